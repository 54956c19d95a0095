"""How each particle of SL-PSO learns which of its four moves pays: Vardakis (2016), eq. 3.12-3.19."""

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints, Mask

EXPLOIT, JUMP, EXPLORE, CONVERGE = range(4)

_LEAST_RATIO = 0.01  # γ


class Learning:
    """One row for each particle, and one column for each move. `ratios` are the chances of choosing the moves."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self.ratios: Floats = np.tile([1 / 3, 1 / 3, 1 / 3, 0], (size, 1))
        self._records = np.zeros((3, size, 4))  # progress p, successes g and uses G, since the ratios last changed
        self._failures = np.zeros(size)  # m
        self._curve = np.exp(-((1.6 * np.arange(1, size + 1) / size) ** 4))
        self._patience = self.sharing = self._curve  # Uf, and Pl: the chance of offering a variable to the best

    def reshuffle(self, elapsed: float) -> None:
        """Algorithms 3 and 5: deal out the parameters again, and choose the particles that may converge."""
        size = len(self._curve)
        places = self._rng.permutation(size)
        self._patience = np.maximum(10 * self._curve[places], 1)
        self.sharing = np.maximum(1 - self._curve[places], 0.05)
        converging = self._rng.permutation(size) < round(size * (1 - np.exp(-100 * elapsed**3)))
        admitted = converging & (self.ratios[:, CONVERGE] == 0)
        self.ratios[admitted], self._records[:, admitted] = 1 / 4, 0
        self.ratios[~converging, CONVERGE] = 0
        self.ratios /= self.ratios.sum(axis=1, keepdims=True)

    def choose(self, rows: Ints) -> Ints:
        """A move for each of these particles, by roulette."""
        wheel = self.ratios[rows].cumsum(axis=1)
        return (wheel[:, :-1] < self._rng.random((len(rows), 1)) * wheel[:, -1:]).sum(axis=1)

    def record(self, rows: Ints, moves: Ints, improved: Mask, gains: Floats) -> None:
        self._records[:, rows, moves] += [np.where(improved, gains, 0), improved, np.ones(len(rows))]
        self._failures[rows] = np.where(improved, 0, self._failures[rows] + 1)
        due = rows[self._failures[rows] >= self._patience[rows]]
        if len(due):
            self._reward(due)

    def _reward(self, rows: Ints) -> None:
        (progress, successes, uses), ratios = self._records[:, rows], self.ratios[rows]
        weight, total = self._rng.random((len(rows), 1)), progress.sum(axis=1, keepdims=True)
        penalty = np.where((successes == 0) & (ratios == ratios.max(axis=1, keepdims=True)), 0.9, 1)
        rewards = weight * progress / np.where(total > 0, total, 1) + (1 - weight) * successes / np.maximum(uses, 1)
        allowed = ratios > 0
        rewards = allowed * (rewards + penalty * ratios)
        free = 1 - _LEAST_RATIO * allowed.sum(axis=1, keepdims=True)
        self.ratios[rows] = rewards / rewards.sum(axis=1, keepdims=True) * free + _LEAST_RATIO * allowed
        self._records[:, rows] = self._failures[rows] = 0
