"""Chromosomes: points written as rows of genes, with their crossovers and mutations."""

from abc import ABC, abstractmethod
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.space import Space

CrossoverName = Literal[
    "one-point",
    "two-point",
    "multi-point",
    "one-point-per-variable",
    "two-point-per-variable",
    "uniform",
    "discrete",
    "intermediate",
]
Crossover = Annotated[
    CrossoverName | None,
    Field(
        description="How two parents give two offspring. Cuts per variable need binary coding, and intermediate needs"
        " real coding. The default is two-point-per-variable for binary coding, and intermediate for real."
    ),
]


class Coding(ABC):
    """What both codings share: crossovers that swap genes. `widths` counts each variable's genes."""

    def __init__(self, widths: Ints, rng: np.random.Generator) -> None:
        self._rng = rng
        self._widths = widths
        self._firsts = np.cumsum(widths) - widths
        self._variable = np.repeat(np.arange(len(widths)), widths)  # of each gene
        self._place = np.arange(len(self._variable)) - self._firsts[self._variable]  # of each gene in its variable
        self.length = len(self._variable)

    def encode(self, points: Floats) -> Floats:
        return points

    def decode(self, genes: Floats) -> Floats:
        return genes

    @abstractmethod
    def mutate(self, genes: Floats, chosen: Mask) -> Floats: ...

    def cross(self, mothers: Floats, fathers: Floats, name: CrossoverName, cuts: int) -> Floats:
        """Two offspring for each pair, in an array of shape (2, pairs, genes). `cuts` is for multi-point."""
        if name == "intermediate":
            shifts = self._rng.uniform(-0.5, 1.5, (len(mothers), 1)) * (fathers - mothers)
            return np.stack([mothers + shifts, fathers - shifts])
        first = self._swapped(len(mothers), name, cuts)
        second = self._swapped(len(mothers), name, cuts) if name == "discrete" else first
        return np.stack([np.where(first, fathers, mothers), np.where(second, mothers, fathers)])

    def _swapped(self, pairs: int, name: CrossoverName, cuts: int) -> Mask:
        """The genes that come after an odd number of cuts."""
        if name in ("uniform", "discrete"):
            return self._rng.random((pairs, self.length)) < 0.5
        cuts = cuts if name == "multi-point" else 1 if name.startswith("one") else 2
        if name.endswith("per-variable"):
            # A cut may fall at either end of a variable, so that it can be passed on whole.
            places = self._rng.integers(self._widths + 1, size=(cuts, pairs, len(self._widths)))
            return (self._place >= places[:, :, self._variable]).sum(axis=0) % 2 == 1
        is_cut = np.zeros((pairs, self.length), dtype=bool)
        np.put_along_axis(is_cut[:, 1:], self._rng.random((pairs, self.length - 1)).argsort()[:, :cuts], True, axis=1)
        return np.logical_xor.accumulate(is_cut, axis=1)


class RealCoding(Coding):
    """One gene a variable. Offspring may leave the cube."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(np.ones(space.dimension, dtype=np.intp), rng)
        self._categorical = space.categorical
        self._finest = np.log(np.where(space.discrete, np.clip(1 / np.maximum(space.levels, 1), 1e-3, 0.5), 1e-3))

    def mutate(self, genes: Floats, chosen: Mask) -> Floats:
        """A normal step (eq. 2.3) whose size is log-uniform, as the steps of flipped bits are. A choice is redrawn."""
        sizes = np.exp(self._rng.uniform(self._finest, np.log(0.5), genes.shape))
        moved = genes + sizes * self._rng.standard_normal(genes.shape)
        return np.where(chosen, np.where(self._categorical, self._rng.random(genes.shape), moved), genes)


class BinaryCoding(Coding):
    """Gray code, so that neighbouring values are one bit apart. A discrete variable has the bits that it needs."""

    def __init__(self, space: Space, rng: np.random.Generator, bits: int) -> None:
        # Every value must get a code. The last one's cell is the narrowest, since a scale may be logarithmic.
        narrowest = np.maximum(2 * (1 - space.nearest(np.ones(space.dimension))), 2.0**-50)
        needed = np.maximum(np.ceil(-np.log2(narrowest) - 1e-9), 1)
        super().__init__(np.where(space.discrete, needed, bits).astype(np.intp), rng)
        self._shifts = self._widths[self._variable] - 1 - self._place
        # A real variable's codes include both bounds; a discrete one's lie at the centres of equal cells.
        self._offset = 0.5 * space.discrete
        self._steps = 2.0**self._widths - ~space.discrete

    def encode(self, points: Floats) -> Floats:
        numbers = np.clip(np.rint(points * self._steps - self._offset), 0, 2.0**self._widths - 1).astype(np.int64)
        return (((numbers ^ (numbers >> 1))[:, self._variable] >> self._shifts) & 1).astype(float)

    def decode(self, genes: Floats) -> Floats:
        numbers = np.add.reduceat(genes.astype(np.int64) << self._shifts, self._firsts, axis=1)
        for shift in (1, 2, 4, 8, 16, 32):
            numbers ^= numbers >> shift
        return (numbers + self._offset) / self._steps

    def mutate(self, genes: Floats, chosen: Mask) -> Floats:
        return np.where(chosen, 1 - genes, genes)
