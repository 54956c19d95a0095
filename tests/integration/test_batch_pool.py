"""The batch pool with a scheduler in memory, for what a one-node Slurm cannot show."""

import contextlib
import queue

import pytest

from evosift.models.messages import Task
from evosift.models.schema import validate
from evosift.models.study import Study
from evosift.workers.batch.pool import BatchPool
from evosift.workers.batch.scheduler import Full, Listed, State, Unavailable
from evosift.workers.batch.slurm import Slurm
from evosift.workers.plan import Plan
from tests.support.desk import STUDY
from tests.support.servers import wait_for


class Queue(Slurm):
    def __init__(self):
        self.listed, self.error, self.state = [], None, State.WAITING

    def submit(self, name, script, output, options):
        if "--qos=debug" in options:
            raise self.error
        self.listed.append(Listed(str(len(self.listed) + 1), name, self.state, "Priority"))
        return self.listed[-1].id

    def jobs(self):
        return list(self.listed)

    def cancel(self, ids):
        self.listed = [job._replace(state=State.KILLED) if job.id in ids else job for job in self.listed]


@pytest.fixture
def scheduler(monkeypatch):
    made = Queue()
    monkeypatch.setattr("evosift.workers.batch.scheduler.load", lambda _: made)
    return made


def new_pool(folder):
    return contextlib.closing(BatchPool("slurm", 20, folder, None, True, True, lease=0.1))


def plan(name, *job, command="solver"):
    return Plan(name, validate(Study, STUDY | {"name": name, "evaluator": {"command": command, "job": list(job)}}))


def task(name, attempt=1):
    return Task(name, 1, attempt, {"x": 1})


@pytest.mark.parametrize("error", [Full("MaxSubmitJobPerUser"), Unavailable("the partition is drained")])
def test_a_study_whose_jobs_are_not_taken_holds_no_other_back(tmp_path, scheduler, error):
    scheduler.error = error
    with new_pool(tmp_path) as pool:
        pool.open("a", print).send(plan("a", "--qos=debug"), [task("a")])
        pool.open("b", print).send(plan("b"), [task("b")])
        assert [job.name[:4] for job in wait_for(scheduler.jobs)] == ["b.1."]
        wait_for(lambda: str(error) in f"{pool.trouble()} {pool.workers()[0].waiting}")


def test_a_full_disk_at_a_restart_loses_no_job(tmp_path, scheduler, monkeypatch):
    def refuse(*_):
        raise OSError(122, "Disk quota exceeded")

    with new_pool(tmp_path) as pool:
        pool.open("a", print).send(plan("a"), [task("a")])
        wait_for(scheduler.jobs)
    monkeypatch.setattr("evosift.workers.batch.records._write", refuse)
    heard, listed, scheduler.listed = [], scheduler.listed, []
    with new_pool(tmp_path) as pool:
        pool.open("a", heard.append).recover(plan("a", command="another"), [task("a")])
        wait_for(lambda: "Disk quota exceeded" in str(pool.trouble()))
        scheduler.listed = listed
        wait_for(lambda: pool.trouble() is None)
        assert (heard, [job["job"] for job in pool.workers()[0].waiting]) == ([], ["1"])


def test_one_job_that_cannot_begin_does_not_stop_its_study(tmp_path, scheduler):
    scheduler.state, heard = State.FAILED, queue.SimpleQueue()
    with new_pool(tmp_path) as pool:
        channel, reports = pool.open("a", heard.put), []
        for attempt in (1, 2, 3):
            channel.send(plan("a"), [task("a", attempt)])
            reports.append(heard.get(timeout=60))
    assert [(report.counts, report.sighting is not None) for report in reports] == [(False, False)] * 2 + [
        (False, True)
    ]
