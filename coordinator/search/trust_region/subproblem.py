"""The trust-region subproblem: the point of least merit that the models predict within the region.

It sets up the region and the integers' branches, and `minimax.py` solves each of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.trust_region import cheap_constraints, minimax
from evosift.coordinator.search.trust_region.merit import Merit
from evosift.coordinator.search.trust_region.minimax import Program, Rows
from evosift.coordinator.search.trust_region.models import LocalModels
from evosift.coordinator.search.trust_region.settings import SubproblemSettings

_DIAMETER = 2  # of the unit ball: no step is longer, wherever in the region it starts


class Solution(NamedTuple):
    point: Floats
    value: float  # the merit, at the elastic penalty
    multipliers: Floats  # Lagrange's, for each of the merit's limits


class HalfSpaces(NamedTuple):
    """The points x of the cube with `normals @ x <= distances`."""

    normals: Floats
    distances: Floats

    def hold(self, point: Floats) -> bool:
        return bool((self.normals @ point <= self.distances).all())


@dataclass(frozen=True)
class Subproblem:
    """The models within `radius` of `centre`, a point that is by default the centre of their frame.

    `margins` keep each warped output that far inside its limits. The region may be cut down by `half_spaces`, and
    by a `box`: the least and the greatest point.
    """

    context: Context
    settings: SubproblemSettings
    models: LocalModels
    merit: Merit
    radius: float
    centre: Floats | None = None
    margins: Floats | float = 0.0
    half_spaces: HalfSpaces | None = None
    box: tuple[Floats, Floats] | None = None

    def solve(self, start: Floats, free: Mask) -> Solution:
        """Move the `free` axes of `start`. Integers are settled by a short branch and bound, depth first."""
        best, pending, nodes = None, [(start, cheap_constraints.movable(self.context, start, free))], 0
        while pending and nodes < self.settings.nodes:
            (start, free), nodes = pending.pop(), nodes + 1
            found = _Relaxation(self, start, free).solve() if free.any() else self._fixed(start)
            if best is None or found.value < best.value:
                if (free & self.context.space.discrete).any():
                    pending += self._branches(found.point, free)
                else:
                    best = found
        assert best is not None
        return best

    def _branches(self, point: Floats, free: Mask) -> list[tuple[Floats, Mask]]:
        """Both roundings of the axis with the fewest values, the nearer last. The finest axes are just rounded."""
        space = self.context.space
        integers = np.flatnonzero(free & space.discrete)
        axis, *others = integers[np.argsort(space.levels[integers], kind="stable")]
        still_free = free.copy()
        still_free[[axis, *others[self.settings.branched_integers - 1 :]]] = False
        nearer = space.snap(point)
        farther, fraction = nearer.copy(), space.offsets(point, nearer)[axis] * space.levels[axis]
        farther[axis] += np.sign(fraction) / space.levels[axis]
        roundings = [space.snap(farther), nearer] if abs(fraction) > self.settings.least_fraction else [nearer]
        return [(np.where(still_free, point, rounded), still_free) for rounded in roundings]

    def _fixed(self, point: Floats) -> Solution:
        """The solution when no axis is free."""
        merit, penalty = self.merit, self.settings.elastic_penalty
        warped = self.models.surrogate.predict_warped(self.models.frame(point[None]))[0]
        violation = merit.violation(warped)
        if self.context.cheap and self.context.cheap.violation(point[None])[0]:
            violation += penalty
        return Solution(point, merit.objective.terms(warped).max() + penalty * violation, np.zeros(len(merit.columns)))


class _Relaxation:
    """A subproblem with its integers taken as real. The unknowns are a step, in a ball of radius 1."""

    def __init__(self, problem: Subproblem, start: Floats, free: Mask) -> None:
        space, frame, radius = problem.context.space, problem.models.frame, problem.radius
        self._problem, self._start, self._origin = problem, start, frame(start[None])[0]
        self._count = count = int(np.count_nonzero(free))
        self._margins = problem.merit.margins(problem.margins)
        self._cheap_scales: Floats | None = None

        # A step moves the frame's coordinates by `in_frame @ step`, and the point by `in_cube @ step`.
        whitening = frame.whitening if frame.whitening.ndim == 2 else np.diag(frame.whitening)
        moving = whitening[free[~space.categorical]].T
        basis, factor = (np.eye(count), moving) if count == len(moving) else np.linalg.qr(moving)
        self._in_frame, self._in_cube = np.zeros((len(self._origin), count)), np.zeros((len(start), count))
        self._in_frame[: len(basis)], self._in_cube[free] = radius * basis, radius * np.linalg.inv(factor)
        from_centre = self._origin if problem.centre is None else self._origin - frame(problem.centre[None])[0]
        self._offset = from_centre @ self._in_frame / radius**2

        self._low, self._high = space.corners
        self._sides, self._distances = self._flat_sides(free)
        if len(self._margins):  # the ball has no slope at its centre, so it cannot stop a first step towards far limits
            self._sides = np.concatenate([self._sides, identity := np.eye(count), -identity])
            self._distances = np.concatenate([self._distances, np.full(2 * count, _DIAMETER)])

    def solve(self) -> Solution:
        settings, limited = self._problem.settings, len(self._margins) > 0
        found = minimax.solve(
            self._at,
            np.zeros(self._count),
            penalty=settings.elastic_penalty,
            iterations=settings.iterations,
            tolerance=settings.constrained_tolerance if limited else settings.tolerance,
        )
        point = self._start + self._in_cube @ found.point
        point = np.where(point < self._low + 1e-13, self._low, np.where(point > self._high - 1e-13, self._high, point))
        return Solution(point, found.merit, found.elastic)

    def _flat_sides(self, free: Mask) -> tuple[Floats, Floats]:
        """The unit normals of the bounds, the box and the half-spaces, and their distances; only those in reach."""
        problem, start, low, high = self._problem, self._start, self._low, self._high
        if problem.box is not None:
            low, high = np.maximum(low, problem.box[0]), np.minimum(high, problem.box[1])
        sides = np.concatenate([self._in_cube[free], -self._in_cube[free]])
        distances = np.concatenate([(high - start)[free], (start - low)[free]])
        if problem.half_spaces is not None:
            normals, reaches = problem.half_spaces
            sides = np.vstack([sides, normals @ self._in_cube])
            distances = np.append(distances, reaches - normals @ start)
        norms = np.linalg.norm(sides, axis=1)
        near = np.abs(distances) < _DIAMETER * norms
        return sides[near] / norms[near, None], distances[near] / norms[near]

    def _at(self, step: Floats) -> Program:
        merit = self._problem.merit
        warped, gradients = self._problem.models.surrogate.linearise_warped(self._origin + self._in_frame @ step)
        gradients = gradients @ self._in_frame
        limits = Rows(merit.excess(warped) + self._margins, gradients[merit.columns] * merit.factors[:, None])
        return Program(Rows(*merit.objective.linearise(warped, gradients)), limits, self._region(step))

    def _region(self, step: Floats) -> Rows:
        """The flat sides, the ball and the cheap constraints."""
        context, from_centre = self._problem.context, step + self._offset
        excess = [self._sides @ step - self._distances, np.array([(from_centre @ from_centre - 1) / 2])]
        slopes = [self._sides, from_centre[None]]
        if context.cheap:
            residuals, normals = cheap_constraints.linearise(context, self._start + self._in_cube @ step)
            normals = normals @ self._in_cube
            if self._cheap_scales is None:
                self._cheap_scales = np.linalg.norm(normals, axis=1) + 1e-12
            excess.append(residuals / self._cheap_scales)
            slopes.append(normals / self._cheap_scales[:, None])
        return Rows(np.concatenate(excess), np.concatenate(slopes))
