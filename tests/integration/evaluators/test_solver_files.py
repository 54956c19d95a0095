"""What the real ngspice, CalculiX and OpenFOAM write, checked against theory or against another of their outputs."""

import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from evosift.evaluators.problems.duct import openfoam
from evosift.evaluators.process.environment import extended
from evosift.models.formats.study_file import read_study_file
from tests.support.programs import require
from tests.support.reading import read

EXAMPLES = Path(__file__).parents[3] / "examples"
FILTER = """RC filter
V1 a 0 DC 2 AC 1
R1 a b 1k
C1 b 0 1u
.ac lin 200 10 2000
.print ac v(b) vdb(b) vp(b) v(a)
.end
"""
ONE_FREQUENCY = FILTER.split(".ac")[0] + ".control\nac lin 1 100 100\nprint v(b)\nquit\n.endc\n.end\n"
FORCES = """functions
{
    forces { type forces; libs ("libforces.so"); patches (".*"); rho rhoInf; rhoInf 1; CofR (0 0 0); }
    speed { type probes; libs ("libsampling.so"); fields (U); probeLocations ((0.5 0.02 0.005)); }
"""


def value(content, **reading):
    outcome = read(content, reading)
    assert not outcome.failed and not outcome.warnings, outcome
    return outcome.outputs["f"]


def run(folder, *command, env=None):
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, check=True).stdout


def gain(frequency):
    return 1 / (1 + 2j * math.pi * frequency * 1e-3)


def test_ngspice_pages_and_complex_values(tmp_path):
    (tmp_path / "sweep.cir").write_text(FILTER)
    (tmp_path / "one.cir").write_text(ONE_FREQUENCY)
    sweep, one = (run(tmp_path, require("ngspice"), "-b", name) for name in ("sweep.cir", "one.cir"))
    assert sweep.count(b"vdb(b)") > 2  # several pages
    gains = [gain(frequency) for frequency in range(10, 2001, 10)]
    total = value(sweep, column="v(b)", part="magnitude", take="sum")
    assert total == pytest.approx(sum(map(abs, gains)), rel=1e-5)
    top = value(sweep, after="Index", column="vdb(b)", take="max")
    assert top == pytest.approx(20 * math.log10(abs(gains[0])), rel=1e-4)
    assert value(sweep, column="v(b)", part="dB", take="max") == pytest.approx(top, rel=1e-3)
    assert value(sweep, column="v(b)", row=9, part="imaginary") == pytest.approx(gain(100).imag, rel=1e-5)
    assert value(sweep, after="AC Analysis", occurrence=1, column=2, take="mean") == 1005
    assert value(one, key="v(b)", part="phase") == pytest.approx(-math.degrees(math.atan(0.2 * math.pi)), rel=1e-5)
    assert "add part" in read(one, {"key": "v(b)"}).reason
    assert "add part" in read(sweep, {"column": "v(b)", "take": "max"}).reason


def test_an_abort_fails_the_run_although_ngspice_exits_with_0(bench):
    require("ngspice")
    deck = "stall\nV1 a 0 PWL(0 0 1 5)\nR1 a b 1k\nB1 b 0 I = time > 0.5 ? (V(b) > 0.1 ? 1 : -1) : 0\n"
    deck += ".control\ntran 10m 1\nmeas tran f MAX v(a)\nquit\n.endc\n.end\n"
    evaluator = {"command": "ngspice -b stall.cir", "files": "stall.cir", "outputs": {"f": "simulator.log"}}
    assert bench.run(evaluator, {"stall.cir": deck}).cause == "printed simulation(s) aborted"


def test_all_doubts_are_told_at_once(bench):
    outputs = {"f": {"key": "a"}, "g": {"key": "b"}, "sum": {"expression": "f + g"}}
    outcome = bench.run({"command": ["printf", r"a = 1\na = 2\nb = [3, 4]\n{{x}}"], "outputs": outputs})
    assert outcome.doubt and "take: last} reads 2" in outcome.reason and "element: 2} reads 4" in outcome.reason


def test_calculix_with_three_load_steps(bench):
    require("ccx")
    study = read_study_file(EXAMPLES / "calculix-beam/study.yaml")
    deck = "** {{x}}\n" + re.sub(r"\{\{.*?\}\}", "50", (EXAMPLES / "calculix-beam/beam.inp").read_text())
    deck += "".join(f"*STEP\n*STATIC\n*CLOAD\n19, 2, {load}\n*END STEP\n" for load in (-20000, -2500))
    stress = {"file": "beam.dat", "after": "stresses", "column": 3, "take": "max-abs"}
    outputs = {
        "f": stress | {"occurrence": "last"},
        "first": stress | {"occurrence": "first"},
        "second": stress | {"occurrence": 2},
    }
    evaluator = study["evaluator"] | {"outputs": study["evaluator"]["outputs"] | outputs}
    outcome = bench.run(evaluator, {"beam.inp": deck})
    assert not outcome.failed, outcome.reason
    found = outcome.outputs
    surface = 5000 * 900 / (40 * 50**2 / 6)
    assert 0.5 * surface < found["first"] < 0.95 * surface, outcome.reason  # as the docs say
    assert found["stress"] == found["second"] == pytest.approx(4 * found["first"], rel=1e-5)
    assert found["f"] == pytest.approx(found["first"] / 2, rel=1e-5)
    assert found["deflection"] == pytest.approx(-20000 * 900**3 / (3 * 210000 * 40 * 50**3 / 12), rel=0.02)
    evaluator["outputs"]["f"] = stress
    assert (
        f"occurrence: all, take: max-abs}} reads {found['second']}" in bench.run(evaluator, {"beam.inp": deck}).reason
    )
    assert re.search(r"line \d+, column 3 \(sxx\): \S+; .* 1,350 rows in 3 tables", outcome.sources["stress"])


def test_openfoam_forces_and_probes(tmp_path):
    require("simpleFoam")
    case = shutil.copytree(EXAMPLES / "openfoam-diffuser", tmp_path / "case")
    design = {"kink": 0.5, "share": 0.5, "outlet": 0.1, "viscosity": 3e-4}
    for path in filter(Path.is_file, case.rglob("*")):
        text = re.sub(r"\{\{(.*?)\}\}", lambda match: str(eval(match[1], design)), path.read_text())
        path.write_text(text.replace("endTime 1000", "endTime 5").replace("functions\n{\n", FORCES))
    env = extended(dict(os.environ), openfoam.ENVIRONMENT, str)
    run(case, "blockMesh", env=env)
    log = run(case, "simpleFoam", env=env)
    force = (case / "postProcessing/forces/0/force.dat").read_bytes()
    printed = [float(word) for word in re.findall(rb"Sum of forces\s+Total\s*: \((.*)\)", log)[-1].split()]
    assert value(force, column="total_x", take="last") == pytest.approx(printed[0], rel=1e-5)
    assert value(force, column=2, part="magnitude", row=5) == pytest.approx(math.hypot(*printed), rel=1e-5)
    parts = (value(force, column=f"{part}_x", take="sum") for part in ("pressure", "viscous"))
    assert sum(parts) == pytest.approx(value(force, column="total_x", take="sum"), rel=1e-5)
    assert value(log, after="Sum of forces", occurrence="last", key="Total", part="magnitude", take="first") == (
        pytest.approx(math.hypot(*printed))
    )
    probe = (case / "postProcessing/speed/0/U").read_text()
    assert value(probe, column=2, take="last") == float(probe.rpartition("(")[2].split()[0])
