"""The search distribution of the modified CMA. Equation numbers are those of Lakafosis (2021)."""

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.operators.strategy import CONDITION, FINEST_STEP
from evosift.coordinator.search.problem.space import Space

_WIDEST_STEP = 10.0
_CELL_SHARE = 0.2


class Distribution:
    """N(mean, step² C), with its two evolution paths. In the unit cube, eq. 4.22 is the identity matrix.

    A discrete axis is stretched so that its deviation never falls below a fifth of a cell, or it would freeze.
    """

    def __init__(self, space: Space, mean: Floats, step: float) -> None:
        n = space.dimension
        self.mean = mean
        self.step = step
        self._covariance, self._root, self._inverse_root = np.eye(n), np.eye(n), np.eye(n)
        self._path, self._step_path = np.zeros(n), np.zeros(n)
        self._fading = min(1.0, np.sqrt(2 / n) * min(1.0, 5 / n) ** 0.25)  # √(2/n), and nearer 1/n as n grows
        self._expected_length = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))  # eq. 4.23
        self._periodic = space.periodic
        self._least = np.where(space.discrete, _CELL_SHARE / np.maximum(space.levels, 1), 0.0)
        self._updates = 0

    @property
    def collapsed(self) -> bool:
        """Whether its steps are lost in rounding, or are all within the stretch of discrete axes."""
        return bool((self.step * np.sqrt(self._covariance.diagonal()) < np.maximum(self._least / 4, FINEST_STEP)).all())

    @property
    def whitening(self) -> Floats:
        return self._inverse_root / self._scales()[:, None]

    def sample(self, count: int, mutation_probability: float, rng: np.random.Generator) -> Floats:
        """Eq. 4.2, with the mutation that sets an element of z to ±3, on the side that the path points to.

        The root of C is the symmetric one, so that an element of z belongs to the same variable as the path's.
        """
        z = rng.standard_normal((count, len(self.mean)))
        if mutation_probability:
            signs = np.where(self._path == 0, np.sign(z), np.sign(self._path))
            z = np.where(rng.random(z.shape) < mutation_probability, 3 * signs, z)
        return self.mean + self._scales() * (z @ self._root)

    def update(self, parents: Floats, mean_rate: float, learning_rate: float) -> None:
        """Learn from the parents, best first."""
        n, scales = len(self.mean), self._scales()
        weights = np.log(len(parents) + 0.5) - np.log(np.arange(1, len(parents) + 1))  # eq. 4.3
        weights /= weights.sum()
        steps = (parents - self.mean) / scales
        # A repaired point or a migrant may be far less likely than any sample; it is drawn in towards the mean.
        lengths, longest = np.linalg.norm(steps @ self._inverse_root, axis=1), np.sqrt(n) + 3
        steps *= (longest / np.maximum(lengths, longest))[:, None]
        shift = weights @ steps
        mean = self.mean + mean_rate * scales * shift  # eq. 4.7
        self.mean = np.where(self._periodic, mean % 1, np.clip(mean, 0, 1))

        fading = self._fading
        gain = np.sqrt(fading * (2 - fading) / (weights @ weights))  # eq. 4.13
        self._path = (1 - fading) * self._path + gain * shift  # eq. 4.15
        self._step_path = (1 - fading) * self._step_path + gain * shift @ self._inverse_root  # eq. 4.17
        rank_mu = min(learning_rate, 1 / 1.1)  # so that the two rates sum to 1 at most
        self._covariance *= max(0.0, 1 - 1.1 * rank_mu)  # eq. 4.20
        self._covariance += 0.1 * rank_mu * np.outer(self._path, self._path) + rank_mu * (steps.T * weights) @ steps
        self.step *= np.exp(
            min(1.0, fading * (np.linalg.norm(self._step_path) / self._expected_length - 1))
        )  # eq. 4.24

        self._updates += 1
        if self._updates % (1 + n // 100) == 0:
            self._decompose()
        self.step = min(self.step, _WIDEST_STEP)

    def retreat(self, mean: Floats) -> None:
        """Go back to a point that is known to work, with half the step."""
        self.mean, self.step = mean, self.step / 2

    def _scales(self) -> Floats:
        return np.maximum(self.step, self._least / np.sqrt(np.maximum(self._covariance.diagonal(), CONDITION)))

    def _decompose(self) -> None:
        """Also moves the covariance's size into the step, so that neither can drift out of range."""
        values, vectors = np.linalg.eigh(self._covariance)
        size = max(values[-1], CONDITION)
        roots = np.sqrt(np.maximum(values / size, CONDITION))
        self.step = max(self.step * np.sqrt(size), FINEST_STEP / 2)
        self._path /= np.sqrt(size)
        self._root, self._inverse_root = (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T
        self._covariance = self._root @ self._root
