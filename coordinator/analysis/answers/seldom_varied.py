"""Variables that have one value in most designs, as after a revision that adds or frees them.

Cross-validation cannot find that a model is wrong along such a variable: nearly every design that it leaves out has
the usual value. And a few other values, all near one design, do not show how its effect changes with the others.
So the effect is read as a regression, step * (1, features), and is unknown where that has too much leverage.
"""

import numpy as np

from evosift.coordinator.analysis.answers.dataset import Dataset, spread_out
from evosift.coordinator.search.arrays import Floats, Ints, Mask

_APART = 0.3  # in the unit cube; a crowd at an optimum counts as one design
_MOST_LEVERAGE = 10.0  # that of a design in the regression is at most 1
_RIDGE = 1e-12


class SeldomVaried:
    """Among the designs of `rows`."""

    def __init__(self, data: Dataset, rows: Ints) -> None:
        self._data, points = data, data.points[rows]
        distinct = points[spread_out(data.features(points), len(points), _APART)]
        self._axes: dict[int, tuple[float, Floats]] = {}
        for axis, levels in enumerate(data.space.levels):
            values, counts = np.unique(distinct[:, axis], return_counts=True)
            # Half way from the share that each value has in a sample to all of them.
            if counts.max() > len(distinct) * (1 + (1 / levels if levels else 0)) / 2:
                terms = self._terms(points, axis, usual := values[counts.argmax()])
                _, sizes, directions = np.linalg.svd(terms, full_matrices=False)
                self._axes[axis] = usual, directions.T / np.sqrt(sizes**2 + _RIDGE)

    def unknown(self, points: Floats) -> Mask:
        """By point and axis: whether the results cannot tell the effect of leaving that variable's usual value."""
        found = np.zeros(points.shape, dtype=bool)
        for axis, (usual, whitening) in self._axes.items():
            found[:, axis] = ((self._terms(points, axis, usual) @ whitening) ** 2).sum(axis=1) > _MOST_LEVERAGE
        return found

    def _terms(self, points: Floats, axis: int, usual: float) -> Floats:
        steps = points[:, [axis]] - usual
        steps = steps != 0 if self._data.space.categorical[axis] else steps
        return steps * np.column_stack([np.ones(len(points)), self._data.features(points) - 0.5])
