"""Running or submitting a study file: a new study, or the stored one of that name, carried on or revised."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.store import edits, ownership, rows
from evosift.coordinator.store.database import Connection, Database, IntegrityError
from evosift.coordinator.store.drafts import drafted
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import (
    control,
    homes,
    kept_folders,
    revisions,
    rounding,
    scores,
    study_text,
    upgrade,
    versions,
    warm_start,
)
from evosift.coordinator.studies.changing.definition import differences
from evosift.coordinator.studies.changing.review import review
from evosift.coordinator.studies.changing.standing import Files
from evosift.evaluators.inputs import attachments
from evosift.models import remedies, secrets
from evosift.models.errors import ConflictError, InputError
from evosift.models.evaluation import Request
from evosift.models.keys import Version, digest
from evosift.models.rounding import Roundings
from evosift.models.secrets import Secrets, in_evaluator, masked_definition
from evosift.models.study import Study

_SHOWN = 20
_MEND_THE_READING = ("doubtful reading", "reading failed")
_READINGS = ("evaluator.outputs.", "evaluator.decimal", "evaluator.encoding")


@dataclass(frozen=True)
class Offer:
    """A study file, with what comes with it.

    `files` are a submitted study's attachments, and None for one that `evosift run` drives. `csv` is its warm start.
    `simulator` is the evaluator's whole version and `rounding` is what its formats do, where these can be seen from
    here. `source` is the folder of a study that is not submitted. The user may allow the stored study to be revised,
    and may declare a change of the simulator harmless. `base` is the `edition` that the study was edited from.
    `text` is the submitted file, as its user wrote it.
    """

    study: Study
    files: dict[str, Any] | None = None
    csv: bytes | None = None
    simulator: Version | None = None
    revise: bool = False
    harmless: bool = False
    rounding: Roundings | None = None
    source: Path | None = None
    base: str | None = None
    text: str | None = None

    def evaluator_files(self) -> Files:
        return Files(self.source, self.files)

    def home(self, database: Path | None) -> str:
        """A function's is the current folder."""
        return homes.SUBMITTED if self.files is not None else homes.home_of(self.source or Path(), database)

    @cached_property
    def version(self) -> Version:
        return self.simulator or versions.declared(self.study, self.evaluator_files())


def open_study(database: Database, offer: Offer) -> tuple[StoredStudy, bool]:
    """The stored study, and whether it is new."""
    control.check_name(database, offer.study.name)
    secrets.unmasked(offer.study.to_json()["evaluator"], {})  # a mask that was copied must not reach a simulator
    return _open(database, offer.study.name, offer)


def edition(stored: StoredStudy, files: dict[str, Any] | None) -> str:
    """It changes with the study's definition, its budget included, and with its text and its stored files."""
    basis = stored.basis
    return digest([stored.uid, masked_definition(stored.definition), len(basis.revisions), basis.text, files or {}])


@drafted
def _open(database: Database, name: str, offer: Offer) -> tuple[StoredStudy, bool]:
    study = offer.study
    with database.reading() as connection:
        stored = rows.find_study(connection, name)
    fresh = stored is None or _never_worked(stored)
    warm = warm_start.load(database, study, offer.csv, offer.version) if fresh else warm_start.Warm()
    try:
        with database.writing() as connection:
            stored = rows.find_study(connection, name, lock=True)
            _require_base(connection, stored, offer)
            owned_by = stored.owned_by if stored else None
            if stored is not None and fresh and _never_worked(stored) and _refusals(connection, stored, offer):
                if _can_be_read_again(connection, stored, offer):
                    offer = replace(offer, revise=True)
                else:
                    edits.delete_study(connection, stored.uid)
                    stored = None
            if stored is None:
                _create(connection, offer, warm, offer.home(database.path), owned_by)
            else:
                _carry_on(connection, stored, offer, database.path)
            return rows.get_study(connection, name), stored is None
    except IntegrityError:
        with database.reading() as connection:
            if stored is not None or rows.find_study(connection, name) is None:
                raise
        return open_study(database, offer)  # someone else created it at the same moment


def _require_base(connection: Connection, stored: StoredStudy | None, offer: Offer) -> None:
    if offer.base is None or (stored and edition(stored, rows.files(connection, stored.uid)) == offer.base):
        return
    if stored is None:
        raise ConflictError.at("name", f'there is no study "{offer.study.name}" to revise')
    cause = f'"{stored.name}" has been changed since you read it, and your revision could undo that'
    raise ConflictError.of([("base", cause), *differences(stored.written, offer.study)[:_SHOWN]])


def _never_worked(stored: StoredStudy) -> bool:
    """A study that has only failures to show may be corrected under the same name."""
    return stored.state == "failed" and stored.progress.done + stored.progress.replaced == 0 and stored.owner is None


def _can_be_read_again(connection: Connection, stored: StoredStudy, offer: Offer) -> bool:
    """Whether the simulator, or its first step, ran well in some failed run, and the study can keep that run."""
    if not any(run.key("failed_in") for run in rows.facts(connection, stored.uid)):
        return False
    with contextlib.suppress(ConflictError):
        revisions.added_values(stored, offer.study, offer.evaluator_files())
        return stored.study.warm_start == offer.study.warm_start
    return False


def _create(connection: Connection, offer: Offer, warm: warm_start.Warm, home: str, owned_by: str | None) -> None:
    """`owned_by` is the owner of the failed study whose place it takes."""
    study = offer.study
    uid = edits.create_study(connection, study, offer.files is not None)
    edits.replace_files(connection, uid, offer.files)
    stored = rows.get_study(connection, study.name)
    stored.owned_by = owned_by or stored.owned_by
    stored.basis.budget, stored.basis.home = study.to_json()["budget"], home
    stored.basis.text = study_text.to_store(offer.text, study)
    stored.basis.versions = {offer.version.label: replace(offer.version, former={})}
    warm_start.label(stored, warm, offer.version, offer.harmless)
    edits.add_runs(connection, uid, warm.evaluations)
    rounding.take(connection, stored, offer.rounding)
    if warm.evaluations:
        stored.progress.warm = len(warm.evaluations)
        stored.progress.notices |= warm.notices
        review(connection, stored, offer.evaluator_files, revised=True)
        stored.progress.searched = stored.progress.epoch
    _request_starts(connection, stored, [])
    edits.save_study(connection, stored)


def _request_starts(connection: Connection, stored: StoredStudy, known: list[Any]) -> None:
    """The search itself proposes a lone start. A list is requested, as far as the budget goes."""
    study = stored.study
    if len(study.starts) > 1:
        question = Question(study)
        runs = [run for start in study.starts if start not in known for run in question.runs_of(start)]
        runs = list(compress(runs, question.allows(runs)))
        if len(runs) > (left := scores.budget_left(stored, rows.pending(connection, stored.uid))):
            raise InputError.at(
                "start", f"these designs take {len(runs)} evaluations, and the budget has {max(left, 0)}"
            )
        edits.add_requests(connection, stored, [Request(run, "start") for run in runs])


def _carry_on(connection: Connection, stored: StoredStudy, offer: Offer, database: Path | None) -> None:
    study, old = _with_budget(stored, offer), stored.study
    if (
        study.description
        and Secrets(in_evaluator(stored.definition["evaluator"])).mask(study.description) != study.description
    ):
        raise InputError.at("description", "it holds a secret that the evaluator had until now; take that out")
    refusals = _refusals(connection, stored, offer)
    # The user has been told to mend a reading, or says that the files' change is harmless.
    excused = (*_READINGS * (stored.stop_reason in _MEND_THE_READING), *("attachments.",) * offer.harmless)
    if not offer.revise and not all(path.startswith(excused) for path, _ in refusals):
        advice = f"To accept the change and keep every run, {remedies.REVISE}. Or undo it, or choose a new name"
        elsewhere = homes.objection(stored, offer.home(database), database, "definition")
        cause = elsewhere or f'"{study.name}" is stored with another definition. {advice}'
        raise ConflictError.of([*refusals[:_SHOWN], ("", cause)])
    if refusals:
        control.refuse_if_cancelled(stored)
    if stored.state != "cancelled":
        revision = len(stored.basis.revisions)
        stored.basis.text = study_text.to_store(offer.text, study, stored)
        _change(connection, stored, study, offer)
        differs = len(stored.basis.revisions) > revision
        homes.follow(stored, offer.home(database), database, differs, accepted=offer.revise or offer.harmless)
        rounding.follow(connection, stored, offer.rounding)
    _hand_over(connection, stored, offer)
    if offer.base is None or study.budget != old.budget:
        stored.basis.budget = offer.study.to_json()["budget"]
    stored.progress.notices.pop("import", None)  # it said that the study needs its file
    revised = bool(refusals) or bool(
        stored.progress.requested or (stored.progress.unread and not stored.basis.uncompared)
    )
    if study.evaluator.collect not in ([], old.evaluator.collect) and stored.state != "cancelled":
        kept_folders.ask_for_files(connection, stored)
    # A repeated submission may be a client's retry, and leaves a paused study paused.
    if (
        stored.state == "failed"
        or (stored.state == "paused" and offer.files is None)
        or (stored.state == "finished" and (revised or study.budget != old.budget or _is_outdated(stored)))
    ):
        control.reopen(stored)
    elif stored.state == "finished" and (stored.basis.unverified or stored.progress.unread):
        stored.basis.ended = [
            stored.stop_reason,
            stored.progress.epoch,
            stored.definition["budget"],
            stored.progress.spent,
        ]
        control.reopen(stored)
    edits.save_study(connection, stored)


def _is_outdated(stored: StoredStudy) -> bool:
    """Whether the results have changed their meaning since the search stopped."""
    return stored.progress.searched != stored.progress.epoch


def _change(connection: Connection, stored: StoredStudy, study: Study, offer: Offer) -> None:
    old, former = stored.written, rows.leaders(connection, stored.uid, reduced=True)
    files = Files(None, rows.files(connection, stored.uid) or {}) if stored.submitted else offer.evaluator_files()
    if stored.basis.version.partial and not old.evaluator.external:  # an earlier release may have known less of it
        stored.basis.complete(versions.declared(old, files))
    changes, before = [], (stored.basis.current, stored.basis.version)
    if revisions.needing_revision(old, study):
        _refuse_if_run(stored)
        revisions.revise(connection, stored, study, files)
        changes = [f"{path} {how}" for path, how in differences(old, study)[:_SHOWN]]
    said = [f"{'.'.join(path.split('.')[:depth])} changed" for path, _ in differences(old, study) for depth in (2, 3)]
    changes += [
        each
        for each in versions.offer(connection, stored, study, offer.version, offer.harmless)
        if not (changes and each in said)
    ]
    stored.basis.noisy &= not study.noisy
    stored.redefine(study)
    if changes:
        versions.record(stored, changes)
    progress, basis = stored.progress, stored.basis
    unsettled = progress.stale or progress.unconfirmed or progress.doubts or "reading" in progress.notices
    if changes or unsettled or basis.rescore or basis.uncompared or before != (basis.current, basis.version):
        review(connection, stored, offer.evaluator_files, former, revised=bool(changes))
    if changes:
        _request_starts(connection, stored, old.starts)


def _refuse_if_run(stored: StoredStudy) -> None:
    """`evosift run` holds the files that it started with, and cannot take others."""
    if not stored.submitted and _is_driven(stored):
        raise ConflictError(
            f"{stored.name} is being driven by {ownership.describe(stored.owner or '')}; stop that first"
        )


def _hand_over(connection: Connection, stored: StoredStudy, offer: Offer) -> None:
    """A study may pass between `evosift run` and a server."""
    submitted = offer.files is not None
    if submitted != stored.submitted and _is_driven(stored):
        driver = "a server" if stored.submitted else "evosift run"
        raise ConflictError(f"{stored.name} is being driven by {driver} ({ownership.describe(stored.owner or '')})")
    if (offer.files or None) != rows.files(connection, stored.uid):
        edits.replace_files(connection, stored.uid, offer.files)
        stored.progress.epoch += stored.owner is not None
    stored.submitted = submitted


def _is_driven(stored: StoredStudy) -> bool:
    return stored.owner is not None and stored.active and ownership.is_alive(stored.owner) is not False


def _with_budget(stored: StoredStudy, offer: Offer) -> Study:
    """A file whose budget is as it was does not undo what `extend` or `add` has done since.

    A study that was edited from the stored one has the budget that its user means.
    """
    study, written = offer.study, stored.basis.budget
    if offer.base is not None:
        return study
    study = upgrade.with_tolerances(stored, study)
    lower = study.budget.evaluations < stored.study.budget.evaluations
    if study.to_json()["budget"] == written or (written is None and lower and not offer.revise):
        return study.model_copy(update={"budget": stored.study.budget})
    return study


def _refusals(connection: Connection, stored: StoredStudy, offer: Offer) -> list[tuple[str, str]]:
    found = revisions.needing_revision(stored.written, _with_budget(stored, offer))
    if (files := offer.files) is not None and stored.submitted:
        old = rows.files(connection, stored.uid) or {}
        differing = (name for name in old | files if old.get(name) != files.get(name))
        for name in (name for name in differing if not _same_bytes(name, old, files)):
            how = "was added" if name not in old else "has changed" if name in files else "was removed"
            found.append((f"attachments.{name}", how))
    return found


def _same_bytes(name: str, old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Two clients may encode one file in different ways."""
    return name in old and name in new and attachments.content(name, old[name]) == attachments.content(name, new[name])
