"""Going through a study's runs after a change: which count, which folders to read again, and what to run again."""

import contextlib
import math
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.store import edits, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import scores, upgrade
from evosift.coordinator.studies.changing.agreement import Agreement
from evosift.coordinator.studies.changing.standing import Files, Judge, Standing, label_when_redone
from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.outputs import read_listed
from evosift.models.designs import with_properties
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outputs, plain
from evosift.models.reduction import Reducer
from evosift.models.study import Study

_WRONG_ROWS = 3  # after so many imported rows have proved wrong, all are stale
_MOST_CONFIRMED = 20  # designs that are run for being an unconfirmed best, before the others are given up


def review(
    connection: Connection,
    stored: StoredStudy,
    files: Callable[[], Files],
    former: Sequence[Evaluation] = (),
    revised: bool = False,
    final: bool = False,
) -> None:
    """Judge every run, score them again if that or a revision changed anything, and ask for the runs that are due.

    `former` are the leaders from before the change. A `final` review is of a study that is about to end.
    """
    judge, runs, found = Judge(stored, files), [], {}
    derived: dict[int, Outputs] = {}
    labels: dict[int, str] = {}
    relabelled = cache(partial(label_when_redone, stored.basis, new=stored.basis.version, step=math.inf))
    reducer, required, lacking = Reducer(stored.study), stored.study.required_outputs, 0
    missing: dict[str, None] = {}
    for run in (run for run in rows.facts(connection, stored.uid, places=True) if run.has_result):
        if judge.only_expressions_differ(run) and (outputs := _with_expressions(stored.study, run)):
            derived[run.number] = run.outputs = outputs
            labels[run.number] = run.simulator = relabelled(run.simulator or "")
        found[run.number] = judge.standing(run)
        if run.outputs is not None and found[run.number] == Standing() and not run.excluded:
            lacking += reducer.usable(run.outputs, run.design) is None
            missing |= {name: None for name in required if run.outputs.get(name) is None}
        runs.append(replace(run, outputs=run.outputs and {}, attempts=[]))
    edits.update_runs(connection, stored.uid, "outputs", derived)
    edits.update_runs(connection, stored.uid, "simulator", labels)
    if stored.basis.uncompared and upgrade.follow(connection, stored, found):
        review(connection, stored, files, former, revised=True, final=final)
        return
    # A design that has lost the folder of one of its cases is about to have no score, stale or current.
    read = rows.leaders(connection, stored.uid, reduced=True) if stored.progress.unread and stored.study.cases else []
    _note_lacking(stored, lacking, list(missing))
    if any(standing.unconfirmed for standing in found.values()):
        found |= _settled(connection, stored, runs, found)
    changed = {
        column: {run.number: new for run in runs if (new := getattr(found[run.number], column)) != getattr(run, column)}
        for column in Standing._fields
    }
    for column, values in changed.items():
        edits.update_runs(connection, stored.uid, column, values)
    _refund_doubts(
        connection, stored, [run for run in runs if found[run.number].age and found[run.number].redo is None]
    )
    stored.progress.unread = sum(standing.redo is not None for standing in found.values())
    leaders = list(former)
    if revised or derived or changed["age"] or changed["unconfirmed"]:
        leaders = scores.rescore(connection, stored)
        scores.withdraw_rechecks(connection, stored)
    elif stored.basis.rescore:
        leaders = scores.refresh(connection, stored)
    if stored.progress.unread:
        scores.withdraw_rechecks(connection, stored)
    stale = [run.design for run in runs if final and found[run.number].age and run.outputs is not None]
    all_made_again = bool(stale) and not scores.still_to_run(connection, stored, stale)
    if all_made_again or not (stored.progress.stale or stored.progress.running):
        stored.progress.notices.pop("stale", None)
    elif revised and any(changed["age"].values()):
        stored.progress.notices.setdefault("stale", "the revised study gives some earlier designs other inputs")
    if changed["age"]:  # format 2 kept its notice under this name
        stored.progress.notices.pop("simulator", None)
    stored.progress.notices.pop("unfinished", None)
    if final:
        scores.complete_reruns(connection, stored)
    revived = any(age == 0 for age in changed["age"].values())
    lost = [] if revived else [run for run in former if found[run.number].age and found[run.number].redo is None]
    stored.basis.retracted &= not revived
    if stored.basis.retracted and not stored.progress.unread:
        scores.recheck_retracted(connection, stored, lost)
        lost = []
    # An earlier release's best is confirmed at once, since its like might mislead the whole search.
    scores.recheck(connection, stored, former, lost, final or stored.basis.uncompared, leaders, read)


def _note_lacking(stored: StoredStudy, count: int, names: list[str]) -> None:
    stored.progress.notices.pop("unscored", None)
    if count:
        cause = f"did not give {' or '.join(names[:5])}" if names else "cannot be compared with the new measured data"
        stored.progress.notices["unscored"] = f"{count} earlier runs {cause}, and so do not count"


def _with_expressions(study: Study, run: Evaluation) -> Outputs | None:
    readings = {name: each for name, each in study.evaluator.outputs.items() if each.expression is not None}
    only = study.model_copy(update={"evaluator": study.evaluator.model_copy(update={"outputs": readings})})
    attempt = Attempt(only, run.number, with_properties(study.variables, run.design), None, Path(), threading.Event())
    with contextlib.suppress(Failure, KeyError):
        return {name: plain(value) for name, value in read_listed(attempt, dict(run.outputs or {})).items()}
    return None


def _refund_doubts(connection: Connection, stored: StoredStudy, lost: list[Evaluation]) -> None:
    """A run whose reading was in doubt costs no budget, unless its folder gives a result after all."""
    unpaid = [run.number for run in lost if run.key("doubt") and not run.free]
    edits.update_runs(connection, stored.uid, "free", dict.fromkeys(unpaid, True))
    stored.progress.free += len(unpaid)


def _settled(
    connection: Connection, stored: StoredStudy, runs: list[Evaluation], found: dict[int, Standing]
) -> dict[int, Standing]:
    """The unconfirmed runs whose designs have been run since are stale, and so are all of a kind that has proved wrong.

    Under noise, those of a kind that has held go on counting beside their repeats.
    """
    counting = [run for run in runs if run.excluded != "excluded" and not found[run.number].age]
    locations = Question(stored.study, stored.basis.retired).locate([run.design for run in counting])
    placed = [(run, (at.key, at.setting)) for run, at in zip(counting, locations, strict=True) if at]
    vouched = (each for each in placed if not (found[each[0].number].unconfirmed or each[0].key("imported")))
    real = {place: run for run, place in vouched if not run.excluded}
    unconfirmed = [(run, place) for run, place in placed if found[run.number].unconfirmed]
    if not (repeated := [each for each in unconfirmed if each[1] in real]):
        return {}
    doubted = {run.number for run, _ in unconfirmed}
    agreement = Agreement(stored.study, (run for run in rows.facts(connection, stored.uid) if run.number in doubted))
    tried: dict[Hashable, set[bytes]] = {}
    wrong = Counter[Hashable]()
    for run, place in repeated:
        tried.setdefault(_kind(run), set()).add(place[0])
        pair = (rows.get_run(connection, stored, each.number) for each in (run, real[place]))
        wrong[_kind(run)] += not _agree(agreement, *pair)
    refuted = {kind for kind, count in wrong.items() if count >= (_WRONG_ROWS if kind is None else 1)}
    refuted |= {kind for kind, designs in tried.items() if len(designs) >= _MOST_CONFIRMED}
    replaced = {run.number: "rerun" for run, _ in repeated if run.number < 0}
    edits.update_runs(connection, stored.uid, "excluded", replaced)
    if any(_kind(run) in refuted and place not in real for run, place in unconfirmed):
        cause = "results that nothing vouched for did not hold when their designs were run, so their like do not count"
        stored.progress.notices["stale"] = cause
    stale = [run.number for run, place in unconfirmed if place in real or _kind(run) in refuted]
    held = [run.number for run, _ in repeated if stored.study.noisy and run.number > 0 and _kind(run) not in refuted]
    return dict.fromkeys(stale, Standing(age=1)) | {n: found[n]._replace(unconfirmed=False) for n in held}


def _kind(run: Evaluation) -> Hashable:
    """One row of a file may be mistyped. The runs of one version are right or wrong together."""
    return None if run.key("imported") else run.simulator or ""


def _agree(agreement: Agreement, *runs: Evaluation) -> bool:
    old, new = map(agreement.numbers, runs)
    return old is not None and new is not None and old.keys() == new.keys() and not agreement.differing(old, new)
