"""What became of a run or of a design, and why a run failed."""

import re
from abc import ABC, abstractmethod
from enum import IntEnum
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from evosift.coordinator.search.arrays import Mask
from evosift.models.study import Study

_COMPLAINT = re.compile(r"error|fatal|fail|abort|cannot|could not|exception", re.IGNORECASE)
_PARTICULAR = re.compile(r"\S*[\d/]\S*")  # a number or a path, which differs from run to run
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_MESSAGE = 100  # letters


class Kind(IntEnum):
    """Those before STALE have a current score, and those up to FAILED have a result."""

    FEASIBLE = 0
    UNPROVED = 1  # it looks feasible and better than the leaders, but the scorer does not trust that
    INFEASIBLE = 2
    OUTSIDE = 3  # beyond the study's bounds, as a warm start or a revision may leave it
    STALE = 4  # from an earlier version of the simulator, whatever it was then
    PARTIAL = 5  # it lacks a case
    COARSE = 6
    DRAWN = 7  # at inputs that were drawn at random
    UNSCORED = 8  # it lacks an output, or has another fixed value
    EXCLUDED = 9  # by the user, or replaced by another run
    FAILED = 10
    RUNNING = 11
    QUEUED = 12
    CANCELLED = 13

    @property
    def label(self) -> str:
        return self.name.lower()

    @classmethod
    def of(cls, study: Study, run: Any) -> "Kind":
        """What a run says by itself: an evaluation, or its outline, which has a design where that may be outside."""
        if run.state not in ("done", "failed"):
            return cls[run.state.upper()]
        if run.excluded:
            return cls.EXCLUDED
        if run.age or run.stale:
            return cls.STALE
        if run.state == "failed":
            return cls.FAILED
        if run.violation is None:
            return cls.DRAWN if run.draw is not None and study.uncertain else cls.UNSCORED
        if run.violation and run.design:
            free = ((name, each) for name, each in study.variables.items() if each.is_free and not each.when)
            if any(variable.objection(run.design[name]) for name, variable in free):
                return cls.OUTSIDE
        return cls.FEASIBLE if run.violation == 0 else cls.INFEASIBLE


class Results(ABC):
    """Runs, or designs, of which each has a `Kind`."""

    @cached_property
    @abstractmethod
    def results(self) -> NDArray[Any]:
        """The rows of those that have a result."""

    @cached_property
    def done(self) -> Mask:
        """Which of `results` have a current score, or are a part of one."""
        return self.results["kind"] < Kind.STALE


def cause_of(run: Any) -> str | None:
    """An exit code or a type of exception says little, so the simulator's message tells such failures apart."""
    if run.cause is None:
        return None
    message = ""
    if run.cause.startswith("exit code"):
        lines = _COLOUR.sub("", run.log or "").strip().splitlines()[::-1]
        message = next(filter(_COMPLAINT.search, lines), lines[0] if lines else "")
    elif (run.reason or "").startswith("raised "):
        message = run.reason.partition(": ")[2].partition("\n")[0]
    message = " ".join(_PARTICULAR.sub("…", message[: 2 * _MESSAGE]).split())[:_MESSAGE]
    return f"{run.cause}: {message}" if any(map(str.isalpha, message)) else run.cause
