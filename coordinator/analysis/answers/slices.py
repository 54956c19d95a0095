"""Predictions along one variable, or over two, with the others held at a chosen design."""

from typing import Any

import numpy as np

from evosift.coordinator.analysis.answers import prediction
from evosift.coordinator.analysis.answers.dataset import Dataset
from evosift.coordinator.analysis.answers.output import Output, tightest_for
from evosift.coordinator.analysis.answers.response_surface import ResponseSurface
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.surrogates.calibrated import Z95
from evosift.models.designs import flat

OUTPUTS = 8
_VARIABLES = 12
_STEPS = 25
_NEGLIGIBLE = 0.01  # of an output's spread
_DIGITS = 7  # a report holds thousands of these numbers


def along(surface: ResponseSurface, point: Floats, outputs: list[Output]) -> dict[str, Any]:
    """A slice for each variable, or for those that move the first output most."""
    slices, names = [], [output.name for output in outputs]
    for axis in sorted(steepest(surface, point, outputs[0])[:_VARIABLES]):
        points = _through(surface.data.space, point, axis)
        described = _axis(surface.data, point, axis, points)
        estimates = dict(zip(names, surface.estimates(outputs, points), strict=True))
        curves = [
            {key: _short(part) for key, part in found._asdict().items()}
            | {"error": [float(f"{e:.2g}") for e in found.error]}
            | (prediction.verdicts(surface, name, points, estimates) if name in surface.data.limits else {})
            for name, found in estimates.items()
        ]
        warnings = prediction.warnings_at(surface, surface.data.values_at(points), estimates)
        described["x"] = described.pop("values")
        slices.append(described | {"far": surface.far(points), "curves": curves, "warnings": warnings})
    return {"outputs": names, "slices": slices}


def over(surface: ResponseSurface, point: Floats, output: Output, x: int, y: int) -> dict[str, Any]:
    """A grid with a row for each value of `y`, and where on it the constraints are expected to hold."""
    space, study = surface.data.space, surface.data.study
    across, up = _line(space, point, x), _line(space, point, y)
    points, shape = np.tile(across, (len(up), 1)), (len(up), len(across))
    points[:, y] = np.repeat(up[:, y], len(across))
    # An equality holds on a line, which a grid cannot show.
    limits = [surface.data.limits[name] for name in study.constraints if name in surface.data.limits]
    limits = [(limit, surface.known_part(tightest)) for limit, tightest in limits if limit.equals is None]
    found, *others = surface.estimates([output, *(tightest for _, tightest in limits)], points)
    feasible = np.ones(len(points), dtype=bool)
    for (limit, tightest), each in zip(limits, others, strict=True):
        # Along an active limit, the model's least error would decide.
        allowance = np.fmin(Z95 * each.error, _NEGLIGIBLE * surface.spread(tightest))
        feasible &= ~(tightest_for(limit).excess(each.value) > allowance)
    return {
        "output": output.name,
        "outputs": [each.name for each in surface.scalars],
        "variables": space.names,
        "x": _axis(surface.data, point, x, across),
        "y": _axis(surface.data, point, y, up),
        "value": _short(found.value).reshape(shape),
        "error": _short(found.error, 2).reshape(shape),
        "far": surface.far(points).reshape(shape),
        "feasible": feasible.reshape(shape),
    }


def steepest(surface: ResponseSurface, point: Floats, output: Output) -> list[int]:
    """The axes, by how far the output is known to move along each."""
    space = surface.data.space
    lines = [_line(space, point, axis, 5) for axis in range(space.dimension)]
    values, starts = surface.estimate(output, np.vstack(lines)).value, np.cumsum([0, *map(len, lines[:-1])])
    moves = np.fmax.reduceat(values, starts) - np.fmin.reduceat(values, starts)
    order = np.argsort(-moves, kind="stable")
    return [int(axis) for axis in order[space.used(point)[order]]]


def _line(space: Space, point: Floats, axis: int, steps: int = _STEPS) -> Floats:
    points = np.tile(point, (steps, 1))
    points[:, axis] = np.linspace(0, 1, steps)
    places = np.unique(space.nearest(points)[:, axis])
    points = points[: len(places)]
    points[:, axis] = places
    return space.at_rest(points)


def _through(space: Space, point: Floats, axis: int) -> Floats:
    """A line whose nearest inner step is moved to the point itself. A sharp optimum would lie between two steps."""
    points = _line(space, point, axis)
    places, own = points[:, axis], point[axis]
    if len(points) > 2 and places[0] < own < places[-1]:
        places[1 + np.abs(places[1:-1] - own).argmin()] = own
    return points


def _axis(data: Dataset, point: Floats, axis: int, points: Floats) -> dict[str, Any]:
    space, name = data.space, data.space.names[axis]
    at, *values = (flat(space.decode(each))[name] for each in [point, *points])
    kind = {"log": data.variables[axis].scale == "log", "discrete": bool(space.discrete[axis])}
    return {"name": name, "at": at, "values": values} | kind


def _short(values: Floats, digits: int = _DIGITS) -> Floats:
    """Rounded to so many digits of their range, or of a value itself where that is smaller."""
    finite = values[np.isfinite(values)]
    if not len(finite) or not 1e-290 < (size := np.ptp(finite) or abs(finite[0])) < 1e290:
        return values
    decimals = digits - np.ceil(np.log10(np.fmin(size, np.maximum(np.abs(values), 1e-290))))
    up, down = 10 ** np.maximum(decimals, 0), 10 ** np.maximum(-decimals, 0)
    return np.rint(values * up / down) * down / up
