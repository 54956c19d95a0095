"""From designs and draws to a run's inputs, and from those to the coordinates of a model."""

from functools import lru_cache

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.uncertainty.settings import NEAR


@lru_cache(maxsize=32)
def fixed_normals(count: int, size: int) -> Floats:
    """The same well-spread draws every time. `count` is a power of two."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    normals = ndtri(np.clip(qmc.Sobol(size, rng=np.random.default_rng(size)).random(count), 1e-9, 1 - 1e-9))
    normals.flags.writeable = False
    return normals


class Coordinates:
    """A model has so many coordinates, its `size`: one for each label, and one for each other of the input `axes`."""

    def __init__(self, scatter: Scatter) -> None:
        inputs, designs = scatter.inputs, scatter.designs
        self.scatter, self.axes, self.design_axes = scatter, inputs.dimension, scatter.design_axes
        self.draws = len(scatter.names)
        self._ordered = np.flatnonzero(~inputs.categorical)
        self._labelled = np.flatnonzero(inputs.categorical)
        self._labels = inputs.levels[self._labelled]
        self.size = len(self._ordered) + int(self._labels.sum())
        self._between = designs.discrete & ~designs.categorical
        self._ends = np.reshape([designs.range_of(axis)[:2] for axis in range(designs.dimension)], (-1, 2)).T
        self._cells = self._between * (self._ends[1] - self._ends[0]) / np.maximum(designs.levels - 1, 1)

        corners = np.array([[0.0], [1.0]]).repeat(designs.dimension, axis=1)
        nominal = scatter.nominal(corners)
        scattered = scatter.drawn(corners[:, None], fixed_normals(64, self.draws))
        self.deviations = scattered.std(axis=1).max(axis=0)
        low, high, logarithmic = np.array([inputs.range_of(axis) for axis in range(self.axes)]).T
        least = (low + nominal * (high - low)).min(axis=0)
        self._positive = np.flatnonzero((least > 0) & (logarithmic == 0) & ~inputs.discrete & (high > low))
        self._low, self._width = low[self._positive], (high - low)[self._positive]
        self._floor = np.maximum(low, least / 8)[self._positive]
        self._span = np.log(high[self._positive] / self._floor)
        self._skewed = np.setdiff1d(np.flatnonzero(logarithmic), self.design_axes)  # uncertain, on a logarithmic axis
        self._reach, self._middle = np.log(high[self._skewed] / low[self._skewed]), nominal[0, self._skewed]

    def drawn(self, points: Floats, normals: Floats | None) -> Floats:
        """As `Scatter.drawn`, or `nominal` without normals, but it runs straight between a discrete axis's values."""
        scatter, designs = self.scatter, self.scatter.designs
        rows = points.reshape(int(np.prod(points.shape[:-1])), designs.dimension)
        nominal = scatter.nominal_values(values := designs.values(rows))
        if self._between.any():
            here = designs.points(values)
            others = np.clip(values + np.sign(rows - here) * self._cells, *self._ends)
            shares, gaps = np.zeros_like(nominal), designs.points(others) - here
            shares[:, self.design_axes] = np.divide(rows - here, gaps, np.zeros_like(rows), where=np.abs(gaps) > 1e-12)
            nominal += shares * (scatter.nominal_values(others) - nominal)
        nominal = nominal.reshape(*points.shape[:-1], self.axes)
        return scatter.inputs.points(nominal if normals is None else scatter.scattered(nominal, normals))

    def stepped(self, points: Floats, steps: Floats) -> Floats:
        """The designs, moved by so many values along each discrete axis that has an order, within the bounds."""
        designs = self.scatter.designs
        values = np.clip(designs.values(points) + steps * self._cells, *self._ends)
        return np.where(self._between, designs.points(values), points)

    def remoteness(self, inputs: Floats, focus: Floats) -> Floats:
        """How far each point lies beyond the scatter of the design at the focus. Another label counts as 1."""
        apart = np.abs(inputs - focus)
        apart[..., self._labelled] = apart[..., self._labelled] > 0.5 / self._labels
        return np.linalg.norm(np.maximum(apart - NEAR * self.deviations, 0)[..., self.design_axes], axis=-1)

    def nearest_first(self, inputs: Floats, focus: Floats) -> Ints:
        """Of runs that are equally near, as all are within the scatter, the later one comes first."""
        return np.lexsort((-np.arange(len(inputs)), self.remoteness(inputs, focus)))

    def features(self, inputs: Floats, logarithmic: bool = False) -> Floats:
        if logarithmic and len(self._positive):  # below its floor, the logarithm goes on as a straight line
            inputs = inputs.copy()
            ratios = (self._low + inputs[..., self._positive] * self._width) / self._floor
            inputs[..., self._positive] = (np.log(np.maximum(ratios, 1)) + np.minimum(ratios - 1, 0)) / self._span
        elif not logarithmic and len(self._skewed):
            inputs = inputs.copy()
            inputs[..., self._skewed] = np.exp((inputs[..., self._skewed] - self._middle) * self._reach) / self._reach
        if not len(self._labelled):
            return inputs
        places = np.clip(inputs[..., self._labelled] * self._labels, 0, self._labels - 1).astype(np.intp)
        marks = [np.eye(count)[places[..., axis]] for axis, count in enumerate(self._labels)]
        return np.concatenate([inputs[..., self._ordered], *marks], axis=-1)
