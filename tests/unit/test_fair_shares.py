"""Sharing slots among owners and their studies."""

import heapq
import math
import random
from collections import Counter

import pytest

from evosift.coordinator.dispatch.fair_shares import Demand, FairShares, divide
from evosift.models.messages import WorkerInfo


def worker(slots, *evaluators):
    return WorkerInfo("w", "h", slots, "ready", list(evaluators or "c"), [])


def two_studies(slots, sent):
    """Each has `sent` tasks out, and wants more. Also gives the names of those that get woken."""
    shares, woken = FairShares(), []
    shares.refresh([worker(slots)])
    for name in "ab":
        shares.join(name, "c", None, 1, lambda name=name: woken.append(name))
        shares.report(name, sent, hungry=True)
    return shares, woken


def test_a_freed_slot_is_kept_for_a_study_that_is_choosing_its_next_design():
    shares, woken = two_studies(slots=4, sent=2)
    assert (shares.room("a", sent=1), shares.room("b", sent=2)) == (1, 0)
    shares.report("a", 1, hungry=False)
    assert (woken, shares.room("b", sent=2)) == (["b"], 1)


def test_a_slow_search_keeps_its_share_while_it_sends_designs_one_by_one():
    shares, _ = two_studies(slots=8, sent=4)
    for sent in range(3):
        assert shares.room("a", sent) == 4 - sent
        shares.report("a", sent + 1, hungry=True)
        assert shares.room("b", sent=4) == 0


def test_a_slow_search_keeps_no_more_than_its_share():
    shares, _ = two_studies(slots=8, sent=0)
    shares.report("b", 0, hungry=False)
    assert shares.room("a", sent=0) == 8
    shares.report("a", 1, hungry=True)
    shares.join("c", "c", None, 1, lambda: None)
    assert shares.room("c", sent=0) == 4


def test_a_study_that_joins_again_keeps_its_slots_but_may_need_other_workers():
    shares, _ = two_studies(slots=4, sent=2)
    shares.join("a", "c", None, 1, lambda: None)
    assert shares.room("b", sent=2) == 0
    shares.join("a", "d", None, 1, lambda: None)
    assert shares.room("a", sent=0) == 0


def test_what_a_study_cannot_use_stays_with_its_owner_first():
    demands = [Demand("ann", 1, 1), Demand("ann", 1, math.inf), Demand("bo", 3, math.inf), Demand("bo", 1, math.inf)]
    assert divide(16, demands) == [1, 7, 6, 2]
    assert divide(16, [Demand("ann", 9, 2), *demands[2:]]) == [2, 10.5, 3.5]


def slot_time(workers, studies, until=3000):
    """Each study has an owner, a priority, a capability and a usual run time. Gives its part of the slots' time."""
    now, rng, woken = 0.0, random.Random(1), list(studies)
    shares, sent, used, queue, running = FairShares(lambda: now), Counter(), Counter(), [], []
    shares.refresh(workers)
    free = [each.offers for each in workers for _ in range(each.slots)]
    for name, (owner, priority, capability, _) in studies.items():
        shares.join(name, capability, owner, priority, lambda name=name: woken.append(name))
    while now < until:
        while woken:
            room = shares.room(name := woken.pop(0), sent[name])
            sent[name] += room
            queue += [name] * room
            shares.report(name, sent[name], hungry=True)
        for name in list(queue):
            if slot := next((offers for offers in free if studies[name][2] in offers), None):
                free.remove(slot), queue.remove(name)
                used[name] += (seconds := studies[name][3] * rng.uniform(0.5, 1.5))
                heapq.heappush(running, (now + seconds, name, slot))
        now, name, slot = heapq.heappop(running)
        free.append(slot), woken.append(name)
        sent[name] -= 1
    return {name: used[name] / now / sum(each.slots for each in workers) for name in studies}


@pytest.mark.parametrize("slots", [1, 2, 3, 7, 24])
def test_owners_share_equally_and_then_by_priority_however_few_the_slots_and_long_the_runs(slots):
    studies = {"a": ("ann", 1, "c", 5), "b": ("bo", 4, "c", 30), "c": ("bo", 1, "d", 10), "d": ("bo", 1, "c", 3)}
    parts = slot_time([worker(slots, "c", "d")], studies)
    assert parts == pytest.approx({"a": 1 / 2, "b": 1 / 3, "c": 1 / 12, "d": 1 / 12}, abs=0.02)


def test_a_study_that_has_more_workers_does_not_starve_one_that_has_few():
    parts = slot_time([worker(3, "c"), worker(1, "c", "d")], {"a": (None, 1, "c", 5), "b": (None, 1, "d", 5)})
    assert parts == pytest.approx({"a": 0.75, "b": 0.25}, abs=0.05)
