"""Where a coordinator stores its studies, and where their evaluations run."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from evosift.models.urls import with_encoded_password

if TYPE_CHECKING:  # the command line makes a placement before it loads anything heavy
    from evosift.coordinator.store.database import Database
    from evosift.workers.pool import Pool


@dataclass(frozen=True)
class Placement:
    """With a `broker`, evaluations run on Celery workers. With `batch`, each is a job of that scheduler, and `slots` of
    them may be out at once. With neither, they run in `slots` of this process.

    A `private` one serves other users, whose files it keeps from everyone else on the host.
    """

    db: str
    broker: str | None
    slots: int | None
    work: Path | None
    evaluators: Path | None
    lease: float
    private: bool = False
    allow_open_broker: bool = False
    batch: str | None = None

    def address(self, database: "Database") -> str:
        """Two coordinators with the same address can take up each other's runs. It holds no password."""
        if self.broker is not None:
            parts = urlsplit(with_encoded_password(self.broker))
            return f"redis://{parts.hostname}:{parts.port or 6379}/{parts.path.strip('/') or 0}"
        return "local" if self.batch is None else f"{self.batch}:{self.work_folder(database).resolve()}"

    def open_pool(self, database: "Database", allow_commands: bool, default_slots: int = 1) -> "Pool":
        if self.broker is not None:
            from evosift.coordinator.dispatch.celery_pool import CeleryPool

            return CeleryPool(self.broker, self.lease, locked=allow_commands and not self.allow_open_broker)
        work, slots = self.work_folder(database), self.slots or default_slots
        if self.batch is not None:
            from evosift.workers.batch.pool import BatchPool

            return BatchPool(self.batch, slots, work, self.evaluators, allow_commands, self.private, self.lease)
        from evosift.workers.local import LocalPool

        return LocalPool(slots, work, self.evaluators, allow_commands, self.private)

    def work_folder(self, database: "Database") -> Path:
        return self.work or (database.path.parent if database.path else Path()) / "runs"
