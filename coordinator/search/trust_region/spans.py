"""How much of each variable's range is near, judged by the size of the user's start.

Bounds are often generous, as 0 to 10,000 for a mass of about 50. A tenth of that range is no local step, and a model
that is fitted over it says nothing of the start. Dennis and Schnabel (1983) scale by such typical sizes, too.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats

_SIZES = 5.0  # a span is so many times the variable's value,
_LEAST = 0.03  # but no less than this share of its range, since a tiny start may only stand for 0


class Spans:
    """Only a real variable that cannot be negative has a size, and a start on its lower bound says nothing of it.

    A front needs designs that are spread out, so there every span is the whole range.
    """

    def __init__(self, context: Context) -> None:
        space, self._start = context.space, np.full(context.space.dimension, np.inf)
        self._zero = np.zeros(space.dimension)  # where the value 0 lies in the cube
        if context.start is not None and context.problem.objectives == 1:
            for axis in np.flatnonzero(~space.periodic & ~space.discrete & (context.start > 0)).tolist():
                low, high, log = space.range_of(axis)
                if low >= 0 and not log:
                    self._start[axis], self._zero[axis] = context.start[axis], -low / (high - low)

    def at(self, point: Floats | None = None) -> Floats:
        """As shares of the ranges. They grow with a `point` that has moved above the start."""
        sizes = (self._start if point is None else np.maximum(self._start, point)) - self._zero
        return np.minimum(np.maximum(_SIZES * sizes, _LEAST), 1)
