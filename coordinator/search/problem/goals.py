"""What a study wants of its outputs: each objective, and each side of each limit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.measures import FARTHEST, GREATEST, Mean, Measure, SumOfSquares
from evosift.coordinator.search.problem.observations import Observation
from evosift.models.constraints import Constraint
from evosift.models.study import Study
from evosift.models.terms import MISFIT


@dataclass(frozen=True)
class Goal:
    """The `measure` of `sign * (output - offset)` over the `cases`, which are places among the study's.

    An objective minimises that number, an inequality keeps it at or below 0, and an equality keeps its size within
    the `tolerance`. With `by_element`, the measure is also over the output's elements, where it has any.
    """

    name: str
    sign: float
    offset: float = 0.0
    measure: Measure = GREATEST
    cases: tuple[int, ...] = (0,)
    tolerance: float | None = None
    by_element: bool = False

    def signed(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.sign * (values - self.offset)

    def of_cases(self, cases: Collection[int]) -> "Goal":
        """Over those of its cases that are among these. There must be one."""
        kept = [place for place, case in enumerate(self.cases) if case in cases]
        return replace(self, measure=self.measure.of_cases(kept), cases=tuple(self.cases[place] for place in kept))

    def by_case(self, observation: Observation, column: int) -> list[Floats]:
        """For each of its cases, the elements or else the one response, signed. `column` is that of the response."""
        found = (observation.elements[case].get(self.name) if self.by_element else None for case in self.cases)
        return [
            self.signed(observation.responses[case, column, None] if elements is None else elements)
            for case, elements in zip(self.cases, found, strict=True)
        ]


def objective_signs(objectives: Mapping[str, str]) -> Floats:
    """What multiplies each objective so that it is minimised."""
    return np.array([1.0 if way == "minimize" else -1.0 for way in objectives.values()])


def objective_goals(study: Study) -> list[Goal]:
    """This is where an objective's spelling chooses its measure."""
    weights, goals = [case.weight for case in study.cases.values()] or [1.0], []
    every = tuple(range(len(weights)))
    for name, sign in zip(study.objectives, objective_signs(study.objectives).tolist(), strict=True):
        if name in study.worst_case_objectives:
            goals.append(Goal(name, sign, 0.0, GREATEST, every))
        elif name == MISFIT and study.matches:
            unmeasured = study.unmeasured_cases
            measured = [place for place, case in enumerate(study.cases) if case not in unmeasured] or [0]
            cases = tuple(case for case in measured if weights[case]) or tuple(measured)
            measure = SumOfSquares(Mean.by([weights[case] or 1.0 for case in cases]))
            goals.append(Goal(name, sign, 0.0, measure, cases, by_element=True))
        else:
            cases = tuple(case for case in every if weights[case])
            goals.append(Goal(name, sign, 0.0, Mean.by([weights[case] for case in cases]), cases))
    return goals


def limit_goals(constraints: Mapping[str, Constraint], study: Study | None = None) -> list[Goal]:
    """The inequalities, of which `min` and `max` each give one, and then the equalities. All take the worst part."""
    names, lists = (list(study.cases), study.list_outputs) if study else ([], set())
    inequalities, equalities = [], []
    for name, limit in constraints.items():
        cases = tuple(place for place, case in enumerate(names) if case in (limit.cases or names)) or (0,)
        goal = Goal(name, 1.0, cases=cases, by_element=name in lists)
        if limit.equals is not None:
            equalities.append(replace(goal, offset=limit.equals, measure=FARTHEST, tolerance=limit.tolerance))
        sides = (1.0, limit.max), (-1.0, limit.min)
        inequalities += [replace(goal, sign=sign, offset=bound) for sign, bound in sides if bound is not None]
    return inequalities + equalities
