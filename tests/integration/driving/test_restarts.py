"""Going on after a restart: from a snapshot, by a replay that holds nothing up, or from the stored results."""

import pytest
import sqlalchemy as sa

from evosift.coordinator.studies.driving.resuming import recorded
from evosift.models.messages import Verdict
from evosift.models.tables import snapshots, studies
from tests.integration.driving.conftest import Cluster
from tests.support.servers import wait_for

AUTO = {"algorithm": "auto", "budget": 24, "parallel": 2, "repeatable": True}


@pytest.fixture
def asks(monkeypatch):
    """The numbers of the proposals that any search makes."""
    numbers, ask = [], recorded.RecordedSearch.take_ask

    def counted(self):
        proposal = ask(self)
        numbers.extend([proposal.number] if proposal else [])
        return proposal

    monkeypatch.setattr(recorded.RecordedSearch, "take_ask", counted)
    monkeypatch.setattr(recorded, "LEAST_UNSAVED", 1e-9)
    return numbers


def serve_for(site, cluster, runs, name="s"):
    with site.serve(cluster):
        done = site.status(name)["counts"]["done"] + runs
        for _ in range(runs):
            cluster.end_oldest()
        wait_for(
            lambda: (
                (now := site.status(name))["counts"]["done"] == done
                and (now["counts"]["running"] == 2 or now["state"] != "running")
            )
        )


def history(site, name):
    return [site.evaluation(name, number)["design"] for number in range(1, 25)]


def undisturbed(site, study=AUTO):
    site.submit("twin", **study)
    serve_for(site, Cluster(2), 24, "twin")
    return history(site, "twin")


def set_searching(site, name, seconds):
    ((progress,),) = site.execute(sa.select(studies.c.progress).where(studies.c.name == name))
    site.execute(sa.update(studies).where(studies.c.name == name).values(progress=progress | {"searching": seconds}))


def test_after_a_restart_no_design_is_asked_for_again_and_the_history_is_the_same(any_site, asks):
    any_site.submit("s", **AUTO)
    cluster = Cluster(2)
    for runs in (7, 9, 8):
        serve_for(any_site, cluster, runs)
    assert asks == list(range(1, 25))
    assert history(any_site, "s") == undisturbed(any_site)


def test_a_population_method_has_snapshots_too(site, asks):
    study = AUTO | {"algorithm": {"name": "dmaea", "parents": 2, "offspring": 4, "migration_interval": 1}}
    site.submit("s", **study)
    cluster = Cluster(2)
    for runs in (7, 9, 8):
        serve_for(site, cluster, runs)
    assert asks == list(range(1, 25))
    assert history(site, "s") == undisturbed(site, study)


def test_only_the_steps_after_the_last_snapshot_are_replayed(site, asks):
    site.submit("s", **AUTO)
    serve_for(site, cluster := Cluster(2), 9)
    (old,) = site.execute(sa.select(snapshots))
    serve_for(site, cluster, 6)
    site.execute(sa.update(snapshots).values(old._asdict()))
    serve_for(site, cluster, 9)
    assert asks == [*range(1, 18), *range(12, 25)]
    assert history(site, "s") == undisturbed(site)


@pytest.mark.parametrize("damage", ["code = 'older'", "content = x'00'", "content = 'text'", "step = 3", "step = 'x'"])
def test_a_snapshot_that_cannot_be_used_costs_only_a_replay(site, asks, damage):
    site.submit("s", **AUTO)
    serve_for(site, cluster := Cluster(2), 12)
    site.execute(sa.text(f"UPDATE snapshots SET {damage}"))
    set_searching(site, "s", 1e6)
    serve_for(site, cluster, 12)
    assert asks == [*range(1, 15), *range(1, 25)]
    assert (site.status("s")["notices"], history(site, "s")) == ([], undisturbed(site))


def test_a_snapshot_of_another_question_is_not_used(site, asks):
    site.submit("s", **AUTO)
    serve_for(site, cluster := Cluster(2), 12)
    (old,) = site.execute(sa.select(snapshots))
    site.exclude("s", [site.status("s")["best"]["number"]])
    serve_for(site, cluster, 4)
    site.execute(sa.update(snapshots).values(old._asdict()))
    serve_for(site, cluster, 8)
    assert asks == [*range(1, 19), *range(15, 25)]
    assert site.status("s")["notices"] == []


def test_a_replay_that_would_take_too_long_is_not_begun(site, asks):
    site.submit("s", **AUTO | {"repeatable": False})
    serve_for(site, cluster := Cluster(2), 12)
    site.execute(sa.delete(snapshots))
    set_searching(site, "s", 1000)
    serve_for(site, cluster, 12)
    assert asks == list(range(1, 25))
    assert site.status("s")["notices"][0].endswith("replaying them would have taken too long")


def test_a_replay_is_shown_and_neither_results_nor_a_cancel_wait_for_it(site):
    uid = site.submit("s", **AUTO)
    serve_for(site, cluster := Cluster(2), 12)
    site.execute(sa.delete(snapshots))
    set_searching(site, "s", 1000)
    service = site.serve(cluster)
    with service._shared.turns.in_line("a shorter replay", 1), service:
        assert site.when("s", waiting_for="replay")["notices"] == [
            "the search is being rebuilt from its stored steps, and then goes on"
        ]
        cluster.end_oldest()
        wait_for(lambda: site.status("s")["counts"]["done"] == 13)
        site.cancel("s")
        assert wait_for(lambda: cluster.verdicts.get((uid, 14))) is Verdict.WITHDRAWN
        wait_for(lambda: service.wait(uid, 0.1))
        assert list(service._shared.turns._left) == ["a shorter replay"]


def test_results_that_come_during_a_replay_leave_the_history_as_it_is(site):
    site.submit("s", **AUTO)
    serve_for(site, cluster := Cluster(2), 12)
    site.execute(sa.delete(snapshots))
    set_searching(site, "s", 1000)
    service = site.serve(cluster)
    turn = service._shared.turns.in_line("a shorter replay", 1)
    turn.__enter__()
    with service:
        site.when("s", waiting_for="replay")
        cluster.end_oldest(), cluster.end_oldest()
        wait_for(lambda: site.status("s")["counts"]["done"] == 14)
        turn.__exit__(None, None, None)
        for _ in range(10):
            cluster.end_oldest()
        site.when("s", state="finished")
    assert history(site, "s") == undisturbed(site)
