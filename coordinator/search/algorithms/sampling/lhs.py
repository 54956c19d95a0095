"""Latin hypercube sampling (McKay, Beckman and Conover 1979)."""

import numpy as np
from scipy.stats import qmc

from evosift.coordinator.search.algorithm import Batch
from evosift.coordinator.search.algorithms.sampling.sampler import SpaceFilling
from evosift.coordinator.search.arrays import Floats, Ints

_MOST_OPTIMISED = 64  # designs, and variables; a larger hypercube is even enough as it is drawn
_SAME_VALUE = 1e-12


class LatinHypercube(SpaceFilling):
    """A Latin hypercube of as many designs as the budget pays for: each variable's range is covered evenly."""

    def ask(self) -> Batch:
        """Each axis has as many strata as there will be designs, and the new ones take those that are still empty."""
        context, wanted = self.context, self.wanted
        space, rng, count = context.space, context.rng, self.draws_for(wanted)
        # Cheap constraints, and a choice that has few designs, leave strata empty for good. A later draw must not
        # crowd into those.
        known = np.empty((0, space.dimension)) if context.cheap or space.governing.any() else self._known()
        total = len(known) + count
        optimised = 1 < space.dimension <= _MOST_OPTIMISED and 2 < count <= _MOST_OPTIMISED
        engine = qmc.LatinHypercube(space.dimension, optimization="random-cd" if optimised else None, rng=rng)
        ranks, offsets = np.divmod(engine.random(count) * count, 1.0)
        offsets[:, space.discrete & (space.levels <= total)] = 0.5  # so that their values are equally frequent
        strata = np.minimum(ranks.astype(np.intp), count - 1)
        for axis, taken in enumerate(self._strata(known, total).T) if len(known) else ():
            empty = np.sort(rng.choice(np.setdiff1d(np.arange(total), taken), count, replace=False))
            strata[:, axis] = empty[strata[:, axis]]
        return Batch(self.allowed((strata + offsets) / total)[:wanted])

    def _known(self) -> Floats:
        archive = self.context.archive
        return np.unique(np.vstack([archive.rows.points[archive.eligible], *self.context.in_flight.values()]), axis=0)

    def _strata(self, known: Floats, total: int) -> Ints:
        """Those that the known points take. Equal values of a discrete axis take the strata of that value in turn."""
        space, known = self.context.space, np.sort(known, axis=0)
        strata = np.clip((known * total).astype(np.intp), 0, total - 1)
        centres = space.nearest(np.tile((np.arange(total)[:, None] + 0.5) / total, space.dimension))
        for axis in np.flatnonzero(space.discrete):
            column, values = known[:, axis], centres[:, axis]
            turns = np.arange(len(column)) - np.searchsorted(column, column)
            places = np.minimum(np.searchsorted(values, column - _SAME_VALUE) + turns, total - 1)
            strata[:, axis] = np.where(np.abs(values[places] - column) <= _SAME_VALUE, places, strata[:, axis])
        return strata
