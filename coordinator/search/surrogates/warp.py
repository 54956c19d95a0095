"""Increasing maps of outputs, under which a stress that spans decades, or a cone, is smooth enough to model.

They are the transforms of Box and Cox (1964), continued as straight lines so that any value has an image.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import SQUARABLE, Floats, Ints


class Shape(NamedTuple):
    power: float  # 0 is a logarithm
    width: float  # of the bend, as a share of the median value's distance from the origin
    side: int = 1  # 1 bends above the least value, and -1 below the greatest


IDENTITY = Shape(power=1, width=1)  # it changes nothing but the scale
SHAPES = (
    IDENTITY,
    *(Shape(0, width, side) for width in (0.1, 0.5, 2, 8) for side in (1, -1)),
    *(Shape(2, width) for width in (0.03, 0.3)),
)
FEW_SHAPES = IDENTITY, *(Shape(0, width, side) for width in (0.2, 3) for side in (1, -1)), Shape(2, 0.1)


@dataclass(frozen=True)
class Warp:
    """For each output, a Box-Cox transform on one side of `origin`, continued as a straight line on the other.

    A negative `width` bends the side below the origin.
    """

    origin: Floats
    width: Floats
    power: Floats

    @classmethod
    def candidates(cls, values: Floats, shapes: Sequence[Shape] = SHAPES) -> "Warp":
        """A warp of each shape for each column of `values`, along a new leading axis."""
        values = _within(values, SQUARABLE)
        power, share, side = np.array(shapes, dtype=float).T[:, :, None]
        least, middle, most = np.sort(values, axis=0)[[0, len(values) // 2, -1]]
        origin = np.where(side > 0, least, most)
        width = np.abs(middle - origin)
        width = np.where(width > 0, width, np.where(most > least, most - least, 1.0))
        return cls(origin, np.maximum(width * share, 1 / SQUARABLE) * side, np.maximum(power, 1e-9) + 0 * origin)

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

    def linearise_inverse(self, warped: Floats) -> tuple[Floats, Floats]:
        """The values, and their derivatives by the warped ones."""
        if self._straight:
            return self.origin + np.abs(self.width) * warped, np.abs(self.width)
        values = self.inverse(warped)
        return values, np.exp(-self.log_slope(values))

    @cached_property
    def _straight(self) -> bool:
        return bool((self.power == 1).all())

    def _ratio(self, values: Floats) -> Floats:
        return _within((_within(values, SQUARABLE) - self.origin) / self.width, 1e50)


def _within(values: Floats, largest: float) -> Floats:
    """Several times quicker than `np.clip` for small arrays."""
    return np.minimum(np.maximum(values, -largest), largest)
