"""Values that stand beside a name: in `name = value`, at a path, or at a regular expression."""

import contextlib
import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.sections import section_end
from evosift.evaluators.readers.series import Doubt, Missing, Refusal, Series, chosen, not_found, pick
from evosift.evaluators.readers.tables import pattern_of
from evosift.models import limits, units
from evosift.models.formats.documents import NoPath, at_path, leaves, words_of
from evosift.models.formats.headers import fold
from evosift.models.formats.numerals import is_number
from evosift.models.formats.text import shorten
from evosift.models.formats.values import COMPLEX, FRACTION, PARTS, REAL, SPACED_EXPONENT, UNSIGNED
from evosift.models.reading import Reading

_GAP = r"[^\S\n]*+"
_VALUE = rf"""(?:["']|array\()?(?P<value>
    [(\[{{]{_GAP}[-+.\d][^()\[\]{{}}\n]*+[)\]}}] | \[[-+.\deE,\s]++\]       # a list, or a pair in brackets
    | {FRACTION}(?:,{_GAP}{FRACTION}){{2,}}+ | {REAL}(?:,\ {REAL}){{2,}}+(?={_GAP}(?:$|;))      # a list
    | (?!\d++,\d|{REAL}{_GAP}/){COMPLEX.replace(" ", "[ ]")}(?={_GAP}(?:$|[;)\]]|,\ *+[^\W\d]))
    | {FRACTION},[-+]{UNSIGNED} | {REAL}{_GAP}[-+]{_GAP}(?:{UNSIGNED}\*?[ij]\b|[ij]{UNSIGNED})   # before a unit
    | {REAL}%(?=\() | {REAL}\ ?(?:h|min)\ \d\S*+                           # "2 min 30 s" is refused
    | [-+]?[\d.]++(?![eE][-+]?\d){SPACED_EXPONENT.replace(" ", "[ ]")}
    # Any other value runs to the next space or separator. A number that follows is taken along, and so refused.
    | (?>(?:[^\s,;"')\]}}]|[,'\u00a0\u202f](?=\d))+)(?:[^\S\n]++[-+]?\.?\d[^\s,;]*+)*+
)(?:(?={units.AFTER_A_NUMBER})|)"""
_FLAGS = re.VERBOSE | re.MULTILINE
_SEPARATOR = rf"""["']?{_GAP}[=:]{_GAP}"""
# A unit, or a row of dots, may stand between a name and its value.
_UNIT = r"(?:\[[^\]\n]{0,30}\]|(?<=\s)\([^)\n]{0,30}\))"
_WIDE_SEPARATOR = rf"""["']?{_GAP}{_UNIT}?{_GAP}(?:(?:\.\ ?){{3,}}+{_GAP}[=:]?|[=:]){_GAP}"""
# A key is looked for as it is spelt, in any letter case, and then among other words.
_SPELLINGS = ((_SEPARATOR, 0), (_SEPARATOR, re.IGNORECASE), (_WIDE_SEPARATOR, re.IGNORECASE))
_ASSIGNMENT = re.compile(
    rf"""^{_GAP}["']?(?P<name>[^\s=:"'\#][^\n=:"']{{0,99}}+)(?P<separator>{_SEPARATOR}){_VALUE}""", _FLAGS
)
_NEXT_VALUE = re.compile(rf"{_GAP}[=:]?{_GAP}{_VALUE}", _FLAGS)
_MEASURED = re.compile(rf"[^\s=][^=\n]{{0,200}}+={_VALUE}(?P<rest>[^=\n]{{0,200}}+)$", _FLAGS)
_REST_OF_NUMBER = re.compile(r"[.,]?\d++(?:[eEdD][-+]?\d+)?|[eEdD][-+]?\d+|[-+]\d{3}(?![\d.])")
_OTHER_HALF = re.compile(rf",{_GAP}{FRACTION}{_GAP}\)?$|{_GAP}[-+]{_GAP}{REAL}[ij]\b", re.MULTILINE)
_BEFORE_A_KEY = re.compile(r"""(?:^[^\w%]*+(?:\d++\s)?|[,;:|{>\]]|[=:]\s*[-+.\d]\S*\s|\s[-*]\s)\s*["']?$""")
_WORDS_BEFORE = re.compile(r"(?:^|[,;:|=])\s*+([^\W\d][^,;:|=]*?)\s\s++$")
_SET_OFF = re.compile(r"(?:\s|(?<!\S)\d[\d.:]*+)\s$")  # by a gap, or by a number as in "Iter 3 loss = 0.5"
_MOMENT = r"(?:\d++[-/.]\d++[-/.]\d++[ T]++)?\d++:\d\d(?::[\d.]++)?|\d{4}-\d\d-\d\d"
_LOOK_BACK = 200


def select(name: str, file: ResultFile, reading: Reading) -> Series:
    """With `after`, an occurrence is the section below one line with that text. Without, it is one value."""
    key, absent = reading.key or name, Missing(f"nothing matches {reading.pattern[:200]}" if reading.pattern else "")
    if part := None if reading.pattern else _document_part(reading, file):
        try:
            return _at_path(part, key)
        except Missing as missing:
            if part.is_json:
                raise
            absent = missing if "." in key else absent  # in YAML, it may still be the name on one line
    elif "." in key and file.name.lower().endswith((".yaml", ".yml", ".xml")) and not (reading.after or str(absent)):
        absent = Missing(f"a path needs a valid document of at most {limits.RESULT_BYTES:,} bytes, and no occurrence")
    assigned = (file.once(_assigned, key, *spelling) for spelling in _SPELLINGS)
    for found in [file.once(_matched, reading.pattern, reading.after)] if reading.pattern else assigned:
        if found.words and (series := (_below_titles if reading.after else _picked)(found, file, reading)):
            series.beside = lambda over: select(name, file, reading.model_copy(update={"key": over, "pattern": None}))
            if key.lower() not in ("time", "t") and reading.take in ("mean", "rms"):
                series.clock = "t" if re.search(r"(?m)(?:^|\s)t *+[=:]", file.text) else "time"
            return series
        if found.words:
            absent = Missing(f"it is only outside the section {shorten(reading.after or '')}")
    raise absent


def assignments(text: str) -> Iterator[tuple[str, str]]:
    """The name and value of each line that begins with `name = value`."""
    return ((match["name"].strip(), _assigned_value(match, quiet=True)) for match in _ASSIGNMENT.finditer(text))


def stated_above(file: ResultFile, phrase: str, rows: list[int]) -> Series:
    """For each row, the number that follows `phrase` in the nearest line at or above it, as in "at time 0.5"."""
    spelt = r"[^\S\n]++".join(map(re.escape, phrase.split()))
    stated = re.compile(
        rf"(?i)(\b[^\W\d]\w*+ )?(?<!\w){spelt}(?!\w){_GAP}[=:]?{_GAP}({_MOMENT}|{REAL})(?![\w.]|[-:/]\d)"
    )
    word = phrase.split()[0].lower()
    found = {n: match for n, line in enumerate(file.lines) if word in line.lower() and (match := stated.search(line))}
    lines, series = list(found), Series(place=f"after {shorten(phrase)}")
    if len(kinds := {(match[1] or "").lower(): match[1] or "" for match in found.values()}) > 1:
        ways = ({"over": f"{before}{phrase}"} for before in kinds.values() if before)
        raise Doubt(f"{shorten(phrase)} stands before numbers of {len(kinds)} kinds; give over a word more", *ways)
    for row in rows:
        place = bisect_left(lines, row + 1) - 1
        if place < 0 or series.lines[-1:] == [lines[place]]:
            raise Missing(f'no column is headed "{phrase}", and line {row + 1} has no "{phrase}" of its own above it')
        unit = re.compile(units.AFTER_A_NUMBER).match(file.lines[lines[place]], found[lines[place]].end())
        series.add([found[lines[place]][2]], [lines[place]], [unit[1] if unit else ""])
    return series


def _document_part(reading: Reading, file: ResultFile) -> ResultFile | None:
    """The file, if it is JSON, YAML or XML; or the JSON that follows `after` in it."""
    if reading.after and "}" not in file.text[-_LOOK_BACK:]:
        return None
    if reading.after:
        *earlier, title = file.anchors(reading.after)
        file = replace(file, text="\n".join(file.lines[title + 1 :]))
        return file if file.is_json and (reading.occurrence == "last" or not earlier) else None
    if file.is_json and reading.occurrence:
        raise Refusal("occurrence does not apply to JSON; put the item's number in the key", {"occurrence": None})
    return file if not reading.occurrence and (file.is_json or file.document is not None) else None


def _at_path(file: ResultFile, path: str) -> Series:
    try:
        value, *others = at_path(file.document, path)
    except NoPath as error:
        word, dot, rest = (error.rest, "", "") if "." in "".join(error.keys) else error.rest.partition(".")
        missing = not_found(f'there is no "{path}"', "key", word, error.keys)
        raise Missing(str(missing), *({"key": error.done + way["key"] + dot + rest} for way in missing.ways)) from None
    if others and others[0] != value:
        raise Doubt(f'"{path}" is the path of two values')
    if not (found := words_of(value)):
        raise Refusal(f'"{path}" holds no number', *({"key": each} for each, _ in islice(leaves(value, path), 4)))
    words, printed = map(list, zip(*found, strict=True))
    if path.endswith(".value"):
        printed = [unit for _, unit in words_of(at_path(file.document, path[:-6])[0]) or ()] or printed
    series = Series(words, [-1] * len(words), f"at {path}", printed, beside=lambda x: _at_path(file, str(x)))
    for clock in (re.sub(r"[^.]*$", name, path, count=1) for name in ("t", "Time", "time") if len(words) > 2):
        with contextlib.suppress(NoPath):
            series.clock = clock if at_path(file.document, clock) and clock != path else series.clock
    return series


def _picked(series: Series, _: ResultFile, reading: Reading) -> Series | None:
    picked = pick(count := len(series.words), reading, "these values")
    return replace(series.only(picked), among=f"occurrence {picked[0] + 1} of {count}" * (len(picked) < count))


def _below_titles(series: Series, file: ResultFile, reading: Reading) -> Series | None:
    after, lines = reading.after or "", series.lines
    in_title = not reading.pattern and fold(series.header) not in fold(after)  # the title's own line may have the key
    sections = list(pairwise([*file.anchors(after), len(file.lines)]))
    picked, parts = pick(len(sections), reading, f"the lines with {shorten(after)}"), []
    for start, stop in sections[picked.start : picked.stop]:
        if (first := bisect_left(lines, start + (not in_title))) < (last := bisect_left(lines, stop)):
            end = section_end(file.lines, start, range(start + 1, lines[last - 1] + 1), lines[first])
            parts.append(range(first, bisect_left(lines, end)))
    if 0 < len(parts) == len(picked) - 1 and lines[-1] < sections[-1][0]:
        raise Missing(f"it is below each {shorten(after)} but the last")
    found = series.only([place for part in parts for place in part])
    return chosen(found, reading, picked, len(sections), f"lines with {shorten(after)}") if found.words else None


def _assigned(file: ResultFile, key: str, separator: str, flags: int) -> Series:
    """The values in `key = value` or `key: value`."""
    spelt, text = r"[^\S\n]+".join(map(re.escape, key.split())) or "(?!)", file.text
    stated, wide = units.in_name(key), separator is _WIDE_SEPARATOR
    series, line, end, longer = Series(place=f"after {shorten(key)}", header=key), 0, 0, {}
    for match in re.finditer(rf"{spelt}(?P<separator>{separator})(?:{_VALUE})?", text, flags | _FLAGS):
        start = match.start()
        if start and text[start - 1] != "\n":
            before = text[max(start - _LOOK_BACK, 0) : start].rpartition("\n")[2]
            if before.lstrip().startswith("#"):
                continue
            if not _BEFORE_A_KEY.search(before):  # not the "mass" of "total mass = 3", nor of "biomass = 3"
                if not wide or not _SET_OFF.search(before):
                    continue
                words = found[1] if (found := _WORDS_BEFORE.search(before)) else ""
                longer[pattern_of(words)] = " ".join([*words.split(), key])
        line, end = line + text.count("\n", end, start), start
        series.words.append(_assigned_value(match))
        series.lines.append(line)
        series.units.append(match["unit"] or (units.in_name(match["separator"]) if wide else "") or stated)
    if len(longer) > 1:
        raise Doubt(f"{shorten(key)} ends several names", *({"key": name} for name in longer.values()))
    return series


def _assigned_value(match: re.Match[str], *, quiet: bool = False) -> str:
    """A SPICE measurement reads `name: expression=value FROM 0 TO 1`."""
    word = match["value"] or ""
    if ":" in match["separator"] and not is_number(word.partition(" ")[0]):
        measured = _MEASURED.match(match.string, match.end("separator"))
        if measured and re.search(r"\sAT\s", measured["rest"]) and not quiet:
            name = re.escape(match.string[match.start() : match.start("separator")])
            ways = ({"key": None, "pattern": f"^{name}:.*{end}"} for end in (r" AT (\S+)", r"=(\S+) AT"))
            raise Doubt(f"{shorten(measured[0])} holds a level and the time when it is reached", *ways)
        if measured:
            return measured["value"]
    return word


def _matched(file: ResultFile, pattern: str, after: str | None) -> Series:
    """What the pattern's group holds; or without a group, the value that follows each match."""
    series, text, line, end = Series(place="by the pattern"), file.text, 0, 0
    start = len("\n".join(file.lines[: file.anchors(after)[0] + 1])) if after else 0
    for match in re.compile(pattern, re.MULTILINE).finditer(text, start):
        if match.re.groups and match[1] is None:
            continue
        place = match.start(1) if match.re.groups else match.end()
        line, end = line + text.count("\n", end, max(place, end)), max(place, end)
        following = _NEXT_VALUE.match(text, place)
        series.words.append(_whole_number(match, line) if match.re.groups else following["value"] if following else "")
        series.lines.append(line)
        series.units.append((following and following["value"] == series.words[-1] and following["unit"]) or "")
    return series


def _whole_number(match: re.Match[str], line: int) -> str:
    r"""A group such as ([\d.]+) must not turn -1.5D+03 into 1.5, nor take half of a complex value."""
    text, (start, end), pattern = match.string, match.span(1), match.re.pattern
    ungrouped = {"pattern": re.sub(r"(?<!\\)\((?!\?).*", "", pattern) or None}
    rest = _REST_OF_NUMBER.match(text, end) if end == match.end() else None
    lead = re.search(r"(?:(?<![\w-])-|-?[\d.]*\d[eEdD][-+]?|-?[\d.]+)$", text[max(start - 30, 0) : start])
    whole = (lead[0] if lead else "") + match[1] + (rest[0] if rest else "")
    cut = whole != match[1] and is_number(whole)
    if not cut and end == match.end() and (spaced := re.compile(SPACED_EXPONENT).match(text, end)):
        cut, whole = is_number(match[1]), match[1] + spaced[0]
    if cut:
        way = {"pattern": re.sub(r"\.[*+]\??$", "", ungrouped["pattern"] or "") or pattern}
        raise Doubt(f"line {line + 1} has {whole}, of which the pattern takes only {match[1]}", way)
    assigned = text[max(start - 4, 0) : start].rstrip("( ").endswith("=")
    if assigned and end == match.end() and _OTHER_HALF.match(text, end):
        ways = (ungrouped | part for part in PARTS if ungrouped["pattern"])
        raise Doubt(f"the pattern takes one half of a complex value on line {line + 1}; add part", *ways)
    return match[1]
