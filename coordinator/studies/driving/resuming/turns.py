"""The long replays of one coordinator take turns. They share an interpreter, so side by side all would end late."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    """The replay that has the least left to do goes first. Times are seconds of CPU."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._left: dict[object, float] = {}
        self.spent = 0.0  # by all replays so far, which is how long the others have waited

    @contextmanager
    def in_line(self, replay: object, left: float) -> Iterator[None]:
        with self._lock:
            self._left[replay] = left
        try:
            yield
        finally:
            with self._lock:
                del self._left[replay]

    def is_first(self, replay: object) -> bool:
        with self._lock:
            return min(self._left, key=self._left.__getitem__) is replay

    def spend(self, replay: object, seconds: float) -> float:
        """Gives what it has left to do."""
        with self._lock:
            self.spent += seconds
            self._left[replay] = max(0.0, self._left[replay] - seconds)
            return self._left[replay]
