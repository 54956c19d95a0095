"""Which of the simulator's gradients a local model is fitted to, and what they are in its frame."""

from collections.abc import Callable, Sequence

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.surrogates.hermite import Derivatives
from evosift.coordinator.search.trust_region.metric import Frame


def goal_slopes(context: Context, observation: Observation) -> Floats:
    """By goal and axis. They are NaN where there is no gradient, or it has been set aside."""
    wrong, table = context.runs.gradient_test.wrong, context.problem.slopes(observation)
    return np.where([[goal.name in wrong] for goal in context.problem.goals], np.nan, table) if wrong else table


def sloped_axes(context: Context, point: Floats) -> Mask:
    """Those along which the result at this point has a slope for every goal."""
    return np.asarray(np.isfinite(_slopes_at(context, point)).all(axis=0))


def changing_goals(context: Context, point: Floats) -> Mask:
    """Those whose gradient at this point shows that they are not flat."""
    return np.asarray((np.abs(_slopes_at(context, point)) > 0).any(axis=1))


def _slopes_at(context: Context, point: Floats) -> Floats:
    if context.runs.has_slopes and (observation := context.observations.at(point)):
        return goal_slopes(context, observation)
    return np.full((len(context.problem.goals), len(point)), np.nan)


def axes_without_slopes(context: Context) -> int:
    """How many the initial design must cover. A front needs designs that are spread out, whatever is known."""
    if not (context.runs.has_slopes and context.archive.leaders) or context.problem.objectives > 1:
        return context.space.dimension
    return int(np.count_nonzero(~sloped_axes(context, context.archive.best.points[0])))


def nearest_derivatives(
    frame: Frame, observations: Sequence[Observation | None], slopes: Callable[[Observation], Floats], most: int
) -> Derivatives | None:
    """About `most` numbers for each output, from the first observations that have them, and from at least two.

    The first one with any `slopes`, which are by output and axis, decides which outputs and axes those are.
    """
    rows: list[int] = []
    tables: list[Floats] = []
    for row, table in ((row, slopes(each)) for row, each in enumerate(observations) if each and any(each.slopes)):
        known = np.isfinite(table := table[:, ~frame.space.categorical])
        if not rows:
            columns = np.asarray(known.any(axis=1))
            axes = np.asarray(known[columns].all(axis=0) & columns.any())
        if axes.any() and known[columns][:, axes].all():
            rows.append(row)
            tables.append(table[columns][:, axes].T)
            if len(rows) >= max(2, most // axes.sum()):
                break
    if not rows:
        return None
    whitening = frame.whitening if frame.whitening.ndim == 2 else np.diag(frame.whitening)
    directions = np.pad(whitening[axes], ((0, 0), (0, frame(frame.centre[None]).shape[1] - len(whitening))))
    return Derivatives(columns, np.array(rows), axes, directions, np.array(tables))
