"""Increasing maps of outputs, under which a stress that spans decades, or a cone, is smooth enough to model."""

from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints

_LARGEST = 1e150
# Power, width as a share of the median distance from the origin, and side: +1 bends above the least value, and
# -1 below the greatest. The first changes nothing but the scale.
_SHAPES = np.array(
    [
        (1, 1, 1),
        *((0, width, side) for width in (0.1, 0.5, 2, 8) for side in (1, -1)),
        (0.5, 0.02, 1),
        (0.5, 0.3, 1),
        (2, 0.03, 1),
        (2, 0.3, 1),
    ]
)


@dataclass(frozen=True)
class Warp:
    """For each output, a Box-Cox transform on one side of `origin`, continued as a straight line on the other.

    A negative `width` bends the side below the origin.
    """

    origin: Floats
    width: Floats
    power: Floats

    @classmethod
    def candidates(cls, values: Floats) -> "Warp":
        """Several warps for each column of `values`, along a new leading axis."""
        values = np.clip(values, -_LARGEST, _LARGEST)
        power, share, side = _SHAPES.T[:, :, None]
        least, middle, most = np.sort(values, axis=0)[[0, len(values) // 2, -1]]
        origin = np.where(side > 0, least, most)
        width = np.abs(middle - origin)
        width = np.where(width > 0, width, np.where(most > least, most - least, 1.0))
        return cls(origin, np.maximum(width * share, 1 / _LARGEST) * side, np.maximum(power, 1e-9) + 0 * origin)

    def pick(self, choices: Ints) -> "Warp":
        """One of the candidates for each output."""
        at = choices, np.arange(len(choices))
        return Warp(self.origin[at], self.width[at], self.power[at])

    def __call__(self, values: Floats) -> Floats:
        ratio = self._ratio(values)
        bent = np.expm1(self.power * np.log1p(np.maximum(ratio, 0))) / self.power
        return np.sign(self.width) * (bent + np.minimum(ratio, 0))

    def log_slope(self, values: Floats) -> Floats:
        return (self.power - 1) * np.log1p(np.maximum(self._ratio(values), 0)) - np.log(np.abs(self.width))

    def inverse(self, warped: Floats) -> Floats:
        warped = warped * np.sign(self.width)
        bent = np.expm1(np.minimum(np.log1p(self.power * np.maximum(warped, 0)) / self.power, 120))
        return self.origin + self.width * (bent + np.minimum(warped, 0))

    def _ratio(self, values: Floats) -> Floats:
        return np.clip((np.clip(values, -_LARGEST, _LARGEST) - self.origin) / self.width, -1e50, 1e50)
