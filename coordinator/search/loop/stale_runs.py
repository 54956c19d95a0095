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
        self._question = question
        self._levels = [*(level.context for level in context.coarse), context]
        self._others: dict[tuple[int, int], list[Design]] = defaultdict(list)  # the former values, by age and setting

    def add(self, inputs: Design, labels: Mapping[str, str] | None, outputs: Outputs, age: int) -> None:
        """Take the runs that worked, the oldest first. Those that count are passed over.

        `labels` name the run's case and its fidelity.
        """
        question, space = self._question, self._question.space
        setting = next((place for place, each in enumerate(question.settings) if each.labels == (labels or {})), None)
        if setting is None or not self._wanted:
            return
        try:
            values = np.array(space.row_of(inputs), dtype=float)
        except ValueError:  # it has a choice that the study lacks, or no place on a log scale
            return
        now = flat(today := question.inputs(values, setting))
        other = {name: v for name, v in flat(inputs).items() if v != now.get(name) and name not in space.tied}
        if (age or other) and (reduced := question.reducer.usable(outputs, inputs)):
            if other not in (seen := self._others[age, setting]):
                seen.append(other)
            (allowed,), point = question.allows([today]), space.points(values)
            level, case = divmod(setting, len(question.problem.cases))
            version, run = (age, seen.index(other)), question.problem.run(reduced)
            self._levels[level].stale.add(version, space.snap(point) if allowed else point, case, run, allowed)
