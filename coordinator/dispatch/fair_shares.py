"""Sharing the live slots among the studies of one coordinator."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

from evosift.models.messages import Offers
from evosift.workers.pool import Pool


@dataclass
class _Claimant:
    capability: str
    wake: Callable[[], None]
    sent: int = 0
    share: int = 0
    hungry: bool = False


class FairShares:
    """A study may always fill its equal share of the slots that can run it, and any slot that nobody else is using.

    A study below its share sends its tasks at once, even with all slots busy. They wait first in the queue, and so
    take the next slots that come free.
    """

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._lock = threading.Lock()
        self._claimants: dict[str, _Claimant] = {}
        self._groups: dict[Offers, int] = {}  # ready slots, by what their workers offer
        self._leaving: dict[str, int] = {}  # by study's name, attempts on workers that take no more work

    def refresh(self) -> None:
        groups: dict[Offers, int] = {}
        leaving: dict[str, int] = {}
        for worker in self._pool.workers():
            if worker.state == "ready":
                offers = worker.offers
                groups[offers] = groups.get(offers, 0) + worker.slots
            else:
                for attempt in worker.running:
                    leaving[attempt["study"]] = leaving.get(attempt["study"], 0) + 1
        with self._lock:
            changed = groups != self._groups
            self._groups, self._leaving = groups, leaving
            for claimant in self._claimants.values() if changed else ():
                claimant.wake()

    def slots(self, capability: str) -> int:
        return sum(count for offers, count in self._groups.items() if capability in offers)

    def join(self, name: str, capability: str, wake: Callable[[], None]) -> None:
        with self._lock:
            self._claimants.setdefault(name, _Claimant(capability, wake)).capability = capability

    def leave(self, name: str) -> None:
        with self._lock:
            if self._claimants.pop(name, None):
                self._wake_hungry()

    def room(self, name: str, sent: int) -> int:
        """How many more tasks a study may send, with `sent` out. Their slots are kept for it until its `report`."""
        with self._lock:
            me = self._claimants[name]
            me.sent = max(0, sent - self._leaving.get(name, 0))
            mine = [offers for offers in self._groups if me.capability in offers]
            rivals = [other for other in self._claimants.values() if any(other.capability in o for o in mine)]
            if not rivals:
                return 0
            slots = self.slots(me.capability)
            # A rival that can also run elsewhere is taken to be spread evenly over its slots.
            used = sum(other.sent * self._overlap(other, mine) for other in rivals)
            me.share = math.ceil(slots / len(rivals))
            room = max(0, me.share - me.sent, math.floor(slots - used + 1e-9))
            me.sent += room
            return room

    def report(self, name: str, sent: int, hungry: bool, choosing: bool = False) -> None:
        """Say how many tasks are out, and whether the study had more to send.

        While it is still `choosing` designs, the rest of its room stays kept, up to its equal share.
        """
        with self._lock:
            me = self._claimants[name]
            kept = min(me.sent, me.share) if choosing else 0
            me.sent, me.hungry = max(kept, sent - self._leaving.get(name, 0)), hungry
            if not hungry:
                self._wake_hungry()

    def _overlap(self, other: _Claimant, mine: list[Offers]) -> float:
        return sum(self._groups[offers] for offers in mine if other.capability in offers) / self.slots(other.capability)

    def _wake_hungry(self) -> None:
        for claimant in self._claimants.values():
            if claimant.hungry:
                claimant.wake()
