"""What relaxing a limit gains, against known multipliers."""

import math

import numpy as np
import pytest

import evosift
from evosift.models.reduction import Reducer
from tests.support.bench import BEAM, beam
from tests.support.histories import Recorder, plain_study


def test_gains_agree_with_the_multipliers_and_tolerances_with_the_formula(bench):
    # At the optimum, area = sqrt(6000 * width / stress), with width on its lower bound.
    bench.search(plain_study(units={"stress": "MPa"}) | BEAM, 30, beam)
    found, area = bench.gains(), math.sqrt(200)
    assert set(found) == {("stress", "max"), ("width", "min")}
    assert found["stress", "max"]["gain"] == pytest.approx(area * (1 - 1.01**-0.5), rel=0.02)
    assert found["stress", "max"]["rate"] == pytest.approx(area / 120, rel=0.03)
    assert found["width", "min"]["rate"] == pytest.approx(area / 4, rel=0.03)
    assert "stress max [MPa]" in bench.call("limits").stdout

    moved = {row["name"]: row for row in bench.json("tolerance", "--set", "depth=2%", "--all", "1%")["outputs"]}
    assert moved["stress"]["high"] - 60 == pytest.approx(60 / (0.99 * 0.98**2) - 60, rel=0.05)
    assert moved["area"]["deviation"] == pytest.approx(area * math.hypot(0.01, 0.02) / math.sqrt(3), rel=0.06)
    assert [(row["driver"], row["breaks"]) for row in moved.values()][1:] == [("depth", True), ("depth", False)]
    assert "breaks its limit" in bench.call("tolerance").stdout
    assert "a tolerance is a number" in bench.call("tolerance", "--all", "-1", code=2).stderr


def test_an_equality_a_maximum_and_a_limit_that_another_backs_up(bench):
    limits = {"sum": {"equals": 1}, "first": {"max": 0.3}, "twin": {"max": 0.6}}

    def simulate(design):
        x, y = design.values()
        return {"f": 3 * x + y, "sum": x + y, "first": x, "twin": 2 * x}

    bench.search(plain_study(objectives={"f": "maximize"}, constraints=limits), 20, simulate)
    found = bench.gains()
    assert (found["sum", "equals"]["relaxed"], found["sum", "equals"]["rate"]) == pytest.approx((1.01, 1), rel=0.01)
    assert (found["first", "max"]["gain"], found["twin", "max"]["gain"]) == pytest.approx((0, 0), abs=1e-6)


def test_cases_are_combined_and_a_limit_may_be_active_in_two(bench):
    cases = {"left": {"set": {"side": 0}, "weight": 3}, "right": {"set": {"side": 1}}}

    def simulate(design):
        x, y, side = design["x1"], design["x2"], design["side"]
        return {"f": x + y + 4 * side, "g": 2 * x + y if side else x + 2 * y, "lean": x - side}

    bench.search(plain_study(cases=cases, constraints={"g": {"min": 1}}), 50, simulate)
    outputs = bench.json("predict", "--set", "x1=0.4", "--set", "x2=0.35")["outputs"]
    assert outputs["f"]["value"] == pytest.approx(1.75, abs=1e-3)
    assert outputs["lean (right)"]["value"] == pytest.approx(-0.6, abs=1e-3)
    assert outputs["g"]["low"] < 1.1 < outputs["g"]["high"]
    assert bench.gains()["g", "min"]["rate"] == pytest.approx(2 / 3, rel=0.01)


def test_a_range_that_two_cases_meet_at_opposite_ends(bench):
    cases = {"cold": {"set": {"side": -1}}, "hot": {"set": {"side": 1}}}

    def simulate(design):
        return {"f": -design["x2"], "g": 2 + design["x1"] + design["side"] * design["x2"]}

    bench.search(plain_study(cases=cases, constraints={"g": {"min": 2.25, "max": 2.75}}), 40, simulate)
    for x1, tightest in ((0.49, 2.29), (0.51, 2.71)):
        found = bench.json("predict", "--set", f"x1={x1}", "--set", "x2=0.2")["outputs"]["g"]
        assert [found[key] for key in ("low", "value", "high")] == pytest.approx([tightest] * 3, abs=1e-3)
    found = bench.json("tolerance", "--set", "x1=0.01")
    moved = found["outputs"][1]
    assert (moved["low"], moved["high"], moved["deviation"]) == pytest.approx((2.24, 2.76, 0.01 / 3**0.5), abs=1e-3)
    assert (moved["breaks"], found["notes"]) == (True, ["taken as exact: x2"])


def test_a_limit_on_a_vector_is_relaxed_at_every_element(bench):
    study = {
        "variables": {"h": {"min": 0, "max": 2, "size": 3}},
        "constraints": {"h2": {"expression": "2 * h", "min": 1}},
    }
    bench.search(plain_study() | study, 25, lambda design: {"f": sum(each**2 for each in design["h"])})
    assert bench.gains()["h2", "min"]["gain"] == pytest.approx(3 * (0.5**2 - 0.495**2), rel=0.01)


def test_a_limit_on_a_list_is_relaxed_at_every_element_and_a_fit_predicts_its_misfit(bench):
    def simulate(design):
        x, y = design.values()
        curves = {"short": {"x": [1, 2], "y": [x, y]}, "long": [x] * 3000}
        return {"f": x + y, "g": [2 * x + y, x + 2 * y, 9]} | curves

    def record(name, **study):
        recorder = Recorder(bench.database, study := plain_study(name=name, **study))
        optimizer, reducer = evosift.Optimizer(study | {"budget": 20}), Reducer(recorder.study)
        while proposal := optimizer.ask():
            optimizer.tell(proposal, outputs := simulate(proposal.design))
            recorder.add(proposal.design, reducer.outcome(outputs, proposal.design))
        recorder.sample(10, lambda design: reducer.outcome(simulate(design), design)).commit()

    record("list", constraints={"g": {"min": 1}})
    assert bench.gains("list")["g", "min"]["rate"] == pytest.approx(2 / 3, rel=0.01)
    record("fit", objectives={"short": {"match": [0.3, 0.6]}})
    found = bench.json("predict", "fit", "--set", "x1=0.4", "--set", "x2=0.4")
    assert found["outputs"]["misfit"]["value"] == pytest.approx(0.05, rel=0.05)
    assert found["outputs"]["short"]["value"] == pytest.approx([0.4, 0.4], abs=1e-3)
    assert "not predicted" in found["warnings"][-1] and found["warnings"][-1].endswith(": long")


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_on_whole_numbers_alone_does_not_hold_the_real_variables(bench, seed):
    def simulate(design):
        x, y, a, b = design.values()
        return {"f": 2 * x + 3 * y + a + 2 * b, "g": x**2 + a / 8, "h": y**1.5 + b / 8, "parts": a * b + a}

    whole = {"min": 0, "max": 3, "type": "integer"}
    variables = {"x": {"min": 0.1, "max": 2}, "y": {"min": 0.1, "max": 2}, "a": whole, "b": whole}
    limits = {"g": {"min": 1.125}, "h": {"min": 1}, "parts": {"min": 1}}
    study, rng = plain_study(constraints=limits) | {"variables": variables}, np.random.default_rng(seed)
    recorder = Recorder(bench.database, study)
    near = [[*(1 + 0.05 * rng.standard_normal(2)), 1, 0] for _ in range(7)]
    others = [[*rng.uniform(1.1, 2, 2), *rng.integers(1, 4, 2).tolist()] for _ in range(12)]
    for values in ([1.0, 1.0, 1, 0], *near, *others):
        recorder.add(design := dict(zip(variables, values, strict=True)), simulate(design))
    recorder.commit()
    found = bench.gains()
    assert found["g", "min"]["rate"] == pytest.approx(1, rel=0.1)
    assert found["h", "min"]["rate"] == pytest.approx(2, rel=0.1)


def test_a_bound_gets_no_gain_that_a_limit_on_the_same_variable_may_bar(bench):
    def simulate(design):
        x, y, a = design.values()
        return {"f": 2 * x + 3 * y + a, "g": x + a, "h": y**1.5}

    variables = {"x": {"min": 1, "max": 2}, "y": {"min": 0.1, "max": 2}, "a": {"min": 0, "max": 3, "type": "integer"}}
    study = plain_study(constraints={"g": {"min": 2}, "h": {"min": 1}}) | {"variables": variables}
    recorder, rng = Recorder(bench.database, study), np.random.default_rng(0)
    near = [[1.0, 1 + 0.05 * rng.standard_normal(), 1] for _ in range(7)]
    others = [[*rng.uniform(1.1, 2, 2), int(rng.integers(2, 4))] for _ in range(12)]
    for values in ([1.0, 1.0, 1], *near, *others):
        recorder.add(design := dict(zip(variables, values, strict=True)), simulate(design))
    recorder.commit()
    found = bench.gains()
    assert found["x", "min"]["gain"] is None  # it is 0, since g holds x too
    assert found["h", "min"]["rate"] == pytest.approx(2, rel=0.1)


def test_no_gain_is_given_for_a_design_that_is_no_optimum(bench):
    bench.sample(plain_study() | BEAM, 14, beam)
    assert "do not show it to be an optimum" in bench.call("limits", code=2).stderr


def test_designs_along_two_bounds_do_not_show_the_slope_across_them(bench):
    """A plane fits the mass on both bounds exactly, and has the slope of the corner everywhere."""
    variables = {"b": {"min": 20, "max": 80}, "h": {"min": 20, "max": 100}}
    study = plain_study(objectives={"mass": "minimize", "sag": "minimize"}) | {"variables": variables}
    recorder = Recorder(bench.database, study)
    heights, widths = (40.6, 41.1, 46, 48.8, 57.4, 59.1, 61.1, 70.5, 78.4, 90), (22.6, 24.4, 26.1, 30.3, 39, 69.9)
    for b, h in [*((20.0, float(h)) for h in heights), *((float(b), 100.0) for b in widths)]:
        recorder.add({"b": b, "h": h}, {"mass": b * h / 100, "sag": 1e7 / (b * h**3)})
    recorder.commit()
    found = bench.gains("--at", 1)["b", "min"]
    assert found["gain"] is None  # it is 0.054, and the plane gives 0.17
    assert "too few runs have varied" in found["reason"]
