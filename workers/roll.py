"""Telling the coordinator's log which workers join, leave and are lost."""

import logging
import time
from collections.abc import Callable, Sequence

from evosift.models.errors import listed
from evosift.models.messages import CHECKS_FROM, WorkerInfo
from evosift.models.release import RELEASE

log = logging.getLogger(__name__)

GRACE_SECONDS = 3.0  # a Redis that was emptied knows of no worker until each has announced itself again


class Roll:
    """A worker is lost if it is missing for a while of unbroken contact with Redis, and did not say that it left."""

    def __init__(self, has_left: Callable[[str], bool]) -> None:
        self._has_left = has_left
        self._known: dict[str, WorkerInfo] = {}
        self._missing_since: dict[str, float] = {}
        self._lost: set[str] = set()

    def interrupt(self) -> None:
        """Redis could not be asked."""
        self._missing_since.clear()

    def call(self, present: Sequence[WorkerInfo]) -> None:
        now = time.monotonic()
        for worker in present:
            if worker.name not in self._known:
                self._greet(worker)
            self._known[worker.name] = worker
            self._missing_since.pop(worker.name, None)
        for name in self._known.keys() - {worker.name for worker in present}:
            if self._has_left(name):
                log.info("worker %s has left", name)
            elif now - self._missing_since.setdefault(name, now) > GRACE_SECONDS:
                self._lose(self._known[name])
            else:
                continue
            del self._known[name]
            self._missing_since.pop(name, None)

    def _greet(self, worker: WorkerInfo) -> None:
        if worker.release != RELEASE:
            log.warning("worker %s cannot take work: %s", worker.name, worker.trouble)
        elif worker.name in self._lost:
            log.warning("worker %s is back", worker.name)
        else:
            log.info("worker %s has joined, with %d slot%s", worker.name, worker.slots, "s" * (worker.slots > 1))
        self._lost.discard(worker.name)

    def _lose(self, worker: WorkerInfo) -> None:
        self._lost.add(worker.name)
        runs = [f"{each['study']} {each['number']}" for each in worker.running if each["number"] <= CHECKS_FROM]
        what = f"it was running {listed(runs)}" if runs else "it was running no evaluation"
        log.warning("worker %s on %s is lost: it has died or is cut off; %s", worker.name, worker.host, what)
