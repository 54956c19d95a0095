"""From plain data to a study that is known to be runnable, and what may change in one that is stored."""

from collections.abc import Iterator
from typing import Any

from evosift.coordinator.search import registry
from evosift.evaluators import problems
from evosift.models.errors import InputError, suggest
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.schema import validate
from evosift.models.study import Study


def parse_study(data: Any) -> Study:
    """Check a study file's contents, filling in what a built-in problem supplies. Raises `InputError`."""
    if not isinstance(data, dict):
        raise InputError("a study is a mapping with the keys name, variables, objectives, evaluator and budget")
    evaluator = data.get("evaluator")
    if isinstance(evaluator, dict) and "problem" in evaluator:
        data = _with_problem(data, validate(EvaluatorSpec, evaluator, "evaluator"))
    study = validate(Study, data)
    _check_problem_outputs(study)
    registry.choose(study)
    return study


def parse_unevaluated(data: Any) -> Study:
    """A study that its caller evaluates, and which therefore needs neither a name nor an evaluator."""
    return parse_study({"name": "study", "evaluator": {"external": True}, **data} if isinstance(data, dict) else data)


def _with_problem(data: dict[str, Any], evaluator: EvaluatorSpec) -> dict[str, Any]:
    """The study may narrow or fix the problem's variables, and replace its objectives and constraints."""
    if evaluator.problem is None:
        return data
    problem = problems.lookup(evaluator.problem, evaluator.dimension)
    variables = data.get("variables", {})
    if isinstance(variables, dict):
        for name in (name for name in variables if name not in problem.variables):
            cause = f"{evaluator.problem} has no such variable; {suggest(str(name), problem.variables)}"
            raise InputError.at(f"variables.{name}", cause)
        variables = problem.variables | variables
    supplied = {"name": evaluator.problem, "objectives": problem.objectives, "constraints": problem.constraints}
    return supplied | data | {"variables": variables}


def _check_problem_outputs(study: Study) -> None:
    if study.evaluator.problem is None:
        return
    problem = problems.lookup(study.evaluator.problem, study.evaluator.dimension)
    known = [*problem.objectives, *problem.constraints]
    for key, names in (("objectives", study.objectives), ("constraints", study.output_constraints)):
        for name in names:
            if name not in known:
                cause = f"{study.evaluator.problem} has no such output; {suggest(name, known)}"
                raise InputError.at(f"{key}.{name}", cause)


def differences(stored: Study, given: Study) -> list[tuple[str, str]]:
    """Each field that differs, with how."""
    return list(_differences(stored.model_dump(by_alias=True), given.model_dump(by_alias=True), ""))


def _differences(old: Any, new: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(old, dict) and isinstance(new, dict):
        if path in ("variables", "objectives", "constraints") and old.keys() == new.keys() and list(old) != list(new):
            yield path, "are in another order"
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif old is None and new is not None:
        yield path, "was added"
    elif new is None and old is not None:
        yield path, "was removed"
    elif old != new:
        yield path, f"was {_shown(old)}, is now {_shown(new)}"


def _shown(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)[:80]
