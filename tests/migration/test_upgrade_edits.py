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
from tests.migration.test_formats import answers, restore

STORED = answers("0002")["next"]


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


@pytest.mark.parametrize("opened", [False, True])
@pytest.mark.parametrize(
    "said",
    [
        ["sim.py changed, which was declared harmless"],
        ["sim.py changed", "the last change of the simulator was declared harmless"],
    ],
)
def test_declarations_that_were_made_with_the_release_are_retracted_one_by_one(tmp_path, said, opened):
    lines = [(0, line) for line in said] + [(1, "deck changed, which was declared harmless")]
    revisions = [
        {"number": n, "time": "", "after": after, "changes": [line]} for n, (after, line) in enumerate(lines, 1)
    ]
    with contextlib.closing(sqlite3.connect(path := restore("0002", tmp_path))) as connection, connection:
        change = "UPDATE studies SET basis = json_set(basis, '$.revisions', json(?)) WHERE name = 'next'"
        connection.execute(change, [json.dumps(revisions)])
    with contextlib.closing(Database(str(path))) as database:
        studies, uid = Catalog(database), queries.stored_study(database, "next").uid
        if opened:
            with database.reading() as connection:
                files = rows.files(connection, uid)
            studies.open(Offer(parse_study(STORED["study"]), files))
        assert not any(run.age for run in queries.results(database, uid))
        for name in f"deck in revision {len(lines)}", "sim.py in revision 1":
            changes = studies.retract("next")["revisions"][-1]["changes"]
            assert changes == [f"the change of {name} is no longer declared harmless"]
            assert [run.number for run in queries.results(database, uid) if run.age] == [*range(-13, 0), 1]
