"""A message advises in the product's own words, and each interface adds its own way."""

import ast
import re
import traceback
from pathlib import Path

import pytest

import evosift
from evosift.models import remedies
from evosift.models.errors import ConflictError
from tests.support.serving import cli, serving

ROOT = Path(__file__).parents[2]
STUDY = "name: my beam\nevaluator: {problem: sphere, dimension: 2}\nalgorithm: lhs\nbudget: 2\nseed: %d\n"
# What acts on a study. Only a command can start a server or a worker, so a message may name that.
COMMAND = re.compile(r"--(revise|harmless|force|with-secrets|stale)\b|evosift (add|check|find|rerun|submit|verify)\b")


def test_each_interface_adds_its_own_way_to_revise(tmp_path):
    path = tmp_path / "study.yaml"
    with serving(tmp_path / "evosift.db", tmp_path / "work") as server:
        path.write_text(STUDY % 1)
        server.client.submit(path)
        path.write_text(STUDY % 2)
        reply = server.call("POST", "studies", data=STUDY % 2)
        with pytest.raises(ConflictError) as raised:
            server.client.submit(path)
        said = server.cli("submit", str(path), code=2).stderr
    error = reply.json["error"]
    assert (reply.status_code, error["hints"]) == (409, ["To revise the study, use POST studies?revise=true"])
    assert "keep every run, revise the study. Or undo it" in error["message"]
    in_python = "".join(traceback.format_exception_only(raised.value))
    assert in_python.endswith("To revise the study, pass revise=True to run or submit.\n")
    assert "--revise" not in in_python
    assert "revise the study (`--revise`). Or undo it" in said
    assert "revise=" not in said


def test_a_command_names_the_study_and_the_evaluation(tmp_path):
    (path := tmp_path / "study.yaml").write_text(STUDY % 1)
    design = evosift.run(path, db=(db := tmp_path / "evosift.db"), progress=False).records[1]["design"]
    settings = [f"--set={name}={value!r}" for name, value in design.items()]
    said = cli("add", "my beam", "--db", str(db), *settings, code=2).stderr
    assert "You can run evaluation 2 again (`evosift rerun 'my beam' 2`)" in said


def test_a_python_program_gets_keywords_for_flags():
    said = remedies.with_commands(f"{remedies.RERUN.of(-3)}, or {remedies.HARMLESS}", in_python=True)
    assert said == "run evaluation -3 again, or declare it harmless (`harmless=True`)"


def test_a_report_leaves_the_advice_out():
    notice = f"3 are stale. You can {remedies.RERUN_STALE}. It is too rough; to see why, {remedies.CHECK}"
    assert remedies.without_advice(notice) == "3 are stale. It is too rough"


def test_no_message_below_the_command_line_names_a_command_that_acts_on_a_study():
    found = []
    for folder in ("coordinator", "evaluators", "models", "workers"):
        for path in (ROOT / folder).rglob("*.py"):
            if path.name != "remedies.py" and COMMAND.search(source := path.read_text()):
                nodes = list(ast.walk(ast.parse(source)))
                docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
                texts = (str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
                found += [f"{path.name}: {text}" for text in texts if COMMAND.search(text)]
    found += [path.name for path in (ROOT / "coordinator").rglob("*.js") if COMMAND.search(path.read_text())]
    assert not found
