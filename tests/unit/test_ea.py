from typing import get_args

import numpy as np
import pytest

from evosift.coordinator.search.algorithms.ea import Ea, EaOptions
from evosift.coordinator.search.operators.coding import CrossoverName
from evosift.coordinator.search.operators.selection import Selection
from evosift.coordinator.search.problem.pareto import hypervolume
from evosift.models.errors import InputError
from tests.support.populations import answer, context_for, cube_study, new_algorithm, sphere
from tests.support.searching import solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def evolve(algorithm, generations):
    for _ in range(generations):
        if (batch := algorithm.ask()) is None:
            break
        answer(algorithm, batch, sphere)
    return algorithm


@pytest.mark.parametrize(
    "options",
    [{"selection": name} for name in get_args(get_args(Selection)[0]) if name != "truncation"]
    + [
        {"crossover": name, "coding": "real" if name == "intermediate" else "binary"}
        for name in get_args(CrossoverName)
    ],
    ids=str,
)
def test_each_selection_and_crossover_solves_a_bowl(options):
    # The best of as many uniform designs is about 0.03.
    assert evolve(new_algorithm({"name": "ga", **options}, 5), 60).context.archive.best.objectives[0, 0] < 3e-3


@pytest.mark.parametrize(("elites", "kept"), [(1, True), (0, False)])
def test_elitism_keeps_the_best(elites, kept):
    algorithm = evolve(new_algorithm({"name": "ga", "elites": elites, "mutation_probability": 0.5}), 30)
    algorithm.ask()
    assert (algorithm.population.objectives.min() == algorithm.context.archive.best.objectives[0, 0]) == kept


def test_a_prediction_does_not_displace_the_elite():
    method = Ea(context_for(), EaOptions(screening=True, parents=1, offspring=20))
    screened, noise = method.screened(), np.random.default_rng(0)
    for _ in range(30):
        batch = screened.ask()
        assert method.population.exact.all()
        assert method.population.objectives.tolist() == method.context.archive.best.objectives.tolist()
        answer(screened, batch, lambda points: noise.random(len(points)))


@pytest.mark.parametrize(
    ("options", "converges"),
    [
        ({}, False),
        ({"generations": 5}, True),
        ({"homogeneity": 0.85}, True),
        ({"spread": 1e-6}, True),
        ({"homogeneity": 1}, False),
        ({"homogeneity": 1, "spread": 1e-6}, False),
    ],
)
def test_the_convergence_tests(options, converges):
    algorithm = evolve(new_algorithm({"name": "ga", "selection": "breeding", **options}), 80)
    assert algorithm.converged == converges
    assert algorithm.generations >= 5


def test_ga_climbs_the_highest_of_the_goldberg_richardson_peaks():
    _, history = solve({"evaluator": {"problem": "goldberg-richardson"}, "algorithm": "ga", "budget": 2500})
    assert max(outputs["f"] for _, outputs in history) > 0.99


@pytest.mark.parametrize("ranking", ["spea", "spea2"])
@pytest.mark.parametrize("name", ["maea", "macma"])
def test_a_front_is_approached(name, ranking):
    def simulate(design):
        first, *rest = design.values()
        return {"f": first, "h": 1 - first + 5 * sum((x - 0.3) ** 2 for x in rest)}

    algorithm, objectives = {"name": name, "pareto_ranking": ranking}, {"f": "minimize", "h": "minimize"}
    studies = (cube_study(6, algorithm=algorithm, objectives=objectives, budget=600, seed=seed) for seed in range(5))
    volumes = [hypervolume(solve(study, simulate)[0].context.archive.best.objectives, [1, 1]) for study in studies]
    # Of 0.5, where random search has 0.2. Now and then SPEA, which has no density term, draws a front together.
    assert np.median(volumes) > 0.4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "ea", "crossover": "two-point-per-variable", "coding": "real"}, "crossover: .* needs coding: binary"),
        ({"name": "ea", "bits": 10}, "bits: has no effect unless coding is binary"),
        ({"name": "ga", "crossover": "intermediate"}, "crossover: intermediate needs coding: real"),
        ({"name": "maea-cma", "ea": {"parents": 2, "elites": 3}}, r"algorithm.ea.elites: cannot be more than"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        new_algorithm(options)
