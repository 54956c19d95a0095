"""Sharing the live slots among the studies of one coordinator: equally among their owners, and then by priority."""

import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from evosift.models.messages import Offers, WorkerInfo

ROUNDING = 1e-9  # a share that is so little below a whole number counts as that number


class Demand(NamedTuple):
    owner: str | None
    priority: float
    most: float  # that it could use


def divide(total: float, demands: Sequence[Demand]) -> list[float]:
    """Each demand's share. What one cannot use goes to its owner's others, and only then to other owners."""
    owners: defaultdict[str | None, list[int]] = defaultdict(list)
    for place, demand in enumerate(demands):
        owners[demand.owner].append(place)
    portions = _fill(total, [(1.0, sum(demands[place].most for place in places)) for places in owners.values()])
    shares: dict[int, float] = {}
    for places, portion in zip(owners.values(), portions, strict=True):
        shares.update(zip(places, _fill(portion, [demands[place][1:] for place in places]), strict=True))
    return [shares[place] for place in range(len(demands))]


def _fill(total: float, parts: Sequence[tuple[float, float]]) -> list[float]:
    """Weighted max-min fairness, for parts that each have a weight and a most."""
    shares, weights = [0.0] * len(parts), 0.0
    order = sorted(range(len(parts)), key=lambda place: parts[place][1] / parts[place][0])
    remaining = [weights := weights + parts[place][0] for place in reversed(order)]
    for place in order:
        weight, most = parts[place]
        shares[place] = min(most, total * weight / remaining.pop())
        total -= shares[place]
    return shares


@dataclass(eq=False)
class _Claimant:
    wake: Callable[[], None]
    capability: str = ""
    owner: str | None = None
    priority: float = 1.0
    sent: int = 0
    hungry: bool = False  # it has more to send
    share: float = 0.0
    credit: float = 0.0  # slot-seconds by which it has had less than its share
    since: float = 0.0  # when the credit was last brought up to date

    def account(self, now: float) -> None:
        if self.hungry:
            self.credit += (self.share - self.sent) * (now - self.since)
        self.since = now


class FairShares:
    """A study may always fill the whole slots of its share. Those that are left go to the studies that are owed most.

    So over time, shares also hold where there are more studies than slots. A study below its share sends its tasks at
    once, even with all slots busy. They wait first in the queue, and so take the next slots that come free.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._claimants: dict[str, _Claimant] = {}  # by uid
        self._groups = Counter[Offers]()  # ready slots, by what their workers offer
        self._reaches: dict[str, frozenset[Offers]] = {}  # by capability, the groups that have it
        self._leaving = Counter[str | None]()  # by uid, attempts on workers that take no more work

    def refresh(self, workers: Sequence[WorkerInfo]) -> None:
        groups, leaving = Counter[Offers](), Counter[str | None]()
        for worker in workers:
            if worker.state == "ready":
                groups[worker.offers] += worker.slots
            else:
                leaving.update(attempt.get("uid") for attempt in worker.running)
        with self._lock:
            self._groups, self._leaving, self._reaches = +groups, leaving, {}

    def slots(self, capability: str) -> int:
        with self._lock:
            return self._slots(self._reach(capability))

    def unused(self, uid: str, capability: str, sent: int) -> int:
        """How many more tasks a study could have out, if it were alone."""
        return max(0, self.slots(capability) - self._on_ready_workers(uid, sent))

    def join(self, uid: str, capability: str, owner: str | None, priority: float, wake: Callable[[], None]) -> None:
        with self._lock:
            me = self._claimants.setdefault(uid, _Claimant(wake))
            me.capability, me.owner, me.priority = capability, owner, priority

    def leave(self, uid: str) -> None:
        with self._lock:
            if (me := self._claimants.pop(uid, None)) and (me.sent or me.hungry):
                self._pass_on(me)

    def room(self, uid: str, sent: int) -> int:
        """How many more tasks a study may send, with `sent` out. Their slots are kept for it until its `report`."""
        with self._lock:
            me = self._claimants[uid]
            me.account(self._clock())
            me.sent, me.hungry = self._on_ready_workers(uid, sent), True
            rooms = self._rooms(self._reach(me.capability))
            room = rooms.pop(me, 0)
            me.sent += room
            for other in rooms:
                other.wake()
            return room

    def report(self, uid: str, sent: int, hungry: bool) -> None:
        """Say how many tasks are out, and whether the study has more to send."""
        with self._lock:
            me, sent = self._claimants[uid], self._on_ready_workers(uid, sent)
            me.account(self._clock())
            gave_way = not hungry and (me.hungry or sent < me.sent)
            me.sent, me.hungry = sent, hungry
            if gave_way:
                self._pass_on(me)

    def _pass_on(self, giver: _Claimant) -> None:
        given = self._reach(giver.capability)
        for reach in {self._reach(each.capability) for each in self._claimants.values() if each.hungry}:
            for other in self._rooms(reach) if reach & given else ():
                other.wake()

    def _rooms(self, reach: frozenset[Offers]) -> dict[_Claimant, int]:
        """The room of each hungry study that has some, among those which can run on just these groups."""
        if not reach:
            return {}
        # A rival that can also run elsewhere is taken to be spread evenly over its slots.
        reaches = {name: self._reach(name) for name in {each.capability for each in self._claimants.values()}}
        shared = {name: self._slots(its & reach) for name, its in reaches.items() if its & reach}
        overlap = {name: slots / self._slots(reaches[name]) for name, slots in shared.items()}
        rivals = [each for each in self._claimants.values() if each.capability in shared]
        used = [each.sent * overlap[each.capability] for each in rivals]
        demands = [
            Demand(each.owner, each.priority, shared[each.capability] if each.hungry else slots)
            for each, slots in zip(rivals, used, strict=True)
        ]
        peers, now = [], self._clock()
        for each, share in zip(rivals, divide(self._slots(reach), demands), strict=True):
            if each.hungry and reaches[each.capability] == reach:
                each.account(now)
                each.share = share
                peers.append(each)
        # A rival with other workers keeps no turn for these studies, so against it they round their shares up.
        whole = (
            math.floor if len(peers) == sum(each.hungry for each in rivals) else lambda n: math.ceil(n - 2 * ROUNDING)
        )
        rooms = {each: max(0, whole(each.share + ROUNDING) - each.sent) for each in peers}
        _give_out(math.floor(self._slots(reach) - sum(used) + ROUNDING) - sum(rooms.values()), rooms)
        return {each: room for each, room in rooms.items() if room}

    def _reach(self, capability: str) -> frozenset[Offers]:
        if capability not in self._reaches:
            self._reaches[capability] = frozenset(offers for offers in self._groups if capability in offers)
        return self._reaches[capability]

    def _slots(self, reach: frozenset[Offers]) -> int:
        return sum(self._groups[offers] for offers in reach)

    def _on_ready_workers(self, uid: str, sent: int) -> int:
        return max(0, sent - self._leaving[uid])


def _give_out(spare: int, rooms: dict[_Claimant, int]) -> None:
    """Credits are kept at a mean of 0, which is what a study that joins has."""
    mean = sum(each.credit for each in rooms) / max(1, len(rooms))
    for each in rooms:
        each.credit -= mean
    if spare > 0 and rooms:
        line = sorted(rooms, key=lambda each: (each.sent + rooms[each] >= each.share - ROUNDING, -each.credit))
        for turn in range(spare):
            rooms[line[turn % len(line)]] += 1
