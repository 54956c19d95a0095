"""Taking in what kept folders give when they are read again: new results, and newly collected files."""

from collections.abc import Mapping

from evosift.coordinator.store import edits, kept, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import upgrade, versions
from evosift.coordinator.studies.changing.standing import label_when_redone
from evosift.coordinator.studies.notices import CLEARED_FILES
from evosift.models.evaluation import Evaluation
from evosift.models.keys import COMPARED, ONLY_COMPARED, ONLY_FILES, Sighting
from evosift.models.messages import GONE, Finished
from evosift.models.outcome import Outcome

_COLLECTED_LATER = 100  # runs, beside the leaders, whose kept folders are read when `collect` changes


def take_readings(connection: Connection, stored: StoredStudy, reports: Mapping[int, Finished]) -> bool:
    """By the number of its run, what each folder gave. Whether any was read for new outputs.

    A result is replaced only by another, never by a failure. The caller reviews the study once all folders are read.
    """
    basis, progress, any_read = stored.basis, stored.progress, False
    findings = []
    for number, report in reports.items():
        run, outcome = rows.get_run(connection, stored, number), report.outcome
        shown = upgrade.finding(stored, run, outcome)
        as_it_was = run.redo == ONLY_COMPARED and not shown.get(COMPARED, {}).get("outputs")
        any_read |= run.redo != ONLY_FILES and not as_it_was
        if run.redo is None or (outcome.sighting and outcome.sighting.turn != basis.turn):
            continue
        if run.redo == ONLY_FILES:
            run.keys = {name: key for name, key in (run.keys or {}).items() if name != "collect"} or None
        elif as_it_was or outcome.cause == GONE or outcome.sighting is None or (outcome.failed and run.state == "done"):
            run.keys = (run.keys or {}) | {"read_at": basis.turn}
        else:
            _take_result(stored, run, outcome, outcome.sighting)
        run.keys = (run.keys or {}) | shown or None
        findings.append(shown.get(COMPARED, {}))
        if report.parcel is not None:
            kept.add_files(connection, stored.uid, number, report.parcel.files())
        run.redo = None
        edits.rewrite_run(connection, stored.uid, run)
    if differences := upgrade.said(findings):
        versions.record(stored, differences)
    if kept.make_room(connection, stored.uid, stored.study.objectives)[1]:
        progress.notices["collected"] = CLEARED_FILES
    if any_read:
        progress.excused, basis.rescore = min(progress.excused, progress.failed), True
        progress.epoch += 1
    return any_read


def _take_result(stored: StoredStudy, run: Evaluation, outcome: Outcome, seen: Sighting) -> None:
    """The steps that were not run again keep their keys."""
    basis, progress, declared, step = stored.basis, stored.progress, run.key("declared"), run.redo or 0
    vars(progress)[run.state] -= run.number > 0
    run.conclude(outcome)
    vars(progress)[run.state] += run.number > 0
    keys = run.keys or {}
    if declared is None:  # an earlier release filled the folder
        keys = {name: key for name, key in keys.items() if name not in ("declared", COMPARED)}
    elif "declared" in keys:
        keys["declared"] = declared[:step] + keys["declared"][step:]
    run.keys = keys | {"read_at": basis.turn}
    run.simulator = label_when_redone(basis, run.simulator or "", seen.of_run, min(step, seen.of_run.steps))
    progress.add_outputs(stored.study, outcome.outputs)


def ask_for_files(connection: Connection, stored: StoredStudy) -> None:
    """After a change of `collect`, have the workers look into the kept folders. Only they know the secrets to mask."""
    leading = {number for leader in rows.leaders(connection, stored.uid) for number in leader.run_numbers}
    found = kept.runs(connection, stored.uid, sorted(leading)) + kept.latest(connection, stored.uid, _COLLECTED_LATER)
    runs = {run.number: run for run in found if run.folder and not (run.source or run.age) and run.redo is None}
    edits.update_runs(connection, stored.uid, "keys", {n: (r.keys or {}) | {"collect": True} for n, r in runs.items()})
    edits.update_runs(connection, stored.uid, "redo", dict.fromkeys(runs, ONLY_FILES))
    stored.progress.unread += len(runs)
