"""`evosift retract`: a change of the simulator that its user declared harmless was not."""

from evosift.coordinator.store import edits, rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.drafts import drafted
from evosift.coordinator.studies.changing import control, homes, versions
from evosift.coordinator.studies.changing.review import review
from evosift.coordinator.studies.changing.standing import Files
from evosift.models.errors import ConflictError, listed


@drafted
def retract(database: Database, name: str) -> None:
    """The runs are judged as if the last declaration had never been made."""
    with control.editing(database, name) as (connection, stored):
        if not (parts := stored.basis.retract()):
            raise ConflictError(f"no change of the simulator of {name} is declared harmless")
        said = f"the change of {listed(parts)} is no longer declared harmless"
        versions.record(stored, [said])
        stored.progress.notices["stale"] = said
        if stored.submitted:
            files = Files(None, rows.files(connection, stored.uid) or {})
        else:
            files = Files(homes.folder_of(stored, database.path), None)
        review(connection, stored, lambda: files, rows.leaders(connection, stored.uid, reduced=True), revised=True)
        if stored.state == "cancelled":
            edits.clear_requests(connection, stored)
        elif stored.state == "finished" and (stored.progress.requested or stored.progress.unread):
            control.reopen(stored)
