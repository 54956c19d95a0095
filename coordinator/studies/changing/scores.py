"""Scoring a stored study's runs again, after its question or its simulator has changed."""

import math
from itertools import compress

from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.problem.scorer import Scorer
from evosift.coordinator.store import edits, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.designs import flat, on_steps
from evosift.models.evaluation import Evaluation, Request

_MOST_RECHECKED = 20  # of a front's designs


def rescore(connection: Connection, stored: StoredStudy) -> None:
    """Fill the cache anew. The new epoch has the study's coordinator read all again, and restart the algorithm."""
    scorer = Scorer(stored.study, stored.basis)
    edits.replace_scores(connection, stored.uid, scorer.score(rows.facts(connection, stored.uid)))
    stored.progress.epoch += 1


def recheck(connection: Connection, stored: StoredStudy, former: list[Evaluation]) -> int:
    """Ask for the former leaders again, if the study has no result that it can stand by. Gives how many.

    They are paid from the budget as far as it lasts. One that lies between new steps is moved to the nearest, and is
    asked for even if there is a result, provided that the budget has room.
    """
    leaders = rows.leaders(connection, stored.uid)
    study, question = stored.study, Question(stored.study, stored.basis.retired)
    if current := any(leader.score and not leader.score.stale for leader in leaders):
        leaders = [leader for leader in former if on_steps(study.variables, leader.design) != leader.design]
    else:
        leaders = leaders or former
    designs = [flat(on_steps(study.variables, each.design)) for each in leaders[:: 1 + len(leaders) // _MOST_RECHECKED]]
    allowed = [d for d in designs if study.objection({n: d[n] for n in question.space.names if n in d}) is None]
    waiting = rows.pending(connection, stored.uid)
    runs = [run for design in allowed for run in question.runs_of(design)]
    runs = list(compress(runs, question.allows(runs)))
    runs = [run for run in runs if all(run != request.design for request in waiting)]
    left = budget_left(stored, waiting)
    runs = runs[: max(left, 0)] if current else runs
    edits.add_requests(connection, stored, [Request(run, "recheck", free=n >= left) for n, run in enumerate(runs)])
    return len(runs)


def budget_left(stored: StoredStudy, waiting: list[Request]) -> int:
    spent = math.ceil(round(stored.progress.cost, 6))
    return stored.study.budget.evaluations - spent - sum(not each.free for each in waiting)
