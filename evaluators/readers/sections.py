"""The lines that `after` names, and where the section below each of them ends."""

import re

from evosift.evaluators.readers.series import Missing
from evosift.evaluators.readers.tables import MESSAGE, RULE, pattern_of
from evosift.models.formats.text import shorten

_ORNAMENT = re.compile(r"[*=#~<>-]{2,6}|\[(?=[^\W\d][^\]]*+\]$)")
_SPACED_LETTERS = re.compile(r"(?:\S ){4}")
_NUMBERED = re.compile(r"(?<!\w)\d")
_CONTENT = re.compile(r"(?i)\b(?:no|not|none|nothing)\b|\d\.\d")
_TITLE_WORDS = 8


def anchors(lines: list[str], phrase: str) -> list[int]:
    """The lines that hold `phrase`. Failing that, the spaces in it are let go.

    "STEP 1" is not found in "STEP 12", unless it is found nowhere else.
    """
    found = {place: line for place, line in enumerate(lines) if phrase in line}
    wanted = phrase
    if not found and (wanted := "".join(phrase.split())):
        found = {place: bare for place, line in enumerate(lines) if wanted in (bare := "".join(line.split()))}
    if not found:
        raise Missing(f"no line holds {shorten(phrase)}")
    whole = re.compile(rf"{re.escape(wanted)}(?!(?<=\d)\d)")
    return [place for place, line in found.items() if whole.search(line)] or list(found)


def section_end(lines: list[str], anchor: int, among: range, first: int) -> int:
    """The first line `among` those that is a title of the same rank as the `anchor`; or else the end of that range.

    It has the same rank if only its numbers or one word differ, if it has the same frame, or if both have their lines
    indented below them. A title with none of these marks ends a section only above the `first` line that is read.
    """
    title, words = lines[anchor].strip(), lines[anchor].split()
    numbered, indent = bool(_NUMBERED.search(title)), _indent(lines[anchor])
    frame, nests = _frame(lines, anchor), _nests(lines, anchor)
    look, filled = None if numbered else _look(lines, anchor), False
    for place in among:
        if not (text := lines[place].strip()):
            continue
        if (
            (text[:2] == title[:2] or text[-2:] == title[-2:])
            and len(other := text.split()) == len(words)
            and other != words
        ):
            one_word = len(words) > 1 and sum(map(str.__ne__, other, words)) == 1 and place != first and _is_title(text)
            if one_word or (numbered and pattern_of(text) == pattern_of(title)):
                return place
        if nests and title[-1] == ":" and _indent(lines[place]) <= indent and ":" in text:
            return place
        if (frame or nests or look) and place != first and _is_title(text) and numbered == bool(_NUMBERED.search(text)):
            framed = frame and place > anchor + 1 and _frame(lines, place) == frame
            if framed or (
                _indent(lines[place]) == indent and _nests(lines, place) and (nests or title[-1] == text[-1] == ":")
            ):
                return place
            if look and place < first and _look(lines, place) == look:
                if filled:
                    return place
                look = None  # a subtitle, so the anchor is of a higher rank than it looks
        filled = filled or bool(look and _CONTENT.search(text))
    return among.stop


def _is_title(text: str) -> bool:
    bare = text.strip("*=#~<>- ")
    wide = re.search(r"\t|  |(?:[=,;]|(?<!\d):) *+[-+.]?\d", bare) and not _SPACED_LETTERS.match(bare)
    return bool(re.search(r"[^\W\d]", bare)) and not wide and not MESSAGE.match(text)


def _frame(lines: list[str], place: int) -> tuple[str, ...]:
    """What sets a title off: rules above and below it, ornaments, or spaces between its letters."""
    text = lines[place].strip()
    above, below = (
        lines[n] if 0 <= n < len(lines) and RULE.fullmatch(lines[n]) else "" for n in (place - 1, place + 1)
    )
    ornament = match[0] if (match := _ORNAMENT.match(text)) else " " * bool(_SPACED_LETTERS.match(text))
    ornament += "{" * ("{" in (text[-1:], "".join(lines[place + 1 : place + 2]).strip()))
    return (ornament,) if ornament else (above.strip()[-1:], below.strip()[-1:]) if below else ()


def _nests(lines: list[str], place: int) -> bool:
    below = lines[place + 1] if place + 1 < len(lines) else ""
    return bool(below.strip()) and _indent(below) > _indent(lines[place])


def _look(lines: list[str], place: int) -> tuple[int, bool, bool, bool] | None:
    """How a plain title is written, if the line is one."""
    text = lines[place].strip()
    apart = not place or not lines[place - 1].strip() or text[-1] == ":"
    if not apart or text[-1] == "." or len(text.split()) > _TITLE_WORDS or not _is_title(text):
        return None
    return _indent(lines[place]), text.isupper(), text[0].isupper(), text[-1] == ":"


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
