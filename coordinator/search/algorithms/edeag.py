"""ε-constrained differential evolution with an archive and gradient-based mutation: Vardakis (2016), section 3.2.

Where the source is silent, or is not followed:

- It is DE/rand/1/exp. One end of the difference comes mostly from the archive of defeated children.
- A Newton step uses the equalities and the violated inequalities, and moves only real variables.
- ε follows the budget, not the generations.
- All first children of a generation are evaluated side by side, and then all second children.
"""

import math
from collections.abc import Generator

import numpy as np
from pydantic import Field

from evosift.coordinator.search.algorithm import Batch, Context, Steps
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators import differential
from evosift.coordinator.search.operators.ranking.options import ConstraintHandling, EpsilonQuantile
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import PopulationMethod, PopulationOptions
from evosift.models.schema import Number, Whole

_RARELY = 0.05


class EdeagOptions(PopulationOptions):
    constraint_handling: ConstraintHandling = "epsilon"
    epsilon_quantile: EpsilonQuantile = 0.9
    parents: Whole | None = Field(
        None,
        ge=4,
        le=2000,
        description="N: the size of the population. The default is 4 for each variable, at most a tenth of the budget's"
        " square root, and at least 10.",
    )
    archive: Whole | None = Field(
        None,
        ge=0,
        le=20_000,
        description="The size of the archive, which starts as the rest of the first sample and then takes defeated"
        " offspring. The default is 24 times the parents, and at most a twentieth of the budget.",
    )
    weight: differential.Weight = 0.5
    crossover_rate: Number = Field(0.9, ge=0, le=1, description=differential.RATE)
    gradient_probability: Number = Field(
        0.1,
        ge=0,
        le=1,
        description="Pg: the chance that an infeasible offspring is repaired, every n-th generation for n variables.",
    )
    gradient_repeats: Whole = Field(
        3, ge=1, le=100, description="Rg: the most Newton steps of one repair. Each costs n + 1 evaluations."
    )
    gradient_step: Number = Field(
        1e-6, gt=0, le=0.5, description="η: the step of a gradient's probes, as a share of a variable's range."
    )


class Edeag(PopulationMethod[EdeagOptions]):
    """Differential evolution for hard constraints: a falling tolerance, an archive, and repair along gradients."""

    options_type = EdeagOptions

    def __init__(self, context: Context, options: EdeagOptions) -> None:
        super().__init__(context, options)
        budget = context.progress.budget // options.demes
        self._size = options.parents or max(10, min(4 * context.space.dimension, math.isqrt(budget) // 10))
        self._stored = min(24 * self._size, budget // 20, 20_000) if options.archive is None else options.archive
        self._real = np.flatnonzero(~context.space.discrete)
        self._pool: Floats = np.empty(0)  # the population's points, then the archive's

    def begin(self) -> Steps:
        sample = yield from self.first_population(self._size + self._stored)
        self.ranking.advance(sample)
        ranked = self.ranking.order(sample)
        self.population, self._pool = sample[ranked[: self._size]], sample.points[ranked]

    def generation(self) -> Steps:
        """Step 5: a parent whose child loses has a second one."""
        weight = self._weight()
        losers = yield from self._breed(np.arange(self._size), weight)
        if len(losers):
            yield from self._breed(losers, weight)

    def _weight(self) -> float:
        rng, options = self.context.rng, self.options
        if rng.random() < _RARELY:
            return min(1 + abs(rng.normal(0, 0.05)), 1.1)
        if self.context.problem.constrained and 0.95 < self.context.progress.fraction / options.epsilon_until < 1:
            return 0.3 * options.weight + 0.7  # eq. 3.33
        return options.weight

    def _breed(self, rows: Ints, weight: float) -> Generator[Batch, Population, Ints]:
        """Give these parents a child each, and tell which of them stay."""
        rng, pool, parents = self.context.rng, self._pool, self.population.points[rows]
        pool[: self._size] = self.population.points

        def draw() -> Floats:
            first, second, third = differential.others(rows, self._size, 3, rng)
            third = np.where(rng.random(len(rows)) < _RARELY, third, rng.integers(len(pool), size=len(rows)))
            crossed = differential.exponential(parents.shape, self.options.crossover_rate, rng)
            points, (child, axis) = parents.copy(), np.divmod(np.flatnonzero(crossed), parents.shape[1])
            points[child, axis] = pool[first[child], axis] + weight * (
                pool[second[child], axis] - pool[third[child], axis]
            )
            return points

        children = yield Batch(self.repair(draw(), parents, draw), offspring=True)
        if len(self._real) and (self.generations + 1) % parents.shape[1] == 0:
            chosen = children.exact & (rng.random(len(rows)) < self.options.gradient_probability)
            for row in np.flatnonzero(chosen):
                children[row] = yield from self.mend(children[row])
        wins = self.ranking.better(children, self.population[rows])
        # A parent that failed gives way to any child, or a population of failures would never move.
        wins |= children.exact & np.isinf(self.population.violation[rows])
        self.population[rows[wins]] = children[wins]
        if self._stored:
            pool[rng.integers(self._size, len(pool), size=len(rows) - wins.sum())] = children.points[~wins]
        return rows[~wins]

    def mend(self, child: Population) -> Generator[Batch, Population, Population]:
        """Eq. 3.34-3.40: Newton steps on the violated inequalities and the equalities, along the real variables."""
        limits, rng = self.context.problem.limits, self.context.rng
        for _ in range(self.options.gradient_repeats):
            if child.failed[0] or child.feasible[0]:
                break
            if np.count_nonzero(limits.excess(child.inequalities, child.equalities)) == 1 and rng.random() < 0.5:
                break
            steps = np.where(child.points[0, self._real] > 0.5, -1, 1) * self.options.gradient_step
            points = np.repeat(child.points, len(steps), axis=0)
            points[np.arange(len(steps)), self._real] += steps
            moved = child.points.copy()
            moved[0, self._real] += _newton_step(child, (yield Batch(points)), steps)
            child = yield Batch(self.repair(moved, child.points))
        return child


def _newton_step(centre: Population, probes: Population, steps: Floats) -> Floats:
    """The shortest move that meets the linearised constraints. A variable whose probe failed stays."""
    wanted = np.concatenate([centre.inequalities[0] > 0, np.ones(centre.equalities.shape[1], dtype=bool)])
    residuals = centre.outputs[0, 1:][wanted]
    with np.errstate(all="ignore"):
        slopes = (probes.outputs[:, 1:][:, wanted] - residuals) / steps[:, None]
        slopes[~np.isfinite(slopes)] = 0.0
        scales = np.abs(slopes).max(axis=0)  # so that no constraint is lost beside one in larger units
        scales[scales == 0] = np.inf
        move = np.linalg.pinv((slopes / scales).T) @ (-residuals / scales)
    return np.clip(np.nan_to_num(move), -1, 1)
