"""The full factorial design."""

import itertools
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, WrapValidator

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.sampling.sampler import Sampler, SamplerOptions
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.stopping import StopReason
from evosift.models.designs import suggest_variable
from evosift.models.errors import InputError
from evosift.models.schema import Name, Whole
from evosift.models.study import Study

_MOST_LEVELS = 100_000
_MOST_LISTED = 2**22  # designs; a larger grid is drawn from at random
_MOST_BRANCHES = 2**12
_DIGITS = 12  # of a value on a logarithmic scale
_Count = Annotated[Whole, Field(ge=2, le=_MOST_LEVELS)]


def _one_or_each(data: Any, _: Any) -> Any:
    """An error speaks only of the form that was written."""
    return TypeAdapter(dict[Name, _Count] if isinstance(data, dict) else _Count | None).validate_python(data)


class GridOptions(SamplerOptions):
    levels: Annotated[_Count | dict[Name, _Count] | None, WrapValidator(_one_or_each)] = Field(
        None, description="How many values each variable takes, or some by name. By default, what the budget allows."
    )

    def check(self, study: Study) -> None:
        super().check(study)
        known = study.variables | study.scalars
        for name in self.levels if isinstance(self.levels, dict) else ():
            if name not in known:
                raise InputError.at(f"algorithm.levels.{name}", f"no such variable; {suggest_variable(name, known)}")
            if known[name].categorical:
                raise InputError.at(f"algorithm.levels.{name}", "choices without an order are all run")


class Grid(Sampler[GridOptions]):
    """Every combination of evenly spaced values, from bound to bound."""

    options_type = GridOptions
    ending = StopReason.GRID_COMPLETE

    def __init__(self, context: Context, options: GridOptions) -> None:
        super().__init__(context, options)
        affordable = int(context.progress.budget // len(context.problem.cases)) - (context.start is not None)
        counts = _counts(context.space, options.levels, affordable)
        self._axes = [_coordinates(context.space, axis, count) for axis, count in enumerate(counts)]
        self._branches = _branches(context.space)
        self._shapes = [np.where(varied, list(map(len, self._axes)), 1).tolist() for _, varied in self._branches]
        self._size = sum(map(math.prod, self._shapes))
        self._waiting: Ints | None = None
        if self._size <= _MOST_LISTED:
            # If the budget cuts the grid short, what is run should still be spread over all of it.
            self._waiting = np.arange(self._size) if self._size <= affordable else context.rng.permutation(self._size)

    def ask(self) -> Batch | None:
        while (points := self._next_points()) is not None:
            allowed = self.context.cheap.violation(points) == 0
            if allowed.any() or self._waiting is None:
                return Batch(points[allowed] if allowed.any() else points)
        self.converged = True
        return None

    def statistics(self) -> dict[str, float]:
        return {"grid_designs": float(min(self._size, 10**300))}

    def _next_points(self) -> Floats | None:
        if self._waiting is None:
            size = min(self.most, self.wanted)
            return self._at([self.context.rng.integers(len(axis), size=size) for axis in self._axes])
        batch, self._waiting = self._waiting[: self.most], self._waiting[self.most :]
        points = np.empty((len(batch), len(self._axes)))
        firsts = np.cumsum([0, *map(math.prod, self._shapes)])
        owners = np.searchsorted(firsts, batch, side="right") - 1
        for branch in np.unique(owners):
            (held, varied), rows = self._branches[branch], owners == branch
            indices = np.unravel_index(batch[rows] - firsts[branch], self._shapes[branch])
            points[rows] = np.where(varied, self._at(indices), held)
        return points if len(batch) else None

    def _at(self, indices: Sequence[Ints]) -> Floats:
        return np.column_stack([axis[places] for axis, places in zip(self._axes, indices, strict=True)])


def _branches(space: Space) -> list[tuple[Floats, Mask]]:
    """For each combination of the governing choices, a point that has it, and the further axes that it uses."""
    levels = space.levels[space.governing].tolist()
    if not levels or math.prod(levels) > _MOST_BRANCHES:  # the search then passes over the designs that are the same
        return [(np.zeros(space.dimension), np.ones(space.dimension, dtype=bool))]
    points = np.zeros((math.prod(levels), space.dimension))
    points[:, space.governing] = (np.indices(levels).reshape(len(levels), -1).T + 0.5) / levels
    points = np.unique(space.snap(points), axis=0)
    return list(zip(points, space.used(points) & ~space.governing, strict=True))


def _counts(space: Space, levels: int | dict[str, int] | None, affordable: int) -> list[int]:
    """How many values each axis takes. Those that are left open grow in turn while the grid is affordable."""
    most = [min(count or _MOST_LEVELS, _MOST_LEVELS) for count in space.levels.tolist()]
    by_name = levels if isinstance(levels, dict) else {}
    given = [by_name.get(name, by_name.get(name.rpartition("[")[0])) if by_name else levels for name in space.names]
    counts = [
        limit if unordered else min(limit, count if isinstance(count, int) else 2)
        for limit, count, unordered in zip(most, given, space.categorical.tolist(), strict=True)
    ]
    growing = [axis for axis, count in enumerate(given) if not isinstance(count, int)]
    varied = np.array([own for _, own in _branches(space)])
    sizes = np.array([math.prod(itertools.compress(counts, own)) for own in varied], dtype=object)  # by branch
    while growing:
        for axis in list(growing):
            larger = np.where(varied[:, axis], sizes // counts[axis] * (counts[axis] + 1), sizes)
            if counts[axis] < most[axis] and larger.sum() <= affordable:
                sizes, counts[axis] = larger, counts[axis] + 1
            else:
                growing.remove(axis)
    return counts


def _coordinates(space: Space, axis: int, count: int) -> Floats:
    """Evenly spaced on the axis's own scale. A real variable gets round values: 0.3, not 0.30000000000000004."""
    low, high, log = space.range_of(axis)
    if count >= space.levels[axis] > 0:
        values = np.linspace(low, high, space.levels[axis])
    elif space.periodic[axis]:  # the last value is a neighbour of the first
        turn = (high - low) * (space.levels[axis] / (space.levels[axis] - 1) if space.discrete[axis] else 1)
        first, width = Decimal(repr(low)), Decimal(repr(float(low + turn))) - Decimal(repr(low))
        return space.pin(axis, np.array([min(float(first + width * index / count), high) for index in range(count)]))
    elif log:
        values = np.array([float(f"{value:.{_DIGITS}g}") for value in np.geomspace(low, high, count)])
    else:
        first, width = Decimal(repr(low)), Decimal(repr(high)) - Decimal(repr(low))
        values = np.array([float(first + width * index / (count - 1)) for index in range(count)])
    values[[0, -1]] = low, high
    return space.pin(axis, np.clip(values, low, high))
