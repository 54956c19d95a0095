"""What users do to a study as a whole. Any process may do it; the study's coordinator sees that, and follows."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

from evosift.coordinator.dispatch.addresses import is_batch
from evosift.coordinator.store import edits, ownership, queries, rows
from evosift.coordinator.store.database import Connection, Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.models import remedies
from evosift.models.errors import ConflictError, InputError
from evosift.models.schema import validate
from evosift.models.secrets import MASK, unmasked
from evosift.models.study import Budget, Study

_LETTING_GO_SECONDS = 10.0


@contextlib.contextmanager
def editing(database: Database, name: str) -> Iterator[tuple[Connection, StoredStudy]]:
    """The study under its lock. What is changed in it is written at the end."""
    with database.writing() as connection:
        stored = rows.get_study(connection, name, lock=True)
        yield connection, stored
        edits.save_study(connection, stored)


def editing_by_uid(database: Database, uid: str) -> contextlib.AbstractContextManager[tuple[Connection, StoredStudy]]:
    return editing(database, queries.name_of(database, uid))


def pause(database: Database, name: str) -> None:
    with editing(database, name) as (_, stored):
        if not stored.active:
            raise ConflictError(f"{name} cannot be paused: its state is {stored.state}")
        stored.state = "paused"


def resume(database: Database, name: str) -> None:
    with editing(database, name) as (_, stored):
        if stored.state == "finished":
            way = "to go on, extend its budget, or raise it in the study file"
            raise ConflictError(f"{name} has finished ({stored.stop_reason}); {way}")
        refuse_if_cancelled(stored)
        reopen(stored)


def cancel(database: Database, name: str) -> None:
    with editing(database, name) as (connection, stored):
        if stored.state == "finished":
            raise ConflictError(f"{name} cannot be cancelled: it has finished")
        progress = stored.progress
        progress.cancelled += progress.running + progress.queued
        progress.running = progress.queued = 0
        edits.cancel_unfinished(connection, stored.uid)
        edits.clear_requests(connection, stored)
        stored.state = stored.stop_reason = "cancelled"
    _cancel_jobs(stored)


def _cancel_jobs(stored: StoredStudy) -> None:
    """A coordinator that is alive does this itself. One on another host may be dead."""
    if is_batch(stored.progress.pool) and not (stored.owner and ownership.is_alive(stored.owner)):
        from evosift.workers.batch.cancelling import cancel_jobs

        cancel_jobs(str(stored.progress.pool), stored.uid)


def extend(database: Database, name: str, budget: dict[str, Any]) -> None:
    """Change the given keys of the budget. A finished study goes on."""
    with editing(database, name) as (_, stored):
        refuse_if_cancelled(stored)
        old = stored.study.budget
        new = validate(Budget, old.model_dump() | budget, "budget")
        if new.evaluations < old.evaluations:
            cause = f"it is {old.evaluations}, and a budget can only be raised. To lower it, {remedies.REVISE}"
            raise ConflictError.at("budget.evaluations", cause)
        stored.redefine(validate(Study, stored.definition | {"budget": new.model_dump()}))
        if stored.state == "finished" and new != old:
            reopen(stored)


def rename(database: Database, name: str, new: str) -> None:
    with editing(database, name) as (connection, stored):
        study = validate(Study, stored.definition | {"name": new})
        if new != name and rows.find_study(connection, new):
            raise ConflictError(f"there is a study named {new} already")
        check_name(database, new)
        stored.redefine(study)


def delete(database: Database, name: str) -> None:
    """A running study is cancelled first, and its coordinator is given time to stop its simulators."""
    if queries.stored_study(database, name).active:
        cancel(database, name)
    deadline = time.monotonic() + _LETTING_GO_SECONDS
    while (owner := queries.stored_study(database, name).owner) and time.monotonic() < deadline:
        if ownership.is_alive(owner) is False:
            break
        time.sleep(0.1)
    _cancel_jobs(queries.stored_study(database, name))
    with database.writing() as connection:
        edits.delete_study(connection, rows.get_study(connection, name, lock=True).uid)


def reopen(stored: StoredStudy) -> None:
    if stored.state == "failed":
        stored.progress.excused = stored.progress.failed
    stored.progress.notices.pop("unfinished", None)
    stored.state, stored.stop_reason, stored.error = "running", None, None


def refuse_if_cancelled(stored: StoredStudy) -> None:
    if stored.state == "cancelled":
        raise ConflictError(f"{stored.name} was cancelled; a new study can reuse its results with warm_start")


def with_stored_secrets(database: Database, body: Any) -> Any:
    """A submission that was edited from the masked definition gets the stored study's secrets back."""
    if not isinstance(body, dict) or MASK not in str(body.get("evaluator")):
        return body
    with database.reading() as connection:
        stored = rows.find_study(connection, str(body.get("name")))
    return body | {"evaluator": unmasked(body["evaluator"], stored.definition["evaluator"] if stored else {})}


def check_name(database: Database, name: str) -> None:
    encoding = database.text_encoding()
    try:
        name.encode(encoding)
    except UnicodeEncodeError as error:
        cause = f"the database's encoding ({encoding}) has no {name[error.start]!r}"
        raise InputError.at("name", f"{cause}; choose another name, or a database in UTF8") from None
