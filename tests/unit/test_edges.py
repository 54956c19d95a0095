"""Edges that no smooth model shows: their model, and `auto` along them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.search.algorithms.auto.settings import BarrierSettings
from evosift.coordinator.search.algorithms.auto.single.barrier import Barrier
from evosift.coordinator.search.loop.context import new_context
from evosift.coordinator.search.surrogates.edges import Edges, EdgeSettings
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from tests.support.searching import solve
from tests.unit.test_auto import best, overlapped, study, vector

pytestmark = pytest.mark.filterwarnings("error")
START = {"x1": 0.6, "x2": 0.7, "x3": 0.5, "x4": 0.8}


def fitted(rng, good, *bad):
    edges = Edges(EdgeSettings(), rng, good.shape[1])
    for _ in range(5):
        edges.fit(good, [points[np.argsort(np.linalg.norm(points, axis=1))] for points in bad])
    return edges


@given(st.integers(0, 1000))
def test_the_planes_keep_every_good_point_and_cut_off_every_bad_one(seed):
    rng = np.random.default_rng(seed)
    points, across = rng.standard_normal((40, 3)), rng.standard_normal(3)
    heights = points @ across / np.linalg.norm(across)
    good, bad = points[heights < 0.2], points[heights > 0.5]
    normals, distances = fitted(rng, good, bad).planes(3, 0.5)
    assert (good @ normals.T < distances).all() and (bad @ normals.T > distances).any(axis=1).all()


def test_two_edges_that_meet_are_told_apart():
    rng = np.random.default_rng(0)
    points, across = rng.uniform(-1, 1, (200, 3)), np.array([[1, 0, 0], [0, 0.6, 0.8]])
    passed = points @ across.T > 0.1
    edges = fitted(rng, points[~passed.any(axis=1)], points[passed.any(axis=1)])
    assert ((edges.planes(1, 0.5)[0] @ across.T).max(axis=0) > 0.99).all() and len(edges) <= 3


def test_a_failure_among_successes_makes_no_edge():
    edges = fitted(np.random.default_rng(0), np.array([[0.0], [2]]), np.array([[1.0]]))
    assert len(edges) == 0 and edges.planes(3, 0.5)[0].shape == (0, 1)


def corner(design):
    """The sum of the variables, and which of three limits they pass. Where all three meet, with x4 at -1, it is 0."""
    x = vector(design)
    return x.sum() + 0.7, np.array([x[0] < 0.2, x[1] < -0.5 * x[0], x[2] < 0.2 - 0.3 * (x[1] + 0.1)])


def crashing(design):
    value, passed = corner(design)
    return None if passed.any() else {"f": value}


def usual(data, simulate, slots=1, seeds=3):
    """The best objective, as the median of several seeds."""
    return np.median([best(overlapped(data | {"seed": seed}, simulate, slots)[0]) for seed in range(seeds)])


@pytest.mark.parametrize(("slots", "budget", "seeds"), [(1, 120, 9), (4, 160, 9)])
def test_it_finds_where_crashes_meet(slots, budget, seeds):
    """Behind one plane, it jams at about 0.15. About one search in four has not come free by the end."""
    assert usual(study(4, budget, start=START), crashing, slots, seeds) < 0.04


def test_most_runs_succeed_meanwhile():
    assert sum(outputs is None for _, outputs in solve(study(4, 120, start=START), crashing)[1]) < 60


def test_it_finds_where_yes_or_no_limits_meet():
    def simulate(design):
        value, passed = corner(design)
        return {"f": value, "a": float(passed[0]), "b": float(passed[1]), "c": float(not passed[2])}

    limits = {"a": {"max": 0}, "b": {"max": 0.5}, "c": {"min": 1}}
    assert usual(study(4, 100, start=START, constraints=limits), simulate) < 0.04


def test_it_finds_where_jumps_meet():
    def simulate(design):
        value, passed = corner(design)
        return {"f": value + 10 * passed.any()}

    found = sorted(best(solve(study(4, 150, start=START, seed=seed), simulate)[0]) for seed in range(6))
    assert found[-2] < 0.1  # about one search in a hundred jams
    assert found[2] < 0.02


def test_it_leaves_a_terrace_that_it_only_polishes():
    def simulate(design):
        x = vector(design)
        return None if x[0] < 0.4 else {"f": float(((x - 0.3) ** 2).sum() + 0.5 * (x[1] < 0.6))}

    assert usual(study(3, 100, start={"x1": 0.5, "x2": 0, "x3": 0.1}), simulate) < 0.2  # that of the start ends at 0.51


def test_the_initial_design_draws_in_when_most_of_it_fails():
    def simulate(design):
        return {"f": design["x1"]} if np.abs(vector(design)).max() < 0.1 else None

    _, history = solve(study(10, 48, start={f"x{index}": 0 for index in range(1, 11)}), simulate)
    assert sum(outputs is not None for _, outputs in history[:12]) >= 3


def test_the_barrier_ignores_a_lone_failure_and_waits_longer_after_each_trial_that_fails():
    context = new_context(parse_unevaluated(study(2, 100)))
    barrier, failure = Barrier(context, BarrierSettings()), context.problem.failures(np.zeros((1, 2)))
    trials = []
    for step in range(30):
        trials += [step] * barrier.on_trial
        barrier.judge(failure, barrier.on_trial)
    assert trials == [0, 1, 4, 11]
