"""The exact way to a number: an anchor, so many lines on, and a field or a span of characters."""

import re

from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.series import Missing, Refusal, Series, chosen, pick
from evosift.models.formats.text import shorten
from evosift.models.formats.values import REAL, SPACED_EXPONENT
from evosift.models.reading import Reading
from evosift.models.units import AFTER_A_NUMBER

_WORD = r"""[^\s;|=()\[\]{}<>"',]"""
# A number that runs into the next one, a word, or the blank between two separators. Dots and colons alone are none.
_BLANK = r"(?<![^;,]) *+(?=[;,])|(?<=\t)(?=\t)"
_FIELD = rf"{REAL}(?=-\d*+\.\d)|(?![.:]++(?!\w))(?:{_WORD}{{1,100}}?:(?!\d\d\b)|{_WORD}++)|{_BLANK}"
_FIELDS = {",": re.compile(_FIELD.replace(",]", "]")), ".": re.compile(_FIELD)}
# Among words that are split by spaces, these are one number.
_WITH_COMMA = r"(?<![^\s=:])[-+]?(?:\d{1,3}(?:,\d{3})++(?:\.\d++)?|\d++,\d++)(?!\S)"
_SPACED_FIELDS = re.compile(rf"{_WITH_COMMA}|[-+]?[\d.]++(?= ){SPACED_EXPONENT}|{_FIELD}")
_NUMBERS = re.compile(r"(?:[-+.\d]|[eEdD][-+]?\d)++")
_UNIT = re.compile(rf"[,;|\t]?{AFTER_A_NUMBER}")


def select(file: ResultFile, reading: Reading) -> Series:
    assert reading.line is not None
    if reading.after:
        titles = file.anchors(reading.after)
    else:  # counted from the top, or from the last line that is not blank
        titles = [-1 if reading.line > 0 else file.text.rstrip().count("\n") + 1]
    picked = pick(len(titles), reading, "these lines")
    series = Series(place=f"field {reading.field}" if reading.field else f"characters {list(reading.characters or ())}")
    for row in (titles[place] + reading.line for place in picked):
        if not 0 <= row < len(file.lines):
            raise Missing(f"there is no line {row + 1}")
        start, end = _in_line(file, row, reading)
        if not (word := file.lines[row][start:end].strip()):
            raise Missing(f"line {row + 1} is blank at that place")
        series.add([word], [row], [unit[1] if (unit := _UNIT.match(file.lines[row], end)) else ""])
    return chosen(series, reading, picked, len(titles), f"lines with {shorten(reading.after or '')}")


def fields(line: str, start: int, decimal: str | None) -> list[re.Match[str]]:
    """The words of a line from `start`. A comma separates them too, unless it is the decimal mark."""
    spaced = not decimal and " " in line.strip()
    return list((_SPACED_FIELDS if spaced else _FIELDS[decimal or "."]).finditer(line, start))


def _in_line(file: ResultFile, row: int, reading: Reading) -> tuple[int, int]:
    line = file.lines[row]
    if reading.characters:
        first, last = reading.characters
        word, signed = line[first - 1 : last], line[: first - 1].endswith("-")
        before = line[: first - 1].rpartition(" ")[2] if word[:1].strip() else ""
        after = line[last:].partition(" ")[0] if word[-1:].strip() else ""
        cut = [rest for rest, edge in ((before, r"[\d.],?$"), (after, r"^[.,]?\d")) if re.search(edge, rest)]
        # Fields of a fixed width may touch, if each has its own point, or if all are whole numbers.
        whole = (before + word + after).strip().isdigit()
        in_fields = whole or all("." in rest and "." in word and _NUMBERS.fullmatch(rest) for rest in cut)
        if (signed and word[:1].strip(" -")) or re.match(r"[eEdD][-+]?\d", after) or not in_fields:
            raise Refusal(f"characters {first} to {last} of line {row + 1} are only a part of a number")
        return first - 1, last
    assert reading.field
    start = line.find(reading.after) if reading.after and not reading.line else -1
    found = fields(line, start + len(reading.after or "") if start >= 0 else 0, file.decimal)
    if reading.field > len(found):
        raise Missing(f"line {row + 1}, {shorten(line.strip())}, has {len(found)} fields, not {reading.field}")
    return found[reading.field - 1].span()
