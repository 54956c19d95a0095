"""Which slot ran what, and when. It is read from the attempts, so it also has the slots of `evosift run`."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from evosift.coordinator.store import history
from evosift.coordinator.store.database import Database

REST_SECONDS = 5.0
_SPANS = 600
_STUDIES = 8
_LANES = 200
_BREAK_SECONDS = 600


class Span(NamedTuple):
    """One attempt. `finished` is None while it runs."""

    started: float
    finished: float | None
    outcome: str  # done, failed, running or interrupted
    study: str
    number: int


_Placed = tuple[tuple[str, int], Span]  # with its worker and slot


def describe(database: Database, uid: str | None = None) -> dict[str, Any]:
    """The latest attempts of one study, or of those that ran last, in a lane for each slot."""
    latest = history.latest_studies(database, uid, _STUDIES)
    found = [placed for own, name in latest for placed in _attempts(database, own, name)]
    found.sort(key=lambda placed: placed[1].finished or float("inf"))
    found = _since_last_break(found[-_SPANS:])
    if not found:
        return {"lanes": [], "slots": 0, "start": None, "end": None}
    now = time.time()
    start, end = min(span.started for _, span in found), max(span.finished or now for _, span in found)
    if len(found) == _SPANS:  # before this moment, some attempts are missing
        start = found[0][1].finished or start
    lanes = defaultdict(list)
    for slot, span in found:
        lanes[slot].append(span)
    listed = [
        {"worker": worker, "slot": slot, "spans": [span._asdict() for span in spans]}
        | {"busy": sum((span.finished or now) - max(span.started, start) for span in spans) / (end - start or 1)}
        for (worker, slot), spans in sorted(lanes.items())[:_LANES]
    ]
    return {"lanes": listed, "slots": len(lanes), "start": start, "end": end}


def _attempts(database: Database, uid: str, name: str) -> Iterator[_Placed]:
    for number, state, attempts in history.latest_attempts(database, uid, _SPANS):
        for attempt in attempts:
            if attempt.get("finished") is None and state != "running":
                continue  # its study was cancelled with no coordinator there to close it
            outcome = state if attempt["state"] == "finished" else attempt["state"]
            slot = attempt.get("worker") or attempt.get("host") or "unknown", attempt.get("slot") or 0
            yield slot, Span(attempt["started"], attempt.get("finished"), outcome, name, number)


def _since_last_break(found: list[_Placed]) -> list[_Placed]:
    """Last week's work would squeeze today's into a line: drop all before an idle time longer than what follows it."""
    end = (found[-1][1].finished or time.time()) if found else 0.0
    start = end
    for place in reversed(range(len(found))):
        span = found[place][1]
        if span.finished is not None and start - span.finished > max(_BREAK_SECONDS, end - start):
            return found[place + 1 :]
        start = min(start, span.started)
    return found
