"""SciPy's contract for a custom method of `scipy.optimize.minimize`."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from scipy.optimize import OptimizeWarning

from evosift.minimization.arguments import one_each, read_variables
from evosift.minimization.result import Result
from evosift.models.errors import InputError

Solver = TypeVar("Solver", bound=Callable[..., Result])
_BUDGETS = ("budget", "maxfev", "maxfun", "maxiter")


def also_a_scipy_method(solver: Solver) -> Solver:
    """SciPy calls `method(fun, x0, bounds=..., hessp=..., **options)`, with `x0` where `minimize` has its bounds."""
    known = inspect.signature(solver).parameters

    @functools.wraps(solver)
    def either(*given: Any, **named: Any) -> Result:
        if "hessp" not in named or len(given) != 2:
            return solver(*given, **named)
        if named["bounds"] is None:
            raise InputError.at("bounds", "evosift needs a finite (min, max) pair for each variable")
        if budgets := [value for key in _BUDGETS if (value := named.pop(key, None)) is not None]:
            named["budget"] = min(budgets)
        named.setdefault("tolerance", named.pop("tol", None) or None)
        unknown = {key: named.pop(key) for key in list(named) if key not in known}
        if ignored := [key for key, value in unknown.items() if value is not None and value is not False]:
            warnings.warn(f"evosift.minimize does not use {', '.join(ignored)}", OptimizeWarning, stacklevel=3)
        return solver(given[0], x0=_inside(given[1], named["bounds"], named.get("integrality")), **named)

    return cast(Solver, either)


def _inside(x0: Any, bounds: Any, integrality: Any) -> Any:
    """A global method, such as `basinhopping`, may start a local one from anywhere."""
    variables = list(read_variables(bounds, integrality, x0).values())
    low, high = ([each[end] for each in variables] for end in ("min", "max"))
    start = np.clip(one_each("x0", x0, len(variables)), low, high)
    return np.where(["type" in each for each in variables], start.round(), start)
