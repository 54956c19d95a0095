"""A trust-region step that adds as much to the front as the models allow.

The gain has many local maxima, one in each gap of the front. So random candidates choose the gap, as in DYCORS
(Regis and Shoemaker 2013), and the subproblem then pushes the best of them as deep into it as it can.
"""

import numpy as np

from evosift.coordinator.search.algorithms.auto.front_settings import ParetoStepSettings
from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.viability import LIKELY
from evosift.coordinator.search.trust_region import cheap_constraints
from evosift.coordinator.search.trust_region.merit import Chebyshev, Merit
from evosift.coordinator.search.trust_region.models import LocalModels
from evosift.coordinator.search.trust_region.subproblem import Subproblem

_FEASIBLE = 1e-6  # a scaled violation that is only the solver's tolerance


class StepFinder:
    """Looks for a step where `models` are trusted: within `radius` of their centre along each axis of their frame."""

    def __init__(self, snapshot: Snapshot, settings: ParetoStepSettings, models: LocalModels, radius: float) -> None:
        self._snapshot, self._settings, self._models, self._radius = snapshot, settings, models, radius
        self._context = context = snapshot.context
        self._merit = Merit(context.problem, models, radius)
        space, whitening = context.space, models.frame.whitening
        lengths = np.linalg.norm(np.linalg.inv(whitening), axis=0) if whitening.ndim == 2 else 1 / whitening
        reach = np.ones(space.dimension)
        reach[~space.categorical] = radius * lengths
        # How far the region extends along each variable.
        self._reach = np.maximum(reach, settings.integer_reach * space.discrete / np.maximum(space.levels, 2))

    def random_starts(self) -> Floats:
        """Points of the region, which differ from its centre in anything from one axis to all."""
        space, rng, frame = self._context.space, self._context.rng, self._models.frame
        count = self._settings.random_starts
        shape = count, space.dimension
        moved = rng.random(shape) < rng.random((count, 1)) ** 2 + 1 / space.dimension
        steps = moved * rng.uniform(-1, 1, shape) * rng.random((count, 1))
        if frame.whitening.ndim == 2:
            inverse = np.linalg.inv(frame.whitening)
            steps[:, ~space.categorical] = steps[:, ~space.categorical] @ (inverse / np.linalg.norm(inverse, axis=0))
        choices = np.where(moved, rng.random(shape), frame.centre)
        return np.where(space.categorical, choices, frame.centre + self._reach * steps)

    def line_starts(self, partner: Floats) -> Floats:
        """Points on the way from the centre to `partner`, and on lines through the centre and other neighbours.

        These follow the front, so they may leave the region.
        """
        settings, space, rng = self._settings, self._context.space, self._context.rng
        centre, neighbours, count = self._models.frame.centre, self._models.results.points, settings.line_starts
        towards = np.linspace(*settings.gap_starts)
        ranks = (min(count, len(neighbours)) ** rng.random(count)).astype(int) % len(neighbours)
        others = np.vstack([np.tile(partner, (len(towards), 1)), neighbours[ranks]])
        shares = np.append(towards, rng.uniform(-1, 1, count))[:, None]
        choices = np.where(rng.random(others.shape) < shares, others, centre)
        return np.where(space.categorical, choices, centre + shares * (others - centre))

    def step(self, starts: Floats, full_margin: bool) -> tuple[Floats, float] | None:
        """The best of `starts`, refined, and how far that moved it. None if no new design there seems feasible.

        The margin inside each inequality grows with the distance from the nearest result. A step that is to bring a
        result inside starts at that result, so it needs the `full_margin`.
        """
        context, settings = self._context, self._settings
        starts = context.space.snap(starts)
        # Rounding, or an equality that few candidates meet, would often make the centre win, and it lies in no gap.
        if (context.space.discrete.any() or context.problem.equalities) and len(new := self._new(starts)):
            starts = new
        scores, feasible = self.score(starts)
        if context.cheap:
            feasible &= context.cheap.violation(starts) == 0
        start = starts[np.lexsort((-scores, ~feasible))[0]]
        ends = start + np.array(settings.backtracking)[:, None] * (self._refine(start, full_margin) - start)
        if not len(ends := self._new(cheap_constraints.allowed(context, context.space.snap(ends)))):
            return None
        scores, feasible = self.score(ends)
        if self._snapshot.feasible and not feasible.any():
            return None
        end = ends[np.lexsort((-scores, ~feasible))[0]]
        return end, float(np.abs(np.diff(self._models.frame(np.array([start, end])), axis=0)).max())

    def score(self, points: Floats) -> tuple[Floats, Mask]:
        """Each point's predicted gain, less penalties for violation and failure; and whether it seems feasible."""
        settings, models, front = self._settings, self._models, self._snapshot.front
        warped = models.surrogate.predict_warped(models.frame(points))
        objectives = front.scaled(models.surrogate.warp.inverse(warped)[:, : self._context.problem.objectives])
        gains = front.gain(objectives)
        risk, violation = models.failure_risk(points), self._merit.violation(warped)
        deviation = np.median(np.abs(objectives - np.median(objectives, axis=0)), axis=0).max()
        expected = np.where(gains > 0, gains * (1 - risk), gains) - np.maximum(risk - LIKELY, 0)
        return expected - (settings.penalty * deviation + 1e-9) * violation, violation <= _FEASIBLE

    def _refine(self, start: Floats, full_margin: bool) -> Floats:
        """Solve the subproblem around `start`, with the worst corner of its gap as the reference point."""
        context, settings, models, front = self._context, self._settings, self._models, self._snapshot.front
        free = np.zeros(len(start), dtype=bool)
        free[context.rng.permutation(np.flatnonzero(~context.space.categorical))[: settings.most_axes]] = True
        if not free.any():
            return start
        corner = front.unscaled(front.corner(front.scaled(models.predict(start[None]).objectives)[0]))
        radius = self._radius * np.sqrt(free.sum())  # of the ball round the region's box
        objective = Chebyshev.at(models, start, radius, corner, front.spans, front.trade_off)
        problem = Subproblem(
            context,
            settings.subproblem,
            models,
            self._merit.with_objective(objective),
            radius,
            centre=start,
            margins=self._output_margins(start, full_margin),
            box=(start - self._reach, start + self._reach),
        )
        return context.space.snap(problem.solve(start, free).point)

    def _output_margins(self, start: Floats, full_margin: bool) -> Floats:
        """For each warped output. An equality gets all that its tolerance has room for."""
        problem, models = self._context.problem, self._models
        distance = np.sqrt(squared_distances(models.frame(start[None]), models.coordinates).min())
        margin = self._settings.margin * (1 if full_margin else min(distance / self._radius, 1))
        scaled = np.repeat([0, margin, np.inf], [problem.objectives, problem.inequalities, problem.equalities])
        return scaled * self._merit.scales

    def _new(self, points: Floats) -> Floats:
        settings, (known, in_flight) = self._settings, self._snapshot.distances(points)
        apart = known > settings.separation * self._radius
        return points[apart & (in_flight > settings.in_flight_separation * self._radius)]
