"""The Celery worker: takes a task whenever a slot is free, claims it, and hands it to the slot."""

import contextlib
import logging
import threading
import time
import uuid
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from evosift.models.errors import EvosiftError, InputError
from evosift.models.evaluator import DEFAULT_QUEUE
from evosift.models.messages import Task, WorkerInfo
from evosift.models.release import mismatch
from evosift.workers import capabilities, log_sharing
from evosift.workers.broker import Broker, BrokerError, queue_name
from evosift.workers.celery_app import TASK, PublishError, Route, make_app, publish
from evosift.workers.courier import Courier
from evosift.workers.plan import Plan
from evosift.workers.reception import Reception
from evosift.workers.slots import Job, Slots
from evosift.workers.step_sharing import StepSharing

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 0.5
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


class Worker:
    """Celery's consumer runs in a thread, with its solo pool, and is held inside the task while all slots are busy.

    So a busy worker prefetches nothing, and no message is outstanding while a simulator runs.
    """

    def __init__(self, url: str, settings: Settings, stop: threading.Event, drain: threading.Event) -> None:
        """Set `stop` to interrupt the simulators and leave now, or `drain` to leave once the slots are empty."""
        self._stop, self._draining = stop, drain
        self._settings = settings
        self._began = self._active_at = time.monotonic()
        self._broker = Broker(url, locked=settings.allow_commands and not settings.allow_open_broker)
        self._trouble_at_start = self._broker.check()
        if self._trouble_at_start:
            log.warning("%s; waiting for it", self._trouble_at_start)
        self._evaluators = capabilities.offered(settings.evaluators, settings.allow_commands)
        self._capabilities = [capabilities.on_queue(each, q) for q in settings.queues for each in self._evaluators]
        self._slots = Slots(settings.slots, settings.work, settings.evaluators)
        self._plans: dict[str, Plan] = {}
        self._taking = threading.Lock()

    def run(self) -> None:
        self._reception = Reception(self._broker)
        self._courier = Courier(self._broker, self._slots, self._describe, self._reception.suspect)
        self._slots.steps.peers = StepSharing(self._broker, self._slots.steps, self._slots.name)
        logs = self._broker, self._slots.name, self._slots.logs
        threading.Thread(target=log_sharing.serve, args=logs, daemon=True).start()
        consumer = threading.Thread(target=self._consume, daemon=True)
        consumer.start()
        log.info("worker %s has %d slots for: %s", self._slots.name, self._slots.count, ", ".join(self._capabilities))
        while not self._draining.is_set() and not self._stop.wait(_POLL_SECONDS):
            self._check_limits()
            if not (consumer.is_alive() and self._courier.alive):
                self._stop.set()
        broken = not (consumer.is_alive() and self._courier.alive)
        self._draining.set()
        if self._stop.is_set():
            self._slots.interrupt()
        with self._taking:
            pass  # a task that was being claimed is now in a slot
        while self._slots.busy and not self._stop.wait(_POLL_SECONDS):
            pass
        self._slots.close()
        self._courier.close(_FAREWELL_SECONDS, self._stop)
        self._slots.folders.close()
        log.info("worker %s has left", self._slots.name)
        if broken:
            raise EvosiftError("the worker met an internal error, shown above")

    def _describe(self) -> WorkerInfo:
        info = self._slots.info(self._evaluators, self._settings.queues, self._draining.is_set())
        trouble = self._reception.trouble
        return replace(info, state="cut off", trouble=trouble) if trouble and info.state == "ready" else info

    def _check_limits(self) -> None:
        if self._slots.busy:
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

    def _consume(self) -> None:
        """Celery reconnects for ever. Should its consumer end all the same, another one is started."""
        app = make_app(self._broker.url, self._reception.listening)
        app.set_current()  # for this thread: the solo pool looks its task up there

        def attempt(route: dict[str, Any] | None = None, **message: Any) -> None:
            if trouble := mismatch("the coordinator", message.get("release"), "the worker"):
                self._reception.refuse(trouble)
            elif route is None or Route(**route).admits(self._slots.name):
                self._receive(message["task"], message["plan"], message["lease"])
            else:
                self._pass_on(app, message, Route(**route))

        app.task(name=TASK, shared=False)(attempt)
        queues = [queue_name(capability) for capability in self._capabilities]
        alone = {"without_mingle": True, "without_gossip": True, "without_heartbeat": True}
        while self._trouble_at_start and self._broker.diagnose():  # no task is taken from a Redis that was never tried
            self._reception.suspect()
            time.sleep(_RETRY_SECONDS)
        while True:
            self._wait_until_ready()
            with contextlib.suppress(SystemExit):
                name = f"evosift@{self._slots.name}"
                app.WorkController(hostname=name, pool_cls="solo", concurrency=1, queues=queues, **alone).start()
            if not self._draining.wait(1.0):
                log.warning("Celery's consumer stopped, and is started again")

    def _receive(self, task: dict[str, Any], plan: str, lease: float) -> None:
        """A message that is dropped here keeps its ticket, so the coordinator sends it again."""
        self._reception.resting()
        with self._taking:
            try:
                self._take(Task(**task), plan, lease)
            except BrokerError as error:
                self._reception.suspect()
                log.warning("evaluation %s was left to other workers: %s", task["number"], self._broker.trouble(error))
            except InputError as error:
                log.warning("evaluation %s was left to other workers: %s", task["number"], error)
        self._wait_until_ready()

    def _pass_on(self, app: Any, message: dict[str, Any], route: Route) -> None:
        """Put back a task that is for others, and let them reach it first. If it is lost, it is sent again."""
        self._reception.resting()
        if route.hops:
            message["route"] = vars(replace(route, hops=route.hops - 1))
            with contextlib.suppress(BrokerError, *PublishError), app.producer_or_acquire() as producer:
                publish(producer, route.queue, message)
        time.sleep(_POLL_SECONDS)
        self._wait_until_ready()

    def _take(self, task: Task, digest: str, lease: float) -> None:
        if self._outlasts(task.expected):
            self._drain(f"an evaluation of about {task.expected:.0f} s would outlast the time limit")
        if self._draining.is_set() or not self._slots.folders.has_room() or (plan := self._plan(digest)) is None:
            return
        holder = f"{self._slots.name}:{uuid.uuid4().hex}"
        if capabilities.needed(plan.study) in self._capabilities and self._broker.claim(task, holder, lease):
            self._active_at = time.monotonic()
            job = Job(plan, task, lambda *_: None)
            self._courier.hold(job, holder, lease)
            self._slots.submit(job)

    def _plan(self, digest: str) -> Plan | None:
        if digest not in self._plans and (plan := self._broker.plan(digest, self._downloading)):
            if len(self._plans) >= _CACHED_PLANS:
                del self._plans[next(iter(self._plans))]
            self._plans[digest] = plan
        return self._plans.get(digest)

    def _downloading(self) -> bool:
        """Whether to go on fetching a plan. A worker that does so is not idle."""
        self._active_at = time.monotonic()
        return not self._draining.is_set()

    def _wait_until_ready(self) -> None:
        """Returns when another task could start at once: for a draining worker, never."""
        self._reception.resting()
        while not self._slots.wait_for_free(1.0) or self._draining.is_set() or not self._slots.folders.has_room():
            time.sleep(_POLL_SECONDS if self._slots.busy < self._slots.count else 0)
        self._reception.listening()
