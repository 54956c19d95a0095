"""On SQLite, a large study is changed in a draft, and other studies can be written meanwhile."""

import contextlib
import shutil
import sqlite3

import pytest

from benchmarks.revising import definition, write_history
from evosift.coordinator.store import drafts, edits, queries
from evosift.coordinator.store.actors import Actor
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing import control, requests, scores
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.driving.watching import Watcher
from evosift.models.errors import NotFoundError
from tests.support.desk import Desk, deck

SIZE = 30
CHANGES = {
    "exclude": lambda database: requests.exclude(database, "big", [3, 7]),
    "rerun": lambda database: requests.rerun(database, "big", [3]),
    "add": lambda database: requests.add(database, "big", [{f"x{index}": 1 for index in range(20)}]),
    "revise": lambda database: open_study(database, Offer(parse_study(definition(50, 4.0)), {}, revise=True)),
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    write_history(path := tmp_path / "big.db", SIZE)
    monkeypatch.setattr(drafts, "LARGE", SIZE)
    return path


def rows_of(path, table):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return sorted(connection.execute(f"SELECT * FROM {table}").fetchall())


def while_scoring(monkeypatch, action):
    """Gives a list that counts how often the runs were scored."""
    refresh, calls = scores.refresh, []

    def interrupted(*arguments):
        calls.append(action() if not calls else None)
        refresh(*arguments)

    monkeypatch.setattr(scores, "refresh", interrupted)
    return calls


@pytest.mark.parametrize("change", CHANGES)
def test_a_draft_leaves_the_same_rows_as_a_change_in_place(path, monkeypatch, change):
    monkeypatch.setattr("time.time", lambda: 1e9)
    before, plain = rows_of(path, "studies"), shutil.copy(path, path.with_name("plain.db"))
    actor, save, in_place = Actor("someone", action=change), edits.save_study, []

    def noted(connection, stored):
        in_place.append(bool(connection.engine.url.database))
        save(connection, stored)

    monkeypatch.setattr(edits, "save_study", noted)
    CHANGES[change](Database(str(path)).acting(actor))
    monkeypatch.setattr(drafts, "LARGE", SIZE + 1)
    CHANGES[change](Database(str(plain)).acting(actor))
    assert in_place == [False, True] and rows_of(path, "actions")
    assert rows_of(path, "studies") != before
    for table in ("studies", "evaluations", "scores", "requests", "attachments", "actions"):
        assert rows_of(path, table) == rows_of(plain, table)


@pytest.mark.parametrize("change", ["exclude", "revise"])
def test_the_database_is_not_locked_while_the_runs_are_scored(path, monkeypatch, change):
    def write():
        with contextlib.closing(sqlite3.connect(path, timeout=0)) as other:
            other.execute("BEGIN EXCLUSIVE")

    calls = while_scoring(monkeypatch, write)
    CHANGES[change](Database(str(path)))
    assert len(calls) == 1


def test_a_change_that_another_process_makes_meanwhile_is_kept(path, monkeypatch):
    calls = while_scoring(monkeypatch, lambda: control.pause(Database(str(path)), "big"))
    requests.exclude(database := Database(str(path)), "big", [3])
    assert len(calls) == 2
    assert queries.stored_study(database, "big").state == "paused"
    assert queries.evaluation(database, "big", 3).excluded == "excluded"


@pytest.mark.parametrize(("writes", "locked"), [(1, [False] * 2), (3, [False] * 3 + [True])])
def test_the_lock_is_taken_only_if_another_process_keeps_writing(path, monkeypatch, writes, locked):
    refresh, in_place = scores.refresh, []

    def interrupted(connection, *arguments):
        in_place.append(bool(connection.engine.url.database))
        if len(in_place) <= writes:
            control.pause(Database(str(path)), "big")
        refresh(connection, *arguments)

    monkeypatch.setattr(scores, "refresh", interrupted)
    requests.exclude(database := Database(str(path)), "big", [3])
    assert in_place == locked
    assert queries.evaluation(database, "big", 3).excluded == "excluded"


def test_a_refused_change_writes_nothing(path):
    before = rows_of(path, "studies"), rows_of(path, "evaluations")
    with pytest.raises(NotFoundError):
        requests.exclude(Database(str(path)), "big", [3, 999])
    assert (rows_of(path, "studies"), rows_of(path, "evaluations")) == before


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A finished study that counts as large, and has kept its folders."""
    monkeypatch.setattr(drafts, "LARGE", 4)
    desk = Desk(tmp_path)
    desk.write({"deck.sh": "echo 1 {{x}} {{2 * x}} | tee out"})
    desk.run(evaluator=deck(outputs={"f": {"column": 2}}))
    return desk


def test_new_readings_of_kept_folders_are_scored_in_a_draft(desk, monkeypatch):
    refresh, in_place = scores.refresh, []

    def noted(connection, stored):
        in_place.append(bool(connection.engine.url.database))
        refresh(connection, stored)

    monkeypatch.setattr(scores, "refresh", noted)
    best = desk.run(evaluator=deck(outputs={"f": {"column": 3}}, collect="out"))["best"]
    assert best["outputs"]["f"] == 2 * best["design"]["x"]
    assert len(in_place) > 1 and not any(in_place)


@pytest.mark.parametrize("column", [2, 3])
def test_a_review_that_is_lost_after_the_readings_were_stored_is_made_later(desk, monkeypatch, column):
    write = Watcher.write

    def forgetful(self, connection, stored):
        write(self, connection, stored)
        self.owes_review = False

    monkeypatch.setattr(Watcher, "write", forgetful)
    summary = desk.run(evaluator=deck(outputs={"f": {"column": column}}, collect="out"))
    assert (summary["state"], summary["notices"]) == ("finished", [])
    assert summary["best"]["outputs"]["f"] == (column - 1) * summary["best"]["design"]["x"]
    assert queries.stored_study(Database(desk.db), "s").progress.unread == 0


def test_a_study_that_has_only_a_large_warm_start_is_drafted_too(path, monkeypatch):
    with control.editing(database := Database(str(path)), "big") as (_, stored):
        stored.progress.done, stored.progress.warm = 0, SIZE
    in_place = []
    monkeypatch.setattr(scores, "refresh", lambda connection, _: in_place.append(bool(connection.engine.url.database)))
    CHANGES["revise"](database)
    assert in_place == [False]
