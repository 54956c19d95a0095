"""SciPy's ways of giving derivatives, as the gradients of a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.minimization.arguments import Constraint, Function, as_numbers
from evosift.models.errors import InputError

_BY_DIFFERENCES = (None, False, "2-point", "3-point", "cs")  # the search takes no differences, so these give nothing


def read_jac(fun: Function, jac: Any, extra: tuple[Any, ...], vectorized: bool) -> tuple[Function, Function | None]:
    """The objective and its gradient, each a function of its own."""
    if callable(jac):
        return fun, lambda x: jac(x, *extra)
    if jac is True and not vectorized:
        both = _Both(fun)
        return both.value, both.gradient
    if isinstance(jac, str | bool | None) and jac in _BY_DIFFERENCES:
        return fun, None
    raise InputError.at("jac", "expected a function" + ", or True if fun also gives the gradient" * (not vectorized))


def holder(output: str) -> str:
    return f"jac of {output}"


class Jacobians:
    """Those of the objective and of the constraints. A linear constraint's counts only if the user gave another."""

    def __init__(self, jac: Function | None, constraints: list[Constraint]) -> None:
        given = jac is not None or any(each.jac and not each.linear for each in constraints)
        functions = {"fun": jac} | {each.place: each.jac for each in constraints if given}
        self.functions = {place: function for place, function in functions.items() if function}

    def outputs(self, widths: Mapping[str, int]) -> list[str]:
        """Those that have a gradient, if the functions have so many values."""
        names = ([f"{place}[{row}]" for row in range(widths[place])] for place in self.functions if place != "fun")
        return ["f"] * ("fun" in self.functions) + [name for each in names for name in each]

    def at(self, x: Floats, widths: Mapping[str, int]) -> Floats:
        """A row for each of the `outputs`."""
        rows = []
        for place, function in self.functions.items():
            label, answer, width = "jac" if place == "fun" else f"{place}.jac", function(x.copy()), widths[place]
            table = as_numbers(label, answer.toarray() if hasattr(answer, "toarray") else answer, "must give numbers")
            if table.shape != (width, len(x)) and not (table.size == width * len(x) and 1 in (width, len(x))):
                wanted = f"{len(x)} numbers" if width == 1 else f"an array of shape {width, len(x)}"
                raise InputError.at(label, f"must give {wanted}, but gave an array of shape {table.shape}")
            rows.append(table.reshape(width, len(x)))
        return np.vstack(rows)


class _Both:
    """A function that gives its value and its gradient together. The gradient is asked for after the value."""

    def __init__(self, fun: Function) -> None:
        self._fun = fun
        self._gradients: dict[bytes, Any] = {}

    def value(self, x: Floats) -> Any:
        key, answer = x.tobytes(), self._fun(x)
        if not isinstance(answer, tuple | list):
            if answer is None or (isinstance(answer, float) and not np.isfinite(answer)):
                return answer  # a failed design
        elif len(answer) == 2:
            self._gradients = {key: answer[1]}
            return answer[0]
        raise InputError.at("fun", f"must give its value and its gradient, since jac is True, not {answer!r:.60}")

    def gradient(self, x: Floats) -> Any:
        return self._gradients.get(x.tobytes(), x + np.nan)
