"""Finding the tables in a file, in one pass: which lines are rows, and where each run of rows ends.

A line with numbers that touches a table is one of its rows, unless it is known as something else: a total, a title,
a comment, a message or a page's head. If it does not fit the columns, the table is refused when it is read.
"""

import re
from collections import deque
from functools import lru_cache

from evosift.evaluators.readers.pages import join
from evosift.evaluators.readers.records import unwrap
from evosift.evaluators.readers.rows import COMMENT, LABELS, NUMERIC, ONES, TEXT, WHOLE, Row, cells, delimiter_of, split
from evosift.evaluators.readers.series import Refusal
from evosift.evaluators.readers.tables import CAPTION, MESSAGE, PAGE, RULE, Table, pattern_of, rises
from evosift.evaluators.readers.totals import is_summary_label
from evosift.models.formats.delimited import CELLS, SPACES
from evosift.models.formats.numerals import is_missing
from evosift.models.formats.values import REAL

_HEADING_LINES = 60  # the lines of text that are kept above a table
_LONGEST_ROW = 25 * CELLS  # characters
_BLANK = re.compile(r"[^\S\f]*+(?:#++|%|//|!|[,; \t]*+)[^\S\f]*+")
_SIGN_OF_A_ROW = re.compile(r"(?i)\d|nan|inf|zero|\*\*\*")  # a line without any cannot be a row
_ALL_ZERO = re.compile(r"(?i)\s*+all values\b.{0,40}\bzero\W*+")
_STAMP = re.compile(r"[A-Z][a-z]{2} [A-Z][a-z]{2} ++\d\d? \d\d:\d\d:\d\d ++\d{4}\s*+$")  # as C prints the date
_BARE_NUMBER = re.compile(r"(?<!\S)[-+.]?\d[\d.]*+(?!\S| [^\W\d])")  # unlike that of the unit "1000 ft3"
_FAILED = re.compile(r"(?i)fail(?:ed)?|error|diverged")


def scan(lines: list[str], decimal: str | None, *, headed: bool) -> list[Table]:
    """All the tables, in order. If they are `headed`, a comma separates cells only where the header has one too."""
    tables: list[Table] = []
    heading: deque[int] = deque(maxlen=_HEADING_LINES)
    header: deque[int] = deque(maxlen=_HEADING_LINES)
    lines, place = list(lines), 0  # a copy, in which wrapped records are joined
    while place < len(lines):
        line, place = lines[place], place + 1
        if _is_too_long(line, place) or _BLANK.fullmatch(line) or RULE.fullmatch(line):
            continue
        table, above = None, lines[header[-1]] if header else None
        if _SIGN_OF_A_ROW.search(line):
            table = _begin(lines, place - 1, above, _delimiter(line, above, tables[-1:], decimal, headed))
        if table is None:
            heading.append(place - 1)
            header.extend([] if MESSAGE.match(line) or PAGE.search(line) else [place - 1])
            continue
        table.heading, table.header = list(heading), list(header)
        place = place if table.all_zero else _extend(table)
        if table.delimiter == SPACES and len(table.header) > 1 and len(table.rows) > 1:
            unwrap(table)
        if join(tables, table) or not table.minor:
            heading.clear()
        else:
            heading.extend(table.rows)
        if not heading or (table.first.has_fractions and not table.is_caption and (table.headed or not table.faint)):
            header.clear()
        elif not table.is_caption:
            header.extend(table.rows)  # such as a row of units
    return tables


def _is_too_long(line: str, number: int) -> bool:
    """A long line of text is passed over. A row must not be."""
    if len(line) > _LONGEST_ROW and re.match(r"\s*+[-+]?\.?\d", line):
        raise Refusal(f"line {number}: the row has too many cells; the limit is {CELLS:,}")
    return len(line) > _LONGEST_ROW


def _delimiter(line: str, above: str | None, before: list[Table], decimal: str | None, headed: bool) -> str:
    for mark, width in ((table.delimiter, table.width) for table in before if table.delimiter != SPACES):
        if mark not in (above or "") and 1 < width == len((row := split(line, mark)).kinds) and row.numbers:
            return mark  # the rows go on below a remark
    delimiter = delimiter_of(line, above, decimal)
    if delimiter == "," and headed and above and "," not in above and split(line, SPACES).numbers:
        words = [word for word in cells(line, SPACES) if "," in word]
        if all(split(word, SPACES).numbers == 1 and not re.search(r"\.[^,]*+,[^.]*+\.|,-", word) for word in words):
            return SPACES  # decimal commas
    return delimiter


def _begin(lines: list[str], place: int, above: str | None, delimiter: str) -> Table | None:
    """The table of which this line is the first row, if it is one."""
    line, row = lines[place], split(lines[place], delimiter)
    if _ALL_ZERO.fullmatch(line):
        return Table(lines, SPACES, split("0.0", SPACES), [place], all_zero=True)
    if not row.numbers or (_is_no_row(line, row) and row.kinds != WHOLE):
        return None
    table = Table(lines, delimiter, row, [place], plain=bool(_plain(delimiter, len(row.kinds)).fullmatch(line)))
    counts = (len(split(above or "", delimiter).kinds), len(re.split(r"\s\s++", (above or "").strip())))
    table.headed = bool(above) and not {len(row.kinds), table.width}.isdisjoint(counts)
    table.faint = delimiter == SPACES and not row.mostly_numbers and (row.labelled or not row.has_fractions)
    if not row.is_data and not (table.headed and row.has_fractions and "=" not in line):
        return None
    return None if row.labelled and place + 1 < len(lines) and _names_columns(table, place) else table


def _names_columns(table: Table, place: int) -> bool:
    """Whether a labelled line with numbers is a header such as "time,1,2", or a row of units such as "s,1,m"."""
    row, below = table.shape(place), table.shape(place + 1)
    if table.faint and not row.has_fractions and RULE.fullmatch(table.lines[place + 1]):
        return not _BARE_NUMBER.search(table.lines[place])
    if below.labelled or not below.mostly_numbers or below.numbers < 2:
        return False
    words = cells(table.lines[place], LABELS if table.delimiter == SPACES else table.delimiter)
    names = [word for word, a, b in zip(words, row.kinds, below.kinds, strict=False) if a == TEXT and b in NUMERIC]
    if len(names) > 1 and (table.delimiter != SPACES or len(row.kinds) == len(below.kinds)):
        return not any(map(_is_gap, names[1:]))
    return not table.headed and not row.has_fractions and row.numbers > 1


def _extend(table: Table) -> int:
    """Add the rows that follow the first. Returns the place of the line that ends the table."""
    lines, rows, delimiter = table.lines, table.rows, table.delimiter
    is_plain = _plain(delimiter, len(table.first.kinds)).fullmatch
    previous, gap = table.first, ""  # what stands between the row before and this line: nothing, blanks or a rule
    alike: set[str] = set()  # the shapes of rows that are like the one before, and need no second look
    for place in range(rows[0] + 1, len(lines)):
        line, settled = lines[place], not (gap or table.totals)
        if settled and (is_plain(line) if table.plain else line.translate(ONES) in alike):
            rows.append(place)
            continue
        if _is_too_long(line, place + 1):
            return place
        row = split(line, delimiter)
        if _BLANK.fullmatch(line) or (
            table.labelled and table.header and row.kinds != previous.kinds and MESSAGE.match(line)
        ):
            gap = gap or ("" if line.strip(" \t,;#%/!") else "blanks")  # labels cannot show that they go on
        elif RULE.fullmatch(line) and not (settled and len(row.kinds) == len(previous.kinds) == row.numbers):
            gap = "rule"
        elif (zone := _zone(table, place, row, previous, gap)) is None:
            return place
        else:
            zone.append(place)
            if zone is rows:
                table.ruled += [place] * (gap == "rule")
                table.plain, table.faint = table.plain and bool(is_plain(line)), table.faint and not row.mostly_numbers
                if table.labelled and len(rows) == 2 and not row.labelled and len(row.kinds) == table.width:
                    table.first = row  # only the first row has a word for its number
            if row.kinds != previous.kinds:
                alike.clear()
            elif settled and zone is rows and row.has_fractions:
                alike.add(line.translate(ONES))
            previous, gap = row, ""
    return len(lines)


def _zone(table: Table, place: int, row: Row, previous: Row, gap: str) -> list[int] | None:
    """The table's rows or its totals, whichever the line belongs to; or None if it ends the table."""
    line, rows = table.lines[place], table.rows
    if not gap and not table.totals and row.kinds == previous.kinds and row.has_fractions and not table.is_caption:
        return rows  # even with a label such as "sheet 2" or "#2 bolt"
    if _is_no_row(line, row) and (len(row.kinds) > 1 or table.first.kinds != row.kinds):
        return None
    fits = len(row.kinds) == len(previous.kinds) or len(table.shape(place).kinds) == table.width
    if not row.numbers:  # a row such as "tip, failed, failed", or else a header
        words = zip(cells(line, table.delimiter), table.first.kinds, strict=False)
        gaps = all(_is_gap(word) for word, kind in words if kind in NUMERIC)
        return rows if not gap and len(row.kinds) == len(previous.kinds) > 1 and gaps else None
    if table.is_caption or (row.labelled and _is_title(table, place)):
        return rows if table.is_caption and not gap and pattern_of(line) == pattern_of(table.lines[rows[0]]) else None
    in_totals = table.end > rows[-1]
    if row.labelled and not table.labelled:
        goes_on = in_totals and (not gap or row.numbers == previous.numbers > 1)
        if row.is_data and is_summary_label(table.label(place), below_another=goes_on):
            return table.totals
        return rows if fits and row.is_data and gap != "blanks" and not in_totals else None
    if table.labelled and len(rows) == 1 and not table.headed:  # it may be a line such as "mass 3.5" above a table
        if not (row.labelled or _hangs(table, row) or (fits and row.numbers > 2)) or _is_title(table, rows[0]):
            return None
        if gap and table.faint and row.kinds != previous.kinds:
            return None
    if not gap and not in_totals:
        return rows if row.is_data or (fits and "=" not in line) or (row.numbers > 1 and not row.labelled) else None
    if table.labelled:
        alike = row.numbers == previous.numbers or (fits and row.labelled)
        return rows if row.is_data and alike and (row.labelled or _hangs(table, row)) else None
    after_last_rule = gap == "rule" and not table.ruled and len(rows) > 1
    if after_last_rule and len(row.kinds) < table.width and TEXT not in row.kinds:
        return table.totals
    if (in_totals or after_last_rule) and not rises(table.last_key(), table.key(place)):
        return None
    return rows if row.is_data and (fits or row.has_fractions or TEXT not in row.kinds) else None


def _is_title(table: Table, place: int) -> bool:
    """Whether a labelled line is a title such as "STEP 2" or "Region 9", and unlike the rows around it."""
    line, row = table.lines[place], split(table.lines[place], table.delimiter)
    if place > table.rows[0] and (CAPTION.fullmatch(line) or (not row.has_fractions and table.is_retitled_by(line))):
        return True
    if row.numbers > 1 or row.has_fractions or row.set_off or (table.headed and len(row.kinds) == table.width):
        return False
    others = (split(each, SPACES) for each in (table.lines[table.rows[0]], *table.lines[place + 1 : place + 2]))
    return any(
        each.is_data and (each.numbers > 1 or (each.set_off and each.spans[-1][1] != row.spans[-1][1]))
        for each in others
    )


def _hangs(table: Table, row: Row) -> bool:
    """Whether the row stands below a label that it leaves out."""
    return row.spans[0][0] > table.first.spans[0][1] if row.spans else len(row.kinds) == table.width


@lru_cache(maxsize=64)
def _plain(delimiter: str, width: int) -> re.Pattern[str]:
    """Most rows of most large files are so many ordinary numbers and nothing else, and need no closer look."""
    number, between = REAL.replace(r"\d", "[0-9]"), r"[ \t]++" if delimiter == SPACES else rf" *+[{delimiter}] *+"
    return re.compile(rf" *+{number}(?:{between}{number}){{{width - 1}}}+[ \t]*+")


def _is_no_row(line: str, row: Row) -> bool:
    """Whether the line is a comment, a message, or a page's head or title, which Fortran begins with a 0 or a 1."""
    if line.lstrip().startswith(COMMENT) or line[0] == "\f" == line.rstrip("0123456789 "):
        return not re.match(r"#[A-Z/0]++[!?]?[,;\t]", line)  # a spreadsheet's #DIV/0!
    if TEXT not in row.kinds:
        return line.rstrip() in ("0", "1")
    controlled = line.startswith(("0   ", "1   ")) and not (row.set_off or row.has_fractions)
    banner = line.lstrip().startswith("***") and row.kinds[1:2] == TEXT
    stamped = row.spans and (PAGE.search(line) or (not row.has_fractions and _STAMP.search(line)))
    return controlled or banner or bool(stamped) or bool(MESSAGE.match(line))


def _is_gap(word: str) -> bool:
    return is_missing(word) or bool(_FAILED.fullmatch(word))
