"""Files that travel with a study, and evaluators that are installed instead."""

import json

import pytest

from evosift.evaluators.inputs import attachments
from evosift.evaluators.installed import installed, resolve
from evosift.models import limits
from evosift.models.errors import InputError
from tests.support.evaluating import shell, study_with, write_files


def contents(folder):
    paths = {str(path.relative_to(folder)): path for path in folder.rglob("*")}
    return {name: p.is_file() and (p.read_bytes(), bool(p.stat().st_mode & 0o100)) for name, p in paths.items()}


def test_files_arrive_as_they_left(tmp_path):
    source = tmp_path / "source"
    write_files(source, {"run": "#!/bin/sh\n", "θήκη/a b": b"\xff\0\r\n", "θήκη/dos": "a\r\n", "big/mesh": "1"})
    (source / "θήκη/empty").mkdir()
    (source / "θήκη/dos").chmod(0o755)
    study = study_with({"command": "./run", "files": "run", "templates": "θήκη", "links": ["big", "/shared/mesh"]})
    packed = json.loads(json.dumps(attachments.pack(study, source)))
    attachments.check(study, packed)
    attachments.unpack(packed, tmp_path / "there")
    assert contents(tmp_path / "there") == contents(source)
    assert packed["run"] == "#!/bin/sh\n"


def test_a_function_travels_with_the_modules_beside_it_that_it_imports(tmp_path):
    files = {"sim.py": "import os, helper", "helper.py": "from lib.a import b", "lib/a.py": "", "unused.py": ""}
    write_files(tmp_path, files)
    assert list(attachments.pack(study_with({"python": "sim:f"}), tmp_path)) == ["helper.py", "lib/a.py", "sim.py"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, '"run" did not come with the study'),
        ([], "expected a mapping"),
        ({"../run": ""}, "leads out of the folder"),
        ({"a\\..\\..\\run": ""}, "leads out of the folder"),
        ({"/run": ""}, "leads out of the folder"),
        ({"a\0": ""}, "cannot be printed"),
        ({"a/" * 400 + "b": ""}, "too long"),
        ({"run": "", "./run": ""}, "given twice"),
        ({"run": "", "run/a": ""}, "both a file and a folder"),
        ({"run": {"base64": "!"}}, "must be text"),
        ({"run": {"text": "", "link": "a"}}, "must be text"),
        ({"run": "\ud800"}, "must be text"),
        ({"run": 3}, "must be text"),
        (dict.fromkeys(range(limits.UPLOAD_FILES + 1), ""), "more than 5,000 files"),
    ],
)
def test_bad_attachments_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        attachments.check(study_with({"command": "./run", "files": "run"}), given)


def test_too_much_is_refused_at_both_ends(tmp_path):
    study = study_with(shell("true", files="big"))
    with (tmp_path / "big").open("wb") as file:
        file.truncate(limits.UPLOAD_BYTES + 1)
    with pytest.raises(InputError, match="more than 32 MiB"):
        attachments.pack(study, tmp_path)
    with pytest.raises(InputError, match="more than 32 MiB"):
        attachments.check(study, {"big": "x" * (limits.UPLOAD_BYTES + 1)})


@pytest.mark.parametrize("kind", [{"use": "a"}, {"problem": "welded-beam"}, {"external": True}])
@pytest.mark.parametrize(
    "extra",
    [
        {"steps": ["true"]},
        {"env": {"LD_PRELOAD": "x"}},
        {"files": ["a"]},
        {"templates": ["a"]},
        {"links": ["/a"]},
        {"outputs": {"f": "a"}},
        {"result": "a"},
        {"protocol": "easy"},
    ],
)
def test_a_study_that_runs_no_code_can_bring_none(kind, extra):
    assert not study_with(kind).evaluator.runs_code
    with pytest.raises(InputError, match="evaluator"):
        study_with(kind | extra)
    with pytest.raises(InputError, match="takes no files"):
        attachments.check(study_with(kind), {"a": ""})


@pytest.fixture
def shelf(tmp_path):
    block = "evaluator: {command: [sh, run], templates: [run], timeout: 60}"
    files = {"wing/evaluator.yaml": block, "wing/run": "echo {{x}}", "loop/evaluator.yaml": "use: loop", "other/a": ""}
    write_files(tmp_path, files)
    return tmp_path


def test_use_gets_the_installed_block(shelf):
    assert (installed(shelf), installed(None)) == (["loop", "wing"], [])
    study, source = resolve(study_with({"use": "wing", "timeout": 5, "keep": "all"}), shelf)
    spec = study.evaluator
    assert (spec.command, spec.timeout, spec.keep, source) == (["sh", "run"], 5, "all", shelf / "wing")
    assert resolve(study_with({"use": "wing", "timeout": 500}), shelf)[0].evaluator.timeout == 60


def test_an_installed_evaluator_adds_job_options_but_names_no_queue(shelf):
    write_files(shelf, {"big/evaluator.yaml": "{command: a, job: -n8}", "far/evaluator.yaml": "{command: a, queue: q}"})
    assert resolve(study_with({"use": "big", "job": "-t5"}), shelf)[0].evaluator.job == ["-n8", "-t5"]
    with pytest.raises(InputError, match="give it in the study"):
        resolve(study_with({"use": "far"}), shelf)


@pytest.mark.parametrize(
    ("name", "variables", "message"),
    [
        ("wign", {"x": 1}, 'did you mean "wing"'),
        ("../wing", {"x": 1}, "expected the name of an installed evaluator"),
        ("loop", {"x": 1}, "needs command, steps or python"),
        ("wing", {"y": 1}, "no such variable"),
        ("wing", {"x": {"choices": ["a", "a; touch owned"]}}, "only letters, digits"),
    ],
)
def test_a_bad_use_is_refused(shelf, name, variables, message):
    with pytest.raises(InputError, match=message):
        resolve(study_with({"use": name}, variables=variables), shelf)
