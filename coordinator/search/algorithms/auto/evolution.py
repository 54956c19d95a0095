"""CMA-ES that evaluates only as many offspring as its model's errors call for, and never waits for a generation."""

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Finder, Neighbourhood
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators.bounds import Repair
from evosift.coordinator.search.operators.strategy import FULL_COVARIANCE_LIMIT, Stagnation, Strategy, usual_size
from evosift.coordinator.search.population import Population


class Evolution:
    def __init__(self, context: Context, mean: Floats, step: float, growth: int = 1) -> None:
        n = context.space.dimension
        self._context = context
        self.strategy = Strategy(context.space, mean, step, n > FULL_COVARIANCE_LIMIT)
        self._size = int(2 * usual_size(n) * growth)
        self._finder = Finder(context, 2)
        self._reflect = Repair(context, "reflection")
        self._stagnation = Stagnation(n)
        self._forecasts: dict[Batch, Population] = {}
        self._told: list[Population] = []
        self._waiting: Population | None = None
        self._near = None
        self.error = 0.3
        self.spent = False

    def ask(self) -> Batch:
        size = max(self._size, 2 * len(self._forecasts))
        share = np.clip(2 * (self.error - 0.05), 0, 1)
        if self._waiting is None or len(self._told) >= max(1, share * self._size, len(self._forecasts) / 2):
            self._near = self._neighbourhood()
            if self._waiting is not None:
                self._learn()
            self._breed(size)
        elif not len(self._waiting):
            self._breed(size)
        chosen, self._waiting = self._waiting[:1], self._waiting[1:]
        batch = Batch(chosen.points, origin="evolution", predicted=chosen)
        self._forecasts[batch] = self._forecast
        self._sent.append(batch)
        return batch

    def tell(self, batch: Batch, result: Population) -> None:
        forecast = self._forecasts.pop(batch)
        self._told.append(result)
        ranks = np.argsort(self._order(Population.join([result, batch.predicted, forecast])))
        self.error += 0.1 * ((abs(ranks[0] - ranks[1]) - 1) / len(forecast) - self.error)

    def _neighbourhood(self) -> Neighbourhood:
        space, whitening = self._context.space, self.strategy.whitening
        ordered = ~space.categorical
        whitening = whitening[ordered] if whitening.ndim == 1 else whitening[np.ix_(ordered, ordered)]
        return self._finder.around(Chart(space, self.strategy.mean, whitening), 0.3)

    def _learn(self) -> None:
        unknown = np.vstack([self._waiting.points, *(b.points for b in self._sent if b in self._forecasts)])
        generation = Population.join([*self._told, self._predict(unknown)] if len(unknown) else self._told)
        self._told = []
        ranked = self._order(generation)
        self.strategy.update(generation.points[ranked])
        self.spent = self._stagnation.reached(generation, ranked) or self.strategy.collapsed

    def _breed(self, size: int) -> None:
        context = self._context
        points = self._reflect(self.strategy.sample(size, context.rng), self.strategy.mean)
        if context.cheap:
            for row in np.flatnonzero(context.cheap.violation(context.space.snap(points))):
                if (repaired := cheap.repair(context, points[row])) is not None:
                    points[row] = repaired
        forecast = self._predict(points)
        self._forecast = self._waiting = forecast[self._order(forecast)]
        self._sent = []

    def _predict(self, points: Floats) -> Population:
        context, near = self._context, self._near
        snapped = context.space.snap(points)
        forecast = near.predict(snapped)
        forecast.points = points
        forecast.failed |= risk(near.chart(snapped), near.coordinates, near.results.failed) > 0.6
        if context.cheap:
            forecast.failed |= context.cheap.violation(snapped) > 0
        return forecast

    def _order(self, population: Population) -> Ints:
        from evosift.coordinator.search.ranking import order

        return order(population)
