"""Numbers that several views show, and that must not differ between them."""

import contextlib

import numpy as np
import pytest

import evosift
from evosift.coordinator.analysis.answers.slices import _short
from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing import requests

STUDY = {"name": "s", "variables": {"x": {"min": 1, "max": 2}}, "objectives": {"f": "minimize"}}


def test_a_small_prediction_is_not_rounded_to_zero_beside_a_huge_one():
    values = np.array([6.4632456789e14, 9.61671234, 0.00439173851, 0, -2.5e-7, np.nan, np.inf])
    np.testing.assert_array_equal(_short(values), [6.463246e14, 9.616712, 0.004391739, 0, -2.5e-7, np.nan, np.inf])
    assert _short(np.array([1000.00012345678, 1000.0002])).tolist() == pytest.approx(
        [1000.00012345678, 1000.0002], abs=1e-10
    )


def test_the_runs_of_a_rerun_do_not_count_against_the_budget_in_any_view(tmp_path, capsys):
    study, db = STUDY | {"algorithm": "lhs", "budget": 4}, tmp_path / "evosift.db"
    evosift.run(study, lambda design: design["x"], db=db, version="1")
    results = evosift.run(study, lambda design: design["x"], db=db, version="2")
    assert (results.summary["counts"]["done"], results.summary["spent"]) == (5, 4)
    assert "5 of 4" not in "".join(capsys.readouterr())
    assert "5 done and 0 failed, at a cost of 4 of 4" in results._repr_html_()
    with contextlib.closing(Database(str(db))) as database:
        assert Overview(database).summary("s")["spent"] == 4


def test_a_repeat_of_the_best_design_is_no_change_of_the_best(tmp_path):
    noise = iter([0.01, -0.01] * 50)
    study = STUDY | {"variables": {"x": {"choices": [1, 50]}}, "noisy": True, "budget": 12, "start": {"x": 1}}
    summary = evosift.run(study, lambda design: design["x"] + next(noise), db=tmp_path / "e.db", progress=False).summary
    assert summary["best"]["repeats"] > 2
    assert summary["improved_at"] == 1


def test_limits_of_zero_follow_the_ranked_ones(tmp_path):
    limits = {"b": {"min": 0}, "a": {"min": 0}, "c": {"min": 2}}
    variables = {name: {"min": 1, "max": 9} for name in "xyz"}

    def run(d):
        return {"f": 50 * d["x"] + 9 * d["y"] + d["z"], "a": d["x"] - 3, "b": d["y"] - 3, "c": d["z"]}

    study = STUDY | {"variables": variables, "constraints": limits, "budget": 30}
    found = evosift.run(study, run, db=tmp_path / "e.db", progress=False).limits()
    assert [row["name"] for row in found["limits"]] == ["c", "b", "a"]
    assert found["limits"][0]["gain"] < found["limits"][1]["gain"] < found["limits"][2]["gain"]
    assert found["notes"] == ["a limit of 0 cannot be widened by 1% of itself, so these are not ranked: b, a"]


@pytest.mark.parametrize(("factor", "stale"), [(2, True), (1.001, False)])
def test_a_change_that_a_rerun_has_shown_to_matter_is_not_taken_as_harmless(tmp_path, factor, stale):
    study, options = STUDY | {"algorithm": "lhs", "budget": 4}, {"db": tmp_path / "e.db", "progress": False}
    old = evosift.run(study, lambda design: design["x"], **options).summary["best"]

    def edited(design):
        return factor * design["x"]

    evosift.run(study, edited, **options)
    summary = evosift.run(study, edited, harmless=True, **options).summary
    f = old["outputs"]["f"]
    warning = (
        f"warning: the change is not harmless, so its results stay stale: evaluations {old['number']} and 5 ran the "
        f"same design, and gave f = {f:.6g} and {2 * f:.6g}. "
        "If that is only noise, set `noisy: true`, revise the study and declare it harmless"
    )
    assert (warning in summary["notices"], summary["best"]["outputs"]["f"] == factor * f) == (stale, stale)
    assert len(summary["revisions"]) == 2 - stale


def test_a_contour_is_not_hatched_along_an_active_limit(tmp_path):
    variables = {name: {"min": 1, "max": 9} for name in "xyz"}
    study = STUDY | {"variables": variables, "constraints": {"g": {"min": 5}}, "budget": 30}

    def run(d):
        return {
            "f": d["x"] + (d["y"] - 4) ** 2 + (d["z"] - 4) ** 2,
            "g": d["x"] ** 1.5 + 1e-4 * np.sin(d["y"] * d["z"]),
        }

    evosift.run(study, run, db=(db := tmp_path / "e.db"), progress=False)
    with contextlib.closing(Database(str(db))) as database:
        views = Overview(database).views("s")
        along, across = (np.array(views.explore("contour", {"x": x, "y": "z"})["feasible"]) for x in "yx")
    assert along.mean() > 0.95
    assert across.mean(axis=0).tolist() == [0] * 6 + [1] * 19


def test_a_front_that_is_run_again_after_an_edit_is_no_gain(tmp_path):
    study, db = STUDY | {"objectives": {"f": "minimize", "g": "maximize"}, "algorithm": "lhs"}, tmp_path / "e.db"
    gains = []
    for version, budget in (("1", 12), ("2", 12), ("2", 30)):
        evosift.run(study | {"budget": budget}, lambda d: {"f": d["x"], "g": d["x"]}, db=db, version=version)
        with contextlib.closing(Database(str(db))) as database:
            trend = Overview(database).report("s")["views"]["progress"]["trend"]
        gains.append((trend["gain"] > 0, trend["only_reruns"]))
    assert gains == [(True, False), (False, True), (True, False)]


def test_nor_is_it_where_the_hypervolume_is_known_at_only_a_few_counts(tmp_path):
    objectives = dict.fromkeys("fhi", "minimize") | {"g": "maximize"}
    study, db = STUDY | {"objectives": objectives, "algorithm": "lhs", "budget": 12}, tmp_path / "e.db"
    for version in "12":
        old = evosift.run(study, lambda d: dict.fromkeys(objectives, d["x"]), db=db, version=version).summary
    added = {"x": np.median([each["design"]["x"] for each in old["front"]])}
    with contextlib.closing(Database(str(db))) as database:
        requests.add(database, "s", [added])
        new = evosift.run(study, lambda d: dict.fromkeys(objectives, d["x"]), db=db, version="2").summary
        trend = Overview(database).report("s")["views"]["progress"]["trend"]
    assert trend["gain"] == pytest.approx(new["hypervolume"] - old["hypervolume"], rel=0.2)
