"""Measured data, from a table as an instrument or a spreadsheet saved it."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from evosift.evaluators.errors import Failure
from evosift.evaluators.readers import columns
from evosift.evaluators.readers.contents import contents
from evosift.evaluators.readers.curves import in_rows_of, numbers, whole_series
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.headers import header_of
from evosift.evaluators.readers.series import NotFound, Series
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.formats.numerals import decimal_mark
from evosift.models.formats.text import decode, decode_loosely
from evosift.models.match import Column, Match
from evosift.models.reading import Reading
from evosift.models.schema import validate
from evosift.models.study import Study

_FILE_KEYS = {"column", "over", "encoding", "decimal"}
_NUMBER = re.compile(r"[-+]?[.,]?\d")
_SPREADSHEET_ERROR = re.compile(r"^#(?:DIV/0!|N/A|NUM!|VALUE!|REF!|NAME\?)(?=[,;\t])", re.MULTILINE)
_ADVICE = re.compile(r"; (?:add|choose a table with) (?:occurrence|after).*")  # of keys that a match does not have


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
    kept = {key: value for key, value in match if key not in _FILE_KEYS and not isinstance(value, Column)}
    return validate(Match, kept | {"match": sources.get(None, sources)}, f"objectives.{name}")


def read_measured(data: bytes, name: str, match: Match, reading: Reading | None = None) -> dict[str, list[float]]:
    """The fields of `Measured`, for the output `name`. Rows without a measured value are left out.

    Only the numbers matter, so a header in an unknown code page does no harm. Raises ValueError.
    """
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        decode(data)  # which says what to do with a workbook
    text = decode_loosely(data, match.encoding)
    if text.count("\n") > 2 * limits.CURVE_POINTS:
        raise ValueError(f"it has more than the limit of {limits.CURVE_POINTS:,} rows")
    file = ResultFile("it", f"{text}\n", match.decimal)
    if error_cell := _SPREADSHEET_ERROR.search(text):  # it would pass for a comment
        raise ValueError(f"line {file.line_number(error_cell.start())} has {error_cell[0]}, which is not a number")
    try:
        wanted = _choose_columns(file, name, match, reading)
        cells = {key: _column(file, column) for key, column in wanted.items()}
        words = (word for series in cells.values() for word in series.words)
        file = replace(file, decimal=file.decimal or decimal_mark(words, cells["y"].usual_mark))
        return _measured_rows(file, cells)
    except Failure as failure:
        raise ValueError(_reworded(failure.reason)) from None
    except NotFound as error:
        raise ValueError(f"{error}{'' if str(error).endswith('?') else '.'} {contents(file)}") from None


def _choose_columns(file: ResultFile, name: str, match: Match, reading: Reading | None) -> dict[str, int | str]:
    """A column that is not stated is the one headed as the simulator's is, or else the only one that it can be."""
    tables = file.tables(headed=True)
    if not tables:
        raise ValueError("there is no row of numbers in it")
    header = header_of(max(tables, key=lambda table: len(table.rows)))
    wanted: dict[str, int | str] = {
        key: given.column for key in ("deviation", "weight") if isinstance(given := getattr(match, key), Column)
    }

    def place(*names: int | str | None) -> int | None:
        found = (header.find(each) for each in names if isinstance(each, str))
        return next((each[1][0] + 1 for each in found if each), None)

    def position(column: int | str | None) -> int | None:
        return column if isinstance(column, int) else place(column)

    y = match.column or place(name, reading.column if reading else None)
    x = match.over or place(reading.over if reading else None)
    taken = {position(column) for column in (x, y, *wanted.values())}
    # A column of numbers with their units is no column of labels, and must not be passed over.
    grid = header.grid
    numeric = [
        each.numeric or _NUMBER.match(grid.cell(grid.table.rows[0], (i, i))) for i, each in enumerate(grid.columns)
    ]
    free = [number for number, holds in enumerate(numeric, 1) if holds and number not in taken]
    if y is None:
        if not free or len(free) > 1 + (x is None):
            raise NotFound("say which column was measured, as in column: 2")
        y = free.pop()
    if x is None and free:
        x = free[0]
        counts_rows = _column(file, x).words[:3] in (["0", "1", "2"], ["1", "2", "3"])
        if len(free) > 1 and (counts_rows or x > (position(y) or x)):
            raise NotFound("say which column holds the abscissae, as in over: 1")
    return {"y": y} | ({} if x is None else {"x": x}) | wanted


def _column(file: ResultFile, column: int | str) -> Series:
    """What would be a warning about a simulator's file is an error here, since this is read only once."""
    doubts: list[str] = []
    series = whole_series("", file, columns.select(file, Reading(column=column)), doubts)
    if doubts:
        raise ValueError(_reworded(doubts[0]))
    return series


def _measured_rows(file: ResultFile, cells: dict[str, Series]) -> dict[str, list[float]]:
    y = cells["y"]
    rows = [row for row, value in enumerate(numbers("", Reading(), file, y)) if not math.isnan(value)]
    if not 0 < len(rows) <= limits.CURVE_POINTS:
        raise ValueError(f"it has {len(rows):,} measured values; give 1 to {limits.CURVE_POINTS:,}")
    offsets = type(y.offsets)("q", (y.offsets[row] for row in rows))
    kept = replace(y, words=[y.words[row] for row in rows], offsets=offsets)
    found = {key: numbers("", Reading(), file, in_rows_of("", file, each, kept)) for key, each in cells.items()}
    for key, values in found.items():
        for offset in (offset for offset, value in zip(offsets, values, strict=True) if not math.isfinite(value)):
            raise ValueError(f"line {file.line_number(offset)}: {cells[key].place} is not a finite number")
    return found


def _reworded(reason: str) -> str:
    """The readers speak of what a simulator wrote."""
    reason = re.sub(r'^wrote "" to (line \d+) of it (?:as|with) ', r"\1 has ", reason)
    reason = re.sub(r'^(?:wrote "" to it in a table that|"" in it) ', "the data ", reason)
    return _ADVICE.sub("; keep one table in the file, and no text in or among its rows", reason)
