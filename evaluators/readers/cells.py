"""Collecting the cells that a reading asks for, from tables that are already chosen."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from evosift.evaluators.readers.grid import Grid
from evosift.evaluators.readers.headers import Fit, Header
from evosift.evaluators.readers.rows import EMPTY, IMAGINARY, LABELS, NUMERIC, REAL_PART, TEXT, Span, cells, split
from evosift.evaluators.readers.series import OCCURRENCES, Doubt, Missing, Refusal, Series
from evosift.evaluators.readers.tables import Table
from evosift.evaluators.readers.totals import without_totals
from evosift.models.formats.dates import is_moment
from evosift.models.formats.delimited import SPACES
from evosift.models.formats.headers import fold
from evosift.models.formats.numerals import is_number, read_number
from evosift.models.formats.text import shorten
from evosift.models.formats.values import PARTS
from evosift.models.reading import Reading

_IN_ANY_ORDER = ("min", "max", "max-abs", "mean", "sum", "rms")
_TWO_LINE_COMPLEX = re.compile(r"(?i)\((?:real/imaginary|(magnitude/phase))\)")
_WITH_ERROR = re.compile(r"(?:\+/?-|±) *+\S++\s*+$")
_WITH_RELATIVE_ERROR = re.compile(r"(?<=[eE][-+]\d\d) 0\.\d++\s*+$")  # as Monte Carlo codes print a tally


@dataclass(frozen=True)
class Source:
    """A table that has what was asked for. `names` is its own header, or that of the table which it goes on with."""

    table: Table
    header: Header
    names: Header
    fit: Fit = Fit.EXACT
    title: int = -1  # the line that `after` names
    below: int = -1  # only the rows past this line count
    subtitles: tuple[str, ...] = ()  # its own, and that of a table like it in the same section

    @property
    def borrows(self) -> bool:
        return self.names is not self.header


def read_cells(sources: list[Source], reading: Reading) -> Series:
    series = Series(tables=len(sources), pages=sum(len(source.table.breaks) + 1 for source in sources))
    series.usual_mark = None if any(source.table.delimiter == ";" for source in sources) else "."
    for source in sources:
        if source.table.all_zero:
            series.add(["0"], source.table.rows, [""])
            series.place = series.place or "said to be zero"
        else:
            (_read_rows if reading.column is None else _read_column)(series, source, reading)
    if not series.words:
        raise Missing("all its cells are blank")
    if reading.column is not None:
        sources = [source for source in sources if not source.table.all_zero]
        series.beside = partial(_beside, sources, reading, series)
        series.clock = sources[0].names.clock(reading.column) if sources else None
    if isinstance(reading.column, int) and reading.row is None:
        _check_alike(sources, reading.column - 1)
    return series


def rows_labelled(source: Source, label: str) -> list[int]:
    """The rows that begin with `label` or have it as a cell of text, with the rows that continue them."""
    if label not in (known := source.table.by_label):
        known[label] = list(_labelled(source, label))
    return known[label][bisect_right(known[label], source.below) :]


def _labelled(source: Source, label: str) -> Iterator[int]:
    grid, table, wanted = source.header.grid, source.table, fold(label)
    number = read_number(label) if is_number(label) and "," not in label else None
    control, inside = int(len(table.rows) > 1 and grid.has_carriage_control), False
    for row in sorted(table.rows + table.totals):
        line = table.lines[row]
        continues = grid.aligned and not line.expandtabs()[control : grid.columns[control].end].strip()
        if continues and not table.shape(row).labelled:
            pass
        elif number is None:
            inside = wanted in fold(line) and _label_end(line, table.delimiter, wanted) > 0
        else:
            words = line.split(None, 2) if table.plain and grid.spaced else cells(line, table.delimiter)
            first = next(filter(None, words[control and line.startswith("0") :]), "")
            inside = is_number(first) and read_number(first, "," if "," in first else ".") == number
        if inside:
            yield row


def _label_end(line: str, delimiter: str, wanted: str) -> int:
    """The place of the cell after the label, or 0 if the row does not have it. A label may follow the row's numbers."""
    words, row = list(map(fold, cells(line, delimiter))), split(line, delimiter)
    if delimiter != SPACES:
        return next((place for place, word in enumerate(words, 1) if wanted in (word, word.rstrip(":"))), 0)
    for first in {0, max(row.kinds.find(TEXT, 0, 4), 0)}:
        for end in range(min(len(words) - 1, first + len(wanted.split()) + 1), first, -1):
            ends = row.kinds[end] in NUMERIC or line.startswith(("  ", "\t"), row.spans[end - 1][1])
            if ends and " ".join(words[first:end]).rstrip(":. ") == wanted.rstrip(":. "):
                return end
    return 0


def _read_rows(series: Series, source: Source, reading: Reading) -> None:
    """Without a column, the one number after the label. Its error may follow it."""
    table, names, label = source.table, source.names, reading.row or ""
    for row in rows_labelled(source, label):
        line = _WITH_ERROR.sub("", table.lines[row])
        line = line if names.layers else _WITH_RELATIVE_ERROR.sub("", line)
        words, kinds = cells(line, table.delimiter), split(line, table.delimiter).kinds
        start = _label_end(line, table.delimiter, fold(label)) or len(kinds) - len(kinds.lstrip(EMPTY)) + 1
        if sum(kind in NUMERIC for kind in kinds[start:].replace(IMAGINARY, "")) > 1:
            groups = [group for group in names.grid.groups()[1:] if names.grid.columns[group[0]].numeric]
            ways = ({"column": names.name(group) or group[0] + 1} for group in groups)
            raise Doubt(f"the row {shorten(label)} on line {row + 1} has several numbers; say which with column", *ways)
        if start < len(kinds):
            end = max(kinds.find(IMAGINARY, start), start) if kinds[start] == REAL_PART else start
            word = f"{words[start]}, {words[end]}" if end > start else words[start]
            series.add([word], [row], ["".join(words[end + 1 : end + 2]) or names.unit(names.grid.groups()[-1])])
    series.place = f"the row {shorten(label)}"


def _read_column(series: Series, source: Source, reading: Reading) -> None:
    grid, table, names = source.header.grid, source.table, source.names
    groups, totals = _columns(source, reading), set(table.totals)
    name = series.header = names.name(groups[0])
    series.place = series.place if series.words else f"column {groups[0][0] + 1}" + (f" ({name[:60]})" if name else "")
    for group in groups:
        rows, after = _rows(series, source, reading), group[1] + 1
        rows = _named_lines(source, group, rows, str(reading.column))
        units = [names.unit(group)] * len(rows)
        if not totals.isdisjoint(rows):
            words = [grid.total(row, group) if row in totals else grid.cells([row], group)[0] for row in rows]
        else:
            words = grid.cells(rows, group)
            if after < len(grid.columns) and grid.columns[after].kinds == {TEXT} and not names.unit(group):
                units = grid.cells(rows, (after, after))
        if words and is_moment(words[0]) and totals.isdisjoint(rows):
            words = _with_date_and_time(grid, rows, group[0], words)
        if group[0] < group[1] and not grid.is_complex(group[0]):
            words = [f"({word})" for word in words]
        if titled := next(filter(None, (_TWO_LINE_COMPLEX.search(table.lines[n]) for n in table.heading)), None):
            form = "{}, {}°" if titled[1] else "{}, {}"  # the second half follows a slash, or is on the next line
            if any(map(grid.is_complex, range(len(grid.columns)))):
                words = [form.format(*word.split("/")) if word.count("/") == 1 else word for word in words]
            elif grid.aligned and not grid.columns[group[0]].sparse and len(words) % 2 == 0:
                rows, units, words = rows[::2], units[::2], list(map(form.format, words[::2], words[1::2]))
        if reading.take == "last" and not reading.last and reading.row is None and any(words) and not words[-1]:
            way = "add last: 1 to read the last cell that is filled"
            raise Doubt(f"the column is blank in the last row, on line {rows[-1] + 1}; {way}", {"last": 1})
        series.add(words, rows, units)


def _named_lines(source: Source, group: Span, rows: list[int], name: str) -> list[int]:
    """Where names such as SA1 above SB1 belong to the two lines of each record, only the rows that have this name."""
    grid, pair = source.header.grid, [fold(names.get(group, "")) for names in source.names.layers[:2]]
    if not grid.aligned or fold(name) not in pair or sum(map(str.__ne__, pair[0], pair[-1])) != 1:
        return rows
    control = int(grid.has_carriage_control)
    labels = grid.cells(rows, (control, control))
    named = [row for row, label in zip(rows, labels, strict=True) if bool(label) == (fold(name) == pair[1])]
    return named if len(pair[0]) == len(pair[1]) and 2 * len(named) == len(rows) else rows


def _with_date_and_time(grid: Grid, rows: list[int], place: int, words: list[str]) -> list[str]:
    """A column of dates and the next of clock times are one. The times stand alone if they are all of one day."""
    first = place - (":" in words[0])
    if 0 <= first < len(grid.columns) - 1:
        dates, times = (grid.cells(rows, (each, each)) for each in (first, first + 1))
        if ":" not in dates[0] and is_moment(f"{dates[0]} {times[0]}") and (first == place or len(set(dates)) > 1):
            return list(map(" ".join, zip(dates, times, strict=True)))
    return words


def _columns(source: Source, reading: Reading) -> list[Span]:
    """The one column that is meant; or that column in each part of a table that is printed side by side."""
    grid, names, where = source.header.grid, source.names, f"the table at line {source.table.rows[0] + 1}"
    if grid.fault:
        raise grid.fault
    if len(grid.columns) != len(names.grid.columns):
        raise Refusal(f"{where} has {len(grid.columns)} columns, not {len(names.grid.columns)}")
    if not isinstance(reading.column, str):
        return [_at_position(source.header, reading, (reading.column or 1) - 1, where)]
    fit, groups = names.find(reading.column)
    if not groups:
        raise Doubt(f"the names above {where} do not line up with its {len(grid.columns)} columns")
    ways = [{"column": names.name(group)} for group in groups] + [{"column": group[0] + 1} for group in groups]
    asked, whole, twins = shorten(reading.column), names.name(groups[0]), names.twins(groups[0])
    if groups != twins and len(groups) > 1:
        raise Doubt(f"{asked} heads both column {groups[0][0] + 1} and column {groups[1][0] + 1} of {where}", *ways)
    if source.table.may_wrap and fold(whole) != fold(reading.column):
        raise Doubt(f"the header and the rows of {where} may be records that wrap over several lines")
    if fit == Fit.LOOSE:
        raise Doubt(f"the nearest header of {where} is {shorten(whole)}, which may be another thing", *ways)
    if len(twins) > 1 and (reading.row is not None or reading.take not in _IN_ANY_ORDER or reading.last):
        raise Doubt(f"{asked} heads several tables side by side", {"take": "max", "row": None})
    return twins


def _at_position(header: Header, reading: Reading, place: int, where: str) -> Span:
    grid, table = header.grid, header.grid.table
    if place >= len(grid.columns):
        raise Refusal(f"{where} has {len(grid.columns)} columns, not {place + 1}")
    by_name = [{"column": name} for near in (place, place - 1) if (name := header.name((near, near)))]
    if any(column.sparse and not column.numeric for column in grid.columns[1:place]):
        raise Doubt(f"a column of remarks in {where} is blank in some rows; name the column", *by_name)
    if grid.aligned and not header.layers and len(table.first.kinds) < len(grid.columns):
        raise Doubt(f"{where} has blank cells and no header, so positions are unclear")
    if (
        place
        and table.labelled
        and (grid.mode == SPACES and " " in reading.row if reading.row else grid.mode == LABELS)
    ):
        widths = {len(split(table.lines[row], SPACES).kinds) for row in table.rows}
        if len(widths) == 1 and widths != {table.width}:
            raise Doubt(f"each word of the labels in {where} may count as a column; name the column", *by_name)
    if len(twins := header.twins((place, place))) > 1:
        raise Doubt(f"{where} is printed in {len(twins)} parts side by side, and a position reads one", *by_name[:1])
    groups = [group for group in (*grid.groups(), *grid.groups(vectors=True)) if group[0] <= place <= group[1]]
    if reading.part or reading.element:
        return next((group for group in groups if group[0] == place < group[1]), (place, place))
    if grid.is_complex(place):
        ways = (way | {"column": groups[0][0] + 1} for way in PARTS)
        raise Doubt(f"column {place + 1} of {where} is one half of a complex value; add part", *ways)
    return place, place


def _rows(series: Series, source: Source, reading: Reading) -> list[int]:
    table = source.table
    if reading.row is not None:
        return rows_labelled(source, reading.row)
    keeps = reading.totals == "keep" or source.below >= table.rows[-1]
    rows = sorted(table.rows + table.totals) if keeps else without_totals(source.header.grid, reading, series)
    return rows[bisect_right(rows, source.below) :] if source.below >= 0 else rows


def _check_alike(sources: list[Source], place: int) -> None:
    """Tables that are read together by position must be of one kind."""
    way, named = "choose a table with after or occurrence", ""
    for source in sources:
        header, widths = source.header, [len(each.header.grid.columns) for each in (source, sources[0])]
        if widths[0] != widths[1]:
            problem = f"line {source.table.rows[0] + 1} has {widths[0]} cells, not {widths[1]} as the table above"
            raise Doubt(f"{problem}; {way}", *OCCURRENCES[1:])
        name = header.layers[0].get((place, place), "") if header.layers else ""
        if name and not split(source.table.lines[header.line], SPACES).numbers and name != (named := named or name):
            problem = f"the column is {shorten(named)} in one table and {shorten(name)} in another"
            raise Doubt(f"{problem}; {way}", *OCCURRENCES[1:])


def _beside(sources: list[Source], reading: Reading, series: Series, column: int | str) -> Series:
    """Another column's cells in the same rows. A blank among them is refused."""
    if isinstance(column, str) and not all(source.names.find(column)[1] for source in sources):
        raise Missing(f'no column is headed "{column}"')
    other = read_cells(sources, reading.model_copy(update={"column": column, "part": None, "element": None}))
    if other.lines == series.lines:
        return other
    places = {row: place for place, row in enumerate(other.lines)}
    for row in (row for row in series.lines if row not in places):
        raise Refusal(f"line {row + 1} has a blank in {other.place}", cause="not a curve")
    return other.only([places[row] for row in series.lines])
