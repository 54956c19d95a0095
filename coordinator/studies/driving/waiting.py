"""What a running study waits for, as its status says it."""

import math
import time

from evosift.coordinator.dispatch.addresses import is_batch
from evosift.coordinator.studies.driving.outbox import Outbox
from evosift.coordinator.studies.driving.shared import Shared
from evosift.coordinator.studies.driving.state import StudyState
from evosift.models.health import Health, quoted
from evosift.workers import capabilities

# These are a part of ordinary work, and are shown only once they have lasted so many seconds.
DELAYS = {"replay": 1.0, "seats": 1.0, "slot": 3.0}
_REPLAY = "the search is being rebuilt from its stored steps, and then goes on"
_SLOT, _IN_QUEUE = "waiting for a free slot", "its jobs wait in the batch queue"


class Waiting:
    """Keeps the `waiting` of a study's totals and its sentence, and gives a message when the study stands still."""

    def __init__(self, shared: Shared, outbox: Outbox) -> None:
        self._shared, self._outbox = shared, outbox
        self._seen: object = None
        self._since = 0.0

    def update(self, state: StudyState, running: bool, replaying: bool) -> float:
        """Gives the time at which it must be called again, even if nothing happens."""
        progress, now = state.progress, time.monotonic()
        kind, text = self._find(state, replaying) if running else (None, None)
        if (seen := (kind, progress.done + progress.failed if kind == "slot" else 0)) != self._seen:
            self._seen, self._since = seen, now
        due = math.inf
        if kind in DELAYS and progress.waiting != kind and now < self._since + DELAYS[kind]:
            due, kind, text = self._since + DELAYS[kind], None, None
        elif kind and kind not in DELAYS and self._shared.notifies and (kind == "pool" or not progress.running):
            if now >= self._since + self._shared.standstill:
                state.announce("stalled", text or _outage(state), once=True)
            else:
                due = self._since + self._shared.standstill
        if (kind, text) != (progress.waiting, progress.notices.get("pool")):
            progress.waiting, state.urgent = kind, True
            progress.notices.pop("pool", None)
            progress.notices.update({"pool": text} if text else {})
        return due

    def _find(self, state: StudyState, replaying: bool) -> tuple[str | None, str | None]:
        outbox, shared, progress = self._outbox, self._shared, state.progress
        if outbox.capability is not None:
            if outbox.seats.obstacle:
                return "resource", outbox.seats.obstacle
            if shared.trouble:
                return "pool", shared.trouble
            if not outbox.has_workers:
                return "worker", capabilities.why_waiting(outbox.capability, shared.workers)
        if replaying:
            return "replay", _REPLAY
        if outbox.lacks == "seats":
            needs = " and ".join(
                f"{n} {'seat' if n == 1 else 'seats'} of {name}" for name, n in outbox.seats.needs.items()
            )
            return "seats", f"the next run waits for {needs}"
        if not outbox.sent and progress.health.get("inquiries") and Health.of(progress.health).waiting:
            return "environment", None  # the summary has its own words for an outage
        if outbox.capability is not None and not progress.running and (outbox.lacks or outbox.sent):
            return "slot", _IN_QUEUE if outbox.sent and is_batch(shared.address) else _SLOT
        return None, None


def _outage(state: StudyState) -> str:
    inquiry = Health.of(state.progress.health).waiting[0]
    return f"the environment is failing on {inquiry.worker}: a check {inquiry.reason}{quoted(inquiry.line)}"
