"""The parts of `auto` and of its trust region, each alone."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from evosift.coordinator.search.algorithms.auto.sampling import Sampler
from evosift.coordinator.search.algorithms.auto.settings import SchedulerSettings, Settings
from evosift.coordinator.search.algorithms.auto.single.discrete import DiscreteMoves
from evosift.coordinator.search.algorithms.auto.single.evolution import Evolution
from evosift.coordinator.search.algorithms.auto.single.local_search import LocalSearch
from evosift.coordinator.search.algorithms.auto.single.scheduler import Scheduler
from evosift.coordinator.search.loop.context import new_context
from evosift.coordinator.search.trust_region import cheap_constraints
from evosift.coordinator.search.trust_region.geometry import geometry_points
from evosift.coordinator.search.trust_region.merit import Chebyshev, Merit
from evosift.coordinator.search.trust_region.metric import (
    Frame,
    curvature_gradient,
    follows_variables,
    next_scales,
    next_whitening,
)
from evosift.coordinator.search.trust_region.models import ModelBuilder
from evosift.coordinator.search.trust_region.radius import next_radius
from evosift.coordinator.search.trust_region.subproblem import HalfSpaces, Subproblem
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators.problems.problem import box

seeds = st.integers(0, 10**6)
SETTINGS = Settings()
METRIC = SETTINGS.local.metric


def context_of(variables, outputs=None, count=0, **rest):
    """A context whose archive holds `outputs` at `count` random points."""
    variables = box([(0, 1)] * variables) if isinstance(variables, int) else variables
    data = {"variables": variables, "objectives": {"f": "minimize"}, "budget": 1000, **rest}
    context = new_context(parse_unevaluated(data))
    if count:
        evaluate(context, outputs, context.space.sample(context.rng, count))
    return context


def evaluate(context, outputs, points):
    results = context.problem.measured(points, outputs(context.space.values(points)))
    context.archive.add(results)
    return results


def bowl(x):
    return {"f": ((x - 0.3) ** 2).sum(axis=1)}


def test_choices_are_equally_far_apart_and_a_long_list_stays_distinct():
    for count in (5, 1000):
        space = context_of({"a": {"choices": list(range(count)), "ordered": False}}).space
        distances = pdist(Frame.plain(space, np.array([0.5]))(space.every_point()))
        assert distances.min() > 0
        assert count > 5 or np.allclose(distances, 0.5)


def test_a_distant_cluster_does_not_crowd_the_models():
    context = context_of(2, bowl, 5)
    evaluate(context, bowl, 0.52 + 1e-7 * context.rng.random((300, 2)))
    models = ModelBuilder(context, SETTINGS.models, density=1).around(
        Frame.plain(context.space, np.full(2, 0.5)), resolution=0
    )
    assert len(models.results) == 6


def test_space_filling_points_keep_away_from_those_in_flight():
    context = context_of(2)
    for number in range(20):
        context.in_flight[number] = Sampler(context, SETTINGS.sampling).space_filling()
    assert pdist(list(context.in_flight.values())).min() > 0.09  # random points have about 0.03


@given(seeds)
def test_repair_meets_a_cheap_equality_and_a_curved_limit(seed):
    limits = {"sum": {"expression": "x1 + x2 + x3", "equals": 1}, "ring": {"expression": "x1**2 + x2**2", "max": 0.5}}
    context = context_of(3, constraints=limits)
    x1, x2, x3 = cheap_constraints.repair(context, np.random.default_rng(seed).random(3))
    assert abs(x1 + x2 + x3 - 1) <= 1e-4
    assert x1**2 + x2**2 <= 0.5


def test_the_subproblem_finds_a_constrained_optimum_with_an_integer():
    def outputs(x):
        return {"f": -x[:, 0] - x[:, 1], "g": 1e6 * (x[:, 0] + 0.5 * x[:, 1] - 3.2)}

    context = context_of(box([(0, 4), (0, 3)], [2]), outputs, 20, constraints={"g": {"max": 0}})
    models = ModelBuilder(context, SETTINGS.models, 2).around(
        Frame.plain(context.space, context.space.snap(np.full(2, 0.4))), 0
    )
    problem = Subproblem(context, SETTINGS.local.subproblem, models, Merit(context.problem, models, 1.0), 1.0)
    point = problem.solve(models.frame.centre, np.ones(2, bool)).point
    assert context.space.values(point) == pytest.approx([1.7, 3], abs=1e-3)


def subproblem(outputs, radius=1.0, constraints=None, objectives=("f",), **region):
    """On the unit square, around its middle."""
    goals = {"objectives": dict.fromkeys(objectives, "minimize"), "constraints": constraints or {}}
    context = context_of(2, outputs, 30, **goals)
    models = ModelBuilder(context, SETTINGS.models, 5).around(Frame.plain(context.space, np.full(2, 0.5)), 0)
    merit = Merit(context.problem, models, radius)
    return Subproblem(context, SETTINGS.local.subproblem, models, merit, radius, **region)


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ({"radius": 0.25}, [0.35, 0.3]),
        ({"radius": 0.25, "centre": np.array([0.6, 0.6])}, [0.45, 0.4]),
        ({"box": (np.array([0.4, -1]), np.ones(2))}, [0.4, 0]),
        ({"half_spaces": HalfSpaces(np.array([[0, -1.0]]), np.array([-0.4]))}, [0, 0.4]),
    ],
)
def test_the_subproblem_keeps_to_its_region(region, expected):
    problem = subproblem(lambda x: {"f": x @ [3, 4]}, **region)
    assert problem.solve(np.full(2, 0.5), np.ones(2, bool)).point == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("reference", "expected"), [([0.8, 800], [0.5, 0.5]), ([0.6, 800], [0.4, 0.6]), ([0.8, np.inf], [0, 1])]
)
def test_the_subproblem_beats_a_reference_point_equally_in_each_objective(reference, expected):
    def outputs(x):
        return {"f1": x[:, 0], "f2": 1000 * x[:, 1], "g": x.sum(axis=1)}

    problem, start = subproblem(outputs, 2.0, {"g": {"min": 1}}, ("f1", "f2")), np.array([0.7, 0.9])
    objective = Chebyshev.at(problem.models, start, 2.0, np.array(reference), np.array([1, 1000]), 0.01)
    problem = replace(problem, merit=problem.merit.with_objective(objective))
    assert problem.solve(start, np.ones(2, bool)).point == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("length", "ratio", "expected"), [(1, 0.9, 1.5), (0.75, 0.9, 1.2), (1, 0.3, 1), (1, -1, 0.88), (0.01, 1, 0.8)]
)
def test_the_radius_follows_the_reduction_ratio_and_the_step(length, ratio, expected):
    radius = next_radius(SETTINGS.local.radius, 1, step_radius=1, length=length, ratio=ratio, largest=1.5)
    assert radius == pytest.approx(expected)


def test_poor_steps_that_were_in_flight_together_shrink_the_radius_once():
    assert next_radius(SETTINGS.local.radius, 0.88, step_radius=1, length=1, ratio=0, largest=2) == 0.88


def test_the_metric_keeps_its_volume_and_fades_without_evidence():
    stretched = next_whitening(SETTINGS.local.metric, np.eye(2), np.diag([2.0, 0]), retention=1)
    faded = next_whitening(SETTINGS.local.metric, stretched, np.zeros((2, 2)), retention=0.5)
    assert stretched[0, 0] > faded[0, 0] > 1
    assert np.linalg.det([stretched, faded]) == pytest.approx(1)


def test_the_metric_settles_where_a_bowl_is_round():
    hessian, whitening = np.array([[5e5, 4.9e5], [4.9e5, 5e5]]), np.eye(2)
    for _ in range(60):
        in_frame = np.linalg.solve(whitening, np.linalg.solve(whitening, hessian).T)
        whitening = next_whitening(METRIC, whitening, curvature_gradient(METRIC, in_frame), retention=1)
    assert np.linalg.cond(in_frame) == pytest.approx(1, abs=1e-3)


@given(seeds)
def test_scales_alone_settle_where_a_separable_bowl_is_round_however_the_frame_was_turned(seed):
    rng = np.random.default_rng(seed)
    hessian, chance = np.diag(10 ** rng.uniform(0, 6, 5)), rng.normal(size=(5, 5))
    whitening = next_whitening(METRIC, np.eye(5), chance + chance.T, retention=1)
    for _ in range(120):
        in_frame = np.linalg.solve(whitening, np.linalg.solve(whitening, hessian).T)
        chance = np.triu(rng.normal(size=(5, 5)), 1)
        gradient = curvature_gradient(METRIC, in_frame) + chance + chance.T
        whitening = next_scales(METRIC, whitening, gradient, retention=1)
    assert np.linalg.cond(in_frame) == pytest.approx(1, abs=1e-3)
    assert np.linalg.det(whitening) == pytest.approx(1)


def test_a_frame_follows_the_variables_whatever_their_scales_but_not_in_a_valley_across_them():
    assert follows_variables(METRIC, np.diag([1e-3, 1e3]))
    assert not follows_variables(METRIC, np.array([[1, 0.99], [0.99, 1]]))


@pytest.mark.parametrize("value", [0, np.inf, np.nan])
def test_the_metric_learns_nothing_from_a_hessian_that_says_nothing(value):
    assert not curvature_gradient(METRIC, np.full((2, 2), value)).any()


def test_a_result_that_is_very_far_out_is_left_out_of_the_models():
    context, centre = context_of(2), np.full(2, 0.5)
    near = centre + 1e-6 * np.random.default_rng(0).standard_normal((6, 2))
    evaluate(context, bowl, np.vstack([near, centre + 1e-5, centre + 0.3]))
    models = ModelBuilder(context, SETTINGS.models, 1).around(Frame(context.space, centre, np.eye(2)), 0)
    assert len(models.results) == 7


@given(seeds, st.integers(1, 3))
def test_a_geometry_step_from_the_bounds_stays_in_a_narrow_valley(seed, bounds):
    context, centre = context_of(6, seed=seed), np.array([0.0] * bounds + [0.5] * (6 - bounds))
    evaluate(context, bowl, centre[None])
    axes = np.linalg.qr(context.rng.normal(size=(6, 6)))[0]
    frame = Frame(context.space, centre, axes * [1, 1, 1, 1, 1, 1000] @ axes.T)
    models = ModelBuilder(context, SETTINGS.models, 1).around(frame, 0)
    found = geometry_points(context, SETTINGS.local.geometry, models, centre, 0.1, np.ones(6, bool), least_variance=20)
    assert np.linalg.norm(frame(found), axis=1).max() < 1  # cutting a step off at the bounds gives 10 and more


def test_a_geometry_step_goes_where_no_point_has_been():
    context, centre = context_of(2), np.full(2, 0.5)
    evaluate(context, bowl, np.array([[0.5, 0.5], [0.6, 0.5], [0.4, 0.5]]))
    models = ModelBuilder(context, SETTINGS.models, 1).around(Frame(context.space, centre, np.eye(2)), 0)
    found = geometry_points(context, SETTINGS.local.geometry, models, centre, 0.1, np.ones(2, bool), least_variance=20)
    assert len(found) and (np.abs(found[:, 1] - 0.5) > 0.1 * SETTINGS.local.geometry.shortlist**0.5).all()
    context.in_flight[1] = found[np.abs(found[:, 1] - 0.5).argmax()]
    assert not len(
        geometry_points(context, SETTINGS.local.geometry, models, centre, 0.1, np.ones(2, bool), least_variance=20)
    )


def test_a_local_search_converges_and_then_is_finished():
    context = context_of(3, bowl, 5)
    search = LocalSearch(context, SETTINGS, context.archive.best, 0.2)
    while search.evaluations < 200 and (batch := search.ask()):
        search.tell(batch, evaluate(context, bowl, batch.points))
    assert search.finished
    assert search.centre.objectives[0, 0] < 1e-12  # it takes no step below a few millionths of a good radius


def test_an_evolution_evaluates_fewer_offspring_the_better_its_model():
    def generations(outputs):
        context = context_of(3, outputs, 20)
        evolution = Evolution(context, SETTINGS, np.full(3, 0.5), 0.15, 14)
        for _ in range(60):
            batch = evolution.ask()
            evolution.tell(batch, evaluate(context, outputs, batch.points))
        return evolution.strategy.generations

    assert generations(bowl) > 3 * generations(lambda x: {"f": np.sin(1e6 * x.sum(axis=1))})


def test_discrete_moves_try_each_other_choice_once():
    context = context_of({"a": {"choices": [0, 1, 2, 3]}, "b": {"min": 0, "max": 1}}, bowl, 30)
    moves = DiscreteMoves(context, SETTINGS)
    chosen = [context.space.decode(batch.points[0])["a"] for batch in iter(moves.ask, None)]
    assert chosen == [1, 2, 3]


def test_turns_follow_the_weights_and_the_successes():
    settings = SchedulerSettings(success_reward=8, success_memory=1)
    scheduler = Scheduler({"idle": lambda: None, "a": lambda: 1, "b": lambda: 2}, settings)
    weights = {"idle": 5, "a": 3, "b": 1}
    for _ in range(20):
        scheduler.record("a", improved=False)
    assert Counter(scheduler.next(weights)[0] for _ in range(100)) == {"a": 75, "b": 25}
    assert scheduler.idle["a"] == 20
    scheduler.record("a", improved=True)
    assert Counter(scheduler.next(weights)[0] for _ in range(280)) == {"a": 270, "b": 10}
    assert scheduler.idle["a"] == 0
