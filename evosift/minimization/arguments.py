"""SciPy's ways of writing bounds, a start and constraints."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from evosift.coordinator.search.arrays import Floats
from evosift.models.errors import InputError
from evosift.models.schema import validate
from evosift.models.variable import Variable

Function = Callable[[Floats], Any]


@dataclass(frozen=True)
class Constraint:
    place: str
    fun: Function
    lower: Floats
    upper: Floats
    jac: Function | None = None
    linear: bool = False


def read_variables(bounds: Any, integrality: ArrayLike | None, x0: ArrayLike | None) -> dict[str, dict[str, Any]]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        if len(bounds) == 1 and x0 is not None:
            bounds = np.repeat(bounds, np.size(x0), axis=0)
    expected = "expected a (min, max) pair for each variable"
    pairs = as_numbers("bounds", list(bounds) if isinstance(bounds, Iterable) else bounds, expected)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError.at("bounds", f"{expected}, as in [(0, 1), (-5, 5)]")
    whole = one_each("integrality", False if integrality is None else integrality, len(pairs))
    variables: dict[str, dict[str, Any]] = {}
    for index, (low, high) in enumerate(pairs.tolist()):
        if not -np.inf < low <= high < np.inf:
            raise InputError.at(f"bounds[{index}]", f"needs a finite min that is not above max, not ({low}, {high})")
        variables[f"x[{index}]"] = {"min": low, "max": high}
        if whole[index]:
            if np.ceil(low) > high:
                raise InputError.at(f"bounds[{index}]", f"there is no whole number from {low} to {high}")
            variables[f"x[{index}]"] = {"min": np.ceil(low), "max": np.floor(high), "type": "integer"}
    return variables


def read_start(x0: ArrayLike, variables: dict[str, dict[str, Any]]) -> dict[str, float]:
    values = one_each("x0", x0, len(variables)).tolist()
    for index, (variable, value) in enumerate(zip(variables.values(), values, strict=True)):
        if objection := validate(Variable, variable, f"bounds[{index}]").objection(value):
            raise InputError.at(f"x0[{index}]", objection)
    return dict(zip(variables, values, strict=True))


def read_constraints(given: Any) -> list[Constraint]:
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [_constraint(f"constraints[{index}]", item) for index, item in enumerate(listed)]


def _constraint(place: str, given: Any) -> Constraint:
    if isinstance(given, Mapping) and given.get("type") in ("ineq", "eq") and callable(given.get("fun")):
        upper = np.array(np.inf if given["type"] == "ineq" else 0.0)
        args = given.get("args", ())
        jac = (lambda x: given["jac"](x, *args)) if callable(given.get("jac")) else None
        return Constraint(place, lambda x: given["fun"](x, *args), np.array(0.0), upper, jac)
    if hasattr(given, "lb") and (hasattr(given, "fun") or hasattr(given, "A")):
        if np.any(getattr(given, "keep_feasible", False)):
            warnings.warn(f"{place}: evosift.minimize does not use keep_feasible", OptimizeWarning, stacklevel=2)
        lower, upper = (as_numbers(place, end, "needs numbers as limits") for end in (given.lb, given.ub))
        if hasattr(given, "fun"):
            return Constraint(place, given.fun, lower, upper, given.jac if callable(getattr(given, "jac", 0)) else None)
        return Constraint(place, lambda x: given.A @ x, lower, upper, lambda _: given.A, linear=True)
    kinds = '{"type": "ineq" or "eq", "fun": a function}, a NonlinearConstraint or a LinearConstraint'
    raise InputError.at(place, f"expected {kinds}")


def one_each(place: str, given: ArrayLike, count: int) -> Floats:
    values = as_numbers(place, given, "expected numbers").ravel()
    if len(values) not in (1, count):
        raise InputError.at(place, f"expected {count} value{'s' * (count > 1)}, not {len(values)}")
    return np.broadcast_to(values, count)


def as_numbers(place: str, given: Any, expected: str) -> Floats:
    try:
        if np.asarray(given).dtype.kind in "biufO":
            return (
                np.ma.filled(given.astype(float), np.nan)
                if np.ma.isMaskedArray(given)
                else np.array(given, dtype=float)
            )
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError.at(place, f"{expected}, not {given!r:.60}")
