"""`run`: a stored study on a Python function, in this process."""

import contextlib
import os
import re
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from evosift.coordinator.dispatch.external import NoPool
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies import foreground
from evosift.coordinator.studies.changing import control, versions
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.coordinator.studies.changing.loading import LocalStudy, read_beside
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving import ask_tell
from evosift.coordinator.studies.driving.service import Service
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.evaluators.inputs import digests
from evosift.evaluators.masking import masked
from evosift.fingerprints import version_of
from evosift.models.designs import with_properties
from evosift.models.errors import ConflictError, EvosiftError, InputError
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.keys import Version
from evosift.models.outcome import Outcome
from evosift.models.reduction import Reducer
from evosift.models.variable import Design
from evosift.results import Results, load_results

Function = Callable[[Design], Any]
_LEASE_SECONDS = 15.0
_IDLE_SECONDS = 0.05
_EDITS = 3  # of one file, after which the function is taken to write to it


def run(
    study: Mapping[str, Any],
    function: Function,
    *,
    db: str | os.PathLike[str] = "evosift.db",
    version: str | None = None,
    revise: bool = False,
    harmless: bool = False,
    progress: bool = True,
) -> Results:
    """Run or resume a stored study, with `function(design)` as its simulator. Gives what `load_results` gives.

    `study` is what a study file holds, without an evaluator. The function gives a dict of outputs, or a number if the
    study needs only one. An exception makes a failed design. Ctrl-C leaves the study paused, and loses no result.
    Give another `version` whenever something changes that the function reads from elsewhere, such as a file.
    Raises `EvosiftError` if the study fails.
    """
    if not callable(function):
        raise InputError.at("function", f"expected a function, not {type(function).__name__}")
    if not isinstance(study, Mapping) or "evaluator" in study:
        raise InputError("study: expected a dict without an evaluator, as the function takes its place")
    evaluator = {"evaluator": {"external": True, "version": version}}
    parsed = parse_unevaluated(dict(study) | evaluator, partial(read_beside, Path()))
    stated, edits = versions.declared(parsed, Files(None, None)), Counter[str]()
    with contextlib.closing(Database(os.fspath(db))) as database:
        foreground.refuse_second_run(database, parsed.name)
        while True:  # once more after each edit of a file that the function reads
            own = version_of(function, files := set[str]())
            whole = replace(own, parts=stated.parts | own.parts)
            offer = Offer(parsed, None, LocalStudy(parsed, Path()).warm_csv(), whole, revise, harmless and not edits)
            uid = _open(database, offer)
            writes = _Writes(database, uid, function, own, files, edits)
            call = partial(_call, function, parsed.required_outputs, Reducer(parsed), writes)
            try:
                with Service(database, NoPool(), _LEASE_SECONDS, {uid: Files(None, None)}) as service:
                    _drive(service, parsed.name, call, _Line() if progress else None)
                break
            except _Edited:
                continue
            finally:
                writes.note()
                summary = foreground.leave(database, uid)
    if summary["state"] == "failed":
        raise EvosiftError(f"{summary['name']}: {summary['error']}")
    return load_results(summary["name"], db=db)


def _open(database: Database, offer: Offer) -> str:
    try:
        return open_study(database, offer)[0].uid
    except ConflictError as error:
        error.args = (_in_python(str(error)),)
        raise


def _drive(service: Service, name: str, call: Callable[[Design], Outcome], line: "_Line | None") -> None:
    database = service.database
    interrupted = [run["number"] for run in queries.evaluation_page(database, name, 0, 1000, "running")["evaluations"]]
    while (stored := queries.stored_study(database, name)).active:
        if line:
            line.show(summary_of(database, name))
        if (number := interrupted.pop() if interrupted else ask_tell.ask(service, name, "here")["number"]) is None:
            time.sleep(_IDLE_SECONDS)
            continue
        evaluation = queries.evaluation(database, name, number)
        design = dict(with_properties(stored.study.variables, evaluation.design))
        ask_tell.deliver(service, stored, evaluation, call(design))
    if line:
        line.end(summary_of(database, name))


class _Edited(Exception):
    """Nobody knows what the call saw of the file, so its design is evaluated again."""


class _Writes:
    """What changes while the function is called is its log, its counter or its cache, and none of its inputs.

    That does not hold for a file that a call has left alone, unless it keeps changing. `edits` counts that for each.
    """

    def __init__(
        self, database: Database, uid: str, function: Function, version: Version, files: set[str], edits: Counter[str]
    ) -> None:
        self._database, self._uid, self._function, self._version = database, uid, function, version
        self._noted: set[str] = set()
        self._calls, self._edits = 0, edits
        self._contents = {path: digests.of_tree("", path) for path in files}

    def called(self) -> None:
        """The process may be killed before its end, so it also looks after calls 1, 2, 4, 8 and so on."""
        changed = [path for path, content in self._contents.items() if digests.of_tree("", path) != content]
        if edited := [path for path in changed if self._edits.get(path, _EDITS) < _EDITS]:
            self._edits.update(edited)
            self._calls = 0  # what has changed is not the function's doing
            raise _Edited
        self._contents = {path: content for path, content in self._contents.items() if path not in changed}
        self._edits.update(dict.fromkeys(self._contents, 0))
        self._calls += 1
        if self._calls.bit_count() == 1:
            self.note()

    def note(self) -> None:
        now = version_of(self._function) if self._calls else self._version
        new_entries = (
            name for name, part in now.parts.items() if part.role == "entry" and name not in self._version.parts
        )
        if names := set(self._version.differences(now)).difference(new_entries, self._noted):
            self._noted |= names
            with control.editing_by_uid(self._database, self._uid) as (_, stored):
                stored.basis.written += sorted(names.difference(stored.basis.written))


def _call(function: Function, required: Sequence[str], reducer: Reducer, writes: _Writes, design: Design) -> Outcome:
    inputs = dict(design)  # the function may change its argument
    try:
        outputs = function(design)
    except Exception as error:
        outcome = Outcome.failure(
            type(error).__name__, f"raised {type(error).__name__}: {error}", traceback.format_exc()
        )
    else:
        outcome = reducer.outcome(
            {required[0]: outputs} if len(required) == 1 and not isinstance(outputs, Mapping) else outputs, inputs
        )
    writes.called()
    return masked(outcome, EvaluatorSpec(external=True))


def _in_python(message: str) -> str:
    """With the command line's flags as `run` takes them."""
    return re.sub(r"--(revise|harmless)\b", r"\1=True", message)


def _figure(best: dict[str, Any], name: str) -> str:
    error = best.get("errors", {}).get(name)
    spread = "" if error is None else f" ± {error:.2g} (mean of {best['repeats']} runs)"
    return f"{name} {best['outputs'][name]:.6g}{spread}"


class _Line:
    """One line that is written over, in a notebook or a terminal. A log gets a line for each new best instead."""

    def __init__(self) -> None:
        notebook = "ipykernel" in sys.modules
        self._stream = sys.stdout if notebook else sys.stderr  # a notebook shows standard error as a warning
        self._overwrite = notebook or self._stream.isatty()
        self._shown, self._best = "", ""

    def show(self, summary: dict[str, Any], force: bool = False) -> None:
        counts, best = summary["counts"], summary["best"]
        values = ", ".join(_figure(best, name) for name in summary["objectives"]) if best else ""
        standing = f", {'best' if best['feasible'] else 'none feasible yet;'} {values}" if best else ""
        standing = f", {len(summary['front'])} on the front" if summary.get("front") else standing
        text = f"{summary['name']}: {counts['done'] + counts['failed']} of {summary['budget']['evaluations']}{standing}"
        if self._overwrite:
            print(f"\r{text.ljust(len(self._shown))}", end="", file=self._stream, flush=True)
        elif force or standing != self._best:
            print(text, file=self._stream)
        self._shown, self._best = text, standing

    def end(self, summary: dict[str, Any]) -> None:
        self.show(summary, force=True)
        lines = [f"{summary['state']} ({summary['stop_reason']})", *map(_in_python, summary["notices"])]
        if (outlook := summary["outlook"]) and outlook["settled"]:
            lines.insert(1, f"more runs are unlikely to gain over {100 * outlook['tolerance']:.3g}%")
        print("\n" * self._overwrite + "\n".join(lines), file=self._stream)
