"""An evaluation as it is stored: a design, its attempts, and in the end its outcome."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from evosift.models.outcome import Outputs
from evosift.models.variable import Design

EvaluationState = Literal["queued", "running", "done", "failed", "cancelled"]


def timestamp(seconds: float | None) -> str | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")


@dataclass
class Evaluation:
    """One row of the `evaluations` table, which describes the fields. Times are the coordinator's.

    Each of `attempts` has: attempt (its number), state (running, interrupted or finished), worker, host, slot,
    folder, started and finished; an interrupted one also has its reason, and whether it counts against the limit.
    """

    number: int
    design: Design
    state: EvaluationState = "queued"
    outputs: Outputs | None = None
    objective: float | None = None
    violation: float | None = None
    leader: bool = False
    cause: str | None = None
    reason: str | None = None
    log: str | None = None
    origin: str | None = None
    predicted: dict[str, float] | None = None
    spared: int = 0
    attempts: list[dict[str, Any]] = field(default_factory=list)
    started: float | None = None
    finished: float | None = None
    asked: int | None = None
    told: int | None = None

    @property
    def has_result(self) -> bool:
        return self.state in ("done", "failed")

    @property
    def current_attempt(self) -> int:
        """The attempt that is running, or else the next one."""
        if not self.attempts:
            return 1
        last = self.attempts[-1]
        return last["attempt"] + (last["state"] != "running")

    @property
    def interruptions(self) -> int:
        return sum(attempt.get("counts", False) for attempt in self.attempts)

    def brief(self) -> dict[str, Any]:
        """As the summary shows the best design."""
        return {"number": self.number, "design": self.design, "outputs": self.outputs, "feasible": self.violation == 0}

    def record(self, whole: bool = False) -> dict[str, Any]:
        """As the API and the export show it. The `whole` record adds the attempts, and the log of a done design."""
        finished = [attempt for attempt in self.attempts if attempt["state"] == "finished"]
        place = (finished or self.attempts or [{}])[-1]
        record = self.brief() | {
            "state": self.state,
            "reason": self.reason,
            "log": self.log if whole or self.state == "failed" else None,
            "origin": self.origin,
            "predicted": self.predicted,
            "host": place.get("host"),
            "folder": place.get("folder"),
            "started": timestamp(self.started),
            "finished": timestamp(self.finished),
        }
        if whole:
            record["attempts"] = [
                {key: attempt.get(key) for key in ("attempt", "state", "reason", "worker", "host", "slot", "folder")}
                | {key: timestamp(attempt.get(key)) for key in ("started", "finished")}
                for attempt in self.attempts
            ]
        return record
