"""Geometry steps: points that teach the models the directions which they know least.

Powell's solvers maximise a Lagrange polynomial for this. Here the measure is the variance of a least-squares slope,
which needs no interpolation set, and can count the points in flight as if they were known.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.trust_region import cheap_constraints
from evosift.coordinator.search.trust_region.models import LocalModels, points_in_flight
from evosift.coordinator.search.trust_region.settings import GeometrySettings

_LEAST_COVERAGE = 1e-4  # so the variance along a direction that no point covers is 10,000


def geometry_points(
    context: Context,
    settings: GeometrySettings,
    models: LocalModels,
    centre: Floats,
    length: float,
    free: Mask,
    least_variance: float,
) -> Floats:
    """The points at `length` from `centre`, along the `free` axes, towards which the slope's variance is greatest.

    That variance is 1 where one near point covers the direction. There are none if it is nowhere above
    `least_variance`: the geometry is then good enough.
    """
    frame, size = models.frame, len(models.frame.whitening)
    origin = frame(centre[None])
    taken = (np.vstack([models.coordinates, frame(points_in_flight(context))]) - origin) / length
    count, failed = len(models.coordinates), models.results.failed
    useful = _slope_rows(settings, np.vstack([taken[:count][~failed], taken[count:]]))[:, :size]
    coverage, directions = np.linalg.eigh(useful.T @ useful)

    random = context.rng.standard_normal((size + settings.spare_directions, size))
    candidates = _both_ways(models, centre, length, free, np.vstack([directions.T, random]))
    if context.cheap:
        candidates = cheap_constraints.allowed(context, context.rng.permutation(candidates))
    if not len(candidates):
        return candidates
    places = (frame(candidates) - origin) / length
    rows = _slope_rows(settings, places)[:, :size]  # rounding, or a repair, may have moved a candidate far away
    variances = ((rows @ directions) ** 2 / (np.abs(coverage) + _LEAST_COVERAGE)).sum(axis=1)
    variances *= squared_distances(places, taken).min(axis=1) > settings.least_separation**2
    return candidates[(variances > least_variance) & (variances >= settings.shortlist * variances.max())]


def _slope_rows(settings: GeometrySettings, places: Floats) -> Floats:
    """What points at these places, in step lengths, say about the slope along each axis."""
    distances = np.maximum(1, np.linalg.norm(places, axis=1, keepdims=True))
    return places / (distances * np.maximum(1, distances / settings.far) ** 2)


def _both_ways(models: LocalModels, centre: Floats, length: float, free: Mask, directions: Floats) -> Floats:
    """The points at `length` from `centre`, forwards and backwards along each of these directions of the frame."""
    space, whitening = models.frame.space, models.frame.whitening
    steps = np.linalg.solve(whitening.T, directions.T).T * free[~space.categorical]
    steps *= length / (np.linalg.norm(steps @ whitening, axis=1, keepdims=True) + 1e-100)
    points = np.tile(centre, (2 * len(steps), 1))
    points[:, ~space.categorical] += np.vstack([steps, -steps])
    return space.snap(points)
