"""A coordinator's own reads and writes for the study that it drives."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from evosift.coordinator.store import fronts, kept, messages, rows
from evosift.coordinator.store.database import Database, has_room_for_cache
from evosift.coordinator.store.rows import StoredStudy, Totals
from evosift.models.evaluation import Evaluation, Request, Score
from evosift.models.outcome import Outputs
from evosift.models.tables import changes, evaluations, requests, scores, snapshots, studies
from evosift.models.variable import Design

Change = tuple[int, dict[str, Any] | None]
_NOT_OURS = ("number", "design", "excluded", "kept", "source")  # once a run is stored, these are changed apart
_WITHDRAWN = (evaluations.c.state == "cancelled") & (evaluations.c.age > 0)  # for good, by a revision


class PastRun(NamedTuple):
    """What a replay needs of an `Evaluation`. Its fields are read many times faster than a database row's."""

    number: int
    design: Design
    state: str
    outputs: Outputs | None
    asked: int | None
    told: int | None
    age: int
    requested: bool
    free: bool
    excluded: str | None
    started: float | None
    finished: float | None
    settings: dict[str, str] | None
    draw: dict[str, Any] | None = None


class Snapshot(NamedTuple):
    """One row of the `snapshots` table."""

    step: int
    code: str
    content: bytes


class OwnershipLost(Exception):
    """Another coordinator owns the study now."""


class StaleRevision(Exception):
    """A user changed the study. Nothing was written."""


class OwnedStudy:
    def __init__(self, database: Database, uid: str, owner: str) -> None:
        self.uid = uid
        self.database = database
        self._room = 0.0  # bytes of collected files that surely fit
        self._mine = studies.c.uid == uid, studies.c.owner == owner
        # The statements are built once: building one takes longer than running it.
        self._check = sa.select(studies.c.revision).where(*self._mine)
        self._update = sa.update(studies).where(*self._mine, studies.c.revision == sa.bindparam("seen"))
        self._write_runs = _upsert(database, evaluations, [name for name in rows.RUN_FIELDS if name not in _NOT_OURS])
        self._write_scores = _upsert(database, scores, rows.SCORE_FIELDS)

    def study(self) -> StoredStudy:
        with self.database.reading() as connection:
            return self._study(connection)

    def revision(self) -> int | None:
        with self.database.reading() as connection:
            return connection.scalar(self._check)

    def attachments(self) -> dict[str, Any] | None:
        with self.database.reading() as connection:
            return rows.files(connection, self.uid)

    def requests(self) -> list[Request]:
        with self.database.reading() as connection:
            return rows.pending(connection, self.uid)

    def unfinished(self) -> list[Evaluation]:
        return self._fetch(evaluations.c.state.in_(["queued", "running", "cancelled"]), ~_WITHDRAWN)

    def unread(self) -> list[Evaluation]:
        """The runs whose folders are to be read again, without their long curves."""
        query = rows.select_evaluations(self.uid, evaluations.c.redo.is_not(None), reduced=True)
        return list(map(rows.as_evaluation, rows.stream(self.database, query)))

    def leaders(self) -> list[Evaluation]:
        with self.database.reading() as connection:
            return rows.leaders(connection, self.uid)

    def with_leaders(self) -> fronts.Led:
        with self.database.reading() as connection:
            return fronts.with_leaders(connection, [self._study(connection)], whole=False)[0]

    def save_front(self, revision: int, front: fronts.StoredFront) -> None:
        """Unless a user has changed the study since that revision."""
        with self.database.writing() as connection:
            if connection.scalar(self._check.with_for_update()) == revision:
                fronts.write(connection, self.uid, front)

    def held(self) -> list[Evaluation]:
        with self.database.reading() as connection:
            return kept.held(connection, self.uid)

    def results(self) -> Iterator[Evaluation]:
        query = rows.select_evaluations(self.uid, evaluations.c.state.in_(["done", "failed"]))
        return map(rows.as_evaluation, rows.stream(self.database, query))

    def evaluation(self, number: int) -> Evaluation | None:
        return next(iter(self._fetch(evaluations.c.number == number)), None)

    def latest(self, count: int, also: Collection[int]) -> list[Evaluation]:
        """The study's own last results, a leader, and those of these numbers; by number."""
        own = evaluations.c.number > 0
        query = rows.select_evaluations(self.uid, own).order_by(None).order_by(evaluations.c.number.desc())
        with self.database.reading() as connection:
            found = rows.fetch(connection, query.limit(count))
            leading = rows.select_evaluations(self.uid, own, scores.c.leader == sa.true())
            found += rows.fetch(connection, leading.order_by(None).limit(1))
        found += self._fetch(evaluations.c.number.in_(also)) if also else []
        results = {item.number: item for item in found if item.has_result and item.number > 0}
        return [results[number] for number in sorted(results)]

    def failures(self) -> Iterator[Evaluation]:
        query = rows.select_evaluations(self.uid, evaluations.c.state == "failed", evaluations.c.number > 0)
        return map(rows.as_evaluation, rows.stream(self.database, query))

    def history(self, after: int = 0) -> Iterator[PastRun]:
        """Every evaluation by number, or those with a step `after` one. A withdrawn one ended as it was asked."""
        told = sa.case((_WITHDRAWN, evaluations.c.asked), else_=evaluations.c.told).label("told")
        columns = (told if name == "told" else evaluations.c[name] for name in PastRun._fields)
        query = sa.select(*columns).where(evaluations.c.study == self.uid).order_by(evaluations.c.number)
        query = query.where((evaluations.c.asked > after) | (evaluations.c.told > after)) if after else query
        return map(PastRun._make, rows.stream(self.database, query))

    def to_stop(self) -> dict[int, str]:
        """The unfinished evaluations that users have stopped, each with who did."""
        c = evaluations.c
        query = sa.select(c.number, c.stopped_by).where(c.study == self.uid, c.state.in_(["queued", "running"]))
        with self.database.reading() as connection:
            return {number: user for number, user in connection.execute(query) if user is not None}

    def snapshot(self) -> Snapshot | None:
        query = sa.select(*(snapshots.c[name] for name in Snapshot._fields)).where(snapshots.c.study == self.uid)
        with self.database.reading() as connection:
            return next(map(Snapshot._make, connection.execute(query).all()), None)

    def save_snapshot(self, snapshot: Snapshot) -> None:
        with self.database.writing() as connection:
            self.require_ownership(connection)
            if has_room_for_cache(connection, len(snapshot.content)):
                connection.execute(sa.delete(snapshots).where(snapshots.c.study == self.uid))
                connection.execute(sa.insert(snapshots), {"study": self.uid, **snapshot._asdict()})

    def drop_snapshot(self) -> None:
        with self.database.writing() as connection:
            connection.execute(sa.delete(snapshots).where(snapshots.c.study == self.uid))

    def require_ownership(self, connection: sa.Connection) -> None:
        """No other coordinator can take the study before this transaction ends."""
        if connection.scalar(self._check.with_for_update()) is None:
            raise OwnershipLost

    def changes(self) -> list[Change]:
        query = sa.select(changes.c.step, changes.c.budget).where(changes.c.study == self.uid).order_by(changes.c.step)
        with self.database.reading() as connection:
            return [(step, budget) for step, budget in connection.execute(query)]

    def commit(
        self,
        revision: int,
        progress: Totals,
        changed: Sequence[Evaluation],
        new_scores: Mapping[int, Score],
        new_changes: Sequence[Change],
        taken: int | None,
        ending: dict[str, Any],
        keeping: kept.Keeping | None = None,
        new_messages: Sequence[messages.Message] = (),
    ) -> None:
        """All or nothing, and harmless to repeat when it is not known which it was.

        `taken` is the id of the last request that has been dealt with.
        """
        with self.database.writing() as connection:
            values = {"seen": revision, "progress": vars(progress), **ending}
            if connection.execute(self._update, values).rowcount != 1:
                raise OwnershipLost if connection.scalar(self._check) is None else StaleRevision
            if changed:
                connection.execute(self._write_runs, rows.run_rows(self.uid, changed))
            if new_scores:
                fronts.forget_if_moved(connection, self.uid, new_scores)
                connection.execute(self._write_scores, rows.score_rows(self.uid, new_scores))
            if keeping is not None:
                kept.write(connection, self.uid, keeping)
                self._make_room(connection, keeping)
            messages.add(self.database, connection, new_messages)
            if taken is not None:
                connection.execute(sa.delete(requests).where(requests.c.study == self.uid, requests.c.id <= taken))
            if new_changes:
                entries = [{"study": self.uid, "step": step, "budget": budget} for step, budget in new_changes]
                connection.execute(self.database.insert(changes).on_conflict_do_nothing(), entries)

    def _study(self, connection: sa.Connection) -> StoredStudy:
        if (row := connection.execute(sa.select(studies).where(*self._mine)).first()) is None:
            raise OwnershipLost
        return StoredStudy.of(row)

    def _make_room(self, connection: sa.Connection, keeping: kept.Keeping) -> None:
        """The collected files are measured only when they may have come near their limit."""
        if added := sum(len(file.content or b"") for files in keeping.files.values() for file in files):
            self._room -= added
            if self._room < 0:
                self._room, keeping.cleared = kept.make_room(connection, self.uid, keeping.ways)

    def _fetch(self, *conditions: Any) -> list[Evaluation]:
        # Unordered, lest SQLite walk the whole study by number rather than use an index.
        with self.database.reading() as connection:
            found = rows.fetch(connection, rows.select_evaluations(self.uid, *conditions).order_by(None))
        return sorted(found, key=lambda item: item.number)


def _upsert(database: Database, table: sa.Table, mutable: Sequence[str]) -> Any:
    insert = database.insert(table)
    return insert.on_conflict_do_update(
        index_elements=["study", "number"], set_={name: insert.excluded[name] for name in mutable}
    )
