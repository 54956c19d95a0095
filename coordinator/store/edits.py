"""The writes that users cause, each inside the caller's transaction. The study's coordinator follows them."""

import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from evosift.coordinator.store import actors, fronts, kept, rows
from evosift.coordinator.store.rows import StoredStudy, Totals
from evosift.models.evaluation import Evaluation, Request, Score
from evosift.models.study import Study
from evosift.models.tables import attachments, evaluations, requests, scores, studies

_PLAIN = ("name", "definition", "submitted", "state", "stop_reason", "error", "owned_by")
_IN_A_FRONT = ("design", "outputs", "unconfirmed")


def create_study(connection: sa.Connection, study: Study, submitted: bool) -> str:
    """Gives its uid."""
    uid = uuid.uuid4().hex
    values = {"uid": uid, "name": study.name, "definition": study.to_json(), "submitted": submitted}
    values["owned_by"] = (actor := actors.actor_of(connection)) and actor.user
    connection.execute(
        sa.insert(studies).values(**values, state="running", revision=0, progress=asdict(Totals()), created=time.time())
    )
    return uid


def delete_study(connection: sa.Connection, uid: str) -> None:
    kept.pass_to_heirs(connection, uid)
    connection.execute(sa.delete(studies).where(studies.c.uid == uid))


def save_study(connection: sa.Connection, stored: StoredStudy) -> None:
    """Write back a study that was read with its lock. This raises its revision, which its coordinator watches."""
    plain = {name: getattr(stored, name) for name in _PLAIN}
    nested = {"progress": asdict(stored.progress), "basis": asdict(stored.basis)}
    actors.record(connection, stored.uid, plain | nested)
    rows.update_study(connection, stored.uid, revision=studies.c.revision + 1, **plain, **nested)


def replace_files(connection: sa.Connection, uid: str, files: dict[str, Any] | None) -> None:
    connection.execute(sa.delete(attachments).where(attachments.c.study == uid))
    if files:
        connection.execute(sa.insert(attachments).values(study=uid, files=files))


def add_runs(connection: sa.Connection, uid: str, runs: Sequence[Evaluation]) -> None:
    if runs:
        connection.execute(sa.insert(evaluations), rows.run_rows(uid, runs))


def update_runs(connection: sa.Connection, uid: str, column: str, values: Mapping[int, Any]) -> None:
    """Set one column of some runs, by number."""
    if values:
        where = evaluations.c.study == uid, evaluations.c.number == sa.bindparam("run")
        connection.execute(sa.update(evaluations).where(*where), [{"run": n, column: v} for n, v in values.items()])
        if column in _IN_A_FRONT:
            fronts.forget(connection, uid)


def rewrite_run(connection: sa.Connection, uid: str, run: Evaluation) -> None:
    where = evaluations.c.study == uid, evaluations.c.number == run.number
    connection.execute(sa.update(evaluations).where(*where), rows.run_rows(uid, [run])[0])
    fronts.forget(connection, uid)


def add_requests(connection: sa.Connection, stored: StoredStudy, wanted: Sequence[Request]) -> None:
    """Their ids are above all earlier ones', even those that the coordinator has taken and not yet committed."""
    last = connection.scalar(sa.select(sa.func.max(requests.c.id)).where(requests.c.study == stored.uid)) or 0
    if wanted:
        entries = [vars(request) | {"study": stored.uid, "id": last + n} for n, request in enumerate(wanted, 1)]
        connection.execute(sa.insert(requests), entries)
    stored.progress.requested += len(wanted)


def clear_requests(connection: sa.Connection, stored: StoredStudy) -> None:
    connection.execute(sa.delete(requests).where(requests.c.study == stored.uid))
    stored.progress.requested = 0


def cancel_unfinished(connection: sa.Connection, uid: str) -> None:
    unfinished = evaluations.c.study == uid, evaluations.c.state.in_(["queued", "running"])
    connection.execute(sa.update(evaluations).where(*unfinished).values(state="cancelled"))


def replace_scores(connection: sa.Connection, uid: str, found: Mapping[int, Score]) -> None:
    fronts.forget(connection, uid)
    connection.execute(sa.delete(scores).where(scores.c.study == uid))
    if found:
        connection.execute(sa.insert(scores), rows.score_rows(uid, found))
