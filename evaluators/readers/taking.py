"""From a reading to its value: select the words, read them as numbers, and take one, a list or a curve."""

import contextlib
import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, get_args

import numpy as np

from evosift.evaluators.process.log import CUT_MARK
from evosift.evaluators.readers import columns, keys, places
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.numbers import abscissae, elements, in_one_unit, mark_of
from evosift.evaluators.readers.series import Doubt, Missing, Refusal, Series, occurrence_of
from evosift.models import limits
from evosift.models.curves import Curve, Unfit, wrapped
from evosift.models.formats.dates import DateOrder, is_moment
from evosift.models.reading import LOG_FILE, ROWS, Reading, turn_of

_ROUNDED = 0.02  # steps that differ by less than this share are even, and only their times are rounded
_MOVED = 1e-3  # the share of the values' size by which uneven steps must move a mean to matter


@dataclass(frozen=True)
class Taken:
    """`series` holds the values that were used. `place` is the one of them that `value` came from, if there is one."""

    value: Any
    series: Series
    count: int  # of the values that there were
    unit: str  # as printed, if it is one whose prefix could change
    place: int | None = None
    note: str = ""


def take(name: str, reading: Reading, file: ResultFile) -> Taken:
    """The value, whatever its rivals would give. Raises `Refusal`."""
    file = file.with_decimal(reading.decimal)
    cut = file.name == LOG_FILE and CUT_MARK in file.text
    file = file.without_cut_line if cut else file
    whole = elements(_select(name, reading, file), reading)
    if (count := len(whole.words)) < (reading.last or 0):
        raise Refusal(f"it wrote {count} values, fewer than the last {reading.last} to take", cause="too short")
    used = range(count)[-(reading.last or count) :]
    used = {"first": used[:1], "last": used[-1:]}.get(reading.take or "", used)
    if reading.is_curve and len(used) > limits.CURVE_POINTS:
        raise Refusal(f"it wrote {len(used):,} values; the limit is {limits.CURVE_POINTS:,}", cause="too long")
    series = whole.only(used)
    if cut and not _is_whole(reading, file, series.lines):
        raise Refusal("the middle of so long a log is cut out; write the output to a file", cause="log too long")
    values, unit = in_one_unit(series, reading, file.decimal or mark_of(whole))
    taken = Taken(values, series, count, unit)
    if reading.over not in (None, ROWS):
        across = _beside(whole, reading.over, file).only(used)
        taken = replace(taken, note=f" over {across.place}, from {across.words[0]} to {across.words[-1]}")
        return _over(taken, reading, abscissae(across, reading.dates, file.decimal))
    if reading.take == "all":
        return taken
    if not math.isfinite(sum(values)) and (faulty := [n for n, value in enumerate(values) if not math.isfinite(value)]):
        return replace(taken, value=math.nan, place=faulty[0])
    if reading.take in ("mean", "rms") and reading.over is None and _is_uneven(values, reading, whole, used, file):
        uneven = f"its times are uneven, so the {reading.take} over time is not that of the rows; say which with over"
        raise Doubt(uneven, {"over": whole.clock}, {"over": ROWS})
    return _one(taken, reading)


def _select(name: str, reading: Reading, file: ResultFile) -> Series:
    if reading.line is not None:
        return places.select(file, reading)
    if reading.column is not None or reading.row is not None:
        return columns.select(file, reading)
    try:
        return keys.select(name, file, reading)
    except Missing as missing:
        if str(missing):
            raise
        row = {"key": None, "row": reading.key or name}  # the key may be the label of a row
        try:
            series = columns.select(file, reading.model_copy(update=row))
        except Refusal as refusal:
            doubtful = isinstance(refusal, Doubt) and file.name != LOG_FILE
            raise (Doubt(str(refusal), *(row | way for way in refusal.ways)) if doubtful else missing) from None
    if file.name == LOG_FILE:  # a solver that failed to print the key may still have echoed its input
        raise Missing(f'only a row has that label; if you mean it, write row: "{row["row"]}"', row)
    return series


def _beside(series: Series, over: Any, file: ResultFile) -> Series:
    """The abscissae: a column or a key beside the values, or else a number in the title above each."""
    try:
        other = elements(series.beside(over), Reading(take="all")) if series.beside else Series()
        if len(other.words) != len(series.words):
            raise Missing(f"there are {len(series.words):,} values, and {len(other.words):,} abscissae")
        pairs = [sorted(pair) for pair in zip(series.lines, other.lines, strict=True)] if not series.tables else []
        if len(set(series.lines)) > 1 and any(one[1] > then[0] for one, then in pairwise(pairs)):
            raise Missing("the values and their abscissae do not take turns")
    except Missing:
        if isinstance(over, int) or series.lines[0] < 0:
            raise
        return keys.stated_above(file, over, series.lines)
    return other


def _over(taken: Taken, reading: Reading, x: list[float]) -> Taken:
    if reading.is_curve:
        return replace(taken, value={"x": x, "y": taken.value})
    if not all(map(math.isfinite, x)):
        return replace(taken, value=math.nan)
    try:
        with np.errstate(all="ignore"):
            curve = Curve(np.array(x), _unwrapped(taken, reading))
            if reading.at is None:
                return replace(taken, value=_rewrapped(curve.mean(rms=reading.take == "rms"), taken, reading))
            value = _rewrapped(curve.at(np.array([reading.at]), "the place asked for")[0], taken, reading)
    except Unfit as error:
        raise Refusal(f"it wrote the curve {error}", cause=error.cause) from None
    return replace(taken, value=value, note=f"{taken.note}; interpolated at {reading.at:.15g}")


def _turn(taken: Taken, reading: Reading) -> float | None:
    """A full turn, if the values are phases that stay within one. Others have been unwrapped already."""
    values, header = taken.value, taken.series.header
    turn = reading.turn or turn_of(header)
    if not turn or reading.take == "rms" or min(values) < -0.501 * turn or max(values) > turn:
        return None
    named = reading.period or reading.part or re.search("deg|°", header.lower())
    if turn == 360 and not named and max(map(abs, values)) < 3.15 and np.abs(np.diff(values)).max(initial=0) > 5:
        raise Doubt("the phases may be in radians; say so with period", {"period": 6.283185}, {"period": 360})
    return turn


def _unwrapped(taken: Taken, reading: Reading) -> Any:
    return np.unwrap(taken.value, period=turn) if (turn := _turn(taken, reading)) else np.array(taken.value)


def _rewrapped(value: float, taken: Taken, reading: Reading) -> float:
    """A phase goes back into the range that the others are in."""
    if not (turn := _turn(taken, reading)):
        return float(value)
    middle = turn / 2 * (max(taken.value) > 0.501 * turn)
    return float(middle + wrapped(np.array(value - middle), turn))


def _is_uneven(values: list[float], reading: Reading, whole: Series, used: range, file: ResultFile) -> bool:
    """Whether the values have times whose steps would move their mean, or that cannot show that they would not."""
    if not whole.clock or len(values) < 3:
        return False
    try:
        clock = _beside(whole, whole.clock, file).only(used)
    except Refusal as refusal:
        return refusal.cause == "not a curve"
    y, rms, moved = np.array(values), reading.take == "rms", []
    orders = get_args(DateOrder) if is_moment(clock.words[0]) and not reading.dates else [reading.dates]
    for order in orders:
        with contextlib.suppress(Refusal), np.errstate(all="ignore"):
            steps = np.diff(x := np.array(abscissae(clock, order, file.decimal)))
            forward = steps[steps >= 0]
            moved.append(len(forward) > 1 and np.ptp(forward) > _ROUNDED * forward.max())
            with contextlib.suppress(Unfit):
                plain = math.sqrt((y**2).mean()) if rms else y.mean()
                moved[-1] &= abs(Curve(x, y).mean(rms=rms) - plain) > _MOVED * np.abs(y).mean()
    return bool(moved) and all(moved)


def _one(taken: Taken, reading: Reading) -> Taken:
    values, words = taken.value, taken.series.words
    if reading.take is None and len(set(values)) > 1:
        ways = ({"take": each} for each in ("last", "first", "max", "min", "all"))
        raise Doubt(f"it wrote {len(values)} values, from {words[0]} to {words[-1]}; say which with take", *ways)
    if reading.take == "rms":
        return replace(taken, value=math.hypot(*values) / math.sqrt(len(values)))
    if reading.take in ("mean", "sum") and len(values) > 1:
        try:
            if reading.take == "sum":
                return replace(taken, value=math.fsum(values))
            return replace(taken, value=_rewrapped(math.fsum(_unwrapped(taken, reading)) / len(values), taken, reading))
        except OverflowError:
            return replace(taken, value=math.inf)
    sizes = list(map(abs, values)) if reading.take == "max-abs" else values
    value = min(sizes) if reading.take == "min" else max(sizes)
    return replace(taken, value=value, place=sizes.index(value))


def _is_whole(reading: Reading, file: ResultFile, lines: list[int]) -> bool:
    """Whether the part that was cut out of the log cannot change the value."""
    cut, occurrence = file.lines.index(CUT_MARK.strip()), occurrence_of(reading)
    titles = file.anchors(reading.after) if reading.after else []
    if reading.is_curve or reading.over not in (None, ROWS):
        return False
    if isinstance(occurrence, int) or occurrence == "first":
        return lines[-1] < cut and (reading.take in (None, "first") or any(lines[-1] < each < cut for each in titles))
    if reading.take == "last" or reading.last or (occurrence == "last" and (not titles or titles[-1] > cut)):
        return not 0 <= lines[0] < cut
    return reading.take is None or (reading.take == "first" and lines[-1] < cut)
