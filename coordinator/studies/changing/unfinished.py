"""`rerun --stale` repeats only the cases that a design had. The search skipped the others for the old simulator."""

from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.store import rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.errors import listed
from evosift.models.outcome import Outputs
from evosift.models.study import Study
from evosift.models.terms import sign_of

_Runs = dict[str, tuple[int, Outputs | None]]  # by case: a run's number, and its reduced outputs


def notice(connection: Connection, stored: StoredStudy) -> str | None:
    """Names the most promising design that lacks a case, if it beats all that have every case and meet every limit."""
    study = stored.study
    if len(study.cases) < 2 or len(study.objectives) != 1 or study.uncertain:
        return None
    question, designs = Question(study, stored.basis.retired), dict[bytes, _Runs]()
    for run in (run for run in rows.facts(connection, stored.uid) if run.has_result and not (run.age or run.excluded)):
        if (at := question.locate([run.design])[0]) and not at.violation and at.setting in question.final:
            reduced = run.outputs and question.reducer.usable(run.outputs, run.design)
            outputs = {name: reduced.outputs.get(name) for name in study.scored_outputs} if reduced else None
            designs.setdefault(at.key, {})[question.settings[at.setting].labels["case"]] = run.number, outputs
    ((name, way),) = study.objectives.items()
    sound = [runs for runs in designs.values() if all(_holds(study, case, own[1]) for case, own in runs.items())]
    costs = [{case: sign_of(way) * outputs[name] for case, (_, outputs) in runs.items() if outputs} for runs in sound]
    whole = [cost for cost in costs if len(cost) == len(study.cases)]
    better = [
        (max(cost.values()), runs)
        for cost, runs in zip(costs, sound, strict=True)
        if len(cost) < len(study.cases) and all(cost[case] < other[case] for other in whole for case in cost)
    ]
    if not better:
        return None
    runs = min(better, key=lambda each: each[0])[1]
    number, missing = min(number for number, _ in runs.values()), [case for case in study.cases if case not in runs]
    return f"evaluation {number} may be the best, but it was not run in {listed(missing)}; raise the budget to go on"


def _holds(study: Study, case: str, outputs: Outputs | None) -> bool:
    limits = ((name, each) for name, each in study.output_constraints.items() if case in (each.cases or [case]))
    if outputs is None:
        return False
    return all(outputs.get(name) is not None and each.margin(outputs[name]) >= 0 for name, each in limits)
