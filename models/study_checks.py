"""Whether the parts of a study agree with each other. Each part has been checked on its own before."""

from collections.abc import Container
from difflib import get_close_matches
from typing import TYPE_CHECKING

from evosift.models import conditions, designs, gradients, uncertainty
from evosift.models.errors import suggest
from evosift.models.expression import Expression, parsed
from evosift.models.schema import problem_at
from evosift.models.settings import check_cases, check_fidelities
from evosift.models.terms import MISFIT

if TYPE_CHECKING:
    from evosift.models.study import Study

_MISTYPED = 0.8  # a name that is this similar to a variable's is taken for a slip


def check(study: "Study") -> None:
    if study.budget.target is not None and len(study.objectives) != 1:
        raise problem_at("budget.target", "a target needs a single objective")
    for name, constraint in study.constraints.items():
        if constraint.expression is not None and name in study.objectives:
            raise problem_at(f"constraints.{name}", "an expression cannot share its name with an objective")
    designs.check_names(study.variables, {name for case in study.cases.values() for name in case.set})
    for name in (name for name, variable in study.variables.items() if variable.size and study.evaluator.problem):
        raise problem_at(f"variables.{name}.size", "a built-in problem's variables are single numbers")
    _check_ties(study)
    conditions.check(study.variables, study.set_names)
    for index, start in enumerate(study.starts):
        if objection := study.objection(start):
            place = f"start.{index}" if isinstance(study.start, list) else "start"
            raise problem_at(f"{place}.{objection[0]}", objection[1])
    _check_cases(study)
    _check_matches(study)
    _check_expressions(study)
    _check_units(study)
    gradients.check(study)
    uncertainty.check(study)


def _check_ties(study: "Study") -> None:
    later = study.tied
    numeric = study.numeric_variables if later else {}
    for name, variable in study.tied.items():
        place, text = f"variables.{name}.expression", variable.expression or ""
        check_expression(place, text, numeric)
        if name in study.set_names or parsed(text).names & study.set_names:
            raise problem_at(place, "a tied variable is part of the design, so no case or fidelity may change it")
        for other in parsed(text).names & later.keys():
            raise problem_at(place, f"a tied variable can use only those above it, and {other} is not")
        if parsed(text).size(numeric):
            raise problem_at(place, "gives a vector; use sum, mean, min or max to make one number of it")
        del later[name]


def _check_units(study: "Study") -> None:
    known = study.output_units
    for place, name, unit in study.written_units():
        if unit != known[name]:
            raise problem_at(place, f'is "{unit}" here and "{known[name]}" elsewhere; evosift converts no units')


def _check_cases(study: "Study") -> None:
    check_cases(study.cases, study.variables)
    check_fidelities(study.fidelities, study.cases, study.variables, study.repeatable)
    if study.budget.evaluations < len(study.cases):
        raise problem_at("budget.evaluations", f"counts runs, and one design takes {len(study.cases)}")
    cheap = study.cheap_constraints
    for name, constraint in study.constraints.items():
        if constraint.cases and name in cheap:
            raise problem_at(f"constraints.{name}.cases", "an expression of the design alone holds in all cases")
        for case in (case for case in constraint.cases or () if case not in study.cases):
            hint = suggest(case, study.cases) if study.cases else "the study has none"
            raise problem_at(f"constraints.{name}.cases", f"{case!r} is not a case; {hint}")


def _check_matches(study: "Study") -> None:
    for name, match in study.matches.items():
        if MISFIT in study.written_objectives:
            raise problem_at(f"objectives.{MISFIT}", "this is the name of the sum of the matches; choose another")
        if name in study.constraints and study.constraints[name].expression is not None:
            raise problem_at(f"constraints.{name}", "an expression cannot share its name with an objective")
        for case in (case for case in match.sources if case is not None and case not in study.cases):
            hint = suggest(case, study.cases) if study.cases else "the study has none"
            raise problem_at(f"objectives.{name}.match", f"{case!r} is not a case; {hint}")
        if {"x", "y"} <= study.cases.keys() and None in match.sources:
            cause = "x and y are cases here, so give each case its data, as in {x: FILE, y: FILE} or {x: {y: [...]}}"
            raise problem_at(f"objectives.{name}.match", cause)


def _check_expressions(study: "Study") -> None:
    numeric = study.numeric_variables
    for name, expression in study.computed_outputs.items():
        _check_computed(study, name, expression, numeric)
    for name, constraint in study.cheap_constraints.items():
        check_expression(f"constraints.{name}.expression", constraint.expression or "", numeric)
        for element in designs.element_names(name, Expression(constraint.expression or "").size(numeric)):
            if element in study.constraints:
                raise problem_at(f"constraints.{element}", f"is also the name of an element of {name}; rename one")
    given = set(numeric)
    from_result = [*study.required_outputs, *(study.evaluator.order or [])]
    numeric |= {name: True for name in from_result if name not in study.evaluator.outputs}
    for name, reading in study.evaluator.outputs.items():
        if reading.expression is not None:
            place = f"evaluator.outputs.{name}.expression"
            check_expression(place, reading.expression, numeric, numeric.keys() - given)
        numeric[name] = True


def _check_computed(study: "Study", name: str, expression: Expression, numeric: dict[str, bool]) -> None:
    """The simulator's outputs may not be known until it has run. A mistyped variable must not pass for one."""
    place, text = f"constraints.{name}.expression", study.constraints[name].expression or ""
    listed = [*study.evaluator.outputs, *(study.evaluator.order or ())]
    known = {*study.written_objectives, *study.objectives, *study.constraints, *study.units, *listed}
    outputs = study.outputs_in(expression)
    for written, output in outputs.items():
        if output in study.constraints and study.constraints[output].expression is not None:
            raise problem_at(place, f"{output!r} is the name of an expression; write it out, or rename it")
        unsure = output not in known and f"`{written}`" not in text
        if unsure and (listed or get_close_matches(output.lower(), map(str.lower, numeric), cutoff=_MISTYPED)):
            way = f"If the simulator does give it, write `{written}` with the backticks"
            hint = designs.suggest_variable(output, numeric | dict.fromkeys(listed))
            raise problem_at(place, f"{output!r} is not a variable or a known output; {hint}\n{way}")
    check_expression(place, text, numeric | dict.fromkeys(outputs, True), outputs)


def check_expression(place: str, text: str, numeric: dict[str, bool], outputs: Container[str] = ()) -> None:
    """Whether one of the `outputs` is a list is not known until it has been read."""
    try:
        (expression := Expression(text)).check_names(numeric)
        if not expression.names_among(outputs):
            expression.size(numeric)
    except ValueError as error:
        raise problem_at(place, str(error)) from None
