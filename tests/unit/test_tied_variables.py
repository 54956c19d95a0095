"""Variables that follow from the others."""

from contextlib import nullcontext

import pytest

import evosift
from evosift.coordinator.search.in_memory import solve
from evosift.coordinator.studies.changing.definition import parse_study, parse_unevaluated
from evosift.evaluators.inputs.examination import examine

VARIABLES = {
    "wall": {"min": 1, "max": 9},
    "flange": {"expression": "2 * wall"},
    "bolts": {"expression": "flange + spare", "type": "integer"},
    "spare": 1,
}
STUDY = {"name": "s", "variables": VARIABLES, "objectives": {"f": "minimize"}, "budget": 12}


def simulate(design):
    return {"f": (design["flange"] - 8) ** 2}


def test_every_design_has_them_and_a_cheap_constraint_may_use_them():
    optimizer = evosift.Optimizer(STUDY | {"constraints": {"wide": {"expression": "flange", "max": 6}}})
    optimizer.add({"wall": 1.2, "flange": 99})
    while proposal := optimizer.ask():
        wall = proposal.design["wall"]
        assert proposal.design == {"wall": wall, "flange": 2 * wall, "bolts": round(2 * wall + 1), "spare": 1}
        assert type(proposal.design["bolts"]) is int and wall <= 3 + 1e-12
        optimizer.tell(proposal, simulate(proposal.design))
    assert optimizer.best["design"]["flange"] == pytest.approx(6, abs=1e-4)


def test_a_design_for_which_one_is_undefined_is_not_run():
    optimizer = evosift.Optimizer(STUDY | {"variables": VARIABLES | {"flange": {"expression": "sqrt(wall - 6)"}}})
    with pytest.raises(evosift.InputError, match="flange: its expression has no finite value"):
        optimizer.add({"wall": 2})
    while proposal := optimizer.ask():
        assert proposal.design["wall"] >= 6
        optimizer.tell(proposal, simulate(proposal.design))
    assert optimizer.best["design"]["wall"] == 9


def test_an_earlier_result_must_agree_with_them():
    optimizer = evosift.Optimizer(STUDY)
    optimizer.tell({"wall": 2}, {"f": 16})
    assert optimizer.best["design"] == {"wall": 2, "flange": 4, "bolts": 5, "spare": 1}
    with pytest.raises(evosift.InputError, match="flange: it is not what its expression gives"):
        optimizer.tell({"wall": 3, "flange": 5}, {"f": 9})


def test_runs_of_another_expression_no_longer_count(tmp_path):
    evosift.run(STUDY | {"budget": 5}, simulate, db=tmp_path / "db", progress=False)
    study = STUDY | {"variables": VARIABLES | {"flange": {"expression": "4 * wall"}}, "budget": 14}
    best = evosift.run(study, simulate, db=tmp_path / "db", progress=False, revise=True).summary["best"]
    assert (best["design"]["wall"], best["design"]["flange"]) == pytest.approx((2, 8), abs=0.02)


def test_a_formula_gets_them_as_columns():
    search = solve(parse_unevaluated(STUDY), lambda table: {"f": (table[:, 1] - 8) ** 2})
    assert search.context.space.decode(search.context.archive.best.points[0])["wall"] == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(
    ("variables", "more", "message"),
    [
        ({"flange": {"expression": "2 * wal"}}, {}, 'variables.flange.expression: .*did you mean "wall"'),
        ({"flange": {"expression": "bolts"}}, {}, "only those above it, and bolts is not"),
        ({"flange": {"expression": "flange"}}, {}, "only those above it, and flange is not"),
        ({"flange": {"expression": "wall", "min": 1, "max": 2}}, {}, "give either"),
        ({"wall": {"min": 1, "max": 2, "size": 2}}, {}, "gives a vector"),
        ({}, {"cases": {"a": {"set": {"spare": 1}}, "b": {"set": {"spare": 2}}}}, "no case or fidelity may change it"),
    ],
)
def test_a_faulty_one_is_refused(variables, more, message):
    with pytest.raises(evosift.InputError, match=message):
        parse_unevaluated(STUDY | {"variables": VARIABLES | variables} | more)


@pytest.mark.parametrize(
    ("text", "message"),
    [("{{bolts}}", None), ("{{spare}}", "wall: never reaches"), ("{{flange:.1f}}", "would round flange")],
)
def test_a_template_may_hold_only_the_tied_variable(tmp_path, text, message):
    study = parse_study(STUDY | {"evaluator": {"command": ["echo", text], "outputs": {"f": "simulator.log"}}})
    with pytest.raises(evosift.InputError, match=message) if message else nullcontext():
        assert not examine(study, tmp_path)
