"""A smooth model of several outputs: a quadratic trend, and radial basis functions for what the trend misses.

The basis is polyharmonic, as in ORBIT (Wild, Regis and Shoemaker 2008). It departs from ORBIT in being read as a
Gaussian process (Rasmussen and Williams 2006). The trend's terms have priors in place of a polynomial tail, so any
number of points will do. The restricted likelihood chooses each output's kernel and warp from short lists.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.base import Surrogate, squared_distances
from evosift.coordinator.search.surrogates.system import RbfSystem
from evosift.coordinator.search.surrogates.warp import SHAPES, Shape, Warp


class Kernel(NamedTuple):
    """What a model expects of an output: the prior variance of each term, where the farthest point is 1 away."""

    cubic: float = 1  # r³, for a rough function
    quintic: float = 0  # -r⁵, for a smooth one
    linear: float = 1e3
    quadratic: float = 3  # every product of two coordinates
    squares: float = 10  # each variable's own square, for a function that is a sum of one term for each
    bowl: float = 30  # the sum of the squares, which is all the curvature there is if the coordinates suit the function
    far_noise: float = 1e-12  # grows as r⁴, so that distant points are only approached
    noise: float = 1e-15
    bias: float = 0  # of the gradients that are given, if any: an error that is the same at every point

    @property
    def separable(self) -> bool:
        """Whether it expects most of the curvature in the variables' own squares."""
        return self.squares > self.quadratic + self.bowl


ROUGH = Kernel()
SMOOTH = Kernel(cubic=1e-3, quintic=1, linear=1e4, quadratic=100, squares=100, bowl=300)
NEARSIGHTED = Kernel(linear=1e4, quadratic=100, squares=100, bowl=300, far_noise=1, noise=1e-6)
SEPARABLE = Kernel(linear=1e5, squares=1e4, far_noise=1e-10)
NEARLY_SEPARABLE = Kernel(cubic=0.1, linear=1e4, quadratic=1, squares=1e4, bowl=3e3, far_noise=10)  # and nearsighted
PLANE = Kernel(linear=1e9)  # for an output that is linear, as a mass often is
SPLINE = Kernel(linear=1e4, quadratic=0, squares=0, bowl=0, far_noise=0, noise=1e-9)  # cubic, with a linear trend
KERNELS = ROUGH, SMOOTH, NEARSIGHTED, SEPARABLE
NOISY_KERNELS = tuple(Kernel(far_noise=0, noise=noise) for noise in (1e-5, 1e-3, 0.03, 1))
_WARP_COST = 2.0  # in -2 log likelihood: Akaike's charge for one more parameter
_PLANE_COST = 4.0  # the same; for an output that is no plane it is about as likely as any, but less exact
_FLAT = 0.01  # points that leave a subspace by less than this angle lie in it


class Rbf(Surrogate):
    """Models each output with the one of `kernels`, and the warp of one of `shapes`, under which it is most likely.

    Centre the points on the place of interest; their scale does not matter. If their coordinates mix the variables,
    `unmixing` is the matrix that undoes it for the leading ones. With few points, the first kernel and shape are used.
    """

    warp: Warp
    chosen_kernels: list[Kernel]  # the first output's first; all, while no point is spare
    deviance: float  # -2 log of the restricted likelihood, summed over the outputs
    deviances: Floats  # the same of each; infinite while the points are too few to choose by

    def __init__(
        self, kernels: Sequence[Kernel] = KERNELS, shapes: Sequence[Shape] = SHAPES, unmixing: Floats | None = None
    ) -> None:
        self._kernels, self._shapes, self._given_unmixing = kernels, shapes, unmixing

    def fit(self, points: Floats, values: Floats) -> Self:
        self._place(points)
        can_choose = self._freedom > 1
        kernels = self._kernels if can_choose else self._kernels[:1]
        if self._freedom == 1 and PLANE in self._kernels[1:]:  # one spare point is enough to show a plane
            kernels = [*kernels, PLANE]
        warps = Warp.candidates(values, self._shapes)
        warped, log_slopes = self._observed(warps, values)
        count, columns = len(warped), np.arange(values.shape[1])

        # Every kernel is tried with every warp of every output.
        self._tried = kernels
        systems = [self._system(kernel) for kernel in kernels]
        solved = [system.interpolate(warped.reshape(count, -1)) for system in systems]
        coefficients = np.array([each for each, _ in solved]).reshape(len(kernels), count + 1, *log_slopes.shape)
        norms = np.array([each for _, each in solved]).reshape(len(kernels), *log_slopes.shape)
        deviances = [self._deviance(*fit, log_slopes) for fit in zip(kernels, systems, norms, strict=True)]
        table = np.fmin(np.concatenate(deviances), np.inf)
        best = table.argmin(axis=0) * can_choose
        if not can_choose and len(kernels) > 1:
            best = len(log_slopes) * (table[len(log_slopes)] < table[0])
        self.deviance = float(table[best, columns].sum())
        self.deviances = table[best, columns] if can_choose else np.full(len(columns), np.inf)
        self._kernel_of, warp_of = np.divmod(best, len(log_slopes))

        self._systems = {index: systems[index] for index in self._kernel_of.tolist()}
        self.chosen_kernels = [kernels[index] for index in self._systems] if self._freedom > 0 else list(self._kernels)
        self.warp = warps.pick(warp_of)
        self._warped, self._norms = warped[:, warp_of, columns], norms[self._kernel_of, warp_of, columns]
        self._collect_terms(coefficients[self._kernel_of, :, warp_of, columns].T, np.array(kernels)[self._kernel_of])
        return self

    def predict(self, points: Floats) -> Floats:
        return self.warp.inverse(self.predict_warped(points))

    def gradient(self, point: Floats) -> Floats:
        warped, gradients = self.linearise_warped(point)
        return gradients * np.exp(-self.warp.log_slope(self.warp.inverse(warped)))[:, None]

    def uncertainty(self, points: Floats) -> Floats:
        """Half the width of the kriging interval of one standard deviation, taken back through the warp."""
        warped = self.predict_warped(points)
        deviations = np.sqrt(self.unit_variances(points) * self._norms / max(self._freedom, 1))
        errors = (self.warp.inverse(warped + deviations) - self.warp.inverse(warped - deviations)) / 2
        return np.where(np.isnan(errors) | (self._freedom < 1), np.inf, errors)

    def unit_variances(self, points: Floats, with_noise: bool = False) -> Floats:
        """The kriging variance of each warped prediction, for a process of variance 1."""
        scaled, variances = points / self._reach, np.empty((len(points), len(self._norms)))
        squared, inner = squared_distances(self._points, scaled), self._points @ scaled.T
        squares, lengths = self._variables(scaled) ** 2, np.vecdot(scaled, scaled)
        for index in set(self._kernel_of.tolist()):
            kernel = self._tried[index]
            basis = np.vstack([self._covariance(kernel, squared, inner, squares, lengths), np.ones(len(points))])
            own = (kernel.linear + (kernel.quadratic + kernel.bowl) * lengths) * lengths
            own += kernel.squares * np.vecdot(squares, squares) + kernel.noise * with_noise
            variances[:, self._kernel_of == index] = self._systems[index].variance(basis, own)[:, None]
        return variances

    def left_out(self) -> tuple[Floats, Floats]:
        """By point and warped output, the residual and the unit variance when that point is left out of the fit."""
        residuals, variances = np.empty_like(self._warped), np.empty_like(self._warped)
        for index in set(self._kernel_of.tolist()):
            precision, own = self._systems[index].precision(), self._kernel_of == index
            variances[:, own] = 1 / np.abs(precision.diagonal())[:, None]
            weights = self._systems[index].interpolate(self._warped[:, own])[0][:-1]
            residuals[:, own] = weights * variances[:, own]
        return residuals, variances

    def predict_warped(self, points: Floats, wide: bool = False) -> Floats:
        """`wide` takes the distances from the inner products, which is far quicker for many axes."""
        points = points / self._reach
        inner, lengths = points @ self._points.T, np.vecdot(points, points)[:, None]
        if wide:
            squared = np.abs(lengths + np.vecdot(self._points, self._points) - 2 * inner)
        else:
            squared = squared_distances(points, self._points)
        cubed = squared * np.sqrt(squared)
        trend = points @ self._slope + inner**2 @ self._quadratic
        trend += self._variables(points) ** 2 @ self._squares + lengths * self._bowl
        return self._constant + trend + cubed @ self._cubic - (cubed * squared) @ self._quintic

    def linearise_warped(self, point: Floats) -> tuple[Floats, Floats]:
        """The warped outputs at one point, and their gradients as rows."""
        point = point / self._reach
        offsets, inner = point - self._points, self._points @ point
        squared = np.vecdot(offsets, offsets)
        distances = np.sqrt(squared)
        cubic, quintic = distances[:, None] * self._cubic, (distances * squared)[:, None] * self._quintic
        squares = self._variables(point)[:, None] * self._squares
        bend = self._points.T @ (inner[:, None] * self._quadratic) + point[:, None] * self._bowl
        bend += squares if self._unmixing is None else self._unmixing @ squares
        values = self._constant + point @ (self._slope + bend) + squared @ (cubic - quintic)
        gradients = self._slope + 2 * bend + offsets.T @ (3 * cubic - 5 * quintic)
        return values, gradients.T / self._reach

    def hessian(self, mixture: Floats) -> Floats:
        """The second derivatives, at the origin, of the sum of the warped outputs with these weights.

        They are 0 while the points say too little of them.
        """
        if self._freedom <= 2:
            return np.zeros((self._points.shape[1],) * 2)
        points, distances = self._points, np.sqrt(self._inner.diagonal())
        cubic, quintic = 3 * self._cubic @ mixture, 5 * self._quintic @ mixture
        along = cubic / (distances + 1e-100) - 3 * quintic * distances + 2 * self._quadratic @ mixture
        all_round = distances @ (cubic - quintic * distances**2) + 2 * self._bowl @ mixture
        axes = self._variables(identity := np.eye(points.shape[1]))
        squares = (axes * (2 * self._squares @ mixture)) @ axes.T
        return ((points.T * along) @ points + all_round * identity + squares) / self._reach**2

    def metric_gradient(self, mixtures: Floats) -> Floats:
        """How to stretch the coordinates so that weighted sums of the warped outputs become more likely.

        Each row of `mixtures` holds the weights of one sum. The answer is the gradient of their mean log-likelihood
        by S, for coordinates times I + S, scaled to eigenvalues of about 1. These are positive along the directions
        in which the sums bend most.
        """
        points, kernel, size = self._points, self.chosen_kernels[0], self._points.shape[1]
        if self._freedom < 2:
            return np.zeros((size, size))
        precision = self._systems[self._kernel_of[0]].precision()
        by_covariance = -np.ascontiguousarray(precision)  # twice the gradient by the covariance matrix
        for mixture in mixtures:
            weights = precision @ (values := self._warped @ mixture)
            scale = self._freedom / (abs(weights @ values) + 1e-200) / len(mixtures)
            by_covariance += np.outer(weights, weights * scale)
        radial = by_covariance * np.sqrt(self._squared) * (3 * kernel.cubic - 5 * kernel.quintic * self._squared)
        pairs = 4 * kernel.quadratic * by_covariance * self._inner - 2 * radial
        own = 2 * radial.sum(axis=1) + 4 * kernel.bowl * by_covariance @ self._inner.diagonal()
        gradient = points.T @ (pairs @ points + points * own[:, None])
        return np.nan_to_num((gradient + gradient.T) * (size / (8 * (self._freedom + 2 * size))))

    def _place(self, points: Floats) -> None:
        """Scale the points into the unit ball, and keep what every kernel needs of them."""
        self._reach = float(np.sqrt((points**2).sum(axis=1).max())) or 1.0
        self._points = points = points / self._reach
        self._squared, self._inner = squared_distances(points, points), points @ points.T
        self._unmixing = unmixing = self._given_unmixing
        if unmixing is not None:
            self._unmixing = np.zeros((points.shape[1], len(unmixing)))
            self._unmixing[: len(unmixing)] = unmixing
            self._unmixing /= np.linalg.norm(points @ self._unmixing, axis=1).max() or 1.0
        self._own_squares = self._variables(points) ** 2
        self._linear_terms = int(np.count_nonzero(points.any(axis=0)))
        self._freedom = len(points) - 1 - self._linear_terms  # the degrees of freedom that a plane leaves

    def _rank(self) -> int:
        """Of the directions in which the data show a slope. On an equality, they are fewer than the axes."""
        offsets = self._points[1:] - self._points[0]
        units = offsets / (np.sqrt(np.vecdot(offsets, offsets))[:, None] + 1e-300)
        return int(np.count_nonzero(np.linalg.eigvalsh(units.T @ units) > _FLAT**2))

    def _observed(self, warps: Warp, values: Floats) -> tuple[Floats, Floats]:
        """What is fitted, by row, warp and output; and the mean logarithm of each warp's slope there."""
        return warps(values[:, None]), warps.log_slope(values[:, None]).mean(axis=0)

    def _variables(self, points: Floats) -> Floats:
        return points if self._unmixing is None else points @ self._unmixing

    def _covariance(self, kernel: Kernel, squared: Floats, inner: Floats, squares: Floats, lengths: Floats) -> Floats:
        """Between the data and some points, from their squared distances and inner products.

        `squares` and `lengths` are those points' squared variables and squared norms.
        """
        matrix = (kernel.cubic - kernel.quintic * squared) * squared * np.sqrt(squared)
        matrix += (kernel.linear + kernel.quadratic * inner) * inner
        bowl = np.outer(self._inner.diagonal(), kernel.bowl * lengths)
        matrix += self._own_squares @ (kernel.squares * squares.T) + bowl
        return matrix

    def _system(self, kernel: Kernel) -> RbfSystem:
        return RbfSystem(self._matrix(kernel), np.ones((len(self._points), 1)))

    def _matrix(self, kernel: Kernel) -> Floats:
        count, lengths = len(self._points), self._inner.diagonal()
        matrix = self._covariance(kernel, self._squared, self._inner, self._own_squares, lengths)
        matrix.flat[:: count + 1] += kernel.far_noise * lengths**2 + kernel.noise
        return matrix

    def _deviance(self, kernel: Kernel, system: RbfSystem, norms: Floats, log_slopes: Floats) -> Floats:
        """-2 log of the restricted likelihood, for each warp and output. For a singular matrix it is no number."""
        with np.errstate(all="ignore"):
            volume = system.log_determinant() - self._linear_terms * np.log(kernel.linear)
            deviances = self._freedom * (np.log(norms + 1e-300) - 2 * log_slopes) + volume
        deviances[0] -= _WARP_COST
        if kernel == PLANE:  # its wide prior is forgiven only for the slopes that the points determine
            deviances += _PLANE_COST + (self._linear_terms - self._rank()) * np.log(PLANE.linear / ROUGH.linear)
        return deviances

    def _collect_terms(self, coefficients: Floats, kernels: Floats) -> None:
        """Split each output's coefficients among its kernel's terms, and sum those that are polynomials."""
        coefficients[~np.isfinite(coefficients)] = 0
        self._cubic, self._quintic, linear, self._quadratic, squares, bowl = kernels.T[:6, None] * coefficients[:-1]
        self._constant, self._slope = coefficients[-1], self._points.T @ linear
        self._squares, self._bowl = self._own_squares.T @ squares, self._inner.diagonal() @ bowl
