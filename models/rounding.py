"""The values that a format can write. A variable keeps to them, so that a design is reported as it was simulated."""

import functools
import math
import re
from dataclasses import dataclass, field, fields
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

FINEST_MOVE = 1e-4  # as a share of a variable's range: what is finer than this changes no engineer's decision
_ALL_DIGITS = 14  # a number that is written with more counts as exact
_EXACT_POWER = 22  # the highest power of ten that is a float
_STEP_NOISE = 1e-9
_LEAST_EXPONENT, _GREATEST_EXPONENT = -324, 308

Roundings = dict[str, dict[str, Any]]  # by the name of a variable or an element, each as `Rounding.to_json` gives it


def most_digits(value: float, width: int) -> str:
    """The closest spelling that fits. It always has a point, without which a fixed-width reader scales the number."""
    spellings = [format(value, f"#.{digits}{kind}") for kind in "fe" for digits in range(min(width, 25))]
    spellings = [re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text) for text in spellings]
    fitting = [text for text in spellings if len(text) <= width] or [min(spellings, key=len)]
    return min(fitting, key=lambda text: (abs(float(text) - value), len(text)))


@dataclass(frozen=True)
class Rounding:
    """Values of at most so many `decimals` and significant `digits`, which fit in `width` columns.

    Where a formula stands between the variable and the format, they are instead `origin` plus multiples of `step`.
    `cause` names the placeholder. `everywhere` says that the simulator sees the variable only in this rounded form.
    """

    decimals: int | None = None
    digits: int | None = None
    width: int | None = None
    step: float | None = None
    origin: float = 0.0
    cause: str = field(default="", compare=False)
    everywhere: bool = field(default=False, compare=False)

    def __and__(self, other: "Rounding") -> "Rounding":
        """The values that both allow. Neither may have a `step`."""
        pairs = (self.decimals, other.decimals), (self.digits, other.digits), (self.width, other.width)
        decimals, digits, width = (min((each for each in pair if each is not None), default=None) for pair in pairs)
        return Rounding(decimals, digits, width)

    def __str__(self) -> str:
        if self.step is not None:
            return f"steps of {self.step:.6g}"
        limits = {
            f"steps of {10.0 ** -(self.decimals or 0):g}": self.decimals,
            f"{self.digits} significant digit{'s' * (self.digits != 1)}": self.digits,
            f"{self.width} columns": self.width,
        }
        return " and ".join(text for text, limit in limits.items() if limit is not None)

    def to_json(self) -> dict[str, Any]:
        return {each.name: value for each in fields(self) if (value := getattr(self, each.name)) != each.default}

    def nearest(self, value: float) -> float:
        """What the format writes for this value."""
        if self.step is not None:
            return self._multiple(round((value - self.origin) / self.step))
        places = self._places(_exponent(value), value < 0)
        return value if places is None else float(round(Decimal(value), places)) + 0.0

    def nearest_all(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """`nearest` of many values. Half-way between two, it may give the other."""
        if self.step is not None:
            counts, inverse = np.unique(np.rint((values - self.origin) / self.step), return_inverse=True)
            return np.array([self._multiple(int(count)) for count in counts])[inverse].reshape(values.shape)
        sizes = np.abs(values)
        exponents = np.floor(np.log10(np.where(sizes > 0, sizes, 1.0))).astype(np.intp)
        places = _table(self)[(values < 0).astype(np.intp), exponents - _LEAST_EXPONENT]
        plain = np.abs(places) <= _EXACT_POWER
        scale = 10.0 ** np.where(plain, np.abs(places), 0)
        rounded = np.where(places >= 0, np.rint(values * scale) / scale, np.rint(values / scale) * scale)
        found = np.where(plain, rounded + 0.0, values)
        if (long := ~plain & ~np.isnan(places)).any():
            found[long] = [self.nearest(value) for value in values[long].tolist()]
        return found

    def gap(self, value: float) -> float:
        """From this value to the next one away from zero. 0 where every digit is written."""
        if self.step is not None:
            return self.step
        places = self._places(_exponent(value), value < 0)
        return 0.0 if places is None else float(f"1e{-places}")

    def holds(self, value: float) -> bool:
        """Whether this is one of its values. A step such as 0.1 / 25.4 has no last digit to be exact in."""
        return abs(self.nearest(value) - value) <= _STEP_NOISE * (self.step or 0)

    def within(self, low: float, high: float) -> tuple[float, float]:
        """The least and the greatest of its values between these bounds. They cross if there is none."""
        first, last = self.nearest(low), self.nearest(high)
        first = self.nearest(low + 0.6 * self.gap(low)) if first < low else first
        last = self.nearest(high - 0.6 * self.gap(high)) if last > high else last
        return first, last

    def even_gap(self, low: float, high: float) -> float | None:
        """The step between its values from `low` to `high`, if that is the same all the way."""
        inside = (math.nextafter(low, high), math.nextafter(high, low), *([0.0] if low < 0 < high else []))
        gaps = set(map(self.gap, inside))
        return gaps.pop() or None if len(gaps) == 1 else None

    def _multiple(self, count: int) -> float:
        return float(f"{Decimal(repr(self.origin)) + count * Decimal(repr(self.step)):.15g}") + 0.0

    def _places(self, exponent: int, negative: bool) -> int | None:
        """The decimals that are written of a number from 10^exponent up to the next power; None for all that it has."""
        limits = [] if self.decimals is None else [self.decimals]
        if self.digits is not None:
            limits.append(self.digits - 1 - exponent)
        if self.width is not None:
            after_point = self.width - negative - 2  # of "1.", as `most_digits` begins a number
            plain, scientific = after_point - max(exponent, 0), max(after_point - 1 - len(str(exponent)), 0) - exponent
            fits = after_point - 1 - len(str(exponent)) >= 0
            limits.append(scientific if plain < 0 else max(plain, scientific) if fits else plain)
        places = min(limits, default=None)
        return None if places is None or places + exponent >= _ALL_DIGITS else places


def _exponent(value: float) -> int:
    return Decimal(repr(value)).adjusted() if value else _LEAST_EXPONENT


@functools.lru_cache
def _table(rounding: Rounding) -> NDArray[np.float64]:
    """`Rounding._places` by sign and exponent, with NaN for None."""
    exponents = range(_LEAST_EXPONENT, _GREATEST_EXPONENT + 1)
    return np.array([[rounding._places(each, negative) for each in exponents] for negative in (False, True)], float)
