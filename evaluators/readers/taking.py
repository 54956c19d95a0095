"""From a reading to its value: select the words, read them as numbers, and take one, a list or a curve."""

import contextlib
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evosift.evaluators.process.log import CUT_MARK
from evosift.evaluators.readers import columns, keys, places
from evosift.evaluators.readers.documents import at_path
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.sections import anchors
from evosift.evaluators.readers.series import Doubt, Missing, Refusal, Series, occurrence_of
from evosift.models import limits, units
from evosift.models.curves import Curve, Unfit, wrapped
from evosift.models.formats.dates import UnknownOrder, is_moment, read_moments
from evosift.models.formats.numerals import UnknownMark, decimal_mark
from evosift.models.formats.text import shorten
from evosift.models.formats.values import REAL, OtherForm, is_complex, items_of, read_value
from evosift.models.reading import LOG_FILE, ROWS, Reading

_UNEVEN = 1e-3  # uneven steps that move a mean by less than this share of the values' size are only rounded times
_WITH_UNIT = re.compile(rf"({REAL}) ?([^\W\d]\S*+)")


@dataclass(frozen=True)
class Taken:
    """`series` holds the values that were used. `place` is the one of them that `value` came from, if there is one."""

    value: Any
    series: Series
    count: int  # of the values that there were
    place: int | None = None
    note: str = ""
    unit: str = ""  # as printed, if it is one whose prefix could change


def take(name: str, reading: Reading, file: ResultFile) -> Taken:
    """The value, whatever its rivals would give. Raises `Refusal`."""
    if reading.decimal and reading.decimal != file.decimal:
        file = replace(file, decimal=reading.decimal)
    cut = file.name == LOG_FILE and CUT_MARK in file.text
    file = file.without_cut_line if cut else file
    whole = _elements(_select(name, reading, file), reading)
    count = len(whole.words)
    if count < (reading.last or 0):
        raise Refusal(f"it wrote {count} values, fewer than the last {reading.last} to take", cause="too short")
    used = range(count)[-(reading.last or count) :]
    used = {"first": used[:1], "last": used[-1:]}.get(reading.take or "", used)
    if reading.is_curve and len(used) > limits.CURVE_POINTS:
        raise Refusal(f"it wrote {len(used):,} values; the limit is {limits.CURVE_POINTS:,}", cause="too long")
    series = _part(whole, used)
    if cut:
        _check_cut(reading, file, series.lines)
    values, unit = _in_one_unit(series, reading, file.decimal or _mark(whole))
    taken = Taken(values, series, count, unit=unit)
    if reading.over not in (None, ROWS):
        return _over(taken, reading, _part(_abscissae(whole, reading.over, file), used), file)
    if reading.take == "all":
        return taken
    if not math.isfinite(sum(values)) and (faulty := [n for n, value in enumerate(values) if not math.isfinite(value)]):
        return replace(taken, value=math.nan, place=faulty[0])
    if reading.take in ("mean", "rms") and reading.over is None and whole.clock and whole.beside:
        _check_even(values, reading, whole, used, file)
    return _one(taken, reading)


def numbers(series: Series, reading: Reading, mark: str | None) -> list[float]:
    words, text = series.words, "".join(series.words)
    if mark == "." and not reading.part and text.isascii() and "_" not in text:
        with contextlib.suppress(ValueError):
            return list(map(float, words))
    values: list[float] = []
    may_be_real = bool(reading.part) and any(map(is_complex, words))
    try:
        for word in words:
            values.append(read_value(word, mark, reading.part, may_be_real=may_be_real))
    except ValueError as error:
        raise _at(series, len(values), error) from None
    return values


def moments_or_numbers(series: Series, reading: Reading, mark: str | None) -> list[float]:
    """Abscissae, which may be dates or clock times."""
    if not all(map(is_moment, series.words)):
        odd = next((place for place, word in enumerate(series.words) if not is_moment(word)), 0)
        if odd:
            raise _at(series, odd, ValueError(f"{shorten(series.words[odd])}, which is not a date"))
        return numbers(series, reading.model_copy(update={"part": None}), mark)
    try:
        return read_moments(series.words, reading.dates)
    except ValueError as error:
        raise _at(
            series, next((n for n, word in enumerate(series.words) if repr(word) in str(error)), 0), error
        ) from None


def _at(series: Series, place: int, error: ValueError) -> Refusal:
    message = f"{f'line {series.lines[place] + 1}' if series.lines else 'it'} has {error}"
    if isinstance(error, UnknownMark):
        return Doubt(message, {"decimal": "."}, {"decimal": ","})
    if isinstance(error, UnknownOrder):
        return Doubt(f"{message}; say which with dates", {"dates": "day-first"}, {"dates": "month-first"})
    return Doubt(message, *error.ways) if isinstance(error, OtherForm) else Refusal(message)


def _select(name: str, reading: Reading, file: ResultFile) -> Series:
    if reading.line is not None:
        return places.select(file, reading)
    if reading.column is not None or reading.row is not None:
        return columns.select(file, reading)
    key, absent = reading.key or name, None
    if reading.pattern is None and (part := _document_part(reading, file)):
        try:
            series = at_path(part.document, key)
            return replace(series, beside=lambda over: at_path(part.document, str(over)), clock="time")
        except Missing as missing:
            if part.is_json:
                raise
            absent = missing  # in YAML, it may still be the name on one line
    try:
        return keys.select(name, file, reading)
    except Missing as missing:
        if reading.pattern is not None or str(missing):
            raise
        absent = absent if absent and "." in key else missing
    try:  # the key may be the label of a row
        series = columns.select(file, reading.model_copy(update={"row": key}))
    except Doubt as doubt:
        if file.name == LOG_FILE:
            raise absent from None
        raise Doubt(str(doubt), *({"key": None, "row": key} | way for way in doubt.ways)) from None
    except Refusal:
        raise absent from None
    if file.name == LOG_FILE:  # a solver that failed to print the key may still have echoed its input
        raise Missing(f'only a row has that label; if you mean it, write row: "{key}"', {"key": None, "row": key})
    return series


def _document_part(reading: Reading, file: ResultFile) -> ResultFile | None:
    """The file, if it is JSON, YAML or XML; or the JSON that follows `after` in it."""
    if reading.after:
        if reading.occurrence not in (None, "last"):
            return None
        file = replace(file, text="\n".join(file.lines[anchors(file.lines, reading.after)[-1] + 1 :]))
        return file if file.is_json else None
    if file.is_json and reading.occurrence:
        raise Refusal("occurrence does not apply to JSON; put the item's number in the key", {"occurrence": None})
    return file if not reading.occurrence and (file.is_json or file.document is not None) else None


def _elements(series: Series, reading: Reading) -> Series:
    """One `element` of each list. Without that, a `take` that needs several values opens a lone list."""
    words = series.words
    if reading.element:
        lists = [words] if not series.lines and len(words) > 1 else list(map(items_of, words))
        for place in (place for place, items in enumerate(lists) if len(items) < reading.element):
            raise _at(series, place, ValueError(f"{len(lists[place])} elements, not {reading.element}"))
        return replace(series, words=[items[reading.element - 1] for items in lists])
    several = reading.is_curve or reading.at is not None or reading.take not in (None, "first", "last")
    if several and len(words) == 1 and not reading.part and not series.tables and len(items := items_of(words[0])) > 2:
        return replace(series, words=items, lines=series.lines * len(items), units=series.units * len(items))
    return series


def _part(series: Series, used: range) -> Series:
    part = slice(used.start, used.stop)
    return replace(series, words=series.words[part], lines=series.lines[part], units=series.units[part])


def _mark(series: Series) -> str | None:
    commas = series.usual_mark is None or "," in "".join(series.words)
    return decimal_mark(series.words, series.usual_mark) if commas else "."


def _in_one_unit(series: Series, reading: Reading, mark: str | None) -> tuple[list[float], str]:
    """The numbers, scaled where their printed unit is the reading's with another prefix; and the last such unit."""
    if reading.unit and any(word[-1:].isalpha() for word in series.words):  # as in 3.5ms
        pairs = (
            [(word, "") for word in series.words] if not series.units else zip(series.words, series.units, strict=True)
        )
        parted = [
            match.groups()
            if (match := _WITH_UNIT.fullmatch(word)) and units.factor(match[2], reading.unit)
            else (word, unit)
            for word, unit in pairs
        ]
        series = replace(series, words=[word for word, _ in parted], units=[unit for _, unit in parted])
    values = numbers(series, reading, mark)
    printed = [unit for unit in dict.fromkeys(series.units) if units.is_known(unit)]
    if not printed or reading.part in ("phase", "dB"):
        return values, ""
    factors = {
        unit: factor for unit in printed if (factor := units.factor(unit, reading.unit or printed[0])) not in (None, 1)
    }
    if factors and not reading.unit:
        raise Doubt(
            f"its values are in {' and '.join(printed)}; say with unit which you want",
            *({"unit": unit} for unit in printed),
        )
    for unit in (unit for unit in factors if unit.isupper() and unit == str(reading.unit).upper()):
        raise Doubt(f"it is in {unit}, which may be {reading.unit} in capitals", {"unit": unit})
    if factors:
        scales = (factors.get(unit) for unit in series.units)
        values = [
            value * by.numerator / by.denominator if by else value for value, by in zip(values, scales, strict=True)
        ]
    return values, next(iter(factors), printed[-1])


def _abscissae(series: Series, over: Any, file: ResultFile) -> Series:
    """A column or a key beside the values; or else a number in the title above each."""
    try:
        if series.beside:
            other = _elements(series.beside(over), Reading(take="all"))
            if len(other.words) == len(series.words):
                return other
        missing = Missing(f"its {len(series.words):,} values do not have as many abscissae")
    except Missing as error:
        missing = error
    if isinstance(over, int) or not series.lines:
        raise missing
    return keys.stated_above(file, over, series.lines)


def _over(taken: Taken, reading: Reading, across: Series, file: ResultFile) -> Taken:
    x, y = moments_or_numbers(across, reading, file.decimal or _mark(across)), taken.value
    note = f" over {across.place}, from {across.words[0]} to {across.words[-1]}"
    if reading.is_curve:
        return replace(taken, value={"x": x, "y": y}, note=note)
    if not all(map(math.isfinite, x)):
        return replace(taken, value=math.nan)
    try:
        with np.errstate(all="ignore"):
            y = np.unwrap(y, period=360) if reading.is_phase else np.array(y)
            if reading.at is None:
                value = _weighted(np.array(x), y, reading)
            else:
                value = Curve(np.array(x), y).at(np.array([reading.at]), "the place asked for")[0]
                note += f"; interpolated at {reading.at:.15g}"
    except Unfit as error:
        raise Refusal(f"it wrote the curve {error}", cause=error.cause) from None
    return replace(taken, value=_as_printed(float(value), taken.value, reading), note=note)


def _as_printed(value: float, values: list[float], reading: Reading) -> float:
    """A phase that was unwrapped goes back into the range that the others are in."""
    return float(wrapped(np.array(value))) if reading.is_phase and max(map(abs, values)) <= 180 else value


def _weighted(x: Any, y: Any, reading: Reading) -> float:
    """The mean or rms by the trapezoidal rule."""
    steps = np.diff(x)
    if len(x) == 1:
        return float(abs(y[0]) if reading.take == "rms" else y[0])
    if not ((steps >= 0).all() or (steps <= 0).all()) or x[0] == x[-1]:
        raise Unfit("not in order", "with abscissae that turn back or stand still, so they cannot weigh a mean")
    mean = np.trapezoid(y**2 if reading.take == "rms" else y, x) / (x[-1] - x[0])
    return float(np.sqrt(mean) if reading.take == "rms" else mean)


def _check_even(values: list[float], reading: Reading, whole: Series, used: range, file: ResultFile) -> None:
    """A plain mean of values at uneven times is not the mean over time."""
    assert whole.beside and whole.clock
    try:
        clock = whole.beside(whole.clock)
        x = np.array(moments_or_numbers(_part(clock, used), reading, file.decimal or _mark(clock)))
        if len(clock.words) != len(whole.words):
            return
        with np.errstate(all="ignore"):
            y = np.array(values)
            moved = abs(_weighted(x, y, reading) - _weighted(np.arange(len(y)), y, reading))
            if not moved > _UNEVEN * np.abs(y).mean():
                return
    except (Refusal, Unfit):
        return
    uneven = f"the steps of {clock.place} are uneven, so the {reading.take} over them is not that of the rows"
    raise Doubt(f"{uneven}; say which with over", {"over": whole.clock}, {"over": ROWS})


def _one(taken: Taken, reading: Reading) -> Taken:
    values, words = taken.value, taken.series.words
    if reading.take is None and len(set(values)) > 1:
        ways = ({"take": each} for each in ("last", "first", "max", "min", "all"))
        raise Doubt(f"it wrote {len(values)} values, from {words[0]} to {words[-1]}; say which with take", *ways)
    if reading.take in ("mean", "sum", "rms") and len(values) > 1:
        if reading.take == "rms":
            return replace(taken, value=math.hypot(*values) / math.sqrt(len(values)))
        parts = np.unwrap(values, period=360).tolist() if reading.is_phase and reading.take == "mean" else values
        try:
            total = math.fsum(parts)
        except OverflowError:
            total = math.inf
        return replace(
            taken, value=total if reading.take == "sum" else _as_printed(total / len(parts), values, reading)
        )
    sizes = list(map(abs, values)) if reading.take in ("max-abs", "rms") else values
    value = min(sizes) if reading.take == "min" else max(sizes)
    return replace(taken, value=value, place=sizes.index(value))


def _check_cut(reading: Reading, file: ResultFile, lines: list[int]) -> None:
    """Refuse a value that the part which was cut out of the log could change."""
    cut = file.lines.index(CUT_MARK.strip())
    titles = anchors(file.lines, reading.after) if reading.after else []
    at_end, at_start = not lines or lines[0] > cut, not lines or lines[-1] < cut
    occurrence = occurrence_of(reading)
    if reading.is_curve or reading.over is not None:
        whole = False
    elif isinstance(occurrence, int) or occurrence == "first":
        whole = at_start and (reading.take in (None, "first") or any(lines[-1] < title < cut for title in titles))
    elif reading.take == "last" or reading.last or (occurrence == "last" and (not titles or titles[-1] > cut)):
        whole = at_end
    else:
        whole = reading.take is None or (reading.take == "first" and at_start)
    if not whole:
        raise Refusal(
            "the log is so long that its middle was cut out; write the output to a file", cause="log too long"
        )
