"""The parts of `auto`, each alone."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

from evosift.coordinator.search.algorithms.auto import cheap, failures
from evosift.coordinator.search.algorithms.auto.descent import Descent
from evosift.coordinator.search.algorithms.auto.evolution import Evolution
from evosift.coordinator.search.algorithms.auto.hops import Hops
from evosift.coordinator.search.algorithms.auto.merit import Merit
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Finder
from evosift.coordinator.search.algorithms.auto.probes import probes
from evosift.coordinator.search.algorithms.auto.shares import Shares
from evosift.coordinator.search.algorithms.auto.spread import spread
from evosift.coordinator.search.algorithms.auto.subproblem import Subproblem
from evosift.coordinator.search.search import new_context
from evosift.coordinator.search.surrogates.interpolant import NOISY_KERNELS, Interpolant
from evosift.coordinator.search.surrogates.warp import Warp
from evosift.coordinator.studies.definition import parse_unevaluated
from evosift.evaluators.problems.problem import box

seeds = st.integers(0, 10**6)


def context_of(variables, outputs=None, count=0, **rest):
    """A context whose archive holds `outputs` at `count` random points."""
    variables = box([(0, 1)] * variables) if isinstance(variables, int) else variables
    data = {"variables": variables, "objectives": {"f": "minimize"}, "budget": 1000, **rest}
    context = new_context(parse_unevaluated(data))
    if count:
        evaluate(context, outputs, context.space.sample(context.rng, count))
    return context


def evaluate(context, outputs, points):
    results = context.goals.measured(points, outputs(context.space.values(points)))
    context.archive.add(results)
    return results


def bowl(x):
    return {"f": ((x - 0.3) ** 2).sum(axis=1)}


@given(st.lists(st.floats(-1e6, 1e6).map(lambda value: round(value, 3)), min_size=2, max_size=9, unique=True))
def test_every_warp_rises_and_can_be_undone(values):
    values = np.sort(values)[:, None]
    warps = Warp.candidates(values)
    warped = warps(values[:, None])
    assert (np.diff(warped, axis=0) > 0).all()
    assert np.allclose(warps.inverse(warped), values[:, None], rtol=1e-6, atol=1e-4)


@given(seeds, st.integers(1, 4), st.floats(-8, 2))
def test_a_quadratic_is_modelled_closely_on_any_scale(seed, n, exponent):
    rng, scale = np.random.default_rng(seed), 10**exponent
    hessian, points = rng.standard_normal((n, n)), rng.uniform(-1, 1, (10 * n + 5, n))
    values = (np.vecdot(points @ hessian, points) + points[:, 0])[:, None]
    model = Interpolant(scale * points[5:], values[5:])
    assert np.allclose(model(scale * points[:5]), values[:5], atol=0.03 * np.ptp(values))


@given(seeds)
def test_the_tangent_agrees_with_the_model(seed):
    rng = np.random.default_rng(seed)
    points, place = rng.standard_normal((25, 3)), rng.standard_normal(3)
    values = np.column_stack([np.sin(points).sum(axis=1), np.exp(points[:, 0] * points[:, 1]), points[:, 2] ** 2])
    model = Interpolant(points, values, unmixing=rng.standard_normal((2, 2)))
    warped, gradients = model.tangent(place)
    assert np.allclose(warped, model.warped(place[None])[0], atol=1e-6)
    assert np.allclose(gradients, approx_fprime(place, lambda x: model.warped(x[None])[0], 1e-5), rtol=0.01, atol=0.01)


def test_an_output_that_spans_decades_is_warped():
    points = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    values = np.exp(3 * points.sum(axis=1, keepdims=True))
    assert np.median(np.abs(Interpolant(points[10:], values[10:])(points[:10]) / values[:10] - 1)) < 0.03


def test_noise_is_smoothed():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (150, 2))
    truth = (points**2).sum(axis=1, keepdims=True)
    model = Interpolant(points, truth + rng.normal(0, 0.2, truth.shape), NOISY_KERNELS)
    assert np.std(model(points) - truth) < 0.08


def test_the_stretch_is_along_the_direction_that_wiggles():
    points, direction = np.random.default_rng(0).uniform(-1, 1, (50, 3)), np.array([0.6, 0.8, 0])
    pull = Interpolant(points, np.sin(4 * points @ direction)[:, None]).stretch(np.ones(1))
    assert abs(np.linalg.eigh(pull)[1][:, -1] @ direction) > 0.95


def test_choices_are_equally_far_apart_and_a_long_list_stays_distinct():
    for count in (5, 1000):
        space = context_of({"a": {"choices": list(range(count))}}).space
        distances = pdist(Chart.plain(space, np.array([0.5]))(space.every_point()))
        assert distances.min() > 0
        assert count > 5 or np.allclose(distances, 0.5)


def test_a_distant_cluster_does_not_crowd_a_neighbourhood():
    context = context_of(2, bowl, 5)
    evaluate(context, bowl, 0.52 + 1e-7 * context.rng.random((300, 2)))
    near = Finder(context, density=1).around(Chart.plain(context.space, np.full(2, 0.5)), grain=0)
    assert len(near.results) == 6


def test_spread_points_keep_away_from_those_in_flight():
    context = context_of(2)
    for number in range(20):
        context.in_flight[number] = spread(context)
    assert pdist(list(context.in_flight.values())).min() > 0.09  # random points have about 0.03


@given(seeds)
def test_a_wall_parts_the_failures_from_the_rest(seed):
    rng = np.random.default_rng(seed)
    points, across = rng.standard_normal((40, 3)), rng.standard_normal(3)
    heights = points @ across / np.linalg.norm(across)
    points, failed = points[np.abs(heights) > 0.1], heights[np.abs(heights) > 0.1] > 0
    normal, begins, ends = failures.wall(points, failed)
    assert ((points @ normal > (begins + ends) / 2) == failed).all()
    assert ends - begins >= 0.2


def test_a_failure_among_successes_makes_no_wall_and_only_a_local_risk():
    points, failed = np.array([[-1.0], [0], [1]]), np.array([False, True, False])
    assert failures.wall(points, failed) is None
    near, far = failures.risk(np.array([[0.1], [0.9]]), points, failed)
    assert near > 0.9 > 0.1 > far


@given(seeds)
def test_repair_meets_a_cheap_equality_and_a_curved_limit(seed):
    limits = {"sum": {"expression": "x1 + x2 + x3", "equals": 1}, "ring": {"expression": "x1**2 + x2**2", "max": 0.5}}
    context = context_of(3, constraints=limits)
    x1, x2, x3 = cheap.repair(context, np.random.default_rng(seed).random(3))
    assert abs(x1 + x2 + x3 - 1) <= 1e-4
    assert x1**2 + x2**2 <= 0.5


def test_the_subproblem_finds_a_constrained_optimum_with_an_integer():
    def outputs(x):
        return {"f": -x[:, 0] - x[:, 1], "g": 1e6 * (x[:, 0] + 0.5 * x[:, 1] - 3.2)}

    context = context_of(box([(0, 4), (0, 3)], [2]), outputs, 20, constraints={"g": {"max": 0}})
    near = Finder(context, 2).around(Chart.plain(context.space, context.space.snap(np.full(2, 0.4))), 0)
    problem = Subproblem(context, near, Merit(context.goals, near, 1.0), 1.0)
    point = problem.solve(near.chart.centre, np.ones(2, bool)).point
    assert context.space.values(point) == pytest.approx([1.7, 3], abs=1e-3)


def test_a_probe_goes_where_no_point_has_been():
    context, centre = context_of(2), np.full(2, 0.5)
    evaluate(context, bowl, np.array([[0.5, 0.5], [0.6, 0.5], [0.4, 0.5]]))
    near = Finder(context, 1).around(Chart(context.space, centre, np.eye(2)), 0)
    found = probes(context, near, centre, 0.1, np.ones(2, bool), needed=20)
    assert len(found) and (np.abs(found[:, 1] - 0.5) > 0.07).all()
    context.in_flight[1] = found[0]
    assert not len(probes(context, near, centre, 0.1, np.ones(2, bool), needed=20))


def test_a_descent_converges_and_then_is_spent():
    context = context_of(3, bowl, 5)
    descent = Descent(context, context.archive.best, 0.2)
    while descent.evaluations < 200 and (batch := descent.ask()):
        descent.tell(batch, evaluate(context, bowl, batch.points))
    assert descent.spent
    assert descent.centre.objectives[0, 0] < 1e-15


def test_an_evolution_evaluates_fewer_offspring_the_better_its_model():
    def generations(outputs):
        context = context_of(3, outputs, 20)
        evolution = Evolution(context, np.full(3, 0.5), 0.15, 14)
        for _ in range(60):
            batch = evolution.ask()
            evolution.tell(batch, evaluate(context, outputs, batch.points))
        return evolution.strategy.generations

    assert generations(bowl) > 3 * generations(lambda x: {"f": np.sin(1e6 * x.sum(axis=1))})


def test_hops_try_each_other_choice_once():
    context = context_of({"a": {"choices": [0, 1, 2, 3]}, "b": {"min": 0, "max": 1}}, bowl, 30)
    hops = Hops(context)
    chosen = [context.space.decode(batch.points[0])["a"] for batch in iter(hops.ask, None)]
    assert chosen == [1, 2, 3]


def test_turns_follow_the_weights_and_then_success():
    shares = Shares({"idle": lambda: None, "a": lambda: 1, "b": lambda: 2})
    weights = {"idle": 5, "a": 3, "b": 1}
    assert Counter(shares.next(weights)[0] for _ in range(100)) == {"a": 75, "b": 25}
    for _ in range(20):
        shares.record("b", True)
    assert Counter(shares.next(weights)[0] for _ in range(100))["b"] > 60
