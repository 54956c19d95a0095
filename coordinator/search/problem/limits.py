"""Constraints as columns of numbers, and the one measure of their violation."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.problem.goals import Goal, limit_goals
from evosift.coordinator.search.problem.space import Space
from evosift.models.constraints import ROUNDING, Constraint
from evosift.models.designs import element_names
from evosift.models.expression import Expression
from evosift.models.reduction import excess
from evosift.models.study import Study
from evosift.models.variable import Design

LARGEST = 1e300  # the violation of one limit, at most, so that a sum of them is a number
_NUDGE = 1e-8  # the share by which a variable is moved, to see how much its rounding matters
_JUMP = 1e3  # a first step off a bound that changes an expression so many times as much as the second is a jump
_MOST_SWITCHES = 300  # real variables, above which no jumps are looked for


class Limits:
    """Inequalities hold where g <= 0, and equalities where |h| <= tolerance. To miss by rounding is to hold.

    With `widths`, each goal has so many columns, and the worst of them is its violation.
    """

    def __init__(self, goals: Sequence[Goal], widths: Sequence[int] | None = None) -> None:
        self._starts = None if widths is None else np.cumsum([0, *widths[:-1]])
        if widths is not None:
            goals = [goal for goal, width in zip(goals, widths, strict=True) for _ in range(width)]
        self.inequalities = [goal for goal in goals if goal.tolerance is None]
        self.equalities = [goal for goal in goals if goal.tolerance is not None]
        self.tolerances: Floats = np.array([goal.tolerance for goal in self.equalities], dtype=float)
        self.rounding: Floats = np.array([ROUNDING * (abs(goal.offset) + (goal.tolerance or 0)) for goal in goals])

    def excess(self, inequalities: Floats, equalities: Floats) -> Floats:
        """By how much each column is violated, inequalities first; 0 where it holds."""
        beyond = np.hstack([inequalities, np.abs(equalities) - self.tolerances])
        beyond[beyond <= self.rounding] = 0
        return beyond

    def total(self, excess: Floats) -> Floats:
        worst = excess if self._starts is None else np.maximum.reduceat(excess, self._starts, axis=1)
        return np.fmin(worst, LARGEST).sum(axis=1)

    def violation(self, inequalities: Floats, equalities: Floats) -> Floats:
        if not self.inequalities and not self.equalities:
            return np.zeros(len(inequalities))
        return self.total(self.excess(inequalities, equalities))


class CheapConstraints:
    """The constraints that are expressions of the variables. An algorithm may evaluate them as often as it likes.

    One that gives a vector holds at every element, and each element has its own columns in `limits`.
    Each tied variable adds a column, which holds wherever that variable has a value.
    """

    def __init__(self, study: Study, space: Space, constraints: Mapping[str, Constraint] | None = None) -> None:
        self._space = space
        self._constraints = dict(study.cheap_constraints if constraints is None else constraints)
        defined = {f" {name}": Constraint(expression=f"0 * `{name}`", max=1) for name in space.tied}  # else it is NaN
        limits = self._constraints | defined
        self._expressions = {name: Expression(limit.expression or "") for name, limit in limits.items()}
        known = study.numeric_variables if self._expressions else {}
        self._columns = {n: element_names(n, e.size(known)) or [n] for n, e in self._expressions.items()}
        self.limits = Limits(limit_goals({each: limits[name] for name in limits for each in self._columns[name]}))
        self._goals = self.limits.inequalities + self.limits.equalities

    def __bool__(self) -> bool:
        return bool(self._expressions)

    def values(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """From `Space.columns`. Of a vector, the element that comes nearest to the limit, or passes it furthest."""
        found = {name: self._expressions[name](variables) for name in self._constraints}
        for name, table in [(name, np.array(each)) for name, each in found.items() if isinstance(each, list)]:
            tightest = excess(self._constraints[name], table).argmax(axis=0)  # a NaN comes first
            found[name] = np.take_along_axis(table, tightest[None], axis=0)[0]
        return found

    def values_at(self, design: Design) -> dict[str, float]:
        found = self.values(self._space.columns(self._space.values_of(design)[None]))
        return {name: float(np.ravel(column)[0]) for name, column in found.items()}

    def residuals(self, points: Floats) -> tuple[Floats, Floats]:
        """g and h at a stack of points; NaN where an expression is undefined."""
        table = self._table(self._space.columns(self._space.values(points)) if self else {}, len(points))
        return table[:, : len(self.limits.inequalities)], table[:, len(self.limits.inequalities) :]

    @cached_property
    def switches(self) -> Mask:
        """The real axes where an expression jumps at the min, as `ceil(w)` does at 0. There, such a one is *off*."""
        return np.logical_or.reduce(self._jumps_and_slopes[0], axis=1)

    @cached_property
    def counts(self) -> Mask:
        """The columns that count ingredients: they have such a jump, or only governing choices move them."""
        space, (jumps, slopes) = self._space, self._jumps_and_slopes
        if not (self and space.governing.any()):
            return np.logical_or.reduce(jumps)
        ends = np.hstack(self.residuals(np.where(space.governing, [[0.0], [1.0]], 0.5)))
        return np.logical_or.reduce(jumps) | ((ends[0] != ends[1]) & ~slopes.any(axis=0))

    @cached_property
    def _jumps_and_slopes(self) -> tuple[Mask, Mask]:
        """By axis and column: whether the first short step from a min is a jump, and whether the next has a slope."""
        space = self._space
        jumps, slopes = np.zeros((2, space.dimension, len(self._goals)), dtype=bool)
        axes = np.flatnonzero(~space.discrete & ~space.periodic)
        if self and 0 < len(axes) <= _MOST_SWITCHES:
            points = np.tile(np.where(space.discrete, 1.0, 0.5), (3, len(axes), 1))
            points[:, np.arange(len(axes)), axes] = _NUDGE * np.arange(3)[:, None]
            at = np.hstack(self.residuals(points.reshape(-1, space.dimension))).reshape(3, len(axes), -1)
            with np.errstate(invalid="ignore", over="ignore"):
                first, second = np.abs(np.diff(at, axis=0))
                jumps[axes] = np.isfinite(first) & (first > _JUMP * (second + _NUDGE * np.abs(at).max(axis=0)))
                slopes[axes] = second > 0
        return jumps, slopes

    def violation(self, points: Floats) -> Floats:
        return self.violation_of(self._space.values(points) if self else points)

    def violation_of(self, values: Floats) -> Floats:
        """The same for decoded points, or for designs that came from elsewhere and must not be rounded."""
        if not self:
            return np.zeros(len(values))
        table, count = self._table(self._space.columns(values), len(values)), len(self.limits.inequalities)
        beyond = self.limits.excess(table[:, :count], table[:, count:])
        if beyond.any():  # in `a + b - c`, the rounding is that of the variables, which the limit does not show
            sizes = np.square(np.clip(np.abs(values).max(axis=1, keepdims=True, initial=1), None, 1e100))
            if (rows := ((beyond > 0) & (beyond < 1e3 * ROUNDING * sizes)).any(axis=1)).any():
                beyond[rows] = np.where(beyond[rows] <= self._rounding(values[rows], table[rows]), 0, beyond[rows])
        return self.limits.total(beyond)

    def _rounding(self, values: Floats, table: Floats) -> Floats:
        """How far the rounding of the variables may have moved each column. A jump in an expression is no rounding."""
        variables, moved = self._space.columns(values), np.zeros_like(table)
        used = {name for expression in self._expressions.values() for name in expression.names}
        for name in (name for name in variables if any(each.partition("[")[0] == name for each in used)):
            ways = (_nudged(variables[name], 1 + way * _NUDGE) for way in (1, -1))
            for both in zip(*ways, strict=True):
                changes = [np.abs(self._table(variables | {name: each}, len(values)) - table) for each in both]
                moved += np.nan_to_num(np.fmin(*changes))
        return ROUNDING * moved / _NUDGE

    def _table(self, variables: Mapping[str, Any], count: int) -> Floats:
        found: dict[str, Any] = {}
        for name, expression in self._expressions.items():
            result = expression(variables)
            found.update(zip(self._columns[name], result if isinstance(result, list) else [result], strict=True))
        table = np.empty((count, len(self._goals)))
        for index, goal in enumerate(self._goals):
            table[:, index] = goal.sign * (found[goal.name] - goal.offset)
        return table


def _nudged(column: Any, factor: float) -> Iterator[Any]:
    """A variable times this factor; or a vector, once for each of its elements."""
    if not isinstance(column, list):
        yield column * factor
    for place, element in enumerate(column if isinstance(column, list) else ()):
        yield [*column[:place], element * factor, *column[place + 1 :]]
