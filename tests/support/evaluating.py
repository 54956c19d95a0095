"""Running evaluators for real, in a test's own folder."""

import itertools
import sys
import threading
import time

import psutil
import pytest

from evosift.evaluators.preflight import preflight
from evosift.evaluators.runner import Runner
from evosift.models.schema import validate
from evosift.models.study import Study

PYTHON = [sys.executable, "-S"]


def study_with(evaluator, **parts):
    plain = {"name": "trial", "variables": {"x": {"min": -9, "max": 9}}, "objectives": {"f": "minimize"}, "budget": 9}
    return validate(Study, plain | {"evaluator": evaluator} | parts)


def shell(script, **keys):
    return {"command": ["sh", "-c", script], **keys}


def write_files(folder, files):
    """A file that begins with #! may be run."""
    for name, content in files.items():
        path, data = folder / name, content.encode() if isinstance(content, str) else content
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        path.chmod(0o755 if data.startswith(b"#!") else 0o644)


class Bench:
    """A runner, a folder of the study's files, and the folder of the latest evaluation."""

    def __init__(self, root, runner):
        self.root, self.runner, self.source = root, runner, root / "η μελέτη"
        self.source.mkdir()
        self.stop = threading.Event()
        self.folder = None
        self._numbers = itertools.count(1)

    def run(self, evaluator, files=None, design=None, slot=None, **parts):
        write_files(self.source, files or {})
        study, number = study_with(evaluator, **parts), next(self._numbers)
        preflight(study, self.source)
        self.folder = self.root / "the runs" / str(number)
        return self.runner.evaluate(
            study, number, design or {"x": 0.5}, source=self.source, folder=self.folder, stop=self.stop, slot=slot
        )


@pytest.fixture(scope="module")
def runner():
    runner = Runner()
    yield runner
    runner.close()


@pytest.fixture
def bench(tmp_path, runner):
    return Bench(tmp_path, runner)


def eventually(condition):
    deadline = time.monotonic() + 30
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
