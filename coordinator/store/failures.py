"""Why a study's evaluations failed, for its summary."""

from typing import Any

import sqlalchemy as sa

from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.tables import evaluations

_CAUSES = 5


def commonest(database: Database, stored: StoredStudy) -> list[dict[str, Any]]:
    """Each `cause` with its `count`, and the `number` and the `reason` of its latest run.

    They are among the runs that the study's totals count as failed.
    """
    progress, c = stored.progress, evaluations.c
    if progress.failed <= len(progress.doubts):
        return []
    count, latest = sa.func.count().label("runs"), sa.func.max(c.number).label("latest")
    failed = c.study == stored.uid, c.state == "failed", c.number > 0, c.number.not_in(progress.doubts)
    groups = sa.select(c.cause, count, latest).where(*failed, c.excluded.is_distinct_from("rerun")).group_by(c.cause)
    top = groups.order_by(count.desc(), latest.desc()).limit(_CAUSES).subquery()
    query = sa.select(top, c.reason).join(evaluations, (c.study == stored.uid) & (c.number == top.c.latest))
    with database.reading() as connection:
        found = connection.execute(query.order_by(top.c.runs.desc(), top.c.latest.desc())).all()
    return [dict(zip(("cause", "count", "number", "reason"), row, strict=True)) for row in found]
