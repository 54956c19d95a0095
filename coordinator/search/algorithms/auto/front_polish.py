"""Pushes a design as deep into its gap of the front as the models and the constraints allow."""

import numpy as np

from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.front_outlook import Outlook
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.surrogates.interpolant import squared_distances

_AUGMENT = 0.01  # the weight of the objectives' sum, which settles ties between designs of equal gain
_PRICES = np.array([1.0, 30.0])  # of missing the gap's corner, and of violating a constraint
_DIFFERENCE = 1e-4
_ITERATIONS = 15


def polish(outlook: Outlook, start: Floats, caution: Floats) -> Floats:
    """`caution` is how far to stay inside each inequality, at a full radius from the nearest result.

    Integers are first moved as if they were real; then they are rounded, and the real variables refitted.
    """
    space, near, axes = outlook.context.space, outlook.near, outlook.axes
    corner = outlook.front.corner(outlook(start[None])[0][0])
    distance = np.sqrt(squared_distances(near.chart(start[None]), near.coordinates).min())
    margins = outlook.bands / 2
    margins[: len(caution)] = caution * min(distance / outlook.radius + 0.02, 1)
    for free in [axes, axes[~space.discrete[axes]]] if space.discrete[axes].any() else [axes]:
        if len(free):
            start = space.snap(_Program(outlook, start, free, corner, margins).solve())
    return start


class _Program:
    """The scalarisation of Pascoletti and Serafini (1984): the least t with every objective below `corner` + t.

    The unknowns are the step along each of `axes` in units of its reach, then t, then the worst violation.
    """

    def __init__(self, outlook: Outlook, start: Floats, axes: Ints, corner: Floats, margins: Floats) -> None:
        self._outlook, self._start, self._margins = outlook, start, margins
        self._closed = np.isfinite(corner)
        self._corner = corner[self._closed]
        self._along = along = outlook.steps(axes)
        self._low, self._high = np.clip(np.array([-start, 1 - start])[:, axes] / outlook.reach[axes], -1, 1)
        self._stencil = np.vstack([np.zeros(len(start)), _DIFFERENCE * along])
        chart, context = outlook.near.chart, outlook.context
        across = chart(chart.centre + along) / outlook.radius
        self._ball = across @ across.T / len(axes)
        objectives = outlook(start + self._stencil)[0][:, self._closed]
        self._unit = np.linalg.norm(objectives[1:] - objectives[0], axis=0).max() / _DIFFERENCE + 1e-9
        if context.cheap:
            self._cheap_units = np.linalg.norm(cheap.tangent(context, start)[1] @ along.T, axis=1) + 1e-12
        self._memo: dict[bytes, tuple[Floats, Floats]] = {}

    def solve(self) -> Floats:
        """The best point that SLSQP visits: it is stopped early, and its last need not be the best."""
        from scipy.optimize import minimize

        at, count = self._linearised, len(self._along)
        first = np.zeros(count + 2)
        first[count:] = self._slacks(first)
        is_objective = np.arange(len(at(first)[0]) - 1) < len(self._corner)
        relief, visited = np.column_stack([is_objective, ~is_objective]).astype(float), [first]
        found = minimize(
            lambda x: at(x)[0][0] + _PRICES @ x[count:],
            first,
            jac=lambda x: np.append(at(x)[1][0], _PRICES),
            method="SLSQP",
            bounds=[*zip(self._low, self._high, strict=True), (None, None), (0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda x: relief @ x[count:] - at(x)[0][1:],
                "jac": lambda x: np.hstack([-at(x)[1][1:], relief]),
            },
            callback=lambda x: visited.append(x.copy()),
            options={"maxiter": _ITERATIONS, "ftol": 1e-6},
        )
        finite = (x for x in [*visited, found.x] if np.isfinite(x[:count]).all())
        best = min(finite, key=lambda x: at(x)[0][0] + _PRICES @ self._slacks(x))
        point = self._start + np.clip(best[:count], self._low, self._high) @ self._along
        return np.where(point < 1e-12, 0.0, np.where(point > 1 - 1e-12, 1.0, point))

    def _slacks(self, unknowns: Floats) -> Floats:
        """The least t and the least violation that go with a step."""
        objectives, constraints = np.split(self._linearised(unknowns)[0][1:], [len(self._corner)])
        return np.array([objectives.max(), constraints.max(initial=0)])

    def _linearised(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The objectives' sum, their distances from the corner, and all constraints; and their gradients as rows."""
        step, context = unknowns[:-2], self._outlook.context
        if (key := step.tobytes()) not in self._memo:
            point = self._start + step @ self._along
            objectives, excess = self._outlook(point + self._stencil)
            aims = np.column_stack([_AUGMENT * objectives.sum(axis=1), objectives[:, self._closed] - self._corner])
            table = np.hstack([aims / self._unit, excess + self._margins])
            values = [table[0], [(step @ self._ball @ step - 1) / 2]]
            slopes = [(table[1:] - table[0]).T / _DIFFERENCE, self._ball @ step]
            if context.cheap:
                residuals, normals = cheap.tangent(context, point)
                values.append(residuals / self._cheap_units + 1e-7)
                slopes.append(normals @ self._along.T / self._cheap_units[:, None])
            self._memo[key] = np.concatenate(values), np.vstack(slopes)
        return self._memo[key]
