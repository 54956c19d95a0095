"""What a study says after an edit is true of the edited simulator."""

from contextlib import closing

import evosift
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog

STUDY = {"name": "bowl", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "seed": 1}


def test_the_progress_line_calls_a_stale_best_stale(tmp_path, capsys):
    db = tmp_path / "study.db"
    evosift.run(STUDY | {"budget": 5}, lambda d: 1 + d["x"] ** 2, db=db, progress=True)
    assert "stale best" not in capsys.readouterr().err
    evosift.run(STUDY | {"budget": 8}, lambda d: 2 + d["x"] ** 2, db=db, progress=True)
    first, *later = (line for line in capsys.readouterr().err.splitlines() if line.startswith("bowl: "))
    assert ", stale best f 1" in first
    assert ", best f 2" in later[-1]


def test_a_fidelity_that_was_dropped_before_the_edit_is_no_longer_said_to_be(tmp_path):
    study = STUDY | {"fidelities": {"coarse": {"set": {"k": 1}, "cost": 0.1}, "fine": {"set": {"k": 0}}}}
    db = tmp_path / "study.db"
    before = evosift.run(study | {"budget": 20}, lambda d: 1 + (d["x"] - 0.3 - 0.4 * d["k"]) ** 2, db=db)
    assert "auto dropped coarse" in str(before.summary["notices"])
    after = evosift.run(study | {"budget": 20}, lambda d: 2 + (d["x"] - 0.3) ** 2, db=db)
    assert "the simulator changed" in str(after.summary["notices"])
    assert "auto dropped" not in str(after.summary["notices"])


def test_a_study_that_can_learn_from_stale_runs_advises_a_higher_budget(tmp_path):
    db = tmp_path / "study.db"
    evosift.run(STUDY | {"budget": 5}, lambda d: 1 + d["x"] ** 2, db=db)
    after = evosift.run(STUDY | {"budget": 5}, lambda d: 2 + d["x"] ** 2, db=db)
    assert "You can raise the budget, so that the search goes on from them, or run" in str(after.summary["notices"])


def test_a_design_that_was_run_again_in_only_some_cases_is_named_if_it_may_be_the_best(tmp_path):
    cases = {name: {"set": {"k": k}} for name, k in (("light", 0.1), ("heavy", 0.5))}
    study = STUDY | {"cases": cases, "constraints": {"g": {"min": 0}}, "budget": 12}
    study |= {"variables": {name: {"min": 0, "max": 1} for name in "xy"}}
    db = tmp_path / "study.db"
    evosift.run(study, lambda d: {"f": d["x"] + d["y"], "g": d["x"] * d["y"] - d["k"] / 2}, db=db)

    def eased(d):
        return {"f": d["x"] + d["y"], "g": 1 + d["x"] * d["y"] - d["k"] / 2}

    assert "may be the best" not in str(evosift.run(study, eased, db=db).summary["notices"])
    with closing(Database(str(db))) as database:
        Catalog(database).rerun("bowl", stale=True)
    after = evosift.run(study, eased, db=db)
    assert after.records[-1]["origin"] == "rerun after edit"
    lowest = min((each for each in after.records if not each["stale"]), key=lambda each: each["outputs"]["f"])
    assert lowest["outputs"]["f"] < after.summary["best"]["outputs"]["f"]
    said = f"evaluation {lowest['number']} may be the best, but it was not run in light; raise the budget to go on"
    assert said in after.summary["notices"]
    assert "may be the best" not in str(evosift.run(study | {"budget": 30}, eased, db=db).summary["notices"])
