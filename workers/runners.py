"""The runners of one process. A runner keeps a study's Python evaluator imported, which is worth matching a job to.

An imported evaluator may have kept its slot's number, perhaps to choose a GPU. So a number is lent with the runner.
"""

import contextlib
import functools
import threading
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from evosift.evaluators.process.slot import Slot
from evosift.evaluators.runner import Runner

_IDLE_SECONDS = 60.0


class _Idle(NamedTuple):
    runner: Runner
    number: int
    study: str
    since: float


class Runners:
    """There are never more than `limit`, since an imported evaluator may hold memory or a solver's licence.

    At most `slots` may be borrowed at once.
    """

    def __init__(self, slots: int, limit: int, memory: Path | None = None) -> None:
        self._memory = memory
        self._slots = slots
        self._unmade = limit
        self._lock = threading.Lock()
        self._idle: list[_Idle] = []  # oldest first
        self._lent: set[int] = set()

    @contextlib.contextmanager
    def borrowed(self, study: str) -> Iterator[tuple[Runner, Slot]]:
        with self._lock:
            runner, number = self._pick(study)
            self._lent.add(number)
        try:
            yield runner, Slot(number, self._slots)
        finally:
            with self._lock:
                self._lent.remove(number)
                self._idle.append(_Idle(runner, number, study, time.monotonic()))

    def retire(self, idle_for: float = _IDLE_SECONDS) -> None:
        """End the processes of runners that have gone unused."""
        with self._lock:
            count = sum(time.monotonic() - idle.since >= idle_for for idle in self._idle)
            retired, self._idle = self._idle[:count], self._idle[count:]
            self._unmade += count
        for idle in retired:
            idle.runner.close()

    def _pick(self, study: str) -> tuple[Runner, int]:
        spare = functools.cache(self._spare_number)
        for idle in (idle for idle in reversed(self._idle) if idle.study == study):
            number = spare() if idle.number in self._lent else idle.number
            if idle.runner.fits(Slot(number, self._slots)):
                self._idle.remove(idle)
                return idle.runner, number
        if self._unmade:
            self._unmade -= 1
            runner = Runner(self._memory)
        else:
            runner = self._idle.pop(0).runner
        return runner, spare()

    def _spare_number(self) -> int:
        """Of the free numbers, the one that keeps the fewest warm runners waiting."""
        waiting = Counter(idle.number for idle in self._idle)
        return min((number for number in range(self._slots) if number not in self._lent), key=waiting.__getitem__)
