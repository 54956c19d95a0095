"""What a study asks, and what a run has to do with it."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.limits import LARGEST, CheapConstraints
from evosift.coordinator.search.problem.observations import Observations, Run
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.problem.space import Space
from evosift.models.designs import tied_values
from evosift.models.evaluation import Evaluation
from evosift.models.reduction import Reducer
from evosift.models.study import Study
from evosift.models.variable import Design

_SAME = 1e-9  # a tied value that is this near, as a share, is the one that the study would give


class Location(NamedTuple):
    """Where a run lies. `values` is a row of `Space.values`; `violation` is of the bounds and the cheap constraints."""

    values: Floats
    key: bytes
    setting: int
    violation: float


class Question:
    """`retired` has the values of fixed variables that the study once had.

    `space` is where the runs lie, and `cheap` what they must meet. A design lies in `designs`, and must meet
    `design_limits`. These are the same two, unless the study has a `scatter`.
    """

    def __init__(self, study: Study, retired: Design | None = None) -> None:
        self.scatter = scatter = Scatter(study) if study.uncertain else None
        self.space = scatter.inputs if scatter else Space(study.variables, next(iter(study.starts), None))
        self.problem, self.reducer = Problem.of(study), Reducer(study)
        self.cheap = CheapConstraints(study, self.space, {} if scatter else None)
        self.designs, self.design_limits = (scatter.designs, scatter.cheap) if scatter else (self.space, self.cheap)
        self.settings, self._variables = study.settings, study.variables
        self.final = range(len(self.settings))[-len(self.problem.cases) :]  # the settings of the last fidelity
        self._level_names = list({name for level in study.fidelities.values() for name in level.set})
        firsts = enumerate(self.settings[:: len(self.problem.cases)])
        self._levels = {tuple(map(setting.values.get, self._level_names)): level for level, setting in firsts}
        self._set_names = list(self.settings[0].values)
        self._places = {self._setting_key(setting.values): place for place, setting in enumerate(self.settings)}
        fixed = {name: variable.fixed for name, variable in study.variables.items() if variable.is_constant}
        self._fixed = {name: value for name, value in fixed.items() if name not in self._set_names}
        self._fixed = {name: v for name, v in self._fixed.items() if not study.variables[name].when}  # `row_of` checks
        self._fixed |= {name: value for name, value in (retired or {}).items() if name not in study.inputs}
        self._names = {*study.inputs, *self._fixed}

    def accepts(self, outputs: dict[str, Any], inputs: Design) -> bool:
        """Whether a run has all that the study needs. One that was made before a revision may not."""
        return self.reducer.usable(outputs, inputs) is not None

    def observe(self, evaluations: Iterable[Evaluation]) -> Observations:
        """The designs of finished runs at the last fidelity, with their lists whole, and their keys from `locate`."""
        found: dict[bytes, tuple[Location, list[list[Run]]]] = {}
        for item in (item for item in evaluations if item.has_result):
            (at,) = self.locate([item.design])
            reduced = None if item.outputs is None else self.reducer.usable(item.outputs, item.design)
            if at and at.setting in self.final and (reduced or item.outputs is None):
                runs = found.setdefault(at.key, (at, [[] for _ in self.final]))[1]
                runs[at.setting - self.final.start].append(self.problem.run(reduced))
        observations = Observations()
        for at, runs in found.values():
            observations.add(self.problem.observe(at.key, self.space.points(at.values), runs, not at.violation))
        return observations

    def inputs(self, values: Floats, setting: int) -> Design:
        """What the simulator is given for one row of `Space.values`."""
        design = self.space.design(values)
        design.update(self.settings[setting].values)
        return design

    def runs_of(self, design: Design) -> list[Design]:
        """The inputs of each run of a design that a user wrote, at the last fidelity."""
        values = self.designs.values_of(self.designs.rounded(design))
        values = self.scatter.nominal_values(values) if self.scatter else values
        return [self.inputs(values, setting) for setting in self.final]

    def level_of(self, inputs: Design) -> int | None:
        """The place of a run's fidelity, if the study still has it."""
        return self._levels.get(tuple(map(inputs.get, self._level_names)))

    def design(self, inputs: Design) -> Design:
        """A run's inputs without its setting's."""
        return {name: value for name, value in inputs.items() if name not in self._set_names}

    def locate(self, runs: Sequence[Design]) -> list[Location | None]:
        """Where the runs with these inputs lie. None for one that says nothing of this study's designs.

        Such a run has another fixed or tied value, a choice or a case that the study lacks, or no place on a log scale.
        """
        placed: dict[int, tuple[int, list[Any]]] = {}
        for index, inputs in enumerate(runs):
            setting = self._places.get(self._setting_key(inputs))
            if setting is not None and self._fits(inputs):
                with contextlib.suppress(ValueError):
                    placed[index] = setting, self.space.row_of(inputs)
        values = np.array([row for _, row in placed.values()], dtype=float).reshape(len(placed), self.space.dimension)
        violations = np.minimum(self.space.outside(values), LARGEST) + self.cheap.violation_of(values)
        settings = (setting for setting, _ in placed.values())
        locations = map(Location, values, self.space.keys(values), settings, violations.tolist())
        return [next(locations) if index in placed else None for index in range(len(runs))]

    def allows(self, runs: Sequence[Design]) -> list[bool]:
        """For the runs with these inputs, whether each has a place within the bounds and the cheap constraints."""
        return [location is not None and not location.violation for location in self.locate(runs)]

    def _fits(self, inputs: Design) -> bool:
        tied = tied_values(self._variables, inputs) if self.space.tied else {}
        if not all(math.isclose(inputs.get(name, math.nan), value, rel_tol=_SAME) for name, value in tied.items()):
            return False
        return self._names.issuperset(inputs) and all(inputs.get(name, v) == v for name, v in self._fixed.items())

    def _setting_key(self, inputs: Design) -> tuple[object, ...]:
        return tuple(map(inputs.get, self._set_names))
