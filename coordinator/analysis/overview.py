"""All that can be seen of one database's studies."""

import threading
import time
from collections import defaultdict
from typing import Any

from evosift.coordinator.analysis.cache import Cached, Stamp
from evosift.coordinator.analysis.study_views import StudyViews
from evosift.coordinator.analysis.views import timeline
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.models.evaluation import timestamp

_IN_MEMORY = 6  # studies whose histories stay in memory
_LISTED = 50


class Overview:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._views: dict[str, StudyViews] = {}
        self._summaries: dict[str, Cached] = defaultdict(Cached)
        self._timeline = Cached()

    def studies(self, page: int = 0) -> dict[str, Any]:
        """A page of summaries: the studies that have not ended, then the rest, the newest first."""
        found, total = queries.newest_studies(self._database, page * _LISTED, _LISTED)
        listed = list(map(self._summary, found))
        return {"studies": listed, "total": total, "page": page, "size": _LISTED}

    def summary(self, name: str) -> dict[str, Any]:
        return self._summary(queries.stored_study(self._database, name))

    def views(self, name: str) -> StudyViews:
        stored = queries.stored_study(self._database, name)
        with self._lock:
            views = self._views.pop(stored.uid, None)
            if views is None or _question(views.stored) != _question(stored):
                views = StudyViews(self._database, stored)
            views.stored = stored
            self._views = dict([*self._views.items(), (stored.uid, views)][-_IN_MEMORY:])
        return views

    def timeline(self) -> dict[str, Any]:
        return self._timeline.get(Stamp.passing(), lambda: timeline.describe(self._database), timeline.REST_SECONDS)[1]

    def report(self, name: str, number: int | None = None) -> dict[str, Any]:
        """All that a report shows, as it is now and not as it was last kept. It explores around `number`."""
        stored = queries.stored_study(self._database, name)
        summary = summary_of(self._database, stored.name, members=False)
        head = {"summary": _abridged(stored, summary), "made": timestamp(time.time())}
        return head | StudyViews(self._database, stored, summary).snapshot(number)

    def _summary(self, stored: StoredStudy) -> dict[str, Any]:
        # The time left, and the notice that nobody drives a study, change while no evaluation does.
        phase = Stamp.of(stored).phase
        stamp = Stamp.passing(phase) if stored.active else Stamp(phase, str(stored.progress))
        return self._summaries[stored.uid].get(
            stamp, lambda: _abridged(stored, summary_of(self._database, stored.name, members=False))
        )[1]


def _abridged(stored: StoredStudy, summary: dict[str, Any]) -> dict[str, Any]:
    """The public summary without its designs, which may be large, and with the stamp that views are to reach."""
    best, objectives = summary["best"], summary["objectives"]
    units = stored.study.output_units
    return summary | {
        "best": best and best | {"design": None, "outputs": [best["outputs"][name] for name in objectives]},
        "front": summary.get("front_size", 0),
        "objectives": [{"name": name, "way": way, "unit": units.get(name)} for name, way in objectives.items()],
        "variables": len(stored.study.scalars),
        "constraints": len(stored.definition.get("constraints", {})),
        # An import that lacks its secrets or its files is completed by a revision.
        "submitted": stored.submitted or ("import" in stored.progress.notices and not stored.study.evaluator.external),
        "queue": stored.study.evaluator.queue,
        "needs": stored.study.evaluator.needs,
        "uncertain": stored.study.uncertain,
        "stale": stored.progress.stale * ("stale" in stored.progress.notices),  # 0 once they have been asked for again
        "harmless": bool(stored.basis.harmless),
        "stamp": str(Stamp.of(stored)),
    }


def _question(stored: StoredStudy) -> tuple[Any, ...]:
    """What the views are read against. A unit may change without a revision, and an outage takes failures back."""
    definition = {k: part for k, part in stored.definition.items() if k not in ("budget", "description", "priority")}
    return stored.progress.epoch, stored.progress.reopened, len(stored.basis.revisions), definition
