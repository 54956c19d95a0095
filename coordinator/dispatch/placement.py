"""Where a coordinator stores its studies, and where their evaluations run."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line makes a placement before it loads anything heavy
    from evosift.coordinator.store.database import Database
    from evosift.workers.pool import Pool


@dataclass(frozen=True)
class Placement:
    """With a `broker`, evaluations run on Celery workers. Without, they run in `slots` of this process.

    A `private` one serves other users, whose files it keeps from everyone else on the host.
    """

    db: str
    broker: str | None
    slots: int | None
    work: Path | None
    evaluators: Path | None
    lease: float
    private: bool = False
    allow_open_broker: bool = True

    def open_pool(self, database: "Database", allow_commands: bool, default_slots: int = 1) -> "Pool":
        if self.broker is not None:
            from evosift.coordinator.dispatch.celery_pool import CeleryPool

            return CeleryPool(self.broker, self.lease, locked=allow_commands and not self.allow_open_broker)
        from evosift.workers.local import LocalPool

        work = self.work_folder(database)
        return LocalPool(self.slots or default_slots, work, self.evaluators, allow_commands, self.private)

    def work_folder(self, database: "Database") -> Path:
        return self.work or (database.path.parent if database.path else Path()) / "runs"
