"""How the parts of a design make one number. A part is a case, an element of a list, or a residual of a fit.

Each part is a smooth function of the design, even where the measure is not. So models are fitted to the parts, and
the measure is applied to what they predict.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints


class Measure(ABC):
    """The parts lie along the last axis of an array. The other axes, such as one for points, are kept."""

    linear: ClassVar[bool] = False  # if so, a model of the value is as good as one of the parts
    decided_by_one: ClassVar[bool] = False  # if so, the value can only get worse as parts are added

    @abstractmethod
    def value(self, parts: Floats) -> Floats: ...

    @abstractmethod
    def slopes(self, parts: Floats) -> Floats:
        """The derivative of the value by each part."""

    @abstractmethod
    def of_cases(self, kept: Sequence[int]) -> "Measure":
        """The same measure over only some of its cases, given by their places among them."""

    def error(self, parts: Floats, errors: Floats) -> Floats:
        """The value's standard error, if the parts' `errors` are independent."""
        slopes = self.slopes(parts)
        return np.hypot.reduce(slopes * np.where(slopes == 0, 0, errors), axis=-1, initial=0)

    def terms(self, parts: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        """At one point, smooth terms whose greatest is the value, and their gradients. Both have a row for each."""
        return self.value(parts[None]), self.slopes(parts[None]) @ gradients

    @property
    def over_cases(self) -> "Measure":
        """What gives the same value from one number for each case, whose elements have been combined."""
        return self

    def joined(self, by_case: Sequence[Floats]) -> Floats:
        """The parts, from the elements of each case."""
        return np.concatenate(by_case)

    def condensed(self, table: Floats) -> Floats:
        """For the parts of several designs, as rows: other parts with the same values, which are better to model."""
        return table


@dataclass(frozen=True)
class Mean(Measure):
    """The `weights` sum to 1."""

    weights: tuple[float, ...]
    linear = True

    @classmethod
    def by(cls, weights: Sequence[float]) -> "Mean":
        """From weights of any size, which are above 0."""
        shares = np.divide(weights, max(weights))
        return cls(tuple((shares / shares.sum()).tolist()))

    def value(self, parts: Floats) -> Floats:
        return np.where((parts == parts[..., :1]).all(axis=-1), parts[..., 0], parts @ self.weights)

    def slopes(self, parts: Floats) -> Floats:
        return np.broadcast_to(self.weights, parts.shape)

    def of_cases(self, kept: Sequence[int]) -> "Mean":
        return self.by([self.weights[place] for place in kept])


@dataclass(frozen=True)
class Worst(Measure):
    """The part that comes nearest to these bounds, or passes them furthest.

    It has a kink wherever another part takes over, and an optimum usually lies on such kinks. So each part is a term
    of its own, as is usual with minimax problems.
    """

    low: float = -np.inf
    high: float = np.inf
    decided_by_one = True

    def excess(self, parts: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.fmax(parts - self.high, self.low - parts)

    def governing(self, parts: Floats) -> Ints:
        """The place of the worst part. A NaN comes first."""
        return self.excess(parts).argmax(axis=-1)

    def value(self, parts: Floats) -> Floats:
        return np.take_along_axis(parts, self.governing(parts)[..., None], axis=-1)[..., 0]

    def slopes(self, parts: Floats) -> Floats:
        return (np.arange(parts.shape[-1]) == self.governing(parts)[..., None]).astype(float)

    def terms(self, parts: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        return parts, gradients

    def of_cases(self, kept: Sequence[int]) -> "Worst":
        return self


GREATEST, FARTHEST = Worst(high=0), Worst(0, 0)  # the second is the part of greatest size


@dataclass(frozen=True)
class SumOfSquares(Measure):
    """A misfit: in each case the sum of the squared residuals, and then the `mean` of those.

    DFO-LS (Cartis, Fiala, Marteau and Roberts, arXiv:1804.00154) also models each residual in place of the sum.
    """

    mean: Mean = Mean((1.0,))

    def value(self, parts: Floats) -> Floats:
        return np.square(parts).sum(axis=-1)

    def slopes(self, parts: Floats) -> Floats:
        return 2 * parts

    def error(self, parts: Floats, errors: Floats) -> Floats:
        """With the term of second order, which is all that is left at a perfect fit."""
        return np.hypot.reduce(errors * np.hypot(2 * parts, np.sqrt(2) * errors), axis=-1, initial=0)

    def of_cases(self, kept: Sequence[int]) -> "SumOfSquares":
        return SumOfSquares(self.mean.of_cases(kept))

    @property
    def over_cases(self) -> Measure:
        return self.mean

    def joined(self, by_case: Sequence[Floats]) -> Floats:
        return np.concatenate([np.sqrt(weight) * each for weight, each in zip(self.mean.weights, by_case, strict=True)])

    def condensed(self, table: Floats) -> Floats:
        """The principal components, the widest first, which keep all lengths and distances.

        The residuals of k designs span no more than k directions, so a model's cost hardly grows with their number.
        """
        if table.shape[1] > len(table):
            table = np.transpose(np.linalg.qr(table.T, mode="r"))
        return np.asarray(table @ np.linalg.svd(table - table[0])[2].T)
