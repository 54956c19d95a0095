"""Many simulators answer a design that they cannot run with a huge number, such as 1e6, which would ruin any model.

The search takes such a *stand-in* for a failure. The archive and the record keep the number.
"""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.population import Population

_GAP = 1e3  # a stand-in is this many times the size of each other value of its output, and of 1
_HUGE = 1e9  # stand-ins below this are all the same number, since values that differ may be an output's own steep rise
_COMPARED = 500  # results of the archive, at most


def among(outputs: Floats, known: Floats) -> Mask:
    """Which are stand-ins. Greater is worse, and the `known` rows include these.

    An output that is always huge, or otherwise 0, has none: that is its unit.
    """
    found = np.zeros(outputs.shape, bool)
    for least in (_HUGE, known.max(axis=0, where=known < _HUGE, initial=0)):
        sizes = np.abs(known).max(axis=0, where=known < least, initial=0)
        found |= (outputs >= least) & (outputs / _GAP > np.maximum(sizes, 1)) & (sizes > 0)
    return found


def unusable(context: Context, outputs: Floats) -> Mask:
    """The rows that failed, or hold a stand-in."""
    failed: Mask = np.asarray(np.isinf(outputs).any(axis=1))
    if not (outputs[~failed] > _GAP).any():
        return failed
    known = context.archive.rows.outputs
    return failed | among(outputs, np.vstack([known[:: 1 + len(known) // _COMPARED], outputs])).any(axis=1)


def as_failures(context: Context, results: Population) -> Population:
    """The results, with those that hold a stand-in as failed designs."""
    if (marked := unusable(context, results.outputs) & ~results.failed).any():
        results = results.copy()
        results[marked] = context.problem.failures(results.points[marked])
    return results
