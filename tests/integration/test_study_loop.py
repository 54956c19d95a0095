"""The loop against a real database, with a pool whose reports the test writes by hand."""

import contextlib
import dataclasses
import json
import queue
from pathlib import Path

import pytest
import sqlalchemy as sa

from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.driving.service import Service
from evosift.evaluators.simulator import chosen
from evosift.models.keys import Part, Sighting, Version
from evosift.models.messages import Finished, Interrupted, Place, Report, Started, Verdict, WorkerInfo
from evosift.models.outcome import Outcome
from evosift.models.tables import evaluations, snapshots
from evosift.workers import capabilities
from evosift.workers.local import LocalPool
from tests.support.servers import wait_for

STUDY = {"name": "s", "evaluator": {"problem": "sphere", "dimension": 2}, "algorithm": "random", "budget": 3}
HERE = Place("worker", "host", 1)


class Puppet:
    """A pool and its one channel."""

    def __init__(self, slots):
        self.slots, self.tasks, self.closed = slots, queue.SimpleQueue(), {}
        self.capabilities = ["formulas"]

    def open(self, uid, inbox):
        self.inbox = inbox
        return self

    def workers(self):
        return [WorkerInfo("worker", "host", self.slots, "ready", self.capabilities, [])]

    def send(self, plan, tasks):
        for task in tasks:
            self.tasks.put(task)

    def settle(self, closed, dethroned):
        self.closed |= closed

    def take(self):
        task = self.tasks.get(timeout=30)
        self.inbox(Started(task.study, task.number, task.attempt, HERE))
        return task

    def finish(self, task, f, **more):
        outcome = Outcome.failure("crash", "crashed") if f is None else Outcome({"f": f}, **more)
        self.inbox(Finished(task.study, task.number, task.attempt, HERE, design=task.design, outcome=outcome))

    def lose(self, task):
        self.inbox(Interrupted(task.study, task.number, task.attempt, reason="its worker was lost"))

    with_mail = set
    recover = recall = tick = close = trouble = staticmethod(lambda *_: None)
    held_up = False


@pytest.fixture
def catalog(db):
    with contextlib.closing(Database(db)) as database:
        yield Catalog(database)


@contextlib.contextmanager
def driving(catalog, pool, **changes):
    open_study(catalog.database, Offer(parse_study(STUDY | changes), {}))
    with contextlib.closing(pool), Service(catalog.database, pool, lease=5):
        yield pool


def ended(catalog):
    return wait_for(lambda: (summary := catalog.status("s"))["state"] != "running" and summary)


def test_the_first_result_wins_and_no_report_counts_twice(catalog):
    with driving(catalog, Puppet(1), budget=2) as pool:
        first = pool.take()
        pool.lose(first)
        second = pool.take()
        assert (second.number, second.attempt, second.design) == (1, 2, first.design)
        pool.lose(first)
        for task, f in ((first, 5.0), (second, 1.0), (first, 2.0)):
            pool.finish(task, f)
        pool.finish(pool.take(), 7.0)
        summary = ended(catalog)
    assert (summary["counts"]["done"], summary["interrupted"], summary["best"]["outputs"]) == (2, 1, {"f": 5.0})
    assert [attempt["state"] for attempt in catalog.evaluation("s", 1)["attempts"]] == ["finished", "interrupted"]
    assert pool.closed == {1: Verdict.BEST, 2: Verdict.RECORDED}


INSTALLED = {
    "name": "s",
    "variables": {name: {"min": -1, "max": 1} for name in "xy"},
    "objectives": {"f": "minimize"},
    "evaluator": {"use": "a"},
    "budget": 8,
}


def run_installed(catalog, study, known):
    """Its version is `known` from the start, or else learnt from the first result."""
    study, pool = parse_study(study), Puppet(1)
    version = Version({"solver": Part("1", "code")} | chosen(study))
    pool.capabilities = [capabilities.needed(study)]
    open_study(catalog.database, Offer(study, {}, simulator=version if known else None))
    with contextlib.closing(pool), Service(catalog.database, pool, lease=5):
        history = []
        for _ in range(study.budget.evaluations):
            history.append((task := pool.take()).design)
            pool.finish(
                task, task.design["x"] ** 2 + task.design["y"] ** 2, sighting=Sighting(version, worker="worker")
            )
        wait_for(lambda: catalog.status(study.name)["state"] == "finished")
    return history


def test_learning_an_installed_evaluators_version_leaves_a_repeatable_history_as_it_is(catalog):
    study = INSTALLED | {"algorithm": "cma-es", "repeatable": True}
    assert run_installed(catalog, study, known=False) == run_installed(catalog, study | {"name": "t"}, known=True)
    assert catalog.status("s")["best"]["outputs"] == catalog.status("t")["best"]["outputs"]


def test_submitting_again_does_not_make_a_change_of_installed_evaluator_harmless(catalog):
    run_installed(catalog, INSTALLED, known=False)
    for _ in range(2):
        offer = Offer(parse_study(INSTALLED | {"evaluator": {"use": "b"}}), {}, revise=True)
        stored, _ = open_study(catalog.database, offer)
        assert stored.progress.stale == 8
        assert "the simulator changed" in stored.progress.notices["stale"]


def test_warnings_reach_the_summary_once_and_outlast_the_coordinator(catalog):
    def finish(pool, **outcome):
        """As a worker sends it."""
        task = pool.take()
        outcome |= {"outputs": {"f": 1.0}, "cause": None, "reason": None, "log": ""}
        identity = {"study": task.study, "number": task.number, "attempt": task.attempt, "place": vars(HERE)}
        message = {"kind": "Finished", **identity, "design": task.design, "outcome": outcome, "seconds": 0.1}
        pool.inbox(Report.loads(json.dumps(message)))

    with driving(catalog, Puppet(1), budget=2) as pool:
        finish(pool)
        finish(pool, warnings=["f is in doubt"])
        assert ended(catalog)["notices"] == ["warning: f is in doubt (first in evaluation 2)"]
    with driving(catalog, Puppet(1), budget=3) as pool:
        finish(pool, warnings=["f is in doubt", "so is g"])
        notices = ended(catalog)["notices"]
    assert notices == ["warning: f is in doubt (first in evaluation 2)", "warning: so is g (first in evaluation 3)"]


def test_a_result_for_another_design_of_that_number_is_not_recorded(catalog):
    """As after a restore from a backup, when workers still hold results of the lost future."""
    with driving(catalog, Puppet(1), budget=1) as pool:
        task = pool.take()
        pool.finish(dataclasses.replace(task, design={"x1": 0.0, "x2": 0.0}), 0.0)
        assert wait_for(lambda: pool.closed) == {1: Verdict.STALE}
        pool.finish(task, 4.0)
        assert ended(catalog)["best"]["outputs"] == {"f": 4.0}


def test_quick_failures_do_not_end_a_study_whose_slow_evaluation_succeeds(catalog):
    with driving(catalog, Puppet(10), budget=40) as pool:
        slow, *quick = (pool.take() for _ in range(10))
        for task in quick:
            pool.finish(task, None)
        wait_for(lambda: catalog.status("s")["counts"]["failed"] == 9)
        assert catalog.status("s")["state"] == "running"
        pool.finish(slow, 1.0)
        for _ in range(30):
            pool.finish(pool.take(), 2.0)
        assert ended(catalog)["counts"] == {"done": 31, "failed": 9, "running": 0, "queued": 0}


def test_last_attempts_run_one_at_a_time(catalog):
    with driving(catalog, Puppet(2), budget=2, attempts=3) as pool:
        for _ in range(2):
            for task in [pool.take(), pool.take()]:
                pool.lose(task)
        deadly = pool.take()
        wait_for(lambda: catalog.status("s")["counts"] == {"done": 0, "failed": 0, "running": 1, "queued": 1})
        assert pool.tasks.empty()
        pool.lose(deadly)
        pool.finish(pool.take(), 1.0)
        assert ended(catalog)["counts"] == {"done": 1, "failed": 1, "running": 0, "queued": 0}


def test_a_target_waits_for_what_is_running_and_a_new_target_carries_on(catalog):
    with driving(catalog, Puppet(2), budget={"evaluations": 4, "target": 1}) as pool:
        first, second = pool.take(), pool.take()
        pool.finish(first, 0.9)
        wait_for(lambda: 1 in pool.closed)
        pool.finish(second, 0.8)
        summary = ended(catalog)
        assert (summary["stop_reason"], summary["best"]["number"]) == ("target reached", 2)
        catalog.extend("s", target=0.1)
        for _ in range(2):
            pool.finish(pool.take(), 0.5)
        assert ended(catalog)["stop_reason"] == "budget spent"


@pytest.mark.parametrize("algorithm", ["auto", "dmaea", "maea-cma"])
def test_a_replay_through_budget_changes_is_exact_and_one_that_diverges_restarts(catalog, tmp_path, algorithm):
    def run(budget):
        with catalog.database.writing() as connection:
            connection.execute(sa.delete(snapshots))
        with driving(catalog, LocalPool(3, Path(tmp_path)), algorithm=algorithm, budget=budget):
            summary = ended(catalog)
        assert summary["counts"]["done"] == budget
        return summary["notices"]

    assert [run(budget) for budget in (25, 50, 60)] == [[], [], []]
    with catalog.database.writing() as connection:
        connection.execute(sa.update(evaluations).where(evaluations.c.number == 7).values(design={"x1": 0.5, "x2": 1}))
    (notice,) = run(70)
    assert notice.startswith("after 60 evaluations the algorithm restarted from the stored results")
    assert run(80) == [notice]
