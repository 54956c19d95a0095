"""Whether a run of rows goes on with the table above it, or is a table of its own.

`join` decides while the file is scanned, where only a known heading or comments stand between them. Below any other
text, `goes_on` decides when a column is read, since that depends on the header.
"""

import re
from functools import lru_cache
from itertools import pairwise

from evosift.evaluators.readers.headers import Header, is_spread
from evosift.evaluators.readers.rows import COMMENT, WHOLE
from evosift.evaluators.readers.tables import MESSAGE, PAGE, Key, Table, pattern_of, rises
from evosift.evaluators.readers.totals import is_summary_label

_STEP = re.compile(r"(?:step|case|increment|mode|time|run|set)[\s:=]*+(\d[\d.]*+)", re.IGNORECASE)
_CONTINUED = re.compile(r"[-(,]? ?\b(?:continued|cont'?d|cont\.)(?: on next page)?[.)]*+", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d")
_CAPTIONS = 4  # the lines such as "SUBCASE 1" that may stand between two pages of a table
_REMARK_WORDS = 3  # a shorter line may be a title
_COMPARED = 50  # rows at each end of a table, to see if the next page starts again


def join(tables: list[Table], table: Table) -> bool:
    """Add the run of rows to `tables`. True if it has become a page of one of them."""
    for place in range(len(tables) - 1, max(len(tables) - _CAPTIONS - 2, -1), -1):
        above = tables[place]
        if above.delimiter == table.delimiter and not any(each.all_zero or each.is_caption for each in (above, table)):
            gap = [table.lines[line] for line in table.heading if line > above.end]
            alike = above.labelled == table.labelled and above.width == table.width
            if _is_next_page(above, table, gap, alike):
                _append(above, table, gap)
                del tables[place + 1 :]
                return True
            if alike and not table.follows and (table.first.has_fractions or not table.faint):
                table.follows, table.rises = above, rises(above.last_key(), table.key(table.rows[0]))
                table.inherited = (above.inherited or above.header[-1:]) * table.rises
        if not above.minor:
            break
    tables.append(table)
    return False


def has_own_header(header: Header) -> bool:
    """Whether the text above a table surely names its columns, and is no remark that has as many words."""
    table = header.grid.table
    if not header.layers or not table.follows or not table.follows.header:
        return bool(header.layers)
    line, other = table.lines[header.line], table.lines[table.follows.header[-1]]
    shares_names = not set(re.findall(r"\w+", line)).isdisjoint(re.findall(r"\w+", other))
    if table.labelled and header.line == table.follows.end + 1:
        return shares_names  # or else it is a row that has words for numbers
    alone = len(table.header) == 1 or is_spread(other) or bool(re.search(r"\s\d", line))
    return not (table.rises and header.grid.spaced and alone) or is_spread(line) or shares_names or "," in line


def goes_on(header: Header, names: Header) -> bool | None:
    """Whether its table is more rows of the one before. None if it may be. `names` is the header that it is read by."""
    table, above = header.grid.table, header.grid.table.follows
    assert above
    gap = [table.lines[place] for place in table.heading if place > above.end]
    if _retitled(above, gap) or (names is header and has_own_header(header)):
        return False
    if not table.rises:
        return None if table.labelled and table.rows[0] == above.end + len(gap) + 1 else False
    if len(above.rows) == 1 and not above.follows and above.first.kinds[0] != WHOLE:
        return None  # one value is above another by chance
    may_be_header = header.layers and not is_spread(table.lines[names.line])
    return None if may_be_header or max(map(len, map(str.split, gap)), default=9) < _REMARK_WORDS else True


def _retitled(above: Table, gap: list[str]) -> bool:
    """Whether some line is one of the table's heading with other numbers in it, as a new step's title is."""
    known = _text([above.lines[line] for line in above.heading])
    return not set(map(pattern_of, _text(gap) - known)).isdisjoint(map(pattern_of, known))


def _is_next_page(above: Table, below: Table, gap: list[str], alike: bool) -> bool:
    """It is if the text between them is nothing new, and the rows do not start again."""
    heading = [above.lines[line] for line in above.heading + above.inherited]
    text = _text(gap)
    unknown = text - _text(heading)
    if below.labelled != above.labelled:  # totals, which a page break has cut off
        return below.labelled and not unknown and is_summary_label(below.label(below.rows[0]))
    first, last, new = above.key(above.rows[0]), above.last_key(), below.key(below.rows[0])
    if not gap or (new == first and (first != last or len(above.rows) == 1)):
        return False
    old, now = ([_plain(line) for line in lines if _is_head(line)][-1:] for lines in (heading, gap))
    if now or any("\f" in line or _CONTINUED.search(line) for line in gap):
        if old and now and old != now and not (rises(last, new) and _STEP.findall(old[0]) == _STEP.findall(now[0])):
            return False
        header = _text([above.lines[line] for line in above.header[-2:]])
        return not unknown or (
            alike and rises(last, new) and bool(header) and header <= text and not _retitled(above, gap)
        )
    if not rises(last, new) and (text or last != new) and _starts_again(above, new, text):
        return False
    if not unknown:
        return not text or (
            len(above.rows) + len(above.inherited) > 1 and new != last and (alike or _text(heading[-1:]) <= text)
        )
    # Comments are remarks, unless they may be a new title or header.
    comments = all(line.lstrip().startswith(COMMENT) for line in gap) and not _retitled(above, gap)
    titles = gap if rises(last, new) else [] if below.rows[0] == above.end + len(gap) + 1 else None
    named = set(re.findall(r"\w+", heading[-1])) if heading and titles else None
    headers = [words for line in unknown if len(words := line.lstrip("#%/! ").split()) == above.width]
    return alike and comments and titles is not None and all(named and named.isdisjoint(words) for words in headers)


def _starts_again(above: Table, new: Key, heading: set[str]) -> bool:
    """Rows that are sorted by value have their numbers in any order, and a heading with a step's number vouches."""
    keys = [above.key(row) for row in [*above.rows[:_COMPARED], *above.rows[_COMPARED:][-_COMPARED:]]]
    vouched = above.first.kinds[0] == WHOLE and any(map(_STEP.search, heading))
    in_order = rises(keys[0], above.last_key()) and not any(rises(b, a) for a, b in pairwise(keys) if len(a) == len(b))
    return (new in keys and bool(heading)) or (in_order and not vouched)


def _text(lines: list[str]) -> set[str]:
    return {_plain(line) for line in lines if not _is_head(line) and not MESSAGE.match(line)} - {""}


@lru_cache(maxsize=256)
def _is_head(line: str) -> bool:
    """Whether the line has a page number, or begins with the 1 with which Fortran asks for a new page."""
    return bool(PAGE.search(line)) or line.startswith("1   ") or line.rstrip() == "1"


@lru_cache(maxsize=256)
def _plain(line: str) -> str:
    """A line of a heading, without what changes from page to page."""
    line = _CLOCK.sub("", _CONTINUED.sub("", PAGE.sub("", line)))
    return " ".join(re.sub(r"^[01](?:\s|$)", "", line).split())


def _append(table: Table, page: Table, gap: list[str]) -> None:
    header = {table.lines[line] for line in table.header}
    if any(line in header or not (MESSAGE.match(line) or line.lstrip().startswith(COMMENT)) for line in gap):
        table.breaks.append((table.rows[-1], page.rows[0]))
    if page.labelled and not table.labelled:
        table.totals += page.rows
        return
    table.plain &= page.plain and page.width == table.width
    table.faint &= page.faint
    table.rows += page.rows
    table.totals += page.totals
    table.ruled += page.ruled
