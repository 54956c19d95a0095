"""Whose turn it is."""

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

T = TypeVar("T")

_MEMORY = 20  # results
_REWARD = 10.0  # an arm that sets a record with every tenth result has twice its share


class Shares(Generic[T]):
    """Gives arms turns in proportion to their weights, and more to one that has lately improved on the best design.

    An arm is a function that gives a proposal, or None to pass.
    """

    def __init__(self, arms: Mapping[str, Callable[[], T | None]]) -> None:
        self._arms = arms
        self._credit = dict.fromkeys(arms, 0.0)
        self._success = dict.fromkeys(arms, 0.0)

    def next(self, weights: Mapping[str, float]) -> tuple[str, T]:
        """The first proposal of the arms that are owed most. Some arm with a weight above 0 must have one."""
        shares = {arm: weight * (1 + _REWARD * self._success[arm]) for arm, weight in weights.items() if weight}
        while True:
            total = sum(shares.values())
            owed = {arm: self._credit[arm] + share / total for arm, share in shares.items()}
            arm = max(owed, key=owed.__getitem__)
            if (proposal := self._arms[arm]()) is not None:
                self._credit |= owed | {arm: owed[arm] - 1}
                return arm, proposal
            del shares[arm]

    def record(self, arm: str, improved: bool) -> None:
        if arm in self._success:
            self._success[arm] += (improved - self._success[arm]) / _MEMORY
