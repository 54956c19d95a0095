"""Delimited text, by the `csv` module: the one reader for outputs, measured data, designs and warm starts."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from evosift.models.errors import InputError

if TYPE_CHECKING:
    from _csv import Reader

MARKS = (",", ";", "\t", "|")
SPACES = " "
CELLS = 50_000  # in one row
_HEADER_WITHIN_LINES = 100
_LINES = 2**20  # all of a spreadsheet's rows, which some export even when they are blank
_END = "\uffff"  # read as a last line, to show whether the text ended inside quotes
_FOLDED_CELL = re.compile(r'(?<![^,;\t\n])"[^"\n]*+(?:\n[^"\n]*+){1,20}+"(?![^,;\t\n])')


def lines_of(text: str) -> list[str]:
    """A row with a quoted cell of several lines is on the first of them. The others are left blank."""
    if '"' not in text:
        return text.split("\n")
    lines = _FOLDED_CELL.sub(lambda cell: cell[0].replace("\n", _END), text).split("\n")
    return [part for line in lines for part in (line.replace(_END, " "), *[""] * line.count(_END))]


def cells(line: str, delimiter: str) -> list[str]:
    """One line's cells, without their quotes and padding."""
    try:
        return [cell.strip() for cell in next(_reader(iter([line]), delimiter), [])]
    except csv.Error:
        return [line]


def records(text: str, delimiter: str, start: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The number of the first line and the cells of each row that is not blank, from the line `start`.

    A cell in quotes may run over several lines. Raises `InputError`.
    """
    numbered = enumerate(io.StringIO(f"{text}\n{_END}"), 1)
    reader = _reader((check_width(line, number) for number, line in numbered if number >= start), delimiter)
    line = start
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                raise csv.Error
            if any(cell.strip() for cell in row):
                yield line, row
            line = start + reader.line_num
    except csv.Error:
        raise InputError(f"line {line}: a quote is left open, or a cell is far too long") from None


def headed_table(
    text: str, count: Callable[[list[str]], int], most_rows: int
) -> tuple[str, list[str], list[tuple[int, list[str]]]]:
    """The delimiter, header and records. The header is the first line in which `count` finds the most known names."""
    if text.count("\n") > _LINES:
        raise InputError(f"there are more than {_LINES:,} lines")
    candidates = []
    for number, line in enumerate(text.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES], 1):
        check_width(line, number)
        for delimiter in (*MARKS, SPACES) if line.strip() else ():
            names = _uncommented(cells(line, delimiter), delimiter)
            # A title may mention the names too, so spaces separate only where nothing else does as well.
            candidates.append((count(names), delimiter != SPACES, -number, len(names), delimiter))
    *_, start, _, delimiter = max(candidates, default=(-1, 0, ","))
    rows: list[tuple[int, list[str]]] = []
    for line_number, row in records(text, delimiter, -start):
        if len(rows) > most_rows:
            raise InputError(f"there are more than {most_rows:,} rows")
        is_comment = delimiter == SPACES and row[0].startswith(("#", "%"))
        if not rows or (row != rows[0][1] and not is_comment):  # files joined end to end repeat the header
            rows.append((line_number, row))
    if not rows:
        raise InputError("there is nothing in it")
    return delimiter, _uncommented(rows[0][1], delimiter), rows[1:]


def _uncommented(header: list[str], delimiter: str) -> list[str]:
    """NumPy and Dakota write the header of spaced columns as a comment."""
    return [*filter(None, [header[0].lstrip("#%")]), *header[1:]] if delimiter == SPACES and header else header


def check_width(line: str, number: int) -> str:
    """The line, if it has no more cells than the limit. This takes no memory, unlike splitting it."""
    if len(line) > CELLS:
        bare = "".join(line.split('"', 2 * CELLS)[::2])
        if max(map(bare.count, MARKS)) >= CELLS or len(bare.split(None, CELLS)) > CELLS:
            raise InputError(f"line {number}: the row has too many cells; the limit is {CELLS:,}")
    return line


def _reader(lines: Iterator[str], delimiter: str) -> "Reader":
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
