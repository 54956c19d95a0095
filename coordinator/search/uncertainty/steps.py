"""The best design on an `Outlook`, within a box, the cheap constraints and the discrete values."""

from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.trust_region import cheap_constraints, minimax
from evosift.coordinator.search.trust_region.minimax import Program, Rows
from evosift.coordinator.search.uncertainty.outlook import Outlook

_DIFFERENCE = 1e-5
_PENALTY = 100.0
_ITERATIONS, _RETURNS = 12, 4
_SCREENED, _TRIED = 2000, 64  # neighbours of a discrete design: by the slopes, and then on the model
_DESCENTS = 3
_INSIDE = 1e-4  # of a step: how far inside its limits the solver aims, since it meets them only so exactly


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
        self._space, self._stepped = context.space, outlook.place.surfaces.coordinates.stepped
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
            low = np.where(ordered, np.fmin(space.snap(low), self._stepped(centre, np.where(ordered, -2.0, 0.0))), low)
            high = np.where(
                ordered, np.fmax(space.snap(high), self._stepped(centre, np.where(ordered, 2.0, 0.0))), high
            )
        box = np.column_stack([low, high])
        point = self._relaxed(centre, free, box)
        if ordered.any():
            point = self._rounded(point, ordered, box)
        found = cheap_constraints.repair(self._context, point)
        return centre if found is None else self.best_of(np.array([centre, found]))

    def _rounded(self, relaxed: Floats, ordered: Mask, box: Floats) -> Floats:
        """The best of the discrete designs around a relaxed one, and then of those around that."""
        real = ~self._space.discrete
        best = self._allowed(self._space.snap(np.array([relaxed, self._outlook.point])))[:1]
        if real.any():  # the real axes can make up for a rounding, so only nearness to the relaxed design counts
            near = self._neighbours(best[0], ordered, box)
            return self._relaxed(near[(np.abs(near - relaxed) @ (ordered * self._space.levels)).argmin()], real, box)
        for _ in range(_DESCENTS):
            values, slopes = self._linearised(relaxed, ordered)
            near = self._allowed(self._neighbours(best[0], ordered, box))
            table = (values + (near - relaxed)[:, ordered] @ slopes.T) / self._slopes
            rough = table[:, : self._terms].max(axis=1) + 3 * table[:, self._terms :].max(axis=1, initial=0)
            relaxed = self.best_of(np.vstack([best, near[np.argsort(rough)[:_TRIED]]]))
            if (relaxed == best[0]).all():
                break
            best = relaxed[None]
        return best[0]

    def _neighbours(self, point: Floats, ordered: Mask, box: Floats) -> Floats:
        """The point itself, one value up or down along each axis, and random moves along several."""
        rng, axes = self._context.rng, np.eye(len(ordered))[ordered]
        count = min(_SCREENED, 5 ** min(len(axes), 9))
        moves = np.rint(rng.uniform(0.3, 1.5, (count, 1)) * rng.normal(size=(count, len(axes)))) @ axes
        moves = np.unique(np.vstack([0 * point, axes, -axes, moves]), axis=0)
        near = self._stepped(np.tile(point, (len(moves), 1)), moves)
        inside = ((near >= box[:, 0] - 1e-9) & (near <= box[:, 1] + 1e-9)).all(axis=1)
        return np.unique(near[inside | ~moves.any(axis=1)], axis=0)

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
        step = minimax.solve(at, first, bounds, penalty=_PENALTY, iterations=_ITERATIONS, tolerance=1e-5).point
        if self.merit(placed(step)).violation:  # it stopped early, so the shortest way back inside is taken

            def nearby(other: Floats) -> Program:
                return at(other)._replace(terms=Rows(np.square(other - step).sum()[None] / 2, (other - step)[None]))

            back = minimax.solve(nearby, step, bounds, penalty=_PENALTY, iterations=_RETURNS, tolerance=1e-6).point
            return self.best_of(np.array([placed(step), placed(back)]))
        return placed(step)

    def _linearised(self, point: Floats, free: Mask) -> tuple[Floats, Floats]:
        steps = np.where(point < 0.5, _DIFFERENCE, -_DIFFERENCE)
        table = self._table(np.vstack([point, point + np.diag(steps)[free]]))
        return table[0], (table[1:] - table[0]).T / steps[free]

    def _table(self, points: Floats) -> Floats:
        objectives, chances, implied, nominal = self._outlook.at(points, self._lean)
        table = np.hstack([self._aim.terms(objectives), chances + self._slack, nominal, implied + self._slack])
        return np.fmax(np.fmin(table, 1e100), -1e100)
