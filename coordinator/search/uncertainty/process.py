"""A Gaussian process about one place, the origin, for several columns that share a kernel.

The kernel is the sum of a linear, a quadratic and a rational quadratic one, with a length scale for each axis. An
output that is a low polynomial is therefore learnt exactly. Runs count as noisier the more `remote` they are, so wild
behaviour far away does not blur the model where it is needed. The likelihood decides how much (Rasmussen and Williams
2006, chapter 5). scikit-learn's process has no such noise, and its gradient takes memory for runs × runs × axes.
"""

from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.uncertainty.settings import CONFIDENCE, TAIL

# The logarithms of: the linear, quadratic and rational quadratic weights; the noise; and the noise of remote runs.
_EXPECTED = np.array([0.0, 0.0, -1.0, -16.0, -4.0])
_WIDTHS = np.array([3.0, 3.0, 3.0, 6.0, 5.0])
_BOUNDS = [(-12.0, 8.0), (-16.0, 8.0), (-22.0, 8.0), (-30.0, 6.0), (-25.0, 16.0)]
_FIRST = np.array([0.0, 0.0, -1.0, -9.0, -3.0])
_SCALE_BOUNDS, _SCALE_WIDTH = (-14.0, 10.0), 1.7  # of the logarithm of 1 / length², for each axis
_RIDGE_WIDTH, _NUDGE = 1.5, 1e-4
_JITTER = 1e-12
_TINY = 1e-300
_WEIGHTS = len(_EXPECTED)


class Kernel(NamedTuple):
    """`logs` has the weights in the order of `_EXPECTED`, and then 1 / length² for each axis.

    The `ridges` are further axes, each a column that mixes the others. Many outputs depend on just a few products of
    powers of their inputs, and those are such mixtures of the logarithms.
    """

    logs: Floats
    ridges: Floats

    @classmethod
    def first(cls, axes: int) -> "Kernel":
        return cls(np.concatenate([_FIRST, np.zeros(axes)]), np.empty((axes, 0)))

    def with_ridges(self, points: Floats, remote: Floats, values: Floats, count: int) -> "Kernel":
        """Along the directions in which this kernel's fit changes most: its active subspace (Constantine 2015)."""
        process, nudges = Process(self, points, remote, values, points[:0]), _NUDGE * np.eye(points.shape[1])
        near = points[: len(points) // 2 : max(len(points) // 40, 1), None]
        nudged = (near + nudges).reshape(-1, points.shape[1])
        changes = process.mean(nudged).reshape(len(near), len(nudges), -1) - process.mean(near[:, 0])[:, None]
        slopes = changes.mT.reshape(-1, points.shape[1])
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + _TINY
        directions = np.linalg.svd(slopes, full_matrices=False)[2][:count].T
        lengths = np.sqrt(np.exp(self.logs[_WEIGHTS:]) @ np.square(directions))
        return Kernel(self.logs - 1.0 * (np.arange(len(self.logs)) >= _WEIGHTS), directions * lengths)

    def between(self, these: Floats, those: Floats) -> Floats:
        """Stacks of points give a stack of matrices."""
        return self.across(these, self.factors(those))

    def factors(self, those: Floats) -> Floats:
        """What `across` needs of the second points: a matrix for the smooth, the quadratic and the linear part."""
        linear, quadratic, smooth = np.exp(self.logs[:3])
        scaled, size = self._scaled(those), those.shape[-1]
        turned = (scaled[..., :size] * np.exp(self.logs[_WEIGHTS:] / 2) + scaled[..., size:] @ self.ridges.T).mT
        found = np.zeros((3, *those.shape[:-2], size + 2, those.shape[-2]))
        found[0, ..., :size, :], found[0, ..., -2, :], found[0, ..., -1, :] = -turned, _half_lengths(scaled), 1
        found[0] /= np.sqrt(smooth)
        found[1, ..., :size, :] = np.sqrt(quadratic) * turned
        found[2, ..., :size, :], found[2, ..., -2, :] = those.mT + linear * turned, 1
        return found

    def across(self, these: Floats, factors: Floats) -> Floats:
        left = np.ones((*these.shape[:-1], these.shape[-1] + 2))
        left[..., :-2], left[..., -1] = these, _half_lengths(self._scaled(these))
        smooth, quadratic, matrix = parts = left @ factors
        np.square(parts[:2], out=parts[:2])
        matrix += np.reciprocal(smooth, out=smooth)
        matrix += quadratic
        return np.asarray(matrix)

    def diagonal(self, points: Floats) -> Floats:
        linear, quadratic, smooth = np.exp(self.logs[:3])
        lengths = np.square(self._scaled(points)).sum(axis=-1)
        return 1 + np.square(points).sum(axis=-1) + lengths * (linear + quadratic * lengths) + smooth

    def noise(self, remote: Floats) -> Floats:
        return np.exp(self.logs[3]) + np.exp(self.logs[4]) * remote**6

    def tuned(self, points: Floats, remote: Floats, values: Floats, iterations: int) -> tuple["Kernel", float]:
        """The most probable kernel near this one, and its cost: the negative logarithm of its probability."""
        from scipy.optimize import minimize

        def kernel(numbers: Floats) -> Kernel:
            return Kernel(numbers[: len(self.logs)], numbers[len(self.logs) :].reshape(self.ridges.shape))

        found = minimize(
            lambda numbers: kernel(numbers).cost(points, remote, values),
            np.append(self.logs, self.ridges),
            jac=True,
            method="L-BFGS-B",
            bounds=_BOUNDS + [_SCALE_BOUNDS] * points.shape[1] + [(-100, 100)] * self.ridges.size,
            options={"maxfun": iterations, "maxiter": iterations, "maxls": 6, "ftol": 1e-4, "maxcor": 20},
        )
        return kernel(found.x), float(found.fun)

    def cost(self, points: Floats, remote: Floats, values: Floats) -> tuple[float, Floats]:
        """With its gradient. Each column has the amplitude that suits it best, and they count as one."""
        from scipy.linalg.lapack import dpotri

        (count, axes), weights = points.shape, np.exp(self.logs[:_WEIGHTS])
        scaled = self._scaled(points)
        products, halves = scaled @ scaled.T, _half_lengths(scaled)
        bumps = 1 / (np.add.outer(halves, halves) - products)
        squares = np.square(bumps)
        matrix = 1 + points @ points.T + products * (weights[0] + weights[1] * products) + weights[2] * squares
        factor = cholesky(matrix, self.noise(remote))
        inverse = dpotri(factor, lower=1)[0]
        inverse += np.tril(inverse, -1).T
        solved = inverse @ values
        variances = np.maximum((solved * values).sum(axis=0) / count, _TINY)
        cost = np.log(factor.diagonal()).sum() + count / 2 * np.log(variances).mean()

        pull = (inverse - (solved / (variances * values.shape[1])) @ solved.T) / 2  # the derivative by the matrix
        by_product, by_bump, own = pull * products, pull * squares, pull.diagonal()
        slopes = [by_product.sum(), np.vdot(by_product, products), by_bump.sum(), own.sum(), own @ remote**6]
        by_bump *= weights[2] * bumps
        mixed = weights[0] * pull + 2 * weights[1] * by_product + 2 * by_bump
        by_scaled = 2 * (mixed @ scaled - 2 * by_bump.sum(axis=1)[:, None] * scaled)
        by_scale, by_ridge = (scaled * by_scaled).sum(axis=0)[:axes] / 2, points.T @ by_scaled[:, axes:]

        off = (self.logs[:_WEIGHTS] - _EXPECTED) / _WIDTHS
        scales = self.logs[_WEIGHTS:] / _SCALE_WIDTH
        apart = scales - scales.mean()
        cost += (off @ off + apart @ apart + scales.mean() ** 2 + np.square(self.ridges / _RIDGE_WIDTH).sum()) / 2
        by_scale += (apart + scales.mean() / axes) / _SCALE_WIDTH
        by_ridge += self.ridges / _RIDGE_WIDTH**2
        return float(cost), np.concatenate([weights * slopes + off / _WIDTHS, by_scale, by_ridge.ravel()])

    def _scaled(self, points: Floats) -> Floats:
        return np.concatenate([points * np.exp(self.logs[_WEIGHTS:] / 2), points @ self.ridges], axis=-1)


def _half_lengths(scaled: Floats) -> Floats:
    """Those of two points, less their product, are 1 + half their squared distance."""
    return np.asarray(1 + np.vecdot(scaled, scaled)) / 2


def cholesky(matrix: Floats, noise: Floats) -> Floats:
    """The lower factor of `matrix` plus the noise, with as little jitter as rounding allows."""
    from scipy.linalg.lapack import dpotrf

    diagonal, jitter = matrix.diagonal().copy(), _JITTER
    while True:
        np.fill_diagonal(matrix, diagonal * (1 + jitter) + noise)
        factor, failed = dpotrf(matrix, lower=1)
        if not failed:
            return factor
        if (jitter := 30 * jitter) > 1:
            raise FloatingPointError("the runs' inputs are not finite")


class Process:
    """The first point is the nearest to the origin. Variances are for an `amplitude` of 1.

    The `pending` points are those of runs without a result yet.
    """

    def __init__(self, kernel: Kernel, points: Floats, remote: Floats, values: Floats, pending: Floats) -> None:
        from scipy.linalg.lapack import dtrtri

        self.kernel, self._count, self._level = kernel, len(points), values[0]
        self._points = np.vstack([points, pending])
        noise = kernel.noise(np.concatenate([remote, np.zeros(len(pending))]))
        self._factors = kernel.factors(self._points)
        self._whitening = dtrtri(cholesky(kernel.across(self._points, self._factors), noise), lower=1)[0]
        known = self._whitening[: self._count, : self._count]
        whitened = known @ (values - self._level)
        self._weights = known.T @ whitened
        self.residuals: Floats = noise[: self._count, None] * self._weights  # what it takes for noise in each run
        self.noise: Floats = noise[: self._count]
        precisions = np.linalg.norm(known, axis=0)[:, None]
        self.left_out: Floats = self._weights / precisions**2  # each run's residual, if it were not known
        self.deviation: Floats = np.sqrt(np.square(whitened).mean(axis=0))  # the likeliest amplitude
        self.amplitude: Floats = self._amplitude(self.left_out * precisions)

    def mean(self, points: Floats) -> Floats:
        return self.kernel.across(points, self._factors[..., : self._count]) @ self._weights + self._level

    def predict(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean by point and column; the variance; and what is left of it once the pending runs are known."""
        near = self.kernel.across(points, self._factors)
        explained, prior = np.square(near @ self._whitening.T), self.kernel.diagonal(points)
        variance = prior - explained[:, : self._count].sum(axis=1)
        later = variance - explained[:, self._count :].sum(axis=1)
        mean, floor = near[:, : self._count] @ self._weights + self._level, _JITTER * prior / self._count
        return mean, np.maximum(variance, floor), np.maximum(later, floor)

    def variance_of_sums(self, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Both variances of `predict`, for a weighted sum over each of a stack of sets of points."""
        near = self.kernel.across(points.reshape(-1, points.shape[-1]), self._factors).reshape(*weights.shape, -1)
        explained = np.square((weights[:, None] @ near)[:, 0] @ self._whitening.T)
        prior = (weights[:, None] @ self.kernel.between(points, points) @ weights[..., None])[:, 0, 0]
        variance = prior - explained[:, : self._count].sum(axis=1)
        return np.maximum(variance, 0), np.maximum(variance - explained[:, self._count :].sum(axis=1), 0)

    def _amplitude(self, left_out: Floats) -> Floats:
        """The likelihood's, or what the nearest runs show when each is left out (Dubrule 1983), if that is more."""
        from scipy.special import stdtrit

        axes = self._points.shape[1]
        nearness = np.exp(-np.arange(self._count) / (2 * axes + 4))
        variance = np.maximum(self.deviation**2, nearness @ np.square(left_out) / nearness.sum())
        student = stdtrit(max(self._count - axes - 1, 2), 1 - TAIL) / CONFIDENCE
        return np.sqrt(variance) * student
