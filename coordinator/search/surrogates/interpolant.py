"""A smooth model of several outputs: a quadratic trend, and cubic radial basis functions for what the trend misses."""

import numpy as np

from evosift.coordinator.search.arrays import Floats


def squared_distances(these: Floats, those: Floats) -> Floats:
    """One row for each of `these`, one column for each of `those`."""
    from scipy.spatial.distance import cdist

    return cdist(these, those, "sqeuclidean")


class Interpolant:
    """Passes through `values` (one column per output) at `points`, or near them if `smoothing` is above 0.

    Centre the points on the place of interest and scale them to about unit size. Any number of points will do.
    """

    def __init__(self, points: Floats, values: Floats, smoothing: float = 0.0) -> None:
        self._points = points
        count, dimension = points.shape
        tail = np.hstack([np.ones((count, 1)), points])
        system = np.block([[self._kernel(points), tail], [tail.T, -1e-9 * np.eye(dimension + 1)]])
        system[np.arange(count), np.arange(count)] += smoothing + 1e-10
        solution = np.linalg.solve(system, np.vstack([values, np.zeros((dimension + 1, values.shape[1]))]))
        self._weights, self._constant, self._slope = solution[:count], solution[count], solution[count + 1 :]

    def __call__(self, points: Floats) -> Floats:
        return self._kernel(points) @ self._weights + points @ self._slope + self._constant

    def _kernel(self, points: Floats) -> Floats:
        return squared_distances(points, self._points) ** 1.5 + 10 * (points @ self._points.T) ** 2
