"""An edit that comes together with the upgrade counts like any other, and the upgrade alone counts for nothing."""

import contextlib
import json
import sqlite3

import pytest

from evosift.coordinator.store import queries, rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.opening import Offer
from evosift.evaluators.simulator import declare
from evosift.models.errors import ConflictError
from tests.migration.test_formats import answers, restore

STORED = answers("0002")["next"]
WAY_OUT = "since the upgrade from release 0.1.*`evaluator.version`"


@pytest.fixture
def submit(tmp_path):
    """Submits the stored study with changes, and gives the records of its successful runs."""
    with contextlib.closing(Database(str(restore("0002", tmp_path)))) as database:
        with database.reading() as connection:
            files = rows.files(connection, queries.stored_study(database, "next").uid)

        def submitted(evaluator, harmless=False, **changes):
            study = parse_study(STORED["study"] | changes | {"evaluator": STORED["study"]["evaluator"] | evaluator})
            Catalog(database).open(Offer(study, files, revise=True, harmless=harmless))
            runs = queries.results(database, queries.stored_study(database, study.name).uid)
            return [run.record() for run in runs if run.state == "done"]

        yield submitted


@pytest.mark.parametrize(
    ("evaluator", "harmless", "stale"),
    [
        ({}, False, False),
        ({"keep": "none", "timeout": 5}, False, False),
        ({"version": "2"}, False, True),
        ({"version": "2"}, True, False),
        ({"env": {"SCHEME": "upwind"}}, False, True),
        ({"env": {"DESIGN": "design.json"}}, True, False),
    ],
)
def test_a_key_that_is_added_with_the_upgrade(submit, evaluator, harmless, stale):
    assert {record["stale"] for record in submit(evaluator, harmless)} == {stale}


@pytest.mark.parametrize(("command", "stale"), [(["python3", "sim.py"], False), (["python3", "-O", "sim.py"], True)])
def test_a_warm_start_from_a_study_of_the_release_is_stale_only_with_another_simulator(submit, command, stale):
    records = submit({"command": command}, name="heir", warm_start={"study": "next"})
    assert len(records) > 10
    assert {(record["stale"], record["unconfirmed"]) for record in records} == {(stale, not stale)}


def test_a_retraction_names_only_what_was_edited(tmp_path):
    with contextlib.closing(sqlite3.connect(path := restore("0002", tmp_path))) as connection, connection:
        connection.execute("UPDATE studies SET submitted = 0")
    (tmp_path / "sim.py").write_text("# another script")
    with contextlib.closing(Database(str(path))) as database:
        studies, study = Catalog(database), parse_study(STORED["study"])
        studies.open(Offer(study, simulator=declare(study, tmp_path).version, harmless=True, source=tmp_path))
        assert queries.stored_study(database, "next").basis.revisions[-1]["changes"] == [
            "sim.py changed, which was declared harmless"
        ]
        changes = studies.retract("next")["revisions"][-1]["changes"]
    assert changes == ["the change of sim.py is no longer declared harmless"]


def stale(studies, name):
    runs = queries.results(studies.database, queries.stored_study(studies.database, name).uid)
    return {run.age > 0 for run in runs if run.state == "done"}


@pytest.fixture
def studies(submit, tmp_path):
    with contextlib.closing(Database(str(next(tmp_path.glob("*.db"))))) as database:
        yield Catalog(database)


def test_a_declaration_that_was_made_with_the_release_is_refused_with_a_way_out(tmp_path):
    revisions = [{"number": 1, "time": "", "after": 1, "changes": ["sim.py changed, which was declared harmless"]}]
    with contextlib.closing(sqlite3.connect(path := restore("0002", tmp_path))) as connection, connection:
        change = "UPDATE studies SET basis = json_set(basis, '$.revisions', json(?)) WHERE name = 'next'"
        connection.execute(change, [json.dumps(revisions)])
    with contextlib.closing(Database(str(path))) as database:
        studies = Catalog(database)
        with pytest.raises(ConflictError, match=WAY_OUT):
            studies.retract("next")
        assert (stale(studies, "next"), studies.status("next")["revisions"]) == ({False}, revisions)


@pytest.mark.parametrize("heir", [{}, {"name": "heir", "warm_start": {"study": "next"}}])
def test_the_way_out_reaches_the_copies_in_a_warm_start(submit, studies, heir):
    assert min(record["number"] for record in submit({}, **heir)) < 0
    with pytest.raises(ConflictError, match=WAY_OUT):
        studies.retract(heir.get("name", "next"))
    assert {record["stale"] for record in submit({"version": "2"}, **heir)} == {True}


def test_a_repeated_submission_is_one_declaration(submit, studies):
    for _ in range(2):
        submit({"env": {"A": "b"}}, harmless=True)
    studies.retract("next")
    assert stale(studies, "next") == {True}


def test_nothing_is_retracted_while_it_is_unknown_what_the_last_declaration_covers(submit, studies):
    for harmless in True, False, True:
        submit({"env": {"A": "b"}}, harmless)
    with pytest.raises(ConflictError, match="no worker has yet looked at the simulator of next"):
        studies.retract("next")
    submit({"env": {"A": "b"}})
    studies.retract("next")
    assert stale(studies, "next") == {True}


def test_a_cancelled_study_awaits_no_worker(submit, studies):
    for harmless in True, False, True:
        submit({"env": {"A": "b"}}, harmless)
    studies.cancel("next")
    studies.retract("next")
    assert stale(studies, "next") == {True}


def test_a_retraction_reaches_a_warm_start_that_began_before_any_worker_had_looked(submit, studies):
    submit({"env": {"A": "b"}}, harmless=True)
    submit({"env": {"A": "b"}}, name="heir", warm_start={"study": "next"})
    assert stale(studies, "heir") == {False}
    studies.retract("next")
    assert stale(studies, "heir") == {True}
