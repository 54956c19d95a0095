from evosift.workers.runners import Runners


def borrow(runners, study):
    with runners.borrowed(study) as runner:
        return runner


def test_a_study_gets_its_warm_runner_back_and_the_longest_idle_one_gives_way():
    runners = Runners(2)
    first, second = borrow(runners, "a"), borrow(runners, "b")
    assert first is not second
    assert [borrow(runners, study) for study in "bac"] == [second, first, second]
    runners.retire(idle_for=0.0)
    assert borrow(runners, "a") not in (first, second)
