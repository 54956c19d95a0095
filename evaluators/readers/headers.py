"""The names of a table's columns, from the lines above its rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from itertools import compress, pairwise

from evosift.evaluators.readers.grid import Grid, grids
from evosift.evaluators.readers.rows import COMMENT, EMPTY, NUMBER, TEXT, WHOLE, Span, cells, split
from evosift.evaluators.readers.tables import Table
from evosift.models import units
from evosift.models.formats.delimited import SPACES
from evosift.models.formats.headers import fold

Names = dict[Span, str]  # what one line calls each group of columns

HEADER_LINES = 10  # the lines above a table that may name its columns
_STACKED_LINES = 4  # the most lines that one name runs over
_BESIDE = 4  # characters between a name and a narrow column that it does not stand over
_COMMENT_MARK = re.compile(r"^\s*+(?:#++|%(?!\s*+[,;|])|//|!)|^[01](?=\s\s)")
_WORD = re.compile(r'"[^"]*+"|\S++')
_PHRASE = re.compile(r"\S++(?: \S++)*+")
_SPREAD = re.compile(r"\S(?:\t|  )\s*+\S")
_WITH_UNIT = re.compile(r'"[^"]*+"|\S++(?: ?(?:\[[^\[\]]{0,30}\]|\([^()\s]{0,30}\)))*+')
_UNITS = re.compile(r"(?: ?(?:\[[^\[\]]{0,30}\]|\{[^{}]{0,30}\})(?:\(\w+\))?| \([^()]{0,30}\)){1,3}$")
_GROUP = re.compile(r"\(\S++ .*\)")  # the names of a vector's parts
_NO_NAMES = re.compile(r"(?:\S ){5}|\s=\s|\w: \w++=")  # spaced letters, or a setting
_LISTED = re.compile(r"\(([^(),]++(?:,[^(),]++)++)\)")
_VARIABLES = re.compile(r'(?im)^\s*+variables *+=((?:[\s,]*+"[^"\n]*+")++|.++)')  # as Tecplot lists them
_NUMBERED = re.compile(r'(?im)^(?:[#%] *+(?:col(?:umn)? *+)?(\d{1,4})[:.)] ++(.++)|@ *+s(\d{1,4}) ++legend ++"(.*)")')
_TIME = re.compile(
    r"(?i)(?!cpu|wall)(?:[a-z]+[ _/-]?)?(?:time|zeit|temps)(?![a-z]*+/|[ _]?(?:step|iter|index))"
    r"|(?:date|elapsed|x-axis|(?-i:t)|sec(?:ond)?s?|minutes?|hours?|days?|years?)(?![a-z/]|_[a-z]{4})"
)


class Fit(IntEnum):
    """How well a name fits a header."""

    EXACT = 0
    FOLDED = 1
    WITHOUT_UNIT = 2
    LOOSE = 3  # one word of a longer name, or a line well above the header
    NONE = 4  # the name is there, but it is unclear over which column


@dataclass(frozen=True)
class Header:
    """A table's columns, with the names that each line gives them, from the rows upwards."""

    grid: Grid
    layers: list[Names] = field(default_factory=list)
    line: int = -1  # of the first layer
    far: bool = False  # other text stands between it and the rows

    def name(self, group: Span) -> str:
        return " ".join(names[group] for names in reversed(self.layers) if group in names)

    def unit(self, group: Span) -> str:
        return units.in_name(self.name(group)) or (self.layers[0].get(group, "") if len(self.layers) > 1 else "")

    @cached_property
    def groups(self) -> list[Span]:
        return sorted({group for names in self.layers for group in names})

    @cached_property
    def spellings(self) -> list[Names]:
        """Each line's names, and those that run over several lines."""
        found = list(self.layers)
        for top in range(1, len(self.layers)):
            for bottom in range(top):
                part = Header(self.grid, self.layers[bottom : top + 1])
                found.append({group: part.name(group) for group in part.groups})
        return found

    def twins(self, group: Span) -> list[Span]:
        """The same column in each part of a table that is printed in several parts side by side; else just itself."""
        names = list(map(self.name, self.groups))
        if self.grid.spaced and group in self.groups and self.grid.columns[self.groups[0][0]].kinds == {WHOLE}:
            for width in range(2, min(len(names) // 2, 20) + 1):
                if names == names[:width] * (len(names) // width):
                    return self.groups[self.groups.index(group) % width :: width]
        return [group]

    def find(self, name: str) -> tuple[Fit, list[Span]]:
        """The columns that have the best claim to the name."""
        wanted = fold(name)
        tests: dict[Fit, Callable[[str], bool]] = {
            Fit.EXACT: lambda header: header == name.strip(),
            Fit.FOLDED: lambda header: fold(header) == wanted,
            Fit.WITHOUT_UNIT: lambda header: (
                wanted in (fold(_UNITS.sub("", header)), fold(header)[1:-1] * (header[:1] in "(["))
            ),
            Fit.LOOSE: lambda header: self.grid.spaced and wanted in fold(header).split(),
        }
        for match, fits in tests.items():
            for names in self.spellings:
                if groups := [group for group, header in names.items() if fits(header)]:
                    return Fit.LOOSE if self.far else match, groups
        return Fit.NONE, []

    def clock(self, column: int | str) -> int | str | None:
        """Another column that holds times. Where nothing is named, that may be the first."""
        if not self.layers:
            return 1 if column != 1 and NUMBER in self.grid.columns[0].kinds else None
        found = ((group, name) for names in self.layers for group, name in names.items() if _TIME.match(name))
        return next((name for group, name in found if column not in (name, group[0] + 1)), None)


def header_of(table: Table) -> Header:
    """The first way to divide the table for which the lines above it have names; or else the likeliest, without."""
    headers = map(_named, grids(table))
    first = next(headers)
    return first if first.layers else next((header for header in headers if header.layers), first)


def is_spread(line: str) -> bool:
    """Whether the line has gaps as a header has, and a sentence has not."""
    return bool(_SPREAD.search(line))


def _named(grid: Grid) -> Header:
    """The nearest block of lines that names every column. A block of units takes the names above it along."""
    lines, layers, nearest, far = grid.table.lines, list[Names](), -1, False
    if listed := _listed_names("\n".join(lines[place] for place in grid.table.header), len(grid.columns)):
        return Header(grid, [{(n - 1, n - 1): name for n, name in listed.items()}], grid.table.header[-1])
    for block in _blocks(grid.table):
        found = _block_names([lines[place] for place in block], grid)
        nearest = nearest if layers else next(compress(block, found), -1)
        layers += filter(None, found)
        if layers and not all(map(_UNITS.fullmatch, layers[-1].values())):
            break
        far |= not layers and not all(split(lines[place], SPACES).numbers for place in block)
    return Header(grid, layers[:_STACKED_LINES], nearest, far)


def _listed_names(heading: str, width: int) -> dict[int, str]:
    """By position, the names that a heading lists, as in "# Column 2: drag". Grace's s0 is the second column."""
    if (listed := _VARIABLES.search(heading)) and not re.search(r"(?i)= ?block", heading):
        names = dict(enumerate(re.findall(r'"([^"]*)"', listed[1]) or listed[1].replace(",", " ").split(), 1))
    else:
        names = {
            int(n or s) + 2 * bool(s): (name or legend).strip() for n, name, s, legend in _NUMBERED.findall(heading)
        }
    return names if len(names) >= max(width - 1, 1) and 0 < min(names) <= max(names) == width else {}


def _blocks(table: Table) -> Iterator[list[int]]:
    """The runs of lines between blank ones, from the rows upwards."""
    block: list[int] = []
    for place in reversed(table.header[-HEADER_LINES:]):
        if block and not all(line.strip(" \t,;#") for line in table.lines[place + 1 : block[-1]]):
            yield block
            block = []
        block.append(place)
    yield block


def _bare(line: str) -> str:
    return _COMMENT_MARK.sub(lambda mark: " " * len(mark[0]), line.replace("\f", ""))


def _block_names(block: list[str], grid: Grid) -> list[Names]:
    """A line that names only some of the columns counts if the block as a whole stands over them all."""
    if not grid.spaced:
        return [_delimited_names(_bare(line), grid) for line in block]
    found: list[Names] = []
    placed = [_by_alignment(_bare(line), grid) for line in block]
    trusted = spread = False
    for line, aligned in zip(block, placed, strict=True):
        counted, phrases = _by_count(_bare(line), grid), len(_PHRASE.findall(_bare(line)))
        placed_by_eye = len(aligned) >= phrases > 1 and "\t" not in line and not line.lstrip().startswith(COMMENT)
        fits = (_covers(aligned, grid) and not counted) or (
            placed_by_eye and (phrases < len(counted) or _covers(aligned, grid))
        )
        found.append({} if spread and not is_spread(line) else aligned if fits else counted)  # the first is a title
        spread |= bool(found[-1]) and is_spread(line)
        trusted |= 2 * len(found[-1].items() & aligned.items()) > len(found[-1])
    together = {group: name for names in placed[:_STACKED_LINES] for group, name in names.items()}
    if trusted or (not any(found) and any(map(is_spread, block[:2])) and _covers(together, grid)):
        found = [names or placed[n] if n < _STACKED_LINES else names for n, names in enumerate(found)]
    return found


def _covers(names: Names, grid: Grid) -> bool:
    """Whether every column of numbers has a name. Those that only number the rows need none."""
    groups = grid.groups()
    while len(groups) > 1 and (grid.columns[groups[0][0]].kinds == {WHOLE} or TEXT in grid.columns[groups[0][0]].kinds):
        groups = groups[1:]
    needed = {group for group in groups if grid.columns[group[0]].numeric}
    return needed <= names.keys() and len(names) > (len(grid.columns) > 1)


def _delimited_names(line: str, grid: Grid) -> Names:
    names = cells(line, grid.mode)
    if not grid.fault and any(column.kinds != {EMPTY} for column in grid.columns[len(names) :]):
        return {}
    return {(place, place): name for place, name in enumerate(names[: len(grid.columns)]) if name}


def _by_count(line: str, grid: Grid) -> Names:
    """The names, if the line has one for each column."""
    groupings = [grid.groups(), [(place, place) for place in range(len(grid.columns))], grid.groups(vectors=True)]
    unnamed_first, indent = [groups[1:] for groups in groupings], " " * (grid.columns[0].start + 2)
    ways = [[_unwrapped(name) for name in names] for names in _ways_to_split(line)]
    if grid.has_carriage_control and (grid.columns[0].sparse or line.startswith(" ")):
        order = [unnamed_first, groupings] if grid.columns[0].sparse else [groupings, unnamed_first]
    else:
        order = [groupings, unnamed_first * (grid.columns[0].kinds == {TEXT} and line.startswith((indent, "\t", '"')))]
    for names, groups in ((names, groups) for choices in order for names in ways for groups in choices):
        if len(names) == len(groups) and not (grid.table.first.vectors and any(map(_GROUP.fullmatch, names))):
            return dict(zip(groups, names, strict=True))
    for listed in _LISTED.finditer(line):  # "displacements (vx,vy,vz) for ...", where the node has no name
        names = [name.strip() for name in listed[1].split(",")]
        groups = [group for group in groupings[0] if grid.columns[group[0]].numeric]
        if len(names) == len(groups) or (len(names) == len(groups) - 1 and grid.columns[0].kinds == {WHOLE}):
            return dict(zip(groups[-len(names) :], names, strict=True))
    return {}


def _ways_to_split(line: str) -> Iterator[list[str]]:
    if re.match(r"(?i)\s*+zone\b.*=", line):
        return  # Tecplot's settings
    if '"' in line:
        yield re.findall(r'"([^"]*)"', line)
    if "\t" in line:
        yield [name.strip() for name in line.split("\t") if name.strip()]
    if _LISTED.search(line) and not re.search(r"\S(?:\t|  )\s*+[^\s\d]", line):
        return  # a sentence
    if len(phrases := _PHRASE.findall(line)) > 1 and "=" not in line:
        yield [re.sub(r" \w++-$", "", phrase) for phrase in phrases]  # without the FOOT- that stands above NOTE
    for words in (_WITH_UNIT, _WORD) if " = " not in line else ():
        yield [word for word in words.findall(line) if word not in "()|"]
    if listed := re.match(r"\s*+(?:[A-Z]++: [A-Z]++ |\w++ ?[:=])(.+)", line):
        yield listed[1].replace(",", " ").split()
    if "," in line:
        yield [name.strip() for name in line.split(",")]


def _unwrapped(name: str) -> str:
    """A name without its quotes, and without a bracket that opens or closes a group of names."""
    name = name.rstrip(",")
    if surplus := name.count("(") - name.count(")"):
        name = name[surplus:] if name.startswith("(" * max(surplus, 1)) else name.removesuffix(")" * -surplus)
    return name[1:-1] if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'" else name


def _by_alignment(line: str, grid: Grid) -> Names:
    """Each phrase names the column below it. Nothing, if two stand over one column."""
    if (
        not grid.lined_up
        or grid.table.first.vectors
        or not re.search(r"\t|  ", line.rstrip())
        or _NO_NAMES.search(line)
    ):
        return {}
    line = line.expandtabs()
    group_of = {place: group for group in grid.groups() for place in range(group[0], group[1] + 1)}
    names: Names = {}
    for phrase in _PHRASE.finditer(line):
        for group, name in _over(grid, group_of, phrase).items():
            if group in names and grid.columns[group[0]].numeric:
                return {}
            names[group] = _unwrapped(name)
    return names


def _over(grid: Grid, group_of: dict[int, Span], phrase: re.Match[str]) -> Names:
    """A phrase over several columns is divided if its words head one column each, or end where the columns do."""
    words = list(_WORD.finditer(phrase.string, *phrase.span()))
    below = [grid.under(word.span()) for word in words]
    groups = [group_of[each[-1]] for each in below if each]
    if not groups:  # a name may stand to the left of whole numbers, which are narrow
        beside = grid.under((phrase.end(), phrase.end() + _BESIDE))[:1]
        return {group_of[place]: phrase[0] for place in beside if grid.columns[place].kinds == {WHOLE}}
    if any(
        group_of[each[0]] != group_of[each[-1]] and TEXT not in grid.columns[each[0]].kinds for each in below if each
    ):
        return {}
    ends = [n + 1 for n, word in enumerate(words) if below[n] and grid.columns[below[n][-1]].end == word.end()]
    if len(ends) == len(set(groups)) and ends[-1] == len(words):
        pieces = (" ".join(word[0] for word in words[start:stop]) for start, stop in pairwise([0, *ends]))
        return dict(zip(sorted(set(groups)), pieces, strict=True))
    if 1 < len(set(groups)) < len(groups):
        return {}  # a title across the table
    names: Names = {}
    group = groups[0]
    for word, each in zip(words, below, strict=True):
        group = group_of[each[-1]] if each else group
        if each or not word[0].endswith("-"):  # the first half of a name, such as FOOT- above NOTE
            names[group] = f"{names.get(group, '')} {word[0]}".strip()
    return names
