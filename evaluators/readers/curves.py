"""An output of many values: a column as a list, or as a curve over another column."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
from evosift.evaluators.readers.series import Selection, Series
from evosift.models import limits
from evosift.models.curves import Curve, Unfit
from evosift.models.formats.numerals import decimal_mark
from evosift.models.reading import Reading

Select = Callable[[Reading], Selection]


def read_curve(name: str, reading: Reading, file: ResultFile, found: Found, select: Select) -> None:
    """Add a list, a curve, or a curve's value `at` one abscissa to `found`. Raises `Failure`."""
    series = whole_series(name, file, select(reading), found.warnings)
    if len(series.words) > limits.CURVE_POINTS and reading.at is None and not reading.last:
        reason = f'wrote {len(series.words):,} values of "{name}" to {file.name}; the limit is {limits.CURVE_POINTS:,}'
        raise Failure(f"{name} too long", reason)
    if len(series.words) < (reading.last or 0):
        reason = f'wrote {len(series.words)} values of "{name}" to {file.name}, fewer than the last {reading.last}'
        raise Failure(f"{name} too short", reason)
    if reading.last:
        series = replace(series, words=series.words[-reading.last :], offsets=series.offsets[-reading.last :])
    values = numbers(name, reading, file, series)
    lines = [file.line_number(series.offsets[end]) for end in (0, -1)] if series.offsets else []
    source = f"{file.name}, " + "lines {} to {}, ".format(*lines) if lines else f"{file.name}, "
    source += f"{series.place}; {len(values):,} values"
    if reading.over is None:
        found[name], found.sources[name] = values, source
        return
    key = "column" if reading.column is not None else "key"
    across = reading.model_copy(update={key: reading.over, "pattern": None, "part": None})
    places = whole_series(name, file, select(across), found.warnings)
    if reading.column is not None:
        places = in_rows_of(name, file, places, series)
    if len(places.words) != len(values):
        reason = f'wrote {len(values):,} values of "{name}" to {file.name}, and {len(places.words):,} abscissae'
        raise Failure(f"{name} not a curve", reason)
    x = numbers(name, across, file, places)
    source += f" over {places.place}, from {x[0]:.6g} to {x[-1]:.6g}"
    found[name] = {"x": x, "y": values} if reading.at is None else _value_at(name, file, x, values, reading.at)
    found.sources[name] = source if reading.at is None else f"{source}; interpolated at {reading.at:.15g}"


def whole_series(name: str, file: ResultFile, selection: Selection, warnings: list[str]) -> Series:
    """The selection's values. Its doubts are added to `warnings`."""
    series, doubts = selection.series, list(selection.series.doubts)
    for rival in selection.rivals:
        try:
            differs = rival.read().words != series.words
        except ValueError:
            differs = True
        if differs and rival.fatal:
            raise Failure(f"{name} ambiguous", f'wrote "{name}" to {file.name} in a table that {rival.doubt}')
        doubts += [rival.doubt] * differs
    warnings += [f'"{name}" in {file.name} {doubt}' for doubt in dict.fromkeys(doubts)]
    return series


def in_rows_of(name: str, file: ResultFile, column: Series, other: Series) -> Series:
    """The cells of a column that stand in the same rows as the other's. A blank among them is a failure."""
    if column.offsets == other.offsets:
        return column
    cells = dict(zip(column.offsets, column.words, strict=True))
    for offset in (offset for offset in other.offsets if offset not in cells):
        reason = f'wrote "{name}" to line {file.line_number(offset)} of {file.name} with a blank in {column.place}'
        raise Failure(f"{name} not a curve", reason)
    return replace(column, words=[cells[offset] for offset in other.offsets], offsets=other.offsets)


def numbers(name: str, reading: Reading, file: ResultFile, series: Series) -> list[float]:
    mark, values = file.decimal or decimal_mark(series.words, series.usual_mark), []
    try:
        for word in series.words:
            values.append(file.number(name, word, mark, reading.part))
    except Failure as failure:
        raise with_line(failure, file, series, len(values)) from None
    return values


def with_line(failure: Failure, file: ResultFile, series: Series, place: int) -> Failure:
    """The failure to read the word at this place of a series, naming its line."""
    line = f"line {file.line_number(series.offsets[place])} of " if series.offsets else ""
    return Failure(failure.cause, failure.reason.replace(f" to {file.name} as", f" to {line}{file.name} as", 1))


def _value_at(name: str, file: ResultFile, x: list[float], y: list[float], at: float) -> float:
    if not all(map(math.isfinite, x)):
        return math.nan
    try:
        with np.errstate(all="ignore"):
            return float(Curve(np.array(x), np.array(y)).at(np.array([at]), "the place asked for")[0])
    except Unfit as error:
        raise Failure(f"{name} {error.cause}", f'wrote "{name}" to {file.name} {error}') from None
