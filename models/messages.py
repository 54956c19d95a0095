"""What passes between the coordinator and the slots. All of it travels as plain JSON."""

import json
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any

from evosift.models import limits
from evosift.models.collected import Parcel
from evosift.models.evaluator import DEFAULT_QUEUE
from evosift.models.keys import Sighting
from evosift.models.outcome import Outcome
from evosift.models.release import RELEASE, mismatch
from evosift.models.variable import Design

# A check of the environment travels like an evaluation, under a number that none can have.
CHECKS_FROM = 2 * limits.EVALUATIONS
# The folders that a worker could remove, by study and number. Each has its share of what the disk is short of.
Surplus = dict[str, dict[str, float]]
Fates = dict[int, bool]  # by number, whether an evaluation's folder stays for good; otherwise it goes now
# So does an errand, which starts no simulation: a look at the simulator, or a new reading of a kept folder.
ERRANDS_FROM = 2 * CHECKS_FROM
ANY_QUEUE = "*"
GONE = "folder gone"  # the cause of an errand's failure if its folder cannot be used


@dataclass(frozen=True)
class Rereading:
    """An evaluation's kept folder, to be gone through again from a step. The number of steps means only reading it.

    The run had so many `steps`, and `redone` is as in its keys. A `borrowed` folder is another study's, and is not
    written to. In a `dated` one, the design's file has the time at which the steps ended. Of another, it is only known
    how many `seconds` its run took.
    """

    number: int
    folder: str
    study: str
    step: int
    steps: int
    redone: int = 0
    borrowed: bool = False
    dated: bool = True
    seconds: float | None = None


@dataclass(frozen=True)
class Task:
    """One attempt to make. `study` is the study's uid; `expected` is how many seconds it may well take.

    A check or an errand may name the only `worker` that may make it. A worker declines a task if its simulator is none
    of those that are `accepted`. `turn` and `written` are as in `Basis`. A run that is made `afresh` uses no cached
    step. An errand that reads a folder has a `Rereading`, as a mapping.
    """

    study: str
    number: int
    attempt: int
    design: Design
    expected: float = 0.0
    worker: str | None = None
    accepted: list[str] = field(default_factory=list)
    turn: int = 0
    written: list[str] = field(default_factory=list)
    afresh: bool = False
    reading: dict[str, Any] | None = None

    def interrupted(self, reason: str) -> "Interrupted":
        return Interrupted(self.study, self.number, self.attempt, reason=reason)

    def withdrawn(self) -> "Interrupted":
        return replace(self.interrupted("it was withdrawn before it began"), counts=False)


@dataclass(frozen=True)
class Place:
    """Where an attempt runs. `job` is a batch scheduler's id for it."""

    worker: str | None = None
    host: str | None = None
    slot: int | None = None
    folder: str | None = None
    job: str | None = None


@dataclass(frozen=True)
class Report:
    """News of an attempt."""

    study: str
    number: int
    attempt: int
    place: Place = field(default_factory=Place)

    def dumps(self) -> str:
        return json.dumps({"kind": type(self).__name__, **vars(self)}, default=_as_json, allow_nan=False)

    @staticmethod
    def loads(text: str | bytes) -> "Report":
        """ValueError if the text is not a report."""
        try:
            given = json.loads(text)
            kind = _KINDS[given.pop("kind")]
            if kind is Finished:
                outcome = given["outcome"]
                outcome.pop("simulator", None)  # a result that lay in a spool through the upgrade from format 2 has it
                seen = outcome.get("sighting")
                given["outcome"] = Outcome(**outcome | {"sighting": seen and Sighting.of(seen)})
                given["parcel"] = Parcel.from_json(given.get("parcel"))
            if given.get("sighting"):
                given["sighting"] = Sighting.of(given["sighting"])
            return kind(**given | {"place": Place(**given["place"])})
        except (AttributeError, KeyError, TypeError) as error:
            raise ValueError(f"not a report: {error!r}") from error


@dataclass(frozen=True)
class Started(Report):
    pass


@dataclass(frozen=True, kw_only=True)
class Finished(Report):
    """`seconds` is from the slot's own monotonic clock, so hosts' clocks need not agree; None if it is unknown.

    `keep` is the rule that the worker applies to the folder, and `parcel` has the files that `collect` names.
    """

    design: Design
    outcome: Outcome
    seconds: float | None = None
    keep: str | None = None
    parcel: Parcel | None = None


@dataclass(frozen=True, kw_only=True)
class Interrupted(Report):
    """The attempt ended through no fault of the design. One that `counts` uses up one of the study's `attempts`.

    A worker that declines a task gives its `sighting`.
    """

    reason: str
    counts: bool = True
    sighting: Sighting | None = None


_KINDS: dict[str, type[Report]] = {kind.__name__: kind for kind in (Started, Finished, Interrupted)}


class Verdict(StrEnum):
    """How the coordinator closed an evaluation."""

    RECORDED = "recorded"
    BEST = "best"  # recorded, and its folder stays: it leads, or was added by hand
    HELD = "held"  # recorded, and its folder is kept for now: it may lead once its design has all its cases
    STALE = "stale"  # the result is of a design that the database, restored from a backup, does not have
    STOPPED = "stopped"  # recorded as failed, since a user stopped it; its folder is kept as a failed run's is
    WITHDRAWN = "withdrawn"  # no longer wanted; a result that exists all the same is still recorded


@dataclass(frozen=True)
class LogPiece:
    """Part of a run's log, with secrets masked. The next part comes after `cursor`, and is there already if `more`."""

    text: str
    cursor: str
    more: bool = False


@dataclass(frozen=True)
class Offers:
    """The capabilities of a worker: each of its evaluators, on each of its queues."""

    evaluators: frozenset[str]
    queues: frozenset[str]

    def __contains__(self, capability: object) -> bool:
        evaluator, _, queue = str(capability).partition("@")
        return evaluator in self.evaluators and self.serves(queue or DEFAULT_QUEUE)

    def serves(self, queue: str) -> bool:
        return queue in self.queues or ANY_QUEUE in self.queues


@dataclass(frozen=True)
class WorkerInfo:
    """What a worker says of itself.

    `state` is "ready", "draining", "disk full" or "cut off", for the reason in `trouble`. Only a ready one takes work.
    A batch queue counts as one worker, and its jobs that have not begun are `waiting`.
    """

    name: str
    host: str
    slots: int
    state: str
    evaluators: list[str]
    running: list[dict[str, Any]]
    trouble: str | None = None
    release: str = RELEASE
    surplus: Surplus = field(default_factory=dict)
    queues: list[str] = field(default_factory=lambda: [DEFAULT_QUEUE])
    waiting: list[dict[str, Any]] = field(default_factory=list)

    @property
    def offers(self) -> Offers:
        return Offers(frozenset(self.evaluators), frozenset(self.queues))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def loads(cls, text: str) -> "WorkerInfo":
        """Of a worker of another release, only the name and the host are understood."""
        given = json.loads(text)
        if trouble := mismatch("the worker", given.get("release"), "the coordinator"):
            return cls(given["name"], given["host"], 0, "cut off", [], [], trouble, given.get("release") or "")
        return cls(**given)


def _as_json(part: Any) -> dict[str, Any]:
    """An outcome's `sources` do not travel."""
    return {key: value for key, value in vars(part).items() if key != "sources"}
