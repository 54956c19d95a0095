"""Random changes to members of the front, which find what the local models cannot foresee.

They are an evolutionary algorithm's uniform mutations, of which the most isolated is taken.
"""

import numpy as np

from evosift.coordinator.search.algorithms.auto.front_settings import ParetoSettings
from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.trust_region import cheap_constraints


def mutant(snapshot: Snapshot, settings: ParetoSettings) -> Floats | None:
    """A member with one variable drawn afresh, at a place far from all results. None if there is no such place."""
    context, members = snapshot.context, snapshot.results.points[: snapshot.members]
    space, rng, count = context.space, context.rng, settings.contenders
    points = members[rng.integers(len(members), size=count)]
    points[np.arange(count), rng.integers(space.dimension, size=count)] = rng.random(count)
    points = cheap_constraints.allowed(context, space.snap(points))
    if not len(points) or (room := np.minimum(*snapshot.distances(points))).max() < 1e-9:
        return None
    few = room[: settings.rival_mutations]
    return points[np.argmax(few if few.any() else room)]
