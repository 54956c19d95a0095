"""Evaluating one design, whatever the study's evaluator."""

import errno
import threading
from dataclasses import replace
from pathlib import Path

from evosift.evaluators import command, problems
from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Interrupted
from evosift.evaluators.function import FunctionEvaluator
from evosift.evaluators.inputs.examination import Examiner
from evosift.evaluators.inputs.version import version
from evosift.evaluators.process.disk import has_room
from evosift.evaluators.process.slot import Slot
from evosift.evaluators.process.supervisor import Supervisor
from evosift.models.designs import with_properties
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

    def __init__(self) -> None:
        self._supervisor = Supervisor()
        self._function = FunctionEvaluator(self._supervisor)
        self._examiner = Examiner()
        self._version: dict[str, str] = {}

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
    ) -> Outcome:
        """The design's outcome. `source` holds the study's files, and `folder` is created if the evaluator needs one.

        Raises `Interrupted` when `stop` is set, or when the attempt fails through no fault of the design. Either way,
        nothing that the attempt started is still running.
        """
        spec = study.evaluator
        if spec.kind in ("use", "external"):
            raise ValueError(f"a study with `{spec.kind}` has no evaluator to run here")
        if stop.is_set():
            raise Interrupted("it was stopped")
        if spec.problem and (problem := problems.lookup(spec.problem, spec.dimension)).formula:
            outcome = Outcome.of(problem.outputs(design), study.required_outputs)
            return replace(outcome, simulator=version(study, source))
        rounding, moved = self._examiner.look(study, source, design)
        design = with_properties(study.variables, design | moved)
        attempt = Attempt(study, number, design, source and source.absolute(), folder.absolute(), stop, slot or Slot())
        try:
            self._follow(version(study, attempt.source))
            outcome = self._simulate(attempt)
        except OSError as error:
            cause = f"{error.filename or folder}: {(error.strerror or str(error)).lower()}"
            if error.errno in _MACHINE_FAULTS or not folder.is_dir():
                raise Interrupted(cause) from None
            outcome = Outcome.failure("file error", f"could not use {cause}")
        if outcome.failed and stop.is_set():
            raise Interrupted("it was stopped")
        if outcome.failed and not has_room(folder.parent):
            raise Interrupted("the work disk is full")
        return replace(outcome, simulator=self._version, rounding=rounding, moved=moved)

    def fits(self, slot: Slot) -> bool:
        """Whether it could serve that slot without importing a Python evaluator again."""
        return self._function.fits(slot)

    def close(self) -> None:
        self._function.close()
        self._supervisor.close()

    def _follow(self, found: dict[str, str]) -> None:
        """A warm Python process still holds the code that it imported."""
        if found != self._version:
            self._function.close()
        self._version = found

    def _simulate(self, attempt: Attempt) -> Outcome:
        if attempt.study.evaluator.kind == "python":
            return self._function.evaluate(attempt)
        self._function.close()
        simulation = problems.simulation(attempt.study.evaluator.problem)
        return (simulation.evaluate if simulation else command.evaluate)(attempt, self._supervisor)
