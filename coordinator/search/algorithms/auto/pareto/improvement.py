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
from evosift.coordinator.search.algorithms.auto.front_settings import ImprovementSettings
from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.base import quadratic_terms
from evosift.coordinator.search.surrogates.warp import Warp
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import LocalModels


def global_share(context: Context, settings: ImprovementSettings) -> float:
    """Of the next designs. With fewer results than a quadratic has coefficients, the model would point to corners."""
    if (results := len(context.archive)) >= settings.most_results or context.noisy or context.problem.equalities:
        return 0.0
    size = context.space.dimension
    return settings.share * min(results / quadratic_terms(size), 1) * (size <= settings.most_variables)


def most_improving(snapshot: Snapshot, settings: Settings, whitening: Floats) -> Population | None:
    """That design with its prediction. None if nothing is expected anywhere."""
    context, members = snapshot.context, snapshot.results.points[: snapshot.members]
    space, rng, own = context.space, context.rng, settings.pareto.improvement
    frame = Frame(space, np.full(space.dimension, 0.5), whitening)
    models = LocalModels(context, settings.models, frame, snapshot.results, gradients=False)  # else it has no errors
    improvement = _of_an_end(snapshot) if rng.random() < own.end_share else _of_hypervolume(snapshot, own)
    quantiles = np.tile(ndtri((np.arange(own.draws) + 0.5) / own.draws), (context.problem.objectives, 1))
    draws = rng.permuted(quantiles, axis=1).T
    shape, step = (own.candidates, space.dimension), settings.pareto.step
    shortest, longest = np.log(own.lengths)

    def varied(parents: Floats) -> Floats:
        moved = rng.random(shape) < rng.random((own.candidates, 1)) + 1 / space.dimension
        lengths = np.exp(rng.uniform(shortest, longest, (own.candidates, 1)))
        return np.asarray(rng.choice(parents, own.candidates) + moved * rng.standard_normal(shape) * lengths)

    points = np.vstack([rng.uniform(-0.1, 1.1, shape), varied(members)])
    for _ in range(own.rounds):
        scores = _expected(snapshot, models, points := space.snap(points), improvement, draws)
        known, in_flight = snapshot.distances(points)
        scores *= (known > step.separation) & (in_flight > step.in_flight_separation)
        if not scores.max() > 0:
            return None
        best = points[[scores.argmax()]]
        points = np.vstack([best, varied(best)])
    return models.predict(best)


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
    allowed = snapshot.context.cheap.violation(points) == 0
    gains = improvement(snapshot.front.scaled(drawn)).mean(axis=1)
    return np.nan_to_num(gains * chances * (1 - models.failure_risk(points)) * allowed)


def _of_hypervolume(snapshot: Snapshot, settings: ImprovementSettings) -> Callable[[Floats], Floats]:
    """A front that is still short would hide the rest, so the reference point lies beyond most of the results."""
    front, results, rng = snapshot.front, snapshot.results, snapshot.context.rng
    beyond = np.quantile(front.scaled(results.objectives[~results.failed]), rng.uniform(0.5, 1), axis=0)
    reference = np.maximum(beyond, settings.least_reference)
    directions = np.abs(rng.standard_normal((len(reference), settings.directions)))
    stretches = np.linalg.norm(directions, axis=0) / directions

    def volumes(scaled: Floats) -> Floats:
        room = np.clip(1 - scaled / reference, 0, 3)[..., None]
        lengths = reduce(np.minimum, (room[..., axis, :] * stretch for axis, stretch in enumerate(stretches)))
        return np.asarray(lengths ** len(reference))

    reached = volumes(front.rivals).max(axis=0)
    return lambda scaled: np.maximum(volumes(scaled) - reached, 0).mean(axis=-1)


def _of_an_end(snapshot: Snapshot) -> Callable[[Floats], Floats]:
    front, count = snapshot.front, snapshot.context.problem.objectives
    weights = np.eye(count)[snapshot.context.rng.integers(count)] + front.trade_off
    reached = (front.rivals @ weights).min()
    return lambda scaled: np.clip(reached - scaled @ weights, 0, 3)
