"""Values that stand beside a name: in `name = value`, at a regular expression, or at a path into JSON."""

import re
from bisect import bisect_right
from collections.abc import Iterator

from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.rows import line_at
from evosift.evaluators.readers.series import NotFound, Rival, Selection, Series, among, lines_with, pick
from evosift.evaluators.readers.values import COMPLEX, FRACTION, REAL, SPACED_EXPONENT, UNSIGNED
from evosift.models.errors import suggest
from evosift.models.formats.numerals import is_number
from evosift.models.formats.text import shorten
from evosift.models.reading import Reading

_GAP = r"[^\S\n]*+"
_VALUE = rf"""["']?(?P<value>
    [(\[]{_GAP}[-+.\d][^()\[\]\n]{{0,200}}+[)\]]                            # a vector, or a pair in brackets
    | {FRACTION}(?:,{_GAP}{FRACTION}){{2,}}+                                # a list
    | (?!\d++,\d|{REAL}{_GAP}/){COMPLEX.replace(" ", "[ ]")}(?={_GAP}(?:$|[;)\]]|,\ *+[^\W\d]))
    | {FRACTION},[-+]{UNSIGNED} | {REAL}{_GAP}[-+]{_GAP}(?:{UNSIGNED}\*?[ij]\b|[ij]{UNSIGNED})   # before a unit
    | {REAL}%(?=\()
    | [-+]?[\d.]++{SPACED_EXPONENT.replace(" ", "[ ]")}
    # Any other value runs to the next space or separator. A number that follows is taken along, and so refused.
    | (?>(?:[^\s,;"')\]]|[,'\u00a0\u202f](?=\d))+)(?:[^\S\n]++[-+]?\.?\d[^\s,;]*+)?
)"""
_FLAGS = re.VERBOSE | re.MULTILINE
_SEPARATOR = rf"""["']?{_GAP}[=:]{_GAP}"""
# A unit, or a row of dots, may stand between a name and its value.
_UNIT = r"(?:\[[^\]\n]{0,30}\]|(?<=\s)\([^)\n]{0,30}\))"
_WIDE_SEPARATOR = rf"""["']?{_GAP}{_UNIT}?{_GAP}(?:(?:\.\ ?){{3,}}+{_GAP}[=:]?|[=:]){_GAP}"""
_ASSIGNMENT = re.compile(rf"""^{_GAP}["']?(?P<name>[^\s=:"'\#][^\n=:"']{{0,99}}+){_SEPARATOR}{_VALUE}""", _FLAGS)
_NEXT_VALUE = re.compile(rf"{_GAP}[=:]?{_GAP}{_VALUE}", _FLAGS)
_MEASURED = re.compile(rf"[^\s=][^=\n]{{0,200}}+={_VALUE}(?P<rest>[^=\n]{{0,200}}+)$", _FLAGS)
_REST_OF_NUMBER = re.compile(r"[.,]?\d++(?:[eEdD][-+]?\d+)?|[eEdD][-+]?\d+|[-+]\d{3}(?![\d.])")
_OTHER_HALF = re.compile(rf",{_GAP}{FRACTION}{_GAP}\)?$|{_GAP}[-+]{_GAP}{REAL}[ij]\b", re.MULTILINE)
_BEFORE_A_KEY = re.compile(r"""(?:^|[,;:|{>]|[=:]\s*[-+.\d]\S*\s|\s[-*]\s)\s*["']?$""")
_AFTER_A_VALUE = re.compile(r"[=:]\s*+[-+.\d][^=:]*\s\s$|^\s*+[-*]+\s++$")
_LOOK_BACK = 200


def assignments(text: str) -> Iterator[tuple[str, str, int]]:
    """The name, value and offset of each line that begins with `name = value`."""
    return ((match["name"].strip(), match["value"], match.start()) for match in _ASSIGNMENT.finditer(text))


def assigned(key: str, text: str, start: int = 0) -> Series:
    """The values in `key = value` or `key: value`, spelt as closely as any is below `start`. There may be none."""
    spelt = r"[^\S\n]+".join(map(re.escape, key.split())) or "(?!)"
    series = Series(place=f"after {shorten(key)}")
    for separator, flags in ((_SEPARATOR, 0), (_SEPARATOR, re.IGNORECASE), (_WIDE_SEPARATOR, re.IGNORECASE)):
        found = re.finditer(rf"{spelt}(?P<separator>{separator})(?:{_VALUE})?", text, flags | _FLAGS)
        matches = [match for match in found if _starts_a_key(text, match.start(), separator is _WIDE_SEPARATOR)]
        if matches and (not series.words or matches[-1].start() >= start):
            series = Series(place=series.place)
            for match in matches:
                series.add(_assigned_value(match), match.start())
            if matches[-1].start() >= start:
                break
    return series


def _starts_a_key(text: str, position: int, lenient: bool) -> bool:
    """False for the "mass" of "total mass = 3" and of "biomass = 3", and in a comment."""
    before = text[max(position - _LOOK_BACK, 0) : position].rpartition("\n")[2]
    if before.lstrip().startswith("#"):
        return False
    return bool(_BEFORE_A_KEY.search(before) or (lenient and _AFTER_A_VALUE.search(before)))


def _assigned_value(match: re.Match[str]) -> str:
    """A SPICE measurement reads `name: expression=value FROM 0 TO 1`."""
    word = match["value"] or ""
    if ":" in match["separator"] and not is_number(word.partition(" ")[0]):
        measured = _MEASURED.match(match.string, match.end("separator"))
        if measured and re.match(r"\s+AT\s", measured["rest"]):
            name = re.escape(match.string[match.start() : match.start("separator")])
            both = f"{shorten(measured[0])} holds a level and the time when it is reached"
            raise ValueError(f"{both}; for the time, write pattern: '^{name}:.* AT (\\S+)'")
        if measured:
            return measured["value"]
    return word


def matched(name: str, pattern: str, file: ResultFile, start: int = 0, stop: int | None = None) -> Series:
    """What the pattern's group holds; or without a group, the value that follows each match."""
    series = Series(place="by the pattern")
    text = file.text[start:stop]
    for match in re.finditer(pattern, text, re.MULTILINE):
        if not match.re.groups:
            following = _NEXT_VALUE.match(text, match.end())
            series.add(following["value"] if following else "", start + match.end())
        elif match[1] is not None:
            series.add(_whole_number(name, match, file), start + match.start(1))
            assigns = text[max(match.start(1) - 4, 0) : match.start(1)].rstrip("( ").endswith("=")
            if assigns and match.end(1) == match.end() and _OTHER_HALF.match(text, match.end()):
                series.doubts = ["is one half of a complex value; leave out the pattern's group, and add part: real"]
    return series


def _whole_number(name: str, match: re.Match[str], file: ResultFile) -> str:
    r"""A group such as ([\d.]+) must not turn -1.5D+03 into 1.5."""
    text, (start, end) = match.string, match.span(1)
    rest = _REST_OF_NUMBER.match(text, end) if end == match.end() else None
    lead = re.search(r"(?:(?<![\w-])-|-?[\d.]*\d[eEdD][-+]?|-?[\d.]+)$", text[max(start - 30, 0) : start])
    whole, way = (lead[0] if lead else "") + match[1] + (rest[0] if rest else ""), "use (\\S+) for the number"
    cut = whole != match[1] and is_number(whole)
    if not cut and end == match.end() and (spaced := re.compile(SPACED_EXPONENT).match(text, end)):
        cut, whole, way = is_number(match[1]), match[1] + spaced[0], "end the pattern before the number, with no group"
    if cut:
        reason = f'wrote {whole} for "{name}" to {file.name}, of which the pattern takes only {match[1]}'
        raise Failure(f"{name} unreadable", f"{reason}; {way}")
    return match[1]


def select(name: str, file: ResultFile, reading: Reading) -> Selection:
    """With `after`, an occurrence runs from one line with that text to the next. Without, it is one value."""
    key, text = reading.key or name, file.text
    if not reading.after:
        series = matched(name, reading.pattern, file) if reading.pattern else assigned(key, text)
        _check(series, reading)
        picked = pick(len(series.words), reading, "these values")
        if len(picked) == len(series.words):
            return Selection(series)
        return Selection(_cut(series, picked[0], picked[0] + 1), among=among(picked, len(series.words)))
    if not (titles := lines_with(text, reading.after)):
        raise NotFound(f"no line holds {shorten(reading.after)}")
    starts = [title + len(line_at(text, title)) + 1 for title in titles]
    stops = [*titles[1:], len(text)]
    picked = pick(len(titles), reading, f"the lines with {shorten(reading.after)}")
    everywhere = Series() if reading.pattern else assigned(key, text, starts[picked[-1]])

    def read(places: range) -> Series:
        series = Series(place=everywhere.place or "by the pattern")
        for place in places:
            if reading.pattern:
                part = matched(name, reading.pattern, file, starts[place], stops[place])
            else:
                offsets = everywhere.offsets
                part = _cut(everywhere, *(bisect_right(offsets, edge[place] - 1) for edge in (starts, stops)))
            series.words += part.words
            series.offsets += part.offsets
            series.doubts = series.doubts or part.doubts
        return _check(series, reading)

    selection = Selection(read(range(picked[0], picked[-1] + 1)), among=among(picked, len(titles)))
    if reading.occurrence is None and len(titles) > 1:
        doubt = "was read below the last of several titles, and the others would change it"
        way = "add occurrence: all, first, last or a number"
        selection.rivals.append(Rival(lambda: read(range(len(titles))), f"{doubt}; {way}"))
    return selection


def _cut(series: Series, start: int, stop: int) -> Series:
    return Series(series.words[start:stop], series.offsets[start:stop], series.place, doubts=series.doubts)


def _check(series: Series, reading: Reading) -> Series:
    if not series.words:
        raise NotFound(f"nothing matches {reading.pattern[:200]}" if reading.pattern else "")
    return series


def at_path(name: str, path: str, file: ResultFile) -> Series:
    """The number, or the list of numbers, at a dotted path such as `loads.0.stress`."""
    value = file.json
    for key in [path] if isinstance(value, dict) and path in value else path.split("."):
        if isinstance(value, list) and re.fullmatch(r"-?[0-9]{1,9}", key) and -len(value) <= int(key) < len(value):
            value = value[int(key)]
        elif isinstance(value, dict) and key in value:
            value = value[key]
        else:
            hint = f"; {suggest(key, value)}" if isinstance(value, dict) and value else ""
            raise Failure(f"no {name}", f'wrote no "{path}" to {file.name}{hint}')
    words = [str(item) for item in value] if isinstance(value, list) and value else [str(value)]
    return Series(words, place=f"at {path}")
