"""The slots of one process, each of which makes one attempt at a time. Simulators are other processes."""

import logging
import os
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from evosift.evaluators import collecting
from evosift.evaluators import runner as evaluators
from evosift.evaluators.cached_step import Caching
from evosift.evaluators.inputs.system_text import explain
from evosift.evaluators.masking import masked, masked_files
from evosift.evaluators.process.slot import Slot
from evosift.evaluators.step_cache import StepCache
from evosift.models.collected import Parcel
from evosift.models.errors import EvosiftError
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.messages import (
    CHECKS_FROM,
    ERRANDS_FROM,
    Finished,
    Interrupted,
    Place,
    Report,
    Started,
    Task,
    Verdict,
    WorkerInfo,
)
from evosift.models.outcome import Outcome
from evosift.workers import capabilities, errands
from evosift.workers.errands import DIGESTS
from evosift.workers.folders import WorkFolder
from evosift.workers.logs import Logs
from evosift.workers.plan import Plan
from evosift.workers.runners import Runners
from evosift.workers.spool import Spool

log = logging.getLogger(__name__)

_TIDY_SECONDS = 10.0
_ROOM_SECONDS = 0.1
_SIGNAL_SECONDS = 0.25  # a scheduler signals a job's processes one after another, and the simulator may be first


@dataclass(eq=False)
class Job:
    """A task in this process. `spooled` and `keep` are filled in before `report` hears that it has finished."""

    plan: Plan
    task: Task
    report: Callable[["Job", Report], None]
    stop: threading.Event = field(default_factory=threading.Event)
    spooled: Path | None = None
    keep: str = "all"
    began: float = 0.0
    slot: int = 0  # from 1, as reports count; 0 until it has one
    verdict: Verdict | None = None

    def end(self, verdict: Verdict) -> None:
        """Its evaluation is closed, so the simulator is stopped."""
        self.verdict = verdict
        self.stop.set()


class Slots:
    def __init__(
        self,
        count: int,
        work: Path,
        evaluators: Path | None = None,
        private: bool = True,
        name: str | None = None,
        job: str | None = None,
    ) -> None:
        """In a batch `job`, they go by the scheduler's `name`."""
        self.count = count
        self.host = socket.gethostname()
        self.name = name or f"{self.host}-{os.getpid()}"
        self._job = job
        self.folders = WorkFolder(work, private, count)
        self.spool = Spool(self.folders.made(".spool"))
        self.logs = Logs()
        self._evaluators = evaluators
        # The spare ones let studies trade slots without importing anew.
        self._runners = Runners(count, limit=count + count // 2, memory=self.folders.made(DIGESTS))
        self.steps = StepCache(partial(self.folders.made, ".steps"))
        self._lock = threading.Lock()
        self._queued = threading.Condition(self._lock)
        self._freed = threading.Condition(self._lock)
        self._queue: deque[Job] = deque()
        self._running: set[Job] = set()
        self._closing = self._interrupted = False
        self._threads: list[threading.Thread] = []

    @property
    def busy(self) -> int:
        return len(self._queue) + len(self._running)

    def submit(self, job: Job) -> None:
        """Have a thread of the slots' own run the job, in its turn."""
        with self._lock:
            self._queue.append(job)
            self._queued.notify()
            if len(self._threads) < min(self.count, self.busy):
                self._threads.append(threading.Thread(target=self._serve, daemon=True))
                self._threads[-1].start()

    def run(self, job: Job) -> Report:
        """Run the job in this thread, once a slot is free."""
        with self._lock:
            self._freed.wait_for(lambda: len(self._running) < self.count)
            self._running.add(job)
        return self._run(job)

    def tidy(self) -> None:
        self._runners.retire()

    def withdraw(self, jobs: list[Job]) -> None:
        """Hand back those of the jobs that still wait for a slot."""
        with self._lock:
            waiting = set(self._queue).intersection(jobs)
            self._queue = deque(job for job in self._queue if job not in waiting)
            self._freed.notify_all()
        for job in waiting:
            job.report(job, job.task.withdrawn())

    def info(self, offered: list[str], queues: Sequence[str], draining: bool = False) -> WorkerInfo:
        with self._lock:
            running = [
                {
                    "slot": job.slot,
                    "study": job.plan.study.name,
                    "uid": job.task.study,
                    "number": job.task.number,
                    "seconds": time.monotonic() - job.began,
                }
                for job in sorted(self._running, key=lambda job: job.slot)
                if job.slot
            ]
        state = "draining" if draining else "ready" if self.folders.has_room() else "disk full"
        trouble = f"the disk of {self.folders.root} is full" if state == "disk full" else None
        info = WorkerInfo(self.name, self.host, self.count, state, offered, running, trouble)
        return replace(info, surplus=self.folders.surplus, queues=list(queues))

    def interrupt(self) -> None:
        """Stop every simulator, and start no more."""
        with self._lock:
            self._interrupted = True
            for job in (*self._queue, *self._running):
                job.stop.set()

    def close(self) -> None:
        """Stop every simulator, and return once each job has been reported."""
        self.interrupt()
        with self._lock:
            self._closing = True
            self._queued.notify_all()
            self._freed.wait_for(lambda: not self.busy)
        for thread in self._threads:
            thread.join()
        self._runners.retire(idle_for=0.0)

    def _serve(self) -> None:
        while not self._closing or self._queue:
            self.tidy()
            if job := self._next():
                self._run(job)

    def _run(self, job: Job) -> Report:
        job.began = time.monotonic()
        try:
            with self._runners.borrowed(job.task.study) as (runner, slot), self.folders.files.using(job.plan):
                job.slot = slot.number + 1
                report = self._attempt(runner, slot, job)
                if isinstance(report, Finished):
                    job.spooled = self.spool.put(report)
                    self.folders.finished(report)
                job.report(job, report)
            return report
        finally:
            with self._lock:
                self._running.remove(job)
                self._freed.notify_all()

    def _next(self) -> Job | None:
        with self._lock:
            self._queued.wait_for(lambda: self._queue or self._closing, timeout=_TIDY_SECONDS)
            if not self._queue:
                return None
            job = self._queue.popleft()
            self._running.add(job)
            return job

    def _attempt(self, runner: evaluators.Runner, slot: Slot, job: Job) -> Report:
        task, folder, place = (
            job.task,
            None,
            Place(self.name, self.host, None if self._job else job.slot, job=self._job),
        )
        identity = task.study, task.number, task.attempt
        parcel = None
        if job.stop.is_set() or self._interrupted:
            return task.withdrawn()
        if task.number > ERRANDS_FROM:
            with self.folders.reading_again(task):
                return errands.run(
                    runner, slot, job.plan, task, place, job.stop, self.folders.root, self._evaluators, self.steps
                )
        try:
            plan = job.plan.prepared(self.folders.root, self._evaluators)
            job.keep = (job.plan if "keep" in job.plan.study.evaluator.model_fields_set else plan).study.evaluator.keep
            folder = self.folders.fresh(plan.study.name, task)
            while not self.folders.admits(folder):
                if job.stop.wait(_ROOM_SECONDS):
                    return task.withdrawn()
            formula = capabilities.is_formula(plan.study)
            seen = None if formula else errands.look(runner, job.plan, plan, task, folder, self.name)
            if errands.declines(task, seen):
                return replace(task.withdrawn(), sighting=seen)
            self.logs.begin(task.study, task.number, folder, plan.study.evaluator)
            job.report(job, Started(*identity, replace(place, folder=str(folder))))
            outcome = runner.evaluate(
                plan.study,
                task.number,
                task.design,
                source=plan.source,
                folder=folder,
                stop=job.stop,
                slot=slot,
                seen=seen,
                caching=Caching(self.steps, task.study, task.written, task.afresh or task.number > CHECKS_FROM),
            )
            needed = outcome.failed or outcome.doubt or job.keep == "all" or plan.study.evaluator.collect
            used = not formula and (needed or not self.folders.remove_if_empty(folder)) and folder.exists()
            if used and self.folders.is_over_quota():  # its outputs may have been cut off
                raise evaluators.Interrupted("the quota of the work disk is used up")
            outcome = masked(outcome, plan.study.evaluator)
            job.keep = "all" if outcome.doubt else job.keep
            if (doubt := _doubt(outcome, time.monotonic() - job.began)) and folder.exists() and job.stop.wait(doubt):
                raise evaluators.Interrupted("it was stopped")
            if plan.study.evaluator.collect and task.number <= CHECKS_FROM:
                outcome, parcel = _collected(outcome, folder, plan.study.evaluator, job.keep)
        except (evaluators.Interrupted, OSError) as error:
            stopped = job.stop.wait(_SIGNAL_SECONDS)
            if folder is not None and folder.exists():
                # A run that its user or its job's time limit ends is recorded as failed.
                failed = job.keep == "failed-and-best" and stopped and (job.verdict is Verdict.STOPPED or self._job)
                self.folders.interrupted(task, folder, "all" if failed else job.keep, stopped)
            if stopped:
                reason = "its worker was stopped" if job.verdict is None else "its evaluation was stopped"
                return Interrupted(*identity, place, reason=reason, counts=False)
            return Interrupted(*identity, place, reason=str(error))
        except EvosiftError as error:
            outcome = Outcome.failure("bad evaluator", f"could not start on {self.host}: {error}")
        except UnicodeEncodeError as error:
            cause = f"{error.object[:200]}: {explain(error)}"
            outcome = Outcome.failure("bad locale", f"could not start on {self.host}: {cause}")
        except Exception as error:  # a slot must outlive any one evaluation
            log.exception("evaluation %d met an internal error", task.number)
            outcome = Outcome.failure("internal error", f"met an internal error: {error!r}")
        finally:
            self.logs.end(task.study, task.number)
            if folder is not None:
                self.folders.ended(folder)
        place = replace(place, folder=str(folder) if folder is not None and folder.exists() else None)
        seconds = time.monotonic() - job.began
        return Finished(
            *identity, place, design=task.design, outcome=outcome, seconds=seconds, keep=job.keep, parcel=parcel
        )


def _collected(outcome: Outcome, folder: Path, spec: EvaluatorSpec, keep: str) -> tuple[Outcome, Parcel | None]:
    """Nothing that goes wrong here costs the result. A failed run is not expected to have all its files."""
    parcel, warnings = None, ["evaluator.collect: with `keep: none`, no files are retained"]
    try:
        if keep != "none":
            files = masked_files(collecting.collect(folder, spec.collect), spec)
            parcel, warnings = Parcel.of(files), [] if outcome.failed else collecting.warnings(files)
    except Exception as error:
        log.exception("the files of %s could not be collected", folder)
        warnings = [f"evaluator.collect: met an internal error: {error!r}"]
    return replace(outcome, warnings=(*outcome.warnings, *warnings)), parcel


def _doubt(outcome: Outcome, seconds: float) -> float:
    """How long to wait for a signal to this process before believing an outcome.

    A scheduler signals a job's processes one after another. The solver may be first, and its wrapper script may then
    exit with an error of its own, or worse, write a result from half a simulation.
    """
    return max(0.05 if outcome.failed else 0.0, min(_SIGNAL_SECONDS, seconds / 100) if seconds > 2 else 0.0)
