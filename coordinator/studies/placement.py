"""Where a coordinator stores its studies, and where their evaluations run."""

from dataclasses import dataclass
from pathlib import Path

from evosift.coordinator.studies.store.database import Database
from evosift.workers.pool import Pool


@dataclass(frozen=True)
class Placement:
    """With a `broker`, evaluations run on Celery workers. Without, they run in `slots` of this process."""

    db: str
    broker: str | None = None
    slots: int | None = None
    work: Path | None = None
    evaluators: Path | None = None
    lease: float = 15.0

    def open_pool(self, database: Database, allow_commands: bool, default_slots: int = 1) -> Pool:
        if self.broker is not None:
            from evosift.coordinator.studies.remote import RemotePool

            return RemotePool(self.broker, self.lease)
        from evosift.workers.local import LocalPool

        work = self.work or (database.path.parent if database.path else Path()) / "runs"
        return LocalPool(self.slots or default_slots, work, self.evaluators, allow_commands)
