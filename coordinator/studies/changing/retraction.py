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

    So are their copies in the warm starts of the studies that the same actor may change.
    """
    uid, declaration = _retract_last(database, name)
    actor = database.actor
    for heir in queries.heirs_of(database, uid) if declaration else ():
        if declaration in heir.basis.declarations and (not actor or actor.may_change(heir.owned_by)):
            with contextlib.suppress(NotFoundError):
                _retract_inherited(database, heir.name, declaration, name)


@drafted
def _retract_last(database: Database, name: str) -> tuple[str, Harmless]:
    with control.editing(database, name) as (connection, stored):
        if (declaration := stored.basis.retract()) is None:
            raise ConflictError(f"no change of the simulator of {name} is declared harmless")
        said = f"the change of {_named(stored.basis, declaration)} {RETRACTED}"
        _follow(database, connection, stored, declaration, said)
        return stored.uid, declaration


@drafted
def _retract_inherited(database: Database, name: str, declaration: Harmless, source: str) -> None:
    with control.editing(database, name) as (connection, stored):
        stored.basis.declarations = [each for each in stored.basis.declarations if each != declaration]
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
