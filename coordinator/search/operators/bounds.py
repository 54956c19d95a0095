"""The six ways back into the unit cube, after Jakubowski (2016)."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from evosift.coordinator.search.algorithm import Context, Options
from evosift.coordinator.search.arrays import Floats, Mask

RepairName = Literal["reflection", "projection", "wrapping", "resampling", "return", "reinitialisation"]
BoundRepair = Annotated[
    RepairName,
    Field(
        description="What becomes of a point outside the bounds: it is mirrored at the bound (reflection), put on it"
        " (projection), brought in from the opposite side (wrapping), drawn again (resampling), or replaced by its"
        " parent (return) or by the starting design (reinitialisation; the centre, if there is none)."
    ),
]

_REDRAWS = 20


class BoundOptions(Options):
    """For any algorithm that can leave the box."""

    bound_repair: BoundRepair = "reflection"


class Repair:
    """`repair = Repair(context, options.bound_repair)`, then `points = repair(points, parents)`."""

    def __init__(self, context: Context, method: RepairName) -> None:
        self._method = method
        self._rng, self._periodic = context.rng, context.space.periodic
        self._start = np.full(context.space.dimension, 0.5) if context.start is None else context.start

    def __call__(self, points: Floats, parents: Floats, redraw: Callable[[], Floats] | None = None) -> Floats:
        """Bring a stack of points, however far out, into the cube. They are changed in place, and returned.

        `parents` lie inside the cube: one for each point, or one for all. For resampling, `redraw` gives a whole
        new stack by the move that gave `points`. Without it, or when it keeps missing, each stray coordinate is
        drawn between the parent's and the bound that it crossed.

        A periodic axis has no bounds. A point may stay half a turn outside the cube, so that a population can gather
        round the seam.
        """
        if points.min() >= 0 and points.max() <= 1:
            return points
        if self._method == "resampling" and redraw is not None:
            _resample(points, redraw, self._periodic)
        if self._periodic.any():
            np.copyto(points, np.nan_to_num(points) % 1, where=self._periodic & ~(np.abs(points - 0.5) <= 1))
        stray = _stray(points) & ~self._periodic
        if self._method in ("return", "reinitialisation"):
            target = parents if self._method == "return" else self._start
            np.copyto(points, target, where=stray.any(axis=-1, keepdims=True))
        else:
            points[stray] = self._coordinates(points[stray], parents, stray)
        return points

    def _coordinates(self, values: Floats, parents: Floats, stray: Mask) -> Floats:
        if not np.isfinite(values).all():
            values = np.nan_to_num(values)
        if self._method == "reflection":
            return np.abs(values - 2 * np.rint(values / 2))
        if self._method == "wrapping":
            return values - np.floor(values)
        crossed = (values > 1).astype(float)
        if self._method == "projection":
            return crossed
        return crossed + self._rng.random(len(values)) * (np.broadcast_to(parents, stray.shape)[stray] - crossed)


def _stray(points: Floats) -> Mask:
    return ~((points >= 0) & (points <= 1))


def _resample(points: Floats, redraw: Callable[[], Floats], periodic: Mask) -> None:
    for _ in range(_REDRAWS):
        outside = (_stray(points) & ~periodic).any(axis=-1, keepdims=True)
        if not outside.any():
            return
        np.copyto(points, redraw(), where=outside)
