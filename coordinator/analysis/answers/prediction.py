"""Every output at one design, without running it."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from evosift.coordinator.analysis.answers.response_surface import ResponseSurface
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.calibrated import Estimate
from evosift.models.errors import listed

_ROUGH = 0.5  # an error of this share of an output's standard deviation is little better than a guess


def describe(surface: ResponseSurface, values: Floats) -> dict[str, Any]:
    """At one row of `Space.values`. A design that was run has its measured outputs, unless the study is noisy."""
    data, point = surface.data, surface.data.space.points(values)[None]
    same = np.flatnonzero((data.values == values).all(axis=1) & (not data.study.noisy))
    measured = {n: c[[row]] for row in same[:1] for n, c in data.columns.items() if np.isfinite(c[row]).all()}
    names = [name for name in surface.outputs if name not in measured]
    estimates = dict(zip(names, surface.estimates([surface.outputs[name] for name in names], point), strict=True))
    [warnings] = warnings_at(surface, values[None], estimates)
    estimates |= {name: Estimate(value, value, value) for name, value in measured.items()}
    outputs = {}
    for name in filter(estimates.__contains__, data.columns):
        found = estimates[name]._asdict() | {"error": estimates[name].error} | verdicts(surface, name, point, estimates)
        outputs[name] = {key: each[0] for key, each in found.items()}
    best = data.results[0]["outputs"]
    told = outputs.keys() | {series for output in surface.outputs.values() for series in output.series}
    lacking = [name for name in best if name not in told and not isinstance(best[name], str | bool | None)]
    if few := [name for name in lacking if name in data.scalars]:
        warnings.append(f"not predicted, as too few designs have a value: {listed(few)}")
    if unfit := [name for name in lacking if name not in few]:
        warnings.append(f"not predicted, being too long, or unlike or missing in other designs: {listed(unfit)}")
    whole = len(same) and measured.keys() >= data.problem.columns.keys() - {""}
    return {
        "design": data.space.design(values),
        "outputs": outputs,
        "evaluation": data.results[same[0]]["number"] if whole else None,
        "designs": len(surface.rows),
        "far": bool(surface.far(point)[0]),
        "warnings": warnings,
    }


def verdicts(surface: ResponseSurface, name: str, points: Floats, known: dict[str, Estimate]) -> dict[str, list[Any]]:
    """For each point, whether all of an output's interval `breaks` its limit, and whether some of it `may_break`.

    Both are None without a limit, or if an unknown case could decide. `known` has estimates that are at hand.
    """
    if name not in surface.data.limits:
        return {"breaks": [None] * len(points), "may_break": [None] * len(points)}
    limit, tightest = surface.data.limits[name]
    missing = [surface.data.outputs[series] for series in tightest.series if series not in known]
    known = known | dict(zip((each.name for each in missing), surface.estimates(missing, points), strict=True))
    value, low, high = np.transpose([known[series] for series in tightest.series], (1, 2, 0))  # by point and series
    kindest = np.clip(np.clip(value, limit.min, limit.max) if limit.equals is None else limit.equals, low, high)
    margin, unknown, data = np.vectorize(limit.margin, [float]), np.isnan(value), surface.data
    # The study allows for the rounding in a cheap constraint, which its value alone does not show.
    cheap = limit.expression is not None and name not in data.problem.columns
    kept = data.cheap.violation_of(data.values_at(points))[:, None] == 0 if cheap else False

    def in_any_case(low: Floats, high: Floats) -> list[bool | None]:
        """A limit allows one interval, so the least and the greatest of the known series decide."""
        ends = np.fmin.reduce(np.where(unknown, np.nan, low), 1), np.fmax.reduce(np.where(unknown, np.nan, high), 1)
        with np.errstate(invalid="ignore"):
            broken = (margin(np.column_stack(ends)) < 0) & np.logical_not(kept)
        rows = zip(broken.any(axis=1).tolist(), unknown.any(axis=1), strict=True)
        return [None if doubt and not found else found for found, doubt in rows]

    return {"breaks": in_any_case(kindest, kindest), "may_break": in_any_case(low, high)}


def warnings_at(surface: ResponseSurface, values: Floats, estimates: dict[str, Estimate]) -> list[list[str]]:
    """For each row of `values`, the reasons to doubt the `estimates` there."""
    data, points = surface.data, surface.data.space.points(values)
    far, beyond, outputs = surface.far(points), surface.beyond(points), [surface.outputs[name] for name in estimates]
    risky, broken = surface.nearer_a_failure(points), data.cheap.violation_of(values) > 0
    rough = np.zeros((len(values), len(estimates)), dtype=bool)
    for column, (output, found) in enumerate(zip(outputs, estimates.values(), strict=True)):
        error, size = (np.abs(part).reshape(len(values), -1).max(axis=1) for part in (found.error, found.value))
        rough[:, column] = ~(error <= _ROUGH * surface.spread(output) + 1e-9 * size)

    def at(row: int) -> Iterator[str]:
        if far[row]:
            outside = list(compress(data.space.names, beyond[row]))
            where = f" (none has such a value of {listed(outside)})" if outside else ""
            yield f"this design is far from those that were run{where}, so even the errors may be too small"
        if doubtful := list(compress(outputs, rough[row])):
            little = f"the results say little about {listed([each.name for each in doubtful])} here"
            yield surface.why_unknown(doubtful, points[[row]]) or f"{little}; run this design to know"
        if risky[row]:
            yield "the nearest design that was run failed, so this one may fail too"
        if broken[row]:
            yield "this design breaks a constraint's expression, so the study would not run it"

    return [list(at(row)) for row in range(len(values))]
