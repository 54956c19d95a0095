"""Predictions and tolerances, against formulas whose answers are known."""

import math

import numpy as np
import pytest

from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.studies.catalog import Catalog
from evosift.models.outcome import Outcome
from tests.support.histories import Recorder, plain_study


def wavy(design):
    x, y = design["x1"], design["x2"]
    return {"f": math.sin(5 * x) + y**2, "further": math.exp(3 * x * y), "curve": [x, x * y, 2], "word": "ok"}


def test_a_prediction_gives_every_output_within_its_interval(bench):
    bench.sample(plain_study(constraints={"sum": {"expression": "x1 + x2", "max": 2}}), 40, wavy)
    found, true = bench.json("predict", "--set", "x1=0.4", "--set", "x2=0.6"), wavy({"x1": 0.4, "x2": 0.6})
    assert (list(found["outputs"]), found["warnings"]) == (["f", "sum", "further", "curve"], [])
    for name in ("f", "further"):
        output = found["outputs"][name]
        assert output["low"] < true[name] < output["high"]
        assert 0 < output["error"] < 0.02
    assert found["outputs"]["curve"]["value"] == pytest.approx(true["curve"], abs=1e-4)
    assert found["outputs"]["sum"] == {"value": 1, "error": 0, "low": 1, "high": 1, "breaks": False, "may_break": False}
    measured = bench.json("predict", "--at", 7)
    assert (measured["evaluation"], measured["outputs"]["f"]["error"]) == (7, 0)
    assert measured["outputs"]["f"]["value"] == wavy(measured["design"])["f"]
    assert "95% interval" in bench.call("predict", "--set", "x1=0.4").stdout
    assert "outside the bounds" in bench.call("predict", "--set", "x1=4", code=2).stderr


@pytest.mark.parametrize("noise", [0, 0.1])
def test_intervals_cover_new_runs_after_a_search(bench, noise):
    rng = np.random.default_rng(0)
    study = plain_study(3, noisy=noise > 0)

    def simulate(design):
        x, y, z = design.values()
        return {"f": math.sin(4 * x + y) + math.exp(y * z) + (z - 0.4) ** 2 + noise * rng.normal()}

    bench.search(study, 50, simulate)
    surface, points = Overview(bench.database).views("study").exploration()._surface, rng.random((400, 3))
    found, true = (
        surface.estimate(surface.outputs["f"], points),
        [simulate(dict(enumerate(point)))["f"] for point in points],
    )
    assert np.mean((found.low <= true) & (true <= found.high)) > 0.88
    assert np.median(found.error) < 4 * np.sqrt(np.mean((found.value - true) ** 2))


def test_a_prediction_warns_where_the_data_end(bench):
    study = plain_study(3)
    recorder, rng = Recorder(bench.database, study), np.random.default_rng(0)
    for x, y in rng.random((30, 2)) * [0.4, 1]:
        recorder.add({"x1": x, "x2": y, "x3": 0.5}, {"f": x + y})
    recorder.add({"x1": 0.9, "x2": 0.5, "x3": 0.5}, Outcome.failure("crash", "crashed")).commit()
    assert not bench.json("predict", "--set", "x1=0.2", "--set", "x2=0.5")["far"]
    said = bench.call("predict", "--set", "x1=0.95").stderr
    assert "far from those that were run (none has such a value of x1)" in said
    assert "may fail" in said
    # The fit is perfect, and yet says nothing of a variable that never changed.
    assert bench.json("predict", "--set", "x3=0.55")["outputs"]["f"]["error"] is None
    assert bench.json("importance")["fits"][0]["shares"] == []
    assert bench.json("tolerance")["outputs"][0]["low"] is None


def test_nothing_is_predicted_along_a_new_variable_until_runs_have_varied_it(bench):
    def simulate(design):
        return {"f": math.prod(1 + value for value in design.values())}

    recorder, rng = Recorder(bench.database, plain_study(3)), np.random.default_rng(0)

    def add(rows):
        for row in rows:
            recorder.add(design := dict(zip(("x1", "x2", "x3"), row, strict=True)), simulate(design))
        recorder.commit()

    def predict(x3):
        return bench.json("predict", "--set", "x1=0.8", "--set", "x2=0.7", "--set", f"x3={x3}")

    add([x, y, 0.9] for x, y in rng.random((25, 2)))
    assert "too few runs have varied x3" in bench.json("tolerance")["outputs"][0]["reason"]
    assert bench.json("tolerance", "--set", "x1=0.01")["outputs"][0]["driver"] == "x1"
    # A search follows the new variable from its best design. That does not show its effect elsewhere.
    add([0.02 * step, 0.1, 0.9 - 0.15 * step] for step in range(1, 6))
    assert set(predict(0.3)["outputs"]["f"].values()) == {None}
    assert "too few runs have varied x3" in predict(0.3)["warnings"][-1]
    assert predict(0.9)["outputs"]["f"]["value"] == pytest.approx(1.8 * 1.7 * 1.9, rel=0.01)
    add(rng.random((12, 3)))
    assert predict(0.3)["outputs"]["f"]["value"] == pytest.approx(1.8 * 1.7 * 1.3, rel=0.02)


def test_a_tolerance_takes_an_expression_as_it_is_and_doubts_a_verdict_within_the_error(bench):
    limits = {"wave": {"expression": "sin(40 * x1) + x2", "max": 9}, "g": {"max": 0.5}}
    study = plain_study(constraints=limits)
    study["variables"]["x1"] = {"min": 0.5, "max": 1, "step": 0.05}
    recorder = Recorder(bench.database, study).sample(20, lambda d: {"f": d["x1"] + d["x2"], "g": d["x2"]})
    recorder.add({"x1": 0.5, "x2": 0.5}, {"f": 0.25, "g": 0.5}).commit()
    moved = {row["name"]: row for row in bench.json("tolerance", "--set", "x1=0.01")["outputs"]}
    assert [moved["wave"][end] for end in ("low", "high")] == pytest.approx(np.sin([19.6, 20.4]) + 0.5)
    assert (moved["g"]["breaks"], moved["g"]["may_break"]) == (False, True)


def test_only_current_results_count(bench):
    recorder = Recorder(bench.database, plain_study()).sample(7, wavy)
    recorder.add({"x1": 0.5, "x2": 0.5}, {"f": -1000}).commit()
    Catalog(bench.database).exclude("study", [8])
    assert "needs 8 clearly different designs, and the study has 7" in bench.call("predict", code=2).stderr
    assert "no current result" in bench.call("limits", "--at", 8, code=2).stderr
    assert Overview(bench.database).views("study").view("slices")["slices"] == []


def test_every_kind_of_variable_is_predicted_and_sliced(bench):
    variables = {"h": {"min": 1, "max": 2, "size": 2}, "wall": {"min": 1, "max": 2, "step": 0.25}, "held": 3}
    variables |= {"alloy": {"choices": ["steel", "tin", "lead"]}, "r": {"min": 1, "max": 100, "scale": "log"}}
    heavy = {"steel": 5, "tin": 0, "lead": 9}

    def simulate(design):
        return {
            "f": design["h"][0] + 2 * design["h"][1] + design["wall"] + heavy[design["alloy"]] + math.log(design["r"])
        }

    bench.sample(plain_study() | {"variables": variables}, 60, simulate)
    found = bench.json("predict", "--set", "alloy=lead", "--set", "wall=1.5")
    assert found["outputs"]["f"]["value"] == pytest.approx(simulate(found["design"])["f"], abs=1e-3)
    views = Overview(bench.database).views("study")
    slices = {each["name"]: each for each in views.view("slices")["slices"]}
    assert (slices["wall"]["x"], slices["alloy"]["x"]) == ([1, 1.25, 1.5, 1.75, 2], list(heavy))
    assert np.diff(slices["alloy"]["curves"][0]["value"]) == pytest.approx([-5, 9], abs=1e-3)
    contour = views.view("contour")
    assert (contour["x"]["name"], contour["y"]["name"], np.shape(contour["value"])) == ("alloy", "r", (25, 3))
    # A label and a coarse step cannot move near the design, which does not mean that they do not matter.
    assert set(dict(views.view("importance")["local"][0]["shares"])) == {"h[0]", "h[1]", "r"}
    [moved] = bench.json("tolerance", "--set", "h=0.1", "--set", "wall=0.05")["outputs"]
    assert (moved["high"] - moved["value"], moved["driver"]) == (pytest.approx(0.35, rel=0.01), "h[1]")
    assert "cannot have a tolerance" in bench.call("tolerance", "--set", "alloy=1", code=2).stderr
