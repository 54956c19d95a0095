"""Points that teach a model the directions which it knows least."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.neighbourhood import Neighbourhood, flying
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.interpolant import squared_distances

_FAR = 4  # in radii; a point beyond it says less and less about the slope here
_REPAIRS = 6


def probes(context: Context, near: Neighbourhood, centre: Floats, radius: float, free: Mask, needed: float) -> Floats:
    """The most telling points at `radius` from `centre` along the `free` axes; none, if none tells what is `needed`.

    What a point tells is the variance of a fitted slope along it, which is 1 where one near point, evaluated or in
    flight, covers that direction.
    """
    chart, size = near.chart, len(near.chart.whitening)
    origin = chart(centre[None])
    taken = (np.vstack([near.coordinates, chart(flying(context))]) - origin) / radius
    count, failed = len(near.coordinates), near.results.failed
    covered = np.vstack([taken[:count][~failed], taken[count:]])
    lengths = np.maximum(1, np.linalg.norm(covered, axis=1, keepdims=True))
    covered = covered[:, :size] / (lengths * np.maximum(1, lengths / _FAR) ** 2)
    coverage, directions = np.linalg.eigh(covered.T @ covered)

    candidates = _candidates(context, near, centre, radius, free, directions.T)
    if not len(candidates):
        return candidates
    places = (chart(candidates) - origin) / radius
    gains = ((places[:, :size] @ directions) ** 2 / (np.abs(coverage) + 1e-4)).sum(axis=1)
    gains *= (squared_distances(places, taken).min(axis=1) > 0.01) * (1 - risk(places, taken[:count], failed))
    return candidates[(gains > needed) & (gains >= gains.max() / 2)]


def _candidates(
    context: Context, near: Neighbourhood, centre: Floats, radius: float, free: Mask, directions: Floats
) -> Floats:
    """Both ways along each of the chart's `directions`, and along as many random ones."""
    space, whitening = context.space, near.chart.whitening
    directions = np.vstack([directions, context.rng.standard_normal((len(directions) + 4, len(directions)))])
    steps = np.linalg.solve(whitening.T, directions.T).T * free[~space.categorical]
    steps *= radius / (np.linalg.norm(steps @ whitening, axis=1, keepdims=True) + 1e-100)
    candidates = np.tile(centre, (2 * len(steps), 1))
    candidates[:, ~space.categorical] += np.vstack([steps, -steps])
    candidates = space.snap(candidates)
    return cheap.allowed(context, context.rng.permutation(candidates), _REPAIRS) if context.cheap else candidates
