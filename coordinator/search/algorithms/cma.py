"""The modified CMA of Lakafosis (2021), chapter 4, alone and with screening."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Batch, Context, Steps
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators.adaptation import Distribution
from evosift.coordinator.search.operators.selection import TournamentOptions, tournaments
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import PopulationMethod, PopulationOptions, Screened
from evosift.coordinator.search.ranking import ParetoOptions
from evosift.models.schema import Number, Whole, problem_at

_STEP = 0.3
_FRONT = 50


class CmaOptions(PopulationOptions, ParetoOptions, TournamentOptions):
    parents: Whole | None = Field(
        None, ge=1, le=1000, description="The offspring that shape the next generation. The default is a quarter."
    )
    offspring: Whole | None = Field(
        None,
        ge=2,
        le=4000,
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
        None, gt=0, le=1, description="The covariance's learning rate at the end of the budget."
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
        usual = 4 * options.parents if options.parents else 16 + int(6 * np.log(context.space.dimension))
        self._offspring = options.offspring or usual
        self._parents = options.parents or max(1, self._offspring // 4)
        self._kept = max(self._offspring, _FRONT if context.goals.objectives > 1 else 0)
        self._guests = self.population

    def begin(self) -> Steps:
        context, step = self.context, _STEP
        self.population = self.inheritance(self._kept)
        if len(self.population):
            mean, *others = self.population.points[: self._kept // 2 + 1]
            if len(others) > 1:
                step = float(np.clip(np.sqrt(np.mean((others - mean) ** 2)), _STEP / 10, _STEP))
        else:
            mean = context.rng.random(context.space.dimension) if context.start is None else context.start
        self._start(mean, self.options.step_size or step)
        yield from ()

    def generation(self) -> Steps:
        options, distribution = self.options, self._distribution

        def sample() -> Floats:
            return distribution.sample(self._offspring, options.mutation_probability, self.context.rng)

        offspring = yield Batch(self.repair(sample(), distribution.mean, sample), offspring=True)
        candidates = Population.join([offspring, self._guests]) if self._guests else offspring
        self._guests = self._guests[:0]
        parents = candidates.points[self._select(self.rank(candidates))]
        everyone = Population.join([self.population, offspring])
        self.population = everyone[self.ranking.elites(everyone, self._kept)]

        progress = self.context.progress
        elapsed = (progress.spent - self._began) / max(1, progress.budget - self._began, progress.spent - self._began)
        first = options.learning_rate or 1 / len(distribution.mean)
        last = options.final_learning_rate or 1.0
        mean_rate = options.mean_relaxation ** (1 - elapsed)  # eq. 4.8
        distribution.update(parents, mean_rate, first * (last / first) ** elapsed)  # eq. 4.21
        if distribution.collapsed:
            self._start(self.population.points[0], options.step_size or _STEP)

    def immigrate(self, migrants: Population) -> Ints:
        """Migrants that join the best also compete with the next offspring."""
        rows = super().immigrate(migrants)
        self._guests = self.population[rows]
        return rows

    def whitening(self) -> Floats:
        return self._distribution.whitening

    def _start(self, mean: Floats, step: float) -> None:
        self._distribution = Distribution(self.context.space, mean, step)
        self._began = self.context.progress.spent

    def _select(self, ranked: Ints) -> Ints:
        if self.options.selection == "truncation":
            return ranked[: self._parents]
        left, winners = list(range(len(ranked))), []
        for _ in range(self._parents):
            winners.append(left.pop(tournaments(len(left), 1, self.options, self.context.rng)[0]))
        return ranked[sorted(winners)]


class MacmaOptions(CmaOptions):
    screening: Screened = True


class Macma(Cma):
    """The modified CMA, with its offspring screened by local RBF networks."""

    options_type = MacmaOptions
