"""A study's goals together: they turn what was observed of a design into its result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.goals import Goal, limit_goals, objective_goals
from evosift.coordinator.search.problem.limits import Limits
from evosift.coordinator.search.problem.measures import Measure, SumOfSquares, Worst
from evosift.coordinator.search.problem.observations import ElementMeasures, Observation, Run, Slopes
from evosift.models.reduction import Reduced
from evosift.models.study import Study

_RAN = ""  # no output has this name
_UNDEFINED = 1e30  # how far a computed output without a value lies beyond its limit; `auto` steers as from a failure
_WIDEST_MARGIN = 0.25  # of the room between an output's min and its max


def _combined(measure: Measure, parts: Floats, slopes: Floats) -> Floats:
    """The slopes of a measure, from a row for each part. A part that does not count need have none."""
    weights = measure.slopes(parts) if len(parts) > 1 else np.ones(1)
    return weights[weights != 0] @ slopes[weights != 0]


class Problem:
    """Builds populations, from observed outputs and from predicted ones alike.

    A run's *responses* are the outputs that the study needs, one number for each, in the order of `names`. That of
    a list is its tightest element, even between two bounds. A study that needs no output has one response, 0, which
    only says that the run did not fail.

    `goals` has one entry for each column of `Population.outputs`: so many `objectives`, `inequalities` and
    `equalities`. Cheap constraints are not among them. A design needs a run in each of the `cases`.
    """

    def __init__(self, names: Sequence[str], aims: Sequence[Goal], limits: Limits, cases: Sequence[int]) -> None:
        self.names, self.limits, self.cases = list(names), limits, list(cases)
        self.goals = [*aims, *limits.inequalities, *limits.equalities]
        self.objectives, self.inequalities, self.equalities = map(len, (aims, limits.inequalities, limits.equalities))
        self.constrained = len(self.goals) > self.objectives
        self.is_fit = any(isinstance(goal.measure, SumOfSquares) for goal in aims)
        self.columns = {name: column for column, name in enumerate(self.names)}  # among the responses
        self._sources = np.array([self.columns[goal.name] for goal in self.goals], dtype=np.intp)
        self._signs, self._offsets = np.array([(goal.sign, goal.offset) for goal in self.goals]).reshape(-1, 2).T
        self.signs: Floats = self._signs[: self.objectives]
        self._alike: dict[tuple[Measure, tuple[int, ...]], list[int]] = {}  # the goals that are computed together
        for place, goal in enumerate(self.goals):
            self._alike.setdefault((goal.measure.over_cases, goal.cases), []).append(place)
        self.over_elements = self._element_measures()
        self.formulas: dict[str, str] = {}  # of the outputs that are computed from others, in a study's own problem

    @classmethod
    def of(cls, study: Study) -> "Problem":
        limits = Limits(limit_goals(study.output_constraints, study))
        problem = cls(study.scored_outputs or [_RAN], objective_goals(study), limits, range(max(1, len(study.cases))))
        problem.formulas = {name: study.constraints[name].expression or "" for name in study.computed_outputs}
        return problem

    def restricted(self, cases: Collection[int]) -> "Problem":
        """Over only these cases. Each objective needs one of them, and a limit that has none is left out."""
        goals = [goal.of_cases(cases) for goal in self.goals if any(case in cases for case in goal.cases)]
        return Problem(self.names, goals[: self.objectives], Limits(goals[self.objectives :]), sorted(cases))

    def tightened(self, margins: Floats) -> "Problem":
        """With each inequality moved inwards by its margin."""
        bounds, moved = {(goal.name, goal.sign): goal.offset for goal in self.limits.inequalities}, []
        for goal, margin in zip(self.limits.inequalities, margins.tolist(), strict=True):
            room = abs(goal.offset - bounds.get((goal.name, -goal.sign), np.inf))
            moved.append(replace(goal, offset=goal.offset - goal.sign * min(margin, _WIDEST_MARGIN * room)))
        return Problem(self.names, self.goals[: self.objectives], Limits(moved + self.limits.equalities), self.cases)

    def stacked(self, runs: Sequence[Mapping[str, Any] | None]) -> Floats:
        """A row of responses for each of these runs' reduced outputs, where None is a failed run.

        A computed output that a case lacks has no limit there, and counts as 0.
        """
        failed = [np.nan] * len(self.names)
        table = [failed if outputs is None else [outputs.get(n, 0.0) for n in self.names] for outputs in runs]
        found = np.array(table, dtype=float).reshape(len(runs), len(self.names))
        for goal in (goal for goal in self.goals if goal.name in self.formulas):
            undefined = [outputs is not None and outputs.get(goal.name, 0) is None for outputs in runs]
            found[undefined, self.columns[goal.name]] = goal.sign * _UNDEFINED
        return found

    def responses(self, outputs: Mapping[str, Any], count: int) -> Floats:
        """A row for each of `count` runs, from named outputs: each a number, or one value for each run."""
        table = np.empty((count, len(self.names)))
        for place, name in enumerate(self.names):
            table[:, place] = outputs[name] if name else 0.0
        return table

    def run(self, reduced: Reduced | None, slopes: Slopes | None = None) -> Run:
        """None is a failed run."""
        responses = self.stacked([reduced.outputs if reduced else None])[0]
        elements, operands = (reduced.elements, reduced.operands) if reduced else ({}, {})
        return Run(responses, elements, operands, slopes or {})

    def observe(self, key: bytes, point: Floats, runs: Sequence[Sequence[Run]], eligible: bool = True) -> Observation:
        """From the runs of one design, by case."""
        observation = Observation.empty(key, point, len(runs), len(self.names), eligible)
        for case, repeats in enumerate(runs):
            observation.set_case(case, repeats, self.over_elements, self.formulas)
        return observation

    def parts(self, goal: Goal, observation: Observation) -> Floats | None:
        """All that the goal's measure is taken of, over its cases and elements. None if some are not known."""
        by_case = goal.by_case(observation, self.columns[goal.name])
        lacking = any(goal.name not in observation.elements[case] for case in goal.cases)
        if lacking and goal.measure.over_cases is not goal.measure:
            return None  # a response can stand for its elements only under the same measure
        parts = goal.measure.joined([each.ravel() for each in by_case])
        return None if np.isnan(parts).any() else parts

    def results(self, observations: Sequence[Observation]) -> Population:
        """Of one design or more. One that lacks a case counts as failed."""
        responses = np.array([each.responses + (np.nan if each.failed else 0) for each in observations])
        return self.judge(np.array([each.point for each in observations]), responses)

    def slopes(self, observation: Observation) -> Floats:
        """Of each goal's value along each axis, where the simulator's gradients give them, and otherwise NaN."""
        if self not in observation.derived:
            observation.derived[self] = self._slopes(observation)
        return observation.derived[self]

    def part_slopes(self, goal: Goal, observation: Observation) -> list[Floats]:
        """Those of `goal.by_case`, with one more axis."""
        found = []
        for case, parts in zip(goal.cases, goal.by_case(observation, self.columns[goal.name]), strict=True):
            given, shape = observation.slopes[case].get(goal.name), (*parts.shape, len(observation.point))
            fits = given is not None and len(given) == parts.size
            found.append(goal.sign * np.reshape(given, shape) if given is not None and fits else np.full(shape, np.nan))
        return found

    def errors(self, observation: Observation) -> Floats:
        """The standard error of each goal's value, as the repeats show it."""
        found = np.empty(len(self.goals))
        terms, errors = self.signed(observation.responses), observation.errors[:, self._sources]
        for (measure, cases), places in self._alike.items():
            found[places] = measure.error(terms[list(cases)][:, places].T, errors[list(cases)][:, places].T)
        return found

    def governing(self, observation: Observation) -> dict[str, int]:
        """By output, the case that comes nearest to its limit; or without one, the worst case of an objective."""
        terms, found, tightest = self.signed(observation.responses), {}, dict[str, float]()
        for place in [*range(self.objectives, len(self.goals)), *range(self.objectives)]:
            goal, values = self.goals[place], terms[self.goals[place].cases, place]
            if isinstance(goal.measure, Worst) and (place >= self.objectives or goal.name not in found):
                worst = int(goal.measure.governing(values))
                if values[worst] >= tightest.get(goal.name, -np.inf):
                    found[goal.name], tightest[goal.name] = goal.cases[worst], values[worst]
        return found

    def judge(self, points: Floats, responses: Floats) -> Population:
        """From responses by point, case and name. A point with one that is not finite has failed."""
        terms = self.signed(responses)
        if responses.shape[1] == 1 and self.goals:
            return self._build(points, terms[:, 0])
        outputs = np.empty((len(points), len(self.goals)))
        for (measure, cases), places in self._alike.items():
            outputs[:, places] = measure.value(terms[:, cases][..., places].mT)
        return self._build(points, outputs, np.logical_not(np.isfinite(responses[:, self.cases]).all(axis=(1, 2))))

    def signed(self, responses: Floats) -> Floats:
        """With a column for each goal in place of one for each output, and the goal's sign and offset."""
        if self.objectives and not self.constrained and len(self.names) == self.objectives:
            return responses * self._signs
        with np.errstate(over="ignore"):
            return self._signs * (responses[..., self._sources] - self._offsets)

    def measured(self, points: Floats, outputs: Mapping[str, Any]) -> Population:
        """From named outputs that stand for all cases."""
        return self._build(points, self.signed(self.responses(outputs, len(points))))

    def predicted(self, points: Floats, outputs: Floats) -> Population:
        """From a surrogate's prediction of `Population.outputs`."""
        population = self._build(points, np.array(outputs, dtype=float))
        population.exact[:] = False
        return population

    def failures(self, points: Floats) -> Population:
        return self._build(points, np.full((len(points), len(self.goals)), np.inf), np.ones(len(points), bool))

    def _slopes(self, observation: Observation) -> Floats:
        return np.array([self._goal_slopes(goal, observation) for goal in self.goals])

    def _goal_slopes(self, goal: Goal, observation: Observation) -> Floats:
        """As `judge` has it: the elements of each case combine, and then the cases."""
        if not all(goal.name in observation.slopes[case] for case in goal.cases):
            return np.full(len(observation.point), np.nan)
        by_case = [each.reshape(-1, len(observation.point)) for each in self.part_slopes(goal, observation)]
        for place, case in enumerate(goal.cases):
            if len(by_case[place]) > 1:
                measure, elements = self.over_elements[goal.name][1], observation.elements[case][goal.name]
                by_case[place] = _combined(measure, elements.ravel(), by_case[place])[None]
        responses = goal.signed(observation.responses[goal.cases, self.columns[goal.name]])
        return _combined(goal.measure, responses, np.vstack(by_case))

    def _element_measures(self) -> ElementMeasures:
        found = {goal.name: goal.measure for goal in self.goals[: self.objectives] if goal.by_element}
        bounds: dict[str, dict[str, float]] = {}
        for goal in (goal for goal in self.goals[self.objectives :] if goal.by_element):
            sides = ("low", "high") if goal.tolerance else ("high",) if goal.sign > 0 else ("low",)
            bounds.setdefault(goal.name, {}).update(dict.fromkeys(sides, goal.offset))
        found |= {name: Worst(**sides) for name, sides in bounds.items()}
        return {name: (self.columns[name], measure) for name, measure in found.items()}

    def _build(self, points: Floats, outputs: Floats, failed: Mask | None = None) -> Population:
        first, second = self.objectives, self.objectives + self.inequalities
        objectives, inequalities, equalities = outputs[:, :first], outputs[:, first:second], outputs[:, second:]
        undefined = np.logical_not(np.isfinite(outputs).all(axis=1))
        failed = undefined if failed is None else failed | undefined
        violation = self.limits.violation(inequalities, equalities)
        if failed.any():
            outputs[failed] = violation[failed] = np.inf
        return Population(points, objectives, inequalities, equalities, violation, failed, np.ones(len(points), bool))
