"""Every output of a study at any point, with its error. A model of each series is fitted when it is first needed."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evosift.coordinator.analysis.answers.coverage import Coverage
from evosift.coordinator.analysis.answers.dataset import Dataset, Unsupported, spread_out
from evosift.coordinator.analysis.answers.output import Output
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.measures import Worst
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.calibrated import SPARE_POINTS, Calibrated, Estimate
from evosift.models.errors import listed

MOST_AXES = 200
_DESIGNS = 300  # in a model
_APART = 2e-3  # in the unit cube; nearer designs add little but rounding errors
_OWN_MODELS = 16  # series with length scales of their own; the rest share one factorisation
_MOST_PARTS = 200  # of one limit, over its cases and elements
_GAP = 1.25  # a point is far if it is this many of the data's wide gaps from them,
_LEAST_GAP = 0.1  # and at least this far
_BEYOND = 0.15  # or if it passes the values that were run by this share of a variable's range
_BLOCK = 256  # points at a time, so that their distances to a model's designs stay in the processor's cache


class _Sample(NamedTuple):
    """The designs that a model learns from. Without enough of them there is no `coverage`."""

    rows: Ints
    coverage: Coverage | None


def _in_blocks(function: Callable[[Floats], Floats | Estimate], points: Floats) -> Floats:
    blocks = np.split(points, range(_BLOCK, len(points), _BLOCK))
    return np.concatenate([function(block) for block in blocks], axis=-2)


class ResponseSurface:
    """Raises `Unsupported` if there are too few designs."""

    def __init__(self, data: Dataset) -> None:
        self.data, self._lock = data, threading.Lock()
        self._features = data.features(data.points)
        self._exact = set(data.study.cheap_constraints)
        self._samples: dict[bytes, _Sample] = {}
        self._fits: dict[str, tuple[Calibrated, slice]] = {}
        self._estimated: tuple[bytes, dict[Calibrated, Estimate]] = b"", {}  # at the latest points
        axes = self._features.shape[1]
        self.needed = axes + SPARE_POINTS
        if not data.results:
            raise Unsupported("there is no current result yet")
        if not 0 < axes <= MOST_AXES:
            raise Unsupported(f"a model takes from 1 to {MOST_AXES} free variables and labels; this study has {axes}")
        self.rows: Ints = spread_out(self._features, _DESIGNS, _APART)
        if len(self.rows) < self.needed:
            raise Unsupported(data.too_few(self.needed, len(self.rows)))

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """The study's objectives and limited outputs, and the others that enough designs have."""
        asked = self.data.study.objectives.keys() | self.data.study.constraints.keys()
        return {name: each for name, each in self.data.outputs.items() if name in asked or not self.lacking(each)}

    @cached_property
    def scalars(self) -> list[Output]:
        return [output for name, output in self.outputs.items() if self.data.columns[name].ndim == 1]

    def lacking(self, output: Output) -> list[str]:
        """Its series that too few designs have."""
        return [name for name in output.series if name not in self._exact and not self._sample(name).coverage]

    def known_part(self, output: Output) -> Output:
        """A worst case over only the series that enough designs have, if there are any."""
        lacking = self.lacking(output) if output.has_kinks else []
        return replace(output, series=tuple(name for name in output.series if name not in lacking) or output.series)

    def why_unknown(self, outputs: Sequence[Output], points: Floats) -> str | None:
        """The reason, if the results say nothing of one of these outputs at one of these points."""
        if lacking := list(dict.fromkeys(name for output in outputs for name in self.lacking(output))):
            return f"for {listed(lacking)}, {self.data.too_few(self.needed, len(self._sample(lacking[0]).rows))}"
        names = (name for output in outputs for name in output.series if name not in self._exact)
        coverages = filter(None, dict.fromkeys(self._sample(name).coverage for name in names))
        return next(filter(None, (coverage.reason(points) for coverage in coverages)), None)

    def estimate(self, output: Output, points: Floats) -> Estimate:
        """A value for each point; or for a curve, a row."""
        return self.estimates([output], points)[0]

    def estimates(self, outputs: Sequence[Output], points: Floats) -> list[Estimate]:
        """Where the results say nothing, the value is NaN and the interval is infinite."""
        # Successive questions are often of the same points, such as the contour of each output, with the same limits.
        key, (known, shared) = points.tobytes(), self._estimated
        self._estimated = key, (shared := shared if key == known else {})

        def of_series(name: str) -> Estimate:
            if name in self._exact:
                return Estimate(*[self.data.exact(name, points)] * 3)
            if not (coverage := self._sample(name).coverage):
                return Estimate(*(np.full((len(points), 1), each) for each in (np.nan, -np.inf, np.inf)))
            model, columns = self._fit(name)
            if model not in shared:
                value, low, high = _in_blocks(model.estimate, self.data.features(points))
                unknown = np.isinf(low) | np.isinf(high) | coverage.unknown(points)[:, None]
                value[unknown], low[unknown], high[unknown] = np.nan, -np.inf, np.inf
                shared[model] = Estimate(value, low, high)
            return Estimate(*(each[:, columns].copy() for each in shared[model]))

        found = []
        for output in outputs:
            parts = Estimate(*map(output.joined, zip(*map(of_series, output.series), strict=True)))
            shape = len(points), *self.data.columns[output.name].shape[1:]
            found.append(Estimate(*(each.reshape(shape) for each in output.estimate(parts))))
        return found

    def predict(self, output: Output, points: Floats) -> Floats:
        """One number's value alone, which is quicker. `estimate` tells whether it can be trusted."""
        return output.governing(self.terms(output, points))

    def terms(self, output: Output, points: Floats) -> Floats:
        """A column for each case or element that a number is the worst of. Most numbers have one."""
        if output.name in self._exact:
            return self.data.exact(output.name, points)
        fits, features = list(map(self._fit, output.series)), self.data.features(points)
        predicted = {model: _in_blocks(model.predict, features) for model in dict(fits)}
        return output.terms(output.joined([predicted[model][:, columns] for model, columns in fits]))

    def spread(self, output: Output) -> float:
        """The standard deviation of an output among the model's designs."""
        values = self.data.columns[output.name][self._sample(output.name).rows]
        size = np.abs(values).max(initial=0) or 1.0
        return float((values / size).std(axis=0).max() * size) if len(values) else 0.0

    def far(self, points: Floats) -> Mask:
        return (self._distances(self._features, points) > self._wide_gap) | self.beyond(points).any(axis=1)

    def beyond(self, points: Floats) -> Mask:
        """By point and axis: whether no design that was run has a value like it."""
        known, space = self.data.points, self.data.space
        beyond = (points < known.min(axis=0) - _BEYOND) | (points > known.max(axis=0) + _BEYOND)
        for axis in np.flatnonzero(space.categorical):
            beyond[:, axis] = ~np.isin(space.values(points)[:, axis], self.data.values[:, axis])
        return beyond

    def nearer_a_failure(self, points: Floats) -> Mask:
        failures = self.data.features(self.data.failed)
        return self._distances(failures, points) < self._distances(self._features, points)

    def _distances(self, features: Floats, points: Floats) -> Floats:
        return np.sqrt(squared_distances(self.data.features(points), features).min(axis=1, initial=np.inf))

    @cached_property
    def _wide_gap(self) -> float:
        squared = squared_distances(self._features[self.rows], self._features[self.rows])
        np.fill_diagonal(squared, np.inf)
        return max(_GAP * float(np.sqrt(np.percentile(squared.min(axis=1), 90))), _LEAST_GAP)

    def _sample(self, series: str) -> _Sample:
        column = self.data.columns[series]
        known = np.flatnonzero(np.isfinite(column.reshape(len(column), -1)).all(axis=1))
        if (key := known.tobytes()) not in self._samples:
            rows = known[spread_out(self._features[known], _DESIGNS, _APART)] if len(known) else known
            self._samples[key] = _Sample(rows, Coverage(self.data, rows) if len(rows) >= self.needed else None)
        return self._samples[key]

    @cached_property
    def _modelled(self) -> list[str]:
        """Every series that may get a model. Numbers come before curves."""
        outputs = [*self.scalars, *(output for _, output in self.data.limits.values()), *self.outputs.values()]
        names = dict.fromkeys(name for output in outputs for name in output.series)
        return [name for name in names if name not in self._exact and self._sample(name).coverage]

    def _fit(self, series: str) -> tuple[Calibrated, slice]:
        with self._lock:
            if series not in self._fits:
                sample, own = self._sample(series), self._modelled[:_OWN_MODELS]
                own = [name for name in own if self.data.columns[name].ndim == 1]
                others = (name for name in self._modelled if name not in own and self._sample(name) is sample)
                group = {name: self._parts(name, sample.rows) for name in ([series] if series in own else others)}
                table, start = np.hstack(list(group.values())), 0
                model = Calibrated(stretch=series in own and table.shape[1] <= _OWN_MODELS)
                model.fit(self._features[sample.rows], table)
                for name, parts in group.items():
                    self._fits[name] = model, slice(start, start := start + parts.shape[1])
            return self._fits[series]

    def _parts(self, series: str, rows: Ints) -> Floats:
        """Of a long list, only the elements that come nearest to governing in some design."""
        parts = self.data.parts(series, [self.data.results[row] for row in rows])
        if isinstance(measure := self.data.element_measure(series), Worst):
            excess = measure.excess(parts)
            nearness = (excess - excess.max(axis=1, keepdims=True)).max(axis=0)
            most = max(_MOST_PARTS // len(self.data.problem.cases), _OWN_MODELS)
            return parts[:, np.lexsort((-excess[0], -nearness))[:most]]
        return parts if measure is None else measure.condensed(parts)
