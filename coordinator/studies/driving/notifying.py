"""Giving stored messages to the operator's command, each at least once. Nothing here waits for the command."""

import contextlib
import json
import logging
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Collection
from typing import Any

from evosift.coordinator.store import messages, ownership, queries
from evosift.coordinator.store.database import Database, StoreError
from evosift.coordinator.store.messages import Message
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.driving.outages.streaks import telling_line
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.models.errors import NotFoundError
from evosift.models.evaluation import timestamp

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 60.0
FIRST_WAIT, _LONGEST_WAIT = 5.0, 3600.0  # seconds between the tries, which double
_TRIES = 20  # they take about half a day
_AT_ONCE = 8
_OUTPUT_BYTES = 2_000


def message(stored: StoredStudy, event: str, reason: str) -> Message:
    """`event` is "finished", "failed", "cancelled" or "stalled"."""
    what = {"stalled": "stands still", "cancelled": "was cancelled"}.get(event, f"has {event}")
    text = f"{stored.name} {what}" + (f": {reason}".splitlines()[0] if reason != event else "")
    body = {"event": event, "study": stored.name, "owner": stored.owned_by, "reason": reason, "text": text}
    return Message(stored.uid, stored.submitted, body)


class Notifier:
    """Sends the messages of the submitted studies, or of `only` these. `name` is its coordinator's."""

    def __init__(self, database: Database, command: str, name: str, only: Collection[str] | None) -> None:
        self._database, self._command, self._name, self._only = database, command, name, only
        self._calls: dict[str, _Call] = {}
        self._since: dict[tuple[str, int], float] = {}  # when each try was first seen, or failed here

    def refresh(self) -> None:
        self._collect()
        now, waiting = time.monotonic(), messages.waiting(self._database, self._only)
        self._since = {(each.id, each.tries): self._since.get((each.id, each.tries), now) for each in waiting}
        oldest, newest = ({each.study: each for each in order} for order in (reversed(waiting), waiting))
        for key, study, tries, sender in sorted(
            oldest.values(), key=lambda each: (each.tries, self._since[each.id, each.tries])
        ):
            if len(self._calls) == _AT_ONCE:
                return
            # A study's messages keep their order. So that a new one does not wait long, it brings the next try forward.
            since = self._since[key, tries]
            hurried = sender == self._name and self._since[newest[study].id, newest[study].tries] > since
            due = key not in self._calls and (hurried or now - since >= self._wait(tries, sender))
            if due and (message := messages.take(self._database, key, tries, self._name)):
                self._calls[key] = _Call(self._command, message, self._document(message))

    def close(self, patience: float) -> None:
        """A message that has not gone within so many seconds stays for the next coordinator."""
        deadline = time.monotonic() + patience
        with contextlib.suppress(StoreError):
            self.refresh()
            while self._calls and time.monotonic() < deadline:
                time.sleep(0.02)
                self.refresh()
        for call in self._calls.values():
            call.end()
            log.warning(
                "%s: --notify has not ended; its message is kept for the next start", call.message.body["study"]
            )
        with contextlib.suppress(StoreError):
            messages.hand_back(self._database, self._name)

    def _wait(self, tries: int, sender: str | None) -> float:
        if sender is None or ownership.is_alive(sender) is False:
            return 0.0
        wait = min(_LONGEST_WAIT, FIRST_WAIT * 2 ** (tries - 1))
        return wait if sender == self._name else wait + 2 * TIMEOUT_SECONDS  # the other may still be trying

    def _collect(self) -> None:
        for key, call in list(self._calls.items()):
            if not call.ended():
                continue
            message, last = call.message, call.message.tries >= _TRIES
            if call.trouble is None or last:
                messages.remove(self._database, key)
            if call.trouble is not None:
                fate = f"its message is dropped after {_TRIES} tries" if last else "it will be tried again"
                log.warning("%s: --notify %s; %s", message.body["study"], call.trouble, fate)
            self._since[key, message.tries] = time.monotonic()
            del self._calls[key]

    def _document(self, message: Message) -> dict[str, Any]:
        try:
            summary = summary_of(self._database, queries.name_of(self._database, message.study))
        except Exception as error:  # the message must go all the same
            summary = None
            if not isinstance(error, NotFoundError):
                log.warning("%s: its message goes without a summary: %s", message.body["study"], error)
        return {"id": message.id, "time": timestamp(message.created), **message.body, "summary": summary}


class _Call:
    """One run of the command. Its input and output are files, so it can block nothing by leaving them alone."""

    def __init__(self, command: str, message: Message, document: dict[str, Any]) -> None:
        self.message = message
        self.trouble: str | None = None
        self._deadline = time.monotonic() + TIMEOUT_SECONDS
        self._process: subprocess.Popen[bytes] | None = None
        try:
            self._output = tempfile.TemporaryFile()  # noqa: SIM115  `end` closes it
            with tempfile.TemporaryFile() as given:
                given.write(json.dumps(document).encode() + b"\n")
                given.seek(0)
                streams: dict[str, Any] = {"stdin": given, "stdout": self._output, "stderr": self._output}
                self._process = subprocess.Popen(["/bin/sh", "-c", command], start_new_session=True, **streams)
        except OSError as error:
            self.trouble = f"could not be started: {error.strerror}"

    def ended(self) -> bool:
        if self._process is not None and (self._process.poll() is not None or time.monotonic() > self._deadline):
            self.end()
        return self._process is None

    def end(self) -> None:
        if (process := self._process) is None:
            return
        if process.poll() is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
            self.trouble = f"was killed after {TIMEOUT_SECONDS:g} s"
        elif process.returncode:
            self._output.seek(max(0, self._output.seek(0, os.SEEK_END) - _OUTPUT_BYTES))
            line = telling_line(self._output.read().decode(errors="replace"))
            self.trouble = f"ended with exit code {process.returncode}" + (f" ({line})" if line else "")
        self._output.close()
        self._process = None
