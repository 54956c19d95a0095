"""Calling the user's objective and constraints."""

import copy
import math
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.minimization.arguments import Constraint, Function, as_numbers, one_each
from evosift.minimization.jacobians import Jacobians, holder
from evosift.models.constraints import DEFAULT_TOLERANCE, ROUNDING
from evosift.models.errors import InputError
from evosift.models.study import Study

_OPEN_ENDS = (("min", -np.inf), ("max", np.inf))


class Calls:
    """The user's functions as one formula. Each gets a copy of the design, which it may change.

    `count` says how many designs were evaluated to the end. If a function raises in mid-batch, the designs before it
    keep their outputs, and the exception waits in `error`.
    """

    def __init__(self, fun: Function, constraints: list[Constraint], vectorized: bool, jacobians: Jacobians) -> None:
        self.constraints, self.jacobians = constraints, jacobians
        self._functions = {"fun": fun} | {constraint.place: constraint.fun for constraint in constraints}
        self.widths: dict[str, int] = {"fun": 1}
        self._vectorized = vectorized
        self.count = 0
        self.error: BaseException | None = None
        self._first: dict[str, Floats] | None = None

    def discover(self, start: Floats, last: bool) -> float | None:
        """Evaluate a design, to learn how many values each constraint gives. `outputs` gives this result next.

        A lone NaN does not tell, unless this is the `last` try. The design has then failed, and its `fun` is given.
        """
        outputs, places = self.outputs(start), [each.place for each in self.constraints]
        unsure = [place for place in places if self.widths[place] == 1 and np.isnan(outputs[f"{place}[0]"][0])]
        if unsure and not last and self.error is None:
            self.widths = {"fun": 1}
            return float(outputs["f"][0])
        self._first = outputs
        return None

    def limits(self, strict: bool) -> dict[str, dict[str, float]]:
        """The constraints as a study has them. If `strict`, not even rounding may pass a bound."""
        limits = {}
        for constraint in self.constraints:
            width = self.widths[constraint.place]
            lower, upper = (one_each(constraint.place, end, width) for end in (constraint.lower, constraint.upper))
            for index, (low, high) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
                ends = _ends(low, high, strict)
                if ends := {key: end for key, end in ends.items() if (key, end) not in _OPEN_ENDS}:
                    limits[f"{constraint.place}[{index}]"] = ends
        return limits

    def outputs(self, designs: Floats) -> dict[str, Floats]:
        if self._first is not None:
            first, self._first = self._first, None
            return first
        if self._vectorized:
            given = [
                self._table(place, call(designs.T.copy("K")), len(designs)) for place, call in self._functions.items()
            ]
        else:
            given = self._one_by_one(designs)
        self.count += len(designs) * self._vectorized
        outputs = {"f": given[0][0]}
        for constraint, table in zip(self.constraints, given[1:], strict=True):
            outputs |= {f"{constraint.place}[{index}]": row for index, row in enumerate(table)}
        return outputs | self._gradients(designs, np.vstack(given)) if self.jacobians.functions else outputs

    def _gradients(self, designs: Floats, values: Floats) -> dict[str, Floats]:
        """Of the designs that did not fail. If one raises, the values are kept."""
        names = self.jacobians.outputs(self.widths)
        tables = np.full((len(names), *designs.shape), np.nan)
        done = np.isfinite(values[0]) & ~np.isnan(values).any(axis=0) & (self.error is None)
        try:
            for row in np.flatnonzero(done):
                tables[:, row] = self.jacobians.at(designs[row], self.widths)
        except BaseException as error:
            self.error = error
        return dict(zip(map(holder, names), tables, strict=True))

    def _one_by_one(self, designs: Floats) -> list[Floats]:
        rows: list[list[Any]] = []
        try:
            for x in designs:
                rows.append([_own(call(x.copy())) for call in self._functions.values()])
        except BaseException as error:
            if not rows:
                raise
            self.error = error
        self.count += len(rows)
        rows += [[np.nan] * len(self._functions)] * (len(designs) - len(rows))
        return list(map(self._stack, self._functions, zip(*rows, strict=True)))

    def _stack(self, place: str, answers: tuple[Any, ...]) -> Floats:
        if self.widths.get(place) == 1 and all(isinstance(answer, float) for answer in answers):
            return np.array([answers])
        return np.hstack([self._table(place, answer, 1) for answer in answers])

    def _table(self, place: str, answer: Any, count: int) -> Floats:
        """One row for each value of the function, and one column for each design. A lone NaN stands for them all."""
        values = as_numbers(place, answer, "must give real numbers")
        width = self.widths.setdefault(place, max(1, values.size // count))
        if values.shape == (width, count) or (values.size == width * count and 1 in (width, count)):
            return values.reshape(width, count)
        if values.size == 1 and np.isnan(values).all():
            return np.full((width, count), np.nan)
        wanted = f"{width} number{'s' * (width > 1)}"
        if self._vectorized:
            wanted += f" for each of the {count} designs, which are the columns of x"
        raise InputError.at(place, f"must give {wanted}, but gave an array of shape {values.shape}")


class StandIns:
    """An infinity on a limit's open side meets it, but no model can be fitted to one.

    So the search gets the safest value seen so far, or one that is well inside the limit.
    """

    def __init__(self, study: Study) -> None:
        self._open: dict[str, tuple[int, float]] = {}  # the open side's sign, and the stand-in times that
        for name, limit in study.constraints.items():
            if len(ends := [(way, end) for way, end in ((1, limit.min), (-1, limit.max)) if end is not None]) == 1:
                [(way, end)] = ends
                self._open[name] = way, way * end + max(1, abs(end))

    def put_in(self, outputs: dict[str, Floats]) -> dict[str, Floats]:
        outputs = outputs.copy()
        for name, (way, safest) in self._open.items():
            values = way * outputs[name]
            self._open[name] = way, (safest := values.max(initial=safest, where=np.isfinite(values)))
            outputs[name] = way * np.minimum(values, safest)
        return outputs


def _own(answer: Any) -> Any:
    """A function may give the same array or list each time, with new contents."""
    return answer if isinstance(answer, float) else copy.copy(answer)


def _ends(low: float, high: float, strict: bool) -> dict[str, float]:
    """A caller cannot set an equality's tolerance, so a large target does not widen it."""
    if low == high:
        return {"equals": low} | ({"tolerance": DEFAULT_TOLERANCE} if abs(low) > 1 else {})
    inwards = ROUNDING * strict
    return {"min": low * (1 + math.copysign(inwards, low)), "max": high * (1 - math.copysign(inwards, high))}
