"""Whether a local search still earns its evaluations, judged by its latest results. It follows no published method."""

from collections import deque

import numpy as np

from evosift.coordinator.search.algorithms.auto.settings import PaceSettings
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.trust_region.merit import Merit


class Pace:
    def __init__(self, settings: PaceSettings, start: Population) -> None:
        self._settings, self._start = settings, start
        self._window = start.points.shape[1] + settings.patience
        self._past_centres: deque[Population] = deque(maxlen=self._window)
        self._promises: deque[float] = deque(maxlen=self._window)
        self._rough = 0  # for how many more results the function counts as rough

    def record(
        self, before: Population, after: Population, predicted: Population, result: Population, beyond_edge: bool
    ) -> None:
        """Take a step's result, with the search's centre before and after it."""
        change = _apart(result, before)
        self._rough = self._window if beyond_edge or not change else self._rough - 1
        self._promises.append(min(_apart(predicted, before), change))
        self._past_centres.append(after)

    def allow_time(self) -> None:
        """The search goes on from another's result, so its steps so far say nothing of its pace."""
        self._promises.clear()

    @property
    def creeping(self) -> bool:
        """Whether it only polishes a place with edges or plateaus, which takes many results for each digit."""
        past = self._past_centres
        if len(self._promises) < self._window or self._rough <= 0 or not past[-1].feasible[0]:
            return False
        slight = self._settings.creeping_gain * _apart(self._start, past[-1])
        return bool(max(_apart(past[0], past[-1]), np.median(self._promises)) <= slight)

    def hopeless(self, best: Population, merit: Merit, penalty: float) -> bool:
        """Whether it is behind the best design, at a pace that will not close the gap."""
        centre, past = self._past_centres[-1], self._past_centres
        leads = centre.feasible[0] and centre.objectives[0, 0] <= best.objectives[0, 0]
        if len(past) < self._window or leads or not best.feasible[0]:
            return False
        earlier, now, rival = merit(np.vstack([past[0].outputs, centre.outputs, best.outputs]), penalty)
        return bool(now > rival and earlier - now < self._settings.least_progress * (now - rival))


def _apart(one: Population, other: Population) -> float:
    """A quarter of the difference of their objectives, so that nothing overflows."""
    return abs(float(one.objectives[0, 0]) / 4 - float(other.objectives[0, 0]) / 4)
