"""The observations as a table for each output, and the goals as terms of those tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.goals import Goal
from evosift.coordinator.search.problem.measures import SumOfSquares
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.trust_region import stand_ins
from evosift.coordinator.search.uncertainty.settings import MODELLED_PARTS

_FAR_BEYOND = 1e3  # the worst value of a limit is a stand-in, if it is this many times each other one, and 1
CRASH = -1  # stands for a goal: that the run does not fail
_UNDEFINED = 1e30  # `Problem` writes this for an output that has no value, and some solvers do
_DWARFED = 1e-15  # a number about as large, or larger, stands for none too, if most others are below this share of it
_FARTHEST = 1e50  # units from a limit


@dataclass(eq=False)
class Table:
    """The `values` of one output's parts at some `rows` of the observations.

    With `squared`, they are residuals, and the output is the sum of their squares. If `sign` is not 0, all values and
    limits have that sign, so their logarithms may be modelled.
    """

    rows: Ints
    values: Floats
    sign: float = 0.0
    squared: bool = False


class Terms(NamedTuple):
    """Each is `sign * (part - offset)`, for a column of a table. A goal's value is the greatest of its terms.

    Parts and offsets are in the term's `unit`, so that no output is too large or too small to be squared.
    """

    goal: Ints
    table: Ints
    column: Ints
    sign: Floats
    offset: Floats
    unit: Floats

    @property
    def size(self) -> int:
        return len(self.goal)

    def take(self, places: Ints | Mask) -> "Terms":
        return Terms._make(each[places] for each in self)

    def of(self, goals: Sequence[int]) -> "Terms":
        return self.take(np.isin(self.goal, goals))

    @staticmethod
    def join(parts: Sequence["Terms"]) -> "Terms":
        return Terms(*map(np.concatenate, zip(*parts, strict=True))) if parts else _NONE


_NONE = Terms(*(np.empty(0, np.intp),) * 3, np.empty(0), np.empty(0), np.empty(0))


def worked(problem: Problem, observations: Sequence[Observation]) -> Mask:
    """Whether each has every output in every case, and no number that only stands for a failure."""
    whole = np.fromiter((each.has(problem.cases) for each in observations), bool, len(observations))
    if whole.any():
        responses = np.array([each.responses for each in compress(observations, whole)])
        whole[whole] = _defined(responses.reshape(len(responses), -1)) & ~_gave_up(problem, responses)
    return whole


def _gave_up(problem: Problem, responses: Floats) -> Mask:
    """By run. One that breaks a limit fails anyway, so there a far smaller stand-in may be taken for a crash.

    In an objective, such a number may be a true loss that is rare, which the mean must not leave out.
    """
    applies = [[case in goal.cases for goal in problem.goals] for case in range(responses.shape[1])]
    signed = np.where(applies, problem.signed(responses), 0)
    values, excess = (each.reshape(len(signed), -1) for each in (signed, signed[..., problem.objectives :]))
    worst = stand_ins.among(excess, excess, excess.max(axis=0, initial=_FAR_BEYOND), _FAR_BEYOND)
    return np.asarray(stand_ins.among(values, values).any(axis=1) | worst.any(axis=1))


def _defined(values: Floats) -> Mask:
    """By row."""
    sizes = np.abs(values)
    dwarfs = (sizes >= _UNDEFINED / 10) & (sizes * _DWARFED > np.quantile(sizes, 0.25, axis=0))
    return np.asarray(~(dwarfs | (sizes == _UNDEFINED)).any(axis=1))


def tabulate(
    problem: Problem, observations: Sequence[Observation], good: Mask, with_edge: bool
) -> tuple[list[Table], Terms]:
    """Of the `good` observations. `with_edge`, the term of `CRASH` follows the tables. All hold at or below 0."""
    alike: dict[object, list[int]] = {}
    for place, goal in enumerate(problem.goals):
        kind = None if goal.measure.decided_by_one or (len(goal.cases) == 1 and not goal.by_element) else goal.measure
        alike.setdefault((goal.name, goal.cases, goal.by_element, kind), []).append(place)
    tables, terms = list[Table](), list[Terms]()
    for places in alike.values():
        table = _table(problem, problem.goals[places[0]], observations, np.flatnonzero(good))
        sides = [(place, *side) for place in places for side in _sides(problem.goals[place])]
        if not table.squared:
            table.values = table.values[:, _critical(table.values, sides)]
            limits = [offset for place, _, offset in sides if place >= problem.objectives]
            signs = np.sign(np.append(table.values, limits))
            table.sign = float(signs[0] * (signs == signs[0]).all())
        unit = 2.0 ** (np.frexp(np.abs(table.values).max())[1] - 1)
        table.values, columns = table.values / unit, 1 if table.squared else table.values.shape[1]
        terms += [_terms(len(tables), columns, *side, unit * unit if table.squared else unit) for side in sides]
        tables.append(table)
    if with_edge:
        terms.append(_terms(len(tables), 1, CRASH, 1.0, 0.0, 1.0))
    return tables, Terms.join(terms)


def _sides(goal: Goal) -> list[tuple[float, float]]:
    if goal.tolerance is None:
        return [(goal.sign, goal.offset)]
    return [(1.0, goal.offset + goal.tolerance), (-1.0, goal.offset - goal.tolerance)]


def _terms(table: int, columns: int, goal: int, sign: float, offset: float, unit: float) -> Terms:
    with np.errstate(over="ignore"):
        numbers = np.outer([sign, np.clip(np.divide(offset, unit), -_FARTHEST, _FARTHEST), unit], np.ones(columns))
    return Terms(np.full(columns, goal), np.full(columns, table), np.arange(columns), *numbers)


def _table(problem: Problem, goal: Goal, observations: Sequence[Observation], rows: Ints) -> Table:
    """Of the elements, where most runs have the same number of them. Otherwise of one response for each case."""
    column = problem.columns[goal.name]
    if goal.by_element:
        lists = [[observations[row].elements[case].get(goal.name) for case in goal.cases] for row in rows]
        shapes = [tuple(0 if each is None else each.size for each in by_case) for by_case in lists]
        kept = [place for place, shape in enumerate(shapes) if shape == shapes[-1] and all(shape)]
        if len(kept) >= min(0.9 * len(rows), 100):
            parts = [goal.measure.joined([np.ravel(each) for each in lists[p] if each is not None]) for p in kept]
            if _defined(values := np.array(parts)).all():
                return Table(rows[kept], values, squared=isinstance(goal.measure, SumOfSquares))
    values = np.array([observations[row].responses[goal.cases, column] for row in rows])
    return Table(rows, values if goal.measure.decided_by_one else goal.measure.over_cases.value(values)[:, None])


def _critical(values: Floats, sides: Sequence[tuple[int, float, float]]) -> Ints:
    """The parts that have come nearest to being a run's worst. Among equals, the later run counts."""
    if values.shape[1] <= MODELLED_PARTS:
        return np.arange(values.shape[1])
    ranks = np.min([(-sign * values).argsort(axis=1).argsort(axis=1) for _, sign, _ in sides], axis=0)
    ages = np.linspace(0.9, 0, len(values))[:, None]
    return np.sort((ranks + ages).min(axis=0).argsort(kind="stable")[:MODELLED_PARTS])
