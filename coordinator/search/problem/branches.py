"""`when` for arrays: which axes each of a stack of designs uses. `models/conditions.py` has the same for one design."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.models import conditions
from evosift.models.designs import element_names, scalars
from evosift.models.variable import Variable


class _Rule(NamedTuple):
    """A scalar is used where each of its `governors` is used, and has one of its values: those of `Space.values`."""

    governors: dict[str, list[Any]]
    otherwise: Any


class Branches:
    """Of the scalars, `names` are those that have an axis. `governing` marks the axes on which others depend."""

    def __init__(self, variables: Mapping[str, Variable], names: Sequence[str]) -> None:
        self._axes, self._scalars = {name: axis for axis, name in enumerate(names)}, scalars(variables)
        self._rules: dict[str, _Rule] = {}
        for name in conditions.conditional(variables):
            variable = variables[name]
            for place, otherwise in enumerate(conditions.otherwise(variable)):
                when = {_element(variables, other, place): own for other, own in (variable.when or {}).items()}
                governors = {other: self._as_values(other, own) for other, own in when.items()}
                self._rules[_element(variables, name, place)] = _Rule(governors, otherwise)
        governing = {other for rule in self._rules.values() for other in rule.governors}
        self.governing: Mask = np.array([name in governing for name in names], dtype=bool)

    def used(self, values: Floats) -> Mask:
        found = np.ones(values.shape, dtype=bool)
        for name, used in self.uses(values).items():
            if name in self._axes:
                found[..., self._axes[name]] = used
        return found

    def governed(self, name: str) -> list[int]:
        """The axes whose `when` names this scalar."""
        return [self._axes[own] for own, rule in self._rules.items() if name in rule.governors and own in self._axes]

    def substitute(self, values: Floats, columns: dict[str, Any]) -> None:
        """Put `otherwise` into the scalars' columns, in the rows that do not use them."""
        for name, used in self.uses(values).items():
            columns[name] = np.where(used, columns[name], self._rules[name].otherwise)

    def given(self, values: Floats) -> Floats:
        """The values with each `otherwise` in place, as far as it can be one of them."""
        found = values.copy()
        for name, used in self.uses(values).items():
            for value in self._as_values(name, [self._rules[name].otherwise]) if name in self._axes else ():
                found[..., self._axes[name]] = np.where(used, values[..., self._axes[name]], value)
        return found

    def stated(self) -> dict[int, float]:
        """By axis, the `otherwise` that the study states, as one of `Space.values`, if it can be one."""
        found = {}
        for name, rule in self._rules.items():
            if name in self._axes and self._scalars[name].otherwise is not None:
                for value in self._as_values(name, [rule.otherwise]):
                    found[self._axes[name]] = float(value)
        return found

    def uses(self, values: Floats) -> dict[str, Mask]:
        """For each scalar that has a `when`, the rows that use it."""
        found: dict[str, Mask] = {}
        for name, rule in self._rules.items():
            for other, wanted in rule.governors.items():
                if other not in self._axes:
                    holds = np.full(values.shape[:-1], self._scalars[other].fixed in wanted)
                else:
                    column = values[..., self._axes[other]]
                    holds = column == wanted[0] if len(wanted) == 1 else (column[..., None] == wanted).any(axis=-1)
                holds = holds & found[other] if other in found else holds
                found[name] = found[name] & holds if name in found else holds
        return found

    def _as_values(self, name: str, given: list[Any]) -> list[Any]:
        choices = self._scalars[name].choices if name in self._axes else None
        return [choices.index(each) for each in given if each in choices] if choices else given


def _element(variables: Mapping[str, Variable], name: str, place: int) -> str:
    return element_names(name, size)[place] if (size := variables[name].size) else name
