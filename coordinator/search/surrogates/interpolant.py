"""A smooth model of several outputs: a quadratic trend, and radial basis functions for what the trend misses."""

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.warp import Warp

_LINEAR = 1e3


def squared_distances(these: Floats, those: Floats) -> Floats:
    """One row for each of `these`, one column for each of `those`."""
    from scipy.spatial.distance import cdist

    return cdist(these, those, "sqeuclidean")


class Interpolant:
    def __init__(self, points: Floats, values: Floats, noisy: bool = False) -> None:
        from scipy.linalg.lapack import dgetrf, dgetrs

        count, outputs = values.shape
        norms = (points**2).sum(axis=1)
        self._reach = float(np.sqrt(norms.max())) or 1.0
        self._points = points = points / self._reach
        norms = norms / self._reach**2
        warps = Warp.candidates(values)
        warped = warps(values[:, None, :])
        log_slopes = warps.log_slope(values[:, None, :]).mean(axis=0)
        right = np.zeros((count + 1, log_slopes.size), order="F")
        right[:count] = warped.reshape(count, -1)
        squared, inner, squares = squared_distances(points, points), points @ points.T, points**2
        cubic = squared * np.sqrt(squared)
        parts = np.array(
            [cubic, -cubic * squared, inner, inner**2, squares @ squares.T, np.diag(norms**2), np.eye(count)]
        )
        kernels = np.array(
            [(1, 0, 1e3, 3, 10, 1e-12, 1e-15), (1, 0, 1e6, 1e4, 1e4, 1e-9, 1e-15), (1, 0, 1e4, 100, 100, 1, 1e-6)]
        )
        freedom = count - 1 - np.count_nonzero(points.any(axis=0))
        scores, solutions = [], []
        for kernel in kernels if freedom > 1 else kernels[:1]:
            system = np.ones((count + 1, count + 1))
            system[:count, :count], system[count, count] = (
                (kernel @ parts.reshape(len(kernel), -1)).reshape(count, count),
                0,
            )
            factors, pivots, _ = dgetrf(system.T, overwrite_a=True)
            solution = dgetrs(factors, pivots, right)[0]
            misfit = np.abs((solution * right).sum(axis=0)).reshape(-1, outputs)
            volume = np.log(np.abs(factors.diagonal()) + 1e-300).sum() - (count - 1 - freedom) * np.log(kernel[2])
            scores.append(freedom * (np.log(misfit + 1e-300) - 2 * log_slopes) + volume)
            solutions.append(solution.reshape(count + 1, -1, outputs))
        score = np.nan_to_num(np.array(scores), nan=np.inf)
        score[:, 0] -= 2
        if not 1:
            score[:, 1:] = np.inf
        best = score.reshape(-1, outputs).argmin(axis=0) * (freedom > 1)
        kernel_of, warp_of = np.divmod(best, len(log_slopes))
        self.kernel_of, self.warp_of = kernel_of, warp_of
        self.warp = warps.pick(warp_of)
        solution = np.nan_to_num(np.array(solutions)[kernel_of, :, warp_of, np.arange(outputs)].T, posinf=0, neginf=0)
        weights, self._constant = solution[:count], solution[count]
        self._cubic, self._quintic, linear, self._quadratic, separable = kernels[kernel_of].T[:5, None, :] * weights
        self._slope, self._squares = points.T @ linear, squares.T @ separable

    def __call__(self, points: Floats) -> Floats:
        return self.warp.inverse(self.warped(points))

    def warped(self, points: Floats) -> Floats:
        points = points / self._reach
        squared = squared_distances(points, self._points)
        cubic = squared * np.sqrt(squared)
        trend = self._constant + points @ self._slope + points**2 @ self._squares
        return (
            trend
            + (points @ self._points.T) ** 2 @ self._quadratic
            + cubic @ self._cubic
            - (cubic * squared) @ self._quintic
        )

    def tangent(self, point: Floats) -> tuple[Floats, Floats]:
        """The warped outputs at one point, and their gradients as rows."""
        point = point / self._reach
        offsets, inner = point - self._points, self._points @ point
        squared = np.einsum("ij,ij->i", offsets, offsets)
        distances = np.sqrt(squared)
        cubic = distances[:, None] * self._cubic
        quintic = (distances * squared)[:, None] * self._quintic
        quadratic, squares = inner[:, None] * self._quadratic, point[:, None] * self._squares
        values = self._constant + point @ (self._slope + squares) + inner @ quadratic + squared @ (cubic - quintic)
        gradients = self._slope + 2 * (squares + self._points.T @ quadratic) + offsets.T @ (3 * cubic - 5 * quintic)
        return values, gradients.T / self._reach

    def curvature(self, mixture: Floats) -> Floats:
        """The Hessian, at the origin, of a weighted sum of the warped outputs."""
        points = self._points
        distances = np.sqrt((points**2).sum(axis=1) + 1e-30)
        cubic, quintic = self._cubic @ mixture, self._quintic @ mixture
        along = 2 * self._quadratic @ mixture + 3 * cubic / distances - 15 * quintic * distances
        diagonal = 2 * self._squares @ mixture + 3 * cubic @ distances - 5 * quintic @ distances**3
        return ((points.T * along) @ points + np.diag(diagonal)) / self._reach**2
