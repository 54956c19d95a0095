"""The time for which a worker is suspended is not its design's."""

import signal
import time

import psutil
import pytest

from tests.integration.evaluators.test_lifetime import start_worker
from tests.support.evaluating import PYTHON, eventually

SIMULATOR = """
import os, pathlib, time
def simulate(design=None):
    root = pathlib.Path(os.environ["ROOT"])
    (root / "started").touch()
    while not (root / "go").exists():
        time.sleep(0.05)
    print("x" * 200_000)
    open("result.json", "w").write('{"f": 1}')
    return 1
if __name__ == "__main__":
    simulate()
"""
RUN = [*PYTHON, "solver.py"]
KINDS = {"steps": {"steps": [RUN, RUN], "files": ["solver.py"]}, "python": {"python": "solver:simulate"}}
TIMEOUT = 4


def start(root, kind):
    return start_worker(
        root, [KINDS[kind] | {"env": {"ROOT": str(root)}, "timeout": TIMEOUT}, {"solver.py": SIMULATOR}]
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_goes_on_after_its_whole_job_was_suspended(tmp_path, kind):
    with start(tmp_path, kind) as worker:
        eventually((tmp_path / "started").exists)
        family = [psutil.Process(worker.pid), *psutil.Process(worker.pid).children(recursive=True)]
        for process in family:
            process.suspend()
        time.sleep(TIMEOUT + 0.5)
        for process in family:
            process.resume()
        (tmp_path / "go").touch()
        assert worker.communicate()[0] == "{'f': 1}\n"


def test_a_run_that_could_not_print_to_its_stopped_worker_has_not_failed(tmp_path, capfd):
    with start(tmp_path, "steps") as worker:
        eventually((tmp_path / "started").exists)
        (solver,) = (each for each in psutil.Process(worker.pid).children(True) if "solver.py" in each.cmdline())
        worker.send_signal(signal.SIGSTOP)
        (tmp_path / "go").touch()
        eventually(lambda: not solver.is_running())
        worker.send_signal(signal.SIGCONT)
    assert "Interrupted: its timeout passed while its worker was suspended" in capfd.readouterr().err
