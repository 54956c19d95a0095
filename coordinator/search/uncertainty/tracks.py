"""The designs that the search follows. Each has a region of its own, in which the model is trusted."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.uncertainty.settings import (
    FIRST_RADIUS,
    FRONT_GAP,
    GREATEST_RADIUS,
    LEAST_RADIUS,
    TOLERANCE,
)
from evosift.coordinator.search.uncertainty.steps import Aim, Merit

_OTHERS = 0.02  # how much the other objectives count, so that no design of a front is beaten in just one
_GAIN = 0.05  # the share by which a violation must fall


def stalled(history: list[Merit], window: int, tolerance: float) -> bool:
    """Whether the last `window` entries are typically no better than those before them."""
    if len(history) < 2 * window:
        return False
    before, after = (np.median(each, axis=0) for each in (history[-2 * window : -window], history[-window:]))
    return bool(after[0] >= (1 - _GAIN) * before[0] and (after[0] > 0 or after[1] > before[1] - tolerance))


@dataclass(eq=False)
class Track:
    """It minimises the greatest of `weights @ (objectives - origin)`. Its merits are in those units.

    `kept` has the designs that it ran without scatter, which alone can be the study's best.
    """

    centre: Floats
    weights: Floats
    origin: Floats
    patience: float = np.inf  # the steps after which it is done, whatever it gains
    radius: float = FIRST_RADIUS
    history: list[Merit] = field(default_factory=list)
    kept: list[Floats] = field(default_factory=list)
    seen: int = 0  # the results that were known at its last step
    steps: int = 0
    unkept: int = 0  # steps since it last looked for a design to keep
    last_tries: int = 0
    settled: bool = False

    def aim(self, tolerance: float) -> Aim:
        return Aim(self.weights / tolerance, self.origin)

    def move(self, point: Floats, merit: Merit, results: int) -> None:
        """The region grows while the centre travels, and otherwise halves in about one step for each variable."""
        if results > self.seen:
            travels = np.abs(point - self.centre).max() > self.radius / 2
            factor = 1.5 if travels else 0.5 ** (1 / (len(point) + 1))
            self.radius = min(max(self.radius * factor, LEAST_RADIUS), GREATEST_RADIUS)
            self.history.append(merit)
        self.centre, self.seen = point, results


class Front:
    """First the best design for each objective, and then one in the widest gap, until there is none."""

    def __init__(self, ranges: Floats) -> None:
        self._ranges, self._points, self._values, self._tried = ranges, list[Floats](), list[Floats](), list[Floats]()

    def add(self, point: Floats, objectives: Floats) -> None:
        self._points.append(point)
        self._values.append(objectives)

    def end(self, objective: int) -> Floats:
        """The weights for one end of the front."""
        return np.where(np.arange(len(self._ranges)) == objective, 1, _OTHERS / 10)[None] / self._ranges

    def gap(self) -> Track | None:
        values = np.array(self._values).reshape(-1, len(self._ranges))
        rows = [row for row, each in enumerate(values) if not ((values < each).all(axis=1)).any()]
        if len(rows) < 2:
            return None
        ranges = np.maximum(np.ptp(values[rows], axis=0), TOLERANCE * self._ranges)
        pairs = np.array(list(itertools.combinations(rows, 2)))
        middles = values[pairs].mean(axis=1)
        along = [each / ranges for each in (middles, np.array([*values[rows], *self._tried]))]
        room = squared_distances(*(each - each.mean(axis=1, keepdims=True) for each in along)).min(axis=1)
        if room.max() < FRONT_GAP**2 / 2:
            return None
        self._tried.append(middle := middles[room.argmax()])
        start = self._points[pairs[room.argmax(), len(self._tried) % 2]]
        return Track(start, (np.eye(len(ranges)) + _OTHERS) / ranges, middle)
