"""`evosift retract`: a change of the simulator that its user declared harmless was not."""

import contextlib
from collections.abc import Collection

from evosift.coordinator.store import edits, queries, rows
from evosift.coordinator.store.database import Connection, Database
from evosift.coordinator.store.drafts import drafted
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import control, homes, versions
from evosift.coordinator.studies.changing.review import review
from evosift.coordinator.studies.changing.standing import Files, Judge
from evosift.coordinator.studies.notices import RETRACTED
from evosift.models.basis import Basis, Harmless
from evosift.models.errors import ConflictError, NotFoundError, listed


def retract(database: Database, name: str) -> None:
    """The runs are judged as if the last declaration had never been made.

    So are their copies in warm starts, except in the studies of another owner and those that the actor may not change.
    """
    source, declaration = _retract_last(database, name)
    actor = database.actor
    for heir in queries.heirs_of(database, source.uid):
        ours = heir.owned_by in (None, source.owned_by) and (not actor or actor.may_change(heir.owned_by))
        if ours and heir.basis.sharing(declaration):
            with contextlib.suppress(NotFoundError):
                _retract_inherited(database, heir.name, declaration, name)


@drafted
def _retract_last(database: Database, name: str) -> tuple[StoredStudy, Harmless]:
    with control.editing(database, name) as (connection, stored):
        declaration = _last(stored)
        stored.basis.retract(declaration)
        said = f"the change of {_named(stored.basis, declaration)} {RETRACTED}"
        _follow(database, connection, stored, declaration, said)
        return stored, declaration


def _last(stored: StoredStudy) -> Harmless:
    """Refuses unless it is known which results the last declaration covers."""
    basis, name = stored.basis, stored.name
    if basis.forgiving and not basis.declarations[-1] and stored.state != "cancelled":
        raise ConflictError(
            f"no worker has yet looked at the simulator of {name}, so it is not known what was last declared harmless. "
            "Retract it when one has, or withdraw it: run or submit the study again without that declaration"
        )
    if made := list(filter(None, basis.declarations)):
        return made[-1]
    if basis.upgraded:
        raise ConflictError(
            f"no change of the simulator of {name} is declared harmless since the upgrade from release 0.1, and an "
            "earlier declaration cannot be retracted. If one was wrong, give `evaluator.version` a new value, and run "
            "or submit the study: all its results become stale. Do the same for each study that started warm from it"
        )
    raise ConflictError(f"no change of the simulator of {name} is declared harmless")


@drafted
def _retract_inherited(database: Database, name: str, declaration: Harmless, source: str) -> None:
    with control.editing(database, name) as (connection, stored):
        stored.basis.retract(declaration)
        said = f"the change of {_named(stored.basis, declaration)} {RETRACTED} in {source}"
        _follow(database, connection, stored, declaration, said)


def _named(basis: Basis, parts: Collection[str]) -> str:
    """As the revision named them, where the study still has a version that differs in them."""
    differing = {name for each in basis.versions.values() for name in versions.worth_naming(basis, each, basis.version)}
    return listed([name for name in parts if name in differing] or ["the simulator"])


def _follow(database: Database, connection: Connection, stored: StoredStudy, parts: Collection[str], said: str) -> None:
    versions.record(stored, [said])
    if stored.submitted:
        files = Files(None, rows.files(connection, stored.uid) or {})
    else:
        files = Files(homes.folder_of(stored, database.path), None)
    basis, judge = stored.basis, Judge(stored, lambda: files)
    results = (run for run in rows.facts(connection, stored.uid) if run.has_result)
    stale = {(run.simulator or "", run.age > 0) for run in results if run.age or judge.standing(run).age}
    if lost := [label for label in basis.versions if (label, False) in stale]:
        versions.note_edit(stored, parts, said)
        basis.retracted = True
        if (basis.previous, True) not in stale:  # so that `--harmless` is said of this change, and can be disproved
            basis.previous = lost[-1]
    review(connection, stored, lambda: files, rows.leaders(connection, stored.uid, reduced=True), revised=True)
    if stored.state == "cancelled":
        edits.clear_requests(connection, stored)
    elif stored.state == "finished" and (lost or stored.progress.requested or stored.progress.unread):
        control.reopen(stored)
