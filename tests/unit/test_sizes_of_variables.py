"""Bounds that are far wider than the start, and the poles that come with them, do not mislead a local search."""

import numpy as np
import pytest

from evosift import Optimizer
from evosift.coordinator.search.search import Search
from evosift.coordinator.search.trust_region.spans import Spans
from evosift.coordinator.studies.changing.definition import parse_unevaluated


def spans(variable, start, objectives="f"):
    study = {"variables": {"x": variable}, "objectives": dict.fromkeys(objectives, "minimize"), "budget": 9}
    return Spans(Search(parse_unevaluated(study | {"start": {"x": start}})).context)


@pytest.mark.parametrize(
    ("variable", "start", "span"),
    [
        ({"min": 0, "max": 1000}, 20, 0.1),
        ({"min": 10, "max": 1010}, 20, 0.1),
        ({"min": 0, "max": 1000}, 1e-9, 0.03),
        ({"min": 0, "max": 1000}, 300, 1),
        ({"min": 0, "max": 1000}, 0, 1),
        ({"min": 300, "max": 400}, 301, 1),
        ({"min": -1, "max": 1000}, 20, 1),
        ({"min": 1, "max": 1000, "scale": "log"}, 2, 1),
        ({"min": 0, "max": 1000, "type": "integer"}, 20, 1),
        ({"min": 0, "max": 360, "periodic": True}, 5, 1),
    ],
)
def test_a_span_follows_the_size_of_the_start(variable, start, span):
    assert spans(variable, start).at() == pytest.approx([span])


def test_a_span_grows_with_the_design_and_is_whole_on_a_front():
    variable = {"min": 0, "max": 1000}
    assert [spans(variable, 20).at(np.array([place]))[0] for place in (0, 0.1, 0.9)] == pytest.approx([0.1, 0.5, 1])
    assert spans(variable, 20, "fg").at() == 1


def test_a_tiny_start_does_not_slow_the_search():
    """With spans as tiny as the start, these studies need about 50 runs."""

    def runs(seed):
        variables, best = {"x": {"min": 0, "max": 1, "size": 3}}, np.random.default_rng(seed).uniform(0.2, 0.8, 3)
        study = {"variables": variables, "objectives": {"f": "minimize"}, "start": {"x": [1e-6, 1e-6, 0.5]}}
        optimizer, count = Optimizer(study | {"budget": {"evaluations": 200, "tolerance": 1e-3}, "seed": seed}), 0
        while proposal := optimizer.ask():
            optimizer.tell(proposal, {"f": 1 + float(((proposal.design["x"] - best) ** 2).sum())})
            count += 1
        return count

    assert np.median([runs(seed) for seed in range(5)]) < 38


def least_mass(low, high, start, seed):
    """Of four bars whose sag is limited, as a multiple of the least that is possible."""
    loads, variables = np.array([4.0, 2.0, 1.0, 0.3]), {"x": {"min": low, "max": high, "size": 4}}
    study = {"variables": variables, "objectives": {"mass": "minimize"}, "constraints": {"sag": {"max": 0.04}}}
    optimizer = Optimizer(study | {"budget": 50, "seed": seed} | ({"start": {"x": [start] * 4}} if start else {}))
    while proposal := optimizer.ask():
        x = np.array(proposal.design["x"])
        optimizer.tell(proposal, {"mass": x.sum(), "sag": loads @ (1 / x)})
    return optimizer.best["outputs"]["mass"] / (np.sqrt(loads).sum() ** 2 / 0.04)


@pytest.mark.parametrize(
    ("high", "start"), [(1e5, None), (1e6, 500), (500, 0.01)], ids=["no start", "wide bounds", "a start far too small"]
)
@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_beside_a_pole_is_found(high, start, seed):
    assert least_mass(1e-3, high, start, seed) < 1.001
