"""An output of many values: a list of numbers, or a curve, `{"x": [...], "y": [...]}`."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evosift.models import limits
from evosift.models.outcome import size_of

_HAIR = 1e-4  # a curve's end may fall short by this share of its size, as rounding and explicit solvers make it
_JITTER = 0.05  # measured abscissae may turn back by this share of their span, and still be one branch of a loop
_FORMS = 'a list of numbers, or {"x": [...], "y": [...]}'


class Unfit(ValueError):
    """An output that cannot be used. `cause` reads on from its name, and the message from 'wrote "gain" '."""

    def __init__(self, cause: str, reason: str) -> None:
        super().__init__(reason)
        self.cause = cause


@dataclass(frozen=True)
class Curve:
    x: NDArray[np.float64] | None
    y: NDArray[np.float64]

    @classmethod
    def of(cls, value: Any, pairs: bool = False) -> "Curve":
        """From plain JSON. With `pairs`, a list of [x, y] is a curve too; elsewhere that may be any matrix."""
        if pairs and isinstance(value, list) and value and all(type(row) is list and len(row) == 2 for row in value):
            value = {"x": [row[0] for row in value], "y": [row[1] for row in value]}
        if not isinstance(value, dict):
            return cls(None, _numbers(value if isinstance(value, list) else [value]))
        if not all(isinstance(value.get(key), list) for key in "xy"):
            raise Unfit("not a curve", f"as a mapping, which is not {_FORMS}")
        x, y = _numbers(value["x"]), _numbers(value["y"])
        if len(x) != len(y):
            raise Unfit("not a curve", f"with {len(x):,} values of x and {len(y):,} of y")
        return cls(x, y)

    def at(self, places: NDArray[np.float64], what: str) -> NDArray[np.float64]:
        """The values at these abscissae, on straight lines between the points. `what` names them in a refusal.

        A loop is followed branch by branch, if the places turn as often as it does.
        """
        x, y = self.x, self.y
        assert x is not None
        if len(ends := _turns(x, 0)) == 2:
            return _interpolated(x, y, places, what)
        for jitter in (0, _JITTER):
            theirs = _turns(places, jitter * np.ptp(places))
            if len(theirs) == len(ends) and (places[theirs[1]] > places[0]) == (x[ends[1]] > x[0]):
                theirs[0] = -1  # a turning point belongs to the branch that ends there
                branches = zip(pairwise(ends), pairwise(theirs), strict=True)
                parts = ((x[a : b + 1], y[a : b + 1], places[c + 1 : d + 1]) for (a, b), (c, d) in branches)
                return np.concatenate([_interpolated(*part, what) for part in parts])
        branches_differ = f"it has {len(ends) - 1} branches, and {what} does not take the same path"
        raise Unfit("not in order", f"with abscissae that turn back at {x[ends[1]]:.6g}: {branches_differ}")

    def mean(self, *, rms: bool = False) -> float:
        """Over the abscissae, by the trapezoidal rule."""
        x, y = self.x, self.y**2 if rms else self.y
        assert x is not None
        if len(x) > 1 and (len(_turns(x, 0)) > 2 or x[0] == x[-1]):
            raise Unfit("not in order", "with abscissae that turn back or stand still, so they cannot weigh a mean")
        mean = np.trapezoid(y, x) / (x[-1] - x[0]) if len(x) > 1 else y[0]
        return float(np.sqrt(mean) if rms else mean)


def _turns(x: NDArray[np.float64], jitter: float) -> list[int]:
    """The first place, those where `x` turns back by more than `jitter`, and the last."""
    steps = np.diff(x)
    if (steps >= 0).all() or (steps <= 0).all():
        return [0, len(x) - 1]
    values, turns, tip, direction = x.tolist(), [0], 0, 0.0
    for place, value in enumerate(values):
        gain = value - values[tip]
        if gain * direction > 0:
            tip = place
        elif abs(gain) > jitter:
            turns += [tip] * bool(direction)
            tip, direction = place, math.copysign(1, gain)
    return [*turns, len(x) - 1]


def _interpolated(
    x: NDArray[np.float64], y: NDArray[np.float64], places: NDArray[np.float64], what: str
) -> NDArray[np.float64]:
    if x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    steps = np.diff(np.unique(x))
    ends = zip(x[[0, -1]], steps[[0, -1]] if len(steps) else (0, 0), strict=True)
    # Far from zero, as dates are, the curve's span and its last step set the scale.
    before, beyond = (min(_HAIR * max(abs(end), step), _HAIR * max(np.ptp(x), 100 * step), step) for end, step in ends)
    low, high = places.min(), places.max()
    if low < x[0] - before or high > x[-1] + beyond:
        wanted = f"{low:.9g}" if low == high else f"from {low:.9g} to {high:.9g}"
        raise Unfit("does not cover", f"from {x[0]:.9g} to {x[-1]:.9g}, which does not cover {what} ({wanted})")
    return np.interp(places, x, y)


def wrapped(angles: NDArray[np.float64], period: float = 360) -> NDArray[np.float64]:
    """The same angles, above minus half a period and up to plus half a period."""
    return angles - period * np.ceil(angles / period - 0.5)


def _numbers(values: list[Any]) -> NDArray[np.float64]:
    if not 0 < len(values) <= limits.CURVE_POINTS:
        raise Unfit(
            "too long" if values else "empty", f"with {len(values):,} values; give 1 to {limits.CURVE_POINTS:,}"
        )
    if not {float, int}.issuperset(map(type, values)):
        place, item = next((place, item) for place, item in enumerate(values, 1) if type(item) not in (float, int))
        if item is None:
            raise Unfit("not finite", f"with a value that is not finite, at place {place:,} of {len(values):,}")
        raise Unfit("not a curve", f"with {str(item)[:60]!r} in it, so it is not {_FORMS}")
    return np.array(values, dtype=float)


def abridged(value: Any) -> Any:
    """A long list or curve as its length, with its least and greatest value. Anything else stays as it is."""
    if (size := size_of(value)) <= limits.SHOWN_POINTS:
        return value
    try:
        y = Curve.of(value, pairs=True).y
    except Unfit:
        return {"points": size}
    return {"points": size, "min": float(y.min()), "max": float(y.max())}
