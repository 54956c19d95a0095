"""Tables whose header and rows are too wide for the page, so that each record runs over several lines."""

import re

from evosift.evaluators.readers.series import Doubt
from evosift.evaluators.readers.tables import Table
from evosift.models.formats.delimited import SPACES
from evosift.models.formats.numerals import is_number

_LINES = 60  # in one record
_NAME = re.compile(r"[^\W\d][^\s\[\]]*+")
_LAST_NAME = "alter#"  # with which HSPICE ends the header of its measurements


def wrapped_names(table: Table) -> list[list[str]] | None:
    """The names on each line of the header, if the table's records are wrapped as that is.

    Where all the lines are equally long, a header of two lines over plain rows looks the same; see `check_unwrapped`.
    """
    if table.delimiter != SPACES:
        return None
    names = _names(table)
    for count in range(2, len(names) + 1):
        header = names[-count:]
        widths = list(map(len, header))
        marked = header[-1][-1] == _LAST_NAME and count == len(names)
        if (marked or widths[0] > widths[-1]) and _are_records(table, widths, marked):
            return header
    return None


def check_unwrapped(table: Table) -> None:
    """Raises `Doubt` if a header of two full lines has only distinct names, over rows of two alternating forms."""
    names = _names(table)[-2:] if table.delimiter == SPACES and len(table.rows) % 2 == 0 else []
    words = [word for line in names for word in line]
    if len(names) == 2 and len(names[0]) == len(names[1]) > 2 and len(set(words)) == len(words):
        forms = [re.sub(r"[-+\d\s]", "", table.lines[row]) for row in table.rows[:_LINES]]
        if all(any("_" in word for word in line) for line in names) and len(set(forms[::2]) | {forms[1]}) == 2:
            raise Doubt(f"the rows from line {table.rows[0] + 1} may be records that run over two lines each")


def _names(table: Table) -> list[list[str]]:
    """The lines of nothing but names that stand right above the rows."""
    found: list[list[str]] = []
    for place in reversed(table.header[-_LINES:]):
        words = table.lines[place].split()
        if not words or not all(map(_NAME.fullmatch, words)):
            break
        found.insert(0, words)
    return found


def _are_records(table: Table, widths: list[int], marked: bool) -> bool:
    if len(table.rows) % len(widths) and not marked:
        return False
    rows = (table.lines[row].split() for row in table.rows)
    return all(
        len(words) == widths[place % len(widths)] and (marked or is_number(words[0]))
        for place, words in enumerate(rows)
    )
