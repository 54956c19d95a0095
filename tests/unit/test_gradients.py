"""Gradients, from the forms in which a simulator gives them to the runs that they save."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import evosift
from evosift.coordinator.search.problem.by_part import by_part
from evosift.coordinator.search.search import Search
from evosift.coordinator.search.surrogates.hermite import Derivatives
from evosift.coordinator.search.surrogates.model import Model
from evosift.coordinator.search.surrogates.rbf import ROUGH, SEPARABLE, SMOOTH
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.errors import InputError
from evosift.models.gradients import GradientReader

UNIT = {"min": 0, "max": 1}
NAN = np.nan


def study(**parts):
    return {"objectives": {"f": "minimize"}, "gradients": {"f": "df"}, "budget": 60} | parts


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([ROUGH, SMOOTH, SEPARABLE]), st.integers(1, 4), st.booleans())
def test_a_model_has_the_values_and_the_derivatives_that_it_was_given(seed, kernel, count, of_both):
    def outputs(x):
        return np.column_stack([np.sin(x).sum(axis=1) + x[:, 0] * x[:, 1], np.exp(x[:, 0] - x[:, 2] / 2)])

    def differences(function, point, directions):
        return (function(point + 1e-5 * directions) - function(point - 1e-5 * directions)) / 2e-5

    rng, rows, columns = np.random.default_rng(seed), np.array([0, 2, 3]), np.array([of_both, True])
    points, directions = rng.normal(size=(6, 4)), np.linalg.qr(rng.normal(size=(4, count)))[0].T
    slopes = np.array([differences(outputs, points[row], directions)[:, columns] for row in rows])
    model = Model(
        [kernel],
        unmixing=rng.normal(size=(4, 4)),
        derivatives=Derivatives(columns, rows, np.arange(4) < count, directions, slopes),
    )
    assert model.fit(points, outputs(points)).predict(points) == pytest.approx(outputs(points), abs=1e-5)
    for row, wanted in zip(rows, slopes, strict=True):
        assert directions @ model.gradient(points[row])[columns].T == pytest.approx(wanted, abs=1e-5)
    between = points.mean(axis=0)
    assert pytest.approx(differences(model.predict, between, np.eye(4)), abs=1e-4) == model.gradient(between).T


MIXED = {"a": UNIT, "load": 2.5, "n": {"min": 1, "max": 5, "type": "integer"}, "v": UNIT | {"size": 2}}
MIXED |= {"alloy": {"choices": ["tin", "zinc"]}, "t": {"expression": "2 * a"}}
READER = GradientReader(parse_unevaluated(study(variables=MIXED)))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ([1, 2, 3], [1, NAN, NAN, 2, 3, NAN]),
        ([1, 2, 3, 4, 5], [1, 2, NAN, 3, 4, 5]),
        ([1, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6]),
        ([1, None, 3], [1, NAN, NAN, NAN, 3, NAN]),
        ({"x": [0, 1, 2], "y": [1, 2, 3]}, [1, NAN, NAN, 2, 3, NAN]),
        ({"v": [2, 3], "t": 4, "alloy": 0}, [NAN, NAN, NAN, 2, 3, 4]),
        ({"v[1]": 3, "a": 1}, [1, NAN, NAN, NAN, 3, NAN]),
        (None, "is missing"),
        ([1, 2], "has 2 values, not 3 (a, v[0], v[1])"),
        ([], "has 0 values"),
        ([1, "2", 3], "no number"),
        ([[1], [2], [3]], "no number"),
        ([None] * 3, "has no finite number"),
        ({"v": 1}, "a list of 2 values for v"),
        ({"lod": 1}, '"lod", which is no variable (did you mean "load"?)'),
    ],
)
def test_the_forms_of_a_gradient(written, expected):
    [(_, table)] = READER.tables({"f": 1, "df": written})
    if isinstance(expected, str):
        assert expected in table
    else:
        np.testing.assert_array_equal(table, [expected])


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-(10**30), 10**30) | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(st.sampled_from([*MIXED, "v[0]", "x", "y"]), inner),
    max_leaves=12,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(ANY_JSON, st.sampled_from([1.0, [1.0, 2.0]]))
def test_whatever_is_written_gives_a_table_or_a_reason(written, value):
    [(_, table)] = READER.tables({"f": value, "df": written})
    assert table.startswith('"df" ') if isinstance(table, str) else table.shape == (np.size(value), 6)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"gradients": {"ff": "df"}}, "is not an objective or a constraint"),
        ({"gradients": {"f": "g"}}, "so it is no gradient"),
        ({"gradients": {"f": "a"}}, "a is a variable"),
        ({"gradients": {"f": "d", "g": "d"}}, "already the gradient of f"),
        ({"gradients": {"e": "d"}}, "is an expression"),
        ({"objectives": {"f": {"match": [1, 2]}}}, "a fit uses no gradients"),
        ({"variables": {"a": {"choices": [1, 2]}}}, "need a real variable"),
    ],
)
def test_a_study_that_cannot_use_its_gradients_is_refused(parts, cause):
    limits = {"g": {"max": 1}, "e": {"expression": "g + a", "max": 1}}
    with pytest.raises(InputError, match=cause):
        parse_unevaluated(study(variables={"a": UNIT}, constraints=limits) | parts)


@pytest.mark.parametrize("length", [3, 700])
def test_slopes_are_those_of_the_results(length):
    """Through a log scale, a vector, a tied variable, cases, a list with two bounds, and an expression of outputs."""
    phases = np.linspace(0, 3, length)

    def simulate(d):
        (u, v), k, t, load = d["v"], d["k"], d["t"], d["load"]
        wave = np.sin(phases + u * load)
        return {
            "f": load * u * v + np.log(k) + t**2,
            "df": {"k": 1 / k, "v": [load * v, load * u], "t": 2 * t},
            "s": (v * wave).tolist(),
            "ds": np.column_stack([0 * wave, v * load * np.cos(phases + u * load), wave]).tolist(),
        }

    variables = {"k": {"min": 0.01, "max": 10, "scale": "log"}, "v": {"min": -1, "max": 2, "size": 2}}
    parts = {
        "variables": variables | {"t": {"expression": "k * v[0]"}},
        "objectives": {"f": "maximize"},
        "constraints": {"s": {"min": -9, "max": 9}, "e": {"expression": "s[1] * f + k * load", "max": 99}},
        "cases": {"light": {"set": {"load": 1}, "weight": 3}, "heavy": {"set": {"load": 2}}},
        "gradients": {"f": "df", "s": "ds"},
    }
    search, point = Search(parse_unevaluated(study(**parts))), np.array([0.6, 0.45, 0.7])
    question = search.question
    for at in point + np.vstack([np.zeros(3), 1e-7 * np.eye(3)]):
        inputs = [question.inputs(question.space.values(at), case) for case in (0, 1)]
        search.load([(each, simulate(each)) for each in inputs])
    observations = list(search.context.observations)
    for problem in (question.problem, by_part(question.problem, observations[0])):
        outputs = problem.results(observations).outputs
        assert pytest.approx((outputs[1:] - outputs[0]) / 1e-7, abs=1e-4) == problem.slopes(observations[0]).T


@pytest.mark.parametrize(
    ("tie", "written", "slope"),
    [("ceil(a)", {"a": 1, "t": 1}, 1), ("3 * a", {"t": 2}, 6), ("3 * a", {"a": 1}, 1), ("a + sqrt(a)**4", {"t": 1}, 1)],
)
def test_the_chain_rule_at_a_bound(tie, written, slope):
    search = Search(parse_unevaluated(study(variables={"a": UNIT, "t": {"expression": tie}})))
    search.load([({"a": 0.0, "t": 0.0}, {"f": 1, "df": written})])
    [observation] = search.context.observations
    assert search.context.problem.slopes(observation)[0, 0] == pytest.approx(slope, rel=1e-4)


WEIGHTS = np.geomspace(1, 30, 8)
LEAST = 1 + 0.8**2 / (1 / WEIGHTS).sum()


def search_the_bowl(budget, distort=lambda slopes: slopes, gradients="fg", **parts):
    """The least of a bowl behind a wall, and how far above that the best design is."""
    parts = {"variables": {"x": UNIT | {"size": 8}}, "constraints": {"g": {"max": 4}}, "budget": budget} | parts
    optimizer = evosift.Optimizer(study(**parts, gradients={name: f"d{name}" for name in gradients}))
    while proposal := optimizer.ask():
        x = np.array(proposal.design["x"])
        outputs = {"f": 1 + WEIGHTS @ (x - 0.6) ** 2, "g": x.sum(), "df": distort(2 * WEIGHTS * (x - 0.6))}
        optimizer.tell(proposal, outputs | {"dg": np.ones(8)})
    return optimizer, optimizer.best["outputs"]["f"] / LEAST - 1


def test_gradients_find_the_optimum_in_fewer_runs_than_a_plane_needs():
    optimizer, gap = search_the_bowl(8)
    assert gap < 1e-4
    assert not optimizer.notices
    assert pickle.loads(pickle.dumps(optimizer)).best == optimizer.best


def test_a_limit_that_is_steep_near_a_bound_does_not_hold_the_search_outside():
    weights = np.linspace(1, 0.02, 20) ** 2 / 20
    sag = optimize.NonlinearConstraint(lambda x: weights @ x**-3.0, -np.inf, 1, lambda x: -3 * weights * x**-4.0)
    result = evosift.minimize(np.mean, [(0.05, 3)] * 20, 20, jac=lambda x: x**0 / 20, constraints=sag)
    assert result.fun == pytest.approx((weights**0.25).sum() ** (4 / 3) / 20, rel=1e-3)


def test_the_worst_case_is_found_when_only_one_case_gives_gradients():
    cases = {"left": {"set": {"aim": 0.2}}, "right": {"set": {"aim": 0.6}}}
    parts = {"variables": {"a": UNIT, "b": UNIT}, "objectives": {"f": {"minimize": "worst"}}, "cases": cases}
    optimizer = evosift.Optimizer(study(**parts, budget=50))
    while proposal := optimizer.ask():
        offsets = np.subtract([proposal.design["a"], proposal.design["b"]], aim := proposal.design["aim"])
        optimizer.tell(proposal, {"f": offsets @ offsets, "df": 2 * offsets if aim > 0.5 else None})
    assert optimizer.best["outputs"]["f"] == pytest.approx(0.08, rel=1e-3)


def test_the_gradient_of_only_one_output_helps():
    assert search_the_bowl(16, gradients="f")[1] < 1e-4 < search_the_bowl(16, gradients="")[1]


@pytest.mark.parametrize(
    "distort",
    [np.negative, np.flip, np.zeros_like, lambda g: 1000 * g, lambda g: g * (np.arange(8) > 0)],
    ids=["sign", "order", "zeros", "units", "one left out"],
)
def test_a_wrong_gradient_is_set_aside_and_the_optimum_is_still_found(distort):
    optimizer, gap = search_the_bowl({"evaluations": 150, "tolerance": 1e-4}, distort)
    assert gap < 1e-3
    assert ["the gradient of f disagrees" in notice for notice in optimizer.notices] == [True]


def test_an_inexact_gradient_is_still_used():
    optimizer, gap = search_the_bowl(25, lambda g: g * (1 + 0.05 * np.cos(np.arange(8))))
    assert gap < 1e-3
    assert not optimizer.notices


def test_right_gradients_of_a_rippled_function_are_not_accused():
    optimizer = evosift.Optimizer(study(variables={"x": {"min": -4, "max": 5, "size": 2}}, budget=120))
    while proposal := optimizer.ask():
        x = np.array(proposal.design["x"])
        value, slopes = (x**2 - 10 * np.cos(2 * np.pi * x)).sum(), 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)
        optimizer.tell(proposal, {"f": value, "df": slopes})
    assert not optimizer.notices


def test_a_run_without_a_usable_gradient_keeps_its_values():
    optimizer, _ = search_the_bowl(12, lambda g: g[:7])
    assert {record["state"] for record in optimizer.records} == {"done"}
    assert optimizer.notices[0].startswith('in 12 of 12 runs, "df" has 7 values, not 8 (x[0], x[1], ')


def test_another_algorithm_says_that_it_uses_none():
    assert search_the_bowl(30, algorithm="de")[0].notices == ["de does not use the gradients; auto does"]


def bowl(x, centre):
    return 1 + WEIGHTS @ (x - centre) ** 2


def slopes(x, centre):
    return 2 * WEIGHTS * (x - centre)


@pytest.mark.parametrize(
    "wall",
    [
        {"type": "ineq", "fun": lambda x, top: top - x.sum(), "jac": lambda x, _: -np.ones(8), "args": (4,)},
        optimize.NonlinearConstraint(lambda x: [x.sum(), x[0]], -np.inf, [4, np.inf], lambda x: [x**0, np.eye(8)[0]]),
        optimize.LinearConstraint(np.ones((1, 8)), ub=4),
    ],
)
def test_minimize_takes_jac_as_scipy_does(wall):
    common = {"args": (0.6,), "constraints": wall, "bounds": [(0, 1)] * 8}
    results = [
        evosift.minimize(bowl, jac=slopes, budget=8, **common),
        evosift.minimize(lambda *given: (bowl(*given), slopes(*given)), jac=True, budget=8, **common),
        optimize.minimize(bowl, np.full(8, 0.3), jac=slopes, method=evosift.minimize, options={"budget": 8}, **common),
    ]
    assert [result.fun for result in results] == pytest.approx([LEAST] * 3, rel=1e-4)


def test_minimize_warns_of_a_wrong_jac_and_keeps_the_values_when_one_is_misshapen():
    with pytest.warns(optimize.OptimizeWarning, match="the jac of fun disagrees"):
        evosift.minimize(bowl, [(0, 1)] * 8, 20, args=(0.6,), jac=lambda *given: -slopes(*given))
    with pytest.raises(InputError, match="jac: must give 8 numbers") as caught:
        evosift.minimize(bowl, [(0, 1)] * 8, args=(0.6,), jac=lambda x, _: x[:3])
    assert caught.value.result.nfev == 1


def test_a_lone_nan_at_the_first_design_does_not_fix_a_constraints_length():
    wall = {"type": "ineq", "fun": lambda x: np.nan if x[0] > 0.85 else x - 0.2, "jac": lambda _: np.eye(2)}
    result = evosift.minimize(np.sum, [(0, 1)] * 2, 12, x0=[0.9, 0.9], jac=np.ones_like, constraints=wall)
    assert (result.fun, result.nfev, len(result.history)) == (pytest.approx(0.4), 12, 12)
    assert (result.history.fun[0], result.history.feasible[0]) == (1.8, False)
