"""The stages of an inquiry, and what the result of a check leads to in each. `Inquiry` says what each stage checks."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from evosift.coordinator.studies.driving.outages.streaks import long_streak, names_the_environment, pattern
from evosift.models.health import Check, Health, Inquiry

_BLIND_TRIES = 5  # they take 30 s, for which a study that has never worked waits if its log names the environment
_MOST_REPEATS = 2  # of a failed design, in one inquiry


class Move(Enum):
    # The inquiry goes on.
    TO_CONTROL = auto()
    TO_REPEAT = auto()
    TO_OUTAGE = auto()  # the failures are given back, and the worker is set aside
    TRY_LATER = auto()
    # It ends.
    RECOVERED = auto()
    ENVIRONMENT_FAILED = auto()  # but it works again
    DESIGNS_FAILED = auto()
    UNDECIDED = auto()


class Finding(NamedTuple):
    """A `check` has ended. With `may_waste`, the allowance for false alarms has room for another."""

    inquiry: Inquiry
    check: Check
    health: Health
    may_waste: bool

    @property
    def hinted(self) -> bool:
        """Whether the failures' log names the environment."""
        return names_the_environment(self.inquiry.line)

    @property
    def known(self) -> str | None:
        """Whose fault such failures were before."""
        return self.health.kinds.get(self.inquiry.kind)

    @property
    def got_further(self) -> bool:
        """Whether a failed design has now passed, or at least has not failed for its environment."""
        return bool(self.check.passed) or (self.hinted and not names_the_environment(self.check.line))


def next_move(found: Finding) -> Move:
    return _STAGES[found.inquiry.stage](found)


def _after_control(found: Finding) -> Move:
    """The outage may have ended just before the check. A long streak is worth a repeat whatever its kind."""
    inquiry, new = found.inquiry, found.known is None
    if not found.check.passed:
        return Move.TO_OUTAGE
    if inquiry.repeats == _MOST_REPEATS:
        return Move.DESIGNS_FAILED
    likely = found.known == "environment" or inquiry.moved or (new and found.hinted)
    long = len(inquiry.numbers) >= long_streak(found.health.longest)
    return Move.TO_REPEAT if likely or long or (new and found.may_waste) else Move.DESIGNS_FAILED


def _after_repeat(found: Finding) -> Move:
    """A repeat that fails may have met another outage."""
    if found.got_further:
        return Move.ENVIRONMENT_FAILED
    line = found.check.line
    another = pattern(line) != pattern(found.inquiry.line) and names_the_environment(line)
    return Move.TO_CONTROL if found.inquiry.repeats or another or found.known == "environment" else Move.DESIGNS_FAILED


def _after_outage(found: Finding) -> Move:
    return Move.RECOVERED if found.check.passed else Move.TO_OUTAGE


def _after_blind(found: Finding) -> Move:
    if found.got_further:
        return Move.ENVIRONMENT_FAILED
    return Move.TRY_LATER if found.hinted and found.inquiry.tries + 1 < _BLIND_TRIES else Move.UNDECIDED


_STAGES: dict[str, Callable[[Finding], Move]] = {
    "control": _after_control,
    "repeat": _after_repeat,
    "outage": _after_outage,
    "blind": _after_blind,
}
