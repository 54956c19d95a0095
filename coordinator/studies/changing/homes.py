"""A study's home: the folder that it is run from. A copy in another folder has the same name, but is another study."""

import os
from pathlib import Path

from evosift.coordinator.store.rows import StoredStudy
from evosift.models import remedies
from evosift.models.errors import ConflictError

SUBMITTED = ""  # the home of a study whose files are in the database


def home_of(source: Path, database: Path | None) -> str:
    """It is relative to a SQLite file, so that the two can be moved together."""
    return str(source.resolve()) if database is None else os.path.relpath(source.resolve(), database.resolve().parent)


def objection(stored: StoredStudy, home: str, database: Path | None, what: str) -> str | None:
    """What to say of another simulator or definition, if it comes from elsewhere."""
    if (known := stored.basis.home) in (None, home):
        return None
    origin = "was submitted to a server" if known == SUBMITTED else f"is run from {folder_of(stored, database)}"
    return (
        f'"{stored.name}" {origin}, with another {what} than this one. Give this study a new name. '
        f"If it is to take the place of that one, {remedies.REVISE} instead"
    )


def follow(stored: StoredStudy, home: str, database: Path | None, differs: bool, accepted: bool) -> None:
    """Refuse a simulator that `differs` and comes from elsewhere, unless the user has `accepted` that."""
    if differs and not accepted and (cause := objection(stored, home, database, "simulator")):
        raise ConflictError(cause)
    if not stored.basis.home or home == SUBMITTED or differs or not folder_of(stored, database).is_dir():
        stored.basis.home = home


def folder_of(stored: StoredStudy, database: Path | None) -> Path:
    known = stored.basis.home or ""
    return Path(os.path.normpath(database.resolve().parent / known)) if database else Path(known)
