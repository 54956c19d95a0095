"""Looks for a better basin, where a model of the whole space expects the most improvement.

It follows EGO (Jones, Schonlau and Welch 1998), times the chance that the limits hold (Gardner et al. 2014). It departs
from EGO in leaving the surroundings of the best design to the local search, which gains digits much faster.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto.settings import SurveySettings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.operators.ranking import order
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.matern import Matern
from evosift.coordinator.search.trust_region import stand_ins
from evosift.coordinator.search.trust_region.derivatives import axes_without_slopes
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import points_in_flight

_FIRST_STEPS = 3  # of the fit of the kernel's lengths; each later fit takes one more


class Survey:
    """A large budget can finish one basin and then look further. A small one must choose its basin first."""

    def __init__(self, context: Context, settings: SurveySettings) -> None:
        self._context, self._settings = context, settings
        self._model: Matern | None = None
        self._declined_at = -1  # the number of results at which it last had no design
        space, problem = context.space, context.problem
        labels = (space.categorical | context.cheap.switches).any()  # they have searches of their own
        unsuited = (
            labels or context.noisy or problem.equalities or problem.is_fit or len(context.cheap.limits.equalities)
        )
        self._suits = space.dimension <= settings.most_variables and not unsuited

    @property
    def opening(self) -> bool:
        """Whether it goes before the main search."""
        context = self._context
        early = len(context.archive) + len(context.in_flight) < self._settings.opening * context.progress.budget
        return self.has_turns(True) and early and not context.problem.constrained and bool(axes_without_slopes(context))

    def has_turns(self, main_goes_on: bool) -> bool:
        context, settings, progress = self._context, self._settings, self._context.progress
        if not self._suits or len(context.archive) >= settings.most_results:
            return False
        time_left = progress.budget - progress.spent >= settings.final_evaluations * context.space.dimension
        return not main_goes_on or (progress.budget <= settings.small_budget and time_left and not context.stale.agrees)

    def ask(self, change: float, spread: float) -> Batch | None:
        """None if no design promises enough, beside the `change` that the main search's steps make."""
        context, settings = self._context, self._settings
        rival = settings.least_change * spread if self.opening else change
        least = settings.least_gain * settings.growth ** (context.space.dimension - 2) * rival
        if least < np.inf and context.archive.best.feasible[0] and self._declined_at != len(context.archive):
            point, expected = self._most_promising()
            if expected > least:
                return Batch(point[None], origin="survey")
            self._declined_at = len(context.archive)
        return None

    def _most_promising(self) -> tuple[Floats, float]:
        """The best of some random points and their offspring, and its expected gain in the objective's own unit."""
        from scipy.special import ndtr

        context, settings, space = self._context, self._settings, self._context.space
        best = context.archive.best
        frame = Frame.plain(space, best.points[0])
        results = self._spread_out(frame)
        model = self._fit(frame(results.points), results)
        # The objective must fall below the best, and each limited output below 0.
        targets = model.warp(best.outputs * (np.arange(best.outputs.shape[1]) == 0))
        taken = frame(np.vstack([points_in_flight(context), results.points]))

        def gains(points: Floats) -> Floats:
            means, deviations = model.predict_warped(places := frame(points))
            z = (targets - means) / (deviations := settings.doubt * deviations)
            gain = deviations[:, 0] * (z[:, 0] * ndtr(z[:, 0]) + np.exp(-(z[:, 0] ** 2) / 2) / np.sqrt(2 * np.pi))
            apart = (squared_distances(places, taken) > settings.resolution**2 * space.dimension).all(axis=1)
            return np.nan_to_num(gain * ndtr(z[:, 1:]).prod(axis=1)) * apart * (context.cheap.violation(points) == 0)

        points = space.sample(context.rng, settings.candidates)
        promising = points[np.argsort(-gains(points))[: settings.parents]]
        parents = np.vstack([promising, results.points[: settings.parents]])
        offspring = parents + settings.step * context.rng.standard_normal((settings.offspring, *parents.shape))
        points = space.snap(np.vstack([parents, *offspring]))
        found = gains(points)
        return points[found.argmax()], float(found.max()) * float(np.exp(-model.warp.log_slope(best.outputs)[0, 0]))

    def _spread_out(self, frame: Frame) -> Population:
        """The results, best first, but only the best of those that lie close together."""
        rows = stand_ins.as_failures(self._context, self._context.archive.rows)
        rows = rows[order(rows)]
        places = frame(rows.points)
        close = squared_distances(places, places) < self._settings.resolution**2 * places.shape[1]
        kept = np.ones(len(rows), dtype=bool)
        for row in range(len(rows)):
            if kept[row]:
                kept[row + 1 :] &= ~close[row, row + 1 :]
        return rows[kept]

    def _fit(self, places: Floats, results: Population) -> Matern:
        """A failed design counts as the worst of the others."""
        settings, outputs, size = self._settings, results.outputs, places.shape[1]
        outputs = np.where(results.failed[:, None], outputs[~results.failed].max(axis=0), outputs)
        steps = 1 if self._model else _FIRST_STEPS
        self._model = self._model or Matern(size, settings.length * np.sqrt(size), settings.length_deviation)
        return self._model.fit(places, outputs, steps)
