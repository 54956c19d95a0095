import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.workers.runners import Runners


def borrow(runners, study):
    with runners.borrowed(study) as (runner, _):
        return runner


def test_a_study_gets_its_warm_runner_back_and_the_longest_idle_one_gives_way():
    runners = Runners(1, limit=2)
    first, second = borrow(runners, "a"), borrow(runners, "b")
    assert first is not second
    assert [borrow(runners, study) for study in "bac"] == [second, first, second]
    runners.retire(idle_for=0.0)
    assert borrow(runners, "a") not in (first, second)


def test_a_warm_runner_keeps_its_number():
    runners = Runners(2, limit=3)
    with runners.borrowed("a") as first, runners.borrowed("b") as second:
        assert (first[1].number, second[1].number) == (0, 1)
    with runners.borrowed("b") as again:
        assert again == second


@pytest.mark.parametrize("fits", [True, False])
def test_a_warm_runner_whose_number_is_lent_takes_another_if_it_can(fits):
    runners = Runners(2, limit=4)
    warm = borrow(runners, "a")
    warm.fits = lambda slot: fits or slot.number == 0
    with runners.borrowed("b"):
        other = runners.borrowed("b")
        assert other.__enter__()[1].number == 0
    with runners.borrowed("a") as (runner, slot):
        assert (runner is warm, slot.number) == (fits, 1)


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from("abc")), min_size=20))
def test_no_number_is_lent_twice_at_once(turns):
    runners, numbers = Runners(3, limit=4), {}
    loans = [contextlib.ExitStack() for _ in range(3)]
    for thread, study in turns:
        loans[thread].close()
        numbers[thread] = loans[thread].enter_context(runners.borrowed(study))[1].number
        assert len({0, 1, 2}.intersection(numbers.values())) == len(numbers)
