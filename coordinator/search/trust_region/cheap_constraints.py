"""The cheap constraints, as something to steer by: their slopes, and the way back inside them.

They are expressions of the variables, so they are never modelled, and no proposal violates them. An expression that
counts the variables which are above their min has no slope to follow. Those *switches* are turned on or off instead.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask

REPAIRS = 6  # of a set of candidates that lie outside, so many are moved inside
_REPAIR_STEPS = 12  # after a third of them, integers stay rounded and only the real variables move
_DIFFERENCE = 1e-7  # the step of a finite difference
_UNDEFINED = 1e6  # the excess of an expression that has no value
_MEMBERS, _GENERATIONS = 100, 200  # of the last search for a design that is allowed


def excess(context: Context, points: Floats) -> Floats:
    """Each cheap constraint as a column that holds at or below 0. An equality gives two."""
    inequalities, equalities = context.cheap.residuals(points)
    band = 0.5 * context.cheap.limits.tolerances
    columns = np.hstack([inequalities, equalities - band, -equalities - band])
    return np.clip(np.nan_to_num(columns, nan=_UNDEFINED), -1e100, 1e100)


def linearise(context: Context, point: Floats) -> tuple[Floats, Floats]:
    """`excess` at one point, and its gradients as rows. It runs straight between an integer's values."""
    space = context.space
    snapped = space.snap(point)
    inwards = np.where(snapped < 0.5, 1.0, -1.0)
    steps = inwards * np.where(space.discrete, 1 / np.maximum(space.levels, 1), _DIFFERENCE)
    values = excess(context, np.vstack([snapped, snapped + np.diag(steps)]))
    changes = values[1:] - values[0]
    if (off := context.cheap.switches & (snapped <= 0)).any():  # the slope beyond the jump
        changes[off] = excess(context, snapped + 2 * np.diag(steps)[off]) - values[1:][off]
    gradients = changes.T / steps * ~space.categorical
    return values[0] + gradients @ np.where(space.used(snapped), space.offsets(point, snapped), 0), gradients


def movable(context: Context, point: Floats, free: Mask) -> Mask:
    """Those of the `free` axes that the design uses. Of the switches that are off, as many as may be on, at random."""
    free = free & context.space.used(point)
    if (off := free & context.cheap.switches & (point <= 0)).any():
        point, least = point.copy(), _miscount(context, point[None])[0]
        for axis in context.rng.permutation(np.flatnonzero(off)):
            point[axis] = _DIFFERENCE
            free[axis] = _miscount(context, point[None])[0] <= least
            point[axis] *= free[axis]
    return free


def _miscount(context: Context, points: Floats) -> Floats:
    """The violation of the constraints that count ingredients."""
    beyond = context.cheap.limits.excess(*context.cheap.residuals(points))
    return np.nan_to_num(beyond[:, context.cheap.counts], nan=_UNDEFINED).sum(axis=1)


def _switched(context: Context, point: Floats) -> Floats:
    """With one switch or governing choice after another turned, while that lessens the miscount.

    The switches that are nearest to off go first, and the choices in a random order.
    """
    space, rng = context.space, context.rng
    axes, least = np.flatnonzero(context.cheap.switches | space.governing), _miscount(context, point[None])[0]
    while least > 0:
        axes = axes[np.argsort(np.where(space.governing[axes], rng.random(len(axes)), point[axes]), kind="stable")]
        turned, levels = np.tile(point, (len(axes), 1)), np.maximum(space.levels[axes], 2)
        other = (point[axes] + rng.integers(1, levels) / levels) % 1
        flipped = np.where(point[axes] > 0, 0, rng.random(len(axes)))
        turned[np.arange(len(axes)), axes] = np.where(space.governing[axes], other, flipped)
        if not (better := (miscounts := _miscount(context, turned)) < least).any():
            break
        point, least = turned[better.argmax()], miscounts[better.argmax()]
    return point


def repair(context: Context, point: Floats) -> Floats | None:
    """A design near `point` that meets the cheap constraints, by Gauss-Newton steps; None if they find none."""
    space, switches, free = context.space, context.cheap.switches, ~context.space.categorical
    active = np.zeros(1, dtype=bool)  # a constraint that was once violated is held at its limit, or steps would zigzag
    for attempt in range(_REPAIR_STEPS):
        snapped = space.snap(point)
        if not context.cheap or not context.cheap.violation(snapped[None])[0]:
            return snapped
        if attempt == _REPAIR_STEPS // 3 and not space.discrete.all():
            point, free = snapped, ~space.discrete
        if context.cheap.counts.any():
            point = _switched(context, np.where(switches | space.governing, snapped, point))
        values, gradients = linearise(context, point)
        if (values <= 0).all():  # only the rounding violates them
            point = space.snap(point)
            values = excess(context, point[None])[0]
        active = active | (values > 0)
        gradients, values = gradients[active] * movable(context, point, free), values[active]
        step = _least_step(gradients, values)
        blocked = (((point <= 0) & (step < 0)) | ((point >= 1) & (step > 0))) & ~space.periodic
        step = _least_step(gradients * ~blocked, values) if blocked.any() else step
        before, point = point, np.where(space.periodic, (point + step) % 1, np.clip(point + step, 0, 1))
        if np.array_equal(before, point) and not (context.cheap.counts.any() and _miscount(context, point[None])[0]):
            snapped = space.snap(point)
            return None if context.cheap.violation(snapped[None])[0] else snapped
    return None


def allowed(context: Context, points: Floats, repairs: int = REPAIRS) -> Floats:
    """Those of the snapped points that meet the cheap constraints, and the first few others if they can be repaired."""
    inside = context.cheap.violation(points) == 0
    repaired = (repair(context, point) for point in points[~inside][:repairs])
    return np.vstack([points[inside], *(point for point in repaired if point is not None)])


def find_allowed(context: Context) -> Floats | None:
    """A design that meets the cheap constraints where random ones do not: by repairs, or differential evolution."""
    from scipy.optimize import differential_evolution

    space, cheap = context.space, context.cheap
    draws = space.sample(context.rng, _MEMBERS)
    draws = draws[np.argsort(cheap.violation(draws))]
    if len(found := allowed(context, draws)) or not space.dimension:
        return next(iter(found), None)
    best = differential_evolution(
        lambda columns: np.log1p(cheap.violation(space.snap(columns.T))),
        [(0, 1)] * space.dimension,
        strategy="randtobest1bin",
        maxiter=_GENERATIONS,
        tol=0,
        init=draws,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=context.rng,
    )
    return repair(context, best.x)


def _least_step(gradients: Floats, values: Floats) -> Floats:
    """The shortest step that takes the values just below 0, if they are linear."""
    norms = np.linalg.norm(gradients, axis=1) + 1e-100
    distances = np.clip(values / norms, -1e3, 1e3) + 1e-10
    return -np.linalg.lstsq(gradients / norms[:, None], distances, rcond=1e-8)[0]
