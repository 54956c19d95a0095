"""Splitting one line into cells. Lines that differ only in their digits split alike, so each shape is split once."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from evosift.models.formats import delimited
from evosift.models.formats.delimited import SPACES
from evosift.models.formats.numerals import is_number
from evosift.models.formats.values import COMPLEX, FRACTION, REAL, UNSIGNED, is_value

LABELS = "labels"  # spaces, but not those inside the label that a row begins with
TIGHT = "tight"  # like LABELS, and a minus sign starts a new number wherever it stands
COMMENT = ("#", "%", "//", "!", "@")
# A cell's kind is one letter. A complex value may fill several cells: REAL_PART, then perhaps SLASH, then IMAGINARY.
WHOLE, NUMBER, TEXT, EMPTY, REAL_PART, SLASH, IMAGINARY = "WNTERSI"
NUMERIC = frozenset((WHOLE, NUMBER, REAL_PART, IMAGINARY))
ONES = str.maketrans("023456789", "1" * 9)

Span = tuple[int, int]

_LONGEST_CACHED = 2000
_WORDS = rf"""
    {FRACTION}(?=[\s)\]]|$)(?!\ ?e\ ?[-+]?\d|\ E[-+]\d)
    | "[^"]*+"(?!\S)
    | \((?=[^()]{{0,80}}[.j])\s*+{COMPLEX.replace(" ", "[ ]")}\s*+\)
    | [-+]?\d++\.\d*+(?:\ e\ ?[-+]?|\ E[-+]|[ED]\ )\d{{1,3}}(?!\S)             # a spaced exponent
    | [-+]?\d*+\.(?:\d++[eEdD][-+]\d\d|\d{{3,}}+)(?=-\d*+\.\d{{3}})(?!-{UNSIGNED}[ij])   # run into the next number
    | \d++(?=-\d\.\d++[ED][-+]\d\d)
    | [^\W\d][^\s()\[\]]*+(?:[(\[][^\s()\[\]]*+[)\]][^\s()\[\]]*+)*+           # a name, such as v(out)
    | [^\s()\[\]]++
"""
_WORD = re.compile(_WORDS, re.VERBOSE)
_TIGHT_WORD = re.compile(rf"{REAL}(?=-\d*+\.\d)(?!-{UNSIGNED}[ij]) | {_WORDS}", re.VERBOSE)
_LIST = re.compile(rf"[(\[] *+{REAL}(?:, *+{REAL}){{2,}}+ *+[)\]]")
_VECTOR = re.compile(r"[(\[][^()\[\]]*+[)\]]")
_BRACKETED_CELL = re.compile(r'(?<![^,]) *+(\([-+\d. ][^()"]{0,200}+\))(?![^,])')
_PLAIN = re.compile(REAL)


class Row(NamedTuple):
    """The kind of each of a line's cells, and between spaces, where they are."""

    kinds: str
    numbers: int
    spans: tuple[Span, ...] = ()
    set_off: bool = True  # a number stands clear of the words, as in a column and unlike in a sentence
    vectors: tuple[Span, ...] = ()  # the first and last cell in each bracket

    @property
    def labelled(self) -> bool:
        return self.kinds.lstrip(EMPTY)[:1] == TEXT

    @property
    def has_fractions(self) -> bool:
        return NUMBER in self.kinds or REAL_PART in self.kinds

    @property
    def mostly_numbers(self) -> bool:
        return 2 * self.numbers >= len(self.kinds)

    @property
    def is_data(self) -> bool:
        return bool(self.numbers) and (self.mostly_numbers or self.set_off)


def split(line: str, delimiter: str) -> Row:
    return _split(line.translate(ONES), delimiter) if len(line) < _LONGEST_CACHED else _split_long(line, delimiter)


@lru_cache(maxsize=8)
def _split_long(line: str, delimiter: str) -> Row:
    return _split.__wrapped__(line.translate(ONES), delimiter)


def cells(line: str, delimiter: str) -> list[str]:
    if delimiter not in delimited.MARKS:
        return [line[start:end] for start, end in split(line, delimiter).spans]
    if delimiter == "|" and line.lstrip().startswith("|"):  # the frame of a boxed table
        line = line.strip()[1:].removesuffix("|")
    elif delimiter == "," and "(" in line:
        line = _BRACKETED_CELL.sub(r'"\1"', line)
    return delimited.cells(line, delimiter)


def delimiter_of(line: str, above: str | None, decimal: str | None) -> str:
    """What separates the cells, if the line is the first row of a table. A header `above` settles it."""
    bare = _VECTOR.sub("", line) if "(" in line else line
    marks = [mark for mark in "\t;|," if mark in bare and mark != decimal]
    for mark in marks:
        if above and mark in above and (row := split(line, mark)).numbers:
            names, found = cells(above, mark), cells(line, mark)
            padded = mark == "\t" and (line[0] == mark or "\t\t" in above.strip() or "(" in line)
            surplus = found[len(names) :] + names[len(found) :] * (" " in line)  # a last column may be left empty
            fits = len(names) == len(row.kinds) or (mark == "\t" and not any(surplus))
            if fits and not padded and not any(_are_numbers(cell, mark, whole=True) for cell in found):
                return mark
    for mark in marks:
        found = cells(line, mark)
        if len(found) == 1 or ('"' not in line and any(_are_numbers(cell, mark) for cell in found)):
            continue
        if mark == "\t" and (above is not None or not all(found) or "," in line or "(" in line):
            continue
        in_numbers = mark == "," and all(is_number(word) for word in line.split() if "," in word)  # "wing  1,234.5"
        return SPACES if in_numbers and re.search(r"\S(?:\t|  )", line.strip()) else mark
    return SPACES


def _are_numbers(cell: str, mark: str, *, whole: bool = False) -> bool:
    """Whether spaces separate numbers inside the cell, as in the "5 2" of "1,5 2,5"."""
    words = cell.split()
    return (
        len(words) > 1 and all(map(is_number, words if whole else words[-2:])) and (mark == "," or not is_number(cell))
    )


@lru_cache(maxsize=4096)
def _split(line: str, delimiter: str) -> Row:
    if delimiter in delimited.MARKS:
        kinds = list(map(_kind, cells(line, delimiter)))
        return Row("".join(kinds), sum(map(NUMERIC.__contains__, kinds)))
    bracketed = "(" in line or "[" in line
    if bracketed:
        line = _LIST.sub(lambda match: match[0].replace(",", " "), line)
    spans = [match.span() for match in (_TIGHT_WORD if delimiter == TIGHT else _WORD).finditer(line)]
    if '"' in line:
        spans = [(a + 1, b - 1) if b - a > 1 and line[a] == line[b - 1] == '"' else (a, b) for a, b in spans]
    kinds = [_kind(line[start:end]) for start, end in spans]
    if "," in line or "/" in line:
        _mark_pairs(line, spans, kinds)
    set_off = "=" not in line and any(
        kind in NUMERIC and (line[start - 2 : start] == "  " or "\t" in line[max(start - 2, 0) : start])
        for kind, (start, _) in zip(kinds[1:], spans[1:], strict=True)
    )
    if delimiter != SPACES and kinds[:1] == [TEXT]:
        count = _words_in_label(line, spans, kinds)
        spans[:count], kinds[:count] = [(spans[0][0], spans[count - 1][1])], [TEXT]
    vectors = tuple(_vectors(line, spans, kinds)) if bracketed else ()
    return Row("".join(kinds), sum(map(NUMERIC.__contains__, kinds)), tuple(spans), set_off, vectors)


@lru_cache(maxsize=4096)
def _kind(word: str) -> str:
    word = word.strip()
    if not word or len(word) > _LONGEST_CACHED:
        return TEXT if word else EMPTY
    return WHOLE if word.lstrip("+-").isdecimal() else NUMBER if is_value(word) else TEXT


def _mark_pairs(line: str, spans: list[Span], kinds: list[str]) -> None:
    """Find "0.8, -0.1" and "0.8 / -0.1". In a longer list, a comma only separates."""
    words = ["", *(line[start:end] for start, end in spans), ""]
    for place, (before, word, after) in enumerate(zip(words, words[1:], words[2:], strict=False)):
        if word.endswith(",") and (_PLAIN.fullmatch(word[:-1]) or word[:-1].lstrip("-") in ("nan", "inf")):
            spans[place] = spans[place][0], spans[place][1] - 1
            kinds[place] = _kind(word[:-1])
            if kinds[place] == NUMBER and is_number(after) and not after.endswith(",") and not before.endswith(","):
                kinds[place : place + 2] = REAL_PART, IMAGINARY
        elif word == "/" and before and after and kinds[place - 1] == kinds[place + 1] == NUMBER:
            kinds[place - 1 : place + 2] = REAL_PART, SLASH, IMAGINARY


def _vectors(line: str, spans: list[Span], kinds: list[str]) -> Iterator[Span]:
    place = 0
    for bracket in _VECTOR.finditer(line):
        while place < len(spans) and spans[place][0] <= bracket.start():
            place += 1
        first = place
        while place < len(spans) and spans[place][1] < bracket.end():
            place += 1
        if place - first > 1 and TEXT not in kinds[first:place]:
            yield first, place - 1


def _words_in_label(line: str, spans: list[Span], kinds: list[str]) -> int:
    """Both "rear spar" and "Zone 1" are one label."""
    count = 1
    while count < len(kinds) and line[spans[count - 1][1] : spans[count][0]] == " ":
        ends_it = line.startswith(("  ", "\t"), spans[count][1]) or kinds[count + 1 : count + 2] == [TEXT]
        if kinds[count] != TEXT and not (kinds[count] == WHOLE and ends_it):
            break
        count += 1
    return count
