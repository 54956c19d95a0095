"""What the loops of one coordinator have in common."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

from evosift.coordinator.dispatch.fair_shares import FairShares
from evosift.coordinator.dispatch.seats import Seats
from evosift.coordinator.studies.driving.resuming.turns import Turns
from evosift.models.messages import WorkerInfo
from evosift.workers.pool import Pool

_BUSY_LOOPS = 8


@dataclass(frozen=True)
class Rules:
    """The operator's choices. `resources` has the seats of each; with None, no study's `needs` count."""

    resources: Mapping[str, int] | None = None
    notify: str | None = None  # a shell command


@dataclass
class Shared:
    """`address` is the pool's. A study that can start nothing for `standstill` seconds gives a message."""

    pool: Pool
    address: str
    seats: Seats
    notifies: bool
    standstill: float
    shares: FairShares = field(default_factory=FairShares)
    turns: Turns = field(default_factory=Turns)
    # Few loops load or commit at once. When thousands wake together, the beat and the API then still get their turn.
    busy: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(_BUSY_LOOPS))
    workers: list[WorkerInfo] = field(default_factory=list)  # like `trouble`, as of the last `refresh`
    trouble: str | None = None

    def refresh(self) -> bool:
        """Whether the pool has changed in a way that may matter to a waiting study."""
        before = self._outline()
        self.workers, self.trouble = self.pool.workers(), self.pool.trouble()
        self.shares.refresh(self.workers)
        return self._outline() != before

    def _outline(self) -> object:
        return self.trouble, {(each.name, each.state, each.slots, each.offers, each.trouble) for each in self.workers}
