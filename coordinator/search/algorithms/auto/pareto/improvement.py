"""The design of greatest expected improvement, on one model of the whole space.

Trust regions only follow the front that is known. While results are few, a better piece of it, or its true end, may
lie anywhere. The improvement is that of one objective, for an end, or that of the hypervolume. This is found as a mean
over random directions, from how far the front reaches from a reference point, which suits any number of objectives.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.special import ndtr, ndtri

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.base import quadratic_terms
from evosift.coordinator.search.surrogates.warp import Warp
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import LocalModels

_MOST_SHARE, _MOST_RESULTS = 0.5, 80  # of the designs are found in this way, until there are so many results
_MOST_VARIABLES = 8
_END_SHARE = 0.3  # of those look for an end
_LEAST_REFERENCE = 1.3  # where the members span 0 to 1
_DIRECTIONS = 64
_DRAWS = 8  # of each candidate's objectives
_CANDIDATES, _PARENTS, _ROUNDS = 60, 4, 3  # of the search for the best candidate
_SEPARATION = 0.05  # from the designs in flight


def global_share(context: Context) -> float:
    """Of the next designs. With fewer results than a quadratic has coefficients, the model would point to corners."""
    if (results := len(context.archive)) >= _MOST_RESULTS or context.noisy or context.problem.equalities:
        return 0.0
    size = context.space.dimension
    return _MOST_SHARE * min(results / quadratic_terms(size), 1) * (size <= _MOST_VARIABLES)


def most_improving(snapshot: Snapshot, settings: Settings, whitening: Floats) -> Population | None:
    """That design with its prediction. None if nothing is expected anywhere."""
    context, members = snapshot.context, snapshot.results.points[: snapshot.members]
    space, rng = context.space, context.rng
    frame = Frame(space, np.full(space.dimension, 0.5), whitening)
    models = LocalModels(context, settings.models, frame, snapshot.results, gradients=False)  # else it has no errors
    improvement = (_of_an_end if rng.random() < _END_SHARE else _of_hypervolume)(snapshot, settings)
    quantiles = np.tile(ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS), (context.problem.objectives, 1))
    draws = rng.permuted(quantiles, axis=1).T

    def varied(parents: Floats, longest: float) -> Floats:
        shape = _CANDIDATES, space.dimension
        moved = rng.random(shape) < rng.random((_CANDIDATES, 1)) + 1 / space.dimension
        steps = moved * rng.standard_normal(shape) * longest * 0.05 ** rng.random((_CANDIDATES, 1))
        return np.asarray(rng.choice(parents, _CANDIDATES) + steps)

    one, other = rng.choice(members, (2, _CANDIDATES // 2))
    on_lines = one + (other - one) * rng.uniform(-0.5, 1, (len(one), 1))
    points = np.vstack([rng.uniform(-0.1, 1.1, (_CANDIDATES, space.dimension)), varied(members, 0.5), on_lines])
    for count in range(_ROUNDS + 1):
        scores = _expected(snapshot, models, points := space.snap(points), improvement, draws)
        if not scores.max() > 0:
            return None
        best = points[np.argsort(-scores, kind="stable")[:_PARENTS]]
        points = np.vstack([best, varied(best, 0.3 / 1.5**count)])
    return models.predict(best[:1])


def _expected(
    snapshot: Snapshot, models: LocalModels, points: Floats, improvement: Callable[[Floats], Floats], draws: Floats
) -> Floats:
    """Each point's mean improvement, times its chance of being feasible. The warped outputs are taken to be normal."""
    model, places, count = models.surrogate, models.frame(points), draws.shape[1]
    if not np.isfinite(errors := model.uncertainty(places)).any():
        return np.zeros(len(points))
    outputs = model.warp.inverse(means := model.predict_warped(places))
    deviations = np.minimum(model.warp(outputs + errors) - means, means - model.warp(outputs - errors))
    deviations, warp = np.maximum(deviations, 1e-12), model.warp
    objectives = Warp(warp.origin[:count], warp.width[:count], warp.power[:count])
    drawn = objectives.inverse(means[:, None, :count] + deviations[:, None, :count] * draws)
    chances = ndtr((warp(np.zeros(means.shape[1])) - means) / deviations)[:, count:].prod(axis=1)
    known, in_flight = snapshot.distances(points)
    allowed = (known > 1e-6) & (in_flight > _SEPARATION) & (snapshot.context.cheap.violation(points) == 0)
    gains = improvement(snapshot.front.scaled(drawn)).mean(axis=1)
    return np.nan_to_num(gains * chances * (1 - models.failure_risk(points)) * allowed)


def _of_hypervolume(snapshot: Snapshot, settings: Settings) -> Callable[[Floats], Floats]:
    """A front that is still short would hide the rest, so the reference point lies beyond most of the results."""
    front, results, rng = snapshot.front, snapshot.results, snapshot.context.rng
    beyond = np.quantile(front.scaled(results.objectives[~results.failed]), rng.uniform(0.5, 1), axis=0)
    reference = np.maximum(beyond, _LEAST_REFERENCE)
    directions = np.abs(rng.standard_normal((len(reference), _DIRECTIONS)))
    stretches = np.linalg.norm(directions, axis=0) / directions

    def volumes(scaled: Floats) -> Floats:
        room = np.clip(1 - scaled / reference, 0, 3)[..., None]
        lengths = reduce(np.minimum, (room[..., axis, :] * stretch for axis, stretch in enumerate(stretches)))
        return np.asarray(lengths ** len(reference))

    reached = volumes(front.rivals).max(axis=0)
    return lambda scaled: np.maximum(volumes(scaled) - reached, 0).mean(axis=-1)


def _of_an_end(snapshot: Snapshot, settings: Settings) -> Callable[[Floats], Floats]:
    front, count = snapshot.front, snapshot.context.problem.objectives
    weights = np.eye(count)[snapshot.context.rng.integers(count)] + settings.pareto.indicator.end_trade_off
    reached = (front.rivals @ weights).min()
    return lambda scaled: np.clip(reached - scaled @ weights, 0, 3)
