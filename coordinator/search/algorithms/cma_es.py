"""CMA-ES as it is used today: active update, restarts with a growing population, and a diagonal form."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from evosift.coordinator.search.algorithm import Batch, Context, Steps
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators.strategy import FULL_COVARIANCE_LIMIT, Stagnation, Strategy, usual_size
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import PopulationMethod, PopulationOptions
from evosift.models.schema import Number, Whole

_MOST_OFFSPRING = 4000


class CmaEsOptions(PopulationOptions):
    offspring: Whole | None = Field(
        None,
        ge=4,
        le=_MOST_OFFSPRING,
        description="The designs of a generation; the better half are its parents. The default is 4 + 3 ln n for n"
        " variables. It doubles at each restart.",
    )
    step_size: Number = Field(
        0.2, ge=1e-9, le=0.5, description="The first standard deviation, as a share of each variable's range."
    )
    covariance: Literal["full", "diagonal"] | None = Field(
        None,
        description="Whether to learn how the variables interact (full), or only each one's scale (diagonal). The"
        f" default is full for up to {FULL_COVARIANCE_LIMIT} variables.",
    )


class CmaEs(PopulationMethod[CmaEsOptions]):
    """The standard CMA-ES, with an active update and restarts that double the population.

    `population` is the last generation.
    """

    options_type = CmaEsOptions

    def __init__(self, context: Context, options: CmaEsOptions) -> None:
        super().__init__(context, options)
        n = context.space.dimension
        self._offspring = options.offspring or usual_size(n)
        self._diagonal = options.covariance == "diagonal" if options.covariance else n > FULL_COVARIANCE_LIMIT
        self._guests: Population | None = None
        self._restarts = 0

    def begin(self) -> Steps:
        self.population = self.inheritance(1)
        self._start(self.population.points[0] if len(self.population) else self.context.start)
        yield from ()

    def generation(self) -> Steps:
        strategy = self._strategy

        def sample() -> Floats:
            return strategy.sample(self._offspring, self.context.rng)

        drawn = sample()
        offspring = self.population = yield Batch(self.repair(drawn.copy(), strategy.mean, sample), offspring=True)
        if self.options.bound_repair == "reflection":
            # Mirrored steps all point inwards, and to learn from them would keep it off an optimum on a bound.
            offspring = replace(offspring, points=drawn)
        if self._guests:
            offspring, self._guests = Population.join([offspring, self._guests]), None
        ranked = self.rank(offspring)
        strategy.update(offspring.points[ranked[: self._offspring]])
        if self._stagnation.reached(offspring, ranked) or strategy.collapsed:
            self._restarts += 1
            self._offspring = min(2 * self._offspring, _MOST_OFFSPRING)
            self._start(None)

    def immigrate(self, migrants: Population) -> Ints:
        """Migrants that beat the last generation's worst compete with the next one."""
        rows = super().immigrate(migrants)
        self._guests = self.population[rows]
        return rows

    def whitening(self) -> Floats | None:
        return None if self._diagonal else self._strategy.whitening

    def statistics(self) -> dict[str, float]:
        return {"restarts": self._restarts}

    def _start(self, mean: Floats | None) -> None:
        space = self.context.space
        mean = self.context.rng.uniform(0.1, 0.9, space.dimension) if mean is None else mean
        self._strategy = Strategy(space, mean, self.options.step_size, self._diagonal)
        self._stagnation = Stagnation(space.dimension)
