"""A stored study, and the queries that the rest of the store shares."""

import json
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from evosift.coordinator.store.actors import actor_of
from evosift.coordinator.store.database import Database
from evosift.models import limits
from evosift.models.basis import Basis
from evosift.models.errors import NotFoundError, suggest
from evosift.models.evaluation import Evaluation, Request, Score
from evosift.models.outcome import values_in
from evosift.models.tables import attachments, evaluations, requests, scores, studies

if TYPE_CHECKING:  # a status needs neither pydantic nor NumPy, which would double its time
    from evosift.models.study import Study

_PAGE = 500
_FIRST_PAGE = 8
_PAGE_VALUES = 2_000_000  # runs with long curves come in shorter pages
RUN_FIELDS = [each.name for each in fields(Evaluation) if each.name != "score"]
SCORE_FIELDS = [each.name for each in fields(Score)]
SCORED = evaluations.outerjoin(
    scores, (scores.c.study == evaluations.c.study) & (scores.c.number == evaluations.c.number)
)
_COLUMNS = [*(evaluations.c[name] for name in RUN_FIELDS), *(scores.c[name] for name in SCORE_FIELDS)]
REDUCED_OUTPUTS = sa.func.coalesce(scores.c.reduced, evaluations.c.outputs).label("outputs")
_REDUCED_COLUMNS = [REDUCED_OUTPUTS if column is evaluations.c.outputs else column for column in _COLUMNS]
_IS_JSON = [isinstance(column.type, sa.JSON) for column in _COLUMNS]
# With their JSON as text, for `as_evaluations`; by whether they are reduced.
UNPARSED = {
    reduced: [
        sa.cast(column, sa.Text).label(column.name) if is_json else column
        for column, is_json in zip(columns, _IS_JSON, strict=True)
    ]
    for reduced, columns in ((False, _COLUMNS), (True, _REDUCED_COLUMNS))
}
# Every status runs these, and building a statement takes longer than running it.
_BY_NAME = sa.select(studies).where(studies.c.name == sa.bindparam("name"))
_LEADERS = {  # unordered, lest SQLite walk the whole study by number rather than use an index
    reduced: sa.select(*columns, scores.c.study)
    .select_from(scores.join(evaluations, SCORED.onclause))
    .where(scores.c.study.in_(sa.bindparam("uids", expanding=True)), scores.c.leader == sa.true())
    for reduced, columns in UNPARSED.items()
}


@dataclass
class Totals:
    """A study's running totals. `seconds` is the wall time that it has spent running."""

    done: int = 0
    failed: int = 0
    running: int = 0
    queued: int = 0
    cancelled: int = 0
    warm: int = 0
    interrupted: int = 0
    replaced: int = 0  # results that were set aside to be run again, and so are neither done nor failed
    free: int = 0  # evaluations that cost no budget
    requested: int = 0  # runs that users asked for, and that are not proposed yet
    stale: int = 0  # like the next two, of the runs that have outputs and are not excluded
    current: int = 0
    unconfirmed: int = 0
    unread: int = 0  # runs whose folders are to be read again
    repeats: list[int] = field(default_factory=list)  # the runs that have ended, and may now replace another
    doubts: list[int] = field(default_factory=list)  # the runs that stop the study until a reading is mended
    epoch: int = 0  # counts the changes after which the results must be read afresh
    searched: int = 0  # the epoch in which the algorithm last started
    excused: int = 0  # failures from before the study was last started, which do not stop it again
    checks: int = 0  # runs that tested the environment
    reopened: int = 0  # failures that were the environment's, and were queued again
    seconds: float = 0.0
    searching: float = 0.0  # CPU seconds that the algorithm has taken since it last started, and so a replay would take
    clocked: float | None = None  # when `seconds` was last written, by the clock that gives the study's `beat`
    waiting: str | None = None  # what the study waits for; `notices["pool"]` has the sentence
    pool: str | None = None  # where its runs were last sent, as `Placement.address` gives it
    announced: str | None = None  # the last event that a message was stored for
    rate: float | None = None  # recent evaluations a second
    longest: float = 0.0  # seconds that the longest recent evaluation took
    improved: int | None = None  # how many results there were when the best last changed
    verdicts: int = 0  # how often designs under uncertainty were judged, which may be after their results came
    outputs: list[str] = field(default_factory=list)  # further outputs seen, for the export's columns
    units: dict[str, str] = field(default_factory=dict)  # first printed, for outputs that the study gives none
    fidelities: dict[str, dict[str, Any]] = field(default_factory=dict)  # as `Search.fidelities` gives them
    fit: dict[str, Any] | None = None  # a calibration's intervals, and which result they are of
    statistics: dict[str, float] = field(default_factory=dict)
    notices: dict[str, str] = field(default_factory=dict)
    health: dict[str, Any] = field(default_factory=dict)  # a `Health`

    def count(self, run: Evaluation) -> None:
        """Take note of a run's standing."""
        if run.outputs is not None and not run.excluded:
            self.stale += run.age > 0
            self.current += not run.age
            self.unconfirmed += run.unconfirmed
            self.units = self.units if run.age else (run.key("units") or {}) | self.units
        self.doubts += [run.number] * run.in_doubt
        self.repeats += [run.number] * (run.excluded == "repeat" and run.has_result)

    def add_outputs(self, study: "Study", names: Iterable[str]) -> None:
        known = {*study.objectives, *study.constraints, *self.outputs}
        self.outputs += [name for name in names if name not in known][: max(0, limits.OUTPUTS - len(known))]

    @property
    def spent(self) -> int:
        """How many evaluations have been proposed, which is the last one's number."""
        return self.done + self.failed + self.running + self.queued + self.cancelled + self.replaced

    @property
    def cost(self) -> float:
        """What they have taken of the budget, in which a coarse run counts at its cost."""
        return self.spent - self.free - sum(each["runs"] * (1 - each["cost"]) for each in self.fidelities.values())


@dataclass
class StoredStudy:
    """One row of the `studies` table."""

    uid: str
    name: str
    definition: dict[str, Any]
    submitted: bool
    state: str
    stop_reason: str | None
    error: str | None
    revision: int
    progress: Totals
    owner: str | None
    beat: float | None
    created: float
    basis: Basis
    owned_by: str | None = None

    @classmethod
    def of(cls, row: sa.Row[Any]) -> "StoredStudy":
        return cls(**{**row._asdict(), "progress": Totals(**row.progress), "basis": Basis(**row.basis or {})})

    @cached_property
    def written(self) -> "Study":
        """The study as its user defined it, and with its formats' steps."""
        from evosift.models.schema import validate
        from evosift.models.study import Study

        return self._rounded(validate(Study, self.definition))

    @property
    def study(self) -> "Study":
        """As it is searched and scored: noisy, if its runs have proved to be."""
        return self.written.model_copy(update={"noisy": True}) if self.basis.noisy else self.written

    def redefine(self, study: "Study") -> None:
        if self.basis.noisy:
            study = study.model_copy(update={"noisy": False})
        self.name, self.definition, self.written = study.name, study.to_json(), self._rounded(study)

    def _rounded(self, study: "Study") -> "Study":
        from evosift.models.designs import with_roundings

        if self.basis.rounding is None:
            return study
        return study.model_copy(update={"variables": with_roundings(study.variables, self.basis.rounding)})

    @property
    def active(self) -> bool:
        return self.state in ("running", "paused")


def find_study(connection: sa.Connection, name: str, lock: bool = False) -> StoredStudy | None:
    """The `lock` is for changing it, so an actor who may not change it is refused."""
    if not name.isprintable():
        return None
    query = _BY_NAME.with_for_update() if lock else _BY_NAME
    row = connection.execute(query, {"name": name}).first()
    if row is None and (composed := unicodedata.normalize("NFC", name)) != name:  # as a study's accents are stored
        row = connection.execute(query, {"name": composed}).first()
    if row is not None and lock and (actor := actor_of(connection)):
        actor.require_right_to(name, row.owned_by)
    return None if row is None else StoredStudy.of(row)


def get_study(connection: sa.Connection, name: str, lock: bool = False) -> StoredStudy:
    if stored := find_study(connection, name, lock):
        return stored
    names = list(connection.scalars(sa.select(studies.c.name).order_by(studies.c.created.desc()).limit(1000)))
    raise NotFoundError(f"no study is named {name[:100]!r}; {suggest(name, names) if names else 'there is none yet'}")


def update_study(connection: sa.Connection, uid: str, *conditions: Any, **values: Any) -> bool:
    """Whether the study met the conditions, and was changed."""
    return connection.execute(sa.update(studies).where(studies.c.uid == uid, *conditions).values(values)).rowcount == 1


def files(connection: sa.Connection, uid: str) -> dict[str, Any] | None:
    """A submitted study's attachments."""
    return connection.scalar(sa.select(attachments.c.files).where(attachments.c.study == uid))


def pending(connection: sa.Connection, uid: str) -> list[Request]:
    columns = (requests.c[each.name] for each in fields(Request))
    query = sa.select(*columns).where(requests.c.study == uid).order_by(requests.c.id)
    return [Request(*row) for row in connection.execute(query)]


def facts(connection: sa.Connection, uid: str, places: bool = False) -> Iterator[Evaluation]:
    """What scoring and judging need of every run, by number; and with `places`, where its folder is."""
    names = [
        "number",
        "design",
        "state",
        "outputs",
        "simulator",
        "excluded",
        "keys",
        "age",
        "unconfirmed",
        "redo",
        "free",
        "draw",
    ]
    names += ["attempts", "kept", "source"] * places
    query = sa.select(*(evaluations.c[name] for name in names)).where(evaluations.c.study == uid)
    found = _paged(query.order_by(evaluations.c.number), lambda page: connection.execute(page).all())
    return (Evaluation(**dict(zip(names, row, strict=True))) for row in found)


def standing_for(connection: sa.Connection, uid: str, number: int) -> list[Evaluation]:
    """A run, or the repeat that has taken its place."""
    c = evaluations.c
    wanted = (c.number == number) | (c.replaces == number), sa.func.coalesce(c.excluded, "excluded") == "excluded"
    return fetch(connection, select_evaluations(uid, *wanted, reduced=True))


def of_origin(connection: sa.Connection, uid: str, origin: str, after: int = 0) -> list[int]:
    """The numbers of those runs, in order."""
    c = evaluations.c
    query = sa.select(c.number).where(c.study == uid, c.origin == origin, c.number > after)
    return list(connection.scalars(query.order_by(c.number)))


def select_evaluations(uid: str, *conditions: Any, reduced: bool = False) -> sa.Select[Any]:
    """Runs with their scores, by number. `reduced` runs are only for showing: they lack their long curves."""
    query = sa.select(*_REDUCED_COLUMNS if reduced else _COLUMNS).select_from(SCORED)
    return query.where(evaluations.c.study == uid, *conditions).order_by(evaluations.c.number)


def as_evaluation(row: Sequence[Any]) -> Evaluation:
    item = Evaluation(*row[: len(RUN_FIELDS)])
    if row[len(RUN_FIELDS)] is not None:
        item.score = Score(*row[len(RUN_FIELDS) :])
    return item


def as_evaluations(found: Sequence[Sequence[Any]]) -> list[Evaluation]:
    """Of rows that begin with the `UNPARSED` columns. Parsing a whole column at once takes half of the time."""
    columns = (
        json.loads(f"[{','.join([text or 'null' for text in column])}]") if is_json else column
        for is_json, column in zip(_IS_JSON, zip(*found, strict=True), strict=False)
    )
    return list(map(as_evaluation, zip(*columns, strict=True)))


def get_run(connection: sa.Connection, stored: StoredStudy, number: int, reduced: bool = False) -> Evaluation:
    query = select_evaluations(stored.uid, evaluations.c.number == number, reduced=reduced)
    if abs(number) < 2**63 and (found := fetch(connection, query)):
        return found[0]
    raise NotFoundError(f"{stored.name} has no evaluation {number}")


def done(connection: sa.Connection, uid: str) -> Iterator[Evaluation]:
    query = select_evaluations(uid, evaluations.c.outputs.is_not(None))
    return map(as_evaluation, _paged(query, lambda page: connection.execute(page).all()))


def leaders(connection: sa.Connection, uid: str, reduced: bool = False) -> list[Evaluation]:
    return leaders_of(connection, [uid], reduced)[uid]


def leaders_of(connection: sa.Connection, uids: list[str], reduced: bool) -> dict[str, list[Evaluation]]:
    found: dict[str, list[Evaluation]] = {uid: [] for uid in uids}
    read = sorted(connection.execute(_LEADERS[reduced], {"uids": uids}).all(), key=lambda row: row[0])
    for row, leader in zip(read, as_evaluations(read), strict=True):
        found[row[-1]].append(leader)
    return found


def fetch(connection: sa.Connection, query: sa.Select[Any]) -> list[Evaluation]:
    return list(map(as_evaluation, connection.execute(query)))


def stream(database: Database, query: sa.Select[Any], longest_page: int = _PAGE) -> Iterator[sa.Row[Any]]:
    """The rows of a query ordered by number, a page to a transaction, so that a slow reader holds up nothing."""

    def read(page: sa.Select[Any]) -> Sequence[sa.Row[Any]]:
        with database.reading() as connection:
            return connection.execute(page).all()

    return _paged(query, read, min(longest_page, _PAGE))


def _paged(query: sa.Select[Any], read: Callable[[sa.Select[Any]], Sequence[Any]], most: int = _PAGE) -> Iterator[Any]:
    page, curves = query, "outputs" in query.selected_columns
    size, widest = min(most, _FIRST_PAGE) if curves else most, 0
    while True:
        yield from (found := read(page.limit(size)))
        if len(found) < size:
            return
        if curves:
            widest = max(widest, *(values_in(row.outputs) for row in found))
            size = max(1, min(most, _PAGE_VALUES // widest if widest else 2 * size))
        page = query.where(evaluations.c.number > found[-1].number)


def run_rows(uid: str, items: Iterable[Evaluation]) -> list[dict[str, Any]]:
    return [{"study": uid, **{name: getattr(item, name) for name in RUN_FIELDS}} for item in items]


def score_rows(uid: str, found: Mapping[int, Score]) -> list[dict[str, Any]]:
    return [
        {"study": uid, "number": number, **{name: getattr(score, name) for name in SCORE_FIELDS}}
        for number, score in found.items()
    ]
