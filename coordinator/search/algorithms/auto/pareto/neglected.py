"""On a front, where to go on with a choice that has had few runs. `single/choices.py` does this for one objective."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.front_settings import ParetoSettings
from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.algorithms.labels import Tally, choices
from evosift.coordinator.search.arrays import Floats


class Neglected:
    def __init__(self, context: Context, settings: ParetoSettings) -> None:
        self._context, self._settings, self._tally = context, settings, Tally(context)
        variables = context.space.used(np.full(context.space.dimension, 0.5)) & ~context.space.categorical
        self._needed = len(choices(context.space)) * settings.choice_runs * (variables.sum() + 1)

    def pick(self, snapshot: Snapshot) -> tuple[int | None, Floats] | None:
        """Now and then, for such a choice: its result that lags least, and a design to run if no step leads from there.

        There is no such result while its results are too few for a plane.
        """
        context, space, results = self._context, self._context.space, snapshot.results
        share = self._settings.choice_share  # it is less where the budget could never be fair to all
        if not self._needed or context.rng.random() > share * min(1, context.progress.budget / self._needed):
            return None
        members = results.points[: snapshot.members]
        lacking = [
            each for each in self._tally.lacking(self._settings.choice_runs) if not each[0].among(space, members).any()
        ]
        if not lacking:
            return None
        choice, variables = lacking[context.rng.integers(len(lacking))]
        if not len(designs := choice.designs(context, members[context.rng.integers(len(members))])):
            return None
        own = np.flatnonzero(
            choice.among(space, results.points) & ~results.failed & context.archive.eligible[snapshot.rows]
        )
        lags = snapshot.front.lag(snapshot.front.scaled(results.objectives[own])) if len(own) else own
        best = int(own[np.lexsort((lags, results.violation[own]))[0]]) if len(own) > variables else None
        new = np.minimum(*snapshot.distances(designs)) > 0
        return best, designs[new.argmax() if not len(own) else len(new) - 1 - new[::-1].argmax()]
