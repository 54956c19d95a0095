"""Which rows of a table sum up the others, and which only may."""

import math
import re

from evosift.evaluators.readers.grid import Grid
from evosift.evaluators.readers.tables import STATISTIC
from evosift.models.formats.numerals import decimal_mark, read_number

_AMONG_LABELS = re.compile(rf"(?i)\W*+(?:{STATISTIC}\W*+$|(?:sub|grand )?totals?\b)")
_SOME_STATISTIC = re.compile(rf"(?i)\W*+{STATISTIC}")
_HINT = re.compile(r"(?i)\W*+(?:.* totals?|sum of .*|summe|gesamt\w*|all|system|combined)\W*+")
_DIGITS = 3  # a sum that agrees in fewer may well do so by chance


def totals_among_rows(grid: Grid) -> tuple[list[int], list[int]]:
    """The rows that are totals, and those that may be. `Table.totals` are known already, and are not among them.

    A total is known by its word. Without that, it must be the sum, and have a rule above it or a hint in its label.
    """
    table, rows = grid.table, grid.table.rows
    if len(rows) < 2 or table.plain:
        return [], []

    def summed(places: list[int]) -> int:
        numeric = (n for n, column in enumerate(grid.columns) if column.numeric)
        return max((_summed(grid.cells(places, (n, n))) for n in numeric), default=0)

    worded = (row for row in rows * table.labelled if _SOME_STATISTIC.match(table.lines[row]))
    if marked := [row for row in worded if _AMONG_LABELS.match(table.label(row))]:
        if marked[0] == rows[0]:  # as in a list of several totals, unless it is the sum of the rest
            return marked * bool(len(marked) == 1 and len(rows) > 2 and summed(rows[::-1])), []
        return (marked, []) if marked[-1] == rows[-1] else ([], marked)
    ruled = len(table.ruled) == 1
    count = rows.index(table.ruled[0]) + 1 if ruled else len(rows)
    tail, label = rows[count - 1 :], grid.cells([rows[count - 1]], (0, 0))[0]
    if not table.labelled and re.search(r"\d", label) and not (ruled and table.shape(tail[0]).labelled):
        return [], []  # a number, or a name such as J1
    digits, hinted = summed(rows[:count]), _HINT.fullmatch(label)
    if digits and (ruled or hinted):
        return tail, []
    stands_out = (ruled and len(tail) == 1) or (hinted and count > 2) or (label and not table.labelled)
    return [], tail if stands_out or (digits >= _DIGITS and count > 2) else []


def _summed(words: list[str]) -> int:
    """How many digits the last value has, if it is the sum of the others; or else 0."""
    mark = decimal_mark(words[-9:], ".") or ","
    try:
        *parts, total = (read_number(word or "0", mark) for word in words)
        digits = len(re.sub(r"\D", "", re.split("[eEdD]", words[-1])[0]).lstrip("0"))
        last_digit = 10.0 ** (math.floor(math.log10(abs(total))) + 1 - digits)
    except (ValueError, OverflowError):
        return 0
    several = len(parts) == 1 or sum(map(bool, parts)) > 1
    return digits if several and abs(sum(parts) - total) <= last_digit * math.sqrt(len(parts)) else 0
