"""Sorts the runs that no longer count by the simulator that made them, so that models can learn from them."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from evosift.coordinator.search import registry
from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.problem.question import Question
from evosift.models.designs import flat
from evosift.models.outcome import Outputs
from evosift.models.study import Study
from evosift.models.variable import Design


class StaleRuns:
    """A run no longer counts if the simulator has been edited, or a fixed value, or one that its setting sets."""

    def __init__(self, study: Study, question: Question, context: Context) -> None:
        self._wanted = registry.choose(study)[0].model_based and not question.scatter
        self._question, self._variables = question, study.variables
        self._of_the_design = {*question.space.names, *question.space.tied}
        self._levels = [*(level.context for level in context.coarse), context]
        context.stale.coarser = context.coarse[-1].context.stale if context.coarse else None
        self._numbers: dict[tuple[int, int], dict[str, int]] = defaultdict(dict)  # of former values, by age and setting

    def add(self, inputs: Design, labels: Mapping[str, str] | None, outputs: Outputs, age: int) -> None:
        """Take the runs that worked, the oldest first. Those that count are passed over.

        `labels` name the run's case and its fidelity.
        """
        question, space = self._question, self._question.space
        if not self._wanted or (not age and question.locate([inputs])[0]):
            return
        setting = next((place for place, each in enumerate(question.settings) if each.labels == (labels or {})), None)
        if setting is None or (reduced := question.reducer.usable(outputs, inputs)) is None:
            return
        try:
            values = np.array(space.row_of(inputs), dtype=float)
        except ValueError:  # it has a choice that the study lacks, or no place on a log scale
            return
        today, numbers = question.inputs(values, setting), self._numbers[age, setting]
        version = age, numbers.setdefault(self._former_values(inputs, today), len(numbers))
        (allowed,), point = question.allows([today]), space.points(values)
        level, case = divmod(setting, len(question.problem.cases))
        run = question.problem.run(reduced)
        self._levels[level].stale.add(version, space.snap(point) if allowed else point, case, run, allowed)

    def _former_values(self, inputs: Design, today: Design) -> str:
        """Those that the study would not give the run's design today. A variable that it does not use has none."""
        then = flat({name: value for name, value in inputs.items() if name in today or name not in self._variables})
        now, given = flat(today), sorted(then.keys() - self._of_the_design)
        return repr([(name, then[name]) for name in given if then[name] != now.get(name)])
