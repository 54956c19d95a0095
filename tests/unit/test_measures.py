"""Measures, and the problems that are derived from a study's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.search.problem.by_part import by_part
from evosift.coordinator.search.problem.measures import FARTHEST, GREATEST, Mean, SumOfSquares, Worst
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.surrogates.model import Model, Parts
from evosift.coordinator.search.trust_region import minimax
from evosift.coordinator.search.trust_region.minimax import Program, Rows
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.evaluation import Evaluation

MEASURES = [Mean.by([1, 2, 5]), GREATEST, FARTHEST, Worst(-1, 3), SumOfSquares()]
STUDY = {
    "variables": {"x": {"min": 0, "max": 1}},
    "cases": {name: {"set": {"load": load}, "weight": load} for load, name in enumerate("abc", 1)},
    "objectives": {"f": "minimize"},
    "constraints": {"s": {"min": -1, "max": 1, "cases": ["a", "c"]}, "f": {"max": 0.5}, "h": {"equals": 2}},
    "budget": 9,
}


@given(st.integers(0, 1000))
@pytest.mark.parametrize("measure", MEASURES)
def test_slopes_are_the_derivatives_of_the_value(measure, seed):
    parts, steps = np.random.default_rng(seed).normal(0, 2, 3), 1e-7 * np.eye(3)
    differences = (measure.value(parts + steps) - measure.value(parts - steps)) / 2e-7
    assert measure.slopes(parts) == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("measure", MEASURES)
def test_the_error_is_the_scatter_of_the_value(measure):
    parts, errors = np.array([0.3, -2, 1]), np.array([0.01, 0.02, 0.04])
    drawn = measure.value(np.random.default_rng(0).normal(parts, errors, (20_000, 3)))
    assert measure.error(parts, errors) == pytest.approx(drawn.std(), rel=0.03)


def observed(seed, length):
    """The problem, one design with two repeats of each case, and their outputs by case and repeat."""
    question, rng = Question(parse_unevaluated(STUDY)), np.random.default_rng(seed)
    f, s, h = rng.normal(size=(3, 2)), rng.normal(size=(3, 2, length)), rng.normal(2, 1, (3, 2, 2))
    runs = [
        Evaluation(1, {"x": 0.5, "load": at[0] + 1}, "done", {"f": f[at], "s": s[at].tolist(), "h": h[at].tolist()})
        for at in np.ndindex(3, 2)
    ]
    return question.problem, *question.observe(runs), f, s, h


@given(st.integers(0, 1000), st.sampled_from([1, 4, 700]))
def test_repeats_are_averaged_before_elements_and_cases_combine(seed, length):
    problem, design, f, s, h = observed(seed, length)
    f, s, h = f.mean(axis=1), s.mean(axis=1)[[0, 2]], h.mean(axis=1).ravel() - 2
    expected = [np.average(f, weights=[1, 2, 3]), s.max() - 1, -1 - s.min(), f.max() - 0.5, h[np.abs(h).argmax()]]
    assert [goal.measure.value(problem.parts(goal, design)) for goal in problem.goals] == pytest.approx(expected)
    result, split = problem.results([design]), by_part(problem, design).results([design])
    whole, sides = result.outputs[0], [1, 2]  # of a list between two bounds, the tighter side stands for both
    assert np.delete(whole, sides) == pytest.approx(np.delete(expected, sides))
    assert whole[sides].max() == pytest.approx(max(expected[1:3]))
    assert split.violation == pytest.approx(np.maximum([*expected[1:4], abs(expected[4]) - 2e-4], 0).sum())
    assert split.inequalities.shape[1] == 2 * min(2 * length, 64) + 3


def test_a_problem_is_restricted_and_tightened():
    problem, design, f, *_ = observed(0, 1)
    assert problem.restricted({0, 1}).results([design]).objectives == pytest.approx(f[:2].mean(axis=1) @ [1, 2] / 3)
    assert [goal.offset for goal in problem.tightened(np.array([0.1, 9, 9])).limits.inequalities] == [0.9, -0.5, -8.5]


@pytest.mark.parametrize("measure", [GREATEST, SumOfSquares()])
def test_a_model_of_the_parts_follows_a_measure_that_bends_sharply(measure):
    points, queries = np.split(np.random.default_rng(0).uniform(-1, 1, (30, 2)), [10])
    planes = np.array([[1.0, -2, 0.5], [0.3, 1, -2]])
    parts = Parts(0, measure, points @ planes, np.ones(10, dtype=bool))
    model = Model(parts=parts).fit(points, measure.value(points @ planes)[:, None])
    assert model.predict(queries)[:, 0] == pytest.approx(measure.value(queries @ planes), abs=1e-3)
    assert model.gradient(queries[0])[0] == pytest.approx(planes @ measure.slopes(queries[0] @ planes), abs=1e-3)


@pytest.mark.parametrize(("least", "point", "merit"), [(1, [0.5, 0.5], 0.5), (6, [2, 2], 2 + 2 * 10)])
def test_the_subproblem_meets_its_limit_on_a_kink_or_passes_it_at_a_price(least, point, merit):
    def at(x):
        return Program(Rows(x, np.eye(2)), Rows(np.array([least - x.sum()]), -np.ones((1, 2))), Rows.none(2))

    found = minimax.solve(at, np.array([2.0, -1]), np.tile([-2, 2], (2, 1)), penalty=10, iterations=30, tolerance=1e-10)
    assert found.point == pytest.approx(point) and found.merit == pytest.approx(merit)
