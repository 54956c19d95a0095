"""A second model of each output, in the logarithms of the variables that are above 0.

Stresses, flows and frequencies follow power laws, which are far smoother there. Structural optimisation has long used
such intermediate variables (Schmit and Farshi 1974), but leaves the choice to the user. Here the likelihood makes it.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.hermite import Derivatives, SideBySide
from evosift.coordinator.search.surrogates.rbf import Kernel, Rbf
from evosift.coordinator.search.surrogates.warp import Warp


class LogAxes(NamedTuple):
    """Maps coordinates round a centre to others. The leading ones, times `unmixing`, are one offset for each variable.

    The offset of a `positive` variable is a share of its value at the centre, and becomes the logarithm of their
    ratio. That ratio is `least` at the lower bound. Beyond it the map levels off: with a bound near 0, its slope there
    would put the edge of a region millions of units away, and the merit would take its scales from that.
    """

    unmixing: Floats
    positive: Mask
    least: Floats

    def __call__(self, places: Floats) -> tuple[Floats, Floats]:
        """The new coordinates, and the derivative of each leading one by its offset."""
        size = len(self.positive)
        ratios = 1 + places[..., :size] @ self.unmixing
        kept = np.where(self.positive, np.maximum(ratios, self.least), 1)
        beyond = ratios / kept - 1
        damping = 1 - self.positive * beyond
        return np.concatenate([np.log(kept) + beyond / damping, places[..., size:]], axis=-1), 1 / (kept * damping**2)

    def of(self, derivatives: Derivatives, places: Floats) -> Derivatives:
        """The same derivatives in the new coordinates, for a model of points at these `places`."""
        size, directions = len(self.positive), derivatives.directions.copy()
        directions[:, :size] = directions[:, :size] @ self.unmixing
        slopes = self(places[derivatives.rows])[1][:, derivatives.axes]
        values, volume = derivatives.values / slopes[..., None], -float(np.log(slopes).sum())
        return derivatives._replace(directions=directions, values=values, log_volume=volume)


class EitherAxes:
    """As the `plain` model, but an output that is more likely on the `axes` takes a model there.

    `create` makes that model, given its derivatives. The plain one still decides the metric.
    """

    warp: Warp
    chosen_kernels: list[Kernel]
    of_use: bool

    def __init__(
        self,
        plain: Rbf | SideBySide,
        axes: LogAxes,
        create: Callable[[Derivatives | None], Rbf | SideBySide],
        derivatives: Derivatives | None,
    ) -> None:
        self._plain, self._axes, self._create, self._derivatives = plain, axes, create, derivatives
        self.hessian, self.metric_gradient, self.uncertainty = plain.hessian, plain.metric_gradient, plain.uncertainty

    def fit(self, points: Floats, values: Floats) -> Self:
        plain = other = self._plain.fit(points, values)
        if can_choose := np.isfinite(plain.deviances).any():
            other = self._create(self._derivatives and self._axes.of(self._derivatives, points))
            other.fit(self._axes(points)[0], values)
        self._taken = other.deviances < plain.deviances
        self._any = bool(self._taken.any())
        self._other = other if self._any else plain
        self.of_use = self._any or not can_choose
        logged, own = ([each.warp.origin, each.warp.width, each.warp.power] for each in (other, plain))
        self.warp = Warp(*np.where(self._taken, logged, own))
        self.chosen_kernels = list(dict.fromkeys([*plain.chosen_kernels, *other.chosen_kernels]))
        return self

    def predict_warped(self, points: Floats) -> Floats:
        plain = self._plain.predict_warped(points)
        return np.where(self._taken, self._other.predict_warped(self._axes(points)[0]), plain) if self._any else plain

    def linearise_warped(self, point: Floats) -> tuple[Floats, Floats]:
        plain = self._plain.linearise_warped(point)
        if not self._any:
            return plain
        place, slopes = self._axes(point)
        warped, gradients = self._other.linearise_warped(place)
        gradients[:, : len(slopes)] = gradients[:, : len(slopes)] * slopes @ self._axes.unmixing.T
        return np.where(self._taken, warped, plain[0]), np.where(self._taken[:, None], gradients, plain[1])
