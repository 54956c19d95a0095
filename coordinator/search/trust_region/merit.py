"""One number that weighs the objectives against the constraints, whatever their units.

The merit is the objective plus a penalty times the greatest violation, as in COBYLA (Powell 1994). It departs from
COBYLA in scaling each output, afresh for each step, by how much its model changes within the region.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.surrogates.warp import Warp
from evosift.coordinator.search.trust_region.models import LocalModels

_MOST_AXES = 200  # along which the scales are measured; many choices can give a frame thousands
_LEAST_MARGIN = 1e-9  # inside each limit, against rounding, as a share of the output's scale
_WIDEST_MARGIN = 0.45  # of an equality's band, so that the margins of its two sides never meet
_WIDEST_INSET = 0.05  # of the output's scale, so that a wrong resolution fades as the region shrinks
_BLURRED = 0.3  # of that scale
_FAR = 1e6  # in spans; an objective that is farther from the reference point counts as this far


class Objective(Protocol):
    """How the warped outputs combine into what is minimised: the greatest of one or more smooth terms.

    Scale the terms to change by about 1 within the region.
    """

    def terms(self, warped: Floats) -> Floats:
        """The last axis of `warped` runs over the outputs, and that of the answer over the terms."""

    def linearise(self, warped: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        """The terms at one point, and their gradients as rows, from those of the warped outputs."""


@dataclass(frozen=True)
class FirstOutput:
    """A study's only objective. If a model gives more than the `count` outputs, it is the greatest of the rest."""

    origin: float
    scale: float
    count: int

    def terms(self, warped: Floats) -> Floats:
        return (warped[..., self._columns(warped)] - self.origin) / self.scale

    def linearise(self, warped: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        return self.terms(warped), gradients[self._columns(warped)] / self.scale

    def _columns(self, warped: Floats) -> slice:
        return slice(self.count, None) if warped.shape[-1] > self.count else slice(1)


@dataclass(frozen=True)
class Chebyshev:
    """Several objectives, which are the first outputs: the most by which one exceeds `reference`, in `spans`.

    This is the scalarisation of Pascoletti and Serafini (1984), augmented by a little of the objectives' sum.
    `mixing` has a row of weights for each term.
    """

    warp: Warp
    reference: Floats
    spans: Floats
    mixing: Floats

    @classmethod
    def at(
        cls, models: LocalModels, start: Floats, radius: float, reference: Floats, spans: Floats, augmentation: float
    ) -> Self:
        """Scaled for steps of `radius` from `start`. An objective whose reference is infinite gets no term."""
        warped, gradients = models.surrogate.linearise_warped(models.frame(start[None])[0])
        warp, bounded = models.surrogate.warp, np.isfinite(reference)
        reference = np.where(bounded, reference, warp.inverse(warped)[: len(spans)])
        unscaled = cls(warp, reference, spans, np.eye(len(spans))[bounded] + augmentation)
        change = radius * np.linalg.norm(unscaled.linearise(warped, gradients)[1], axis=1).max()
        return replace(unscaled, mixing=unscaled.mixing / (change + 1e-9))

    def terms(self, warped: Floats) -> Floats:
        return self._terms(self.warp.inverse(warped))

    def linearise(self, warped: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        outputs, count = self.warp.inverse(warped), len(self.spans)
        slopes = np.exp(np.minimum(-self.warp.log_slope(outputs)[:count] - np.log(self.spans), 2 * np.log(_FAR)))
        return self._terms(outputs), self.mixing * slopes @ gradients[:count]

    def _terms(self, outputs: Floats) -> Floats:
        offsets, far = outputs[..., : len(self.spans)] - self.reference, _FAR * self.spans
        return np.minimum(np.maximum(offsets, -far), far) / self.spans @ self.mixing.T


class Merit:
    """Measures each warped output by its `scales`: how much its model changes within `radius` of the centre.

    An inequality has one limit and an equality two. `columns` gives each limit's output, and `factors` what turns
    that output into a scaled excess. The `objective` is the first output, unless `with_objective` gives another.
    Each limit is moved inwards by its output's `resolution`, which on that scale is its `inset`. It is `blurred` if
    the output changes by little more than that within the region.
    """

    def __init__(self, problem: Problem, models: LocalModels, radius: float, resolution: Floats | float = 0) -> None:
        self.warp, size = models.surrogate.warp, models.coordinates.shape[1]
        axes = radius * np.eye(min(size, _MOST_AXES), size)
        values = models.surrogate.predict_warped(np.vstack([np.zeros(size), axes, -axes]))
        # The milder way along each axis: the other may lead far out of the bounds, or towards a pole.
        changes = np.linalg.norm(
            np.abs(values[1:] - values[0]).reshape(2, len(axes), len(values[0])).min(axis=0), axis=0
        )
        self.scales: Floats = changes + 1e-13 * (1 + np.abs(values[0]))
        self.objective: Objective = FirstOutput(values[0, 0], self.scales[0], len(self.scales))

        first_limited, first_equality = problem.objectives, problem.objectives + problem.inequalities
        tolerances = np.concatenate([np.zeros(first_equality), problem.limits.tolerances])
        upper, lower = self.warp(np.array([tolerances, -tolerances]))
        limited, equalities = np.arange(first_limited, len(tolerances)), np.arange(first_equality, len(tolerances))
        self.columns = np.concatenate([limited, equalities])
        self.factors: Floats = np.repeat([1, -1], [len(limited), len(equalities)]) / self.scales[self.columns]
        widest = np.where(np.arange(len(upper)) >= first_equality, _WIDEST_MARGIN * (upper - lower), np.inf)
        unresolved = upper - self.warp(tolerances - resolution)
        self.blurred: Mask = (unresolved > _BLURRED * self.scales)[self.columns]
        insets = np.minimum(unresolved, np.minimum(_WIDEST_INSET * self.scales, widest))
        self._limits = np.concatenate([(upper - insets)[limited], (lower + insets)[equalities]])
        self._widest = widest - insets
        self.inset: Floats = (insets / self.scales)[self.columns]

    def with_objective(self, objective: Objective) -> Self:
        merit = copy(self)
        merit.objective = objective
        return merit

    def __call__(self, outputs: Floats, penalty: float) -> Floats:
        """For rows of outputs, the scaled objective plus `penalty` times the greatest scaled violation."""
        warped = self.warp(outputs)
        return self.objective.terms(warped).max(axis=-1) + penalty * self.violation(warped)

    def excess(self, warped: Floats) -> Floats:
        """By how much each limit is passed; below 0 where it is kept."""
        return (warped.take(self.columns, axis=-1) - self._limits) * self.factors

    def passed(self, warped: Floats) -> Mask:
        """Which of the study's own limits are passed."""
        return self.excess(warped) > self.inset

    def violation(self, warped: Floats) -> Floats:
        return self.excess(warped).max(axis=-1, initial=0)

    def margins(self, wanted: Floats | float) -> Floats:
        """For each limit, the scaled margin that is `wanted` for its warped output, as far as a tolerance has room."""
        return (np.minimum(wanted + _LEAST_MARGIN * self.scales, self._widest) / self.scales)[self.columns]

    def lagrangian(self, multipliers: Floats) -> Floats:
        """The weight of each warped output in the Lagrangian of one objective, given each limit's multiplier."""
        weights = np.bincount(self.columns, multipliers * self.factors, len(self.scales)).astype(float)
        weights[0] = 1 / self.scales[0]
        return weights
