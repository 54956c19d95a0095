"""The step on a model of the whole space finds what lies beyond the known front."""

import numpy as np

from evosift.coordinator.search.algorithms.auto.pareto.improvement import global_share, most_improving
from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated


def known(**more):
    """The front is y = 0, and only its part with x up to 0.4 has been seen."""
    study = {"variables": {name: {"min": 0, "max": 1} for name in "xy"}, "objectives": dict.fromkeys("fg", "minimize")}
    search = Search(parse_unevaluated(study | {"budget": 60} | more))
    points = [(x, 0) for x in np.linspace(0, 0.4, 9)] + [(x, y) for x in (0.1, 0.5, 0.9) for y in (0.7, 1)]
    search.load([({"x": x, "y": y}, {"f": x + y, "g": 1 - x + y, "h": x}) for x, y in points])
    return search.context


def proposed(context):
    snapshot = Snapshot(context, Settings(), np.empty((0, 2)), np.ones(2))
    found = (most_improving(snapshot, Settings(), np.ones(2)) for _ in range(9))
    return np.vstack([each.points for each in found if each])  # the other end has nothing to gain


def test_it_goes_to_the_missing_end():
    x, y = np.median(proposed(known()), axis=0)
    assert x > 0.6 and y < 0.05


def test_it_keeps_to_the_limits_and_the_cheap_constraints():
    assert proposed(known(constraints={"h": {"max": 0.55}}))[:, 0].max() < 0.56
    assert proposed(known(constraints={"left": {"expression": "x", "max": 0.55}}))[:, 0].max() <= 0.55


def test_it_is_not_taken_under_noise():
    settings = Settings().pareto.improvement
    assert global_share(known(), settings) > 0 == global_share(known(noisy=True), settings)
