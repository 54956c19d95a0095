"""The best design on an `Outlook`, within a box, the cheap constraints and the discrete values."""

import itertools
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.trust_region import cheap_constraints, minimax
from evosift.coordinator.search.trust_region.minimax import Program, Rows
from evosift.coordinator.search.uncertainty.coordinates import stepped
from evosift.coordinator.search.uncertainty.outlook import Outlook

_DIFFERENCE = 1e-5
_PENALTY = 100.0
_ITERATIONS = 12
_NEIGHBOURS = 160
_DESCENTS = 6
_DIVES = 3
_INSIDE = 1e-5  # of a step: how far inside its limits the solver aims, since it meets them only so exactly


class Aim(NamedTuple):
    """One number to minimise: the greatest of `weights @ (objectives - origin)`. A gain of 1 is just worth a run."""

    weights: Floats
    origin: Floats

    def terms(self, objectives: Floats) -> Floats:
        return (objectives - self.origin) @ self.weights.T


class Merit(NamedTuple):
    """Less is better, and feasibility comes first."""

    violation: float
    value: float

    def times(self, factor: float) -> "Merit":
        return Merit(self.violation, self.value * factor)

    def beats(self, other: "Merit", gain: float) -> bool:
        return self.violation < other.violation / 2 or (not self.violation and self.value < other.value - gain)


class Step:
    """`context` is over the designs. The limits `lean`, and the chances are held back by a `slack` in spreads."""

    def __init__(self, context: Context, outlook: Outlook, aim: Aim, lean: float, slack: float = 0.0) -> None:
        self._context, self._outlook, self._aim, self._lean, self._slack = context, outlook, aim, lean, slack
        self._space = context.space
        values, slopes = self._linearised(outlook.point, ~self._space.categorical)
        self._terms = len(aim.weights)
        self._slopes = np.maximum(np.linalg.norm(slopes, axis=1), 1e-2 * np.abs(values) + 1e-100)
        self._slopes[: self._terms] = max(np.linalg.norm(slopes[: self._terms], axis=1).max(), 10)

    def merits(self, points: Floats) -> list[Merit]:
        """A violation is about the distance to the limit, in the unit cube."""
        table = self._table(points)
        violations = (table / self._slopes)[:, self._terms :].max(axis=1, initial=0)
        return list(map(Merit, violations.tolist(), table[:, : self._terms].max(axis=1).tolist()))

    def merit(self, point: Floats) -> Merit:
        return self.merits(point[None])[0]

    def best_of(self, points: Floats) -> Floats:
        merits = self.merits(points)
        return points[merits.index(min(merits))]

    def solve(self, radius: float) -> Floats:
        """Within `radius` of the outlook's design along each axis, or two values of a discrete one. Labels stay."""
        space, centre = self._space, self._outlook.point
        free, ordered = ~space.categorical, space.discrete & ~space.categorical
        low, high = np.maximum(centre - radius, 0), np.minimum(centre + radius, 1)
        if ordered.any():
            low = np.where(ordered, np.fmin(space.snap(low), stepped(space, centre, -2.0 * ordered)), low)
            high = np.where(ordered, np.fmax(space.snap(high), stepped(space, centre, 2.0 * ordered)), high)
        box = np.column_stack([low, high])
        point = self._relaxed(centre, free, box)
        if ordered.any():
            point = self._rounded(point, ordered, box)
        found = cheap_constraints.repair(self._context, point)
        return centre if found is None else self.best_of(np.array([centre, found]))

    def _rounded(self, point: Floats, ordered: Mask, box: Floats) -> Floats:
        """Fix a few axes at a time, and let the others make up for it. Then try neighbours."""
        space, free = self._space, ~self._space.categorical
        for axes in np.array_split(self._context.rng.permutation(np.flatnonzero(ordered)), min(_DIVES, ordered.sum())):
            point[axes], free[axes] = space.snap(point)[axes], False
            point = self._relaxed(point, free, box)
        point = self.best_of(self._allowed(np.array([self._outlook.point, space.snap(point)])))
        for _ in range(_DESCENTS):
            near = stepped(space, np.tile(point, (len(moves := self._moves(ordered)), 1)), moves)
            near = near[((near >= box[:, 0] - 1e-9) & (near <= box[:, 1] + 1e-9)).all(axis=1)]
            if ((better := self.best_of(self._allowed(np.vstack([point, near])))) == point).all():
                break
            point = self._relaxed(better, free, box)
        return point

    def _moves(self, ordered: Mask) -> Floats:
        """One value up or down along one axis, or two, and random ones along any number."""
        rng, single = self._context.rng, np.vstack([axes := np.eye(len(ordered))[ordered], -axes])
        pairs = rng.permutation([first + second for first, second in itertools.combinations(single, 2)])
        some = rng.integers(-1, 2, (_NEIGHBOURS // 2, len(ordered))) * ordered
        return np.unique(np.vstack([single, pairs[: _NEIGHBOURS // 2], some]), axis=0)

    def _allowed(self, points: Floats) -> Floats:
        inside = self._context.cheap.violation(points) == 0
        return points[inside] if inside.any() else points

    def _relaxed(self, start: Floats, free: Mask, box: Floats) -> Floats:
        """Only the `free` axes move, and take any value."""
        if not free.any():
            return start
        radius = max(np.ptp(box[free], axis=1).max() / 2, 1e-9)

        def placed(step: Floats) -> Floats:
            point = start.copy()
            point[free] = np.clip(start[free] + radius * step, *box[free].T)
            return point

        def at(step: Floats) -> Program:
            values, slopes = self._linearised(point := placed(step), free)
            values, slopes = values / (self._slopes * radius), slopes / self._slopes[:, None]
            firm = Rows.none(len(step))
            if self._context.cheap:
                excess, gradients = cheap_constraints.linearise(self._context, point)
                sizes = np.linalg.norm(gradients, axis=1) + 1e-9 * np.abs(excess) + 1e-100
                firm = Rows(excess / (sizes * radius), gradients[:, free] / sizes[:, None])
            terms, limits = slice(self._terms), slice(self._terms, None)
            return Program(Rows(values[terms], slopes[terms]), Rows(values[limits] + _INSIDE, slopes[limits]), firm)

        bounds = (box[free] - start[free, None]) / radius
        first = np.zeros(free.sum())
        return placed(minimax.solve(at, first, bounds, penalty=_PENALTY, iterations=_ITERATIONS, tolerance=1e-5).point)

    def _linearised(self, point: Floats, free: Mask) -> tuple[Floats, Floats]:
        steps = np.where(point < 0.5, _DIFFERENCE, -_DIFFERENCE)
        table = self._table(np.vstack([point, point + np.diag(steps)[free]]))
        return table[0], (table[1:] - table[0]).T / steps[free]

    def _table(self, points: Floats) -> Floats:
        objectives, limits = self._outlook.at(points, self._lean)
        limits[:, : self._outlook.chances] += self._slack
        return np.clip(np.nan_to_num(np.hstack([self._aim.terms(objectives), limits]), nan=1e100), -1e100, 1e100)
