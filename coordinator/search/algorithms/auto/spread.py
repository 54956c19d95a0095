"""Designs that fill the space."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, flying
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.ranking import order
from evosift.coordinator.search.surrogates.interpolant import squared_distances

_CANDIDATES = 20
_REMEMBERED = 500
_REPAIRS = 3
_LONGEST_OPENING = 40


def opening_size(context: Context) -> int:
    """How many results come before the first model: enough for a plane, if the budget allows."""
    return min(context.space.dimension + 2, max(3, context.progress.budget // 4), _LONGEST_OPENING)


def opening(context: Context) -> Floats:
    """A point of the opening. The first lies near the middle, and the rest keep off the faces, where simulators fail.

    If all results lie outside the space, as a warm start's may, the best of them is brought in.
    """
    rows = context.archive.rows
    known = len(rows) + len(context.in_flight)
    outside = not (context.archive.eligible.any() or context.in_flight or rows.failed.all())
    if outside and (point := cheap.repair(context, np.clip(rows.points[order(rows)[0]], 0, 1))) is not None:
        return point
    return spread(context, 0.2 if not known else 0.6 if known < opening_size(context) else 1.0, context.start)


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
    """Points that meet the cheap constraints, from anywhere if none of the candidates can be made to."""
    for points in (candidates, context.space.sample(context.rng, 10 * _CANDIDATES)):
        if len(inside := cheap.allowed(context, points, _REPAIRS)):
            return inside
    return candidates
