"""The pool that submits a job for each run. One thread speaks to the scheduler, for all studies together."""

import contextlib
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from evosift.models.messages import Fates, LogPiece, WorkerInfo
from evosift.workers.batch import records, scheduler
from evosift.workers.batch.channel import BatchChannel, Site
from evosift.workers.batch.scheduler import Full, Listed, Refused, Unavailable
from evosift.workers.batch.tracking import Tracked
from evosift.workers.local import LocalPool
from evosift.workers.pool import Inbox

log = logging.getLogger(__name__)

_ROUND_SECONDS = 1.0
_POLL, _POLL_SOON = 2.0, 1 / 3  # lease periods between requests to the queue: as a rule, and when an answer is awaited
_LINGER_SECONDS = 5.0  # for whoever follows the log of a run that has just ended


class BatchPool:
    """To the coordinator it is one worker, whose slots are the jobs that may be out at once.

    What starts no simulator, such as a look at its files or a new reading of a folder, is done on this host.
    """

    def __init__(
        self,
        name: str,
        slots: int,
        work: Path,
        evaluators: Path | None,
        allow_commands: bool,
        private: bool,
        lease: float,
    ) -> None:
        self._scheduler = scheduler.load(name)
        self._slots, self._lease = slots, lease
        self._local = LocalPool(1, work, evaluators, allow_commands, private, name)
        self._lock = threading.RLock()  # never held while the scheduler is asked
        self._asking = threading.Lock()
        self._wake = threading.Event()
        self._site = Site(
            name=name,
            scheduler=self._scheduler,
            folders=self._local.folders,
            evaluators=evaluators and evaluators.absolute(),
            trusted=allow_commands,
            private=private,
            lock=self._lock,
            wake=self._wake.set,
            catch_up=self._catch_up,
            submitting=self._submitting,
        )
        self._channels: list[BatchChannel] = []
        self._queue: tuple[float, list[Listed]] = 0.0, []  # the last listing, and when it was asked for
        self._asked_at = self._cancel_at = -float("inf")
        self._troubles: dict[str, str] = {}
        self._warned: set[tuple[str, str]] = set()
        self._closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def open(self, uid: str, inbox: Inbox) -> BatchChannel:
        channel = BatchChannel(self._site, uid, inbox, self._local.open(uid, inbox))
        with self._lock:
            for former in (each for each in self._channels if each.uid == uid):
                former.jobs = []  # the new one finds their records
            self._channels = [*(each for each in self._channels if each.uid != uid), channel]
        return channel

    def workers(self) -> list[WorkerInfo]:
        jobs = [job for job in self._jobs() if job.result is None and not job.is_gone]
        running, waiting = ([job.entry() for job in jobs if job.is_running == wanted] for wanted in (True, False))
        return [replace(self._local.workers()[0], slots=self._slots, running=running, waiting=waiting)]

    def with_mail(self) -> set[str]:
        attended = {channel.uid for channel in self._channels if channel.attends}
        with contextlib.suppress(OSError):
            return {path.name for path in (self._local.folders.root / records.JOBS).iterdir()} - attended
        return set()

    def log(self, uid: str, number: int, worker: str | None, after: str | None = None) -> LogPiece | None:
        """From the records themselves, as another coordinator may be driving the study."""
        found = (self._local.folders.root / records.JOBS / uid).glob(f"{number}.*.log")
        with contextlib.suppress(OSError, ValueError):
            return records.read_log(max(found, key=lambda path: path.stat().st_mtime), after)
        return None

    def decide(self, uid: str, fates: Fates) -> None:
        self._local.decide(uid, fates)

    def trouble(self) -> str | None:
        return next(iter(self._troubles.copy().values()), None) or self._local.trouble()

    def close(self) -> None:
        """The jobs go on, but for those that were to be cancelled."""
        self._closing = True
        self._wake.set()
        self._thread.join()
        self._cancel_at = 0.0
        with self._noting("files"):
            self._cancel()
            self._forget(everything=True)
        self._local.close()

    def _jobs(self) -> list[Tracked]:
        """Those of a closed channel are another coordinator's to follow, unless they are to be cancelled."""
        return [job for each in self._channels for job in each.jobs if each.is_open or job.let_go_at is not None]

    def _run(self) -> None:
        while not self._closing:
            self._wake.clear()
            try:
                with self._noting("files"):
                    self._catch_up()
                    self._cancel()
                    self._forget()
                    self._submit()
            except Exception:  # the other jobs must still be followed
                log.exception("the batch pool met an internal error")
            self._wake.wait(0.0 if self._submitting() else _ROUND_SECONDS if self._jobs() else None)

    @contextlib.contextmanager
    def _noting(self, action: str) -> Iterator[None]:
        """A failure is the pool's trouble until the same action has succeeded."""
        try:
            yield
        except (Unavailable, OSError) as error:
            trouble = f"{error}; the jobs go on, and evosift tries again"
            if action not in self._troubles:
                log.warning("%s", trouble)
            self._troubles[action] = trouble
        else:
            self._troubles.pop(action, None)

    def _catch_up(self) -> None:
        """The files are read after the queue, so that a job which has just left it is seen with its result."""
        with self._asking:
            if out := [job for job in self._jobs() if job.is_out]:
                soon = self._troubles or any(job.awaits_the_queue for job in out)
                if time.monotonic() - self._asked_at >= self._lease * (_POLL_SOON if soon else _POLL):
                    self._asked_at, when = time.monotonic(), time.time()
                    with self._noting("jobs"):
                        self._queue = when, self._scheduler.jobs()
            else:
                self._troubles.pop("jobs", None)
        (when, listed), known = self._queue, defaultdict(list)
        for each in listed:
            known[each.name].append(each)
            known[each.id].append(each)
        for channel in self._channels:
            with self._lock, self._noting(f"files of {channel.uid}"):
                self._follow(channel, when, known)

    def _follow(self, channel: BatchChannel, when: float, known: Mapping[str, list[Listed]]) -> None:
        channel.collect()
        others_start = any(job.started for job in channel.jobs)
        for job in [job for job in channel.jobs if job.is_out and job.judged_at < when]:
            job.locate(known.get(job.name) or known.get(job.id or "", []))
            if job.listed and job.listed.stuck and not job.listed.impossible:
                self._warn_once(job, job.listed.reason, f"job {job.id} waits, for the reason {job.listed.reason}")
            followed = channel.is_open and job.let_go_at is None
            if followed and (report := job.judge(when, self._lease, self._scheduler, others_start)):
                channel.deliver(job, report)
            job.judged_at = when

    def _warn_once(self, job: Tracked, kind: str, text: str) -> None:
        if (job.task.study, kind) not in self._warned:
            self._warned.add((job.task.study, kind))
            log.warning("%s: %s", job.order.study, text)

    def _submitting(self) -> bool:
        """Whether there is a job that can be submitted at once."""
        return self._next() is not None

    def _next(self) -> tuple[BatchChannel, Tracked] | None:
        now = time.monotonic()
        due = [(each, job) for each in self._channels if each.is_open and now >= each.submit_at for job in each.due]
        if self._closing or not due or sum(job.takes_a_slot for job in self._jobs()) >= self._slots:
            return None
        return min(due, key=lambda pair: pair[1].sent_at)

    def _submit(self) -> None:
        """A study whose job is not taken waits alone, since the cause may be its own partition or QOS."""
        for channel in self._channels:
            if not (channel.is_open and any(job.id is None and job.let_go_at is None for job in channel.jobs)):
                self._troubles.pop(channel.uid, None)
        deadline = time.monotonic() + _ROUND_SECONDS
        while time.monotonic() < deadline and (found := self._next()):
            channel, job = found
            with self._site.busy(), self._noting(channel.uid):
                try:
                    self._submit_one(channel, job)
                except Full as error:
                    channel.submit_at, job.held_by = time.monotonic() + self._lease * _POLL, str(error)
                    self._warn_once(job, "full", f"its jobs wait to be submitted, as {error}")
                except (Unavailable, OSError) as error:
                    channel.submit_at = time.monotonic() + self._lease * _POLL_SOON
                    raise Unavailable(f"{error}, for a job of {job.order.study}") from None

    def _submit_one(self, channel: BatchChannel, job: Tracked) -> None:
        with self._lock:
            if job.let_go_at is not None:  # it has just been recalled
                return
            job.place()
            job.due, job.judged_at = False, float("inf")
        try:
            job.id = self._scheduler.submit(job.name, job.script, job.record.path("out"), job.order.options)
            job.to_cancel.add(job.id)
            job.record.write("id", job.id)
        except Full:
            job.due = True
            raise
        except Refused as error:
            with self._lock:
                channel.refuse(job, f"{error}. See evaluator.job")
        finally:
            job.judged_at = time.time()

    def _cancel(self) -> None:
        jobs = [job for job in self._jobs() if job.let_go_at is not None and job.to_cancel and not job.has_ended]
        if not jobs:
            self._troubles.pop("cancel", None)
        elif time.monotonic() >= self._cancel_at:
            self._cancel_at = time.monotonic() + self._lease * _POLL_SOON
            with self._noting("cancel"):
                self._scheduler.cancel(sorted(each for job in jobs for each in job.to_cancel))
                self._cancel_at = 0.0
                for job in jobs:
                    job.to_cancel, job.cancelled = set(), True

    def _forget(self, everything: bool = False) -> None:
        """Remove the records of the jobs that were let go, once those have ended."""
        now = time.monotonic()
        for channel in self._channels:
            with self._lock:
                for job in [job for job in channel.jobs if job.let_go_at is not None]:
                    lingers = job.started is not None and now - (job.let_go_at or 0) < _LINGER_SECONDS
                    if (job.has_ended or job.cancelled) if everything else (job.has_ended and not lingers):
                        job.record.remove()
                        channel.jobs = [each for each in channel.jobs if each is not job]
