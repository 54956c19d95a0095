"""Variables that are used only `when` another variable, which *governs* them, has certain choices.

A variable that is not used has one value, its `otherwise`, so it cannot make two designs differ. A vector that is
governed by a vector of the same size is used element by element.
"""

from collections.abc import Container, Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from evosift.models import limits
from evosift.models.errors import suggest
from evosift.models.schema import problem_at
from evosift.models.variable import Design, Variable


def conditional(variables: Mapping[str, Variable]) -> list[str]:
    """The variables that have a `when`, each after those that govern it."""
    graph = {name: variable.when for name, variable in variables.items() if variable.when}
    return [name for name in TopologicalSorter(graph).static_order() if name in graph] if graph else []


def otherwise(variable: Variable) -> list[Any]:
    """For each element, what the simulator gets while it is not used: by default its least value, or first choice."""
    if variable.otherwise is not None or variable.fixed is not None:
        given = _each(
            variable.rounded(variable.whole(variable.fixed if variable.otherwise is None else variable.otherwise))
        )
    else:
        given = [each.listed[0] if each.choices else each.searched.min for each in variable.elements or [variable]]
    return given if variable.min is None else list(map(int if variable.type == "integer" else float, given))


def uses(variables: Mapping[str, Variable], design: Mapping[str, Any]) -> dict[str, list[bool]]:
    """For each variable with a `when`, whether the design uses each element. Under an unused governor none is used."""
    found: dict[str, list[bool]] = {}
    for name in conditional(variables):
        used = [True] * (variables[name].size or 1)
        for other, choices in (variables[name].when or {}).items():
            values = _each(design.get(other, variables[other].fixed))
            holds = [a and b in choices for a, b in zip(found.get(other, [True] * len(values)), values, strict=False)]
            used = [a and b for a, b in zip(used, holds * len(used), strict=False)]
        found[name] = used
    return found


def unused(variables: Mapping[str, Variable], design: Mapping[str, Any]) -> list[str]:
    """The variables of which the design uses no element."""
    return [name for name, used in uses(variables, design).items() if not any(used)]


def applied(variables: Mapping[str, Variable], design: Design) -> Design:
    """The design, with a list for each vector, as the simulator gets it."""
    return design | dict(_replaced(variables, design, uses(variables, design), None))


def filled(variables: Mapping[str, Variable], design: Design) -> Design:
    """The design with an allowed value wherever it uses none, so that only what it does use can be wrong."""
    found = uses(variables, design)
    return design | dict(_replaced(variables, design, found, {name: _usual(variables[name]) for name in found}))


def keeping_unused(variables: Mapping[str, Variable], design: Design, source: Design) -> Design:
    """The design with the values of `source` wherever it uses none."""
    found = {name: used for name, used in uses(variables, design).items() if name in source}
    return design | dict(_replaced(variables, design, found, {name: _each(source[name]) for name in found}))


def switched(
    variables: Mapping[str, Variable], old: Design, new: Design, named: Container[str], others: Iterable[Design] = ()
) -> Design:
    """`new` is `old` with other values of the `named` scalars, which may have brought a further variable into use.

    That takes its value in the first of the `others` that uses it, or else the middle one.
    """
    before, found, others = uses(variables, old), dict(new), list(others)
    for name, was_used in before.items():
        variable, values = variables[name], _each(new.get(name))
        for place in range(len(values) if name in old and name not in named else 0):
            if not (was_used[place] or f"{name}[{place}]" in named) and uses(variables, found)[name][place]:
                known = (_each(each[name])[place] for each in others if uses(variables, each)[name][place])
                values[place] = next(known, _usual(variable)[place])
                found[name] = values if variable.size else values[0]
    return applied(variables, found)


def mismatch(variables: Mapping[str, Variable], inputs: Design) -> str | None:
    """A variable in which a run has another value than the study states for that design, if there is one.

    Without a stated `otherwise` the simulator is taken to ignore an unused variable, so any value will do.
    """
    for name, used in uses(variables, inputs).items():
        variable, given = variables[name], _each(inputs.get(name))
        stated = [None] * len(used) if variable.otherwise is None else otherwise(variable)
        fixed = _each(variable.fixed)
        for value, is_used, own, other in zip(given, used, fixed * len(used), stated, strict=False):
            if value is not None and (own if is_used else other) not in (None, value):
                return name
    return None


def _each(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list) else [given]


def _usual(variable: Variable) -> list[Any]:
    return _each(variable.whole(variable.middle) if variable.fixed is None else variable.fixed)


def _replaced(
    variables: Mapping[str, Variable], design: Design, used: dict[str, list[bool]], by: dict[str, list[Any]] | None
) -> Iterator[tuple[str, Any]]:
    for name, own in used.items():
        variable = variables[name]
        given = _each(variable.whole(design.get(name, variable.fixed)))
        given = [None] * len(own) if given == [None] else given
        if not all(own) and len(given) == len(others := by[name] if by else otherwise(variable)) == len(own):
            rows = zip(own, given, others, strict=True)
            values = [value if is_used else other for is_used, value, other in rows]
            yield name, values if variable.size else values[0]


def check(variables: Mapping[str, Variable], set_elsewhere: Container[str] = ()) -> None:
    """Each condition must name choices of another variable, and no variable may depend on itself."""
    for name, variable in variables.items():
        if not variable.when:
            continue
        if variable.expression is not None:
            raise problem_at(
                f"variables.{name}.when", "a tied variable follows its expression; put when on those in it"
            )
        if name in set_elsewhere:
            raise problem_at(f"variables.{name}.when", f"a case or a fidelity sets {name}, so it is always used")
        if variable.otherwise is not None and (objection := _objection_to_otherwise(variable)):
            raise problem_at(f"variables.{name}.otherwise", objection)
        for other, choices in variable.when.items():
            place = f"variables.{name}.when.{other}"
            if other in set_elsewhere:
                raise problem_at(place, f"a case or a fidelity sets {other}, but a design is the same in all of them")
            if other not in variables and other.partition("[")[0] in variables:
                raise problem_at(
                    place, "an element cannot govern; make it a variable of its own, or name the whole vector"
                )
            if other not in variables:
                raise problem_at(place, f"no such variable; {suggest(other, variables)}")
            if objection := _objection_to_governor(other, variables[other], variable, choices):
                raise problem_at(place, objection)
    try:
        conditional(variables)
    except CycleError as error:
        name = error.args[1][0]
        raise problem_at(f"variables.{name}.when", f"{name} depends on itself") from None


def _objection_to_governor(name: str, governor: Variable, variable: Variable, choices: list[Any]) -> str | None:
    if governor.size not in (None, variable.size):
        return f"{name} is a vector, so it can govern only a vector of the same size"
    if governor.fixed is not None:
        return None
    counted = governor.type == "integer" and governor.scale == "linear" and governor.min is not None
    if not (governor.choices or (counted and (governor.max or 0) - (governor.min or 0) < limits.CHOICES)):
        return f"{name} must have choices, or be an integer with at most {limits.CHOICES:,} values on a linear scale"
    return next(filter(None, map(governor.objection, choices)), None)


def _objection_to_otherwise(variable: Variable) -> str | None:
    """It may lie outside the bounds or the choices, but formats and expressions must be able to take it."""
    words = any(isinstance(each, str | bool) for each in variable.listed)
    for value in _each(variable.otherwise):
        if variable.properties and value not in variable.listed:
            return f"{value!r} has no properties; use one of the choices"
        if not words and isinstance(value, str | bool):
            return f"expected a number, not {value!r}"
        if variable.type == "integer" and not words and value != int(value):
            return f"{value!r} is not a whole number"
    return None
