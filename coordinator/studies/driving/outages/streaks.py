"""A study's latest runs, and when a streak of like failures among them is too long to be chance."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from evosift.models.evaluation import Evaluation
from evosift.models.variable import Design

WINDOW = 300  # runs that are remembered
SHORTEST = 3  # a shorter streak is checked only if something else speaks for an outage
_CHANCE = 0.02  # a streak is checked once the designs' own rate of failure would give it this seldom
_LONG, _LONGEST = 12, 100  # the least and the most that a streak must reach when checks have been wasted
_REFERENCES = 3
_LINES, _LINE_LENGTH = 10, 200
_ENVIRONMENT = re.compile(
    r"licen[cs](e|es|ing)\b|flexlm|flexnet|lmgrd|\bseats?\b|\bserver\b|\bconnect(ion)?\b|\bnetwork\b|unreachable"
    r"|unavailable|try again|shared (librar|object)|stale file handle",
    re.IGNORECASE,
)
_ERROR = re.compile(r"error|fatal|fail|cannot|not found", re.IGNORECASE)


def names_the_environment(line: str) -> bool:
    """Such words only bring a check forward. They decide nothing."""
    return _ENVIRONMENT.search(line) is not None


def telling_line(log: str | None) -> str:
    """The line near a log's end that most likely says what went wrong."""
    lines = [line.strip()[:_LINE_LENGTH] for line in reversed((log or "").splitlines()) if line.strip()][:_LINES]
    found = next(filter(_ENVIRONMENT.search, lines), None) or next(filter(_ERROR.search, lines), None)
    return "".join(sign if sign.isprintable() else " " for sign in found or next(iter(lines), ""))


def pattern(line: str) -> str:
    """A line without the words that hold digits, such as times and counts."""
    return " ".join("#" if any(map(str.isdigit, word)) else word for word in line.split())


@dataclass
class Run:
    """What a streak needs of an evaluation. `cause` is None unless it failed."""

    number: int
    design: Design
    worker: str
    started: float
    seconds: float
    cause: str | None
    reason: str
    line: str

    @classmethod
    def of(cls, item: Evaluation) -> "Run":
        attempt = next((each for each in item.attempts if each["state"] == "finished"), item.attempts[-1])
        started, line = item.started or 0.0, telling_line(item.log) if item.cause else ""
        seconds = (item.finished or started) - started
        return cls(
            item.number, item.design, attempt.get("worker") or "", started, seconds, item.cause, item.reason or "", line
        )

    @cached_property
    def kind(self) -> str:
        return f"{self.cause}: {pattern(self.line)}"


class Streaks:
    """Runs are taken in the order of their starts, since failures end sooner than successes."""

    def __init__(self) -> None:
        self.runs: dict[int, Run] = {}
        self._references: list[Run] = []

    def add(self, run: Run) -> None:
        self.runs[run.number] = run
        if run.cause is None:
            self.add_reference(run)

    def add_reference(self, run: Run) -> None:
        self._references = sorted([*self._references, run], key=lambda each: each.seconds)[:_REFERENCES]

    def references(self, timeout: float | None) -> list[Design]:
        """The quickest designs that are known to work. A timeout may have been lowered since."""
        return [run.design for run in self._references if run.seconds < (timeout or math.inf)]

    def trim(self, keep: Collection[int]) -> None:
        if len(self.runs) > 2 * WINDOW + len(keep):
            for number in set(list(self.runs)[:-WINDOW]).difference(keep):
                del self.runs[number]

    def in_order(self, running: Iterable[Evaluation]) -> list[Run]:
        """A run that is still going has not failed, and so breaks a streak."""
        return sorted([*self.runs.values(), *map(Run.of, running)], key=lambda run: run.started)

    def threshold(self, streak: Collection[Run], longest: int, may_waste: bool) -> int:
        """How long this streak must be to be checked. `longest` is that of the false alarms so far."""
        if not may_waste:
            return long_streak(longest)
        others = self._outside(streak)
        rate = (sum(run.cause is not None for run in others) + 0.25) / (len(others) + 1)
        return min(long_streak(longest), max(SHORTEST, 2 * longest, math.ceil(math.log(_CHANCE) / math.log(rate))))

    def is_new(self, kind: str, streak: Collection[Run]) -> bool:
        """Whether no run outside the streak failed in this way."""
        return not any(run.cause and run.kind == kind for run in self._outside(streak))

    def _outside(self, streak: Collection[Run]) -> list[Run]:
        inside = {run.number for run in streak}
        return [run for run in self.runs.values() if run.number not in inside]


def long_streak(longest: int) -> int:
    return min(_LONGEST, max(_LONG, 2 * longest))


def streak_around(failure: Run, ordered: list[Run]) -> list[Run]:
    """The failures of its cause with no success between them and it: on its worker, or in the whole study."""
    found = {failure.number: failure}
    for runs in ([run for run in ordered if run.worker == failure.worker], ordered):
        place = next(place for place, run in enumerate(runs) if run is failure)
        for side in (runs[place::-1], runs[place:]):
            for run in side:
                if run.cause is None:
                    break
                if run.cause == failure.cause:
                    found[run.number] = run
    return list(found.values())
