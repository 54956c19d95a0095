"""SL-PSO's cloud and its default constraint handling."""

import numpy as np
import pytest

from evosift.coordinator.search import registry
from evosift.coordinator.search.in_memory import solve
from evosift.coordinator.search.operators.cloud import Cloud
from evosift.coordinator.studies.changing.definition import parse_unevaluated


def study_of(algorithm, **others):
    variables = {"x": {"min": 0, "max": 1, "size": 6}}
    data = {"variables": variables, "objectives": {"f": "minimize"}, "algorithm": algorithm, "budget": 3000}
    return parse_unevaluated(data | others)


def test_half_of_the_cloud_takes_the_shape_of_a_valley():
    cloud = Cloud(80, 0.5, 2, np.random.default_rng(0))
    cloud.widen(1.0)
    for _ in range(10):
        steps = cloud.steps(1.0)
        cloud.learn(steps[np.argsort(np.abs(steps[:, 0] - steps[:, 1]))])
    steps = cloud.steps(1.0)
    assert np.corrcoef(steps[:40].T)[0, 1] > 0.95 and abs(np.corrcoef(steps[40:].T)[0, 1]) < 0.5


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_it_slides_along_a_limit_in_any_unit(unit):
    prices = np.arange(1.0, 7)
    study = study_of("slpso", constraints={"supply": {"min": unit}})
    best = solve(study, lambda x: {"f": x**2 @ prices, "supply": unit * x.sum(axis=1)}, True).context.archive.best
    assert best.feasible[0] and best.objectives[0, 0] == pytest.approx(1 / (1 / prices).sum(), rel=0.01)


def test_each_start_leaves_the_last_one_behind_and_converges_again():
    distances = []

    def formula(x):
        distances.extend(np.abs(x - 0.3).max(axis=1))
        return {"f": ((x - 0.3) ** 2).sum(axis=1), "supply": x.sum(axis=1)}

    solve(study_of({"name": "slpso", "starts": 3}, constraints={"supply": {"min": 1}}, budget=6000), formula, True)
    for start in np.split(np.array(distances), 3):
        assert np.median(start[30:80]) > 0.1 and start[-200:].min() < 0.01


def test_an_option_of_epsilon_chooses_it():
    _, options = registry.choose(study_of({"name": "slpso", "epsilon_until": 0.8}))
    assert options.constraint_handling == "epsilon"
