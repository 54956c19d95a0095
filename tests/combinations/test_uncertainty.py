"""Uncertainty with each other feature, against samples of the true outputs.

x is made with a scatter, and a gust that nobody chooses adds to the stress, which must hold in 95% of the draws.
"""

import csv
import io
import json
from contextlib import closing

import numpy as np
import pytest

import evosift
from evosift.models.errors import InputError
from tests.combinations import oracle
from tests.combinations.features import FEATURES, scenario_with
from tests.combinations.test_pairs import Ran

DEVIATION, GUST, ASKED = 0.02, 0.03, 0.95
DRAWS = np.random.default_rng(0).standard_normal((2, 20_000))
USUAL = ("cases",)
# By feature: what its refusal says to do, and the study that follows that advice.
REFUSED = {
    "fidelities": ("remove coarse, and keep fine", lambda s: s | {"fidelities": {"fine": s["fidelities"]["fine"]}}),
    "gradients": ("remove the key `gradients`", lambda s: {key: each for key, each in s.items() if key != "gradients"}),
}


def uncertain(name, advised=True):
    """A feature that is refused is first run without uncertainty. The study is then revised, as it is `advised`."""
    s = scenario_with([name])
    if name in REFUSED:
        certain = scenario_with([name]).study
        s.before.append(lambda _: certain | {"variables": certain["variables"] | {"gust": 0}, "budget": 12})
        s.study = REFUSED[name][1](s.study) if advised else s.study
    s.study["variables"]["x"] = s.study["variables"]["x"] | {"scatter": {"normal": DEVIATION}}
    s.study["variables"]["gust"] = {"normal": {"mean": 0, "deviation": GUST}}
    s.study["constraints"]["stress"]["probability"] = ASKED
    s.study["budget"] += s.study["budget"] // 2
    s.changes.append(lambda d, o: {"stress": o["stress"] + d["gust"]})
    return s


def sampled(scenario, design):
    """The mean of each objective, and how often each limit holds. A run that fails breaks every limit."""
    drawn = {name: np.full(DRAWS.shape[1], value) for name, value in design.items()}
    drawn |= {"x": design["x"] + DEVIATION * DRAWS[0], "gust": GUST * DRAWS[1]}
    (values, excess), works = oracle.truth(scenario, drawn), ~np.broadcast_to(scenario.fails(drawn), DRAWS.shape[1])
    means = {name: np.mean(each) for name, each in values.items()}
    return means, {name: np.mean((over <= 0) & works) for name, over in excess.items()}


def marked(name):
    return pytest.param(
        name, marks=[pytest.mark.xdist_group(f"uncertain {name}"), *[pytest.mark.quality] * (name not in USUAL)]
    )


@pytest.fixture(scope="module", params=list(map(marked, FEATURES)))
def ran(request, tmp_path_factory):
    ran = Ran(uncertain(request.param), tmp_path_factory.mktemp("uncertain") / "evosift.db")
    with closing(ran.bench.database):
        yield ran


@pytest.mark.parametrize("name", REFUSED)
def test_a_feature_that_is_not_used_is_refused_by_name(name):
    with pytest.raises(InputError, match=f"{name}: a study under uncertainty .*; {REFUSED[name][0]}"):
        evosift.Optimizer(uncertain(name, advised=False).study)


def test_the_export_has_the_inputs_as_they_were_drawn(ran):
    assert [record["design"] for record in ran.records] == [inputs for inputs, _ in ran.calls]
    rows = list(csv.DictReader(io.StringIO(ran.csv)))
    assert [float(row["gust"]) for row in rows] == [inputs["gust"] for inputs, _ in ran.calls]
    assert not any(record.get("stale") for record in ran.records)
    if "cost" in ran.summary:  # the runs of a fidelity that was removed keep their cost
        coarse = sum(inputs["error"] > 0 for inputs, _ in ran.calls)
        assert coarse and ran.summary["cost"] == pytest.approx(len(ran.calls) - 0.7 * coarse)
    drawn = [record for record in ran.records if record["number"] > 0 and record["design"]["gust"]]
    assert drawn and all(record["drawn"] and not record["feasible"] for record in drawn)


def test_each_leader_holds_as_often_as_is_said(ran):
    for leader in ran.summary.get("front") or [ran.best]:
        assert leader["feasible"] and leader["design"]["gust"] == 0
        means, holds = sampled(ran.scenario, leader["design"])
        slack = 0.005 + 5 * ran.scenario.noise
        for name, found in leader["probabilities"].items():
            assert found["low"] - 2 * slack <= holds[name] <= found["high"] + 2 * slack, name
        assert holds["stress"] >= ASKED - slack
        for name in ran.summary["objectives"]:
            assert leader["outputs"][name] == pytest.approx(means[name], abs=slack), name
        nominal = oracle.truth(ran.scenario, leader["design"])[1]
        assert max(nominal.values()) <= 3 * ran.scenario.noise + 1e-12


def test_the_search_comes_near_the_optimum(ran):
    """That is no worse than a design whose stress lies 0.08 within its limit, which is two of its deviations."""
    study, design = ran.study, ran.chosen["design"]
    tighter = study | {"constraints": study["constraints"] | {"stress": study["constraints"]["stress"] | {"max": 0.92}}}
    tighter["variables"] = {name: each for name, each in study["variables"].items() if name != "gust"}
    ran.scenario.derived["gust"] = lambda d: 0 * d["x"]
    try:
        first, *others = oracle.costs(study, oracle.truth(ran.scenario, design)[0])
        assert first <= oracle.least(ran.scenario, tighter, ceiling=np.array(others)) + 0.05
    finally:
        del ran.scenario.derived["gust"]
    assert not others or len(ran.summary["front"]) >= 3


def test_tolerance_agrees_with_the_summary_and_limits_is_refused(ran):
    answer = json.loads(ran.bench.call("tolerance", "study", "--at", ran.chosen["number"], "--json").stdout)
    assert answer["feasible"]
    for name, found in ran.chosen["probabilities"].items():
        assert answer["probabilities"][name] == pytest.approx(found)
    assert {name for name, _ in answer["distributions"]["stress"]["importance"]} == {"x", "gust"}
    assert "does not allow for uncertainty" in ran.bench.call("limits", "study", code=2).stderr


def test_predict_gives_one_run_at_chosen_inputs(ran):
    design = ran.chosen["design"] | {"gust": 0.02}
    done = ran.bench.call("predict", "study", "--at", ran.chosen["number"], "--set=gust=0.02", "--json")
    found, true = json.loads(done.stdout)["outputs"]["stress"], oracle.truth(ran.scenario, design)[0]["stress"]
    assert abs(found["value"] - true) <= 4 * found["error"] + 1e-3
