"""Limits whose values do not show how near they are, to within a tolerance.

An output with too few digits is a staircase. A search cannot see where on a stair the limit lies, so it may miss all
that one stair is worth, and a long time without a gain shows nothing. A flag, or a value that is clipped at its limit,
has one stair for all the designs that meet it.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.goals import Goal

_STAIRS = 3  # on each side of the limit, that are looked at
_FINEST = 1 / 11  # of a stair: beyond a power of ten, the same digits give stairs a tenth as high


def coarse_limits(context: Context, margin: float) -> list[str]:
    """The names of those of which one stair is worth more than `margin` of a lone objective.

    A result shows that if it passes no other limit, and gains that much for each stair that it has climbed.
    """
    problem, archive, discrete = context.problem, context.archive, context.space.discrete
    if problem.objectives > 1 or not problem.inequalities or context.noisy:
        return []
    rows, best = Population.join([archive.rows[archive.eligible], *_of_some_cases(context)]), archive.best
    rows = rows[~rows.failed & (rows.points == best.points)[:, discrete].all(axis=1)]
    stairs = np.column_stack(
        [
            values > 0 if _is_flat_inside(context, goal, rows.points[values <= 0], values) else _stairs_climbed(values)
            for goal, values in zip(problem.goals[1:], rows.inequalities.T, strict=False)
        ]
    )
    most, gains = stairs.max(axis=1), best.objectives[0, 0] / 2 - rows.objectives[:, 0] / 2
    balanced = (np.abs(rows.equalities) <= problem.limits.tolerances).all(axis=1)
    shown = stairs[balanced & (gains / np.maximum(most, 1) > margin / 2)].any(axis=0)
    return list(dict.fromkeys(problem.goals[1 + column].name for column in np.flatnonzero(shown)))


def _of_some_cases(context: Context) -> list[Population]:
    """A design that passes a limit is seldom run in its other cases. Those count as the best design's."""
    if len(context.problem.cases) == 1:
        return []
    partial = [each for each in context.observations if each.eligible and not (each.complete or each.failed)]
    if not partial or (best := context.observed(context.archive.best.points[0])) is None:
        return []
    responses = np.array([np.where(each.counts[:, None] > 0, each.responses, best.responses) for each in partial])
    return [context.problem.judge(np.array([each.point for each in partial]), responses)]


def _is_flat_inside(context: Context, goal: Goal, inside: Floats, values: Floats) -> bool:
    """Whether all parts of a limit are the same at the points `inside` it, as with a flag or a clipped value.

    That hides nothing if the points share a bound, or lie along one line, where a search closes in from both sides.
    """
    reals = inside[:, ~context.space.discrete & context.space.used(context.archive.best.points[0])]
    if min(reals.shape) < 2 or np.ptp(values[values <= 0]) or not np.ptp(reals, axis=0).all():
        return False
    found = (context.problem.parts(goal, each) for each in map(context.observed, inside) if each is not None)
    return len({np.unique(parts + 0.0).tobytes() for parts in found if parts is not None}) <= 1


def _stairs_climbed(values: Floats) -> Floats:
    """For each of a limit's values: 0 where it holds, and infinite where it does not and is no staircase."""
    levels, counts = np.unique(values, return_counts=True)
    first = int(np.searchsorted(levels, 0, side="right"))  # that passes the limit
    if len(levels) > 2 and 0 < first < len(levels) and counts[first - 1 : first + 1].max() > 1:
        height = levels[first] - levels[first - 1]
        if np.diff(levels[np.abs(levels) <= _STAIRS * height]).min() > _FINEST * height:
            with np.errstate(over="ignore"):
                return np.maximum(values - levels[first - 1], 0) / height
    return np.where(values > 0, np.inf, 0.0)
