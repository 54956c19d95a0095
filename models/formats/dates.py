"""Dates and clock times as abscissae. A date is the seconds since 1970, and a time alone those since midnight."""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any, Literal

from evosift.models.formats.text import shorten

DateOrder = Literal["day-first", "month-first"]

_DAY = 86_400
_OTHER_FORMS = ("%d-%b-%Y", "%d-%b-%y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y", "%Y-%m")
_ELAPSED = re.compile(r"[0-5]\d:[0-5]\d[.,]\d++")  # minutes and seconds, as a spreadsheet saves them
_MOMENT = re.compile(
    r"(?P<date>\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(?:\d\d)?|\d{4}-\d\d(?!\S)"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d\d(?:\d\d)?|[a-z]{3,9} \d\d?, \d{4}"
    r"|\d\d/\d\d(?=\s))?"  # EnergyPlus leaves out the year
    r"(?:(?(date)(?:T|,?\s++))(?P<hours>\d{1,4}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-6]\d(?:[.,]\d++)?))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)


class UnknownOrder(ValueError):
    """The dates can be read with the day first, and with the month first."""


def is_moment(text: str) -> bool:
    return bool(text and (_MOMENT.fullmatch(text) or _ELAPSED.fullmatch(text)))


def read_moments(texts: Sequence[str], order: DateOrder | None = None) -> list[float]:
    """A column in seconds. Raises ValueError, which reads on from "it has"."""
    found, faulty = [], ""
    for each in [order] if order else ["day-first", "month-first"]:
        try:
            found.append([_seconds(faulty := text, each) for text in texts])
        except ValueError:
            continue
    if not found:
        raise ValueError(f"{shorten(faulty)}, which is not a date")
    for text, one, other in zip(texts, found[0], found[-1], strict=True):
        if one != other:
            raise UnknownOrder(f"{shorten(text)}, where the day or the month may come first")
    seconds, days = found[0], 0
    for place in range(1, len(seconds)):  # a clock without a date starts again at midnight
        days += seconds[place] < _DAY and seconds[place - 1] - days * _DAY - seconds[place] > _DAY / 2
        seconds[place] += days * _DAY
    return seconds


def as_seconds(value: Any) -> Any:
    """A date or a time in a study, in seconds. Anything else stays as it is."""
    text = value.isoformat() if isinstance(value, date) else value
    return read_moments([text])[0] if isinstance(text, str) and is_moment(text) else value


def _seconds(text: str, order: str) -> float:
    match = _MOMENT.fullmatch(f"0:{text}" if _ELAPSED.fullmatch(text) else text)
    if not match:
        raise ValueError(text)
    hours = int(match["hours"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    seconds = 3600 * hours + 60 * int(match["minutes"] or 0) + float((match["seconds"] or "0").replace(",", "."))
    if match["zone"]:
        seconds += datetime.strptime(f"1970{match['zone']}{match['zone_minutes'] or '00'}", "%Y%z").timestamp()
    return seconds + (_midnight(match["date"], order) if match["date"] else 0)


@lru_cache(maxsize=1024)
def _midnight(day: str, order: str) -> float:
    start = "%d-%m" if order == "day-first" or "." in day else "%m-%d"  # those who write points put the day first
    day += "/1970" * (len(day) == len("12/31"))
    for form in ("%Y-%m-%d", f"{start}-%Y", f"{start}-%y", *_OTHER_FORMS):
        with contextlib.suppress(ValueError):
            return datetime.strptime(re.sub(",?[/. ]", "-", day), form).replace(tzinfo=UTC).timestamp()
    raise ValueError(day)
