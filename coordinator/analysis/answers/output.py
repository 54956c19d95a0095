"""An output as users see it: a measure of its parts, which are its cases, its elements or its residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.measures import Measure, Worst
from evosift.coordinator.search.surrogates.calibrated import Estimate
from evosift.models.constraints import Constraint


def tightest_for(limit: Constraint) -> Worst:
    """The measure that takes the part which comes nearest to either side of a limit."""
    if limit.equals is not None:
        return Worst(limit.equals, limit.equals)
    return Worst(-np.inf if limit.min is None else limit.min, np.inf if limit.max is None else limit.max)


@dataclass(frozen=True)
class Output:
    """`series` names the columns of a `Dataset` that hold its parts: one for each case, if the cases differ.

    As in a `Goal`, the `measure` is of the parts times the `sign`. Without one, the output is its one series.
    An array of parts has a row for each point.
    """

    name: str
    series: tuple[str, ...]
    measure: Measure | None = None
    sign: float = 1.0

    @property
    def has_kinks(self) -> bool:
        return self.measure is not None and self.measure.decided_by_one

    def joined(self, by_series: Sequence[Floats]) -> Floats:
        return by_series[0] if self.measure is None else self.measure.joined([each.T for each in by_series]).T

    def terms(self, parts: Floats) -> Floats:
        """Columns that are smooth, and of which one is the value."""
        return parts if self.has_kinks else self._value(parts)[:, None]

    def governing(self, terms: Floats) -> Floats:
        """The value, from its `terms`."""
        return self._value(terms) if self.has_kinks else terms[:, 0]

    def estimate(self, parts: Estimate) -> Estimate:
        """If any part is unknown, so is the output."""
        if self.measure is None:
            return parts
        value = self._value(parts.value)
        if self.has_kinks:
            # Another part may govern in fact. Each end is the worse of theirs, on the side that governs here.
            upper = value == parts.value.max(axis=1)
            low, high = (np.where(upper, end.max(axis=1), end.min(axis=1)) for end in (parts.low, parts.high))
        else:
            # The parts' errors come from the same missing runs, so all of them may be at their worst together.
            rising = self.measure.slopes(self.sign * parts.value) >= 0
            corners = (np.where(side, parts.high, parts.low) for side in (rising, ~rising))
            ends = np.array([self._value(each) for each in (*corners, np.clip(0, parts.low, parts.high))])
            low, high = ends.min(axis=0), ends.max(axis=0)
        return Estimate(value, np.where(np.isnan(value), -np.inf, low), np.where(np.isnan(value), np.inf, high))

    def _value(self, parts: Floats) -> Floats:
        return parts[:, 0] if self.measure is None else self.sign * self.measure.value(self.sign * parts)
