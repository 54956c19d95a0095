"""Variables that are used only `when` another variable has certain choices."""

from collections.abc import Mapping

from evosift.models.errors import suggest
from evosift.models.schema import problem_at
from evosift.models.variable import Variable


def check(variables: Mapping[str, Variable]) -> None:
    """Each condition must name choices of another variable, and no variable may depend on itself."""
    for name, variable in variables.items():
        for other, choices in (variable.when or {}).items():
            place = f"variables.{name}.when.{other}"
            if other not in variables:
                raise problem_at(place, f"no such variable; {suggest(other, variables)}")
            if variables[other].size or variables[other].expression is not None:
                raise problem_at(place, f"{other} must be a single choice, and not a vector or an expression")
            for choice in choices:
                if variables[other].fixed is None and (objection := variables[other].objection(choice)):
                    raise problem_at(place, objection)
        if variable.when and name in _governing(variables, name):
            raise problem_at(f"variables.{name}.when", f"{name} depends on itself")


def _governing(variables: Mapping[str, Variable], name: str) -> set[str]:
    found: set[str] = set()
    waiting = [name]
    while waiting:
        others = (variables[waiting.pop()].when or {}).keys() & variables.keys() - found
        found |= others
        waiting += others
    return found
