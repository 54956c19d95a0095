"""Low-cost pre-evaluation (Lakafosis 2021, section 2.3.3): only the most promising offspring are evaluated."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.operators.ranking import Ranking
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.local_rbf import LocalRbf

_POOL = 400  # archive rows that are searched for neighbours; up to twice as many between trims


class Screenable(Protocol):
    """What screening needs of an algorithm, beyond asking and telling."""

    ranking: Ranking

    def rank(self, offspring: Population) -> Ints:
        """Offspring, best first."""

    def whitening(self) -> Floats | None:
        """The matrix that distances are measured by, if there is one."""


class Screening(Algorithm[Any]):
    """Thins out a method's batches of offspring. The method is told every row, with predictions for those spared.

    `judge` ranks the offspring, and is usually the method itself.
    """

    def __init__(
        self, method: Algorithm[Any], judge: Screenable, exact_offspring: int | None, neighbours: int | None
    ) -> None:
        super().__init__(method.context, method.options)
        self._method, self._judge, self._exact_offspring = method, judge, exact_offspring
        self._forecaster = Forecaster(self.context, neighbours)
        self._open: dict[Batch, tuple[Batch, Population, Ints, Ints]] = {}
        self._spared = 0
        self._agreement = 0.0  # the sum of the generations' rank correlations, each weighted by its degrees of freedom
        self._weight = 0

    def ask(self) -> Batch | None:
        batch = self._method.ask()
        self.converged = self._method.converged
        if batch is None or not batch.offspring:
            return batch
        count = self._exact_offspring or max(2, math.ceil(len(batch.points) / 5))
        if count >= len(batch.points):
            return batch
        if (forecast := self._forecaster.forecast(batch.points, self._judge.whitening())) is None:
            return batch
        # The search answers a repeated design, and one that a cheap constraint rejects, at no cost.
        free = self.context.cheap.violation(self.context.space.snap(batch.points)) > 0
        free |= forecast.known & (not self.context.noisy)
        ranked = self._judge.rank(forecast.results)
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
        count, ranking = len(exact), self._judge.ranking
        if count > 1 and len(np.unique(ranking.cost(exact))) > 1:
            shifts = ranking.order(predicted).argsort() - ranking.order(exact).argsort()
            self._agreement += (count - 1) - 6 * float(shifts @ shifts) / (count * (count + 1))
            self._weight += count - 1


class Forecast(NamedTuple):
    results: Population
    known: Mask  # the points that the archive holds already


class Forecaster:
    """Predicts each objective and constraint from the study's archive.

    Neighbours come from a pool that takes in every new result, and sheds those far from where predictions are
    wanted, so the cost does not grow with the archive.
    """

    def __init__(self, context: Context, neighbours: int | None = None) -> None:
        dimension = context.space.dimension
        self._context = context
        self._neighbours = neighbours or min(4 * dimension + 6, 100)
        self._needed = min(self._neighbours, 2 * dimension + 2)
        self._pool: Ints = np.empty(0, dtype=np.intp)
        self._seen = 0

    def forecast(self, points: Floats, whitening: Floats | None = None) -> Forecast | None:
        """None while too few evaluations have succeeded. Distances are taken after multiplying by `whitening`."""
        from sklearn.neighbors import KDTree

        problem, rows = self._context.problem, self._context.archive.rows
        snapped = self._context.space.snap(points)

        def place(these: Floats) -> Floats:
            return these - snapped[0] if whitening is None else (these - snapped[0]) @ whitening

        self._pool = np.concatenate([self._pool, np.arange(self._seen, len(rows))])
        self._seen, queries = len(rows), place(snapped)
        if len(self._pool) > 2 * (size := _POOL + self._neighbours):
            nearest_first = self._pool[KDTree(queries).query(place(rows.points[self._pool]))[0][:, 0].argsort()]
            failed = rows.failed[nearest_first]
            self._pool = np.concatenate([nearest_first[~failed][:size], nearest_first[failed][: size // 2]])
        good, bad = self._pool[~rows.failed[self._pool]], self._pool[rows.failed[self._pool]]
        if len(good) < self._needed:
            return None

        surrogate = LocalRbf(self._neighbours).fit(place(rows.points[good]), rows[good].outputs)
        predicted, (to_success, success) = surrogate.predict(queries), surrogate.tree.query(queries)
        known = (rows.points[good[success[:, 0]]] == snapped).all(axis=1)
        if len(bad):
            # A point is expected to fail if its two nearest neighbours did: one failure may be an accident.
            to_failures, failures = KDTree(place(rows.points[bad])).query(queries, min(2, len(bad)))
            predicted[(to_failures < to_success).sum(axis=1) == 2] = np.inf
            known |= (rows.points[bad[failures[:, 0]]] == snapped).all(axis=1)
        return Forecast(problem.predicted(points, predicted), known)
