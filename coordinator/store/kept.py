"""What is kept of runs beside their results: whether their folders still exist, and their collected files."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import sqlalchemy as sa

from evosift.coordinator.store import rows
from evosift.coordinator.store.database import free_bytes
from evosift.coordinator.store.history import chunks
from evosift.coordinator.store.rows import StoredStudy
from evosift.models import limits
from evosift.models.collected import CollectedFile
from evosift.models.evaluation import Evaluation, Kept
from evosift.models.tables import collected, evaluations, studies

_AT_ONCE = 500
_SLACK = 0.9  # of their limit, which the collected files are brought down to
INCOMPLETE_DESIGNS = 50  # so many of the latest that lack a case may still get it, and then lead
_CLEARED = "was removed, to make room for the files of better designs"
# Nearly every commit runs these, and building a statement takes longer than running it.
_UID, _NUMBERS = sa.bindparam("uid", type_=sa.Text), sa.bindparam("numbers", type_=sa.BigInteger, expanding=True)
_MARK = sa.update(evaluations).where(evaluations.c.study == _UID, evaluations.c.number == sa.bindparam("run"))
_MARK_STAYING = (
    sa.update(evaluations)
    .where(
        evaluations.c.study == _UID, evaluations.c.number.in_(_NUMBERS), evaluations.c.kept.is_distinct_from("deleted")
    )
    .values(kept="leading")
)
_DROP_FILES = sa.delete(collected).where(collected.c.study == _UID, collected.c.number.in_(_NUMBERS))


@dataclass
class Keeping:
    """One commit's changes, by the runs' numbers.

    `released` had been held, and go. `leading` stay for good, and of these `staying` are not yet marked so.
    `ways` are those of the study's objectives. `cleared` is set by the commit: how many runs lost their files.
    """

    marks: dict[int, Kept | None] = field(default_factory=dict)
    released: list[int] = field(default_factory=list)
    files: dict[int, list[CollectedFile]] = field(default_factory=dict)
    leading: Collection[int] = ()
    staying: Sequence[int] = ()
    ways: Mapping[str, Any] = field(default_factory=dict)
    cleared: int = 0


def write(connection: sa.Connection, uid: str, keeping: Keeping) -> None:
    """Harmless to repeat."""
    if keeping.marks:
        connection.execute(_MARK, [{"uid": uid, "run": number, "kept": mark} for number, mark in keeping.marks.items()])
    for numbers in chunks(iter(keeping.staying), _AT_ONCE):
        connection.execute(_MARK_STAYING, {"uid": uid, "numbers": numbers})
    mark_deleted(connection, uid, keeping.released)
    for numbers in chunks(iter(keeping.released), _AT_ONCE):
        connection.execute(_DROP_FILES, {"uid": uid, "numbers": numbers})
    for number, files in keeping.files.items():
        put_files(connection, uid, number, files)


def mark_deleted(connection: sa.Connection, uid: str, numbers: Sequence[int]) -> None:
    """These runs' folders go. A warm start's runs that show them are marked too."""
    c = evaluations.c
    for some in chunks(iter(numbers), _AT_ONCE):
        for wanted in ((c.study == uid) & c.number.in_(some), c.source.in_([source_name(uid, n) for n in some])):
            connection.execute(sa.update(evaluations).where(wanted).values(kept="deleted"))


def staying(connection: sa.Connection, uid: str, runs: Sequence[Evaluation]) -> set[int]:
    """Those of these runs that lead or have led, here or in a study that started warm from this one."""
    found = {run.number for run in runs if run.kept == "leading"}
    found.update(number for leader in rows.leaders(connection, uid, reduced=True) for number in leader.run_numbers)
    for some in chunks(iter(runs), _AT_ONCE):
        names = {source_name(uid, run.number): run.number for run in some}
        heirs = sa.select(evaluations.c.source).where(evaluations.c.source.in_(names), evaluations.c.kept == "leading")
        found.update(names[name] for name in connection.scalars(heirs))
    return found


def is_awaited(stored: StoredStudy, run: Evaluation) -> bool:
    """Whether it is too soon to say what the run is worth."""
    incomplete = run.score is not None and run.score.objectives is None
    recent = run.number > stored.progress.spent - INCOMPLETE_DESIGNS * len(stored.study.cases)
    return stored.active and (not run.has_result or run.redo is not None or (incomplete and recent))


def add_files(connection: sa.Connection, uid: str, number: int, files: Sequence[CollectedFile]) -> None:
    """Store what a run's folder gives now. A stored file that the folder no longer gives stays."""
    c = collected.c
    query = sa.select(c.name, c.size, c.content).where(c.study == uid, c.number == number, c.reason.is_(None))
    given = {file.name for file in files if file.reason is None}
    old = [CollectedFile(*row) for row in connection.execute(query.order_by(c.position)) if row.name not in given]
    new = [file for file in files if file.reason is None or not any(fnmatchcase(each.name, file.name) for each in old)]
    put_files(connection, uid, number, [*new, *old])


def put_files(connection: sa.Connection, uid: str, number: int, files: Sequence[CollectedFile]) -> None:
    """Replace a run's files."""
    connection.execute(_DROP_FILES, {"uid": uid, "numbers": [number]})
    if files:
        entries = [{"study": uid, "number": number, "position": n, **vars(file)} for n, file in enumerate(files)]
        connection.execute(sa.insert(collected), entries)


def make_room(connection: sa.Connection, uid: str, ways: Mapping[str, Any]) -> tuple[float, int]:
    """Remove the least useful runs' files, if the study's have passed their limit.

    Gives the bytes that may come before the next such look, and how many runs lost files.
    """
    c, stored = collected.c, collected.c.reason.is_(None)
    by_run = sa.select(c.number, sa.func.sum(c.size)).where(c.study == uid, stored).group_by(c.number)
    sizes = {number: int(size) for number, size in connection.execute(by_run)}
    used, free, going = sum(sizes.values()), free_bytes(connection), []
    limit = limits.KEPT_SHARE * (used + free) if math.isfinite(free) else limits.COLLECTED_STUDY_BYTES
    if used > limit:
        stored_study = StoredStudy.of(connection.execute(sa.select(studies).where(studies.c.uid == uid)).one())
        found = runs(connection, uid, list(sizes))
        spared = staying(connection, uid, found)
        spared |= {run.number for run in found if is_awaited(stored_study, run)}
        for run in sorted((run for run in found if run.number not in spared), key=lambda run: run.usefulness(ways)):
            if used > _SLACK * limit:
                going.append(run.number)
                used -= sizes[run.number]
        for some in chunks(iter(going), _AT_ONCE):
            wanted = c.study == uid, c.number.in_(some), stored
            connection.execute(sa.update(collected).where(*wanted).values(content=None, reason=_CLEARED))
    # Others use the disk too. Files that must stay may pass the limit, and are then not measured at every commit.
    return max(limit - used, (1 - _SLACK) * limit) / 2, len(going)


def pass_to_heirs(connection: sa.Connection, uid: str) -> None:
    """Before a study is deleted, give each warm start that shows its collected files a copy of them."""
    c, own = evaluations.c, collected.c
    inherited = c.source == sa.literal(f"{uid}/").concat(sa.cast(own.number, sa.Text))
    copies = sa.select(c.study, c.number, own.position, own.name, own.size, own.reason, own.content)
    copies = copies.select_from(collected.join(evaluations, inherited & c.source.is_not(None))).where(own.study == uid)
    connection.execute(sa.insert(collected).from_select(list(own.keys()), copies))


def source_name(uid: str, number: int) -> str:
    return f"{uid}/{number}"


def held(connection: sa.Connection, uid: str) -> list[Evaluation]:
    return rows.fetch(connection, rows.select_evaluations(uid, evaluations.c.kept == "held").order_by(None))


def latest(connection: sa.Connection, uid: str, limit: int) -> list[Evaluation]:
    """The study's own last runs whose folders are kept."""
    c = evaluations.c
    query = rows.select_evaluations(
        uid, c.kept.is_distinct_from("deleted"), c.number > 0, c.state.in_(["done", "failed"])
    )
    return rows.fetch(connection, query.order_by(None).order_by(c.number.desc()).limit(limit))


def runs(connection: sa.Connection, uid: str, numbers: Sequence[int]) -> list[Evaluation]:
    """Without their long curves, since every summary asks for the best design's runs."""
    wanted = (evaluations.c.number.in_(some) for some in chunks(iter(numbers), _AT_ONCE))
    return [run for some in wanted for run in rows.fetch(connection, rows.select_evaluations(uid, some, reduced=True))]


def listing(connection: sa.Connection, uid: str, run: Evaluation) -> list[dict[str, Any]]:
    c = collected.c
    query = sa.select(c.name, c.size, c.reason).where(*_of(connection, uid, run)).order_by(c.position)
    return [row._asdict() for row in connection.execute(query)]


def content(connection: sa.Connection, uid: str, run: Evaluation, name: str) -> bytes | None:
    c = collected.c
    stored = connection.execute(
        sa.select(c.position, c.name).where(*_of(connection, uid, run), c.reason.is_(None))
    ).all()
    position = next((position for position, own in stored if own == name), None)
    query = sa.select(c.content).where(*_of(connection, uid, run), c.position == position)
    return None if position is None else connection.scalar(query)


def _of(connection: sa.Connection, uid: str, run: Evaluation) -> tuple[Any, ...]:
    """A warm start's run has the files of the run that it was taken from, until that study is deleted."""
    own = collected.c.study == uid, collected.c.number == run.number
    if run.source is None or connection.scalar(sa.select(sa.exists().where(*own))):
        return own
    study, _, number = run.source.partition("/")
    return collected.c.study == study, collected.c.number == int(number)
