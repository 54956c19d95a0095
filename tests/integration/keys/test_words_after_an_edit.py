"""What a study says after an edit is true of the edited simulator."""

import evosift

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
