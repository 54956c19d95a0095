"""Measured data, from a table as an instrument or a spreadsheet saved it."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from evosift.evaluators.readers import columns
from evosift.evaluators.readers.advice import as_yaml, changed
from evosift.evaluators.readers.contents import contents
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.headers import Fit, Header
from evosift.evaluators.readers.sections import anchors
from evosift.evaluators.readers.series import Doubt, Missing, Refusal, Series, Way
from evosift.evaluators.readers.taking import moments_or_numbers, numbers
from evosift.models import limits, units
from evosift.models.errors import InputError
from evosift.models.formats.delimited import check_width
from evosift.models.formats.numerals import decimal_mark, is_missing, is_number
from evosift.models.formats.text import decode_loosely, refuse_workbook
from evosift.models.match import FILE_KEYS, Column, Match
from evosift.models.reading import Reading
from evosift.models.schema import validate
from evosift.models.study import Study

_NUMBER = re.compile(r"[-+]?[.,]?\d")
_GAP_MARK = re.compile(
    r"-?9{3,}(?:\.9*|\.0)|-99\.9+|-?9\.9\d*e\+3\d|-?1e\+(?:2\d|3\d)|-32768\.0"
)  # as Python writes them
_FAR = 3  # such a mark lies this many times the span of the other values outside of them


def with_measured_data(study: Study, read: Callable[[str], bytes]) -> Study:
    """The study with the contents of its measured files in place of their names. `read` may raise ValueError."""
    found = {
        name: _resolved(name, match, study.evaluator.outputs.get(name), read)
        for name, match in study.matches.items()
        if match.files
    }
    return study.model_copy(update={"written_objectives": study.written_objectives | found}) if found else study


def _resolved(name: str, match: Match, reading: Reading | None, read: Callable[[str], bytes]) -> Match:
    sources: dict[str | None, Any] = dict(match.sources)
    for case, file in match.sources.items():
        if isinstance(file, str):
            try:
                sources[case] = read_measured(read(file), name, match, reading)
            except ValueError as error:
                raise InputError.at(f"objectives.{name}.match", f"{file}: {error}") from None
    kept = {key: value for key, value in match if key not in FILE_KEYS and not isinstance(value, Column)}
    return validate(Match, kept | {"match": sources.get(None, sources)}, f"objectives.{name}")


def read_measured(data: bytes, name: str, match: Match, reading: Reading | None = None) -> dict[str, list[float]]:
    """The fields of `Measured`, for the output `name`. Rows without a measured value are left out.

    Only the numbers matter, so a header in an unknown code page does no harm. Raises ValueError.
    """
    refuse_workbook(data)
    text = decode_loosely(data, match.encoding)
    if text.count("\n") > 2 * limits.CURVE_POINTS:
        raise ValueError(f"it has more than the limit of {limits.CURVE_POINTS:,} rows")
    file = ResultFile("it", f"{text}\n", match.decimal)
    for number, line in enumerate(file.lines, 1):
        check_width(line, number)
    try:
        return _read(file, name, match, reading or Reading())
    except Refusal as refusal:
        sentences = [
            re.sub(
                r"; (?:say|choose) [^;]*occurrence$",
                "; keep one table in the file, or name it with after",
                str(refusal),
            )
        ]
        if tried := "; ".join(filter(None, (_tried(file, name, match, reading, way) for way in refusal.ways[:4]))):
            sentences.append(f"Beside match, {tried}")
        sentences += [contents(file)] if isinstance(refusal, Missing) else []
        raise ValueError(". ".join(sentences).replace("?. ", "? ")) from None


def _tried(file: ResultFile, name: str, match: Match, reading: Reading | None, way: Way) -> str:
    if not set(way) <= set(FILE_KEYS):
        return ""
    try:
        found = _read(
            replace(file, decimal=way.get("decimal", file.decimal)),
            name,
            match.model_copy(update=way),
            reading or Reading(),
        )
    except Refusal:
        return ""
    return f"{as_yaml(way)[1:-1]} reads {len(found['y']):,} values from {min(found['y']):.6g} to {max(found['y']):.6g}"


def _read(file: ResultFile, name: str, match: Match, simulated: Reading) -> dict[str, list[float]]:
    header = _main_table(file, match.after)
    wanted = _choose_columns(header, name, match, simulated)
    reading = Reading(column=wanted["y"], after=match.after, dates=match.dates)
    # An instrument writes its settings above the data, as labelled rows.
    main = header.grid.table
    tables = [
        table
        for table in file.tables(headed=True)
        if table is main or table.follows is main or not (table.minor or (table.labelled and table.end < main.rows[0]))
    ]
    y = columns.select(file, reading, tables)
    for rival, doubt in y.rivals:
        if columns.select(file, changed(reading, rival), tables).words != y.words:
            raise doubt
    marks = [mark.casefold() for mark in match.missing or () if isinstance(mark, str)]
    _keep(y, [not is_missing(word) and word.casefold() not in marks for word in y.words])
    mark = file.decimal or decimal_mark(_words(y, wanted), y.usual_mark)
    values = numbers(y, reading, mark)
    counts = [not math.isnan(value) and value not in (match.missing or ()) for value in values]
    _keep(y, counts)
    if not 0 < len(y.words) <= limits.CURVE_POINTS:
        raise Refusal(f"it has {len(y.words):,} measured values; give 1 to {limits.CURVE_POINTS:,}")
    assert y.beside
    found = {}
    for key, column in wanted.items():
        series = y if key == "y" else y.beside(column)
        found[key] = (moments_or_numbers if key == "x" else numbers)(series, reading, mark)
        for line in (line for line, value in zip(series.lines, found[key], strict=True) if not math.isfinite(value)):
            raise Refusal(f"line {line + 1}: {series.place} is not a finite number")
    if match.missing is None:
        _check_gap_marks(y, found["y"])
    if y.units and simulated.unit and (by := units.factor(y.units[0], simulated.unit)):
        found |= {
            key: [value * by.numerator / by.denominator for value in found[key]]
            for key in found.keys() & {"y", "deviation"}
        }
    return found


def _main_table(file: ResultFile, after: str | None) -> Header:
    start = anchors(file.lines, after)[-1] if after else -1
    if not (tables := [table for table in file.tables(headed=True) if table.end > start]):
        raise Refusal("there is no row of numbers in it")
    numbered = [table for table in tables if not table.labelled and not table.minor] or tables
    return file.header(numbered[0] if after else max(numbered, key=lambda table: len(table.rows)))


def _choose_columns(header: Header, name: str, match: Match, reading: Reading) -> dict[str, int | str]:
    """A column that is not stated is the one headed as the simulator's is, or else the only one that it can be."""
    wanted: dict[str, int | str] = {
        key: given.column for key in ("deviation", "weight") if isinstance(given := getattr(match, key), Column)
    }

    def place(*names: int | str | None) -> int | None:
        found = (header.find(each) for each in names if isinstance(each, str))
        return next((each[1][0][0] + 1 for each in found if each and len(each[1]) == 1 and each[0] < Fit.LOOSE), None)

    def position(column: int | str | None) -> int | None:
        return column if isinstance(column, int) else place(column)

    y = match.column or place(name, reading.column)
    x = match.over or place(reading.over)
    taken = {position(column) for column in (x, y, *wanted.values())}
    # A column of dates, or of numbers with their units, is no column of labels, and must not be passed over.
    grid = header.grid
    firsts = [grid.cells(grid.table.rows[:3], (i, i)) for i in range(len(grid.columns))]
    free = [
        i + 1
        for i, each in enumerate(grid.columns)
        if (each.numeric or _NUMBER.match(firsts[i][0])) and i + 1 not in taken
    ]
    if y is None:
        if not free or len(free) > 1 + (x is None):
            ways = ({"column": header.name((i - 1, i - 1)) or i} for i in free[x is None :])
            raise Missing("say which column was measured", *ways)
        y = free.pop()
    if x is None and free:
        x = free[0]
        if len(free) > 1 and (firsts[x - 1] in (["0", "1", "2"], ["1", "2", "3"]) or x > (position(y) or x)):
            raise Missing(
                "say which column holds the abscissae", *({"over": header.name((i - 1, i - 1)) or i} for i in free)
            )
    return {"y": y} | ({} if x is None else {"x": x}) | wanted


def _keep(series: Series, counts: list[bool]) -> None:
    series.words = [word for word, kept in zip(series.words, counts, strict=True) if kept]
    series.lines = [line for line, kept in zip(series.lines, counts, strict=True) if kept]


def _words(y: Series, wanted: dict[str, int | str]) -> list[str]:
    """The numbers of all the columns, any of which may show the decimal mark."""
    assert y.beside
    others = (y.beside(column).words for key, column in wanted.items() if key != "y" and y.words)
    return [word for words in (y.words, *others) for word in words if is_number(word)]


def _check_gap_marks(series: Series, values: list[float]) -> None:
    """Loggers write -9999 and its kin for a gap. Such a value, far from all the others, is not taken on trust."""
    marks = {value for value in set(values) if _GAP_MARK.fullmatch(repr(value))}
    if marks and (others := [value for value in values if value not in marks]):
        low, high = min(others), max(others)
        reach = _FAR * (high - low or abs(high))
        for mark in (mark for mark in sorted(marks) if not low - reach <= mark <= high + reach or mark < 0 <= low):
            place = values.index(mark)
            usual = f"line {series.lines[place] + 1} has {series.words[place]}, which is a usual mark for a gap"
            raise Doubt(
                f"{usual}; say with missing whether it is one",
                {"missing": [int(mark) if abs(mark) < 1e9 and mark.is_integer() else mark]},
                {"missing": []},
            )
