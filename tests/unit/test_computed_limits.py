"""Limits that are expressions, expressions of outputs, forbidden bands, and a start with only some variables."""

import numpy as np
import pytest

import evosift
from evosift.coordinator.studies.changing.definition import differences, parse_study, parse_unevaluated

ALLOYS = {"steel": {"strength": 400, "density": 8}, "tin": {"strength": 60, "density": 7}}
STUDY = {
    "variables": {"wall": {"min": 1, "max": 9}, "alloy": {"choices": ALLOYS}},
    "objectives": {"mass": "minimize"},
    "budget": 30,
}


def simulate(design):
    wall = design["wall"]
    shear = 400 * design.get("load", 1) / wall
    mass = wall * ALLOYS[design["alloy"]]["density"]
    return {"mass": mass, "shear": shear, "strength": 100, "modes": [20 * wall, 45 * wall]}


def solved(constraints, **more):
    optimizer = evosift.Optimizer(STUDY | {"constraints": constraints} | more)
    while proposal := optimizer.ask():
        optimizer.tell(proposal, simulate(proposal.design))
    return optimizer


LOADS = {"low": {"set": {"load": 1, "allowed": 100}}, "high": {"set": {"load": 3, "allowed": 200}}}


@pytest.mark.parametrize(
    ("constraints", "more", "wall", "name"),
    [
        ({"shear": {"max": "alloy.strength / 2"}}, {}, 2, "shear margin"),
        ({"shear": {"min": 0, "max": "alloy.strength / 2"}}, {}, 2, "shear margin"),
        ({"shear": {"min": "wall", "max": "alloy.strength / 2"}}, {}, 2, "shear max margin"),
        ({"shear": {"max": "allowed"}}, {"cases": LOADS, "budget": 60}, 6, "shear margin"),
        ({"shear": {"equals": "100 * wall", "tolerance": 1e-3}}, {}, 2, "shear margin"),
        ({"reserve": {"expression": "strength - shear", "min": 0}}, {}, 4, "reserve"),
        ({"reserve": {"expression": "modes[1] - 90", "min": 0}}, {}, 2, "reserve"),
        ({"modes": {"outside": [10, 50]}}, {}, 2.5, "modes margin"),
        ({"modes": {"outside": [0, "alloy.strength / 2"]}}, {}, 1.5, "modes margin"),
        ({"wall": {"min": "800 / alloy.strength"}}, {}, 2, "wall margin"),
    ],
)
def test_the_optimum_lies_on_the_limit(constraints, more, wall, name):
    best = solved(constraints, **more).best
    assert best["feasible"] and best["design"]["wall"] == pytest.approx(wall, rel=2e-3)
    assert best["outputs"][name] == pytest.approx(0, abs=0.3)


def test_a_limit_among_the_variables_stays_cheap():
    records = solved({"wall": {"outside": [0, 3]}}, budget=8).records
    assert min(record["design"]["wall"] for record in records) >= 3


def test_a_stored_definition_reads_back_as_the_same_study():
    study = parse_unevaluated(STUDY | {"constraints": {"shear": {"outside": [1, "wall"]}}, "start": {"wall": 2}})
    assert not differences(study, parse_study(study.to_json()))


@pytest.mark.parametrize(
    ("expression", "reason"),
    [("modes[2]", "there is no 'modes"), ("modes + other", "vector")],
)
def test_a_run_whose_lists_do_not_fit_the_expression_has_failed(expression, reason):
    optimizer = evosift.Optimizer(STUDY | {"constraints": {"c": {"expression": expression, "min": 0}}})
    optimizer.tell(proposal := optimizer.ask(), simulate(proposal.design) | {"other": np.arange(3)})
    assert optimizer.records[0]["state"] == "failed" and reason in optimizer.records[0]["reason"]


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"shear": {"max": "alloy.strenght"}}, r'constraints.shear.max: .* did you mean "alloy.strength"'),
        ({"shear": {"max": "200 MPa"}}, "constraints.shear.max: .*an operator"),
        ({"shear": {"max": "high"}}, "constraints.shear.max: 'high' is not a variable"),
        ({"shear": {"max": [1]}}, "constraints.shear.max: expected a number or an expression"),
        ({"shear": {"equals": "wall"}}, "constraints.shear.equals: .*give a tolerance"),
        ({"shear": {"equals": 1, "outside": [2, 3]}}, "equals goes with no other limit"),
        ({"shear": {"outside": [5, 5]}}, r"constraints.shear.outside: the band's first end \(5\)"),
        ({"shear": {"outside": 5}}, "constraints.shear.outside: expected the two ends"),
        ({"shear": {"max": "wall"}, "shear margin": {"min": 1}}, 'needs the name "shear margin"'),
        ({"c": {"expression": "wal - shear", "min": 0}}, r'constraints.c.expression: .*did you mean "wall"'),
        ({"c": {"expression": "alloy.E - shear", "min": 0}}, "constraints.c.expression: 'alloy.E' is not a variable"),
        ({"c": {"expression": "2 * c", "min": 0}}, "'c' is the name of an expression"),
        ({"c": {"expression": "wall", "min": 0, "cases": ["low"]}}, "holds in all cases"),
    ],
)
def test_a_faulty_limit_is_refused(constraints, message):
    with pytest.raises(evosift.InputError, match=message):
        parse_unevaluated(STUDY | {"constraints": constraints})


def test_where_the_outputs_are_listed_another_name_needs_backticks():
    study = STUDY | {"name": "s", "evaluator": {"command": ["solve"], "outputs": {"mass": "log", "shear": "log"}}}
    with pytest.raises(evosift.InputError, match="write `strength` with the backticks"):
        parse_study(study | {"constraints": {"c": {"expression": "strength - shear", "min": 0}}})
    parsed = parse_study(study | {"constraints": {"c": {"expression": "`strength` - shear", "min": 0}}})
    assert parsed.required_outputs == ["mass", "strength", "shear"]


@pytest.mark.parametrize(("target", "same"), [(0, True), (1, True), (1000, False)])
def test_to_write_the_default_tolerance_changes_nothing(target, same):
    forms = {"equals": target}, {"equals": target, "tolerance": 1e-4}
    plain, written = (parse_unevaluated(STUDY | {"constraints": {"h": form}}) for form in forms)
    assert written.constraints["h"].tolerance == 1e-4 and (not differences(plain, written)) == same


def test_a_start_takes_the_middle_of_what_it_leaves_out():
    variables = {
        "rate": {"min": 1, "max": 100, "scale": "log"},
        "ribs": {"min": 2, "max": 6, "type": "integer"},
        "gauge": {"min": 1, "max": 2, "step": 0.3},
        "bolt": {"choices": [6, 8, 12]},
        "height": {"min": 0, "max": 4, "size": 2},
    }
    study = STUDY | {"variables": STUDY["variables"] | variables, "start": {"wall": 2, "height[1]": 3}}
    middle = {"alloy": "steel", "rate": 10, "ribs": 4, "gauge": 1.6, "bolt": 8}
    assert evosift.Optimizer(study).ask().design == {"wall": 2, "height": [2, 3]} | middle


def test_a_start_that_is_not_run_is_named():
    optimizer = solved({"wall": {"outside": [4, 6]}}, start={"alloy": "tin"}, budget=2)
    assert "the start breaks wall margin" in optimizer.notices[0]
    assert "start" not in [run["origin"] for run in optimizer.records]


def told(constraints, runs, **more):
    optimizer = evosift.Optimizer(STUDY | {"constraints": constraints} | more)
    for outputs in runs:
        optimizer.tell({"wall": 2, "alloy": "tin"}, {"mass": 1} | outputs)
    return optimizer.best


@pytest.mark.parametrize("tones", [(42, 58), ([42, 99], [58, 99])])
def test_noisy_runs_on_both_sides_of_a_band_have_their_mean_inside_it(tones):
    best = told({"tone": {"outside": [45, 55]}}, [{"tone": tone} for tone in tones] * 2, noisy=True)
    assert not best["feasible"] and best["outputs"]["tone margin"] == -2.5


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(("w", "feasible"), [(0.2 + 0.1, True), ([0.1, 0.2 + 0.1], True), (0.3 + 1e-13, False)])
@pytest.mark.parametrize(
    "constraints",
    [{"w": {"max": "0.15 * wall"}}, {"w": {"outside": [0.3, 1]}}, {"c": {"expression": "w - 0.3", "max": 0}}],
)
def test_to_miss_by_rounding_is_to_meet_the_limit(constraints, w, feasible, noisy):
    assert told(constraints, [{"w": w}] * (1 + noisy), noisy=noisy)["feasible"] == feasible


@pytest.mark.parametrize("value", [[1, np.nan], np.array([np.inf]), {"x": [0], "y": [np.nan]}])
def test_a_sample_fails_on_a_list_that_is_not_finite(value):
    optimizer = evosift.Optimizer({"variables": STUDY["variables"], "algorithm": "lhs", "budget": 2})
    optimizer.tell(optimizer.ask(), {"c": value})
    optimizer.tell(optimizer.ask(), {"c": [1, None, "word"]})
    assert [record["state"] for record in optimizer.records] == ["failed", "done"]


@pytest.mark.parametrize("noisy", [False, True])
def test_an_expression_counts_only_in_the_cases_of_its_limit(noisy):
    cases = {"idle": {"set": {"load": 0}}, "full": {"set": {"load": 1}}}
    limit = {"expression": "strength / shear", "min": 1, "cases": ["full"]}
    best = solved({"safety": limit}, cases=cases, budget=40, noisy=noisy).best
    assert best["feasible"] and best["design"]["wall"] == pytest.approx(4, rel=0.05)
    assert "safety" not in best["cases"]["idle"]["outputs"] and best["governing"] == {"safety": "full"}


def test_an_undefined_value_breaks_the_limit_and_a_revision_repeats_no_run(tmp_path):
    calls, walls = [], []

    def counted(design):
        calls.append(design["wall"])
        return {"mass": design["wall"], "room": design["wall"] - 2.5}

    study = STUDY | {"name": "s", "variables": {"wall": {"min": 0, "max": 5, "type": "integer"}}}
    for text in ("sqrt(room)", "room", "sqrt(room)"):
        revised = study | {"constraints": {"c": {"expression": text, "max": 9}}}
        results = evosift.run(revised, counted, db=tmp_path / "db", revise=True, progress=False)
        walls.append(results.summary["best"]["design"]["wall"])
    assert walls == [3, 0, 3] and sorted(calls) == list(range(6))
    assert [run["outputs"]["c"] for run in results.records if not run["feasible"]] == [None] * 3
