"""Evaluating one design, whatever the study's evaluator."""

import contextlib
import errno
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from evosift.evaluators import command, function, problems
from evosift.evaluators.attempt import Attempt
from evosift.evaluators.cached_step import CachedSteps, Caching
from evosift.evaluators.errors import Failure, Interrupted
from evosift.evaluators.inputs.examination import Examiner
from evosift.evaluators.inputs.plain_words import foreign_text
from evosift.evaluators.process.disk import has_room
from evosift.evaluators.process.slot import Slot
from evosift.evaluators.process.supervisor import Supervisor
from evosift.evaluators.simulator import Simulator
from evosift.models.designs import with_properties
from evosift.models.errors import InputError
from evosift.models.keys import Sighting, Version
from evosift.models.messages import Rereading
from evosift.models.outcome import Outcome
from evosift.models.study import Study
from evosift.models.variable import Design

__all__ = ["Interrupted", "Runner"]

_MACHINE_FAULTS = {
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EIO,
    errno.ESTALE,
    errno.EROFS,
    errno.ENOMEM,
    errno.EAGAIN,
    errno.EMFILE,
    errno.ENFILE,
}


class Runner:
    """Evaluates designs one at a time. Only one thread at a time may use it."""

    def __init__(self, memory: Path | None = None) -> None:
        """`memory` is a folder for the digests of large files."""
        self._supervisor = Supervisor()
        self._function = function.FunctionEvaluator(self._supervisor)
        self._examiner = Examiner()
        self._memory = memory
        self._subject: object = None
        self._imported = Version()
        self._logs: set[str] = set()  # named files that grew during a run

    def look(
        self, study: Study, source: Path | None, folder: Path, use: Study | None = None, afresh: bool = False
    ) -> Sighting:
        """The simulator as a run in this folder would find it. The rest is as in `Simulator`. Raises `InputError`."""
        if (subject := (study, source, use)) != self._subject:
            self._simulator, self._subject = Simulator(study, source and source.absolute(), self._memory, use), subject
        return self._simulator.look(folder.absolute(), afresh)

    def evaluate(
        self,
        study: Study,
        number: int,
        design: Design,
        *,
        source: Path | None,
        folder: Path,
        stop: threading.Event,
        slot: Slot | None = None,
        seen: Sighting | None = None,
        caching: Caching | None = None,
        reading: Rereading | None = None,
    ) -> Outcome:
        """The design's outcome. `source` holds the study's files, and `folder` is created if the evaluator needs one.

        `seen` is what `look` has just given. With `reading`, the folder is a kept one, which may raise `CannotRedo`.

        Raises `Interrupted` when `stop` is set, or when the attempt fails through no fault of the design. Either way,
        nothing that the attempt started is still running.
        """
        spec = study.evaluator
        if spec.kind in ("use", "external"):
            raise ValueError(f"a study with `{spec.kind}` has no evaluator to run here")
        if stop.is_set():
            raise Interrupted("it was stopped")
        if spec.problem and (problem := problems.lookup(spec.problem, spec.dimension)).formula:
            return Outcome.of(problem.outputs(design), study.required_outputs)
        if name := foreign_text(study, design):
            return Outcome.failure("bad design", f'was not run: its "{name}" is a text that the study does not list')
        rounding, moved = self._examiner.look(study, source, design)
        design = with_properties(study.variables, design | ({} if reading else moved))
        attempt = Attempt(study, number, design, source and source.absolute(), folder.absolute(), stop, slot or Slot())
        try:
            seen = seen or self.look(study, source, folder)
            outcome = self._evaluator(attempt, seen, caching, reading)()
            with contextlib.suppress(Failure):  # the design cannot be filled in, and has failed for that
                outcome.keys["declared"] = self._simulator.declared.keys(design)
            seen = self._simulator.look_again(seen)
            self._logs.update(seen.grown)
        except InputError as error:
            outcome = Outcome.failure("bad input files", f"could not be set up: {error}")
        except OSError as error:
            cause = f"{error.filename or folder}: {(error.strerror or str(error)).lower()}"
            if error.errno in _MACHINE_FAULTS or not folder.is_dir():
                raise Interrupted(cause) from None
            outcome = Outcome.failure("file error", f"could not use {cause}")
        if outcome.failed and stop.is_set():
            raise Interrupted("it was stopped")
        # A solver may not notice that its output was cut off.
        if reading is None and folder.parent.exists() and not has_room(folder.parent):
            raise Interrupted("the work disk is full")
        return replace(outcome, sighting=seen, rounding=rounding, moved=moved)

    def fits(self, slot: Slot) -> bool:
        """Whether it could serve that slot without importing a Python evaluator again."""
        return self._function.fits(slot)

    def close(self) -> None:
        self._function.close()
        self._supervisor.close()

    def _evaluator(
        self, attempt: Attempt, seen: Sighting, caching: Caching | None, reading: Rereading | None
    ) -> Callable[[], Outcome]:
        spec, declared = attempt.study.evaluator, self._simulator.declared
        # A warm Python process still holds the code and the data that it read at its import.
        logs = {*self._logs, *(caching.written if caching else ())}
        imported, self._imported = self._imported, seen.version
        if not (spec.python and logs.issuperset(imported.differences(seen.version))):
            self._function.close()
        if spec.python:
            return (
                partial(function.read_again, attempt)
                if reading
                else partial(self._function.evaluate, attempt, declared)
            )
        if simulation := problems.simulation(spec.problem):
            return partial(simulation.evaluate, attempt, self._supervisor)
        cached = CachedSteps(caching, self._simulator, seen, attempt) if caching else None
        return partial(command.evaluate, attempt, self._supervisor, declared, cached, reading)
