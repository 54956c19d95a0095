"""What the runs of a design say together, where the scorer gives it no result: it lacks a case, or is coarse."""

from collections.abc import Sequence
from typing import Any

from evosift.coordinator.search.problem.observations import mean_outputs
from evosift.coordinator.search.problem.question import Question
from evosift.models.constraints import Constraint
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outputs, plain
from evosift.models.study import Study


def pooled(study: Study, question: Question, runs: Sequence[Evaluation]) -> dict[str, Any]:
    """As the scorer has it: the mean of repeats, each limited output in its tightest case, and what cases agree on."""
    repeats: dict[str | None, list[Outputs]] = {}
    for run, location in zip(runs, question.locate([run.design for run in runs]), strict=True):
        if location and (outputs := run.brief()["outputs"]):
            repeats.setdefault(question.settings[location.setting].labels.get("case"), []).append(outputs)
    if not repeats:
        return {}
    cases = {case: plain(mean_outputs(own)) for case, own in repeats.items()}
    first, *others = cases.values()
    outputs = {name: value for name, value in first.items() if all(other.get(name) == value for other in others)}
    for name, limit in study.constraints.items():
        values = (tightest(limit, own.get(name)) for case, own in cases.items() if case in (limit.cases or cases))
        if known := [value for value in values if value is not None]:
            outputs[name] = min(known, key=limit.margin)
    by_case = {"cases": {case: {"outputs": own} for case, own in cases.items()}} if study.cases else {}
    found = {"outputs": outputs, "runs": [run.number for run in runs if run.outputs is not None]}
    return found | {"repeats": min(map(len, repeats.values()))} | by_case


def tightest(limit: Constraint, value: Any) -> float | None:
    """A limit holds at every element of a list. A run from before a revision may have anything under its name."""
    if is_curve(value):
        return float(min(value, key=limit.margin))
    return value if isinstance(value, int | float) else None


def is_curve(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 0 and all(type(each) in (int, float) for each in value)
