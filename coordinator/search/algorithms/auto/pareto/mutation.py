"""Random changes to members of the front, which find what the local models cannot foresee.

They are an evolutionary algorithm's uniform mutations, of which the most isolated is taken.
"""

import numpy as np

from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.trust_region import cheap_constraints


def mutant(snapshot: Snapshot, count: int) -> Floats | None:
    """A member with one variable drawn afresh, the farthest of so many from all results. None if none is new."""
    context, members = snapshot.context, snapshot.results.points[: snapshot.members]
    space, rng = context.space, context.rng
    points = members[rng.integers(len(members), size=count)]
    points[np.arange(count), rng.integers(space.dimension, size=count)] = rng.random(count)
    points = cheap_constraints.allowed(context, space.snap(points))
    if not len(points) or (room := np.minimum(*snapshot.distances(points))).max() < 1e-9:
        return None
    return points[room.argmax()]
