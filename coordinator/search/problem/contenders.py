"""The designs that lack some of their cases, and might lead if they had them."""

from collections import defaultdict

import numpy as np

from evosift.coordinator.search.problem.leaders import Leaders
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.scorer import Scorer
from evosift.models.basis import Basis
from evosift.models.study import Study

_Designs = dict[int, Observation]  # by the number of each one's first run


class Contenders(Scorer):
    """Give it the current runs to `score`, and then ask for the `numbers`."""

    def __init__(self, study: Study, basis: Basis) -> None:
        super().__init__(study, basis)
        self._keeps_whole = True  # a design that has failed in one case needs no other

    def numbers(self) -> list[int]:
        """Of each one's first run, the most promising first. Of designs with the same cases, only the leaders count."""
        leaders, lacking = _Designs(), defaultdict[tuple[int, ...], _Designs](dict)
        for design in (each for each in self._designs.values() if each.numbers and not each.location.violation):
            first, observation = design.numbers[0], self._observe(design)
            if first in self._leading:
                leaders[first] = observation
            elif not (observation.complete or observation.failed):
                lacking[tuple(np.flatnonzero(observation.counts).tolist())][first] = observation
        ahead = (found for cases, designs in lacking.items() for found in self._ahead(leaders, designs, cases))
        return [number for *_, number in sorted(ahead)]

    def _ahead(self, leaders: _Designs, designs: _Designs, cases: tuple[int, ...]) -> list[tuple[float, float, int]]:
        """The violation, first objective and number of those `designs` that lead by the `cases` that they have.

        The worst of some cases can only get worse. A mean can go either way, so the leaders' is taken of the same ones.
        """
        problem = self.question.problem
        aims = problem.goals[: problem.objectives]
        if not aims or any(set(cases).isdisjoint(goal.cases) for goal in aims):
            return []
        partly, race = problem.restricted(cases), Leaders(len(aims))
        if rivals := list(leaders.values()):
            whole, worst = problem.results(rivals), [goal.measure.decided_by_one for goal in aims]
            objectives = np.where(worst, whole.objectives, partly.results(rivals).objectives)
            race.challenge_all(range(-len(rivals), 0), objectives, whole.violation)  # lower numbers win ties
        results, numbers = partly.results(list(designs.values())), list(designs)
        rows, _ = race.challenge_all(range(len(numbers)), results.objectives, results.violation)
        return [(results.violation[row], results.objectives[row, 0], numbers[row]) for row in rows]
