"""What a table is: a heading, rows of one shape, totals, and an end. It may run over several pages.

`scanning` finds the tables in a file, `grid` a table's columns, and `headers` their names.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from evosift.evaluators.readers.rows import EMPTY, LABELS, TEXT, WHOLE, Row, Span, cells, split
from evosift.models.formats.delimited import SPACES
from evosift.models.formats.numerals import read_number

CAPTION = re.compile(r"(?i)\s*+(?:\w++ )?(?:step|(?:sub)?case|increment|iteration|time|run|set):?\s++\d\S*+\s*+")
MESSAGE = re.compile(r"\W*+(?:\w++ )?(?:(?i:warning|note|info|caution) ?[:!*]|(?:WARNING|Warning) \w|evosift cut)")
PAGE = re.compile(
    r"(?i)(?=[ps\s-])(?:\b(?:page|sheet|seite|p[aá]gina):?\s++(?:no\.?\s*+)?\d++(?:\s*+(?:of|/)\s*+\d++)?(?![.\w])"
    r"|^\s*+- \d++ -\s*+$|^\f\s*+\d++\s*+$)"
)
RULE = re.compile(r"[\s#%!]*+(?:[-=_+*|:~─━═┼│┌┐└┘├┤┬┴,;]\s*+){3,}+")
_NUMBERS = re.compile(r"[-+]?\d[\d.]*+(?:[eE][-+]?\d++)?")

Key = tuple[float, ...] | str


@dataclass(eq=False, slots=True)
class Table:
    """Rows and headings are kept as their places in `lines`, which is the whole file."""

    lines: list[str]
    delimiter: str
    first: Row
    rows: list[int]
    heading: list[int] = field(default_factory=list)  # the text since the table before
    header: list[int] = field(default_factory=list)  # the part of it that may name the columns
    headed: bool = False  # the line above has as many names as the first row has cells
    plain: bool = False  # every row is as many ordinary numbers as the first, and nothing else
    faint: bool = False  # no row is mostly numbers
    may_wrap: bool = False  # see `records`
    all_zero: bool = False  # a line says so in place of the rows
    totals: list[int] = field(default_factory=list)  # rows such as MAXIMUM and TOTAL, below numbered rows
    ruled: list[int] = field(default_factory=list)  # the rows that have a rule between them and the row above
    breaks: list[Span] = field(default_factory=list)  # from the last row of each page to the first of the next
    by_label: dict[str, list[int]] = field(default_factory=dict)  # the rows that were looked for so far
    follows: "Table | None" = None  # the table above, if this one has its shape and may be more of its rows
    rises: bool = False  # and its rows count on from those of that table
    inherited: list[int] = field(default_factory=list)  # then the header of that table, which a next page may repeat

    @property
    def labelled(self) -> bool:
        return self.first.labelled

    @property
    def minor(self) -> bool:
        """Whether it may be only a part of the next table's heading, as "STEP 1" and a count of rows are."""
        lone = len(self.rows) == 1 and (self.labelled or self.first.kinds == WHOLE)
        return not self.all_zero and (self.faint or lone)

    @property
    def is_caption(self) -> bool:
        """Whether it is a lone whole number, or a line such as "STEP 1"."""
        lone = len(self.rows) == 1 and not self.all_zero
        return lone and (self.first.kinds == WHOLE or bool(CAPTION.fullmatch(self.lines[self.rows[0]])))

    @property
    def width(self) -> int:
        return len(self.shape(self.rows[0]).kinds)

    @property
    def end(self) -> int:
        return max(self.rows[-1], self.totals[-1]) if self.totals else self.rows[-1]

    def shape(self, row: int) -> Row:
        """A row's cells, of which a label of several words is one."""
        return split(self.lines[row], LABELS if self.delimiter == SPACES else self.delimiter)

    def label(self, row: int) -> str:
        """The words before a row's first number."""
        kinds = split(self.lines[row], self.delimiter).kinds
        words = cells(self.lines[row], self.delimiter)[: len(kinds) - len(kinds.lstrip(TEXT + EMPTY))]
        return " ".join(filter(None, words))

    def key(self, row: int) -> Key:
        """What tells a row from the others: its label, its leading whole numbers, or its first number."""
        shape = split(self.lines[row], self.delimiter)
        kinds = shape.kinds.lstrip(EMPTY)
        count = len(kinds) - len(kinds.lstrip(WHOLE)) if shape.has_fractions else 1
        words = cells(self.lines[row], self.delimiter)[-len(kinds) :][: max(count, 1)]
        try:
            return tuple(read_number(word, "," if "," in word else ".") for word in words)
        except ValueError:
            return self.label(row)

    def is_retitled_by(self, line: str) -> bool:
        """Whether the line is one of the heading but for its numbers, as the next step's title is."""
        return pattern_of(line) in (pattern_of(self.lines[place]) for place in self.heading[-10:])

    def last_key(self) -> Key:
        """That of the last row which does not just continue the one above it."""
        width = self.width
        return self.key(next((row for row in self.rows[:-9:-1] if len(self.shape(row).kinds) >= width), self.rows[-1]))


def rises(before: Key, after: Key) -> bool:
    return isinstance(before, tuple) and isinstance(after, tuple) and after > before


@lru_cache(maxsize=256)
def pattern_of(line: str) -> str:
    """What the titles of repeated tables share: all but their numbers."""
    return " ".join(_NUMBERS.sub("0", line).split())
