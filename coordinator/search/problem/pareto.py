"""Dominance between rows of objectives, all of them minimised and finite."""

import numpy as np
from numpy.typing import ArrayLike

from evosift.coordinator.search.arrays import Floats, Ints, Mask

# The largest front whose exact hypervolume takes well under a second, by the number of objectives.
_EXACT_FRONT = {4: 10_000, 5: 1_000, 6: 200, 7: 70, 8: 40, 9: 25, 10: 20}
_ESTIMATE_WORK = 200_000_000


def non_dominated(objectives: Floats) -> Mask:
    """Which rows no other row dominates. Of equal rows, the first is kept."""
    import moocore

    return moocore.is_nondominated(objectives) if len(objectives) else np.zeros(0, dtype=bool)


def hypervolume(objectives: ArrayLike, reference: ArrayLike) -> float:
    """The volume that the rows dominate, up to the reference point.

    It is exact for up to three objectives. With more, a large front gets a quasi-Monte Carlo estimate.
    """
    import moocore

    corner = np.asarray(reference, dtype=float)
    rows = np.asarray(objectives, dtype=float).reshape(-1, len(corner))
    rows = rows[(rows < corner).all(axis=1)]
    if not len(rows):
        return 0.0
    # Scaled to the unit box: the estimate is only good for objectives of one size.
    sides = corner - rows.min(axis=0)
    rows, ones = (rows - corner) / sides + 1, np.ones(len(corner))
    if len(corner) <= 3 or len(rows) <= _EXACT_FRONT[len(corner)]:
        share = moocore.hypervolume(rows, ref=ones)
    else:
        samples = int(np.clip(_ESTIMATE_WORK // rows.size, 1_000, 100_000))
        share = moocore.hv_approx(rows, ref=ones, nsamples=samples)
    return float(share * sides.prod())


def reference_point(front: Floats) -> Floats:
    """Beyond the worst value of each objective, by a tenth of its range. It may overflow."""
    with np.errstate(all="ignore"):
        worst, spread = front.max(axis=0), np.ptp(front, axis=0)
        return worst + 0.1 * np.where(spread > 0, spread, np.where(worst != 0, np.abs(worst), 1.0))


def compromise(objectives: Floats) -> int:
    """The row whose worst objective is least bad, with each scaled to its range."""
    halves = objectives / 2  # so that their range is finite
    losses = (halves - halves.min(axis=0)) / np.where((spread := np.ptp(halves, axis=0)) > 0, spread, 1)
    return int(losses.max(axis=1).argmin())


def spea_fitness(objectives: Floats) -> Floats:
    """SPEA (Lakafosis 2021, eq. 2.12-2.14): below 1 for the non-dominated rows, and lower is better."""
    dominates = _dominance(objectives)
    dominated = dominates.any(axis=0)
    strength = np.where(dominated, 0.0, dominates.sum(axis=1) / (dominated.sum() + 1))
    return np.where(dominated, 1 + strength @ dominates, strength)


def spea2_fitness(objectives: Floats) -> Floats:
    """SPEA2 (eq. 2.15, 2.16): the strengths of a row's dominators, plus a density below 1."""
    dominates = _dominance(objectives)
    kth = min(int(np.sqrt(len(objectives))), len(objectives)) - 1
    density = 1 / (2 + np.partition(_distances(objectives), kth, axis=1)[:, kth])
    return dominates.sum(axis=1, dtype=float) @ dominates + density


def thin(objectives: Floats, count: int) -> Ints:
    """The `count` rows that are left by SPEA2's truncation, which drops one of the closest pair again and again."""
    distances = _distances(objectives)
    nearest, gaps = distances.argmin(axis=1), distances.min(axis=1)
    kept = np.ones(len(objectives), dtype=bool)
    for _ in range(len(objectives) - count):
        first = np.flatnonzero(kept)[gaps[kept].argmin()]
        pair = np.array([first, nearest[first]])
        dropped = pair[np.partition(distances[pair], 1, axis=1)[:, 1].argmin()]
        kept[dropped], distances[:, dropped] = False, np.inf
        outdated = np.flatnonzero(kept & (nearest == dropped))
        nearest[outdated], gaps[outdated] = distances[outdated].argmin(axis=1), distances[outdated].min(axis=1)
    return np.flatnonzero(kept)


def _dominance(objectives: Floats) -> Mask:
    """Element (i, j) says whether row i dominates row j."""
    no_worse = np.ones((len(objectives),) * 2, dtype=bool)
    for column in objectives.T:
        no_worse &= column[:, None] <= column
    return no_worse & ~no_worse.T


def _distances(objectives: Floats) -> Floats:
    """Between rows, with each objective scaled to its range; infinite from a row to itself."""
    squares = np.zeros((len(objectives),) * 2)
    for column in objectives.T / 2:  # halved, so that no range overflows
        squares += ((column[:, None] - column) / (np.ptp(column) or 1.0)) ** 2
    np.fill_diagonal(squares, np.inf)
    return np.sqrt(squares)
