"""The log of one evaluation: from its worker while it runs, and else as much of it as is left."""

from pathlib import Path
from typing import Any

from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.evaluation import Evaluation
from evosift.models.messages import LogPiece
from evosift.workers import logs
from evosift.workers.errands import is_of_study
from evosift.workers.pool import Pool


def read(database: Database, pool: Pool | None, name: str, number: int | None, after: str | None) -> dict[str, Any]:
    """What follows the cursor `after`: None asks for the log's end, and "" for its start.

    Without a number, it is of the latest run that is running, or else of the latest that has ended.
    """
    stored, run = queries.run_or_latest(database, name, number)
    attempt, _, cursor = (after or "").partition(".")
    current = str(run.place.get("attempt", 0))
    found = {"number": run.number, "state": run.state, "attempt": int(current), "more": False, "note": None}
    if piece := _piece(pool, stored, run, after and (cursor if attempt == current else "")):
        return found | {"text": piece.text, "stored": False, "next": f"{current}.{piece.cursor}", "more": piece.more}
    return found | {"text": run.log or "", "stored": True, "next": after or "", "note": _why_no_more(run)}


def _piece(pool: Pool | None, stored: StoredStudy, run: Evaluation, after: str | None) -> LogPiece | None:
    """A server never reads a folder itself: only the worker knows the secrets of its own environment."""
    if not run.attempts or run.state == "queued":
        return None
    if pool is not None:
        return pool.log(stored.uid, run.number, run.place.get("worker"), after)
    if run.folder and is_of_study(Path(run.folder), stored.uid):
        return logs.read(Path(run.folder), stored.study.evaluator, after, ended=run.state != "running")
    return None


def _why_no_more(run: Evaluation) -> str | None:
    where = f"; its folder is {run.folder} on {run.place.get('host')}" if run.folder else ""
    if run.state in ("queued", "running") and not where:
        return f"evaluation {run.number} has {'not started yet' if run.state == 'queued' else 'no log'}"
    if run.state == "running":
        return f"the log of evaluation {run.number} cannot be reached from here{where}"
    if run.state == "queued":
        return f"evaluation {run.number} waits for another attempt"
    if not run.log:
        return f"evaluation {run.number} has no stored log{where}"
    return f"this is the end of the log, which was stored with the result{where}"
