"""Many results at once leave the leaders as they would be left by one result after another."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.search.problem.leaders import Leaders


@given(st.integers(1, 5), st.data())
def test_a_batch_gives_the_leaders_that_its_results_give_in_turn(objectives, data):
    row = st.tuples(st.sampled_from([0.0, 0.0, 0.0, 1.0, 2.0]), st.tuples(*[st.integers(0, 2)] * objectives))
    rows = data.draw(st.lists(row, min_size=1, max_size=20))
    numbers = data.draw(st.permutations(range(len(rows))))
    violations, values = (np.array(column, dtype=float) for column in zip(*rows, strict=True))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(rows)), max_size=3)))
    single, batched = Leaders(objectives), Leaders(objectives)
    for part in np.split(np.arange(len(rows)), cuts):
        before, offered = batched.numbers, [numbers[row] for row in part]
        for row in part:
            single.challenge(numbers[row], values[row], violations[row])
        joined, replaced = batched.challenge_all(offered, values[part], violations[part])
        assert batched.numbers == single.numbers
        assert batched.numbers == [n for n in before if n not in replaced] + [offered[row] for row in joined]
        assert set(replaced) <= set(before)


def test_of_equal_results_on_a_large_front_the_lowest_number_leads():
    for objectives in (2, 3, 4, 6):
        plane = np.random.default_rng(0).dirichlet(np.ones(objectives), 400)
        numbers, leaders = np.random.default_rng(1).permutation(1200), Leaders(objectives)
        leaders.challenge_all(numbers.tolist(), np.tile(plane, (3, 1)), np.zeros(1200))
        assert set(leaders.numbers) == set(numbers.reshape(3, -1).min(axis=0))
