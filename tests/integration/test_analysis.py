"""The dashboard's views against SQLite and PostgreSQL, checked with plain Python on the same results."""

import json
from contextlib import closing

import pytest
import sqlalchemy as sa

from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.analysis.views.table import Query
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.models.errors import InputError
from evosift.models.outcome import Outcome
from tests.support.histories import HOSTILE, Recorder, hostile_study, plain_study


@pytest.fixture
def database(db):
    with closing(Database(db)) as database:
        yield database


@pytest.fixture
def seen(database):
    return Overview(database)


def simulate(design):
    if design["x2"] > 0.85:
        return Outcome.failure("timeout", "ran too long", "one\ntwo")
    return (
        Outcome.failure("exit code 3", "crashed")
        if design["x1"] < 0.03
        else {"f": design["x1"], "g": design["x1"] - 0.8}
    )


def numbers(page):
    return [row["cells"][0] for row in page["rows"]]


def test_views_agree_with_the_export(database, seen):
    study = plain_study(objectives={"f": "maximize"}, constraints={"g": {"max": 0}})
    Recorder(database, study).sample(700, simulate).commit()
    exported = json.loads("".join(Catalog(database).export("study", "json")))
    records, watch, steps = exported["evaluations"], seen.views("study"), []
    for record in records:
        if record["feasible"] and (not steps or record["outputs"]["f"] > steps[-1][1]):
            steps.append((record["number"], record["outputs"]["f"]))

    progress = watch.view("progress")
    assert list(zip(progress["best"][0]["count"], progress["best"][0]["value"], strict=True)) == steps
    assert progress["kinds"]["feasible"] == sum(record["feasible"] for record in records)
    assert progress["trend"]["since"] == 700 - exported["improved_at"]
    best = watch.view("best")["evaluation"]
    assert (best["number"], best["margins"][0]["status"]) == (exported["best"]["number"], "active")
    first, second = watch.view("failures")["groups"]
    assert (first["cause"], first["log"], first["trait"]["name"]) == ("timeout", "one\ntwo", "x2")
    assert first["count"] + second["count"] == exported["counts"]["failed"]
    assert watch.view("importance")["fits"][0]["shares"][0][0] == "x1"
    assert watch.view("designs")["lines"][-1]["number"] == best["number"]

    by_x2 = [record["number"] for record in sorted(records, key=lambda record: record["design"]["x2"])]
    assert numbers(watch.page(Query(sort=5, descending=False, page=2))) == by_x2[30:45]
    assert numbers(watch.page(Query(sort=2, show="feasible")))[0] == best["number"]
    for descending in (True, False):
        assert watch.page(Query(sort=3, descending=descending, page=999))["rows"][-1]["cells"][1] == "failed"
    assert watch.page(Query(cause="exit code 3"))["total"] == second["count"]
    assert watch.page(Query(cause="no such cause"))["total"] == 0
    with pytest.raises(InputError, match="sort"):
        watch.page(Query(sort=99))


def test_a_late_result_is_taken_in_without_reading_the_rest_again(database, seen):
    recorder = Recorder(database, plain_study(constraints={"g": {"max": 0}}))
    slow = recorder.start({"x1": 0.0, "x2": 0.0}, slot=2)
    recorder.sample(5000, simulate).commit("running")
    assert seen.views("study").view("progress")["total"] == 5000
    assert numbers(seen.views("study").page(Query(sort=3, descending=False)))[0] != 1
    assert numbers(seen.views("study").page(Query(show="unfinished"))) == [1]

    recorder.finish(slow, {"f": -1, "g": -9})
    recorder.commit()
    statements = []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        line = seen.views("study").view("progress")["best"][0]
        assert numbers(seen.views("study").page(Query(sort=3, descending=False)))[0] == 1
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert (line["number"][-1], line["count"][-1], line["value"][-1]) == (1, 5001, -1)
    assert sum("FROM evaluations" in statement for statement in statements) <= 4


def test_front_and_hypervolume_agree_with_the_summary(database, seen):
    study = plain_study(objectives={"cost": "minimize", "lift": "maximize"})
    Recorder(database, study).sample(300, lambda d: {"cost": d["x1"], "lift": d["x1"] ** 0.5 - d["x2"]}).commit()
    summary, progress = Catalog(database).status("study"), seen.views("study").view("progress")
    assert progress["front"]["number"] == [leader["number"] for leader in summary["front"]]
    volumes = progress["hypervolume"]["value"]
    assert volumes[-1] == pytest.approx(summary["hypervolume"])
    assert volumes == sorted(volumes) and volumes[0] < volumes[-1]
    assert seen.summary("study")["front"] == len(summary["front"])


def test_a_warm_start_sets_the_first_level_unless_it_is_out_of_bounds(database, seen):
    csv = b"x1,x2,f\n0.5,0.5,4\n7,0.5,1\n"
    Recorder(database, plain_study(warm_start={"csv": "old.csv"}), csv).add({"x1": 0, "x2": 0}, {"f": 3}).commit()
    progress = seen.views("study").view("progress")
    assert (progress["best"][0]["count"], progress["best"][0]["value"]) == ([0, 1], [4, 3])
    assert seen.views("study").evaluation(-1)["evaluation"]["kind"] == "outside"


def test_origins_predictions_and_time(database, seen):
    recorder = Recorder(database, plain_study(1))
    for count in range(12):
        recorder.clock += 86_400 * (count == 6)  # a pause
        fields = {
            "origin": f"deme {9 + count % 2}",
            "predicted": {"f": 20.5 - count},
            "spared": 3,
            "slot": 1 + count % 2,
        }
        recorder.add({"x1": count / 12}, {"f": 20 - count}, **fields)
    recorder.commit()
    progress = seen.views("study").view("progress")
    assert [(origin["name"], origin["best"]["value"][-1]) for origin in progress["origins"]] == [
        ("deme 9", 10),
        ("deme 10", 9),
    ]
    assert (progress["spared"], progress["predictions"][0]["error"], progress["seconds"]) == (36, 0.5, 12)
    lanes = seen.timeline()["lanes"]
    assert [[span["number"] for span in lane["spans"]] for lane in lanes] == [[7, 9, 11], [8, 10, 12]]
    assert [lane["busy"] for lane in lanes] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("objectives", [{"f": "minimize"}, {"f": "minimize", "g": "maximize"}], ids=["one", "two"])
def test_studies_with_little_to_show(database, seen, objectives):
    results = {
        "empty": None,
        "failed": Outcome.failure("crash", "crashed"),
        "infeasible": {"f": 1, "g": 1},
        "flat": {"f": 0, "g": 0},
    }
    for name, result in results.items():
        recorder = Recorder(database, plain_study(name=name, objectives=objectives, constraints={"g": {"max": 0}}))
        recorder.sample(20 if result else 0, lambda _, result=result: result).commit()
        report = json.loads(json.dumps(seen.report(name), allow_nan=False))
        assert len(report["evaluations"]) == (20 if result else 0)
        assert report["views"]["progress"]["trend"]["gain"] == (0 if isinstance(result, dict) else None)


def test_hostile_names_and_the_largest_numbers(database, seen):
    name = hostile_study(database)
    report = json.loads(json.dumps(seen.report(name), allow_nan=False))
    assert [variable["name"] for variable in report["views"]["best"]["outline"]["variables"]][:3] == [
        HOSTILE,
        "10",
        "2",
    ]
    assert -1.7e308 in report["views"]["progress"]["points"]["values"][0]
    for sort in range(len(report["table"]["columns"])):
        assert seen.views(name).page(Query(sort=sort))["total"] == 60


def test_many_variables_are_cut_down_to_those_that_matter(tmp_path):
    with closing(Database(str(tmp_path / "wide.db"))) as database:
        Recorder(database, plain_study(300)).sample(150, lambda d: {"f": 2 * d["x250"] + d["x7"]}).commit()
        designs = Overview(database).views("study").view("designs")
    assert (designs["variables"][:2], len(designs["variables"]), designs["free"]) == (["x250", "x7"], 100, 300)
