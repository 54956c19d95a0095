"""The one metric that all regions on the front share: short where the outputs bend sharply, and long elsewhere."""

from dataclasses import replace

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.rbf import SPLINE, Rbf
from evosift.coordinator.search.surrogates.warp import IDENTITY
from evosift.coordinator.search.trust_region.metric import next_whitening
from evosift.coordinator.search.trust_region.models import LocalModels

_LINEAR = 1e-3  # an output is linear if a plane leaves less than this share of its standard deviation
_NEGLIGIBLE_ERROR = 1e-4  # of a scaled objective


class SharedMetric:
    """Keeps a learnt metric beside the plain one. Both predict each step, and the one that does better is used."""

    def __init__(self, context: Context, settings: Settings) -> None:
        self._context, self._model_settings, self._settings = context, settings.models, settings.pareto.metric
        self._plain = np.ones(size := int(np.count_nonzero(~context.space.categorical)))
        self._learnt = np.eye(size) if 2 <= size <= self._settings.most_variables else None
        self._advantage = 0.0  # the running mean of the logarithm of the plain metric's error over the learnt one's

    @property
    def whitening(self) -> Floats:
        return self._learnt if self._learnt is not None and self._advantage > 0 else self._plain

    def learn(self, models: LocalModels, point: Floats) -> Floats | None:
        """Learn from the models' results. Gives the objectives at `point` by the plain metric and by the learnt one."""
        if self._learnt is None:
            return None
        settings, plain, learnt = self._settings, self._refit(models, self._plain), self._refit(models, self._learnt)
        if (gradient := self._gradient(learnt)) is not None:
            whitening = next_whitening(settings.update, self._learnt, gradient, retention=1)
            self._learnt = whitening / np.linalg.norm(whitening, 2)  # so a radius is that along the shortest axis
        return np.vstack([each.predict(point[None]).objectives for each in (plain, learnt)])

    def judge(self, errors: Floats) -> None:
        """Take the scaled errors of the two rows that `learn` gave."""
        plain, learnt = np.abs(errors).max(axis=1) + _NEGLIGIBLE_ERROR
        self._advantage += self._settings.advantage_rate * (np.log(plain / learnt) - self._advantage)

    def _refit(self, models: LocalModels, whitening: Floats) -> LocalModels:
        if whitening is models.frame.whitening:
            return models
        frame = replace(models.frame, whitening=whitening)
        return LocalModels(self._context, self._model_settings, frame, models.results)

    def _gradient(self, models: LocalModels) -> Floats | None:
        """Of the likelihood of a spline through each output that is not linear; None if nothing can be learnt.

        The spline has no quadratic trend, so that curvature of every kind has a say.
        """
        done = ~models.results.failed
        points, values = models.coordinates[done], models.surrogate.warp(models.results.outputs[done])
        count, size = points.shape
        if count <= size + 1:  # a plane takes them all up
            return None
        plane = np.column_stack([np.ones(count), points])
        residuals, deviations = values - plane @ np.linalg.lstsq(plane, values)[0], values.std(axis=0)
        if not (bent := residuals.std(axis=0) > _LINEAR * deviations + 1e-12).any():
            return None
        return Rbf([SPLINE], [IDENTITY]).fit(points, residuals[:, bent]).metric_gradient(np.eye(bent.sum()))
