"""A stationary Gaussian process, for the question of where a better basin may lie.

Far from its points it returns to their mean, with a bounded variance. `Rbf` extrapolates a trend instead, which suits
a step, but would send every exploring run to a corner. The kernel is Matérn's 5/2, with a length for each coordinate.
"""

from typing import Self

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.warp import Warp

_NUGGET = 1e-6  # of the variance
_LONGEST_STEP = 0.5  # of the logarithm of a length


class Matern:
    """All outputs share the lengths. Each has its own mean and variance, and its likeliest `warp`.

    The lengths' logarithms have a normal prior, with this `deviation` round that of `length`. They are kept from one
    fit to the next, and each fit takes a few `steps` of Fisher scoring.
    """

    warp: Warp

    def __init__(self, size: int, length: float, deviation: float) -> None:
        self._prior, self._precision = np.log(length), deviation**-2
        self._logs = np.full(size, self._prior)

    def fit(self, points: Floats, values: Floats, steps: int) -> Self:
        from scipy.linalg.lapack import dpotrf, dtrtri

        warps = Warp.candidates(values)
        warped, log_slopes = warps(values[:, None]), warps.log_slope(values[:, None]).sum(axis=0)
        squares, columns = (points[:, None] - points).transpose(2, 0, 1) ** 2, np.arange(values.shape[1])
        for step in range(steps + 1):
            self._points = points * np.exp(-self._logs)
            reach = np.sqrt(5 * squared_distances(self._points, self._points))
            root = dpotrf(_correlation(reach) + _NUGGET * np.eye(len(points)), lower=True, clean=True)[0]
            self._whitening = dtrtri(root, lower=True)[0]
            means, whitened = self._whiten(warped.reshape(len(points), -1))
            variances = np.mean(whitened**2, axis=0) + 1e-30
            chosen = (len(points) * np.log(variances).reshape(log_slopes.shape) - 2 * log_slopes).argmin(axis=0)
            own = chosen * len(columns) + columns
            self._means, self._whitened, self._deviations = means[own], whitened[:, own], np.sqrt(variances[own])
            if step < steps:
                self._improve_lengths(squares, reach)
        self.warp = warps.pick(chosen)
        return self

    def predict_warped(self, points: Floats) -> tuple[Floats, Floats]:
        """The means and the standard deviations, with a row for each point."""
        reach = np.sqrt(5 * squared_distances(points * np.exp(-self._logs), self._points))
        whitened = _correlation(reach) @ self._whitening.T
        unexplained = np.maximum(1 - np.vecdot(whitened, whitened), _NUGGET)
        return self._means + whitened @ self._whitened, np.sqrt(unexplained)[:, None] * self._deviations

    def _whiten(self, values: Floats) -> tuple[Floats, Floats]:
        """The generalised least-squares means, and the whitened residuals."""
        ones, whitened = self._whitening.sum(axis=1), self._whitening @ values
        means = ones @ whitened / (ones @ ones)
        return means, whitened - np.outer(ones, means)

    def _improve_lengths(self, squares: Floats, reach: Floats) -> None:
        """The outputs count as one between them, since limits tend to repeat each other."""
        slopes = squares * np.exp(-2 * self._logs)[:, None, None] * (5 / 3 * (1 + reach) * np.exp(-reach))
        slopes = self._whitening @ slopes @ self._whitening.T  # of the covariance, by each logarithm
        residuals, traces = self._whitened / self._deviations, np.trace(slopes, axis1=1, axis2=2)
        flat = slopes.reshape(len(slopes), -1)
        gradient = (flat @ (residuals @ residuals.T).ravel() / residuals.shape[1] - traces) / 2
        information = (flat @ flat.T - np.outer(traces, traces) / len(residuals)) / 2
        information += self._precision * np.eye(len(slopes))
        step = np.linalg.solve(information, gradient - self._precision * (self._logs - self._prior))
        self._logs = self._logs + np.clip(np.nan_to_num(step), -_LONGEST_STEP, _LONGEST_STEP)


def _correlation(reach: Floats) -> Floats:
    """Of points that are so many lengths apart, times the root of 5."""
    return (1 + reach + reach**2 / 3) * np.exp(-reach)
