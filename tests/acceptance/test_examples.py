"""The examples, and `init` and `check`, through the installed command and on the real programs."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from evosift.models.formats.study_file import read_study_file
from tests.support.evaluating import write_files
from tests.support.programs import require

EXAMPLES = Path(__file__).parents[2] / "examples"


def evosift(folder, *arguments, status=0):
    command = [Path(sys.executable).with_name("evosift"), *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stderr if status == 2 else done.stdout


def optimise(tmp_path, example, evaluations):
    """The best design and its outputs, after a short run in a folder with an awkward name."""
    folder = shutil.copytree(EXAMPLES / example, tmp_path / "το παράδειγμα")
    (folder / "short.json").write_text(json.dumps(read_study_file(folder / "study.yaml") | {"budget": evaluations}))
    summary = json.loads(evosift(folder, "run", "short.json", "--db", "short.db", "--slots", "1", "--json"))
    assert summary["state"] == "finished" and summary["counts"]["done"] >= evaluations - 2
    assert summary["best"]["feasible"]
    return summary["best"]["design"], summary["best"]["outputs"]


def test_bracket(tmp_path):
    _, outputs = optimise(tmp_path, "bracket", 25)
    assert outputs["stress"] <= 30000 and outputs["mass"] < 5


def test_ngspice(tmp_path):
    require("ngspice")
    _, outputs = optimise(tmp_path, "ngspice-amplifier", 30)
    assert outputs["gain"] >= 20 and outputs["power"] < 18  # the starting design takes 20.2 mW


def test_ngspice_fit(tmp_path):
    require("ngspice")
    design, outputs = optimise(tmp_path, "ngspice-fit", 18)
    assert list(design.values()) == pytest.approx([6.2, 0.55e-3, 38, 410e-6, 27e-3, 31], rel=0.03)
    assert outputs["misfit"] < 60 * 0.01**2  # the data has 60 points, with 1% of noise


def test_calculix(tmp_path):
    require("ccx")
    design, outputs = optimise(tmp_path, "calculix-beam", 25)
    assert outputs["mass"] == pytest.approx(sum(design.values()) * 300 * 40 * 7.85e-6, rel=1e-5)
    assert outputs["stress"] <= 200 and outputs["mass"] < 15  # a beam of one height needs 15.6 kg


def test_openfoam(tmp_path):
    require("simpleFoam")
    _, outputs = optimise(tmp_path, "openfoam-diffuser", 8)
    assert 0.1 < outputs["recovery"] < 1


def test_dakota_driver(tmp_path):
    design, outputs = optimise(tmp_path, "dakota-driver", 25)
    assert outputs["stiffness"] == pytest.approx(
        79300 * design["wire"] ** 4 / (8 * design["coil"] ** 3 * design["turns"])
    )


def test_init_writes_a_study_that_checks_and_runs(tmp_path):
    evosift(tmp_path, "init", "my can")
    assert "exists already" in evosift(tmp_path, "init", "my can", status=2)
    shown = evosift(tmp_path, "check", "my can/study.yaml", "--set", "radius=2", "--set", "height=5")
    assert "volume = 62.83185307179586  (min 1000: violated)" in shown
    assert "slenderness = 2.5  (max 4: met)" in shown
    assert "outside the bounds" in evosift(tmp_path, "check", "my can/study.yaml", "--set", "radius=99", status=2)
    summary = json.loads(evosift(tmp_path, "run", "my can/study.yaml", "--slots", "1", "--json"))
    assert summary["best"]["outputs"]["area"] == pytest.approx(553.58, rel=0.05)


def test_check_shows_what_went_wrong(tmp_path):
    study = """
        name: wing
        variables: {span: {min: 0, max: 4}}
        objectives: {drag: minimize}
        evaluator: {command: [cat, deck], templates: [deck], result: simulator.log}
        budget: 5
    """
    write_files(tmp_path, {"wing.yaml": study, "deck": "title\ndarg = {{span}}\n"})
    shown = evosift(tmp_path, "check", "wing.yaml", status=1)
    assert "Filled in deck\n     2: darg = 2.0\n" in shown
    assert 'wrote no "drag = ..." to simulator.log; did you mean "darg"?' in shown
    assert (tmp_path / "runs/wing/check/deck").is_file()
    write_files(tmp_path, {"deck": "title\n{{spam}}\n"})
    assert "wing.yaml: evaluator.templates: deck: line 2" in evosift(tmp_path, "check", "wing.yaml", status=2)


def test_ngspice_yield(tmp_path):
    """The circuit's own formula gives the true yield."""
    require("ngspice")
    folder = shutil.copytree(EXAMPLES / "ngspice-yield", tmp_path / "filter")
    best = json.loads(evosift(folder, "run", "study.yaml", "--json"))["best"]
    parts = np.array(list(best["design"].values())) * [1, 1, 1e-9, 1e-9]
    r1, r2, c1, c2 = (parts * (1 + [0.01, 0.01, 0.05, 0.05] * np.random.default_rng(0).uniform(-1, 1, (10**5, 4)))).T
    s = 2j * np.pi * np.array([[600], [1000]])
    ripple, edge = -20 * np.log10(np.abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2))
    true = np.mean((ripple <= 0.5) & (edge >= -1))
    assert best["feasible"] and true >= 0.986 and best["outputs"]["stop"] < -24  # the optimum is -25.14
    assert best["yield"]["low"] - 0.002 <= true <= best["yield"]["high"] + 0.002
