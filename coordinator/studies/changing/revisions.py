"""Changing the definition of a stored study, keeping every run."""

from collections.abc import Mapping
from dataclasses import replace

from evosift.coordinator.store import edits, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing.definition import differences
from evosift.coordinator.studies.changing.standing import Files
from evosift.models.designs import on_steps
from evosift.models.errors import ConflictError
from evosift.models.schema import Block
from evosift.models.study import Study
from evosift.models.variable import Design, Given

# What may change without a revision: none of it makes the stored results mean something else.
_ADJUSTABLE = ("budget.", "parallel", "attempts", "description", "priority")
_ADJUSTABLE_IN_EVALUATOR = (
    "evaluator.timeout",
    "evaluator.keep",
    "evaluator.collect",
    "evaluator.expires",
    "evaluator.version",
    "evaluator.queue",
    "evaluator.needs",
    "evaluator.job",
)


def needing_revision(stored: Study, given: Study) -> list[tuple[str, str]]:
    """Each field that differs and needs `--revise` for that, with how."""
    adjustable = tuple(path for path in _ADJUSTABLE if path != "parallel" or not given.repeatable)
    changed = differences(_without_captions(stored), _without_captions(given))
    found = [(path, how) for path, how in changed if not path.startswith(adjustable + _ADJUSTABLE_IN_EVALUATOR)]
    old, new = stored.budget.evaluations, given.budget.evaluations
    return found + (
        [("budget.evaluations", f"was {old}, is now {new}; a budget can only be raised")] if new < old else []
    )


def _without_captions(study: Study) -> Study:
    """A unit is only shown, so it may change freely. So may the name of a match's axis."""

    def bare(blocks: Mapping[str, Block]) -> dict[str, Block]:
        return {name: block.model_copy(update={"unit": None}) for name, block in blocks.items()}

    evaluator = study.evaluator.model_copy(update={"outputs": bare(study.evaluator.outputs)})
    parts = {"variables": bare(study.variables), "constraints": bare(study.constraints), "evaluator": evaluator}
    matches = {name: match.model_copy(update={"axis": None}) for name, match in study.matches.items()}
    return study.model_copy(update=parts | {"units": {}, "written_objectives": study.written_objectives | matches})


def revise(connection: Connection, stored: StoredStudy, study: Study, files: Files) -> None:
    """Fit the stored runs to the new definition. The caller then stores it, and reviews them."""
    old, added, basis = stored.study, added_values(stored, study, files), stored.basis
    stated = (name for name in added if name in study.variables and study.variables[name].was is not None)
    basis.stated = [name for name in (*basis.stated, *stated) if name in study.inputs]
    basis.retired = {name: value for name, value in basis.retired.items() if name not in added}
    basis.retired |= {n: v.fixed for n, v in old.inputs.items() if n not in study.inputs and v.is_constant}
    basis.removed = {name: use for name, use in stored.progress.fidelities.items() if name not in study.fidelities}
    if added:
        _add_to_designs(connection, stored, added)
    if (old.cases, old.fidelities) != (study.cases, study.fidelities):
        _label_runs(connection, stored, study)
    for subject in [subject for subject in stored.progress.notices if subject.startswith("search.")]:
        del stored.progress.notices[subject]
    stored.progress.add_outputs(study, study.evaluator.outputs)
    # What is no longer an objective or a limit is still an output, and keeps its column in the export.
    stored.progress.outputs += [name for name in old.required_outputs if name not in stored.progress.outputs]
    _note_off_steps(connection, stored, study)


def added_values(stored: StoredStudy, study: Study, files: Files) -> Design:
    """What the earlier runs had of each new variable. Raises `ConflictError` if they cannot be kept."""
    if refusals := _impossible(stored.study, study):
        raise ConflictError.of(refusals)
    new = [name for name in study.inputs if name not in stored.study.inputs]
    before = files.declared(stored.study) if new else None
    return {name: _earlier_value(stored, study, name, before and before.default_of(name)) for name in new}


def _impossible(old: Study, new: Study) -> list[tuple[str, str]]:
    found = []
    if old.evaluator.external != new.evaluator.external:
        found.append(("evaluator.external", "cannot be revised; choose a new name, with a warm start from this study"))
    if old.warm_start != new.warm_start and new.warm_start is not None:
        found.append(("warm_start", "is read only when a study begins; choose a new name for the new one"))
    for name, variable in old.inputs.items():
        if name not in new.inputs and not variable.is_constant:
            cause = "the stored runs differ in it, so it cannot be left out; keep it as a variable with a fixed value"
            found.append((f"variables.{name}", cause))
        elif name in new.inputs and new.inputs[name].size != variable.size:
            cause = "cannot be revised, as the stored runs would not fit; choose a new name for the study"
            found.append((f"variables.{name}.size", cause))
    return found


def _earlier_value(stored: StoredStudy, study: Study, name: str, default: Given | None) -> Given:
    """`default` is what the templates gave while the study lacked the variable."""
    variable = study.variables.get(name)
    known = (stored.basis.retired.get(name), variable and variable.was, default, variable and variable.fixed)
    if (value := next((value for value in known if value is not None), None)) is None:
        cause = "is new; say which value the earlier runs had, as in {min: 1, max: 4, was: 2}"
        if variable is None:
            cause = (
                f"is set by the {'cases' if any(name in case.set for case in study.cases.values()) else 'fidelities'}"
            )
            cause += ", but new; add it as a fixed variable, with the value that the earlier runs had"
        raise ConflictError.at(f"variables.{name}", cause)
    return variable.whole(value) if variable else value


def _add_to_designs(connection: Connection, stored: StoredStudy, added: Design) -> None:
    designs = {run.number: run.design | added | run.design for run in rows.facts(connection, stored.uid)}
    edits.update_runs(connection, stored.uid, "design", designs)
    waiting = [replace(request, design=added | request.design) for request in rows.pending(connection, stored.uid)]
    edits.clear_requests(connection, stored)
    edits.add_requests(connection, stored, waiting)


def _label_runs(connection: Connection, stored: StoredStudy, study: Study) -> None:
    """A run takes the names of the case and the fidelity that now have its values. One that fits none keeps its own."""
    settings = study.settings
    names = list(settings[0].values)
    labels = {tuple(map(setting.values.get, names)): setting.labels or None for setting in settings}
    found = ((run.number, tuple(map(run.design.get, names))) for run in rows.facts(connection, stored.uid))
    edits.update_runs(connection, stored.uid, "settings", {n: labels[key] for n, key in found if key in labels})


def _note_off_steps(connection: Connection, stored: StoredStudy, study: Study) -> None:
    stored.progress.notices.pop("steps", None)
    if any(variable.step for variable in study.variables.values()):
        done = (run.design for run in rows.facts(connection, stored.uid) if run.outputs is not None)
        if count := sum(on_steps(study.variables, design) != design for design in done):
            stored.progress.notices["steps"] = (
                f"{count} earlier runs are not on the steps. They guide the search, but cannot be the best"
            )
