"""What users do to single runs: add their own designs, run some again, and exclude a bad result."""

from collections.abc import Sequence
from itertools import compress

from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.store import edits, rows
from evosift.coordinator.store.database import Connection, Database
from evosift.coordinator.store.drafts import drafted
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import control, scores
from evosift.coordinator.studies.changing.definition import runs_to_add
from evosift.models import remedies
from evosift.models.errors import ConflictError, InputError
from evosift.models.evaluation import AFTER_EDIT, Evaluation, Request
from evosift.models.reduction import Reducer
from evosift.models.variable import Design


@drafted
def add(database: Database, name: str, designs: Sequence[Design]) -> None:
    """Run these next. The budget grows if it must. Unless the study is noisy, known designs are passed over."""
    with control.editing(database, name) as (connection, stored):
        control.refuse_if_cancelled(stored)
        study, waiting = stored.study, rows.pending(connection, stored.uid)
        question = Question(study, stored.basis.retired)
        runs = runs_to_add(study, question, designs)
        if not study.noisy:
            runs = _new(connection, stored, question, runs, waiting)
        if (short := len(runs) - scores.budget_left(stored, waiting)) > 0:
            budget = study.budget.model_copy(update={"evaluations": study.budget.evaluations + min(short, len(runs))})
            stored.redefine(study.model_copy(update={"budget": budget}))
        _request(connection, stored, [Request(run, "added") for run in runs])


@drafted
def rerun(database: Database, name: str, numbers: Sequence[int] | None) -> None:
    """Run these evaluations again, or with None all that failed, at no cost in budget.

    A failure is set aside at once, but a result only when its repeat has succeeded. In a noisy study both count.
    """
    with control.editing(database, name) as (connection, stored):
        control.refuse_if_cancelled(stored)
        question = Question(stored.study, stored.basis.retired)
        if numbers is None:
            failed = [run for run in rows.facts(connection, stored.uid) if run.state == "failed" and not run.excluded]
            runs = list(compress(failed, question.allows([run.design for run in failed])))
            if not runs:
                raise ConflictError(f"{name} has no failed evaluation to run again")
        else:
            runs = _results(connection, stored, numbers)
            for run, allowed in zip(runs, question.allows([run.design for run in runs]), strict=True):
                if not allowed:
                    raise ConflictError(f"the design of evaluation {run.number} is outside what {name} allows now")
        if failures := [run for run in runs if run.state == "failed"]:
            _set_aside(connection, stored, failures)
            scores.rescore(connection, stored)
        replaced = {run.number for run in runs if run.state == "done" and (run.excluded or not stored.study.noisy)}
        wanted = [
            Request(run.design, "rerun", free=True, again=True, replaces=run.number if run.number in replaced else None)
            for run in runs
        ]
        _request(connection, stored, wanted)
        if stored.study.cases and not stored.study.noisy:
            _request(connection, stored, _skipped_cases(question, runs))


def settle_repeats(connection: Connection, stored: StoredStudy) -> bool:
    """Have each repeat that has succeeded replace its result. Whether any has ended; the caller then scores again."""
    repeats = [rows.get_run(connection, stored, number, reduced=True) for number in stored.progress.repeats]
    for repeat in repeats:
        assert repeat.replaces is not None
        subject = f"repeat {repeat.replaces}"
        if repeat.state == "failed":
            _set_aside(connection, stored, [repeat])
            text = f"evaluation {repeat.replaces} stands, since its repeat, evaluation {repeat.number}, {repeat.reason}"
            stored.progress.notices[subject] = text
        else:
            _set_aside(connection, stored, rows.standing_for(connection, stored.uid, repeat.replaces))
            edits.update_runs(connection, stored.uid, "excluded", {repeat.number: None})
            stored.progress.notices.pop(subject, None)
    stored.progress.repeats = []
    return bool(repeats)


@drafted
def rerun_stale(database: Database, name: str, only_count: bool = False) -> int:
    """Run again each design whose result no longer counts, at no cost in budget. Gives how many runs that takes.

    A run whose folder is about to be read again is left to that.
    """
    with control.editing(database, name) as (connection, stored):
        control.refuse_if_cancelled(stored)
        reducer = Reducer(stored.study)
        stale = [
            run.design
            for run in rows.facts(connection, stored.uid)
            if run.outputs is not None and not run.excluded and run.redo is None
            if run.age or not reducer.usable(run.outputs, run.design)
        ]
        rechecks = sum(request.origin == scores.RECHECK for request in rows.pending(connection, stored.uid))
        if not (runs := scores.still_to_run(connection, stored, stale)) and not rechecks:
            again = remedies.REVISE if stored.submitted else "run the study"
            raise ConflictError(
                f"{name} has no stale result left to run again. If you have just edited its simulator, {again} first"
            )
        if not only_count:
            _request(connection, stored, [Request(run, AFTER_EDIT, free=True) for run in runs])
            for answered in ("stale", "harmless"):
                stored.progress.notices.pop(answered, None)
        return len(runs) + rechecks


@drafted
def exclude(database: Database, name: str, numbers: Sequence[int], undo: bool = False) -> None:
    """Leave results out of the best, the front and the search's models; or with `undo`, take them back."""
    with control.editing(database, name) as (connection, stored):
        runs = _results(connection, stored, numbers)
        edits.update_runs(
            connection, stored.uid, "excluded", {run.number: None if undo else "excluded" for run in runs}
        )
        leaders = scores.rescore(connection, stored)
        if stored.progress.unconfirmed and stored.state != "cancelled":  # one of those may lead now
            scores.recheck(connection, stored, final=stored.state == "finished", leaders=leaders)
            if stored.progress.requested and stored.state == "finished":
                control.reopen(stored)


def _set_aside(connection: Connection, stored: StoredStudy, runs: list[Evaluation]) -> None:
    edits.update_runs(connection, stored.uid, "excluded", {run.number: "rerun" for run in runs})
    for run in (run for run in runs if run.number > 0):
        vars(stored.progress)[run.state] -= 1
        stored.progress.replaced += 1


def _skipped_cases(question: Question, runs: list[Evaluation]) -> list[Request]:
    """A failure spared its design's other cases, and the new run is of no use without them.

    Those that have been run are passed over when their turn comes.
    """
    failed = question.locate([run.design for run in runs if run.state == "failed"])
    designs = {at.key: at.values for at in failed if at and at.setting in question.final}
    inputs = (question.inputs(values, setting) for values in designs.values() for setting in question.final)
    return [Request(each, "rerun", free=True) for each in inputs]


def _new(
    connection: Connection, stored: StoredStudy, question: Question, runs: list[Design], waiting: list[Request]
) -> list[Design]:
    counting = (run for run in rows.facts(connection, stored.uid) if run.excluded != "rerun")
    made = [run for run in counting if not run.has_result or not (run.age or run.unconfirmed)]
    made = [
        run
        for run in made
        if run.state != "cancelled" and (not run.outputs or question.accepts(run.outputs, run.design))
    ]
    locations = question.locate([*(run.design for run in made), *(each.design for each in waiting), *runs])
    keys = [location and (location.key, location.setting) for location in locations]
    numbers = dict(zip(keys, [*(run.number for run in made), *[None] * len(waiting)], strict=False))
    new = {key: run for key, run in zip(keys[-len(runs) :], runs, strict=True) if key not in numbers}
    if not new:
        number = numbers[keys[-1]]
        where = "it is waiting to be run"
        if number is not None:
            where = f"it is evaluation {number}. You can {remedies.RERUN.of(number)}"
        raise ConflictError(
            f"{stored.name} has {'this design' if len(runs) == 1 else 'all of these, like the last'}: {where}"
        )
    return list(new.values())


def _results(connection: Connection, stored: StoredStudy, numbers: Sequence[int]) -> list[Evaluation]:
    if not numbers:
        raise InputError.at("numbers", "give at least one evaluation's number")
    runs = []
    for number in dict.fromkeys(numbers):
        run = rows.get_run(connection, stored, number)
        if not run.has_result:
            raise ConflictError(f"evaluation {number} has no result: its state is {run.state}")
        if run.excluded not in (None, "excluded"):
            raise ConflictError(f"evaluation {number} is set aside; name the evaluation that counts for its design")
        runs.append(run)
    return runs


def _request(connection: Connection, stored: StoredStudy, wanted: list[Request]) -> None:
    edits.add_requests(connection, stored, wanted)
    if not stored.active:
        control.reopen(stored)
