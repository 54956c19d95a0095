"""The design near a member of the front that the models expect to add most to it."""

from functools import lru_cache

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.front_gaps import Front
from evosift.coordinator.search.algorithms.auto.neighbourhood import Neighbourhood
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.surrogates.interpolant import squared_distances

_MOST_AXES = 30
_AUGMENT = 0.01  # the weight of the objectives' sum, which settles ties between designs of equal gain
_ELASTIC = 30.0  # the price of violating a constraint by as much as it changes across the region
_DIFFERENCE = 1e-4
_ITERATIONS = 15


class Step:
    """The models of a neighbourhood, trusted within `radius` of its centre along each axis.

    `caution` is, for each inequality, how far inside it to stay per unit of distance from the nearest result.
    """

    def __init__(self, context: Context, front: Front, near: Neighbourhood, radius: float, caution: Floats) -> None:
        self._context, self._front, self._near, self._radius, self._caution = context, front, near, radius, caution
        goals, centre = context.goals, near.chart.centre
        self._objectives = goals.objectives
        self._bands = np.concatenate([np.zeros(goals.inequalities), np.tile(goals.limits.tolerances / 2, 2)])
        self._scales: Floats = np.ones(len(self._bands))
        if goals.constrained:
            axes = context.rng.permutation(len(centre))[:_MOST_AXES]
            shifts = radius * (np.arange(len(centre)) == axes[:, None])
            changes = self._forecast(centre + shifts)[1] - self._forecast(centre - shifts)[1]
            self._scales = np.maximum(np.abs(changes).max(axis=0) / 2, 1e-12 * self._spread())

    def merit(self, points: Floats) -> Floats:
        """The gain that is expected of each point, less a price for violation and for the risk of failure."""
        objectives, excess = self._forecast(points)
        gains = self._front.gain(objectives)
        near = self._near
        danger = risk(near.chart(points), near.coordinates, near.results.failed)
        worth = np.where(gains > 0, gains * (1 - danger), gains) - np.maximum(danger - 0.5, 0)
        return worth - self._price(objectives) * excess.max(axis=1, initial=0)

    def polish(self, start: Floats) -> Floats:
        """Pushes `start` as deep into its gap as the constraints allow. Integers are rounded, and the rest refitted."""
        space = self._context.space
        axes = np.sort(self._context.rng.permutation(np.flatnonzero(~space.categorical))[:_MOST_AXES])
        corner = self._front.corner(self._forecast(start[None])[0][0])
        point = space.snap(self._deepest(start, axes, corner))
        if space.discrete[axes].any():
            point = self._deepest(point, axes[~space.discrete[axes]], corner)
        return point

    def _spread(self) -> Floats:
        results = self._near.results
        outputs = np.clip(results.outputs[~results.failed], -1e150, 1e150)
        return np.abs(self._excess(outputs)).min(axis=0) + 1e-100

    def _price(self, objectives: Floats) -> float:
        return 2 * float(np.median(np.abs(objectives - np.median(objectives, axis=0)), axis=0).max()) + 1e-9

    def _excess(self, outputs: Floats) -> Floats:
        equalities = outputs[:, self._objectives + self._context.goals.inequalities :]
        return np.hstack([outputs[:, self._objectives :], -equalities]) - self._bands

    def _forecast(self, points: Floats) -> tuple[Floats, Floats]:
        """The scaled objectives, and the scaled constraints as columns that hold at or below 0."""
        outputs = np.clip(np.nan_to_num(self._near.model(self._near.chart(points))), -1e150, 1e150)
        return self._front.scaled(outputs[:, : self._objectives]), np.clip(
            self._excess(outputs) / self._scales, -1e9, 1e9
        )

    def _margins(self, point: Floats) -> Floats:
        near = self._near
        distance = np.sqrt(squared_distances(near.chart(point[None]), near.coordinates).min())
        margins = self._caution * min(distance / self._radius + 0.02, 1)
        return np.pad(margins, (0, len(self._bands) - len(margins)))

    def _deepest(self, start: Floats, axes: Ints, corner: Floats) -> Floats:
        """By SLSQP. Its unknowns are the step in radii, the depth below the corner, and the violation."""
        from scipy.optimize import minimize

        context, radius, count = self._context, self._radius, len(axes)
        if not count:
            return start
        along = radius * (np.arange(len(start)) == axes[:, None])
        stencil = np.vstack([np.zeros(len(start)), _DIFFERENCE * along])
        closed, margins = np.isfinite(corner), self._margins(start)
        objectives = self._forecast(start + stencil)[0]
        unit = np.linalg.norm((objectives[1:] - objectives[0])[:, closed], axis=0).max() / _DIFFERENCE + 1e-9
        if context.cheap:
            cheap_scales = np.linalg.norm(cheap.tangent(context, start)[1] @ along.T, axis=1) + 1e-12

        @lru_cache(maxsize=None)
        def linearised(step: bytes) -> tuple[Floats, Floats]:
            """The objectives' sum, then every quantity that has a limit; and their gradients as rows."""
            point = start + np.frombuffer(step) @ along
            objectives, excess = self._forecast(point + stencil)
            total = _AUGMENT * objectives.sum(axis=1, keepdims=True)
            table = np.hstack([total / unit, (objectives[:, closed] - corner[closed]) / unit, excess + margins])
            values, slopes = table[0], (table[1:] - table[0]).T / _DIFFERENCE
            if context.cheap:
                residuals, normals = cheap.tangent(context, point)
                values = np.append(values, residuals / cheap_scales + 1e-7)
                slopes = np.vstack([slopes, normals @ along.T / cheap_scales[:, None]])
            return values, slopes

        def at(x: Floats) -> tuple[Floats, Floats]:
            return linearised(x[:count].tobytes())

        values, depths = at(np.zeros(count))[0], np.count_nonzero(closed)
        is_depth = np.arange(len(values) - 1) < depths
        relief = np.column_stack([is_depth, ~is_depth]).astype(float)
        prices = np.array([1, _ELASTIC])

        def slacks(values: Floats) -> Floats:
            return np.array([values[1:][is_depth].max(), values[1:][~is_depth].max(initial=0)])

        centre = self._near.chart.centre
        low = np.minimum(np.maximum(centre - radius, 0) - start, 0)[axes] / radius
        high = np.maximum(np.minimum(centre + radius, 1) - start, 0)[axes] / radius
        visited = [np.append(np.zeros(count), slacks(values))]
        found = minimize(
            lambda x: at(x)[0][0] + prices @ x[count:],
            visited[0],
            jac=lambda x: np.append(at(x)[1][0], prices),
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (None, None), (0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda x: relief @ x[count:] - at(x)[0][1:],
                "jac": lambda x: np.hstack([-at(x)[1][1:], relief]),
            },
            callback=lambda x: visited.append(x.copy()),
            options={"maxiter": _ITERATIONS, "ftol": 1e-6},
        )
        finite = (x for x in [*visited, found.x] if np.isfinite(x).all())
        best = min(finite, key=lambda x: at(x)[0][0] + prices @ slacks(at(x)[0]))
        point = start + np.clip(best[:count], low, high) @ along
        return np.where(point < 1e-12, 0.0, np.where(point > 1 - 1e-12, 1.0, point))
