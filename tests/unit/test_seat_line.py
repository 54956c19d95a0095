"""The line for seats, with many studies whose runs end at random times."""

import heapq
import random
from collections import Counter

import pytest

from evosift.coordinator.dispatch.seat_line import allowances, stand_in_line, start
from evosift.coordinator.store.seats import Claim


def simulate(claims, totals, seed=0, runs=1500, one_by_one=False):
    """Every study always wants more. Gives the order of the starts, and each study's part of the seats' time."""
    rng, now, running, starts, used = random.Random(seed), 0.0, [], [], Counter()
    joined = {}
    for uid, claim in claims.items():  # a study has no claim before it joins
        joined[uid] = claim
        stand_in_line(joined, uid, 50, totals)
    while len(starts) < runs:
        while ready := [(uid, count) for uid, count in allowances(claims, totals).items() if count]:
            uid, count = rng.choice(ready)
            for _ in range(1 if one_by_one else count):
                start(claims, uid, [number := str(len(starts))], totals)
                heapq.heappush(running, (now + (seconds := rng.uniform(0.8, 1.2)), uid, number))
                used[uid] += seconds * sum(claims[uid].needs.values())
                starts.append(uid)
            stand_in_line(claims, uid, 50, totals)
            assert sum((each.held for each in claims.values()), Counter()) <= Counter(totals)
        now, uid, number = heapq.heappop(running)
        del claims[uid].runs[number]
    return starts, {uid: used[uid] / now / sum(totals.values()) for uid in claims}


@pytest.mark.parametrize("seed", range(12))
def test_no_study_is_starved_and_no_total_is_exceeded(seed):
    rng = random.Random(seed)
    totals = {name: rng.randint(1, 10) for name in "ab"}
    claims = {
        str(place): Claim(
            owner=rng.choice("xy"),
            priority=rng.choice([1, 2, 4]),
            needs={name: rng.randint(1, totals[name]) for name in rng.sample("ab", rng.randint(1, 2))},
        )
        for place in range(rng.randint(2, 6))
    }
    starts, _ = simulate(claims, totals, seed, runs=300, one_by_one=seed % 2)
    assert all(set(starts[first : first + 100]) == set(claims) for first in range(200))


def test_seats_go_equally_to_owners_and_then_by_priority():
    claims = {
        uid: Claim(owner=owner, priority=n, needs={"a": 1})
        for uid, owner, n in (("p", "x", 1), ("q", "y", 3), ("r", "y", 1))
    }
    assert simulate(claims, {"a": 8}, runs=500)[1] == pytest.approx({"p": 4 / 8, "q": 3 / 8, "r": 1 / 8}, abs=0.03)


@pytest.mark.parametrize(("total", "need"), [(5, 1), (20, 5), (1, 1)])
def test_an_owner_gains_no_seats_by_having_more_studies_than_there_are_seats(total, need):
    claims = {str(n): Claim(owner="ann" if n else "bo", needs={"a": need}) for n in range(11)}
    assert simulate(claims, {"a": total}, runs=300)[1]["0"] == pytest.approx(0.5, abs=0.05)


def test_priorities_hold_over_time_with_few_seats():
    claims = {"high": Claim(priority=9, needs={"a": 1}), "low": Claim(needs={"a": 1})}
    assert simulate(claims, {"a": 2}, runs=300)[1]["low"] == pytest.approx(0.1, abs=0.03)


def test_beside_a_study_that_needs_all_seats_another_fills_them_at_its_turn():
    parts = simulate({"big": Claim(needs={"a": 5}), "small": Claim(needs={"a": 1})}, {"a": 5}, runs=300)[1]
    assert parts == pytest.approx({"big": 0.47, "small": 0.47}, abs=0.04)
