"""From a run's curves and lists to the numbers that its study compares: the misfit, and each tightest element.

A constraint's expression of the outputs is computed here too, and is then an output like any other.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evosift.models.constraints import ROUNDING, Constraint
from evosift.models.curves import Curve, Unfit, abridged
from evosift.models.designs import vector_of, with_properties
from evosift.models.expression import Expression
from evosift.models.match import Data
from evosift.models.outcome import Outcome, Outputs
from evosift.models.study import Study
from evosift.models.terms import MISFIT

_NUDGE = 1e-8  # the share by which an operand is moved, to see how much its rounding matters


class Comparison(NamedTuple):
    """One output against its measured data, with a value and a weighted residual for each point that counts."""

    data: Data
    simulated: NDArray[np.float64]
    residuals: NDArray[np.float64]


@dataclass(frozen=True)
class Reduced:
    """In `outputs`, what is `derived` is added, a limited list is its tightest element, and long curves are abridged.

    For a run that has nothing of the kind, they are the very same object. `elements` has each limited list whole,
    and under the misfit's name, the residuals whose squares sum to it. `operands` has the outputs and inputs that the
    computed outputs were worked out from. Such an output is None where it is undefined, and is left out in a case where
    its limit does not hold.
    """

    outputs: Outputs
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    elements: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    operands: dict[str, Any] = field(default_factory=dict)


class Reducer:
    """A run's case is known from its inputs, and decides which measured data it is compared with."""

    def __init__(self, study: Study) -> None:
        self._required, self._matches = study.required_outputs, study.matches
        self._limits, self._variables = study.output_constraints, study.variables
        self.computed, self._operands = study.computed_outputs, study.operands
        self.derived = [*[MISFIT] * bool(self._matches), *self.computed]  # the outputs that no simulator gives
        self._lists, self._samples = study.list_outputs, not study.objectives
        self._has_curves = bool(self._matches) or any(reading.is_curve for reading in study.evaluator.outputs.values())
        self._readings = study.evaluator.outputs
        self._settings = study.settings if self._matches or self.computed else []
        self._data: dict[tuple[str, str | None], Data | None] = {}

    def outcome(self, outputs: Any, inputs: Mapping[str, Any], log: str = "", source: str = "") -> Outcome:
        """Judge what an evaluator yielded, as `Outcome.of` does. A curve that cannot be used fails the design.

        A study without an objective asks about every output, so there each number must be finite.
        """
        asked = outputs.items() if self._samples and isinstance(outputs, Mapping) else ()
        unfit = [name for name, value in asked if _has_no_finite_value(value)]
        outcome = Outcome.of(outputs, [*self._required, *unfit], log, source, self._lists)
        try:
            if not outcome.failed:
                self.reduce(outcome.outputs, inputs)
        except Unfit as error:
            return Outcome.failure(error.cause, str(error), log)
        return outcome

    def usable(self, outputs: Outputs, inputs: Mapping[str, Any]) -> Reduced | None:
        """None for a run that lacks what the study needs, as one from before a revision may."""
        try:
            return self.reduce(outputs, inputs)
        except Unfit:
            return None

    def reduce(self, outputs: Outputs, inputs: Mapping[str, Any]) -> Reduced:
        """Raises `Unfit`, whose message reads on from "evaluation 4"."""
        others = [name for name in self._required if not _is_number(outputs.get(name))]
        if not others and not self._has_curves and not self.computed:
            return Reduced(outputs)
        reduced = Reduced({name: abridged(value) for name, value in outputs.items()})
        for name in others:
            with _naming(name):
                if outputs.get(name) is None or name not in self._lists:
                    raise Unfit("not finite", "as no number")
                if name in self._limits:
                    self._take_list(reduced, name, Curve.of(outputs[name]).y)
        case = self._case_of(inputs)
        if self._matches:
            self._compare(reduced, outputs, case)
        for name in self.computed:
            reduced.outputs.pop(name, None)
            if (cases := self._limits[name].cases) is None or case in cases:
                self._compute(reduced, name, outputs, inputs)
        return reduced

    def _take_list(self, reduced: Reduced, name: str, values: NDArray[np.float64]) -> None:
        reduced.elements[name] = values
        reduced.outputs[name] = float(values[excess(self._limits[name], values).argmax()])

    def _compute(self, reduced: Reduced, name: str, outputs: Outputs, inputs: Mapping[str, Any]) -> None:
        values = with_properties(self._variables, dict(inputs))
        for operand in self._operands[name]:
            given = (reduced.outputs if operand in self.derived else outputs)[operand]
            with _naming(operand):
                values[operand] = given if _is_number(given) else Curve.of(given).y.tolist()
        try:
            value = self.computed[name](values)
        except (KeyError, ValueError) as error:
            cause = f"there is no {error}" if isinstance(error, KeyError) else error
            raise Unfit(f"{name} undefined", f'wrote outputs that do not fit "{name}": {cause}') from None
        used = self.computed[name].names_among(values) | set(map(vector_of, self.computed[name].names))
        reduced.operands.update((each, values[each]) for each in used if each in values)
        value = _without_rounding(self.computed[name], self._limits[name], reduced.operands, np.asarray(value))
        if np.isnan(value).any():
            reduced.outputs[name] = None
        elif value.ndim:
            self._take_list(reduced, name, value)
        else:
            reduced.outputs[name] = float(value)

    def _compare(self, reduced: Reduced, outputs: Outputs, case: str | None) -> None:
        misfit = 0.0
        for name, match in self._matches.items():
            if (name, case) not in self._data:
                self._data[name, case] = match.data(case, self._readings.get(name))
            if (data := self._data[name, case]) is not None:
                with _naming(name), np.errstate(all="ignore"):
                    reduced.comparisons[name] = found = _comparison(Curve.of(outputs[name], pairs=True), data)
                    if not math.isfinite(misfit := misfit + float(np.square(found.residuals).sum())):
                        raise Unfit("not finite", "so far from the measured data that the misfit overflows")
        reduced.outputs[MISFIT] = misfit
        if reduced.comparisons:
            reduced.elements[MISFIT] = np.concatenate([each.residuals for each in reduced.comparisons.values()])

    def _case_of(self, inputs: Mapping[str, Any]) -> str | None:
        fitting = (each for each in self._settings if all(inputs.get(n) == v for n, v in each.values.items()))
        return next((each.labels.get("case") for each in fitting), None)


def excess(limit: Constraint, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """By how much each value passes its nearer limit, or misses `equals`."""
    with np.errstate(over="ignore"):
        if limit.equals is not None:
            return np.abs(values - limit.equals)
        sides = [sign * (values - at) for sign, at in ((1, limit.max), (-1, limit.min)) if at is not None]
    return np.max(sides, axis=0)


def _without_rounding(
    expression: Expression, limit: Constraint, operands: dict[str, Any], value: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Put on its limit what passes that only by the rounding of the operands. A jump is no rounding."""
    if limit.equals is not None or not ((over := excess(limit, value)) > 0).any():
        return value
    moved = np.zeros_like(value)
    for name in operands.keys() & {*expression.names, *map(vector_of, expression.names)}:
        nudged = (operands | {name: np.multiply(operands[name], 1 + way * _NUDGE).tolist()} for way in (1, -1))
        moved = moved + np.nan_to_num(np.fmin(*(np.abs(expression(each) - value) for each in nudged)))
    return np.where(over <= ROUNDING * moved / _NUDGE, np.clip(value, limit.min, limit.max), value)


def _has_no_finite_value(output: Any) -> bool:
    """Whether it is, or holds, a number that is not finite."""
    if isinstance(output, Mapping):
        return any(_has_no_finite_value(output.get(key)) for key in "xy" if not isinstance(output.get(key), Mapping))
    items = output.ravel().tolist() if isinstance(output, np.ndarray) else output
    numbers = items if isinstance(items, list | tuple) else [items]
    return any(isinstance(each, float | np.floating) and not math.isfinite(each) for each in numbers)


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int | np.number) and not isinstance(value, bool)


def _comparison(curve: Curve, data: Data) -> Comparison:
    if data.log:
        curve = Curve(curve.x, np.log(np.where(curve.y > 0, curve.y, np.nan)))
    values = data.simulated(curve)
    if not data.log:
        return Comparison(data, values, data.factors * (values - data.y))
    if np.isnan(values).any():
        raise Unfit("not above 0", "with a value that is not above 0, which has no place on a log scale")
    return Comparison(data, np.exp(values), data.factors * (values - np.log(data.y)))


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except Unfit as error:
        raise Unfit(f"{name} {error.cause}", f'wrote "{name}" {error}') from None
