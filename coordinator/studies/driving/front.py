"""Storing a driven study's front again after its results have changed, in a small share of the loop's time."""

import contextlib
import math
import time

from evosift.coordinator.store.database import StoreError
from evosift.coordinator.store.fronts import has_front
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.reading.leaders import to_store

_REST = 50  # times the CPU time that it took
_LEAST_REST_SECONDS = 1.0


class FrontKeeper:
    """Until the front is stored, each reader works it out. So trouble with the database is not waited out."""

    def __init__(self, store: OwnedStudy) -> None:
        self._store = store
        self._rested_at = 0.0
        self.due = math.inf

    def committed(self, stored: StoredStudy) -> None:
        self.due = self._rested_at if has_front(stored) else math.inf

    def save(self, leaving: bool) -> None:
        if self.due == math.inf or not (leaving or time.monotonic() >= self.due):
            return
        began = time.thread_time()
        with contextlib.suppress(StoreError):
            if front := to_store(led := self._store.with_leaders()):
                self._store.save_front(led.stored.revision, front)
        self.due = math.inf
        self._rested_at = time.monotonic() + max(_LEAST_REST_SECONDS, _REST * (time.thread_time() - began))
