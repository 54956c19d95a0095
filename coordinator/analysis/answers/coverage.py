"""The directions in which the runs have hardly moved, and of which a model therefore knows nothing.

A variable may have one value in half of the designs, as after a revision that adds or frees it, or on a front that
runs along the bounds. An equality among the variables keeps every run on one surface, and so may the source of a
warm start.

Cross-validation cannot find that a model is wrong in such a direction: nearly every design that it leaves out has the
usual value. And a few other values, all near one design, do not show how its effect changes with the other variables.
So the effect of a step is read as a regression, step * (1, features), and is unknown where that has too much leverage.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from evosift.coordinator.analysis.answers.dataset import Dataset, spread_out
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.models.errors import listed

_APART = 0.3  # in the unit cube; a crowd at an optimum counts as one design
_THIN = 1e-3  # in the unit cube: designs that deviate less than this from a plane lie on it
_MOST_LEVERAGE = 10.0  # that of a design in the regression is at most 1
_RIDGE = 1e-12


class _Direction(NamedTuple):
    """`steps` gives how far points are from the usual value. A step of up to `slack` counts as none."""

    kind: str
    names: list[str]
    steps: Callable[[Floats], Floats]
    slack: float = 0.0


_REASONS = {
    "variable": "too few runs have varied {} to tell the effect; a sample would help",
    "equality": "the runs keep to the equality {}, and say nothing of designs that leave it",
    "plane": "the runs have varied {} only together",
}


class Coverage:
    """Of the designs in these `rows` of the data."""

    def __init__(self, data: Dataset, rows: Ints) -> None:
        self._data, self._points = data, data.points[rows]
        self._directions = [*self._held_variables(), *self._equalities(), *self._planes()]
        self._whitening = []
        for direction in self._directions:
            _, sizes, axes = np.linalg.svd(self._terms(self._points, direction.steps(self._points)), False)
            self._whitening.append(axes.T / np.sqrt(sizes**2 + _RIDGE))

    def unknown(self, points: Floats) -> Mask:
        return np.logical_or.reduce(self._left(points))

    def reason(self, points: Floats) -> str | None:
        """Why some of these points are unknown."""
        left = [each for each, own in zip(self._directions, self._left(points), strict=True) if own.any()]
        names = dict.fromkeys(name for each in left if each.kind == left[0].kind for name in each.names)
        return _REASONS[left[0].kind].format(listed(list(names))) if left else None

    def _left(self, points: Floats) -> Mask:
        """By direction and point."""
        found = np.zeros((len(self._directions), len(points)), dtype=bool)
        for place, (direction, whitening) in enumerate(zip(self._directions, self._whitening, strict=True)):
            steps = direction.steps(points)
            leverage = np.square(self._terms(points, steps) @ whitening).sum(axis=1)
            found[place] = (np.abs(steps) > direction.slack) & (leverage > _MOST_LEVERAGE)
        return found

    def _terms(self, points: Floats, steps: Floats) -> Floats:
        return steps[:, None] * np.column_stack([np.ones(len(points)), self._data.features(points) - 0.5])

    def _held_variables(self) -> Iterator[_Direction]:
        space = self._data.space
        distinct = self._points[spread_out(self._data.features(self._points), len(self._points), _APART)]

        def along(axis: int, usual: float) -> Callable[[Floats], Floats]:
            return lambda points: (
                1.0 * (points[:, axis] != usual) if space.categorical[axis] else points[:, axis] - usual
            )

        for axis, levels in enumerate(space.levels):
            values, counts = np.unique(distinct[:, axis], return_counts=True)
            # Half way from the share that each value has in a sample to all of them.
            least = len(distinct) * (1 + (1 / levels if levels else 0)) / 2
            if counts.max() >= max(least, min(2, len(distinct))):  # two designs that differ hold nothing
                yield _Direction("variable", [space.names[axis]], along(axis, values[counts.argmax()]))

    def _equalities(self) -> Iterator[_Direction]:
        data = self._data

        def off(name: str) -> Callable[[Floats], Floats]:
            usual = np.nanmedian(data.exact(name, self._points), axis=0)
            return lambda points: np.nan_to_num(np.abs(data.exact(name, points) - usual).max(axis=1))

        for name, limit in data.study.cheap_constraints.items():
            if limit.equals is not None:
                yield _Direction("equality", [name], off(name), 2 * limit.tolerance)

    def _planes(self) -> Iterator[_Direction]:
        space = self._data.space
        axes = np.flatnonzero(~space.categorical & (np.ptp(self._points, axis=0) > 0))
        centre = self._points[:, axes].mean(axis=0)
        _, thickness, normals = np.linalg.svd((self._points[:, axes] - centre) / np.sqrt(len(self._points)), False)

        def across(normal: Floats) -> Callable[[Floats], Floats]:
            return lambda points: (points[:, axes] - centre) @ normal

        for normal in normals[thickness < _THIN]:
            names = [space.names[axis] for axis in axes[np.abs(normal) > 0.1 * np.abs(normal).max()]]
            yield _Direction("plane" if len(names) > 1 else "variable", names, across(normal), _THIN)
