"""All that evosift asks of a batch scheduler. Another scheduler is one class like this, and a line in `SCHEDULERS`."""

import pkgutil
from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple, Protocol

SCHEDULERS = {"slurm": "evosift.workers.batch.slurm:Slurm"}


class State(Enum):
    WAITING = auto()
    RUNNING = auto()  # also while it is suspended, or is being cleared up
    COMPLETED = auto()
    TIME_LIMIT = auto()
    OUT_OF_MEMORY = auto()
    FAILED = auto()  # its script did
    KILLED = auto()  # cancelled, pre-empted, or lost with its node

    @property
    def alive(self) -> bool:
        return self in (State.WAITING, State.RUNNING)


class Listed(NamedTuple):
    """A job as the queue shows it. `reason` is why it waits, or how it ended, in the scheduler's own word."""

    id: str
    name: str
    state: State
    reason: str
    stuck: bool = False  # it will wait until somebody does something
    impossible: bool = False  # it asks for what no node may give it


class Unavailable(Exception):
    """The scheduler did not answer. What it was asked to do may have been done all the same."""


class Full(Unavailable):
    """The user has as many jobs in the queue as are allowed."""


class Refused(Exception):
    """The scheduler will not take the job as it is."""


class Scheduler(Protocol):
    id_variable: str  # holds a job's id, in that job's environment

    def options(self, words: Sequence[str], trusted: bool) -> list[str]:
        """A study's `job`, for `submit`. One that is not `trusted` may only ask for resources. Raises `Refused`."""

    def submit(self, name: str, script: str, output: Path, options: Sequence[str]) -> str:
        """The job's id. Raises `Refused` or `Unavailable`."""

    def jobs(self) -> list[Listed]:
        """All of this user's jobs, in one request. Those that have ended may be missing. Raises `Unavailable`."""

    def cancel(self, ids: Sequence[str]) -> None:
        """Raises `Unavailable`."""

    def ending(self, output: str) -> State | None:
        """How a job ended that is no longer listed, if the scheduler wrote that to the job's output."""


def load(name: str) -> Scheduler:
    """Raises `InputError` if this host has no such scheduler."""
    scheduler: Scheduler = pkgutil.resolve_name(SCHEDULERS[name])()
    return scheduler
