"""Databases that released versions wrote must open whole. Never edit or regenerate a stored file here."""

import contextlib
import json
import sqlite3
import subprocess
import time
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from evosift.coordinator.store.database import FORMAT, VERSION_TABLE, Database, StoreError
from evosift.coordinator.studies.catalog import Catalog
from evosift.models.errors import InputError
from evosift.models.tables import evaluations, metadata
from tests.support.servers import wait_for

HERE = Path(__file__).parent
FORMATS = sorted(path.stem for path in HERE.glob("????.sql"))
UNRELEASED = {"0003"}  # a format leaves this set, and gets its stored databases, when it is released
# Its coordinator was killed. In format 1 it has a warm start, a failed design and a raised budget. In format 2 it has
# cases, a curve, a revision, collected files, and designs that were added by hand and still wait.
MID_RUN = "πτέρυγα"


def restore(version, folder):
    with contextlib.closing(sqlite3.connect(folder / "stored.db")) as connection:
        connection.executescript((HERE / f"{version}.sql").read_text(encoding="utf-8"))
    return folder / "stored.db"


def restore_postgres(version, postgres):
    url = postgres.new_database()
    psql = [postgres.bin / "psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", "--file", HERE / f"{version}-postgres.sql"]
    subprocess.run([*psql, url], check=True, stdout=subprocess.DEVNULL)
    return url


def answers(stem):
    """What the release that wrote a stored database said of each study in it."""
    return json.loads((HERE / f"{stem}.json").read_text(encoding="utf-8"))


def holds(found, expected):
    """Later releases may add keys, and nothing else."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def test_each_released_format_has_its_stored_databases():
    released = {f"{number:04}" for number in range(1, int(FORMAT) + 1)} - UNRELEASED
    assert released == set(FORMATS) == {path.name[:4] for path in HERE.glob("*-postgres.sql")}
    assert min(UNRELEASED) >= FORMAT


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
@pytest.mark.parametrize("version", FORMATS)
def test_a_stored_database_gives_what_it_gave_then(version, kind, tmp_path, request):
    if kind == "sqlite":
        location, stem = str(restore(version, tmp_path)), version
    else:
        location, stem = restore_postgres(version, request.getfixturevalue("postgres")), f"{version}-postgres"
    with contextlib.closing(Database(location)) as database:
        catalog = Catalog(database)
        for name, expected in answers(stem).items():
            found = json.loads("".join(catalog.export(name, "json")))
            found["first"] = catalog.evaluation(name, 1)
            found["unfinished"] = [catalog.evaluation(name, item["number"]) for item in expected.get("unfinished", [])]
            found["collected"] = {
                number: {file: catalog.file(name, int(number), file).hex() for file in files}
                for number, files in expected.get("collected", {}).items()
            }
            assert holds(found, expected), name


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_the_study_of_format_2_that_was_in_mid_run_goes_on_and_repeats_no_run(kind, lab, request):
    if kind == "sqlite":
        location, stored = restore("0002", lab.folder), answers("0002")[MID_RUN]
    else:
        location = restore_postgres("0002", request.getfixturevalue("postgres"))
        stored = answers("0002-postgres")[MID_RUN]
    client = lab.serve("--db", location, "--allow-commands", "--slots", 2, "--lease", 2).client
    summary = client.wait(MID_RUN, timeout=120)
    assert (summary["state"], summary["best"]["feasible"], summary["best"]["stale"]) == ("finished", True, False)
    assert summary["counts"]["done"] + summary["counts"]["failed"] in (31, 32)  # a design takes two runs
    assert summary["revisions"] == stored["revisions"]
    after = {record["number"]: record for record in client.evaluations(MID_RUN)}
    for record in stored["evaluations"]:
        assert holds(after[record["number"]], {key: record[key] for key in ("design", "outputs", "stale", "finished")})
    designs = [json.dumps(record["design"], sort_keys=True) for record in after.values()]
    assert len(set(designs)) == len(designs)
    assert [record["origin"] for record in after.values()].count("added") == 4
    for record in stored["unfinished"]:
        t, load = record["design"]["t"], record["design"]["load"]
        assert after[record["number"]]["outputs"]["sag"]["y"] == [0, load / 4 / t, load / t]  # from a stored template


def test_studies_of_format_1_that_were_in_mid_run_on_postgres_go_on(lab, postgres):
    stored, redis = answers("0001-postgres"), lab.redis()
    lab.worker(redis.url, "--allow-commands", "--slots", 2)
    client = lab.serve("--db", restore_postgres("0001", postgres), "--broker", redis.url, "--lease", 2).client
    counts = client.wait(MID_RUN, timeout=120)["counts"]
    assert (counts["done"] + counts["failed"], counts["running"], counts["queued"]) == (20, 0, 0)
    after = {record["number"]: record for record in client.evaluations(MID_RUN)}
    before, unfinished = stored[MID_RUN]["evaluations"], stored[MID_RUN]["unfinished"]
    assert holds([after[record["number"]] for record in before], before)
    assert {record["state"] for record in unfinished} == {"running", "queued"}
    for record in unfinished:
        now, design = after[record["number"]], record["design"]
        assert now["design"] == design
        assert now["outputs"]["stress"] == 36 / (design["t"] * design["ribs"]) + 0.5  # from a stored file

    (asked,) = stored["rig"]["unfinished"]
    wait_for(lambda: not any("no coordinator" in notice for notice in client.status("rig")["notices"]))
    client.tell("rig", asked["number"], {"yield": 0.9})
    assert client.status("rig")["best"]["design"] == asked["design"]
    client.extend("front", 10)
    assert client.wait("front", timeout=120)["counts"]["done"] == 10


def test_the_paused_study_of_format_1_runs_to_the_end_with_its_stored_files(lab):
    client = lab.serve("--db", restore("0001", lab.folder), "--allow-commands").client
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


def test_a_database_that_may_not_be_upgraded_says_so_and_is_left_as_it_was(postgres):
    url = restore_postgres("0001", postgres)
    with pytest.raises(StoreError, match=f"read-only.*from format 0001 to {FORMAT}"):
        Database(f"{url}?options=-c%20default_transaction_read_only%3Don")
    with contextlib.closing(Database(url)) as database:
        assert len(Catalog(database).studies()) == 3


def test_a_read_only_file_of_an_older_format_can_be_read(tmp_path):
    path = restore("0001", tmp_path)
    with path.open("r+b") as file:  # root ignores permissions, but SQLite will not write to this "write version"
        file.seek(18)
        file.write(b"\3")
    before = path.read_bytes()
    with contextlib.closing(Database(str(path), create=False)) as database:
        assert holds(Catalog(database).status("δοκός")["best"], answers("0001")["δοκός"]["best"])
        with pytest.raises(StoreError, match="readonly"):
            Catalog(database).cancel("δοκός")
    with pytest.raises(StoreError, match="from format 0001"):
        Database(str(path))
    assert path.read_bytes() == before


def test_the_database_itself_refuses_a_done_evaluation_without_outputs(tmp_path):
    database = Database(str(restore(FORMATS[-1], tmp_path)))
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
    path = restore(FORMATS[-1], tmp_path)
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(change)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Database(str(path))
    assert path.read_bytes() == before


def test_a_database_that_an_earlier_release_is_driving_is_not_upgraded_under_it(tmp_path):
    path = restore("0001", tmp_path)
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE studies SET owner = 'process 7 on node2||7|x', beat = ?", [time.time()])
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"in use by an earlier release of evosift \(process 7 on node2\)"):
        Database(str(path))
    assert path.read_bytes() == before
