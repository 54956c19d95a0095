"""Scoring a stored study's runs again, and asking for the runs that its best designs lack."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress

from evosift.coordinator.search.problem.contenders import Contenders
from evosift.coordinator.search.problem.front import describe_front
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.scoring import new_scorer
from evosift.coordinator.store import edits, fronts, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.reading.leaders import to_store
from evosift.models.designs import flat, on_steps
from evosift.models.evaluation import AFTER_EDIT, Evaluation, Request
from evosift.models.variable import Design

RECHECK = "recheck"
_MOST_RECHECKED = 20  # of a stale front's designs
_MOST_CONFIRMED = 5  # of an unconfirmed front's, or of those that lack a case after an edit


def rescore(connection: Connection, stored: StoredStudy) -> list[Evaluation]:
    """As `refresh`. The new epoch has the study's coordinator read all again, and restart the algorithm."""
    stored.progress.epoch += 1
    return refresh(connection, stored)


def refresh(connection: Connection, stored: StoredStudy) -> list[Evaluation]:
    """Fill the caches of the scores and the front anew, and count the runs that are stale, unconfirmed or in doubt.

    Gives the leaders.
    """
    progress = stored.progress
    progress.stale, progress.current, progress.unconfirmed, progress.doubts, progress.units = 0, 0, 0, [], {}
    progress.repeats = []

    def counted() -> Iterator[Evaluation]:
        for run in rows.facts(connection, stored.uid):
            progress.count(run)
            yield run

    edits.replace_scores(connection, stored.uid, new_scorer(stored.study, stored.basis).score(counted()))
    leaders = rows.leaders(connection, stored.uid, reduced=True)
    if front := to_store(fronts.Led(stored, leaders)):
        fronts.write(connection, stored.uid, front)
    stored.basis.rescore = False
    return leaders


def recheck(
    connection: Connection,
    stored: StoredStudy,
    former: Sequence[Evaluation] = (),
    lost: Sequence[Evaluation] = (),
    final: bool = False,
    leaders: list[Evaluation] | None = None,
    read: Sequence[Evaluation] = (),
) -> None:
    """Ask for the leaders again, as far as the study cannot stand by them. The budget pays while it lasts.

    Of the `former` leaders, some were `lost` by going stale, and some may lie between new steps. Those are moved to the
    nearest. If the study has another result, it asks for these only while the budget has room. The present `leaders`
    are read, unless they are given. If they are stale, those from before the folders were `read` take their place.
    """
    leaders, study = leaders or rows.leaders(connection, stored.uid, reduced=True), stored.study
    if any(not leader.stale for leader in leaders):
        movable = any(
            each.steps or each.rounding or each.expression for each in (study.variables | study.scalars).values()
        )
        optional = [*lost, *(run for run in former if movable and on_steps(study.variables, run.design) != run.design)]
        needed = [] if stored.progress.unread else _to_confirm(connection, stored, leaders, final)
    else:
        optional, needed = [], [] if stored.progress.unread else _spread(read or leaders or former, _MOST_RECHECKED)
    _ask_again(connection, stored, needed, beyond_budget=True)
    _ask_again(connection, stored, _spread(optional, _MOST_RECHECKED), beyond_budget=False)


def recheck_retracted(connection: Connection, stored: StoredStudy, lost: Sequence[Evaluation]) -> None:
    """Ask for the leaders of the stale runs, as the edit would have done before there was any current result.

    An edit of some cases leaves no design with only stale runs. Then the leaders that were `lost` take their place.
    """
    found = new_scorer(stored.study, stored.basis).score(run for run in rows.facts(connection, stored.uid) if run.age)
    leaders = [rows.get_run(connection, stored, n, reduced=True) for n in sorted(found) if found[n].leader]
    _ask_again(connection, stored, _spread(leaders or lost, _MOST_RECHECKED), beyond_budget=True)
    stored.basis.retracted = any(each.origin == RECHECK for each in rows.pending(connection, stored.uid))


def complete_reruns(connection: Connection, stored: StoredStudy) -> None:
    """Before a study ends after `rerun --stale`, ask for the missing cases of a design that may now lead.

    That command repeats only the cases that a design had. The search skipped the others for the old simulator.
    """
    study = stored.study
    if len(study.cases) < 2 or study.uncertain or not (reruns := rows.of_origin(connection, stored.uid, AFTER_EDIT)):
        return
    runs = {run.number: run for run in rows.facts(connection, stored.uid) if run.has_result and not run.age}
    contenders = Contenders(study, stored.basis)
    contenders.score(runs.values())
    if not (found := [runs[number] for number in contenders.numbers()]):
        return
    rechecks = [runs[n].design for n in rows.of_origin(connection, stored.uid, RECHECK, reruns[-1]) if n in runs]
    if (room := _MOST_CONFIRMED - len({at.key for at in contenders.question.locate(rechecks) if at})) > 0:
        _ask_again(connection, stored, _spread(found, room if len(study.objectives) > 1 else 1), beyond_budget=True)
    else:
        text = f"evaluation {found[0].number} may be the best, but its design lacks a case; raise the budget to go on"
        stored.progress.notices["unfinished"] = text


def _ask_again(connection: Connection, stored: StoredStudy, wanted: list[Evaluation], beyond_budget: bool) -> None:
    if wanted:
        runs = still_to_run(connection, stored, _runs_of(stored, wanted))
        left = budget_left(stored, rows.pending(connection, stored.uid))
        again = any(each.unconfirmed for each in wanted)
        requests = [Request(run, RECHECK, free=n >= left, again=again) for n, run in enumerate(runs)]
        edits.add_requests(connection, stored, requests if beyond_budget else requests[: max(left, 0)])


def withdraw_rechecks(connection: Connection, stored: StoredStudy) -> None:
    """Also withdraw the requests that the study no longer allows."""
    waiting = [request for request in rows.pending(connection, stored.uid) if request.origin != RECHECK]
    allowed = Question(stored.study, stored.basis.retired).allows([request.design for request in waiting])
    edits.clear_requests(connection, stored)
    edits.add_requests(connection, stored, list(compress(waiting, allowed)))


def still_to_run(connection: Connection, stored: StoredStudy, runs: Sequence[Design]) -> list[Design]:
    """Each of these once, if the study allows it, and has no run of it that is sure to count or is on its way."""
    question = Question(stored.study, stored.basis.retired)
    made = [request.design for request in rows.pending(connection, stored.uid)]
    for run in rows.facts(connection, stored.uid):
        usable = run.outputs is None or question.accepts(run.outputs, run.design)
        if usable and not (run.age or run.unconfirmed or run.excluded == "rerun"):
            made += [run.design] if run.outputs is not None or not run.key("imported") else []
    known = {(at.key, at.setting) for at in question.locate(made) if at}
    located = zip(runs, question.locate(runs), strict=True)
    new = {(at.key, at.setting): run for run, at in located if at and not at.violation}
    return [run for place, run in new.items() if place not in known]


def budget_left(stored: StoredStudy, waiting: list[Request]) -> int:
    spent = math.ceil(round(stored.progress.cost, 6))
    return stored.study.budget.evaluations - spent - sum(not each.free for each in waiting)


def _to_confirm(
    connection: Connection, stored: StoredStudy, leaders: list[Evaluation], final: bool
) -> list[Evaluation]:
    """The best, and a few of a front. The study's own runs are likely to hold, and may yet be beaten, so they wait."""
    if not (unconfirmed := [leader for leader in leaders if leader.unconfirmed and (final or leader.number < 0)]):
        return []
    standing = describe_front(stored.study.objectives, [leader.brief() for leader in leaders])
    order = {each["number"]: place for place, each in enumerate(standing.get("front") or [standing["best"]])}
    ranked = sorted((each for each in unconfirmed if each.number in order), key=lambda each: order[each.number])
    rechecked = len(rows.of_origin(connection, stored.uid, RECHECK, stored.basis.since)) // max(
        1, len(stored.study.cases)
    )
    rechecked += sum(request.origin == RECHECK for request in rows.pending(connection, stored.uid))
    best = [each for each in ranked if order[each.number] == 0]
    return _spread(ranked, _MOST_CONFIRMED - rechecked) or best


def _spread(leaders: Sequence[Evaluation], most: int) -> list[Evaluation]:
    """Evenly, from the first to the last."""
    places = (round(n * (len(leaders) - 1) / max(1, most - 1)) for n in range(most if leaders else 0))
    return [leaders[place] for place in dict.fromkeys(places)]


def _runs_of(stored: StoredStudy, leaders: Sequence[Evaluation]) -> list[Design]:
    study, question = stored.study, Question(stored.study, stored.basis.retired)
    designs = [flat(on_steps(study.variables, each.design)) for each in leaders]
    allowed = [d for d in designs if study.objection({n: d[n] for n in question.designs.names if n in d}) is None]
    return [run for design in allowed for run in question.runs_of(design)]
