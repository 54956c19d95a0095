"""CMA-ES that evaluates only as many offspring as its model's errors call for, and never waits for a generation."""

from dataclasses import replace

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Finder, Neighbourhood
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators.bounds import Repair
from evosift.coordinator.search.operators.strategy import FULL_COVARIANCE_LIMIT, Stagnation, Strategy
from evosift.coordinator.search.population import Population

_RISK = 0.35  # of failure, above which an offspring ranks last
_REPAIRED_VALUES = 2000  # bounds the work on cheap constraints in one generation


class Evolution:
    """Proposes a generation's offspring in their predicted order. Once enough results are back, it ranks the rest by
    a new model and moves on; a result that comes late joins the generation of its day.

    `error` is the running mean of how far the model misplaced an offspring, as a share of its generation: 0 for a
    perfect model, and up to 0.5 for a useless one.
    """

    def __init__(self, context: Context, mean: Floats, step: float, size: int) -> None:
        n = context.space.dimension
        self.strategy = Strategy(context.space, mean, step, n > FULL_COVARIANCE_LIMIT)
        self.error = 0.3
        self.spent = False
        self._context, self._size = context, size
        self._finder = Finder(context, density=2)
        self._reflect = Repair(context, "reflection")
        self._stagnation = Stagnation(n)
        self._flying: dict[Batch, tuple[Population, int]] = {}  # each one's generation, and its place there
        self._told: list[Population] = []
        self._near = self._neighbourhood()
        self._breed()

    def ask(self) -> Batch:
        share = min(1.0, 2 * (self.error - 0.05))
        if len(self._told) >= max(1, share * self._size, len(self._flying) / 2):
            self._near = self._neighbourhood()
            self._learn()
            self._breed()
        elif self._next == len(self._forecast):
            self._breed()
        chosen = self._forecast[self._next]
        batch = Batch(self._inside(chosen.points), origin="evolution", predicted=chosen)
        self._flying[batch] = self._forecast, self._next
        self._next += 1
        return batch

    def tell(self, batch: Batch, result: Population) -> None:
        forecast, place = self._flying.pop(batch)
        self._told.append(replace(result, points=forecast.points[[place]]))
        corrected = forecast.copy()
        corrected[place] = result
        misplaced = abs(int(np.argmax(self._order(corrected) == place)) - place) / len(forecast)
        self.error += 0.1 * (misplaced - self.error)

    def _learn(self) -> None:
        """Update the distribution from the exact results and, for the other offspring, the new model."""
        pending = [place for forecast, place in self._flying.values() if forecast is self._forecast]
        unknown = self._forecast.points[[*pending, *range(self._next, len(self._forecast))]]
        told, self._told = Population.join(self._told), []
        if self._context.noisy:  # the model has averaged the noise, so it knows better than one result
            unknown, told = np.vstack([told.points[~told.failed], unknown]), told[told.failed]
        generation = Population.join([told, self._predict(unknown)]) if len(unknown) else told
        ranked = self._order(generation)
        self.strategy.update(generation.points[ranked])
        self.spent = self._stagnation.reached(generation, ranked) or self.strategy.collapsed or self._outrun(generation)

    def _outrun(self, generation: Population) -> bool:
        """Whether it has settled on something worse than the best design."""
        best, values = self._context.archive.best, generation.objectives[generation.feasible, 0] / 4
        if self._context.noisy or len(values) < self._size / 2 or not best.feasible[0]:
            return False
        return bool(0 < np.ptp(values) < (values.min() - best.objectives[0, 0] / 4) / 30)

    def _breed(self) -> None:
        context = self._context
        points = self.strategy.sample(max(self._size, 2 * len(self._flying)), context.rng)
        if context.cheap:
            outside = np.flatnonzero(context.cheap.violation(self._inside(points)))
            for row in outside[: 3 + _REPAIRED_VALUES // context.space.dimension]:
                if (repaired := cheap.repair(context, self._inside(points[row]))) is not None:
                    points[row] = repaired
        forecast = self._predict(points)
        self._forecast, self._next = forecast[self._order(forecast)], 0

    def _neighbourhood(self) -> Neighbourhood:
        space, whitening = self._context.space, self.strategy.whitening
        ordered = ~space.categorical
        whitening = whitening[ordered] if whitening.ndim == 1 else whitening[np.ix_(ordered, ordered)]
        return self._finder.around(Chart(space, self.strategy.mean, whitening), grain=0.3)

    def _inside(self, points: Floats) -> Floats:
        """What is evaluated for points as drawn. The distribution learns from the drawn ones, so has no inward bias."""
        return self._context.space.snap(self._reflect(points.copy(), self.strategy.mean))

    def _predict(self, points: Floats) -> Population:
        context, near = self._context, self._near
        snapped = self._inside(points)
        forecast = near.predict(snapped)
        forecast.points = points
        forecast.failed |= risk(near.chart(snapped), near.coordinates, near.results.failed) > _RISK
        if context.cheap:
            forecast.failed |= context.cheap.violation(snapped) > 0
        return forecast

    def _order(self, population: Population) -> Ints:
        """Feasibility first, with each constraint's violation as a share of its greatest."""
        excess = self._context.goals.limits.excess(population.inequalities, population.equalities)
        excess[population.failed] = 0
        violation = (excess / (excess.max(axis=0) + 1e-300)).sum(axis=1)
        return np.lexsort((population.objectives[:, 0], violation, population.failed))
