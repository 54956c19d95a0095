"""What the runs of each design gave. Repeats are averaged first, and then the elements of a list combine."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.problem.measures import Measure
from evosift.models.expression import parsed
from evosift.models.outcome import Outputs

Elements = Mapping[str, Floats]
Slopes = Mapping[str, Floats]  # by output: a row for each of its elements, or one, and a column for each axis
ElementMeasures = Mapping[str, tuple[int, Measure]]  # by output: its column, and the measure of its elements


class Run(NamedTuple):
    """`responses` has one number for each output that the study needs, and is NaN if the run failed.

    `elements` has what some of those numbers are a measure of, by name: a limited list, or a misfit's residuals.
    `operands` has what the study's expressions of outputs were computed from. `slopes` come from the simulator's
    gradients, and are NaN along an axis for which it gave none.
    """

    responses: Floats
    elements: Elements
    operands: Mapping[str, Any]
    slopes: Slopes


@dataclass(eq=False)
class Observation:
    """One design. Its arrays have a row for each case, and `responses` and `errors` a column for each output.

    A case has NaN responses until a run of it has worked. `counts` are of the runs that worked. `errors` are the
    standard errors of the responses, and are 0 without repeats. A design that is not `eligible` may train a model,
    but is never the best: it lies outside the bounds or the cheap constraints, or it is only an estimate.
    `slopes` has those of each case, and `derived` keeps what problems have made of them.
    """

    key: bytes
    point: Floats
    responses: Floats
    errors: Floats
    elements: list[Elements]
    counts: Ints
    failures: Ints
    eligible: bool = True
    slopes: list[Slopes] = field(default_factory=list)
    derived: dict[object, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.slopes = self.slopes or [{}] * len(self.counts)

    @classmethod
    def empty(cls, key: bytes, point: Floats, cases: int, outputs: int, eligible: bool = True) -> "Observation":
        counts, errors = np.zeros(cases, dtype=np.intp), np.zeros((cases, outputs))
        return cls(key, point, errors + np.nan, errors, [{}] * cases, counts, counts.copy(), eligible)

    @property
    def failed(self) -> bool:
        """Whether most runs of some case failed."""
        return bool((self.failures > self.counts).any())

    @property
    def complete(self) -> bool:
        return not self.failed and bool(self.counts.all())

    @property
    def repeats(self) -> int:
        return int(self.counts.min())

    def has(self, cases: Sequence[int]) -> bool:
        return not self.failed and bool(self.counts[list(cases)].all())

    def move_case(self, case: int, responses: Floats, source: int, measures: ElementMeasures) -> None:
        """Give a case other responses, such as corrected ones. The lists of the `source` case move with them."""
        shifts, lists = responses - self.responses[source], self.elements[source].items()
        self.elements[case] = {n: v + shifts[measures[n][0]] for n, v in lists if measures[n][1].decided_by_one}
        self.responses[case], self.counts[case] = responses, self.counts[source]
        self.slopes[case], self.derived = {}, {}

    def copy(self) -> "Observation":
        values, counts = (self.responses.copy(), self.errors.copy()), (self.counts.copy(), self.failures.copy())
        return Observation(
            self.key, self.point, *values, list(self.elements), *counts, self.eligible, list(self.slopes)
        )

    def set_case(self, case: int, runs: Sequence[Run], measures: ElementMeasures, formulas: Mapping[str, str]) -> None:
        """Take all the runs of one case. The outputs that have `formulas` are computed again, from the means.

        Lists whose length differs between the repeats have no mean. Their responses are averaged instead.
        """
        done = [run for run in runs if np.isfinite(run.responses).all()]
        self.counts[case], self.failures[case] = len(done), len(runs) - len(done)
        self.slopes[case], self.derived = _mean_slopes(done), {}
        if len(done) == 1:
            self.responses[case], self.elements[case] = done[0][:2]
        elif done:
            self.responses[case], self.errors[case] = mean_and_error(np.array([run.responses for run in done]))
            self.elements[case] = elements = {}
            for name in done[0].elements:
                if len({np.shape(run.elements.get(name, ())) for run in done}) == 1:
                    elements[name], errors = mean_and_error(np.array([run.elements[name] for run in done]))
                    (column, measure), parts = measures[name], elements[name].ravel()
                    self.responses[case, column] = measure.value(parts)
                    self.errors[case, column] = measure.error(parts, errors.ravel())
            for name, value in _from_means(done, formulas, measures):
                column, measure = measures[name]
                self.responses[case, column] = measure.value(value)
                elements |= {name: value} if name in elements else {}


class Observations:
    """Designs in the order of their first runs, by their keys."""

    def __init__(self) -> None:
        self._by_key: dict[bytes, Observation] = {}
        self._by_point: dict[bytes, Observation] = {}

    def __len__(self) -> int:
        return len(self._by_key)

    def __iter__(self) -> Iterator[Observation]:
        return iter(self._by_key.values())

    def get(self, key: bytes) -> Observation | None:
        return self._by_key.get(key)

    def at(self, point: Floats) -> Observation | None:
        return self._by_point.get(point.tobytes())

    def add(self, observation: Observation) -> None:
        self._by_key[observation.key] = self._by_point[observation.point.tobytes()] = observation


def mean_and_error(samples: Floats) -> tuple[Floats, Floats]:
    """Over the first axis, of two samples or more. They are exact where the samples agree, and do not overflow."""
    offsets = samples / 2 - samples[0] / 2
    size = np.abs(offsets).max(axis=0)
    with np.errstate(over="ignore"):
        deviation = np.nan_to_num(2 * (offsets / np.where(size > 0, size, 1)).std(axis=0, ddof=1) * size)
    mean = 2 * (samples[0] / 2 + (offsets / len(samples)).sum(axis=0))
    return np.where(size > 0, mean, samples[0]), deviation / np.sqrt(len(samples))


def _mean_slopes(runs: Sequence[Run]) -> Slopes:
    if len(runs) == 1:
        return runs[0].slopes
    names = dict.fromkeys(name for run in runs for name in run.slopes)
    given = {name: [run.slopes[name] for run in runs if name in run.slopes] for name in names}
    return {name: np.mean(tables, axis=0) for name, tables in given.items() if len(set(map(np.shape, tables))) == 1}


def _from_means(
    runs: Sequence[Run], formulas: Mapping[str, str], measures: ElementMeasures
) -> Iterator[tuple[str, Floats]]:
    """Each computed output's elements, from the means of its operands. Lists of unequal lengths have none."""
    first, columns = runs[0], {name: [run.operands[name] for run in runs] for name in runs[0].operands}
    even = (name for name, column in columns.items() if len(set(map(np.shape, column))) == 1)
    means = {name: mean_and_error(np.array(columns[name], dtype=float))[0].tolist() for name in even}
    for name, text in formulas.items():
        with contextlib.suppress(KeyError, ValueError):  # as in a case where its limit does not hold
            value = np.ravel(parsed(text)(means))
            if (value == np.ravel(parsed(text)(first.operands))).all():  # then the run's own allows for rounding
                yield name, first.elements.get(name, first.responses[[measures[name][0]]])
            elif np.isfinite(value).all():
                yield name, value


def mean_outputs(repeats: Sequence[Outputs]) -> Outputs:
    """Of all outputs, for showing. Those that agree stay, other numbers are averaged, and the rest is left out."""
    if len(repeats) == 1:
        return repeats[0]
    mean: Outputs = {}
    for name, first in repeats[0].items():
        values = [outputs.get(name) for outputs in repeats]
        if all(value == first for value in values):
            mean[name] = first
        elif all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
            mean[name] = float(mean_and_error(np.array(values, dtype=float))[0])
    return mean
