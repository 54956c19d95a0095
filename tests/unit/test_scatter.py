"""Stating uncertainty in a study file, and the inputs that are drawn from that."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from evosift.cli.chances import interval, percent
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.problem import marginals
from evosift.coordinator.search.problem.demands import YIELD, Demands
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.reliability.samples import runs_to_prove
from evosift.coordinator.search.uncertainty.counts import Probability
from evosift.coordinator.studies.changing.definition import parse_study, parse_unevaluated
from evosift.evaluators.inputs.examination import examine
from evosift.models.distributions import FAMILIES, Spread
from evosift.models.errors import InputError

WALL = {"min": 1, "max": 4, "scatter": {"normal": 0.05}}
LOAD = {"normal": {"mean": 1000, "deviation": 150}}
STUDY = {
    "variables": {"wall": WALL, "load": LOAD},
    "objectives": {"mass": "minimize"},
    "constraints": {"stress": {"max": 200, "probability": 0.999}},
    "budget": 10,
}


def with_variables(**variables):
    return {"variables": STUDY["variables"] | variables}


def scipy_distribution(family, mean, size):
    if family == "weibull":
        shape = optimize.brentq(lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - size / mean, 0.2, 500)
        return stats.weibull_min(shape, scale=mean / stats.weibull_min.mean(shape))
    spread, scale = math.sqrt(math.log1p((size / mean) ** 2)), size * math.sqrt(6) / math.pi
    return {
        "normal": stats.norm(mean, size),
        "uniform": stats.uniform(mean - size, 2 * size),
        "lognormal": stats.lognorm(spread, scale=mean * math.exp(-(spread**2) / 2)),
        "gumbel": stats.gumbel_r(mean - np.euler_gamma * scale, scale),
    }[family]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(FAMILIES), st.floats(1e-6, 1e9), st.floats(0.01, 2))
def test_a_draw_is_the_quantile_of_a_distribution_with_the_stated_moments(family, mean, share):
    spread, normals = Spread(family, share, relative=True), np.linspace(-5, 5, 21)
    true = scipy_distribution(family, mean, share * mean)
    assert (true.mean(), true.std()) == pytest.approx((mean, spread.deviation_at(mean)), rel=1e-6)
    drawn = marginals.drawn(spread, np.array(mean), normals)
    assert drawn == pytest.approx(true.ppf(special.ndtr(normals)), rel=1e-5, abs=1e-8 * mean)


def test_a_correlation_is_of_the_inputs_themselves():
    variables = {"skew": {"lognormal": {"mean": 1, "deviation": 0.6}}, "room": {"uniform": {"min": -40, "max": 85}}}
    correlations = [{"between": ["skew", "room", "load"], "value": 0.6}]
    scatter = Question(parse_unevaluated(STUDY | with_variables(**variables) | {"correlations": correlations})).scatter
    values = scatter.drawn_values(np.array([[2.0]]), np.random.default_rng(0).standard_normal((200_000, 4)))
    expected = np.eye(4)
    expected[1:, 1:] = 0.6 + 0.4 * np.eye(3)
    assert np.corrcoef(values.T) == pytest.approx(expected, abs=0.01)


def test_runs_lie_beyond_the_bounds_and_off_the_catalogue_and_ties_follow():
    variables = {
        "R": {"choices": [100, 220], "scatter": {"uniform": "5%"}},
        "gap": {"value": [1, 2], "scatter": {"normal": 0.1}},
        "flange": {"expression": "2 * wall"},
        "arch": {"choices": ["fan", "passive"]},
        "rpm": {"min": 5, "max": 9, "scatter": {"normal": 1}, "when": {"arch": "fan"}, "otherwise": 0},
    }
    study = parse_unevaluated(STUDY | with_variables(**variables))
    assert parse_study(study.to_json()) == study
    question = Question(study)
    draws = Draws.of(question.scatter, np.ones((2, 4)), np.array([[np.nan] * 6, [1.0] * 6]))
    nominal, drawn = runs = [question.inputs(values, 0) for values in draws.values]
    assert nominal == {"wall": 4, "load": 1000, "R": 220, "gap": [1, 2], "flange": 8, "arch": "passive", "rpm": 0}
    assert drawn.pop("gap") == pytest.approx([1.1, 2.1])
    assert drawn == pytest.approx(
        {"wall": 4.05, "load": 1150, "R": 227.5096, "flange": 8.1, "arch": "passive", "rpm": 0}
    )
    runs[1] = question.inputs(draws.values[1], 0)
    assert [at.key for at in question.locate(runs)] == question.space.keys(draws.values)
    assert question.allows(runs) == [True, True]
    assert question.scatter.as_designs(draws.values)[1].tolist() == (~draws.drawn).tolist() == [True, False]


def test_the_yield_is_of_the_limits_that_have_no_probability():
    limits = {"gap": {"expression": "4 - wall", "min": 0}, "tone": {"min": 1, "max": 2}, "level": {"equals": 0}}
    plain = parse_unevaluated(STUDY | {"constraints": STUDY["constraints"] | limits})
    assert list(plain.cheap_constraints) == ["gap"]
    study = parse_study(plain.to_json() | {"yield": "99.7%"})
    problem = Question(study).problem
    demands = Demands.of(study, problem)
    named = {each.name: ([problem.goals[g].name for g in each.goals], each.probability) for each in demands.chances}
    assert named == {"stress": (["stress"], 0.999), YIELD: (["gap", "tone", "tone"], 0.997)}
    assert [problem.goals[place].name for place in demands.nominal] == ["level"]


CERTAIN = {"variables": {"wall": {"min": 1, "max": 4}}}
PAIR = {"between": ["wall", "load"], "value": 0.9}
WIDE = {"lognormal": {"mean": 1, "deviation": 3}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_variables(wall=WALL | {"scatter": "2%"}), "wall.scatter: name the distribution, as in {normal: 2%}"),
        (with_variables(wall=WALL | {"scatter": {"normall": 1}}), 'did you mean "normal"'),
        (with_variables(wall=WALL | {"scatter": {"normal": -1}}), "scatter.normal: expected a number above 0"),
        (with_variables(wall=WALL | {"scatter": {"normal": 1, "uniform": 1}}), "give one of normal"),
        (with_variables(wall=WALL | LOAD), "wall.normal: is for an input that is not yours to choose"),
        (with_variables(wall={"min": 0, "max": 1, "scatter": {"weibull": 0.1}}), "needs a mean above 0, not 0"),
        (with_variables(load={"value": 0, "scatter": {"normal": "1%"}}), "a share of 0 is no scatter"),
        (with_variables(load={"normal": {"mean": 1}}), "load.normal.deviation: this key is required"),
        (with_variables(load={"uniform": {"min": 2, "max": 1}}), "min (2) must be below max (1)"),
        (with_variables(load={"choices": ["a", "b"], "scatter": {"normal": 1}}), "needs plain numbers"),
        (with_variables(load={"expression": "wall", "scatter": {"normal": 1}}), "a tied variable follows"),
        ({"constraints": {"stress": {"max": 1, "probability": 99}}}, "for 99%, write 0.99"),
        ({"constraints": {"stress": {"max": 1, "probability": 1}}}, "no number of runs can show a certainty"),
        ({"constraints": {"stress": {"equals": 1, "probability": 0.9}}}, "an equality holds at the nominal inputs"),
        ({"yield": 0.9}, "yield: is of the limits that have no probability of their own, and there is none"),
        ({"objectives": {"mass": {"minimize": "quantile"}}}, "say which, as in {quantile: 0.95}"),
        ({"objectives": {}}, "objectives: this key is required"),
        (CERTAIN, "constraints.stress.probability: nothing in this study is uncertain"),
        (CERTAIN | {"objectives": {"mass": {"minimize": "deviation"}}}, "objectives.mass: nothing in this study"),
        ({"correlations": [PAIR | {"between": ["wall", "lod"]}]}, "correlations.0.between: 'lod' is not a variable"),
        ({"correlations": [PAIR, PAIR]}, "wall and load have a correlation already"),
        ({"correlations": [PAIR | {"value": 1}]}, "must lie between -1 and 1"),
        (with_variables(c=LOAD) | {"correlations": [PAIR, PAIR | {"between": ["c", "wall"]}]}, "contradict each other"),
        (with_variables(load=WIDE) | {"correlations": [PAIR]}, "can only lie between -0.506 and 0.506"),
        ({"cases": {"a": {"set": {"load": 1}}, "b": {"set": {"load": 2}}}}, "a case or a fidelity sets it"),
        ({"budget": {"evaluations": 9, "tolerance": 0.1}}, "budget.tolerance: cannot be judged under uncertainty"),
    ],
)
def test_an_error_names_the_place_and_the_cause(change, message):
    with pytest.raises(InputError) as raised:
        parse_unevaluated(STUDY | change)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{wall:.3f}} {{load:.0f}}", None),
        ("{{wall:.1f}} {{load}}", "too coarse for the scatter of wall"),
        ("{{wall}} {{load / 1000:.1f}}", "too coarse for the scatter of load"),
        ("{{wall}}", "variables.load: never reaches the simulator"),
    ],
)
def test_a_template_must_pass_the_scatter_on(tmp_path, text, message):
    (tmp_path / "deck").write_text(text)
    study = parse_study(STUDY | {"name": "s", "evaluator": {"command": ["cat", "deck"], "templates": ["deck"]}})
    if message is None:
        assert examine(study, tmp_path)["wall"]["decimals"] == 3
    else:
        with pytest.raises(InputError, match=message):
            examine(study, tmp_path)


@pytest.mark.parametrize(("held", "runs"), [(0, 5), (5, 5), (97, 100), (368, 368)])
def test_a_count_has_the_exact_interval(held, runs):
    assert Probability.counted(held, runs)[1:] == pytest.approx(tuple(stats.binomtest(held, runs).proportion_ci()))


def test_the_runs_that_prove_a_probability_are_just_enough():
    runs = runs_to_prove(0.99)
    assert Probability.counted(runs - 1, runs - 1).low < 0.99 <= Probability.counted(runs, runs).low


def test_a_shown_probability_does_not_flatter():
    assert list(map(percent, [1, 1 - 1e-12, 0.99865, 0.5, 0])) == ["100%", "99.9999%", "99.86%", "50.0%", "0%"]
    assert interval({"low": 0.98999, "high": 0.99001}) == "98.9% to 99.01%"
