"""The design to keep: the best one for which the runs support every demand, with a little room for a later fit."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.uncertainty.model import UncertainModel
from evosift.coordinator.search.uncertainty.outlook import Outlook
from evosift.coordinator.search.uncertainty.settings import CLAIM, SLACK
from evosift.coordinator.search.uncertainty.steps import Step
from evosift.coordinator.search.uncertainty.tracks import Track

_ROUNDS = 3
_RECALLED = 2  # of the designs that were kept, the latest so many are judged again


class Keeper:
    """`context` is over the designs."""

    def __init__(self, context: Context, model: UncertainModel, track: Track, tolerance: float) -> None:
        self._context, self._model, self._track, self._aim = context, model, track, track.aim(tolerance)

    def better(self, outlook: Outlook, gain: float, insist: bool = False) -> Floats | None:
        """One that beats those kept by so many tolerances. To `insist` is to take the nearest miss, if none holds."""
        step = Step(self._context, outlook, self._aim, CLAIM, SLACK)
        point = step.solve(2 * self._track.radius)
        merit, slack = step.merit(point), SLACK
        if merit.violation and not insist:
            return None
        for kept in self._track.kept[: -_RECALLED - 1 : -1]:
            if (merit.violation or step.merit(kept).value < merit.value + gain) and self._holds(kept):
                return None
        for _ in range(_ROUNDS if insist else 1):
            if (shortfall := self._shortfall(point)) <= 0:
                return point
            slack += min(shortfall, 0.05)
            step = Step(self._context, self._model.outlook(point), self._aim, CLAIM, slack)
            point = step.solve(2 * self._track.radius)
        return point if insist or self._shortfall(point) <= 0 else None

    def _holds(self, point: Floats) -> bool:
        """A run that is still under way is taken to hold at its nominal inputs."""
        problem, scatter = self._context.problem, self._model.coordinates.scatter
        key = scatter.inputs.keys(Draws.of(scatter, point[None]).values)[0]
        if (run := self._context.runs.design(key)) is not None and (run.failed or run.complete):
            result = problem.results([run])
            excess = problem.limits.excess(result.inequalities, result.equalities)[0]
            if run.failed or excess[np.array(self._model.demands.nominal, np.intp) - problem.objectives].any():
                return False
        return self._shortfall(point) <= 0

    def _shortfall(self, point: Floats) -> float:
        """By how many standard deviations the worst interval's low end misses what is asked."""
        from scipy.special import ndtri

        chances = self._model.demands.chances
        lows = self._model.probabilities(point, [chance.goals for chance in chances])[:, 1]
        return float((ndtri([chance.probability for chance in chances]) - ndtri(lows)).max(initial=-1))
