"""Which rows of a table sum up the others, and which only may."""

import math
import re

from evosift.evaluators.readers.grid import Grid
from evosift.evaluators.readers.tables import STATISTIC
from evosift.models.formats.numerals import decimal_mark, read_number

_AMONG_LABELS = re.compile(rf"(?i)\W*+(?:{STATISTIC}\W*+$|(?:sub|grand )?totals?\b)")
_SOME_STATISTIC = re.compile(rf"(?i){STATISTIC}")
_DIGITS = 4  # a sum that agrees in fewer may do so by chance


def totals_among_rows(grid: Grid) -> tuple[list[int], list[int]]:
    """The rows that are totals, and those that may be. `Table.totals` are known already, and are not among them.

    A total is known by its word. Without that, two signs are needed: a rule above it, and a value that is the sum.
    """
    table, rows = grid.table, grid.table.rows
    if len(rows) < 2 or table.plain or not (table.labelled or table.shape(rows[-1]).labelled):
        return [], []
    worded = (row for row in rows if table.labelled and _SOME_STATISTIC.search(table.lines[row]))
    if marked := [row for row in worded if _AMONG_LABELS.match(table.label(row))]:
        return ([], []) if marked[0] == rows[0] else (marked, []) if marked[-1] == rows[-1] else ([], marked)
    ruled = len(table.ruled) == 1
    count = rows.index(table.ruled[0]) + 1 if ruled else len(rows)
    sums = (_summed(grid.cells(rows[:count], (n, n))) for n, column in enumerate(grid.columns) if column.numeric)
    digits, tail = max(sums, default=0), rows[count - 1 :]
    if ruled and digits:
        return tail, []
    return [], tail * ((ruled and len(tail) == 1) or not table.labelled or (digits >= _DIGITS and count > 2))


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
