"""An evaluation as it is stored: one run of the simulator, which is a fact, and its score, which is derived."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Literal

from evosift.models.outcome import Outcome, Outputs

if TYPE_CHECKING:  # a status needs neither pydantic nor NumPy
    from evosift.models.variable import Design

EvaluationState = Literal["queued", "running", "done", "failed", "cancelled"]
# Why a run does not count. The user excluded it; or it was run again; or it repeats another, and has not yet succeeded.
Exclusion = Literal["excluded", "rerun", "repeat"]
# A run's folder and files stay for good if it has led or was added by hand. They are held while its design lacks a
# case, under `keep: failed-and-best`. A deleted folder's collected files may still be there.
Kept = Literal["leading", "held", "deleted"]
AFTER_EDIT = "rerun after edit"  # the origin of the runs of `rerun --stale`


def timestamp(seconds: float | None) -> str | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")


@dataclass(frozen=True, slots=True)
class Score:
    """What the study's question makes of a run's design. It is one row of the `scores` table, which describes it."""

    first: int
    objectives: list[float] | None = None
    violation: float | None = None
    leader: bool = False
    derived: Outputs | None = None
    combined: dict[str, Any] | None = None
    stale: bool = False
    reduced: Outputs | None = None


@dataclass(frozen=True)
class Request:
    """A run that waits to be proposed ahead of the algorithm's: one row of the `requests` table."""

    design: "Design"
    origin: str
    free: bool = False
    again: bool = False
    id: int | None = None
    replaces: int | None = None
    draw: dict[str, Any] | None = None


@dataclass
class Evaluation:
    """One row of the `evaluations` table, which describes the fields, and its `score`. Times are the coordinator's.

    Each of `attempts` has: attempt (its number), state (running, interrupted or finished), worker, host, slot,
    folder, started and finished; an interrupted one also has its reason, and whether it counts against the limit.
    One that failed through its environment is interrupted too, and is marked as an `outage`.

    | `keys` may have | |
    |---|---|
    | `declared` | For each step, a digest of its command and of the files that it is the first to see, as filled in |
    | `failed_in` | The step that failed, from 0. The number of steps stands for the reading of the outputs |
    | `redone` | How often steps were run again in its folder |
    | `read_at` | The `Basis.turn` at which its folder was last read again in vain |
    | `compared` | What the folder of a run of release 0.1 has shown: see `evaluators/former.py` |
    | `doubt`, `units`, `assumed` | As in `Outcome` and `Sighting` |
    | `imported` | It came from a file, and nothing is known of what gave it |

    A run at inputs that were drawn at random has a `draw`. It is empty, unless the run is a sample of one `design`
    under the `scatter` of that digest, as `evosift verify` asks for. `search/reliability/verification.py` has the rest.
    """

    number: int
    design: "Design"
    state: EvaluationState = "queued"
    outputs: Outputs | None = None
    settings: dict[str, str] | None = None
    simulator: str | None = None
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
    requested: bool = False
    free: bool = False
    excluded: Exclusion | None = None
    kept: Kept | None = None
    source: str | None = None
    keys: dict[str, Any] | None = None
    age: int = 0
    unconfirmed: bool = False
    redo: int | None = None
    replaces: int | None = None
    draw: dict[str, Any] | None = None
    score: Score | None = None

    def conclude(self, outcome: Outcome) -> None:
        """Take the result. Only a new reading of its folder changes it after this."""
        more = {
            "doubt": outcome.doubt,
            "units": outcome.units,
            "assumed": outcome.sighting and outcome.sighting.assumed,
        }
        self.log, self.keys = outcome.log or None, outcome.keys | {n: key for n, key in more.items() if key} or None
        if outcome.failed:
            self.state, self.cause, self.reason = "failed", outcome.cause, outcome.reason
        else:
            self.state, self.outputs, self.cause, self.reason = "done", dict(outcome.outputs), None, None

    def key(self, name: str) -> Any:
        return (self.keys or {}).get(name)

    @property
    def in_doubt(self) -> bool:
        """Whether it stops its study until the user says how an output is to be read."""
        return bool(self.key("doubt")) and not (self.age or self.excluded)

    def agrees_with(self, outcome: Outcome) -> bool:
        """Whether the outcome is the result that this has. Two failures agree, whatever their reasons."""
        return self.outputs == (None if outcome.failed else outcome.outputs)

    @property
    def all_outputs(self) -> Outputs | None:
        """What the simulator gave, the values of the cheap constraints, and the misfit."""
        derived = self.score and self.score.derived
        return self.outputs | derived if derived and self.outputs is not None else self.outputs

    @property
    def violation(self) -> float | None:
        return self.score.violation if self.score else None

    @property
    def stale(self) -> bool:
        return self.score is not None and self.score.stale

    @property
    def leader(self) -> bool:
        return self.score is not None and self.score.leader

    @property
    def run_numbers(self) -> list[int]:
        """Of a leader: all the runs that its result rests on."""
        return ((self.score and self.score.combined) or {}).get("runs", [self.number])

    def usefulness(self, ways: Mapping[str, Any]) -> tuple[Any, ...]:
        """Sorts the least useful first: runs that do not count, then failures, then the others from the worst."""
        score, sign = self.score, 1 if next(iter(ways.values()), None) == "maximize" else -1
        merit = (-(score.violation or 0), sign * score.objectives[0]) if score and score.objectives else ()
        return not (self.excluded or self.stale), self.state == "done", merit, self.number

    @property
    def has_result(self) -> bool:
        return self.state in ("done", "failed")

    @property
    def place(self) -> dict[str, Any]:
        """The attempt that gave the result, or else the last one."""
        finished = [attempt for attempt in self.attempts if attempt["state"] == "finished"]
        return (finished or self.attempts or [{}])[-1]

    @property
    def ran_in(self) -> str | None:
        return self.place.get("folder")

    @property
    def folder(self) -> str | None:
        """None once it is deleted."""
        return None if self.kept == "deleted" else self.ran_in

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

    def met_outage(self, attempt: int) -> bool:
        return any(each["attempt"] == attempt and each.get("outage") for each in self.attempts)

    def brief(self) -> dict[str, Any]:
        """The result of this run's design, as the summary shows the best."""
        run = replace(self, outputs=self.score.reduced) if self.score and self.score.reduced else self
        return run._own() | ((self.score and self.score.combined) or {})

    def _own(self) -> dict[str, Any]:
        """A stale result is not known to be feasible."""
        verdict = {"feasible": self.violation == 0 and not self.stale, "stale": self.stale}
        verdict["unconfirmed"] = self.unconfirmed
        return {"number": self.number, "design": self.design, "outputs": self.all_outputs, **verdict}

    def exported(self, several: bool) -> dict[str, Any]:
        """Its record. With `several` objectives, that says whether it is on the front."""
        return self.record() | ({"front": self.leader and self.brief()["feasible"]} if several else {})

    def record(self, whole: bool = False) -> dict[str, Any]:
        """As the API and the export show it. The `whole` record adds the attempts, and the log of a done design."""
        record = self._own() | {
            **(self.settings or {}),
            "state": self.state,
            "simulator": self.simulator,
            "excluded": self.excluded,
            "reason": self.reason,
            "log": self.log if whole or self.state == "failed" else None,
            "origin": self.origin,
            "predicted": self.predicted,
            "host": self.place.get("host"),
            "folder": self.folder,
            "started": timestamp(self.started),
            "finished": timestamp(self.finished),
        }
        if self.state == "done" and self.violation is None and not (self.excluded or self.stale):
            record["judged"] = False
        if self.draw is not None:
            record["drawn"] = True
        if combined := self.score and self.score.combined:
            shown = (
                "runs",
                "outputs",
                "governing",
                "repeats",
                "errors",
                "probabilities",
                "yield",
                "required",
                "verification",
            )
            record["combined"] = {key: combined[key] for key in shown if key in combined}
        if whole:
            record["attempts"] = [
                {key: attempt.get(key) for key in ("attempt", "state", "reason", "worker", "host", "slot", "job")}
                | {"folder": None if self.kept == "deleted" else attempt.get("folder")}
                | {key: timestamp(attempt.get(key)) for key in ("started", "finished")}
                for attempt in self.attempts
            ]
        return record
