"""Whether the database can be used, as a health check needs to know it: soon, even if the database hangs."""

import threading
import time
from collections.abc import Callable

from evosift.models.errors import UnavailableError

_PATIENCE_SECONDS = 3.0
_FRESH_SECONDS = 1.0
_REMEMBERED_SECONDS = 5.0  # a study tries a failed write again every second


class Probe:
    """`look` raises `UnavailableError` if the database cannot be read, and gives the cause if it cannot be written.

    It runs in a thread of its own, and only one at a time: a frozen server takes a query and never answers.
    """

    def __init__(self, shown: str, look: Callable[[], str | None]) -> None:
        self._shown = shown
        self._look = look
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._began = -_FRESH_SECONDS
        self._found: tuple[bool, str | None] = True, None
        self._failure: tuple[str | None, float] = None, 0.0

    def answers(self) -> bool:
        return self._ask()[0]

    def trouble(self) -> str | None:
        """Why it cannot be read, or cannot be written."""
        return self._ask()[1] or self.failing_writes

    def write_failed(self, cause: str) -> None:
        self._failure = cause, time.monotonic() + _REMEMBERED_SECONDS

    @property
    def failing_writes(self) -> str | None:
        """On a full disk a small write may still succeed, so a success does not end this."""
        cause, until = self._failure
        return cause if time.monotonic() < until else None

    @property
    def hangs(self) -> bool:
        """Whether an earlier look is overdue. This does not wait."""
        return (
            self._thread is not None and self._thread.is_alive() and time.monotonic() > self._began + _PATIENCE_SECONDS
        )

    def _ask(self) -> tuple[bool, str | None]:
        with self._lock:
            if self._thread is None or not (self._thread.is_alive() or time.monotonic() < self._began + _FRESH_SECONDS):
                self._began, self._thread = time.monotonic(), threading.Thread(target=self._run, daemon=True)
                self._thread.start()
            thread, deadline = self._thread, self._began + _PATIENCE_SECONDS
        thread.join(max(0.0, deadline - time.monotonic()))
        return (False, f"the database {self._shown} does not answer") if thread.is_alive() else self._found

    def _run(self) -> None:
        try:
            self._found = True, self._look()
        except UnavailableError as error:
            self._found = False, str(error)
