"""Shares the evaluations among the parts of `auto`."""

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Options
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.ranking import order
from evosift.coordinator.search.surrogates.interpolant import Interpolant, squared_distances


class Auto(Algorithm[Options]):
    """Model-based search that needs no tuning and never waits for a generation: the default."""

    def ask(self) -> Batch:
        context = self.context
        space, rng, archive = context.space, context.rng, context.archive
        done = archive.rows[~archive.rows.failed]
        if len(done) < space.dimension + 2 or not archive.leaders:
            return Batch(space.sample(rng, 1), origin="spread")
        best = archive.best.points
        distances = squared_distances(best, done.points)[0]
        near = np.argsort(distances)[: min(6 * space.dimension + 6, 200)]
        reach = np.sqrt(distances[near[-1]]) + 1e-9
        model = Interpolant((done.points[near] - best) / reach, np.clip(done.outputs[near], -1e100, 1e100), 1e-8)
        steps = rng.standard_normal((200, space.dimension)) * min(reach, 0.3) * 10 ** rng.uniform(-2, 0)
        candidates = space.snap(best + steps)
        predicted = context.goals.predicted(candidates, model((candidates - best) / reach))
        predicted.failed |= context.cheap.violation(candidates) > 0
        chosen = predicted[order(predicted)[0]]
        return Batch(chosen.points, origin="local", predicted=chosen)

    def tell(self, batch: Batch, results: Population) -> None:
        """The archive holds all that the next ask needs."""
