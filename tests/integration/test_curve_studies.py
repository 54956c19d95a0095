"""A stored calibration: long curves, revisions, exports, and what the dashboard is given."""

import base64
import contextlib
import csv
import json

import numpy as np
import pytest

import evosift
from evosift.coordinator.analysis.study_views import StudyViews
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.loading import parse_submission
from evosift.models.errors import ConflictError
from evosift.workers.plan import Plan

STUDY = {"name": "decay", "variables": {"a": {"min": 1, "max": 5}, "k": {"min": 0.5, "max": 4}}}
T = np.linspace(0, 2, 30)


def write_data(path, a, times=T):
    values = a * np.exp(-2 * times) + 0.01 * np.cos(40 * times)
    path.write_text(
        "time;y\n" + "".join(f"{t:.6f};{y:.6f}\n" for t, y in zip(times, values, strict=True)).replace(".", ",")
    )


def decay(design, points=201):
    """It stops early for a high `k`."""
    times = np.linspace(0, 2.5 if design["k"] < 3.5 else 1, points)
    return {"y": {"x": times, "y": design["a"] * np.exp(-design["k"] * times)}}


def test_new_measured_data_scores_the_stored_curves_again(tmp_path):
    data, db = tmp_path / "measured.csv", tmp_path / "db"
    study = STUDY | {
        "objectives": {"y": {"match": str(data)}},
        "budget": 22,
        "start": [{"a": 2, "k": k} for k in (4, 1)],
    }
    write_data(data, 3)
    first = evosift.run(study, decay, db=db, progress=False)
    assert first.records[0]["reason"] == 'wrote "y" from 0 to 1, which does not cover the measured data (from 0 to 2)'
    found = first.summary["fit"]["parameters"]["a"]
    assert found["low"] < 3 < found["high"] < 3.05
    assert first.to_pandas()["misfit"].min() == first.summary["best"]["outputs"]["misfit"]

    write_data(data, 2)
    with pytest.raises(ConflictError, match="has other values"):
        evosift.run(study, decay, db=db, progress=False)
    second = evosift.run(study, decay, db=db, progress=False, revise=True)
    assert [run["finished"] for run in second.records] == [run["finished"] for run in first.records]
    curve = second.records[1]["outputs"]
    measured = second.study["objectives"]["y"]["match"]
    residuals = np.interp(measured["x"], curve["y"]["x"], curve["y"]["y"]) - measured["y"]
    assert curve["misfit"] == pytest.approx(residuals @ residuals) != first.records[1]["outputs"]["misfit"]
    assert second.summary["fit"]["parameters"]["a"]["value"] == second.summary["best"]["design"]["a"]
    assert second.summary["fit"]["notes"]

    with contextlib.closing(Database(str(db))) as database:
        (exported := tmp_path / "export.csv").write_text("".join(Catalog(database).export("decay")))
    warm = evosift.Optimizer(study | {"start": None, "warm_start": {"csv": str(exported)}})
    assert warm.best["outputs"]["misfit"] == second.summary["best"]["outputs"]["misfit"]

    write_data(data, 2, 2 * T)
    third = evosift.run(study, decay, db=db, progress=False, revise=True).summary
    assert third["best"] is None and "fit" not in third
    assert any("cannot be compared with the new measured data" in notice for notice in third["notices"])


def test_summaries_and_views_stay_small_with_long_curves(tmp_path):
    times = np.linspace(0, 2, 100_000)
    study = STUDY | {
        "objectives": {"y": {"match": 3 * np.exp(-2 * times)}},
        "constraints": {"y": {"max": 9}},
        "budget": 2,
    }
    results = evosift.run(study, lambda d: {"y": d["a"] * np.exp(-d["k"] * times)}, db=tmp_path / "db", progress=False)
    best = results.summary["best"]
    assert best["outputs"]["y"] == best["design"]["a"] and len(json.dumps(results.summary)) < 2000
    assert len(results.records[0]["outputs"]["y"]) == 100_000
    with contextlib.closing(Database(str(tmp_path / "db"))) as database:
        view = StudyViews(database, queries.stored_study(database, "decay")).view("best")
        row = next(csv.DictReader(Catalog(database).export("decay").__next__().splitlines()))
    assert len(json.dumps(view)) < 100_000 and view["curves"][0]["misfit"] == pytest.approx(best["outputs"]["misfit"])
    assert json.loads(row["y"])["points"] == 100_000


def test_measured_files_travel_to_a_server_and_its_workers():
    match = {"match": {"cold": "cold.csv"}, "deviation": "s", "range": [2, None]}
    data = STUDY | {"objectives": {"y": match}, "evaluator": {"command": ["true"]}, "budget": 4}
    data["cases"] = {"cold": {"set": {"t": 0}}, "hot": {"set": {"t": 90}}}
    draft = parse_study(data, draft=True)
    assert draft.matches["y"].files == ["cold.csv"]
    file = {"base64": base64.b64encode(b"t,s,y\n1,0.5,7\n2,0.25,8\n").decode()}
    study, files, _ = parse_submission(json.loads(json.dumps(draft.to_json())) | {"attachments": {"cold.csv": file}})
    arrived = Plan.loads(Plan("uid", study).text).study.matches["y"]
    assert files == {} and arrived.data("hot") is None
    assert (arrived.data("cold").y.tolist(), arrived.data("cold").factors.tolist()) == ([8], [4])
