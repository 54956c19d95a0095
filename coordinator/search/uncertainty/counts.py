"""What real runs at random inputs prove of one design. No model has a part in this."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.uncertainty.settings import CONFIDENCE


class Probability(NamedTuple):
    """That some limits hold, with its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def counted(cls, held: int, runs: int, lean: float = CONFIDENCE) -> "Probability":
        """With Clopper and Pearson's exact interval. It is as wide as a `lean` of so many errors to each side."""
        tail = special.ndtr(-lean)
        low = special.betaincinv(held, runs - held + 1, tail) if held else 0.0
        high = special.betaincinv(held + 1, runs - held, 1 - tail) if held < runs else 1.0
        return cls(held / runs, float(low), float(high))

    def excludes(self, other: "Probability") -> bool:
        return self.high < other.low or other.high < self.low


@dataclass(frozen=True)
class Sample:
    """A row for each draw: its `Population.outputs`, and which goals it `broke`. A run that failed broke them all.

    `last` is the number of its latest run. When it was asked for, its design may have been the best, and the model may
    have `promised` probabilities, by `Demands.groups`.
    """

    outputs: Floats
    broke: Mask
    failed: Mask
    last: int = 0
    of_best: bool = False
    promised: dict[str, Probability] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, draws: Sequence[Observation]) -> "Sample":
        results = problem.results(draws)
        broke = problem.limits.excess(results.inequalities, results.equalities) > 0
        aims = np.zeros((len(draws), problem.objectives), dtype=bool)
        return cls(results.outputs, np.hstack([aims, broke]), results.failed)

    def broken(self, goals: Sequence[int]) -> int:
        return int((self.broke[:, list(goals)].any(axis=1) | self.failed).sum())

    def probability(self, goals: Sequence[int]) -> Probability:
        return Probability.counted(len(self.failed) - self.broken(goals), len(self.failed))
