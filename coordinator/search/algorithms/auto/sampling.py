"""The initial design, and later points that fill the space.

Each point is the farthest of a few random ones from all that came before: Mitchell's best-candidate algorithm (1991),
a greedy maximin design. Unlike a Latin hypercube or a Sobol' sequence, it can fill in round a warm start, keep to
the cheap constraints, and avoid failures.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.settings import SamplingSettings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.operators.ranking import order
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.viability import failure_risk
from evosift.coordinator.search.trust_region import cheap_constraints, stand_ins
from evosift.coordinator.search.trust_region.derivatives import axes_without_slopes
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import points_in_flight
from evosift.coordinator.search.trust_region.spans import Spans


class Sampler:
    def __init__(self, context: Context, settings: SamplingSettings) -> None:
        self._context, self._settings = context, settings

    def initial_design_done(self) -> bool:
        """Whether models can begin: the design is proposed, and half of its results are back."""
        context, size = self._context, self._initial_size()
        results = len(context.archive)
        enough = results + len(context.in_flight) >= size and results >= size / 2
        return (enough or context.stale.agrees) and bool(context.archive.leaders)

    def initial_point(self) -> Floats:
        """The first lies near the middle, and the rest of the initial design keeps off the bounds.

        If all results lie outside the space, as a warm start's may, the best of them is brought in. If most have
        failed, the design draws in round the best.
        """
        context, settings, rows = self._context, self._settings, self._context.archive.rows
        if not (context.archive.eligible.any() or context.in_flight or rows.failed.all()):
            point = cheap_constraints.repair(context, np.clip(rows.points[order(rows)[0]], 0, 1))
            if point is not None:
                return point
        known = len(rows) + len(context.in_flight)
        if known >= self._initial_size():
            return self.space_filling()
        stale = context.stale.initial_design(np.vstack([context.runs.points, points_in_flight(context)]))
        if len(stale) and len(stale := cheap_constraints.allowed(context, context.space.snap(stale[:1]))):
            return stale[0]
        width = settings.initial_width if known else settings.first_width
        if context.archive.leaders and (surplus := 2 * stand_ins.unusable(context, rows.outputs).sum() - len(rows)) > 0:
            return self.space_filling(width * settings.failure_narrowing**surplus, context.archive.best.points[0])
        return self.space_filling(width * Spans(context).at(), context.start)

    def space_filling(
        self, width: Floats | float = 1.0, centre: Floats | None = None, labels: Floats | None = None
    ) -> Floats:
        """A point far from those evaluated or in flight, and unlikely to fail.

        It lies in a box of this `width` around `centre`, or the middle of the cube. It meets the cheap constraints,
        unless no way into them was found. It has the choices of the point `labels`, if that is given.
        """
        context, settings, space, rows = self._context, self._settings, self._context.space, self._context.archive.rows
        frame = Frame.plain(space, np.full(space.dimension, 0.5))
        low = np.clip((frame.centre if centre is None else centre) - width / 2, 0, 1 - width)
        draws = context.rng.random((settings.candidates, space.dimension))
        candidates = space.snap(np.where(space.categorical, draws if labels is None else labels, low + width * draws))
        if context.cheap:
            candidates = self._allowed(candidates)
        known = stand_ins.as_failures(context, rows[:: 1 + len(rows) // settings.remembered])
        taken = frame(np.vstack([known.points, points_in_flight(context)[-settings.remembered :]]))
        if not len(taken):
            return candidates[0]
        places = frame(candidates)
        # Without the distance to the bounds, the farthest point would nearly always be a corner.
        to_bounds = np.minimum(candidates, 1 - candidates)[:, ~space.discrete].min(axis=1, initial=0.5)
        most_room = settings.room_at_bound + settings.room_per_bound_distance * space.dimension * to_bounds
        room = np.minimum(np.sqrt(squared_distances(places, taken).min(axis=1)), most_room)
        viability = 1 + settings.least_viability - failure_risk(places, taken[: len(known)], known.failed)
        return candidates[np.argmax(room * viability**2)]

    def in_another_basin(self, ends: Floats, count: int) -> Population:
        """The best of the `count` results that lie farthest from any better one, and from the `ends` of searches.

        It has the choices of the first of those. There is none if all such results have failed.
        """
        context, archive = self._context, self._context.archive
        rows = stand_ins.as_failures(context, archive.rows)
        alike = (rows.points == ends[0])[:, context.space.categorical].all(axis=1)
        rows = rows[alike & archive.eligible & ~rows.failed][-self._settings.remembered :]
        rows, frame = rows[order(rows)], Frame.plain(context.space, ends[0])
        distances = squared_distances(frame(rows.points), frame(np.vstack([ends, rows.points])))
        better = np.tri(len(rows), len(ends) + len(rows), len(ends) - 1, dtype=bool)
        to_better = distances.min(axis=1, where=better, initial=np.inf)
        return rows[np.sort(np.argsort(-to_better)[:count])[:1]]

    def _initial_size(self) -> int:
        context, settings = self._context, self._settings
        affordable = max(settings.least_points, int(settings.budget_share * context.progress.budget))
        unknown = axes_without_slopes(context)
        return min(unknown + settings.spare_points if unknown else 1, affordable, settings.most_points)

    def _allowed(self, candidates: Floats) -> Floats:
        """Points that meet the cheap constraints, from anywhere if none of the candidates can be made to."""
        context = self._context
        for points in (candidates, context.space.sample(context.rng, 10 * len(candidates))):
            if len(inside := cheap_constraints.allowed(context, points)):
                return inside
        return candidates
