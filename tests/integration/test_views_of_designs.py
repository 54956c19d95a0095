"""The views' designs against the scorer's, while runs come in."""

import json
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from evosift.coordinator.analysis.history.kinds import cause_of
from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.analysis.views.table import Query
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing import requests
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.models.outcome import Outcome
from tests.support.histories import Recorder, plain_study


@pytest.fixture
def database(db):
    with closing(Database(db)) as database:
        yield database


@pytest.mark.parametrize("noisy", [False, True])
def test_a_watched_study_has_one_row_for_each_design(database, noisy):
    loads = {"low": 1, "high": 3}
    cases = {name: {"set": {"load": load}} for name, load in loads.items()}
    recorder = Recorder(database, plain_study(1, cases=cases, noisy=noisy, constraints={"g": {"max": 2}}))
    rng, watching, seen = np.random.default_rng(0), Overview(database), {}
    runs = [(step / 8, case) for step in range(8) for case in loads] * (1 + noisy)
    query = Query(sort=3, ranges=json.dumps({"output g": {"low": 0.5}}))
    for count, place in enumerate([1, *rng.permutation([0, *range(2, len(runs))])[:-3]]):
        x, case = runs[place]
        outputs = {"f": 9 - x * loads[case] + noisy * rng.normal(0, 0.01), "g": x * loads[case]}
        result = (
            Outcome.failure("exit code 1", "ended", "x" * 2000 + "\nno mesh") if runs[place] == (0, "high") else outputs
        )
        recorder.add({"x1": x, "load": loads[case]}, result, settings={"case": case})
        seen.setdefault(x, []).append(case)
        if count % 4 == 0:
            recorder.commit(("paused", "finished")[count // 4 % 2])  # a new state renews the views at once
            assert watching.views("study").page(query) == Overview(database).views("study").page(query)
    recorder.commit()

    views = Overview(database).views("study")
    rows = {row["cells"][4]: row for row in views.page(Query())["rows"]}
    assert {x: row["runs"] for x, row in rows.items()} == {x: len(own) for x, own in seen.items()}
    for x, own in seen.items():
        whole = "feasible" if 3 * x <= 2 else "infeasible"
        state = "failed" if x == 0 and "high" in own else whole if len(set(own)) == 2 else "partial"
        assert rows[x]["cells"][1] == state
    assert rows[0]["causes"] == ["exit code 1: no mesh"]
    best = Catalog(database).status("study")["best"]
    [row] = views.page(Query(show="best"))["rows"]
    assert (row["cells"][0], row["cells"][2]) == (best["number"], best["outputs"]["f"])
    assert views.view("progress")["best"][0]["value"][-1] == best["outputs"]["f"]


@pytest.mark.parametrize(
    ("cause", "reason", "log", "label"),
    [
        ("exit code 1", "", "step 3\n*ERROR in /runs/7/a.inp: no node 12\nbye\n", "exit code 1: *ERROR in … no node …"),
        ("exit code 1", "", "\x1b[31mout of licences\x1b[0m", "exit code 1: out of licences"),
        ("exit code 1", "", "1.5 2.5", "exit code 1"),
        ("exit code 1", "", None, "exit code 1"),
        ("KeyError", "raised KeyError: 'mass'", "a trace", "KeyError: 'mass'"),
        ("timeout", "ran too long", "error 5", "timeout"),
    ],
)
def test_failures_are_told_apart_by_their_message(cause, reason, log, label):
    assert cause_of(SimpleNamespace(cause=cause, reason=reason, log=log)) == label


def test_a_limit_that_is_only_near_and_a_value_that_is_not_used(tmp_path):
    study = plain_study(constraints={"g": {"max": 0.5}, "near": {"max": 100}})
    study["variables"] |= {"rib": {"choices": ["no", "yes"]}, "t": {"min": 1, "max": 2, "when": {"rib": "yes"}}}

    def simulate(design):
        return {"f": design["x1"] + design["x2"], "g": 1 - design["x1"], "near": 99.5 - design["x2"]}

    with closing(Database(str(tmp_path / "evosift.db"))) as database:
        best = {"x1": 0.5, "x2": 0, "rib": "no", "t": 1.0}
        Recorder(database, study).sample(50, simulate).add(best, simulate(best)).commit()
        views = Overview(database).views("study")
        assert [margin["status"] for margin in views.view("best")["evaluation"]["margins"]] == ["active", "active"]
        assert "within 1% of the limit, but not holding the design back: near" in views.view("limits")["notes"]
        predicted = views.explore("predict", {"design": '{"t": 1.5}'})
    assert predicted["unused"] == ["t"]
    assert "this design does not use t, so the value that you gave has no effect" in predicted["warnings"]


@pytest.mark.parametrize("seed", range(6))
def test_the_leaders_are_the_summarys_after_revisions_and_exclusions(tmp_path, seed):
    rng, loads = np.random.default_rng(seed), [1, 3][: 1 + (seed % 3 > 0)]
    study = plain_study(1, noisy=seed % 3 < 2, cases={f"load {load}": {"set": {"load": load}} for load in loads})
    with closing(Database(str(tmp_path / "evosift.db"))) as database:
        for limits in ({}, {"g": {"max": 2.5}}):  # the earlier runs lack g, so the scorer drops them
            study |= {"constraints": limits}
            open_study(database, Offer(parse_unevaluated(study), revise=bool(limits)))
            recorder = Recorder(database, study)
            for x, load in rng.permutation([(step / 4, load) for step in range(5) for load in loads]).tolist():
                outputs = {"f": 9 - x * load + rng.normal(0, 0.01)} | dict.fromkeys(limits, x * load)
                recorder.add({"x1": x, "load": int(load)}, outputs)
            recorder.commit()
        requests.exclude(database, "study", [int(rng.integers(1, 10 * len(loads)))])
        best, views = Catalog(database).status("study")["best"], Overview(database).views("study")
        [row] = views.page(Query(show="best"))["rows"]
        assert row["cells"][:4] == [best["number"], "feasible", best["outputs"]["f"], best["outputs"]["g"]]


def test_what_is_set_aside_does_not_count(database):
    limits = {"g": {"max": 0}, "room": {"expression": "x1 + x2", "max": 1}}
    recorder = Recorder(database, plain_study(constraints=limits)).add({"x1": 0, "x2": 0}, {"f": 1, "g": 5})
    recorder.add({"x1": 0.6, "x2": 0.5}, {"f": 1, "g": -1})
    for step in (1, 2):
        recorder.add({"x1": step / 9, "x2": 0}, Outcome.failure("timeout", "ran too long"))
    recorder.commit()
    requests.exclude(database, "study", [4])
    recorder = Recorder(database, plain_study(constraints=limits))
    recorder.start({"x1": 0, "x2": 0}, excluded="repeat")
    recorder.commit("running")
    views = Overview(database).views("study")
    line = views.view("progress")["violation"]
    assert (line["number"], line["count"]) == ([1], [1])
    assert views.page(Query(show="unfinished"))["total"] == 1
    assert views.page(Query(cause="timeout"))["total"] == views.view("failures")["total"] == 1


def test_a_design_that_lacks_a_case_shows_its_worst(database):
    cases = {name: {"set": {"load": load}} for load, name in enumerate("abc")}
    recorder = Recorder(database, plain_study(1, cases=cases, constraints={"g": {"max": 200}}))
    for load, g in enumerate((175, 206)):
        recorder.add({"x1": 0.5, "load": load}, {"f": 3, "g": g})
    recorder.commit()
    views = Overview(database).views("study")
    [row] = views.page(Query(ranges='{"output g": {"low": 200}}'))["rows"]
    assert (row["cells"][1:4], row["basis"]) == (["partial", 3, 206], "a, b")
    assert views.view("designs")["lines"][0]["values"] == [0.5, 3, 206]
    opened = views.evaluation(1)["evaluation"]
    assert (opened["margins"][0]["status"], opened["lacking"]) == ("violated", ["c"])
