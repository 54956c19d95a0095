"""Several coordinators of one database, studies that sleep, and runs that a user stops."""

import time

import pytest
import sqlalchemy as sa

from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.studies import foreground
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.driving import ask_tell, steering
from evosift.coordinator.studies.driving.loop import StudyLoop
from evosift.models.errors import ConflictError
from evosift.models.messages import Verdict
from evosift.models.outcome import Outcome
from evosift.models.tables import servers, studies
from tests.integration.driving.conftest import STUDY, Cluster
from tests.support.servers import wait_for

EXTERNAL = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "evaluator": {"external": True}}


def some_rounds(service):
    """Return when the coordinator has looked at the database twice more."""
    rounds, one = [], service._round
    service._round = lambda: rounds.append(one())
    wait_for(lambda: len(rounds) >= 2)


def test_a_server_without_the_cluster_leaves_its_studies_alone_through_its_restart(any_site, caplog):
    site, cluster, own = any_site, Cluster(2), Cluster(2)
    with site.serve(own, "local") as second:
        with site.serve(cluster):
            wait_for(lambda: "runs no evaluation until it is restarted" in caplog.text)
            assert second.loop(site.submit("s", budget=4)) is None
            cluster.reaches(s=2)
        some_rounds(second)
        site.submit("by hand", **EXTERNAL)
        assert ask_tell.ask(second, "by hand", "me")["number"] == 1
        with site.serve(cluster):
            wait_for(
                lambda: (
                    site.status("s")["counts"]["running"] == 2
                    and site.execute(sa.select(studies.c.owner).where(studies.c.name == "s")) != [(None,)]
                )
            )
            site.extend("s", 5)
            cluster.slots = 3
            cluster.reaches(s=3)
    assert own.begun == []
    assert site.execute(sa.select(servers)) == []


def test_a_server_that_reaches_no_worker_gives_its_studies_to_one_that_does(site):
    cluster = Cluster(2)
    site.submit("s")
    with site.serve(Cluster(0), "redis://elsewhere:6379/0"):
        site.when("s", waiting_for="worker")
        with site.serve(cluster):
            cluster.reaches(s=2)


def test_a_server_that_died_keeps_no_other_from_working(site):
    site.execute(sa.insert(servers).values(name="process 1 on far||1|a", local=False, workers=3, beat=time.time()))
    site.submit("s")
    with site.serve(own := Cluster(1), "local", lease=0.3):
        own.reaches(s=1)


def test_a_study_with_batch_jobs_is_not_taken_up_elsewhere(site, caplog):
    site.submit("s")
    with site.serve(queue := Cluster(2), "slurm:/work"):
        queue.reaches(s=2)
    with site.serve(own := Cluster(2), "local") as service:
        wait_for(lambda: "go on with --batch slurm --work-dir /work" in caplog.text)
        some_rounds(service)
    assert (own.inboxes, site.status("s")["state"], caplog.text.count("paid for twice")) == ({}, "running", 1)
    with pytest.raises(ConflictError, match="has jobs at slurm"):
        foreground.refuse_second_run(site.database, "s", "slurm:/another")


def test_idle_studies_sleep_and_their_clocks_go_on(site, monkeypatch):
    rounds, advance = [], steering.Steering.advance
    monkeypatch.setattr(steering.Steering, "advance", lambda self: rounds.append(self) or advance(self))
    uids = [site.submit("by hand", **EXTERNAL), site.submit("paused"), site.submit("no worker")]
    site.pause("paused")
    with site.serve(Cluster(0), lease=1) as service:
        ask_tell.ask(service, "by hand", "me")
        site.when("no worker", waiting_for="worker")

        def sleeps():
            before, seconds = len(rounds), site.status("by hand")["seconds"]
            wait_for(lambda: site.status("by hand")["seconds"] > seconds + 0.7)
            return len(rounds) == before and all(map(service.settled, uids))

        wait_for(sleeps)
        seconds = site.status("by hand")["seconds"]
        site.resume("paused")
        site.when("paused", waiting_for="worker")
    assert site.status("by hand")["seconds"] >= seconds


def test_the_time_until_a_coordinator_died_counts_and_the_time_after_does_not(site):
    site.submit("s")
    ((progress,),) = site.execute(sa.select(studies.c.progress))
    progress |= {"seconds": 10, "clocked": 1000.0}
    site.execute(sa.update(studies).values(progress=progress, owner="process 1 on far||1|a", beat=4600.0))
    assert site.status("s")["seconds"] == 3610
    with site.serve(Cluster(0), lease=0.1):
        assert 3610 <= site.when("s", waiting_for="worker")["seconds"] < 4000


def test_a_run_that_is_stopped_fails_with_its_log_and_the_status_gives_the_causes(any_site):
    site, cluster = any_site, Cluster(4)
    uid = site.submit("s", budget=5)
    with site.serve(cluster):
        wait_for(lambda: site.status("s")["counts"]["running"] == 4)
        site.stop("s", [2])
        assert wait_for(lambda: cluster.verdicts.get((uid, 2))) is Verdict.STOPPED
        cluster.reaches(s=5)
        for number in (1, 2, 3, 4, 5):
            cluster.end(("s", number), Outcome.failure("crash", f"crashed in step {number}") if number > 3 else None)
        summary = site.when("s", state="finished")
    run = site.evaluation("s", 2)
    assert (run["state"], run["log"], run["folder"]) == ("failed", "step 7: diverging", "/runs/here")
    assert summary["failures"] == [
        {"cause": "crash", "count": 2, "number": 5, "reason": "crashed in step 5"},
        {"cause": "stopped", "count": 1, "number": 2, "reason": run["reason"]},
    ]
    assert run["reason"].startswith("was stopped by ")
    site.rerun("s", [5])
    assert [(each["count"], each["number"]) for each in site.status("s")["failures"]] == [(1, 4), (1, 2)]


def test_a_stop_that_the_loop_first_meets_in_a_commit_is_followed_at_once(site, monkeypatch):
    cluster, commit, stopped = Cluster(2), OwnedStudy.commit, []

    def stop_first(store, revision, progress, *changes):
        if progress.done and not stopped:
            stopped.append(site.stop("s", [2]))
        commit(store, revision, progress, *changes)

    monkeypatch.setattr(OwnedStudy, "commit", stop_first)
    monkeypatch.setattr(StudyLoop, "look_now", lambda _: None)
    uid = site.submit("s", budget=2)
    with site.serve(cluster):
        wait_for(lambda: site.status("s")["counts"]["running"] == 2)
        cluster.end(("s", 1))
        assert wait_for(lambda: cluster.verdicts.get((uid, 2)), 15) is Verdict.STOPPED


def test_runs_that_have_not_started_are_sent_again_when_the_evaluator_changes(site):
    cluster = Cluster(3)
    with site.serve(cluster):
        site.submit("s", parallel=1)
        cluster.reaches(s=1)
        cluster.pending = {}
        site.submit("s", parallel=3)
        wait_for(lambda: len(cluster.pending) == 2)
        site.submit("s", parallel=3, evaluator={"problem": "sphere", "dimension": 2, "job": ["--time=9"]})
        wait_for(lambda: [study.evaluator.job for _, study in cluster.pending.copy().values()] == [["--time=9"]] * 2)
    assert (sorted(cluster.pending), len(cluster.begun), site.status("s")["interrupted"]) == ([2, 3], 1, 0)


def test_once_leaves_a_study_running_and_follows_a_stop_in_a_paused_one(site, tmp_path, monkeypatch):
    queue = Cluster(2)
    queue.close = lambda: None
    monkeypatch.setattr(Placement, "open_pool", lambda *_: queue)
    placement = Placement(str(site.database.path), None, 2, tmp_path, None, 15.0, batch="slurm")
    local = LocalStudy(parse_study(STUDY | {"name": "s"}), tmp_path)
    assert foreground.run_study(local, placement, once=True)["state"] == "running"
    site.pause("s")
    site.stop("s", [1])
    summary = foreground.run_study(local, placement, once=True)
    assert (summary["state"], summary["counts"]) == ("paused", {"done": 0, "failed": 1, "running": 1, "queued": 0})
    assert len(queue.begun) == 2
