"""A consistent copy of a SQLite database that may be in use.

SQLite's backup API starts again at each write, and may never end on a busy study. `VACUUM INTO` is one transaction.
The file is not opened as a `Database`, so that a backup before an upgrade leaves it in its old format.
"""

import contextlib
import json
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

from evosift.coordinator.store.database import BUSY_SECONDS, VERSION_TABLE, sqlite_path
from evosift.models.errors import EvosiftError, InputError
from evosift.models.urls import without_password


def back_up(location: str, target: Path) -> int:
    """Write a new file, which appears only once it is whole and checked. Gives the number of studies in it."""
    source = sqlite_path(location)
    if source is None:
        raise InputError(
            f"--db: {without_password(location)} is not a SQLite file. Back up PostgreSQL with its own tool:\n"
            "pg_dump --format=custom --file=evosift.dump --host=HOST --username=USER DATABASE"
        )
    if not os.path.isfile(source):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        raise InputError(f"{source}: no such database; name another with --db")
    if os.path.lexists(target):
        raise InputError(f"{target} exists, and was not overwritten; choose a new name")
    try:
        with tempfile.TemporaryDirectory(prefix=".evosift-backup-", dir=target.parent) as scratch:
            copy = Path(scratch, "copy")
            _copy(source, copy)
            studies = _check(copy)
            _flush(copy)
            shutil.copymode(source, copy)
            copy.rename(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {(error.strerror or str(error)).lower()}") from None
    except sqlite3.Error as error:
        raise EvosiftError(f"{source} was not backed up to {target}: {error}") from None
    with contextlib.suppress(OSError):  # some network file systems cannot flush a folder
        _flush(target.parent)
    return studies


def _copy(source: Path, copy: Path) -> None:
    with contextlib.closing(sqlite3.connect(source.absolute(), timeout=BUSY_SECONDS)) as connection:
        try:
            ours = connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [VERSION_TABLE]).fetchone()
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                raise
            ours = None
        if not ours:
            raise InputError(f"{source} is not an evosift database; name another with --db")
        connection.execute("VACUUM INTO CAST(? AS TEXT)", [os.fsencode(copy.absolute())])


def _check(copy: Path) -> int:
    with contextlib.closing(sqlite3.connect(copy.absolute())) as connection:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(f"the copy is damaged ({verdict})")
        return connection.execute("SELECT count(*) FROM studies").fetchone()[0]


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def stored_homes(path: Path, name: str) -> set[str | None]:
    """The home of the study of that name, if this SQLite file has one. It is not changed, whatever its format."""
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=BUSY_SECONDS)) as connection,
    ):
        connection.row_factory = sqlite3.Row
        found = map(dict, connection.execute("SELECT * FROM studies WHERE name = ?", [name]))
        return {json.loads(row.get("basis") or "{}").get("home") for row in found}
    return set()
