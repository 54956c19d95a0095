"""The search for a better basin, and its model."""

import numpy as np
import pytest

from evosift import Optimizer
from evosift.coordinator.search.surrogates.matern import Matern


def two_basins(design):
    """The start lies in the wider and shallower one."""
    x = np.array(design["x"])
    return -np.exp(-8 * np.square(x - 0.25).sum()) - 2 * np.exp(-20 * np.square(x - 0.8).sum())


def search(budget, seed, runs=None):
    study = {"variables": {"x": {"min": 0, "max": 1, "size": 2}}, "objectives": {"f": "minimize"}, "start": {"x": 0.2}}
    optimizer, origins = Optimizer(study | {"budget": budget, "seed": seed}), []
    for _ in range(runs or budget):
        proposal = optimizer.ask()
        optimizer.tell(proposal, {"f": float(two_basins(proposal.design))})
        origins.append(proposal.origin)
    return optimizer.best["outputs"]["f"], origins


def test_thirty_runs_find_the_deeper_basin():
    """About nine searches in ten reach its bottom. Without the opening, or the doubt, one in three does."""
    assert sum(search(30, seed)[0] < -2 for seed in range(20)) >= 17


def test_a_large_budget_descends_first():
    assert "survey" not in search(300, 0, runs=12)[1]


def test_the_model_learns_which_variable_matters_and_knows_where_it_is_ignorant():
    rng = np.random.default_rng(0)
    points, others = rng.random((25, 2)), rng.random((200, 2))
    values = np.sin(9 * points[:, :1])
    model = Matern(2, 0.3, 0.7).fit(points, values, steps=10)
    means, deviations = model.predict_warped(others)
    errors = np.abs(means - model.warp(np.sin(9 * others[:, :1])))
    assert np.median(errors) < 0.02 * np.ptp(means)
    assert np.mean(errors < 3 * deviations) > 0.9
    at_points, far = model.predict_warped(points), model.predict_warped(np.array([[9.0, 0.5]]))
    assert at_points[0] == pytest.approx(model.warp(values), abs=0.01)
    assert far[1] > 100 * at_points[1].max()
