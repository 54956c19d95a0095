"""Answers about cases, lists and residuals, and about directions that no run has taken."""

import numpy as np
import pytest

import evosift
from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.search.surrogates.calibrated import Calibrated
from evosift.models.outcome import Outcome
from tests.support.histories import Recorder, plain_study


def by_name(rows):
    return {row["name"]: row for row in rows}


def test_a_limit_on_a_mean_objective_is_judged_in_each_case(bench):
    cases = {"idle": {"set": {"at": 0.1}, "weight": 4}, "surge": {"set": {"at": 0.9}}}
    study = plain_study(cases=cases, constraints={"f": {"max": 0.25}})
    bench.search(study, 50, lambda d: {"f": (d["x1"] - d["at"]) ** 2 + (d["x2"] - 0.5) ** 2})  # best at x1 = 0.4
    moved = by_name(bench.json("tolerance", "--set", "x1=0.02")["outputs"])
    assert (moved["f"]["value"], moved["f (surge)"]["high"]) == pytest.approx((0.122, 0.52**2), abs=1e-3)
    assert [moved[name]["breaks"] for name in ("f", "f (idle)", "f (surge)")] == [True, False, True]
    found = bench.json("predict", "--set", "x1=0.3")["outputs"]
    assert (found["f"]["value"], found["f (surge)"]["value"]) == pytest.approx((0.104, 0.36), abs=1e-3)
    assert [found[name]["breaks"] for name in ("f", "f (idle)", "f (surge)")] == [True, False, True]
    assert "breaks its limit" in bench.call("predict", "--set", "x1=0.3").stdout
    assert not bench.json("predict", "--set", "x1=0.5")["outputs"]["f"]["may_break"]

    views = Overview(bench.database).views("study")
    [margin] = views.view("best")["evaluation"]["margins"]
    assert (margin["value"], margin["status"]) == (pytest.approx(0.25, abs=1e-3), "active")
    contour = views.explore("contour", {"x": "x1", "y": "x2"})
    assert contour["feasible"][12] == [0.4 < x < 0.6 for x in contour["x"]["values"]]
    along = views.view("slices")["slices"][0]
    assert along["curves"][0]["breaks"] == [not 0.4 < x < 0.6 for x in along["x"]]


def test_designs_that_lack_a_case_answer_for_the_cases_that_they_have(bench):
    cases = {"hard": {"set": {"load": 2}}, "easy": {"set": {"load": 1}}}
    recorder = Recorder(bench.database, plain_study(cases=cases, constraints={"g": {"max": 2}}))
    for place, (x, y) in enumerate([(0.5, 0.5), *np.random.default_rng(0).random((14, 2)).tolist()]):
        for case, load in list({"hard": 2, "easy": 1}.items())[: 2 if place == 0 else 1]:
            recorder.add(
                {"x1": x, "x2": y, "load": load},
                {"f": (x - y) ** 2 - x - y + 1, "g": load * (x + y)},
                settings={"case": case},
            )
    recorder.commit()
    moved = by_name(bench.json("tolerance", "--all", "0.01")["outputs"])
    assert (moved["f"]["high"], moved["g (hard)"]["high"]) == pytest.approx((0.02, 2.04), abs=1e-3)
    assert (moved["g"]["high"], moved["g"]["breaks"]) == (pytest.approx(2.04, abs=1e-4), True)
    assert "left out, as they have few runs and do not govern here: g (easy)" in bench.call("tolerance").stdout
    # Under wide tolerances the other case may take over, but the limit is broken anyway.
    wide = by_name(bench.json("tolerance", "--all", "0.1")["outputs"])["g"]
    assert (wide["high"], wide["breaks"]) == (None, True)
    assert "for g (easy), a model needs 8 clearly different designs, and the study has 1" in wide["reason"]
    assert bench.gains()["g", "max"]["rate"] == pytest.approx(0.5, rel=0.01)
    assert bench.json("predict", "--set", "x1=0.7")["outputs"]["g"]["breaks"]
    found = bench.json("predict", "--set", "x1=0.3")
    assert (found["outputs"]["g (hard)"]["value"], found["outputs"]["g"]["value"]) == (
        pytest.approx(1.6, abs=1e-3),
        None,
    )
    assert found["outputs"]["g"]["breaks"] is None
    assert "add designs of your own" in found["warnings"][0]


def test_the_repeats_of_a_list_are_averaged_before_its_elements_combine(bench):
    recorder = Recorder(bench.database, plain_study(noisy=True, constraints={"g": {"max": 7}}))
    for x, y in np.random.default_rng(0).random((12, 2)).tolist():
        for g in ([10 + x, y], [x, 10 + y]):
            recorder.add({"x1": x, "x2": y}, Outcome.of({"f": x + y, "g": g}, ["f", "g"], lists={"g"}))
    recorder.commit()
    found = bench.json("predict", "--set", "x1=0.3", "--set", "x2=0.6")["outputs"]["g"]
    assert (found["value"], found["may_break"]) == (pytest.approx(5.6, abs=1e-3), False)


def test_a_long_list_is_modelled_by_the_elements_that_govern(bench):
    angles = np.linspace(0, np.pi / 2, 900)

    def simulate(d):
        g = np.r_[d["x1"], 0.3 * (d["x1"] * np.cos(angles) + d["x2"] * np.sin(angles)), d["x2"]]
        return Outcome.of({"f": d["x1"], "g": g.tolist()}, ["f", "g"], lists={"g"})

    bench.sample(plain_study(constraints={"g": {"max": 2}}), 14, simulate)
    found = bench.json("predict", "--set", "x1=0.5", "--set", "x2=0.5")["outputs"]["g"]
    assert (found["low"], found["high"]) == pytest.approx((0.5, 0.5), abs=1e-4)  # on the kink


@pytest.mark.parametrize(
    ("expression", "reason"),
    [("x1 + x2 + x3", "the equality total"), ("x1**2 + x2**2 + x3**2", "the equality total"), (None, "only together")],
)
def test_nothing_is_said_of_designs_off_the_surface_that_every_run_lies_on(bench, expression, reason):
    power, rng = 2 if "**" in (expression or "") else 1, np.random.default_rng(0)
    limits = {"total": {"expression": expression, "equals": 1}} if expression else {}
    recorder = Recorder(bench.database, plain_study(3, constraints=limits))
    for shares in (rng.dirichlet([3, 3, 3], 40) ** (1 / power)).round(5).tolist():
        recorder.add(dict(zip(("x1", "x2", "x3"), shares, strict=True)), {"f": float(np.dot(shares, [10, 11, 12]))})
    recorder.commit()

    def predict(shares):
        return bench.json("predict", *(f"--set=x{place}={share}" for place, share in enumerate(shares, 1)))

    on = np.array([0.3, 0.3, 0.4]) ** (1 / power)
    assert predict(on)["outputs"]["f"]["value"] == pytest.approx(on @ [10, 11, 12], abs=1e-3)
    off, moved = predict(1.05 * on), bench.json("tolerance", "--all", "5%")["outputs"][0]
    assert (off["outputs"]["f"]["value"], moved["low"]) == (None, None)
    fit = bench.json("importance")["fits"][0]
    assert fit["shares"] == []
    assert all(reason in said for said in (" ".join(off["warnings"]), moved["reason"], fit["reason"]))


def test_an_equality_among_the_variables_holds_while_another_limit_is_relaxed(bench):
    limits = {"total": {"expression": "x1 + x2 + x3", "equals": 1}, "g": {"min": 0.5}}
    recorder, rng = Recorder(bench.database, plain_study(3, constraints=limits)), np.random.default_rng(0)
    for x1, x2, x3 in [(0.5, 0, 0.5), *rng.dirichlet([1, 1, 1], 25).tolist()]:
        recorder.add({"x1": x1, "x2": x2, "x3": x3}, {"f": 10 * x1 + 11 * x2 + 12 * x3, "g": x3})
    recorder.commit()
    found = bench.gains()
    assert found["g", "min"]["rate"] == pytest.approx(2, rel=0.01)
    assert (found["total", "equals"]["gain"], "equality total" in found["total", "equals"]["reason"]) == (None, True)


def test_the_interval_of_a_misfit_comes_from_its_residuals(bench):
    times = np.linspace(0.1, 2, 30)

    def curve(d):
        return (1 + d["x1"]) * np.exp(-3 * d["x2"] * times) + d["x3"] * np.sin(3 * times * (1 + d["x1"]))

    data, rng = curve({"x1": 0.4, "x2": 0.6, "x3": 0.3}) + 0.01 * np.cos(20 * times), np.random.default_rng(0)
    study = plain_study(3, objectives={"y": {"match": data.tolist()}}, budget=25, algorithm="lhs")
    evosift.run(study, lambda d: {"y": curve(d).tolist()}, db=bench.path, progress=False)
    surface = Overview(bench.database).views("study").exploration()._surface
    points = surface.data.points[0] + rng.uniform(-0.1, 0.1, (300, 3))
    true = np.array([np.square(curve(surface.data.space.decode(point)) - data).sum() for point in points])
    found = surface.estimate(surface.outputs["misfit"], points)
    assert np.mean((found.low <= true) & (true <= found.high)) > 0.88
    whole = Calibrated().fit(surface.data.points[surface.rows], surface.data.columns["misfit"][surface.rows, None])
    assert np.abs(found.value - true).mean() < 0.5 * np.abs(whole.predict(points)[:, 0] - true).mean()


def test_failed_runs_are_stated(bench):
    recorder = Recorder(bench.database, plain_study())
    for x, y in [(0.69, 0.02), (0.72, 0.02), *np.random.default_rng(0).random((20, 2)).tolist()]:
        recorder.add({"x1": x, "x2": y}, {"f": np.nan if x > 0.7 else y - 4 * x})
    failed = recorder.commit().stored.progress.failed
    assert f"note: {failed} of the 22 runs failed" in bench.call("importance").stdout
    assert "may fail too" in bench.json("tolerance", "--all", "0.03")["notes"][0]


def test_an_expression_that_passes_its_limit_only_by_rounding_keeps_it(bench):
    recorder = Recorder(bench.database, plain_study(3, constraints={"gap": {"expression": "x1 + x2 - x3", "max": 0}}))
    recorder.add({"x1": 0.1, "x2": 0.2, "x3": 0.3}, {"f": -1}).sample(12, lambda d: {"f": d["x1"]}).commit()
    assert bench.json("predict")["outputs"]["gap"]["breaks"] is False
    assert bench.json("predict", "--set", "x1=0.1001")["outputs"]["gap"]["breaks"] is True
    assert Overview(bench.database).views("study").view("best")["evaluation"]["margins"][0]["status"] == "active"


def test_a_prediction_inside_a_band_breaks_it(bench):
    recorder = Recorder(bench.database, plain_study(1, constraints={"tone": {"outside": [49, 52]}}))
    recorder.sample(12, lambda d: {"f": d["x1"], "tone": 40 + 20 * d["x1"]}).commit()
    inside = bench.json("predict", "--set", "x1=0.525")["outputs"]["tone margin"]
    assert inside["breaks"] is True and inside["value"] == pytest.approx(-0.75, abs=1e-3)
    assert bench.json("predict", "--set", "x1=0.7")["outputs"]["tone margin"]["breaks"] is False


def test_tolerances_that_cross_a_narrow_band_break_it(bench):
    recorder = Recorder(bench.database, plain_study(2, constraints={"tone": {"outside": [49.995, 50.005]}}))
    recorder.add({"x1": 0.6, "x2": 0.5}, {"f": -1, "tone": 60})
    recorder.sample(24, lambda d: {"f": d["x2"], "tone": 100 * d["x1"]}).commit()
    rows = {row["name"]: row for row in bench.json("tolerance", "--all", "0.3")["outputs"]}
    assert rows["tone margin"]["may_break"]
