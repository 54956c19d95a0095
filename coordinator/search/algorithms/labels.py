"""The choices of a space's labels, and designs that have them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.trust_region import cheap_constraints

_DRAWS = 200


class Choice(NamedTuple):
    """One value of a categorical axis."""

    axis: int
    level: int

    def among(self, space: Space, points: Floats) -> Mask:
        """Which of these designs have it, and use it."""
        levels = np.minimum(np.floor(points[:, self.axis] * space.levels[self.axis]), space.levels[self.axis] - 1)
        return np.logical_and(levels == self.level, space.used(points)[:, self.axis])

    def designs(self, context: Context, near: Floats) -> Floats:
        """Allowed designs that have it: first `near` with as little changed as may be, and then random ones.

        A variable that comes into use begins in its middle.
        """
        space, rng = context.space, context.rng
        near = np.where(space.used(near), near, 0.5)
        points = rng.random((_DRAWS, space.dimension))
        changed = space.categorical & (np.linspace(0, 1, _DRAWS // 2) > rng.random((_DRAWS // 2, space.dimension)).T).T
        points[: _DRAWS // 2] = np.where(changed, points[: _DRAWS // 2], near)
        points[:, self.axis] = (self.level + 0.5) / space.levels[self.axis]
        points = space.snap(points)
        points = points[self.among(space, points)]
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        if context.cheap and len(points):
            first = cheap_constraints.allowed(context, points[:1])
            points = np.vstack([first, cheap_constraints.allowed(context, rng.permutation(points[1:]))])
        return points[self.among(space, points)]  # a repair may have changed it


class Tally:
    """How many results each choice has had."""

    def __init__(self, context: Context) -> None:
        self._context, self._read = context, 0
        self._counts = dict.fromkeys(choices(context.space), 0)  # of those that may still lack some
        self._designs: dict[Choice, tuple[int, int]] = {}  # how many are allowed, at least, and the variables in one

    def lacking(self, per_variable: float) -> Iterator[tuple[Choice, int]]:
        """Those that have not had so many, times one more than the variables that they use; nor all their designs.

        Each comes with the number of those variables.
        """
        context, space = self._context, self._context.space
        new, self._read = context.archive.rows.points[self._read :], len(context.archive)
        for choice in self._counts if len(new) else ():
            self._counts[choice] += int(choice.among(space, new).sum())
        for choice, count in list(self._counts.items()):
            if choice not in self._designs:  # with its own random numbers, since only reading must not change a search
                designs = choice.designs(replace(context, rng=np.random.default_rng(0)), np.full(space.dimension, 0.5))
                self._designs[choice] = len(designs), int((space.used(designs[:1]) & ~space.categorical).sum())
            possible, variables = self._designs[choice]
            if count < min(possible, per_variable * (variables + 1)):
                yield choice, variables
            else:
                del self._counts[choice]


def choices(space: Space) -> list[Choice]:
    axes = np.flatnonzero(space.categorical).tolist()
    return [Choice(axis, level) for axis in axes for level in range(space.levels[axis])]
