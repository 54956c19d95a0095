"""How each output of one design is distributed, and which input's scatter matters most to it."""

from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.goals import Goal
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.uncertainty.model import UncertainModel

QUANTILES = (0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999)
_DRAWS = 4096
_BINS = 30
_LEAST_SHARE = 0.001  # of the variance, for an input to be listed


def describe(model: UncertainModel, problem: Problem, inputs: list[str], point: Floats) -> dict[str, dict[str, Any]]:
    """By output. One that is limited is taken in the case and the element that come nearest to its limit."""
    sample, shares = model.sample(point, _DRAWS), model.sensitivities(point)
    sample = sample[np.isfinite(sample).all(axis=1)]
    places: dict[str, list[int]] = {goal.name: [place] for place, goal in enumerate(problem.goals)}
    limited = list(enumerate(problem.limits.inequalities, problem.objectives))
    places |= {goal.name: [place for place, each in limited if each.name == goal.name] for _, goal in limited}
    found = {}
    for name, own in places.items() if len(sample) else ():
        goals, tightest = [problem.goals[place] for place in own], sample[:, own].argmax(axis=1)
        values = np.choose(
            tightest, [g.offset + g.sign * sample[:, place] for g, place in zip(goals, own, strict=True)]
        )
        importance = zip(inputs, shares[own[np.bincount(tightest).argmax()]].tolist(), strict=True)
        ranked = sorted((each for each in importance if each[1] >= _LEAST_SHARE), key=lambda each: -each[1])
        found[name] = _figures(values) | _ends(goals if own[0] >= problem.objectives else [])
        found[name]["importance"] = [[each, round(share, 4)] for each, share in ranked]
    return found


def _figures(values: Floats) -> dict[str, Any]:
    """The histogram's `shares` are of all draws, so they sum to less than 1 if runs would fail."""
    values = np.clip(values, -1e307, 1e307)
    low, high = values.min(), values.max()
    size = max(abs(low), abs(high), 1e-290)
    padding = max(0.0, 1e-9 * size - (high - low))
    counts, edges = np.histogram(values, _BINS, (low - padding, high + padding))
    return {
        "mean": float((values / size).mean() * size),
        "deviation": float((values / size).std() * size),
        "quantiles": dict(zip(map(str, QUANTILES), np.quantile(values, QUANTILES).tolist(), strict=True)),
        "edges": edges.tolist(),
        "shares": np.round(counts / _DRAWS, 5).tolist(),
    }


def _ends(limits: list[Goal]) -> dict[str, float | None]:
    found = {goal.sign: goal.offset for goal in limits if goal.tolerance is None}
    return {"min": found.get(-1), "max": found.get(1)}
