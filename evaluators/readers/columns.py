"""Choosing the tables to read: those that have the `column` and the `row`, as `after` and `occurrence` say."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

from evosift.evaluators.readers.cells import Source, read_cells
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.headers import Header, Match, header_of
from evosift.evaluators.readers.labels import rows_labelled
from evosift.evaluators.readers.rows import (
    SPACES,
    fields,
    line_at,
    split,
)
from evosift.evaluators.readers.series import NotFound, Rival, Selection, among, lines_with, near_miss, pick
from evosift.evaluators.readers.tables import CAPTION, Table, is_summary_label, pattern_of
from evosift.models.formats.headers import fold
from evosift.models.formats.text import shorten
from evosift.models.reading import Reading

_TABLES_SEARCHED = 50  # for a near miss
_CHOOSE = "add occurrence: all, first, last or a number"
_SPREAD = re.compile(r"\S(?:\t|  )\s*+\S")


def select(file: ResultFile, reading: Reading) -> Selection:
    """Raises ValueError, whose message says what is missing or unclear."""
    tables = file.tables(headed=isinstance(reading.column, str))
    sources = _sources(tables, reading)
    if reading.after:
        return _select_after(file, reading, reading.after, tables, sources)
    found = list(sources.values())
    if isinstance(reading.column, int) and reading.row is None:
        found = [source for source in found if not (_is_caption(source.table) or _sums_up(source.table))] or found
    own = [source for source in found if source.sure]
    chosen = found if reading.occurrence else own
    picked = pick(len(chosen), reading, "these tables")
    selection = Selection(read_cells([chosen[place] for place in picked], reading), among=among(picked, len(chosen)))
    if reading.occurrence is None and len(own) < len(found):
        doubt = "may go on in rows further down that have no header; add occurrence: first, or occurrence: all"
        selection.rivals.append(Rival(lambda: read_cells(found, reading), doubt, fatal=True))
    if reading.occurrence is None and sum(not source.borrowed for source in own) > 1:
        doubt = f"was read from several tables together, and the last alone would change it; {_CHOOSE}"
        selection.rivals.append(Rival(lambda: read_cells(own[-1:], reading), doubt))
    return _with_strays(selection, [chosen[place] for place in picked], reading)


def _select_after(
    file: ResultFile, reading: Reading, after: str, tables: list[Table], sources: dict[Table, Source]
) -> Selection:
    found = _below_titles(file.text, after, reading, tables, sources)
    titles = {pattern_of(line.text) for source in found for line in source.table.heading if after in line.text}
    sequels = {
        table.follows: source
        for table, source in sources.items()
        if source.borrowed and source.sure and titles.isdisjoint(pattern_of(line.text) for line in table.heading)
    }
    titled = {source.table for source in found}

    def whole(heads: Sequence[Source]) -> Iterator[Source]:
        for source in heads:
            yield source
            while source.table in sequels and (source := sequels[source.table]).table not in titled:
                yield source

    picked = pick(len(found), reading, f"the tables below {shorten(after)}")
    heads = [found[place] for place in picked]
    chosen = list(whole(heads)) if reading.occurrence == "all" else heads
    selection = Selection(read_cells(chosen, reading), among=among(picked, len(found)))
    if reading.occurrence is None and len(found) > 1:
        doubt = f"was read from the last of several tables, and the others would change it; {_CHOOSE}"
        selection.rivals.append(Rival(lambda: read_cells(found, reading, same_shape=False), doubt))
    if reading.occurrence is None and len(list(whole(heads))) > 1:
        doubt = "was read down to a line of text, but the rows go on below it; add occurrence: all, or occurrence: last"
        selection.rivals.append(Rival(lambda: read_cells(list(whole(heads)), reading), doubt))
    return _with_strays(selection, chosen, reading)


def _with_strays(selection: Selection, chosen: list[Source], reading: Reading) -> Selection:
    if reading.row is None and any(source.table.strays for source in chosen):
        doubt = "includes a row that has a word in place of its number; if that is a summary, choose rows by a pattern"
        selection.rivals.append(Rival(lambda: read_cells(chosen, reading, strays=False), doubt))
    return selection


def _sources(tables: list[Table], reading: Reading) -> dict[Table, Source]:
    """The tables that have the column and the row."""
    if isinstance(reading.column, str):
        sources = _headed(tables, reading.column)
    else:
        sources = {table: Source(table, borrowed=bool(reading.after) and table.surely_follows) for table in tables}
        if not sources:
            raise NotFound("there is no row of numbers")
    if reading.row is not None:
        label = reading.row
        labelled = {table: source for table, source in sources.items() if any(rows_labelled(table, label))}
        if not labelled:
            labels = (
                table.label(row)
                for table in list(sources)[:_TABLES_SEARCHED]
                for row in [*table.rows[:50], *table.summary]
            )
            known = list(filter(None, labels))
            raise NotFound(f'no row is labelled "{label}"{near_miss(label, known)}')
        return labelled
    return sources


def _headed(tables: list[Table], name: str) -> dict[Table, Source]:
    sources: dict[Table, Source] = {}
    word = re.compile("".join(rf"\b{first}\b" for first in re.findall(r"\w+", fold(name))[:1]))
    for table in tables:
        source = _with_column(table, name) if any(word.search(fold(line.text)) for line in table.header) else None
        above = sources.get(table.follows) if table.follows else None
        if above and not (source and source.header) and (own := _has_header(table, above.table)) is not True:
            sure = table.surely_follows and above.sure and own is False
            source = replace(above, table=table, header=None, borrowed=True, sure=sure)
        if source:
            sources[table] = source
    sound = [source for source in sources.values() if not source.fault and not source.table.all_zero]
    sound = [source for source in sound if not source.table.is_count] or sound
    if not sound:
        sources = {table: source for table, source in sources.items() if not table.minor or source.certain}
        if sources:
            return sources
        headers = (_header_or_none(table) for table in tables[:_TABLES_SEARCHED])
        known = [name for header in headers if header for name in header.names()]
        raise NotFound(f'no column is headed "{name}"{near_miss(name, known)}')
    best = min(source.match for source in sound)
    chosen = {source.table for source in sound if source.match == best}
    # A table that cannot be read still counts as an occurrence, if it has the header of one that can.
    lines = {fold(line) for table in chosen for line in _mentions(table, name)}
    return {
        table: source
        for table, source in sources.items()
        if table in chosen
        or table.all_zero
        or (source.fault and not lines.isdisjoint(map(fold, _mentions(table, name))))
        or (source.fault and source.borrowed and table.follows in chosen)
    }


def _mentions(table: Table, name: str) -> list[str]:
    """The lines just above the rows that hold the name."""
    whole = re.compile(rf"(?<![^\s,;|#\"(]){re.escape(fold(name))}(?![^\s,;|\")])")
    return [line.text for line in table.header[-3:] if whole.search(fold(line.text))]


def _with_column(table: Table, name: str) -> Source | None:
    mentions = _mentions(table, name)
    if table.all_zero:
        return Source(table) if mentions else None
    try:
        header = header_of(table)
        found = header.find(name)
        if table.labelled and table.regular and (not found or found[0] == Match.LOOSE or not header.grid.lined_up):
            other = header_of(table, whole_labels=True)
            if len(other.grid.columns) < len(header.grid.columns) and (better := other.find(name)):
                header, found = other, better
    except ValueError as error:
        named = mentions or any(fold(name) in fold(line.text) for line in table.header[-3:])
        return Source(table, fault=error, certain=" heads both " in str(error)) if named else None
    if found:
        return Source(table, header, found[1], found[0])
    if not mentions:
        return None
    count = len(mentions[-1].split() if table.delimiter == SPACES else fields(mentions[-1], table.delimiter))
    row = f"the row {shorten(table.line(table.rows[0]).strip(), 80)} has {len(table.first.kinds)} cells, not {count}"
    fault = ValueError(f"{row} as its header has, and they do not line up; give the position, as in column: 2")
    return Source(table, fault=fault, certain=table.first.has_fractions and table.first.numbers > 1)


def _header_or_none(table: Table) -> Header | None:
    try:
        return header_of(table)
    except ValueError:
        return None


def _has_header(table: Table, above: Table) -> bool | None:
    """Whether the text above the table names its columns. None if it may be a remark of as many words."""
    header = _header_or_none(table)
    if header is None or not header.lines:
        return False
    if not table.surely_follows or table.delimiter != SPACES or not above.header:
        return True
    line, other = table.header[-1].text, above.header[-1].text
    if split(line, SPACES).numbers or (_SPREAD.search(other) and not _SPREAD.search(line)):
        return False
    return True if _SPREAD.search(line) or len(table.header) > 1 or set(line.split()) & set(other.split()) else None


def _sums_up(table: Table) -> bool:
    """Whether it is a few labelled rows below a title such as "MINIMUM VALUES", which belong to the table above."""
    title = table.heading[-1].text.strip() if table.heading else ""
    return table.labelled and is_summary_label(title) and title.upper().endswith(" VALUES")


def _is_caption(table: Table, title: int = -1) -> bool:
    """Whether the table is a line such as "STEP 1" or "TIME 0.5": minor, and with no header below the `title`."""
    if not table.minor or table.is_count or CAPTION.fullmatch(table.line(table.rows[0])):
        return table.minor
    try:
        return not header_of(table, [line for line in table.header[-2:] if line.offset > title]).lines
    except ValueError:
        return True


def _below_titles(
    text: str, after: str, reading: Reading, tables: list[Table], sources: dict[Table, Source]
) -> list[Source]:
    """For each line that holds `after`, the first fitting table below it. The pages of one table count once."""
    titles = lines_with(text, after)
    if not titles:
        raise NotFound(f"no line holds {shorten(after)}")
    ends = [table.end for table in tables]
    found: dict[Table, Source] = {}
    fruitful: set[str] = set()
    source, title = None, ""
    for start, stop in zip(titles, [*titles[1:], len(text)], strict=True):
        title = " ".join(line_at(text, start).split())
        place = bisect_right(ends, start)
        reach = tables[place : bisect_left(ends, stop, place) + 1]
        source = _first_below(start, stop, title, reach, sources, reading)
        if source:
            found[source.table] = source
            fruitful.add(title)
    if not found:
        raise NotFound(f"no table below {shorten(after)} has it")
    if source is None and reading.occurrence in (None, "last", "all"):
        # The last title has no such table. That is harmless if it only heads another page, or is no title at all.
        another_page = title in fruitful and ends[-1] > titles[-1]
        if not another_page and pattern_of(title) in map(pattern_of, fruitful):
            raise ValueError(f"the last {shorten(title)} has no such table below it")
    return list(found.values())


def _first_below(
    start: int, stop: int, title: str, tables: list[Table], sources: dict[Table, Source], reading: Reading
) -> Source | None:
    by_position = not isinstance(reading.column, str) and reading.row is None
    caption = None
    for table in tables:
        if table.rows[0] > stop:
            break
        others = [" ".join(line.text.split()) for line in table.heading if line.offset > start]
        if not by_position and any(other != title and pattern_of(other) == pattern_of(title) for other in others):
            break  # such as SUBCASE 3, below SUBCASE 2
        if table not in sources:
            continue
        source = sources[table]
        if table.rows[0] <= start:
            page = bisect_left(table.breaks, (start, 0)) - 1
            return source if page >= 0 and start < table.breaks[page][1] else replace(source, below=start)
        if not by_position or not _is_caption(table, start):
            return source
        wide_enough = isinstance(reading.column, int) and reading.column <= len(table.first.kinds)
        if wide_enough and not table.faint and reading.take is None and not (table.labelled and table.is_count):
            return source  # one value is wanted, and here is one
        caption = caption or source
    return caption
