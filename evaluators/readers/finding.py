"""`evosift find`: from a number that the user knows to the readings that give it. Each has been tried."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.advice import as_mapping, certain, changed
from evosift.evaluators.readers.documents import leaves
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.keys import assignments
from evosift.evaluators.readers.outputs import source_of
from evosift.evaluators.readers.places import fields
from evosift.evaluators.readers.records import wrapped_names
from evosift.evaluators.readers.series import Way
from evosift.evaluators.readers.tables import Table
from evosift.evaluators.readers.taking import Taken
from evosift.models.errors import InputError
from evosift.models.formats.numerals import decimal_mark, read_number
from evosift.models.formats.text import decode_loosely, known_encoding
from evosift.models.formats.values import REAL, SPACED_EXPONENT, read_value
from evosift.models.reading import Reading

_NUMBERS = [rf"{REAL}(?:[-+]\d{{3}}(?![\d.])|{SPACED_EXPONENT})?", r"-?\d[\d.]*+,[\d,.]*\d(?:[eE][-+]?\d++)?"]
_TEXT = re.compile(r"(?<!\S)[^\w\s]?[^\W\d]\S*+(?:\s++[^\w\s]*+(?:[^\W\d]\S*+|(?=\s)))*+")  # words, up to a number
_HISTORY = re.compile(r"(?i)\W*+(?:time|iter|it\b|step|t\b|cycle|epoch|count|inc|inner|outer|date)")
_PLACES = 6  # at each end of the file, where the number is in many
_TITLES = 8
_WORK = 5 * 10**8  # the characters that may be read, over all tries


def find(name: str, data: bytes, number: str, encoding: str | None = None) -> list[dict[str, Any]]:
    """Each `reading` with its `value` and `source`, best first. `number` may be rounded. Raises `InputError`."""
    try:
        file = ResultFile(name, decode_loosely(data, encoding and known_encoding(encoding)), None)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        search = _Search(file, number)
    except (ValueError, ArithmeticError):
        raise InputError(f"{number[:60]!r} is not a finite number; write it as in 1234.5 or 1.2e-3") from None
    try:
        found = search.findings()
    except Failure as failure:
        raise InputError(f"the simulator {failure.reason}") from None
    return [
        {
            "reading": {"file": file.name} | as_mapping(reading),
            "value": taken.value,
            "source": source_of(reading, file, taken),
        }
        for reading, taken in found
    ]


class _Search:
    def __init__(self, file: ResultFile, number: str) -> None:
        self._file, self._typed = file, number.strip()
        self._number = read_number(self._typed, decimal_mark([self._typed], "."))
        exponent = Decimal(re.sub("[dD]", "e", self._typed).replace(",", ".").replace("−", "-")).as_tuple().exponent
        self._rounding = 0.5 * 10.0 ** int(exponent) if self._number else 0
        self._slack = 1e-12 * abs(self._number)
        self._tries = min(max(_WORK // (len(file.text) + 1), 60), 5000)

    def findings(self) -> list[tuple[Reading, Taken]]:
        """Where the number is printed exactly; else where it is rounded, or is what a column's values come to."""
        for rounding in (0, self._rounding):
            self._slack += rounding
            found = self._tried(self._paths(), -1)
            places = [] if found or self._file.is_json else self._places()
            for make in (self._named, self._exact):
                found += [each for place in places for ways in make(*place) for each in self._tried(ways, place[0])[:1]]
            if found := found or self._tried(self._derived(), -1):
                return list(dict(found).items())[:10]
        return []

    def _fits(self, word: Any, mark: str = ".") -> bool:
        try:
            return abs(abs(read_value(str(word), mark)) - abs(self._number)) <= self._slack
        except ValueError:
            return False

    def _take(self, way: Way) -> tuple[Reading, Taken] | None:
        self._tries -= 1
        try:
            return (reading := changed(Reading(), way)), certain("", reading, self._file)
        except ValueError:
            return None

    def _tried(self, ways: Iterable[Way], row: int) -> list[tuple[Reading, Taken]]:
        """Those that give the number, from that row if it is one, and would be as certain with other values."""
        found = []
        for way in ways:
            if self._tries > 0 and (tried := self._take(way)):
                taken = tried[1]
                lucky = (taken.count > 1 and "take" not in way) or any(
                    "occurrence" in r for r, _ in taken.series.rivals
                )
                there = row < 0 or 0 <= row - taken.series.lines[taken.place or 0] <= (
                    60 if "record" in taken.series.place else 0
                )
                found += [tried] * (abs(taken.value - self._number) <= self._slack and there and not lucky)
            if self._tries <= 0 or len(found) > (3 if row < 0 else 0):
                break
        return found

    def _paths(self) -> Iterator[Way]:
        for path, value in leaves(self._file.document or {}):
            if self._fits(value):
                yield {"key": path}
                yield from ({"key": path.rpartition(".")[0], "take": take} for take in ("last", "max-abs", "min"))

    def _places(self) -> list[tuple[int, int, int]]:
        """The line, start and end of the number, or of its negative. The last in the file comes first."""
        found = {
            (row, *match.span())
            for form, mark in zip(map(re.compile, _NUMBERS), ".,", strict=True)
            for row, line in enumerate(self._file.lines)
            for match in form.finditer(line)
            if self._fits(match[0], mark) or (mark == "," and self._fits(match[0]))
        }
        inside = (
            (row, line.find(self._typed)) for row, line in enumerate(self._file.lines) if re.search(r"\.\d+\.\d", line)
        )
        places = sorted(found or {(row, at, at + len(self._typed)) for row, at in inside if at >= 0}, reverse=True)
        return places[:_PLACES] + places[_PLACES:][-_PLACES:]

    def _named(self, row: int, start: int, end: int) -> Iterator[Iterable[Way]]:
        """Groups of ways, of each of which the first that works is shown."""
        line, titles = self._file.lines[row], self._titles(row)
        if assigned := re.search(
            r"([^=:,;|]*[^=:,;|\s.])[\s.]*(?:\([^)]*\)\s*)?(?:[=:]|\.{3})[^=:]*$", line[:start][-300:]
        ):
            names = [text.strip(" .\"'") for text in _TEXT.findall(re.sub(r"\s\(.*|\s*\[.*", "", assigned[1]))[-1:]]
            names = [
                " ".join(name.split()) for name in (*names, assigned[1], line.partition(":")[0], line.partition("(")[0])
            ]
            count = len(fields(line[line.rfind("=", 0, start) + 1 : end], 0, None))
            keys = [{"key": name} | more for more in ({}, {"element": count}) for name in dict.fromkeys(names) if name]
            yield self._narrowed(keys, titles, row, {"take": "last"})
        try:
            tables = self._file.tables(headed=True)
        except ValueError:
            return
        table = tables[max(bisect_right(tables, row, key=lambda table: table.rows[0]) - 1, 0)] if tables else None
        if table and row in table.rows + table.totals:
            titles, columns = self._titles(table.rows[0]), self._columns(table, row)
            label = table.label(row).rstrip(":") or next(iter(fields(line, 0, None)), [""])[0]
            by_row = [{"row": label} | column for column in [Way()] * (table.shape(row).numbers == 1) + columns + [{}]]
            last = [column | {"take": "last"} for column in columns]
            first = self._file.header(table).name((0, 0))
            history = len(table.rows) > 1 and (_HISTORY.match(first) or not re.match(r"[^\W\d]|\d+$", label))
            groups = [
                [column for column in columns if len(table.rows) == 1 and not table.labelled and not label.isdigit()]
            ]
            groups += [last, by_row] if history else [by_row, last * (len(table.rows) > 1)]
            groups += [
                [column | {"take": take} for column in columns]
                for take in ("max-abs", "max", "min")
                if len(table.rows) > 1
            ]
            yield from (self._narrowed(ways, titles, row) for ways in groups)

    def _columns(self, table: Table, row: int) -> list[Way]:
        """The ways to name the columns in which the row has the number."""
        header, found = self._file.header(table), list[Way]()
        if record := wrapped_names(table):
            pairs = zip(record[table.rows.index(row) % len(record)], self._file.lines[row].split(), strict=False)
            return [{"column": name} for name, word in pairs if self._fits(word)]
        for group in [] if header.grid.fault else header.grid.groups():
            try:
                word = header.grid.total(row, group) if row in table.totals else header.grid.cells([row], group)[0]
            except ValueError:
                continue
            if not word or not (self._fits(word) or self._fits(word, ",") or re.search(r"[,ij(]", word)):
                continue
            names = [header.name(group), *(names[group] for names in header.spellings if group in names)]
            bare = [re.sub(r" ?\[.*\]$| \(.*\)$", "", name) for name in names[:1]]
            for more in [{}] if self._fits(word) else [{}, {"decimal": ","}, {"part": "real"}, {"part": "imaginary"}]:
                found += [{"column": name} | more for name in dict.fromkeys([*bare, *names, group[0] + 1]) if name]
        return found

    def _narrowed(self, ways: list[Way], titles: list[str], row: int, *last: Way) -> Iterator[Way]:
        """Each way as it is; then below a title without numbers; as the last; below any title; and by its number."""
        plain = [{"after": title} for title in titles if not re.search(r"\s\d", title)]
        numbered = [{"after": title} for title in titles if {"after": title} not in plain]
        for way in ways:
            yield from (way | more for more in chain([{}], plain, last, numbered))
            yield from (each for more in [{}, *plain[:2]] for each in self._occurrences(way | more, row))

    def _occurrences(self, way: Way, row: int) -> Iterator[Way]:
        def line(number: int) -> int:
            tried = self._take(way | {"occurrence": number, "take": "last"})
            return tried[1].series.lines[0] if tried and tried[1].series.lines else len(self._file.lines)

        yield from (way | {"occurrence": each} for each in ("last", "first"))
        if self._tries > 0 and line(2) <= row:
            yield way | {"occurrence": bisect_left(range(len(self._file.lines)), row, 2, key=line)}

    def _titles(self, row: int) -> list[str]:
        """Text above the row that other values would not change, the nearest first. Rows and assignments have none."""
        found = []
        for line in reversed(self._file.lines[max(row - 300, 0) : row]):
            if (text := _anchor(line)) and not re.search(
                r"[=:]\s*+[-+]?\d*+\.\d|\S\s\s++[-+]?\d*+\.\d++(?:\s|$)|\S(?:\t|  )\s*+\w\w.*(?:\t|  )\s*+\w\w", line
            ):
                numbered = re.search(rf"{re.escape(text)}\s*+\d++(?![.:/\w])", line)
                found += [text, *([numbered[0]] if numbered else [])]
        return list(dict.fromkeys(found))[:_TITLES]

    def _exact(self, row: int, start: int, end: int) -> Iterator[Iterable[Way]]:
        lines = self._file.lines
        line, before = lines[row], lines[row][:start]
        own = [text.strip("=: ")[-60:] for text in _TEXT.findall(before[-300:])[::-1][:2]]
        above = ((row - place, _anchor(lines[place])) for place in range(row - 1, max(row - 1000, -1), -1))
        anchors: list[Way] = [{"after": text, "line": 0} for text in own if len(text) > 1]
        anchors += [{"after": text, "line": count} for count, text in islice(filter(lambda pair: pair[1], above), 4)]
        ends = [{"line": row + 1}, {"line": row - self._file.text.rstrip().count("\n") - 1}]

        def placed(anchor: Way) -> list[Way]:
            skipped = line.find(anchor["after"]) + len(anchor["after"]) if not anchor["line"] else 0
            marks = (None, ",") if "," in line[start:end] else (None,)
            return [anchor | {"field": len(fields(line[:end], skipped, mark)), "decimal": mark} for mark in marks]

        ways = [way for anchor in anchors for way in placed(anchor)]
        ways += [{"pattern": rf"{re.escape(text)}[\s=:]*([-+]?[\d.]+(?:[eE][-+]?\d+)?)"} for text in own[:1]]
        left = len(before.rstrip()) + 1  # the blanks before it belong to its field, which a longer number would fill
        ways += [anchor | {"characters": [left, end]} for anchor in anchors]
        near = (each for way in ways for each in chain([way], self._occurrences(way, row)))
        ends.sort(key=lambda way: abs(way["line"]))
        yield chain(near, *map(placed, ends), (way | {"characters": [left, end]} for way in ends))

    def _derived(self) -> Iterator[Way]:
        """What a column or a key comes to, where the number is not printed."""
        columns: dict[str, Way] = {}
        for name, _ in assignments(self._file.text[: 2**20]):
            columns[name] = {"key": name}
        for table in [] if self._file.is_json else self._file.tables(headed=True)[:200]:
            header, titles = self._file.header(table), self._titles(table.rows[0])[:1]
            for group in (group for group in header.grid.groups(vectors=True) if header.grid.columns[group[0]].numeric):
                for more in [{}, *({"after": title} for title in titles)]:
                    way = more | {"column": header.name(group) or group[0] + 1}
                    columns[str(way)] = way
        for way in columns.values():
            if self._take(way | {"take": "last", "part": "magnitude"}) or self._take(
                way | {"take": "max", "part": "dB"}
            ):
                parts, takes = ("magnitude", "dB", "phase"), (Way(), {"take": "last"}, {"take": "max"}, {"take": "min"})
                yield from (way | {"part": part} | take for part in parts for take in takes)
            elif (tried := self._take(way | {"take": "last"})) and tried[1].count > 1:
                overs: list[Way] = [{}, {"over": tried[1].series.clock}, {"over": "rows"}]
                for take in (Way(take="sum"), *(Way(take=each) | over for each in ("mean", "rms") for over in overs)):
                    yield from (way | take | more for more in ({}, {"occurrence": "all"}, {"occurrence": "last"}))


def _anchor(line: str) -> str:
    """The line's longest run of words."""
    text = max(_TEXT.findall(line[:300]), key=len, default="").strip("*=#~<>-:, ")
    return text[:70].rpartition(" ")[0].strip() if len(text) > 70 else text if len(text) > 1 else ""
