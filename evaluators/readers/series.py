"""What a search of a file yields, before `take` makes one number of it."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from evosift.models.errors import suggest
from evosift.models.reading import Reading


class NotFound(ValueError):
    """The file does not hold what was asked for. The message reads on from 'wrote no "mass" to out.txt: '."""


@dataclass
class Series:
    """Values as they are written, and the offset in the file of each.

    `doubts` read on from the output's name, and hold nothing that changes from run to run.
    """

    words: list[str] = field(default_factory=list)
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    place: str = ""  # where on its line a value stands
    tables: int = 0
    pages: int = 0
    left_out: int = 0  # summary rows and blank cells
    usual_mark: str | None = "."
    doubts: list[str] = field(default_factory=list)

    def add(self, word: str, offset: int) -> None:
        self.words.append(word)
        self.offsets.append(offset)


@dataclass(frozen=True)
class Rival:
    """Another way to read the file. If it gives another number, the user is told `doubt`; or with `fatal`, asked."""

    read: Callable[[], Series]
    doubt: str
    fatal: bool = False


@dataclass
class Selection:
    series: Series
    rivals: list[Rival] = field(default_factory=list)
    among: str = ""  # such as "number 2 of 3 occurrences"


def pick(count: int, reading: Reading, what: str) -> Sequence[int]:
    """Which of `count` occurrences to read. Left unsaid, that is the last with `after`, and all without."""
    occurrence = reading.occurrence or ("last" if reading.after else "all")
    if occurrence == "all":
        return range(count)
    number = 1 if occurrence == "first" else count if occurrence == "last" else occurrence
    if number > count:
        raise NotFound(f"occurrence is {number}, but there {'is' if count == 1 else 'are'} only {count} of {what}")
    return [number - 1]


def among(picked: Sequence[int], count: int) -> str:
    return f"occurrence {picked[0] + 1} of {count}" if len(picked) < count else ""


def near_miss(word: str, known: Sequence[str]) -> str:
    hint = suggest(word, known)
    return f"; {hint}" if hint.endswith("?") else ""


def lines_with(text: str, phrase: str) -> list[int]:
    """The offsets of the lines that hold `phrase`. Failing that, the spaces in it are let go.

    "STEP 1" is not found in "STEP 12", unless it is found nowhere else.
    """
    found, whole = [], []
    position = text.find(phrase)
    while position >= 0:
        found.append(text.rfind("\n", 0, position) + 1)
        if not (phrase[-1].isdigit() and text[position + len(phrase) : position + len(phrase) + 1].isdigit()):
            whole.append(found[-1])
        end = text.find("\n", position)
        position = text.find(phrase, end + 1) if end >= 0 else -1
    if not found and (letters := "".join(phrase.split())):
        offset = 0
        for line in text.split("\n"):
            if letters in "".join(line.split()):
                found.append(offset)
            offset += len(line) + 1
    return whole or found
