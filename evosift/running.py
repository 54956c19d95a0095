"""`run`: a stored study, on its own evaluator or on a Python function, driven from this process."""

import contextlib
import os
import queue
import sys
import threading
import traceback
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from evosift.coordinator.dispatch.external import NoPool
from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies import foreground
from evosift.coordinator.studies.changing import control, versions
from evosift.coordinator.studies.changing.definition import parse_study, parse_unevaluated
from evosift.coordinator.studies.changing.loading import LocalStudy, read_beside
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving import ask_tell
from evosift.coordinator.studies.driving.service import Service
from evosift.coordinator.studies.reading.reader import state_of
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.evaluators.inputs import digests
from evosift.evaluators.masking import masked
from evosift.fingerprints import version_of
from evosift.frames import as_mapping, split_warm_start
from evosift.models import remedies
from evosift.models.designs import with_properties
from evosift.models.errors import EvosiftError, InputError
from evosift.models.evaluation import Evaluation
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.formats.study_file import read_study_file
from evosift.models.keys import Version
from evosift.models.outcome import Outcome
from evosift.models.polling import Follower
from evosift.models.reduction import Reducer
from evosift.models.study import Study
from evosift.models.variable import Design
from evosift.results import Results, load_results

Function = Callable[[Design], Any]
_LEASE_SECONDS = 15.0
_IDLE_SECONDS, _WAIT_SECONDS = 0.05, 0.5
_MOST_SLOTS = 1000
_EDITS = 3  # of one file, after which the function is taken to write to it


def run(
    study: Mapping[str, Any] | str | os.PathLike[str],
    function: Function | None = None,
    *,
    db: str | os.PathLike[str] = "evosift.db",
    slots: int | None = None,
    version: str | None = None,
    revise: bool = False,
    harmless: bool = False,
    progress: bool = True,
) -> Results:
    """Run or resume a stored study. Gives what `load_results` gives, and raises `EvosiftError` if the study fails.

    `study` is a study file, or a dict of what one holds. It has an evaluator, or else `function(design)` is its
    simulator. The function gives a dict of outputs, or a number if the study needs only one. An exception fails the
    design. `slots` evaluations run at once; a function is then called from so many threads. Give another `version`
    whenever something changes that evosift cannot watch. Ctrl-C leaves the study paused. It keeps every result
    that the function has given; calls that were under way are made again when the study resumes.
    """
    if not (function is None or callable(function)):
        raise InputError.at("function", f"expected a function, not {type(function).__name__}")
    if slots is not None and not (isinstance(slots, int) and 1 <= slots <= _MOST_SLOTS):
        raise InputError.at("slots", f"expected a whole number from 1 to {_MOST_SLOTS}, not {slots!r}")
    local, line = _load(study, function is not None, version), _Line() if progress else None
    if function is None:
        summary = _run_evaluator(local, os.fspath(db), slots, revise, harmless, line)
    else:
        summary = _run_function(local, function, os.fspath(db), slots or 1, revise, harmless, line)
    if line:
        line.end(summary)
    if summary["state"] == "failed":
        raise EvosiftError(f"{summary['name']}: {summary['error']}")
    return load_results(summary["name"], db=db)


def _load(study: Any, has_function: bool, version: str | None) -> LocalStudy:
    is_file = isinstance(study, str | os.PathLike)
    data, source = (read_study_file(study), Path(study).absolute().parent) if is_file else (study, Path.cwd())
    if not isinstance(data, Mapping):
        raise InputError("study: expected the path of a study file, or a dict of what one holds")
    if has_function and "evaluator" in data:
        raise InputError("study: expected one without an evaluator, as the function takes its place")
    if not (has_function or "evaluator" in data):
        raise InputError("study: it has no evaluator; add one, or give a function")
    data, csv = split_warm_start(data)
    evaluator = data.get("evaluator", {"external": True})
    if version is not None and isinstance(evaluator, Mapping):
        evaluator = {**evaluator, "version": version}
    parse = parse_unevaluated if has_function else parse_study
    try:
        return LocalStudy(parse(data | {"evaluator": evaluator}, partial(read_beside, source)), source, csv)
    except InputError as error:
        raise (error.within(os.fspath(study)) if is_file else error) from None


def _run_evaluator(
    local: LocalStudy, db: str, slots: int | None, revise: bool, harmless: bool, line: "_Line | None"
) -> dict[str, Any]:
    placement, show = Placement(db, None, slots, None, None, _LEASE_SECONDS), line.show if line else lambda _: None
    try:
        return foreground.run_study(local, placement, show, revise=revise, harmless=harmless)
    except KeyboardInterrupt:
        with contextlib.suppress(EvosiftError), contextlib.closing(Database(db, create=False)) as database:
            foreground.leave(database, queries.stored_study(database, local.study.name).uid)
        raise


def _run_function(
    local: LocalStudy, function: Function, db: str, slots: int, revise: bool, harmless: bool, line: "_Line | None"
) -> dict[str, Any]:
    study, edits = local.study, Counter[str]()
    stated, call = versions.declared(study, Files(None, None)), partial(_call, function, study, Reducer(study))
    with contextlib.closing(Database(db)) as database:
        foreground.refuse_second_run(database, study.name)
        while True:  # once more after each edit of a file that the function reads
            own = version_of(function, files := set[str]())
            whole = replace(own, parts=stated.parts | own.parts)
            uid = open_study(database, Offer(study, None, local.warm_csv(), whole, revise, harmless and not edits))[
                0
            ].uid
            writes = _Writes(database, uid, function, own, files, edits)
            try:
                with Service(database, NoPool(), _LEASE_SECONDS, {uid: Files(None, None)}) as service:
                    _drive(service, study.name, call, slots, writes, line)
                break
            except _Edited:
                continue
            finally:
                writes.note()
                summary = foreground.leave(database, uid)
    return summary


def _drive(
    service: Service, name: str, call: Callable[[Design], Outcome], slots: int, writes: "_Writes", line: "_Line | None"
) -> None:
    """With one slot, the function is called in this thread, where Ctrl-C and a debugger can reach it."""
    database, out, follower = service.database, dict[int, Evaluation](), Follower()
    ended: queue.SimpleQueue[tuple[int, Outcome | BaseException]] = queue.SimpleQueue()
    succeeded: dict[int, Outcome] = {}  # until they are stored
    interrupted = [run["number"] for run in queries.evaluation_page(database, name, 0, 1000, "running")["evaluations"]]

    def evaluate(number: int, design: Design) -> None:
        try:
            if not (outcome := call(design)).failed:
                succeeded[number] = outcome
            ended.put((number, outcome))
        except BaseException as error:  # such as Ctrl-C, or sys.exit
            ended.put((number, error))

    def store(number: int, outcome: Outcome) -> None:
        writes.called()
        ask_tell.deliver(service, stored, out[number], outcome)
        del out[number]
        succeeded.pop(number, None)

    threads: list[threading.Thread] = []
    try:
        while (stored := queries.stored_study(database, name)).active or out:
            if line:
                line.show(follower.summary(state_of(stored), lambda: summary_of(database, name, members=False)))
            number = None
            if stored.active and len(out) < slots and ended.empty():
                number = interrupted.pop() if interrupted else ask_tell.ask(service, name, "here")["number"]
            if number is not None:
                out[number] = queries.evaluation(database, name, number)
                design = dict(with_properties(stored.study.variables, out[number].design))
                thread = threading.Thread(target=evaluate, args=(number, design), daemon=True)
                threads = [*filter(threading.Thread.is_alive, threads), thread]
                (thread.run if slots == 1 else thread.start)()
                if len(out) < slots:
                    continue
            try:
                number, outcome = ended.get(timeout=_IDLE_SECONDS if len(out) < slots else _WAIT_SECONDS)
            except queue.Empty:
                continue
            if isinstance(outcome, BaseException):
                raise outcome
            store(number, outcome)
    except _Edited:
        for thread in filter(threading.Thread.is_alive, threads):  # or their designs would soon run twice at once
            thread.join()
        raise
    except BaseException:
        # Ctrl-C also reaches the programs that the calls have started, so what ends from now on cannot be trusted.
        with contextlib.suppress(_Edited, EvosiftError):
            for number, returned in [each for each in list(succeeded.items()) if each[0] in out]:
                store(number, returned)
        raise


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
        try:
            now = version_of(self._function) if self._calls else self._version
        except RuntimeError:  # another slot's call has changed a dict under the walk; a later look will do
            return
        new_entries = (
            name for name, part in now.parts.items() if part.role == "entry" and name not in self._version.parts
        )
        if names := set(self._version.differences(now)).difference(new_entries, self._noted):
            self._noted |= names
            with control.editing_by_uid(self._database, self._uid) as (_, stored):
                stored.basis.written += sorted(names.difference(stored.basis.written))


def _call(function: Function, study: Study, reducer: Reducer, design: Design) -> Outcome:
    inputs, required = dict(design), study.required_outputs  # the function may change its argument
    try:
        outputs = as_mapping(function(design))
    except Exception as error:
        outcome = Outcome.failure(
            type(error).__name__, f"raised {type(error).__name__}: {error}", traceback.format_exc()
        )
    else:
        outcome = reducer.outcome(
            {required[0]: outputs} if len(required) == 1 and not isinstance(outputs, Mapping) else outputs, inputs
        )
    return masked(outcome, EvaluatorSpec(external=True))


def _figure(best: dict[str, Any], name: str) -> str:
    error = best.get("errors", {}).get(name)
    spread = "" if error is None else f" ± {error:.2g} (mean of {best['repeats']} runs)"
    return f"{name} {best['outputs'][name]:.6g}{spread}"


class _Line:
    """One line that is written over, in a notebook or a terminal. A log gets a line for each new best instead."""

    def __init__(self) -> None:
        notebook = type(sys.stdout).__module__.startswith("ipykernel")
        self._stream = sys.stdout if notebook else sys.stderr  # a notebook shows standard error as a warning
        self._overwrite = notebook or self._stream.isatty()
        self._shown, self._best = "", ""

    def show(self, summary: dict[str, Any], force: bool = False) -> None:
        spent, best = int(summary.get("cost", summary["spent"])), summary["best"]
        values = ", ".join(_figure(best, name) for name in summary["objectives"]) if best else ""
        kind = best and ("stale best" if best.get("stale") else "best" if best["feasible"] else "none feasible yet;")
        standing = f", {kind} {values}" if best else ""
        standing = f", {summary['front_size']} on the front" if summary.get("front_size") else standing
        text = f"{summary['name']}: {spent} of {summary['budget']['evaluations']}{standing}"
        if self._overwrite:
            print(f"\r{text.ljust(len(self._shown))}", end="", file=self._stream, flush=True)
        elif force or standing != self._best:
            print(text, file=self._stream)
        self._shown, self._best = text, standing

    def end(self, summary: dict[str, Any]) -> None:
        self.show(summary, force=True)
        notices = [remedies.with_commands(each, summary["name"], in_python=True) for each in summary["notices"]]
        lines = [f"{summary['state']} ({summary['stop_reason']})", *notices]
        if (outlook := summary["outlook"]) and outlook["settled"]:
            lines.insert(1, f"more runs are unlikely to gain over {100 * outlook['tolerance']:.3g}%")
        print("\n" * self._overwrite + "\n".join(lines), file=self._stream)
