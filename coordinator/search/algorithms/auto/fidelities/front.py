"""A guided search for several objectives."""

import numpy as np

from evosift.coordinator.search.algorithm import Batch
from evosift.coordinator.search.algorithms.auto.fidelities.guided import GuidedSearch
from evosift.coordinator.search.surrogates.base import squared_distances


class GuidedFront(GuidedSearch):
    """For several objectives. A stage has a share of the cost, and its most isolated leaders are promoted."""

    _round = 0  # designs that were promoted since the last stage

    def _stalled(self, wanted: Batch) -> bool:
        settings, context = self._settings, self._context
        share = settings.front_stage * settings.front_round
        if len(self._pairs) < 2:
            share = max(share, settings.first_front_stage * context.progress.budget / len(context.problem.cases))
        return self._stage_runs >= min(share / self.level.cost, settings.longest_stage * (context.space.dimension + 2))

    def _before_stage(self) -> Batch | None:
        if batch := self._ask_fine() if 0 < self._round < self._settings.front_round else None:
            return batch
        self._round = 0
        return None

    def _ask_fine(self) -> Batch | None:
        if not (designs := self._unpromoted_leaders()):
            return None
        leaders = self._stage.problem.results(designs)
        awaited = [expected.objectives for expected in self._trials.values() if expected is not None]
        taken = np.vstack([self._context.archive.best.objectives, *awaited])
        spans = np.ptp(self._stage.best.objectives, axis=0)
        spans[spans == 0] = 1
        room = squared_distances(leaders.objectives / spans, taken / spans).min(axis=1, initial=np.inf)
        self._round += 1
        return self._promote(designs[int(room.argmax())])
