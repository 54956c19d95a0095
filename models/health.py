"""What a study knows of the environment that its simulator runs in. It is stored with the study's totals, as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from evosift.models.variable import Design


@dataclass
class Check:
    """A run that tests the environment. It is no evaluation. `started` is by the study's clock."""

    number: int
    design: "Design"
    worker: str
    started: float | None = None
    promising: bool = False  # it has run for much longer than the failures did
    passed: bool | None = None
    line: str = ""  # from its log, if it failed


@dataclass
class Inquiry:
    """Whether a worker's like failures, the evaluations `numbers`, are the fault of their designs.

    | `stage` | The check runs | If it passes | If it fails |
    |---|---|---|---|
    | `control` | a design that is known to work | `repeat` | `outage` |
    | `repeat` | a design that failed | it was the environment | it was the design |
    | `outage` | a design that is known to work | the worker has recovered | again, later |
    | `blind` | a design that failed, since none has worked | it was the environment | again, for a short time |

    A worker that is `held` gets no evaluation. `seconds` is how long the failures took, and `due` is when the next
    check is, by the study's clock.
    """

    worker: str
    kind: str
    reason: str
    line: str
    numbers: list[int]
    seconds: float
    stage: Literal["control", "repeat", "outage", "blind"] = "control"
    held: bool = True
    moved: bool = False  # the worker that failed has left, and this one stands in for it
    repeats: int = 0  # that failed, but may have met another outage; a control follows each
    tries: int = 0
    due: float = 0.0
    check: Check | None = None


@dataclass
class Health:
    inquiries: list[Inquiry] = field(default_factory=list)
    doubted: list[int] = field(default_factory=list)  # failures that have not been looked at yet
    kinds: dict[str, Literal["design", "environment"]] = field(default_factory=dict)  # whose fault each proved to be
    issued: int = 0  # checks that have been given a number
    wasted: int = 0  # checks that found the environment sound
    longest: int = 0  # the longest streak that was the designs' fault
    tried_blind: int | None = None  # the study's `excused` when a blind inquiry last gave up
    last: str = ""  # the log's line in the latest outage

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Health":
        inquiries = [
            Inquiry(**each | {"numbers": list(each["numbers"]), "check": each["check"] and Check(**each["check"])})
            for each in stored.get("inquiries", ())
        ]
        copies = {"doubted": list(stored.get("doubted", ())), "kinds": dict(stored.get("kinds", {}))}
        return cls(**{**stored, **copies, "inquiries": inquiries})

    @property
    def waiting(self) -> list[Inquiry]:
        """Those whose checks have failed so far."""
        return [inquiry for inquiry in self.inquiries if inquiry.tries]


def quoted(line: str) -> str:
    return f' ("{line}")' if line else ""
