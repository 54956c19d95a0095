"""A sample of whole designs, for the scatter plot and the parallel coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evosift.coordinator.analysis.history import History, Kind, affordable, early_first, evenly, unused_scalars
from evosift.coordinator.analysis.views.detail import basis_of
from evosift.models.designs import flat

_LINES = 600
_VALUES = 20_000  # in all lines together
_AXES = 16  # with more variables than this, they are put in the order of their importance
_VARIABLES = 100
_OUTPUTS = 100
_WORD = 40  # letters; a longer text is not plotted


def describe(history: History, fits: Callable[[], list[dict[str, Any]]], recorded: list[str]) -> dict[str, Any]:
    """A line for each design: the worst first, so that the best lie on top.

    `fits` gives those of the importance chart, and is asked only if there are many variables.
    `recorded` names the outputs that the study does not use.
    """
    study, designs, results = history.study, history.designs, history.designs.results
    free = [name for name, variable in study.scalars.items() if not variable.is_constant]
    weighed = [name for fit in fits()[:1] for name, _ in fit["shares"]] if len(free) > _AXES else []
    variables = list(dict.fromkeys([*weighed, *free]))[:_VARIABLES]
    outputs = list(dict.fromkeys([*study.objectives, *study.constraints, *recorded]))[:_OUTPUTS]
    limit = min(affordable(study, _LINES), _VALUES // max(1, len(variables) + len(outputs)))
    places = np.arange(len(results))
    if len(places) > limit:
        best = np.r_[evenly(designs.front, limit // 3), designs.ranking[: limit // 15]]
        places = np.r_[best, early_first(places, limit - len(best))]
    places = designs.ranking[np.isin(designs.ranking, places)][::-1]
    items = list(history.with_results(results["number"][places]))
    found = [{name: _plottable((result["outputs"] or {}).get(name)) for name in outputs} for _, result in items]
    outputs = [name for name in outputs if any(own[name] is not None for own in found)]
    lines = []
    for (item, result), own, kind in zip(items, found, results["kind"][places].tolist(), strict=True):
        design = flat(item.design) | dict.fromkeys(unused_scalars(study, item.design))
        line = {"number": item.number, "kind": Kind(kind).label, "leader": item.number in designs.front_numbers}
        values = [*map(design.get, variables), *map(own.get, outputs)]
        lines.append(line | {"basis": basis_of(study, item, result), "values": values})
    counts = {"free": len(free), "weighed": bool(weighed), "total": len(results)}
    return {"variables": variables, "outputs": outputs, "lines": lines} | counts


def _plottable(value: Any) -> Any:
    return value if isinstance(value, int | float) or (isinstance(value, str) and len(value) <= _WORD) else None
