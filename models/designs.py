"""The parts of a design by name: a vector's elements, as in `height[0]`, and a choice's properties, as in `alloy.E`.

A design holds a list for each vector, and the bare choice. Tables and plots take its `flat` form.
"""

import math
import re
from collections.abc import Container, Mapping
from typing import Any

from evosift.models import conditions, limits
from evosift.models.errors import suggest
from evosift.models.rounding import Rounding, Roundings
from evosift.models.schema import problem_at
from evosift.models.variable import Design, Variable, spell

_ELEMENT = re.compile(r"(.+)\[(0|-?[1-9][0-9]{0,8})\]")


def element_names(name: str, size: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(size)]


def size_among(name: str, known: Container[str]) -> int:
    """How many elements of this name are known. 0 if it is no vector."""
    size = 0
    while f"{name}[{size}]" in known:
        size += 1
    return size


def vector_of(name: str) -> str:
    """The name without the index of an element."""
    return element[1] if (element := _ELEMENT.fullmatch(name)) else name


def possible_owners(name: str) -> tuple[str, ...]:
    """The variables that a name could be, or be a part of."""
    return name, vector_of(name), vector_of(name).rpartition(".")[0]


def suggest_variable(name: str, known: Mapping[str, Any]) -> str:
    """The end of a message about an unknown name."""
    if (element := _ELEMENT.fullmatch(name)) and element[1] in known:
        if size := size_among(element[1], known):
            return f"the elements are {element[1]}[0] to {element[1]}[{size - 1}]"
        return f"{element[1]} has no size"
    owner = name.rpartition(".")[0]
    if owner in known and not any(each.startswith(f"{owner}.") for each in known):
        return f"{owner} has no properties"
    return suggest(name, (each for each in known if each.rpartition("[")[0] not in known))


def scalars(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables, with each vector's elements in its place."""
    found: dict[str, Variable] = {}
    for name, variable in variables.items():
        if variable.size is None:
            found[name] = variable
        else:
            found.update(zip(element_names(name, variable.size), variable.elements, strict=True))
    return found


def properties(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Each property, as a variable whose choices are the values that it can have."""
    return {
        f"{name}.{key}": Variable.model_construct(choices=list(dict.fromkeys(column)), size=variable.size)
        for name, variable in variables.items()
        if variable.properties
        for key, column in variable.columns.items()
    }


def named(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """All that a placeholder or an expression can name: variables and properties, and the elements of both."""
    whole = {**variables, **properties(variables)}
    return whole | scalars(whole)


def owners(variables: Mapping[str, Variable]) -> dict[str, str]:
    """For each name in `named`, the variable that it is part of."""
    return {part: name for name, variable in variables.items() for part in named({name: variable})}


def flat(design: Mapping[str, Any]) -> Design:
    """The design by the names of `scalars`."""
    found: Design = {}
    for name, given in design.items():
        if isinstance(given, list):
            found.update(zip(element_names(name, len(given)), given, strict=True))
        else:
            found[name] = given
    return found


def look_up(values: Mapping[str, Any], name: str) -> Any:
    """A value by its name, which may be an element's. Raises KeyError."""
    if name not in values and (element := _ELEMENT.fullmatch(name)):
        vector = values.get(element[1])
        if isinstance(vector, list) and 0 <= int(element[2]) < len(vector):
            return vector[int(element[2])]
    return values[name]


def gathered(variables: Mapping[str, Variable], design: Mapping[str, Any]) -> Design:
    """A design as a user may write it, with a list for each vector.

    One value stands for all elements, and an element that is named overrules the list. One that is missing is None.
    """
    found = {name: variables[name].whole(given) if name in variables else given for name, given in design.items()}
    for name, variable in variables.items():
        for index, element in enumerate(element_names(name, variable.size) if variable.size else ()):
            if element in found:
                vector = found.setdefault(name, variable.fixed or [None] * (variable.size or 0))
                vector[index : index + 1] = [found.pop(element)]
    return {name: found[name] for name in variables if name in found} | found


def completed(variables: Mapping[str, Variable], design: Design) -> Design:
    """A design as a user wrote it, with the middle value for each free variable or element that it leaves out."""
    if design.keys() >= {name for name, variable in variables.items() if variable.is_free}:
        return design
    missing: Design = {}
    for name, variable in variables.items():
        if name not in design and variable.is_free:
            elements = element_names(name, variable.size or 0)
            names = elements if any(element in design for element in elements) else [name]
            missing |= {each: variable.middle for each in names if each not in design}
    return design | missing


def with_properties(variables: Mapping[str, Variable], design: Design) -> Design:
    """The design as the simulator gets it."""
    found = dict(design)
    for name, variable in variables.items():
        if variable.properties and name in design:
            chosen = design[name] if variable.size else [design[name]]
            if all(choice in variable.listed for choice in chosen):
                rows = [variable.properties[spell(variable.listed[variable.listed.index(each)])] for each in chosen]
                found |= {f"{name}.{k}": [row[k] for row in rows] if variable.size else rows[0][k] for k in rows[0]}
    return found


def with_roundings(variables: Mapping[str, Variable], roundings: Roundings) -> dict[str, Variable]:
    """The variables, of which each range keeps to the values that its formats can write."""

    def kept(name: str, variable: Variable) -> Variable:
        names = element_names(name, variable.size) if variable.size else [name]
        own = [Rounding(**roundings[each]) if each in roundings else None for each in names]
        return variable.with_roundings([each if each and _takes(variable, each) else None for each in own])

    return {name: kept(name, variable) for name, variable in variables.items()}


def _takes(variable: Variable, rounding: Rounding) -> bool:
    """It may not, after a revision, until the simulator's files have been examined again."""
    if variable.min is None or variable.max is None or variable.step is not None:
        return False
    low, high = rounding.within(variable.min, variable.max)
    return low < high and (variable.type == "real" or min(rounding.gap(low), rounding.gap(high)).is_integer())


def rounded(variables: Mapping[str, Variable], design: Design) -> Design:
    """The design with each number moved to the nearest value that the simulator's formats can write."""
    found = {name: variables[name].rounded(given) if name in variables else given for name, given in design.items()}
    return found | tied_values(variables, found)


def tied_values(variables: Mapping[str, Variable], design: Design) -> Design:
    """What the design's other values give each tied variable; NaN where that is undefined."""
    if not (tied := {name: variable for name, variable in variables.items() if variable.expression is not None}):
        return {}
    fixed = {name: value for name, variable in variables.items() if (value := variable.fixed) is not None}
    try:
        found = tied_columns(tied, with_properties(variables, conditions.applied(variables, fixed | design)))
    except (KeyError, TypeError, ValueError):  # the design lacks a value, or is not of this study
        return dict.fromkeys(tied, math.nan)
    whole = {name for name, variable in tied.items() if variable.type == "integer" and math.isfinite(found[name])}
    return {name: (int if name in whole else float)(value) for name, value in found.items()}


def tied_columns(tied: Mapping[str, Variable], values: Mapping[str, Any]) -> dict[str, Any]:
    """The same from numbers or arrays, with the properties among them. One may follow from those before it."""
    from evosift.models.expression import parsed  # which needs this module

    found: dict[str, Any] = {}
    for name, variable in tied.items():
        value = parsed(variable.expression or "")({**values, **found})
        found[name] = value.round() if variable.type == "integer" else value
    return found


def on_steps(variables: Mapping[str, Variable], design: Design) -> Design:
    """The design with each number of a variable that has a `step` or a rounding moved to the nearest of its values."""

    def nearest(variable: Variable, given: Any) -> Any:
        if isinstance(given, list):
            return [nearest(variable, each) for each in given]
        if not (steps := variable.steps) or not isinstance(given, int | float):
            return given
        found = steps[steps.index(given)]
        return given if steps.tidy(given) == found else int(found) if variable.type == "integer" else found

    moved = rounded(variables, design)
    moved = {name: nearest(variables[name], given) if name in variables else given for name, given in moved.items()}
    return conditions.keeping_unused(variables, moved, design)


def check_names(variables: Mapping[str, Variable], set_by_cases: Container[str]) -> None:
    """Each name must stand for one thing."""
    counted = sum(variable.size or 1 for variable in variables.values())
    if counted > limits.VARIABLES:
        raise problem_at("variables", f"have {counted:,} values in all; the limit is {limits.VARIABLES:,}")
    counted = sum((variable.size or 1) * len(variable.columns) for variable in variables.values())
    if counted > limits.PROPERTIES:
        raise problem_at("variables", f"have {counted:,} properties in all; the limit is {limits.PROPERTIES:,}")
    for name, variable in variables.items():
        if variable.size and name in set_by_cases:
            raise problem_at(f"variables.{name}", "is a vector, which a case cannot set")
        for part in named({name: variable}) if variable.size or variable.properties else ():
            if part != name and (part in variables or part in set_by_cases):
                raise problem_at(f"variables.{name}", f'has a part called "{part}", and so has the study; rename one')
