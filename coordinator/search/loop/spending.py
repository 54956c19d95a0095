"""What the runs of a study with several fidelities cost."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from evosift.coordinator.search.algorithm import Context
from evosift.models.settings import LEAST_COST
from evosift.models.study import Study

_TIMED_RUNS = 200  # the latest of each fidelity
_ROUNDING = 1e-9


class Spending:
    """Keeps `progress.spent` at the cost of all runs so far, rounded up, and each coarse level's `cost` up to date.

    A cost that the study does not give is the level's median time over that of the last level, and 1 until both are
    known. It then holds for all the level's runs, the earlier ones too.
    """

    def __init__(self, study: Study, context: Context) -> None:
        self._fidelities, self._progress, self._coarse = study.fidelities, context.progress, context.coarse
        self._measured = [level for level in self._coarse if study.fidelities[level.name].cost is None]
        self._runs = [0] * (len(self._coarse) + 1)
        self._seconds: list[deque[float]] = [deque(maxlen=_TIMED_RUNS) for _ in self._runs]
        self._coarse_cost = 0
        self.removed: Mapping[str, Mapping[str, Any]] = {}  # fidelities that a revision took away, as described then
        self._of_removed = Counter[str]()

    def cost(self, level: int) -> float:
        return self._coarse[level].cost if level < len(self._coarse) else 1

    def charge(self, level: int | None, runs: int) -> None:
        """A run of no known level keeps the cost of a `removed` one, while that has runs left. Otherwise it costs 1."""
        if level is None:
            left = [name for name, use in self.removed.items() if self._of_removed[name] < use["runs"]]
            if left:
                self._of_removed[left[0]] += runs
                self._total_coarse()
                return
            level = len(self._coarse)
        self._runs[level] += runs
        if level == len(self._coarse):
            self._progress.spent += runs
        else:
            self._total_coarse()

    def time(self, level: int, seconds: float | None) -> None:
        """Take the duration of a run that did not fail."""
        if seconds is None or not self._measured:
            return
        self._seconds[level].append(seconds)
        if self._seconds[-1] and (unit := statistics.median(self._seconds[-1])) > 0:
            for each in (each for each in self._measured if self._seconds[each.index]):
                each.cost = min(1.0, max(LEAST_COST, statistics.median(self._seconds[each.index]) / unit))
            self._total_coarse()

    def describe(self) -> dict[str, dict[str, Any]]:
        """By fidelity: the runs that were charged to the budget, the cost of one, and whether that is measured."""
        measured = {level.name for level in self._measured}
        return {name: {**self.removed[name], "runs": runs} for name, runs in self._of_removed.items()} | {
            name: {"runs": self._runs[index], "cost": self.cost(index), "measured": name in measured}
            for index, name in enumerate(self._fidelities)
        }

    def _total_coarse(self) -> None:
        former = sum(self.removed[name]["cost"] * runs for name, runs in self._of_removed.items())
        cost = math.ceil(former + sum(level.cost * self._runs[level.index] for level in self._coarse) - _ROUNDING)
        self._progress.spent += cost - self._coarse_cost
        self._coarse_cost = cost
