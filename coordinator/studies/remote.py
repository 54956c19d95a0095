"""The pool of Celery workers: dispatch, and the coordinator's side of the leases."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from evosift.models.messages import Report, Task, Verdict, WorkerInfo
from evosift.workers import capabilities
from evosift.workers.broker import Broker, BrokerError, queue_name
from evosift.workers.celery_app import TASK, PublishError, make_app
from evosift.workers.plan import Plan
from evosift.workers.pool import Inbox

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.5
_FIRST_RESEND = 1.0
_LONGEST_RESEND = 600.0


class RemotePool:
    def __init__(self, url: str, lease: float) -> None:
        self._broker = Broker(url)
        self._broker.check()
        self._app = make_app(url)
        self._lease = lease
        self._workers: list[WorkerInfo] = []
        self._mail: set[str] = set()
        self._trouble: str | None = None
        self._closed = threading.Event()
        self._look()
        threading.Thread(target=self._watch, daemon=True).start()

    def open(self, uid: str, inbox: Inbox) -> "RemoteChannel":
        return RemoteChannel(self._broker, self._app, self._lease, uid, inbox)

    def workers(self) -> list[WorkerInfo]:
        return self._workers

    def with_mail(self) -> set[str]:
        return self._mail

    def trouble(self) -> str | None:
        return self._trouble

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.wait(_LOOK_SECONDS):
            self._look()

    def _look(self) -> None:
        try:
            self._broker.try_writing()
            self._workers, self._mail, trouble = self._broker.workers(), self._broker.with_mail(), None
        except BrokerError as error:
            self._workers, self._mail, trouble = [], set(), self._broker.trouble(error)
        if trouble != self._trouble:
            log.warning("%s", trouble or "the broker is back")
        self._trouble = trouble


@dataclass
class _Sent:
    task: Task
    issued: bool = False  # whether its ticket may have reached Redis
    published_at: float = 0.0
    resends: int = 0
    missing_since: float | None = None


class RemoteChannel:
    """An attempt with a ticket is waiting, and one with a lease is running.

    With neither for a lease period, it is lost. That period starts again after any trouble with Redis, which gives
    live workers the time to put their leases back.
    """

    def __init__(self, broker: Broker, app: Any, lease: float, uid: str, inbox: Inbox) -> None:
        self._broker, self._app, self._lease, self._uid, self._inbox = broker, app, lease, uid, inbox
        self._plan: Plan | None = None
        self._sent: dict[int, _Sent] = {}
        self._closed: dict[int, Verdict] = {}
        self._dethroned: list[int] = []
        self._read: str | None = None
        self._survey_at = self._retry_at = 0.0
        self._stopped = threading.Event()

    def send(self, plan: Plan, tasks: list[Task]) -> None:
        self._plan = plan
        for task in tasks:
            self._sent[task.number] = _Sent(task)
            self._closed.pop(task.number, None)

    def recover(self, plan: Plan, tasks: list[Task]) -> None:
        self._plan = plan
        self._sent = {task.number: _Sent(task, issued=True) for task in tasks}
        threading.Thread(target=self._listen, daemon=True).start()

    def recall(self, numbers: list[int]) -> None:
        batch = [self._sent[number] for number in numbers if number in self._sent]
        unused = [sent.task.number for sent in batch if not sent.issued]
        if time.monotonic() >= self._retry_at:
            with contextlib.suppress(BrokerError):
                unused += self._broker.revoke(self._uid, [sent.task.number for sent in batch if sent.issued])
        for number in unused:
            self._inbox(self._sent.pop(number).task.withdrawn())

    def settle(self, closed: Mapping[int, Verdict], dethroned: Iterable[int]) -> None:
        self._closed |= closed
        self._dethroned += dethroned
        for number, verdict in closed.items():
            if verdict is not Verdict.STALE:  # else it is soon found lost, by when the stale result's worker has let go
                self._sent.pop(number, None)

    def tick(self) -> None:
        now = time.monotonic()
        if now < self._retry_at:
            return
        try:
            self._publish([sent for sent in self._sent.values() if not sent.issued], tickets=True)
            self._flush()
            if now >= self._survey_at and self._sent:
                self._survey(now)
        except (BrokerError, *PublishError) as error:
            log.debug("%s", self._broker.trouble(error))
            self._retry_at = time.monotonic() + _LOOK_SECONDS
            for sent in self._sent.values():
                sent.missing_since = None

    def close(self) -> None:
        """The simulators go on, and their results wait for the next coordinator."""
        self._stopped.set()

    def _flush(self) -> None:
        if self._closed or self._dethroned or self._read:
            self._broker.settle(self._uid, self._closed, self._dethroned, self._read)
            self._closed, self._dethroned, self._read = {}, [], None

    def _publish(self, batch: list[_Sent], tickets: bool) -> None:
        if not batch or self._plan is None:
            return
        self._broker.issue(self._plan, [sent.task for sent in batch], tickets)
        for sent in batch:
            sent.issued, sent.published_at = True, time.monotonic()
        queue = self._queue()
        with self._app.producer_or_acquire() as producer:
            for sent in batch:
                message = {"task": vars(sent.task), "plan": self._plan.digest, "lease": self._lease}
                self._app.send_task(
                    TASK, kwargs=message, queue=queue, producer=producer, kwargsrepr="", ignore_result=True
                )

    def _queue(self) -> str:
        assert self._plan is not None
        return queue_name(capabilities.needed(self._plan.study))

    def _survey(self, now: float) -> None:
        if now - self._survey_at > self._lease / 2:  # this process stood still, and knows nothing of the time between
            for sent in self._sent.values():
                sent.missing_since = None
        self._survey_at = now + _LOOK_SECONDS
        tickets, leased, waiting = self._broker.survey(self._uid, list(self._sent), self._queue())
        again = []
        for number, sent in list(self._sent.items()):
            if number in leased:
                sent.missing_since = None
            elif tickets.get(number) == sent.task.attempt:
                # With the queue empty the message is surely lost. Otherwise it may only be waiting its turn.
                sent.missing_since = None
                patience = min(_LONGEST_RESEND, self._lease * 2 ** min(sent.resends, 20)) if waiting else _FIRST_RESEND
                if now - sent.published_at > patience:
                    sent.resends += 1
                    again.append(sent)
            elif sent.missing_since is None:
                sent.missing_since = now
            elif now - sent.missing_since > self._lease:
                sent.missing_since = None
                self._inbox(sent.task.interrupted("its worker was lost"))
        self._publish(again, tickets=False)

    def _listen(self) -> None:
        after = "0"
        while not self._stopped.is_set():
            try:
                entries = self._broker.read(self._uid, after, 1.0)
            except BrokerError:
                after = "0"  # ids need not go on rising in a Redis that has restarted
                self._stopped.wait(_LOOK_SECONDS)
                continue
            for _, text in entries:
                try:
                    self._inbox(Report.loads(text))
                except ValueError as error:
                    log.warning("a worker's message was dropped: %s", error)
            if entries:
                after = entries[-1][0]
                self._inbox(partial(setattr, self, "_read", after))
