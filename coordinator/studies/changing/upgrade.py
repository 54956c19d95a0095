"""Whether the results that release 0.1 stored still hold, since today's code may fill in or read a file in another way.

Each kept folder is compared once, by an errand (`evaluators/former.py`). What they show stands for the runs that have
none. A difference becomes a part of those runs' version, and is then judged like any change of the simulator.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from evosift.coordinator.store import edits, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing.standing import Standing
from evosift.models.errors import listed
from evosift.models.evaluation import Evaluation
from evosift.models.keys import COMPARED, ONLY_COMPARED, ONLY_FILES, Part
from evosift.models.outcome import Outcome
from evosift.models.study import Study

_INPUTS = {"how release 0.1 wrote the inputs": Part("0.1", "code")}
_OUTPUTS = {"how release 0.1 read the outputs": Part("0.1", "reading")}
_TOLERANCE = 1e-4  # of every equality, by default
_Names = list[str] | None  # that differ; None if that is not known


def with_tolerances(stored: StoredStudy, study: Study) -> Study:
    """A file that gives such an equality no tolerance means the one that the upgrade wrote into the stored study."""
    kept = {}
    for name in stored.basis.tightened:
        old, new = stored.study.constraints.get(name), study.constraints.get(name)
        if old and new and (old.equals, old.tolerance, new.written_tolerance) == (new.equals, _TOLERANCE, None):
            kept[name] = new.model_copy(update={"written_tolerance": _TOLERANCE})
    return study.model_copy(update={"constraints": study.constraints | kept}) if kept else study


def finding(stored: StoredStudy, run: Evaluation, outcome: Outcome) -> dict[str, Any]:
    """What an errand has shown of a run, as keys for that run. A folder that was `read` has today's outputs."""
    if (found := outcome.keys.get(COMPARED)) is None or not stored.basis.uncompared:
        return {}
    # The user has said that an edit of these files is harmless.
    inputs = found["inputs"] and [n for n in found["inputs"] if n.partition("/")[0] not in stored.basis.harmless]
    found, old = found | {"inputs": inputs}, run.outputs or {}
    if outcome.outputs and not outcome.failed:
        found["read"] = True
        if found["outputs"] is None and not run.age:  # a stale run differs for the user's own edit
            found["outputs"] = [n for n, new in outcome.outputs.items() if n in old and not _same(old[n], new)]
    return {COMPARED: found} | ({"units": outcome.units} if outcome.units else {})


def said(findings: Iterable[dict[str, Any]]) -> list[str]:
    """The differences, in words."""
    inputs, outputs = _together(findings)
    written = [f"release 0.1 wrote {listed(inputs)} in another way"] if inputs else []
    return written + ([f"release 0.1 read other numbers for {listed(outputs)}"] if outputs else [])


def _together(findings: Iterable[dict[str, Any]]) -> tuple[_Names, _Names]:
    known: dict[str, set[str]] = {}
    for found in findings:
        for side in (side for side in ("inputs", "outputs") if found.get(side) is not None):
            known.setdefault(side, set()).update(found[side])
    inputs, outputs = (sorted(known[side]) if side in known else None for side in ("inputs", "outputs"))
    return inputs, outputs


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[name], new[name]) for name in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return math.isclose(old, new) if isinstance(old, int | float) and isinstance(new, int | float) else old == new


def follow(connection: Connection, stored: StoredStudy, found: dict[int, Standing]) -> bool:
    """Amend the standings that were `found`. Whether some runs have another version now, and must be judged again."""
    basis, former = stored.basis, []
    for run in rows.facts(connection, stored.uid, places=True):
        if run.has_result and run.key("declared") is None and not run.key("imported"):
            former.append(replace(run, outputs=run.outputs and {}))
    done = [run for run in former if run.outputs is not None and not run.excluded]
    if stored.study.evaluator.kind not in ("command", "use") or not done:
        basis.uncompared = False
        return False
    due = _due(stored, done, found)
    for number in (number for number in due if found[number].redo in (None, ONLY_FILES)):
        found[number] = found[number]._replace(redo=ONLY_COMPARED)
    inputs, outputs = _together(map(_own, done))
    outputs = outputs or (None if any(_own(run).get("fails") for run in done) else outputs)
    verdicts = {run.number: _verdict(run, inputs, outputs) for run in former}
    if not due and _relabel(connection, stored, former, verdicts, found):
        stored.progress.notices["stale"] = "; ".join(said(map(_own, done)))
        return True
    unknown = [run.number for run in done if None in verdicts[run.number]]
    if not due or any(run.unconfirmed for run in done):
        found |= {number: found[number]._replace(unconfirmed=True) for number in unknown if not found[number].age}
    if not (due or unknown):
        _close(connection, stored, former)
    return False


def _own(run: Evaluation) -> dict[str, Any]:
    return run.key(COMPARED) or {}


def _due(stored: StoredStudy, done: list[Evaluation], found: dict[int, Standing]) -> list[int]:
    """The runs whose folders are to be compared now. One that was missing is looked for again at each start.

    Without any folder, a worker is still asked, since only it knows whether an installed evaluator can differ at all.
    """
    counting = [run for run in done if not found[run.number].age or found[run.number].redo is not None]
    asked = [run for run in counting if run.folder and (run.number > 0 or found[run.number].redo)] or counting[:1]
    unread = (run for run in asked if not _own(run).get("read") and run.key("read_at") != stored.basis.turn)
    return [run.number for run in unread if run.unconfirmed or not _own(run)]


def _verdict(run: Evaluation, inputs: _Names, outputs: _Names) -> tuple[_Names, _Names]:
    """A run's own folder goes before what the others have shown."""
    own = _own(run)
    inputs = inputs if own.get("inputs") is None else own["inputs"]
    if inputs:
        return inputs, []
    return inputs, [] if own.get("read") and not own.get("fails") else outputs


def _relabel(
    connection: Connection,
    stored: StoredStudy,
    former: list[Evaluation],
    verdicts: dict[int, tuple[_Names, _Names]],
    found: dict[int, Standing],
) -> bool:
    basis, labels = stored.basis, {}
    for run in former:
        (inputs, outputs), old = verdicts[run.number], basis.versions.get(run.simulator or "")
        parts = _INPUTS if inputs else _OUTPUTS if outputs else {}
        if old is not None and not parts.keys() <= old.parts.keys():
            labels[run.number] = basis.add(replace(old, parts=old.parts | parts))
            if not found[run.number].age:  # so that `--harmless` is said of this change
                basis.previous = labels[run.number]
    edits.update_runs(connection, stored.uid, "simulator", labels)
    return bool(labels)


def _close(connection: Connection, stored: StoredStudy, former: list[Evaluation]) -> None:
    """A run without a folder takes the units that the others printed, so that a later change of `unit` bears on it."""
    units = {name: unit for run in former for name, unit in (run.key("units") or {}).items()}
    keys = {}
    for run in former:
        own = {name: key for name, key in (run.keys or {}).items() if name not in (COMPARED, "read_at")}
        if (own := ({"units": units} if units and run.outputs is not None else {}) | own) != (run.keys or {}):
            keys[run.number] = own or None
    edits.update_runs(connection, stored.uid, "keys", keys)
    stored.basis.uncompared = False
