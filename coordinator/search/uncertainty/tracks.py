"""The designs that the search follows. Each has a region of its own, in which the model is trusted."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.uncertainty.settings import (
    FRONT_GAP,
    LEAST_FALL,
    LEAST_RADIUS,
    OTHERS,
    RADIUS,
    TOLERANCE,
)
from evosift.coordinator.search.uncertainty.steps import Aim, Merit


def stalled(history: Sequence[float], window: int, gain: float) -> bool:
    """Whether the last `window` numbers are typically no more than this `gain` below those before them."""
    if len(history) < 2 * window:
        return False
    return bool(np.median(history[-window:]) >= np.median(history[-2 * window : -window]) - gain)


def steady(history: Sequence[float], window: int) -> bool:
    """The same for sizes, which must fall by some share."""
    return stalled(np.log(np.maximum(history, 1e-100)).tolist(), window, LEAST_FALL)


@dataclass(eq=False)
class Track:
    """It minimises the greatest of `weights @ (objectives - origin)`. Its merits are in those units.

    `kept` has the designs that it ran without scatter, which alone can be the study's best.
    """

    centre: Floats
    weights: Floats
    origin: Floats
    patience: float = np.inf  # the steps after which it is done, whatever it gains
    radius: float = RADIUS
    history: list[Merit] = field(default_factory=list)
    doubts: list[float] = field(default_factory=list)
    kept: list[Floats] = field(default_factory=list)
    seen: int = 0  # the results that were known at its last step
    steps: int = 0
    unkept: int = 0  # steps since it last looked for a design to keep
    last_tries: int = 0
    settled: bool = False

    def aim(self, tolerance: float) -> Aim:
        return Aim(self.weights / tolerance, self.origin)

    def exhausted(self, window: int, tolerance: float) -> bool:
        """Whether its patience is spent, or its runs have ceased to improve both the design and the model."""
        violations, values = ([merit[item] for merit in self.history] for item in (0, 1))
        idle = steady(violations, window) and steady(self.doubts, window) and stalled(values, window, tolerance)
        return idle or self.steps > self.patience

    def move(self, point: Floats, merit: Merit, doubt: float, results: int) -> None:
        """The region grows while the centre travels, and otherwise halves in about one step for each variable."""
        if results > self.seen:
            travels = np.abs(point - self.centre).max() > self.radius / 2
            factor = 1.5 if travels else 0.5 ** (1 / (len(point) + 1))
            self.radius = min(max(self.radius * factor, LEAST_RADIUS), RADIUS)
            self.history.append(merit)
            self.doubts.append(doubt)
        self.centre, self.seen = point, results


class Front:
    """First the best design for each objective, and then one in the widest gap, until there is none."""

    def __init__(self, ranges: Floats) -> None:
        self._ranges, self.points, self._values, self._tried = ranges, list[Floats](), list[Floats](), list[Floats]()

    def add(self, point: Floats, objectives: Floats) -> None:
        self.points.append(point)
        self._values.append(objectives)

    def end(self, objective: int) -> Floats:
        """The weights for one end of the front."""
        return np.where(np.arange(len(self._ranges)) == objective, 1, OTHERS / 10)[None] / self._ranges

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
        start = self.points[pairs[room.argmax(), len(self._tried) % 2]]
        return Track(start, (np.eye(len(ranges)) + OTHERS) / ranges, middle)
