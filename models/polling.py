"""Following a study at little cost, although the summary of a large front is slow to send."""

import time
from collections.abc import Callable, Mapping
from typing import Any

# A summary is kept for this many times the CPU time that it took. Without news, only its times and waits can change.
_REST_WITH_NEWS, _REST_WITHOUT = 40, 1000
_IMPORT_SECONDS = 0.1  # of the first summary, which the later ones do not take


class Follower:
    """Keeps a study's summary. A new state renews it at once, and anything else after a rest."""

    def __init__(self) -> None:
        self._summary: dict[str, Any] = {}
        self._stamp, self._read_at, self._cost = "", 0.0, 0.0

    def summary(self, now: Mapping[str, str], read: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """`now` has the study's `state` and `stamp`, as they were just before this call."""
        rest = self._cost * (_REST_WITHOUT if now["stamp"] == self._stamp else _REST_WITH_NEWS)
        if now["state"] != self._summary.get("state") or time.monotonic() >= self._read_at + rest:
            began = time.thread_time() + (0.0 if self._summary else _IMPORT_SECONDS)
            self._summary, self._stamp, self._read_at = read(), now["stamp"], time.monotonic()
            self._cost = time.thread_time() - began
        return dict(self._summary)
