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
    same = np.flatnonzero((data.values == values).all(axis=1))
    row = same[0] if len(same) and not data.study.noisy else None
    measured = {} if row is None else {n: c[row] for n, c in data.outputs.items() if np.isfinite(c[row]).all()}
    outputs = {name: {"value": v, "error": np.zeros_like(v), "low": v, "high": v} for name, v in measured.items()}
    names = [name for name in surface.names if name not in measured]
    estimates = dict(zip(names, surface.estimates(names, point), strict=True))
    for name, found in estimates.items():
        outputs[name] = {"value": found.value[0], "error": found.error[0], "low": found.low[0], "high": found.high[0]}
    [warnings] = warnings_at(surface, values[None], estimates)
    best = data.results[0]["outputs"]
    if lacking := [name for name in best if name not in outputs and not isinstance(best[name], str | bool | None)]:
        warnings.append(f"not predicted, being too long or unlike in the other designs: {listed(lacking)}")
    return {
        "design": data.space.design(values),
        "outputs": {name: outputs[name] for name in data.outputs if name in outputs},
        "evaluation": None if row is None else data.results[row]["number"],
        "designs": len(surface.rows),
        "far": bool(surface.far(point)[0]),
        "warnings": warnings,
    }


def warnings_at(surface: ResponseSurface, values: Floats, estimates: dict[str, Estimate]) -> list[list[str]]:
    """For each row of `values`, the reasons to doubt the `estimates` there."""
    data, points = surface.data, surface.data.space.points(values)
    far, beyond, unknown = surface.far(points), surface.beyond(points), surface.seldom_varied.unknown(points)
    risky, broken = surface.nearer_a_failure(points), data.cheap.violation_of(values) > 0
    rough = np.zeros((len(values), len(estimates)), dtype=bool)
    for column, (name, found) in enumerate(estimates.items()):
        error, size = (np.abs(part).reshape(len(values), -1).max(axis=1) for part in (found.error, found.value))
        rough[:, column] = ~(error <= _ROUGH * surface.spread(name) + 1e-9 * size)

    def at(row: int) -> Iterator[str]:
        if far[row]:
            outside = list(compress(data.space.names, beyond[row]))
            where = f" (none has such a value of {listed(outside)})" if outside else ""
            yield f"this design is far from those that were run{where}, so even the errors may be too small"
        if rough[row].any() and (held := list(compress(data.space.names, unknown[row]))):
            yield f"too few runs have varied {listed(held)} to predict here; run this design, or a sample"
        elif rough[row].any():
            outputs = list(compress(estimates, rough[row]))
            yield f"the results say little about {listed(outputs)} here; run this design to know"
        if risky[row]:
            yield "the nearest design that was run failed, so this one may fail too"
        if broken[row]:
            yield "this design breaks a constraint's expression, so the study would not run it"

    return [list(at(row)) for row in range(len(values))]
