"""Where a design's runs left their folders, and the files that were collected from them."""

from typing import Any

from evosift.coordinator.search.problem.front import describe_front
from evosift.coordinator.store import kept, rows
from evosift.coordinator.store.database import Connection, Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.models import remedies
from evosift.models.errors import NotFoundError
from evosift.models.evaluation import Evaluation
from evosift.models.terms import stored_ways


def folders(database: Database, uid: str, best: Evaluation) -> list[dict[str, Any]]:
    """Each run of a design that had a folder, with how many collected files it has."""
    if not best.place.get("folder") and len(best.run_numbers) == 1:
        return []
    with database.reading() as connection:
        runs = [best] if len(best.run_numbers) == 1 else kept.runs(connection, uid, best.run_numbers)
        found = [_described(connection, uid, run) for run in runs if run.ran_in]
    return [each | {"files": sum(file["reason"] is None for file in each["files"])} for each in found]


def listing(database: Database, name: str, number: int | None = None) -> dict[str, Any]:
    """One evaluation's files, or those of every run of the best design. A run without any says why, in its `note`."""
    with database.reading() as connection:
        stored = rows.get_study(connection, name)
        runs = _best_runs(connection, stored) if number is None else [rows.get_run(connection, stored, number)]
        found = [(run, _described(connection, stored.uid, run)) for run in runs]
    return {"runs": [each | {"note": None if each["files"] else _why_none(stored, run)} for run, each in found]}


def content(database: Database, name: str, number: int, file: str) -> bytes:
    with database.reading() as connection:
        stored = rows.get_study(connection, name)
        found = kept.content(connection, stored.uid, rows.get_run(connection, stored, number), file)
    if found is None:
        raise NotFoundError(f"evaluation {number} of {name} has no collected file {file[:200]!r}")
    return found


def inherit(run: Evaluation, uid: str, original: Evaluation) -> None:
    """Have a warm start's run name the host and the folder of the run that it is taken from."""
    if original.place.get("host"):
        place = {key: original.place.get(key) for key in ("host", "folder")}
        run.attempts = [{"attempt": 1, "state": "finished", **place}]
    if original.kept == "deleted":
        run.kept = "deleted"
    if original.ran_in:
        run.source = original.source or kept.source_name(uid, original.number)


def _best_runs(connection: Connection, stored: StoredStudy) -> list[Evaluation]:
    leaders = [leader.brief() for leader in rows.leaders(connection, stored.uid)]
    if (best := describe_front(stored_ways(stored.definition), leaders)["best"]) is None:
        raise NotFoundError(f"{stored.name} has no best design; name an evaluation by its number")
    return kept.runs(connection, stored.uid, best.get("runs", [best["number"]]))


def _described(connection: Connection, uid: str, run: Evaluation) -> dict[str, Any]:
    where = {"host": run.place.get("host"), "folder": run.folder}
    case = (run.settings or {}).get("case")
    return {"number": run.number, "case": case, **where, "files": kept.listing(connection, uid, run)}


def _why_none(stored: StoredStudy, run: Evaluation) -> str:
    spec, number = stored.study.evaluator, run.number
    again = f"to get them, {remedies.RERUN.of(number)}"
    where = f"; its folder is {run.folder} on {run.place.get('host')}" if run.folder else ""
    if not run.has_result:
        return f"evaluation {number} has no result: its state is {run.state}"
    if not spec.runs_code and spec.use is None:
        return f"files are collected only from a command or a Python function{where}"
    if not spec.collect and spec.use is None:
        return f"{stored.name} collects no files; name them in evaluator.collect, and run it again{where}"
    if spec.keep == "none":
        return f"{stored.name} has `keep: none`, so it retains no files"
    if run.kept == "deleted" and spec.keep == "failed-and-best":
        advice = again if run.leader else "without `keep: failed-and-best`, those of every run stay"
        return f"the files of evaluation {number} were dropped while it was not the best; {advice}"
    return f"no files were collected from evaluation {number}{where}; {again}"
