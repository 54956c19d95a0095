"""One variable or output of every design, to sort and to select by."""

import base64
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from evosift.coordinator.analysis.history import History, Kind
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.models.schema import Block

RANGES = 32
_KEPT = RANGES + 1  # all that one query needs
_PARTS = {"variable": "design", "output": "outputs"}


class Range(Block):
    """The values from `low` to `high`, or else those `among` some choices."""

    low: float | None = None
    high: float | None = None
    among: list[bool | float | str] | None = Field(None, max_length=10_000)


class Columns:
    """A column that the history lacks is read when it is first needed, and then only its changed rows are."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: dict[tuple[str, str], tuple[NDArray[Any], Ints]] = {}

    def numbers(self, history: History, part: str, name: str) -> Floats:
        """NaN where a design has no number there. A run from before a revision may have anything under a name."""
        table, objectives = history.designs.table, list(history.study.objectives)
        if part == "outputs" and name in objectives:
            values = table["values"][:, objectives.index(name)]
            if (np.isfinite(values) | (table["kind"] >= Kind.FAILED)).all() and not history.question:
                return values
        entries = self.entries(history, part, name)
        return np.array([each if isinstance(each, int | float) else None for each in entries], dtype=float)

    def entries(self, history: History, part: str, name: str) -> list[Any]:
        designs, size = history.designs, len(history.table)
        # A design's outputs change with each of its runs; under uncertainty, at any verdict.
        now = designs.having(history.table["kind"] <= Kind.FAILED) * (part == "outputs")
        judged = (history.study.uncertain and part == "outputs") & (designs.table["kind"] != Kind.DRAWN)
        with self._lock:
            old, read_at = self._kept.pop((part, name), (np.empty(0, dtype=object), np.empty(0, dtype=int)))
            found, versions = np.full(size, None, dtype=object), np.full(size, -1)
            found[: len(old)], versions[: len(old)] = old[:size], read_at[:size]
            rows = designs.heads[(versions[designs.heads] != now) | judged]
            for row, entry in zip(rows, history.entries(part, name, history.table["number"][rows]), strict=False):
                found[row] = None if isinstance(entry, list | dict) else entry
            versions[designs.heads] = now
            self._kept[part, name] = found, versions
            self._kept = dict(list(self._kept.items())[-_KEPT:])
        return found[designs.heads].tolist()

    def selected(self, history: History, ranges: dict[str, Range]) -> Mask:
        """The designs with a result in all these ranges, each of "number", "variable NAME" or "output NAME"."""
        table = history.designs.table
        inside = table["kind"] <= Kind.FAILED
        for quantity, wanted in ranges.items():
            kind, _, name = quantity.partition(" ")
            if kind == "variable" and name not in history.study.scalars:
                return np.zeros(len(table), dtype=bool)
            if kind in _PARTS and wanted.among is not None:
                among = set(wanted.among)
                inside &= np.array([each in among for each in self.entries(history, _PARTS[kind], name)], dtype=bool)
            else:
                values = self.numbers(history, _PARTS[kind], name) if kind in _PARTS else table["number"]
                inside &= values >= (-np.inf if wanted.low is None else wanted.low)
                inside &= values <= (np.inf if wanted.high is None else wanted.high)
        return inside


def as_bits(numbers: Ints) -> dict[str, Any]:
    """A set of ascending numbers, as a bit for each from the `first` on. That is 17 kB for 100,000 designs."""
    first = int(numbers[0]) if len(numbers) else 0
    bits = np.packbits(np.bincount(numbers - first) > 0, bitorder="little")
    return {"count": len(numbers), "first": first, "bits": base64.b64encode(bits.tobytes()).decode()}
