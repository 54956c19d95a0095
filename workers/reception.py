"""Whether a worker can really get tasks. Celery retries in silence, so a worker might look ready and take nothing."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable

from evosift.workers.broker import Broker

log = logging.getLogger(__name__)

_ROUND_SECONDS = 1.0
_REFUSED_SECONDS = 10.0  # a coordinator sends a task that nobody took again within a few seconds
_SILENT_SECONDS = 12.0  # Redis answers a waiting consumer every second, and kombu renews a silent connection by then


class Reception:
    """Watches from a thread of its own. `trouble` says why the worker cannot work, for as long as that lasts."""

    def __init__(self, broker: Broker, silent_for: Callable[[], float]) -> None:
        self.trouble: str | None = None
        self._broker, self._silent_for = broker, silent_for
        self._suspect = False
        self._refused: tuple[str, float] | None = None
        threading.Thread(target=self._run, daemon=True).start()

    def suspect(self) -> None:
        """A request to Redis has failed."""
        self._suspect = True

    def refuse(self, trouble: str) -> None:
        """A task has come that this worker cannot understand."""
        self._refused = trouble, time.monotonic()

    def _run(self) -> None:
        while True:
            time.sleep(_ROUND_SECONDS)
            trouble = self._diagnose()
            if trouble != self.trouble:
                log.warning("%s", f"this worker cannot take work: {trouble}" if trouble else "this worker works again")
            self.trouble = trouble

    def _diagnose(self) -> str | None:
        if self._refused and time.monotonic() - self._refused[1] < _REFUSED_SECONDS:
            return self._refused[0]
        suspect, self._suspect = self._suspect, False
        if self._is_silent():
            with contextlib.closing(Broker(self._broker.url)) as fresh:  # the consumer too needs new connections
                if trouble := fresh.diagnose():
                    return trouble
        if self._is_silent():
            return f"the broker {self._broker.shown} does not answer requests for tasks"
        return self._broker.diagnose() if suspect or self.trouble else None

    def _is_silent(self) -> bool:
        return self._silent_for() > _SILENT_SECONDS
