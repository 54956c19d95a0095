"""Changing a large study on SQLite without holding up the other studies.

SQLite has one writer at a time, and judging and scoring many runs takes seconds. So the change is first made in a
draft: a private copy of the study's rows. The database is locked only to repeat the draft's writes.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from evosift.coordinator.store import rows
from evosift.coordinator.store.database import Database, StoreError
from evosift.models.tables import actions, attachments, evaluations, fronts, metadata, requests, scores, studies

P = ParamSpec("P")
T = TypeVar("T")

LARGE = 2000  # results, which take about a tenth of a second to score
_DRAFTS = 3  # at most, of one change
_TABLES = (studies, attachments, evaluations, scores, fronts, requests, actions)
_STATE = sa.select(studies.c.revision, studies.c.owner, studies.c.state, studies.c.progress)


def drafted(change: Callable[Concatenate[Database, str, P], T]) -> Callable[Concatenate[Database, str, P], T]:
    """`change` takes a database and a study's name, and writes in one transaction. It may be called several times.

    This process's coordinator waits for it, as on PostgreSQL. If another process changes the study meanwhile, a new
    draft is made. If that keeps happening, or no draft can be made, the change is made under the database's lock.
    """

    @functools.wraps(change)
    def make(database: Database, name: str, /, *arguments: P.args, **options: P.kwargs) -> T:
        with contextlib.suppress(StoreError):
            for _ in range(_DRAFTS):
                if not (uid := _uid_if_large(database, name)):
                    break
                with database.turn_of(uid), database.scratch() as draft:
                    state = _STATE.where(studies.c.uid == uid)
                    _copy(database, draft, uid)
                    with draft.reading() as connection:
                        before = connection.execute(state).first()
                    writes = _writes_to(draft)
                    result = change(draft, name, *arguments, **options)
                    with database.writing() as connection:
                        if connection.execute(state).first() == before:
                            for statement, parameters in writes:
                                connection.exec_driver_sql(statement, parameters)
                            return result
        return change(database, name, *arguments, **options)

    return make


def _uid_if_large(database: Database, name: str) -> str | None:
    if database.path is None:
        return None
    with database.reading() as connection:
        stored = rows.find_study(connection, name)
    if stored is None or (stored.state == "failed" and not stored.progress.done):
        return None  # it may be replaced, which reads other studies
    return stored.uid if stored.progress.done + stored.progress.warm >= LARGE else None


def _copy(database: Database, draft: Database, uid: str) -> None:
    with draft.connection() as connection, database.reading() as source:
        metadata.create_all(connection, _TABLES)
        connection.exec_driver_sql("ATTACH ? AS source", (source.engine.url.database,))
        connection.exec_driver_sql("BEGIN")
        for table in _TABLES:
            columns = ", ".join(f'"{name}"' for name in table.c.keys())  # noqa: SIM118
            rest = f"{columns} FROM source.{table.name} WHERE {'uid' if table is studies else 'study'} = ?"
            connection.exec_driver_sql(f"INSERT INTO main.{table.name} ({columns}) SELECT {rest}", (uid,))
        connection.commit()
        connection.exec_driver_sql("DETACH source")


def _writes_to(draft: Database) -> list[tuple[str, Any]]:
    """A list that gains each statement that writes, with its parameters."""
    writes = []

    def record(_: Any, __: Any, statement: str, parameters: Any, context: Any, many: bool) -> None:
        if context.isinsert or context.isupdate or context.isdelete:
            writes.append((statement, list(parameters) if many else tuple(parameters)))

    with draft.connection() as connection:
        sa.event.listen(connection.engine, "before_cursor_execute", record)
    return writes
