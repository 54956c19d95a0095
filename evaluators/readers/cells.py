"""Collecting the cells that a reading asks for, from tables that are already chosen."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from evosift.evaluators.readers.headers import Fit, Header
from evosift.evaluators.readers.records import check_unwrapped
from evosift.evaluators.readers.rows import EMPTY, IMAGINARY, LABELS, NUMERIC, REAL_PART, TEXT, Span, cells, split
from evosift.evaluators.readers.series import OCCURRENCES, Doubt, Missing, Refusal, Series
from evosift.evaluators.readers.tables import Table
from evosift.evaluators.readers.totals import totals_among_rows
from evosift.models.formats.delimited import SPACES
from evosift.models.formats.headers import fold
from evosift.models.formats.numerals import is_number, read_number
from evosift.models.formats.text import shorten
from evosift.models.formats.values import PARTS
from evosift.models.reading import Reading

_IN_ANY_ORDER = ("min", "max", "max-abs", "mean", "sum", "rms")
_TWO_LINE_COMPLEX = re.compile(r"\((?:real/imaginary|(magnitude/phase))\)", re.IGNORECASE)
_TIME = re.compile(r"(?i)(?:[a-z]++[ _/-])?(?:time(?:stamp|_\w{1,3})?|zeit|date)\b(?!/| step)|(?-i:t)\b(?!/)")
_WITH_ERROR = re.compile(r"\s*+(?:\+/?-|±)\s*+\S++\s*+$|(?<=[eE][-+]\d\d) 0\.\d++\s*+$")
_TOTALS = ({"totals": "skip"}, {"totals": "keep"})


@dataclass(frozen=True)
class Source:
    """A table that has what was asked for. `names` is its own header, or that of the table which it goes on with."""

    header: Header
    names: Header
    fit: Fit = Fit.EXACT
    below: int = -1  # only the rows past this line count
    record: list[list[str]] | None = None  # the names on each line, if a record runs over several

    @property
    def table(self) -> Table:
        return self.header.grid.table

    @property
    def borrows(self) -> bool:
        return self.names is not self.header


def read_cells(sources: list[Source], reading: Reading) -> Series:
    tables = [source.table for source in sources]
    series = Series(tables=len(tables), pages=sum(len(table.breaks) + 1 for table in tables))
    series.usual_mark = None if any(table.delimiter == ";" for table in tables) else "."
    for source, table in zip(sources, tables, strict=True):
        if table.all_zero:
            _add(series, ["0"], table.rows)
            series.place = series.place or "said to be zero"
        elif reading.column is None:
            _read_rows(series, source, reading.row or "")
        elif source.record:
            _read_records(series, source, str(reading.column))
        else:
            _read_column(series, source, reading)
    if not series.words:
        raise Missing("all its cells are blank")
    if isinstance(reading.column, int) and reading.row is None:
        _check_alike(sources, reading.column - 1)
    if reading.column is not None:
        series.beside, series.clock = partial(_beside, sources, reading, series), _clock(sources[0].names, reading)
    return series


def rows_labelled(header: Header, label: str) -> Iterator[int]:
    """The rows that begin with `label` or have it as a cell of text, with the rows that continue them."""
    grid, table, wanted = header.grid, header.grid.table, fold(label)
    number = read_number(label) if is_number(label) and "," not in label else None
    control = int(len(table.rows) > 1 and grid.has_carriage_control)
    inside = False
    for row in sorted([*table.rows, *table.totals]):
        line = table.lines[row]
        if grid.aligned and not line.expandtabs()[control : grid.columns[control].end].strip():
            found = inside and not table.shape(row).labelled
        elif number is not None:
            words = line.split(None, 2) if table.plain and grid.spaced else cells(line, table.delimiter)
            first = next(filter(None, words[control and line.startswith("0") :]), "")
            found = is_number(first) and read_number(first, "," if "," in first else ".") == number
        else:
            found = wanted in fold(line) and _label_end(line, table.delimiter, wanted) > 0
        if inside := found:
            yield row


def _label_end(line: str, delimiter: str, wanted: str) -> int:
    """The place of the cell after the label, or 0 if the row does not have it. A label may follow the row's numbers."""
    words, kinds = list(map(fold, cells(line, delimiter))), split(line, delimiter).kinds
    if delimiter != SPACES and wanted in words:
        return words.index(wanted) + 1
    start = kinds.find(TEXT, 0, 4 + kinds.count(EMPTY))
    for first in {0, max(start, 0)}:
        for end in range(first + 1, min(len(words), first + len(wanted.split()) + 2)):
            label = " ".join(filter(None, words[first:end]))
            set_off = delimiter == SPACES and line.startswith(("  ", "\t"), split(line, delimiter).spans[end - 1][1])
            if wanted in (label, label.rstrip(":")) and (kinds[end] in NUMERIC or set_off):
                return end
    return 0


def _add(series: Series, words: list[str], rows: list[int], units: list[str] | None = None) -> None:
    if units or series.units:
        series.units += [""] * (len(series.words) - len(series.units))
        series.units += [unit for unit, word in zip(units or [""] * len(words), words, strict=True) if word]
    if not all(words):
        series.left_out += words.count("")
        rows, words = [row for row, word in zip(rows, words, strict=True) if word], list(filter(None, words))
    series.words += words
    series.lines += rows


def _read_column(series: Series, source: Source, reading: Reading) -> None:
    grid, names = source.header.grid, source.names
    groups = _columns(source, reading)
    rows = _rows(series, source, reading)
    totals, table, name = set(grid.table.totals), grid.table, names.name(groups[0])
    series.place = series.place if series.words else f"column {groups[0][0] + 1}" + (f" ({name[:60]})" if name else "")
    for group in groups:
        if totals.isdisjoint(rows):
            words = grid.cells(rows, group)
        else:
            words = [grid.total(row, group) if row in totals else grid.cells([row], group)[0] for row in rows]
        if group[0] < group[1] and not grid.is_complex(group[0]):
            words = [f"({word})" for word in words]
        kept, units, after = rows, None, group[1] + 1
        if titled := next(filter(None, (_TWO_LINE_COMPLEX.search(table.lines[n]) for n in table.heading)), None):
            form = "{}, {}°" if titled[1] else "{}, {}"  # the second half follows a slash, or is on the next line
            if any(map(grid.is_complex, range(len(grid.columns)))):
                words = [form.format(*word.split("/")) if word.count("/") == 1 else word for word in words]
            elif grid.aligned and not grid.columns[group[0]].sparse and len(words) % 2 == 0:
                kept, words = rows[::2], list(map(form.format, words[::2], words[1::2]))
        if after < len(grid.columns) and grid.columns[after].kinds == {TEXT} and totals.isdisjoint(rows):
            units = grid.cells(kept, (after, after)) if "unit" in fold(names.name((after, after)) or "unit") else None
        if not units and (unit := names.unit(group)):
            units = [unit] * len(words)
        if reading.take == "last" and not reading.last and reading.row is None and any(words) and not words[-1]:
            way = "add last: 1 to read the last cell that is filled"
            raise Doubt(f"the column is blank in the last row, on line {kept[-1] + 1}; {way}", {"last": 1})
        _add(series, words, kept, units)


def _columns(source: Source, reading: Reading) -> list[Span]:
    """The one column that is meant; or that column in each part of a table that is printed side by side."""
    grid, names = source.header.grid, source.names
    where = f"the table at line {grid.table.rows[0] + 1}"
    if grid.fault:
        raise grid.fault
    if len(grid.columns) != len(names.grid.columns):
        raise Refusal(f"{where} has {len(grid.columns)} columns, not {len(names.grid.columns)}")
    check_unwrapped(grid.table)
    if isinstance(reading.column, int):
        return [_at_position(source.header, reading, reading.column - 1, where)]
    assert reading.column
    if not (found := names.find(reading.column)):
        raise Doubt(f"the names above {where} do not line up with its {len(grid.columns)} columns")
    match, groups = found
    ways = [{"column": names.name(group)} for group in groups] + [{"column": group[0] + 1} for group in groups]
    if groups != (twins := names.twins(groups[0])) and len(groups) > 1:
        both = f"heads both column {groups[0][0] + 1} and column {groups[1][0] + 1}"
        raise Doubt(f"{shorten(reading.column)} {both} of {where}", *ways)
    if match == Fit.LOOSE:
        raise Doubt(
            f"the nearest header of {where} is {shorten(names.name(groups[0]))}, which may be another thing", *ways
        )
    if len(twins) > 1 and (reading.row is not None or reading.take not in _IN_ANY_ORDER or reading.last):
        raise Doubt(f"{shorten(reading.column)} heads several tables side by side", {"take": "max", "row": None})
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
    if place and grid.mode == LABELS and reading.row is None and table.labelled:
        widths = {len(split(table.lines[row], SPACES).kinds) for row in table.rows}
        if len(widths) == 1 and widths != {len(grid.columns)}:
            raise Doubt(
                f"the labels in {where} have several words, which may count as columns; name the column", *by_name
            )
    if len(twins := header.twins((place, place))) > 1:
        raise Doubt(f"{where} is printed in {len(twins)} parts side by side, and a position reads one", *by_name[:1])
    if reading.part or reading.element:
        groups = (*grid.groups(), *grid.groups(vectors=True))
        return next((group for group in groups if group[0] == place < group[1]), (place, place))
    if grid.is_complex(place):
        first = next(group[0] for group in grid.groups() if group[0] <= place <= group[1])
        ways = (way | {"column": first + 1} for way in PARTS)
        raise Doubt(f"column {place + 1} of {where} is one half of a complex value; add part", *ways)
    return place, place


def _rows(series: Series, source: Source, reading: Reading) -> list[int]:
    table = source.table
    rows = table.rows
    if reading.row is not None:
        rows = list(rows_labelled(source.header, reading.row))
    elif reading.totals == "keep" or source.below >= rows[-1]:
        rows = sorted([*rows, *table.totals])
    else:
        sure, unsure = totals_among_rows(source.header.grid)
        last = max([*sure, *(row for row in table.totals[-1:] if re.match(r"(?i)total|sum|net", table.label(row))), -1])
        if reading.totals is None and (unsure or (reading.take == "last" and last >= rows[-1])):
            row = unsure[0] if unsure else last
            what = f"line {row + 1}, {shorten(table.label(row))}, {'may be' if unsure else 'is'} a summary"
            doubt = Doubt(f"{what}; say with totals whether it counts", *_TOTALS)
            series.rivals.append((_TOTALS[not unsure], doubt))
        if left_out := {*sure, *(unsure if reading.totals else ())}:
            rows = [row for row in rows if row not in left_out]
        series.left_out += len(left_out) + len(table.totals)
    return rows[bisect_right(rows, source.below) :] if source.below >= 0 else rows


def _read_records(series: Series, source: Source, name: str) -> None:
    table, record = source.table, source.record or []
    places = [
        (line, place)
        for line, names in enumerate(record)
        for place, each in enumerate(names)
        if fold(each) == fold(name)
    ]
    if len(places) != 1:
        raise (Doubt if places else Missing)(f"{len(places)} columns are headed {shorten(name)}")
    if len(table.rows) % len(record):
        raise Refusal(f"the last record, on line {table.rows[-1] + 1}, is cut short")
    rows = table.rows[places[0][0] :: len(record)]
    words = [table.lines[row].split()[places[0][1]] for row in rows]
    _add(series, words, table.rows[:: len(record)])
    series.place = f"the column {shorten(name)} of records that run over {len(record)} lines"


def _read_rows(series: Series, source: Source, label: str) -> None:
    """Without a column, the one number after the label. Its error may follow it."""
    table, grid = source.table, source.header.grid
    for row in (row for row in rows_labelled(source.header, label) if row > source.below):
        line = (
            _WITH_ERROR.sub("", table.lines[row])
            if not source.names.layers or "+" in table.lines[row]
            else table.lines[row]
        )
        words, kinds = cells(line, table.delimiter), split(line, table.delimiter).kinds
        start = _label_end(line, table.delimiter, fold(label)) or len(kinds) - len(kinds.lstrip(EMPTY)) + 1
        numbers = [place for place in range(start, len(kinds)) if kinds[place] in NUMERIC and kinds[place] != IMAGINARY]
        if len(numbers) > 1:
            ways = (
                {"column": source.names.name(group) or group[0] + 1}
                for group in grid.groups()[1:]
                if grid.columns[group[0]].numeric
            )
            raise Doubt(f"the row {shorten(label)} on line {row + 1} has several numbers; say which with column", *ways)
        if start < len(kinds):
            start = numbers[0] if numbers and kinds[start] == EMPTY else start
            end = max(kinds.find(IMAGINARY, start), start) if kinds[start] == REAL_PART else start
            word = f"{words[start]}, {words[end]}" if end > start else words[start]
            _add(series, [word], [row], [words[end + 1].strip("[]()")] if end + 1 < len(words) else None)
    series.place = f"the row {shorten(label)}"


def _check_alike(sources: list[Source], place: int) -> None:
    """Tables that are read together by position must be of one kind."""
    headers = [source.header for source in sources if not source.table.all_zero]
    named = ""
    for header in headers:
        table, width, name = header.grid.table, len(header.grid.columns), header.name((place, place))
        if width != len(headers[0].grid.columns):
            problem = (
                f"line {table.rows[0] + 1} has {width} cells, not {len(headers[0].grid.columns)} as the table above"
            )
            raise Doubt(f"{problem}; choose a table with after or occurrence", *OCCURRENCES[1:])
        if name and not split(table.lines[header.line], SPACES).numbers and name != (named := named or name):
            problem = f"the column is {shorten(named)} in one table and {shorten(name)} in another"
            raise Doubt(f"{problem}; choose a table with after or occurrence", *OCCURRENCES[1:])


def _beside(sources: list[Source], reading: Reading, series: Series, column: int | str) -> Series:
    """Another column's cells in the same rows. A blank among them is refused."""
    own = [source for source in sources if not source.table.all_zero]
    if isinstance(column, str) and not all(source.record or source.names.find(column) for source in own):
        raise Missing(f'no column is headed "{column}"')
    other = read_cells(own, reading.model_copy(update={"column": column, "part": None, "element": None}))
    if other.lines == series.lines:
        return other
    words = dict(zip(other.lines, other.words, strict=True))
    for row in (row for row in series.lines if row not in words):
        raise Refusal(f"line {row + 1} has a blank in {other.place}", cause="not a curve")
    return replace(other, words=[words[row] for row in series.lines], lines=series.lines, units=[])


def _clock(header: Header, reading: Reading) -> int | str | None:
    """The column that holds times. Where nothing is named, that may be the first."""
    if not header.layers:
        return (
            1
            if reading.column != 1 and header.grid.table.first.has_fractions and not header.grid.table.labelled
            else None
        )
    found = ((group, name) for layer in header.layers for group, name in layer.items() if _TIME.match(name))
    return next((name for group, name in found if reading.column not in (name, group[0] + 1)), None)
