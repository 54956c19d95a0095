"""A surrogate of a problem's outputs, in which one may be a measure of parts that are modelled each on its own."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from evosift.coordinator.search.arrays import SQUARABLE, Floats, Mask
from evosift.coordinator.search.problem.measures import Measure
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.surrogates.base import Surrogate
from evosift.coordinator.search.surrogates.hermite import Derivatives, HermiteRbf, SideBySide
from evosift.coordinator.search.surrogates.log_axes import EitherAxes, LogAxes
from evosift.coordinator.search.surrogates.rbf import KERNELS, Kernel, Rbf
from evosift.coordinator.search.surrogates.warp import IDENTITY, SHAPES, Shape, Warp

_METRIC_PARTS = 4  # of a smooth measure, the first so many decide how the coordinates are stretched


class Parts(NamedTuple):
    """The output in `column` is the `measure` of these `values`, which have a row for each point that is `known`.

    The `derivatives` are of the parts, and count only those points.
    """

    column: int
    measure: Measure
    values: Floats
    known: Mask
    derivatives: Derivatives | None = None


def parts_of(problem: Problem, observations: Iterable[Observation | None]) -> Parts | None:
    """Of the first objective that is no linear measure of several parts, if those of the first design are known.

    One with kinks is modelled by its parts only as the lone objective: a step on a front has no place for its terms.
    """
    for column, goal in enumerate(problem.goals[: problem.objectives]):
        several, kinked = goal.by_element or len(goal.cases) > 1, goal.measure.decided_by_one
        if several and not goal.measure.linear and not (kinked and problem.objectives > 1):
            parts = [None if each is None else problem.parts(goal, each) for each in observations]
            values, known = [each for each in parts if each is not None], np.array([p is not None for p in parts])
            return Parts(column, goal.measure, np.array(values), known) if known[0] else None
    return None


def _rbf(
    kernels: Sequence[Kernel], shapes: Sequence[Shape], unmixing: Floats | None, derivatives: Derivatives | None
) -> Rbf | SideBySide:
    if derivatives is None:
        return Rbf(kernels, shapes, unmixing)
    return (HermiteRbf if derivatives.columns.all() else SideBySide)(kernels, shapes, unmixing, derivatives)


class Model(Surrogate):
    """Each output has an `Rbf` with its own `warp`. One that is made of `parts` is only shifted and scaled.

    If that one is the greatest of several terms, `linearise_warped` gives those too, after the outputs.
    """

    warp: Warp
    chosen_kernels: list[Kernel]

    def __init__(
        self,
        kernels: Sequence[Kernel] = KERNELS,
        shapes: Sequence[Shape] = SHAPES,
        unmixing: Floats | None = None,
        parts: Parts | None = None,
        derivatives: Derivatives | None = None,
        log_axes: LogAxes | None = None,
    ) -> None:
        plain, on_log_axes = _rbf(kernels, shapes, unmixing, derivatives), partial(_rbf, kernels, shapes, None)
        # Of the outputs as they are.
        self._whole = EitherAxes(plain, log_axes, on_log_axes, derivatives) if log_axes else plain
        self._parts = parts and parts._replace(values=parts.measure.condensed(parts.values))
        # A part that passes through 0, as a residual does, gains nothing by a warp.
        shapes = shapes if parts and parts.measure.decided_by_one else [IDENTITY]
        self._of_parts = _rbf(kernels, shapes, unmixing, parts.derivatives if parts else None)

    @property
    def whole(self) -> Rbf:
        """The model of the outputs as they are, for a caller that gave no derivatives or logarithmic axes."""
        assert isinstance(self._whole, Rbf)
        return self._whole

    @property
    def uses_log_axes(self) -> bool:
        """Whether an output took them, or the points are still too few to tell."""
        return isinstance(self._whole, EitherAxes) and self._whole.of_use

    def fit(self, points: Floats, values: Floats) -> Self:
        self._whole.fit(points, values)
        self.warp, self.chosen_kernels, self._size = self._whole.warp, self._whole.chosen_kernels, points.shape[1]
        if parts := self._parts:
            self._of_parts.fit(points[parts.known], parts.values)
            self.chosen_kernels = list(dict.fromkeys([*self._of_parts.chosen_kernels, *self.chosen_kernels]))
            origin, width, power = (each.copy() for each in (self.warp.origin, self.warp.width, self.warp.power))
            column = parts.column
            origin[column], width[column], power[column] = values[:, column].min(), abs(width[column]), 1
            self.warp = Warp(origin, width, power)
        return self

    def predict(self, points: Floats) -> Floats:
        return self.warp.inverse(self.predict_warped(points))

    def gradient(self, point: Floats) -> Floats:
        warped, gradients = (each[: len(self.warp.origin)] for each in self.linearise_warped(point))
        return gradients * np.exp(-self.warp.log_slope(self.warp.inverse(warped)))[:, None]

    def uncertainty(self, points: Floats) -> Floats:
        errors = self._whole.uncertainty(points)
        if parts := self._parts:
            spreads = self._of_parts.uncertainty(points)
            errors[:, parts.column] = parts.measure.error(self._of_parts.predict(points), spreads)
        return errors

    def predict_warped(self, points: Floats) -> Floats:
        warped = self._whole.predict_warped(points)
        if parts := self._parts:
            values = parts.measure.value(np.clip(self._of_parts.predict(points), -SQUARABLE, SQUARABLE))
            warped[:, parts.column] = (values - self.warp.origin[parts.column]) / self.warp.width[parts.column]
        return warped

    def linearise_warped(self, point: Floats) -> tuple[Floats, Floats]:
        """The warped outputs at one point, and their gradients as rows."""
        if not (parts := self._parts):
            return self._whole.linearise_warped(point)
        alone, column, inner = len(self.warp.origin) == 1, parts.column, self._of_parts.warp
        warped, gradients = (np.empty(1), np.empty((1, len(point)))) if alone else self._whole.linearise_warped(point)
        values, slopes = self._of_parts.linearise_warped(point)
        values, rates = inner.linearise_inverse(values)
        terms, slopes = parts.measure.terms(
            np.minimum(np.maximum(values, -SQUARABLE), SQUARABLE), slopes * rates[:, None]
        )
        terms, slopes = (terms - self.warp.origin[column]) / self.warp.width[column], slopes / self.warp.width[column]
        warped[column], gradients[column] = terms[greatest := terms.argmax()], slopes[greatest]
        if len(terms) == 1:
            return warped, gradients
        return np.concatenate([warped, terms]), np.vstack([gradients, slopes])

    def hessian(self, mixture: Floats) -> Floats:
        return self._whole.hessian(mixture)

    def metric_gradient(self, mixtures: Floats) -> Floats:
        """With parts, the coordinates are to suit those that matter most at the first points, which are the nearest."""
        if not (parts := self._parts):
            return self._whole.metric_gradient(mixtures)
        each = np.eye(parts.values.shape[1])
        if parts.measure.decided_by_one:
            return self._of_parts.metric_gradient(
                each[parts.measure.slopes(parts.values[: self._size + 1]).any(axis=0)]
            )
        return self._of_parts.metric_gradient(each[:_METRIC_PARTS])
