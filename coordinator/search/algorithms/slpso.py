"""The self-learning particle swarm, with a cloud and regrouping: Vardakis (2016), section 3.1.

Where the source is silent, or is not followed:

- The four moves are towards a particle's own best, a random jump, towards a better particle's best, and towards the
  overall best. To explore, a particle follows the better of its own best and a random particle's. The paper moves the
  worse of the two.
- A particle that improves offers its variables to the overall best. They are tried side by side, so that they fill the
  slots, and those that helped are then tried together. `sequential` tries each after the last, as the paper does.
- The cloud is normal, and its deviation falls geometrically over the run. `operators/cloud.py` has the rest.
- Regrouping keeps the better half of the swarm, and draws the rest anew.
- The default constraint handling is `tracking`, which needs no weight, and lets moves of one variable slide along a
  limit. `linear` is the paper's penalty. Whatever the handling, the last 5% of the budget ranks by `feasibility`, so
  that the run ends at a design that can be reported.
- The paper's regrouping keeps the best, which then seldom leaves a local minimum. So an ample budget is split among
  `starts`, which share nothing: each is a whole run with a new swarm. A soft penalty can lead far outside a limit, and
  back into a poor basin, so every second start ranks by `feasibility` throughout, unless there is an equality.
"""

from typing import Any

import numpy as np
from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Batch, Context, Steps
from evosift.coordinator.search.algorithms.add_ons import Sequential, groups
from evosift.coordinator.search.algorithms.pso import falling_inertia
from evosift.coordinator.search.arrays import SQUARABLE, Floats, Ints
from evosift.coordinator.search.operators import differential
from evosift.coordinator.search.operators.bounds import BoundRepair
from evosift.coordinator.search.operators.cloud import Cloud
from evosift.coordinator.search.operators.learning import CONVERGE, EXPLORE, JUMP, Learning
from evosift.coordinator.search.operators.ranking import ConstraintHandling, Ranking, RankingOptions
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import PopulationMethod, PopulationOptions
from evosift.models.schema import Number, Whole

_PULL = 1.496  # η
_MAX_SPEED = 0.5
# The optimum under a penalty is mostly just infeasible, so from this share of the budget on feasibility comes first.
_STRICT_FROM = 0.95
_START_EVALUATIONS = 10_000  # for each variable
_DECADES, _DECADES_IF_SEVERAL = 6, 8


class SlpsoOptions(PopulationOptions):
    constraint_handling: ConstraintHandling = "tracking"
    bound_repair: BoundRepair = "resampling"
    parents: Whole = Field(5, ge=2, le=2000, description="The particles of the swarm.")
    sequential: Sequential = False
    cloud: Whole | None = Field(
        None,
        ge=0,
        le=10_000,
        description="The designs that are drawn round the best in each generation. The default is a 2,000th of the"
        " budget, from 5 to 250.",
    )
    cloud_deviation: Number = Field(
        0.3, gt=0, le=10, description="The cloud's first standard deviation, as a share of each variable's range."
    )
    cloud_decades: Number | None = Field(
        None,
        ge=0,
        le=20,
        description="The powers of ten by which that deviation falls from each start. The default is 6, or 8 with"
        " several starts.",
    )
    cloud_learnt: Number = Field(
        0.5,
        ge=0,
        le=0.8,
        description="The share of the cloud that learns its shape from the best draws. The paper's is 0.",
    )
    regroup_interval: Whole = Field(
        100, ge=1, description="Generations until the worse half of the swarm starts again from random designs."
    )
    starts: Whole | None = Field(
        None,
        ge=1,
        le=10_000,
        description="The equal parts of the budget, in each of which a new swarm starts. Under `tracking`, the default"
        " gives each at least 10,000 evaluations for each variable; otherwise it is 1.",
    )

    @model_validator(mode="before")
    @classmethod
    def _implied_handling(cls, data: Any) -> Any:
        """An option of `epsilon` chooses it."""
        implied = isinstance(data, dict) and data.keys() & {"epsilon_quantile", "epsilon_until"}
        return {"constraint_handling": "epsilon"} | data if implied else data


class Slpso(PopulationMethod[SlpsoOptions]):
    """A swarm whose particles learn which of four moves pays, with a shrinking cloud of samples round the best.

    `particles` are where the particles stand, `population` holds the best that each has visited, and `best` is the
    paper's abest, which may be better than all of those.
    """

    options_type = SlpsoOptions

    def __init__(self, context: Context, options: SlpsoOptions) -> None:
        super().__init__(context, options)
        tracking, budget = options.constraint_handling == "tracking", context.progress.budget
        ample = max(1, budget // (_START_EVALUATIONS * context.space.dimension)) if tracking else 1
        self._starts = options.starts or ample
        usual = _DECADES if self._starts == 1 else _DECADES_IF_SEVERAL
        self._decades = usual if options.cloud_decades is None else options.cloud_decades
        self._cloud_size = min(max(budget // 2000, 5), 250) if options.cloud is None else options.cloud
        self._strict = Ranking(context, RankingOptions())
        self.particles = self.best = self._surest = self.population
        self._start = self._due_start
        self._reset()

    @property
    def _due_start(self) -> int:
        """The start that the budget has reached, from 0."""
        return min(int(self.context.progress.fraction * self._starts), self._starts - 1)

    @property
    def _elapsed(self) -> float:
        """The share of this start's budget that is spent."""
        return min(max(self.context.progress.fraction * self._starts - self._start, 0.0), 1.0)

    def _reset(self) -> None:
        """Forget all that was learnt since the last start."""
        context, options = self.context, self.options
        tracking = options.constraint_handling == "tracking" and context.problem.constrained
        strict = tracking and self._start % 2 == 1 and not context.problem.equalities
        self.ranking = self._chosen = self._strict if strict else Ranking(context, options)
        self._tracking = tracking and not strict
        self.learning = Learning(options.parents, context.rng)
        self.velocities = self._random_velocities(options.parents)
        self._round_cloud = self.population[:0]
        self._cloud = Cloud(self._cloud_size, options.cloud_learnt, context.space.dimension, context.rng)
        self._age = 0  # generations since this start

    def begin(self) -> Steps:
        self._adopt((yield from self.first_population(self.options.parents)))

    def _adopt(self, swarm: Population) -> None:
        self.population = swarm
        self.particles = self.population.copy()
        self.best = self._surest = self.population[self.ranking.best(self.population)]

    def generation(self) -> Steps:
        previous, self._start = self._start, self._due_start
        if self._start > previous:
            self._reset()
            self._adopt((yield Batch(self.context.rng.random(self.velocities.shape))))
            self.ranking.advance(self.population)
        self.ranking = self._chosen if self._elapsed < _STRICT_FROM else self._strict
        self.learning.reshuffle(self._elapsed)
        for rows in groups(np.arange(self.options.parents), self.options.sequential):
            yield from self._fly(rows)
        if self._cloud.size:
            yield from self._sample_cloud()
        self._age += 1
        if self._age % self.options.regroup_interval == 0:
            yield from self._regroup()

    def current(self) -> Population:
        """A `tracking` penalty lets the best stand as far outside a limit as the round cloud reaches."""
        return Population.join([self.best, self._round_cloud]) if len(self._round_cloud) else self.population

    def emigrants(self, count: int) -> Population:
        return Population.join([self.best, super().emigrants(count)])[:count]

    def immigrate(self, migrants: Population) -> Ints:
        self._offer(migrants)
        rows = super().immigrate(migrants)
        self.particles[rows] = self.population[rows]
        return rows

    def _fly(self, rows: Ints) -> Steps:
        """Lines 5-26 of algorithm 4. A particle whose move was only predicted stays where it was."""
        moves, before = self.learning.choose(rows), self.particles[rows]
        points = self.repair(before.points + self._shifts(rows, moves), before.points)
        after = yield Batch(points, offspring=True)
        if not after.exact.all():
            rows, moves, before, after = rows[after.exact], moves[after.exact], before[after.exact], after[after.exact]
        improved = self.ranking.better(after, before)
        costs = np.clip(self.ranking.cost(Population.join([before, after])), -SQUARABLE, SQUARABLE)
        self.learning.record(rows, moves, improved, costs[: len(rows)] - costs[len(rows) :])
        self.particles[rows] = after
        if improved.any():
            wins = self.ranking.better(after, self.population[rows])
            self.population[rows[wins]] = after[wins]
            self._offer(after)
            for row in rows[improved].tolist():
                yield from self._teach_best(row)

    def _shifts(self, rows: Ints, moves: Ints) -> Floats:
        """Eq. 3.8-3.11. To explore, a particle follows the better of its own best and a random particle's."""
        rng, bests, here = self.context.rng, self.population, self.particles.points[rows]
        peers, places = differential.others(rows, len(bests), 1, rng)[0], self.ranking.order(bests).argsort()
        guides = bests.points[np.where((moves == EXPLORE) & (places[peers] < places[rows]), peers, rows)]
        guides[moves == CONVERGE] = self.best.points
        jumps = np.abs(self.velocities).mean(axis=0) * rng.standard_normal(here.shape)
        velocities = falling_inertia(self.context.progress) * self.velocities[rows]
        velocities += _PULL * rng.random(here.shape) * (guides - here)
        velocities = velocities.clip(-_MAX_SPEED, _MAX_SPEED)
        jumping = (moves == JUMP)[:, None]
        self.velocities[rows] = np.where(jumping, self.velocities[rows], velocities)
        return np.where(jumping, jumps, velocities)

    def _teach_best(self, row: int) -> Steps:
        """Algorithm 2: try some of a particle's variables in the best design, each on its own.

        Unless the run is sequential they are tried side by side. Those that helped are then tried together: the best
        two, the best three, and so on.
        """
        lesson = self.particles.points[row]
        offered = self.context.rng.random(len(lesson)) < self.learning.sharing[row]
        axes = np.flatnonzero(offered & (lesson != self.best.points[0]))
        for group in groups(axes, self.options.sequential) if len(axes) else ():
            base = self.best
            points = np.repeat(base.points, len(group), axis=0)
            points[np.arange(len(group)), group] = lesson[group]
            probes = yield Batch(points)
            helpful = np.count_nonzero(self.ranking.better(probes, base))
            if helpful:
                self._offer(probes)
            if helpful > 1:
                turns = np.full(len(lesson), helpful)
                turns[group[self.ranking.order(probes)[:helpful]]] = np.arange(helpful)
                self._offer((yield Batch(np.where(turns <= np.arange(1, helpful)[:, None], lesson, base.points))))

    def _sample_cloud(self) -> Steps:
        options, cloud, centre = self.options, self._cloud, self.best.points
        deviation = options.cloud_deviation * 10 ** (-self._decades * self._elapsed)
        if self._age % options.regroup_interval == 0:
            cloud.widen(deviation)
        drawn = yield Batch(self.repair(centre + cloud.steps(deviation), centre), offspring=True)
        if cloud.learnt:
            cloud.learn(drawn.points[self.ranking.order(drawn)] - centre)
        self._offer(drawn)
        if self._tracking:  # as its weights rise, a design that was passed over may be the best again
            self._round_cloud = drawn[cloud.learnt :]
            known = Population.join([self._surest, self.best, drawn])
            self._surest = known[self._strict.best(known)]
            self._offer(self._surest)

    def _regroup(self) -> Steps:
        rows = self.ranking.order(self.population)[(self.options.parents + 1) // 2 :]
        fresh = yield Batch(self.context.rng.random(self.velocities[rows].shape))
        self.particles[rows] = self.population[rows] = fresh
        self.velocities[rows] = self._random_velocities(len(rows))
        self._offer(fresh)

    def _offer(self, candidates: Population) -> None:
        contender = candidates[self.ranking.best(candidates)]
        if self.ranking.better(contender, self.best)[0]:
            self.best = contender

    def _random_velocities(self, count: int) -> Floats:
        return self.context.rng.uniform(-_MAX_SPEED, _MAX_SPEED, (count, self.context.space.dimension))
