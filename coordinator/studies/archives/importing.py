"""Taking in a study from an archive. The file is a user's input like any other, so nothing in it is trusted."""

import contextlib
import json
import re
import tempfile
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any, Literal

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from evosift.coordinator.store import copies, edits, rows, tokens
from evosift.coordinator.store.copies import Row
from evosift.coordinator.store.database import FORMAT, Connection, Database, IntegrityError
from evosift.coordinator.store.rows import StoredStudy, Totals
from evosift.coordinator.studies.archives.packing import FILES, HEAD, STUDY
from evosift.coordinator.studies.archives.unpacking import DAMAGE, Folder, open_zip
from evosift.coordinator.studies.changing import control, homes, scores, versions
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.review import review
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.evaluators.inputs import attachments
from evosift.evaluators.inputs.examination import examine
from evosift.models import limits, remedies
from evosift.models.basis import Basis
from evosift.models.collected import is_plain_name
from evosift.models.errors import ConflictError, EvosiftError, InputError
from evosift.models.evaluation import Evaluation, Request
from evosift.models.formats.text import shorten
from evosift.models.rounding import Roundings
from evosift.models.study import Budget, Study, words
from evosift.models.variable import Design

_FAULTS = (*DAMAGE, copies.Unfit, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
_HEARSAY = " (says the archive)"
_UNFINISHED = "it is being imported. If that was interrupted, delete it and import it again"


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class _Head(_Strict):
    format: str
    release: str
    has_files: bool
    masked: bool
    state: Literal["running", "paused", "finished", "failed", "cancelled"]
    stop_reason: str | None
    error: str | None
    created: float
    owned_by: str | None
    progress: Totals
    basis: Basis


class _Revision(_Strict):
    number: int
    time: str
    after: int
    changes: list[str]


class _Change(_Strict):
    step: int
    budget: Budget | None


class _Action(_Strict):
    id: int
    time: float
    actor: str
    action: str
    details: list[str]


class _Collected(_Strict):
    number: int
    name: str
    size: int
    reason: str | None


_KINDS = {"evaluations": Evaluation, "requests": Request, "changes": _Change, "actions": _Action}


def _adapter(kind: Any) -> TypeAdapter[Any]:
    """The stored dataclasses name these two types without importing them, so that a status loads little."""
    adapter = TypeAdapter(kind)
    adapter.rebuild(_types_namespace={"Design": Design, "Roundings": Roundings})
    return adapter


def import_study(
    database: Database, file: IO[bytes], name: str | None, admit: Callable[[Study], None]
) -> dict[str, Any]:
    """Gives the summary. `admit` may refuse the study before it is stored. It gets a new uid, and new folders."""
    with _blaming_the_file():
        source = _Archive(file)
        study = parse_study(json.loads(source.whole(STUDY)) | ({} if name is None else {"name": name}))
        admit(study)
        files = source.files(study) if source.head.has_files else None
    uid = _reserve(database, study)
    try:
        with _blaming_the_file():
            for table in copies.TABLES:
                copies.add_rows(database, uid, table, source.rows(table, study))
            source.check_totals()
            copies.add_rows(database, uid, "collected", source.collected())
            holder = source.head.owned_by and tokens.by_user(database, source.head.owned_by)
            with control.editing_by_uid(database, uid) as (connection, stored):
                stored.owned_by = stored.owned_by or (holder.user if holder else None)
                _complete(connection, stored, source.head, files)
            summary = summary_of(database, stored.name)
    except BaseException:
        with database.writing() as connection:
            edits.delete_study(connection, uid)
        raise
    return summary


class _Archive:
    def __init__(self, file: IO[bytes]) -> None:
        try:
            self._zip = open_zip(file)
            # One that was unpacked and zipped again may lie in a folder.
            heads = (name for name in self._zip.namelist() if HEAD in (name, name.partition("/")[2]))
            self._top = min(heads, key=len).removesuffix(HEAD)
        except (zipfile.BadZipFile, ValueError):
            raise InputError("this is no archive of a study, or only a part of one; archive the study again") from None
        if sum(info.file_size for info in self._zip.infolist()) > limits.ARCHIVE_UNPACKED_BYTES:
            raise InputError(f"the archive unpacks to more than {limits.ARCHIVE_UNPACKED_BYTES // 2**30} GiB")
        found = json.loads(text := self.whole(HEAD))
        if found["format"] > FORMAT:
            raise InputError(
                f"the archive was written by a newer evosift ({found['release']!s:.20}); upgrade to import it"
            )
        for revision in _adapter(_Head).validate_json(text).basis.revisions:
            _Revision.model_validate(revision)
        self._own = self._last = 0  # how many runs of its own have been read, and the highest number
        # As it was written, since a check may turn a whole number into a real one.
        self.head = _Head.model_construct(
            **found | {"progress": Totals(**found["progress"]), "basis": Basis(**found["basis"])}
        )

    def whole(self, name: str) -> bytes:
        if self._zip.getinfo(self._top + name).file_size > limits.BODY_BYTES:
            raise ValueError(f"{name} is too large")
        with self._zip.open(self._top + name) as member:
            return member.read(limits.BODY_BYTES)

    def files(self, study: Study) -> dict[str, Any]:
        (folder := Folder()).add_zip(self._zip, self._top + FILES)
        attachments.check(study, files := folder.attachments())
        with tempfile.TemporaryDirectory(prefix="evosift-") as scratch:  # so that a later submission gives the same
            attachments.unpack(files, Path(scratch))
            files = attachments.pack(study, Path(scratch))
        examine(study, None, files)
        return files

    def rows(self, table: str, study: Study) -> Iterator[tuple[Row, int]]:
        """Who made a change is the archive's word only, and the history says so."""
        check = _design_check(study)
        for row, size in self._lines(f"{table}.jsonl", _KINDS[table]):
            check(row.get("design", {}))
            if table == "actions":
                row["actor"] = row["actor"].removesuffix(_HEARSAY) + _HEARSAY
            yield (self._settled(row) if table == "evaluations" else row), size

    def collected(self) -> Iterator[tuple[Row, int]]:
        counts = Counter[int]()
        with self._zip.open(f"{self._top}collected.bin") as contents:
            for row, _ in self._lines("collected.jsonl", _Collected):
                content = None
                if row["reason"] is None:
                    fits = is_plain_name(row["name"]) and 0 <= row["size"] <= limits.COLLECTED_BYTES
                    if not fits or len(content := contents.read(row["size"])) != row["size"]:
                        raise ValueError(f"the collected file {row['name'][:100]!r} has a wrong name or size")
                yield row | {"position": counts[row["number"]], "content": content}, len(content or b"")
                counts[row["number"]] += 1
            if contents.read(1):
                raise ValueError("collected.bin is too long")

    def check_totals(self) -> None:
        """Once the rows are read. The study numbers its next run by these totals."""
        progress = self.head.progress
        if (self._own, self._last) != (progress.spent, progress.spent):
            raise ValueError("its evaluations do not add up to its totals")

    def _lines(self, name: str, kind: Any) -> Iterator[tuple[Row, int]]:
        check = _adapter(kind).validate_json
        with self._zip.open(self._top + name) as member:
            for line in iter(lambda: member.readline(limits.BODY_BYTES), b""):
                check(line, strict=True)
                yield json.loads(line), len(line)

    def _settled(self, run: Row) -> Row:
        """Its files are its own here, and no worker here is running it."""
        self._own, self._last = self._own + (run["number"] > 0), max(self._last, run["number"])
        for attempt in (attempt for attempt in run["attempts"] if attempt["state"] == "running"):
            attempt.update(state="interrupted", reason="the study was moved", finished=attempt.get("started"))
        Evaluation(**{name: run[name] for name in rows.RUN_FIELDS if name in run}).record(whole=True)  # or raises
        return run | {"source": None, "state": "queued" if run["state"] == "running" else run["state"]}


def _design_check(study: Study) -> Callable[[Design], None]:
    """Whoever may not run code must not bring text that the operator's evaluator could take for code.

    A design need not fit the study, which may have been revised since.
    """
    declared = {name: set(words(variable)) for name, variable in study.inputs.items()}

    def check(design: Design) -> None:
        for name, given in design.items():
            texts = {each for each in (given if isinstance(given, list) else [given]) if isinstance(each, str)}
            for text in texts - declared[name] if name in declared else {name, *texts}:
                if not re.fullmatch(r"\w[\w.+-]*", text):
                    raise InputError(f"a design has {shorten(text)}, which is neither a plain word nor a choice")

    return (lambda _: None) if study.evaluator.runs_code or study.evaluator.external else check


def _reserve(database: Database, study: Study) -> str:
    """Store the study without its runs, so that no server takes it up yet. Gives its uid."""
    control.check_name(database, study.name)
    try:
        with database.writing() as connection:
            uid = edits.create_study(connection, study, submitted=False)
            totals = Totals(notices={"import": _UNFINISHED})
            rows.update_study(connection, uid, state="paused", progress=vars(totals))
    except IntegrityError:
        raise ConflictError(f"there is a study named {study.name} already; {remedies.IMPORT_AS}") from None
    return uid


def _complete(connection: Connection, stored: StoredStudy, head: _Head, files: dict[str, Any] | None) -> None:
    study = stored.written
    stored.state, stored.stop_reason, stored.error = head.state, head.stop_reason, head.error
    stored.basis = replace(head.basis, home=None, workers={}, odd={})
    stored.progress = progress = replace(head.progress, health={}, clocked=None, waiting=None, pool=None)
    progress.queued, progress.running = progress.queued + progress.running, 0
    progress.notices.pop("pool", None)
    stored.redefine(study)
    # The basis is written ahead, or the history would list its earlier revisions as changes of the import.
    rows.update_study(connection, stored.uid, created=head.created, basis=asdict(stored.basis))
    scores.refresh(connection, stored)
    edits.replace_files(connection, stored.uid, files)
    if files is None or head.masked:  # it is not `submitted`, so that no server runs it
        lacks = " and ".join(["its secrets"] * head.masked + ["its files"] * (files is None))
        how = f"{remedies.REVISE} with them" if head.masked else "submit or run its study file"
        progress.notices["import"] = f"its archive lacks {lacks}, so it cannot run until you {how}"
        stored.state = "paused" if stored.active else stored.state
        return
    progress.notices.pop("import", None)
    stored.submitted, stored.basis.home = True, homes.SUBMITTED
    # The files may have been edited since the last run, and this host's solver may be another.
    former = rows.leaders(connection, stored.uid, reduced=True)
    if changes := versions.offer(
        connection, stored, study, versions.declared(study, Files(None, files)), harmless=False
    ):
        versions.record(stored, changes)
        review(connection, stored, lambda: Files(None, files), former, revised=True)
        if stored.state == "finished" and progress.requested:
            control.reopen(stored)


@contextlib.contextmanager
def _blaming_the_file() -> Iterator[None]:
    try:
        yield
    except EvosiftError:
        raise
    except _FAULTS as error:
        if isinstance(error, ValidationError):
            cause = "{}: {}".format(".".join(map(str, error.errors()[0]["loc"])), error.errors()[0]["msg"])
        else:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
        raise InputError(f"the archive is damaged, and nothing was imported: {cause[:300]}") from None
