"""The best point that the models promise inside a trust region."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.merit import Merit
from evosift.coordinator.search.algorithms.auto.neighbourhood import Neighbourhood
from evosift.coordinator.search.arrays import Floats, Mask

_ELASTIC = 100.0  # the price of a scaled violation, where the region holds no feasible point
_NODES = 9
_BRANCHED_AXES = 3
_ITERATIONS = 25


class Solution(NamedTuple):
    point: Floats
    value: float  # the scaled objective, plus the price of what the models say is still violated
    multipliers: Floats  # for each of the merit's limits


@dataclass(frozen=True)
class Subproblem:
    """The models within `radius` of the chart's centre.

    `margins` keep each warped output that far inside its limits. `wall` is a normal in the chart's coordinates, and
    how far along it a point may go.
    """

    context: Context
    near: Neighbourhood
    merit: Merit
    radius: float
    margins: Floats | float = 0.0
    wall: tuple[Floats, float] | None = None

    def solve(self, start: Floats, free: Mask) -> Solution:
        """Move the `free` axes of `start`. Integers are settled by a short branch and bound, depth first."""
        best, pending, nodes = None, [(start, free)], 0
        while pending and nodes < _NODES:
            (start, free), nodes = pending.pop(), nodes + 1
            found = _Relaxation(self, start, free).solve() if free.any() else self._judge(start)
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
        whole = np.flatnonzero(free & space.discrete)
        axis, *others = whole[np.argsort(space.levels[whole], kind="stable")]
        left = free.copy()
        left[[axis, *others[_BRANCHED_AXES - 1 :]]] = False
        nearer = space.snap(point)
        farther, cells = nearer.copy(), (point[axis] - nearer[axis]) * space.levels[axis]
        farther[axis] += np.sign(cells) / space.levels[axis]
        roundings = [space.snap(farther), nearer] if abs(cells) > 0.01 else [nearer]
        return [(np.where(left, point, rounded), left) for rounded in roundings]

    def _judge(self, point: Floats) -> Solution:
        warped = self.near.model.warped(self.near.chart(point[None]))[0]
        violation = self.merit.excess(warped).max(initial=0)
        if self.context.cheap and self.context.cheap.violation(point[None])[0]:
            violation += _ELASTIC
        return Solution(point, self.merit.objective(warped) + _ELASTIC * violation, np.zeros(len(self.merit.columns)))


class _Values(NamedTuple):
    objective: float
    gradient: Floats
    slacks: Floats  # at or above 0 where a constraint holds
    jacobian: Floats


class _Relaxation:
    """A subproblem with its integers taken as real, in the form that SLSQP likes.

    The unknowns are a step in a ball of radius 1 and, if outputs are constrained, the violation that is allowed. The
    constraints are, in order: the outputs' limits, the flat sides (bounds and wall), the ball, the cheap constraints.
    """

    def __init__(self, problem: Subproblem, start: Floats, free: Mask) -> None:
        space, chart, radius = problem.context.space, problem.near.chart, problem.radius
        self._problem, self._start, self._origin = problem, start, chart(start[None])[0]
        self._count = count = int(np.count_nonzero(free))
        self._margins = problem.merit.margins(problem.margins)
        self._seen: dict[bytes, _Values] = {}

        # A step moves the chart's coordinates by `across @ step`, and the point by `along @ step`.
        whitening = chart.whitening if chart.whitening.ndim == 2 else np.diag(chart.whitening)
        basis, triangle = np.linalg.qr(whitening[free[~space.categorical]].T)
        self._across, self._along = np.zeros((len(self._origin), count)), np.zeros((len(start), count))
        self._across[: len(basis)], self._along[free] = radius * basis, radius * np.linalg.inv(triangle)
        self._offset = self._origin @ self._across / radius**2

        self._low, self._high = space.snap(np.array([0 * start, 0 * start + 1]))
        sides = np.vstack([self._along[free], -self._along[free]])
        rooms = np.concatenate([(self._high - start)[free], (start - self._low)[free]])
        if problem.wall is not None:
            normal, distance = problem.wall
            sides, rooms = np.vstack([sides, normal @ self._across]), np.append(rooms, distance - normal @ self._origin)
        norms = np.linalg.norm(sides, axis=1)
        within = np.abs(rooms) < 2 * norms
        self._sides, self._rooms = sides[within] / norms[within, None], rooms[within] / norms[within]
        self._cheap_scales: Floats | None = None

    def solve(self) -> Solution:
        from scipy.optimize import minimize

        count, limits = self._count, len(self._margins)
        first = np.zeros(count + (limits > 0))
        first[count:] = -self._at(first).slacks[:limits].min(initial=0)
        found = minimize(
            lambda x: self._at(x).objective,
            first,
            jac=lambda x: self._at(x).gradient.copy(),
            method="SLSQP",
            bounds=[(-2, 2)] * count + [(0, None)] if limits else None,
            constraints={"type": "ineq", "fun": lambda x: self._at(x).slacks, "jac": lambda x: self._at(x).jacobian},
            options={"maxiter": _ITERATIONS, "ftol": 1e-8 if limits else 1e-5},
        )
        key = found.x.tobytes()
        if not found.success or key not in self._seen:
            key = min(self._seen, key=self._value)
        point = self._start + self._along @ np.frombuffer(key)[:count]
        point = np.where(point < self._low + 1e-13, self._low, np.where(point > self._high - 1e-13, self._high, point))
        return Solution(point, self._value(key), np.fmin(np.abs(found.multipliers[:limits]), _ELASTIC))

    def _value(self, key: bytes) -> float:
        objective, _, slacks, _ = self._seen[key]
        limits = len(self._margins)
        return np.fmin(
            objective - _ELASTIC * (slacks[:limits].min(initial=0) + 2 * slacks[limits:].min(initial=0)), np.inf
        )

    def _at(self, x: Floats) -> _Values:
        if (key := x.tobytes()) not in self._seen:
            self._seen[key] = self._evaluate(x[: self._count], x[self._count :])
        return self._seen[key]

    def _evaluate(self, step: Floats, allowed: Floats) -> _Values:
        problem, merit = self._problem, self._problem.merit
        warped, gradients = problem.near.model.tangent(self._origin + self._across @ step)
        gradients, place = gradients @ self._across, step + self._offset
        objective, gradient = float(merit.objective(warped)), gradients[0] / merit.scales[0]
        excess, slopes = [self._sides @ step - self._rooms, [(place @ place - 1) / 2]], [self._sides, place[None]]
        if problem.context.cheap:
            residuals, normals = cheap.tangent(problem.context, self._start + self._along @ step)
            normals = normals @ self._along
            if self._cheap_scales is None:
                self._cheap_scales = np.linalg.norm(normals, axis=1) + 1e-12
            excess.append(residuals / self._cheap_scales)
            slopes.append(normals / self._cheap_scales[:, None])
        if not len(allowed):
            return _Values(objective, gradient, -np.concatenate(excess), -np.concatenate(slopes))
        slacks = -np.concatenate([merit.excess(warped) + self._margins - allowed, *excess])
        jacobian = np.zeros((len(slacks), len(step) + 1))
        jacobian[:, :-1] = -np.concatenate([gradients[merit.columns] * merit.factors[:, None], *slopes])
        jacobian[: len(merit.columns), -1] = 1
        return _Values(objective + _ELASTIC * allowed[0], np.append(gradient, _ELASTIC), slacks, jacobian)
