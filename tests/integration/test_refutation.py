"""A study goes on after a verification has refuted its best design."""

import json

import pytest

import evosift
from tests.integration.test_uncertainty import STUDY, finish
from tests.support.serving import cli

# The first search is kept from meeting the higher stress between two loads. With that, its best wall fails in 24%.
SCRIPT = """import os
def simulate(d):
    higher = 1.03 < d['load'] < 1.09 and os.path.exists({!r})
    return dict(mass=d['wall'], stress=d['load'] - d['wall'] + 0.25 * higher)
"""
SAFE_WALL = 1.339  # the thinnest that fails in 5%


def test_a_search_that_had_converged_goes_on_and_moves_away(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hidden.py").write_text(SCRIPT.format(str(tmp_path / "met")))
    (tmp_path / "study.json").write_text(json.dumps(STUDY | {"budget": 48, "evaluator": {"python": "hidden:simulate"}}))
    first = json.loads(cli("run", "study.json", "--slots", 1, "--json").stdout)
    assert first["stop_reason"] == "converged" and first["best"]["design"]["wall"] < 1.2

    (tmp_path / "met").touch()
    then = json.loads(cli("verify", "wall", "--runs", 30, "--slots", 1, "--json", code=1).stdout)
    assert then["verified"]["verification"]["probabilities"]["stress"]["claim"] == "refuted"
    assert then["counts"]["done"] > first["counts"]["done"] + 30
    assert then["best"]["feasible"] and then["best"]["design"]["wall"] > SAFE_WALL


@pytest.mark.parametrize("refuted", [False, True])
def test_a_target_stays_reached_only_while_its_design_holds(refuted, tmp_path):
    exec(SCRIPT.format(str(tmp_path / "met")), found := {})
    optimizer = finish(evosift.Optimizer(STUDY | {"budget": {"evaluations": 13, "target": 1.3}}), found["simulate"])
    assert optimizer.stop_reason == "target reached"
    runs = len(optimizer.records)
    (tmp_path / ("met" if refuted else "other")).touch()
    optimizer.verify(30)
    finish(optimizer, found["simulate"], slots=3)
    assert (optimizer.stop_reason == "target reached") == (len(optimizer.records) == runs + 30) == (not refuted)
