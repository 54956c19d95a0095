"""`--set NAME=VALUE`, `--case` and `--fidelity`."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from evosift.models import conditions
from evosift.models.designs import flat, gathered, scalars, suggest_variable
from evosift.models.errors import InputError, suggest
from evosift.models.formats.numerals import is_number, read_number
from evosift.models.settings import Setting
from evosift.models.study import Constraint, Study
from evosift.models.variable import Design, Given, Value, Variable, spell


def read_setting(study: Study, setting: str) -> tuple[str, Given]:
    """A vector takes `height=1,2,3`, or one value for all its elements; and one element takes `height[0]=1`."""
    name, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        raise InputError.at("--set", f"expected NAME=VALUE, not {setting!r}")
    known = study.inputs | scalars(study.inputs)
    if name not in known:
        raise InputError.at(f"--set {name}", f"no such variable; {suggest_variable(name, known)}")
    variable = known[name]
    try:
        value = _typed_list(variable, text) if variable.size else _typed(variable, text)
    except ValueError as error:
        raise InputError.at(f"--set {name}", f"it is {error}") from None
    if not variable.spread and (objection := variable.objection(value)):
        raise InputError.at(f"--set {name}", objection)
    return name, value


def _typed_list(variable: Variable, text: str) -> Given:
    if text in map(spell, variable.listed):
        return variable.whole(_typed(variable, text))
    items = re.split("," if "," in text else r"\s+", text.removeprefix("[").removesuffix("]").strip())
    values = [_typed(variable, item.strip()) for item in items]
    return variable.whole(values[0] if len(values) == 1 else values)


def _typed(variable: Variable, text: str) -> Value:
    value: Value = read_number(text) if is_number(text) else text
    if isinstance(value, float) and variable.steps and math.isfinite(value):
        value = variable.steps.tidy(value)
    if variable.type == "integer" and isinstance(value, float) and value.is_integer():
        return int(value)
    return next((choice for choice in variable.listed if spell(choice) == text or choice == value), value)


def design_with(study: Study, best: Mapping[str, Any] | None, settings: Iterable[str]) -> Design:
    """The best design so far, if there is one, with these values in place of its own."""
    known = best["design"] if best else {}
    free = {name: known[name] for name, variable in study.variables.items() if variable.fixed is None and name in known}
    return with_settings(study, free, settings)


def with_settings(study: Study, design: Design, settings: Iterable[str]) -> Design:
    """A variable that they bring into use, and give no value, takes its middle one."""
    given = dict(read_setting(study, setting) for setting in settings)
    found = conditions.switched(study.variables, design, gathered(study.variables, design | given), named=flat(given))
    for name in (name for name in conditions.unused(study.variables, found) if name in given and design):
        when = " and ".join(
            f"{other} is {' or '.join(map(spell, own))}" for other, own in (study.variables[name].when or {}).items()
        )
        raise InputError.at(f"--set {name}", f"this design does not use it; it is used only when {when}")
    return found


def chosen_setting(study: Study, case: str | None, fidelity: str | None) -> Setting:
    """By default the first case, at the last fidelity."""
    for option, name, names in (("--case", case, study.cases), ("--fidelity", fidelity, study.fidelities)):
        if name is not None and name not in names:
            hint = suggest(name, names) if names else "the study has none"
            raise InputError.at(option, f"{name[:100]!r} is not known; {hint}")
    wanted = {"case": case or next(iter(study.cases), None), "fidelity": fidelity or [None, *study.fidelities][-1]}
    return next(each for each in study.settings if each.labels.items() <= wanted.items())


def describe_setting(study: Study, setting: Setting) -> list[str]:
    names = {"case": list(study.cases), "fidelity": list(study.fidelities)}
    others = {key: [each for each in names[key] if each != name] for key, name in setting.labels.items()}
    return [
        f"{key} {name}" + (f"  (--{key} also takes {', '.join(others[key][:10])})" if others[key] else "")
        for key, name in setting.labels.items()
    ]


def limits_under(study: Study, setting: Setting) -> dict[str, Constraint]:
    """Those that hold in the setting's case."""
    case = setting.labels.get("case")
    return {name: limit for name, limit in study.constraints.items() if not limit.cases or case in limit.cases}
