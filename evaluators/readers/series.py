"""What a search of a file yields, before `take` makes one number of it; and the ways in which it is refused."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import compress
from typing import Any

from evosift.models.reading import Reading

Way = dict[str, Any]  # a change to a reading. None takes a key away
OCCURRENCES: tuple[Way, ...] = ({"occurrence": "all"}, {"occurrence": "last"}, {"occurrence": "first"})


class Refusal(ValueError):
    """The reading gives no value. The message is a whole clause. Each of `ways` is tried before it is shown."""

    def __init__(self, message: str, *ways: Way, cause: str = "unreadable") -> None:
        super().__init__(message)
        self.ways = ways
        self.cause = cause


class Missing(Refusal):
    """The file does not hold what was asked for."""


class Doubt(Refusal):
    """The file can be read in more than one way, so the fault is the reading's and not the design's."""


@dataclass
class Series:
    """Values as they are written. Each has a unit, which may be empty, and a line from 0, or -1 at a path.

    `rivals` are other readings that the user may have meant. The doubt stands if its rival gives another value.
    """

    words: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    place: str = ""  # where on its line a value stands
    units: list[str] = field(default_factory=list)
    header: str = ""
    tables: int = 0
    pages: int = 0
    left_out: int = 0  # totals and blank cells
    among: str = ""  # such as "occurrence 2 of 3"
    complex: bool = False  # some of the values are
    usual_mark: str | None = "."
    rivals: list[tuple[Way, Doubt]] = field(default_factory=list)
    beside: "Callable[[int | str], Series] | None" = None  # another column or key, with a word for each of ours
    clock: int | str | None = None  # the column or key that may hold their times

    def add(self, words: list[str], lines: list[int], units: list[str]) -> None:
        """Blank cells are left out."""
        self.left_out += words.count("")
        self.words += filter(None, words)
        self.lines += compress(lines, words)
        self.units += compress(units, words)

    def only(self, places: Sequence[int]) -> "Series":
        def part(items: list[Any]) -> list[Any]:
            return items[places.start : places.stop] if isinstance(places, range) else [items[n] for n in places]

        words, lines, units = part(self.words), part(self.lines), part(self.units)
        return replace(self, words=words, lines=lines, units=units, rivals=list(self.rivals))


def pick(count: int, reading: Reading, what: str) -> range:
    """Which of `count` occurrences to read. Left unsaid, that is the last with `after`, and all without."""
    occurrence = occurrence_of(reading)
    if occurrence == "all":
        return range(count)
    number = 1 if occurrence == "first" else count if occurrence == "last" else int(occurrence)
    if number > count:
        raise Missing(f"occurrence is {number}, but there {'is' if count == 1 else 'are'} only {count} of {what}")
    return range(number - 1, number)


def occurrence_of(reading: Reading) -> int | str:
    history = reading.over is not None and (reading.row is not None or reading.line is not None)
    return reading.occurrence or ("last" if reading.after and not history else "all")


def chosen(series: Series, reading: Reading, picked: range, count: int, what: str) -> Series:
    """The series, which notes the occurrences that it is from, and the doubt if the reading left them open."""
    if len(picked) < count:
        series.among = f"occurrence {picked[0] + 1} of {count}"
    only_the_last = reading.take == "last" and not reading.last
    history = reading.over is not None and len(series.words) == count
    if count > 1 and reading.occurrence is None and not only_the_last and not history:
        doubt = Doubt(f"there are {count} {what}, which give different values; say which with occurrence", *OCCURRENCES)
        series.rivals.append((OCCURRENCES[len(picked) == count], doubt))
    return series


def not_found(message: str, key: str, word: str, known: Sequence[str]) -> Missing:
    """With the names that come nearest to `word`, as other values for the reading's `key`."""
    names = {name.lower(): name for name in known}
    close = get_close_matches(word.lower()[:200], names, n=1)
    close = close or [name for name in names if word.lower() in name.split()][:3]
    hint = f'; did you mean "{names[close[0]]}"?' if close else ""
    return Missing(message + hint, *({key: names[name]} for name in close))
