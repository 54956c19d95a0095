"""`evosift verify`: asking for real runs of one design at random inputs."""

from evosift.coordinator.search.problem.front import describe_front
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.reliability.verification import sample_of
from evosift.coordinator.store import edits, ownership, queries, rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing import control, homes
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.models.schema import validate
from evosift.models.study import Study


def as_it_was_run(database: Database, name: str) -> LocalStudy | None:
    """The study as `evosift run` last read it. None if another process drives it, or has its simulator."""
    stored = queries.stored_study(database, name)
    if stored.submitted or not stored.basis.home or stored.study.evaluator.external or ownership.is_driven(stored):
        return None
    study = validate(Study, stored.definition | {"budget": stored.basis.budget or stored.definition["budget"]})
    return LocalStudy(study, homes.folder_of(stored, database.path), csv=b"")  # a warm start is read only once


def verify(database: Database, name: str, draws: int, number: int | None) -> int:
    """Of this evaluation's design, or else of the best. Gives the number of that design's first run."""
    with control.editing(database, name) as (connection, stored):
        control.refuse_if_cancelled(stored)
        study = stored.study
        if number is None:
            leaders = [each.brief() for each in rows.leaders(connection, stored.uid, reduced=True)]
            number = (describe_front(study.objectives, leaders)["best"] or {}).get("number")
        run = None if number is None else rows.get_run(connection, stored, number, reduced=True)
        proposed = stored.progress.spent + len(rows.pending(connection, stored.uid))
        edits.add_requests(
            connection, stored, sample_of(study, Question(study, stored.basis.retired), run, draws, proposed)
        )
        if not stored.active:
            control.reopen(stored)
        assert run is not None
        return run.score.first if run.score else run.number
