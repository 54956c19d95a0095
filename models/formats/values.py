"""One value as a solver prints it: a plain number, a percentage, a complex number or a vector."""

import cmath
import contextlib
import math
import re
from typing import Any, Literal

from evosift.models.formats.numerals import is_number, read_number
from evosift.models.formats.text import shorten

Part = Literal["real", "imaginary", "magnitude", "phase", "dB"]

UNSIGNED = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
REAL = rf"[-+]?{UNSIGNED}"
FRACTION = rf"(?=[-+]?[0-9]*+[.eE]){REAL}"  # with a point or an exponent, so that a comma beside it is no decimal mark
SPACED_EXPONENT = r"(?: ?e ?[-+]?| ?[ED] ?[-+]|[ED] | ?[x×*] ?10(?:\^|\*\*)[-+]?)[0-9]{1,3}(?![\w.])"
_SPACED = re.compile(rf"([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?={SPACED_EXPONENT}).*?([-+]?[0-9]+)")
_GAP = r"[^\S\n]*+"
_PAIR = rf"({FRACTION}){_GAP}[,/]{_GAP}({REAL})|({REAL}),{_GAP}({FRACTION}|-[0-9]++)"
_SUM = rf"({REAL}){_GAP}([-+]){_GAP}(?:({UNSIGNED}) ?\*?[ijI]\b|[ij] ?\*?({UNSIGNED}))"
_POLAR = rf"({REAL})(dB)?{_GAP}[,∠]{_GAP}({REAL})[°\ufffd]"  # a degree sign in a code page arrives as U+FFFD
COMPLEX = re.sub(r"\((?!\?)", "(?:", f"(?:{_POLAR}|{_SUM}|{_PAIR})")
_IS_COMPLEX = re.compile(rf"\(?\s*+{COMPLEX}\s*+\)?")
_OVERFLOW = re.compile(r"\*{3,}+(?![^\W\d])")
_UNIT_SIGNS = ("%", "°", "\ufffd")
PARTS = [{"part": part} for part in ("magnitude", "real", "imaginary", "phase")]


class OtherForm(ValueError):
    """The word is a value, but of another form than was asked for. Each of `ways` gives keys that would read it."""

    def __init__(self, message: str, *ways: Any) -> None:
        super().__init__(message)
        self.ways = ways


def is_value(word: str) -> bool:
    """Whether `word` stands where a number does. Fortran writes stars for a number that does not fit."""
    return is_number(_bare(word)) or bool(_OVERFLOW.match(word)) or bool(_IS_COMPLEX.fullmatch(word))


def is_complex(word: str) -> bool:
    return _complex(word) is not None


def items_of(word: str) -> list[str]:
    """The elements of a list or a vector."""
    bare = word.strip("()[]{},; \n")
    by_commas = "," in bare and (bare != word or "." in bare or (bare.count(",") > 1 and " " not in bare))
    return re.split(r"\s*+[,;]\s*+" if by_commas else r"[,;]?\s++", bare)


def read_value(word: str, mark: str | None, part: Part | None = None, *, may_be_real: bool = False) -> float:
    """The number in `word`, or its `part`. Raises ValueError, whose message reads on from "line 3 has".

    `may_be_real` says that it stands among complex values, where a plain number has no imaginary part.
    """
    if part is None and " " not in word and "\t" not in word:  # a no-break space only sets off thousands
        with contextlib.suppress(ValueError):
            return read_number(word, mark)
    if (value := _complex(word)) is not None:
        if part is None:
            raise OtherForm(f"{shorten(word)}, which is two numbers; for a complex value, add part", *PARTS)
        return _part_of(value, part)
    if len(items := items_of(word)) > 1 and all(map(is_number, items)):
        vector = word[0] in "([" and len(items) <= 3
        if part == "magnitude" and vector:
            return math.hypot(*(read_number(item, mark) for item in items))
        ways = [{"part": None, "element": place} for place in (1, 2, 3)] + [{"part": "magnitude"}] * vector
        which = "add element, or for a vector, part: magnitude" if vector else "say which with element"
        raise OtherForm(f"{shorten(word)}, which is more than one number; {which}", *ways)
    number = read_number(bare if is_number(bare := _bare(word)) else word, mark)
    if part in (None, "real") or not math.isfinite(number):
        return number
    if may_be_real:
        return _part_of(complex(number), part)
    raise OtherForm(f"{shorten(word)}, which is not complex", {"part": None})


def _bare(word: str) -> str:
    if spaced := _SPACED.fullmatch(word):
        return f"{spaced[1]}e{spaced[2]}"
    return word[:-1].rstrip() if word.endswith(_UNIT_SIGNS) else word.lstrip("$€£")


def _complex(word: str) -> complex | None:
    if is_number(word) or not _IS_COMPLEX.fullmatch(word):
        return None
    word = word.strip("()").strip()
    if polar := re.fullmatch(_POLAR, word):
        size, angle = read_number(polar[1]), read_number(polar[3])
        try:
            return cmath.rect(10 ** (size / 20) if polar[2] else size, math.radians(angle))
        except (OverflowError, ValueError):
            return complex(math.nan, math.nan)
    if added := re.fullmatch(_SUM, word):
        return complex(read_number(added[1]), read_number(added[2] + (added[3] or added[4])))
    real, imaginary = re.split(r"\s*[,/]\s*", word)
    return complex(read_number(real), read_number(imaginary))


def _part_of(value: complex, part: Part) -> float:
    size = math.hypot(value.real, value.imag)
    return {
        "real": value.real,
        "imaginary": value.imag,
        "magnitude": size,
        "phase": math.degrees(math.atan2(value.imag, value.real)),
        "dB": 20 * math.log10(size) if size else -math.inf,
    }[part]
