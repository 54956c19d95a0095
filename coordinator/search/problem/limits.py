"""Constraints as columns of numbers, and the one measure of their violation."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.space import Space
from evosift.models.designs import element_names
from evosift.models.expression import Expression
from evosift.models.reduction import excess
from evosift.models.study import Constraint, Study
from evosift.models.variable import Design

LARGEST = 1e300  # the violation of one limit, at most, so that a sum of them is a number


class Term(NamedTuple):
    """A column that the search minimises or bounds: `sign * (the quantity called name - offset)`."""

    name: str
    sign: float
    offset: float


class Limits:
    """Constraints as columns: `min` and `max` each give an inequality g <= 0, and `equals` gives |h| <= tolerance."""

    def __init__(self, constraints: Mapping[str, Constraint]) -> None:
        self.inequalities = [
            Term(name, sign, limit)
            for name, constraint in constraints.items()
            for sign, limit in ((1.0, constraint.max), (-1.0, constraint.min))
            if limit is not None
        ]
        self.equalities = [Term(name, 1.0, c.equals) for name, c in constraints.items() if c.equals is not None]
        self.inequality_names = [term.name for term in self.inequalities]
        self.equality_names = [term.name for term in self.equalities]
        self.tolerances: Floats = np.array([constraints[name].tolerance for name in self.equality_names], dtype=float)

    def excess(self, inequalities: Floats, equalities: Floats) -> Floats:
        """By how much each constraint is violated, inequalities first; 0 where it holds."""
        return np.maximum(np.hstack([inequalities, np.abs(equalities) - self.tolerances]), 0.0)

    def violation(self, inequalities: Floats, equalities: Floats) -> Floats:
        if not self.inequalities and not self.equalities:
            return np.zeros(len(inequalities))
        return np.fmin(self.excess(inequalities, equalities), LARGEST).sum(axis=1)


def _tightest(constraint: Constraint, elements: list[Any]) -> Any:
    table = np.array(elements)
    return np.take_along_axis(table, excess(constraint, table).argmax(axis=0)[None], axis=0)[0]  # a NaN comes first


class CheapConstraints:
    """The constraints that are expressions of the variables. An algorithm may evaluate them as often as it likes.

    One that gives a vector holds at every element, and each element has its own columns in `limits`.
    """

    def __init__(self, study: Study, space: Space) -> None:
        self._space = space
        self._expressions = {name: Expression(c.expression or "") for name, c in study.cheap_constraints.items()}
        self._constraints = study.cheap_constraints
        known = study.numeric_variables if self._expressions else {}
        self._columns = {n: element_names(n, e.size(known)) or [n] for n, e in self._expressions.items()}
        self.limits = Limits({each: self._constraints[name] for name in self._columns for each in self._columns[name]})

    def __bool__(self) -> bool:
        return bool(self._expressions)

    def values(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """From `Space.columns`. Of a vector, the element that comes nearest to the limit, or passes it furthest."""
        found = {name: expression(variables) for name, expression in self._expressions.items()}
        return {name: _tightest(self._constraints[name], v) if isinstance(v, list) else v for name, v in found.items()}

    def values_at(self, design: Design) -> dict[str, float]:
        found = self.values(self._space.columns(self._space.values_of(design)[None]))
        return {name: float(np.ravel(column)[0]) for name, column in found.items()}

    def residuals(self, points: Floats) -> tuple[Floats, Floats]:
        """g and h at a stack of points; NaN where an expression is undefined."""
        return self._residuals(self._space.values(points) if self else points)

    def violation(self, points: Floats) -> Floats:
        return self.limits.violation(*self.residuals(points))

    def violation_of(self, values: Floats) -> Floats:
        """The same for decoded points, or for designs that came from elsewhere and must not be rounded."""
        return self.limits.violation(*self._residuals(values)) if self else np.zeros(len(values))

    def _residuals(self, values: Floats) -> tuple[Floats, Floats]:
        found: dict[str, Any] = {}
        variables = self._space.columns(values) if self else {}
        for name, expression in self._expressions.items():
            result = expression(variables)
            found.update(zip(self._columns[name], result if isinstance(result, list) else [result], strict=True))

        def columns(terms: list[Term]) -> Floats:
            table = np.empty((len(values), len(terms)))
            for index, (name, sign, offset) in enumerate(terms):
                table[:, index] = sign * (found[name] - offset)
            return table

        return columns(self.limits.inequalities), columns(self.limits.equalities)
