"""The base of every method with a population, which gives it bound repair, ranking, screening and demes."""

from abc import abstractmethod
from collections.abc import Generator
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Steps, Stepwise
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators.bounds import BoundOptions, Repair
from evosift.coordinator.search.operators.demes import Demes
from evosift.coordinator.search.operators.ranking import Ranking, RankingOptions
from evosift.coordinator.search.operators.screening import Screening
from evosift.coordinator.search.population import Population
from evosift.models.schema import Whole, problem_at

Screened = Annotated[
    bool, Field(description="Predict each offspring with a local RBF network, and evaluate only the most promising.")
]
DemeCount = Annotated[
    Whole, Field(ge=1, le=100, description="Populations that evolve side by side, each of the full size.")
]

_PARETO_CANDIDATES = 500  # ranking a front is quadratic, so a large archive offers only its leaders and latest rows


class PopulationOptions(RankingOptions, BoundOptions):
    """To change a default, declare the field again with its named type: `screening: Screened = True`."""

    screening: Screened = False
    exact_offspring: Whole | None = Field(
        None,
        ge=1,
        description="With screening: the offspring of a generation that are evaluated. The default is a fifth of"
        " them, and at least 2.",
    )
    neighbours: Whole | None = Field(
        None,
        ge=2,
        le=500,
        description="With screening: the evaluations that train each network. The default is 4n + 6 for n variables,"
        " and at most 100.",
    )
    demes: DemeCount = 1
    migration_interval: Whole = Field(4, ge=1, description="With demes: generations from one migration to the next.")
    migrants: Whole = Field(1, ge=0, description="With demes: how many of its best members a deme sends to the next.")

    @model_validator(mode="after")
    def _parts_are_on(self) -> Self:
        for name in ("exact_offspring", "neighbours"):
            if self.changed(name) and not self.screening:
                raise problem_at(name, "has no effect unless screening is true")
        for name in ("migration_interval", "migrants"):
            if self.changed(name) and self.demes == 1:
                raise problem_at(name, "has no effect unless demes is 2 or more")
        return self


PopulationOptionsT = TypeVar("PopulationOptionsT", bound=PopulationOptions)


class PopulationMethod(Stepwise[PopulationOptionsT]):
    """A subclass writes two generators, and sets `self.converged` if it wants to stop:

        def begin(self):
            self.population = yield from self.first_population(self.options.parents)

        def generation(self):
            points = self.repair(self.vary(), self.population.points)
            trials = yield Batch(points, offspring=True)
            wins = self.ranking.better(trials, self.population)
            self.population[wins] = trials[wins]

    Under screening, some results of a batch of `offspring` are predictions (`exact` is False). They may steer the
    search, but must not be kept as a best: compare through `self.ranking`, which sees to that.

    `population` holds the members that last (for a swarm, the personal bests). It feeds the ranking's schedule and
    migration, which both happen between generations. A checkpoint is taken there too, if the subclass is `resumable`.
    """

    options_type = PopulationOptions
    _set_by_others = ("arrivals",)

    def __init__(self, context: Context, options: PopulationOptionsT) -> None:
        super().__init__(context, options)
        self.ranking = Ranking(context, options)
        self.repair = Repair(context, options.bound_repair)
        self.population = context.archive.rows[:0].copy()
        self.generations = 0  # that are complete
        self.deme = 0
        self.arrivals: Population | None = None
        self._inherited = len(context.archive)
        self._first_leaders: list[int] | None = None  # the archive's, at the first ask
        self._has_begun = False

    @classmethod
    def create(cls, context: Context, options: Any) -> Algorithm[Any]:
        if options.demes == 1:
            return cls(context, options).screened()
        methods = [cls(context.fork(), options) for _ in range(options.demes)]
        return Demes(context, options, methods, options.migration_interval, options.migrants)

    def screened(self) -> Algorithm[Any]:
        options = self.options
        return Screening(self, self, options.exact_offspring, options.neighbours) if options.screening else self

    @abstractmethod
    def begin(self) -> Steps:
        """Set `population` and whatever else the first generation needs."""

    @abstractmethod
    def generation(self) -> Steps:
        """One generation, in at least one batch."""

    def steps(self) -> Steps:
        if self._first_leaders is None:
            self._first_leaders = self.context.archive.leaders[-_PARETO_CANDIDATES:]
        if not self._has_begun:
            self.checkpoint()
            yield from self.begin()
            self._has_begun = True
        while not self.converged:
            self.checkpoint()
            if self.arrivals:
                self.immigrate(self.arrivals)
                self.arrivals = None
            self.ranking.advance(self.current())
            yield from self.generation()
            self.generations += 1

    def current(self) -> Population:
        """The members that the ranking's schedule follows."""
        return self.population

    def first_population(self, size: int) -> Generator[Batch, Population, Population]:
        """`size` evaluated members: the inheritance, the starting design, and uniform random designs for the rest."""
        context, members = self.context, self.inheritance(size)
        if len(members) == size:
            return members
        points = context.rng.random((size - len(members), context.space.dimension))
        if context.start is not None and self.deme == 0:
            start = context.space.snap(context.start)
            if not (members.points == start).all(axis=1).any():
                points[0] = start
        return Population.join([members, (yield Batch(points))])

    def inheritance(self, size: int) -> Population:
        """Up to `size` results from before this method began, best first; demes share them out.

        If there are more, half are the best and half are drawn at random, since the best alone are often all alike.
        """
        archive = self.context.archive
        rows = np.flatnonzero((archive.eligible & ~archive.rows.failed)[: self._inherited])
        if self.context.problem.objectives > 1 and len(rows) > _PARETO_CANDIDATES:
            leaders = self._first_leaders or archive.leaders[-_PARETO_CANDIDATES:]
            rows = np.union1d(leaders, rows[-_PARETO_CANDIDATES:]).astype(np.intp)
        rows = rows[self.ranking.order(archive.rows[rows])][self.deme :: self.options.demes]
        if len(rows) > size:
            drawn = np.sort(self.context.rng.choice(len(rows) - (best := size - size // 2), size // 2, replace=False))
            rows = np.concatenate([rows[:best], rows[best + drawn]])
        return archive.rows[rows]

    def rank(self, offspring: Population) -> Ints:
        """Offspring, best first. With several objectives, a design's worth depends on the front that is known."""
        if self.context.problem.objectives == 1:
            return self.ranking.order(offspring)
        ranked = self.ranking.order(Population.join([offspring, self.population]))
        return ranked[ranked < len(offspring)]

    def emigrants(self, count: int) -> Population:
        """Copies of the best members, for the next deme."""
        return self.population[self.ranking.elites(self.population, count)]

    def immigrate(self, migrants: Population) -> Ints:
        """Let migrants take the places of the worst members that they beat, and give those rows of `population`.

        Extend this if a member has more state, such as a velocity.
        """
        worst = self.ranking.order(self.population)[::-1][: len(migrants)]
        migrants = migrants[: len(worst)]
        new = np.array([not (self.population.points == point).all(axis=1).any() for point in migrants.points], bool)
        wins = new & self.ranking.better(migrants, self.population[worst])
        self.population[worst[wins]] = migrants[wins]
        return worst[wins]

    def whitening(self) -> Floats | None:
        """A matrix that makes the offspring's spread round (`steps @ matrix`), if known; screening measures by it."""
        return None
