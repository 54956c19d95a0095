"""From the words of a series to numbers: their decimal mark, elements, units and dates."""

import contextlib
import re
from dataclasses import replace

from evosift.evaluators.readers.series import Doubt, Refusal, Series
from evosift.models import units
from evosift.models.formats.dates import DateOrder, UnknownOrder, is_moment, read_moments
from evosift.models.formats.numerals import UnknownMark, decimal_mark
from evosift.models.formats.text import shorten
from evosift.models.formats.values import REAL, OtherForm, Part, is_complex, items_of, read_value
from evosift.models.reading import Reading

_WITH_UNIT = re.compile(rf"({REAL}) ?([^\W\d]\S*+)")


def mark_of(series: Series) -> str | None:
    commas = series.usual_mark is None or "," in "".join(series.words)
    return decimal_mark(series.words, series.usual_mark) if commas else "."


def numbers(series: Series, mark: str | None, part: Part | None = None) -> list[float]:
    words, text, values = series.words, "".join(series.words), list[float]()
    if mark == "." and not part and text.isascii() and "_" not in text:
        with contextlib.suppress(ValueError):
            return list(map(float, words))
    try:
        for word in words:
            values.append(read_value(word, mark, part, may_be_real=series.complex))
    except ValueError as error:
        raise _refusal(series, len(values), error) from None
    return values


def abscissae(series: Series, order: DateOrder | None, mark: str | None) -> list[float]:
    """Numbers, in the unit of the first; dates; or clock times."""
    if not is_moment(series.words[0]):
        values, first = numbers(series, mark or mark_of(series)), series.units[0]
        pairs = zip(values, series.units, strict=True)
        return [units.scaled(*pair, first) for pair in pairs] if len(set(series.units)) > 1 else values
    try:
        return read_moments(series.words, order)
    except ValueError as error:
        place = next((place for place, word in enumerate(series.words) if shorten(word) in str(error)), 0)
        raise _refusal(series, place, error) from None


def elements(series: Series, reading: Reading) -> Series:
    """One `element` of each list. Without that, a `take` that needs several values opens a lone list."""
    words = series.words
    series.complex = bool(reading.part) and any(map(is_complex, words))
    if reading.element:
        lists = list(map(items_of, words))
        lists = [words] if series.lines[0] < 0 and len(words) > 1 and len(lists[0]) == 1 else lists
        for place in (place for place, items in enumerate(lists) if len(items) < reading.element):
            raise _refusal(series, place, ValueError(f"no element {reading.element}, but only {len(lists[place])}"))
        return replace(series.only(range(len(lists))), words=[items[reading.element - 1] for items in lists])
    several = reading.is_curve or reading.at is not None or reading.take not in (None, "first", "last")
    if several and len(words) == 1 and not reading.part and not series.tables and len(items := items_of(words[0])) > 2:
        return replace(series.only([0] * len(items)), words=items)
    return series


def in_one_unit(series: Series, reading: Reading, mark: str | None) -> tuple[list[float], str]:
    """The numbers, scaled where their printed unit is the reading's with another prefix; and such a unit."""
    wanted = reading.unit
    # Without a unit in the study, one letter that touches the number may be SPICE's factor, as in 1.5m.
    for place, word in enumerate(series.words if wanted or re.search(r" |[^\W\d]{2}$", series.words[0]) else ()):
        match = _WITH_UNIT.fullmatch(word) if word[-1:].isalpha() else None
        if match and units.factor(match[2], wanted or match[2]) and (wanted or len(word) > len(match[1]) + 1):
            series.words[place], series.units[place] = match.groups()  # as in 3.5ms
    values, printed = numbers(series, mark, reading.part), list(filter(units.is_known, dict.fromkeys(series.units)))
    if not printed or reading.part in ("phase", "dB"):
        return values, ""
    if not (others := [unit for unit in printed if units.factor(unit, wanted or printed[0]) not in (None, 1)]):
        return values, printed[-1]
    if not wanted or wanted.upper() in others:  # some solvers print mW as MW
        both = " and ".join(dict.fromkeys([*printed, wanted or printed[0]]))
        raise Doubt(f"the units {both} differ; say which with unit", *({"unit": u} for u in printed))
    return [units.scaled(value, unit, wanted) for value, unit in zip(values, series.units, strict=True)], others[0]


def _refusal(series: Series, place: int, error: ValueError) -> Refusal:
    message = f"{f'line {series.lines[place] + 1}' if series.lines[place] >= 0 else 'it'} has {error}"
    if isinstance(error, UnknownMark):
        return Doubt(message, {"decimal": "."}, {"decimal": ","})
    if isinstance(error, UnknownOrder):
        return Doubt(f"{message}; say which with dates", {"dates": "day-first"}, {"dates": "month-first"})
    return Doubt(message, *error.ways) if isinstance(error, OtherForm) else Refusal(message)
