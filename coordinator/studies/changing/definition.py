"""From plain data to a study that is known to be runnable, and what may change in one that is stored."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from evosift.coordinator.search import registry
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.evaluators import problems
from evosift.evaluators.readers.measured import with_measured_data
from evosift.models.errors import InputError, suggest
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.formats.results_csv import read_designs
from evosift.models.schema import validate
from evosift.models.secrets import Secrets, in_evaluator
from evosift.models.study import CsvFile, Study
from evosift.models.variable import Design, Variable


def parse_study(data: Any, read: Callable[[str], bytes] | None = None, *, draft: bool = False) -> Study:
    """Check a study file's contents, filling in what a built-in problem supplies. Raises `InputError`.

    `read` gives a file that the study names, and whose contents become part of it. It may raise ValueError.
    A `draft` keeps the names of its measured files, leaves out a file of `start` designs, and cannot be run.
    """
    if not isinstance(data, dict):
        raise InputError("a study is a mapping with the keys name, variables, objectives, evaluator and budget")
    evaluator = data.get("evaluator")
    if isinstance(evaluator, dict) and "problem" in evaluator:
        data = _with_problem(data, validate(EvaluatorSpec, evaluator, "evaluator"))
    study = validate(Study, _with_starts(data, read, draft))
    study = study if draft else with_measured_data(study, read or _no_file)
    _check_problem_outputs(study)
    _check_problem_settings(study)
    registry.choose(study)
    if study.correlations:
        Scatter(study)  # not every correlation is possible between any two distributions
    return study


def parse_unevaluated(data: Any, read: Callable[[str], bytes] | None = None) -> Study:
    """A study that its caller evaluates, and which therefore needs neither a name nor an evaluator."""
    return parse_study(
        {"name": "study", "evaluator": {"external": True}, **data} if isinstance(data, dict) else data, read
    )


def _with_problem(data: dict[str, Any], evaluator: EvaluatorSpec) -> dict[str, Any]:
    """The study may narrow or fix the problem's variables, and replace its objectives and constraints."""
    if evaluator.problem is None:
        return data
    problem = problems.lookup(evaluator.problem, evaluator.dimension)
    variables = data.get("variables", {})
    if isinstance(variables, dict):
        for name in (name for name in variables if name not in problem.variables and name not in problem.settings):
            cause = f"{evaluator.problem} has no such variable; {suggest(str(name), problem.variables)}"
            raise InputError.at(f"variables.{name}", cause)
        variables = problem.variables | variables
    supplied = {"name": evaluator.problem, "objectives": problem.objectives, "constraints": problem.constraints}
    return supplied | data | {"variables": variables}


def _with_starts(data: dict[str, Any], read: Callable[[str], bytes] | None, draft: bool) -> dict[str, Any]:
    """`start: {csv: FILE}` stands for the list of the designs in that file."""
    start, variables = data.get("start"), data.get("variables")
    if not (isinstance(start, dict) and "csv" in start and isinstance(variables, dict) and "csv" not in variables):
        return data
    file, study = validate(CsvFile, start, "start"), validate(Study, data | {"start": None})
    if draft:
        return data | {"start": None}
    try:
        if read is None:
            raise ValueError("a file cannot be read here; list the designs")
        return data | {"start": read_designs(read(file.csv), study, file.encoding, file.decimal)}
    except ValueError as error:
        raise InputError.at("start.csv", f"{file.csv}: {error}") from None


def _no_file(name: str) -> bytes:
    raise ValueError("a file cannot be read here; list the numbers")


def _check_problem_outputs(study: Study) -> None:
    if study.evaluator.problem is None:
        return
    problem = problems.lookup(study.evaluator.problem, study.evaluator.dimension)
    known = [*problem.objectives, *problem.constraints]
    plain = [name for name, limit in study.constraints.items() if limit.expression is None]
    for key, names in (("objectives", study.written_objectives), ("constraints", [*plain, *study.required_outputs])):
        for name in names:
            if name not in known:
                cause = f"{study.evaluator.problem} has no such output; {suggest(name, known)}"
                raise InputError.at(f"{key}.{name}", cause)


def _check_problem_settings(study: Study) -> None:
    """A value that a built-in problem does not read would give every case, or every fidelity, the same result."""
    if study.evaluator.problem is None:
        return
    problem = problems.lookup(study.evaluator.problem, study.evaluator.dimension)
    given = {f"variables.{name}": (name, v.fixed) for name, v in study.variables.items() if name in problem.settings}
    for key, parts in (("cases", study.cases), ("fidelities", study.fidelities)):
        given |= {f"{key}.{part}.set.{item[0]}": item for part in parts for item in parts[part].set.items()}
    for place, (name, value) in given.items():
        if name not in problem.variables and name not in problem.settings:
            known = [*problem.settings, *problem.variables]
            raise InputError.at(place, f"{study.evaluator.problem} has no such setting; {suggest(name, known)}")
        if name in problem.settings:
            bounds = validate(Variable, problem.settings[name])
            if objection := "it is a setting, and takes one value" if value is None else bounds.objection(value):
                raise InputError.at(place, objection)


def runs_to_add(study: Study, question: Question, designs: Sequence[Design]) -> list[Design]:
    """The inputs of each run of a user's own designs. Raises `InputError` for one that the study does not allow."""
    if not designs:
        raise InputError.at("designs", "there is none")
    runs = []
    for number, design in enumerate(designs, 1):
        place = f"design {number}" if len(designs) > 1 else "design"
        if objection := study.objection(design):
            raise InputError.at(f"{place}: {objection[0]}", objection[1])
        runs += question.runs_of(design)
        for name, value in question.design_limits.values_at(question.designs.rounded(design)).items():
            if not study.constraints[name].margin(value) >= 0:
                raise InputError.at(place, f"it does not meet the constraint {name}, which is {value:.6g} there")
    return runs


def differences(stored: Study, given: Study) -> list[tuple[str, str]]:
    """Each field that differs, with how."""
    old, new = stored.model_dump(by_alias=True), given.model_dump(by_alias=True)
    return list(_differences(old, new, "", Secrets([*in_evaluator(old["evaluator"]), *in_evaluator(new["evaluator"])])))


def _differences(old: Any, new: Any, path: str, secrets: Secrets) -> Iterator[tuple[str, str]]:
    if isinstance(old, dict) and isinstance(new, dict):
        if path in ("variables", "objectives", "constraints") and old.keys() == new.keys() and list(old) != list(new):
            yield path, "are in another order"
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key, secrets)
    elif old is None and new is not None:
        yield path, "was added"
    elif new is None and old is not None:
        yield path, "was removed"
    elif old != new and path.startswith("objectives.") and isinstance(old, list) and isinstance(new, list):
        yield path, f"has other values ({len(new):,}, and had {len(old):,})"
    elif old != new:
        old, new = secrets.mask_json([old, new])
        yield path, "has another secret" if old == new else f"was {_shown(old)}, is now {_shown(new)}"


def _shown(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)[:80]
