"""What has become of one job. Its own files are the truth, and the queue is only a hint."""

import shlex
import sys
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from evosift.models import limits
from evosift.models.keys import Sighting
from evosift.models.messages import Finished, Interrupted, Place, Report, Task
from evosift.models.outcome import Outcome
from evosift.workers.batch.records import WITHDRAWN, Order, Record, read_log
from evosift.workers.batch.scheduler import Listed, Scheduler, State
from evosift.workers.plan import Plan

# In lease periods: how long a result may take to appear once its job has left the queue, if the job may have ended
# well, and if it did not.
_LATE, _LATE_IF_KILLED = 20, 2
_TRIES = 3  # of jobs that do not begin, before the study is stopped
_FAILURES = {
    State.TIME_LIMIT: ("time limit", "ran past the time limit of its job {}; ask for more time in evaluator.job"),
    State.OUT_OF_MEMORY: ("out of memory", "used up the memory of its job {}; ask for more in evaluator.job"),
}


@dataclass(eq=False)
class Tracked:
    """`task` is what the coordinator awaits. That is the order's own, but for an errand that was sent once more."""

    record: Record
    order: Order
    task: Task
    plan: Plan | None = None  # until the order is written
    due: bool = False  # to be submitted
    sent_at: float = field(default_factory=time.monotonic)
    judged_at: float = 0.0  # a listing of the queue from before then says nothing new of it
    id: str | None = None
    to_cancel: set[str] = field(default_factory=set)  # ids that are surely this record's
    located: bool = False  # whether `listed` is known
    listed: Listed | None = None
    kinds: Collection[str] = ()
    started: Report | None = None
    began: float = 0.0
    result: Report | None = None
    let_go_at: float | None = None  # since when nobody awaits it
    cancelled: bool = False
    held_by: str = "not submitted yet"

    @property
    def name(self) -> str:
        return self.record.name(self.order.study)

    @property
    def script(self) -> str:
        command = [sys.executable, "-P", "-m", "evosift.workers.batch.job", str(self.record.folder), self.record.stem]
        return f"#!/bin/sh\nexec {shlex.join(command)}\n"

    @property
    def is_out(self) -> bool:
        """Whether it may be in the queue."""
        return not self.due and self.result is None

    @property
    def has_ended(self) -> bool:
        absent = self.located and not (self.listed and self.listed.state.alive)
        return self.due or self.result is not None or absent

    @property
    def is_gone(self) -> bool:
        """Whether it was let go, and runs no simulator any more."""
        return self.let_go_at is not None and (self.has_ended or (self.cancelled and self.started is None))

    @property
    def takes_a_slot(self) -> bool:
        """One that is cancelled before it has begun makes room at once."""
        return self.is_out and (self.let_go_at is None or self.started is not None)

    @property
    def awaits_the_queue(self) -> bool:
        """Whether only the queue can say what is to happen next."""
        ending = "signalled" in self.kinds and not (self.listed and self.listed.state is State.WAITING)
        return ending or self.let_go_at is not None or self.id is None

    @property
    def is_running(self) -> bool:
        return self.started is not None and "signalled" not in self.kinds

    def entry(self) -> dict[str, Any]:
        """As `WorkerInfo` lists it."""
        entry = {"study": self.order.study, "uid": self.task.study, "number": self.task.number, "job": self.id}
        if self.started is not None and self.is_running:
            return entry | {"slot": None, "host": self.started.place.host, "seconds": max(0, time.time() - self.began)}
        return entry | {"reason": self.held_by if self.due else self.listed.reason if self.listed else "submitted"}

    def place(self) -> None:
        """Before it is submitted."""
        if self.plan is not None:
            self.record.place(self.order, self.plan)
        self.plan, self.located = None, False

    def withdraw(self) -> bool:
        """Whether no job has begun the run. None can after this."""
        return self.plan is not None or self.record.claim(WITHDRAWN)

    def let_go(self) -> None:
        self.let_go_at = self.let_go_at or time.monotonic()

    def collect(self, kinds: Collection[str]) -> list[Report]:
        """The job's reports that are new, given the kinds of file that it has now."""
        requeued, self.kinds, news = "signalled" in self.kinds and "signalled" not in kinds, kinds, []
        if requeued:
            self.started = None
        if "started" in kinds and self.started is None and (started := self.record.report("started")):
            self.started, self.id = started, started.place.job
            self.began = self.record.path("started").stat().st_mtime
            news.append(started)
        if "result" in kinds and self.result is None and (result := self.record.report("result")):
            self.result = result
            news.append(result)
        return news

    def locate(self, matches: Sequence[Listed]) -> None:
        """Take the queue's entries for this record. A submission that seemed to fail can have left two."""
        self.to_cancel = {each.id for each in matches if each.state.alive and each.name == self.name}
        self.located = True
        self.listed = max(matches, key=lambda each: (each.state.alive, each.id == self.id), default=None)
        if self.listed is not None:
            self.id = self.id or self.listed.id

    def judge(self, when: float, lease: float, scheduler: Scheduler, others_start: bool) -> Report | None:
        """The report for a job that will give none, after a listing of the queue that was made at that time."""
        if self.listed is not None and self.listed.state.alive:
            if "gone" in self.kinds:
                self.record.erase("gone")
            if self.listed.impossible and not others_start and self.withdraw():
                return self.refusal(f"job {self.id} can never start ({self.listed.reason}). See evaluator.job")
            return None
        if self.id is None and "claim" not in self.kinds:
            self.due = True  # should it turn up after all, only one of the two can claim the order
            return None
        if (gone := self.record.read("gone")) is None:
            self.record.write("gone", gone := str(when))
        output = self.record.read("out") or ""
        state = self.listed.state if self.listed else scheduler.ending(output)
        patience = _LATE if state in (None, State.COMPLETED) or "result" in self.kinds else _LATE_IF_KILLED
        certain = "signalled" in self.kinds or (state is State.FAILED and "claim" not in self.kinds)
        if not certain and when - float(gone) < patience * lease:
            return None
        return self._verdict(state, output, others_start)

    def refusal(self, trouble: str) -> Interrupted:
        """No job of the study can run until its user has mended something."""
        return replace(self.task.withdrawn(), sighting=Sighting(trouble=trouble, worker=self.order.scheduler))

    def _verdict(self, state: State | None, output: str, others_start: bool) -> Report:
        task, said = self.order.task, "; ".join(output.strip().splitlines()[-3:])[-500:]
        identity = task.study, task.number, task.attempt
        place = self.started.place if self.started else Place(self.order.scheduler, job=self.id)
        if self.started is not None and state in _FAILURES:
            (cause, reason), piece = _FAILURES[state], read_log(self.record.path("log"), None)
            outcome = Outcome.failure(
                cause, reason.format(self.id), piece.text[-limits.LOG_TAIL_BYTES :] if piece else ""
            )
            report = Finished(*identity, place, design=task.design, outcome=outcome)
            self.record.write("result", report.dumps())
            return report
        never_began = self.started is None and ("claim" not in self.kinds or state is State.FAILED)
        if never_began and state is not State.KILLED:
            reason = f"job {self.id} ended before it began its run{said and ': '}{said}"
            if others_start or task.attempt < _TRIES:  # one node may be at fault
                return Interrupted(*identity, place, reason=f"its {reason}", counts=False)
            work = self.record.folder.parent.parent
            advice = f"The nodes must be able to run {sys.executable}, and to write to {work}"
            return self.refusal(f"{reason}. {advice}")
        how = f"ended as {self.listed.reason}" if self.listed else "left the queue"
        crash = f": {said}" if state is State.FAILED and said else ""
        return Interrupted(*identity, place, reason=f"its job {self.id} {how}, with no result{crash}")
