"""Every output of a study at any point, with its error. Each output's model is fitted when it is first needed."""

import threading
from functools import cached_property

import numpy as np

from evosift.coordinator.analysis.answers import limit_parts
from evosift.coordinator.analysis.answers.dataset import Dataset, Unsupported, spread_out
from evosift.coordinator.analysis.answers.seldom_varied import SeldomVaried
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.calibrated import SPARE_POINTS, Calibrated, Estimate

MOST_AXES = 200
_DESIGNS = 300  # in a model
_APART = 2e-3  # in the unit cube; nearer designs add little but rounding errors
_OWN_MODELS = 16  # outputs with length scales of their own; the rest share one factorisation
_MOST_PARTS = 200  # cases and elements of one output that are modelled one by one
_GAP = 1.25  # a point is far if it is this many of the data's wide gaps from them,
_LEAST_GAP = 0.1  # and at least this far
_BEYOND = 0.15  # or if it passes the values that were run by this share of a variable's range


class ResponseSurface:
    """Raises `Unsupported` if there are too few designs."""

    def __init__(self, data: Dataset) -> None:
        self.data, self._lock = data, threading.Lock()
        self._features = data.features(data.points)
        self._fits: dict[str, tuple[Calibrated, slice]] = {}
        axes = self._features.shape[1]
        self.needed = axes + SPARE_POINTS
        if not data.results:
            raise Unsupported("there is no current result yet")
        if not 0 < axes <= MOST_AXES:
            raise Unsupported(f"a model takes from 1 to {MOST_AXES} free variables and labels; this study has {axes}")
        self.rows: Ints = spread_out(self._features, _DESIGNS, _APART)
        if len(self.rows) < self.needed:
            raise Unsupported(f"a model needs {self.needed} clearly different designs, and there are {len(self.rows)}")
        self.seldom_varied = SeldomVaried(data, self.rows)

    @cached_property
    def names(self) -> list[str]:
        """The outputs that enough designs have."""
        return [name for name in self.data.outputs if len(self._rows_with(name)) >= self.needed]

    @cached_property
    def scalars(self) -> list[str]:
        return [name for name in self.names if self.data.outputs[name].ndim == 1]

    def estimate(self, name: str, points: Floats) -> Estimate:
        """A value for each point; or for a curve, a row."""
        return self.estimates([name], points)[0]

    def estimates(self, names: list[str], points: Floats) -> list[Estimate]:
        """Where the results say nothing, the value is NaN and the interval is infinite."""
        found, shared, features = [], {}, self.data.features(points)
        for name in names:
            if name in self.data.study.cheap_constraints:
                found.append(Estimate(*[self.predict(name, points)] * 3))
                continue
            model, columns = self._fit(name)
            if model not in shared:
                value, low, high = shared[model] = model.estimate(features)
                unknown = np.isinf(low) | np.isinf(high) | self.seldom_varied.unknown(points).any(axis=1, keepdims=True)
                value[unknown], low[unknown], high[unknown] = np.nan, -np.inf, np.inf
            value, low, high = (each[:, columns] for each in shared[model])
            if name in self._parts:
                # Another part may govern in fact. Each end is the worse of theirs, on the side that governs here.
                chosen = self.combined(name, value)
                upper = chosen == value.max(axis=1)
                ends = (np.where(upper, end.max(axis=1), end.min(axis=1)) for end in (low, high))
                found.append(Estimate(chosen, *ends))
            else:
                shape = len(points), *self.data.outputs[name].shape[1:]
                found.append(Estimate(*(each.reshape(shape) for each in (value, low, high))))
        return found

    def predict(self, name: str, points: Floats) -> Floats:
        """One number's value alone, which is quicker. `estimate` tells whether it can be trusted."""
        return self.combined(name, self.predict_parts(name, points))

    def predict_parts(self, name: str, points: Floats) -> Floats:
        """A column for each case or element that a number is the worst of. Most numbers have one."""
        if name in self.data.study.cheap_constraints:
            exact = self.data.cheap.values(self.data.space.columns(self.data.values_at(points)))[name]
            return np.broadcast_to(np.asarray(exact, float), len(points))[:, None]
        model, columns = self._fit(name)
        return model.predict(self.data.features(points))[:, columns]

    def combined(self, name: str, parts: Floats) -> Floats:
        chosen = limit_parts.governing(self.data.study, name, parts) if parts.shape[1] > 1 else 0
        return parts[np.arange(len(parts)), chosen]

    def spread(self, name: str) -> float:
        """The standard deviation of an output among the model's designs."""
        values = self.data.outputs[name][self._rows_with(name)]
        size = np.abs(values).max() or 1.0
        return float((values / size).std(axis=0).max() * size)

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

    @cached_property
    def _parts(self) -> dict[str, Floats]:
        """Of each output that is the worst of several cases or elements. That has kinks, or with two limits jumps."""
        try:
            found = limit_parts.of(self.data, [self.data.results[row] for row in self.rows])
        except Unsupported:
            return {}
        return {
            name: parts
            for name, parts in found.items()
            if name in self.scalars
            and 1 < parts.shape[1] <= _MOST_PARTS
            and np.allclose(self.combined(name, parts), self.data.outputs[name][self.rows], atol=0)
        }

    def _rows_with(self, name: str) -> Ints:
        return self.rows[np.isfinite(self.data.outputs[name][self.rows].reshape(len(self.rows), -1)).all(axis=1)]

    def _fit(self, name: str) -> tuple[Calibrated, slice]:
        with self._lock:
            if name not in self._fits and name in self._parts:
                model = Calibrated(stretch=self._parts[name].shape[1] <= _OWN_MODELS)
                self._fits[name] = model.fit(self._features[self.rows], self._parts[name]), slice(None)
            elif name not in self._fits:
                rows, own = self._rows_with(name), self.scalars[:_OWN_MODELS]
                group = [name]
                if name not in own:
                    others = [n for n in self.names if n not in own and n not in self._parts]
                    group = [n for n in others if np.array_equal(self._rows_with(n), rows)]
                parts = [self.data.outputs[member][rows].reshape(len(rows), -1) for member in group]
                model, start = Calibrated(stretch=name in own).fit(self._features[rows], np.hstack(parts)), 0
                for member, part in zip(group, parts, strict=True):
                    self._fits[member] = model, slice(start, start := start + part.shape[1])
            return self._fits[name]
