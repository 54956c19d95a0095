"""Results of release 0.1 go on counting only if today's code would give the same.

0002-folders.json has a database, the studies' files and the kept folders, as that release left them in /scratch/kept.
The files are in the order of their times. Each study has four runs. Never edit or regenerate it.
"""

import contextlib
import json
import math
import os
import shutil
import sqlite3
from pathlib import Path

import pytest

from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog

STORED = json.loads((Path(__file__).parent / "0002-folders.json").read_text(encoding="utf-8"))
BEST = 1.013348  # of run 3, in most of the studies


@pytest.fixture(autouse=True)
def stored(lab):
    for order, (name, text) in enumerate(STORED["files"].items()):
        os.utime(lab.write(name, text.replace("/scratch/kept", str(lab.folder))), ns=(10**18 + order * 10**7,) * 2)
    with contextlib.closing(sqlite3.connect(lab.folder / "evosift.db")) as connection:
        connection.executescript("\n".join(STORED["database"]).replace("/scratch/kept", str(lab.folder)))


def run(lab, name, *more, code=0):
    return lab.json("run", f"{name}.json", *more, code=code)


def calls(lab):
    return len((lab.folder / "calls").read_text().split()) if (lab.folder / "calls").exists() else 0


def records(lab, name):
    with contextlib.closing(Database(str(lab.folder / "evosift.db"))) as database:
        return json.loads("".join(Catalog(database).export(name, "json")))["evaluations"]


def marked(lab, name, mark):
    return [record["number"] for record in records(lab, name) if record[mark]]


def execute(lab, statement):
    with contextlib.closing(sqlite3.connect(lab.folder / "evosift.db")) as connection, connection:
        connection.execute(statement)


def set_costs(lab, formula):
    formula = formula.replace("cost", "json_extract(outputs, '$.cost')")
    execute(lab, f"UPDATE evaluations SET outputs = json_set(outputs, '$.cost', {formula})")


def edit(lab, name, change):
    study = json.loads((lab.folder / f"{name}.json").read_text())
    change(study)
    lab.write(f"{name}.json", study)


@pytest.mark.parametrize("name", ["agrees", "width", "ordered", "plain", "use"])
def test_where_nothing_differs_nothing_is_run_or_changed(lab, name):
    before = records(lab, name)
    summary = run(lab, name, "--evaluators", "installed")
    assert (summary["state"], summary["revisions"], calls(lab)) == ("finished", [], 0)
    for old, new in zip(before, records(lab, name), strict=True):  # a format may have rounded the design
        assert new == old | {"design": pytest.approx(old["design"], rel=1e-5)}


def test_a_unit_that_is_now_scaled_is_read_again_and_the_runs_without_folders_are_stale(lab):
    summary = run(lab, "scaled")
    assert (summary["best"]["number"], summary["best"]["outputs"]["cost"]) == (3, pytest.approx(1000 * BEST))
    assert (marked(lab, "scaled", "stale"), calls(lab)) == ([1, 2, 4], 0)
    assert "release 0.1 read other numbers for cost. 3 of the results are stale" in summary["notices"][0]


def test_with_all_folders_kept_all_are_read_again(lab):
    before = [record["outputs"]["cost"] for record in records(lab, "scaled-all")]
    summary = run(lab, "scaled-all")
    after = [(record["outputs"]["cost"], record["stale"]) for record in records(lab, "scaled-all")]
    assert (after, calls(lab)) == ([(pytest.approx(1000 * cost), False) for cost in before], 0)
    assert summary["revisions"][0]["changes"] == ["release 0.1 read other numbers for cost"]


@pytest.mark.parametrize(
    ("name", "file", "cost"),
    [("constant", "deck.txt", BEST + 2 * math.pi), ("reordered", "params.in", (0.401344 - 2) ** 2 + 1.5)],
)
def test_another_input_makes_all_stale_and_the_best_is_run_again(lab, name, file, cost):
    summary = run(lab, name, "--harmless")  # which is not said of a difference that is yet to be found
    assert (summary["best"]["number"], summary["best"]["outputs"]["cost"]) == (5, pytest.approx(cost, rel=1e-5))
    assert (marked(lab, name, "stale"), calls(lab)) == ([1, 2, 3, 4], 1)
    assert f"release 0.1 wrote {file} in another way" in summary["notices"][0]
    assert "the change is not harmless" in str(run(lab, name, "--harmless")["notices"])
    assert (marked(lab, name, "stale"), calls(lab)) == ([1, 2, 3, 4], 1)


def test_an_input_that_the_solver_does_not_mind_can_be_declared_harmless(lab):
    set_costs(lab, "cost + 6.283185")
    run(lab, "constant")
    run(lab, "constant", "--harmless")
    assert (marked(lab, "constant", "stale"), calls(lab)) == ([], 1)


@pytest.mark.parametrize(("name", "scale", "stale"), [("agrees", 1, [3]), ("scaled", 1000, [1, 2, 3, 4])])
def test_without_a_folder_the_best_is_confirmed_by_one_run(lab, name, scale, stale):
    shutil.rmtree(lab.folder / "runs" / name / "3")
    for _ in range(2):
        best = run(lab, name)["best"]
        assert (best["number"], best["outputs"]["cost"], calls(lab)) == (5, pytest.approx(scale * BEST), 1)
    assert marked(lab, name, "stale") == stale
    assert marked(lab, name, "unconfirmed") == [number for number in (1, 2, 4) if number not in stale]


@pytest.mark.parametrize(("noise", "stale"), [(1.05, []), (1000, [1, 2, 3, 4]), (0.001, [1, 2, 3, 4])])
def test_under_noise_that_run_must_differ_by_more_than_noise(lab, noise, stale):
    shutil.rmtree(lab.folder / "runs/agrees/3")
    set_costs(lab, f"{noise} * cost")
    execute(lab, "UPDATE studies SET definition = json_set(definition, '$.noisy', json('true'))")
    edit(lab, "agrees", lambda study: study.update(noisy=True))
    best = run(lab, "agrees")["best"]
    assert (marked(lab, "agrees", "stale"), calls(lab), best["unconfirmed"]) == (stale, 1, False)
    assert best["outputs"]["cost"] == pytest.approx(BEST if stale else BEST * (1 + noise) / 2)


def test_that_run_comes_before_the_search_goes_on(lab):
    shutil.rmtree(lab.folder / "runs/scaled/3")
    edit(lab, "scaled", lambda study: study["budget"].update(evaluations=7))
    run(lab, "scaled")
    assert [record["number"] for record in records(lab, "scaled") if record["origin"] == "recheck"] == [5]


def test_a_folder_in_which_the_solver_was_run_by_hand_is_no_witness(lab):
    lab.write("runs/agrees/3/out.txt", "cost = 0.1 GPa\n")
    assert run(lab, "agrees")["best"]["outputs"]["cost"] == BEST
    assert marked(lab, "agrees", "stale") == [3]


def test_an_input_that_the_simulator_rewrote_is_no_difference(lab):
    lab.write("runs/width/3/width.txt", "rewritten")
    assert run(lab, "width")["best"]["unconfirmed"] is False
    assert (marked(lab, "width", "stale"), calls(lab)) == ([3], 1)


def test_a_best_whose_solver_gave_up_is_not_the_best(lab):
    run(lab, "abort")
    assert (marked(lab, "abort", "feasible"), calls(lab)) == ([], 1)  # those without folders may have given up too


@pytest.mark.parametrize(("occurrence", "less", "stale"), [("all", 0, []), ("last", 2, [1, 2, 4])])
def test_a_reading_that_is_now_in_doubt_stops_the_study_before_any_run(lab, occurrence, less, stale):
    assert run(lab, "tables", code=1)["stop_reason"] == "doubtful reading"
    edit(lab, "tables", lambda study: study["evaluator"]["outputs"]["cost"].update(occurrence=occurrence))
    best = run(lab, "tables", "--harmless")["best"]
    assert (best["outputs"]["cost"], best["unconfirmed"]) == (pytest.approx(BEST + 2 - less), False)
    assert (marked(lab, "tables", "stale"), marked(lab, "tables", "unconfirmed"), calls(lab)) == (stale, [], 0)


def test_a_unit_that_is_changed_later_bears_on_the_runs_without_folders(lab):
    run(lab, "agrees")
    edit(lab, "agrees", lambda study: study["evaluator"]["outputs"]["cost"].update(unit="MPa"))
    assert run(lab, "agrees")["best"]["outputs"]["cost"] == pytest.approx(1000 * BEST)
    assert marked(lab, "agrees", "stale") == [1, 2, 4]


@pytest.mark.parametrize("written", [{}, {"tolerance": 1e-4}])
def test_an_equality_keeps_its_stricter_tolerance_and_needs_no_revision(lab, written):
    edit(lab, "equality", lambda study: study["constraints"]["mass"].update(written))
    edit(lab, "equality", lambda study: study["budget"].update(evaluations=5))
    assert run(lab, "equality")["counts"]["done"] == 5
    assert marked(lab, "equality", "feasible") == []  # each is within 0.01% of 1000


def test_on_a_cluster_a_worker_compares_the_folder(lab):
    redis = lab.redis()
    lab.worker(redis.url, "--allow-commands")
    server = lab.serve("--db", "evosift.db", "--broker", redis.url, "--allow-commands")
    summary = lab.json("submit", "scaled.json", "--server", server.url, "--wait")
    assert summary["best"]["outputs"]["cost"] == pytest.approx(1000 * BEST)
    assert [each["number"] for each in server.client.evaluations("scaled") if each["stale"]] == [1, 2, 4]
