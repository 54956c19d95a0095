"""Which rows of a table sum up the others, and which only may."""

import math
import re

from evosift.evaluators.readers.grid import Grid
from evosift.evaluators.readers.tables import STATISTIC
from evosift.models.formats.numerals import is_number, read_number

_AMONG_LABELS = re.compile(rf"(?i)\W*+(?:{STATISTIC}\W*+$|(?:sub|grand )?totals?\b)")
_SOME_STATISTIC = re.compile(rf"(?i){STATISTIC}")
_SUMMED_ROWS = 1000
_DIGITS = 4  # a sum that agrees in fewer may do so by chance


def totals_among_rows(grid: Grid) -> tuple[list[int], list[int]]:
    """The rows that are totals, and those that may be. `Table.totals` are known already, and are not among them.

    A total is known by its word. Without that, two signs are needed: a rule above it, and a value that is the sum.
    """
    table = grid.table
    rows, last = table.rows, table.rows[-1]
    if len(rows) < 2 or table.plain:
        return [], []
    if table.labelled:
        worded = (row for row in rows if _SOME_STATISTIC.search(table.lines[row]))
        marked = [row for row in worded if _AMONG_LABELS.match(table.label(row))]
        if marked:
            return ([], []) if marked[0] == rows[0] else (marked, []) if marked[-1] == last else ([], marked)
    if not table.shape(last).labelled:
        return [], []
    ruled = table.ruled == [last]
    digits = max((_summed_digits(grid, place) for place, each in enumerate(grid.columns) if each.numeric), default=0)
    if ruled and digits:
        return [last], []
    return [], [last] * (ruled or not table.labelled or (digits >= _DIGITS and len(rows) > 2))


def _summed_digits(grid: Grid, place: int) -> int:
    """How many digits the column's last value has, if it is the sum of those above it; or else 0."""
    if len(grid.table.rows) > _SUMMED_ROWS:
        return 0
    words = [word or "0" for word in grid.cells(grid.table.rows, (place, place))]
    if not all(map(is_number, words)):
        return 0
    *parts, total = (
        read_number(word, "." if "." in word and word.rfind(".") > word.rfind(",") else ",") for word in words
    )
    digits = len(re.sub(r"\D", "", re.split("[eEdD]", words[-1])[0]).lstrip("0"))
    if not total or not math.isfinite(total) or (sum(map(bool, parts)) < 2 and len(parts) > 1):
        return 0
    last_digit = 10.0 ** (math.floor(math.log10(abs(total))) + 1 - digits)
    return digits if abs(sum(parts) - total) <= last_digit * math.sqrt(len(parts)) else 0
