"""Which variables matter: over the whole space, and near the best design.

A share is a variable's total effect (Sobol' 2001) over the sum of them all. Shuffling a variable among the designs that
were run would mislead, since a search makes the variables depend on each other. So it is shuffled among independent
points, on the response surface, and the surface's own error over those points says how far to trust the result.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from evosift.coordinator.analysis.answers import additive
from evosift.coordinator.analysis.answers.dataset import Dataset, Unsupported
from evosift.coordinator.analysis.answers.output import Output
from evosift.coordinator.analysis.answers.response_surface import ResponseSurface
from evosift.coordinator.analysis.history import evenly
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.surrogates.calibrated import Estimate
from evosift.models.errors import listed

REACH = 0.05  # of each variable's range, to either side, for the local figures
_FURTHER = 4  # outputs besides the objectives
_POINTS = 1024
_SHUFFLED = 24_000  # points in all, at most
_SHUFFLE_SEED = 209_652_396
_LEAST_QUALITY = 0.7  # the share of the variance that the surface must be expected to explain
_SAMPLING = 4.0  # half of the interval from shuffling alone, as a share of the effect, times the root of the points
_FLAT = 1e-8  # of the output's size


def describe(data: Dataset, fitted: Callable[[], ResponseSurface]) -> dict[str, Any]:
    """Where the surface cannot be `fitted`, or is too rough, an additive model may still give shares."""
    space, sample, most = data.space, additive.sample_among(data), len(data.study.objectives) + _FURTHER
    try:
        surface = fitted()
    except Unsupported:
        if len(data.results) < additive.LEAST_DESIGNS or not space.dimension:
            raise
        rows = sample if len(sample) else evenly(np.arange(len(data.results)), additive.MOST_DESIGNS)
        scope = "global" if len(sample) else "steps"
        fits, local = [_weigh_additively(data, rows, name, scope) for name in data.scalars[:most]], []
        counts = {"designs": len(rows), "needed": additive.LEAST_DESIGNS}
    else:
        cube = np.random.default_rng(0).random((min(_POINTS, _SHUFFLED // space.dimension), space.dimension))
        points, outputs = regions(space, data.points[0], cube), surface.scalars[:most]
        fits = [_weigh(surface, output, points["global"], "global") for output in outputs]
        for place, fit in enumerate(fits):
            if fit["reason"] and not (other := _weigh_additively(data, sample, fit["name"], "global"))["reason"]:
                fits[place] = other
        local = [_weigh(surface, output, points["local"], "local") for output in outputs if data.study.objectives]
        counts = {"designs": len(surface.rows), "needed": surface.needed}
    return counts | {"number": data.results[0]["number"], "reach": REACH, "fits": fits, "local": local}


def regions(space: Space, centre: Floats, cube: Floats) -> dict[str, Floats]:
    """Points of the unit cube, placed in the whole space and near the centre."""
    centre = np.clip(centre, 0, 1)
    low, high = np.maximum(centre - REACH, 0), np.minimum(centre + REACH, 1)
    near = np.where(space.categorical, centre, low + cube * (high - low))
    return {"global": space.nearest(cube), "local": space.nearest(near)}


def _weigh(surface: ResponseSurface, output: Output, points: Floats, scope: str) -> dict[str, Any]:
    designs = surface.data.space.at_rest(
        points
    )  # the points keep a value for a variable that a shuffle brings into use
    name, found = output.name, surface.estimate(output, designs)
    if not np.isfinite(found.error).all():
        return _withheld(name, scope, 0.0, surface.why_unknown([output], designs))
    if np.ptp(found.value) <= _FLAT * np.abs(found.value).max():
        return _withheld(name, scope, None)
    # An interval is cut off like the values, but moved first, so that being outside does not make it look narrow.
    clip = clipping(found.value)
    clipped = Estimate(*map(clip, found))
    errors = np.maximum(clipped.error, np.minimum(found.error / np.abs(found.value).max(), clipped.value.std()))
    unexplained = float(np.mean(errors**2) / clipped.value.var()) if clipped.value.var() else np.inf
    if (quality := 1 / (1 + unexplained)) < _LEAST_QUALITY:
        return _withheld(name, scope, quality)
    effects = total_effects(lambda shuffled: clip(surface.predict(output, shuffled)), points)
    fit = {"name": name, "scope": scope, "model": "the response surface", "quality": quality}
    moved = np.flatnonzero(np.ptp(designs, axis=0))  # near a design, a label or a coarse step is held: that is no 0%
    return fit | _listed(surface.data, moved, *_shares(effects, unexplained, len(points)))


def _weigh_additively(data: Dataset, rows: Ints, name: str, scope: str) -> dict[str, Any]:
    if ties := [each for each, limit in data.study.cheap_constraints.items() if limit.equals is not None]:
        return _withheld(name, scope, 0.0, f"the equality {listed(ties)} ties the variables, so none varies alone")
    rows = rows[np.isfinite(data.columns[name][rows])]
    values = data.columns[name][rows]
    if len(rows) < additive.LEAST_DESIGNS:
        return _withheld(name, scope, 0.0)
    if np.ptp(values) <= _FLAT * np.abs(values).max():
        return _withheld(name, scope, None)
    if scope == "global":
        effects, unexplained = additive.over_the_space(data, rows, clipping(values)(values))
    else:
        effects, unexplained = additive.over_the_steps(data, rows, values / np.abs(values).max())
    if (quality := 1 / (1 + unexplained)) < _LEAST_QUALITY:
        return _withheld(name, scope, quality)
    fit = {"name": name, "scope": scope, "model": "a sum of one curve for each variable", "quality": quality}
    return fit | _listed(
        data, np.flatnonzero(np.ptp(data.points[rows], axis=0)), *_shares(effects, unexplained, np.inf)
    )


def _withheld(name: str, scope: str, quality: float | None, reason: str | None = None) -> dict[str, Any]:
    """An output without a `quality` is constant."""
    if quality is None:
        usual = f"{name} does not vary" + (" near this design" if scope == "local" else "")
    elif scope == "local":
        usual = f"the results do not predict {name} well enough near this design"
    else:
        where = " over the whole space" if scope == "global" else ""
        usual = f"the results do not predict {name} well enough{where}; a sample (algorithm: sobol) would help"
    fit = {"name": name, "scope": scope, "model": None, "quality": quality}
    return fit | {"shares": [], "intervals": [], "reason": reason or usual}


def _listed(data: Dataset, axes: Ints, shares: Floats, low: Floats, high: Floats) -> dict[str, Any]:
    order = axes[np.argsort(-shares[axes], kind="stable")]
    return {
        "shares": [[data.space.names[axis], shares[axis]] for axis in order],
        "intervals": [[low[axis], high[axis]] for axis in order],
        "reason": None,
    }


def total_effects(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    """Each axis's total effect, as a share of the variance: half the squared change when that axis is shuffled."""
    values, order = function(points), np.arange(len(points))
    np.random.RandomState(_SHUFFLE_SEED).shuffle(order)
    effects, shuffled = np.empty(points.shape[1]), points.copy()
    for axis, column in enumerate(points.T):
        shuffled[:, axis] = column[order]
        effects[axis] = np.mean((function(shuffled) - values) ** 2)
        shuffled[:, axis] = column
    return effects / (2 * values.var())


def _shares(effects: Floats, unexplained: float, points: float) -> tuple[Floats, Floats, Floats]:
    """The shares and their intervals. What the surface misses may belong to any one variable, or to the others."""
    total = effects.sum()
    others = total - effects

    def limits(effect: Floats) -> tuple[Floats, Floats]:
        half = np.hypot(np.sqrt(effect * unexplained), _SAMPLING * effect / np.sqrt(points))
        return np.maximum(effect - half, 0), effect + half + unexplained + 1e-12

    (low, high), (others_low, others_high) = limits(effects), limits(np.maximum(others, 0))
    return effects / total, low / (low + others_high), high / (high + others_low)


def clipping(values: Floats) -> Callable[[Floats], Floats]:
    """Scales an output, and draws far outliers in, so that one wild corner does not decide the shares."""
    size = np.abs(values).max() or 1.0
    low, high = np.percentile(values / size, [10, 90])
    limits = (2 * low - high, 2 * high - low) if high - low > _FLAT else (-np.inf, np.inf)
    return lambda some: np.clip(some / size, *limits)
