"""The pool that runs evaluations in the coordinator's own process."""

import threading
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from evosift.models.messages import (
    ANY_QUEUE,
    Fates,
    Finished,
    Interrupted,
    LogPiece,
    Report,
    Started,
    Task,
    Verdict,
    WorkerInfo,
)
from evosift.workers import capabilities
from evosift.workers.plan import Plan
from evosift.workers.pool import Inbox
from evosift.workers.slots import Job, Slots


class LocalPool:
    def __init__(
        self,
        slots: int,
        work: Path,
        evaluators: Path | None = None,
        allow_commands: bool = True,
        private: bool = True,
        name: str | None = None,
    ) -> None:
        self._slots = Slots(slots, work, evaluators, private, name)
        self.folders = self._slots.folders
        self._capabilities = capabilities.offered(evaluators, allow_commands)

    def open(self, uid: str, inbox: Inbox) -> "LocalChannel":
        return LocalChannel(self._slots, uid, inbox)

    def workers(self) -> list[WorkerInfo]:
        return [self._slots.info(self._capabilities, [ANY_QUEUE])]

    def with_mail(self) -> set[str]:
        spool = self._slots.spool
        return {report.study for path in spool.paths() if (report := spool.read(path))}

    def log(self, uid: str, number: int, worker: str | None, after: str | None = None) -> LogPiece | None:
        return self._slots.logs.read(uid, number, after)

    def decide(self, uid: str, fates: Fates) -> None:
        self._slots.folders.decide(uid, fates)

    def trouble(self) -> str | None:
        return None if self._slots.folders.has_room() else f"the disk of {self._slots.folders.root} is full"

    def close(self) -> None:
        self._slots.close()
        self._slots.folders.close()


class LocalChannel:
    held_up = False

    def __init__(self, slots: Slots, uid: str, inbox: Inbox) -> None:
        self._slots = slots
        self._uid = uid
        self._inbox = inbox
        self._changed = threading.Condition()
        self._jobs: dict[int, Job] = {}
        self._unconfirmed: dict[int, list[tuple[Finished, Path | None]]] = {}
        self._closing = False

    def send(self, plan: Plan, tasks: list[Task]) -> None:
        for task in tasks:
            with self._changed:
                job = self._jobs[task.number] = Job(plan, task, self._report)
            self._slots.submit(job)

    def recover(self, plan: Plan, tasks: list[Task]) -> None:
        spool = self._slots.spool
        for path in spool.paths(self._uid):
            if report := spool.read(path):
                self._unconfirmed.setdefault(report.number, []).append((report, path))
                self._inbox(report)
            else:
                spool.remove(path)
        for task in tasks:
            self._inbox(task.interrupted("its coordinator died"))

    def recall(self, numbers: list[int]) -> None:
        with self._changed:
            jobs = [self._jobs[number] for number in numbers if number in self._jobs]
        self._slots.withdraw(jobs)

    def settle(self, closed: Mapping[int, Verdict], fates: Fates) -> None:
        for number, verdict in closed.items():
            with self._changed:
                if number in self._jobs:
                    self._jobs[number].end(verdict)
                confirmed = [] if verdict is Verdict.WITHDRAWN else self._unconfirmed.pop(number, [])
            for report, path in confirmed:
                self._slots.folders.judge(report, verdict)
                self._slots.spool.remove(path)
        self._slots.folders.decide(self._uid, fates)

    def dismiss(self, attempts: Collection[tuple[int, int]]) -> None:
        for number, attempt in attempts:
            with self._changed:
                reports = self._unconfirmed.pop(number, [])
                failures = [each for each in reports if each[0].attempt == attempt and each[0].outcome.failed]
                if others := [each for each in reports if each not in failures]:
                    self._unconfirmed[number] = others
            for report, path in failures:
                self._slots.folders.judge(report, Verdict.RECORDED)
                self._slots.spool.remove(path)

    def avoid(self, workers: Sequence[str]) -> None:
        """There is one worker, and it is sent nothing while it is set aside."""

    def tick(self) -> bool:
        return False

    def close(self) -> None:
        with self._changed:
            self._closing = True
            for job in self._jobs.values():
                job.stop.set()
            self._slots.withdraw(list(self._jobs.values()))
            self._changed.wait_for(lambda: not self._jobs)

    def _report(self, job: Job, report: Report) -> None:
        with self._changed:
            if isinstance(report, Finished):
                self._unconfirmed.setdefault(report.number, []).append((report, job.spooled))
            if isinstance(report, Interrupted) and self._closing:
                report = replace(report, reason="its coordinator was stopped", counts=False)
            if not isinstance(report, Started) and self._jobs.get(report.number) is job:
                del self._jobs[report.number]
                self._changed.notify_all()
            self._inbox(report)
