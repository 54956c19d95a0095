"""Random changes to members of the front, which find what the local models cannot foresee.

They are an evolutionary algorithm's uniform mutations, of which the most isolated or promising is taken.
"""

import numpy as np

from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.algorithms.auto.pareto.steps import StepFinder
from evosift.coordinator.search.algorithms.auto.settings import ParetoSettings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.trust_region import cheap_constraints


def mutant(snapshot: Snapshot, pareto: ParetoSettings) -> Floats | None:
    """A member with one variable drawn afresh, at a place far from all results. None if there is no such place.

    Some change a variable in which the members differ, to find pieces of the front that are missing. The rest change
    any, to find a better basin; models of the whole space help to choose among those.
    """
    context, settings, members = snapshot.context, pareto.mutation, snapshot.results.points[: snapshot.members]
    space, rng, count = context.space, context.rng, settings.candidates
    along_front = rng.random() < settings.along_front
    weights = members.var(axis=0) * along_front + 1e-12
    points = members[rng.integers(len(members), size=count)]
    points[np.arange(count), rng.choice(space.dimension, count, p=weights / weights.sum())] = rng.random(count)
    points = cheap_constraints.allowed(context, space.snap(points))
    if not len(points) or (room := np.minimum(*snapshot.distances(points))).max() < 1e-9:
        return None
    if along_front:
        return points[np.argmax(room[: settings.few] if room[: settings.few].any() else room)]
    models = snapshot.models(np.append(0, 1 + rng.permutation(len(snapshot.rows) - 1)))
    scores = StepFinder(snapshot, pareto.step, models, pareto.initial_radius).score(points, by_lag=True)[0]
    room_weight = rng.lognormal() * (scores.max() - np.median(scores) + 1e-9) / room.max()
    return points[np.argmax(np.where(room > settings.least_room * room.max(), scores + room_weight * room, -np.inf))]
