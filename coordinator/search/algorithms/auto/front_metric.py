"""Learns in which directions the outputs bend sharply, so that models and steps can be long in the others."""

from dataclasses import replace

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.neighbourhood import Neighbourhood
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.interpolant import squared_distances

_MOST_AXES = 40
_SPARE = 6  # results beyond those that a linear trend takes up, before anything is learnt
_RATE = 0.15
_PRIOR = 0.3  # the pull back to the plain metric
_SHORTEST = 0.05
_EDGE = 0.2  # the learnt metric is used while its errors are smaller by this much, in logarithms


class Metric:
    """Keeps a learnt metric beside the plain one. Both predict each step, and the one that does better is used."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._plain = np.ones(np.count_nonzero(~context.space.categorical))
        self._learnt = np.diag(self._plain) if 2 <= len(self._plain) <= _MOST_AXES else None
        self._edge = 0.0

    @property
    def whitening(self) -> Floats:
        return self._learnt if self._learnt is not None and self._edge > _EDGE else self._plain

    def learn(self, near: Neighbourhood, point: Floats) -> Floats | None:
        """Learn from a neighbourhood. Gives the objectives at `point` by the plain metric, and by the learnt one."""
        if self._learnt is None:
            return None
        plain, learnt = (
            near
            if whitening is near.chart.whitening
            else Neighbourhood(self._context, replace(near.chart, whitening=whitening), near.results)
            for whitening in (self._plain, self._learnt)
        )
        if (slopes := _likelihood_slopes(learnt)) is not None:
            self._learnt = _stepped(self._learnt, slopes)
        return np.vstack([model.predict(point[None]).objectives for model in (plain, learnt)])

    def judge(self, errors: Floats) -> None:
        """Take the scaled errors of the two rows that `learn` gave."""
        plain, learnt = np.abs(errors).max(axis=1) + 1e-4
        self._edge += 0.1 * (np.clip(np.log(plain / learnt), -2, 2) - self._edge)


def _likelihood_slopes(near: Neighbourhood) -> Floats | None:
    """How a stretch of each pair of coordinates changes the restricted log-likelihood of a cubic spline.

    The spline has a linear trend, so a linear output has no say. None if nothing can be learnt.
    """
    done = ~near.results.failed
    places = near.coordinates[done]
    count, size = places.shape
    if (freedom := count - size - 1) < _SPARE:
        return None
    places = places / (np.abs(places).max() or 1.0)
    distances, trend = np.sqrt(squared_distances(places, places)), np.column_stack([np.ones(count), places])
    system = np.block([[distances**3 + 1e-9 * np.eye(count), trend], [trend.T, -1e-9 * np.eye(size + 1)]])
    precision = np.linalg.inv(system)[:count, :count]
    values = near.model.warp(near.results.outputs[done])
    values = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-100)
    weights = precision @ values
    misfits = (weights * values).sum(axis=0)
    if not (bent := misfits > 1e-3).any():
        return None
    weights = weights[:, bent] / np.sqrt(misfits[bent])
    pull = 3 * distances * (freedom * weights @ weights.T / bent.sum() - precision)
    ordered = places[:, : len(near.chart.whitening)]
    return (ordered.T * pull.sum(axis=1)) @ ordered - ordered.T @ pull @ ordered


def _stepped(whitening: Floats, slopes: Floats) -> Floats:
    """One bounded step of the matrix's logarithm. The many terms off the diagonal learn slower, and fade sooner."""
    values, axes = np.linalg.eigh(whitening)
    logs = (axes * (np.log(values) - np.log(values).mean())) @ axes.T
    inertia = 1 + len(values) * (1 - np.eye(len(values)))
    values, axes = np.linalg.eigh(logs + _RATE / inertia * np.tanh((slopes - _PRIOR * inertia * logs) / 3))
    return (axes * np.maximum(np.exp(values - values.max()), _SHORTEST)) @ axes.T
