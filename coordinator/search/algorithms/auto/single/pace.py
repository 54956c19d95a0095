"""Whether a local search still earns its evaluations, judged by its latest results. It follows no published method."""

import statistics
from collections import deque

import numpy as np

from evosift.coordinator.search.algorithms.auto.settings import PaceSettings
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.trust_region.merit import Merit
from evosift.coordinator.search.trust_region.metric import Frame


class Pace:
    def __init__(self, settings: PaceSettings, start: Population, size: int | None = None) -> None:
        """The search moves in `size` variables, if not in all."""
        self._settings, self._start = settings, start
        size = start.points.shape[1] if size is None else size
        self._window = size + settings.patience
        self._past_centres: deque[Population] = deque(maxlen=self._window)
        self._promises: deque[float] = deque(maxlen=self._window)
        self._changes: deque[float] = deque([np.inf], maxlen=settings.last_steps)
        self._rough = 0  # for how many more results the function counts as rough
        # Its feasible centres: the first, and those of the last stretch.
        self._first: Population | None = None
        self._stretch: deque[Population] = deque(maxlen=int(settings.stretch * size) + settings.patience)
        self.met_ripples = False

    def record(
        self,
        before: Population,
        after: Population,
        predicted: Population,
        result: Population,
        beyond_edge: bool,
        frame: Frame,
    ) -> None:
        """Take a step's result, with the search's centre before and after it, and the frame that it has learnt."""
        change = _apart(result, before)
        self._rough = self._window if beyond_edge or not change else self._rough - 1
        self._promises.append(min(_apart(predicted, before), change))
        self._past_centres.append(after)
        self._changes.append(np.inf if beyond_edge else change)
        if after.feasible[0]:
            self._first = after if self._first is None else self._first
            self._stretch.append(after)
            moved = float(np.linalg.norm(before.points - result.points)) > self._settings.plateau_step
            level = moved and not (change or beyond_edge)
            self.met_ripples = self.met_ripples or (level and self.slow) or self._steep(frame)

    def allow_time(self) -> None:
        """The search goes on from another's result, so its steps so far say nothing of its pace."""
        self._promises.clear()
        self._changes.append(np.inf)

    @property
    def change(self) -> float:
        """How far its last few results lay from its centre's objective, in the median. It is infinite at first."""
        return 4 * statistics.median(self._changes)

    def slight_beside(self, difference: float) -> bool:
        """Whether each of its last few results lay much nearer than this to its centre's objective."""
        return 4 * max(self._changes) < difference

    def outrun(self, best: Population) -> bool:
        """Whether it is behind the best design, and its last few steps were far too slight to close the gap."""
        centre = self._past_centres[-1] if self._past_centres else self._start
        gap = float(centre.objectives[0, 0]) - float(best.objectives[0, 0])
        return bool(best.feasible[0]) and self.slight_beside(self._settings.least_progress * gap)

    @property
    def creeping(self) -> bool:
        """Whether it only polishes a place with edges or plateaus, which takes many results for each digit."""
        past = self._past_centres
        if len(self._promises) < self._window or self._rough <= 0 or not past[-1].feasible[0]:
            return False
        slight = self._settings.creeping_gain * _apart(self._start, past[-1])
        return bool(max(_apart(past[0], past[-1]), np.median(self._promises)) <= slight)

    @property
    def slow(self) -> bool:
        return self._share_of_gain() < self._settings.slow_gain

    def hopeless(self, best: Population, merit: Merit, penalty: float) -> bool:
        """Whether it is behind the best design, at a pace that will not close the gap."""
        centre, past = self._past_centres[-1], self._past_centres
        leads = centre.feasible[0] and centre.objectives[0, 0] <= best.objectives[0, 0]
        if len(past) < self._window or leads or not best.feasible[0]:
            return False
        earlier, now, rival = merit(np.vstack([past[0].outputs, centre.outputs, best.outputs]), penalty)
        return bool(now > rival and earlier - now < self._settings.least_progress * (now - rival))

    def _steep(self, frame: Frame) -> bool:
        """Whether its last, short stretch was steeper than its whole way. That cannot be on the way down a bowl.

        It can be across a narrow valley, so it must also hold in the frame, where the valley is rounder.
        """
        settings = self._settings
        if self._first is None or not settings.least_gain < (gain := self._share_of_gain()) < 1:
            return False
        points = np.vstack([self._first.points, self._stretch[0].points, self._stretch[-1].points])
        whole_way, way = np.transpose([np.linalg.norm(at[:2] - at[2], axis=1) for at in (points, frame(points))])
        return bool((way < min(settings.short_stretch, gain / settings.steepness) * whole_way).all())

    def _share_of_gain(self) -> float:
        """What its last stretch brought."""
        stretch = self._stretch
        if self._first is None or len(stretch) != stretch.maxlen:
            return 1.0
        return _apart(stretch[0], stretch[-1]) / (_apart(self._first, stretch[-1]) or 1.0)


def _apart(one: Population, other: Population) -> float:
    """A quarter of the difference of their objectives, so that nothing overflows."""
    return abs(float(one.objectives[0, 0]) / 4 - float(other.objectives[0, 0]) / 4)
