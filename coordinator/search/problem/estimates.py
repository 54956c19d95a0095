"""What repeated runs say of a noisy design, and how much is held against it for its luck."""

from collections.abc import Sequence

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem

LEAST_REPEATS = 3  # fewer runs neither confirm a design nor measure the noise
SURE = 1.65  # standard errors inside a limit, at which it holds with a chance of 95%
_LUCK = 4.0  # deviations by which the best of many single runs may be too good, beyond its standard error


def caution(repeats: int) -> float:
    """The deviations that are held against a mean of so many runs: 5 for one, 1.9 for three, and 0.4 for twenty.

    As in a Bernstein bound, one term is the standard error and the other falls faster. So a lucky run does not
    displace a design that has been confirmed, and a far better one does.
    """
    return float(repeats**-0.5 + _LUCK / repeats)


def cautions(problem: Problem, repeats: int) -> Floats:
    """`caution` for each goal. Most designs of a front have one run, so there a limit need only be `SURE` to hold."""
    found = np.full(len(problem.goals), caution(repeats))
    if problem.objectives > 1:
        found[problem.objectives :] = SURE / np.sqrt(repeats)
    return found


def deviations_of(problem: Problem, observation: Observation) -> Floats | None:
    """Of each goal's value, from run to run. None if the repeats are too few."""
    if observation.failed or observation.repeats < LEAST_REPEATS:
        return None
    return problem.errors(observation) * np.sqrt(observation.repeats)


def typical_deviations(deviations: Sequence[Floats], repeats: Sequence[int]) -> Floats:
    """The median of several designs' deviations, by their degrees of freedom. Poor designs may be far noisier."""
    table = np.sort(np.repeat(deviations, np.array(repeats) - 1, axis=0), axis=0)
    return table[len(table) // 2]


def worsened(problem: Problem, outputs: Floats, margins: Floats) -> tuple[Floats, Floats]:
    """For rows of `Population.outputs` that are worse by `margins`: the objectives, and each limit's excess."""
    first, second = problem.objectives, problem.objectives + problem.inequalities
    with np.errstate(over="ignore"):
        worse = np.hstack([outputs[:, :second], np.abs(outputs[:, second:])]) + margins
    return worse[:, :first], problem.limits.excess(worse[:, first:second], worse[:, second:])
