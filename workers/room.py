"""How much of the disk the kept folders may take, and which of them a worker offers to remove."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Collection
from pathlib import Path

from evosift.evaluators.process import disk
from evosift.evaluators.process.disk import Amount
from evosift.models import limits
from evosift.models.messages import Surplus
from evosift.workers.ledger import Entry, Ledger, Usage

_SLACK = 0.9  # of their limit, which the folders are brought down to
_MEMORY_SECONDS = 120.0  # a disk that someone else fills for a moment costs no folder
_QUOTA_SECONDS = 3600.0  # after which it is tried whether a quota has been raised
_MOST_OFFERED, _LEAST_OFFERED_OF_A_STUDY = 2000, 10
_RECENT = 9


class Room:
    """The kept folders may take a share of their *capacity*: their own size, and the disk's free space.

    Bytes and the number of files count alike.
    """

    def __init__(self, work: Path, ledger: Ledger, slots: int) -> None:
        self._work, self._ledger, self._slots = work, ledger, slots
        self._recent: deque[Usage] = deque(maxlen=_RECENT)
        self._capacities: deque[tuple[float, Amount]] = deque()
        self._kept = Amount(0, 0)
        self._quota: tuple[float, Amount] | None = None
        self.surplus: Surplus = {}

    def fits(self, runs: int) -> bool:
        """Whether the disk has room for so many more runs of the usual size."""
        return all(free >= needed for free, needed in zip(self._free(), self._needed(runs), strict=True))

    def add(self, usage: Usage) -> None:
        """Take note of a finished run's folder."""
        self._recent.append(usage)
        self._kept = _total([self._kept, usage])

    def met_quota(self, running: Collection[Path]) -> None:
        """The disk tells of no quota. This user's is what the folders take now."""
        self._kept = _total([entry.usage for entry in self._ledger.entries()])
        self._quota = time.monotonic(), _total([self._kept, *map(Usage.of, running)])

    def review(self, running: Collection[Path]) -> None:
        entries = self._ledger.entries()
        if any(self._excess(entries, ())):
            entries = [entry for entry in entries if self._exists(entry)]
            if any(excess := self._excess(entries, running)):
                self.surplus = self._offer(entries, excess)
                return
        self.surplus = {}

    def _free(self) -> Amount:
        free = disk.free(self._work)
        if self._quota and time.monotonic() - self._quota[0] < _QUOTA_SECONDS:
            return Amount(min(free.bytes, self._quota[1].bytes - self._kept.bytes), free.files)
        return free

    def _needed(self, runs: int) -> Amount:
        recent = list(self._recent) or [Usage(0, 0, 0)]
        usual = (sorted(usage[kind] for usage in recent)[(len(recent) - 1) // 2] for kind in (0, 1))
        return Amount(*(least + runs * size for least, size in zip(disk.LEAST, usual, strict=True)))

    def _excess(self, entries: list[Entry], running: Collection[Path]) -> Amount:
        """What should go. The `running` folders count as free, so that a runaway simulator costs no other's."""
        self._kept, now = _total([entry.usage for entry in entries]), time.monotonic()
        self._capacities.append((now, _total([self._kept, self._free(), *map(Usage.of, running)])))
        while self._capacities[0][0] < max(now - _MEMORY_SECONDS, self._quota[0] if self._quota else -math.inf):
            self._capacities.popleft()
        excess = []
        for kind, (kept, needed) in enumerate(zip(self._kept, self._needed(self._slots), strict=True)):
            capacity = max(amount[kind] for _, amount in self._capacities)
            limit = max(0.0, min(limits.KEPT_SHARE * capacity, capacity - needed))
            excess.append(kept - _SLACK * limit if kept > limit else 0)
        return Amount(*excess)

    def _exists(self, entry: Entry) -> bool:
        """Users delete folders too."""
        if not (exists := self._ledger.folder(entry).exists()):
            self._ledger.drop(entry)
        return exists

    def _offer(self, entries: list[Entry], excess: Amount) -> Surplus:
        """Each study's oldest spare folders. One that someone has written to stays for good."""
        spare = defaultdict(list)
        for entry in sorted((entry for entry in entries if entry.state == "spare"), key=lambda entry: entry.number):
            spare[entry.study].append(entry)
        surplus: Surplus = defaultdict(dict)
        for study, own in spare.items():
            for entry in own[: max(_LEAST_OFFERED_OF_A_STUDY, _MOST_OFFERED // len(spare))]:
                if self._ledger.is_untouched(entry):
                    share = min(size / wanted for size, wanted in zip(entry.usage, excess, strict=False) if wanted)
                    surplus[study][str(entry.number)] = surplus[study].get(str(entry.number), 0) + share
                else:
                    self._ledger.keep(entry)
        return dict(surplus)


def _total(parts: Collection[Amount | Usage]) -> Amount:
    return Amount(sum(part.bytes for part in parts), sum(part.files for part in parts))
