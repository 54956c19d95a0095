"""SL-PSO's cloud of designs round the best one: Vardakis (2016), section 3.1.4.

The paper's cloud is round, and shrinks by a schedule that was tuned for each problem. Here a part of it takes its size
and shape from the best draws instead, by the rank-μ update of Hansen, Müller and Koumoutsakos (2003).
"""

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.operators.strategy import CONDITION

_MOST_VARIABLES = 100  # above this a covariance matrix takes too long to learn, and all the cloud is round
_SELECTED = 0.25  # of the learnt part's size
_FASTEST_RATE = 0.5
_LEAST_VARIANCE = 1e-32


class Cloud:
    """Of its `size` steps, the first `learnt` have the learnt shape, and the others are round."""

    def __init__(self, size: int, learnt_share: float, dimension: int, rng: np.random.Generator) -> None:
        self.size, self._rng = size, rng
        self.learnt = int(size * learnt_share) if dimension <= _MOST_VARIABLES else 0
        self._shape = size, dimension
        self._covariance: Floats = np.zeros((dimension, dimension) if self.learnt else (0, 0))
        selected = max(1, int(self.learnt * _SELECTED))
        weights = np.log(selected + 0.5) - np.log(np.arange(1, selected + 1))
        self._weights = weights / weights.sum()
        mass = 1 / (self._weights @ self._weights)
        self._rate = min(_FASTEST_RATE, 2 * mass / ((dimension + 2) ** 2 + mass))

    def widen(self, deviation: float) -> None:
        """Make the learnt part at least this wide in every direction."""
        self._covariance += deviation**2 * np.eye(len(self._covariance))

    def steps(self, deviation: float) -> Floats:
        steps = self._rng.standard_normal(self._shape)
        steps[self.learnt :] *= deviation
        if self.learnt:
            variances, axes = np.linalg.eigh(self._covariance)
            variances = np.maximum(variances, max(CONDITION * variances[-1], _LEAST_VARIANCE))
            steps[: self.learnt] = steps[: self.learnt] @ (axes * np.sqrt(variances)).T
        return steps

    def learn(self, ranked_steps: Floats) -> None:
        """From the steps of both parts, best first."""
        best = ranked_steps[: len(self._weights)]
        self._covariance += self._rate * ((best.T * self._weights) @ best - self._covariance)
