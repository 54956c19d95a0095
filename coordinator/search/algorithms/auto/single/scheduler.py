"""Whose turn it is: a weighted round robin, in which an arm gains weight by new bests.

It is like probability matching in adaptive operator selection, but draws no random numbers.
"""

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from evosift.coordinator.search.algorithms.auto.settings import SchedulerSettings

ArmT = TypeVar("ArmT")
T = TypeVar("T")


class Scheduler(Generic[ArmT, T]):
    """An arm is a function that gives a proposal, or None to pass. Its weight grows with its share of new bests."""

    def __init__(self, arms: Mapping[ArmT, Callable[[], T | None]], settings: SchedulerSettings) -> None:
        self._arms, self._settings = arms, settings
        self.idle = dict.fromkeys(arms, 0)  # each one's results since its last new best
        self._success = dict.fromkeys(arms, 0.0)
        self._credit = dict.fromkeys(arms, 0.0)

    def next(self, weights: Mapping[ArmT, float]) -> tuple[ArmT, T]:
        """The first proposal of the arms that are owed most. Some arm with a weight above 0 must have one."""
        shares = {arm: weight * self._merit(arm) for arm, weight in weights.items() if weight}
        while True:
            total = sum(shares.values())
            owed = {arm: self._credit[arm] + share / total for arm, share in shares.items()}
            arm = max(owed, key=owed.__getitem__)
            if (proposal := self._arms[arm]()) is not None:
                self._credit |= owed | {arm: owed[arm] - 1}
                return arm, proposal
            del shares[arm]

    def record(self, arm: ArmT, improved: bool) -> None:
        if arm in self._arms:
            self.idle[arm] = 0 if improved else self.idle[arm] + 1
            self._success[arm] += (improved - self._success[arm]) / self._settings.success_memory

    def _merit(self, arm: ArmT) -> float:
        return 1 + self._settings.success_reward * self._success[arm]
