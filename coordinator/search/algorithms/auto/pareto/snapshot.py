"""The part of the archive that one proposal looks at, which bounds its cost."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.pareto.indicator import Front
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.surrogates.base import quadratic_terms, squared_distances
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import LocalModels, points_in_flight


class Snapshot:
    """The front's members, then other results: the latest, and a fresh sample of the rest.

    `rows` are their rows in the archive. While nothing is `feasible`, the one member is the least violating result.
    Distances are those of a frame with this `whitening`. `expected` holds the objectives predicted for steps in flight.
    """

    def __init__(self, context: Context, settings: Settings, expected: Floats, whitening: Floats) -> None:
        archive, leaders, sizes = context.archive, context.archive.leaders, settings.pareto.snapshot
        self.context, self._settings, self._whitening = context, settings, whitening
        size = int(np.clip(sizes.values // context.space.dimension, sizes.most_points // 2, sizes.rows))
        members = np.sort([leaders[index] for index in self._sample(len(leaders), 2 * size).tolist()])
        older = max(0, len(archive) - size)
        others = np.concatenate([self._sample(older, size), np.arange(older, len(archive))])
        self.members = len(members)
        self.rows: Ints = np.concatenate([members, np.setdiff1d(others, members)])
        self.results = results = archive.rows[self.rows]
        self.feasible = bool(results.feasible[0])
        objectives = results.objectives
        self.front = Front(settings.pareto.indicator, objectives[: self.members], objectives[~results.failed], expected)
        self._frame = Frame(context.space, results.points[0], whitening)
        self.coordinates = self._frame(results.points)
        self._in_flight = self._frame(points_in_flight(context))

    def distances(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's distance from the nearest result, and from the nearest design in flight."""
        places = self._frame(points)
        known = squared_distances(places, self.coordinates).min(axis=1)
        return np.sqrt(known), np.sqrt(squared_distances(places, self._in_flight).min(axis=1, initial=np.inf))

    def nearest_first(self, index: int) -> Ints:
        return np.argsort(squared_distances(self.coordinates[index, None], self.coordinates)[0], kind="stable")

    def models(self, order: Ints) -> LocalModels:
        """Of the results that come first in `order`, around the very first. Members get only a share of the places."""
        space, sizes = self.context.space, self._settings.pareto.snapshot
        count = min(sizes.most_points, 2 * quadratic_terms(space.dimension) + sizes.spare_points)
        members, others = order[order < self.members], order[order >= self.members]
        failed = self.results.failed[others]
        members = members[: max(int(sizes.members_share * count), count - int(np.count_nonzero(~failed)))]
        picked = np.concatenate([members, others[~failed][: count - len(members)], others[failed][:count]])
        frame = Frame(space, self.results.points[order[0]], self._whitening)
        return LocalModels(self.context, self._settings.models, frame, self.results[picked])

    def _sample(self, count: int, most: int) -> Ints:
        return np.arange(count) if count <= most else self.context.rng.choice(count, most, replace=False)
