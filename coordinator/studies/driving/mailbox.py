"""What other threads hand to a study's loop."""

import contextlib
import math
import queue
import time
from collections.abc import Callable, Iterator

from evosift.coordinator.dispatch.external import Ask
from evosift.models.messages import Report

# A report, a client's ask, a function to call after the next commit, or None to wake the loop.
Item = Report | Ask | Callable[[], None] | None
TICK_SECONDS = 0.25


class Mailbox:
    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Item] = queue.SimpleQueue()
        self.post, self.is_empty = self._queue.put, self._queue.empty

    def collect(self, until: float = 0.0, tick: Callable[[], bool] | None = None) -> Iterator[Item]:
        """All that has arrived, after waiting for the first item `until` a time of the monotonic clock.

        Meanwhile `tick` is called now and then, for as long as it answers True.
        """
        while True:
            wait = max(0.0, until - time.monotonic())
            try:
                item = self._queue.get(timeout=min(wait, TICK_SECONDS if tick else math.inf))
                break
            except queue.Empty:
                if not tick or wait <= TICK_SECONDS:
                    return
                tick = tick if tick() else None
        yield item
        with contextlib.suppress(queue.Empty):
            while True:
                yield self._queue.get_nowait()
