"""What sets apart de, soma, sea, the swarms, edeag and sa. test_algorithm_contract.py has what they share."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.annealing import LOCAL_MINIMUM
from benchmarks.formulas import best_value
from evosift.coordinator.search.algorithms.sa import adjusted
from evosift.coordinator.search.operators import differential
from evosift.coordinator.search.operators.learning import CONVERGE, EXPLOIT, Learning
from evosift.models.errors import InputError
from tests.support.populations import answer, new_algorithm, results, sphere

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def started(dimension=6, spread=0.01, **options):
    """An algorithm whose first population is so close round the centre that no move needs a bound repair."""
    algorithm = new_algorithm(options, dimension)
    batch = algorithm.ask()
    batch.points[:] = 0.5 + spread * (batch.points - 0.5)
    answer(algorithm, batch, sphere)
    return algorithm, batch.points.copy(), int(sphere(batch.points).argmin())


@given(st.integers(2, 30), st.data())
def test_donors_differ_from_each_other_and_from_the_member(size, data):
    rows, count = np.arange(size), data.draw(st.integers(1, size - 1))
    donors = differential.others(rows, size, count, np.random.default_rng(data.draw(st.integers(0, 99))))
    assert all(len(set(column)) == count + 1 for column in np.vstack([rows, donors]).T)


def test_every_choice_of_donors_is_as_likely():
    rng = np.random.default_rng(0)
    counts = Counter(tuple(differential.others(np.array([2]), 4, 2, rng)[:, 0]) for _ in range(1200))
    assert set(counts) == set(itertools.permutations([0, 1, 3], 2)) and min(counts.values()) > 160


@pytest.mark.parametrize(("rate", "scattered", "in_a_run"), [(0, 1, 1), (0.5, 4.5, 2 - 2**-7), (1, 8, 8)])
def test_crossovers_take_their_share(rate, scattered, in_a_run):
    rng = np.random.default_rng(0)
    runs = differential.exponential((4000, 8), rate, rng)
    assert differential.binomial((4000, 8), rate, rng).sum(axis=1).mean() == pytest.approx(scattered, abs=0.1)
    assert runs.mean(axis=0) == pytest.approx(in_a_run / 8, abs=0.03)
    assert (runs != np.roll(runs, 1, axis=1)).sum(axis=1).max() <= 2


@pytest.mark.parametrize("differences", [1, 2])
@pytest.mark.parametrize("base", ["rand", "best", "rand-to-best"])
def test_each_strategy_follows_its_formula(base, differences):
    de, x, best = started(name="de", parents=6, base=base, differences=differences, weight=0.7, crossover_rate=1)
    for row, trial in enumerate(de.ask().points):
        a, b, c, d, e = x[np.array(list(itertools.permutations(set(range(6)) - {row}))).T]
        origin = {"rand": e, "best": x[best], "rand-to-best": x[row] + 0.7 * (x[best] - x[row])}[base]
        mutants = origin + 0.7 * (a - b + (differences - 1) * (c - d))
        assert np.abs(mutants - trial).max(axis=1).min() < 1e-12


def test_soma_walks_past_the_leader_and_stays_at_the_best_stop():
    soma, x, best = started(name="soma", parents=2, step=0.5, path_length=2, perturbation=1)
    path = soma.ask()
    assert path.points == pytest.approx(x[1 - best] + np.array([[0.5], [1], [1.5], [2]]) * (x[best] - x[1 - best]))
    answer(soma, path, lambda points: [5, 4, -1, 3])
    soma.ask()
    assert soma.population.points[1 - best].tolist() == path.points[2].tolist()


def test_sea_mirrors_the_worst_mate_through_the_others():
    sea, x, _ = started(name="sea", parents=8, mates=3)
    ranked = x[sphere(x).argsort()]
    mirrored = np.array([a + b - worst for a, b, worst in itertools.combinations_with_replacement(ranked, 3)])
    assert all(np.abs(mirrored - point).max(axis=1).min() < 1e-12 for point in sea.ask().points)


def test_a_particle_is_pulled_to_the_best_within_the_speed_limit():
    pso, x, best = started(spread=1, name="pso", inertia=0, social=1, max_speed=0.1)
    steps, ways = pso.ask().points - x, x[best] - x
    assert (steps * ways >= 0).all() and np.abs(steps).max() == pytest.approx(0.1)
    assert (np.abs(steps) <= np.abs(ways)).all()


def test_gpso_scatters_the_best_and_adapts_its_pull():
    (gpso, x, best), pulls = started(name="gpso"), []
    batch = gpso.ask()
    assert np.abs(batch.points - x).max(axis=1).argmax() == best
    for value in (-1, -2, -3, 0, 0, 0, 0, 0):
        answer(gpso, batch, lambda points, value=value: np.full(len(points), value))
        batch = gpso.ask()
        pulls.append(gpso.pull)
    assert pulls == [2.5, 2, 2, 2.5, 3, 3.5, 4, 4]


def test_depso_alternates():
    depso, _, _ = started(name="depso", crossover_rate=0)
    changed = []
    for _ in range(4):
        batch = depso.ask()
        changed.append((batch.points != depso.population.points).sum(axis=1).max())
        answer(depso, batch, sphere)
    assert changed == [6, 1, 6, 1]


@pytest.mark.parametrize("name", ["de", "soma", "sea", "pso", "gpso", "depso"])
def test_sequential_moves_one_member_at_a_time(name):
    whole, single = (started(name=name, parents=8, sequential=way)[0].ask().points for way in (False, True))
    assert len(whole) == len(single) * (7 if name == "soma" else 8)


def test_random_change_and_perturbation_touch_their_share_of_variables():
    de, _, _ = started(200, 1e-9, name="de", random_change=0.2)
    assert (np.abs(de.ask().points - 0.5) > 1e-6).mean() == pytest.approx(0.2, abs=0.03)
    pso, x, _ = started(200, name="pso", perturbation=0.3)
    assert (pso.ask().points != x).mean() == pytest.approx(0.3, abs=0.03)


def test_offspring_flee_the_predator_and_less_so_from_afar():
    de, _, _ = started(200, 1e-12, name="de", predator_fear=1, predator_push=0.2, predator_decay=5)
    flights = de.ask().points - 0.5
    away = 0.5 - de._predator
    shares = flights / (np.sign(away) * 0.2 * np.exp(-5 * np.abs(away)))
    assert 0 < shares.min() < 0.01 and 0.99 < shares.max() < 1


@pytest.mark.parametrize(
    "options",
    [
        {"name": "de", "differences": 2, "parents": 5},
        {"name": "de", "sequential": True, "screening": True},
        {"name": "pso", "predator_speed": 0.5},
        {"name": "sea", "partner": "best"},
        {"name": "gpso", "min_pull": 5},
        {"name": "slpso", "penalty_weight": 1, "constraint_handling": "death"},
    ],
)
def test_options_that_do_not_fit_together(options):
    with pytest.raises(InputError, match=r"algorithm\.\w+: "):
        new_algorithm(options)


@pytest.mark.parametrize(
    "options",
    [
        *({"name": "sea", "perturbation": 0.5, "partner": p} for p in ("best", "rand", "rand-parent", "centre")),
        {"name": "soma", "strategy": "all-to-one-rand", "sequential": True},
        {"name": "depso", "crossover": "exp", "random_change": 0.01, "predator_fear": 0.05, "predator_speed": 2},
        {"name": "slpso", "sequential": True, "regroup_interval": 5},
        {"name": "slpso", "cloud": 0},
    ],
)
def test_variants_beat_random_search_by_far(options):
    problem = {"evaluator": {"problem": "sphere", "dimension": 4}}
    assert (
        best_value("sphere", options, 800, 1, **problem)
        < best_value("sphere", {"name": "random"}, 800, 1, **problem) / 5
    )


def test_a_particle_learns_the_move_that_pays_and_converges_only_later():
    learning, rows = Learning(20, np.random.default_rng(0)), np.arange(20)
    for _ in range(150):
        learning.reshuffle(0)
        moves = learning.choose(rows)
        assert CONVERGE not in moves
        learning.record(rows, moves, moves == EXPLOIT, np.ones(20))
    assert learning.ratios.sum(axis=1) == pytest.approx(1) and np.median(learning.ratios[:, EXPLOIT]) > 0.8
    learning.reshuffle(0.4)
    assert (learning.ratios == 0.25).all()


def test_slpso_ends_feasible_though_its_penalty_is_too_weak_for_that():
    weak = {"name": "slpso", "constraint_handling": "static", "penalty_weight": 1e3}
    assert best_value("three-bar-truss", weak, 4000, 1) < 265


def test_a_gradient_step_meets_linear_constraints_of_any_scale_in_n_plus_one_evaluations():
    constraints = {"g": {"max": 0}, "slack": {"max": 0}, "h": {"equals": 0}}
    edeag = new_algorithm("edeag", 4, constraints=constraints)

    def evaluate(x):
        return results(edeag.context, x, f=x[:, 0], g=1e-20 * (x[:, 0] - 0.2), slack=x[:, 0] - 2, h=x[:, 1] - x[:, 2])

    repair = edeag.mend(evaluate(np.array([[1, 0.9, 0.1, 0]])))
    probes = next(repair).points
    assert len(probes) == 4 and probes.min() >= 0 and probes.max() <= 1
    assert repair.send(evaluate(probes)).points == pytest.approx(np.array([[0.2, 0.5, 0.5, 0]]), abs=1e-8)


def test_edeag_solves_two_rugged_equalities():
    assert best_value("cec2010-c05", {"name": "edeag"}, 100_000, 1) == pytest.approx(-483.6106, abs=0.1)


def test_annealing_steps_follow_the_acceptance_rate():
    assert adjusted(np.full(5, 0.3), np.array([0, 0.2, 0.5, 0.8, 1])) == pytest.approx([0.1, 0.15, 0.3, 0.6, 0.9])


def test_only_heat_takes_annealing_out_of_the_local_minimum():
    def end(temperature, seed):
        sa = {"name": "sa", "temperature": temperature, "step": 0.005, "sweeps": 20, "adjustments": 5}
        return best_value("judge", sa, 2000, seed, start=LOCAL_MINIMUM)

    assert np.median([end(5, seed) for seed in range(3)]) < 16.1
    assert np.median([end(1e-6, seed) for seed in range(3)]) == pytest.approx(20.482337)
