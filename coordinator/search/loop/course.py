"""How the search of a study begins, which algorithm it asks, and how it ends."""

import math
from typing import Any

from evosift.coordinator.search import registry
from evosift.coordinator.search.algorithm import Algorithm, Batch, Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.loop.endings import Endings
from evosift.models.study import Study
from evosift.models.terms import SAMPLERS
from evosift.models.variable import Design


class Course:
    """That of a study whose inputs are exact. `reliability/searching.py` has the one under uncertainty."""

    breaks_stalls = True  # with a random design; otherwise an algorithm that asks only for known runs has converged

    def __init__(self, study: Study, context: Context, forget: bool) -> None:
        self._study, self._context = study, context
        self.model_based = False  # known once there is an algorithm
        self.endings = self._new_endings(forget)

    def first_batch(self) -> Batch | None:
        """What is run before the algorithm is asked."""
        return None if self._context.start is None else Batch(self._context.start[None], origin="start")

    def algorithm(self, context: Context) -> Algorithm[Any]:
        kind, options = registry.choose(self._study)
        self.model_based = kind.model_based
        return kind.create(context, options)

    def note_nominal(self, values: Floats) -> None:
        """The search has made a run of its own at these values, which were not drawn."""

    def note_draw(self, number: int, inputs: Design, draw: dict[str, Any]) -> None:
        """A run that the search did not propose has this `Evaluation.draw`."""

    def notices(self, begun: bool) -> dict[str, str]:
        """By subject. `begun` says whether there is an algorithm."""
        study, found = self._study, {}
        if not begun or self.model_based:
            return {}
        name = study.algorithm.name
        if len(study.cases) > 1:
            found["cases"] = f"{name} runs every case, and sees their combined values; auto can skip cases"
        if self._context.coarse:
            found["fidelities"] = (
                f"{name} runs only the last fidelity, {list(study.fidelities)[-1]}; auto uses them all"
            )
        return found

    def _new_endings(self, forget: bool) -> Endings:
        study, context = self._study, self._context
        possible = math.inf if forget or study.noisy else context.space.size * len(context.problem.cases)
        optimises = study.algorithm.name not in SAMPLERS and bool(context.space.dimension) and not forget
        return Endings(context, possible, optimises)
