"""Databases that released versions wrote must open whole. Never edit or regenerate a stored file here."""

import contextlib
import json
import sqlite3
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.store.database import FORMAT, VERSION_TABLE, Database
from evosift.models.errors import InputError
from evosift.models.tables import evaluations, metadata

HERE = Path(__file__).parent
FORMATS = sorted(path.stem for path in HERE.glob("*.sql"))


def restore(version, folder):
    with contextlib.closing(sqlite3.connect(folder / "stored.db")) as connection:
        connection.executescript((HERE / f"{version}.sql").read_text(encoding="utf-8"))
    return folder / "stored.db"


def holds(found, expected):
    """Later releases may add keys, and nothing else."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def test_the_present_format_has_a_stored_database():
    assert FORMATS[-1] == FORMAT


@pytest.mark.parametrize("version", FORMATS)
def test_a_stored_database_gives_what_it_gave_then(version, tmp_path):
    with contextlib.closing(Database(str(restore(version, tmp_path)))) as database:
        for name, expected in json.loads((HERE / f"{version}.json").read_text(encoding="utf-8")).items():
            found = json.loads("".join(Catalog(database).export(name, "json")))
            found["first"] = Catalog(database).evaluation(name, 1)
            assert holds(found, expected), name


@pytest.mark.parametrize("version", FORMATS)
def test_its_unfinished_study_runs_to_the_end_with_its_stored_files(version, lab):
    client = lab.serve("--db", restore(version, lab.folder), "--allow-commands").client
    before = client.evaluations("δοκός", "done")
    assert client.status("δοκός")["state"] == "paused"
    client.resume("δοκός")
    counts = client.wait("δοκός", timeout=120)["counts"]
    assert counts["done"] + counts["failed"] == 14
    after = {record["number"]: record for record in client.evaluations("δοκός", "done")}
    assert len(after) > len(before)
    assert [after[record["number"]] for record in before] == before


def test_the_migrations_make_the_tables_that_the_code_expects(db):
    with contextlib.closing(Database(db)) as database, database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_the_database_itself_refuses_a_done_evaluation_without_outputs(tmp_path):
    database = Database(str(restore(FORMAT, tmp_path)))
    with pytest.raises(sa.exc.IntegrityError, match="done_has_outputs"), database.writing() as connection:
        connection.execute(sa.update(evaluations).values(outputs=None))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (f"UPDATE {VERSION_TABLE} SET version_num = '9999'", "written by a newer evosift"),
        (f"DROP TABLE {VERSION_TABLE}", "another program's database"),
    ],
)
def test_a_newer_or_foreign_database_is_refused_untouched(tmp_path, change, message):
    path = restore(FORMAT, tmp_path)
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(change)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Database(str(path))
    assert path.read_bytes() == before
