"""Cached steps, between workers that share no disk.

Redis knows which worker has a step's files, or is making them. Another that wants them asks that one, and they come a
few pieces at a time. So Redis stores none of them, and nothing travels unless it is wanted. After any trouble, the
worker runs the step itself.
"""

import base64
import contextlib
import json
import logging
import threading
import time
import uuid
from collections.abc import Iterator

from evosift.evaluators.errors import Interrupted
from evosift.evaluators.step_cache import Piece, StepCache
from evosift.workers.broker import Broker, BrokerError

log = logging.getLogger(__name__)

_END, _WAIT = "end", "wait"
_AHEAD = 8  # pieces that may lie in Redis
_SILENT_SECONDS = 30.0
_PAUSE_SECONDS = 0.01


class StepSharing:
    """One worker's side of it. It answers other workers from a thread of its own."""

    def __init__(self, broker: Broker, cache: StepCache, worker: str) -> None:
        self._broker, self._cache, self._worker = broker, cache, worker
        threading.Thread(target=self._serve, daemon=True).start()

    def have(self, key: str) -> None:
        with contextlib.suppress(BrokerError):
            self._broker.hold_step(key, self._holder, self._broker.hold_step(key, self._holder, ""))

    def fetch(self, key: str, stop: threading.Event) -> Iterator[Piece]:
        """The entry's files, if another worker has them. If it gives nothing, this worker is to run the step."""
        former = ""
        try:
            while (holder := self._broker.hold_step(key, self._holder, former)) != self._holder:
                former, (cache, _, worker) = holder, holder.partition(" ")
                if cache != self._cache.identity and self._broker.is_present(worker):
                    pieces = self._ask(worker, key, stop)
                    if first := next(pieces, None):
                        yield first
                        yield from pieces
                        return
        except BrokerError as error:
            log.warning("a cached step could not be fetched: %s", self._broker.trouble(error))

    @property
    def _holder(self) -> str:
        return f"{self._cache.identity} {self._worker}"

    def _ask(self, worker: str, key: str, stop: threading.Event) -> Iterator[Piece]:
        ticket, heard = uuid.uuid4().hex, time.monotonic()
        self._broker.push(worker, json.dumps([key, ticket]))
        while time.monotonic() - heard < _SILENT_SECONDS:
            text = self._broker.pop(ticket)
            if stop.is_set():
                raise Interrupted("it was stopped")
            if text == _END or (text is None and not self._broker.is_present(worker)):
                return
            if text is not None:
                heard = time.monotonic()
            if text not in (None, _WAIT):
                name, mode, start, data = json.loads(text)
                yield Piece(name, mode, start, base64.b64decode(data))

    def _serve(self) -> None:
        while True:
            try:
                if text := self._broker.pop(self._worker):
                    threading.Thread(target=self._answer, args=json.loads(text), daemon=True).start()
            except (BrokerError, ValueError):
                time.sleep(1.0)

    def _answer(self, key: str, ticket: str) -> None:
        """While a slot here is still running the step, the asker is told to wait."""
        with contextlib.suppress(BrokerError, OSError, TimeoutError):
            while (pieces := self._cache.pieces(key)) is None:
                self._send(ticket, _WAIT)
                time.sleep(0.2)
            with contextlib.closing(pieces):
                for name, mode, start, data in pieces:
                    self._send(ticket, json.dumps([name, mode, start, base64.b64encode(data).decode()]))
            self._send(ticket, _END)

    def _send(self, ticket: str, text: str) -> None:
        waiting, deadline = self._broker.push(ticket, text), time.monotonic() + _SILENT_SECONDS
        while waiting > _AHEAD:
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(_PAUSE_SECONDS)
            waiting = self._broker.waiting(ticket)
