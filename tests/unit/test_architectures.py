"""`when`, `otherwise` and `periodic`; choosing k ingredients of n; and cheap constraints that no design meets."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen

from evosift import InputError, Optimizer
from evosift.coordinator.search import registry
from evosift.coordinator.search.algorithms.sampling.lhs import LatinHypercube
from evosift.coordinator.search.problem.limits import CheapConstraints
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models import conditions
from evosift.models.designs import flat
from evosift.models.formats.results_csv import read_csv

COOLING = {
    "arch": {"choices": ["passive", "fan", "liquid"]},
    "fins": {"min": 4, "max": 30, "type": "integer", "when": {"arch": "passive"}},
    "rpm": {"min": 500, "max": 5000, "when": {"arch": "fan"}, "otherwise": 0},
    "blades": {"min": 3, "max": 11, "type": "integer", "when": {"arch": "fan"}},
    "flow": {"min": 0.1, "max": 4, "when": {"arch": "liquid"}},
    "dia": {"choices": [4, 6, 8, 10, 12], "when": {"arch": "liquid"}},
}
IDLE = {"fins": 4, "rpm": 0, "blades": 3, "flow": 0.1, "dia": 4}
USED = {"passive": ["fins"], "fan": ["rpm", "blades"], "liquid": ["flow", "dia"]}
NESTED = {
    "gain": {"min": 1e-3, "max": 10, "scale": "log", "when": {"control": ["pid", "lead"], "stages": [2, 3]}},
    "control": {"choices": {"pid": {"cost": 3}, "lead": {"cost": 2}, "none": {"cost": 0}}, "when": {"active": True}}
    | {"otherwise": "none"},
    "active": {"choices": [False, True]},
    "stages": {"min": 1, "max": 3, "type": "integer"},
    "use": {"choices": [0, 1], "size": 2},
    "w": {"min": 0.1, "max": 1, "step": 0.1, "size": 2, "when": {"use": 1}, "otherwise": [0, -1]},
    "held": {"value": 7, "when": {"active": True}, "otherwise": 0},
    "angle": {"min": -180, "max": 180, "periodic": True, "when": {"stages": 1}},
    "total": {"expression": "sum(w) + control.cost + held"},
}
ANGLES = {name: {"min": 0, "max": 360, "periodic": True} for name in ("phase", "yaw")}


def cooling(d):
    if d["arch"] == "passive":
        return 5 + (d["fins"] - 12) ** 2 / 50
    if d["arch"] == "fan":
        return 3 + (d["rpm"] - 2200) ** 2 / 1e6 + (d["blades"] - 7) ** 2 / 10
    return 2 + (d["flow"] - 1.3) ** 2 * 8 + (d["dia"] - 6) ** 2 / 2


def study_of(variables, **more):
    return {"variables": variables, "objectives": {"f": "minimize"}, "budget": 10, "seed": 2} | more


def question_of(variables, **more):
    return Question(parse_unevaluated(study_of(variables, **more)))


def search(variables, simulate, **more):
    optimizer, designs = Optimizer(study_of(variables, **more)), []
    while proposal := optimizer.ask():
        designs.append(proposal.design)
        outputs = simulate(proposal.design)
        optimizer.tell(proposal, outputs if outputs is None or isinstance(outputs, dict) else {"f": outputs})
    return optimizer, designs


@pytest.mark.parametrize("algorithm", registry.names())
def test_no_two_runs_differ_only_in_unused_variables(algorithm):
    _, designs = search(COOLING, cooling, algorithm=algorithm, budget=40)
    assert len({(d["arch"], *(d[name] for name in USED[d["arch"]])) for d in designs}) == len(designs) > 20
    for design in designs:
        assert design == IDLE | {name: design[name] for name in ("arch", *USED[design["arch"]])}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(-0.5, 1.5), min_size=9, max_size=9))
def test_a_design_has_one_point_and_one_set_of_inputs(coordinates):
    question = question_of(NESTED)
    space = question.space
    point = space.snap(np.array(coordinates))
    design = space.decode(point)
    tuned = design["active"] and design["control"] != "none" and design["stages"] > 1
    assert space.used(point)[0] == tuned
    assert tuned or design["gain"] == 1e-3
    assert (design["held"], design["control"]) == (0, "none") or (design["active"] and design["held"] == 7)
    assert [w > 0 for w in design["w"]] == [use == 1 for use in design["use"]]
    assert -180 <= design["angle"] < 180
    assert space.snap(point).tolist() == point.tolist()
    assert space.snap(np.where(space.used(point), point, 0.9)).tolist() == point.tolist()
    (location,) = question.locate([design])
    assert (location.key, location.violation) == (space.keys(space.values(point[None]))[0], 0)
    columns = flat(space.columns(space.values(point[None])))
    assert {name: columns[name][0] for name in flat(design)} == pytest.approx(flat(design))


def test_an_earlier_run_counts_unless_it_lacks_a_stated_otherwise():
    question, run = question_of(COOLING), IDLE | {"arch": "passive", "fins": 12}
    same, other_flow, turning = question.locate([run, run | {"flow": 99.0}, run | {"rpm": 900.0}])
    assert (other_flow.key, other_flow.violation, turning) == (same.key, 0, None)


def test_a_start_needs_only_the_variables_that_it_uses():
    starts = [{"arch": "passive", "fins": 9}, {"arch": "passive", "fins": 9, "rpm": 0, "flow": 2}, {"arch": "fan"}]
    _, designs = search(COOLING, cooling, start=starts, budget=2)
    assert designs == [IDLE | starts[0], IDLE | {"arch": "fan", "rpm": 2750, "blades": 7}]
    with pytest.raises(InputError, match=r"start.rpm: 0 is outside the bounds"):
        question_of(COOLING, start={"arch": "fan", "rpm": 0})


def test_a_table_may_leave_unused_cells_empty():
    study, header = parse_unevaluated(study_of(COOLING)), "arch,fins,rpm,blades,flow,dia,f\n"
    [(design, outputs)] = read_csv(f"{header}passive,9,,NA,,,5.2\n".encode(), study)
    assert (design, outputs) == (IDLE | {"arch": "passive", "fins": 9}, {"f": 5.2})
    with pytest.raises(InputError, match='line 2: "rpm" is empty, though this design uses it'):
        read_csv(f"{header}fan,,,5,,,3\n".encode(), study)


def test_a_variable_that_comes_into_use_takes_a_known_value_or_the_middle():
    variables, old = parse_unevaluated(study_of(COOLING)).variables, IDLE | {"arch": "passive", "fins": 9}
    new, known = old | {"arch": "fan", "blades": 3}, [old, IDLE | {"arch": "fan", "rpm": 900, "blades": 8}]
    assert conditions.switched(variables, old, new, ["arch", "blades"], known) == IDLE | {"arch": "fan", "rpm": 900}
    assert conditions.switched(variables, old, new, ["arch"]) == IDLE | {"arch": "fan", "rpm": 2750, "blades": 7}


def test_a_grid_is_as_fine_as_the_used_variables_allow():
    optimizer, designs = search(COOLING, cooling, algorithm="grid", budget=55)
    assert Counter(design["arch"] for design in designs) == {"passive": 5, "fan": 25, "liquid": 25}
    assert optimizer.stop_reason == "grid complete" or len(designs) == 55


def test_a_hypercube_goes_on_when_a_choice_has_no_more_designs(monkeypatch):
    asks, ask = itertools.count(), LatinHypercube.ask
    monkeypatch.setattr(LatinHypercube, "ask", lambda self: (next(asks), ask(self))[1])
    variables = {"arch": {"choices": ["passive", "fan"]}, "rpm": COOLING["rpm"]}
    assert len({d["rpm"] for d in search(variables, lambda d: 1, algorithm="lhs", budget=40)[1]}) == 40
    assert next(asks) < 20


def test_a_small_space_is_exhausted_by_its_distinct_designs():
    variables = {"on": {"choices": [False, True]}, "n": {"min": 1, "max": 3, "type": "integer", "when": {"on": True}}}
    assert len(search(variables, lambda d: d["n"], budget=20)[1]) == 4


def test_a_front_searches_each_choice():
    def simulate(d):
        return {"f": cooling(d) + d["x"], "g": cooling(d) + (1 - d["x"]) ** 2}

    objectives, variables = {"f": "minimize", "g": "minimize"}, COOLING | {"x": {"min": 0, "max": 1}}
    optimizer, designs = search(variables, simulate, objectives=objectives, budget=70, seed=0)
    assert min(Counter(design["arch"] for design in designs).values()) >= 8
    assert {member["design"]["arch"] for member in optimizer.front} == {"liquid"}


@pytest.mark.parametrize("declared", [True, False])
def test_every_choice_is_searched_before_convergence(declared):
    plain = {name: {k: v for k, v in own.items() if k not in ("when", "otherwise")} for name, own in COOLING.items()}
    optimizer, _ = search(COOLING if declared else plain, cooling, budget={"evaluations": 160, "tolerance": 1e-3})
    assert optimizer.stop_reason == "converged" or not declared
    assert optimizer.best["outputs"]["f"] == pytest.approx(2, abs=0.01)


def test_a_choice_in_a_curved_valley_is_not_dismissed():
    variables = {"c": {"choices": ["p", "q"]}, "x": {"min": 0, "max": 1, "when": {"c": "p"}}}
    variables["y"] = {"min": -2, "max": 3, "size": 3, "when": {"c": "q"}}
    optimizer, _ = search(
        variables,
        lambda d: 1.5 + (d["x"] - 0.3) ** 2 if d["c"] == "p" else 1 + rosen(d["y"]),
        budget={"evaluations": 400, "tolerance": 1e-3, "target": 1.4},
        seed=1,
    )
    assert optimizer.best["design"]["c"] == "q"


def test_a_choice_that_mostly_fails_is_not_dismissed():
    variables = {"c": {"choices": ["p", "q"]}, "x": {"min": 0, "max": 1, "size": 6}}

    def simulate(d):
        return 2 + float(np.square(np.subtract(d["x"], 0.3)).sum()) if d["c"] == "p" else 1 if d["x"][0] > 0.8 else None

    optimizer, _ = search(variables, simulate, budget={"evaluations": 300, "tolerance": 1e-3, "target": 1}, seed=1)
    assert optimizer.best["design"]["c"] == "q"


def test_every_exchange_of_an_ingredient_is_run_before_convergence():
    rng = np.random.default_rng(2)
    properties, blend = rng.random((5, 6)), rng.dirichlet(np.ones(6))
    optimizer, designs = search(
        {"w": {"min": 0, "max": 1, "size": 6}},
        lambda d: float(np.square(properties @ (d["w"] - blend)).sum()),
        constraints={"total": {"expression": "sum(w)", "equals": 1}, "count": {"expression": "sum(ceil(w))", "max": 2}},
        budget={"evaluations": 200, "tolerance": 1e-3},
    )
    best, *run = (frozenset(np.flatnonzero(d["w"]).tolist()) for d in [optimizer.best["design"], *designs])
    assert optimizer.stop_reason == "converged"
    assert len({each for each in run if len(each) == 2 and len(each & best) == 1}) == 8


def test_a_choice_that_always_fails_or_is_not_allowed_does_not_hold_up_convergence():
    variables = {"arch": {"choices": {name: {"mass": n} for n, name in enumerate("abc")}}, "x": {"min": 0, "max": 1}}
    optimizer, designs = search(
        variables,
        lambda d: None if d["arch"] == "b" else 1 + (d["x"] - 0.3) ** 2,
        constraints={"light": {"expression": "arch.mass", "max": 1}},
        budget={"evaluations": 300, "tolerance": 1e-3},
    )
    assert (optimizer.stop_reason, {design["arch"] for design in designs}) == ("converged", {"a", "b"})


def test_another_algorithm_does_not_converge_while_a_choice_has_had_few_runs():
    variables = {"label": {"choices": [f"c{n}" for n in range(300)]}, "x": {"min": 0, "max": 1}}
    budget = {"evaluations": 500, "tolerance": 1e-3}
    assert search(variables, lambda d: 1, algorithm="sa", budget=budget)[0].stop_reason != "converged"
    variables["label"] = {"choices": ["a", "b"]}
    assert search(variables, lambda d: 1, algorithm="sa", budget=budget)[0].stop_reason == "converged"


@pytest.mark.parametrize("by_choice", [False, True])
def test_two_ingredients_of_five(by_choice):
    variables = {"w": {"min": 0, "max": 1, "size": 5}}
    if by_choice:
        variables = {"use": {"choices": [0, 1], "size": 5}, "w": variables["w"] | {"when": {"use": 1}, "otherwise": 0}}
    count = {"expression": "sum(use)" if by_choice else "sum(ceil(w))", "max": 2}
    optimizer, designs = search(
        variables,
        lambda d: float(np.square(np.subtract(d["w"], [0.1, 0.4, 0.1, 0.3, 0.1])).sum()),
        constraints={"total": {"expression": "sum(w)", "equals": 1}, "count": count},
        budget=30,
    )
    assert max(np.count_nonzero(design["w"]) for design in designs) == 2
    assert optimizer.best["design"]["w"] == pytest.approx([0, 0.55, 0, 0.45, 0], abs=0.01)


def test_a_sample_finds_three_ingredients_of_thirty():
    constraints = {"total": {"expression": "sum(w)", "equals": 1}, "count": {"expression": "sum(ceil(w))", "max": 3}}
    variables = {"w": {"min": 0, "max": 1, "size": 30}}
    _, designs = search(variables, lambda d: 0, constraints=constraints, algorithm="lhs", budget=8)
    assert len({tuple(np.flatnonzero(design["w"])) for design in designs}) == 8


@pytest.mark.parametrize(
    ("expression", "jumps"), [("ceil(x)", True), ("x + 3 * ceil(x)", True), ("sqrt(x)", False), ("log(x)", False)]
)
def test_only_a_jump_makes_a_switch(expression, jumps):
    question = question_of({"x": {"min": 0, "max": 1}}, constraints={"c": {"expression": expression, "max": 9}})
    assert question.cheap.switches.tolist() == [jumps]


def test_impossible_cheap_constraints_take_little_work(monkeypatch):
    calls, table = itertools.count(), CheapConstraints._table
    monkeypatch.setattr(CheapConstraints, "_table", lambda *given: (next(calls), table(*given))[1])
    optimizer, designs = search({"x": {"min": 0, "max": 1}}, None, constraints={"c": {"expression": "x + 5", "max": 1}})
    assert (optimizer.stop_reason, designs) == ("no design meets the cheap constraints", [])
    assert next(calls) < 6000


def test_a_small_allowed_region_with_no_slope_towards_it_is_still_found():
    variables = {"x": {"min": 0, "max": 1, "size": 3}}
    constraints = {"c": {"expression": "sum(floor(100 * abs(x - 0.3712)))", "max": 0}}
    assert len(search(variables, lambda d: 0, constraints=constraints, budget=1)[1]) == 1


@pytest.mark.parametrize(("algorithm", "budget"), [("auto", 30), ("cma-es", 400), ("cma", 600)])
def test_a_search_crosses_the_seam(algorithm, budget):
    def simulate(d):
        return 2 - math.cos(math.radians(d["phase"] - 352)) - math.cos(math.radians(d["yaw"] - 9))

    optimizer, _ = search(ANGLES, simulate, algorithm=algorithm, budget=budget, start={"phase": 20, "yaw": 340})
    assert optimizer.best["design"] == pytest.approx({"phase": 352, "yaw": 9}, abs=1)


@pytest.mark.parametrize(
    ("more", "values"),
    [({}, [0, 90, 180, 270]), ({"step": 120}, [0, 120, 240]), ({"type": "integer"}, [0, 90, 180, 270])],
)
def test_the_max_of_a_periodic_variable_is_its_min(more, values):
    variables = {"phase": ANGLES["phase"] | more}
    _, designs = search(variables, lambda d: 0, algorithm={"name": "grid", "levels": 4})
    assert [design["phase"] for design in designs] == values
    locations = question_of(variables).locate([{"phase": phase} for phase in (0, 360, -720, -1e-15)])
    assert {(each.key, each.violation) for each in locations} == {(locations[0].key, 0)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rpm": {"when": {"arc": "fan"}}}, r"rpm.when.arc: no such variable; did you mean"),
        ({"rpm": {"when": {"arch": "fans"}}}, r"rpm.when.arch: 'fans' is not a choice"),
        ({"rpm": {"when": {"flow": 1}}}, r"rpm.when.flow: flow must have choices"),
        ({"rpm": {"otherwise": "off"}}, r"rpm.otherwise: expected a number"),
        ({"fins": {"otherwise": 0.5}}, r"fins.otherwise: 0.5 is not a whole number"),
        ({"arch": {"when": {"dia": 4}}}, r"depends on itself"),
        ({"arch": {"size": 2}}, r"arch is a vector"),
        ({"tie": {"expression": "rpm", "when": {"arch": "fan"}}}, r"tie.when: a tied variable"),
    ],
)
def test_a_wrong_condition_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        question_of(COOLING | {name: COOLING.get(name, {}) | own for name, own in change.items()})
