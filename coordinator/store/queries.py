"""Reading studies and their evaluations for users."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any

import sqlalchemy as sa

from evosift.coordinator.store import fronts, rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.fronts import Led
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.errors import NotFoundError
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import values_in
from evosift.models.tables import evaluations, scores, studies

_PAGE_VALUES = 500_000  # a page of runs with long curves ends early
_STUDIES_AT_ONCE = 101  # a page, and one more
_FREE_AND_UNENDED = sa.select(sa.func.count()).where(
    evaluations.c.study == sa.bindparam("uid"),
    evaluations.c.state.in_(["queued", "running", "cancelled"]),
    evaluations.c.free,
)


def spent_on_results(database: Database, stored: StoredStudy) -> int:
    """How many of the runs that have ended the budget paid for."""
    progress = stored.progress
    if free := progress.free:
        with database.reading() as connection:
            free -= connection.scalar(_FREE_AND_UNENDED, {"uid": stored.uid}) or 0
    return max(0, progress.done + progress.failed + progress.replaced - free)


def stored_study(database: Database, name: str) -> StoredStudy:
    with database.reading() as connection:
        return rows.get_study(connection, name)


def find(database: Database, name: str) -> StoredStudy | None:
    with database.reading() as connection:
        return rows.find_study(connection, name)


def name_of(database: Database, uid: str) -> str:
    """A study may be renamed, or deleted, while it is watched."""
    with database.reading() as connection:
        if (name := connection.scalar(sa.select(studies.c.name).where(studies.c.uid == uid))) is None:
            raise NotFoundError("the study was deleted")
    return name


def with_leaders(database: Database, name: str, whole: bool) -> Led:
    """Here and below, `whole` is whether a stored front's members are read."""
    with database.reading() as connection:
        return fronts.with_leaders(connection, [rows.get_study(connection, name)], whole)[0]


def studies_of(database: Database, uids: Collection[str]) -> list[StoredStudy]:
    with database.reading() as connection:
        return list(map(StoredStudy.of, connection.execute(sa.select(studies).where(studies.c.uid.in_(list(uids))))))


def names_of(database: Database, uids: Collection[str]) -> dict[str, str]:
    with database.reading() as connection:
        found = connection.execute(sa.select(studies.c.uid, studies.c.name).where(studies.c.uid.in_(list(uids))))
        return {row.uid: row.name for row in found}


def heirs_of(database: Database, uid: str) -> list[StoredStudy]:
    """The studies whose warm start descends from this one."""
    naming = sa.cast(studies.c.basis, sa.Text).contains(uid)  # PostgreSQL cannot parse all JSON
    with database.reading() as connection:
        found = map(StoredStudy.of, connection.execute(sa.select(studies).where(naming)))
        return [each for each in found if uid in each.basis.sources]


def studies_with_inquiries(database: Database) -> list[StoredStudy]:
    """The running studies that are checking a worker's environment."""
    inquiring = sa.cast(studies.c.progress, sa.Text).contains('"inquiries": [{')  # PostgreSQL cannot parse all JSON
    with database.reading() as connection:
        found = connection.execute(sa.select(studies).where(studies.c.state == "running", inquiring))
        return list(map(StoredStudy.of, found))


def study_page(database: Database, after: str | None, limit: int, whole: bool) -> tuple[list[Led], str | None]:
    """Studies by name, and the `after` of the following page."""
    page = list(itertools.islice(by_name(database, whole, after, min(limit + 1, _STUDIES_AT_ONCE)), limit + 1))
    return page[:limit], page[limit - 1].stored.name if len(page) > limit else None


def by_name(
    database: Database, whole: bool, after: str | None = None, at_once: int = _STUDIES_AT_ONCE
) -> Iterator[Led]:
    """All studies, a few to a transaction."""
    query = sa.select(studies).order_by(studies.c.name).limit(at_once)
    while True:
        with database.reading() as connection:
            found = connection.execute(query if after is None else query.where(studies.c.name > after)).all()
            led = fronts.with_leaders(connection, list(map(StoredStudy.of, found)), whole)
        yield from led
        if len(found) < at_once:
            return
        after = found[-1].name


def newest_studies(database: Database, skip: int, limit: int) -> tuple[list[StoredStudy], int]:
    """The studies that have not ended, then the rest, the newest first; and how many there are."""
    ended = studies.c.state.not_in(["running", "paused"])
    query = sa.select(studies).order_by(ended, studies.c.created.desc()).offset(skip).limit(limit)
    with database.reading() as connection:
        found = connection.execute(query).all()
        return list(map(StoredStudy.of, found)), connection.scalar(sa.select(sa.func.count()).select_from(studies)) or 0


def evaluation_page(database: Database, name: str, after: int | None, limit: int, state: str | None) -> dict[str, Any]:
    conditions = [] if after is None else [evaluations.c.number > after]
    if state is not None:
        conditions.append(evaluations.c.state == state)
    page: list[Evaluation] = []
    values = 0
    query = rows.select_evaluations(stored_study(database, name).uid, *conditions)
    for row in rows.stream(database, query, longest_page=limit + 1):
        if len(page) == limit or values > _PAGE_VALUES:
            return {"evaluations": [item.record() for item in page], "next": page[-1].number}
        page.append(rows.as_evaluation(row))
        values += values_in(row.outputs)
    return {"evaluations": [item.record() for item in page], "next": None}


def evaluation(database: Database, name: str, number: int, reduced: bool = False) -> Evaluation:
    with database.reading() as connection:
        return rows.get_run(connection, rows.get_study(connection, name), number, reduced)


def run_or_latest(database: Database, name: str, number: int | None) -> tuple[StoredStudy, Evaluation]:
    """Without a number: the latest that is running, or else the latest that has ended, or else any."""
    c = evaluations.c
    with database.reading() as connection:
        stored = rows.get_study(connection, name)
        for states in (["running"], ["done", "failed"], ["queued", "cancelled"]) if number is None else ():
            query = sa.select(sa.func.max(c.number)).where(c.study == stored.uid, c.state.in_(states))
            if (number := connection.scalar(query)) is not None:
                break
        if number is None:
            raise NotFoundError(f"{name} has no evaluation yet")
        return stored, rows.get_run(connection, stored, number, reduced=True)


def results(database: Database, uid: str) -> Iterator[Evaluation]:
    """Every evaluation that is done or failed, by number."""
    found = map(rows.as_evaluation, rows.stream(database, rows.select_evaluations(uid)))
    return (item for item in found if item.has_result)


def any_set_aside(database: Database, uid: str) -> bool:
    """Whether some result is stale or excluded."""
    excluded = sa.exists().where(evaluations.c.study == uid, evaluations.c.excluded.is_not(None))
    with database.reading() as connection:
        return bool(connection.scalar(sa.select(excluded | sa.exists().where(scores.c.study == uid, scores.c.stale))))
