"""The errands that a study has out: looks at its simulator, and new readings of its kept folders.

They are not stored. What is still to be done stands in the database, so another coordinator sends them again.
"""

import itertools
import secrets
import time
from collections import Counter, deque
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.models.basis import Basis
from evosift.models.evaluation import Evaluation
from evosift.models.messages import ERRANDS_FROM, GONE, Finished, Report, Rereading, Started, Task, WorkerInfo
from evosift.models.outcome import Outcome

_AT_ONCE, _LONGEST_SECONDS = 500, 30.0  # new readings are committed together
_INTERRUPTIONS = 5


@dataclass
class _Out:
    task: Task
    run: Evaluation | None
    sent: float


class Errands:
    """`read` has the answers that are still to be committed, by the numbers of their runs."""

    def __init__(self, store: OwnedStudy) -> None:
        self._store = store
        self._numbers = itertools.count(ERRANDS_FROM + 1 + secrets.randbelow(2**48))
        self._out: dict[int, _Out] = {}
        self._unread: deque[Evaluation] = deque()
        self._interruptions = Counter[int]()
        self._committed_at = time.monotonic()
        self.read: dict[int, Finished] = {}

    @property
    def reading(self) -> bool:
        return bool(self._unread) or any(each.run for each in self._out.values())

    @property
    def batch_is_due(self) -> bool:
        late = time.monotonic() - self._committed_at > _LONGEST_SECONDS
        return bool(self.read) and (late or len(self.read) >= _AT_ONCE or not self.reading)

    def looking(self, within: float = float("inf")) -> set[str | None]:
        """The workers that were asked for a look within so many seconds, and have not answered. None is any worker."""
        recent = (each for each in self._out.values() if time.monotonic() - each.sent < within)
        return {each.task.worker for each in recent if each.run is None}

    def load(self, some: bool) -> None:
        """Learn from the database which folders are to be read, if there are `some`."""
        busy = {*self.read, *(each.run.number for each in self._out.values() if each.run)}
        self._unread = deque(run for run in (self._store.unread() if some else ()) if run.number not in busy)

    def committed(self) -> None:
        self.read, self._committed_at = {}, time.monotonic()

    def look(self, worker: str | None) -> Task:
        return self._send(Task(self._store.uid, next(self._numbers), 1, {}, worker=worker), None)

    def readings(self, basis: Basis, workers: Mapping[str, WorkerInfo]) -> Iterator[Task]:
        """As many as these workers have room for. A folder whose host has no worker may lie on a shared disk."""
        load = Counter(each.task.worker for each in self._out.values())
        while self._unread and load.total() < 2 * sum(each.slots for each in workers.values()):
            run = self._unread.popleft()
            there = [name for name, each in workers.items() if each.host == run.place.get("host")]
            worker = min(there, key=load.__getitem__) if 0 < len(there) < len(workers) else None
            load[worker] += 1
            old = basis.versions.get(run.simulator or "", basis.version)
            reading = Rereading(
                run.number,
                run.folder or "",
                study=(run.source or self._store.uid).partition("/")[0],
                step=run.redo or 0,
                steps=old.steps,
                redone=run.key("redone") or 0,
                borrowed=run.source is not None,
                dated=run.key("declared") is not None,
                seconds=run.finished - run.started if run.started and run.finished else None,
            )
            task = Task(self._store.uid, next(self._numbers), 1, run.design, worker=worker, reading=vars(reading))
            yield self._send(task, run)

    def hear(self, report: Report) -> None:
        if isinstance(report, Started) or (out := self._out.pop(report.number, None)) is None or out.run is None:
            return
        if isinstance(report, Finished):
            self.read[out.run.number] = report
            return
        self._interruptions[out.run.number] += getattr(report, "counts", False)
        if self._interruptions[out.run.number] < _INTERRUPTIONS:
            self._unread.appendleft(out.run)
        else:
            outcome = Outcome.failure(GONE, "was interrupted")
            self.read[out.run.number] = Finished(report.study, report.number, 1, design={}, outcome=outcome)

    def recall(self, live: Collection[str] | None) -> list[int]:
        """Give up the errands for workers that have left; with None, all. Gives their numbers."""
        lost = [n for n, each in self._out.items() if live is None or each.task.worker not in (None, *live)]
        self._unread.extend(run for number in lost if (run := self._out.pop(number).run))
        return lost

    def _send(self, task: Task, run: Evaluation | None) -> Task:
        self._out[task.number] = _Out(task, run, time.monotonic())
        return task
