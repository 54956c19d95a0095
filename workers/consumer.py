"""Celery's worker, in a thread of this process. Each attempt is one of its tasks, for as long as it runs."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from celery import bootsteps
from celery.concurrency.thread import TaskPool
from celery.exceptions import WorkerShutdown
from celery.worker import state

from evosift.workers.broker import Broker, BrokerError
from evosift.workers.celery_app import TASK, RedisConnection, make_app

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5


class Unsuccessful(Exception):
    """How Celery's tools learn that an attempt gave no outputs."""


class Consumer:
    """It takes a task whenever fewer than `capacity()` are running, and has `attempt` make it in a thread of the pool.

    Celery reconnects for ever. Should its worker end all the same, another one is started.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        queues: Sequence[str],
        slots: int,
        capacity: Callable[[], int],
        attempt: Callable[..., Any],
        events: bool,
    ) -> None:
        self._broker, self._capacity = broker, capacity
        self._heard_at = time.monotonic()
        self._woken, self._waker = os.pipe()
        os.set_blocking(self._waker, False)
        self._options = {
            "hostname": f"evosift@{name}",
            "queues": list(queues),
            "pool_cls": self._pool_class(),
            "concurrency": slots,
            "without_mingle": True,
            "without_gossip": True,
        }
        self._events = events
        self.told_to_leave = False  # by `celery control shutdown`, or by `leave`
        self.app = make_app(broker.url)
        self.app.set_default()  # the pool's threads look their task up there
        self.app.steps["consumer"].add(self._rights_step())

        @self.app.task(name=TASK, shared=False, throws=(Unsuccessful,))  # type: ignore[untyped-decorator]
        def task(**message: Any) -> Any:
            return attempt(**message)

        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def silent_for(self) -> float:
        """For how long it has wanted a task, and has had no answer from Redis."""
        if len(state.reserved_requests) >= self._capacity():
            self._heard_at = time.monotonic()
        return time.monotonic() - max(self._heard_at, RedisConnection.no_task_at)

    def leave(self) -> None:
        """Begin to sign off, so that Flower does not take this worker for lost."""
        self.told_to_leave, state.should_stop = True, 0
        self._wake()

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _run(self) -> None:
        while not self.told_to_leave:
            with contextlib.suppress(BrokerError):
                if self._broker.diagnose() is None:  # no task is taken from a Redis that was never tried
                    self._work(self._broker.may_broadcast())
            if not self.told_to_leave:
                time.sleep(_RETRY_SECONDS)

    def _work(self, broadcast: bool) -> None:
        if not broadcast:
            log.info("Celery's tools will not see this worker, as Redis lets its user have no channels")
        self.app.conf.worker_enable_remote_control = broadcast
        events = self._events and broadcast
        worker = self.app.WorkController(**self._options, task_events=events, without_heartbeat=not events)
        with contextlib.suppress(SystemExit):
            worker.start()
        if worker.exitcode == 0:
            self.told_to_leave = True
        elif not self.told_to_leave:
            log.warning("Celery's consumer stopped, and is started again")

    def _wake(self, *_: object) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._waker, b".")

    def _pool_class(self) -> type:
        consumer = self

        class SlotPool(TaskPool):  # type: ignore[misc]
            """Celery's thread pool does not wake the consumer when a task ends, so a slot would stand idle for 1 s."""

            @property
            def num_processes(self) -> int:
                """What `worker_disable_prefetch` goes by."""
                return consumer._capacity()

            def register_with_event_loop(self, loop: Any) -> None:
                loop.add_reader(consumer._woken, os.read, consumer._woken, 4096)

            def on_apply(self, *args: Any, **kwargs: Any) -> Any:
                consumer._heard_at = time.monotonic()
                result = super().on_apply(*args, **kwargs)
                result.f.add_done_callback(consumer._wake)
                return result

            def on_stop(self) -> None:
                self.executor.shutdown(wait=False)  # the simulators go on under the next consumer

            def terminate_job(self, pid: int, signal: int | None = None) -> None:
                raise NotImplementedError("stop an evaluation with `evosift stop NAME NUMBER`")

        return SlotPool

    def _rights_step(self) -> type:
        broker = self._broker

        class Rights(bootsteps.StartStopStep):  # type: ignore[misc]
            """A consumer whose user has lost its channels would connect again and again, and take no task."""

            requires = ("celery.worker.consumer.connection:Connection",)

            def start(self, parent: Any) -> None:
                if parent.app.conf.worker_enable_remote_control and not broker.may_broadcast():
                    raise WorkerShutdown(1)

        return Rights
