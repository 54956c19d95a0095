"""Reading many evaluations for analysis: narrow rows, in short transactions that hold up no writer."""

import itertools
import json
from collections import ChainMap
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import sqlalchemy as sa

from evosift.coordinator.store import rows
from evosift.coordinator.store.database import Database
from evosift.models.evaluation import Evaluation
from evosift.models.tables import evaluations, scores, studies

_BY_NUMBER = 100  # evaluations asked for in one transaction


def outlines(database: Database, uid: str, after: int | None, designs: int) -> Iterator[sa.Row[Any]]:
    """A few fields of each evaluation after that number. Those up to the number `designs` have their design too."""
    query = _outline(uid, designs)
    return rows.stream(database, query if after is None else query.where(evaluations.c.number > after))


def outlines_of(database: Database, uid: str, numbers: Iterable[int], designs: int) -> Iterator[sa.Row[Any]]:
    return _by_number(database, _outline(uid, designs), numbers)


def whole(database: Database, uid: str, numbers: Iterable[int], reduced: bool = True) -> Iterator[Evaluation]:
    """Whole evaluations, in the order asked for. Their curves and lists are reduced, unless that is turned off."""
    query = _select(uid, *rows.UNPARSED[reduced][1:])
    for chunk in chunks(map(int, numbers), _BY_NUMBER):
        found = {item.number: item for item in rows.as_evaluations(list(_by_number(database, query, chunk)))}
        yield from (found[number] for number in chunk if number in found)


def entries(
    database: Database, uid: str, part: Literal["design", "outputs"], name: str, numbers: Iterable[int]
) -> Iterator[Any]:
    """One entry of each of these evaluations, whose numbers ascend. Outputs include the cheap constraints' values."""
    columns = [evaluations.c.design] if part == "design" else [scores.c.derived, rows.REDUCED_OUTPUTS]
    query = _select(uid, *(sa.cast(column, sa.Text) for column in columns))  # to be parsed outside the transaction
    for row in _by_number(database, query, numbers):
        yield ChainMap(*map(json.loads, filter(None, row[1:]))).get(name)


def leader_numbers(database: Database, uid: str) -> list[int]:
    query = sa.select(scores.c.number).where(scores.c.study == uid, scores.c.leader == sa.true())
    with database.reading() as connection:
        return list(connection.scalars(query))


def latest_studies(database: Database, uid: str | None, limit: int) -> list[tuple[str, str]]:
    """The uid and the name of the studies that ran last, or of just this one."""
    c = evaluations.c
    last = sa.select(c.started).where(c.study == studies.c.uid, c.number > 0, c.started.is_not(None))
    started = last.order_by(c.number.desc()).limit(1).scalar_subquery()
    query = sa.select(studies.c.uid, studies.c.name).order_by(sa.func.coalesce(started, 0).desc()).limit(limit)
    with database.reading() as connection:
        return [(row.uid, row.name) for row in connection.execute(query if uid is None else query.filter_by(uid=uid))]


def latest_attempts(database: Database, uid: str, limit: int) -> list[Any]:
    """The number, state and attempts of up to `limit` running evaluations, and of as many that started before."""
    c = evaluations.c
    query = sa.select(c.number, c.state, c.attempts).where(c.study == uid, c.number > 0).order_by(c.number.desc())
    with database.reading() as connection:
        running = connection.execute(query.where(c.state == "running").limit(limit)).all()
        return [*running, *connection.execute(query.where(c.state != "running", c.started.is_not(None)).limit(limit))]


def chunks(items: Iterator[Any], size: int) -> Iterator[list[Any]]:
    return iter(lambda: list(itertools.islice(items, size)), [])


def _select(uid: str, *columns: Any) -> sa.Select[Any]:
    number = evaluations.c.number
    return sa.select(number, *columns).select_from(rows.SCORED).where(evaluations.c.study == uid).order_by(number)


def _outline(uid: str, designs: int) -> sa.Select[Any]:
    c = evaluations.c
    plain = c.state, c.origin, c.cause, c.spared, c.started, c.finished, c.predicted
    scored = sa.func.coalesce(scores.c.first, c.number), scores.c.violation, scores.c.objectives
    return _select(
        uid, *plain, *scored, scores.c.stale, c.excluded, sa.case((c.number <= designs, c.design)).label("design")
    )


def _by_number(database: Database, query: sa.Select[Any], numbers: Iterable[int]) -> Iterator[sa.Row[Any]]:
    query = query.where(evaluations.c.number.in_(sa.bindparam("numbers", expanding=True)))
    for chunk in chunks(map(int, numbers), _BY_NUMBER):
        with database.reading() as connection:
            found = connection.execute(query, {"numbers": chunk}).all()
        yield from found
