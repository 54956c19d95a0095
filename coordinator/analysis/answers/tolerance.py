"""How far each output moves when the variables of a design are off by a tolerance."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from evosift.coordinator.analysis.answers.dataset import Dataset, Result, Unsupported
from evosift.coordinator.analysis.answers.output import Output
from evosift.coordinator.analysis.answers.response_surface import ResponseSurface
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.calibrated import Z95
from evosift.models.designs import element_names
from evosift.models.errors import InputError, listed, suggest
from evosift.models.formats.numerals import read_number

DEFAULT = "1%"
_POINTS = 512
_NEARER, _RADII = 32, (0.1, 0.01, 0.001)  # further points round each extreme, within these shares of the tolerances
_OUTPUTS = 100
_DOUBT = 0.2  # a move is shown if its 95% interval is within this share of it: a tenth of the worst case's width,
_NEGLIGIBLE = 1e-3  # or this share of the output's standard deviation among the designs
_LEFT_OUT = 3  # a case without a model is taken to move at most this many times as far as the one that governs
_TOO_ROUGH = "the results near this design are too few, or too rough, to tell"


def widths(data: Dataset, values: Floats, every: str | None, stated: Mapping[str, float | str]) -> Floats:
    """Each variable's tolerance in its own unit. One that is not `stated` gets `every`, if it is a real variable."""
    names, found = data.space.names, np.zeros(len(values))
    real = np.array([not variable.choices and variable.type == "real" for variable in data.variables], dtype=bool)
    if every is not None or not stated:
        found[real] = _width("all", DEFAULT if every is None else every, values[real])
    for name, tolerance in stated.items():
        size = data.study.variables[name].size if name in data.study.variables else None
        if not (axes := np.isin(names, element_names(name, size) if size else [name])).any():
            raise InputError.at(name[:100], f"no such free variable; {suggest(name, names)}")
        if not real[axes].all():
            raise InputError.at(name, "a whole number or a choice cannot have a tolerance")
        found[axes] = _width(name, tolerance, values[axes])
    for name, variable, value, width in zip(names, data.variables, values, found, strict=True):
        if variable.scale == "log" and width >= value:
            raise InputError.at(name, "the tolerance must be below the value, since the scale is logarithmic")
    return found * data.space.used(data.space.points(values))


def describe(surface: ResponseSurface, result: Result, tolerances: Floats) -> dict[str, Any]:
    """The worst case within the tolerances, and the standard deviation if each variable is uniform within its own."""
    space = surface.data.space
    values, axes = space.values_of(result["design"]), np.flatnonzero(tolerances)
    if not len(axes):
        raise Unsupported("no variable has a tolerance: that takes a real variable, and a share of 0 is 0")
    shown = [output for output in surface.scalars[:_OUTPUTS] if result["outputs"].get(output.name) is not None]
    moved = cache(partial(_moved, surface, result, tolerances))
    outputs = [moved(output) | _verdict(surface, result, output.name, moved) for output in shown]
    variables = [{"name": space.names[axis], "value": values[axis], "tolerance": tolerances[axis]} for axis in axes]
    exact = [space.names[axis] for axis in np.flatnonzero(space.used(space.points(values)) & (tolerances == 0))]
    notes = [f"taken as exact: {listed(exact)}"] if exact else []
    answered = (output for output in shown if not moved(output)["reason"])
    if few := [series for output in answered for series in surface.lacking(output)]:
        notes.append(f"left out, as they have few runs and do not govern here: {listed(few)}")
    if surface.nearer_a_failure(space.points(values + np.vstack([np.diag(tolerances), -np.diag(tolerances)]))).any():
        notes.append("some designs within the tolerances are nearest to one that failed, so they may fail too")
    return {"number": result["number"], "variables": variables, "outputs": outputs, "notes": notes}


def _moved(surface: ResponseSurface, result: Result, tolerances: Floats, output: Output) -> dict[str, Any]:
    """A row of `shares` has each variable's offset, as a share of its tolerance."""
    space, axes = surface.data.space, np.flatnonzero(tolerances)
    values, measured = space.values_of(result["design"]), result["outputs"].get(output.name)
    if output.has_kinks:
        measured = output.governing(np.array([[result["outputs"].get(name) for name in output.series]], float))[0]
    row = {"name": output.name, "value": measured}
    row |= dict.fromkeys(["error", "low", "high", "deviation", "driver", "reason"])
    whole, output = output, surface.known_part(output)
    if surface.lacking(output):
        return row | {"reason": surface.why_unknown([output], space.points(values[None]))}

    def points(shares: Floats) -> Floats:
        return space.points(values + shares * tolerances)

    # Of several cases or elements, the one that was measured gives the standard deviation and the driver.
    [centre] = surface.terms(output, space.points(values[None]))
    own, single = int(np.abs(centre - measured).argmin()), np.eye(space.dimension)[axes]
    up, down = (surface.terms(output, points(sign * single)) - centre for sign in (1, -1))
    # Each variable at its worst alone, which is the worst case if they do not interact; and any corner or point.
    rising = np.where(np.maximum(up, down) > 0, np.sign(up - down), 0).T @ single
    falling = np.where(np.minimum(up, down) < 0, np.sign(down - up), 0).T @ single
    inside = np.random.default_rng(0).uniform(-1, 1, (_POINTS, space.dimension))
    shares = np.vstack([inside, np.sign(inside), rising, falling, np.sign(up - down).T @ single, 0 * single[0]])
    parts = surface.terms(output, points(shares))
    # An extreme may also lie inside and be narrow, as that of a forbidden band is. So both are closed in on.
    for radius in _RADII:
        found = output.governing(parts)
        nearer = np.clip(np.vstack([shares[row] + radius * inside[:_NEARER] for row in _ends(found)]), -1, 1)
        shares, parts = np.vstack([shares, nearer]), np.vstack([parts, surface.terms(output, points(nearer))])
    moves = parts[:, own] - centre[own]
    parts = np.where(np.arange(len(centre)) == own, measured + moves[:, None], parts)
    found = output.governing(parts)
    extremes = np.vstack([shares[_ends(found)], rising[own], falling[own], single, -single])
    row["error"] = error = surface.estimate(output, points(extremes)).error.max()
    allowed = max(_DOUBT * np.abs(moves).max(), _NEGLIGIBLE * surface.spread(output), 1e-9 * abs(measured))
    if not Z95 * error <= allowed:
        return row | {"reason": surface.why_unknown([output], points(extremes)) or _TOO_ROUGH}
    # A case that has too few runs for a model is left out, but only if it is far from governing at this design.
    if left_out := surface.lacking(whole):
        reach = _LEFT_OUT * np.abs(moves).max() * np.array([[-1], [1]])
        rivals = whole.governing(np.c_[[measured] * 2, reach + [result["outputs"][name] for name in left_out]])
        if (rivals != measured).any():
            return row | {"error": None, "reason": surface.why_unknown([whole], points(extremes))}
    row |= {"low": found.min(), "high": found.max(), "deviation": moves[:_POINTS].std()}
    if (alone := np.maximum(np.abs(up), np.abs(down))[:, own]).max() > Z95 * error:
        row["driver"] = space.names[axes[alone.argmax()]]
    return row


def _ends(values: Floats) -> list[int]:
    return [int(values.argmin()), int(values.argmax())]


def _verdict(
    surface: ResponseSurface, result: Result, name: str, moved: Callable[[Output], dict[str, Any]]
) -> dict[str, bool | None]:
    """A limit holds in each of its cases, even where the output is their mean. One known case can break it."""
    if name in surface.data.limits:
        limit, whole = surface.data.limits[name]
        for tightest in (whole, surface.known_part(whole)):
            if not (row := moved(tightest))["reason"]:
                margin, doubt = min(limit.margin(row["low"]), limit.margin(row["high"])), Z95 * row["error"]
                if tightest == whole or margin < doubt:
                    as_it_is = not result["feasible"] and limit.margin(row["value"]) < 0
                    return {"breaks": margin < -doubt or as_it_is, "may_break": margin < doubt}
    return {"breaks": None, "may_break": None}


def _width(place: str, tolerance: float | str, values: Floats) -> Floats:
    text = str(tolerance).strip()
    try:
        size = float(read_number(text.removesuffix("%").strip()))
    except ValueError:
        size = np.nan
    if not 0 <= size < 1e300:
        raise InputError.at(place, f"a tolerance is a number from 0 up, or a share such as 2%; not {text[:60]!r}")
    return np.abs(values) * size / 100 if text.endswith("%") else np.full(len(values), size)
