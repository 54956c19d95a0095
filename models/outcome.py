"""What became of an evaluation."""

import math
import numbers
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from evosift.models import limits
from evosift.models.keys import Sighting

Outputs = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """Outputs, or the reason why the design failed. Everything in it is plain, finite JSON.

    `cause` is a short label that failures of one kind share ("timeout", "exit code 3"); `reason` is the full
    sentence, and reads on from "evaluation 4 ...". `log` is the end of the simulator's log.

    `warnings` are short sentences about doubts that did not fail the design. One cause gives the same sentence in
    every run, so they can be counted. `sources` has a line for each output that was read from a file: where it stood.
    `units` are those that were printed beside the outputs.
    `rounding` is what the formats do to the variables, and `moved` has the values that were rounded for this run.

    `sighting` has the version of the simulator that ran, and `keys` what else tells this run's inputs: see
    `Evaluation`. A failure is a `doubt` if the simulator ran well, but an output can be read in more than one way.
    """

    outputs: Outputs = field(default_factory=dict)
    cause: str | None = None
    reason: str | None = None
    log: str = ""
    warnings: tuple[str, ...] = ()
    sources: dict[str, str] = field(default_factory=dict)
    rounding: dict[str, dict[str, Any]] | None = None
    moved: dict[str, Any] = field(default_factory=dict)
    sighting: Sighting | None = None
    keys: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    doubt: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(map(_storable, self.warnings))))  # JSON gives a list
        object.__setattr__(self, "sources", {_storable(name): _storable(line) for name, line in self.sources.items()})

    @property
    def failed(self) -> bool:
        return self.cause is not None

    @classmethod
    def failure(cls, cause: str, reason: str, log: str = "") -> "Outcome":
        return cls(cause=_storable(cause[:200]), reason=_storable(reason[:2000]), log=_tail(log))

    @classmethod
    def of(
        cls, outputs: Any, required: Sequence[str], log: str = "", source: str = "", lists: Container[str] = ()
    ) -> "Outcome":
        """Judge what an evaluator yielded. `source` says where it was read, such as "result.json".

        The required outputs must be numbers, except that those in `lists` may be lists or curves.
        """
        place = f" to {source}" if source else ""
        if not isinstance(outputs, Mapping):
            return cls.failure("bad result", f"wrote a {type(outputs).__name__}{place}, not names and values", log)
        if len(outputs) > limits.OUTPUTS:
            return cls.failure("bad result", f"wrote {len(outputs)} outputs{place}; the limit is {limits.OUTPUTS}", log)
        values = {_storable(str(name)): plain(value) for name, value in outputs.items()}
        for name in required:
            if name not in outputs:
                others = ", ".join(f'"{other}"' for other in list(values)[:50] if other not in required)
                wrote = f" (it wrote {others})" if others else ""
                return cls.failure(f"no {name}", f'wrote no "{name}"{place}{wrote}', log)
            if name in lists and isinstance(values[name], list | dict):
                continue
            if isinstance(values[name], bool) or not isinstance(values[name], int | float):
                reason = f'wrote {str(outputs[name])[:60]!r} for "{name}"{place}, which is not a finite number'
                reason += "; write a flag as 0 or 1" * isinstance(values[name], bool)  # false might mean "no result"
                return cls.failure(f"{name} not finite", reason, log)
        return cls(values, log=_tail(log))


def _tail(log: str) -> str:
    return _storable(log[-limits.LOG_TAIL_BYTES :])


def _storable(text: str) -> str:
    """PostgreSQL takes no NUL, and UTF-8 no lone surrogate."""
    if text.isascii() and "\0" not in text:
        return text
    return text.encode(errors="replace").decode().replace("\0", "\ufffd")


def plain(value: Any, depth: int = limits.NESTING) -> Any:
    """`value` as JSON can hold it: NumPy's types become Python's, and what is not finite becomes None."""
    if type(value) is float:
        return value if math.isfinite(value) else None
    if type(value) is str and depth:
        return _storable(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        return value if abs(value) <= 1e308 else None
    if not isinstance(value, dict | list) and isinstance(value, float | numbers.Real):
        return float(value) if math.isfinite(value) else None
    if depth == 0:
        return None
    if isinstance(value, dict | Mapping):
        return {_storable(str(key)): plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        kinds = set(map(type, value))  # a long curve, or a long list of counts, is passed quickly
        if (kinds <= {float} and math.isfinite(sum(value))) or (kinds == {int} and max(map(abs, value)) <= 1e308):
            return list(value)
        if kinds == {str} and depth > 1 and all(each == _storable(each) for each in set(value)):
            return list(value)
        return [plain(item, depth - 1) for item in value]
    return _storable(str(value))


def size_of(value: Any) -> int:
    """The length of a list, or of a curve; 1 for anything else. It takes no time."""
    value = value.get("y") if isinstance(value, dict) else value
    return len(value) if isinstance(value, list) else 1


def values_in(outputs: dict[str, Any] | None) -> int:
    """About how many numbers a run's outputs hold, for those who must not keep too many runs in memory."""
    return sum(map(size_of, outputs.values())) if outputs else 0
