"""The tutorial and each recipe of "How do I", as they are written, with the real ngspice.

The expected values come from Ohm's law. The evosift commands run in this process, which saves their imports.
"""

import json
import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from evosift.cli import main, options
from evosift.models.formats.study_file import parse_study_text
from tests.support.programs import require

DOCS = Path(__file__).parents[2] / "docs"
TUTORIAL = (DOCS / "tutorial.md").read_text()
RECIPES = dict(section.split("\n", 1) for section in (DOCS / "how-do-i.md").read_text().split("\n## ")[1:])
FILES = {"spice": "divider.cir", "csv": "measured.csv"}
STUDY = Path("study.yaml")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    require("ngspice")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(options, "stop_on_signals", lambda _: [])  # they belong to pytest
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    for name in [name for name in os.environ if name.startswith("EVOSIFT_")]:
        monkeypatch.delenv(name)


def call(line):
    program, *arguments = shlex.split(line)
    if program != "evosift":
        return subprocess.check_output([program, *arguments], text=True)
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    return result.stdout


def follow(text):
    """Save each file and run each command. Gives what each of the commands printed, by its name."""
    printed = {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "sh":
            printed |= {line.split()[1]: call(line) for line in block.splitlines()}
        elif language != "yaml":
            Path(FILES[language]).write_text(block)
        elif STUDY.exists():
            study, keys = parse_study_text(STUDY.read_bytes()), parse_study_text(block.encode())
            STUDY.write_text(json.dumps(study | keys | {"evaluator": study["evaluator"] | keys.get("evaluator", {})}))
        else:
            STUDY.write_text(block)
    return printed


def optimise():
    follow(TUTORIAL.partition("\n## 3.")[0])
    call("evosift run study.yaml")


def status(name="divider"):
    return json.loads(call(f"evosift status {name} --json"))


def install(name, script):
    path = Path("bin", name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


def voltage(top, bottom, load, supply=12):
    return supply / (1 + top / bottom + top / load)


def test_the_tutorial():
    printed = follow(TUTORIAL)
    assert re.search(r"voltage = 4\.0.*violated", printed["check"])
    best = status()["best"]
    assert best["design"] == pytest.approx({"top": 25000, "bottom": 1e5, "load": 1e4}, rel=0.01)
    assert best["feasible"] and round(best["outputs"]["power"], 2) == 4.22
    assert "voltage min" in printed["limits"] and "bottom max" in printed["limits"]
    assert "breaks its limit" in printed["tolerance"]
    outputs = json.loads(call("evosift predict divider --set top=24000 --json"))["outputs"]
    assert outputs["voltage"]["value"] == pytest.approx(voltage(24000, 1e5, 1e4), rel=0.01)
    assert Path("runs/divider/check/sweep.txt").exists() and "divider" in Path("divider.html").read_text()
    assert len(Path("divider.csv").read_text().splitlines()) == 31


def test_change_a_limit():
    optimise()
    follow(RECIPES["Change a limit"])
    summary = status()
    assert summary["counts"]["done"] == 45 and summary["best"]["feasible"]
    assert voltage(**summary["best"]["design"]) == pytest.approx(3.3, rel=0.003)


def test_correct_my_simulator():
    optimise()
    follow(RECIPES["Correct my simulator"])
    best = status()["best"]
    assert best["feasible"] and not best["stale"]
    assert voltage(**best["design"], supply=11.5) == pytest.approx(3.2, rel=0.003)


def test_use_catalogue_sizes():
    optimise()
    follow(RECIPES["Use catalogue sizes"])
    best = status()["best"]
    assert best["feasible"] and best["design"] == {"top": 22e3, "bottom": 6e4, "load": 1e4}


def test_allow_for_tolerances():
    optimise()
    follow(RECIPES["Allow for tolerances"])
    best = status()["best"]
    made = np.random.default_rng(1).uniform(0.99, 1.01, (2, 200_000))
    voltages = voltage(best["design"]["top"] * made[0], best["design"]["bottom"] * made[1], 1e4)
    assert best["feasible"] and np.mean(voltages >= 3.2) > 0.989 and best["outputs"]["power"] < 4.3


def test_run_load_cases():
    optimise()
    follow(RECIPES["Run load cases"])
    design = status()["best"]["design"]
    voltages = [voltage(design["top"], design["bottom"], load) for load in (1e4, 1e5)]
    assert voltages == pytest.approx([3.2, 3.4], rel=0.01)


def test_fit_a_curve():
    follow(TUTORIAL.partition("\n## 3.")[0])
    follow(RECIPES["Fit a curve"])
    parameters = status("divider-fit")["fit"]["parameters"]
    for name, true in {"top": 4700, "bottom": 2200}.items():
        assert 0.95 * true < parameters[name]["low"] < true < parameters[name]["high"] < 1.05 * true


def test_use_mpi(monkeypatch):
    require("mpirun")
    for name in ("ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe"):
        monkeypatch.setenv(f"OMPI_{name}", "1")
    install("solver", '[ "$OMPI_COMM_WORLD_RANK" = 0 ] || exec ngspice -b "$1"')  # only a second rank solves
    follow(TUTORIAL.partition("\n## 3.")[0])
    assert "voltage = 5.18" in follow(RECIPES["Use MPI"])["check"]


def test_survive_a_licence_outage(tmp_path):
    optimise()
    refuse = f"mkdir {shlex.quote(str(tmp_path / 'refused'))} && echo no licence seat && exit 1"
    install("ngspice", f'{refuse}\nexec {require("ngspice")} "$@"')
    follow(RECIPES["Survive a licence outage"].replace("wait: 60", "wait: 0.01"))
    summary = status()
    assert Path("refused").exists() and (summary["counts"]["done"], summary["counts"]["failed"]) == (35, 0)
    assert summary["interrupted"] == 0


def test_get_my_files():
    optimise()
    assert "runs/divider/" in call("evosift status divider")
    follow(RECIPES["Get my files"])
    assert f"R1 in out {status()['best']['design']['top']}" in Path("best/divider.cir").read_text()
    assert len(Path("best/sweep.txt").read_text().splitlines()) == 20


def test_every_recipe_is_followed():
    assert [title for title in RECIPES if f"test_{title.lower().replace(' ', '_')}" not in globals()] == []
