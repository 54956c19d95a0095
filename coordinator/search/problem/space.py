"""The map between designs and points of the unit cube."""

import hashlib
import itertools
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.branches import Branches
from evosift.models import conditions
from evosift.models.designs import element_names, flat, gathered, rounded, scalars, tied_columns, tied_values
from evosift.models.rounding import Rounding
from evosift.models.steps import Steps
from evosift.models.variable import Design, Variable

_LONGEST_KEY = 128  # bytes; a longer design is known by its hash
_NOISE = 1e-13  # of a value: what encoding and decoding may add to it


class _SteppedAxes:
    """The axes of variables with a `step`, which are rounded together."""

    def __init__(self, steps: Mapping[int, Steps]) -> None:
        self.steps, self.axes = steps, list(steps)
        self._low, self._step, self._last = np.array([(s.low, s.step, s.count - 1) for s in steps.values()]).T
        fractions = [each.as_fraction() for each in steps.values()]
        self._first, self._stride, self._scale = np.array([each or (0, 0, 1) for each in fractions]).T
        self._long = [place for place, each in enumerate(fractions) if each is None]  # of too many digits for that

    def round(self, values: Floats) -> None:
        """Put each of these axes on its nearest value, in place."""
        with np.errstate(over="ignore"):
            indices = np.clip(np.floor((values[..., self.axes] - self._low) / self._step + 0.5), 0, self._last)
        rounded = (self._first + self._stride * indices) / self._scale
        for place in self._long:
            steps, column = self.steps[self.axes[place]], indices[..., place]
            rounded[..., place] = np.reshape([steps[int(index)] for index in column.flat], column.shape)
        values[..., self.axes] = rounded


class _RoundedAxes:
    """The axes whose values a format rounds, too finely or too unevenly for a `step`.

    Snapping puts a point on such a value. Between those, the axis stays continuous, so that slopes can be taken.
    """

    def __init__(self, variables: Mapping[int, Variable]) -> None:
        self._groups: dict[Rounding, list[int]] = {}
        for axis, variable in variables.items():
            assert variable.rounding
            self._groups.setdefault(variable.rounding, []).append(axis)

    def nearest(self, values: Floats) -> Floats:
        found = values.copy()
        for rounding, axes in self._groups.items():
            found[..., axes] = rounding.nearest_all(values[..., axes])
        return found


def _bounds(variable: Variable) -> tuple[Any, Any]:
    if variable.choices:
        return 0, len(variable.choices) - 1
    low, high, steps = variable.min, variable.max, variable.steps
    assert low is not None and high is not None
    if steps:  # on a circle, max is the same value as min
        return low, steps[steps.count - 1 - (variable.periodic and steps[steps.count - 1] == high)]
    return low, high - (variable.periodic and variable.type == "integer")


class Space:
    """One axis for each free variable, or for each element of a vector; fixed and tied variables have none.

    An integer, a step or a choice splits its axis into one cell per value (equal cells, unless the scale is
    logarithmic): it is `discrete`, and `categorical` too if its values have no order. `levels` counts each axis's
    cells, and is 0 for a real variable. `names` are those of `Study.scalars`. Methods take one point or a stack.

    A `periodic` axis is a circle. An axis on which a `when` depends is `governing`, and counts as categorical. An axis
    that a design does not use rests at one place, to which `snap` moves it, so each design has one point and one key.

    Encoding and then decoding may change a value's last digit. The `start` is spared that: it stays as it was written.
    So do the values that an algorithm has asked to `pin`.
    """

    def __init__(self, variables: Mapping[str, Variable], start: Design | None = None) -> None:
        self._variables, every = variables, scalars(variables)
        free = {name: variable.searched for name, variable in every.items() if variable.is_free}
        self.tied = {name: variable for name, variable in variables.items() if variable.expression is not None}
        self._template: dict[str, Any] = {name: variable.fixed for name, variable in every.items()}
        self._vectors = {name: element_names(name, v.size) for name, v in variables.items() if v.size}
        self._catalogues = {name: v.columns for name, v in variables.items() if v.properties}
        self._choices = [variable.choices for variable in free.values()]
        self._whole = [(name, v.choices) for name, v in free.items() if v.choices or v.type == "integer"]
        stepped = {axis: steps for axis, variable in enumerate(free.values()) if (steps := variable.steps)}
        self._stepped = _SteppedAxes(stepped) if stepped else None
        formatted = {axis: variable for axis, variable in enumerate(free.values()) if variable.rounding}
        self._rounded = _RoundedAxes(formatted) if formatted else None
        self._snaps = np.array([axis in formatted for axis in range(len(free))], dtype=bool)
        self.names = list(free)
        self.dimension = len(free)
        self._branches = branches = Branches(variables, self.names) if conditions.conditional(variables) else None
        self.governing: Mask = branches.governing if branches else np.zeros(len(free), dtype=bool)
        self.categorical: Mask = np.array([v.categorical for v in free.values()], dtype=bool) | self.governing
        self.periodic: Mask = np.array([v.periodic for v in free.values()], dtype=bool)
        self._circles: dict[int, Any] = {
            axis: (every[name].min, every[name].max) for axis, name in enumerate(free) if self.periodic[axis]
        }
        self._any_periodic = bool(self._circles)
        cells = np.array([v.step or bool(v.choices or v.type == "integer") for v in free.values()], dtype=float)
        self.discrete: Mask = cells > 0
        self._counted = self.discrete & np.array([v.step is None for v in free.values()], dtype=bool)
        self._log = np.array([v.scale == "log" for v in free.values()], dtype=bool)
        self._low, self._high = np.array(list(map(_bounds, free.values())), dtype=float).reshape(-1, 2).T.copy()
        self._cells = np.where(self.discrete, cells, np.inf)
        self.levels: Ints = (np.rint((self._high - self._low) / self._cells) + self.discrete).astype(np.intp)
        self._origin = self._warp(self._low - 0.5 * np.where(self._log, np.minimum(cells, self._low), cells))
        self._width = self._warp(self._high + 0.5 * cells) - self._origin
        self._any_discrete, self._any_log = bool(self.discrete.any()), bool(self._log.any())
        self._falls_short = bool((self._origin + self._width < self._high).any())  # of an upper bound, by rounding
        self.size = math.prod(map(float, self.levels)) if self.discrete.all() else math.inf  # designs, at most
        self._written: tuple[Floats, Floats] | None = None
        self._pinned: dict[int, tuple[Floats, Floats]] = {}
        self._noise = _NOISE * np.where(self._log, 0, np.maximum(np.abs(self._low), np.abs(self._high)))
        self._rest = self._resting_point(branches) if branches else np.empty(0)
        if start is not None:
            start = self.rounded(start)
            self._written = self.snap(self.encode(start)), self.values_of(start)

    def values(self, points: Floats) -> Floats:
        """The free variables in their own units, within their bounds. A choice is its index. All decoding is here."""
        values = points * self._width
        values += self._origin
        if self._any_log:
            values[..., self._log] = np.exp(values[..., self._log])
            values = np.where(points <= 0, self._low, values)
        if self._any_log or self._falls_short:
            values = np.where(points >= 1, self._high, values)
        if self._any_discrete:
            values[..., self._counted] = np.floor(values[..., self._counted] + 0.5)
        if self._stepped:
            self._stepped.round(values)
        for axis, (coordinates, exact) in self._pinned.items():
            places = np.minimum(np.searchsorted(coordinates, points[..., axis]), len(exact) - 1)
            values[..., axis] = np.where(coordinates[places] == points[..., axis], exact[places], values[..., axis])
        if self._rounded:
            nearest = self._rounded.nearest(values)
            is_there = np.abs(nearest - values) <= self._noise + _NOISE * np.abs(values)
            values = np.where(self.discrete | is_there, nearest, values)
        if self._written is not None:
            values[(points == self._written[0]).all(axis=-1)] = self._written[1]
        np.maximum(values, self._low, out=values)
        return np.minimum(values, self._high, out=values)

    def snap(self, points: Floats) -> Floats:
        """The points that would really be evaluated: as `nearest`, and with each axis that is not used at rest."""
        if self._any_periodic:  # rounding may lead up to 1, which is 0
            points = self.nearest(self._wrapped(points))
            points = np.where(self.periodic & (points >= 1), 0.0, points)
        else:
            points = self.nearest(points)
        return self.at_rest(points)

    def at_rest(self, points: Floats) -> Floats:
        """With the axes that are not used in their one place, and the others as they are."""
        return np.where(self.used(points), points, self._rest) if self._branches else points

    def nearest(self, points: Floats) -> Floats:
        """Each axis on its own: inside the cube, and on one of its values if it is discrete."""
        points = np.minimum(np.maximum(points, 0.0), 1.0)
        if self._rounded:
            nearest = np.clip(self.points(self._rounded.nearest(self.values(points))), 0.0, 1.0)
            return np.where(self.discrete | self._snaps, nearest, points)
        if self._any_discrete:
            return np.where(self.discrete, self.points(self.values(points)), points)
        return points

    def used(self, points: Floats) -> Mask:
        """The axes whose `when` holds, or that have none."""
        return self._branches.used(self.values(points)) if self._branches else np.ones(points.shape, dtype=bool)

    def uses(self, values: Floats) -> dict[str, Mask]:
        """For each scalar that has a `when`, free or not, the rows of `values` that use it."""
        return self._branches.uses(values) if self._branches else {}

    def governed(self, axis: int) -> list[int]:
        """The axes whose `when` names this one."""
        return self._branches.governed(self.names[axis]) if self._branches else []

    def offsets(self, points: Floats, centre: Floats) -> Floats:
        """From the centre to the points, by the shorter way round a periodic axis."""
        return self.beside(points, centre) - centre

    def beside(self, points: Floats, centre: Floats) -> Floats:
        """The same designs, turned to lie within half a turn of the centre, and so perhaps outside the cube."""
        return points - self.periodic * np.rint(points - centre) if self._any_periodic else points

    @cached_property
    def corners(self) -> Floats:
        """The least and the greatest place that a step may reach on each axis: beyond the cube, if it is periodic."""
        ends = np.outer([0.0, 1.0], np.ones(self.dimension))
        return np.where(self.periodic, 3 * ends - 1, self.nearest(ends))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.snap(rng.random((count, self.dimension)))

    def every_point(self) -> Floats:
        """All designs of a space whose `size` is small."""
        indices = np.indices(self.levels.tolist()).reshape(self.dimension, int(self.size)).T
        points = self.snap(self.points(indices * self._cells + self._low))
        return np.unique(points, axis=0) if self._branches else points

    def range_of(self, axis: int) -> tuple[float, float, bool]:
        """An axis's least and greatest of `values`, and whether its scale is logarithmic."""
        return float(self._low[axis]), float(self._high[axis]), bool(self._log[axis])

    def pin(self, axis: int, values: Floats) -> Floats:
        """The coordinates of ascending values of one axis, which from now on decode to exactly these values.

        On a discrete axis, they are the coordinates of the nearest values that it has.
        """
        if self.discrete[axis]:
            cell = self._cells[axis]
            values = np.unique(np.rint((values - self._low[axis]) / cell)) * cell + self._low[axis]
        coordinates = np.clip(
            ((np.log(values) if self._log[axis] else values) - self._origin[axis]) / self._width[axis], 0, 1
        )
        if not self.discrete[axis]:
            self._pinned[axis] = coordinates, values
        return coordinates

    def decode(self, point: Floats) -> Design:
        return self.design(self.values(point))

    def design(self, values: Floats) -> Design:
        """The design that one row of `values` stands for."""
        design = self._template.copy()
        design.update(zip(self.names, values.tolist(), strict=True))
        for name, choices in self._whole:
            design[name] = choices[int(design[name])] if choices else int(design[name])
        design = self._with_lists(design) if self._vectors else design
        design = conditions.applied(self._variables, design) if self._branches else design
        return design | tied_values(self._variables, design) if self.tied else design

    def encode(self, design: Design) -> Floats:
        """The design's point, outside the cube if the design is outside the bounds. ValueError if it has none."""
        return self.points(self.values_of(design))

    def rounded(self, design: Design) -> Design:
        """A design that a user wrote, on the nearest values that the simulator's formats can write."""
        return conditions.applied(self._variables, rounded(self._variables, gathered(self._variables, design)))

    def values_of(self, design: Design) -> Floats:
        """The inverse of `design`, which is exact. ValueError if the design has no place, even outside the bounds."""
        design = gathered(self._variables, design) if self._vectors else design
        return np.array(self.row_of(conditions.applied(self._variables, design) if self._branches else design), float)

    def row_of(self, design: Design) -> list[float]:
        """`values_of` for a run's inputs, in which each vector is a whole list."""
        axes = zip(self.names, self._choices, strict=True)
        for name, elements in self._vectors.items():
            if name in design and not (isinstance(design[name], list) and len(design[name]) == len(elements)):
                raise ValueError(f"{name} is not a list of {len(elements)} values")
        if self._branches:
            if other := conditions.mismatch(self._variables, design):
                raise ValueError(f"its {other} is not what the study gives that design")
            design = conditions.filled(self._variables, design)
        design = flat(design) if self._vectors else design
        try:
            row = [float(choices.index(design[name]) if choices else design[name]) for name, choices in axes]
        except KeyError as error:
            raise ValueError(f"it has no value for {error}") from None
        except TypeError:
            raise ValueError("it has a list, or nothing, in place of a value") from None
        for axis in self._circles:
            row[axis] = self._turned(axis, row[axis])
        for axis, steps in self._stepped.steps.items() if self._stepped else ():
            row[axis] = steps.tidy(row[axis])
        if self._any_log and min(itertools.compress(row, self._log)) <= 0:
            raise ValueError("a logarithmic variable must be above 0")
        if self._branches:
            row = np.where(self._branches.used(np.array(row)), row, self.values(self._rest)).tolist()
        return row

    def points(self, values: Floats) -> Floats:
        return ((self._warp(values) if self._any_log else values) - self._origin) / self._width

    def outside(self, values: Floats) -> Floats:
        """How far each row of `values` is from the bounds, and from the steps, in the variables' own units."""
        nearest = np.minimum(np.maximum(values, self._low), self._high)
        if self._any_discrete:
            nearest = np.where(self._counted, nearest.round(), nearest)
        if self._stepped:
            self._stepped.round(nearest)
        nearest = self._rounded.nearest(nearest) if self._rounded else nearest
        with np.errstate(over="ignore"):
            return np.abs(values - nearest).sum(axis=1)

    def keys(self, values: Floats) -> list[bytes]:
        """What identifies each row of `values`. Adding 0.0 turns -0.0 into 0.0."""
        size = 8 * self.dimension
        if not size:
            return [b""] * len(values)
        keys = np.ascontiguousarray(values + 0.0).view(f"V{size}").ravel().tolist()
        return keys if size <= _LONGEST_KEY else [hashlib.sha256(key).digest()[:16] for key in keys]

    def columns(self, values: Floats) -> dict[str, Any]:
        """Each variable and property in a stack of `values`, for vectorised arithmetic.

        A vector is a list of columns, and a fixed variable may be one value.
        """
        columns = self._scalar_columns(values)
        if self._vectors:
            columns = self._with_lists(
                {name: np.broadcast_to(each, values.shape[:-1]) for name, each in columns.items()}
            )
        if self._catalogues:
            rows_given = self._branches.given(values) if self._branches else values
            indices, first = dict(zip(self.names, rows_given.T, strict=True)), np.zeros(values.shape[:-1])
            for name, properties in self._catalogues.items():
                rows = [indices.get(each, first).astype(int) for each in self._vectors.get(name, [name])]
                for key, column in properties.items():
                    found = [np.array(column)[each] for each in rows]
                    columns[f"{name}.{key}"] = found if name in self._vectors else found[0]
        return columns | tied_columns(self.tied, columns) if self.tied else columns

    def table(self, values: Floats) -> Floats:
        """A stack of `values` with a column for every variable, and each choice as itself. All must be numbers."""
        if self.dimension == len(self._template) and not any(self._choices) and not self._branches:
            return values
        table = np.empty((len(values), len(self._template)))
        columns = flat(self.columns(values)) if self.tied else self._scalar_columns(values)
        for index, name in enumerate(self._template):
            table[:, index] = columns[name]
        return table

    def _scalar_columns(self, values: Floats) -> dict[str, Any]:
        columns = dict(self._template)
        for name, column, choices in zip(self.names, values.T, self._choices, strict=True):
            columns[name] = np.array(choices)[column.astype(int)] if choices else column
        if self._branches:
            self._branches.substitute(values, columns)
        return columns

    def _resting_point(self, branches: Branches) -> Floats:
        """Where an axis has its stated `otherwise`, so that a model can be smooth up to there; or else the middle."""
        values = self.values(np.full(self.dimension, 0.5))
        for axis, stated in branches.stated().items():
            values[axis] = min(max(stated, self._low[axis]), self._high[axis])
        return self.nearest(self._wrapped(self.points(values)))

    def _wrapped(self, points: Floats) -> Floats:
        return points - self.periodic * np.floor(points)

    def _turned(self, axis: int, value: float) -> float:
        """A periodic variable's value, less the whole turns that take it to its max or beyond, or below its min."""
        low, high = self._circles[axis]
        turned = value if low <= value < high else low + (value - low) % (high - low)
        return float(turned if turned < high else low)  # rounding may lead up to the max

    def _with_lists(self, found: dict[str, Any]) -> dict[str, Any]:
        vectors = self._vectors
        return {name: [found[e] for e in vectors[name]] if name in vectors else found[name] for name in self._variables}

    def _warp(self, values: Floats) -> Floats:
        return np.where(self._log, np.log(np.where(self._log, values, 1.0)), values)
