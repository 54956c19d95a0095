import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.search.operators.coding import BinaryCoding, RealCoding
from evosift.coordinator.search.operators.selection import SelectionOptions, pairs
from tests.support.populations import context_for

COSTS = np.array([0.0, 2, 3, 4])


@pytest.mark.parametrize(
    ("options", "shares"),
    [
        ({"selection": "truncation"}, [1, 1, 1, 1]),
        ({"selection": "roulette"}, [5, 3, 2, 1]),
        ({"selection": "ranking"}, [4, 3, 2, 1]),
        ({"selection": "breeding"}, [1, 1, 0, 0]),
        ({"selection": "red-queen"}, [3, 1, 1, 1]),
        ({"tournament_probability": 1}, [7, 5, 3, 1]),
        ({"tournament_probability": 0.75}, [5.5, 4.5, 3.5, 2.5]),
        ({"tournament_size": 1}, [1, 1, 1, 1]),
    ],
)
def test_how_often_each_parent_mates(options, shares):
    mates = pairs(COSTS, 20_000, SelectionOptions(**options), np.random.default_rng(0))
    assert np.bincount(mates.ravel(), minlength=4) / mates.size == pytest.approx(shares / np.sum(shares), abs=0.01)


@pytest.mark.parametrize(
    ("costs", "mated"),
    [([1, 1, np.inf], {0, 1}), ([np.inf, np.inf], {0, 1}), ([-1.7e308, 1.7e308], {0, 1}), ([5], {0})],
)
def test_roulette_with_ties_failures_and_extremes(costs, mated):
    mates = pairs(np.array(costs, float), 100, SelectionOptions(selection="roulette"), np.random.default_rng(0))
    assert set(mates.ravel()) == mated


def offspring_of_zeros_and_ones(name):
    context = context_for(3)
    return BinaryCoding(context.space, context.rng, 8).cross(np.zeros((300, 24)), np.ones((300, 24)), name, 5)


@pytest.mark.parametrize(("name", "cuts"), [("one-point", 1), ("two-point", 2), ("multi-point", 5)])
def test_crossovers_cut_the_chromosome(name, cuts):
    first, second = offspring_of_zeros_and_ones(name)
    assert (np.abs(np.diff(first)).sum(axis=1) == cuts).all() and (first + second == 1).all()


@pytest.mark.parametrize(("name", "cuts"), [("one-point-per-variable", 1), ("two-point-per-variable", 2)])
def test_crossovers_cut_each_variable(name, cuts):
    first, second = offspring_of_zeros_and_ones(name)
    assert np.abs(np.diff(first.reshape(300, 3, 8))).sum(axis=2).max(axis=0).tolist() == [cuts] * 3
    assert (first + second == 1).all()


def test_uniform_offspring_are_complements_and_discrete_ones_independent():
    assert (offspring_of_zeros_and_ones("uniform").sum(axis=0) == 1).all()
    assert (offspring_of_zeros_and_ones("discrete").sum(axis=0) == 1).mean() == pytest.approx(0.5, abs=0.03)


def test_intermediate_offspring_lie_on_their_parents_line():
    context = context_for()
    first, second = RealCoding(context.space, context.rng).cross(
        np.zeros((99, 2)), np.tile([1.0, 2], (99, 1)), "intermediate", 0
    )
    assert first[:, 1] == pytest.approx(2 * first[:, 0]) and first[:, 0] + second[:, 0] == pytest.approx(1)


def test_neighbouring_values_are_one_bit_apart():
    context = context_for(1)
    coding, points = BinaryCoding(context.space, context.rng, 6), np.linspace(0, 1, 64)[:, None]
    genes = coding.encode(points)
    assert (np.abs(np.diff(genes, axis=0)).sum(axis=1) == 1).all()
    assert coding.decode(genes) == pytest.approx(points)


@given(st.integers(2, 300), st.sampled_from(["linear", "log"]))
def test_every_integer_has_a_code(high, scale):
    context = context_for(variables={"n": {"min": 1, "max": high, "type": "integer", "scale": scale}})
    coding, points = BinaryCoding(context.space, context.rng, 2), context.space.every_point()
    assert context.space.values(coding.decode(coding.encode(points)))[:, 0].tolist() == list(range(1, high + 1))
