"""A second search of a choice, which knows none of the earlier results: their models would lead it back to them."""

from collections.abc import Callable

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto.sampling import Sampler
from evosift.coordinator.search.algorithms.auto.single.local_search import LocalSearch
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population

_SAME_PLACE = 0.01  # of each variable's range

NewSearch = Callable[[Context, Population], LocalSearch]


class FreshStart:
    """An initial design with the labels of the first of `ends`, which are where earlier searches ended.

    A local search follows, from the result that seems to lie in another basin. It knows only that one, so its first
    steps follow the slope there.
    """

    def __init__(self, context: Context, sampler: Sampler, new_search: NewSearch, ends: list[Population]) -> None:
        self._outer, self._context = context, context.restated(context.problem)
        self._sampler, self._new_search, self._ends = sampler, new_search, Population.join(ends).points
        self._size = int(np.count_nonzero(context.space.used(self._ends[0]) & ~context.space.categorical)) + 2
        self._unsampled = self._size
        self.search: LocalSearch | None = None

    def has_reached(self, result: Population) -> bool:
        return self.search is not None and self._distance(self.search.centre.points[0], result.points) < _SAME_PLACE

    def ask(self) -> Batch | None:
        """None when it has ended. Each result must be told before the next ask."""
        if self._unsampled:
            self._unsampled -= 1
            return Batch(self._sampler.space_filling(labels=self._ends[0])[None], origin="hop")
        if self.search is None and len(start := self._sampler.in_another_basin(self._ends, self._size)):
            self._show(start)
            self.search = self._new_search(self._context, start)
        return self.search.ask() if self.search else None

    def tell(self, batch: Batch, result: Population) -> None:
        if self.search:
            self._show(result)
            self.search.tell(batch, result)

    def _show(self, result: Population) -> None:
        if observation := self._outer.observations.at(result.points[0]):
            self._context.observations.add(observation)
        self._context.archive.add(result, True)

    def _distance(self, point: Floats, others: Floats) -> float:
        return float(np.abs(self._context.space.offsets(others, point)).max(axis=1).min())
