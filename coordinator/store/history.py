"""Reading many evaluations for analysis: narrow rows, in short transactions that hold up no writer."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

import sqlalchemy as sa

from evosift.coordinator.store import rows
from evosift.coordinator.store.database import Database
from evosift.models.evaluation import Evaluation
from evosift.models.tables import evaluations, scores, studies

_BY_NUMBER = 100  # evaluations asked for in one transaction
_LOG_END = 1000  # characters


def outlines(database: Database, uid: str, after: int | None, designs: int | None) -> Iterator[sa.Row[Any]]:
    """A few fields of each evaluation after that number. All, or those up to `designs`, have their design too."""
    query = _outline(uid, designs)
    return rows.stream(database, query if after is None else query.where(evaluations.c.number > after))


def outlines_of(database: Database, uid: str, numbers: Iterable[int], designs: int | None) -> Iterator[sa.Row[Any]]:
    return _by_number(database, _outline(uid, designs), numbers)


def whole(database: Database, uid: str, numbers: Iterable[int], reduced: bool = True) -> Iterator[Evaluation]:
    """Whole evaluations, in the order asked for. Their curves and lists are reduced, unless that is turned off."""
    query = _select(uid, *rows.UNPARSED[reduced][1:])
    for chunk in chunks(map(int, numbers), _BY_NUMBER):
        found = {item.number: item for item in rows.as_evaluations(list(_by_number(database, query, chunk)))}
        yield from (found[number] for number in chunk if number in found)


def designs_of(database: Database, uid: str, numbers: Iterable[int]) -> Iterator[dict[str, Any]]:
    """Of these evaluations, whose numbers ascend."""
    return (design for (design,) in _parsed(database, uid, numbers, evaluations.c.design))


def outputs_of(database: Database, uid: str, numbers: Iterable[int]) -> Iterator[dict[str, Any]]:
    """Of these evaluations, whose numbers ascend: the outputs that `Evaluation.brief` gives."""
    columns = scores.c.combined, rows.REDUCED_OUTPUTS, scores.c.derived
    for combined, outputs, derived in _parsed(database, uid, numbers, *columns):
        yield combined["outputs"] if combined else (outputs or {}) | (derived or {})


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


def _parsed(database: Database, uid: str, numbers: Iterable[int], *columns: Any) -> Iterator[list[Any]]:
    query = _select(uid, *(sa.cast(column, sa.Text) for column in columns))  # to be parsed outside the transaction
    for row in _by_number(database, query, numbers):
        texts: Iterable[str | None] = row[1:]
        yield [json.loads(text or "null") for text in texts]


def _outline(uid: str, designs: int | None) -> sa.Select[Any]:
    """A failed run has the end of its log."""
    c, length = evaluations.c, sa.func.length(evaluations.c.log)
    plain = c.origin, c.cause, c.spared, c.started, c.finished, c.predicted, scores.c.violation, scores.c.objectives
    standing = c.state, scores.c.stale, c.age, c.excluded, c.draw, c.reason
    log = sa.case(
        (c.state == "failed", sa.func.substr(c.log, sa.case((length > _LOG_END, length - _LOG_END), else_=1)))
    )
    design = c.design if designs is None else sa.case((c.number <= designs, c.design))
    return _select(uid, *plain, *standing, log.label("log"), design.label("design"))


def _by_number(database: Database, query: sa.Select[Any], numbers: Iterable[int]) -> Iterator[sa.Row[Any]]:
    query = query.where(evaluations.c.number.in_(sa.bindparam("numbers", expanding=True)))
    for chunk in chunks(map(int, numbers), _BY_NUMBER):
        with database.reading() as connection:
            found = connection.execute(query, {"numbers": chunk}).all()
        yield from found
