"""Noticing that a study's simulator has changed, and what follows from that."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evosift.coordinator.store import edits, queries, rows
from evosift.coordinator.store.database import Connection, Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import control, scores
from evosift.coordinator.studies.notices import as_notice
from evosift.evaluators.inputs import attachments
from evosift.evaluators.inputs.version import version
from evosift.models.basis import Basis
from evosift.models.errors import listed
from evosift.models.evaluation import Evaluation, timestamp
from evosift.models.outcome import version_id
from evosift.models.study import Study

_RETURNS = 2  # after this many returns to an earlier version, the workers are taken to disagree


def of_submission(study: Study, files: dict[str, Any]) -> dict[str, str]:
    """The version that a worker will find. Empty for an evaluator that only the workers, or a client, can see."""
    if study.evaluator.kind in ("use", "external"):
        return {}
    with tempfile.TemporaryDirectory() as folder:
        attachments.unpack(files, Path(folder))
        return version(study, Path(folder))


def is_news(basis: Basis, number: int, parts: Mapping[str, str]) -> bool:
    """Whether a result shows that the simulator was changed under a running study, or what it is at all."""
    if not parts or number <= basis.since:
        return False
    returning = basis.age(version_id(parts)) < len(basis.versions)
    return not basis.simulator or (bool(basis.changed_parts(parts)) and not (returning and basis.returns > _RETURNS))


def notice_change(database: Database, uid: str, parts: Mapping[str, str]) -> None:
    """Follow a version that a worker has reported."""
    with control.editing(database, queries.name_of(database, uid)) as (connection, stored):
        basis, changed, notices = stored.basis, stored.basis.changed_parts(parts), stored.progress.notices
        if not basis.simulator:
            basis.take(parts, same_results=True)
            if len(basis.versions) == 1:  # the report is heard again, but no stored result has changed its meaning
                stored.progress.searched += 1
        elif changed and set(changed) <= {link.partition("/")[0] for link in stored.study.evaluator.links}:
            basis.volatile += changed  # the simulator itself may be writing through the link
            notices["volatile"] = as_notice(
                f"{listed(basis.volatile)} changed while the study ran, and is no longer watched"
            )
        elif changed:
            basis.returns += 0 < basis.age(version_id(parts)) < len(basis.versions)
            if basis.returns > _RETURNS:
                cause = f"the workers have different versions of {listed(changed)}; only one's results count"
                notices["volatile"] = as_notice(f"{cause}. Give them all the same")
            else:
                former = rows.leaders(connection, stored.uid)
                record(stored, change(stored, parts, harmless=False))
                follow_up(connection, stored, former)
        stored.progress.epoch += 1


def change(stored: StoredStudy, parts: Mapping[str, str], harmless: bool, replaced: bool = False) -> list[str]:
    """Make this the current version, and say what that means. `replaced` says that it is new, though it is unseen."""
    basis = stored.basis
    changed = basis.changed_parts(parts) or (["evaluator"] if replaced else [])
    if not changed:
        if parts:
            basis.take(parts, same_results=True)
        if harmless and basis.forgive():
            stored.progress.notices.pop("simulator", None)
            return ["the last change of the simulator was declared harmless"]
        return []
    basis.take(parts, same_results=harmless)
    if harmless:
        return [f"{listed(changed)} changed, which was declared harmless"]
    basis.since = stored.progress.spent
    stored.progress.notices["simulator"] = (
        f"the simulator changed after {basis.since} evaluations ({listed(changed)}). Results of another version are "
        "stale, and the best of them is run again. If the edit cannot change a result, say so with --harmless"
    )
    return [f"{listed(changed)} changed"]


def record(stored: StoredStudy, changes: Sequence[str]) -> None:
    """Add a revision to the study's history."""
    revisions = stored.basis.revisions
    when = {"time": timestamp(time.time()), "after": stored.progress.spent}
    revisions.append({"number": len(revisions) + 1, **when, "changes": list(changes)})


def follow_up(connection: Connection, stored: StoredStudy, former: list[Evaluation]) -> None:
    """Score again, and ask for the leaders again if they are in doubt; or withdraw that, if they no longer are."""
    scores.rescore(connection, stored)
    waiting = [request for request in rows.pending(connection, stored.uid) if request.origin != "recheck"]
    edits.clear_requests(connection, stored)
    edits.add_requests(connection, stored, waiting)
    scores.recheck(connection, stored, former)
