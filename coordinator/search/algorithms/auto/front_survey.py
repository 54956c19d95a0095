"""The part of the archive that one proposal looks at."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.front_gaps import Front
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Neighbourhood, flying
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.surrogates.interpolant import squared_distances

_ROWS = 400  # of the latest results and of the older ones, and half of the members
_CELLS = 40_000  # rows times variables, which lowers `_ROWS` for a study with hundreds of variables
_NEIGHBOURS = 120
_MEMBERS_SHARE = 0.4


class Survey:
    """The front's members, then other results: the latest, and a fresh sample of the rest.

    `rows` are their rows in the archive. While nothing is `feasible`, the one member is the least violating result.
    Distances are those of a chart with this `whitening`.
    """

    def __init__(self, context: Context, expected: Floats, whitening: Floats) -> None:
        archive, leaders = context.archive, context.archive.leaders
        self._context, self._whitening = context, whitening
        size = int(np.clip(_CELLS // context.space.dimension, _NEIGHBOURS // 2, _ROWS))
        members = np.sort([leaders[index] for index in self._sample(len(leaders), 2 * size).tolist()])
        older = max(0, len(archive) - size)
        others = np.concatenate([self._sample(older, size), np.arange(older, len(archive))])
        self.members = len(members)
        self.rows: Ints = np.concatenate([members, np.setdiff1d(others, members)])
        self.results = results = archive.rows[self.rows]
        self.feasible = bool(results.feasible[0])
        self.front = Front(results.objectives[: self.members], results.objectives[~results.failed], expected)
        self.chart = Chart(context.space, results.points[0], whitening)
        self.places = self.chart(results.points)
        self._flying = self.chart(flying(context))

    def room(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's distance from the nearest result, and from the nearest design in flight."""
        places = self.chart(points)
        known = squared_distances(places, self.places).min(axis=1)
        return np.sqrt(known), np.sqrt(squared_distances(places, self._flying).min(axis=1, initial=np.inf))

    def nearest_first(self, index: int) -> Ints:
        return np.argsort(squared_distances(self.places[index, None], self.places)[0], kind="stable")

    def neighbourhood(self, order: Ints) -> Neighbourhood:
        """The results that come first in `order`, around the very first.

        Members get only a share of the places: they lie on a thin set, and say nothing of the slopes across it.
        """
        space = self._context.space
        count = min(_NEIGHBOURS, (space.dimension + 1) * (space.dimension + 2) + 20)
        members, others = order[order < self.members], order[order >= self.members]
        failed = self.results.failed[others]
        members = members[: max(int(_MEMBERS_SHARE * count), count - int(np.count_nonzero(~failed)))]
        picked = np.concatenate([members, others[~failed][: count - len(members)], others[failed][:count]])
        chart = Chart(space, self.results.points[order[0]], self._whitening)
        return Neighbourhood(self._context, chart, self.results[picked])

    def _sample(self, count: int, most: int) -> Ints:
        return np.arange(count) if count <= most else self._context.rng.choice(count, most, replace=False)
