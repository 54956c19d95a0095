"""The outputs that hold the derivatives of other outputs, and the forms in which a simulator may write them."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from evosift.models.designs import element_names, scalars, suggest_variable
from evosift.models.errors import suggest
from evosift.models.outcome import size_of
from evosift.models.schema import problem_at
from evosift.models.variable import Variable

if TYPE_CHECKING:
    from evosift.models.study import Study

_NAMED = 6  # variables, in a message


def check(study: "Study") -> None:
    required = study.required_outputs if study.gradients else []
    holders: dict[str, str] = {}
    for name, holder in study.gradients.items():
        place = f"gradients.{name}"
        if name in study.constraints and study.constraints[name].expression and name not in required:
            raise problem_at(place, "is an expression, whose gradient is worked out; name the outputs that it uses")
        if name not in required:
            raise problem_at(place, f"is not an objective or a constraint; {suggest(name, required)}")
        if name in study.matches and name not in study.output_constraints:
            raise problem_at(place, "is matched to measured data, and a fit uses no gradients")
        if holder in required or holder in study.constraints:
            raise problem_at(place, f"{holder} is an objective or a constraint, so it is no gradient")
        if holder in study.inputs:
            raise problem_at(place, f"{holder} is a variable; name the output that holds the gradient of {name}")
        if holders.setdefault(holder, name) != name:
            raise problem_at(place, f"{holder} is already the gradient of {holders[holder]}")
    if study.gradients and not any(map(is_continuous, study.scalars.values())):
        raise problem_at("gradients", "need a real variable with a min and a max")
    if study.gradients and study.evaluator.protocol in ("nomad", "easy"):
        for name, holder in study.gradients.items():
            if holder not in study.evaluator.outputs:
                cause = f"the protocol {study.evaluator.protocol} has no gradients; read {holder} in evaluator.outputs"
                raise problem_at(f"gradients.{name}", cause)


def is_continuous(variable: Variable) -> bool:
    """Whether it is a range of real numbers that a search chooses from. It may have a step."""
    return variable.is_free and variable.is_real and variable.choices is None


class GradientReader:
    """Gives tables with a row for each element of an output, and a column for each of the `names`.

    Those are all the variables that are numbers. A derivative that was not given, or is not finite, is NaN.
    """

    def __init__(self, study: "Study") -> None:
        self.holders, self._inputs = study.gradients, study.inputs
        every = scalars(study.variables) if self.holders else {}
        self.names = [name for name, each in every.items() if not any(isinstance(v, str | bool) for v in each.listed)]
        self._places = {name: place for place, name in enumerate(self.names)}
        self._others = (every.keys() | self._inputs.keys()) - self._places.keys()
        self.free = [name for name in self.names if is_continuous(every[name])]
        real = [name for name in self.names if every[name].is_real and every[name].choices is None]
        self._moving = [self._places[name] for name in real if not every[name].is_constant]
        # Each of these holds the one before, so a list's length tells which it follows.
        self._orders = {len(order): [self._places[name] for name in order] for order in (self.names, real, self.free)}

    def tables(self, outputs: Mapping[str, Any]) -> Iterator[tuple[str, NDArray[np.float64] | str]]:
        """For each output that has a gradient, its table, or a sentence on why there is none."""
        for name, holder in self.holders.items():
            try:
                yield name, self._table(outputs.get(holder), size_of(outputs.get(name)))
            except ValueError as error:
                yield name, f'"{holder}" {error}, so it was not used as the gradient of "{name}"'

    def warnings(self, outputs: Mapping[str, Any]) -> list[str]:
        return [table for _, table in self.tables(outputs) if isinstance(table, str)]

    def _table(self, given: Any, elements: int) -> NDArray[np.float64]:
        if given is None:
            raise ValueError("is missing")
        if isinstance(given, dict) and given.keys() == {"x", "y"} and not {"x", "y"} <= self._inputs.keys():
            given = given["y"]  # a table's column, which was read as a curve
        if isinstance(given, list) and len(given) == elements and isinstance(given[0], list | dict):
            rows = given
        elif elements > 1 and isinstance(given, list) and len(given) in {elements * n for n in self._orders}:
            rows = _numbers(given).reshape(elements, -1).tolist()
        elif elements > 1:
            raise ValueError("does not have a row for each value of that list")
        else:
            rows = [given]
        table = np.full((elements, len(self.names)), np.nan)
        for row, each in zip(table, rows, strict=True):
            places, values = self._by_name(each) if isinstance(each, dict) else self._by_place(each)
            row[places] = _numbers(values)
        if np.isnan(table[:, self._moving]).all():
            raise ValueError("has no finite number for a real variable that is free or tied")
        return table

    def _by_place(self, given: Any) -> tuple[list[int], list[Any]]:
        values = given if isinstance(given, list) else [given]
        if len(values) not in self._orders:
            names = ", ".join(self.free[:_NAMED]) + ", ..." * (len(self.free) > _NAMED)
            raise ValueError(f"has {len(values)} value{'s' * (len(values) != 1)}, not {len(self.free)} ({names})")
        return self._orders[len(values)], values

    def _by_name(self, given: dict[str, Any]) -> tuple[list[int], list[Any]]:
        found: dict[str, Any] = {}
        for name, value in given.items():
            if size := name in self._inputs and self._inputs[name].size:
                if not isinstance(value, list) or len(value) != size:
                    raise ValueError(f"does not have a list of {size} values for {name}")
                found.update(zip(element_names(name, size), value, strict=True))
            elif name in self._places or name in self._others:
                found[name] = value
            else:
                known = self._inputs | dict.fromkeys(self.names)
                raise ValueError(f'has "{name[:100]}", which is no variable ({suggest_variable(name[:100], known)})')
        found = {name: value for name, value in found.items() if name in self._places}
        return [self._places[name] for name in found], list(found.values())


def _numbers(values: list[Any]) -> NDArray[np.float64]:
    if not all(issubclass(kind, float | int | None) and kind is not bool for kind in set(map(type, values))):
        raise ValueError("holds something that is no number")
    numbers = np.array(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)
