"""The format of a placeholder: what follows the colon in `{{wall:10.4f}}`."""

import math
import re

from evosift.models.formats.text import shorten
from evosift.models.rounding import Rounding, most_digits
from evosift.models.variable import Value, spell

_FORMAT = re.compile(
    r"(?P<align>.?[<>^])?(?P<sign>[+ -])?#?(?P<zeros>0(?=\d))?(?P<width>\d{1,3})?"
    r"(?:\.(?P<digits>\d{1,2}))?(?P<type>[deEfFgGs])?"
)
_DEFAULT_DIGITS = 6  # of f, e and g, in Python as in C
_NOISE = 1e-12  # what arithmetic in binary may have added to a whole number, as a share of it


class Format:
    """A format of Python or C, or a bare width. Raises ValueError if it is none, or if it cannot show its subject."""

    def __init__(self, text: str, subject: str, is_number: bool) -> None:
        parts = _FORMAT.fullmatch(text)
        if parts and not is_number and parts["type"] not in (None, "s"):
            raise ValueError(f"{shorten(subject)} can be a word, which the format {text} cannot show")
        if not (parts and _works(text, "" if parts["type"] == "s" or not is_number else 0)):
            raise ValueError(f"{shorten(text)} is not a format; try one like 10.4f, .6e, 5d or a bare width")
        self.text = text
        self._type = (parts["type"] or "").lower()
        self.is_whole = self._type == "d"  # it takes only whole numbers
        self._width = int(parts["width"] or 0)
        self._digits = None if parts["digits"] is None else int(parts["digits"])
        self._align = parts["align"] or ">"
        self._is_bare = bool(self._width) and not any(parts[key] for key in ("sign", "zeros", "digits", "type"))

    @property
    def rounding(self) -> Rounding | None:
        """What it does to a real number. None if it writes every digit."""
        digits = _DEFAULT_DIGITS if self._digits is None else self._digits
        if self._is_bare:
            return Rounding(width=self._width)
        if self._type in ("d", "f"):
            return Rounding(decimals=digits if self._type == "f" else 0)
        if self._type in ("e", "g") or (not self._type and self._digits is not None):
            return Rounding(digits=digits + 1 if self._type == "e" else max(digits, 1))
        return None

    def write(self, value: Value, is_real: bool) -> str:
        """A value that `is_real` gets a point in a field of fixed width, even if it is whole. Raises ValueError."""
        if not self.text or self._type == "s" or (isinstance(value, bool) and not self._type):
            text = format(spell(value), self.text)
        elif isinstance(value, str):
            text = format(value, self.text)
        else:
            text = self._number(float(value) if is_real and self._width else value)
        if self._width and len(text) > self._width:
            raise ValueError(f"{text} does not fit in {self._width} columns")
        return text

    def _number(self, value: float) -> str:
        if isinstance(value, int):
            return format(value if self._digits is None else float(value), self.text)
        if self._is_bare:
            return format(most_digits(value, self._width), f"{self._align}{self._width}")
        if self.is_whole:
            if not math.isclose(value, round(value), rel_tol=_NOISE, abs_tol=_NOISE):
                raise ValueError(f"{value} is not a whole number")
            return format(round(value), self.text)
        text = format(value, self.text)
        return self._with_point(text) if self._width and self._type in ("", "g") and "." not in text else text

    def _with_point(self, text: str) -> str:
        """The format g drops the point of a whole number, without which a fixed-width reader scales it."""
        mantissa, *exponent = re.split("(?=[eE])", text.strip())
        pointed = (f"{mantissa}{point}{''.join(exponent)}" for point in (".0", "."))
        fitting = next((each for each in pointed if len(each) <= self._width), text)
        return format(fitting, f"{self._align}{self._width}")


def _works(form: str, example: Value) -> bool:
    try:
        format(float(example) if example == 0 and not form.endswith("d") else example, form)
    except ValueError:
        return False
    return True
