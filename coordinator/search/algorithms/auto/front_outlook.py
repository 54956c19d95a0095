"""What the models of a neighbourhood expect of a design, measured against the front."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.front_gaps import Front
from evosift.coordinator.search.algorithms.auto.neighbourhood import Neighbourhood
from evosift.coordinator.search.arrays import Floats, Ints, Mask

_MOST_AXES = 30
_LARGEST = 1e150


class Outlook:
    """The models, trusted within `radius` in the chart's coordinates; that is within `reach` along each axis.

    Each constraint is scaled by how much it changes over that distance. An equality gives two, one for each side.
    """

    def __init__(self, context: Context, front: Front, near: Neighbourhood, radius: float) -> None:
        self.context, self.front, self.near, self.radius = context, front, near, radius
        space, goals, whitening = context.space, context.goals, near.chart.whitening
        lengths = np.linalg.norm(np.linalg.inv(whitening), axis=0) if whitening.ndim == 2 else 1 / whitening
        self.reach: Floats = np.ones(space.dimension)
        self.reach[~space.categorical] = np.minimum(radius * lengths, 0.5)
        self.reach = np.maximum(self.reach, 1.5 * space.discrete / np.maximum(space.levels, 2))
        self.axes: Ints = np.sort(context.rng.permutation(np.flatnonzero(~space.categorical))[:_MOST_AXES])
        self._bands = np.concatenate([np.zeros(goals.inequalities), np.tile(goals.limits.tolerances, 2)])
        self._scales: Floats = np.ones(len(self._bands))
        if goals.constrained:
            shifts = self.steps(context.rng.permutation(space.dimension)[:_MOST_AXES])
            excess = self(near.chart.centre + np.vstack([shifts, -shifts]))[1]
            self._scales = np.maximum(np.ptp(excess, axis=0) / 2, 1e-9 * np.abs(excess).max(axis=0)) + 1 / _LARGEST
        self.bands = np.minimum(self._bands / self._scales, 1e9)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """The scaled objectives, and the scaled constraints as columns that hold at or below 0."""
        goals = self.context.goals
        outputs = np.clip(self.near.model(self.near.chart(points)), -_LARGEST, _LARGEST)
        excess = np.hstack([outputs[:, goals.objectives :], -outputs[:, goals.objectives + goals.inequalities :]])
        excess = np.clip(excess - self._bands, -1e50 * self._scales, 1e50 * self._scales)
        return self.front.scaled(outputs[:, : goals.objectives]), excess / self._scales

    def steps(self, axes: Ints) -> Floats:
        """A row for each of these axes: the step along it to the limit of trust."""
        return self.reach * (np.arange(len(self.reach)) == axes[:, None])

    def merit(self, points: Floats, behind: bool = False) -> tuple[Floats, Mask]:
        """Each point's gain, less prices for violation and the risk of failure; and whether it seems feasible.

        Points that are `behind` the front are judged by their lag.
        """
        near = self.near
        objectives, excess = self(points)
        gains = -self.front.lag(objectives) if behind else self.front.gain(objectives)
        danger = risk(near.chart(points), near.coordinates, near.results.failed)
        violation = excess.max(axis=1, initial=0)
        price = 2 * np.median(np.abs(objectives - np.median(objectives, axis=0)), axis=0).max() + 1e-9
        worth = np.where(gains > 0, gains * (1 - danger), gains) - np.maximum(danger - 0.5, 0)
        return worth - price * violation, violation <= 1e-6
