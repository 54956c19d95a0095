"""Choosing the tables to read: those that have the `column` and the `row`, as `after` and `occurrence` say."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import pairwise
from typing import NamedTuple

from evosift.evaluators.readers.cells import Source, read_cells, rows_labelled
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.headers import Fit, Header
from evosift.evaluators.readers.pages import goes_on, has_own_header
from evosift.evaluators.readers.sections import is_title, section_end
from evosift.evaluators.readers.series import (
    OCCURRENCES,
    Doubt,
    Missing,
    Series,
    chosen,
    not_found,
    occurrence_of,
    pick,
)
from evosift.evaluators.readers.tables import Table, pattern_of
from evosift.evaluators.readers.totals import sums_up
from evosift.models.formats.headers import fold
from evosift.models.formats.text import shorten
from evosift.models.reading import Reading

_TABLES_SEARCHED = 50  # for a near miss
_ALIKE = 0.7  # the share of their words in which the subtitles of repeated tables agree

Sources = dict[Table, Source]


class Wanted(NamedTuple):
    """All that the choice of tables depends on, so that it is made once for readings that differ in the rest."""

    after: str | None
    column: int | str | None
    row: str | None
    one_value: bool


def select(file: ResultFile, reading: Reading, tables: list[Table] | None = None) -> Series:
    """An occurrence is a table, with the rows that surely go on with it below a remark."""
    named = isinstance(reading.column, str)
    among = tuple(tables or file.tables(headed=named))
    wanted = Wanted(reading.after, reading.column, reading.row, reading.take is None and not named)
    sources = _sources(file, among, wanted)
    if reading.after:
        (heads, fruitless), what = file.once(_below_titles, among, wanted), f"tables below {shorten(reading.after)}"
        if fruitless is not None and occurrence_of(reading) in ("last", "all"):
            raise Missing(f"the last {shorten(fruitless)} has no such table below it")
    else:
        heads, what = (
            [source for source in sources.values() if not (source.borrows and goes_on(source.header, source.names))],
            "such tables",
        )
    starts = {head.table for head in heads}
    sequels = {table.follows: source for table, source in sources.items() if table.follows and table not in starts}

    def whole(head: Source, sure: bool) -> list[Source]:
        parts = [head]
        while (more := sequels.get(parts[-1].table)) and (surely := goes_on(more.header, more.names)) is not False:
            gap = range(parts[-1].table.end + 1, more.table.rows[0])
            if reading.after and section_end(file.lines, head.title, gap, -1) < gap.stop:
                break
            if (sure and not (surely and more.borrows)) or (named and not more.borrows):
                break
            parts.append(more)
        return parts

    if not reading.after and reading.row is not None:
        heads = [head for head in heads if any(_has_row(part, reading.row) for part in whole(head, True))]
        if not heads:
            labels = [table.label(row) for table in among[:_TABLES_SEARCHED] for row in table.rows[:50] + table.totals]
            raise not_found(f'no row is labelled "{reading.row}"', "row", reading.row, list(filter(None, labels)))
    elif not reading.after and not named:
        heads = [head for head in heads if not _is_caption(head.header) and not sums_up(head.table)] or heads
    picked, every = pick(len(heads), reading, f"the {what}"), occurrence_of(reading) == "all"
    alone = not every and reading.occurrence is None  # the last table below a title, if nothing says how far it goes
    parts = [part for place in picked for part in whole(heads[place], not every)[: 1 if alone else None]]
    series = chosen(read_cells(parts, reading), reading, picked, len(heads), what)
    further = whole(heads[-1], False)[1:] if alone else [head for head in heads if head.borrows and not reading.after]
    if further and reading.occurrence is None:
        where = f"line {further[0].table.rows[0] + 1}, below a line of text"
        doubt = Doubt(f"the rows may go on at {where}; say whether they do with occurrence", *OCCURRENCES)
        series.rivals.append((OCCURRENCES[0 if alone else 2], doubt))
    both = next(filter(None, (head.subtitles for head in heads)), None)
    if both and reading.occurrence in (None, "all"):
        ways = [*({"after": title} for title in both)]
        doubt = Doubt(f"that section has such tables below {' and '.join(map(shorten, both))}; name one", *ways)
        series.rivals.append((ways[1], doubt))
    return series


def _sources(file: ResultFile, tables: tuple[Table, ...], wanted: Wanted) -> Sources:
    if isinstance(wanted.column, str):
        return file.once(_headed, tables, wanted.column, bool(wanted.after))
    return file.once(_all, tables, wanted.row)


def _all(file: ResultFile, tables: Sequence[Table], label: str | None) -> Sources:
    if not tables:
        raise Missing("there is no row of numbers")
    if label is not None and not re.match(r"[-+.\d]", label):
        tables = [table for table in tables if fold(label) in fold(" ".join(file.lines[table.rows[0] : table.end + 1]))]
    return {table: Source(table, header := file.header(table), header) for table in tables}


def _headed(file: ResultFile, tables: Sequence[Table], name: str, below_title: bool) -> Sources:
    """The tables that have the name above them, and those without a header that follow one of them."""
    word = re.compile("".join(rf"(?<!\w){first}(?!\w)" for first in re.findall(r"\w+", fold(name))[:1]))
    whole = re.compile(rf"(?<![^\s,;|#\"(]){re.escape(fold(name))}(?![^\s,;|\")])")
    sources: Sources = {}
    sound: set[str] = set()  # the header lines in which the name was found
    unclear: dict[Table, set[str]] = {}
    for table in tables:
        if not table.is_caption and word.search(fold(" ".join(table.lines[place] for place in table.header))):
            header = file.header(table)
            fit = Fit.NONE if table.all_zero else header.find(name)[0]
            mentions = {line for place in table.header[-3:] if whole.search(line := fold(table.lines[place]))}
            if fit < Fit.NONE:
                sound |= mentions
            elif mentions and not table.faint:
                unclear[table] = mentions
            if fit < Fit.NONE or table in unclear:
                sources[table] = Source(table, header, header, fit)
        if table not in sources and table.follows in sources and not has_own_header(file.header(table)):
            sources[table] = replace(sources[table.follows], table=table, header=file.header(table))
    for table, mentions in unclear.items():
        if table.all_zero or mentions & sound:  # it counts as an occurrence, even if it cannot be read
            sources[table] = replace(sources[table], fit=Fit.EXACT)
        elif table.minor and table.first.numbers < 2:
            del sources[table]
    if not sources:
        headers = (file.header(table) for table in tables[:_TABLES_SEARCHED])
        known = [each for header in headers for names in header.spellings for each in names.values()]
        raise not_found(f'no column is headed "{name}"', "column", name, known)
    best = min((source.fit for table, source in sources.items() if table not in unclear), default=Fit.NONE)
    best = max(best, Fit.WITHOUT_UNIT) if below_title else best
    return {table: source for table, source in sources.items() if source.fit <= best}


def _has_row(source: Source, label: str | None) -> bool:
    return label is None or bool(rows_labelled(source, label))


def _is_caption(header: Header, title: int = -1) -> bool:
    """Whether the table is a line such as "STEP 1" or "mass 0.5": minor, and with no header below the `title`."""
    table = header.grid.table
    return table.is_caption or (table.minor and (header.line <= title or header.line not in table.header[-2:]))


def _below_titles(file: ResultFile, tables: tuple[Table, ...], wanted: Wanted) -> tuple[list[Source], str | None]:
    """For each line that holds `after`, the first fitting table in its section; and the last title, if it lacks one.

    The pages of one table count once.
    """
    sources = _sources(file, tables, wanted)
    lines, after, named = file.lines, wanted.after or "", isinstance(wanted.column, str)
    titles, ends = file.anchors(after), [table.end for table in tables]
    found: Sources = {}
    fruitful: set[str] = set()
    source, missing = None, Missing(f"no table below {shorten(after)} has it")
    for start, stop in pairwise([*titles, len(lines)]):
        reach = tables[bisect_right(ends, start) : bisect_left(ends, stop) + 1]
        fitting = [sources[table] for table in reach if table in sources and table.rows[0] <= stop]
        if source := _first_below(start, fitting, wanted):
            top = source.table.rows[0]
            if (end := section_end(lines, start, range(start + 1, top), source.header.line if named else top)) < top:
                source, title = None, lines[end].strip("*=#~<>- ")
                ended = f"the section {shorten(after)} has no such table, and ends at line {end + 1}, {shorten(title)}"
                missing = Missing(ended, {"after": title})
            else:
                source = replace(source, title=start)
                found |= {each.table: each for each in _repeats(source, _alike_in_section(source, fitting, wanted))}
                fruitful.add(" ".join(lines[start].split()))
    if not found:
        raise missing
    # The last title may have no such table if it only heads another page, or is no title at all.
    title = " ".join(lines[titles[-1]].split())
    harmless = (title in fruitful and ends[-1] > titles[-1]) or pattern_of(title) not in map(pattern_of, fruitful)
    return list(found.values()), None if source or harmless else title


def _alike_in_section(first: Source, sources: list[Source], wanted: Wanted) -> Iterator[Source]:
    """The further tables below the same title that have the name; or for a position, the same header or width."""

    def form(source: Source) -> object:
        if isinstance(wanted.column, str):
            return wanted.column
        return list(map(pattern_of, source.names.layers[0].values())) if source.names.layers else source.table.width

    above = first.table
    for source in (source for source in sources if source.table.rows[0] > first.table.end):
        if source.table.heading and form(source) == form(first) and _has_row(source, wanted.row):
            gap = range(above.end + 1, source.table.rows[0])
            if section_end(above.lines, first.title, gap, source.header.line) < gap.stop:
                return
            above = source.table
            if not source.borrows or goes_on(source.header, source.names) is False:
                yield replace(source, title=first.title)


def _repeats(first: Source, others: Iterable[Source]) -> list[Source]:
    """The table, and those with nearly its subtitle, as load steps have. One with another subtitle is its rival."""

    def subtitle(source: Source) -> str:
        header, lines = source.header, source.table.lines
        above = (n for n in reversed(source.table.heading) if n > first.title and not 0 <= header.line <= n)
        titles = (lines[n] for n in above if is_title(lines[n].strip()) or n < header.line - len(header.layers))
        return next(titles, "").strip("*=#~<>- \t")

    found = [first]
    for source in others:
        own, theirs = subtitle(first), subtitle(source)
        if SequenceMatcher(None, pattern_of(own).split()[:40], pattern_of(theirs).split()[:40]).ratio() > _ALIKE:
            found.append(source)
        elif own and theirs and not found[0].subtitles:
            found[0] = replace(first, subtitles=(own, theirs))
    return found


def _first_below(start: int, sources: list[Source], wanted: Wanted) -> Source | None:
    caption = None
    for source in sources:
        table = source.table
        if inside := table.rows[0] <= start:  # the title heads one of its pages, or stands among its rows
            page = bisect_left(table.breaks, (start, 0)) - 1
            source = source if page >= 0 and start < table.breaks[page][1] else replace(source, below=start)
        if not _has_row(source, wanted.row):
            continue
        if not isinstance(wanted.column, int) or wanted.row or inside or not _is_caption(source.header, start):
            return source
        one_value = wanted.one_value and wanted.column <= table.width and not table.faint
        if one_value and not (table.labelled and table.is_caption):
            return source
        caption = caption or source
    return caption
