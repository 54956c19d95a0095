"""Notices wrong gradients from the runs themselves, at no cost in runs.

By the mean value theorem, an output's change between two near runs lies between what their two gradients predict.
"""

from collections import Counter

import numpy as np

from evosift.coordinator.search.arrays import Floats

NEAR = 0.05  # in the unit cube; over a longer way, a right gradient may miss a whole hill
INEXACT = 0.2  # of a gradient's length: an adjoint solver's error up to this share is left to the models
_STEEPEST = 10.0  # times the output's size or range: the most that this length counts as
_SLIGHT = 1e-3  # of the output's size or range: a smaller change may be rounding
_NOISE = 3.0  # times the greatest difference between two repeats
_LEAST_COUNT, _LEAST_SHARE = 2, 0.1  # of the pairs that must disagree, since one may lie across a jump


class GradientTest:
    """`wrong` has the outputs whose gradients are set aside for good."""

    def __init__(self, noisy: bool) -> None:
        self.wrong: set[str] = set()
        self._noisy = noisy
        self._pairs, self._disagreeing = Counter[str](), Counter[str]()
        self._noise: dict[str, float] = {}

    def take(self, name: str, step: Floats, values: Floats, slopes: Floats, extent: float) -> None:
        """Two runs a `step` apart: `values` by run and element, and `slopes` by those and axis.

        `extent` is the range of all that the output has been.
        """
        change, moved = values[1] - values[0], step != 0
        if not moved.any():
            self._noise[name] = max(self._noise.get(name, 0), _NOISE * _size(change))
        if not change.any() or not moved.any() or (self._noisy and name not in self._noise):
            return
        terms, steepness = slopes[..., moved] * step[moved], _size(np.nan_to_num(slopes).mean(axis=0))
        error, bend = _size(change - terms.mean(axis=0).sum(axis=1)), _size(np.abs(terms[1] - terms[0]).sum(axis=1))
        size, extent = _size(values[0]), extent * len(change) ** 0.5
        steepness = min(steepness, _STEEPEST * max(size, extent))  # or one in the wrong units would excuse itself
        slight = _SLIGHT * min(max(steepness, size), extent) + self._noise.get(name, 0)
        if np.isfinite(error) and max(error, _size(change)) > slight:
            self._pairs[name] += 1
            self._disagreeing[name] += error > slight + bend / 2 + INEXACT * steepness * _size(step)
            if self._disagreeing[name] >= max(_LEAST_COUNT, _LEAST_SHARE * self._pairs[name]):
                self.wrong.add(name)


def _size(array: Floats) -> float:
    return float(np.hypot.reduce(array, axis=None, initial=0))
