"""One run's responses, predicted from those of a coarse model: fine = scale * coarse + discrepancy(point).

This is the model of Kennedy and O'Hagan (2000). It departs from theirs in a prior of 1 on the scale, so that one pair
is enough to begin with. The coarse model is a cheaper fidelity, another case, or the simulator before an edit.
"""

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.rbf import NOISY_KERNELS, Kernel, Rbf
from evosift.coordinator.search.surrogates.system import RbfSystem
from evosift.coordinator.search.surrogates.warp import IDENTITY

# The first serves while the pairs are too few to choose by.
DISCREPANCY_KERNELS = Kernel(linear=30), Kernel(), Kernel(cubic=1e-3, linear=10)
_SCALE_DEVIATION = 0.5  # of the prior on the scale
_ITERATIONS = 5
_RIDGE = 1e-9


class Correction:
    """Fitted to designs that were run at both levels: their coordinates, and responses by design, case and name."""

    def __init__(self, places: Floats, coarse: Floats, fine: Floats, noisy: bool) -> None:
        coarse, fine = coarse.reshape(len(places), -1), fine.reshape(len(places), -1)
        self._scale = _scale(places, coarse, fine)
        kernels = NOISY_KERNELS if noisy else DISCREPANCY_KERNELS
        self._discrepancy = Rbf(kernels, [IDENTITY]).fit(places, fine - self._scale * coarse)

    def __call__(self, places: Floats, coarse: Floats) -> Floats:
        corrected = self._scale * coarse.reshape(len(places), -1) + self._discrepancy.predict(places)
        return corrected.reshape(coarse.shape)


def _scale(places: Floats, coarse: Floats, fine: Floats) -> Floats:
    """For each column, by generalised least squares: the scale that leaves the smoothest discrepancy."""
    count, kernel, scale = len(places), DISCREPANCY_KERNELS[0], np.ones(coarse.shape[1])
    if count < 3:
        return scale
    places = places / (np.linalg.norm(places, axis=1).max() or 1.0)
    inner = places @ places.T
    covariance = kernel.cubic * squared_distances(places, places) ** 1.5 + _RIDGE * np.eye(count)
    covariance += (kernel.linear + kernel.quadratic * inner) * inner
    covariance += kernel.bowl * np.outer(inner.diagonal(), inner.diagonal())
    precision = RbfSystem(covariance, np.ones((count, 1))).precision()
    with np.errstate(all="ignore"):
        coarse, fine = coarse - coarse[0], fine - fine[0]
        weighted = precision @ coarse
        for _ in range(_ITERATIONS):
            rest = fine - scale * coarse
            prior = np.abs((rest * (precision @ rest)).sum(axis=0)) / (count - 1) / _SCALE_DEVIATION**2
            scale = ((weighted * fine).sum(axis=0) + prior) / (np.abs((weighted * coarse).sum(axis=0)) + prior)
            scale = np.where(np.isfinite(scale), scale, 1.0)
    return scale
