"""A global search along each real variable in turn, for ripples that each variable makes on its own.

It follows Brent-STEP (Baudiš and Pošík 2015). Each variable has a *line*: what its values did to the objective, which
is kept while the others move. A dip in it is refined by a parabola. Otherwise the next value halves the interval in
which a gain would take the least curvature. It departs from Brent-STEP in never running a bound, in putting off the
last digits, and in testing that the variables do act on their own.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto.settings import SweepSettings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population

_ROUNDING = 1e-15

# By coordinate, the objective up to a constant. It is infinite where the design is not feasible, or not known.
Line = dict[float, float]


class Sweep:
    def __init__(self, context: Context, settings: SweepSettings) -> None:
        self._context, self._settings = context, settings
        self._lines: dict[int, Line] = {axis: {} for axis in np.flatnonzero(~context.space.discrete).tolist()}
        self._centre = np.full(context.space.dimension, np.inf)
        self._in_flight: dict[Batch, tuple[int | None, Callable[[Population], None]]] = {}  # its axis, and its use
        self._turns = self._tests = 0
        self._interaction = 0.0  # from 0, where the variables' effects add up, to 1

    @property
    def trust(self) -> float:
        """From 1 to 0: how far the lines hold while other variables move."""
        return 1 / (1 + (self._interaction / self._settings.tolerable_interaction) ** 2)

    def ask(self) -> Batch | None:
        """None while no design is feasible, under an equality, and when each line is full or has a design in flight."""
        context, best, axes = self._context, self._context.archive.best, list(self._lines)
        if not best.feasible[0] or context.problem.equalities:
            return None
        self._follow(best.points[0])
        if self._turns >= len(axes) * 2**self._tests and (batch := self._test_sum(best)):
            return batch
        busy = {axis for axis, _ in self._in_flight.values()}
        for _ in axes:
            axis, point = axes[self._turns % len(axes)], self._centre.copy()
            line, self._turns = self._lines[axis], self._turns + 1
            if axis in busy or len(line) > self._settings.most_points:
                continue
            point[axis] = next_place(self._settings, line, self._centre[axis])
            if not context.cheap.violation(point[None])[0]:
                return self._propose(point, axis, partial(self._extend, line, axis, best))
            line[point[axis]] = np.inf
            self._meet_limit()
        return None

    def tell(self, batch: Batch, result: Population) -> None:
        self._in_flight.pop(batch)[1](result)

    def _follow(self, centre: Floats) -> None:
        """Move to the best design. A line is dropped if that lies at a value which it cannot relate to its own."""
        for axis, line in self._lines.items():
            old, new = self._centre[axis], centre[axis]
            if np.isfinite(line.get(new, np.inf)):
                continue
            if abs(new - old) < self._settings.same_place and np.isfinite(line[old]):
                self._lines[axis] = line = line.copy()
                line[new] = line.pop(old)
            else:
                self._lines[axis] = {0.0: np.inf, 1.0: np.inf, new: 0.0}
        self._centre = centre.copy()

    def _test_sum(self, best: Population) -> Batch | None:
        """Each variable at its second best place, all at once. The lines predict the sum of what each loses alone."""
        point, loss = self._centre.copy(), 0.0
        for axis, line in self._lines.items():
            here = self._centre[axis]
            others = ((value, place) for place, value in line.items() if abs(place - here) > self._settings.same_place)
            value, place = min(others, default=(np.inf, here))
            if np.isfinite(value):
                point[axis], loss = place, loss + value - line[here]
        if np.count_nonzero(point != self._centre) < 2 or loss <= 0 or self._context.cheap.violation(point[None])[0]:
            return None
        self._tests += 1
        return self._propose(point, None, partial(self._compare, loss, best))

    def _propose(self, point: Floats, axis: int | None, use: Callable[[Population], None]) -> Batch:
        batch = Batch(point[None], origin="sweep")
        self._in_flight[batch] = axis, use
        return batch

    def _extend(self, line: Line, axis: int, start: Population, result: Population) -> None:
        line[result.points[0, axis]] = line[start.points[0, axis]] + _change(start, result)
        if not result.feasible[0]:
            self._meet_limit()

    def _compare(self, loss: float, start: Population, result: Population) -> None:
        self._interaction = min(1.0, abs(_change(start, result) / loss - 1))

    def _meet_limit(self) -> None:
        """A limit or a failure ties variables together, as a rule."""
        self._interaction += (1 - self._interaction) / len(self._lines)


def next_place(settings: SweepSettings, line: Line, centre: float) -> float:
    """Where to run next on a line, which has the best design at `centre`."""
    places, values = np.array(sorted(line.items())).T
    if values.min() < line[centre]:  # it was found while another variable moved
        return float(places[values.argmin()])
    known = np.isfinite(values)
    values = np.where(known, values, values[known].max()) - line[centre]
    values /= values.max() or 1.0
    usual, widths = float(np.median(values)) or 1.0, np.diff(places)

    slopes = np.diff(values) / widths
    dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0))  # each one's left neighbour
    bends = (slopes[dips + 1] - slopes[dips]) / (widths[dips] + widths[dips + 1])
    bottoms = places[dips] + (widths[dips] - slopes[dips] / bends) / 2
    gains = settings.optimism * bends * (bottoms - places[dips + 1]) ** 2 - values[dips + 1]
    polishing = len(line) > settings.coarse_points and len(line) % 2
    if gains.max(initial=0) > (_ROUNDING if polishing else settings.least_gain * usual):
        return float(bottoms[gains.argmax()])

    roots = np.sqrt(values + settings.least_gain * usual)
    easiest = int(np.argmin((roots[:-1] + roots[1:]) / widths))
    return float(places[easiest] + widths[easiest] / 2)


def _change(start: Population, result: Population) -> float:
    """Of the objective. It is divided, so that no sum of changes overflows."""
    return float(result.objectives[0, 0] / 2**20 - start.objectives[0, 0] / 2**20) if result.feasible[0] else np.inf
