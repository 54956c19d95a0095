"""A table's columns: counted off where every row has all its cells, and found by alignment where some are blank."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from evosift.evaluators.readers.rows import (
    EMPTY,
    IMAGINARY,
    LABELS,
    NUMBER,
    NUMERIC,
    ONES,
    REAL_PART,
    SLASH,
    TEXT,
    TIGHT,
    WHOLE,
    Row,
    Span,
    cells,
    split,
)
from evosift.evaluators.readers.series import Refusal
from evosift.evaluators.readers.tables import Table
from evosift.models.formats.delimited import SPACES
from evosift.models.formats.text import shorten

_SAMPLED_ROWS = 100  # enough to show where the columns of a plain table stand


@dataclass(slots=True)
class Column:
    start: int
    end: int
    kinds: set[str] = field(default_factory=set)
    sparse: bool = False

    @property
    def numeric(self) -> bool:
        return not NUMERIC.isdisjoint(self.kinds)


class Grid:
    """One way to divide a table into columns. If some row does not fit them, `fault` says so when a cell is read."""

    def __init__(self, table: Table, mode: str, columns: list[Column], *, aligned: bool = False) -> None:
        self.table, self.mode, self.columns = table, mode, columns
        self.aligned = aligned  # whether a cell is found by where it stands, and not by counting
        self.fault: Refusal | None = None
        self.spaced = table.delimiter == SPACES
        self.lined_up = self.spaced and all(a.end <= b.start for a, b in pairwise(columns))
        self._starts = [column.start for column in columns]

    def cells(self, rows: Sequence[int], group: Span) -> list[str]:
        """Each row's text from the first to the last column of `group`."""
        if self.fault:
            raise self.fault
        (first, last), lines, mode = group, map(self.table.lines.__getitem__, rows), self.mode
        if self.aligned:
            start, end = self.columns[first].start, self.columns[last].end
            return [line.expandtabs()[start:end].strip() for line in lines]
        if self.table.plain and first == last:
            mark = None if self.spaced else mode
            return [line.split(mark, first + 1)[first].strip() for line in lines]
        if self.spaced:
            return [line[(spans := split(line, mode).spans)[first][0] : spans[last][1]] for line in lines]
        return ["".join(cells(line, mode)[first : first + 1]) for line in lines]

    def row(self, row: int) -> list[str]:
        """Each column's word in a row."""
        line = self.table.lines[row]
        if self.aligned:
            line = line.expandtabs()
            return [line[column.start : column.end].strip() for column in self.columns]
        return [*cells(line, self.mode), *[""] * len(self.columns)][: len(self.columns)]

    def total(self, row: int, group: Span) -> str:
        """The same for a row such as "AT NODE 13 20", whose label takes the place of the leading columns."""
        if not self.spaced:
            return "".join(cells(self.table.lines[row], self.mode)[group[0] :][:1])
        shape = split(line := self.table.lines[row].expandtabs(), SPACES)
        spans = [span for span, kind in zip(shape.spans, shape.kinds, strict=True) if kind in NUMERIC]
        numeric = [place for place, column in enumerate(self.columns) if column.numeric]
        fractions = [place for place in numeric if NUMBER in self.columns[place].kinds]
        places = [under[0] for span in spans if len(under := self.under(span)) == 1] if self.lined_up else []
        for fitting in (numeric[1:], fractions, sorted(set(places))):
            if len(fitting) == len(spans):
                return line[slice(*spans[fitting.index(group[0])])] if group[0] in fitting else ""
        raise Refusal(f"line {row + 1}, {shorten(line.strip(), 80)}, does not line up with the columns")

    def under(self, span: Span) -> range:
        """The columns that stand below a part of a line."""
        first = max(bisect_right(self._starts, span[0]) - 1, 0)
        return range(first + (self.columns[first].end <= span[0]), bisect_right(self._starts, span[1] - 1))

    def groups(self, *, vectors: bool = False) -> list[Span]:
        """The first and last column of each value. A complex value has several, and so has a vector if asked."""
        joined = {place for place, column in enumerate(self.columns) if column.kinds & {SLASH, IMAGINARY}}
        if vectors and not self.aligned:
            brackets = split(self.table.lines[self.table.rows[0]], self.mode).vectors
            joined |= {place for first, last in brackets for place in range(first + 1, last + 1)}
        starts = [place for place in range(len(self.columns)) if place not in joined or not place]
        return [(first, stop - 1) for first, stop in pairwise([*starts, len(self.columns)])]

    def is_complex(self, place: int) -> bool:
        return bool(self.columns[place].kinds & {REAL_PART, IMAGINARY})

    @property
    def has_carriage_control(self) -> bool:
        """Whether the first column is the 0 with which Fortran asks a printer for a blank line."""
        first, *others = self.columns
        if not self.spaced or not others or (first.start, first.end) != (0, 1) or others[0].start < 3:
            return False
        return all(self.table.lines[row][0] in "0 " for row in self.table.rows[:_SAMPLED_ROWS])


def grids(table: Table) -> Iterator[Grid]:
    """The ways to divide the table, the likeliest first. There is at least one."""
    rows = [*table.rows[:_SAMPLED_ROWS], table.rows[-1]] if table.plain else table.rows
    lines = list(dict.fromkeys(table.lines[row].translate(ONES) for row in rows))
    if table.delimiter != SPACES:
        yield _delimited(table, lines)
        return
    lines, widths = [line.expandtabs() for line in lines], set[int]()
    padded = any("  " in line.strip() for line in lines)
    for mode in (LABELS, None, SPACES, TIGHT) if table.labelled and padded else (SPACES, LABELS, TIGHT, None):
        shapes = [split(line, mode or LABELS) for line in lines]
        if mode is None:
            grid = _aligned(table, shapes) if padded and len(lines) > 1 else None
        else:
            grid = Grid(table, mode, _counted(shapes)) if len({len(row.kinds) for row in shapes}) == 1 else None
        if grid and len(grid.columns) not in widths and (mode or len(grid.columns) > max(widths, default=0)):
            widths.add(len(grid.columns))
            yield grid
    if not widths:
        grid = Grid(table, LABELS, _counted([split(lines[0], LABELS)]))
        odd = next(row for row in rows if len(split(table.lines[row].expandtabs(), LABELS).kinds) != len(grid.columns))
        yield _with_fault(grid, odd, len(grid.columns))


def _counted(rows: list[Row]) -> list[Column]:
    columns = [Column(start, end) for start, end in rows[0].spans]
    for row in set(rows):
        for column, (start, end), kind in zip(columns, row.spans, row.kinds, strict=True):
            column.start, column.end = min(column.start, start), max(column.end, end)
            column.kinds.add(kind)
    return columns


def _delimited(table: Table, lines: list[str]) -> Grid:
    """Some programs leave out the blank cells at the end of their rows. But one odd row is a fault."""
    shapes = {split(line, table.delimiter).kinds for line in lines}
    grid = Grid(table, table.delimiter, [Column(0, 0) for _ in range(max(map(len, shapes)))])
    for kinds in shapes:
        for column, kind in zip(grid.columns, kinds, strict=False):
            column.kinds.add(kind)
    filled = max(len(kinds.rstrip(EMPTY)) for kinds in shapes)
    named = len(table.shape(table.header[-1]).kinds) if table.header else 0
    full = named if named > 1 and len(table.rows) == 1 else max(named, len(table.first.kinds.rstrip(EMPTY)))
    if filled > full:
        return _with_fault(
            grid, next(row for row in table.rows if len(table.shape(row).kinds.rstrip(EMPTY)) > full), full
        )
    if min(map(len, shapes)) < filled:
        short = [row for row in table.rows if len(table.shape(row).kinds) < filled]
        if len(short) == 1 or not named or short[-1] == len(table.lines) - 1:
            return _with_fault(grid, short[-1], filled)
    return grid


def _aligned(table: Table, rows: list[Row]) -> Grid | None:
    """A column is a stretch of the page in which some row has ink, between stretches in which none has."""
    if any(EMPTY in row.kinds for row in rows):  # a program that writes "" for a blank does not rely on places
        return None
    columns: list[Column] = []
    for (start, end), kind in sorted({cell for row in rows for cell in zip(row.spans, row.kinds, strict=True)}):
        last = columns[-1] if columns else None
        if last is None or not (start < last.end or (kind == TEXT and TEXT in last.kinds and start == last.end + 1)):
            columns.append(last := Column(start, end))
        last.end = max(last.end, end)
        last.kinds.add(kind)
    grid = Grid(table, LABELS, columns, aligned=True)
    for row in set(rows):
        places = [grid.under(span)[0] for span in row.spans]
        shared = (row.kinds[at : at + 2] for at, (a, b) in enumerate(pairwise(places)) if a == b)
        if any(kinds not in (TEXT + TEXT, TEXT + WHOLE, WHOLE + TEXT) for kinds in shared):
            return None  # a number must have its column to itself, or be part of a label such as "Zone 1"
        for place in set(range(len(columns))).difference(places):
            columns[place].sparse = True
    # A simulator that was cut off leaves a short last line.
    if not any(map(str.strip, table.lines[table.rows[-1] + 1 : table.rows[-1] + 9])):
        place = max(place for place, column in enumerate(columns) if column.numeric or not place)
        *above, final = grid.cells(table.rows, (place, place))
        if not final and (table.rows[-1] == len(table.lines) - 1 or all(above)):
            return _with_fault(grid, table.rows[-1], len(columns))
    return grid


def _with_fault(grid: Grid, row: int, expected: int) -> Grid:
    line, width = shorten(grid.table.lines[row].strip(), 80), len(grid.table.shape(row).kinds)
    grid.fault = Refusal(f"line {row + 1}, {line}, has {width} cells, not {expected}")
    return grid
