"""A study's home: the folder that it is run from. A copy in another folder has the same name, but is another study."""

import os
from pathlib import Path

from evosift.coordinator.store.rows import StoredStudy
from evosift.models.errors import ConflictError

SUBMITTED = ""  # the home of a study whose files are in the database


def home_of(source: Path, database: Path | None) -> str:
    """It is relative to a SQLite file, so that the two can be moved together."""
    return str(source.resolve()) if database is None else os.path.relpath(source.resolve(), database.resolve().parent)


def follow(stored: StoredStudy, home: str, database: Path | None, differs: bool, accepted: bool) -> None:
    """Refuse a simulator that `differs` and comes from elsewhere, unless the user has `accepted` that."""
    known = stored.basis.home
    folder = Path(os.path.normpath(database.resolve().parent / (known or ""))) if database else Path(known or "")
    if known not in (None, home) and differs and not accepted:
        origin = "was submitted to a server" if known == SUBMITTED else f"is run from {folder}"
        raise ConflictError(
            f'"{stored.name}" {origin}, with another simulator than this one. Give this study a new name; '
            "or add --revise, if it is to take the place of that one"
        )
    if not known or home == SUBMITTED or differs or not folder.is_dir():
        stored.basis.home = home
