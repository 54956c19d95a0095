"""All that can be seen of one database's studies."""

import threading
import time
from collections import defaultdict
from typing import Any

import sqlalchemy as sa

from evosift.coordinator.studies.insight import timeline
from evosift.coordinator.studies.insight.memo import Memo, Stamp
from evosift.coordinator.studies.insight.watch import Watch
from evosift.coordinator.studies.store import views
from evosift.coordinator.studies.store.database import Database
from evosift.coordinator.studies.store.rows import StoredStudy
from evosift.models.evaluation import timestamp
from evosift.models.tables import studies

_WATCHED = 6  # studies whose histories stay in memory
_LISTED = 50


class Observatory:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._watches: dict[str, Watch] = {}
        self._summaries: dict[str, Memo] = defaultdict(Memo)
        self._timeline = Memo()

    def studies(self, page: int = 0) -> dict[str, Any]:
        """A page of summaries: the studies that have not ended, then the rest, the newest first."""
        ended = studies.c.state.not_in(["running", "paused"])
        query = sa.select(studies).order_by(ended, studies.c.created.desc()).offset(page * _LISTED).limit(_LISTED)
        with self._database.reading() as connection:
            found = connection.execute(query).all()
            total = connection.scalar(sa.select(sa.func.count()).select_from(studies))
        listed = [self._summary(StoredStudy.of(row)) for row in found]
        return {"studies": listed, "total": total, "page": page, "size": _LISTED}

    def summary(self, name: str) -> dict[str, Any]:
        return self._summary(views.stored_study(self._database, name))

    def watch(self, name: str) -> Watch:
        stored = views.stored_study(self._database, name)
        with self._lock:
            watch = self._watches.pop(stored.uid, None) or Watch(self._database, stored)
            watch.stored = stored
            self._watches = dict([*self._watches.items(), (stored.uid, watch)][-_WATCHED:])
        return watch

    def timeline(self) -> dict[str, Any]:
        return self._timeline.get(Stamp.passing(), lambda: timeline.describe(self._database), timeline.REST_SECONDS)[1]

    def report(self, name: str) -> dict[str, Any]:
        """All that a report shows, as it is now and not as it was last kept."""
        stored = views.stored_study(self._database, name)
        head = {"summary": self._abridged(stored), "made": timestamp(time.time())}
        return head | Watch(self._database, stored).snapshot()

    def _summary(self, stored: StoredStudy) -> dict[str, Any]:
        # The time left, and the notice that nobody drives a study, change while no evaluation does.
        phase = Stamp.of(stored).phase
        stamp = Stamp.passing(phase) if stored.active else Stamp(phase, str(stored.progress))
        return self._summaries[stored.uid].get(stamp, lambda: self._abridged(stored))[1]

    def _abridged(self, stored: StoredStudy) -> dict[str, Any]:
        """The public summary without its designs, which may be large, and with the stamp that views are to reach."""
        summary = views.summary(self._database, stored.name)
        best, objectives = summary["best"], summary["objectives"]
        return summary | {
            "best": best and best | {"design": None, "outputs": [best["outputs"][name] for name in objectives]},
            "front": len(summary.get("front", [])),
            "objectives": [{"name": name, "way": way} for name, way in objectives.items()],
            "variables": len(stored.definition["variables"]),
            "constraints": len(stored.definition.get("constraints", {})),
            "submitted": stored.submitted,
            "stamp": str(Stamp.of(stored)),
        }
