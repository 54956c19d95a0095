"""The mutation and the crossovers of differential evolution, and the draws that related methods share."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from evosift.coordinator.search.algorithm import Options
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.models.schema import Number, Whole

Weight = Annotated[Number, Field(gt=0, le=2, description="F: what multiplies a difference of two members.")]
CrossoverRate = Annotated[
    Number, Field(ge=0, le=1, description="CR: the chance that a further variable is taken from the mutant.")
]


class DifferentialOptions(Options):
    """The strategy DE/base/differences/crossover."""

    base: Literal["rand", "best", "rand-to-best"] = Field(
        "rand",
        description="What the differences are added to: a random member (rand), the best, or the member itself moved"
        " towards the best (rand-to-best).",
    )
    differences: Whole = Field(1, ge=1, le=2, description="How many differences of two random members are added.")
    crossover: Literal["bin", "exp"] = Field(
        "bin", description="Whether the mutant gives each variable on its own (bin), or a run of neighbours (exp)."
    )
    weight: Weight = 0.6
    crossover_rate: CrossoverRate = 0.9

    @property
    def donors(self) -> int:
        """How many other members a mutant is made from."""
        return 2 * self.differences + (self.base == "rand")


def trials(members: Floats, rows: Ints, best: int, options: DifferentialOptions, rng: np.random.Generator) -> Floats:
    """One trial point for each of these rows of `members`."""
    parents, donors = members[rows], others(rows, len(members), options.donors, rng)
    steps = members[donors[0]] - members[donors[1]]
    if options.differences == 2:
        steps += members[donors[2]] - members[donors[3]]
    if options.base == "rand-to-best":
        base = parents + options.weight * (members[best] - parents)
    else:
        base = members[donors[-1] if options.base == "rand" else best]
    cross = binomial if options.crossover == "bin" else exponential
    return np.where(cross(parents.shape, options.crossover_rate, rng), base + options.weight * steps, parents)


def others(rows: Ints, size: int, count: int, rng: np.random.Generator) -> Ints:
    """In column i, `count` different members of `size`, none of them `rows[i]`, with every choice equally likely.

    Each column is a window on one shuffled list of offsets, which spares a shuffle for each.
    """
    places = (rng.random(len(rows)) * (size - 1)).astype(np.intp) + np.arange(count)[:, None]
    return (rows + 1 + rng.permutation(size - 1).take(places, mode="wrap")) % size


def binomial(shape: tuple[int, ...], rate: float, rng: np.random.Generator) -> Mask:
    """Each variable with this chance, and in each row one for certain."""
    chosen = rng.random(shape) < rate
    chosen[np.arange(shape[0]), (rng.random(shape[0]) * shape[1]).astype(np.intp)] = True
    return chosen


def exponential(shape: tuple[int, ...], rate: float, rng: np.random.Generator) -> Mask:
    """A run of variables from a random one on, wrapping round, that goes on with this chance."""
    count, size = shape
    first = rng.integers(size, size=(count, 1))
    end = first + (rng.geometric(1 - rate, (count, 1)) if rate < 1 else size)
    places = np.arange(size)
    return ((places >= first) & (places < end)) | (places < end - size)
