"""A worker: takes a task whenever a slot is free, claims it, and runs it in that slot."""

import contextlib
import logging
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from celery.exceptions import Reject

from evosift.models.errors import EvosiftError, InputError
from evosift.models.evaluator import DEFAULT_QUEUE
from evosift.models.messages import Finished, Interrupted, Task, WorkerInfo
from evosift.models.release import mismatch
from evosift.workers import capabilities, log_sharing
from evosift.workers.broker import Broker, BrokerError, queue_name
from evosift.workers.celery_app import PublishError, Route, publish
from evosift.workers.connections import NEEDED_RIGHTS
from evosift.workers.consumer import Consumer, Unsuccessful
from evosift.workers.courier import Courier
from evosift.workers.plan import Plan
from evosift.workers.reception import Reception
from evosift.workers.slots import Job, Slots
from evosift.workers.step_sharing import StepSharing

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_SIGN_OFF_SECONDS = 1.5
_FAREWELL_SECONDS = 5.0
_CACHED_PLANS = 32


@dataclass(frozen=True)
class Settings:
    slots: int
    work: Path
    evaluators: Path | None = None
    allow_commands: bool = False
    idle_exit: float | None = None
    time_limit: float | None = None
    allow_open_broker: bool = False
    queues: tuple[str, ...] = (DEFAULT_QUEUE,)
    events: bool = False


class Worker:
    """Celery hands out the tasks and answers its own tools. The courier keeps the leases, and delivers the results."""

    def __init__(self, url: str, settings: Settings, stop: threading.Event, drain: threading.Event) -> None:
        """Set `stop` to interrupt the simulators and leave now, or `drain` to leave once the slots are empty."""
        self._stop, self._draining = stop, drain
        self._settings = settings
        self._began = self._active_at = time.monotonic()
        self._broker = Broker(url, locked=settings.allow_commands and not settings.allow_open_broker)
        self._trouble_at_start = self._broker.check()
        if self._trouble_at_start:
            log.warning("%s; waiting for it", self._trouble_at_start)
        elif settings.events and not self._may_broadcast():
            raise InputError(f"--events: {self._broker.shown} lets this user have no channels; {NEEDED_RIGHTS}")
        self._evaluators = capabilities.offered(settings.evaluators, settings.allow_commands)
        self._capabilities = [capabilities.on_queue(each, q) for q in settings.queues for each in self._evaluators]
        self._slots = Slots(settings.slots, settings.work, settings.evaluators)
        self._plans: dict[str, Plan] = {}
        self._fetching = threading.Lock()
        self._tasks: set[int] = set()  # the threads that are claiming or running an attempt
        self._rest_until = 0.0
        self._has_room = False

    def run(self) -> None:
        slots, queues = self._slots, list(map(queue_name, self._capabilities))
        self._consumer = consumer = Consumer(
            self._broker, slots.name, queues, slots.count, self._capacity, self._attempt, self._settings.events
        )
        self._reception = Reception(self._broker, consumer.silent_for)
        if self._trouble_at_start:
            self._reception.suspect()
        self._courier = Courier(self._broker, slots, self._describe, self._reception.suspect)
        threading.Thread(target=log_sharing.serve, args=(self._broker, slots.name, slots.logs), daemon=True).start()
        self._has_room = slots.folders.has_room()
        slots.steps.peers = StepSharing(self._broker, slots.steps, slots.name)
        consumer.start()
        count = f"{slots.count} slot{'s' * (slots.count != 1)}"
        log.info("worker %s has %s for: %s", slots.name, count, ", ".join(self._capabilities))
        broken = False
        while not (self._draining.is_set() or broken or self._stop.wait(_POLL_SECONDS)):
            broken = not ((consumer.alive or consumer.told_to_leave) and self._courier.alive)
            self._check_limits()
            self._has_room = slots.folders.has_room()
            slots.tidy()
        self._draining.set()
        while self._tasks:
            if broken or self._stop.is_set():
                slots.interrupt()
            time.sleep(_POLL_SECONDS / 5)
        consumer.leave()
        slots.close()
        self._courier.close(_FAREWELL_SECONDS, self._stop)
        slots.folders.close()
        consumer.join(_SIGN_OFF_SECONDS)
        log.info("worker %s has left", slots.name)
        if broken:
            raise EvosiftError("the worker met an internal error, shown above")

    def _may_broadcast(self) -> bool:
        with contextlib.suppress(BrokerError):  # the consumer asks again
            return self._broker.may_broadcast()
        return True

    def _describe(self) -> WorkerInfo:
        info = self._slots.info(self._evaluators, self._settings.queues, self._draining.is_set())
        trouble = self._reception.trouble
        return replace(info, state="cut off", trouble=trouble) if trouble and info.state == "ready" else info

    def _check_limits(self) -> None:
        if self._consumer.told_to_leave:
            self._drain("Celery's remote control asked it to shut down")
        if self._tasks:
            self._active_at = time.monotonic()
        idle_exit = self._settings.idle_exit
        if idle_exit is not None and time.monotonic() - self._active_at > idle_exit:
            self._drain(f"idle for {idle_exit:g} s")
        if self._outlasts(0.0):
            self._drain("the time limit has passed")

    def _outlasts(self, seconds: float) -> bool:
        limit = self._settings.time_limit
        return limit is not None and time.monotonic() + seconds > self._began + limit

    def _drain(self, why: str) -> None:
        if not self._draining.is_set():
            log.info("taking no more work: %s", why)
        self._draining.set()

    def _capacity(self) -> int:
        """How many tasks may be running."""
        resting = self._draining.is_set() or time.monotonic() < self._rest_until
        return 0 if resting or not self._has_room else self._slots.count

    def _attempt(self, route: dict[str, Any] | None = None, **message: Any) -> dict[str, Any]:
        """Celery's task. A message that is rejected keeps its ticket, so the coordinator sends it again."""
        if trouble := mismatch("the coordinator", message.get("release"), "the worker"):
            self._reception.refuse(trouble)
            raise Reject(trouble)
        if route is not None and not Route(**route).admits(self._slots.name):
            self._pass_on(message, Route(**route))
            raise Reject("it is for another worker")
        with self._in_task():
            if (job := self._claim(Task(**message["task"]), message["plan"], message["lease"])) is None:
                raise Reject("it was not claimed")
            report = self._slots.run(job)
        if isinstance(report, Interrupted):
            raise Unsuccessful(f"interrupted, as {report.reason}")
        assert isinstance(report, Finished)
        if report.outcome.failed:
            raise Unsuccessful(report.outcome.reason)
        return {name: value for name, value in report.outcome.outputs.items() if isinstance(value, int | float)}

    @contextlib.contextmanager
    def _in_task(self) -> Iterator[None]:
        self._tasks.add(threading.get_ident())
        try:
            yield
        finally:
            self._active_at = time.monotonic()
            self._tasks.remove(threading.get_ident())

    def _pass_on(self, message: dict[str, Any], route: Route) -> None:
        """Put back a task that is for others, and let them reach it first. If it is lost, it is sent again."""
        self._rest_until = time.monotonic() + _POLL_SECONDS
        if route.hops:
            message["route"] = vars(replace(route, hops=route.hops - 1))
            with contextlib.suppress(BrokerError, *PublishError), self._consumer.app.producer_or_acquire() as producer:
                publish(producer, route.queue, message)
        time.sleep(_POLL_SECONDS)

    def _claim(self, task: Task, digest: str, lease: float) -> Job | None:
        if self._outlasts(task.expected):
            self._drain(f"an evaluation of about {task.expected:.0f} s would outlast the time limit")
        holder = f"{self._slots.name}:{uuid.uuid4().hex}"
        try:
            if self._draining.is_set() or not self._slots.folders.has_room() or (plan := self._plan(digest)) is None:
                return None
            if capabilities.needed(plan.study) in self._capabilities and self._broker.claim(task, holder, lease):
                job = Job(plan, task, lambda *_: None)
                self._courier.hold(job, holder, lease)
                return job
        except BrokerError as error:
            self._reception.suspect()
            log.warning("evaluation %s was left to other workers: %s", task.number, self._broker.trouble(error))
        except InputError as error:
            log.warning("evaluation %s was left to other workers: %s", task.number, error)
        return None

    def _plan(self, digest: str) -> Plan | None:
        if plan := self._plans.get(digest):
            return plan
        with self._fetching:
            if digest not in self._plans and (plan := self._broker.plan(digest, lambda: not self._draining.is_set())):
                if len(self._plans) >= _CACHED_PLANS:
                    del self._plans[next(iter(self._plans))]
                self._plans[digest] = plan
            return self._plans.get(digest)
