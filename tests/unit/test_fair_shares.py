"""Sharing slots among studies."""

from types import SimpleNamespace

from evosift.coordinator.dispatch.fair_shares import FairShares
from evosift.models.messages import WorkerInfo


def two_studies(slots, sent):
    """Each has `sent` tasks out, and wants more. Also gives the names of those that get woken."""
    shares, woken = FairShares(SimpleNamespace(workers=lambda: [WorkerInfo("w", "h", slots, "ready", ["c"], [])])), []
    shares.refresh()
    for name in "ab":
        shares.join(name, "c", lambda name=name: woken.append(name))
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
        shares.report("a", sent + 1, hungry=False, choosing=True)
        assert shares.room("b", sent=4) == 0


def test_a_slow_search_keeps_no_more_than_its_share():
    shares, _ = two_studies(slots=8, sent=0)
    assert shares.room("a", sent=0) == 8
    shares.report("a", 1, hungry=False, choosing=True)
    shares.join("c", "c", lambda: None)  # a third study, whose own share is only 3
    assert shares.room("c", sent=0) == 4


def test_a_study_that_joins_again_keeps_its_slots_but_may_need_other_workers():
    shares, _ = two_studies(slots=4, sent=2)
    shares.join("a", "c", lambda: None)
    assert shares.room("b", sent=2) == 0
    shares.join("a", "d", lambda: None)
    assert shares.room("a", sent=0) == 0
