"""The best step that the models promise inside a trust region."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.neighbourhood import Neighbourhood
from evosift.coordinator.search.arrays import Floats, Mask

_ELASTIC = 100.0  # the price of violation, where the objective and each constraint change by 1 across the region
_BRANCHES = 9


@dataclass(frozen=True)
class Solution:
    point: Floats
    value: float  # the scaled objective, plus the price of what the models say is still violated
    multipliers: Floats  # of each output's limits, upper minus lower


class Subproblem:
    """The models, scaled to a ball of `radius` around the chart's centre, with only the `free` axes to move.

    `margins` keep each warped output that far inside its limits. `wall` is a normal in the chart's coordinates,
    and how far along it a step may go.
    """

    def __init__(
        self,
        context: Context,
        near: Neighbourhood,
        radius: float,
        free: Mask,
        margins: Floats | float = 0.0,
        wall: tuple[Floats, float] | None = None,
    ) -> None:
        self._context, self._near, self._radius, self._free, self._wall = context, near, radius, free, wall
        model, size = near.model, near.coordinates.shape[1]
        axes = radius * np.eye(size)
        values = model.warped(np.vstack([np.zeros(size), axes, -axes]))
        self._level = values[0, 0]
        self.scales: Floats = np.sqrt(((values[1:] - values[0]) ** 2).sum(axis=0) / 2) + 1e-13 * (1 + np.abs(values[0]))
        goals = context.goals
        limits = np.concatenate([np.zeros(1 + goals.inequalities), goals.limits.tolerances])
        upper, lower = model.warp(np.array([limits, -limits]))
        equalities = np.arange(1 + goals.inequalities, len(limits))
        margins = margins + 1e-9 * self.scales
        margins[equalities] = np.minimum(margins, 0.45 * (upper - lower))[equalities]
        self._columns = np.concatenate([np.arange(1, len(limits)), equalities])
        self._factors = np.repeat([1.0, -1.0], [len(limits) - 1, len(equalities)]) / self.scales[self._columns]
        self._limits = np.concatenate([upper[1:], lower[equalities]])
        self._margins = (margins / self.scales)[self._columns]

    def merit(self, outputs: Floats, price: float) -> Floats:
        """For rows of outputs, the scaled objective plus `price` times the worst scaled violation."""
        warped = self._near.model.warp(outputs)
        return (warped[:, 0] - self._level) / self.scales[0] + price * self._excess(warped).max(axis=1, initial=0)

    def solve(self, start: Floats) -> Solution:
        """From `start`, whose fixed axes stay as they are. Integers are rounded by a short branch and bound."""
        space = self._context.space
        best, pending = None, [(start, self._free)]
        for _ in range(_BRANCHES):
            if not pending:
                break
            start, free = pending.pop()
            found = self._relaxed(start, free)
            if best is not None and found.value >= best.value:
                continue
            whole = np.flatnonzero(free & space.discrete)
            if not len(whole):
                best = found
                continue
            # Branch on the axis with the fewest values; with many axes, the finer half is just rounded.
            nearest = space.snap(found.point)
            whole = whole[np.argsort(space.levels[whole], kind="stable")]
            axis, fixed = whole[0], np.isin(np.arange(len(free)), [whole[0], *whole[3:]])
            other = nearest.copy()
            other[axis] += np.sign(found.point[axis] - nearest[axis]) / space.levels[axis]
            for rounded in (
                (space.snap(other), nearest)
                if abs(found.point - nearest)[axis] * space.levels[axis] > 0.01
                else (nearest,)
            ):
                pending.append((np.where(fixed, rounded, found.point), free & ~fixed))
        assert best is not None
        return best

    def _excess(self, warped: Floats) -> Floats:
        return (warped[..., self._columns] - self._limits) * self._factors

    def _relaxed(self, start: Floats, free: Mask) -> Solution:
        from scipy.optimize import minimize

        context, chart, radius = self._context, self._near.chart, self._radius
        space, count = context.space, np.count_nonzero(free)
        origin = chart(start[None])[0]
        if not count:
            warped = self._near.model.warped(origin[None])[0]
            excess = (self._excess(warped) + self._margins).max(initial=0)
            broken = 1e6 * bool(context.cheap and context.cheap.violation(start[None])[0])
            return Solution(start, (warped[0] - self._level) / self.scales[0] + _ELASTIC * excess + broken, 0 * warped)
        # A step u of the solver moves the chart's coordinates by `across @ u`, and the point by `along @ u`.
        whitening = chart.whitening if chart.whitening.ndim == 2 else np.diag(chart.whitening)
        basis, triangle = np.linalg.qr(whitening[:, free[~space.categorical]])
        across, along = np.zeros((len(origin), count)), np.zeros((len(start), count))
        across[: len(basis)], along[free] = radius * basis, radius * np.linalg.inv(triangle)
        offset = origin @ across / radius**2
        low, high = space.snap(np.zeros(len(start))), space.snap(np.ones(len(start)))
        reach = np.linalg.norm(along[free], axis=1)
        sides = np.vstack([along[free], -along[free]]) / np.tile(reach, 2)[:, None]
        rooms = np.concatenate([(high - start)[free], (start - low)[free]]) / np.tile(reach, 2)
        sides, rooms = sides[rooms < 2], rooms[rooms < 2]
        if self._wall is not None:
            normal, distance = self._wall
            sides, rooms = (
                np.vstack([sides, normal @ across / radius]),
                np.append(rooms, (distance - normal @ origin) / radius),
            )
        if context.cheap:
            cheap_scales = np.linalg.norm(cheap.tangent(context, start)[1] @ along, axis=1) + 1e-12
        soft = len(self._columns)
        elastic = int(soft > 0)
        memo: dict[bytes, Any] = {}

        def evaluate(x: Floats) -> Any:
            if (key := x.tobytes()) not in memo:
                step = x[:count]
                values, gradients = self._near.model.tangent(origin + across @ step)
                gradients = gradients @ across
                rows = [
                    self._excess(values) + self._margins - x[count:].sum(),
                    sides @ step - rooms,
                    [((step + offset) @ (step + offset) - 1) / 2],
                ]
                slopes = [gradients[self._columns] * self._factors[:, None], sides, [step + offset]]
                if context.cheap:
                    residuals, normals = cheap.tangent(context, start + along @ step)
                    rows.append(residuals / cheap_scales)
                    slopes.append(normals @ along / cheap_scales[:, None])
                slack = -np.concatenate(rows)
                jacobian = np.zeros((len(slack), len(x)))
                jacobian[:, :count], jacobian[:soft, count:] = -np.vstack(slopes), 1
                gradient = np.full(len(x), _ELASTIC)
                gradient[:count] = gradients[0] / self.scales[0]
                memo[key] = (
                    (values[0] - self._level) / self.scales[0] + _ELASTIC * x[count:].sum(),
                    gradient,
                    slack,
                    jacobian,
                )
            return memo[key]

        first = np.zeros(count + elastic)
        first[count:] = -evaluate(first)[2][:soft].min(initial=0)
        found = minimize(
            lambda x: evaluate(x)[0],
            first,
            jac=lambda x: evaluate(x)[1].copy(),
            method="SLSQP",
            bounds=[(-2, 2)] * count + [(0, None)] if elastic else None,
            constraints={"type": "ineq", "fun": lambda x: evaluate(x)[2], "jac": lambda x: evaluate(x)[3]},
            options={"maxiter": 25, "ftol": 1e-8},
        )

        def judged(key):
            value, _, slack, _ = memo[key]
            return np.nan_to_num(
                value - _ELASTIC * slack[:soft].min(initial=0) - 2 * _ELASTIC * slack[soft:].min(initial=0), nan=np.inf
            )

        key = found.x.tobytes() if found.success and found.x.tobytes() in memo else min(memo, key=judged)
        multipliers = np.zeros(len(self.scales))
        np.add.at(
            multipliers,
            self._columns,
            np.sign(self._factors) * np.clip(np.nan_to_num(found.multipliers[:soft]), 0, _ELASTIC),
        )
        point = start + along @ np.frombuffer(key)[:count]
        point = np.where(point < low + 1e-13, low, np.where(point > high - 1e-13, high, point))
        return Solution(point, judged(key), multipliers)
