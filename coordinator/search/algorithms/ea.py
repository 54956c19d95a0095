"""The generalised evolutionary algorithm of Lakafosis (2021), section 2.2, alone and with screening and demes.

Where the source is silent, or is not followed:

- The `parents` that survive are the `elites` and the best of the rest. `selection` then draws each mate from them.
- Binary coding is Gray code. Real coding crosses along the line through both parents, up to half their distance beyond
  either. Its mutation is a normal step whose size is log-uniform from 0.001 to 0.5.
- A member within `niche_radius` of a better one ranks after the rest, for survival and for screening. Without this, a
  small population gathers at one point of an active constraint and stays there.
"""

from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Batch, Context, Steps
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators import selection
from evosift.coordinator.search.operators.coding import BinaryCoding, Crossover, CrossoverName, RealCoding
from evosift.coordinator.search.operators.ranking import ParetoOptions
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import DemeCount, PopulationMethod, PopulationOptions, Screened
from evosift.models.schema import Number, Whole, problem_at

_BITS = 16

CodingName = Annotated[
    Literal["binary", "real"], Field(description="Whether a gene is a bit of a variable's Gray code, or the variable.")
]
NicheRadius = Annotated[
    Number,
    Field(
        ge=0,
        le=1,
        description="A member this close to a better one ranks after the rest, which keeps the parents diverse. It is"
        " a share of the variables' ranges, and shrinks to nothing over the budget. 0 turns this off.",
    ),
]


class BreedingOptions(selection.SelectionOptions):
    """How one generation gives the next."""

    parents: Whole | None = Field(
        None,
        ge=1,
        le=1000,
        description="The members that survive a generation. The default is a third of the offspring.",
    )
    offspring: Whole | None = Field(
        None,
        ge=1,
        le=2000,
        description="The new designs of a generation. The default is three times the parents; if neither is given,"
        " 24, or 60 with several objectives.",
    )
    elites: Whole | None = Field(
        None,
        ge=0,
        le=1000,
        description="The best evaluated members, which live on until they are beaten: 0 gives a (μ, λ) strategy, and"
        " all the parents (μ + λ). The default is half of the parents, or all with several objectives.",
    )
    niche_radius: NicheRadius = 0.2
    coding: CodingName = "real"
    bits: Whole = Field(_BITS, ge=2, le=50, description="With binary coding: the bits of each real variable.")
    crossover: Crossover = None
    crossover_points: Whole = Field(3, ge=1, description="With multi-point crossover: the number of cuts.")
    crossover_probability: Number = Field(0.9, ge=0, le=1, description="The chance that a pair is crossed, not copied.")
    mutation_probability: Number | None = Field(
        None, ge=0, le=1, description="The chance that a gene mutates. The default is one gene an offspring on average."
    )

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        needs = "real" if self.crossover == "intermediate" else "binary" if "variable" in str(self.crossover) else None
        if needs not in (None, self.coding):
            raise problem_at("crossover", f"{self.crossover} needs coding: {needs}")
        if self.coding == "real" and self.bits != _BITS:
            raise problem_at("bits", "has no effect unless coding is binary")
        if self.elites and self.parents and self.elites > self.parents:
            raise problem_at("elites", f"cannot be more than the parents ({self.parents})")
        return self

    def sizes(self, several_objectives: bool) -> tuple[int, int, int]:
        """Parents, offspring and elites, with their defaults filled in."""
        offspring = self.offspring or (3 * self.parents if self.parents else 60 if several_objectives else 24)
        parents = self.parents or max(1, offspring // 3, self.elites or 0)
        elites = parents if several_objectives else (parents + 1) // 2
        return parents, offspring, elites if self.elites is None else self.elites


class EvolutionOptions(PopulationOptions, BreedingOptions):
    pass


EvolutionOptionsT = TypeVar("EvolutionOptionsT", bound=EvolutionOptions)


class Evolution(PopulationMethod[EvolutionOptionsT]):
    """Select, cross, mutate, and keep the elites and the best of the rest. `population` holds the parents."""

    def __init__(self, context: Context, options: EvolutionOptionsT) -> None:
        super().__init__(context, options)
        self._several = context.problem.objectives > 1
        self._parents, self._offspring, self._elites = options.sizes(self._several)
        space, binary = context.space, options.coding == "binary"
        self.coding = BinaryCoding(space, context.rng, options.bits) if binary else RealCoding(space, context.rng)
        self._crossover: CrossoverName = options.crossover or ("two-point-per-variable" if binary else "intermediate")
        given = options.mutation_probability
        self._mutation = min(0.5, 1 / self.coding.length) if given is None else given

    def begin(self) -> Steps:
        self.population = self._survivors((yield from self.first_population(max(self._parents, self._offspring))))

    def generation(self) -> Steps:
        parents = self.population[self.ranking.order(self.population)]
        count = (self._offspring + 1) // 2
        mates = selection.pairs(self.ranking.cost(parents), count, self.options, self.context.rng)
        genes = self.coding.encode(parents.points)[mates]
        elders = parents.points[mates.ravel()[: self._offspring]]
        points = self.repair(self._breed(genes), elders, lambda: self._breed(genes))
        offspring = yield Batch(points, offspring=True)
        elites = parents[self.ranking.elites(parents, max(self._elites, self._parents - self._offspring))]
        self.population = self._survivors(Population.join([elites, offspring]))

    def rank(self, offspring: Population) -> Ints:
        everyone = Population.join([offspring, self.population])
        ranked = self._spaced(everyone, self.ranking.order(everyone))
        return ranked[ranked < len(offspring)]

    def _breed(self, mates: Floats) -> Floats:
        rng, options = self.context.rng, self.options
        crossed = self.coding.cross(mates[0], mates[1], self._crossover, options.crossover_points)
        genes = np.where(rng.random((mates.shape[1], 1)) < options.crossover_probability, crossed, mates)
        genes = genes.reshape(-1, self.coding.length)[: self._offspring]
        return self.coding.decode(self.coding.mutate(genes, rng.random(genes.shape) < self._mutation))

    def _survivors(self, candidates: Population) -> Population:
        elites = self.ranking.elites(candidates, self._elites).tolist()
        ranked = np.array(list(dict.fromkeys(elites + self.ranking.order(candidates).tolist())))
        return candidates[self._spaced(candidates, ranked)[: self._parents]]

    def _spaced(self, members: Population, ranked: Ints) -> Ints:
        """The ranking with every member moved to the back that lies in the niche of a better one."""
        if not self.options.niche_radius:
            return ranked
        # With several objectives the Pareto ranking keeps members apart, and only clones are moved.
        radius = self.options.niche_radius * (1 - self.context.progress.fraction) ** 2 * (not self._several)
        points = self.context.space.snap(members.points[ranked])
        crowded = np.zeros(len(ranked), dtype=bool)
        for place, point in enumerate(points):
            if not crowded[place]:
                crowded[place + 1 :] |= ((points[place + 1 :] - point) ** 2).sum(axis=1) <= radius**2
        return ranked[crowded.argsort(kind="stable")]


class EaOptions(EvolutionOptions, ParetoOptions):
    pass


class Ea(Evolution[EaOptions]):
    """A (μ, λ) evolutionary algorithm with elitism, in binary or real coding."""

    options_type = EaOptions
    several_objectives = True


class MaeaOptions(EaOptions):
    screening: Screened = True


class Maea(Ea):
    """The evolutionary algorithm, with its offspring screened by local RBF networks."""

    options_type = MaeaOptions


class DmaeaOptions(MaeaOptions):
    demes: DemeCount = 3


class Dmaea(Ea):
    """The screened evolutionary algorithm in demes that exchange their best members."""

    options_type = DmaeaOptions
