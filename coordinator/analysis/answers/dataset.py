"""The results that a study's models learn from: one for each design, with its cases and repeats combined."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from evosift.coordinator.analysis.history import History, affordable, early_first, evenly
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.store import history as stored
from evosift.models.evaluation import Evaluation
from evosift.models.study import Study

_DESIGNS = 1500  # read from a large study
_FAILURES = 300
_COLUMNS = 3000  # numbers in all the outputs of a design
_CURVE = 1000  # numbers in one output
_ROUNDING = 1e-12  # in the unit cube

Result = dict[str, Any]  # as the summary's `best`: number, design, outputs, feasible and, if there are several, runs


class Unsupported(Exception):
    """The data cannot support a figure. The message says why, to the user."""


class Dataset:
    """`results` come best first. `failed` has the designs of failed runs, and `runs` reads evaluations."""

    def __init__(
        self,
        study: Study,
        results: Sequence[Result],
        failed: Iterable[Any] = (),
        runs: Callable[[Iterable[int]], Iterator[Evaluation]] = lambda _: iter(()),
    ) -> None:
        question = Question(study)
        self.study, self.results, self.runs = study, results, runs
        self.space, self.cheap = question.space, question.cheap
        self.variables = list(map(study.scalars.__getitem__, self.space.names))  # one for each axis
        self.values = self._stacked([self.space.row_of(result["design"]) for result in results])
        self.points = self.space.points(self.values)
        self.failed = self.space.points(self._stacked([at.values for at in question.locate(list(failed)) if at]))

    @classmethod
    def read(cls, history: History) -> "Dataset":
        """Current results only. Of a large study: the first, which spread over the space, the best, and some others."""
        study, rows = history.study, history.results
        limit = affordable(study, _DESIGNS)
        whole = history.done & (rows["first"] == rows["number"])
        places = np.flatnonzero(whole)
        ranked = history.ranking[whole[history.ranking]] if study.objectives else places
        if len(places) > limit:
            chosen = np.r_[ranked[: limit // 4], evenly(places, limit // 4), early_first(places, limit // 2)]
            ranked = ranked[np.isin(ranked, chosen)]
        results = [result_of(item) for item in history.evaluations(rows["number"][ranked])]
        failed = history.evaluations(evenly(rows["number"][history.failed], affordable(study, _FAILURES)))
        runs = partial(stored.whole, history.database, history.uid, reduced=False)
        return cls(study, results, (item.design for item in failed), runs)

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        """Each output that is a number or a curve, with a row for each result: NaN where that one lacks it.

        A curve is known by its `y`, and only among the results that have the same `x` as the best.
        """
        study, found, room = self.study, {}, _COLUMNS
        further = (name for result in self.results for name in result["outputs"])
        for name in dict.fromkeys([*study.objectives, *study.constraints, *further]):
            given = [result["outputs"].get(name) for result in self.results]
            x = next((each.get("x") for each in given if isinstance(each, dict)), None)
            entries = [None if isinstance(each, dict) and each.get("x") != x else numbers_in(each) for each in given]
            shape = next((entry.shape for entry in entries if entry is not None), None)
            if shape is not None and (size := int(np.prod(shape))) <= min(room, _CURVE):
                blank = np.full(shape, np.nan)
                found[name] = np.array([blank if e is None or e.shape != shape else e for e in entries])
                room -= size
        return found

    @cached_property
    def scalars(self) -> list[str]:
        return [name for name, column in self.outputs.items() if column.ndim == 1]

    def features(self, points: Floats) -> Floats:
        """Coordinates in which distance makes sense: any two labels of a choice are 1 apart."""
        parts = [points[:, ~self.space.categorical]]
        for axis in np.flatnonzero(self.space.categorical):
            levels = self.space.levels[axis]
            parts.append((np.floor(points[:, [axis]] * levels) == np.arange(levels)) * np.sqrt(0.5))
        return np.hstack(parts)

    def values_at(self, points: Floats) -> Floats:
        """As `Space.values`, but a real variable may lie beyond its bounds, or between its steps."""
        values = self.space.values(points)
        ends = self.space.values(np.outer([0.0, 1.0], np.ones(self.space.dimension)))
        off, places = points - self.space.points(values), self.space.points(ends)
        for axis in np.flatnonzero((np.abs(off) > _ROUNDING).any(axis=0)):
            (low, high), share = ends[:, axis], off[:, axis] / np.ptp(places[:, axis])
            if self.variables[axis].scale == "log":
                values[:, axis] *= (high / low) ** share
            elif not self.variables[axis].choices:
                values[:, axis] += (high - low) * share
        return values

    def _stacked(self, rows: Sequence[Any]) -> Floats:
        return np.array(rows, dtype=float).reshape(len(rows), self.space.dimension)


def result_of(first: Evaluation) -> Result:
    """From a design's first run. An output that its cases differ in, and do not combine, is named `OUTPUT (CASE)`."""
    result = first.brief()
    cases, combined = result.pop("cases", {}), result["outputs"]
    own = {
        f"{name} ({case})": value
        for case, run in cases.items()
        for name, value in run["outputs"].items()
        if name not in combined
    }
    return result | {"outputs": combined | {name: value for name, value in own.items() if name not in combined}}


def numbers_in(value: Any) -> Floats | None:
    """An output as an array, if it is a number, a list of numbers or a curve."""
    value = value.get("y") if isinstance(value, dict) else value
    entries = value if isinstance(value, list) else [value]
    return np.array(value, dtype=float) if entries and all(type(e) in (int, float) for e in entries) else None


def spread_out(points: Floats, limit: int, apart: float) -> Ints:
    """At most `limit` of the points, none nearer to another than `apart`: farthest first, from the first.

    Distances count for more near the first point, so the choice is densest there.
    """
    gaps = np.linalg.norm(points - points[0], axis=1)
    weights, chosen = 1 / np.sqrt(gaps + apart), [0]
    while len(chosen) < limit and gaps.max() >= apart:
        chosen.append(int(np.where(gaps >= apart, gaps * weights, 0).argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen)
