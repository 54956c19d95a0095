"""The modified CMA of Lakafosis (2021), chapter 4, alone and with screening.

Where the source is silent, or is not followed:

- The paper takes the covariance's learning rate from 1/n to 1. With few parents in many variables, that leaves a matrix
  of low rank, so the default ends at (μ + 1) / 2n. The two rates together never pass 1.
- The paths' constant is √(2/n) up to five variables, falls as n^(−3/4) beyond, and is at most 1. The damping is 1.
- The ±3 mutation is off by default. It uses the symmetric root of the covariance, so that each element belongs to the
  variable whose path gives its sign.
- The distribution learns from the repaired points. Failed designs are never parents. If a whole generation fails, the
  mean returns to the best design with half the step, or jumps anywhere if nothing has worked yet.
- An integer or a choice keeps a deviation of at least a fifth of one value.
- A distribution that has collapsed starts again from the best design, with its schedules.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Batch, Context, Steps
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators.adaptation import Distribution
from evosift.coordinator.search.operators.ranking import ParetoOptions
from evosift.coordinator.search.operators.selection import TournamentOptions, tournaments
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import PopulationMethod, PopulationOptions, Screened
from evosift.models.schema import Number, Whole, problem_at

_STEP = 0.3
_FRONT = 50


class CmaOptions(PopulationOptions, ParetoOptions, TournamentOptions):
    parents: Whole | None = Field(
        None, ge=1, le=500, description="The offspring that shape the next generation. The default is a quarter."
    )
    offspring: Whole | None = Field(
        None,
        ge=2,
        le=2000,
        description="The designs of a generation. The default is four times the parents; if neither is given,"
        " 16 + 6 ln n for n variables.",
    )
    step_size: Number | None = Field(
        None,
        ge=1e-9,
        le=10,
        description="The first standard deviation, as a share of each variable's range. The default is 0.3, or less"
        " where earlier results show a smaller region.",
    )
    mutation_probability: Number = Field(
        0.0, ge=0, le=1, description="The chance that a normal sample is replaced by ±3, along the evolution path."
    )
    mean_relaxation: Number = Field(
        1.0,
        gt=0,
        le=1,
        description="The share of its step that the mean takes at first. It grows to 1 with the budget.",
    )
    learning_rate: Number | None = Field(
        None, gt=0, le=1, description="The covariance's learning rate at first. The default is 1/n for n variables."
    )
    final_learning_rate: Number | None = Field(
        None,
        gt=0,
        le=1,
        description="The covariance's learning rate at the end of the budget; the paper has 1. The default is what"
        " the parents can support: (parents + 1) / 2n, within the first rate and 1.",
    )
    selection: Literal["truncation", "tournament"] = Field(
        "truncation", description="Whether the parents are the best offspring, or the winners of tournaments."
    )

    @model_validator(mode="after")
    def _selects(self) -> Self:
        if self.parents and self.offspring and self.parents > self.offspring:
            raise problem_at("parents", f"cannot be more than the offspring ({self.offspring})")
        return self


class Cma(PopulationMethod[CmaOptions]):
    """Covariance matrix adaptation with a directed mutation, a relaxed mean and a growing learning rate.

    `population` holds the best exact results so far. They are no parents: they migrate, and anchor the Pareto ranking.
    """

    options_type = CmaOptions
    several_objectives = True

    def __init__(self, context: Context, options: CmaOptions) -> None:
        super().__init__(context, options)
        n = context.space.dimension
        self._offspring = options.offspring or (4 * options.parents if options.parents else 16 + int(6 * np.log(n)))
        self._parents = options.parents or max(1, self._offspring // 4)
        self._kept = max(self._offspring, _FRONT if context.problem.objectives > 1 else 0)
        self._first_rate = options.learning_rate or 1 / n
        self._last_rate = options.final_learning_rate or max(self._first_rate, min(1.0, (self._parents + 1) / (2 * n)))
        self._guests = self.population

    def begin(self) -> Steps:
        self.population = self.inheritance(self._kept)
        best, step = self.population.points[: self._kept // 2], _STEP
        if len(best) > 2:
            step = float(np.clip(np.sqrt(np.mean((best[1:] - best[0]) ** 2)), _STEP / 10, _STEP))
        self._start(best[0] if len(best) else self.context.start, self.options.step_size or step)
        yield from ()

    def generation(self) -> Steps:
        offspring = yield Batch(self.repair(self._sample(), self.distribution.mean, self._sample), offspring=True)
        candidates = Population.join([offspring, self._guests]) if self._guests else offspring
        self._guests = self._guests[:0]
        ranked = self.rank(candidates)
        ranked = ranked[np.isfinite(candidates.violation[ranked])]  # the order of failures says nothing
        everyone = Population.join([self.population, offspring])
        self.population = everyone[self.ranking.elites(everyone, self._kept)]

        best = self.population.points[0] if np.isfinite(self.population.violation[0]) else None
        if len(ranked):
            self._adapt(self.context.space.beside(candidates.points[self._select(ranked)], self.distribution.mean))
        elif best is not None:
            self.distribution.retreat(best)
        if self.distribution.collapsed or (best is None and not len(ranked)):
            self._start(best, max(_STEP, self.options.step_size or 0))

    def immigrate(self, migrants: Population) -> Ints:
        """Migrants that join the best also compete with the next offspring."""
        rows = super().immigrate(migrants)
        self._guests = self.population[rows]
        return rows

    def whitening(self) -> Floats:
        return self.distribution.whitening

    def _start(self, mean: Floats | None, step: float) -> None:
        space = self.context.space
        self.distribution = Distribution(
            space, self.context.rng.random(space.dimension) if mean is None else mean, step
        )
        self._began = self.context.progress.spent

    def _sample(self) -> Floats:
        return self.distribution.sample(self._offspring, self.options.mutation_probability, self.context.rng)

    def _select(self, ranked: Ints) -> Ints:
        if self.options.selection == "truncation":
            return ranked[: self._parents]
        left, winners = list(range(len(ranked))), []
        for _ in range(min(self._parents, len(ranked))):
            winners.append(left.pop(tournaments(len(left), 1, self.options, self.context.rng)[0]))
        return ranked[sorted(winners)]

    def _adapt(self, parents: Floats) -> None:
        """The schedules run over what was left of the budget when this distribution began."""
        progress = self.context.progress
        elapsed = min(1.0, (progress.spent - self._began) / max(1, progress.budget - self._began))
        mean_rate = self.options.mean_relaxation ** (1 - elapsed)  # eq. 4.8
        learning_rate = self._first_rate ** (1 - elapsed) * self._last_rate**elapsed  # eq. 4.21
        self.distribution.update(parents, mean_rate, learning_rate)


class MacmaOptions(CmaOptions):
    screening: Screened = True


class Macma(Cma):
    """The modified CMA, with its offspring screened by local RBF networks."""

    options_type = MacmaOptions
