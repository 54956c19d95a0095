"""Trying readings on a file, and keeping those that give the number and would be as certain with other values."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from evosift.evaluators.errors import Failure
from evosift.evaluators.finding import candidates
from evosift.evaluators.finding.candidates import Candidates, Place
from evosift.evaluators.readers.advice import as_mapping, certain, changed
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.outputs import source_of
from evosift.evaluators.readers.series import Way
from evosift.evaluators.readers.taking import Taken
from evosift.models.errors import InputError
from evosift.models.formats.numerals import decimal_mark, read_number
from evosift.models.formats.text import decode_loosely, known_encoding, shorten
from evosift.models.formats.values import REAL, SPACED_EXPONENT, read_value
from evosift.models.reading import Reading

_WRITTEN = {
    ".": re.compile(rf"{REAL.replace('[-+]', '[-+−]', 1)}(?:[-+]\d{{3}}(?![\d.])|{SPACED_EXPONENT})?"),
    ",": re.compile(r"(?<![\d.])[-−]?\d[\d.]*+,\d++(?:,\d{3}\b)*+(?:\.\d++)?(?:[eE][-+]?\d++)?"),
}
_PLACES = 5  # at each end of the file, where the number is in many
_SHOWN = 10
_ANSWERS_KEPT = 8  # the tries take turns among a few keys, titles and columns
_WORK = 10**8  # the characters that may be read for each kind of reading, over all its tries

Finding = tuple[Reading, Taken]


def find(name: str, data: bytes, number: str, encoding: str | None = None) -> list[dict[str, Any]]:
    """Each `reading` with its `value` and `source`, best first. `number` may be rounded. Raises `InputError`."""
    try:
        file = ResultFile(name, decode_loosely(data, encoding and known_encoding(encoding)), None, _ANSWERS_KEPT)
        found = _Search(file, number.strip()).findings()
    except Failure as failure:
        raise InputError(f"the simulator {failure.reason}") from None
    except ValueError as error:
        raise InputError(str(error)) from None
    return [
        {
            "reading": {"file": name} | as_mapping(reading),
            "value": taken.value,
            "source": source_of(reading, file, taken),
        }
        for reading, taken in found
    ]


def _rank(reading: Reading) -> tuple[bool, ...]:
    """Names come before places, positions and counted occurrences, and a table's own rows before its summary."""
    by_place = reading.line is not None or bool(reading.pattern)
    in_summary = (reading.row or "").lower() in ("maximum", "minimum")
    return by_place, type(reading.column) is int, in_summary, type(reading.occurrence) is int


class _Search:
    def __init__(self, file: ResultFile, typed: str) -> None:
        self._file, self._typed = file, typed
        try:
            self._number = read_number(typed, decimal_mark([typed], "."))
            digits = Decimal(re.sub("[dD]", "e", typed).replace(",", ".").replace("−", "-")).as_tuple()
            self._rounding = 0.5 * 10.0 ** int(digits.exponent) if self._number else 0
            int(self._number)
        except (ValueError, ArithmeticError):
            raise ValueError(f"{shorten(typed)} is not a finite number; write it as in 1234.5 or 1.2e-3") from None
        self._slack, self._values = 0.0, dict[str, float]()
        self._tries = self._most_tries = min(max(_WORK // (len(file.text) + 1), 40), 1000)

    def findings(self) -> list[Finding]:
        """Where the number is printed; else where it is rounded, or is what several values come to."""
        for rounding in (0, self._rounding):
            self._slack = 1e-12 * abs(self._number) + rounding
            found = self._first_of(candidates.paths(self._file, self._fits), None)
            places = [] if found or self._file.is_json else self._places()
            for make in (candidates.by_name, candidates.extremes, candidates.by_place):
                self._tries = self._most_tries  # so that names which fail leave some for the exact place
                found += [each for place in places for each in self._first_of(make(self._file, place), place.row)]
            if not found or rounding:
                self._tries = self._most_tries
                found += self._first_of(candidates.derived(self._file), None, most=3)
            if found:
                found.sort(key=lambda each: _rank(each[0]))
                return list(dict(found).items())[:_SHOWN]
        return []

    def _fits(self, word: Any, mark: str = ".") -> bool:
        """The sign is left open, for max-abs."""
        try:
            return abs(abs(read_value(str(word), mark)) - abs(self._number)) <= self._slack
        except ValueError:
            return False

    def _places(self) -> list[Place]:
        """The last in the file comes first, since that is where results are."""
        lines = self._file.lines
        found = {
            Place(row, *match.span(), self._fits)
            for mark, written in _WRITTEN.items()
            for row, line in enumerate(lines)
            if mark == "." or mark in line
            for match in written.finditer(line)
            if self._fits(match[0], mark) or (mark == "," and self._fits(match[0]))
        }
        for row, line in enumerate([] if found else lines):  # in fixed-width fields that touch
            if (start := line.find(self._typed)) >= 0 and re.search(r"\.\d++\.\d", line):
                found.add(Place(row, start, start + len(self._typed), self._fits))
        places = sorted(found, key=lambda place: (-place.row, place.start))
        return places[:_PLACES] + places[_PLACES:][-_PLACES:]

    def _first_of(self, groups: Iterable[Candidates], row: int | None, most: int = _SHOWN) -> list[Finding]:
        """Of each group of candidates, the first that gives the number, and does so from that row."""
        found: list[Finding] = []
        for ways in groups:
            tried = (self._try(each) for way in ways if self._tries > 0 for each in self._numbered(way, row))
            found += filter(None, [next((each for each in tried if each and self._gives(each, row)), None)])
            if len(found) >= most or self._tries <= 0:
                break
        return found

    def _gives(self, finding: Finding, row: int | None) -> bool:
        reading, taken = finding
        by_luck = taken.count > 1 and reading.take is None
        alone = taken.count == 1 and reading.key is not None and reading.take in candidates.EXTREMES
        left_open = any("occurrence" in rival for rival, _ in taken.series.rivals)
        there = row is None or taken.series.lines[taken.place or 0] == candidates.first_line(self._file, row, reading)
        return abs(taken.value - self._number) <= self._slack and there and not (by_luck or alone or left_open)

    def _numbered(self, way: Way, row: int | None) -> Iterator[Way]:
        """The way; or if it leaves the number of its occurrence to us, with that of the one that holds the row."""

        def last_line(number: int) -> int:
            tried = self._take(way | {"occurrence": number, "take": "last"})
            return tried[1].series.lines[0] if tried else len(self._file.lines)

        if way.get("occurrence") != candidates.NUMBERED:
            yield way
        elif row is not None and last_line(2) <= row:
            yield way | {"occurrence": bisect_left(range(row + 2), row, 2, key=last_line)}

    def _try(self, way: Way) -> Finding | None:
        """A way that has given another number, or none, is not read again."""
        if not abs(self._values.get(str(way), self._number) - self._number) <= self._slack:
            self._tries -= 1
            return None
        found = self._take(way)
        self._values[str(way)] = found[1].value if found else math.nan
        return found

    def _take(self, way: Way) -> Finding | None:
        self._tries -= 1
        try:
            return (reading := changed(Reading(), way)), certain("", reading, self._file)
        except ValueError:
            return None
