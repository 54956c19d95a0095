"""The coordinates in which models are fitted and the trust region is a ball, and how they are learnt.

Fitting a Gaussian process's length scales by likelihood is usual. Here they form a full matrix, which takes one
gradient step for each proposal, as CMA-ES's covariance takes one for each generation. Where the variables act
separately, only their scales are learnt, as in sep-CMA-ES (Ros and Hansen 2008).
"""

from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.surrogates.base import quadratic_terms
from evosift.coordinator.search.surrogates.log_axes import LogAxes
from evosift.coordinator.search.trust_region.settings import MetricSettings

_CODE_LENGTH = 12  # the most coordinates that one variable's choices take
_CHOICE_DISTANCE = 0.5  # between two choices, where a real variable's range is 1


@dataclass(frozen=True)
class Frame:
    """Maps points of the unit cube to coordinates around `centre`.

    Axes with an order come first, times `whitening`: a matrix, or one factor per axis. Choices have no
    order, so each is coded as a corner of a simplex, equally far from all others.
    """

    space: Space
    centre: Floats
    whitening: Floats

    @classmethod
    def plain(cls, space: Space, centre: Floats) -> "Frame":
        return cls(space, centre, np.ones(np.count_nonzero(~space.categorical)))

    def __call__(self, points: Floats) -> Floats:
        categorical, offsets = self.space.categorical, self.space.offsets(points, self.centre)
        if not categorical.any():
            return self._whiten(offsets)
        codes = self._codes(np.vstack([self.centre, points])[:, categorical])
        return np.hstack([self._whiten(offsets[:, ~categorical]), codes[1:] - codes[0]])

    @property
    def unmixing(self) -> Floats | None:
        """What takes the ordered coordinates back to the variables, each on the scale that the frame gives it."""
        if self.whitening.ndim == 1 or not self.whitening.size:
            return None
        return np.linalg.inv(self.whitening) * np.linalg.norm(self.whitening, axis=1)

    @property
    def log_axes(self) -> LogAxes | None:
        """For the variables that are above 0, on a linear scale. Any other counts as if it ran from 0."""
        space, ordered = self.space, ~self.space.categorical
        low, high, log = np.reshape([space.range_of(axis) for axis in np.flatnonzero(ordered).tolist()], (-1, 3)).T
        positive = (low > 0) & (log == 0) & ~space.periodic[ordered]
        if not positive.any() or self.whitening.ndim == 1:
            return None
        value = np.where(positive, space.values(self.centre)[ordered], 1)
        return LogAxes(
            np.linalg.inv(self.whitening) * np.where(positive, (high - low) / value, 2), positive, low / value
        )

    def _whiten(self, offsets: Floats) -> Floats:
        return offsets @ self.whitening if self.whitening.ndim == 2 else offsets * self.whitening

    def _codes(self, positions: Floats) -> Floats:
        """A long list of choices shares the corners out: each choice takes a pair of them."""
        levels = self.space.levels[self.space.categorical]
        lengths = np.minimum(levels, _CODE_LENGTH)
        laps, corners = np.divmod(np.clip(positions * levels, 0, levels - 1).astype(int), lengths)
        codes, rows = np.zeros((len(positions), lengths.sum())), np.arange(len(positions))[:, None]
        first = np.cumsum(lengths) - lengths
        codes[rows, first + corners] = _CHOICE_DISTANCE / np.sqrt(2)
        codes[rows, first + (corners + laps) % lengths] += (laps > 0) * _CHOICE_DISTANCE / (2 + laps // lengths)
        return codes


def likelihood_weight(settings: MetricSettings, results: int, size: int) -> float:
    """With fewer results than a quadratic has coefficients, a stretched frame fits by chance, and predicts badly."""
    return float(np.clip((results / quadratic_terms(size)) ** 2, settings.least_trust, 1))


def curvature_gradient(settings: MetricSettings, hessian: Floats) -> Floats:
    """A gradient for `next_whitening`, towards the frame in which a model with this Hessian is a round bowl.

    A model expects such a bowl where its points say nothing. So the frame remembers the curvature that points which
    have left the model showed, as the least change of the Hessian does in NEWUOA (Powell 2006).
    """
    if not np.isfinite(hessian).all() or not hessian.any():
        return np.zeros_like(hessian)
    curvatures, axes = np.linalg.eigh(hessian / np.abs(hessian).max())
    logs = np.log(np.maximum(curvatures, settings.least_curvature * np.abs(curvatures).mean()))
    return settings.curvature_weight * (axes * (logs - logs.mean())) @ axes.T


def next_whitening(settings: MetricSettings, whitening: Floats, gradient: Floats, retention: float) -> Floats:
    """One step along `gradient`, a surrogate's `metric_gradient` in the frame of this `whitening` matrix.

    The region keeps its volume. A `retention` below 1 draws it back towards a ball.
    """
    size, limit = len(whitening), settings.largest_gradient
    slopes, directions = np.linalg.eigh(gradient[:size, :size])
    stretch = directions * np.exp(settings.learning_rate * np.clip(slopes - slopes.mean(), -limit, limit))
    axes, lengths, _ = np.linalg.svd(whitening @ stretch)
    logs = retention * np.log(np.maximum(lengths, settings.least_axis_ratio * lengths[0]))
    return (axes * np.exp(logs - logs.mean())) @ axes.T


def follows_variables(settings: MetricSettings, whitening: Floats) -> bool:
    """Whether the region's axes are near the variables' own. If not, a model is separable only by chance."""
    return bool(np.linalg.cond(_unscaled(whitening)) < settings.most_obliquity)


def next_scales(settings: MetricSettings, whitening: Floats, gradient: Floats, retention: float) -> Floats:
    """As `next_whitening`, but the step only scales the variables, and the region turns back towards their axes.

    The rest of the gradient would be chance, and among variables of very unequal scales a slight turn undoes them.
    """
    size, limit, still = len(whitening), settings.largest_gradient, np.zeros_like(whitening)
    inverse, scales = np.linalg.inv(whitening), np.linalg.norm(whitening, axis=1)
    slopes = np.diagonal(whitening @ gradient[:size, :size] @ inverse)
    obliquities = scales * np.linalg.norm(inverse, axis=0)  # how much a change of each scale distorts the frame
    scales *= np.exp(settings.learning_rate * np.clip((slopes - slopes.mean()) / obliquities**2, -limit, limit))
    turned = next_whitening(settings, _unscaled(whitening), still, settings.oblique_retention)
    return next_whitening(settings, np.diag(scales) @ _unscaled(turned), still, retention)


def _unscaled(whitening: Floats) -> Floats:
    """The same frame, but with a unit of every variable equally long in it."""
    return whitening / np.linalg.norm(whitening, axis=1, keepdims=True)
