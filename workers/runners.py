"""The runners of one process. A runner keeps a study's Python evaluator imported, which is worth matching a job to."""

import contextlib
import threading
import time
from collections.abc import Iterator

from evosift.evaluators.runner import Runner

_IDLE_SECONDS = 60.0


class Runners:
    """There are never more than `limit`, since an imported evaluator may hold memory or a solver's licence."""

    def __init__(self, limit: int) -> None:
        self._unmade = limit
        self._lock = threading.Lock()
        self._idle: list[tuple[str, float, Runner]] = []  # the last study and time of use, oldest first

    @contextlib.contextmanager
    def borrowed(self, study: str) -> Iterator[Runner]:
        with self._lock:
            runner = self._pick(study)
        try:
            yield runner
        finally:
            with self._lock:
                self._idle.append((study, time.monotonic(), runner))

    def retire(self, idle_for: float = _IDLE_SECONDS) -> None:
        """End the processes of runners that have gone unused."""
        with self._lock:
            count = sum(time.monotonic() - used >= idle_for for _, used, _ in self._idle)
            retired, self._idle = self._idle[:count], self._idle[count:]
            self._unmade += count
        for _, _, runner in retired:
            runner.close()

    def _pick(self, study: str) -> Runner:
        for index in reversed(range(len(self._idle))):
            if self._idle[index][0] == study:
                return self._idle.pop(index)[2]
        if self._unmade:
            self._unmade -= 1
            return Runner()
        return self._idle.pop(0)[2]
