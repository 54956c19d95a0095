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


def unusable(context: Context, outputs: Floats) -> Mask:
    """The rows that failed, or hold a stand-in. An output that is always huge, or 0, has none: that is its unit."""
    failed: Mask = np.asarray(np.isinf(outputs).any(axis=1))
    if not (outputs[~failed] >= _HUGE).any():
        return failed
    rows = context.archive.rows
    known = np.vstack([rows[:: 1 + len(rows) // _COMPARED].outputs, outputs])
    sizes = np.abs(known).max(axis=0, where=known < _HUGE, initial=0)
    return failed | ((outputs >= _HUGE) & (outputs / _GAP > sizes) & (sizes > 0)).any(axis=1)


def as_failures(context: Context, results: Population) -> Population:
    """The results, with those that hold a stand-in as failed designs."""
    if (marked := unusable(context, results.outputs) & ~results.failed).any():
        results = results.copy()
        results[marked] = context.problem.failures(results.points[marked])
    return results
