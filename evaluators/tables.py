"""One column of a table that a simulator wrote, among titles, comments and blank lines."""

import csv
import re
from collections.abc import Iterator

from evosift.models.errors import suggest
from evosift.models.headers import find_column, fold
from evosift.models.numerals import is_number

_COMMENT = ("#", "%", "//", "!")
_SPACES = " "
_COMMAS_BETWEEN_SPACES = re.compile(r"\d,\d\S*\s+[-+\d]|\d\s+[-+]?\d+,\d")  # as in "1,5 2,5"


def column(text: str, which: int | str, decimal: str | None, *, first_only: bool) -> tuple[list[str], str | None]:
    """The column's cells, and the decimal mark that is usual in such a table. Raises ValueError.

    `which` is a header, or a position from 1. With `first_only`, the table ends at the first line of text below it.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if isinstance(which, str):
        start, delimiter, header, place = _find_header(lines, which)
        lines, width = lines[start + 1 :], len(header)
    else:
        delimiter, width = _first_row(lines, decimal)
        place = which - 1
        if which > width:
            raise ValueError(f"the table has {width} columns, not {which}")
    cells = list(_cells(lines, delimiter, width, place, first_only))
    if not cells:
        raise ValueError("the table has no rows")
    return cells, None if delimiter == ";" else "."


def _cells(lines: list[tuple[int, str]], delimiter: str, width: int, place: int, first_only: bool) -> Iterator[str]:
    begun = False
    for _, line in lines:
        if row := _row(line, delimiter):
            begun = True
            if (len(row) < width and delimiter == _SPACES) or len(row) <= place or any(row[width:]):
                raise ValueError(f"the row {line.strip()[:80]!r} has {len(row)} cells, not {width}")
            yield row[place]
        elif begun and first_only:
            return


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    cells = [cell.strip() for cell in cells or line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _row(line: str, delimiter: str) -> list[str] | None:
    """The cells of a line of data, in which at least half are numbers; None for any other line."""
    if line.lstrip().startswith(_COMMENT):
        return None
    cells = _split(re.sub(r"[()]", " ", line) if delimiter == _SPACES else line, delimiter)
    numbers = sum(is_number(cell) or (set(cell) == {"*"} and len(cell) > 2) for cell in cells)  # Fortran's overflow
    labelled = delimiter != _SPACES and numbers > 0
    return cells if any(map(is_number, cells)) and (labelled or 2 * numbers >= len(cells)) else None


def _first_row(lines: list[tuple[int, str]], decimal: str | None) -> tuple[str, int]:
    """The delimiter and the width of a table that is read by position, judged by its first row of numbers."""
    for _, line in lines:
        delimiter = ";" if ";" in line else _SPACES
        if delimiter == _SPACES and "," in line and decimal != "," and not _COMMAS_BETWEEN_SPACES.search(line):
            delimiter = ","
        if row := _row(line, delimiter):
            return delimiter, len(row)
    raise ValueError("there is no row of numbers")


def _find_header(lines: list[tuple[int, str]], name: str) -> tuple[int, str, list[str], int]:
    """The last line above the data that has `name` as a cell: its index, delimiter and cells, and the name's place."""
    found = None
    wanted = fold(name)
    for index, (_, line) in enumerate(lines):
        if found and _row(line, found[1]):
            break
        if wanted in fold(line):
            for delimiter in (each for each in (";", "\t", ",", "|", _SPACES) if each in line or each == _SPACES):
                header = _header(line, delimiter)
                if (place := find_column(header, name)) is not None:
                    found = index, delimiter, header, place
                    break
    if found is None:
        words = dict.fromkeys(word for _, line in lines[:50] for word in re.split(r'[\s,;|#"]+', line))
        names = [word for word in words if word and not is_number(word)]
        raise ValueError(f'no column is headed "{name}"' + (f"; {suggest(name, names)}" if names else ""))
    return found


def _header(line: str, delimiter: str) -> list[str]:
    bare = re.sub(r"^\s*(?:#+|%|//|!) *(?=[^,;|])", "", line)
    if delimiter == _SPACES:
        return [quoted or word for quoted, word in re.findall(r'"([^"]*)"|(\S+)', bare)]
    return _split(bare, delimiter)
