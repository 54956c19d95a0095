"""`rerun --stale` repeats the cases that each design had, and then completes those that may have become the best."""

from collections import Counter
from contextlib import closing

import pytest

import evosift
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog

STUDY = {
    "name": "plate",
    "variables": {name: {"min": 0, "max": 1} for name in "xy"},
    "objectives": {"f": "minimize"},
    "constraints": {"g": {"min": 0}},
    "cases": {name: {"set": {"k": k}} for name, k in (("light", 0.1), ("heavy", 0.5))},
    "budget": 20,
}


def first(d):
    return {"f": d["x"] + d["y"], "g": d["x"] * d["y"] - d["k"] / 2, "a": d["x"], "b": d["y"]}


def eased(d):
    return first(d) | {"g": 1 + first(d)["g"]}


def light_governs(d):
    return {"f": d["x"] + d["y"], "g": 1 if d["k"] > 0.3 else d["x"] * d["y"] - 0.25}


def light_crashes(d):
    return 1 / 0 if d["k"] < 0.3 and d["x"] * d["y"] < 0.25 else eased(d)


def rerun(tmp_path, study, edited, added=()):
    """The results, their current runs, and those of them that were not announced."""
    db = tmp_path / "study.db"
    evosift.run(study, first, db=db)
    before = len(evosift.run(study, edited, db=db).records)
    with closing(Database(str(db))) as database:
        announced = Catalog(database).rerun("plate", stale=True)["simulations"]
        for design in added:
            Catalog(database).add("plate", [design])
    results = evosift.run(study, edited, db=db)
    current = [run for run in results.records if not run.get("stale")]
    assert max(Counter(str(run["design"]) for run in current).values()) == 1
    assert len(evosift.run(study, edited, db=db).records) == len(results.records)
    return results, current, results.records[before + announced :]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_best_is_the_best_of_all_designs(tmp_path, seed):
    results, current, more = rerun(tmp_path, STUDY | {"seed": seed}, eased)
    assert results.summary["best"]["outputs"]["f"] == min(run["outputs"]["f"] for run in current)
    assert [run["design"]["k"] for run in more] == [0.1]
    assert "may be the best" not in str(results.summary["notices"])


def test_a_design_that_the_user_adds_meanwhile_changes_nothing(tmp_path):
    results, current, _ = rerun(tmp_path, STUDY | {"seed": 1}, eased, added=[{"x": 0.9, "y": 0.9}])
    assert results.summary["best"]["outputs"]["f"] == min(run["outputs"]["f"] for run in current)


@pytest.mark.parametrize("edited", [light_governs, light_crashes])
def test_only_a_few_designs_are_completed_if_each_fails_its_other_case(tmp_path, edited):
    results, _, more = rerun(tmp_path, STUDY | {"seed": 1, "budget": 40}, edited)
    assert len(more) == 5
    assert "may be the best, but its design lacks a case; raise the budget" in str(results.summary["notices"])
    assert results.summary["best"]["design"]["x"] * results.summary["best"]["design"]["y"] >= 0.25


def test_no_case_is_run_for_a_design_that_cannot_lead(tmp_path):
    def scaled(d):
        return first(d) | {"f": 2 * first(d)["f"]}

    assert rerun(tmp_path, STUDY | {"seed": 1}, scaled)[2] == []


def test_a_limit_of_the_missing_case_alone_is_still_open(tmp_path):
    limits = {"g": {"min": 0}, "a": {"max": 5, "cases": ["light"]}}
    results, current, _ = rerun(tmp_path, STUDY | {"seed": 1, "constraints": limits}, eased)
    assert results.summary["best"]["outputs"]["f"] == min(run["outputs"]["f"] for run in current)


def test_a_front_takes_in_the_designs_that_are_completed(tmp_path):
    study = STUDY | {"seed": 1, "budget": 40, "objectives": {"a": "minimize", "b": "minimize"}}
    results, _, more = rerun(tmp_path, study, eased)
    front = [member["design"] for member in results.summary["front"]]
    assert {name: more[-1]["design"][name] for name in "xy"} in front
