"""The design to keep: the best one for which the runs support every demand, with a little room for a later fit."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.uncertainty.outlook import Outlook
from evosift.coordinator.search.uncertainty.settings import CLAIM, LAST_TRIES, LEAST_RADIUS, SLACK
from evosift.coordinator.search.uncertainty.steps import Step
from evosift.coordinator.search.uncertainty.tracks import Track
from evosift.coordinator.search.uncertainty.verdicts import Jury

_ROUNDS = 3  # in each, the careful sample corrects the quick one
_MOST_CORRECTION = 0.2  # spreads


class Keeper:
    """`context` is over the designs."""

    def __init__(self, context: Context, jury: Jury, track: Track, tolerance: float) -> None:
        model = jury.model or jury.fitted
        assert model
        self._context, self._jury, self._model, self._track = context, jury, model, track
        self._aim = track.aim(tolerance)

    def better(self, outlook: Outlook, gain: float, insist: bool = False) -> Floats | None:
        """One that beats those kept by so many tolerances. To `insist` is to take the nearest miss, if none holds."""
        slack = wanted = SLACK * (1 + self._track.last_tries)
        step = Step(self._context, outlook, self._aim, CLAIM, slack)
        point = step.solve(self._track.radius)
        merit = step.merit(point)
        if merit.violation and not insist:
            return None
        if merit.violation and not (wider := step.merit(further := step.solve(1.0))).violation:
            point, merit = further, wider
        for kept in self._track.kept[: -LAST_TRIES - 1 : -1]:
            if (merit.violation or step.merit(kept).value < merit.value + gain) and self.holds(kept):
                return None
        for left in reversed(range(_ROUNDS if insist else 2)):
            if (shortfall := self._jury.shortfall(point, CLAIM)) <= 0:
                return point
            if not left:
                break
            if np.abs(point - outlook.point).max() > LEAST_RADIUS:
                outlook = self._model.outlook(point)
            slack += np.clip(shortfall + wanted, -_MOST_CORRECTION, _MOST_CORRECTION)
            step = Step(self._context, outlook, self._aim, CLAIM, slack)
            if ((other := step.solve(max(self._track.radius / 2, LEAST_RADIUS))) == point).all():
                break
            point = other
        return point if insist else None

    def holds(self, point: Floats) -> bool:
        scatter = self._model.coordinates.scatter
        key = scatter.inputs.keys(Draws.of(scatter, point[None]).values)[0]
        return self._jury.supports(point, self._context.runs.design(key))
