"""A sample of whole designs, for the scatter plot and the parallel coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evosift.coordinator.analysis.history import History, Kind, affordable, early_first, evenly
from evosift.coordinator.analysis.views.detail import kind_of, result_of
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
    study, results = history.study, history.results
    free = [name for name, variable in study.scalars.items() if variable.fixed is None]
    weighed = [name for fit in fits()[:1] for name, _ in fit["shares"]] if len(free) > _AXES else []
    variables = list(dict.fromkeys([*weighed, *free]))[:_VARIABLES]
    outputs = list(dict.fromkeys([*study.objectives, *study.constraints, *recorded]))[:_OUTPUTS]
    limit = min(affordable(study, _LINES), _VALUES // max(1, len(variables) + len(outputs)))
    designs = places = np.flatnonzero((results["number"] == results["first"]) | (results["kind"] > Kind.STALE))
    if len(places) > limit:
        best = np.r_[evenly(history.front, limit // 3), history.ranking[: limit // 15]]
        places = np.intersect1d(designs, np.r_[best, early_first(places, limit - len(best))])
    places = history.ranking[np.isin(history.ranking, places)][::-1]
    items = list(history.evaluations(results["number"][places]))
    found = [{name: _plottable(own.get(name)) for name in outputs} for own in map(result_of, items)]
    outputs = [name for name in outputs if any(own[name] is not None for own in found)]
    lines = [
        {"number": item.number, "kind": kind_of(study, item), "leader": item.number in history.front_numbers}
        | {"values": [*map(flat(item.design).get, variables), *map(own.get, outputs)]}
        for item, own in zip(items, found, strict=True)
    ]
    counts = {"free": len(free), "weighed": bool(weighed), "total": len(designs)}
    return {"variables": variables, "outputs": outputs, "lines": lines} | counts


def _plottable(value: Any) -> Any:
    return value if isinstance(value, int | float) or (isinstance(value, str) and len(value) <= _WORD) else None
