"""CMA-ES that evaluates only as many offspring as its surrogate's errors call for.

It follows lq-CMA-ES (Hansen 2019), which evaluates offspring in their predicted order until the model ranks well.
It departs from it in using local RBF models of every output, in setting the share from a running mean of the rank
error, and in never waiting for a generation. Offspring that fail, or are expected to, rank by how deep they lie among
the failures, so the distribution stays inside an edge and stretches along it.
"""

from dataclasses import replace

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators.bounds import Repair
from evosift.coordinator.search.operators.strategy import FULL_COVARIANCE_LIMIT, Stagnation, Strategy
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.viability import LIKELY
from evosift.coordinator.search.trust_region import cheap_constraints
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import LocalModels, ModelBuilder


class Evolution:
    """Proposes a generation's offspring in their predicted order. Once enough results are back, it ranks the rest by
    a new model and moves on; a result that comes late joins the current generation.

    `rank_error` is the running mean of how far the model misplaced an offspring, as a share of its generation: 0 for
    a perfect model, and up to 0.5 for a useless one.
    """

    def __init__(self, context: Context, settings: Settings, mean: Floats, step: float, size: int) -> None:
        n = context.space.dimension
        self.strategy = Strategy(context.space, mean, step, n > FULL_COVARIANCE_LIMIT)
        self.rank_error = settings.evolution.initial_rank_error
        self.finished = False
        self._context, self._settings, self._size = context, settings.evolution, size
        self._resolution, density = settings.models.coarse_resolution, settings.models.coarse_density
        self._builder = ModelBuilder(context, settings.models, density, kernels=self._settings.kernels)
        self._reflect = Repair(context, "reflection")
        self._stagnation = Stagnation(n)
        self._in_flight: dict[Batch, tuple[Population, int]] = {}  # each one's generation, and its rank there
        self._told: list[Population] = []
        self._models = self._fit_models()
        self._spread_at_best = self.spread
        self._sample_offspring()

    @property
    def spread(self) -> float:
        return float(np.linalg.norm(self.strategy.deviations))

    def ask(self) -> Batch:
        if len(self._told) >= max(1, self.rank_error * self._size, len(self._in_flight) / 2):
            self._models = self._fit_models()
            self._update_distribution()
            self._sample_offspring()
        elif self._next == len(self._offspring):
            self._sample_offspring()
        chosen = self._offspring[self._next]
        batch = Batch(self._inside(chosen.points), origin="evolution", predicted=chosen)
        self._in_flight[batch] = self._offspring, self._next
        self._next += 1
        return batch

    def tell(self, batch: Batch, result: Population) -> None:
        offspring, rank = self._in_flight.pop(batch)
        self._told.append(replace(result, points=offspring.points[[rank]]))
        if self._context.archive.improved_at == len(self._context.archive):
            self._spread_at_best = self.spread
        corrected = offspring.copy()
        corrected[rank] = self._told[-1]
        error = abs(int(np.argmax(self._order(corrected) == rank)) - rank) / len(offspring)
        self.rank_error += self._settings.rank_error_rate * (error - self.rank_error)

    def _update_distribution(self) -> None:
        """From the exact results and, for the other offspring, the new model."""
        pending = [rank for offspring, rank in self._in_flight.values() if offspring is self._offspring]
        unknown = self._offspring.points[[*pending, *range(self._next, len(self._offspring))]]
        told, self._told = Population.join(self._told), []
        if self._context.noisy:  # the model has averaged the noise, so it knows better than one result
            unknown, told = np.vstack([told.points[~told.failed], unknown]), told[told.failed]
        generation = Population.join([told, self._predict(unknown)]) if len(unknown) else told
        ranked = self._order(generation)
        self.strategy.update(generation.points[ranked])
        stagnant = self._stagnation.reached(generation, ranked)
        self.finished = stagnant or self.strategy.collapsed or self._hopeless(generation)

    def _hopeless(self, generation: Population) -> bool:
        """Whether it settles on something worse than the best design, or closes in on that design again."""
        context = self._context
        if context.noisy or generation.feasible.sum() < self._size / 2 or not context.archive.best.feasible[0]:
            return False
        return self.spread < self._settings.idle_shrinkage * self._spread_at_best

    def _sample_offspring(self) -> None:
        """A new generation, with its predicted results, best first."""
        context, settings = self._context, self._settings
        points = self.strategy.sample(max(self._size, 2 * len(self._in_flight)), context.rng)
        if context.cheap:
            outside = np.flatnonzero(context.cheap.violation(self._inside(points)))
            for row in outside[: cheap_constraints.REPAIRS + settings.repaired_values // context.space.dimension]:
                if (repaired := cheap_constraints.repair(context, self._inside(points[row]))) is not None:
                    points[row] = repaired
        predicted = self._predict(points)
        self._offspring, self._next = predicted[self._order(predicted)], 0

    def _fit_models(self) -> LocalModels:
        """Around the mean, in the coordinates that make the distribution round."""
        space, whitening = self._context.space, self.strategy.whitening
        ordered = ~space.categorical
        whitening = whitening[ordered] if whitening.ndim == 1 else whitening[np.ix_(ordered, ordered)]
        return self._builder.around(Frame(space, self.strategy.mean, whitening), self._resolution)

    def _inside(self, points: Floats) -> Floats:
        """What is evaluated for points as drawn. The distribution learns from the drawn ones, so has no inward bias."""
        return self._context.space.snap(self._reflect(points.copy(), self.strategy.mean))

    def _predict(self, points: Floats) -> Population:
        context, snapped = self._context, self._inside(points)
        predicted = self._models.predict(snapped)
        predicted.points = points
        predicted.failed |= self._models.failure_depth(snapped) > LIKELY
        if context.cheap:
            predicted.failed |= context.cheap.violation(snapped) > 0
        return predicted

    def _order(self, population: Population) -> Ints:
        """Feasibility first, with each constraint's violation as a share of its greatest. Failures come last."""
        excess = self._context.problem.limits.excess(population.inequalities, population.equalities)
        excess[population.failed] = 0
        violation = (excess / (excess.max(axis=0) + 1e-300)).sum(axis=1)
        if population.failed.any():
            violation[population.failed] = self._models.failure_depth(
                self._inside(population.points[population.failed])
            )
        return np.lexsort((population.objectives[:, 0], violation, population.failed))
