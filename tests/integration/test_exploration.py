"""Predictions, limits, tolerances and importance from stored studies, against formulas whose answers are known."""

import json
import math
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

import evosift
from evosift.cli import main
from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.api import explore
from evosift.coordinator.api.auth import Tokens
from evosift.coordinator.server import create_app
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.models.outcome import Outcome
from evosift.models.reduction import Reducer
from tests.support.histories import Recorder, hostile_study, plain_study


class Bench:
    def __init__(self, path):
        self.path, self.database = str(path), Database(str(path))

    def sample(self, study, count, simulate):
        return Recorder(self.database, study).sample(count, simulate).commit()

    def search(self, study, budget, simulate):
        recorder, optimizer = Recorder(self.database, study), evosift.Optimizer(study | {"budget": budget})
        while proposal := optimizer.ask():
            optimizer.tell(proposal, outputs := simulate(proposal.design))
            recorder.add(proposal.design, outputs, settings=proposal.settings)
        recorder.commit()

    def call(self, *arguments, code=0):
        done = CliRunner().invoke(main, [*map(str, arguments), "--db", self.path], catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done

    def json(self, *arguments):
        return json.loads(self.call(*arguments, "--json").stdout)

    def gains(self, *arguments):
        return {(row["name"], row["side"]): row for row in self.json("limits", *arguments)["limits"]}


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "evosift.db")
    with closing(bench.database):
        yield bench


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
    assert found["outputs"]["sum"] == {"value": 1, "error": 0, "low": 1, "high": 1}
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
    found, true = surface.estimate("f", points), [simulate(dict(enumerate(point)))["f"] for point in points]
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
    assert "needs 8 clearly different designs, and there are 7" in bench.call("predict", code=2).stderr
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


def beam(design):
    width, depth = design["width"], design["depth"]
    return {"area": width * depth, "stress": design.get("load", 6000) / (width * depth**2), "slack": width + depth}


BEAM = {
    "variables": {"width": {"min": 2, "max": 10}, "depth": {"min": 2, "max": 10}},
    "objectives": {"area": "minimize"},
    "constraints": {"stress": {"max": 60}, "slack": {"max": 30}},
}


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


def test_no_gain_is_given_for_a_design_that_is_no_optimum(bench):
    bench.sample(plain_study() | BEAM, 14, beam)
    assert "do not show it to be an optimum" in bench.call("limits", code=2).stderr


def test_importance_treats_the_two_parts_of_a_symmetric_filter_alike(bench):
    def simulate(design):
        first, second = (math.hypot(1, 3 * design[name] * (0.5 + design["x3"])) for name in ("x1", "x2"))
        return {"f": (math.log(first * second) - 1) ** 2 + 0.1 * (design["x3"] - 0.5) ** 2}

    bench.search(plain_study(4), 60, simulate)
    bench.sample(plain_study(4, name="sample"), 150, simulate)
    for name in ("study", "sample"):
        [fit] = bench.json("importance", name)["fits"]
        intervals = dict(zip(dict(fit["shares"]), fit["intervals"], strict=True))
        assert fit["scope"] == "global"
        if name == "sample" or not fit["reason"]:
            assert intervals["x1"][0] < intervals["x2"][1] and intervals["x2"][0] < intervals["x1"][1]
            assert intervals["x4"][0] < 0.005
    assert intervals["x4"][1] < 0.1 < intervals["x1"][0]
    assert "global, over the whole space" in bench.call("importance", "sample").stdout


@pytest.mark.parametrize("function", [lambda x, y: 3 * x + y, lambda x, y: 1e300 * (x > 0.5) * (2 + y)])
def test_importance_finds_the_variables_that_matter(bench, function):
    bench.sample(plain_study(6), 120, lambda design: {"f": function(design["x5"], design["x2"])})
    [fit] = bench.json("importance")["fits"]
    assert [name for name, _ in fit["shares"][:2]] == ["x5", "x2"]
    assert sum(share for _, share in fit["shares"][2:]) < 0.05
    assert fit["quality"] > 0.85


def test_importance_among_more_variables_than_designs(bench):
    rng = np.random.default_rng(0)
    bench.sample(plain_study(250), 90, lambda d: {"f": 2 * d["x5"] + d["x200"], "noise": rng.random()})
    found, noise = bench.json("importance")["fits"]
    assert [name for name, _ in found["shares"][:2]] == ["x5", "x200"]
    assert found["intervals"][0][0] < 0.8 < found["intervals"][0][1] < 0.9
    assert (found["scope"], noise["shares"]) == ("global", [])

    # In a search, all variables drift together. A few of them must not stand in for the many that matter.
    recorder = Recorder(bench.database, plain_study(250, name="walk"))
    for point in 0.3 + np.cumsum(rng.normal(0.001, 0.005, (120, 250)), axis=0):
        design = {f"x{place}": value for place, value in enumerate(point.tolist(), 1)}
        recorder.add(design, {"f": 2 * design["x5"] + design["x200"], "all": float(point.sum())})
    recorder.commit()
    found, every = bench.json("importance", "walk")["fits"]
    assert (found["scope"], found["shares"][0][0], every["shares"]) == ("steps", "x5", [])


def test_importance_does_not_pretend(bench):
    rng = np.random.default_rng(2)
    bench.sample(plain_study(4), 80, lambda _: {"f": rng.random(), "same": 0.1})
    found = bench.json("importance")
    assert [fit["shares"] for fit in [*found["fits"], *found["local"]]] == [[]] * 4
    assert [fit["reason"][:26] for fit in found["fits"]] == ["the results do not predict", "same does not vary"]


def test_the_routes_answer_a_reader_as_their_schemas_say(bench):
    bench.search(plain_study() | BEAM, 20, beam)
    hostile = hostile_study(bench.database)
    app = create_app(SimpleNamespace(database=bench.database), Tokens("write", "read")).test_client()

    def get(path, **query):
        return app.get(path, query_string=query, headers={"Authorization": "Bearer read"})

    schemas = explore.Prediction, explore.ActiveLimits, explore.Tolerances, explore.Importance
    for question, schema in zip(("predict", "limits", "tolerance", "importance"), schemas, strict=True):
        schema.model_validate(get(f"/api/v1/studies/study/{question}").json)
        assert get(f"/api/v1/studies/{hostile}/{question}").status_code in (200, 409)
    assert get("/api/v1/studies/study/predict", design='{"width": 3}').json["design"]["width"] == 3
    for design in ("{", "[]", '{"widht": 3}', '{"width": "x"}', '{"width": NaN}'):
        assert get("/api/v1/studies/study/predict", design=design).status_code == 400
    assert get("/api/v1/studies/study/limits", number=999).status_code == 404
    grid = get("/dashboard/studies/study/explore/contour", output="slack", x="depth", y="width", number=3).json
    assert (grid["value"][0][-1], grid["feasible"][0][0], grid["feasible"][-1][-1]) == (
        pytest.approx(12, abs=0.01),
        False,
        True,
    )
    assert get("/dashboard/studies/study/explore/contour", x="depth", y="depth").status_code == 400
    assert get("/dashboard/studies/study/explore/nothing").status_code == 404
