"""Seats and slots that studies share, and what a status says while a study waits for them."""

import pytest
import sqlalchemy as sa

from evosift.coordinator.dispatch import seats
from evosift.coordinator.store import seats as account
from evosift.models.tables import studies
from tests.integration.driving.conftest import Cluster
from tests.support.servers import wait_for


def work_off(site, cluster, runs):
    for _ in range(runs):
        cluster.end_oldest()
    wait_for(lambda: all(each["state"] == "finished" for each in site.studies()))


def test_two_coordinators_together_keep_to_the_seats_and_starve_no_study(any_site):
    site, cluster = any_site, Cluster(20)
    with site.serve(cluster, abaqus=5) as first:
        site.submit("small", {"abaqus": 1}, budget=30)
        cluster.reaches(small=5)
        first._rouse = first._adopt = lambda *_: None  # so that the other gets the next study
        with site.serve(cluster, abaqus=5):
            site.submit("big", {"abaqus": 5}, budget=3)
            summary = site.when("big", waiting_for="seats")
            assert summary["notices"] == ["the next run waits for 5 seats of abaqus; they are in use by small"]
            assert len(set(site.execute(sa.select(studies.c.owner)))) == 2
            assert first.resources() == [
                {"name": "abaqus", "total": 5, "used": 5, "studies": {"small": 5}, "waiting": ["big", "small"]}
            ]
            work_off(site, cluster, 33)
    assert cluster.most == {"abaqus": 5}
    assert [name for name, _ in cluster.begun][:28].count("big") == 3
    assert account.read(site.database) == {}


def test_seats_stay_taken_through_a_restart(site):
    cluster = Cluster(20)
    with site.serve(cluster, abaqus=4, gpu=1):
        site.submit("old", {"abaqus": 2}, budget=2)
        cluster.reaches(old=2)
    site.submit("a-new", {"abaqus": 1, "gpu": 1}, budget=2)
    with site.serve(cluster, abaqus=4, gpu=1):
        site.when("a-new", waiting_for="seats")
        wait_for(lambda: site.status("old")["counts"]["running"] == 2)
        work_off(site, cluster, 4)
    assert cluster.most == {"abaqus": 4, "gpu": 1}


@pytest.mark.parametrize("action", ["cancel", "delete"])
def test_the_seats_of_a_stopped_run_are_free_only_when_its_simulator_has_gone(site, monkeypatch, action):
    monkeypatch.setattr(seats, "GRACE_SECONDS", 0.0)
    cluster = Cluster(20)
    with site.serve(cluster, abaqus=1) as service:
        uid = site.submit("first", {"abaqus": 1})
        cluster.reaches(first=1)
        site.submit("second", {"abaqus": 1})
        getattr(site, action)("first")
        wait_for(lambda: service.wait(uid, 0.1))
        service._shared.seats.refresh(cluster.workers())
        assert service.resources()[0]["studies"] == {"first": 1}
        cluster.running.clear()
        cluster.reaches(second=1)


def test_needs_that_are_added_to_a_running_study_count_its_runs(site):
    cluster = Cluster(20)
    with site.serve(cluster, abaqus=2) as service:
        site.submit("a", parallel=2, budget=2)
        cluster.reaches(a=2)
        site.submit("a", {"abaqus": 1}, parallel=2, budget=2)
        wait_for(lambda: service.resources()[0]["studies"] == {"a": 2})
        site.submit("b", {"abaqus": 1})
        site.when("b", waiting_for="seats")
        cluster.end_oldest()
        cluster.reaches(a=1, b=1)


def test_a_study_that_waits_for_seats_leaves_its_slots_to_others(site):
    cluster = Cluster(6)
    site.submit("licensed", {"abaqus": 1}, priority=10)
    site.submit("free")
    with site.serve(cluster, abaqus=1):
        wait_for(lambda: cluster.counts()["licensed"] == 1 and cluster.counts()["free"] >= 5)


@pytest.mark.parametrize(
    ("needs", "text"),
    [
        ({"abaqs": 1}, 'there is no resource "abaqs", only abaqus; start evosift with --resource abaqs=N'),
        ({"abaqus": 6}, "a run needs 6 seats of abaqus, and there are 5 in all"),
    ],
)
def test_a_need_that_cannot_be_met_is_said_and_holds_nobody_up(site, needs, text):
    cluster = Cluster(9)
    site.submit("stuck", needs)
    with site.serve(cluster, abaqus=5):
        assert site.when("stuck", waiting_for="resource")["notices"][0].startswith(text)
        site.submit("other", {"abaqus": 1})
        cluster.reaches(other=5)


def test_slots_go_equally_to_owners_and_then_by_priority(site):
    cluster = Cluster(0)
    for name, owner, priority in (("a", "ann", 1), ("b", "bo", 3), ("c", "bo", 1)):
        site.submit(name, owner=owner, priority=priority, budget=1000)
    with site.serve(cluster):
        assert "no live worker" in site.when("a", waiting_for="worker")["notices"][0]
        cluster.slots = 8
        wait_for(lambda: cluster.counts() == {"a": 4, "b": 3, "c": 1} or cluster.end_oldest())
        site.pause("b")
        wait_for(lambda: cluster.counts() == {"a": 4, "c": 4} or cluster.end_oldest())
        assert site.when("a", waiting_for=None)["notices"] == []


def test_a_study_without_a_slot_says_so(site):
    cluster = Cluster(1)
    with site.serve(cluster):
        site.submit("first")
        cluster.reaches(first=1)
        site.submit("second")
        assert site.when("second", waiting_for="slot")["notices"] == ["waiting for a free slot"]
        cluster.end_oldest()
        cluster.reaches(second=1)
