"""Every exact result of a study, shared by its algorithm, demes and surrogates."""

import numpy as np

from evosift.coordinator.search.arrays import Mask, grown
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.leaders import Leaders


class Archive:
    """Results in the order that they were told. Rows never change, so a reader can keep its place by `len`.

    A row that is not `eligible` came from a warm start and lies outside the bounds or the cheap constraints. It
    may train a surrogate, but is never the best.
    """

    def __init__(self, empty: Population) -> None:
        self._rows = empty
        self._eligible: Mask = np.empty(0, dtype=bool)
        self._count = 0
        self._leaders = Leaders(empty.objectives.shape[1])
        self.improved_at = 0  # the archive's length when the leaders last changed

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Population:
        """A view of all results. Do not write to it."""
        return self._rows[: self._count]

    @property
    def eligible(self) -> Mask:
        return self._eligible[: self._count]

    @property
    def leaders(self) -> list[int]:
        """The rows of the feasible Pareto front (one row, with one objective), else the least violating, else none."""
        return self._leaders.numbers

    @property
    def best(self) -> Population:
        return self._rows[np.array(self.leaders, dtype=np.intp)]

    def add(self, results: Population, eligible: bool = True) -> None:
        start, stop = self._count, self._count + len(results)
        if stop > len(self._rows):
            size = max(64, 2 * stop)
            self._rows = Population(*(grown(column[:start], size) for column in self._rows.columns()))
            self._eligible = grown(self._eligible[:start], size)
        self._rows[start:stop] = results
        self._eligible[start:stop] = eligible
        self._count = stop
        if eligible:
            rows = start + np.flatnonzero(~results.failed)
            joined, _ = self._leaders.challenge_all(
                rows.tolist(), self._rows.objectives[rows], self._rows.violation[rows]
            )
            if len(joined):
                self.improved_at = int(rows[joined[-1]]) + 1


class BestOnly(Archive):
    """An archive in constant memory, for one objective: its only row is the best result so far."""

    _offers = 0

    @property
    def leaders(self) -> list[int]:
        return list(range(self._count))

    def add(self, results: Population, eligible: bool = True) -> None:
        row = int(np.lexsort((results.objectives[:, 0], results.violation))[0]) if len(results) > 1 else 0
        self._offers += 1
        if not eligible or results.failed[row]:
            return
        if self._leaders.challenge(self._offers, results.objectives[row], results.violation[row]) is not None:
            self._rows, self._eligible = results[row], np.ones(1, dtype=bool)
            self._count = self.improved_at = 1
