"""Collecting the cells that a reading asks for, from tables that are already chosen."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from evosift.evaluators.readers.grid import Grid
from evosift.evaluators.readers.headers import Header, Match, header_of
from evosift.evaluators.readers.labels import rows_labelled
from evosift.evaluators.readers.rows import (
    IMAGINARY,
    LABELS,
    NUMERIC,
    REAL_PART,
    SPACES,
    Span,
    split,
)
from evosift.evaluators.readers.series import NotFound, Series
from evosift.evaluators.readers.tables import Table, summary_rows
from evosift.models.formats.headers import fold
from evosift.models.formats.text import shorten
from evosift.models.reading import Reading

_IN_ANY_ORDER = ("min", "max", "max-abs", "mean", "sum", "rms")
_TWO_LINE_COMPLEX = re.compile(r"\((?:real/imaginary|(magnitude/phase))\)", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A table that has what was asked for. `borrowed` says that its header stands over the table above."""

    table: Table
    header: Header | None = None
    group: Span | None = None
    match: Match = Match.EXACT
    borrowed: bool = False
    sure: bool = True  # that the borrowed header is meant for this table too
    below: int = -1  # only rows past this offset count
    fault: ValueError | None = None  # raised if the table is chosen
    certain: bool = False  # the fault is that of a table, and not of a caption


def read_cells(sources: list[Source], reading: Reading, *, same_shape: bool = True, strays: bool = True) -> Series:
    series = Series(tables=len(sources), pages=sum(len(source.table.breaks) + 1 for source in sources))
    shapes: dict[int, str] = {}
    for source in sources:
        table = source.table
        if source.fault:
            raise source.fault
        series.usual_mark = None if table.delimiter == ";" else series.usual_mark
        if table.all_zero:
            series.add("0", table.rows[0])
            series.place = series.place or "said to be zero"
        elif reading.column is None:
            _read_rows(series, source, reading.row or "")
        else:
            header = source.header or header_of(table, whole_labels=reading.row is not None and source.group is None)
            group = source.group or _at_position(header, reading, series)
            if group[1] >= len(header.grid.columns):
                raise ValueError(f"the table has {len(header.grid.columns)} columns, not {group[1] + 1}")
            if isinstance(reading.column, int) and same_shape and reading.row is None:
                _check_shape(shapes, header, group)
            name = header.name(group) or (reading.column if isinstance(reading.column, str) else "")
            series.place = (
                series.place
                if source.borrowed and series.place
                else f"column {group[0] + 1}" + (f" ({name[:60]})" if name else "")
            )
            if source.match == Match.LOOSE and not source.borrowed:
                series.doubts.append(f"was read from the column headed {shorten(name)}; name that, or its position")
            twins = header.twins(group)
            if len(twins) > 1 and isinstance(reading.column, int):
                series.doubts.append(f"covers one of {len(twins)} tables side by side; for all, write column: {name}")
            elif len(twins) > 1 and (reading.row is not None or reading.take not in _IN_ANY_ORDER or reading.last):
                places = " or ".join(str(twin[0] + 1) for twin in twins)
                raise ValueError(f"{shorten(name)} heads tables side by side; give a position ({places}), or take: max")
            for twin in [group] if isinstance(reading.column, int) else twins:
                _read_column(series, source, header.grid, twin, reading, strays)
    if not series.words:
        raise NotFound("all its cells are blank")
    return series


def _check_shape(shapes: dict[int, str], header: Header, group: Span) -> None:
    """Tables that are read together by position must be of one kind."""
    table, width = header.grid.table, len(header.grid.columns)
    way = "choose a table with after: TITLE, or with occurrence: 1"
    if shapes and width not in shapes:
        row = shorten(table.line(table.rows[0]).strip(), 80)
        raise ValueError(f"the row {row} has {width} cells, not {next(iter(shapes))}; {way}")
    name = header.name(group) if table.header and not split(table.header[-1].text, SPACES).numbers else ""
    if name and shapes.get(width) not in (None, "", name):
        raise ValueError(f"the column is {shorten(shapes[width])} in one table and {shorten(name)} in another; {way}")
    shapes[width] = shapes.get(width) or name


def _at_position(header: Header, reading: Reading, series: Series) -> Span:
    assert isinstance(reading.column, int)
    grid, place = header.grid, reading.column - 1
    if place >= len(grid.columns):
        return place, place
    for column in grid.columns[1:place]:
        if column.sparse and not column.numeric:
            raise ValueError("a column of remarks is blank in some rows, so positions are unclear; name the column")
    if grid.aligned and not header.lines and max(len(grid.table.first.kinds), 1) < len(grid.columns):
        raise ValueError("the table has blank cells and no header, so positions are unclear; use a pattern")
    first = grid.table.line(grid.table.rows[0])
    if (
        place
        and grid.delimiter == SPACES
        and "  " in first.strip()
        and len(split(first, LABELS).kinds) < len(grid.columns)
    ):
        series.doubts.append("is at a position that counts each word of a row's label; name the column, or the row")
    if reading.part:
        for group in (*grid.groups(), *grid.groups(vectors=True)):
            if group[0] == place < group[1]:
                return group
    elif grid.is_complex(place):
        series.doubts.append("is one half of a complex value; add part: real, imaginary, magnitude, phase or dB")
    return place, place


def _read_column(series: Series, source: Source, grid: Grid, group: Span, reading: Reading, strays: bool) -> None:
    table = source.table
    rows: Sequence[int] = table.rows
    summary = set(summary_rows(table))
    if reading.row is not None:
        rows = list(rows_labelled(table, reading.row))
    elif source.below >= rows[-1]:
        rows = table.summary
    elif summary and table.labelled and reading.take == "last" and not reading.last:
        series.doubts.append("was read from a row that sums up the others; name the row that you mean with row:")
    elif summary or not strays:
        left_out = summary if strays else summary | table.strays
        rows = [offset for offset in rows if offset not in left_out]
        series.left_out += len(summary)
        if reading.take == "last" and table.summary and re.match(r"(?i)total|sum|net", table.label(table.summary[-1])):
            series.doubts.append("was read from the row above the total; name the row that you mean with row:")
    rows = rows[bisect_right(rows, source.below) :] if source.below >= 0 else rows
    summary = set(table.summary)
    cells: Iterator[str] = (grid.summary_cell(row, group) if row in summary else grid.cell(row, group) for row in rows)
    if group[0] < group[1] and not grid.is_complex(group[0]):
        cells = (f"({cell})" for cell in cells)
    if titled := next(filter(None, (_TWO_LINE_COMPLEX.search(line.text) for line in table.heading)), None):
        rows, cells = _complex_cells(rows, list(cells), grid, group, polar=bool(titled[1]))
    cell = "none"
    for offset, cell in zip(rows, cells, strict=True):
        if cell:
            series.add(cell, offset)
        else:
            series.left_out += 1
    if not cell and reading.take == "last":
        series.doubts.append("is blank in the last row, and was read from a row above it")


def _complex_cells(
    rows: Sequence[int], cells: list[str], grid: Grid, group: Span, *, polar: bool
) -> tuple[Sequence[int], Iterator[str]]:
    """Under a title such as (REAL/IMAGINARY), a value's second half follows a slash or stands on the next line."""
    form = "{}, {}°" if polar else "{}, {}"
    if any(map(grid.is_complex, range(len(grid.columns)))):
        return rows, (form.format(*cell.split("/")) if cell.count("/") == 1 else cell for cell in cells)
    if not grid.aligned or grid.columns[group[0]].sparse or len(cells) % 2:
        return rows, iter(cells)
    return rows[::2], map(form.format, cells[::2], cells[1::2])


def _read_rows(series: Series, source: Source, label: str) -> None:
    """Without a column, the first number after the label."""
    table = source.table
    for offset in rows_labelled(table, label):
        line = table.line(offset)
        row = split(line, table.delimiter)
        cells = row.cells(line)
        words = (fold(" ".join(cells[: place + 1])).rstrip(":") for place in range(min(len(cells), 30)))
        start = next((place + 1 for place, word in enumerate(words) if word.endswith(fold(label).rstrip(":"))), 1)
        if offset <= source.below or start >= len(cells):
            continue
        end = max(row.kinds.find(IMAGINARY, start), start) if row.kinds[start] == REAL_PART else start
        series.add(line[row.spans[start][0] : row.spans[end][1]], offset)
        series.place = f"the row {shorten(label)}"
        if not NUMERIC.isdisjoint(row.kinds[end + 1 :]):
            series.doubts.append("is the first of several numbers in its row; choose one with row: and column:")
