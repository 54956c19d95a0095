"""The outputs as functions of a run's inputs, fitted about one design."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.uncertainty.coordinates import Coordinates
from evosift.coordinator.search.uncertainty.process import Kernel, Process
from evosift.coordinator.search.uncertainty.settings import (
    FITTED_RUNS,
    OUTLYING,
    RETUNING,
    RIDGES,
    SOFTENING_CHARGE,
    TUNED_RUNS,
)
from evosift.coordinator.search.uncertainty.tables import Table, Terms

_TUNED_PARTS = 12
_TUNING_STEPS, _RIDGE_STEPS = 12, 50
_CHUNK = 40_000  # numbers in one kernel matrix, so that it stays in the processor's cache
_ROUNDING = 1e-6  # the least deviation of the noise, as a share of the output
_GOLDEN = 0.618  # spreads the outputs' turns to be tuned evenly


class Guess(NamedTuple):
    """The `error` includes what no run can remove, such as noise. The `doubt` is what new runs could."""

    mean: Floats
    error: Floats
    doubt: Floats

    def leaning(self, lean: float) -> Floats:
        """So many errors towards the worse, or so many doubts towards the better."""
        return self.mean + lean * (self.error if lean > 0 else self.doubt)

    def take(self, index: object) -> "Guess":
        return Guess(*(each[index] for each in self))  # type: ignore[call-overload]


class Scale(Enum):
    """What a model is fitted to."""

    PLAIN = auto()
    LOGARITHMIC = auto()  # of the inputs that are positive, and of an output that keeps its sign
    SOFTENED = auto()  # an output's far values are drawn in, so that a cliff does not swamp the rest


class Form(NamedTuple):
    kernel: Kernel
    scale: Scale = Scale.PLAIN


class _Transform:
    """From an output to what is modelled, and back. The rows of `values` are the runs, the nearest first."""

    def __init__(self, scale: Scale, sign: float, values: Floats) -> None:
        self._sign, self._softens = sign * (scale is Scale.LOGARITHMIC), scale is Scale.SOFTENED
        if self._softens:
            near = values[: max(len(values) // 2, 3)]
            self._middle = np.median(near, axis=0)
            usual = np.median(np.abs(near - self._middle), axis=0)
            self._width = np.where(usual > 0, 2 * usual, np.ptp(values, axis=0) + 1e-300)

    def __call__(self, values: Floats) -> Floats:
        if self._softens:
            return np.arcsinh((values - self._middle) / self._width)
        return np.log(self._sign * values) if self._sign else values

    def inverse(self, latent: Floats) -> tuple[Floats, Floats]:
        """The values, and the sizes of their derivatives."""
        if self._softens:
            latent = np.clip(latent, -50, 50)
            return self._middle + self._width * np.sinh(latent), self._width * np.cosh(latent)
        if self._sign:
            sizes = np.exp(np.clip(latent, -200, 200))
            return self._sign * sizes, sizes
        return latent, np.ones_like(latent)


def tuned_form(coordinates: Coordinates, inputs: Floats, table: Table, turn: int) -> Form:
    """From the runs up to the last of some fixed counts, so that it is seldom tuned again.

    The counts differ with the `turn`, so that one proposal does not tune every output.
    """
    count, phase = len(table.rows), turn * _GOLDEN % 1
    if count > TUNED_RUNS:
        count -= int((count - phase * (every := round(TUNED_RUNS * (RETUNING - 1)))) % every)
    elif count > 2 * coordinates.axes + 4:
        count = int(np.ceil(RETUNING ** (np.floor(np.log(count) / np.log(RETUNING) - phase) + phase)))
    points, values = inputs[table.rows[:count]], table.values[:count]
    focus = _busiest(coordinates, points[max(count // 2, count - TUNED_RUNS) :])
    nearest = coordinates.nearest_first(points, focus)[:TUNED_RUNS]
    points, values = points[nearest], values[nearest]
    varying = np.flatnonzero(np.ptp(values, axis=0))
    if not len(varying):
        return Form(Kernel.first(coordinates.size))
    values = values[:, varying[:: -(-len(varying) // _TUNED_PARTS)]]
    plain, logarithmic = (
        coordinates.features(points, each) - coordinates.features(focus, each) for each in (False, True)
    )
    arrays = plain, logarithmic, coordinates.remoteness(points, focus), values
    return _tuned(len(points), table.sign, *(each.tobytes() for each in arrays))


def _busiest(coordinates: Coordinates, points: Floats) -> Floats:
    """The point with the closest crowd of others."""
    designs = points[:, coordinates.design_axes]
    return points[np.sort(squared_distances(designs, designs), axis=1)[:, len(points) // 3].argmin()]


@lru_cache(maxsize=256)
def _tuned(count: int, sign: float, *arrays: bytes) -> Form:
    plain, logarithmic, remote, values = (np.frombuffer(each).reshape(count, -1) for each in arrays)
    tried = []
    for scale in Scale:
        if scale is Scale.LOGARITHMIC and not sign and (plain == logarithmic).all():
            continue
        transform = _Transform(scale, sign, values)
        columns, points = transform(values), logarithmic if scale is Scale.LOGARITHMIC else plain
        sizes = np.maximum(np.abs(columns - columns[0]).max(axis=0), 1e-300)
        data = points, remote[:, 0], (columns - columns[0]) / sizes
        kernel, cost = Kernel.first(points.shape[1]).tuned(*data, _TUNING_STEPS)
        cost += count * np.log(sizes * transform.inverse(columns)[1]).mean()  # so that the likelihoods compare
        tried.append((cost + SOFTENING_CHARGE * (count + 10) * (scale is Scale.SOFTENED), Form(kernel, scale), data))
    _, form, data = min(tried, key=lambda each: each[0])
    kernel, cost = form.kernel.tuned(*data, _TUNING_STEPS)
    axes = plain.shape[1]
    if ridges := max(min(RIDGES, axes - 1, count // axes - 2), 0):
        other, less = kernel.with_ridges(*data, ridges).tuned(*data, _RIDGE_STEPS)
        kernel = other if less + other.ridges.size < cost else kernel  # Akaike's charge
    return form._replace(kernel=kernel)


class Surface:
    """The parts of one table. It is most exact near the `focus`, a point of the inputs."""

    def __init__(
        self, coordinates: Coordinates, inputs: Floats, table: Table, form: Form, focus: Floats, pending: Floats
    ) -> None:
        self._coordinates, self._table, self._focus = coordinates, table, focus
        self._logarithmic = form.scale is Scale.LOGARITHMIC
        self._origin = coordinates.features(focus, self._logarithmic)
        nearest = coordinates.nearest_first(inputs[table.rows], focus)[:FITTED_RUNS]
        points, values = inputs[table.rows[nearest]], table.values[nearest]
        self._transform = _Transform(form.scale, table.sign, values)
        values = self._transform(values)
        self._size = np.maximum(np.abs(values).max(axis=0), 1e-300)
        remote = coordinates.remoteness(points, focus)
        self._process = Process(form.kernel, self._placed(points), remote, values / self._size, self._placed(pending))
        self._values = values
        self._rows = max(_CHUNK // len(points), 1)

    def guess(self, inputs: Floats, errors: bool) -> Guess:
        """By point and part. Without `errors`, those are 0."""
        placed = self._placed(inputs)
        chunks = [placed[start : start + self._rows] for start in range(0, len(inputs), self._rows)]
        if not errors:
            mean = self._decoded(np.concatenate([self._process.mean(chunk) for chunk in chunks]))[0]
            return Guess(mean, *(np.zeros_like(mean),) * 2)
        latent, variance, later = map(np.concatenate, zip(*map(self._process.predict, chunks), strict=True))
        mean, gain = self._decoded(latent)
        return Guess(mean, gain * np.sqrt(variance + self._noise(inputs))[:, None], gain * np.sqrt(later)[:, None])

    def outliers(self) -> tuple[Floats, float]:
        """By run and part, the residuals of the near runs that it cannot explain. And the share of one near run."""
        process = self._process
        usual, near = np.sqrt(process.noise)[:, None] * process.deviation, process.noise < 2 * process.noise.min()
        odd = near[:, None] & (np.abs(process.residuals) > OUTLYING * np.maximum(usual, _ROUNDING))
        actual, fitted = (
            self._transform.inverse(self._values - each * process.residuals * self._size)[0] for each in (0, 1)
        )
        return ((actual - fitted) * odd)[odd.any(axis=1)], 1 / near.sum()

    def errors_of_sums(self, inputs: Floats, weights: Floats, column: int) -> tuple[Floats, Floats]:
        """The error and the doubt of one part's weighted sum, for each of a stack of sets of points."""
        placed = self._placed(inputs)
        gain = self._decoded(self._process.mean(placed.reshape(weights.size, -1)))[1][:, column]
        weights = weights * gain.reshape(weights.shape)
        variance, later = self._process.variance_of_sums(placed, weights)
        return np.sqrt(variance + (np.square(weights) * self._noise(inputs)).sum(axis=1)), np.sqrt(later)

    def _noise(self, inputs: Floats) -> Floats:
        return self._process.kernel.noise(self._coordinates.remoteness(inputs, self._focus))

    def _placed(self, inputs: Floats) -> Floats:
        return self._coordinates.features(inputs, self._logarithmic) - self._origin

    def _decoded(self, latent: Floats) -> tuple[Floats, Floats]:
        """The parts, and their errors for a variance of 1."""
        mean, slopes = self._transform.inverse(latent * self._size)
        gain = slopes * (self._process.amplitude * self._size)
        if self._table.squared:
            return np.square(mean).sum(axis=1, keepdims=True), 2 * np.abs(mean * gain).sum(axis=1, keepdims=True)
        return mean, gain


class Fitted(Protocol):
    def guess(self, inputs: Floats, errors: bool) -> Guess: ...

    def outliers(self) -> tuple[Floats, float]: ...


class Surfaces:
    """The surface of each table, and then any `edge` of the failures."""

    def __init__(self, coordinates: Coordinates, tables: Sequence[Surface], edge: Fitted | None) -> None:
        self.coordinates, self.tables = coordinates, tables
        self.each: list[Fitted] = [*tables, edge] if edge else [*tables]

    def every(self, inputs: Floats, terms: Terms, errors: bool = True) -> Guess:
        """Every term at each of a stack of points, along a new last axis."""
        rows = inputs.reshape(-1, inputs.shape[-1])
        found = np.empty((3, len(rows), terms.size))
        for table, own in _by_table(terms):
            found[:, :, own] = [each[:, terms.column[own]] for each in self.each[table].guess(rows, errors)]
        found[0] = terms.sign * (found[0] - terms.offset)
        return Guess(*found.reshape(3, *inputs.shape[:-1], terms.size))

    def own(self, inputs: Floats, terms: Terms, errors: bool = True) -> Guess:
        """Each term at its own stack of points. The first axis is that of the terms."""
        rows = inputs.reshape(terms.size, -1, inputs.shape[-1])
        found = np.empty((3, *rows.shape[:2]))
        for table, own in _by_table(terms):
            guess = self.each[table].guess(rows[own].reshape(-1, rows.shape[-1]), errors)
            columns: Ints = terms.column[own].repeat(rows.shape[1])
            found[:, own] = [each[np.arange(len(columns)), columns].reshape(-1, rows.shape[1]) for each in guess]
        found[0] = terms.sign[:, None] * (found[0] - terms.offset[:, None])
        return Guess(*found.reshape(3, *inputs.shape[:-1]))


def _by_table(terms: Terms) -> list[tuple[int, Mask]]:
    return [(table, terms.table == table) for table in sorted(set(terms.table.tolist()))]
