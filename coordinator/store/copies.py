"""Reading one study's rows out of a database, and writing them into another, in short transactions."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from evosift.coordinator.store import kept, rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.collected import CollectedFile
from evosift.models.evaluation import Evaluation
from evosift.models.tables import actions, changes, collected, evaluations, requests, studies

Row = dict[str, Any]
TABLES = {table.name: table for table in (evaluations, requests, changes, actions)}
Unfit = sa.exc.StatementError  # a row does not fit its table
_BATCH_ROWS = 1000
_BATCH_BYTES = 8 * 2**20


@dataclass
class Moment:
    """A study as it was at one moment, while its coordinator goes on.

    Only the runs that might still change were read then. The others are read later, and `holds` says if that was right.
    """

    stored: StoredStudy
    files: dict[str, Any] | None
    _small: dict[str, list[Row]]
    _open: dict[int, Row]

    @classmethod
    def of(cls, database: Database, name: str) -> "Moment":
        c = evaluations.c
        with database.reading() as connection:
            uid = (stored := rows.get_study(connection, name)).uid
            small = {
                table.name: [row._asdict() for row in connection.execute(_select(table, uid))]
                for table in (requests, changes, actions)
            }
            untold = connection.execute(_select(evaluations, uid).where(c.number > 0, c.told.is_(None)))
            return cls(stored, rows.files(connection, uid), small, {row.number: row._asdict() for row in untold})

    def rows(self, database: Database, table: str) -> Iterator[Row]:
        if table in self._small:
            return iter(self._small[table])
        query = _select(evaluations, self.stored.uid).where(evaluations.c.number <= self.stored.progress.spent)
        return (self._open.get(row.number) or row._asdict() for row in rows.stream(database, query))

    def collected(self, database: Database) -> Iterator[tuple[int, CollectedFile]]:
        """With the number of its run. A warm start's are among them, though another study holds them."""
        uid, c = self.stored.uid, evaluations.c
        has_files = sa.exists().where(collected.c.study == uid, collected.c.number == c.number)
        query = sa.select(c.number, c.source).where(c.study == uid, has_files | c.source.is_not(None))
        for row in rows.stream(database, query.order_by(c.number)):
            number, source = row.number, row.source
            if number <= self.stored.progress.spent and self._open.get(number, {}).get("state") in (
                None,
                "done",
                "failed",
            ):
                with database.reading() as connection:
                    files = files_of(connection, uid, Evaluation(number, {}, source=source))
                yield from ((number, file) for file in files)

    def holds(self, database: Database) -> bool:
        """Only a user's change, or an outage, alters a run that the search has been told of."""
        with database.reading() as connection:
            row = connection.execute(sa.select(studies).where(studies.c.uid == self.stored.uid)).first()
        then = self.stored.revision, self.stored.progress.reopened
        return row is not None and (row.revision, row.progress.get("reopened", 0)) == then


def files_of(connection: sa.Connection, uid: str, run: Evaluation) -> list[CollectedFile]:
    listed = kept.listing(connection, uid, run)
    contents = (None if each["reason"] else kept.content(connection, uid, run, each["name"]) for each in listed)
    return [CollectedFile(**each, content=content) for each, content in zip(listed, contents, strict=True)]


def add_rows(database: Database, uid: str, table: str, found: Iterable[tuple[Row, int]]) -> None:
    """Each row comes with its size in bytes."""
    insert = sa.insert(collected if table == "collected" else TABLES[table])
    for batch in _batches(found):
        with database.writing() as connection:
            for _, alike in itertools.groupby(batch, key=list):
                connection.execute(insert, [row | {"study": uid} for row in alike])


def _select(table: sa.Table, uid: str) -> sa.Select[Any]:
    query = sa.select(*(column for column in table.c if column.name != "study")).where(table.c.study == uid)
    return query.order_by(*table.primary_key)


def _batches(found: Iterable[tuple[Row, int]]) -> Iterator[list[Row]]:
    batch, held = [], 0
    for row, size in found:
        batch.append(row)
        if (held := held + size) > _BATCH_BYTES or len(batch) == _BATCH_ROWS:
            yield batch
            batch, held = [], 0
    yield from [batch] if batch else []
