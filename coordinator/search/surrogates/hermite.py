"""The same model as in `rbf.py`, fitted to gradients as well as to values.

This is Hermite interpolation, or gradient-enhanced kriging (Morris, Mitchell and Ylvisaker 1993): a derivative is one
more observation of the process, and its basis function is the kernel's derivative.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.rbf import Kernel, Rbf
from evosift.coordinator.search.surrogates.system import RbfSystem
from evosift.coordinator.search.surrogates.warp import Shape, Warp


class Derivatives(NamedTuple):
    """Of the outputs in `columns`, at the points in `rows`, along some `axes` of the cube.

    `directions` has a row for each of those: how the points' coordinates change along it.

    `values` has them by point, direction and output. `log_volume` is that of the factors by which all of one output's
    have been scaled since they were given.
    """

    columns: Mask
    rows: Ints
    axes: Mask
    directions: Floats
    values: Floats
    log_volume: float = 0.0


def _radial(cubic: Floats | float, quintic: Floats | float, distances: Floats) -> tuple[Floats, Floats]:
    """The radial terms' derivative over the distance, and the same again of that."""
    fifth = 5 * quintic * distances
    return (3 * cubic - fifth * distances) * distances, 3 * cubic / (distances + 1e-100) - 3 * fifth


class HermiteRbf(Rbf):
    """Every output has `derivatives`. The rows of its systems are the values, and then each point's derivatives."""

    def __init__(
        self, kernels: Sequence[Kernel], shapes: Sequence[Shape], unmixing: Floats | None, derivatives: Derivatives
    ) -> None:
        super().__init__(kernels, shapes, unmixing)
        basis, triangle = np.linalg.qr(derivatives.directions.T)
        self._rows, self._directions = derivatives.rows, basis.T
        self._derivatives = np.linalg.inv(triangle.T) @ derivatives.values
        self._volume = derivatives.log_volume - len(self._rows) * np.log(np.abs(triangle.diagonal())).sum()

    def uncertainty(self, points: Floats) -> Floats:
        raise NotImplementedError("the kriging variance is not worked out for a model with derivatives")

    def predict_warped(self, points: Floats, wide: bool = False) -> Floats:
        warped, points = super().predict_warped(points, wide), points / self._reach
        (cubic, quintic, _, quadratic), along = self._weights, points @ self._vectors  # by place, point and output
        first, _ = _radial(cubic, quintic, np.sqrt(squared_distances(self._places, points))[..., None])
        bend = 2 * quadratic * (self._places @ points.T)[..., None]
        return warped + (bend * along - first * (along - self._own_along[:, None])).sum(axis=0)

    def linearise_warped(self, point: Floats) -> tuple[Floats, Floats]:
        (warped, gradients), point = super().linearise_warped(point), point / self._reach
        (cubic, quintic, _, _), offsets, quadratic = self._weights, point - self._places, 2 * self._weights[3]
        first, second = _radial(cubic, quintic, np.sqrt(np.vecdot(offsets, offsets))[:, None])
        along = point @ self._vectors
        away, bend = along - self._own_along, quadratic * (self._places @ point)[:, None]
        slopes = np.einsum("km,ksm->sm", bend - first, self._vectors)
        slopes += self._places.T @ (quadratic * along) - offsets.T @ (second * away)
        return warped + (bend * along - first * away).sum(axis=0), gradients + slopes.T / self._reach

    def hessian(self, mixture: Floats) -> Floats:
        """By differences, as far out as the nearest other point: the rough terms have no Hessian at a point."""
        lengths = np.sqrt(self._inner.diagonal())
        steps = self._reach * lengths.min(initial=1, where=lengths > 0) / 2 * np.eye(self._points.shape[1])
        ahead, behind = ([mixture @ self.linearise_warped(each)[1] for each in way] for way in (steps, -steps))
        change = np.subtract(ahead, behind) / steps[0, 0]
        return (change + change.T) / 4

    def metric_gradient(self, mixtures: Floats) -> Floats:
        """It asks for no stretch. With derivatives, the `hessian` shows the metric sooner than the likelihood would."""
        return np.zeros((self._points.shape[1],) * 2)

    def _place(self, points: Floats) -> None:
        super()._place(points)
        self._places, directions = self._points[self._rows], self._directions
        self._linear_terms = int(np.count_nonzero(points.any(axis=0) | directions.any(axis=0)))
        self._freedom = len(points) + len(self._rows) * len(directions) - 1 - self._linear_terms
        squares = 2 * self._variables(self._places)[:, None] * self._variables(directions)
        self._square_slopes = squares.reshape(-1, squares.shape[-1])
        self._bowl_slopes = 2 * (self._places @ directions.T).ravel()

    def _rank(self) -> int:
        return self._linear_terms  # the derivatives show the slopes that the points do not

    def _observed(self, warps: Warp, values: Floats) -> tuple[Floats, Floats]:
        log_slopes = warps.log_slope(values[:, None])
        rates = np.repeat(log_slopes[self._rows], len(self._directions), axis=0)
        with np.errstate(over="ignore"):
            slopes = self._reach * self._derivatives.reshape(len(rates), 1, -1) * np.exp(rates)
        warped = np.vstack([warps(values[:, None]), np.clip(np.nan_to_num(slopes), -1e100, 1e100)])
        return warped, np.vstack([log_slopes, rates]).mean(axis=0)

    def _deviance(self, kernel: Kernel, system: RbfSystem, norms: Floats, log_slopes: Floats) -> Floats:
        """Of the derivatives as they were given, so that it compares with that in other coordinates."""
        volume = self._volume + len(self._rows) * len(self._directions) * np.log(self._reach)
        return super()._deviance(kernel, system, norms, log_slopes) - 2 * volume

    def _system(self, kernel: Kernel) -> RbfSystem:
        rows, count, size = self._rows, len(self._rows), len(self._directions)
        distances, inner = np.sqrt(self._squared[:, rows]), self._inner[:, rows]  # from every point, to those
        first, second = _radial(kernel.cubic, kernel.quintic, distances)
        along = self._points @ self._directions.T
        offsets, trend = along[:, None] - along[rows], kernel.linear + 2 * kernel.quadratic * inner

        mixed = (trend[..., None] * along[:, None] - first[..., None] * offsets).reshape(len(along), -1)
        mixed += kernel.squares * self._own_squares @ self._square_slopes.T
        mixed += kernel.bowl * np.outer(self._inner.diagonal(), self._bowl_slopes)

        own = (-second[rows, :, None] * offsets[rows]).transpose(0, 2, 1)[..., None] * offsets[rows][:, None]
        own += 2 * kernel.quadratic * along[rows].T[None, :, :, None] * along[rows][:, None, None, :]
        lengths = self._inner.diagonal()[rows]
        alike = (trend - first)[rows] + kernel.bias + np.diag(kernel.far_noise * lengths + kernel.noise)
        own[:, np.arange(size), :, np.arange(size)] += alike
        own = own.reshape(count * size, -1) + kernel.squares * self._square_slopes @ self._square_slopes.T
        own += kernel.bowl * np.outer(self._bowl_slopes, self._bowl_slopes)

        matrix = np.block([[self._matrix(kernel), mixed], [mixed.T, own]])
        return RbfSystem(matrix, np.where(np.arange(len(matrix)) < len(along), 1.0, 0.0)[:, None])

    def _collect_terms(self, coefficients: Floats, kernels: Floats) -> None:
        coefficients[~np.isfinite(coefficients)] = 0
        count, (*self._weights, squares, bowl) = len(self._points), kernels.T[:6]
        own = coefficients[count:-1]
        super()._collect_terms(np.delete(coefficients, slice(count, -1), axis=0), kernels)
        self._vectors = self._directions.T @ own.reshape(len(self._rows), len(self._directions), -1)
        self._own_along = np.einsum("ks,ksm->km", self._places, self._vectors)
        self._slope += self._weights[2] * self._vectors.sum(axis=0)
        self._squares += squares * (self._square_slopes.T @ own)
        self._bowl += bowl * (self._bowl_slopes @ own)


class SideBySide:
    """As one `Rbf`, for outputs of which only some have `derivatives`. Those without them decide the metric."""

    warp: Warp
    chosen_kernels: list[Kernel]
    deviances: Floats

    def __init__(
        self, kernels: Sequence[Kernel], shapes: Sequence[Shape], unmixing: Floats | None, derivatives: Derivatives
    ) -> None:
        self._plain, self._known = Rbf(kernels, shapes, unmixing), derivatives.columns
        self._both = HermiteRbf(kernels, shapes, unmixing, derivatives), self._plain
        self._order = np.argsort(np.argsort(~self._known, kind="stable"))

    def fit(self, points: Floats, values: Floats) -> Self:
        for model, columns in zip(self._both, (self._known, ~self._known), strict=True):
            model.fit(points, values[:, columns])
        fields = zip(*((each.warp.origin, each.warp.width, each.warp.power) for each in self._both), strict=True)
        self.warp = Warp(*map(self._joined, fields))
        self.deviances = self._joined([each.deviances for each in self._both])
        models = self._both if self._known[0] else self._both[::-1]
        self.chosen_kernels = list(dict.fromkeys(kernel for each in models for kernel in each.chosen_kernels))
        return self

    def predict(self, points: Floats) -> Floats:
        return self.warp.inverse(self.predict_warped(points))

    def uncertainty(self, points: Floats) -> Floats:
        return self._joined([each.uncertainty(points).T for each in self._both]).T

    def predict_warped(self, points: Floats) -> Floats:
        return self._joined([each.predict_warped(points).T for each in self._both]).T

    def linearise_warped(self, point: Floats) -> tuple[Floats, Floats]:
        warped, gradients = zip(*(each.linearise_warped(point) for each in self._both), strict=True)
        return self._joined(warped), self._joined(gradients)

    def hessian(self, mixture: Floats) -> Floats:
        return self._both[0].hessian(mixture[self._known]) + self._plain.hessian(mixture[~self._known])

    def metric_gradient(self, mixtures: Floats) -> Floats:
        own = mixtures[:, ~self._known]
        return self._plain.metric_gradient(own) * own.any()

    def _joined(self, parts: Sequence[Floats]) -> Floats:
        return np.concatenate(parts)[self._order]
