"""The cheap constraints, as something to steer by: their slopes, and the way back inside them.

They are expressions of the variables, so they are never modelled, and no proposal violates them.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats

REPAIRS = 6  # of a set of candidates that lie outside, so many are moved inside
_REPAIR_STEPS = 12  # after a third of them, integers stay rounded and only the real variables move
_DIFFERENCE = 1e-7  # the step of a finite difference
_UNDEFINED = 1e6  # the excess of an expression that has no value
_OVERSHOOT = 1e-3  # a repair aims past the limit by this share of the excess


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
    gradients = (values[1:] - values[0]).T / steps * ~space.categorical
    return values[0] + gradients @ (point - snapped), gradients


def repair(context: Context, point: Floats) -> Floats | None:
    """A design near `point` that meets the cheap constraints, by Gauss-Newton steps; None if they find none."""
    space, movable = context.space, ~context.space.categorical
    active = np.zeros(1, dtype=bool)  # a constraint that was once violated is held at its limit, or steps would zigzag
    for attempt in range(_REPAIR_STEPS):
        snapped = space.snap(point)
        if not context.cheap or not context.cheap.violation(snapped[None])[0]:
            return snapped
        if attempt == _REPAIR_STEPS // 3 and not space.discrete.all():
            point, movable = snapped, ~space.discrete
        values, gradients = linearise(context, point)
        if (values <= 0).all():  # only the rounding violates them
            point, values = snapped, excess(context, snapped[None])[0]
        active = active | (values > 0)
        gradients, values = gradients[active] * movable, values[active]
        step = _least_step(gradients, values)
        blocked = ((point <= 0) & (step < 0)) | ((point >= 1) & (step > 0))
        step = _least_step(gradients * ~blocked, values) if blocked.any() else step
        point = np.clip(point + step, 0, 1)
    return None


def allowed(context: Context, points: Floats, repairs: int = REPAIRS) -> Floats:
    """Those of the snapped points that meet the cheap constraints, and the first few others if they can be repaired."""
    inside = context.cheap.violation(points) == 0
    repaired = (repair(context, point) for point in points[~inside][:repairs])
    return np.vstack([points[inside], *(point for point in repaired if point is not None)])


def _least_step(gradients: Floats, values: Floats) -> Floats:
    """The shortest step that takes the values just below 0, if they are linear."""
    norms = np.linalg.norm(gradients, axis=1) + 1e-100
    distances = np.clip((values + _OVERSHOOT * np.abs(values)) / norms, -1e3, 1e3) + 1e-10
    return -np.linalg.lstsq(gradients / norms[:, None], distances, rcond=1e-8)[0]
