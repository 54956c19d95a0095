"""Which rows of a table sum up the others, and which only may."""

import contextlib
import math
import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

from evosift.evaluators.readers.grid import Grid
from evosift.evaluators.readers.series import Doubt, Series
from evosift.evaluators.readers.tables import Table
from evosift.models.formats.dates import is_moment
from evosift.models.formats.numerals import decimal_mark, read_number
from evosift.models.formats.text import shorten
from evosift.models.reading import Reading

_SUM = r"(?:sub|grand )?totals?|sum|net"
_STATISTIC = rf"(?:{_SUM}|max(?:imum)?|min(?:imum)?|mean|average|avg|median|rms|std\w*|overall)"
_SUMMARY = re.compile(rf"(?i)\W*+(?:\w++\W++)?{_STATISTIC}(?![^\W\d])")
_AMONG_LABELS = re.compile(rf"(?i)\W*+(?:{_STATISTIC}\W*+$|(?:sub|grand )?totals?\b)")  # where all rows have labels
_HINT = re.compile(r"(?i)\W*+(?:sum of .*|summe|gesamt\w*|all|system|combined)\W*+")
_SUBTOTAL = re.compile(r"(?i).* (?:sub)?totals?\W*+")
_DIGITS = 3  # a sum that agrees in fewer may well do so by chance. One of three or more parts counts a digit more
_CELLS = 100_000  # that may be split to look for a sum
_LONG = 1000  # rows
_LABEL_WORDS = 4
_WAYS = ({"totals": "skip"}, {"totals": "keep"})


def is_summary_label(label: str, *, below_another: bool = False) -> bool:
    """A long label is a title, such as "total force for set TOP". Below MAXIMUM, any short one will do: AT NODE."""
    return len(label.split()) <= _LABEL_WORDS and (below_another or bool(_SUMMARY.match(label)))


def sums_up(table: Table) -> bool:
    """Whether it is a few labelled rows below a title such as "MINIMUM VALUES", which belong to the table above."""
    title = table.lines[table.heading[-1]].strip() if table.heading else ""
    return table.labelled and is_summary_label(title) and title.upper().endswith(" VALUES")


def without_totals(grid: Grid, reading: Reading, series: Series) -> list[int]:
    """The rows that count. The `series` notes how many do not, and the doubt if the reading leaves some open."""
    table, (sure, unsure) = grid.table, _among_rows(grid)
    sums = sure or [row for row in table.totals[-1:] if re.match(f"(?i){_SUM}", table.label(row))]
    if reading.totals is None and (doubtful := unsure or sums * (reading.take == "last")):
        what = f"line {doubtful[0] + 1}, {shorten(table.label(doubtful[0]))}, {'may be' if unsure else 'is'}"
        series.rivals.append((_WAYS[not unsure], Doubt(f"{what} a summary; say with totals if it counts", *_WAYS)))
    left_out = {*sure, *(unsure if reading.totals else ())}
    series.left_out += len(left_out) + len(table.totals)
    return [row for row in table.rows if row not in left_out] if left_out else table.rows


def _among_rows(grid: Grid) -> tuple[list[int], list[int]]:
    """The rows that are totals, and those that may be. `Table.totals` are known already, and are not among them.

    A total is known by its word. Without that, it must be the sum, and have a rule above it or a hint in its label.
    """
    table, rows = grid.table, grid.table.rows
    if len(rows) < 2 or table.plain:
        return [], []
    lines = [(row, table.lines[row]) for row in rows * table.labelled]
    parts = [row for row, line in lines if "otal" in line or "OTAL" in line if _SUBTOTAL.fullmatch(table.label(row))]
    marked = [row for row, line in lines if _SUMMARY.match(line) and _AMONG_LABELS.match(table.label(row))]
    if marked[:1] == rows[:1]:  # as in a list of several totals, unless it is the sum of the rest
        return marked * bool(len(marked) == 1 and len(rows) > 2 and _sums(grid, rows[::-1])), []
    if marked or parts:
        ends = [0, *(bisect_right(rows, row) for row in parts if row not in marked)]
        sure = all(_sums(grid, rows[start:stop], worded=True) for start, stop in pairwise(ends))
        sure &= marked[-1:] in ([], rows[-1:]) and all(_may_be_extreme(grid, row, marked) for row in marked[-9:])
        plain = sorted(set(rows) - {*marked, *parts})
        named = [row for row in marked[-9:] if re.match(r"(?i)totals? \w", table.label(row))]  # as total temperature
        sure &= all(_sums(grid, [*plain, row], worded=True) for row in named)
        return (sorted({*marked, *parts}), []) if sure else ([], sorted({*marked, *parts}))
    ruled = len(table.ruled) == 1
    count = rows.index(table.ruled[0]) + 1 if ruled else len(rows)
    tail, (before, label) = rows[count - 1 :], grid.cells(rows[count - 2 : count], (0, 0))
    counts_on = re.search(r"\d", label) and (not table.labelled or is_moment(label) or len(rows) > _LONG)
    if counts_on and not (ruled and table.shape(tail[0]).labelled):
        return [], []  # a number, a date, or a name such as J1
    digits, hinted = _sums(grid, rows[:count]), _HINT.fullmatch(label)
    if digits and (ruled or hinted):
        return tail, []
    stands_out = (ruled and len(tail) == 1) or (hinted and count > 2) or (label and not table.labelled)
    if stands_out or (count > 2 and digits and (digits + (count > 3) >= _DIGITS or (before and not label))):
        return [], tail
    return [], rows[:1] * (table.labelled and 3 < len(rows) < _LONG and _sums(grid, rows[::-1]) + 1 >= _DIGITS)


def _columns(grid: Grid, rows: list[int]) -> Iterator[list[str]]:
    """Each costs a pass over the rows, so of a wide table only the first few."""
    numeric = [n for n, column in enumerate(grid.columns) if column.numeric]
    return (grid.cells(rows, (n, n)) for n in numeric[: max(min(_CELLS // (len(rows) * len(grid.columns)), 30), 2)])


def _sums(grid: Grid, rows: list[int], *, worded: bool = False) -> int:
    """Unless its label vouches for it, a row that only repeats the one value which is not zero is no sum."""
    columns = _columns(grid, rows)
    return max((_summed(words, worded or len(rows) == 2) for words in columns), default=0)


def _may_be_extreme(grid: Grid, row: int, marked: list[int]) -> bool:
    """A row named Max or Min that repeats no value of the others is a load case. A solver's MAXIMUM is believed."""
    label = grid.table.label(row)
    if label[:3].lower() not in ("max", "min") or label in ("MAXIMUM", "MINIMUM"):
        return True
    for words in _columns(grid, [row, *sorted(set(grid.table.rows) - set(marked))]):
        with contextlib.suppress(ValueError):
            own, *others = (read_number(word, "," if "," in word else ".") for word in words if word)
            if any(math.isclose(abs(own), abs(other), rel_tol=1e-3) for other in others):
                return True
    return False


def _summed(words: list[str], of_one: bool) -> int:
    """How many digits the last value has, if it is the sum of the others; or else 0."""
    mark = decimal_mark(words[-9:], ".") or ","
    try:
        *parts, total = (read_number(word or "0", mark) for word in words)
        digits = len(re.sub(r"\D", "", re.split("[eEdD]", words[-1])[0]).lstrip("0"))
        last_digit = 10.0 ** (math.floor(math.log10(abs(total))) + 1 - digits)
    except (ValueError, OverflowError):
        return 0
    several = of_one or sum(map(bool, parts)) > 1
    return digits if several and abs(sum(parts) - total) <= last_digit * math.sqrt(len(parts)) else 0
