"""The results near a centre, and the surrogate that is fitted to them.

As in ORBIT (Wild, Regis and Shoemaker 2008), points come from all that was ever evaluated, so no interpolation set
is maintained. ORBIT keeps the system well conditioned by testing each point; here a grid thins them out.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.surrogates.base import quadratic_terms
from evosift.coordinator.search.surrogates.hermite import Derivatives
from evosift.coordinator.search.surrogates.model import Model, Parts, parts_of
from evosift.coordinator.search.surrogates.rbf import Kernel, Rbf
from evosift.coordinator.search.surrogates.stale import Data
from evosift.coordinator.search.surrogates.viability import failure_risk, failure_surface
from evosift.coordinator.search.trust_region import stand_ins
from evosift.coordinator.search.trust_region.derivatives import goal_slopes, nearest_derivatives
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.settings import ModelSettings

_BLOCK = 1000  # points whose coordinates are held at once, which bounds the memory
_RESCAN = 1.1  # the whole archive is read again when it has grown by this factor
_SHORTLIST = 3  # between two readings, this many times the points of one model are kept in view
_GRID_OFFSET = 0.4  # of a cell, so that the centre lies on no edge of the grid


class LocalModels:
    """Results near a frame's centre, nearest first, and a surrogate of those that did not fail: there must be one.

    This is the one place that decides which columns are modelled, and turns their predictions into results.
    With `gradients`, the surrogate is also fitted to those that the simulator gave. With `log_axes`, each output
    may be modelled in the logarithms of the variables.
    """

    def __init__(
        self,
        context: Context,
        settings: ModelSettings,
        frame: Frame,
        results: Population,
        kernels: Sequence[Kernel] = (),
        screen: Callable[[Population], Population] | None = None,
        gradients: bool = True,
        log_axes: bool = False,
    ) -> None:
        marked = stand_ins.as_failures(context, results)
        self.frame, self.results = frame, results if marked.failed.all() else marked
        if screen is not None:
            self.results = screen(self.results)
        self.coordinates = frame(results.points)
        self.kernels = kernels or (settings.noisy_kernels if context.noisy else settings.kernels)
        self.log_axes = log_axes
        self._derivatives = settings.gradients.most_derivatives * (gradients and context.runs.has_slopes)
        if self._derivatives and not kernels:
            self.kernels = (*self.kernels, *settings.gradients.kernels)
        self._context, self._problem, self._settings = context, context.problem, settings

    @cached_property
    def surrogate(self) -> Model:
        """It takes the frame's coordinates. Fitting it narrows `kernels` and `log_axes` to what it chose."""
        done = ~self.results.failed
        observations = map(self._context.observations.at, self.results.points[done])
        if self._derivatives:
            parts, derivatives = self._with_slopes(list(observations))
        else:
            parts, derivatives = parts_of(self._problem, observations), None
        data = Data(self.coordinates[done], self.results.outputs[done], parts)
        if derivatives is None or not derivatives.columns.all():
            unusable = partial(stand_ins.unusable, self._context)
            data = self._context.stale.added_to(data, self._problem, self.frame, unusable)
        log_axes = self.frame.log_axes if self.log_axes and not (parts and len(self._problem.goals) == 1) else None
        warps = self._settings.gradients.warps if derivatives and derivatives.columns.all() else self._settings.warps
        surrogate = Model(self.kernels, warps, self.frame.unmixing, data.parts, derivatives, log_axes)
        self.kernels = surrogate.fit(data.places, data.outputs).chosen_kernels
        self.log_axes = surrogate.uses_log_axes
        return surrogate

    def predict(self, points: Floats) -> Population:
        return self._problem.predicted(points, self.surrogate.predict(self.frame(points)))

    def reach(self, count: int) -> float:
        """The distance from the centre that holds so many other results, or all of them."""
        return float(np.linalg.norm(self.coordinates[min(count, len(self.coordinates) - 1)]))

    def failure_risk(self, points: Floats) -> Floats:
        return failure_risk(self.frame(points), self.coordinates, self.results.failed)

    def failure_depth(self, points: Floats) -> Floats:
        """About 0 among the results that did not fail, 1 among those that did, and more beyond them."""
        if not self.results.failed.any():
            return np.zeros(len(points))
        return self._failure_surface.predict(self.frame(points))[:, 0]

    def _with_slopes(self, observations: list[Observation | None]) -> tuple[Parts | None, Derivatives | None]:
        """The parts with their derivatives, and those of the outputs."""
        context, problem = self._context, self._problem
        parts = parts_of(problem, observations)
        if parts and (goal := problem.goals[parts.column]).name not in context.runs.gradient_test.wrong:
            known = list(compress(observations, parts.known))
            found = nearest_derivatives(
                self.frame, known, lambda each: np.vstack(problem.part_slopes(goal, each)), self._derivatives
            )
            parts = parts._replace(derivatives=found)
        return parts, nearest_derivatives(self.frame, observations, partial(goal_slopes, context), self._derivatives)

    @cached_property
    def _failure_surface(self) -> Rbf:
        return failure_surface(self.coordinates, self.results.failed)


class ModelBuilder:
    """Builds the models around a moving centre, at a cost that does not grow with the archive.

    They get `density` results for each coefficient of a quadratic, up to a limit that only `least` overrides.
    `kernels` replace those of the settings. Only `fine` models, which are for short steps, use gradients and try
    logarithmic axes.
    """

    def __init__(
        self,
        context: Context,
        settings: ModelSettings,
        density: float,
        least: int = 0,
        kernels: Sequence[Kernel] = (),
        fine: bool = False,
    ) -> None:
        self._fine = fine
        self._context, self._settings = context, replace(settings, kernels=tuple(kernels or settings.kernels))
        self._count = max(least, self._points_for(density))
        self._shortlist: Ints = np.empty(0, dtype=np.intp)
        self._seen = self._scanned = self._calls = 0
        self._last: LocalModels | None = None

    def grow(self, count: int, most_density: float) -> None:
        """Give the later models this many results, if that is more than they get."""
        self._count = max(self._count, min(count, self._points_for(most_density)))

    def around(
        self,
        frame: Frame,
        resolution: float,
        screen: Callable[[Population], Population] | None = None,
        own_labels: bool = False,
    ) -> LocalModels:
        """Of results within about `resolution` of each other, or that look so from the centre, only one is taken.

        `screen` may change the results before they are modelled. With `own_labels`, results with other labels than the
        centre's are left out, once the rest are enough for a plane: another architecture is another function.
        """
        archive, settings = self._context.archive, self._settings
        rows = archive.rows
        if len(archive) > _RESCAN * self._scanned:
            self._shortlist, self._seen, self._scanned = self._shortlist[:0], 0, len(archive)
        listed = np.concatenate([self._shortlist, np.arange(self._seen, len(archive))])
        blocks = (listed[first : first + _BLOCK] for first in range(0, len(listed), _BLOCK))
        distances, cells = np.hstack([self._cells(frame(rows.points[block]), resolution) for block in blocks])
        nearest = np.argsort(distances, kind="stable")
        outputs = np.hstack([rows.objectives[listed], rows.inequalities[listed], rows.equalities[listed]])
        failed = rows.failed[listed] | stand_ins.unusable(self._context, outputs)
        kept = nearest[np.sort(np.unique((cells + failed)[nearest], return_index=True)[1])]
        listed, failed = listed[kept], failed[kept]
        rank = np.where(failed, np.cumsum(failed), np.cumsum(~failed))  # failures take no place from the others
        self._shortlist, self._seen = listed[rank <= _SHORTLIST * self._count], len(archive)
        if own_labels and (labels := frame.space.categorical).any():
            alike = (rows.points[listed] == frame.centre)[:, labels].all(axis=1)
            if np.count_nonzero(alike & ~failed) > np.count_nonzero(frame.space.used(frame.centre)):
                listed, kept, failed = listed[alike], kept[alike], failed[alike]
                rank = np.where(failed, np.cumsum(failed), np.cumsum(~failed))
        last = self._last if self._calls % settings.fits_per_choice else None
        kernels, log_axes = (last.kernels, last.log_axes) if last else ((), self._fine)
        # Results that are very far out would leave the near ones as one point, within rounding.
        distances, few = distances[kept], 2 * (self._context.space.dimension + 1)
        near = distances <= settings.farthest * distances[rank <= few].max()
        results = rows[listed[(rank <= self._count) & near]]
        self._last = LocalModels(self._context, settings, frame, results, kernels, screen, self._fine, log_axes)
        self._calls += 1
        return self._last

    def _points_for(self, density: float) -> int:
        settings = self._settings
        wanted = int(density * quadratic_terms(self._context.space.dimension) + settings.spare_points)
        return min(wanted * (settings.noisy_factor if self._context.noisy else 1), settings.most_points)

    def _cells(self, coordinates: Floats, resolution: float) -> Floats:
        """Each point's distance from the centre, and a hash of its cell in a grid that coarsens with distance."""
        distances = np.sqrt(np.vecdot(coordinates, coordinates))
        levels = np.floor(np.log2(np.maximum(self._settings.thinning * distances, resolution) + 1e-30))
        corners = np.floor(coordinates / np.exp2(levels)[:, None] + _GRID_OFFSET)
        hashes = np.vecdot(corners, np.sin(np.arange(1, coordinates.shape[1] + 1))) + np.pi * levels
        return np.array([distances, hashes])


def points_in_flight(context: Context) -> Floats:
    return np.array(list(context.in_flight.values())).reshape(-1, context.space.dimension)
