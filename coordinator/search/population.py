"""Points with their results, as columns of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask


@dataclass(slots=True)
class Population:
    """Row i of every array belongs to `points[i]`. `Problem` builds one from outputs or from predictions.

    Objectives are minimised, inequalities hold at or below 0, and equalities near 0. `violation` sums what is
    violated, and is 0 for a feasible point. A `failed` row has +inf in every output. Its violation is +inf too,
    unless a cheap constraint rejected it unevaluated: then it is that constraint's, so a search can find its way in.
    `exact` is False where the outputs are a surrogate's prediction.
    """

    points: Floats
    objectives: Floats
    inequalities: Floats
    equalities: Floats
    violation: Floats
    failed: Mask
    exact: Mask

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Any) -> "Population":
        """The rows picked by a slice (a view, as in NumPy), a mask or indices. One index gives a copy of one row."""
        rows = _as_index(rows)
        if isinstance(rows, np.ndarray) and rows.dtype.kind == "i":  # `take` is several times quicker for few rows
            return Population(*[column.take(rows, 0) for column in self.columns()])
        return Population(*[column[rows] for column in self.columns()])

    def __setitem__(self, rows: Any, other: "Population") -> None:
        rows = _as_index(rows)
        for mine, theirs in zip(self.columns(), other.columns(), strict=True):
            if mine.size:  # a column for constraints that the study lacks would take as long as any other
                mine[rows] = theirs

    def columns(self) -> tuple[Any, ...]:
        return self.points, self.objectives, self.inequalities, self.equalities, self.violation, self.failed, self.exact

    def copy(self) -> "Population":
        return Population(*(column.copy() for column in self.columns()))

    @property
    def feasible(self) -> Mask:
        return (self.violation == 0) & ~self.failed

    @property
    def outputs(self) -> Floats:
        """Objectives, inequalities and equalities side by side: the columns that a surrogate models."""
        return np.concatenate([self.objectives, self.inequalities, self.equalities], axis=1)

    @staticmethod
    def join(parts: Sequence["Population"]) -> "Population":
        return Population(*map(np.concatenate, zip(*(part.columns() for part in parts), strict=True)))


def _as_index(rows: Any) -> Any:
    """One row's number as an array, which NumPy would otherwise make anew for each column."""
    return np.array([rows]) if isinstance(rows, int | np.integer) else rows
