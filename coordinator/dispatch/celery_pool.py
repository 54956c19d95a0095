"""The pool of Celery workers: dispatch, and the coordinator's side of the leases."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from evosift.models.messages import Fates, LogPiece, Report, Started, Task, Verdict, WorkerInfo
from evosift.models.release import RELEASE
from evosift.workers import capabilities, log_sharing
from evosift.workers.broker import Broker, BrokerError, NoRoomError, queue_name
from evosift.workers.celery_app import PublishError, Route, make_app, publish
from evosift.workers.parcels import Downloads
from evosift.workers.plan import Plan
from evosift.workers.pool import Inbox
from evosift.workers.roll import Roll

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.5
_FIRST_RESEND = 1.0
_LONGEST_RESEND = 600.0
_LASTING_SECONDS = 3.0
_UPLOAD_SECONDS = 1.0  # of each tick, so that a study still hears of a pause or a cancel while its files travel
_NO_ROOM_SECONDS = 10.0  # each try fills Redis for a moment
_STALLED_SECONDS = 20.0  # a result waits this long, or two lease periods, for the next piece of its files
_PIECE_SECONDS = 0.05  # between looks for that piece


class Troubles:
    """What keeps failing, by whatever has failed. Any thread may use it."""

    def __init__(self) -> None:
        self._failing: dict[object, tuple[float, str]] = {}

    def note(self, source: object, trouble: str | None) -> None:
        """How the source's last try went."""
        if trouble is None:
            self._failing.pop(source, None)
        else:
            since, _ = self._failing.get(source, (time.monotonic(), trouble))
            self._failing[source] = since, trouble

    def lasting(self) -> str | None:
        since, trouble = min(self._failing.copy().values(), default=(time.monotonic(), None))
        return trouble if time.monotonic() - since > _LASTING_SECONDS else None


class CeleryPool:
    def __init__(self, url: str, lease: float, locked: bool = False) -> None:
        self._broker = Broker(url, locked)
        self._broker.check()
        self._app = make_app(url)
        self._lease = lease
        self._workers: list[WorkerInfo] = []
        self._mail: set[str] = set()
        self._trouble: str | None = None
        self._troubles = Troubles()
        self._roll = Roll(self._broker.has_left)
        self._unfit = True  # until Redis has passed a whole trial
        self._closed = threading.Event()
        self._look()
        threading.Thread(target=self._watch, daemon=True).start()

    def open(self, uid: str, inbox: Inbox) -> "CeleryChannel":
        return CeleryChannel(self._broker, self._app, self._lease, uid, inbox, self._troubles, self.with_mail)

    def workers(self) -> list[WorkerInfo]:
        return self._workers

    def with_mail(self) -> set[str]:
        return self._mail

    def log(self, uid: str, number: int, worker: str | None, after: str | None = None) -> LogPiece | None:
        return log_sharing.ask(self._broker, worker, uid, number, after) if worker else None

    def decide(self, uid: str, fates: Fates) -> None:
        with contextlib.suppress(BrokerError):
            self._broker.settle(uid, {}, fates, None)

    def trouble(self) -> str | None:
        return self._trouble

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.wait(_LOOK_SECONDS):
            self._look()

    def _look(self) -> None:
        workers: list[WorkerInfo] = []
        mail: set[str] = set()
        trouble = self._broker.diagnose() if self._unfit else None
        if trouble is None:
            try:
                self._broker.try_writing()
                workers, mail = self._broker.workers(), self._broker.with_mail()
                self._roll.call(workers)
            except BrokerError as error:
                trouble = self._broker.trouble(error)
        if trouble is not None:
            self._roll.interrupt()
        self._workers, self._mail, self._unfit = workers, mail, trouble is not None
        self._troubles.note("workers", _all_cut_off(workers))
        trouble = trouble or self._troubles.lasting()
        if trouble != self._trouble:
            log.warning("%s", trouble or "the broker is back")
        self._trouble = trouble


def _all_cut_off(workers: list[WorkerInfo]) -> str | None:
    if any(worker.state == "ready" for worker in workers):
        return None
    return next(
        (f"worker {worker.name} cannot take work: {worker.trouble}" for worker in workers if worker.trouble), None
    )


@dataclass
class _Sent:
    task: Task
    issued: bool = False  # whether its ticket may have reached Redis
    published_at: float | None = None  # None while its message has to be sent
    resends: int = 0
    missing_since: float | None = None


class CeleryChannel:
    """An attempt with a ticket is waiting, and one with a lease is running.

    With neither for a lease period, it is lost. That period starts again after any trouble with Redis, which gives
    live workers the time to put their leases back.
    """

    def __init__(
        self,
        broker: Broker,
        app: Any,
        lease: float,
        uid: str,
        inbox: Inbox,
        troubles: Troubles,
        mail: Callable[[], set[str]],
    ) -> None:
        self._troubles, self._mail = troubles, mail
        self._listener: threading.Thread | None = None
        self._after = "0"
        self.held_up = False
        self._broker, self._app, self._lease, self._uid, self._inbox = broker, app, lease, uid, inbox
        self._plan: Plan | None = None
        self._sent: dict[int, _Sent] = {}
        self._closed: dict[int, Verdict] = {}
        self._fates: Fates = {}
        self._dismissed: set[tuple[int, int]] = set()
        self._avoided: list[str] = []
        self._read: str | None = None
        self._trimmed: str | None = None
        self._survey_at = self._retry_at = 0.0
        self._stopped = threading.Event()
        self._downloads = Downloads(broker, inbox, lambda n: n in self._sent, max(_STALLED_SECONDS, 2 * lease))
        self._spent_parcels: list[str] = []

    def send(self, plan: Plan, tasks: list[Task]) -> None:
        self._plan = plan
        for task in tasks:
            self._sent[task.number] = _Sent(task)
            self._closed.pop(task.number, None)

    def recover(self, plan: Plan, tasks: list[Task]) -> None:
        self._plan = plan
        self._sent = {task.number: _Sent(task, issued=True, published_at=0.0) for task in tasks}
        self._keep_listening()

    def recall(self, numbers: list[int]) -> None:
        batch = [self._sent[number] for number in numbers if number in self._sent]
        unused = [sent.task.number for sent in batch if not sent.issued]
        if time.monotonic() >= self._retry_at:
            with contextlib.suppress(BrokerError):
                unused += self._broker.revoke(self._uid, [sent.task.number for sent in batch if sent.issued])
        for number in unused:
            self._inbox(self._sent.pop(number).task.withdrawn())

    def settle(self, closed: Mapping[int, Verdict], fates: Fates) -> None:
        self._closed |= closed
        self._fates |= fates
        for number, verdict in closed.items():
            if verdict is not Verdict.STALE:  # else it is soon found lost, by when the stale result's worker has let go
                self._sent.pop(number, None)

    def dismiss(self, attempts: Collection[tuple[int, int]]) -> None:
        self._dismissed.update(attempts)
        for number, attempt in attempts:
            if number in self._sent and self._sent[number].task.attempt <= attempt:
                del self._sent[number]

    def avoid(self, workers: Sequence[str]) -> None:
        self._avoided = list(workers)

    def tick(self) -> bool:
        if self._sent or self._uid in self._mail():
            self._keep_listening()
        if (now := time.monotonic()) >= self._retry_at:
            self._work(now)
        return bool(self._closed or self._fates or self._dismissed or self._read or self._spent_parcels)

    def _keep_listening(self) -> None:
        if not (self._stopped.is_set() or (self._listener and self._listener.is_alive())):
            self._listener = threading.Thread(target=self._listen, daemon=True)
            self._listener.start()

    def _work(self, now: float) -> None:
        try:
            if self._spent_parcels:  # first, as they may be what fills Redis
                self._broker.drop_parcels(self._spent_parcels)
                self._spent_parcels.clear()
            all_sent = self._publish()
            self._flush()
            if now >= self._survey_at and self._sent:
                self._survey(now)
            if all_sent:
                self._troubles.note(self, None)
        except (BrokerError, *PublishError) as error:
            self._troubles.note(self, None if self._stopped.is_set() else self._broker.trouble(error))
            self._retry_at = time.monotonic() + (_NO_ROOM_SECONDS if isinstance(error, NoRoomError) else _LOOK_SECONDS)
            for sent in self._sent.values():
                sent.missing_since = None

    def close(self) -> None:
        """The simulators go on, and their results wait for the next coordinator."""
        self._stopped.set()
        self._troubles.note(self, None)

    def _flush(self) -> None:
        if self._dismissed:
            self._broker.dismiss(self._uid, self._dismissed)
            self._dismissed = set()
        if self._closed or self._fates or self._read:
            self._broker.settle(self._uid, self._closed, self._fates, self._read)
            self._closed, self._fates, self._read, self._trimmed = {}, {}, None, self._read or self._trimmed

    def _publish(self) -> bool:
        """Whether every task has now been sent. They wait while the plan travels."""
        batch = [sent for sent in self._sent.values() if sent.published_at is None]
        if not batch or self._plan is None:
            self.held_up = False
            return True
        self.held_up = len(batch) == len(self._sent)
        if not self._broker.upload(self._plan, _UPLOAD_SECONDS):
            return False
        self.held_up = False
        if new := [sent for sent in batch if not sent.issued]:
            self._broker.issue(self._uid, [sent.task for sent in new])
            for sent in new:
                sent.issued = True
        queue = self._queue()
        with self._app.producer_or_acquire() as producer:
            for sent in batch:
                task = vars(sent.task).copy()
                message: dict[str, Any] = {"study": self._plan.study.name, "number": task["number"]}  # for people
                message |= {"task": task, "plan": self._plan.digest, "lease": self._lease, "release": RELEASE}
                if (only := task.pop("worker")) or self._avoided:
                    message["route"] = vars(Route(queue, only, self._avoided))
                publish(producer, queue, message)
                sent.published_at = time.monotonic()
        return True

    def _queue(self) -> str:
        assert self._plan is not None
        return queue_name(capabilities.needed(self._plan.study))

    def _survey(self, now: float) -> None:
        if now - self._survey_at > self._lease / 2:  # this process stood still, and knows nothing of the time between
            for sent in self._sent.values():
                sent.missing_since = None
        self._survey_at = now + _LOOK_SECONDS
        tickets, leased, waiting = self._broker.survey(self._uid, list(self._sent), self._queue())
        for number, sent in list(self._sent.items()):
            if number in leased or not sent.issued or self._downloads.expects(number):
                sent.missing_since = None
            elif tickets.get(number) == sent.task.attempt:
                # With the queue empty the message is surely lost. Otherwise it may only be waiting its turn.
                sent.missing_since = None
                patience = min(_LONGEST_RESEND, self._lease * 2 ** min(sent.resends, 20)) if waiting else _FIRST_RESEND
                if sent.published_at is not None and now - sent.published_at > patience:
                    sent.published_at, sent.resends = None, sent.resends + 1
            elif sent.missing_since is None:
                sent.missing_since = now
            elif now - sent.missing_since > self._lease:
                sent.missing_since = None
                self._give_up(sent.task)

    def _give_up(self, task: Task) -> None:
        """An attempt that was claimed counts, even if its worker died too soon to report the start."""
        if self._broker.was_claimed(task):
            self._inbox(Started(task.study, task.number, task.attempt))
        self._inbox(task.interrupted("its worker was lost"))

    def _listen(self) -> None:
        """It ends after a second with no task out and no report, so an idle study holds no connection."""
        after, source, downloads = self._after, object(), self._downloads
        while not self._stopped.is_set():
            try:
                seconds = 0.001 if downloads.advance() else _PIECE_SECONDS if downloads.before else 1.0
                if delivered := downloads.take_delivered():
                    self._inbox(partial(self._spent_parcels.extend, delivered))
                    self._inbox(partial(setattr, self, "_read", downloads.before or after))
                entries = self._broker.read(self._uid, after, seconds)
            except BrokerError as error:
                self._troubles.note(source, self._broker.trouble(error))
                after = "0"  # ids need not go on rising in a Redis that has restarted
                downloads.restart()
                self._stopped.wait(_LOOK_SECONDS)
                continue
            self._troubles.note(source, None)
            for entry, text in entries:
                try:
                    downloads.hear(Report.loads(text), after)
                except ValueError as error:
                    log.warning("a worker's message was dropped: %s", error)
                after = entry
            if entries:
                self._inbox(partial(setattr, self, "_read", downloads.before or after))
            elif after == self._trimmed:
                after = "0"  # nor after a failover, which can pass without an error here
            if not (entries or self._sent or downloads.before or seconds < 1.0):
                break
        self._after = after
        self._troubles.note(source, None)
