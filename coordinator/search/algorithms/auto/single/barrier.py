"""Keeps a local search's steps behind the edges that no smooth model shows.

Three things are such an edge: designs that fail, a limit that answers only yes or no, and a jump up in the objective.
The extreme barrier of direct search (Audet and Dennis 2006) just rejects what lies beyond. Here the edges are modelled
(`surrogates/edges.py`), so that steps can slide along them.

Where edges meet, a step that passes one does not show which, while a step that passes none teaches about all. So the
steps retreat from the edges until most of them succeed, even if such a step cannot gain.

A failure may also be a fluke of the mesher or the machine, and steps that keep behind it would never find that out.
So now and then they ignore the failures, as a circuit breaker lets a call through. The wait for the next such trial
grows while trials fail, and shrinks while they succeed.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.settings import BarrierSettings
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.edges import Edges
from evosift.coordinator.search.trust_region.derivatives import changing_goals
from evosift.coordinator.search.trust_region.subproblem import HalfSpaces

_WELL_INSIDE = -1.0  # what the models are told of a yes-or-no limit


class Barrier:
    """For each step, `screen` the results near the centre, take the `half_spaces`, and later `judge` its result."""

    def __init__(self, context: Context, settings: BarrierSettings) -> None:
        self._context, self._settings = context, settings
        self._ordered = ~context.space.categorical
        self._edges = Edges(settings.edges, context.rng, int(self._ordered.sum()))
        self._retreat = settings.initial_retreat
        self._heeded = 0  # for how many more results
        self._wait, self._next_wait = 0, settings.first_wait  # results until a trial
        self._yes_no: Mask = np.zeros(context.problem.inequalities, dtype=bool)
        self._jump = self._ceiling = np.inf  # of the objective
        self._good, self._bad = np.empty((0, 0)), list[Floats]()

    @property
    def active(self) -> bool:
        """It lapses after some successes in a row: the search has left the edges."""
        return self._heeded > 0

    @property
    def on_trial(self) -> bool:
        """Whether the next step ignores the failures."""
        return self._wait <= 0

    def screen(self, centre: Population, results: Population) -> Population:
        """The results, nearest first, as smooth models may see them: without jumps, and yes-or-no limits."""
        limited, own = results.inequalities[~results.failed], centre.inequalities[0]
        repeated = (np.diff(np.sort(limited, axis=0), axis=0) == 0).any(axis=0)
        self._yes_no = (own <= 0) & ((limited == own) | (limited > 0)).all(axis=0) & repeated
        self._yes_no &= ~changing_goals(self._context, centre.points[0])[1 : 1 + len(own)]
        self._ceiling = self._find_ceiling(centre, results.objectives[~results.failed, 0])
        beyond = self._beyond(results)
        alike = (results.points == centre.points)[:, ~self._ordered].all(axis=1)
        offsets = self._context.space.offsets(results.points, centre.points)[:, self._ordered]
        self._good = offsets[alike & ~beyond.any(axis=1)]
        self._bad = [offsets[alike & passed] for passed in beyond.T[int(self.on_trial) :] if passed.any()]
        if not (self._yes_no.any() or beyond[:, 1].any()):
            return results
        results = results.copy()
        results.inequalities[:, self._yes_no] = _WELL_INSIDE
        unusable = beyond[:, :2].any(axis=1)
        results[unusable] = self._context.problem.failures(results.points[unusable])
        return results

    def half_spaces(self, centre: Floats, radius: float) -> HalfSpaces | None:
        """Several draws of each edge, so a step is the more careful the less an edge is known."""
        if not (self.active and self._bad and self._ordered.any()):
            return None
        self._edges.fit(self._good, self._bad)
        if not len(self._edges):
            return None
        planes, distances = self._edges.planes(self._settings.draws, self._settings.position)
        normals = np.zeros((len(planes), len(centre)))
        normals[:, self._ordered] = planes
        return HalfSpaces(normals, normals @ centre + distances - self._retreat * radius)

    def judge(self, result: Population, trial: bool) -> bool:
        """Whether the result lies beyond an edge. `trial` is what `on_trial` was for its step."""
        settings, beyond = self._settings, bool(self._beyond(result).any())
        self._heeded = settings.memory if beyond else self._heeded - 1
        factor = settings.retreat_growth ** (1 if beyond else -0.5)
        self._retreat = float(np.clip(self._retreat * factor, *settings.retreats))
        self._wait -= 1
        if trial and result.failed[0]:
            self._wait = int(self._next_wait)
            self._next_wait = min(settings.wait_growth * self._next_wait, settings.longest_wait)
        elif trial:
            self._next_wait = max(self._next_wait / settings.wait_growth, settings.first_wait)
        return beyond

    def _beyond(self, results: Population) -> Mask:
        """A column for failures, one for jumps, and one for each yes-or-no limit."""
        passed = np.column_stack([results.objectives[:, 0] > self._ceiling, results.inequalities[:, self._yes_no] > 0])
        return np.column_stack([results.failed, passed & ~results.failed[:, None]])

    def _find_ceiling(self, centre: Population, values: Floats) -> float:
        """Halfway up a jump: a gap that parts the nearest values into two tight groups, which lie side by side."""
        settings, size, own = self._settings, self._context.space.dimension + 1, centre.objectives[0, 0]
        if not self.active:
            self._jump = np.inf
        if self._context.noisy or not centre.feasible[0] or len(values) <= size:
            return np.inf
        near = values[: settings.jump_points * size] / 4  # so that no difference overflows
        ranked = np.sort(near)
        gaps, top = np.diff(ranked), ranked[:-1]
        wide = (gaps > settings.jump_factor * (top - ranked[0])) & (top >= own / 4)
        for place in np.flatnonzero(wide[size - 1 :])[:1] + size - 1:
            rises = near[: np.flatnonzero(near <= top[place])[-1]] - top[place]
            if np.count_nonzero((rises > 0) & (rises < settings.jump_spread * gaps[place])) > 1:
                self._jump, self._heeded = 4 * float(gaps[place]), max(self._heeded, 1)
        ceiling = float(own) + self._jump / 2
        return ceiling if np.count_nonzero(values <= ceiling) >= size else np.inf
