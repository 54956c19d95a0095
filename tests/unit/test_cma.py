import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from evosift.coordinator.search.operators.adaptation import Distribution
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.evaluators import problems
from evosift.models.errors import InputError
from tests.support.populations import answer, context_for, cube_study, new_algorithm, sphere
from tests.support.searching import solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def centred(**study):
    return Distribution(context_for(**study).space, np.full(2, 0.5), 0.1)


def test_one_update_by_hand():
    distribution = centred()
    distribution.update(np.array([[0.6, 0.5]]), mean_rate=0.5, learning_rate=0.5)
    assert distribution.mean == pytest.approx([0.55, 0.5])
    # With two variables the paths have no memory, so both are (1, 0), and C = 0.45 I + (0.05 + 0.5) e1 e1'.
    step = 0.1 * np.exp(1 / (np.sqrt(2) * (1 - 1 / 8 + 1 / 84)) - 1)
    assert np.linalg.inv(distribution.whitening) == pytest.approx(step * np.diag([1, np.sqrt(0.45)]))


def test_mutation_goes_three_deviations_along_the_path():
    distribution, rng = centred(), np.random.default_rng(0)

    def mutants():
        return ((distribution.sample(50, 1.0, rng) - distribution.mean) @ distribution.whitening).round(9)

    assert set(mutants().ravel()) == {-3, 3}
    distribution.update(np.array([[0.6, 0.45]]), 1.0, 0.1)
    assert (mutants() == [3, -3]).all()


def test_an_integer_axis_does_not_freeze():
    distribution = centred(variables={"x": {"min": 0, "max": 1}, "n": {"min": 1, "max": 5, "type": "integer"}})
    distribution.step = 1e-9
    assert distribution.sample(2000, 0, np.random.default_rng(0)).std(axis=0) == pytest.approx([1e-9, 0.04], rel=0.1)


def test_the_schedules_end_at_one(monkeypatch):
    rates = []
    monkeypatch.setattr(Distribution, "update", lambda self, parents, *pair: rates.append(pair))
    options = {"name": "cma", "offspring": 250, "mean_relaxation": 0.0625, "final_learning_rate": 1}
    algorithm = new_algorithm(options, dimension=16)
    for _ in range(5):
        answer(algorithm, algorithm.ask(), sphere)
    assert np.array(rates) == pytest.approx(np.array([[0.125] * 2, [0.25] * 2, [0.5] * 2, [1, 1]]))


@pytest.mark.parametrize("dimension", [1, 6])
@pytest.mark.parametrize(
    "function",
    [sphere, lambda x: 0 * x[:, 0], lambda x: x[:, 0], lambda x: np.nan * x[:, 0]],
    ids=["bowl", "flat", "slope", "failing"],
)
@pytest.mark.parametrize("repair", ["projection", "return"])
def test_a_long_run_with_a_covariance_of_rank_one_stays_finite(dimension, function, repair):
    options = {"name": "cma", "parents": 1, "offspring": 4, "learning_rate": 1, "bound_repair": repair}
    algorithm = new_algorithm(options, dimension)
    for _ in range(600):
        batch = algorithm.ask()
        assert ((batch.points >= 0) & (batch.points <= 1)).all()
        answer(algorithm, batch, function)


def test_it_retreats_to_the_only_region_that_works():
    def simulate(design):
        distance = np.abs(np.array(list(design.values())) - 0.5).max()
        return {"f": design["x0"]} if distance < 0.01 else None

    _, history = solve(cube_study(4, algorithm="cma", start={f"x{i}": 0.5 for i in range(4)}), simulate)
    assert min(outputs["f"] for _, outputs in history if outputs) < 0.491


@pytest.mark.parametrize(
    ("algorithm", "problem", "budget", "gap"),
    [
        ({"name": "cma", "parents": 5, "offspring": 20}, "three-bar-truss", 1500, 1e-5),
        ({"name": "cma", "selection": "tournament", "tournament_size": 8}, "three-bar-truss", 1500, 1e-4),
        ({"name": "macma", "parents": 5, "offspring": 25}, "welded-beam", 1500, 1e-5),
        ({"name": "maea-cma"}, "speed-reducer", 2500, 1e-5),
        ({"name": "dmaea", "parents": 5, "offspring": 15}, "three-bar-truss", 800, 4e-4),
    ],
)
def test_the_papers_problems(algorithm, problem, budget, gap):
    best = solve({"evaluator": {"problem": problem}, "algorithm": algorithm, "budget": budget})[0].context.archive.best
    assert best.feasible[0] and best.objectives[0, 0] == pytest.approx(problems.lookup(problem).best_known, rel=gap)


def test_the_hybrid_hands_over_its_best_design():
    options = {"name": "maea-cma", "switch_after": 0.2, "step_size": 1e-6, "ea": {"offspring": 10}, "demes": 2}
    hybrid, origins = new_algorithm(options), []
    while (batch := hybrid.ask()).origin != "cma":
        origins.append((batch.origin, len(batch.points)))
        answer(hybrid, batch, sphere)
    assert origins[:2] == [("deme 1", 10), ("deme 2", 10)]
    assert 200 <= hybrid.context.progress.spent < 210
    assert np.abs(batch.points - hybrid.context.archive.best.points).max() < 1e-5


def test_more_parents_than_offspring_are_refused():
    with pytest.raises(InputError, match=r"algorithm.parents: cannot be more than the offspring \(4\)"):
        new_algorithm({"name": "cma", "parents": 5, "offspring": 4})


def test_the_bend_duct_example_is_one_study_in_two_formats():
    folder = Path(__file__).parents[2] / "examples" / "bend-duct"
    data = json.loads((folder / "study.json").read_text())
    assert yaml.safe_load((folder / "study.yaml").read_text()) == data
    assert set(Search(parse_study(data)).ask().design.values()) == {0}
