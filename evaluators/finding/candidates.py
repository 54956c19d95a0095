"""Readings that may give a number. They come in groups, each from the best to the worst; one of each is shown.

None may depend on a value that another design would change, or on how many lines stand far above it.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.keys import assignments
from evosift.evaluators.readers.places import fields
from evosift.evaluators.readers.rows import cells
from evosift.evaluators.readers.series import Way
from evosift.evaluators.readers.tables import MESSAGE, Table
from evosift.models.formats.dates import is_moment
from evosift.models.formats.documents import leaves
from evosift.models.formats.values import is_complex, items_of
from evosift.models.reading import Reading

Candidates = Iterable[Way]
NUMBERED = "numbered"  # as `occurrence`: the search finds the number
EXTREMES = ("max", "min", "max-abs")

_REST = r"(?:[^\s=,;|]|[,;|](?![-+.\d]))*+"
_WORDS = re.compile(rf"(?<![^\s,;|])[^\w\s,;|]{{0,2}}[^\W\d]{_REST}(?:\s++[^\w\s=]*+(?:[^\W\d]{_REST}|(?=\s)))*+")
_ASSIGNED = re.compile(r"([^=:,;|]*[^=:,;|\s.])(?:\s*+(?:\. ?){3,}+\s*+[=:]?|\s*+(?:\([^)]*+\)\s*+)?[=:])([^=:]*+)$")
_VALUE = re.compile(r"\d\.\d|^\d|\s\d++$")  # in a name, which another design would change
_FRACTION = re.compile(r"(?<![\w.])\d++\.\d")
_LETTERS = re.compile(r"(?<![\d.])[^\W\d]")
_TOUCHING = re.compile(r"\.\d++(?:[eEdD][-+]\d++)?-?\d*+\.\d|\d-\d")  # numbers in fields of a fixed width
_NO_TITLE = re.compile(
    r"[=:]\s*+[-+]?\d*+\.\d|\d\.\d.*\d\.\d|\w\S(?:\t|  )\s*+\S.*(?:\t|  )\s*+\S|[,;|].*[,;|]\s*+\S++$"
)
_HISTORY = re.compile(r"(?i)\W*+(?:time|iter|it\b|step|t\b|cycle|epoch|count|inc|inner|outer|date|index)")
_NEXT_NUMBER = r"[\s=:$€£]*([-+]?[\d.]+(?:[eE][-+]?\d+)?)"
_ROUND_DIGITS = 3  # a row that begins with a number of more digits may begin with a result
_TITLES = 8
_WIDE = 100  # columns
_SHORT = 4  # an anchor of fewer letters may well turn up inside another word
_LOOK_BACK = 300  # lines, or characters of one line


class Place(NamedTuple):
    """Where the number is printed. `fits` says whether a word is that number, under a decimal mark."""

    row: int
    start: int
    end: int
    fits: Callable[..., bool]


def paths(file: ResultFile, fits: Callable[[Any], bool]) -> Iterator[Candidates]:
    for path, value in leaves(file.document or {}):
        if fits(value):
            parent, _, last = path.rpartition(".")
            yield [{"key": path}]
            yield [{"key": parent, "take": take} for take in ("last", *EXTREMES) if last.isdigit()]
        elif isinstance(value, str):
            yield ({"key": path, "element": place} for place, item in enumerate(items_of(value), 1) if fits(item))


def by_name(file: ResultFile, place: Place) -> Iterator[Candidates]:
    """As a key, and as a table's cell."""
    row = place.row
    if keys := _keys(file, place):
        yield _narrowed(keys, _titles(file, row), {"take": "last"})
    if (table := _table_at(file, row)) is None:
        return
    row = first_line(file, row, Reading(column=1))
    titles, columns, header = _titles(file, table.rows[0]), _columns(file, table, row, place), file.header(table)
    label = table.label(row).rstrip(":. ") or "".join(header.grid.cells([row], (0, 0)) if not header.grid.fault else [])
    is_name = bool(re.match(r"[^\W\d]|\d++$", label)) and not place.fits(label) and not _FRACTION.search(label)
    is_round = len(re.sub(r"\D|[eE].*", "", label).strip("0")) <= _ROUND_DIGITS or is_moment(label)
    is_round &= not place.fits(label) and not label[:1].isalpha() and label[:1] != "|"
    several, history = len(table.rows) > 1, bool(_HISTORY.match(header.name((0, 0))))
    one_number = [Way()] * (table.shape(row).numbers == 1 or not header.layers)
    by_row = [{"row": label} | way for way in (*one_number, *columns) if is_name or (several and is_round)]
    by_take = [[way | {"take": take} for take in takes for way in columns] for takes in (["last"], EXTREMES)]
    groups = [by_take[0], by_row] if history or not is_name else [by_row, by_take[0]]
    groups = [*groups, by_take[1]] if several else [by_take[0] if history else by_row if is_name else columns]
    for ways in groups:
        yield _narrowed(ways, titles, first=[{"occurrence": "all"}] * (ways is by_take[1]))


def extremes(file: ResultFile, place: Place) -> Iterator[Candidates]:
    """As the extreme of a repeated key, which another design has on another line."""
    yield (key | {"take": take} for key in _keys(file, place) for take in EXTREMES)


def by_place(file: ResultFile, place: Place) -> Iterator[Candidates]:
    """From the nearest anchor, since the fewest lines can come between; from an end of the file if there is none."""
    lines, row = file.lines, place.row
    line, before = lines[row], lines[row][: place.start]
    marks = (None, ",", ".") if "," in line[place.start : place.end] else (None,)

    def placed(anchor: Way) -> Iterator[Way]:
        skipped = line.find(anchor["after"]) + len(anchor["after"]) if not anchor["line"] else 0
        for mark in marks:
            yield anchor | {"field": len(fields(line[: place.end], skipped, mark)), "decimal": mark}
        if not anchor["line"]:
            yield {"pattern": re.escape(anchor["after"]) + _NEXT_NUMBER}
        if _TOUCHING.search(line):  # the blanks before it count, since a longer number would fill them
            yield anchor | {"characters": [len(before.rstrip()) + 1, place.end]}

    def below(texts: list[str], n: int) -> Iterator[Way]:
        for occurrences in ((None, "last", "first"), (NUMBERED,)):
            ways = (way for text in texts for way in placed({"after": text, "line": row - n}))
            yield from (way | {"occurrence": each} for way in ways for each in occurrences)

    def apart(texts: list[str], n: int) -> list[str]:
        """A word that the rows around have too, such as a type, marks no place."""
        near = [each.split() for each in (*lines[max(n - 1, 0) : n], *lines[n + 1 : n + 2])]
        return [text for text in texts if text and not any(set(text.split()).issubset(each) for each in near)]

    own = [text.strip("=:(.,;| ")[-60:] for text in _WORDS.findall(before[-_LOOK_BACK:]) if not _VALUE.search(text)]
    own = sorted(own, key=lambda text: len(text) >= _SHORT)[:-3:-1]  # the nearest first
    found = ((texts, n) for n in range(row, -1, -1) if (texts := apart(own if n == row else _anchors(lines[n]), n)))
    ends = sorted([row + 1, row - file.text.rstrip().count("\n") - 1], key=abs)
    yield chain(*(below(*each) for each in islice(found, _TITLES)), *(placed({"line": end}) for end in ends))


def derived(file: ResultFile) -> Iterator[Candidates]:
    """What a key's or a column's values come to, and the parts of complex values and vectors."""
    found: dict[str, tuple[list[Way], str, int | str | None]] = {}
    if file.document is not None:
        lists = (re.sub(r"(?<![^.])\d++(?![^.])", "*", path) for path, _ in islice(leaves(file.document), 100_000))
        found = {path: ([{"key": path.removesuffix(".*")}], "", None) for path in lists if "*" in path}
    for name, word in [] if file.is_json else assignments(file.text[: 2**20]):
        found[name] = [{"key": name}], word, "time"
    for table in [] if file.is_json else _tables(file)[:200]:
        header, titles = file.header(table), _titles(file, table.rows[0])[:1]
        for group in [] if header.grid.fault or table.all_zero else header.grid.groups(vectors=True)[:_WIDE]:
            column = header.name(group) or group[0] + 1
            ways: list[Way] = [{"column": column}, *({"after": title, "column": column} for title in titles)]
            if header.grid.columns[group[0]].numeric:
                word = "(" * (group[0] < group[1]) + header.grid.cells(table.rows[:1], group)[0]
                found.setdefault(str(ways), (ways, word, header.clock(column)))
    for ways, word, clock in found.values():
        takes: list[Way] = [{"take": "sum"}]
        takes += [
            {"take": take, "over": over} for take in ("mean", "rms") for over in dict.fromkeys([None, clock, "rows"])
        ]
        if is_complex(word) or word.startswith(("(", "[")):
            parts = ("magnitude", "dB", "phase")
            takes = [{"part": part, "take": take} for part in parts for take in (None, "last", "max", "min")]
        yield (way | take | {"occurrence": each} for take in takes for way in ways for each in (None, "all", "last"))


def first_line(file: ResultFile, row: int, reading: Reading) -> int:
    """The line that the reading says the row's number is on. That of a wrapped record is its first."""
    table = _table_at(file, row) if reading.column is not None else None
    return row if table is None or row in table.totals else table.rows[bisect_right(table.rows, row) - 1]


def _keys(file: ResultFile, place: Place) -> list[Way]:
    """The ways to name what the number is assigned to."""
    line = file.lines[place.row]
    if not (assigned := _ASSIGNED.search(line[: place.start][-_LOOK_BACK:])):
        return []
    bare = _WORDS.findall(re.sub(r"\s[(\[].*", "", assigned[1]))[-1:]
    names = (" ".join(name.strip(" .\"'").split()) for name in (line.partition(":")[0], *bare, assigned[1]))
    forms = _forms(line[place.start : place.end], len(fields(assigned[2], 0, None)) + 1)
    usable = (name for name in dict.fromkeys(names) if name and "=" not in name and not _VALUE.search(name))
    return [{"key": name} | form for name in usable for form in forms]


def _tables(file: ResultFile) -> list[Table]:
    try:
        return file.tables(headed=True)
    except ValueError:
        return []


def _table_at(file: ResultFile, row: int) -> Table | None:
    tables = _tables(file)
    for table in tables[: bisect_right(tables, row, key=lambda table: table.rows[0])][-1:]:
        first = table.rows[bisect_right(table.rows, row) - 1]
        wrapped = table.lines[first] != file.lines[first] and file.lines[row].split()[-1] in table.lines[first].split()
        if row == first or row in table.totals or wrapped:
            return table
    return None


def _columns(file: ResultFile, table: Table, row: int, place: Place) -> list[Way]:
    """The ways to name the columns in which the row has the number. A short name below others is likely a unit."""
    header, found = file.header(table), list[Way]()
    groups = header.grid.groups()
    if len(groups) > _WIDE:  # only those near the number, since each costs a pass over the row
        near = len(cells(file.lines[row][: place.end], table.delimiter))
        groups = [group for group in groups if abs(group[0] - near) < 5]
    for group in groups:
        try:
            word = header.grid.total(row, group) if row in table.totals else header.grid.cells([row], group)[0]
        except ValueError:
            continue
        if place.fits(word) or place.fits(word, ",") or is_complex(word):
            spellings = [names[group] for names in header.spellings if group in names]
            names = [name for name in spellings[:1] if len(name) > 4 and name[0] not in "[("] + [header.name(group)]
            names = [re.sub(r"(?<=\w) ?\[.*\]$| \(.*\)$", "", name) for name in names] + names + spellings
            forms = _forms(word, semicolons=table.delimiter == ";")
            found += [{"column": name} | form for name in (*dict.fromkeys(names), group[0] + 1) for form in forms]
    return [way for way in found if way["column"] and not _FRACTION.search(str(way["column"]))]


def _forms(word: str, element: int = 0, *, semicolons: bool = False) -> list[Way]:
    """What else a reading of the word may need."""
    forms: list[Way] = [{}, *({"decimal": mark} for mark in ",." if "," in word or (semicolons and "." in word))]
    forms += [{"element": element}] * bool(element)
    return forms + [{"part": part} for part in ("real", "imaginary") if element or is_complex(word)]


def _narrowed(ways: list[Way], titles: list[str], *last: Way, first: Sequence[Way] = ()) -> Iterator[Way]:
    """Each way as it is; below a title without numbers; as the last; below any title; and by its occurrence."""
    plain: list[Way] = [{"after": title} for title in titles if not re.search(r"\s\d", title)]
    numbered: list[Way] = [{"after": title} for title in titles if re.search(r"\s\d", title)]
    for way in ways:
        yield from (way | more for more in chain([{}], first, plain, last, numbered))
        yield from (way | more | {"occurrence": n} for more in [*plain[:2], {}] for n in ("last", "first", NUMBERED))


def _titles(file: ResultFile, row: int) -> list[str]:
    """The nearest first. Rows, headers and assignments are none."""
    lines = (line for line in reversed(file.lines[max(row - _LOOK_BACK, 0) : row]) if not _NO_TITLE.search(line[:200]))
    return list(dict.fromkeys(islice((text for line in lines for text in _anchors(line)), 3 * _TITLES)))[:_TITLES]


def _anchors(line: str) -> list[str]:
    """The line's longest run of words; and that with the whole number which follows it, as in "Region 8"."""
    if not _LETTERS.search(line, 0, _LOOK_BACK):
        return []
    text = max(_WORDS.findall(line[:_LOOK_BACK]), key=len, default="").strip("*=#~<>-:,;|. ")
    text = "" if MESSAGE.match(line) or _VALUE.search(text) else text
    numbered = re.search(rf"{re.escape(text)} {{1,8}}\d++(?![.:/\w])", line)
    texts = [" ".join(each.split()) for each in (text, numbered[0] if numbered else "") if len(text) > 1 and each]
    return [text[:71].rpartition(" ")[0] or text[:70] if len(text) > 70 else text for text in texts]
