"""Taking in what kept folders give when they are read again: new results, and newly collected files."""

from collections.abc import Mapping
from pathlib import Path

from evosift.coordinator.store import edits, kept, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.notices import CLEARED_FILES
from evosift.evaluators.collecting import collect
from evosift.evaluators.masking import masked_files
from evosift.models.messages import GONE, Finished
from evosift.workers.errands import is_of_study

_COLLECTED_LATER = 100  # runs, beside the leaders, whose kept folders are read when `collect` changes


def take_readings(connection: Connection, stored: StoredStudy, reports: Mapping[int, Finished]) -> None:
    """By the number of its run, what each folder gave. A result is replaced only by another, never by a failure.

    The caller reviews the study once all folders are read.
    """
    basis, progress = stored.basis, stored.progress
    for number, report in reports.items():
        run, outcome = rows.get_run(connection, stored, number), report.outcome
        if run.redo is None or (outcome.sighting and outcome.sighting.turn != basis.turn):
            continue
        if outcome.cause == GONE or outcome.sighting is None or (outcome.failed and run.state == "done"):
            run.keys = (run.keys or {}) | {"read_at": basis.turn}
        else:
            vars(progress)[run.state] -= number > 0
            unknown = run.key("declared") is None
            run.conclude(outcome)
            vars(progress)[run.state] += number > 0
            if unknown and run.keys:  # an earlier release filled the folder
                run.keys.pop("declared", None)
            run.keys = (run.keys or {}) | {"read_at": basis.turn}
            run.simulator = basis.add(outcome.sighting.of_run)
            progress.add_outputs(stored.study, outcome.outputs)
            if report.parcel is not None:
                kept.put_files(connection, stored.uid, number, report.parcel.files())
        run.redo = None
        edits.rewrite_run(connection, stored.uid, run)
    _make_room(connection, stored)
    progress.excused, basis.rescore = min(progress.excused, progress.failed), True
    progress.epoch += 1


def collect_again(connection: Connection, stored: StoredStudy) -> None:
    """After a change of `collect`, read the kept folders that this machine can see. Nothing is run again."""
    if patterns := stored.study.evaluator.collect:
        leading = {number for leader in rows.leaders(connection, stored.uid) for number in leader.run_numbers}
        runs = kept.runs(connection, stored.uid, sorted(leading))
        for run in {run.number: run for run in runs + kept.latest(connection, stored.uid, _COLLECTED_LATER)}.values():
            if run.folder and is_of_study(folder := Path(run.folder), stored.uid):
                files = masked_files(collect(folder, patterns), stored.study.evaluator)
                kept.put_files(connection, stored.uid, run.number, files)
        _make_room(connection, stored)


def _make_room(connection: Connection, stored: StoredStudy) -> None:
    if kept.make_room(connection, stored.uid, stored.study.objectives)[1]:
        stored.progress.notices["collected"] = CLEARED_FILES
