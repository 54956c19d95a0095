"""Limits whose values do not show how near they are, to within a tolerance.

An output with too few digits is a staircase. A search cannot see where on a stair the limit lies, so it may miss all
that one stair is worth, and a long time without a gain shows nothing. A flag, or a value that is clipped at its limit,
has one stair for all the designs that meet it.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population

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
    along_a_line = np.count_nonzero(~discrete) == 1
    stairs = np.column_stack([_stairs_climbed(column, along_a_line) for column in rows.inequalities.T])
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


def _stairs_climbed(values: Floats, along_a_line: bool) -> Floats:
    """For each of a limit's values: 0 where it holds, and infinite where it does not and is no staircase.

    Along a line, the edge of a single stair is a point, on which a search closes in from both sides.
    """
    levels, counts = np.unique(values, return_counts=True)
    first = int(np.searchsorted(levels, 0, side="right"))  # that passes the limit
    if first == 1 and counts.max() > 1:
        return np.where(values > 0, np.inf if along_a_line else 1.0, 0.0)
    if len(levels) > 2 and 0 < first < len(levels) and counts[first - 1 : first + 1].max() > 1:
        height = levels[first] - levels[first - 1]
        if np.diff(levels[np.abs(levels) <= _STAIRS * height]).min() > _FINEST * height:
            with np.errstate(over="ignore"):
                return np.maximum(values - levels[first - 1], 0) / height
    return np.where(values > 0, np.inf, 0.0)
