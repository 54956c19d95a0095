"""The loop of one study: take in reports, tell and ask the search, commit, and only then dispatch."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from evosift.coordinator.dispatch.external import Ask
from evosift.coordinator.store.database import Connection, Database, StoreError
from evosift.coordinator.store.drafts import drafted
from evosift.coordinator.store.owned_study import OwnedStudy, OwnershipLost, StaleRevision
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import control, rounding
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.front import FrontKeeper
from evosift.coordinator.studies.driving.mailbox import TICK_SECONDS, Mailbox
from evosift.coordinator.studies.driving.outbox import ClientOutbox, Outbox
from evosift.coordinator.studies.driving.peers import refuse_other_pool
from evosift.coordinator.studies.driving.scheduler import Ending
from evosift.coordinator.studies.driving.shared import Shared
from evosift.coordinator.studies.driving.steering import Course, Steering
from evosift.coordinator.studies.driving.waiting import Waiting
from evosift.coordinator.studies.driving.watching import Watcher
from evosift.models.messages import Finished, Report
from evosift.models.rounding import Roundings

log = logging.getLogger(__name__)
T = TypeVar("T")

_LINGER_SECONDS = 0.05  # news that nobody waits for may ride with the next commit
_SLEEP_SECONDS = 60.0  # at most, of a loop that has nothing to do


class _Stopped(Exception):
    """The coordinator is shutting down."""


class StudyLoop:
    """Drives a study that this coordinator owns, in a thread of its own, until the study ends or `stop` is called.

    It sleeps until something is posted to it. Its coordinator sees users' changes, and then calls `look_now`.
    """

    def __init__(self, store: OwnedStudy, shared: Shared, files: Files | None) -> None:
        self._store, self._shared, self._files = store, shared, files
        self._mailbox, self._front = Mailbox(), FrontKeeper(store)
        self.post = self._mailbox.post
        self.revision = -1  # of the study, as the loop knows it
        self.external = False
        self.settled = False  # whether it has done all that it can, until a run ends
        self._stopping = threading.Event()
        self._receipts: list[Callable[[], None]] = []
        self._uncommitted: list[Report] = []
        self._new_rounding: Roundings | None = None
        self._look = False
        self._commit_at = math.inf

    def wake(self) -> None:
        self.post(None)

    def look_now(self) -> None:
        """Have the loop read the study's revision at once."""
        self._look = True
        self.wake()

    def stop(self) -> None:
        self._stopping.set()
        self.wake()

    def run(self) -> None:
        with contextlib.suppress(OwnershipLost, _Stopped):
            stored = self._in_turn(self._store.study)
            refuse_other_pool(stored, self._shared.address)
            self._outbox = Outbox.open(self._store, self._shared, stored, self.post, self.wake)
            self.external = isinstance(self._outbox, ClientOutbox)
            self._waiting = Waiting(self._shared, self._outbox)
            self._watcher = Watcher(self._store, lambda: self._own_files, self._outbox.capable)
            with contextlib.closing(self._outbox.seats):
                with contextlib.closing(self._outbox):
                    self._in_turn(partial(self._load, stored))
                    self._patiently(self._steering.recover)
                    try:
                        self._loop()
                    except _Stopped:
                        pass
                    finally:
                        self._steering.scheduler.abandon_replay()
                self._leave()

    def _load(self, stored: StoredStudy) -> None:
        self._own_files = self._files or Files(None, self._store.attachments() or {})
        self._outbox.follow(stored, self._own_files)
        self._steering = Steering(self._store, stored, self._own_files, self._outbox, self._watcher, self._shared)
        self._state, self.revision = self._steering.state, stored.revision

    def _loop(self) -> None:
        wake_at, ticking = time.monotonic() + (0.0 if self._state.stored.active else TICK_SECONDS), True
        while True:
            heard = self._take_mail(wake_at, ticking)
            if self._stopping.is_set():
                raise _Stopped
            self.settled = False
            self._take_in_changes()
            if self._steering.must_commit():
                self._commit()
            course = self._patiently(self._steering.advance)
            course = self._commit_if_due(course)
            course = self._patiently(partial(self._steering.dispatch, course))
            ticking = self._outbox.tick()
            if not self._state.dirty:
                self._steering.scheduler.save(leaving=False)
                self._front.save(leaving=False)
            wake_at = self._pause(course)
            resting = not (self._state.dirty or self._watcher.due) and self._mailbox.is_empty()
            if resting and not (self._state.stored.active or heard):
                return
            self.settled = resting and not (course.more or course.ending or self._steering.is_busy or self._outbox.busy)

    def _commit_if_due(self, course: Course) -> Course:
        state, now = self._state, time.monotonic()
        if state.urgent or course.ending or now >= self._commit_at or (self._receipts and self.external):
            self._commit(course.ending)
        elif state.dirty or self._receipts or (not course.more and self._steering.has_news()):
            self._commit_at = min(self._commit_at, now + _LINGER_SECONDS)
        return course if self._state is state else Course(more=True)  # if it was loaded again, the proposals are void

    def _pause(self, course: Course) -> float:
        """When the next round is due, unless something is posted sooner."""
        state, now = self._state, time.monotonic()
        running = state.stored.state == "running"
        due = self._waiting.update(state, running, self._steering.scheduler.replaying)
        if course.more or course.ending or self._watcher.due or state.urgent:
            return now
        sleep = TICK_SECONDS if course.polls or not state.stored.active else _SLEEP_SECONDS
        if running and (left := (state.study.budget.seconds or 0.0) - state.progress.seconds) > 0:
            sleep = min(sleep, left)
        return min(due, self._commit_at, math.inf if state.dirty else self._front.due, now + sleep)

    def _leave(self) -> None:
        """The channel is closed, and has reported the runs that it stopped."""
        self._take_mail()
        self._take_in_changes()
        if self._state.dirty or self._state.urgent or self._receipts or self._steering.has_news():
            self._commit()
        self._outbox.channel.tick()
        self._patiently(partial(self._outbox.seats.ask, 0))
        self._steering.scheduler.save(leaving=True)
        self._front.save(leaving=True)

    def _take_mail(self, until: float = 0.0, ticking: bool = False) -> bool:
        """Whether there was a report among it."""
        heard = False
        for item in self._mailbox.collect(until, self._outbox.tick if ticking else None):
            if isinstance(item, Report):
                self._state.read_clock()
                self._hear(item)
                heard = True
            elif isinstance(item, Ask):
                assert isinstance(self._outbox, ClientOutbox)
                if not item.answer.cancelled():  # else its client has given up
                    self._outbox.channel.asks.append(item)
            elif item is not None:
                self._receipts.append(item)
        self._state.read_clock()
        return heard

    def _hear(self, report: Report, known: bool = False) -> None:
        """What a report says of the simulator is `known` if it has been heard before."""
        if not known and self._steering.defers(report):
            return
        self._uncommitted.append(report)
        result = self._steering.hear(report)
        if result and isinstance(report, Finished) and rounding.is_news(self._state.basis, result, report.outcome):
            self._new_rounding = report.outcome.rounding

    def _take_in_changes(self) -> None:
        """Those that workers have told of, and those that users have made."""
        while self._new_rounding is not None or self._watcher.due:
            if (found := self._new_rounding) is not None:
                self._patiently(partial(rounding.follow_worker, self._store.database, self._store.uid, found))
                self._follow()
                self._new_rounding = None
            else:
                self._follow_watcher()
        if self._look:
            self._look = False
            if self._patiently(self._store.revision) != self.revision:
                self._follow()

    def _follow_watcher(self) -> None:
        """Change the study by what the watcher has learnt, and then hear the reports that it had held back."""

        def write(database: Database, _: str, part: Callable[[Connection, StoredStudy], None]) -> None:
            with control.editing_by_uid(database, self._store.uid) as (connection, stored):
                part(connection, stored)

        self._commit()
        turn, rescored = self._state.basis.turn, self._state.basis.rescore
        watcher, study = self._watcher, (self._store.database, self._state.stored.name)
        self._patiently(partial(write if watcher.has_readings else drafted(write), *study, watcher.write))
        if watcher.owes_review:
            self._patiently(partial(drafted(write), *study, watcher.review))
        self._follow(afresh=rescored)
        for report in self._watcher.written(self._state, turn):
            self._hear(report, known=True)

    def _follow(self, afresh: bool = False) -> None:
        """Take up what a user changed.

        If the results mean something else now, all that is not committed is dropped, as in a crash, and the reports
        since the last commit are heard again. The simulators go on.
        """
        stored = self._patiently(self._store.study)
        self._state.read_clock()
        if afresh or stored.progress.epoch != self._state.progress.epoch:
            reports, self._uncommitted = self._uncommitted, []
            stored.progress.seconds = self._state.progress.seconds
            self._steering.scheduler.abandon_replay()
            self._in_turn(partial(self._load, stored))
            self._state.urgent = True
            for report in reports:
                self._hear(report, known=True)
        else:
            self._patiently(partial(self._steering.follow, stored))
            self.revision = stored.revision
        if stored.state == "cancelled":
            self._steering.end(Ending("cancelled", "cancelled"))

    def _commit(self, ending: Ending | None = None) -> None:
        if ending is not None:
            self._steering.end(ending)
        while True:
            self._steering.scheduler.publish()
            try:
                closed, fates = self._in_turn(partial(self._state.commit, vars(ending) if ending else {}))
                break
            except StaleRevision:
                self._follow(afresh=ending is not None)
                self.wake()  # this round has been planned without the change, and nobody else will tell of it now
                ending = None
        self._front.committed(self._state.stored)
        if ending is not None:
            log.info("%s: %s (%s)", self._state.stored.name, ending.state, ending.stop_reason)
        receipts, self._receipts, self._uncommitted, self._commit_at = self._receipts, [], [], math.inf
        self._outbox.settle(closed, fates)
        if dismissed := self._state.take_dismissed():
            self._outbox.channel.dismiss(dismissed)
        for receipt in receipts:
            receipt()

    def _in_turn(self, operation: Callable[[], T]) -> T:
        def admitted() -> T:
            with self._store.database.turn_of(self._store.uid), self._shared.busy:
                return operation()

        return self._patiently(admitted)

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
