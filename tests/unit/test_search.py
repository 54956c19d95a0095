"""What is written once, in front of every algorithm: the space, duplicates, leaders and stopping."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evosift
from evosift.coordinator.search.problem.leaders import Leaders
from evosift.coordinator.search.problem.space import Space
from evosift.models.variable import Variable
from tests.support.searching import solve

REAL = st.floats(-1e12, 1e12)
POSITIVE = st.floats(1e-200, 1e200)


def ranges(values, **more):
    pairs = st.lists(values, min_size=2, max_size=2).map(sorted)
    return pairs.map(lambda pair: Variable(min=pair[0], max=pair[1], **more))


VARIABLES = st.one_of(
    ranges(REAL),
    ranges(POSITIVE, scale="log"),
    ranges(st.integers(-(10**6), 10**6), type="integer"),
    ranges(st.integers(1, 10**6), type="integer", scale="log"),
    st.lists(st.sampled_from(["a", "b", 2, 2.5, False]), min_size=1, unique=True).map(lambda c: Variable(choices=c)),
)
LINE = {"variables": {"x": {"min": -1, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 30}


@given(st.lists(VARIABLES, min_size=1, max_size=5), st.data())
def test_every_point_decodes_to_an_allowed_design_that_encodes_back(variables, data):
    named = {f"x{index}": variable for index, variable in enumerate(variables)}
    space = Space(named)
    point = np.array(data.draw(st.lists(st.floats(-0.5, 1.5), min_size=space.dimension, max_size=space.dimension)))
    design = space.decode(space.snap(point))
    assert [variable.objection(design[name]) for name, variable in named.items()] == [None] * len(named)
    for name, again in space.decode(space.encode(design)).items():
        real = isinstance(again, float) and named[name].choices is None
        assert again == (pytest.approx(design[name], rel=1e-9, abs=1e-3) if real else design[name])


@given(ranges(REAL) | ranges(POSITIVE, scale="log"))
def test_the_corners_are_exactly_the_bounds(variable):
    space = Space({"x": variable})
    assert [space.decode(np.full(space.dimension, end))["x"] for end in (0.0, 1.0)] == [variable.min, variable.max]


def test_each_integer_gets_an_equal_share_of_the_axis():
    space = Space({"n": Variable(min=2, max=5, type="integer")})
    values = space.values((np.arange(400)[:, None] + 0.5) / 400)
    assert np.unique(values, return_counts=True)[1].tolist() == [100] * 4


@given(st.integers(1, 3), st.data())
def test_the_leaders_are_the_front_in_whatever_order_results_come(objectives, data):
    row = st.tuples(st.sampled_from([0.0, 0.0, 1.0, 2.0]), st.tuples(*[st.integers(0, 3)] * objectives))
    rows = data.draw(st.lists(row, min_size=1, max_size=12))
    leaders = Leaders(objectives)
    for number in data.draw(st.permutations(range(len(rows)))):
        leaders.challenge(number, np.array(rows[number][1], dtype=float), rows[number][0])
    feasible = [values for violation, values in rows if violation == 0]
    front = {a for a in feasible if not any(b != a and all(np.array(b) <= a) for b in feasible)}
    expected = {rows.index((0.0, values)) for values in front} or {rows.index(min(rows))}
    assert set(leaders.numbers) == expected


@pytest.mark.parametrize("algorithm", ["auto", "cma", "random"])
def test_a_small_space_is_exhausted_with_no_design_run_twice_or_against_a_cheap_constraint(algorithm):
    variables = {"n": {"min": 1, "max": 6, "type": "integer"}, "c": {"choices": ["a", "b"]}, "k": 2}
    study = LINE | {"variables": variables, "constraints": {"fit": {"expression": "n * k", "max": 8}}}
    search, history = solve(study | {"algorithm": algorithm}, lambda design: {"f": design["n"]})
    assert search.stop_reason == "space exhausted"
    assert sorted((design["n"], design["c"]) for design, _ in history) == [(n, c) for n in range(1, 5) for c in "ab"]


def test_a_noisy_study_may_repeat_a_design():
    study = LINE | {"variables": {"x": {"choices": [1, 2]}}, "noisy": True, "algorithm": "random"}
    assert len(solve(study, lambda design: {"f": design["x"]})[1]) == 30


def test_with_no_free_variable_the_one_design_is_run_once():
    search, history = solve(LINE | {"variables": {"x": 0.5}}, lambda design: {"f": 1})
    assert (search.stop_reason, history) == ("space exhausted", [({"x": 0.5}, {"f": 1})])


def test_cheap_constraints_that_nothing_meets_end_the_search_at_no_cost():
    search, history = solve(LINE | {"constraints": {"c": {"expression": "x", "min": 2}}, "algorithm": "cma"}, dict)
    assert (search.stop_reason, history) == ("no design meets the cheap constraints", [])


def test_the_start_is_evaluated_first_exactly_as_written():
    assert solve(LINE | {"start": {"x": 0.1}}, lambda design: {"f": 1})[1][0][0] == {"x": 0.1}


def test_a_target_stops_the_search_at_the_first_feasible_design_that_meets_it():
    study = LINE | {"objectives": {"f": "maximize"}, "constraints": {"f": {"max": 0.7}}, "algorithm": "random"}
    search, history = solve(study | {"budget": {"evaluations": 500, "target": 0.6}}, lambda design: {"f": design["x"]})
    assert search.stop_reason == "target reached"
    assert [0.6 <= outputs["f"] <= 0.7 for _, outputs in history] == [False] * (len(history) - 1) + [True]


def test_stagnation_counts_from_the_last_improvement():
    search, history = solve(LINE | {"budget": {"evaluations": 500, "stagnation": 7}}, lambda design: {"f": 1})
    assert (search.stop_reason, len(history)) == ("stagnation", 8)


def test_the_optimizer_reports_the_least_violating_design_when_none_is_feasible():
    optimizer = evosift.Optimizer(LINE | {"constraints": {"g": {"max": -5}}})
    assert optimizer.best is None
    while not optimizer.finished:
        proposal = optimizer.ask()
        x = proposal.design["x"]
        optimizer.tell(proposal, None if x > 0.5 else {"f": -x, "g": np.float64(x)})
    assert (optimizer.ask(), optimizer.stop_reason, len(optimizer.records)) == (None, "budget spent", 30)
    assert (optimizer.best["design"], optimizer.best["feasible"]) == ({"x": -1}, False)


def test_the_optimizer_refuses_a_misspelt_output_and_takes_the_first_tell():
    optimizer = evosift.Optimizer(LINE)
    proposal = optimizer.ask()
    with pytest.raises(evosift.InputError, match='wrote no "f"'):
        optimizer.tell(proposal, {"F": 1})
    optimizer.tell(proposal, {"f": 2})
    optimizer.tell(proposal, {"f": 2})
    assert optimizer.best["outputs"] == {"f": 2}


def test_a_repeatable_optimizer_does_not_depend_on_the_order_of_tells():
    def history(seed):
        optimizer, out = evosift.Optimizer(LINE | {"repeatable": True, "parallel": 4}), []
        rng = np.random.default_rng(seed)
        while not optimizer.finished:
            if rng.random() < 0.6 and (proposal := optimizer.ask()):
                out.append(proposal)
            elif out:
                proposal = out.pop(rng.integers(len(out)))
                optimizer.tell(proposal, {"f": np.sin(5 * proposal.design["x"])})
        return [record["design"] for record in optimizer.records]

    assert history(1) == history(2) == history(3)
