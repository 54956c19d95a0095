"""Low-cost pre-evaluation (Lakafosis 2021, section 2.3.3): only the most promising offspring are evaluated."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch
from evosift.coordinator.search.arrays import Ints
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.local_rbf import LocalRbf

if TYPE_CHECKING:
    from evosift.coordinator.search.population_method import PopulationMethod, PopulationOptions


class Screening(Algorithm[Any]):
    """Thins out a method's batches of offspring. The method is told every row, with predictions for those spared."""

    options: "PopulationOptions"

    def __init__(self, method: "PopulationMethod[Any]") -> None:
        super().__init__(method.context, method.options)
        self._method = method
        self._model = LocalRbf(self.context, self.options.neighbours)
        self._open: dict[Batch, tuple[Batch, Population, Ints, Ints]] = {}
        self._spared = 0
        self._agreement = 0.0  # the sum of the generations' rank correlations, each weighted by its degrees of freedom
        self._weight = 0

    def ask(self) -> Batch | None:
        batch = self._method.ask()
        self.converged = self._method.converged
        if batch is None or not batch.offspring:
            return batch
        count = self.options.exact_offspring or max(2, math.ceil(len(batch.points) / 5))
        forecast = self._model.forecast(batch.points, self._method.whitening()) if count < len(batch.points) else None
        if forecast is None:
            return batch
        # The search answers a repeated design, and one that a cheap constraint rejects, at no cost.
        free = self.context.cheap.violation(self.context.space.snap(batch.points)) > 0
        free |= forecast.known & (not self.context.noisy)
        ranked = self._method.rank(forecast.results)
        chosen = ranked[~free[ranked]][:count]
        rows = np.concatenate([chosen, np.flatnonzero(free)])
        spared = len(batch.points) - len(rows)
        self._spared += spared
        thinned = replace(batch, points=batch.points[rows], predicted=forecast.results[rows], spared=spared)
        self._open[thinned] = batch, forecast.results, rows, chosen
        return thinned

    def tell(self, batch: Batch, results: Population) -> None:
        if batch in self._open:
            batch, offspring, rows, chosen = self._open.pop(batch)
            self._score(offspring[chosen], results[: len(chosen)])
            offspring[rows] = results
            results = offspring
        self._method.tell(batch, results)

    def statistics(self) -> dict[str, float]:
        """`rank_correlation` is Spearman's, between the predicted and the true order of a generation's chosen few."""
        figures = self._method.statistics() | {"offspring_spared": self._spared}
        return figures | {"rank_correlation": self._agreement / self._weight} if self._weight else figures

    def _score(self, predicted: Population, exact: Population) -> None:
        """If the exact results all tie, there was nothing to rank."""
        count, ranking = len(exact), self._method.ranking
        if count > 1 and len(np.unique(ranking.cost(exact))) > 1:
            shifts = ranking.order(predicted).argsort() - ranking.order(exact).argsort()
            self._agreement += (count - 1) - 6 * float(shifts @ shifts) / (count * (count + 1))
            self._weight += count - 1
