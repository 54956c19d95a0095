"""What is kept of runs beside their results: whether their folders still exist, and their collected files."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from evosift.coordinator.store import rows
from evosift.coordinator.store.history import chunks
from evosift.models import limits
from evosift.models.collected import CollectedFile
from evosift.models.evaluation import Evaluation, Kept
from evosift.models.tables import collected, evaluations

_AT_ONCE = 500
# Nearly every commit runs these, and building a statement takes longer than running it.
_UID, _NUMBERS = sa.bindparam("uid", type_=sa.Text), sa.bindparam("numbers", type_=sa.BigInteger, expanding=True)
_MARK = sa.update(evaluations).where(evaluations.c.study == _UID, evaluations.c.number == sa.bindparam("run"))
_MARK_HEIRS = sa.update(evaluations).where(evaluations.c.source.in_(sa.bindparam("sources", expanding=True)))
_DROP_FILES = sa.delete(collected).where(collected.c.study == _UID, collected.c.number.in_(_NUMBERS))


@dataclass
class Keeping:
    """One commit's changes, by the runs' numbers. `released` had been kept for leading, and `leading` lead now."""

    marks: dict[int, Kept | None] = field(default_factory=dict)
    released: list[int] = field(default_factory=list)
    files: dict[int, list[CollectedFile]] = field(default_factory=dict)
    leading: Collection[int] = ()


def write(connection: sa.Connection, uid: str, keeping: Keeping) -> None:
    """Harmless to repeat."""
    if marks := keeping.marks | dict.fromkeys(keeping.released, "deleted"):
        connection.execute(_MARK, [{"uid": uid, "run": number, "kept": mark} for number, mark in marks.items()])
    for numbers in chunks(iter(keeping.released), _AT_ONCE):
        connection.execute(_MARK_HEIRS, {"sources": [source_name(uid, each) for each in numbers], "kept": "deleted"})
        connection.execute(_DROP_FILES, {"uid": uid, "numbers": numbers})
    for number, files in keeping.files.items():
        put_files(connection, uid, number, files, number in keeping.leading)


def put_files(connection: sa.Connection, uid: str, number: int, files: Sequence[CollectedFile], leads: bool) -> None:
    """Replace a run's files. A study that is full still has room for those of its best designs."""
    c = collected.c
    connection.execute(_DROP_FILES, {"uid": uid, "numbers": [number]})
    if not files:
        return
    used = connection.scalar(sa.select(sa.func.sum(c.size)).where(c.study == uid, c.reason.is_(None))) or 0
    limit = limits.COLLECTED_STUDY_BYTES * (2 if leads else 1)
    if used + sum(len(file.content or b"") for file in files) > limit:
        files = [file.left_out(file.reason or f"is past the limit of {limit / 2**30:g} GiB a study") for file in files]
    entries = [{"study": uid, "number": number, "position": n, **vars(file)} for n, file in enumerate(files)]
    connection.execute(sa.insert(collected), entries)


def source_name(uid: str, number: int) -> str:
    return f"{uid}/{number}"


def for_leading(connection: sa.Connection, uid: str) -> list[Evaluation]:
    return rows.fetch(connection, rows.select_evaluations(uid, evaluations.c.kept == "leading").order_by(None))


def latest(connection: sa.Connection, uid: str, limit: int) -> list[Evaluation]:
    """The study's own last runs that are kept whether they lead or not."""
    c = evaluations.c
    query = rows.select_evaluations(uid, c.kept.is_(None), c.number > 0, c.state.in_(["done", "failed"]))
    return rows.fetch(connection, query.order_by(None).order_by(c.number.desc()).limit(limit))


def runs(connection: sa.Connection, uid: str, numbers: Sequence[int]) -> list[Evaluation]:
    """Without their long curves, since every summary asks for the best design's runs."""
    wanted = (evaluations.c.number.in_(some) for some in chunks(iter(numbers), _AT_ONCE))
    return [run for some in wanted for run in rows.fetch(connection, rows.select_evaluations(uid, some, reduced=True))]


def listing(connection: sa.Connection, uid: str, run: Evaluation) -> list[dict[str, Any]]:
    c = collected.c
    query = sa.select(c.name, c.size, c.reason).where(*_of(uid, run)).order_by(c.position)
    return [row._asdict() for row in connection.execute(query)]


def content(connection: sa.Connection, uid: str, run: Evaluation, name: str) -> bytes | None:
    c = collected.c
    stored = connection.execute(sa.select(c.position, c.name).where(*_of(uid, run), c.reason.is_(None))).all()
    position = next((position for position, own in stored if own == name), None)
    query = sa.select(c.content).where(*_of(uid, run), c.position == position)
    return None if position is None else connection.scalar(query)


def _of(uid: str, run: Evaluation) -> tuple[Any, ...]:
    """A warm start's run has the files of the run that it was taken from."""
    study, _, number = (run.source or source_name(uid, run.number)).partition("/")
    return collected.c.study == study, collected.c.number == int(number)
