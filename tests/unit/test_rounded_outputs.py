"""A limit that is computed from printed numbers does not hold a search on one barely infeasible design."""

import numpy as np
import pytest

from benchmarks.search.digits import plate, printed, repeats_and_gap
from evosift import Optimizer


@pytest.mark.parametrize("digits", [5, 6, 17])
def test_a_barely_infeasible_design_is_not_repeated(digits):
    repeats, gaps = np.transpose([repeats_and_gap(plate(digits), 30, seed) for seed in range(1, 9)])
    assert repeats.mean() <= 3
    assert gaps.max() < 6e-5


@pytest.mark.parametrize("seed", [2, 5, 6])
def test_converged_means_within_the_tolerance(seed):
    task = plate(6)
    optimizer = Optimizer(task.study | {"budget": {"evaluations": 100, "tolerance": 1e-4}, "seed": seed})
    while proposal := optimizer.ask():
        optimizer.tell(proposal, task.simulate(proposal.design))
    assert optimizer.stop_reason == "converged"
    assert optimizer.best["outputs"]["f"] == pytest.approx(task.best_known, rel=1e-4)


def test_a_poor_model_is_not_taken_for_rounding():
    assert repeats_and_gap(printed("tension-spring", 17), 100, seed=1)[1] < 1e-4
