"""Tables whose header and rows are too wide for the page, so that each record runs over several lines."""

import re
from itertools import dropwhile, takewhile

from evosift.evaluators.readers.rows import split
from evosift.evaluators.readers.tables import Table
from evosift.models.units import is_known

_NAMES = re.compile(r"(?:\s*+[^\W\d][^\s\[\]]*+)++\s*+")
_LAST_NAME = "alter#"  # with which HSPICE ends the header of its measurements


def unwrap(table: Table) -> None:
    """Join the lines of the header and of each record, if the rows are as long as the header's lines in turn.

    If the last line is no shorter, they may as well be plain rows below names of several lines. Then `may_wrap` is set,
    if no name is repeated or looks like a unit, and the form of the numbers alternates.
    """
    lines, rows = table.lines, table.rows
    named = list(takewhile(lambda place: _NAMES.fullmatch(lines[place]), reversed(table.header)))[::-1]
    named = list(dropwhile(lambda place: "  " not in lines[place].strip(), named)) or named  # without a title
    for header in (named[start:] for start in range(len(named) - 1)):
        count, names = len(header), [lines[place].split() for place in header]
        marked = names[-1][-1] == _LAST_NAME
        whole = rows[:-1] if marked else rows  # a last line that is cut short makes a record that is
        if len(rows) < count or any(len(lines[row].split()) != len(names[n % count]) for n, row in enumerate(whole)):
            continue
        if marked or (
            len(names[0]) > len(names[-1]) and len(lines[rows[0]].rstrip()) > len(lines[rows[count - 1]].rstrip()) + 3
        ):
            for record in (header, *(rows[start : start + count] for start in range(0, len(rows), count))):
                lines[record[0]] = " ".join(word for place in record for word in lines[place].split())
            table.header, table.rows, table.first = header[:1], rows[::count], split(lines[rows[0]], table.delimiter)
            table.plain = False
            return
        words = [word for line in names for word in line]
        forms = [re.sub(r"[-+\d\s]", "", lines[row]) for row in rows[: 10 * count]]
        if len(rows) % count == 0 and len(set(words)) == len(words) > 4 and not any(map(is_known, names[-1])):
            table.may_wrap |= (len(names[0]), forms[0]) != (len(names[1]), forms[1]) and forms[count:] == forms[:-count]
