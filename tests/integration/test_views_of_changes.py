"""What the dashboard and the plots are given once a study has cases, revisions, or no objective."""

from contextlib import closing

import pytest

from evosift.cli import plots
from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.analysis.views.table import Query
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing import requests
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.coordinator.studies.changing.opening import Offer, open_study
from tests.support.histories import Recorder, plain_study


@pytest.fixture
def database(tmp_path):
    with closing(Database(str(tmp_path / "evosift.db"))) as database:
        yield database


def test_a_design_shows_its_result_over_all_cases(database):
    cases = {"low": {"set": {"load": 1}}, "high": {"set": {"load": 3}}}
    recorder = Recorder(database, plain_study(1, cases=cases, constraints={"g": {"max": 5}}))
    for x, load in ((0.5, 1), (0.5, 3), (1, 1), (1, 3)):
        recorder.add({"x1": x, "load": load}, {"f": x * load, "g": load})
    recorder.commit()
    views = Overview(database).views("study")
    best = views.view("best")["evaluation"]
    assert (best["objectives"], best["margins"][0]["value"], len(best["runs"])) == ([1], 3, 2)
    assert dict(best["own"]) == {"f": 0.5, "g": 1}
    assert [line["values"] for line in views.view("designs")["lines"]] == [[1, 2, 3], [0.5, 1, 3]]
    assert [row["cells"][2] for row in views.page(Query(sort=2))["rows"]] == [2, 1]


def test_an_origin_keeps_its_colour(database):
    recorder, seen = Recorder(database, plain_study(1)), []
    for place, origin in enumerate(("sample", "local", "global")):
        recorder.add({"x1": place / 3}, {"f": place}, origin=origin).commit()
        seen = Overview(database).views("study").view("progress")["origins"]
        assert seen[-1]["name"] == "sample" and seen[-1]["colour"] == 0
    assert [origin["colour"] for origin in seen] == [2, 1, 0]


def test_stale_and_excluded_results_are_drawn_and_filtered(database):
    study = plain_study(1, units={"f": "kg"})
    Recorder(database, study).sample(4, lambda design: {"f": design["x1"]}).commit()
    requests.exclude(database, "study", [2])
    for version in "12":
        open_study(database, Offer(parse_unevaluated(study | {"evaluator": {"external": True, "version": version}})))
    views = Overview(database).views("study")
    assert [row["cells"][0] for row in views.page(Query(show="stale", ranges='{"number": {"low": 2}}'))["rows"]] == [
        4,
        3,
    ]
    picture = plots.render([plots.available(views.snapshot()["views"])["progress"]], "svg").decode()
    for text in ("stale", "excluded", "R1 ", "f [kg]"):
        assert f"<!-- {text} -->" in picture


def test_a_sample_of_vectors_has_a_report(database):
    study = {"name": "study", "variables": {"h": {"min": 0, "max": 1, "size": 2}}, "algorithm": "lhs", "budget": 9}
    Recorder(database, study).sample(9, lambda design: {"sum": sum(design["h"]), "curve": design["h"]}).commit()
    overview = Overview(database)
    designs = overview.report("study")["views"]["designs"]
    assert (designs["variables"], designs["outputs"], len(designs["lines"])) == (["h[0]", "h[1]"], ["sum"], 9)
    page = overview.views("study").page(Query(sort=5, descending=False))
    assert page["columns"][5] == ("design", "h[1]")
    assert [row["cells"][5] for row in page["rows"]] == sorted(line["values"][1] for line in designs["lines"])
