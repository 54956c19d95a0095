"""Numbers as simulators and spreadsheets write them. An ambiguous one is an error, never a guess."""

import re
from collections.abc import Iterable

from evosift.models.formats.text import shorten

_ORDINARY = re.compile(r"-?[0-9]++(?:\.[0-9]++)?(?:[eE][+-]?[0-9]++)?")  # most are, and need no more work
# Fortran writes D or Q for E, and drops the letter when the exponent has three digits: 1.5-100.
_NUMBER = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++))(?:[edq]([+-]?\d++)|([+-]\d{3}))?", re.ASCII | re.IGNORECASE)
_NOT_FINITE = re.compile(r"[+-]?(?:[qs]?nan(?:\(\w*\))?|inf(?:inity)?|1\.#(?:inf|ind|qnan)\d*)", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234: a fraction, or thousands
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'’\u00a0\u202f ]\d{3})+(?:\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.'’\u00a0\u202f ]\d{3})+(?:,\d+)?"),
}
# What spreadsheets, R, pandas and loggers write in place of a number that they do not have.
_MISSING = re.compile(r"(?i)n[./]?a\.?|<na>|#[a-z][\w/]*+[!?]?|null|none|nil|missing|[-–—?]++|\.")


class UnknownMark(ValueError):
    """The number depends on the decimal mark, and nothing shows which that is."""


def is_missing(text: str) -> bool:
    """Whether `text` is blank, or a word such as NA."""
    return not (text := text.strip()) or bool(_MISSING.fullmatch(text))


def read_number(text: str, decimal: str | None = ".") -> float:
    """The value of `text`, which may be NaN or infinite. Raises ValueError, whose message reads on from "it is".

    With `decimal` None the mark is unknown, and only numbers that cannot be misread are accepted.
    """
    if decimal == "." and _ORDINARY.fullmatch(text):
        return float(text)
    plain = _plain(text)
    if decimal is None and _EITHER_WAY.fullmatch(plain):
        raise UnknownMark(f'{shorten(text)}, where the mark may set off thousands; state decimal: "." or ","')
    for mark in decimal or ".,":
        if (value := _value(plain, mark)) is not None:
            return value
    if is_number(text):
        raise ValueError(f'{shorten(text)}, although the decimal mark here is "{decimal}"')
    raise ValueError(f"{shorten(text)}, which is not a number")


def is_number(text: str) -> bool:
    """Whether `text` is a number under either decimal mark."""
    if _ORDINARY.fullmatch(text):
        return True
    plain = _plain(text)
    return _value(plain, ".") is not None or _value(plain, ",") is not None


def decimal_mark(texts: Iterable[str], usual: str | None) -> str | None:
    """The mark that these numbers prove, or None if they leave it open.

    `usual` is "." where a point can be trusted without proof, which is anywhere but in a spreadsheet's export.
    """
    commas = False
    for plain in map(_plain, texts):
        if "." in plain or "," in plain:
            marks = [mark for mark in ".," if _value(plain, mark) is not None]
            if len(marks) == 1:
                return marks[0]
            commas |= bool(marks) and "," in plain
    return None if commas else usual


def _plain(text: str) -> str:
    return text.strip().replace("\u2212", "-")


def _value(text: str, mark: str) -> float | None:
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+{mark}-]", "", text)
    elif _NOT_FINITE.fullmatch(text):
        return float("nan")
    if mark == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    match = _NUMBER.fullmatch(text)
    if not match or (match[3] and "." not in match[1]):
        return None
    return float(f"{match[1]}e{match[2] or match[3] or 0}")
