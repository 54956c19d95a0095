"""A study near one design, as a smooth model that can be solved many times."""

from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.rbf import KERNELS, NOISY_KERNELS, Rbf

REACH = 0.2  # of each variable's range: the model is not trusted further
_PRECISION = 1e-11
_FEASIBLE = 1e-7


class Columns(NamedTuple):
    """By design: costs, whose largest is minimised, and residuals, which must not be above 0."""

    costs: Floats
    residuals: Floats

    def of(self, designs: Mask) -> "Columns":
        return Columns(self.costs[designs], self.residuals[designs])


class Solution(NamedTuple):
    point: Floats
    cost: float
    residuals: Floats
    multipliers: Floats  # of each cost and residual
    solved: bool


class LocalProblem:
    """Points are offsets from the design. `box` has the lower and upper bounds of the leading axes; the rest stay 0."""

    def __init__(self, offsets: Floats, columns: Columns, box: Floats) -> None:
        self.box, self._costs, self._held = box, columns.costs.shape[1], offsets.shape[1] - box.shape[1]
        self._origin = columns.costs[0].max()
        values = np.hstack([columns.costs - self._origin, columns.residuals])
        self._model = Rbf((*KERNELS, *NOISY_KERNELS)).fit(offsets, values)
        # SLSQP wants slopes of about 1. At an optimum inside the bounds the cost has none, so its curvature counts too.
        steps = 0.05 * np.eye(box.shape[1])
        around = self._model.predict(self._padded(np.vstack([steps, -steps]))) - values[0]
        self._units = np.maximum(np.abs(around).max(axis=0) / 0.05, 1e-200)
        self._units[: self._costs] = self._units[: self._costs].max()

    def solve(self, start: Floats | None = None, rows: Floats | None = None, bounds: Floats | None = None) -> Solution:
        """`rows` is what each residual may now reach, and `bounds` is added to the box."""
        from scipy.optimize import minimize

        box = np.clip(self.box + (0 if bounds is None else bounds), -REACH, REACH)
        is_cost = np.arange(len(self._units)) < self._costs
        allowed = np.zeros(len(self._units))
        allowed[self._costs :] = 0 if rows is None else rows

        # The last unknown is the largest cost.
        def room(unknowns: Floats) -> Floats:
            return (allowed - self._model.predict(self._padded(unknowns[None, :-1]))[0]) / self._units + unknowns[
                -1
            ] * is_cost

        def slopes(unknowns: Floats) -> Floats:
            gradients = self._model.gradient(self._padded(unknowns[None, :-1])[0])[:, : box.shape[1]]
            return np.column_stack([-gradients / self._units[:, None], is_cost])

        first, last = np.append(np.zeros(box.shape[1]) if start is None else start, 0), np.eye(box.shape[1] + 1)[-1]
        found = minimize(
            lambda unknowns: (unknowns[-1], last),
            first,
            jac=True,
            method="SLSQP",
            bounds=[*box.T, (None, None)],
            constraints={"type": "ineq", "fun": room, "jac": slopes},
            options={"ftol": _PRECISION, "maxiter": 60},
        )
        point = found.x[:-1]
        values = self._model.predict(self._padded(point[None]))[0]
        solved = (room(found.x)[self._costs :] > -_FEASIBLE).all() and np.abs(point).max() < 0.99 * REACH
        multipliers = np.abs(found.multipliers) * self._units[0] / self._units
        return Solution(point, values[: self._costs].max(), values[self._costs :], multipliers, bool(solved))

    def error(self, start: Floats, solution: Solution) -> float:
        """The standard error that the model's own doubt adds to the cost, on the way from `start` to a solution."""
        before, after = self._model.uncertainty(self._padded(np.array([start, solution.point])))
        return float(np.linalg.norm((solution.multipliers * (after - before))[solution.multipliers > 0]))

    def _padded(self, points: Floats) -> Floats:
        return np.hstack([points, np.zeros((len(points), self._held))])
