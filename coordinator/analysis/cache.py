"""Keeping a computed view, so that watching a study takes only a small share of the time from running it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from evosift.coordinator.store.rows import StoredStudy

_REST = 40  # a view of a running study is kept for this many times as long as it took to compute


@dataclass(frozen=True)
class Stamp:
    """`phase` changes when a study is steered or ends, and `activity` whenever an evaluation moves on or is judged."""

    phase: str
    activity: str

    @classmethod
    def of(cls, stored: StoredStudy) -> "Stamp":
        counts = stored.progress
        activity = counts.done, counts.failed, counts.running, counts.queued, counts.cancelled, counts.interrupted
        return cls(f"{stored.uid}-{stored.revision}-{stored.state}", "-".join(map(str, (*activity, counts.verdicts))))

    @classmethod
    def passing(cls, phase: str = "") -> "Stamp":
        """For a view that changes with the time alone."""
        return cls(phase, str(time.time()))

    def __str__(self) -> str:
        return f"{self.phase}-{self.activity}"


class Cached:
    """One value. A new phase renews it at once; new activity does so only after a rest."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: tuple[Stamp, Any] | None = None
        self._due = 0.0

    def get(self, stamp: Stamp, compute: Callable[[], Any], rest: float = 0.0) -> tuple[Stamp, Any]:
        """The value, and the stamp that it was computed at. It is then kept for at least `rest` seconds."""
        with self._lock:
            old = self._kept[0] if self._kept else None
            if self._kept and old and old.phase == stamp.phase and (old == stamp or time.monotonic() < self._due):
                return self._kept
            began = time.thread_time()
            self._kept = stamp, compute()
            # The first time also pays for imports and for reading the whole history.
            cost = time.thread_time() - began if old else 0.0
            self._due = time.monotonic() + max(rest, _REST * cost)
            return self._kept
