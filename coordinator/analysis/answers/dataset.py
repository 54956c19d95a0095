"""The results that a study's models learn from: one for each design."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from evosift.coordinator.analysis.answers.output import Output, tightest_for
from evosift.coordinator.analysis.history import History, Kind, affordable, early_first, evenly
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.problem.measures import Measure
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.problem.scorer import Scorer
from evosift.coordinator.store import history as stored
from evosift.models import remedies
from evosift.models.constraints import Constraint
from evosift.models.designs import scalars
from evosift.models.evaluation import Evaluation
from evosift.models.expression import Expression
from evosift.models.outcome import Outputs
from evosift.models.study import Study

_DESIGNS = 1500  # read from a large study
_FAILURES = 300
_COLUMNS = 3000  # numbers in all the outputs of a design
_CURVE = 1000  # numbers in one output
_ELEMENTS = 5000  # a longer list or curve is known only by its tightest element, or its misfit
_READ_AT_ONCE = 16  # designs, with their curves whole
_ROUNDING = 1e-12  # in the unit cube

Result = dict[str, Any]  # as the summary's `best`: number, design, outputs, feasible and perhaps its runs and cases


class Unsupported(Exception):
    """The data cannot support a figure. The message says why, to the user."""


class Dataset:
    """`results` come best first. `failed` has the designs of failed runs, and `runs` reads whole evaluations.

    An output that differs between the cases has a *series* for each, named `OUTPUT (CASE)`.
    """

    def __init__(
        self,
        study: Study,
        results: Sequence[Result],
        failed: Iterable[Any] = (),
        runs: Callable[[Iterable[int]], Iterator[Evaluation]] = lambda _: iter(()),
    ) -> None:
        self.study, self._runs, self._question = study, runs, Question(study)
        self.space, self.cheap, self.problem = self._question.space, self._question.cheap, self._question.problem
        variables = self._question.scatter.variables if self._question.scatter else study.variables
        self.known = variables | scalars(variables)
        self.variables = list(map(self.known.__getitem__, self.space.names))  # one for each axis
        self._cases, self._differing = list(study.cases), _differing(results)
        self.results = list(map(self.with_series, results))
        self.values = self._stacked([self.space.row_of(result["design"]) for result in results])
        self.points = self.space.points(self.values)
        self.failed = self.space.points(self._stacked([at.values for at in self._question.locate(list(failed)) if at]))
        self._expressions = {name: Expression(c.expression or "") for name, c in study.cheap_constraints.items()}
        self._observed: dict[int, Observation] = {}

    @classmethod
    def read(cls, history: History) -> "Dataset":
        """Current results only. Of a large study: the first, which spread over the space, the best, and some others."""
        study, rows = history.study, history.results
        limit = affordable(study, _DESIGNS)
        designs = history.designs
        places = np.flatnonzero(designs.done)
        ranked = designs.ranking[designs.done[designs.ranking]] if study.objectives else places
        if len(places) > limit:
            chosen = np.r_[ranked[: limit // 4], evenly(places, limit // 4), early_first(places, limit // 2)]
            ranked = ranked[np.isin(ranked, chosen)]
        results = [item.brief() for item in history.evaluations(designs.results["number"][ranked])]
        if study.uncertain:
            results = _as_drawn(history, limit)
        elif results and len(study.cases) > 1:
            unscored = evenly(rows["number"][rows["kind"] == Kind.PARTIAL], limit)
            results += _in_some_cases(Question(study), list(history.evaluations(unscored)))
        failed = history.evaluations(evenly(rows["number"][history.failed], affordable(study, _FAILURES)))
        runs = partial(stored.whole, history.database, history.uid, reduced=False)
        return cls(study, results, (item.design for item in failed), runs)

    def result_of(self, number: int) -> Result:
        for result in (each for each in self.results if number in each.get("runs", [each["number"]])):
            return result
        raise Unsupported(f"evaluation {number} has no current result")

    def with_series(self, result: Result) -> Result:
        """With the series among its outputs."""
        judged, outputs = self.problem.columns, result["outputs"]
        combined = {name: value for name, value in outputs.items() if name in judged or name not in self._differing}
        by_case = {
            self._series(name, case): value
            for case, run in result.get("cases", {}).items()
            for name, value in sorted(run["outputs"].items(), key=lambda item: item[0] in judged)
        }
        return result | {"outputs": combined | by_case | combined}

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """Each output or series that is a number or a curve, with a row for each result: NaN where that one lacks it.

        A curve is known by its `y`, and only among the results that have the same `x` as the best.
        """
        study, found, room = self.study, {}, _COLUMNS
        further = (name for result in self.results for name in result["outputs"])
        for name in dict.fromkeys([*study.objectives, *study.constraints, *further]):
            given = [result["outputs"].get(name) for result in self.results]
            x = next((each.get("x") for each in given if isinstance(each, dict)), None)
            entries = [None if isinstance(each, dict) and each.get("x") != x else _numbers_in(each) for each in given]
            shape = next((entry.shape for entry in entries if entry is not None), None)
            if shape is not None and (size := int(np.prod(shape))) <= min(room, _CURVE):
                blank = np.full(shape, np.nan)
                found[name] = np.array([blank if e is None or e.shape != shape else e for e in entries])
                room -= size
        return found

    @cached_property
    def scalars(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.ndim == 1]

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """One for each of the `columns`. An output that is both an objective and limited is the objective here."""
        found = {name: Output(name, (name,)) for name in self.columns}
        found |= {name: Output(name, (name,), measure) for name, (_, _, measure) in self._with_elements.items()}
        found |= {name: output for name, (_, output) in self.limits.items()}
        for goal in self.problem.goals[: self.problem.objectives]:
            output = self._over_cases(goal.name, goal.cases, goal.measure, goal.sign)
            if output and (output.has_kinks or output.series[0] in self._with_elements):
                found[goal.name] = output
            elif goal.name in found:  # a mean is as smooth as its parts
                found[goal.name] = Output(goal.name, (goal.name,))
        return found

    @cached_property
    def limits(self) -> dict[str, tuple[Constraint, Output]]:
        """For each limited output and series: its limit, and its tightest part, which must keep that limit."""
        found: dict[str, tuple[Constraint, Output]] = {}
        cases = {goal.name: goal.cases for goal in self.problem.goals[self.problem.objectives :]}
        for name, limit in self.study.constraints.items():
            if tightest := self._over_cases(name, cases.get(name, (0,)), tightest_for(limit)):
                found |= {each: (limit, Output(each, (each,), tightest.measure)) for each in tightest.series}
                found[name] = limit, tightest
        return found

    def parts(self, series: str, results: Sequence[Result]) -> Floats:
        """A row for each of these results, with the series' elements or residuals, or else its one value."""
        if series in self._with_elements:
            name, case, _ = self._with_elements[series]
            rows = [observation.elements[case].get(name, ()) for observation in self._observations(results)]
            if len(rows[0]) and len(set(map(len, rows))) == 1:  # a mesh that changes with the design has no such parts
                return np.array(rows)
        return np.array([np.ravel(_without_x(result["outputs"][series])) for result in results], dtype=float)

    def element_measure(self, series: str) -> Measure | None:
        return self._with_elements[series][2] if series in self._with_elements else None

    def exact(self, name: str, points: Floats) -> Floats:
        """A cheap constraint's value, with a row for each point and a column for each element."""
        value = self._expressions[name](self.space.columns(self.values_at(points)))
        elements = value if isinstance(value, list) else [value]
        return np.column_stack([np.broadcast_to(each, len(points)) for each in elements]).astype(float)

    def features(self, points: Floats) -> Floats:
        """Coordinates in which distance makes sense: any two labels of a choice are 1 apart.

        An unused variable has no effect, and a periodic one is cut open opposite the best design.
        """
        points = self.space.at_rest(points)
        if self.space.periodic.any() and len(self.points):
            points = self.points[0] + self.space.offsets(points, self.points[0])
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

    def too_few(self, needed: int, found: int) -> str:
        """The reason to give, with the way out."""
        level = f" at the fidelity {list(self.study.fidelities)[-1]}" if self.study.fidelities else ""
        way = f"{remedies.ADD}, or {remedies.REVISE} to `algorithm: sobol` and a larger budget"
        return f"a model needs {needed} clearly different designs{level}, and the study has {found}; {way}"

    def series_of(self, name: str, cases: Iterable[int]) -> dict[str, int]:
        """An output's series in these cases, each with one case that it stands for."""
        return {self._series(name, self._cases[case]) if self._cases else name: case for case in cases}

    def _series(self, name: str, case: str) -> str:
        return f"{name} ({case})" if name in self._differing else name

    def _over_cases(self, name: str, cases: Sequence[int], measure: Measure, sign: float = 1.0) -> Output | None:
        """None if the columns have no room for all its series."""
        series = tuple(self.series_of(name, cases))
        measure = measure if len(series) == len(cases) else measure.of_cases([0])
        return Output(name, series, measure, sign) if self.columns.keys() >= set(series) else None

    @cached_property
    def _with_elements(self) -> dict[str, tuple[str, int, Measure]]:
        """The series that are a measure of elements or residuals. Each has its output, its case and that measure."""
        numbers = self.results[0].get("runs", [self.results[0]["number"]]) if self.results else []
        sizes, found = {}, {}
        for observation in self._question.observe(self._runs(numbers)):
            sizes = {name: len(values) for case in observation.elements for name, values in case.items()}
        for goal in self.problem.goals:
            if goal.by_element and 1 < sizes.get(goal.name, 0) <= _ELEMENTS:
                measure = self.problem.over_elements[goal.name][1]
                for series, case in self.series_of(goal.name, goal.cases).items():
                    found[series] = goal.name, case, measure if measure.decided_by_one else measure.of_cases([0])
        return {series: each for series, each in found.items() if series in self.columns}

    def _observations(self, results: Sequence[Result]) -> list[Observation]:
        runs = {each["number"]: each.get("runs", [each["number"]]) for each in results}
        for some in stored.chunks(iter(runs.keys() - self._observed.keys()), _READ_AT_ONCE):
            read = {run.number: run for run in self._runs(run for number in some for run in runs[number])}
            for number in some:
                (self._observed[number],) = self._question.observe(map(read.__getitem__, runs[number]))
        return [self._observed[each["number"]] for each in results]

    def _stacked(self, rows: Sequence[Any]) -> Floats:
        return np.array(rows, dtype=float).reshape(len(rows), self.space.dimension)


def _as_drawn(history: History, limit: int) -> list[Result]:
    """Under uncertainty, each set of inputs with the outputs that it gave. The best design's nominal run is first."""
    rows, leading = history.results, history.designs.results["number"][history.designs.ranking[:1]]
    nominal = rows["number"][history.done][-limit:]
    numbers = np.union1d(nominal, evenly(rows["number"][np.isin(rows["kind"], (Kind.DRAWN, Kind.UNSCORED))], limit))
    runs = [run for run in stored.whole(history.database, history.uid, numbers, reduced=False) if not run.age]
    scores = Scorer(history.study).score(runs)
    scored = [replace(run, score=scores[run.number]) for run in runs if run.number in scores]
    whole = [run for run in scored if run.score and run.score.violation is not None and run.score.first == run.number]
    return [run.brief() for run in sorted(whole, key=lambda run: run.number not in leading)]


def _in_some_cases(question: Question, runs: list[Evaluation]) -> list[Result]:
    """The designs that have no score because they lack a case. `auto` runs most designs only where a limit governs."""
    found: dict[bytes, Result] = {}
    for run, location in zip(runs, question.locate([run.design for run in runs]), strict=True):
        if location and location.setting in question.final and run.score and not run.stale:
            blank = {"number": run.number, "design": run.design, "outputs": {}, "feasible": False}
            result = found.setdefault(location.key, blank | {"runs": [], "cases": {}})
            outputs: Outputs = run.brief()["outputs"]
            numbers = {name: value for name, value in outputs.items() if not isinstance(value, list | dict)}
            result["runs"].append(run.number)
            result["cases"][question.settings[location.setting].labels["case"]] = {"outputs": numbers}
    return list(found.values())


def _differing(results: Sequence[Result]) -> set[str]:
    """The outputs that some design has different values of in its cases."""
    found: set[str] = set()
    for result in results:
        cases = [run["outputs"] for run in result.get("cases", {}).values()]
        for case in cases[1:]:
            found.update(name for name in case.keys() | cases[0].keys() if case.get(name) != cases[0].get(name))
    return found


def _without_x(value: Any) -> Any:
    return value.get("y") if isinstance(value, dict) else value


def _numbers_in(value: Any) -> Floats | None:
    """An output as an array, if it is a number, a list of numbers or a curve."""
    value = _without_x(value)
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
