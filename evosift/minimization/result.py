"""What `minimize` gives."""

from collections.abc import Mapping
from enum import IntEnum
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.search import Search


class Status(IntEnum):
    SUCCESS = 0
    INFEASIBLE = 1
    ALL_FAILED = 2
    STOPPED = 99  # as in SciPy


class Result(OptimizeResult):  # type: ignore[misc]
    """The best feasible design `x` and its value `fun`, after `nfev` evaluations; `message` says why they ended.

    `status` is 0 on `success`. It is 1 if no design was feasible, and `x` is then the least violating; 2 if all failed,
    and both are NaN; and 99 if the callback or an exception stopped the search.
    `history` is a record array with `x`, `fun`, `feasible` and `constraints` (their values) for each evaluation. It is
    None for a vectorised search in constant memory.
    """

    _widths: Mapping[str, int] = MappingProxyType({})  # of each function's values

    def __repr__(self) -> str:
        return repr(OptimizeResult({key: value for key, value in self.items() if key != "history"}))


def best_of(search: Search, count: int, message: str, stopped: bool = False) -> Result:
    space, best = search.context.space, search.context.archive.best
    if len(best):
        x, fun = space.table(space.values(best.points))[0], float(best.objectives[0, 0])
        status = Status.SUCCESS if best.feasible[0] else Status.INFEASIBLE
        message += ", and no design met the constraints" * status
    else:
        x, fun, status = np.full(len(search.study.variables), np.nan), np.nan, Status.ALL_FAILED
        message = "every design failed"
    code = int(Status.STOPPED if stopped else status)
    return Result(x=x, fun=fun, nfev=count, success=not code, status=code, message=message, history=None)


def history_of(search: Search, designs: Floats, responses: Floats) -> Any:
    """`designs` and `responses` are those of the search's first runs, exactly as they were evaluated."""
    count, archive = len(designs), search.context.archive
    layout = [("x", float, designs.shape[1:]), ("fun", float), ("feasible", bool)]
    history = np.recarray(count, [*layout, ("constraints", float, (responses.shape[1] - 1,))])
    history.x, history.fun, history.constraints = designs, responses[:, 0], responses[:, 1:]
    history.feasible = (archive.rows.feasible & archive.eligible)[:count]
    return history
