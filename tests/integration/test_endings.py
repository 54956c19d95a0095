"""Stored studies that end at a tolerance or with a confirmation, across resumes."""

import numpy as np
import pytest

import evosift
from evosift.cli import text
from evosift.coordinator.api.schemas import Summary
from evosift.evaluators import problems

TRUSS = problems.lookup("three-bar-truss")
STUDY = {
    "name": "truss",
    "variables": TRUSS.variables,
    "objectives": TRUSS.objectives,
    "constraints": TRUSS.constraints,
}


class Simulator:
    """Its noise depends on how many runs it has finished, so an interrupted study sees the same."""

    def __init__(self, share=0.0, interrupt_at=None):
        self.share, self.interrupt_at, self.runs = share, interrupt_at, 0

    def __call__(self, design):
        if self.runs == self.interrupt_at:
            self.interrupt_at = None
            raise KeyboardInterrupt
        self.runs += 1
        outputs = TRUSS.outputs(design)
        return outputs | {"f": outputs["f"] * np.random.default_rng(self.runs).normal(1, self.share)}


def run(db, simulator, **changes):
    return evosift.run(STUDY | changes, simulator, db=db, progress=False, harmless=True)


def test_a_converged_study_stays_so_until_its_tolerance_is_smaller_or_gone(tmp_path):
    def summary(**budget):
        found = run(tmp_path / "db", Simulator(), budget=budget).summary
        assert Summary.model_validate(found).notices == [] and found["statistics"] == {}
        return found

    first = summary(evaluations=200, tolerance=0.05)
    assert (first["stop_reason"], first["outlook"]["settled"]) == ("converged", True)
    assert "unlikely to gain over 5%" in text.describe(first)
    assert summary(evaluations=220, tolerance=0.05)["counts"] == first["counts"]
    finer = summary(evaluations=300, tolerance=1e-4)
    assert finer["stop_reason"] == "converged" and finer["counts"]["done"] > first["counts"]["done"]
    assert finer["best"]["outputs"]["f"] == pytest.approx(TRUSS.best_known, rel=1e-4)
    results = finer["counts"]["done"] + finer["counts"]["failed"]
    without = summary(evaluations=300, stagnation=results - finer["improved_at"] + 1)
    assert without["stop_reason"] == "stagnation" and without["counts"] != finer["counts"]


def test_a_confirmation_that_is_interrupted_goes_on_as_if_it_had_not_been(tmp_path):
    whole = run(tmp_path / "whole", Simulator(0.01), budget=35, noisy=True)
    simulator = Simulator(0.01, interrupt_at=32)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "cut", simulator, budget=35, noisy=True)
    resumed = run(tmp_path / "cut", simulator, budget=35, noisy=True).summary
    best = Summary.model_validate(resumed).best
    assert (resumed["best"], resumed["notices"]) == (whole.summary["best"], [])
    runs = [record["outputs"]["f"] for record in whole.records if record["number"] in best.runs]
    assert best.outputs["f"] == pytest.approx(np.mean(runs)) and best.repeats == len(runs) >= 3
    assert best.errors["f"] == pytest.approx(np.std(runs, ddof=1) / np.sqrt(len(runs)))
    assert f"mean of {len(runs)} runs" in text.describe(resumed) and " ± " in text.best_value(resumed)
