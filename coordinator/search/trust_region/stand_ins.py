"""Many simulators answer a design that they cannot run with a huge number, such as 1e20, which would ruin any model.

The search takes such a *stand-in* for a failure. The archive and the record keep the number.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.population import Population

_HUGE = 1e9  # no smaller value is a stand-in
_GAP = 1e6  # a stand-in is this many times the size of every value of its output that is not huge
_COMPARED = 500  # results of the archive, at most


def among(outputs: Floats, known: Floats, huge: float | Floats = _HUGE, gap: float = _GAP) -> Mask:
    """Which are stand-ins. Greater is worse, and the `known` rows include these.

    An output that is always huge, or otherwise 0, has none: that is its unit.
    """
    sizes = np.abs(known).max(axis=0, where=known < huge, initial=0)
    return np.asarray((outputs >= huge) & (outputs / gap > sizes) & (sizes > 0))


def unusable(context: Context, outputs: Floats) -> Mask:
    """The rows that failed, or hold a stand-in."""
    failed: Mask = np.asarray(np.isinf(outputs).any(axis=1))
    if not (outputs[~failed] >= _HUGE).any():
        return failed
    known = context.archive.rows.outputs
    return failed | among(outputs, np.vstack([known[:: 1 + len(known) // _COMPARED], outputs])).any(axis=1)


def as_failures(context: Context, results: Population) -> Population:
    """The results, with those that hold a stand-in as failed designs."""
    if (marked := unusable(context, results.outputs) & ~results.failed).any():
        results = results.copy()
        results[marked] = context.problem.failures(results.points[marked])
    return results
