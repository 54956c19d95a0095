"""The loop of one study: take in reports, tell and ask the search, commit, and only then dispatch."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from evosift.coordinator.dispatch.external import Ask, ExternalChannel
from evosift.coordinator.dispatch.fair_shares import FairShares
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.store.database import StoreError
from evosift.coordinator.store.owned_study import OwnedStudy, OwnershipLost, StaleRevision
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import control, rounding
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.outages import Outages
from evosift.coordinator.studies.driving.scheduler import Ending, Scheduler
from evosift.coordinator.studies.driving.state import StudyState
from evosift.coordinator.studies.driving.watching import Watcher
from evosift.models.evaluation import Evaluation
from evosift.models.messages import CHECKS_FROM, ERRANDS_FROM, Finished, Interrupted, Report, Task, WorkerInfo
from evosift.models.rounding import Roundings
from evosift.workers import capabilities
from evosift.workers.plan import Plan
from evosift.workers.pool import Channel, Pool

log = logging.getLogger(__name__)
T = TypeVar("T")

_TICK_SECONDS = 0.25
_LINGER_SECONDS = 0.05  # news that nobody waits for may ride with the next commit
_CLOCK_SECONDS = 5.0
_DISPATCH_SECONDS = 0.05  # a slow search sends what it has, rather than leave slots empty until it has filled them all
_FINAL = (StopReason.TARGET, StopReason.TIME, "error")  # no run that is given back would change these endings
_REPEATS = ("rerun", "noise check")  # runs that are made to see whether they give the same again


class _Stopped(Exception):
    """The coordinator is shutting down."""


class StudyLoop:
    """Drives a study that this coordinator owns, in a thread of its own, until the study ends or `stop` is called."""

    def __init__(self, store: OwnedStudy, pool: Pool, shares: FairShares, files: Files | None) -> None:
        self._store, self._pool, self._shares, self._files = store, pool, shares, files
        self._inbox: queue.SimpleQueue[Report | Ask | Callable[[], None] | None] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._receipts: list[Callable[[], None]] = []
        self._sent: set[int] = set()
        self._checks_sent: set[int] = set()
        self._avoided: list[str] = []
        self._uncommitted: list[Report] = []
        self._watcher = Watcher(store, self._evaluator_files, self._capable)
        self._new_rounding: Roundings | None = None
        self._poll_at = self._commit_at = 0.0

    def post(self, item: Report | Ask | Callable[[], None] | None) -> None:
        """Hand over a report, an ask, a function to call after the next commit, or None to wake the loop."""
        self._inbox.put(item)

    def look_now(self) -> None:
        """Have the loop read the study's revision at once."""
        self._poll_at = 0.0
        self.post(None)

    def stop(self) -> None:
        self._stopping.set()
        self.post(None)

    def run(self) -> None:
        with contextlib.suppress(OwnershipLost, _Stopped):
            self._patiently(self._open)
            try:
                self._recover()
                with contextlib.suppress(_Stopped):
                    self._loop()
            finally:
                self._shares.leave(self._stored.name)
                self._channel.close()
            self._drain(0.0)
            self._take_in_changes()
            self._commit(None)
            self._channel.tick()

    def _open(self) -> None:
        self._load(self._store.study())
        self._external = None if self._capability else ExternalChannel(self._store.uid, self.post)
        self._channel: Channel = self._external or self._pool.open(self._store.uid, self.post)

    def _load(self, stored: StoredStudy) -> None:
        self._stored = stored
        self._own_files = files = self._files or Files(None, self._store.attachments() or {})
        self._state = StudyState(self._store, stored, self._evaluator_files)
        self._watcher.follow(self._state)
        self._plan = Plan(self._store.uid, stored.study, files.source, files.attachments or None)
        self._capability = None if stored.study.evaluator.external else capabilities.needed(stored.study)
        self._scheduler = Scheduler(self._store, self._state, self._checkpoint)
        has_environment = self._capability is not None and not capabilities.is_formula(stored.study)
        self._outages = Outages(self._store, self._state, self._scheduler, has_environment)
        self._clock = time.monotonic()

    def _evaluator_files(self) -> Files:
        return self._own_files

    def _recover(self) -> None:
        maybe_out = [item for item in self._state.unfinished.values() if item.state != "cancelled"]
        if self._external:
            maybe_out = [item for item in maybe_out if item.state == "running"]
        self._sent = {item.number for item in maybe_out}
        checks = self._outages.tasks()
        self._checks_sent = {task.number for task in checks}
        self._channel.recover(self._plan, [*map(self._task, maybe_out), *checks])
        if self._stored.state == "cancelled":
            self._withdraw()
        if self._stored.state == "running" and not (self._watcher.holds or self._as_it_ended()):
            self._patiently(self._scheduler.prepare)

    def _loop(self) -> None:
        wait = 0.0 if self._stored.active else _TICK_SECONDS
        while True:
            heard = self._drain(wait)
            self._checkpoint()
            self._take_in_changes()
            now = time.monotonic()
            if now >= self._poll_at:
                self._poll_at = now + _TICK_SECONDS
                if self._patiently(self._store.revision) != self._stored.revision:
                    self._follow()
                self._explain_waiting()
            if self._stored.state == "running":
                self._state.progress.seconds += now - self._clock
            self._clock = now
            ready, more, ending = self._advance()
            state = self._state
            if self._state.urgent or self._receipts_wait() or ending or now >= self._commit_at:
                self._commit(ending)
            elif self._state.dirty:
                self._commit_at = min(self._commit_at, now + _LINGER_SECONDS)
            if self._state is not state:  # it was loaded again, and those proposals are void
                ready, more = [], True
            self._dispatch(ready, more)
            self._channel.tick()
            if (
                not self._stored.active
                and not heard
                and self._inbox.empty()
                and not self._state.dirty
                and not self._watcher.due
            ):
                return
            wait = (
                0.0
                if more or ending or self._watcher.due
                else min(_TICK_SECONDS, max(0.0, self._commit_at - time.monotonic()))
            )

    def _take_in_changes(self) -> None:
        while self._new_rounding is not None or self._watcher.due:
            if (found := self._new_rounding) is not None:
                self._patiently(partial(rounding.follow_worker, self._store.database, self._store.uid, found))
                self._follow()
                self._new_rounding = None
            else:
                self._follow_watcher()

    def _follow_watcher(self) -> None:
        """Change the study by what the watcher has learnt, and then hear the reports that it had held back."""

        def write() -> None:
            with control.editing_by_uid(self._store.database, self._store.uid) as (connection, stored):
                self._watcher.write(connection, stored)

        self._commit(None)
        turn, rescored = self._state.basis.turn, self._state.basis.rescore
        self._patiently(write)
        self._follow(afresh=rescored)
        for report in self._watcher.written(self._state, turn):
            self._hear(report, known=True)

    def _receipts_wait(self) -> bool:
        return bool(self._receipts and self._external)

    def _drain(self, wait: float) -> bool:
        """Take in all that has arrived, after waiting for the first item. Whether there was a report among it."""
        heard = False
        with contextlib.suppress(queue.Empty):
            while True:
                item, wait = self._inbox.get(timeout=wait), 0.0
                if isinstance(item, Report):
                    self._hear(item)
                    heard = True
                elif isinstance(item, Ask):
                    assert self._external is not None
                    if not item.answer.cancelled():  # else its client has given up
                        self._external.asks.append(item)
                elif item is not None:
                    self._receipts.append(item)
        return heard

    def _hear(self, report: Report, known: bool = False) -> None:
        """What a report says of the simulator is `known` if it has been heard before."""
        wanted = report.number > CHECKS_FROM or report.number in self._state.unfinished
        if wanted and not known and self._watcher.defers(report):
            return
        self._uncommitted.append(report)
        if report.number > ERRANDS_FROM:
            self._watcher.hear_errand(report)
            return
        if report.number > CHECKS_FROM:
            self._outages.hear_check(report)
            return
        item = self._state.unfinished.get(report.number)
        if item is not None and report.attempt >= item.current_attempt and item.state != "cancelled":
            (self._sent.discard if isinstance(report, Interrupted) else self._sent.add)(item.number)
        if result := self._state.apply(report):
            if isinstance(report, Finished) and rounding.is_news(self._state.basis, result, report.outcome):
                self._new_rounding = report.outcome.rounding
            self._sent.discard(result.number)
            self._scheduler.heard(result)
            self._outages.heard(result)
            self._watcher.heard(result)

    def _advance(self) -> tuple[list[Evaluation], bool, Ending | None]:
        """The evaluations to dispatch, whether there may be more at once, and how the study ends if it does now."""
        if self._stored.state == "running" and self._outages.busy:
            self._patiently(lambda: self._outages.advance(self._workers(), idle=not self._sent))
        if self._stored.state == "running":
            self._drop_forbidden()
        if self._stored.state == "running" and (self._watcher.holds or self._watcher.stop() or self._as_it_ended()):
            self._shares.leave(self._stored.name)
            return [], False, self._ending_without_search()
        if self._stored.state == "running" and not self._scheduler.prepared:
            self._commit(None)  # the replay reads the database
        if self._stored.state != "running":
            self._shares.leave(self._stored.name)
            return [], False, None
        if self._external is not None:
            room = len(self._external.asks)
        else:
            self._shares.join(self._stored.name, self._capability or "", lambda: self.post(None))
            room = self._shares.room(self._stored.name, len(self._sent))
            if held := self._held():
                usable = sum(slots for worker, slots in self._workers().items() if worker not in held)
                room = max(0, min(room, usable - len(self._sent)))
        deadline = None if self._external else time.monotonic() + _DISPATCH_SECONDS
        withheld = self._outages.withheld()
        ready, more, ending = self._patiently(lambda: self._scheduler.advance(self._sent, room, deadline, withheld))
        if ending and ending.stop_reason not in _FINAL and self._outages.objects_to_ending(self._workers()):
            ending = None
        if self._scheduler.noise_proved:
            self._watcher.note_noise()
        if ending and self._watcher_objects():
            ending = None
        if self._external is None:
            sent = len(self._sent) + len(ready)
            self._shares.report(self._stored.name, sent, hungry=len(ready) == room, choosing=more)
        return ready, more, ending

    def _drop_forbidden(self) -> None:
        forbidden = self._state.forbidden()
        self._channel.recall([number for number in forbidden if number in self._sent])
        for number in (number for number in forbidden if number not in self._sent):
            self._state.drop(number)
            self._scheduler.restart()

    def _as_it_ended(self) -> Ending | None:
        """A finished study that was opened only to look at its simulator has nothing to search for."""
        state = self._state
        reason, *then = state.basis.ended or [None]
        unchanged = then == [state.progress.epoch, self._stored.definition["budget"], state.progress.spent]
        return Ending("finished", str(reason)) if unchanged and not state.requests else None

    def _ending_without_search(self) -> Ending | None:
        """What is running is paid for, and is waited for."""
        if stop := self._watcher.stop():
            self._channel.recall([item.number for item in self._state.in_state("queued") if item.number in self._sent])
            return None if self._state.progress.running else stop
        return None if self._watcher.holds or self._watcher_objects() else self._as_it_ended()

    def _watcher_objects(self) -> bool:
        objects, looks = self._watcher.objects_to_ending()
        if looks:
            self._channel.send(self._plan, looks)
        return objects

    def _capable(self) -> dict[str, WorkerInfo]:
        ready = (worker for worker in self._pool.workers() if worker.state == "ready")
        return {worker.name: worker for worker in ready if self._capability in worker.offers}

    def _workers(self) -> dict[str, int]:
        """The slots of each worker that can take this study's runs."""
        return {name: each.slots for name, each in self._capable().items() if name not in self._state.basis.odd}

    def _held(self) -> list[str]:
        return sorted({*self._outages.held, *self._watcher.set_aside})

    def _dispatch(self, ready: list[Evaluation], more: bool) -> None:
        if (held := self._held()) != self._avoided:
            self._avoided = held
            self._channel.avoid(held)
        checks = [task for task in self._outages.tasks() if task.number not in self._checks_sent]
        if checks and self._stored.state == "running":
            self._checks_sent.update(task.number for task in checks)
            self._channel.send(self._plan, list(map(self._watcher.dressed, checks)))
        if self._stored.state == "running" and (errands := self._watcher.tasks()):
            self._channel.send(self._plan, errands)
        if ready and self._stored.state == "running":
            self._sent.update(item.number for item in ready)
            self._channel.send(self._plan, [self._task(item) for item in ready])
        if self._stored.state == "paused" or self._scheduler.halted:
            waiting = (
                item for item in self._state.in_state("queued") if self._stored.state == "paused" or not item.requested
            )
            self._channel.recall([item.number for item in waiting if item.number in self._sent])
        if self._external is not None and not more:
            self._external.refuse()

    def _task(self, item: Evaluation) -> Task:
        task = Task(self._store.uid, item.number, item.current_attempt, item.design, self._state.expected_seconds)
        return self._watcher.dressed(task, afresh=item.origin in _REPEATS)

    def _commit(self, ending: Ending | None) -> None:
        if ending is not None:
            self._withdraw()
        self._scheduler.publish_statistics()
        while True:
            values: dict[str, Any] = vars(ending) if ending else {}
            try:
                closed, fates = self._patiently(lambda: self._state.commit(self._stored.revision, values))  # noqa: B023
                break
            except StaleRevision:
                self._follow(afresh=ending is not None)
                ending = None
        self._uncommitted = []
        if ending is not None:
            self._sent.clear()
            self._stored.state = ending.state
            log.info("%s: %s (%s)", self._stored.name, ending.state, ending.stop_reason)
        self._commit_at = time.monotonic() + (_CLOCK_SECONDS if self._stored.state == "running" else 60.0)
        receipts, self._receipts = self._receipts, []
        self._channel.settle(closed, fates)
        if dismissed := self._state.take_dismissed():
            self._channel.dismiss(dismissed)
        for receipt in receipts:
            receipt()

    def _withdraw(self) -> None:
        self._state.withdraw()
        self._outages.stop()
        self._watcher.end()

    def _follow(self, afresh: bool = False) -> None:
        """Take up what a user changed.

        If the results mean something else now, all that is not committed is dropped, as in a crash, and the reports
        since the last commit are heard again. The simulators go on.
        """
        stored = self._patiently(self._store.study)
        if stored.name != self._stored.name:
            self._shares.leave(self._stored.name)  # it joins again under the new name
        if afresh or stored.progress.epoch != self._state.progress.epoch:
            reports, self._uncommitted = self._uncommitted, []
            self._patiently(lambda: self._load(stored))
            self._state.urgent = True
            for report in reports:
                self._hear(report, known=True)
        else:
            self._stored, self._plan = stored, replace(self._plan, study=stored.study)
            self._patiently(lambda: self._state.follow(stored))
            self._patiently(lambda: self._watcher.follow(self._state))
        if stored.state == "cancelled":
            self._withdraw()
            self._sent.clear()

    def _explain_waiting(self) -> None:
        notices, notice = self._state.progress.notices, None
        if self._capability is not None and self._stored.state == "running":
            notice = self._pool.trouble()
            if notice is None and not self._shares.slots(self._capability):
                notice = capabilities.why_waiting(self._capability, self._pool.workers())
        if notice != notices.get("pool"):
            notices.pop("pool", None)
            notices.update({"pool": notice} if notice else {})
            self._state.urgent = True

    def _checkpoint(self) -> None:
        if self._stopping.is_set():
            raise _Stopped

    def _patiently(self, operation: Callable[[], T]) -> T:
        """Wait out trouble with the database. Simulators go on meanwhile, and their results stay in the spools."""
        complained = False
        while True:
            try:
                return operation()
            except StoreError as error:
                if not complained:
                    log.warning("%s; trying again", error)
                complained = True
                if self._stopping.wait(1.0):
                    raise _Stopped from None
