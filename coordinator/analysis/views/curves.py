"""The best design's curves over the measured data, thinned for drawing."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints
from evosift.models.curves import Curve
from evosift.models.evaluation import Evaluation
from evosift.models.reduction import Comparison, Reducer
from evosift.models.study import Study

_BINS = 200  # of a long curve, the least and the greatest value in each of so many stretches are drawn
_CURVES = 24


def describe(study: Study, runs: Iterable[Evaluation]) -> list[dict[str, Any]]:
    """One entry for each matched output and case. Of repeats under noise, the first is shown."""
    reducer, found = Reducer(study), dict[str, dict[str, Any]]()
    for run in runs:
        outputs, case = run.outputs or {}, (run.settings or {}).get("case")
        reduced = reducer.usable(outputs, run.design)
        for output, comparison in reduced.comparisons.items() if reduced else ():
            if (name := output if case is None else f"{output}, {case}") not in found:
                reading = study.evaluator.outputs.get(output)
                curve = Curve.of(outputs[output], pairs=True)
                named = reading.over if reading and isinstance(reading.over, str) else None
                is_list = curve.x is None and comparison.data.x is None
                over = "point" if is_list else study.matches[output].axis or named or "x"
                labels = {"name": name, "output": output, "unit": study.output_units.get(output), "over": over}
                found[name] = labels | {"number": run.number} | _drawn(curve, comparison)
        if len(found) >= _CURVES:
            break
    return list(found.values())


def _drawn(curve: Curve, comparison: Comparison) -> dict[str, Any]:
    data, simulated, residuals = comparison
    x = data.x if data.x is not None else data.rows + 1.0 if curve.x is None else curve.x[data.rows]
    order = np.argsort(x, kind="stable")
    line = x[order], simulated[order]
    if curve.x is not None and (inside := (curve.x >= x.min()) & (curve.x <= x.max())).sum() >= len(x):
        line = curve.x[inside], curve.y[inside]  # it shows what lies between the measured points
    on_line, shown = _extremes(line[1]), _extremes(data.y, residuals)
    return {
        "log": data.log,
        "points": len(x),
        "misfit": float(residuals @ residuals),
        "line": {"x": line[0][on_line], "y": line[1][on_line]},
        "data": {"x": x[shown], "y": data.y[shown], "simulated": simulated[shown], "residual": residuals[shown]},
    }


def _extremes(*columns: Floats) -> Ints:
    """The rows that keep the outline of these columns."""
    size = len(columns[0])
    if size <= 2 * _BINS * len(columns):
        return np.arange(size)
    stretches = np.array_split(np.arange(size), _BINS)
    picked = [rows[pick(column[rows])] for rows in stretches for column in columns for pick in (np.argmin, np.argmax)]
    return np.unique([0, *picked, size - 1])
