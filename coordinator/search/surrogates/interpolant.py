"""A smooth model of several outputs: a quadratic trend, and radial basis functions for what the trend misses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.warp import Warp


class Kernel(NamedTuple):
    """What a model expects of an output: the prior variance of each term, where the farthest point is 1 away."""

    cubic: float  # r³, for a rough function
    quintic: float  # -r⁵, for a smooth one
    linear: float
    quadratic: float  # every product of two coordinates
    squares: float  # each variable's own square, for a function that is a sum of one term for each
    bowl: float  # the sum of the squares, which is all the curvature there is if the coordinates suit the function
    far_noise: float  # grows as r⁴, so that distant points are only approached
    noise: float


KERNELS = (
    Kernel(1, 0, 1e3, 3, 10, 30, 1e-12, 1e-15),
    Kernel(1e-3, 1, 1e4, 100, 100, 300, 1e-12, 1e-15),
    Kernel(1, 0, 1e4, 100, 100, 300, 1, 1e-6),
    Kernel(1, 0, 1e5, 3, 1e4, 30, 1e-10, 1e-15),
)
NOISY_KERNELS = tuple(Kernel(1, 0, 1e3, 3, 10, 30, 0, noise) for noise in (1e-5, 1e-3, 0.03, 1))
_PLAIN_BONUS = 2.0  # a warp must beat the unwarped output by this much of the score


def squared_distances(these: Floats, those: Floats) -> Floats:
    """One row for each of `these`, one column for each of `those`."""
    from scipy.spatial.distance import cdist

    return cdist(these, those, "sqeuclidean")


class Interpolant:
    """Models each column of `values` with the kernel and the warp under which it is most likely.

    Centre the points on the place of interest. Any number of points will do, on any scale. If their
    coordinates mix the variables, `unmixing` is the matrix that undoes it for the leading ones. `kernels` lists those
    that were chosen, the first output's first.
    """

    def __init__(
        self, points: Floats, values: Floats, kernels: Sequence[Kernel] = KERNELS, unmixing: Floats | None = None
    ) -> None:
        count, outputs = values.shape
        self._reach = float(np.sqrt((points**2).sum(axis=1).max())) or 1.0
        self._points = points = points / self._reach
        self._squared, self._inner = squared_distances(points, points), points @ points.T
        self._unmixing = unmixing
        if unmixing is not None:
            self._unmixing = np.pad(unmixing, ((0, points.shape[1] - len(unmixing)), (0, 0)))
            self._unmixing /= np.linalg.norm(points @ self._unmixing, axis=1).max() or 1.0
        self._own = self._variables(points) ** 2
        # What a plane through the points leaves unexplained. With next to nothing left, the data choose nothing.
        self._freedom = count - 1 - int(np.count_nonzero(points.any(axis=0)))
        kernels = kernels if self._freedom > 1 else kernels[:1]
        warps = Warp.candidates(values)
        warped, log_slopes = warps(values[:, None]), warps.log_slope(values[:, None]).mean(axis=0)
        factors = [self._factorise(kernel) for kernel in kernels]
        fits = [self._solve(kernel, lu, warped, log_slopes) for kernel, lu in zip(kernels, factors, strict=True)]
        solutions, scores = zip(*fits, strict=True)
        best = np.fmin(np.concatenate(scores), np.inf).argmin(axis=0) * (self._freedom > 1)
        (kernel_of, warp_of), columns = np.divmod(best, len(log_slopes)), np.arange(outputs)

        self.kernels = [kernels[index] for index in dict.fromkeys(kernel_of.tolist())]
        self.warp = warps.pick(warp_of)
        self._factors, self._warped = factors[kernel_of[0]], warped[:, warp_of, columns]
        solution = np.array(solutions)[kernel_of, :, warp_of, columns].T
        solution[~np.isfinite(solution)] = 0
        self._cubic, self._quintic, linear, self._quadratic, squares, bowl = (
            np.array(kernels)[kernel_of].T[:6, None] * solution[:-1]
        )
        self._constant, self._slope = solution[-1], points.T @ linear
        self._squares, self._bowl = self._own.T @ squares, self._inner.diagonal() @ bowl

    def __call__(self, points: Floats) -> Floats:
        return self.warp.inverse(self.warped(points))

    def warped(self, points: Floats) -> Floats:
        points = points / self._reach
        squared = squared_distances(points, self._points)
        cubed = squared * np.sqrt(squared)
        trend = points @ self._slope + (points @ self._points.T) ** 2 @ self._quadratic
        trend += self._variables(points) ** 2 @ self._squares + np.vecdot(points, points)[:, None] * self._bowl
        return self._constant + trend + cubed @ self._cubic - (cubed * squared) @ self._quintic

    def tangent(self, point: Floats) -> tuple[Floats, Floats]:
        """The warped outputs at one point, and their gradients as rows."""
        point = point / self._reach
        offsets, inner = point - self._points, self._points @ point
        squared = np.vecdot(offsets, offsets)
        distances = np.sqrt(squared)
        cubic, quintic = distances[:, None] * self._cubic, (distances * squared)[:, None] * self._quintic
        variables = self._variables(point)
        squares = variables[:, None] * self._squares
        bend = self._points.T @ (inner[:, None] * self._quadratic) + point[:, None] * self._bowl
        bend += squares if self._unmixing is None else self._unmixing @ squares
        values = self._constant + point @ (self._slope + bend) + squared @ (cubic - quintic)
        gradients = self._slope + 2 * bend + offsets.T @ (3 * cubic - 5 * quintic)
        return values, gradients.T / self._reach

    def stretch(self, mixture: Floats) -> Floats:
        """How to stretch the coordinates so that a weighted sum of the warped outputs becomes more likely.

        This is the likelihood's gradient by S, for coordinates times I + S, scaled to eigenvalues of about 1. They
        are positive along the directions in which the sum bends or wiggles most.
        """
        from scipy.linalg.lapack import dgetri

        points, kernel = self._points, self.kernels[0]
        if self._freedom < 2:
            return np.zeros((points.shape[1],) * 2)
        inverse, values = dgetri(*self._factors)[0][:-1, :-1], self._warped @ mixture
        weights = inverse @ values
        pull = np.outer(weights, weights * (self._freedom / (abs(weights @ values) + 1e-200))) - inverse
        radial = pull * np.sqrt(self._squared) * (3 * kernel.cubic - 5 * kernel.quintic * self._squared)
        pairs = 4 * kernel.quadratic * pull * self._inner - 2 * radial
        own = 2 * radial.sum(axis=1) + 4 * kernel.bowl * pull @ self._inner.diagonal()
        gradient = points.T @ (pairs @ points + points * own[:, None])
        return np.nan_to_num((gradient + gradient.T) * (points.shape[1] / (8 * (self._freedom + 2 * points.shape[1]))))

    def _variables(self, points: Floats) -> Floats:
        return points if self._unmixing is None else points @ self._unmixing

    def _factorise(self, kernel: Kernel) -> tuple[Floats, Floats]:
        """The LU factors of the kernel's matrix, bordered by ones for the constant term."""
        from scipy.linalg.lapack import dgetrf

        count, norms = len(self._points), self._inner.diagonal()
        matrix = (kernel.cubic - kernel.quintic * self._squared) * self._squared * np.sqrt(self._squared)
        matrix += (kernel.linear + kernel.quadratic * self._inner) * self._inner
        matrix += self._own @ (kernel.squares * self._own.T) + np.outer(norms, kernel.bowl * norms)
        matrix.flat[:: count + 1] += kernel.far_noise * norms**2 + kernel.noise
        system = np.ones((count + 1, count + 1))
        system[:count, :count], system[count, count] = matrix, 0
        return dgetrf(system.T, overwrite_a=True)[:2]

    def _solve(
        self, kernel: Kernel, factors: tuple[Floats, Floats], warped: Floats, log_slopes: Floats
    ) -> tuple[Floats, Floats]:
        """The weights for every warp of every output, and -2 log of each one's restricted likelihood."""
        from scipy.linalg.lapack import dgetrs

        count, freedom = len(warped), self._freedom
        right = np.zeros((count + 1, log_slopes.size), order="F")
        right[:count] = warped.reshape(count, -1)
        solution = dgetrs(*factors, right)[0]
        with np.errstate(all="ignore"):  # a singular matrix gives a score that is no number, and is not chosen
            misfit = np.abs((solution * right).sum(axis=0)).reshape(log_slopes.shape)
            volume = np.log(np.abs(factors[0].diagonal())).sum() - (count - 1 - freedom) * np.log(kernel.linear)
            scores = freedom * (np.log(misfit + 1e-300) - 2 * log_slopes) + volume
        scores[0] -= _PLAIN_BONUS
        return solution.reshape(count + 1, *log_slopes.shape), scores
