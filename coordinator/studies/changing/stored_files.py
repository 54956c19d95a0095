"""The files that a server holds for a submitted study, and which of them a revision keeps."""

from pathlib import PurePosixPath
from typing import Any

from evosift.coordinator.store import rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.study_text import with_stored_tables
from evosift.models.evaluator import EvaluatorSpec


def of_study(database: Database, name: str) -> tuple[StoredStudy, dict[str, Any]]:
    with database.reading() as connection:
        stored = rows.get_study(connection, name)
        return stored, rows.files(connection, stored.uid) or {}


def is_kept(name: str, old: EvaluatorSpec, new: EvaluatorSpec) -> bool:
    """A function may import, or open, any file beside it. So it keeps those that no list had named."""
    is_module = new.python is not None and name.endswith(".py")
    return _is_listed(name, new) or is_module or (new.kind == old.kind and not _is_listed(name, old))


def with_stored_files(database: Database, body: Any, merge: bool) -> Any:
    """A submission with no `attachments` keeps the stored files that it still needs.

    With `merge`, so does one that has some. These then replace the files of their names, and a null removes one.
    """
    if not isinstance(body, dict) or ("attachments" in body and not merge):
        return body
    if not isinstance(given := body.get("attachments") or {}, dict):
        return body
    with database.reading() as connection:
        stored = rows.find_study(connection, str(body.get("name")))
        files = rows.files(connection, stored.uid) if stored else None
    kept = {}
    if stored and files:
        old = stored.written.evaluator
        new = parse_study({key: part for key, part in body.items() if key != "attachments"}, draft=True).evaluator
        kept = {name: file for name, file in files.items() if is_kept(name, old, new)}
    body = body | {"attachments": {name: file for name, file in (kept | given).items() if file is not None}}
    return with_stored_tables(body, stored) if stored else body


def _is_listed(name: str, spec: EvaluatorSpec) -> bool:
    return any(PurePosixPath(name).is_relative_to(each) for each in (*spec.files, *spec.templates, *spec.links))
