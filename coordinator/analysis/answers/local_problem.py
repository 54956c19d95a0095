"""A study near one design, as a smooth model that can be solved many times."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.model import Model, Parts
from evosift.coordinator.search.surrogates.rbf import KERNELS, NOISY_KERNELS
from evosift.coordinator.search.trust_region import minimax

REACH = 0.2  # of each variable's range: the model is not trusted further
_PRECISION = 1e-11
_FEASIBLE = 1e-7
_PENALTY = 1e3  # for passing a limit, where all slopes are about 1
_STEP = 1e-6  # of the differences that give an expression's slopes
_MIRRORED = 1e-9  # of an output's range: a smaller difference is rounding


class Columns(NamedTuple):
    """By design: costs, whose largest is minimised, and residuals, which must not be above 0.

    `exact` gives further residuals at any offsets. They are expressions, which need no model. If the cost is a smooth
    measure of `parts`, as a misfit is, those are modelled in its place.
    """

    costs: Floats
    residuals: Floats
    exact: Callable[[Floats], Floats]
    parts: Parts | None

    def of(self, designs: Mask) -> "Columns":
        parts = self.parts and self.parts._replace(values=self.parts.values[designs], known=designs[designs])
        return Columns(self.costs[designs], self.residuals[designs], self.exact, parts)


class Solution(NamedTuple):
    point: Floats
    cost: float
    residuals: Floats
    multipliers: Floats  # of each cost and residual
    solved: bool


def _mirrored(columns: Columns) -> Mask:
    """The residuals that are a cost upside down, as with a limit on the objective itself, or an opposite objective.

    Turned over, they get the same model as that cost. The solver would take any difference of two models for a gain.
    """

    def spanning_one(values: Floats) -> Floats:
        with np.errstate(all="ignore"):  # a constant has no shape, and so is like no other
            return (values - values.min(axis=0)) / np.ptp(values, axis=0)

    turned = spanning_one(-columns.residuals)
    gaps = [np.abs(turned - cost[:, None]).max(axis=0) for cost in spanning_one(columns.costs).T]
    return np.logical_or.reduce(np.array(gaps) < _MIRRORED)


class LocalProblem:
    """Points are offsets from the design. `box` has the lower and upper bounds of the leading axes; the rest stay 0."""

    def __init__(self, offsets: Floats, columns: Columns, box: Floats) -> None:
        self.box, self._costs, self._held = box, columns.costs.shape[1], offsets.shape[1] - box.shape[1]
        self._origin, self._exact = columns.costs[0].max(), columns.exact
        self._model = Model((*KERNELS, *NOISY_KERNELS), parts=columns.parts)
        self._signs = np.r_[np.ones(self._costs), np.where(_mirrored(columns), -1, 1)]
        self._model.fit(offsets, np.hstack([columns.costs, columns.residuals]) * self._signs)
        # The solver wants slopes of about 1. At a free optimum the cost has none, so its curvature counts too.
        self._axes = np.vstack([np.eye(box.shape[1]), -np.eye(box.shape[1])])
        around = self._values(0.05 * self._axes) - self._values(0 * self._axes[:1])
        self._units = np.fmax(np.fmax.reduce(np.abs(around)) / 0.05, 1e-200)
        self._units[: self._costs] = self._units[: self._costs].max()

    def solve(self, start: Floats | None = None, rows: Floats | None = None, bounds: Floats | None = None) -> Solution:
        """`rows` is what each residual may now reach, and `bounds` is added to the box."""
        box, costs = np.clip(self.box + (0 if bounds is None else bounds), -REACH, REACH), self._costs
        allowed = np.zeros(len(self._units))
        allowed[:costs], allowed[costs:] = self._origin, 0 if rows is None else rows

        def program(point: Floats) -> minimax.Program:
            values = (self._values(point[None])[0] - allowed) / self._units
            slopes = self._slopes(point) / self._units[:, None]
            terms, limits = minimax.Rows(values[:costs], slopes[:costs]), minimax.Rows(values[costs:], slopes[costs:])
            return minimax.Program(terms, minimax.Rows.none(len(point)), limits)

        first = np.zeros(box.shape[1]) if start is None else start
        found = minimax.solve(program, first, box.T, penalty=_PENALTY, iterations=60, tolerance=_PRECISION)
        values = self._values(found.point[None])[0]
        solved = (program(found.point).firm.values < _FEASIBLE).all() and np.abs(found.point).max() < 0.99 * REACH
        multipliers = np.r_[found.terms, found.firm] * self._units[0] / self._units
        return Solution(found.point, values[:costs].max(), values[costs:], multipliers, bool(solved))

    def error(self, start: Floats, solution: Solution) -> float:
        """The standard error that the model's own doubt adds to the cost, on the way from `start` to a solution."""
        before, after = self._model.uncertainty(self._padded(np.array([start, solution.point])))
        multipliers = solution.multipliers[: len(before)]
        return float(np.linalg.norm((multipliers * (after - before))[multipliers > 0]))

    def _values(self, points: Floats) -> Floats:
        return np.hstack([self._model.predict(self._padded(points)) * self._signs, self._exact(points)])

    def _slopes(self, point: Floats) -> Floats:
        up, down = np.split(self._exact(point + _STEP * self._axes), 2)
        modelled = self._model.gradient(self._padded(point[None])[0])[:, : len(point)] * self._signs[:, None]
        return np.vstack([modelled, (up - down).T / (2 * _STEP)])

    def _padded(self, points: Floats) -> Floats:
        return np.hstack([points, np.zeros((len(points), self._held))])
