"""The edge of the crashes, as a Gaussian process of which each run shows only the sign.

It is fitted by expectation propagation (Rasmussen and Williams 2006, section 3.6), so its error covers every smooth
edge that fits the runs: moved within the gap between them, tilted, or bent. scikit-learn's classifier takes each sign
for uncertain, and so cannot close in on an edge.
"""

from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.uncertainty.coordinates import Coordinates
from evosift.coordinator.search.uncertainty.process import Kernel, cholesky
from evosift.coordinator.search.uncertainty.settings import CLAIM, POCKETS, TAIL
from evosift.coordinator.search.uncertainty.surfaces import Guess

_BLUR = 1e-9  # the variance within which a sign is in doubt
_ROUNDS, _DAMPING, _SETTLED = 100, 0.6, 0.02
_IDLE = 1e-4  # a run that takes away less than this share of the variance at its point is left out


class _Fit(NamedTuple):
    """The posterior, from the runs at some `rows`. The `score` is the logarithm of each sign's chance by the others."""

    rows: Mask
    whitening: Floats
    weights: Floats
    score: Floats


def _propagated(matrix: Floats, signs: Floats) -> _Fit:
    from scipy.linalg.lapack import dtrtri
    from scipy.special import log_ndtr

    prior = matrix.diagonal() + _BLUR
    precisions, pulls, mean, variance = np.zeros(len(signs)), np.zeros(len(signs)), np.zeros(len(signs)), prior
    for _ in range(_ROUNDS):
        others = 1 / np.maximum(1 / variance - precisions, 1 / prior)  # the variance without the run itself
        height = signs * (mean / variance - pulls) * np.sqrt(others)
        ratio = np.exp(-(height**2) / 2 - (score := log_ndtr(height))) / np.sqrt(2 * np.pi)
        left = np.clip(1 - ratio * (height + ratio), 1e-3, 1)
        precisions += _DAMPING * ((1 / left - 1) / others - precisions)
        pulls += _DAMPING * (signs * ((height + ratio) / left - height) / np.sqrt(others) - pulls)
        rows = precisions * variance > _IDLE
        precisions, pulls = precisions * rows, pulls * rows
        whitening = dtrtri(cholesky(matrix[np.ix_(rows, rows)], 1 / precisions[rows] + _BLUR), lower=1)[0]
        weights = whitening.T @ (whitening @ (pulls[rows] / precisions[rows]))
        across = matrix[:, rows] + _BLUR * (np.arange(len(rows))[:, None] == np.flatnonzero(rows))
        before, mean = mean, across @ weights
        variance = np.maximum(prior - np.square(across @ whitening.T).sum(axis=1), _BLUR / 1000)
        if (np.abs(mean - before) < _SETTLED * np.sqrt(variance)).all():
            break
    return _Fit(rows, whitening, weights, score)


class Edge:
    """Above 0 where runs crash. It serves as a `Surface` does.

    It is `smooth` unless `pockets` are allowed, and explain the runs far better.
    """

    def __init__(self, coordinates: Coordinates, inputs: Floats, failed: Mask, pockets: bool) -> None:
        self._coordinates, self._origin = coordinates, coordinates.features(inputs).mean(axis=0)
        points = coordinates.features(inputs) - self._origin

        def fitted(scale: float) -> tuple[Kernel, _Fit]:
            logs = np.array([-scale, -2 * scale, 0, 0, 0, *[scale] * coordinates.size])
            kernel = Kernel.first(coordinates.size)._replace(logs=logs)
            return kernel, _propagated(kernel.between(points, points), np.where(failed, 1.0, -1.0))

        (self._kernel, self._fit), self.smooth = fitted(0), True
        needed = self._fit.score.sum() - np.log(TAIL)  # no score is above 0
        if pockets and needed < 0 and (other := fitted(POCKETS))[1].score.sum() > needed:
            (self._kernel, self._fit), self.smooth = other, False
        self._factors = self._kernel.factors(points := points[self._fit.rows])
        # Signs say nothing of its size, and neither does the size move the edge. So that is held fixed.
        heights = self._kernel.between(points, points) @ self._fit.weights
        whitened = self._fit.whitening @ heights
        variance = max(float(heights @ self._fit.weights - whitened @ whitened), _BLUR)
        self._size = (self._fit.weights - self._fit.whitening.T @ whitened) / np.sqrt(variance)
        # What is known at a run is one-sided, so a normal error would put even the runs that worked in doubt.
        self._share = 1.0
        mean, error, _ = self.guess(inputs[~failed], errors=True)
        self._share = float(np.clip((-mean / error).min() / CLAIM, 1 / CLAIM, 1))

    def guess(self, inputs: Floats, errors: bool) -> Guess:
        points = self._coordinates.features(inputs) - self._origin
        near = self._kernel.across(points, self._factors)
        mean = (near @ self._fit.weights)[:, None]
        if not errors:
            return Guess(mean, *(np.zeros_like(mean),) * 2)
        explained = np.square(near @ self._fit.whitening.T).sum(axis=1) + np.square(near @ self._size)
        error = self._share * np.sqrt(np.maximum(self._kernel.diagonal(points) - explained, _BLUR))[:, None]
        return Guess(mean, error, error / (1 + np.square(mean / error / 2)) ** 2)  # a run teaches most on the edge

    def outliers(self) -> tuple[Floats, float]:
        return np.empty((0, 1)), 0.0
