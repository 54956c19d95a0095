"""The lines that `after` names, and where the section below each of them ends."""

import re

from evosift.evaluators.readers.series import Missing
from evosift.evaluators.readers.tables import MESSAGE, PAGE, RULE, pattern_of
from evosift.models.formats.text import shorten

_ORNAMENT = re.compile(r"[*=#~<>-]{2,6}|\[(?=[^\W\d][^\]]*+\]$)")
_SPACED_LETTERS = re.compile(r"(?:\S ){4}")
_NUMBERED = re.compile(r"(?<!\w)\d")
_STARS = re.compile(r" *+\*{8,}+(?=\s\s)")  # the names of columns may stand beside a title
_SETTING = re.compile(r"= *+[-+.]?\d")
_TITLE_WORDS = 8


def anchors(lines: list[str], phrase: str) -> list[int]:
    """The lines that hold `phrase`. Failing that, the spaces in it are let go.

    A number is not found in another: "STEP 1" is neither in "STEP 12" nor in "STEP 1.5", but it is in "STEP 1.00".
    """
    zeros = "0*+" if re.search(r"\.\d++$", phrase) else r"(?:\.0*+)?+"
    for form, gap in ((str, ""), (lambda text: "".join(text.split()), r"\s*+")):
        wanted = form(phrase)
        whole = re.compile(gap.join(map(re.escape, wanted)) + rf"{zeros}(?!\d)" * wanted[-1:].isdigit())
        if wanted and (found := [n for n, line in enumerate(lines) if wanted in form(line) and whole.search(line)]):
            return found
    raise Missing(f"no line holds {shorten(phrase)}")


def section_end(lines: list[str], anchor: int, among: range, first: int) -> int:
    """The first line `among` those that is a title of the same rank as the `anchor`; or else the end of that range.

    It has the same rank if it has nearly the same words, if it has the same frame, or if both have their lines indented
    below them. A title that is only written alike ends a section above the `first` line that is read, and no lower.
    """
    title, indent = lines[anchor].strip(), _indent(lines[anchor])
    if title[-1] != ":" and all(_SETTING.search(lines[n]) and title[:2] not in lines[n] for n in among):
        return among.stop  # as in most steps of a long log
    numbered, frame, nests = bool(_NUMBERED.search(title)), _frame(lines, anchor), _nests(lines, anchor)
    look, filled = None if numbered else _look(lines, anchor), False
    for place in among:
        if not (text := lines[place].strip()) or RULE.fullmatch(text):
            continue
        level = _indent(lines[place]) == indent
        if _is_sibling(title, text, level=level, is_read=place == first, is_next=not filled):
            return place
        if nests and title[-1] == ":" and _indent(lines[place]) <= indent and ":" in text:
            return place
        if nests and _indent(lines[place]) < indent and place != first and is_title(text) and not PAGE.search(text):
            return place
        if frame == ("*", "*") == _frame(lines, place):
            return place
        if (frame or nests or look) and place != first and is_title(text) and numbered == bool(_NUMBERED.search(text)):
            framed = frame and place > anchor + 1 and _frame(lines, place) == frame
            if framed or (level and _nests(lines, place) and (nests or title[-1] == text[-1] == ":")):
                return place
            if look and place < first and _look(lines, place) == look:
                if filled or text[-1] == ":":
                    return place
                look = None  # a subtitle, so the anchor is of a higher rank than it looks
        filled = True
    return among.stop


def _is_sibling(title: str, text: str, *, level: bool, is_read: bool, is_next: bool) -> bool:
    """Whether only the numbers or one word differ; or if they are level, whether they end with the same words."""
    if text[:2] != title[:2] and text[-2:] != title[-2:]:
        return False
    words, other = title.split(), text.split()
    if len(other) == len(words) and other != words:
        one_word = len(words) > 1 and sum(map(str.__ne__, other, words)) == 1 and not is_read and is_title(text)
        if one_word or pattern_of(text) == pattern_of(title):
            return True
    count = 1 if is_next and not is_read else 2
    ends = [re.findall(r"[^\W\d]{3,}", line)[-count:] for line in (title, text)]
    return level and len(ends[0]) == count and ends[0] == ends[1] and other != words and "=" not in text


def is_title(text: str) -> bool:
    bare = text.strip("*=#~<>- ")
    wide = re.search(r"\t|  |(?:[=,;]|(?<!\d):) *+[-+.]?\d", bare) and not _SPACED_LETTERS.match(bare)
    return bool(re.search(r"[^\W\d]", bare)) and not wide and not MESSAGE.match(text)


def _frame(lines: list[str], place: int) -> tuple[str, ...]:
    """What sets a title off: rules above and below it, ornaments, or spaces between its letters."""
    text = lines[place].strip()
    above, below = (
        rule[0] if 0 <= n < len(lines) and (rule := _STARS.match(lines[n]) or RULE.fullmatch(lines[n])) else ""
        for n in (place - 1, place + 1)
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
    apart = not place or not lines[place - 1].strip() or text[-1] == ":" or text.isupper()
    if not apart or text[-1] == "." or len(text.split()) > _TITLE_WORDS or not is_title(text):
        return None
    return _indent(lines[place]), text.isupper(), text[0].isupper(), text[-1] == ":"


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
