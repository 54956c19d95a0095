"""The best result so far, or the Pareto front."""

from collections.abc import Sequence

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.problem.pareto import non_dominated


class Leaders:
    """The feasible results that no other dominates; while there is none, the least violating one.

    Each is known by a number. Of equal results the lowest number leads, so the order of arrival does not matter.
    Without an objective, none leads. `numbers` are in the order of their arrival.
    """

    def __init__(self, objectives: int) -> None:
        self.numbers: list[int] = []
        self._objectives = np.empty((objectives, 0))  # a column for each leader, which is quicker to compare
        self._violation = np.inf

    def challenge(self, number: int, objectives: Floats, violation: float) -> list[int] | None:
        """Offer a result, its objectives minimised. If it becomes a leader, gives those that it replaces."""
        if violation > self._violation or not len(objectives):
            return None
        column = objectives[:, None]
        if violation < self._violation or not self.numbers:
            beaten: Ints = np.arange(len(self.numbers))
        elif violation > 0 or len(objectives) == 1:
            if (*objectives.tolist(), number) > (*self._objectives[:, 0].tolist(), self.numbers[0]):
                return None
            beaten = np.arange(1)
        else:
            beaten = np.flatnonzero((column <= self._objectives).all(axis=0))
            # A leader that is as good is either better, or else the one that equals it.
            as_good = np.flatnonzero((self._objectives <= column).all(axis=0))
            if len(as_good) and (not len(beaten) or self.numbers[as_good[0]] < number):
                return None
        return self._replace(beaten, [number], column, violation)

    def challenge_all(self, numbers: Sequence[int], objectives: Floats, violations: Floats) -> tuple[Ints, list[int]]:
        """Offer many results, in one non-dominated sort. Gives the rows that now lead, and the leaders they replace."""
        if not objectives.size or (least := float(violations.min())) > self._violation:
            return np.arange(0), []
        rows = np.flatnonzero(violations == least)
        offered = np.array(numbers)[rows]
        if least > 0 or objectives.shape[1] == 1 or len(rows) == 1:  # at most one of them can lead
            row = rows[np.lexsort((offered, *objectives[rows].T[::-1]))[0]]
            replaced = self.challenge(numbers[row], objectives[row], least)
            return (np.arange(0), []) if replaced is None else (np.array([row]), replaced)
        rivals = len(self.numbers) if least == self._violation else 0
        order = np.argsort(np.r_[self.numbers[:rivals], offered], kind="stable")
        leading = np.empty(len(order), dtype=bool)
        leading[order] = non_dominated(np.vstack([self._objectives.T[:rivals], objectives[rows]])[order])
        beaten = np.flatnonzero(~leading[:rivals]) if rivals else np.arange(len(self.numbers))
        rows, joined = rows[leading[rivals:]], offered[leading[rivals:]].tolist()
        return rows, self._replace(beaten, joined, objectives[rows].T, least)

    def _replace(self, places: Ints, numbers: list[int], columns: Floats, violation: float) -> list[int]:
        """Gives the numbers that were at these places. The list is a new one, since a caller may hold the old."""
        replaced, kept, objectives = [self.numbers[place] for place in places], self.numbers, self._objectives
        if len(places) == len(kept):
            kept, objectives = [], objectives[:, :0]
        elif replaced:
            gone = set(replaced)
            kept, objectives = [each for each in kept if each not in gone], np.delete(objectives, places, axis=1)
        self.numbers, self._violation = kept + numbers, violation
        self._objectives = np.ascontiguousarray(np.concatenate([objectives, columns], axis=1))
        return replaced
