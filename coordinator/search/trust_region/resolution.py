"""How finely each limited output can be steered, which is no finer than the digits that a simulator prints.

The error of a smooth model falls faster than its step's length, and the margins of a step rely on that. The error of a
rounded output does not fall at all. Moré and Wild (2011) estimate such noise from extra runs; here it is taken from
the short steps that it has spoilt.
"""

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.trust_region.merit import Merit
from evosift.coordinator.search.trust_region.metric import Frame

_SHORT = 0.02  # of the radius: over such a step, a smooth output's error is far below its change
_SPOILT = 0.3  # of that change
_COARSEST = 0.02  # rounding spoils no greater share of an output's scale, or of a variable's size
_GROWTH = 10.0  # times the error; the edge of a rounded value may lie much farther away than its limit does


class Resolution:
    """`sizes` has one for each output, in its own units. It is the simulator's, so local searches may share it."""

    def __init__(self, outputs: int) -> None:
        self.sizes: Floats = np.zeros(outputs)
        self._suspected = np.zeros(outputs, dtype=bool)

    def learn(self, merit: Merit, frame: Frame, share: float, predicted: Population, result: Population) -> None:
        """From a step in `frame` that was this `share` of the radius that `merit` was made for.

        A size grows if the step was meant to keep that limit, and passed it by too much for its length, or by less
        than that size. It falls after a step whose error was far smaller, which rounding seldom allows.

        Beside a pole, a model errs on a short step too. But that error is large, or the step changes a variable by much
        of its own size. A large size ends a search far from its optimum, so one step alone does not set it.
        """
        if share >= _SHORT and not self.sizes.any():
            return
        expected, found = merit.warp(np.vstack([predicted.outputs, result.outputs]))
        errors, missed = np.abs(result.outputs - predicted.outputs)[0], np.zeros(len(self.sizes), dtype=bool)
        missed[merit.columns[merit.passed(found) & ~merit.passed(expected)]] = True
        scaled_errors = np.abs(found - expected) / merit.scales
        unexplained = missed & (share < _SHORT) & (scaled_errors > _SPOILT * share) & (scaled_errors < _COARSEST)
        if unexplained.any() and (axes := frame.log_axes):
            unexplained &= np.abs(axes(frame(result.points)[0])[0]).max() < _COARSEST
        believed = unexplained & (self._suspected | (_GROWTH * scaled_errors < _COARSEST))
        self._suspected |= unexplained
        spoilt, wanted = believed | (missed & (errors < self.sizes)), _GROWTH * errors
        kept = np.clip(wanted / 2, self.sizes / 3, self.sizes)
        self.sizes = np.where(spoilt, np.maximum(wanted, self.sizes), kept)
