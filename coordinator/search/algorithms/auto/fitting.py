"""`auto` where the one objective is a misfit, whose residuals are modelled (`surrogates/model.py`).

Planes through n + 1 runs then give the misfit's curvature too, as in the Gauss-Newton method. So the search begins as
DFO-LS does (Cartis, Fiala, Marteau and Roberts, arXiv:1804.00154), with one step along each axis.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context, Options, Purpose
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.algorithms.auto.single.portfolio import Portfolio
from evosift.coordinator.search.arrays import Floats


class FitPortfolio(Portfolio):
    """Steps along the axes from the start, or from near the middle, unless there are results to begin from.

    When the fit has settled, it takes a short step along each axis again, which the confidence intervals need.
    """

    def __init__(self, context: Context, options: Options, settings: Settings) -> None:
        super().__init__(context, options, _for_a_fit(settings, context.noisy))
        self._fit = settings.fit
        space, fit = context.space, self._fit
        middle = 0.5 + settings.sampling.first_width * (context.rng.random(space.dimension) - 0.5)
        start = context.archive.best.points[0] if context.start is None and context.archive.leaders else context.start
        centre = space.snap(middle if start is None else start)
        points = self._along_axes(centre, np.maximum(fit.first_step, space.discrete / np.maximum(space.levels, 1)))
        if start is None and not context.cheap.violation(centre[None])[0]:
            points.insert(0, centre)
        fresh = len(context.archive) + len(context.in_flight) <= 1 and not context.stale
        self._probes = deque(points if fresh and len(points) < context.progress.budget / 2 else ())
        self._probed = self._best = np.full(space.dimension, np.inf)
        self._last_move = np.inf  # of the best design

    def ask(self) -> Batch:
        context, archive = self.context, self.context.archive
        if archive.rows.failed.any() and not archive.leaders:
            self._probes.clear()  # the neighbours of a failure are likely to fail
        if archive.leaders and not self._probes and not context.noisy and self._needs_slopes():
            self._probed = self._best
            self._probes += self._along_axes(self._best, np.where(context.space.discrete, 0.0, self._fit.slope_step))
        if self._probes:
            return Batch(self._probes.popleft()[None], origin="probe", purpose=Purpose.GEOMETRY)
        return super().ask()

    def _needs_slopes(self) -> bool:
        """Whether the best design has stood for long, or has nearly stopped moving as the budget ends."""
        context, fit, archive = self.context, self._fit, self.context.archive
        if move := float(np.linalg.norm(archive.best.points[0] - self._best)):
            self._best, self._last_move = archive.best.points[0], move
        count = int(np.count_nonzero(~context.space.discrete))
        left = (context.progress.budget - context.progress.spent) // len(context.problem.cases)
        standing = len(archive) - archive.improved_at > fit.patience * (count + 1 + len(context.in_flight))
        ending = left == count and self._last_move < fit.settled_move
        moved = float(np.linalg.norm(self._best - self._probed)) > fit.slope_step
        return left >= count and (standing or ending) and moved

    def _along_axes(self, centre: Floats, lengths: Floats) -> list[Floats]:
        """Towards the middle, or else away from it, as the cheap constraints allow."""
        steps = np.diag(np.where(centre > 0.5, -lengths, lengths))[lengths > 0]
        inwards, outwards = (self.context.space.snap(centre + way * steps) for way in (1, -1))
        points = np.where(self.context.cheap.violation(inwards)[:, None] == 0, inwards, outwards)
        return list(points[self.context.cheap.violation(points) == 0])


def _for_a_fit(settings: Settings, noisy: bool) -> Settings:
    local, fit = settings.local, settings.fit
    exact = replace(
        local.subproblem, tolerance=fit.tolerance, constrained_tolerance=fit.tolerance, iterations=fit.iterations
    )
    local = replace(local, subproblem=exact)
    if not noisy:
        local = replace(
            local,
            metric=replace(local.metric, learning_rate=0.0),
            density=0.0,
            variance_after_poor_step=local.variance_before_contraction,
        )
    return replace(settings, local=local, sampling=replace(settings.sampling, spare_points=1))
