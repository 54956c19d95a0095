"""Designs that fill the space."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, flying
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.interpolant import squared_distances

_CANDIDATES = 20
_REMEMBERED = 500
_REPAIRS = 4


def spread(context: Context, width: float = 1.0, centre: Floats | None = None) -> Floats:
    """A point far from those evaluated or in flight, and unlikely to fail: the best of a few random ones.

    It lies in a box of this `width` around `centre`, or the middle of the cube. It meets the cheap constraints,
    unless no way into them was found.
    """
    space, rows = context.space, context.archive.rows
    chart = Chart.plain(space, np.full(space.dimension, 0.5))
    low = np.clip((chart.centre if centre is None else centre) - width / 2, 0, 1 - width)
    draws = context.rng.random((_CANDIDATES, space.dimension))
    candidates = space.snap(np.where(space.categorical, draws, low + width * draws))
    if context.cheap:
        candidates = _allowed(context, candidates)
    known = rows[:: 1 + len(rows) // _REMEMBERED]
    taken = chart(np.vstack([known.points, flying(context)[-_REMEMBERED:]]))
    if not len(taken):
        return candidates[0]
    places = chart(candidates)
    # Without the distance to the faces, the farthest point would nearly always be a corner.
    faces = np.minimum(candidates, 1 - candidates)[:, ~space.discrete].min(axis=1, initial=0.5)
    room = np.minimum(np.sqrt(squared_distances(places, taken).min(axis=1)), 0.05 + 3 * space.dimension * faces)
    return candidates[np.argmax(room * (1.01 - risk(places, taken[: len(known)], known.failed)) ** 2)]


def _allowed(context: Context, candidates: Floats) -> Floats:
    for points in (candidates, context.space.sample(context.rng, 10 * _CANDIDATES)):
        if (inside := context.cheap.violation(points) == 0).any():
            return points[inside]
        repaired = [fixed for point in points[:_REPAIRS] if (fixed := cheap.repair(context, point)) is not None]
        if repaired:
            return np.array(repaired)
    return candidates
