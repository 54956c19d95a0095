"""The unit of an output. A prefix is converted, as from GPa to MPa, and so are a few usual units such as bar."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator, Field

_LENGTH = 30
_POWERS = {"": 0, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "h": 2}
_POWERS |= {"k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_BASES = "Pa|bar|psi|N|Nm|J|Wh|eV|cal|W|VA|V|A|Ah|Hz|mol|rad|m|g|s|F|H|Ω|S|T|C|K|L|l|B"
_FACTOR = re.compile(rf"([{''.join(_POWERS)}]??)({_BASES})\^?(-?[1-4])?")
_SPELLINGS = {"ksi": "kpsi", "PA": "Pa", "HZ": "Hz", "seconds": "s", "sec": "s", "Ohm": "Ω", "ohm": "Ω"}
_SPELLINGS |= {"minutes": "min", "hours": "h", "hour": "h", "hrs": "h", "hr": "h"}
_WHOLE = {"min": ("s", 60), "h": ("s", 3600), "t": ("kg", 1000)}  # these take no prefix
_PRESSURE = (("N", 1), ("m", -2))
_DERIVED = {"Nm": (("N", 1), ("m", 1)), "Wh": (("J", 1),), "L": (("m", 3),), "l": (("m", 3),)}
_DERIVED |= {"Pa": _PRESSURE, "bar": _PRESSURE, "psi": _PRESSURE}
_SIZES = {"bar": "1e5", "psi": "6894.757293168", "Wh": "3600", "L": "0.001", "l": "0.001"}
_BRACKETED = re.compile(r"[\[(] ?([^\[\]()]{1,30}?) ?[\])]")
_SUFFIX = re.compile(r"(?:[_/]|, | in )(?!min$)([^\W\d_]{2,4})$")  # one letter, or min, is more likely an index
# The number's error may stand between them. A word that is given a value is the next name.
AFTER_A_NUMBER = (
    r"(?:\ *+(?:\+/?-|±)\ *+[\d.][\d.eE+-]*+)?\ *+[(\[]?"
    r"(?P<unit>[^\W\d](?:[^\s,;.)\]]|\.(?=\w)){0,30}+(?:(?<=N)\ mm?\b)?)(?!\ *+[=:])"
)


def _printable(unit: str) -> str:
    if not unit.isprintable():
        raise ValueError("holds a character that cannot be printed")
    return unit


Unit = Annotated[str, Field(min_length=1, max_length=_LENGTH), AfterValidator(_printable)]


@lru_cache(maxsize=256)
def factor(printed: str, wanted: str) -> Fraction | None:
    """What turns a number in one unit into the other. None unless they measure the same thing."""
    one, other = _parsed(printed), _parsed(wanted)
    return one[1] / other[1] if one and other and one[0] == other[0] else None


def scaled(value: float, printed: str, wanted: str) -> float:
    """The value in the `wanted` unit, if that measures the same as the `printed` one; or else as it is."""
    by = factor(printed, wanted)
    return value * by.numerator / by.denominator if by else value


def in_name(name: str) -> str:
    """What may be the unit in a header or a key, as in "stress [MPa]" or "stress_MPa"."""
    found = _BRACKETED.findall(name) or [unit for unit in _SUFFIX.findall(name) if is_known(unit)]
    return next(filter(is_known, found), "".join(found[:1]))


def is_known(unit: str) -> bool:
    return _parsed(unit) is not None


def changed_prefix(earlier: Mapping[str, str], printed: Mapping[str, str]) -> str | None:
    """Why a run's numbers cannot be compared with those of earlier runs, if so. Both give units by output."""
    for name, unit in printed.items():
        if factor(unit, earlier.get(name, unit)) not in (None, 1):
            way = f'give "{name}" its unit, as in unit: {earlier[name]}, and every number is scaled to that'
            return f'wrote "{name}" in {unit}, and earlier runs wrote it in {earlier[name]}; {way}'
    return None


@lru_cache(maxsize=256)
def _parsed(unit: str) -> tuple[tuple[tuple[str, int], ...], Fraction] | None:
    """Each base unit with its power, and the size of the whole in those."""
    unit = unicodedata.normalize("NFKC", unit[: _LENGTH + 1]).replace("**", "^")
    bases, size = Counter[str](), Fraction(1)
    for place, side in enumerate(re.sub("|".join(_SPELLINGS), lambda word: _SPELLINGS[word[0]], unit).split("/")):
        for word in re.split(r"[·⋅*. ]|-(?!\d)", side.strip("() ")):
            spelt, multiple = _WHOLE.get(word, (word, 1))
            if not (match := _FACTOR.fullmatch(spelt)):
                return None
            power = int(match[3] or 1) * (-1 if place else 1)
            size *= (Fraction(10) ** _POWERS[match[1]] * multiple * Fraction(_SIZES.get(match[2], 1))) ** power
            for base, times in _DERIVED.get(match[2], [(match[2], 1)]):
                bases[base] += times * power
    return tuple(sorted(bases.items())), size
