"""A study's runs, gathered by design. A design has one state, and goes by the number of its first run that worked."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evosift.coordinator.analysis.history.kinds import Kind, Results
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.goals import objective_signs
from evosift.models.study import Study

# Which run's state is its design's: a score goes before a failure, and that before a run that is still to end.
_PRECEDENCE = np.arange(len(Kind)) + 3 * len(Kind)
_PRECEDENCE[: Kind.STALE + 1] = range(Kind.STALE + 1)
_PRECEDENCE[[Kind.FAILED, Kind.RUNNING, Kind.QUEUED]] = len(Kind) + np.arange(3)


class Designs(Results):
    """`table` has a row for each design, with the columns of `History.table`. Each level and version counts apart.

    `places` has the place of each run in the order in which results came, or -1.
    """

    def __init__(self, study: Study, runs: NDArray[Any], places: Ints, leaders: list[int]) -> None:
        self.signs, self._runs, self._leaders = objective_signs(study.objectives), runs, leaders
        self.heads = np.arange(len(runs))  # for each design, the row of the run that stands for it
        self.of_run = np.arange(len(runs))  # for each run, the row of its design
        self.table, self._places = runs.copy(), places
        if runs["group"].any():
            self._gather(max(1, len(study.cases)))
        if study.noisy or study.uncertain:
            self._mark_unproved()

    @cached_property
    def results(self) -> NDArray[Any]:
        """The designs with a result, in the order in which they got it."""
        return self.table[self._order]

    @cached_property
    def places(self) -> Ints:
        """For each of `results`, the place among all runs' results of the one that completed it."""
        return self._places[self._order]

    @cached_property
    def feasible(self) -> Mask:
        return self.results["kind"] == Kind.FEASIBLE

    @cached_property
    def costs(self) -> Floats:
        """The objectives of `results`, all to be minimised."""
        return self.results["values"] * self.signs

    @cached_property
    def front(self) -> Ints:
        """Which of `results` are feasible leaders, by the first objective. With one objective, the best."""
        places = np.flatnonzero(self.feasible & self._leading)
        return places[np.argsort(self._first_cost[places], kind="stable")]

    @cached_property
    def front_numbers(self) -> set[int]:
        return set(self.results["number"][self.front].tolist())

    @cached_property
    def ranking(self) -> Ints:
        """`results` from the best down: the leaders, then by kind, violation and the first objective."""
        behind = ~(self._leading & self.done)
        return np.lexsort((self._first_cost, self.results["violation"], self.results["kind"], behind))

    @cached_property
    def sizes(self) -> Ints:
        """How many runs each design has."""
        return np.bincount(self.of_run, minlength=len(self.table))

    @cached_property
    def pooled(self) -> Mask:
        """The designs of several runs that the scorer gives no result."""
        return (self.sizes > 1) & np.isnan(self.table["violation"])

    def having(self, runs: Mask) -> Ints:
        """For each design, how many of these runs are its own."""
        return np.bincount(self.of_run[runs], minlength=len(self.table))

    def row_of(self, number: int) -> int | None:
        """The row of a run's design, unless the run is too new."""
        numbers = self._runs["number"]
        place = int(numbers.searchsorted(number))
        return int(self.of_run[place]) if place < len(numbers) and numbers[place] == number else None

    def runs_of(self, row: int) -> NDArray[Any]:
        return self._runs[self.of_run == row] if self.sizes[row] > 1 else self._runs[self.heads[row] :][:1]

    @cached_property
    def _order(self) -> Ints:
        ended = np.flatnonzero(self.table["kind"] <= Kind.FAILED)
        return ended[np.argsort(self._places[ended], kind="stable")]

    @cached_property
    def _leading(self) -> Mask:
        return np.isin(self.results["number"], self._leaders)

    @cached_property
    def _first_cost(self) -> Floats:
        """0 in a study without objectives."""
        return self.costs[:, :1].sum(axis=1)

    def _gather(self, cases: int) -> None:
        runs, places = self._runs, self._places
        _, group = np.unique(np.where(runs["group"], runs["group"], runs["number"]), return_inverse=True)
        sizes = np.bincount(group)
        starts = np.cumsum(sizes) - sizes

        def first_by(key: NDArray[Any], skipped: Ints | int = 0) -> Ints:
            return np.lexsort((key, group))[starts + skipped]

        heads = first_by((places < 0) | (runs["cause"] > 0))
        table = runs[heads]
        table["kind"] = runs["kind"][first_by(_PRECEDENCE[runs["kind"]])]
        table["cause"] = runs["cause"][first_by(runs["cause"] == 0)]
        ended = np.bincount(group, places >= 0).astype(int)
        timed = np.bincount(group, np.isfinite(runs["seconds"])) > 0
        table["seconds"] = np.where(timed, np.bincount(group, np.nan_to_num(runs["seconds"])), np.nan)
        # A design has its result once each case has one. Repeats only make that surer.
        completing = first_by(np.where(places < 0, len(runs), places), np.clip(ended, 1, cases) - 1)
        order = np.argsort(heads)
        self.table, self.heads, self._places = table[order], heads[order], places[completing][order]
        self.of_run = np.argsort(order)[group]

    def _mark_unproved(self) -> None:
        """The scorer allows for luck, so a design that no leader matches may look feasible and still not lead."""
        table, costs = self.table, self.table["values"] * self.signs
        feasible, leading = table["kind"] == Kind.FEASIBLE, np.isin(table["number"], self._leaders)
        unmatched = feasible & ~leading
        for cost in costs[feasible & leading]:
            unmatched &= (costs < cost).any(axis=1)
        table["kind"][unmatched] = Kind.UNPROVED
