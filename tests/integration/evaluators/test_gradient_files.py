"""Gradients from a simulator's files, and `evosift check --gradients`."""

import json

import pytest
from click.testing import CliRunner

import evosift
from evosift.cli import main
from tests.integration.evaluators.test_protocols import DAKOTA
from tests.support.evaluating import PYTHON
from tests.support.programs import missing

PARTS = {
    "variables": {"n": {"min": 1, "max": 9, "type": "integer"}, "v": {"min": 0, "max": 1, "size": 2}, "load": 2.0},
    "objectives": {"f": "minimize"},
    "constraints": {"g": {"max": 9}, "h": {"max": 9}},
    "gradients": {"f": "df", "h": "dh"},
}
DESIGN = {"n": 3, "v": [0.25, 0.5], "load": 2.0}
GRADIENTS = {"df": {"v[0]": 1, "v[1]": 2}, "dh": {"v[0]": 5, "v[1]": 6}}
INTERFACING = """
import dakota.interfacing as di
parameters, results = di.read_parameters_file()
assert results.deriv_vars == ["v_0", "v_1"]
for place, response in enumerate(results.responses()):
    response.function = place
    if response.asv.gradient:
        response.gradient = [2 * place + 1, 2 * place + 2]
results.write()
"""


@pytest.mark.parametrize("protocol", ["dakota", "dakota-aprepro"])
def test_dakotas_own_module_writes_the_gradients_that_the_active_set_asks_for(bench, protocol):
    packages = next(DAKOTA.glob("lib/python3.*/site-packages/dakota/interfacing"), None) or missing("Dakota's module")
    evaluator = {"command": [*PYTHON, "-W", "ignore", "driver.py"], "files": ["driver.py"], "protocol": protocol}
    evaluator["env"] = {"PYTHONPATH": str(packages.parent.parent)}
    outcome = bench.run(evaluator, {"driver.py": INTERFACING}, DESIGN, **PARTS)
    assert not outcome.failed, outcome.log
    assert (outcome.outputs, outcome.warnings) == ({"f": 0, "g": 1, "h": 2} | GRADIENTS, ())


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("0 1 2 [1 2]\n[ 5.0D+00\n 6 ]", ["df", "dh"]),
        ("0 1 2 [1 2][3 4][5 6] [[ 1 0 0 1 ]]", ["df", "dh"]),
        ("2 h 1 g 0 f [5 6] [1 2]", ["df", "dh"]),
        ('{"functions": {"f": 0, "g": 1, "h": 2}, "gradients": {"f": [1, 2], "h": [5, "6"]}}', ["df", "dh"]),
        ("\ufeff0,0 f\r\n1,0 g\r\n2,0 h\r\n[\t1,0\t2,0 ]\r\n[ 5,0E+000 +6,0 ]\r\n", ["df", "dh"]),
        ("0 1 2 [1 2] [5 6 7]", ["df"]),
        ("0 1 2 [1 ****] [5 6]", ["dh"]),
        ("0 1 2 [1 2]", []),
        ("0 1 2 [1 2] [5 6", []),
    ],
)
def test_a_gradient_that_is_not_certain_is_left_out_and_the_values_stay(bench, text, read):
    evaluator = {"command": ["sh", "-c", "cp given results.out"], "files": ["given"], "protocol": "dakota"}
    outcome = bench.run(evaluator, {"given": text}, DESIGN, **PARTS)
    assert outcome.outputs == {"f": 0, "g": 1, "h": 2} | {name: GRADIENTS[name] for name in read}
    assert len(outcome.warnings) == 2 - len(read)


SOLVER = """#!/bin/sh
awk 'BEGIN { a = {{a}}; k = {{k}}; printf "f = %.6e\\n", (a - 0.3)^2 + log(k)^2 + a * k > "out.txt"
  print "node,slope" > "adjoint.csv"; print "1," SIGN * (2 * (a - 0.3) + k) > "adjoint.csv"
  print "2," 2 * log(k) / k + a > "adjoint.csv" }'
"""


def write_study(folder, solver):
    outputs = {"f": {"file": "out.txt", "key": "f"}, "df": {"file": "adjoint.csv", "column": "slope", "take": "all"}}
    (folder / "solve").write_text(solver)
    study = {
        "name": "adjoint",
        "variables": {"a": {"min": 0, "max": 1}, "k": {"min": 0.1, "max": 30, "scale": "log"}},
        "objectives": {"f": "minimize"},
        "gradients": {"f": "df"},
        "evaluator": {"command": ["sh", "solve"], "templates": ["solve"], "outputs": outputs},
        "budget": 8,
    }
    (folder / "study.json").write_text(json.dumps(study))
    return str(folder / "study.json")


@pytest.mark.parametrize(
    ("solver", "code", "said"),
    [
        (SOLVER.replace("SIGN", "1"), 0, ["f by a: 2.1311 given", "(agrees)", "2 of 2 derivatives agree"]),
        (SOLVER.replace("SIGN", "1.05"), 0, ["(inexact, by 5%)", "1 of 2 derivatives agree"]),
        (SOLVER.replace("SIGN", "1 * -1"), 1, ["f by a: -2.1311 given", "(WRONG)", "Wrong: 1 of 2"]),
        (SOLVER.replace("SIGN", "1").replace("%.6e", "%.2e"), 0, ["2 of 2 derivatives agree"]),
        (SOLVER.replace("SIGN", "1").replace('%.6e\\n", ', '%.3e\\n", 1e5 + '), 1, ["too few digits"]),
        (SOLVER.replace("SIGN", "1") + "rm adjoint.csv", 1, ['the gradient "df" could not be read']),
    ],
)
def test_check_compares_gradients_with_differences(tmp_path, solver, code, said):
    arguments = ["check", write_study(tmp_path, solver), "--gradients", "--work-dir", str(tmp_path / "runs")]
    done = CliRunner().invoke(main, arguments)
    assert done.exit_code == code, done.output
    assert all(words in done.output for words in said), done.output


def test_a_stored_study_uses_gradients_from_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write_study(tmp_path, SOLVER.replace("SIGN", "1"))
    results = evosift.run(path, db=str(tmp_path / "db"), progress=False)
    assert results.summary["best"]["outputs"]["f"] == pytest.approx(0.09, rel=1e-4)
