"""A problem with a limit of its own for each case, and for each element of a list.

The greatest of several smooth values has a kink wherever the lead changes, and an optimum usually lies on such kinks.
So each gets its own column, as in the bound formulation of structural optimisation. Where there are too many,
neighbours are joined by their worst: the regional aggregation of stress constraints.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.goals import Goal
from evosift.coordinator.search.problem.limits import Limits
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem

MOST_COLUMNS = 256  # of all limits together; a step's cost grows with their number
_LEAST_COLUMNS = 4  # for one limit, however many limits there are


class Blocks(NamedTuple):
    """Neighbours in a list of this `length`, joined into blocks with these `starts`."""

    length: int
    starts: Ints

    @classmethod
    def of(cls, values: Floats, count: int) -> "Blocks":
        """At most `count`, of like size. Each begins at the greatest jump nearby.

        A jump is where another member of a structure begins, and the extreme of a block that spans two has a kink.
        """
        if len(values) <= count:
            return cls(len(values), np.arange(len(values)))
        jumps, edges = np.abs(np.diff(values)), np.arange(count) * (len(values) - 1) // (count - 1)
        return cls(len(values), np.array([0, *(1 + low + jumps[low:high].argmax() for low, high in pairwise(edges))]))

    @classmethod
    def single(cls, length: int) -> "Blocks":
        return cls(length, np.arange(length))

    def extremes(self, values: Floats) -> Floats:
        """Two rows: the least and the greatest value of each block. `values` is a list, or two such rows.

        A list of another length, as from a mesh that changes with the design, is cut at the same shares of it.
        """
        rows = np.atleast_2d(values)
        starts = self.starts * rows.shape[1] // self.length
        least, greatest = (rows[0], rows[0]) if len(rows) == 1 else (rows.min(axis=0), rows.max(axis=0))
        return np.array([np.minimum.reduceat(least, starts), np.maximum.reduceat(greatest, starts)])

    def places(self, values: Floats) -> Ints:
        """Where the `extremes` lie among the values, if those are flattened."""
        order = np.argsort(values, axis=None, kind="stable")
        ranks = np.argsort(order).reshape(values.shape)
        return order[self.extremes(ranks.astype(float)).astype(np.intp)]


class ByPart(Problem):
    """Its results have the objectives of the `whole` problem, and each limit's violation is that of its worst part.

    `widths` has the number of columns for each goal of that problem. Results come only from observations.
    """

    def __init__(self, whole: Problem, example: Observation) -> None:
        self._whole, limited = whole, whole.goals[whole.objectives :]
        lengths = [_length(whole, goal, example) for goal in limited]
        several = sum(length * len(goal.cases) > 1 for goal, length in zip(limited, lengths, strict=True))
        most = max(MOST_COLUMNS // max(1, several), _LEAST_COLUMNS)
        self._lists = list(map(Blocks.single, lengths))
        self._blocks = [Blocks.of(self._elements(place, example)[1], most) for place in range(len(limited))]
        self.widths = [1] * whole.objectives + [len(blocks.starts) for blocks in self._blocks]
        limits = Limits(limited, self.widths[whole.objectives :])
        super().__init__(whole.names, whole.goals[: whole.objectives], limits, whole.cases)

    def results(self, observations: Sequence[Observation]) -> Population:
        whole = self._whole.results(observations)
        outputs = np.repeat(whole.outputs, self.widths, axis=1)
        ends = np.cumsum(self.widths)
        for place, (goal, blocks) in enumerate(zip(self._whole.goals[self.objectives :], self._blocks, strict=True)):
            end, width = ends[self.objectives + place], len(blocks.starts)
            for row in np.flatnonzero(~whole.failed).tolist() if width > 1 else ():
                extremes = blocks.extremes(self._elements(place, observations[row]))
                outputs[row, end - width : end] = goal.measure.value(extremes.T)
        return self._build(whole.points, outputs, whole.failed)

    def _slopes(self, observation: Observation) -> Floats:
        """Each column has those of the element that decides it."""
        whole, size = self._whole, len(observation.point)
        found = [self._goal_slopes(goal, observation)[None] for goal in whole.goals[: self.objectives]]
        for goal, lists, blocks in zip(whole.goals[self.objectives :], self._lists, self._blocks, strict=True):
            by_case = goal.by_case(observation, whole.columns[goal.name])
            starts = np.cumsum([0, *(each.size for each in by_case[:-1])])
            places = np.hstack([start + lists.places(each) for start, each in zip(starts, by_case, strict=True)])
            values = np.concatenate(by_case, axis=None)
            places = places.ravel()[blocks.places(values[places])]
            deciding = places[goal.measure.slopes(values[places].T).argmax(axis=1), np.arange(places.shape[1])]
            rows = np.vstack([each.reshape(-1, size) for each in whole.part_slopes(goal, observation)])
            found.append(rows[deciding])
        return np.vstack(found)

    def _elements(self, place: int, observation: Observation) -> Floats:
        """The extremes of one limit's elements, in all its cases. Where they are not known, all take the response."""
        goal = self._whole.goals[self._whole.objectives + place]
        by_case = goal.by_case(observation, self._whole.columns[goal.name])
        return np.hstack([self._lists[place].extremes(each) for each in by_case])


def by_part(problem: Problem, example: Observation) -> Problem:
    """The problem itself, if no limit has several parts. The `example` shows which outputs are lists, and how long."""
    limited = problem.goals[problem.objectives :]
    split = any(len(goal.cases) * _length(problem, goal, example) > 1 for goal in limited)
    return ByPart(problem, example) if split else problem


def _length(problem: Problem, goal: Goal, example: Observation) -> int:
    return max(each.shape[-1] for each in goal.by_case(example, problem.columns[goal.name]))
