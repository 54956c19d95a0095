"""Long steps from the best design in a few variables, across the jumps and plateaus that hold a local search.

It follows DYCORS (Regis and Shoemaker 2013): of many random steps, a model picks one that is both promising and far
from all results. It departs from DYCORS in drawing the steps' length and the number of their variables afresh each
time, and in modelling the results only as finely as that length.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.viability import LIKELY
from evosift.coordinator.search.trust_region import cheap_constraints
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import ModelBuilder, points_in_flight


class Poll:
    def __init__(self, context: Context, settings: Settings) -> None:
        self._context, self._settings = context, settings.poll
        self._builder = ModelBuilder(context, settings.models, settings.models.coarse_density)
        self._resolution, self._remembered = settings.models.coarse_resolution, settings.sampling.remembered

    def ask(self) -> Batch | None:
        """None while no design is feasible, and under an equality, which no random step would meet."""
        context, settings, space, rng = self._context, self._settings, self._context.space, self._context.rng
        best, shape = context.archive.best, (settings.candidates, space.dimension)
        if not best.feasible[0] or context.problem.equalities:
            return None
        length = np.exp(rng.uniform(*np.log(settings.lengths)))
        count = space.dimension ** rng.random()  # of the variables that move, on average
        moved = rng.random(shape) < (count - 1) / space.dimension
        moved[np.arange(len(moved)), rng.integers(space.dimension, size=len(moved))] = True
        points = space.snap(best.points + moved * length * rng.standard_normal(shape))
        if context.cheap and not len(points := cheap_constraints.allowed(context, points)):
            return None
        models = self._builder.around(Frame.plain(space, best.points[0]), self._resolution * length)
        taken = models.frame(np.vstack([context.archive.rows.points[-self._remembered :], points_in_flight(context)]))
        room = squared_distances(models.frame(points), np.vstack([models.coordinates, taken])).min(axis=1)
        predicted = models.predict(points)
        crowded, risky = room <= np.median(room), models.failure_risk(points) > LIKELY
        chosen = predicted[int(np.lexsort((predicted.objectives[:, 0], predicted.violation, crowded, risky))[0])]
        return Batch(chosen.points, origin="poll", predicted=chosen)
