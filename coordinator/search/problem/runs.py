"""Every run that the search has been told."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints, grown
from evosift.coordinator.search.problem.by_part import MOST_COLUMNS, Blocks
from evosift.coordinator.search.problem.observations import Observation, Observations, Run
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.wrong_gradients import NEAR, GradientTest

_KEPT_ELEMENTS = 2**25  # numbers, which take 256 MiB
_COMPARED = 500  # of the latest runs, among which the nearest tests a new run's gradients


def responses_of(runs: Sequence[Run] | Floats) -> Floats:
    return runs if isinstance(runs, np.ndarray) else np.array([run.responses for run in runs])


class Runs:
    """A row for each run, in the order told: its point, its case (in `settings`), and its responses.

    Each fidelity has its own. `keys` tell the designs apart, and `eligible` is as in an `Observation`.

    A design has a *result* when it has a run in every case, or as soon as one has failed. Where designs are
    `repeated`, each set of runs is a result of its own, so that a model sees the noise.
    """

    def __init__(self, problem: Problem, dimension: int, repeated: bool) -> None:
        self._problem, self.cases, self._repeated = problem, len(problem.cases), repeated
        self._points, self._responses = np.empty((0, dimension)), np.empty((0, len(problem.names)))
        self._settings: Ints = np.empty(0, dtype=np.intp)
        self._count = 0
        self._elements: dict[int, dict[str, Floats]] = {}  # by row, the oldest first
        self._slopes: dict[int, dict[str, Floats]] = {}  # the same
        self._numbers = 0  # among both
        self.gradient_test = GradientTest(repeated)
        self._operands: dict[int, Mapping[str, Any]] = {}  # by row, where designs are `repeated`
        self._blocks: dict[str, Blocks] = {}  # of each long list, from the first of its name
        self.keys: list[bytes] = []
        self.eligible: list[bool] = []
        self.twice: list[tuple[int, int]] = []  # unless `repeated`: the rows of the runs that were made twice
        self._latest: list[dict[bytes, int]] = [{} for _ in problem.cases]  # rows, by case and design
        self._incomplete: dict[bytes, list[list[int]]] = {}  # rows that are in no result yet, by design and case
        self._results: list[list[int]] = []  # with several cases, the rows of each result
        self._observations, self._observed = Observations(), 0
        self._rows: dict[tuple[bytes, int], list[int]] = {}  # of the runs that are observed, by design and case

    def __len__(self) -> int:
        return self._count

    @property
    def points(self) -> Floats:
        return self._points[: self._count]

    @property
    def settings(self) -> Ints:
        return self._settings[: self._count]

    @property
    def responses(self) -> Floats:
        return self._responses[: self._count]

    @property
    def has_slopes(self) -> bool:
        return bool(self._slopes)

    @property
    def observations(self) -> Observations:
        """The runs by design. They are gathered only when they are wanted, as most algorithms need only results."""
        changed = {}
        for row in range(self._observed, self._count):
            key, case = self.keys[row], int(self._settings[row])
            if (design := self._observations.get(key)) is None:
                self._observations.add(design := self._blank(row))
            self._rows.setdefault((key, case), []).append(row)
            changed[key, case] = design
        for (key, case), design in changed.items():
            runs = list(map(self._run, self._rows[key, case]))
            design.set_case(case, runs, self._problem.over_elements, self._problem.formulas if self._repeated else {})
        self._observed = self._count
        return self._observations

    def designs_since(self, row: int) -> list[Observation]:
        """Those that have a run in this row or a later one."""
        return list(filter(None, map(self.observations.get, dict.fromkeys(self.keys[row:]))))

    def design(self, key: bytes) -> Observation | None:
        """By its key, or by an alias."""
        row = next((rows[key] for rows in self._latest if key in rows), None)
        return None if row is None else self.observations.get(self.keys[row])

    def result(self, index: int) -> Observation:
        """Only the runs of one result, by its row in the archive."""
        rows = self._results[index] if self.cases > 1 else [index]
        observation = self._blank(rows[-1])
        for row in rows:
            observation.set_case(self._settings[row], [self._run(row)], {}, {})
        return observation

    def find(self, key: bytes, setting: int) -> Floats | None:
        """The responses that make a run needless: its own, or those of a case in which its design failed."""
        if (row := self._latest[setting].get(key)) is not None:
            return self._responses[row]
        return self._failure(key) if self.cases > 1 else None

    def add(
        self, points: Floats, keys: Sequence[bytes], setting: int, runs: Sequence[Run] | Floats, eligible: bool = True
    ) -> Floats | None:
        """Record runs of one case, or just their responses. With several cases, add one at a time.

        Gives the responses of the results that they complete, by point, case and name.
        """
        responses = responses_of(runs)
        for row, run in enumerate(() if isinstance(runs, np.ndarray) else runs, self._count):
            self._keep(row, run)
            self._operands |= {row: run.operands} if self._repeated and run.operands else {}
        given_up = self.cases > 1 and not self._repeated and self._failure(keys[0]) is not None
        start, stop, latest = self._count, self._count + len(points), self._latest[setting]
        if stop > len(self._settings):
            columns = self._points, self._settings, self._responses
            self._points, self._settings, self._responses = (grown(c[:start], max(64, 2 * stop)) for c in columns)
        self._points[start:stop], self._settings[start:stop], self._responses[start:stop] = points, setting, responses
        self._count = stop
        for row in range(start, stop) if self._slopes else ():
            self._test_gradients(row)
        self.keys += keys
        self.eligible += [eligible] * len(keys)
        if not self._repeated and not latest.keys().isdisjoint(keys):
            self.twice += [(latest[key], row) for row, key in enumerate(keys, start) if key in latest]
        latest.update(zip(keys, range(start, stop), strict=True))
        if self.cases == 1:
            return responses[:, None]
        if given_up or (rows := self._complete(start)) is None:
            return None
        self._results.append(rows)
        return np.broadcast_to(self._responses[rows], (1, self.cases, responses.shape[1]))

    def alias(self, keys: Sequence[bytes], others: Sequence[bytes], setting: int) -> None:
        """Let runs be found under other keys as well."""
        rows = self._latest[setting]
        for key, other in zip(keys, others, strict=True):
            rows.setdefault(other, rows[key])

    def forget_elements(self, spared: Callable[[], Floats]) -> None:
        """Drop those of the oldest runs while they take too much memory, except at the `spared` points."""
        if self._numbers <= _KEPT_ELEMENTS:
            return
        points = spared()
        for row in sorted(self._elements.keys() | self._slopes.keys())[: -self.cases]:
            if self._numbers > _KEPT_ELEMENTS and not (points == self._points[row]).all(axis=1).any():
                for dropped in (self._elements.pop(row, {}), self._slopes.pop(row, {})):
                    self._numbers -= sum(each.size for each in dropped.values())
                    dropped.clear()  # an observation shares it

    def _keep(self, row: int, run: Run) -> None:
        """A long list is kept as the extremes of its blocks, unless it must stay whole to be averaged."""
        slopes = {name: table for name, table in run.slopes.items() if name in self._problem.columns}
        for name, values in run.elements.items():
            worst_counts = self._problem.over_elements[name][1].decided_by_one
            if worst_counts and len(values) > MOST_COLUMNS and not self._repeated:
                blocks = self._blocks[name] = self._blocks.get(name) or Blocks.of(values, MOST_COLUMNS)
                slopes |= {name: slopes[name][blocks.places(values).ravel()]} if name in slopes else {}
                values = blocks.extremes(values)
            self._elements.setdefault(row, {})[name] = values
            self._numbers += values.size
        if slopes:
            self._slopes[row] = slopes
            self._numbers += sum(table.size for table in slopes.values())

    def _test_gradients(self, row: int) -> None:
        """Against the nearest earlier run of the same case that has gradients."""
        latest = range(max(0, row - _COMPARED), row) if row in self._slopes else ()
        earlier = [each for each in latest if each in self._slopes and self._settings[each] == self._settings[row]]
        distances = np.linalg.norm(self._points[earlier] - self._points[row], axis=1)
        if distances.min(initial=np.inf) > NEAR:
            return
        pair = [self._run(other := earlier[distances.argmin()]), self._run(row)]
        for name in pair[0].slopes.keys() & pair[1].slopes.keys():
            column, slopes = self._problem.columns[name], [run.slopes[name] for run in pair]
            if slopes[0].shape == slopes[1].shape:
                values = np.array([np.ravel(run.elements.get(name, run.responses[column])) for run in pair])
                step, extent = self._points[row] - self._points[other], np.ptp(self._responses[[*earlier, row], column])
                self.gradient_test.take(name, step, values, np.array(slopes), float(extent))

    def _run(self, row: int) -> Run:
        elements, operands, slopes = self._elements.get(row, {}), self._operands.get(row, {}), self._slopes.get(row, {})
        return Run(self._responses[row], elements, operands, slopes)

    def _blank(self, row: int) -> Observation:
        point, outputs = self._points[row].copy(), len(self._problem.names)
        return Observation.empty(self.keys[row], point, self.cases, outputs, self.eligible[row])

    def _failure(self, key: bytes) -> Floats | None:
        found = (self._responses[rows[key]] for rows in self._latest if key in rows)
        return next((responses for responses in found if np.isnan(responses[0])), None)

    def _complete(self, row: int) -> list[int] | None:
        """The rows of a result, if this run was the last that it waited for."""
        cases = self._incomplete.pop(key := self.keys[row], None) or [[] for _ in range(self.cases)]
        if np.isnan(self._responses[row, 0]) and not self._repeated:
            return [row]
        cases[self._settings[row]].append(row)
        complete = [waiting.pop(0) for waiting in cases] if all(cases) else None
        if any(cases):
            self._incomplete[key] = cases
        return complete
