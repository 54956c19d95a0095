"""A model whose errors can be shown to a user: `Rbf` with a length scale for each axis, checked by cross-validation.

Kriging takes one process variance for all the data. An optimiser's history crowds round its best design, where the
output is easy to predict, so that variance is far too small elsewhere. Here it is estimated from the leave-one-out
residuals (Dubrule 1983) of those points that are about as far from the others as the query is.
"""

from typing import NamedTuple, Self

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.base import Surrogate
from evosift.coordinator.search.surrogates.rbf import NOISY_KERNELS, Kernel, Rbf
from evosift.coordinator.search.surrogates.warp import SHAPES, Shape

Z95 = 1.959964  # standard errors in half of a 95% interval
SPARE_POINTS = 6  # beyond one for each axis, to have residuals to judge by

_SHAPES = (*SHAPES, Shape(0.5, 0.02), Shape(0.5, 0.3))  # a search omits the roots, which put a kink in its optimum
KERNELS = (
    Kernel(far_noise=0, noise=1e-11),
    Kernel(cubic=1e-3, quintic=1, linear=1e4, quadratic=100, squares=100, bowl=300, far_noise=0, noise=1e-10),
    Kernel(linear=1e4, quadratic=1e4, squares=1e4, far_noise=0, noise=1e-9),  # nearly a quadratic
    *NOISY_KERNELS,
)
_STRETCH_STEPS = 6
_STRETCH_RATE = 0.7  # the most that the logarithm of a length scale changes in a step
_WINDOW = 0.12  # the width of the window of residuals, as a share of them all
_LEAST_WINDOW = 5.0
_OPTIMISM = 1.0  # the residuals also chose the model: errors grow by this times axes / points
# Residuals in a crowd are not independent, and say less about other places. So errors also grow by this for each
# factor of e between the largest and the least variance: by 6% for a typical sample, and 37% for a typical search.
_CROWDING = 0.02
_FLAT = 1e-5  # data thinner than this in some direction say nothing about it
_OFF_THE_DATA = 1e-3
_ROUNDING = 1e-10  # of an output's largest value


class Estimate(NamedTuple):
    """By point and output. `low` to `high` is the 95% interval for a new run, and is infinite if that is unknown."""

    value: Floats
    low: Floats
    high: Floats

    @property
    def error(self) -> Floats:
        """The standard error that an interval of this width stands for."""
        return self.high / (2 * Z95) - self.low / (2 * Z95)


class Calibrated(Surrogate):
    """Needs `SPARE_POINTS` more points than axes. With `stretch`, it finds length scales, which all outputs share."""

    def __init__(self, stretch: bool = True) -> None:
        self._stretch = stretch

    def fit(self, points: Floats, values: Floats) -> Self:
        count, axes = points.shape
        self._centre, self._size = points.mean(axis=0), np.maximum(np.abs(values).max(axis=0), 1e-300)
        points, values = points - self._centre, values / self._size
        _, thickness, directions = np.linalg.svd(points / np.sqrt(count), full_matrices=False)
        self._unexplored = directions[thickness < _FLAT]
        self._scales, self._rbf = np.ones(axes), Rbf(KERNELS, _SHAPES).fit(points, values)
        if self._stretch and axes > 1 and np.ptp(values, axis=0).all():
            self._find_scales(points, values)
        self._calibrate(1 + _OPTIMISM * axes / count)
        return self

    def predict(self, points: Floats) -> Floats:
        warped = self._rbf.predict_warped(self._placed(points), wide=True)
        return self._rbf.warp.inverse(warped) * self._size

    def gradient(self, point: Floats) -> Floats:
        return self._rbf.gradient(self._placed(point)) * self._scales * self._size[:, None]

    def uncertainty(self, points: Floats) -> Floats:
        """Unlike other models', this includes the noise of a new run."""
        return self.estimate(points).error

    def estimate(self, points: Floats) -> Estimate:
        placed, inverse = self._placed(points), self._rbf.warp.inverse
        warped, variances = self._rbf.predict_warped(placed), self._rbf.unit_variances(placed, with_noise=True)
        curves = zip(np.log(variances.T + 1e-300), self._log_variances.T, self._factors.T, strict=True)
        half = np.sqrt(variances) * np.array([np.interp(*curve) for curve in curves]).T
        half[np.isnan(half)] = np.inf
        low, high = inverse(warped - half) - _ROUNDING, inverse(warped + half) + _ROUNDING
        unknown = np.linalg.norm((points - self._centre) @ self._unexplored.T, axis=1) > _OFF_THE_DATA
        low[unknown], high[unknown] = -np.inf, np.inf
        return Estimate(inverse(warped) * self._size, low * self._size, high * self._size)

    def _placed(self, points: Floats) -> Floats:
        return (points - self._centre) * self._scales

    def _find_scales(self, points: Floats, values: Floats) -> None:
        """A few steps up the likelihood's gradient. Each scale must pay Akaike's charge for a parameter."""
        scales, model, mixtures = self._scales, self._rbf, np.eye(values.shape[1])
        kernels, rate, slope = model.chosen_kernels, _STRETCH_RATE, None
        for _ in range(_STRETCH_STEPS):
            if slope is None:
                slope = model.metric_gradient(mixtures).diagonal()
                slope = slope - slope.mean()
            tried = scales * np.exp(rate * slope / max(np.abs(slope).max(), 1e-9))
            if (other := Rbf(kernels, _SHAPES).fit(points * tried, values)).deviance < model.deviance:
                scales, model, slope = tried, other, None
            else:
                rate /= 2
        if model.deviance + 2 * len(scales) < self._rbf.deviance:
            self._scales, self._rbf = scales, Rbf(KERNELS, _SHAPES).fit(points * scales, values)

    def _calibrate(self, inflation: float) -> None:
        """For each output, a curve from the kriging variance to the half-width of the interval over its root."""
        from scipy.special import stdtrit

        residuals, variances = self._rbf.left_out()
        order, ranks = np.argsort(variances, axis=0), np.arange(len(variances))
        squares = np.take_along_axis(residuals**2 / variances, order, axis=0)
        weights = np.exp(-0.5 * ((ranks[:, None] - ranks) / max(_LEAST_WINDOW, _WINDOW * len(ranks))) ** 2)
        weights /= weights.sum(axis=1, keepdims=True)
        student = stdtrit(1 / (weights**2).sum(axis=1), 0.975)
        self._log_variances = np.log(np.take_along_axis(variances, order, axis=0))
        crowding = 1 + _CROWDING * np.ptp(self._log_variances, axis=0)
        self._factors = inflation * crowding * student[:, None] * np.sqrt(weights @ squares)
