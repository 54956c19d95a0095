"""Coordinators on a real database, and a cluster whose runs last until the test ends them."""

import contextlib
import threading
from collections import Counter

import pytest
import sqlalchemy as sa

from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.driving import service, waiting
from evosift.coordinator.studies.driving.service import Service
from evosift.coordinator.studies.driving.shared import Rules
from evosift.models.messages import Finished, LogPiece, Place, Started, WorkerInfo
from evosift.models.outcome import Outcome
from evosift.models.tables import studies
from tests.support.servers import wait_for

STUDY = {"evaluator": {"problem": "sphere", "dimension": 2}, "algorithm": "random", "budget": 50}
HERE = Place("worker", "host", 1, "/runs/here")


class Cluster:
    """A pool. Its runs outlive their coordinator, and one that is stopped goes on until the test lets it `end`."""

    def __init__(self, slots):
        self.slots, self.lock = slots, threading.RLock()
        self.running, self.inboxes, self.verdicts, self.begun = {}, {}, {}, []
        self.most = Counter()  # seats that were ever in use at once
        self.pending = None  # if a mapping, tasks wait in it and do not start
        self.listening = {}  # the inboxes of the channels that are open

    def open(self, uid, inbox):
        self.inboxes[uid] = inbox
        return Channel(self, uid)

    def workers(self):
        with self.lock:
            running = [
                {"uid": task.study, "study": study.name, "number": task.number} for task, study in self.running.values()
            ]
        return [WorkerInfo("worker", "host", self.slots, "ready", ["formulas"], running)] if self.slots else []

    def start(self, task, study):
        with self.lock:
            self.running[study.name, task.number] = task, study
            self.begun.append((study.name, task.design))
            self.most |= sum((Counter(each.evaluator.needs) for _, each in self.running.values()), Counter())
        self.inboxes[task.study](Started(task.study, task.number, task.attempt, HERE))

    def end(self, key, outcome=None):
        task, _ = self.running[key]
        inbox = wait_for(lambda: self.listening.get(task.study))
        with self.lock:
            del self.running[key]
        outcome = outcome or Outcome({"f": sum((value - 1) ** 2 for value in task.design.values())})
        inbox(Finished(task.study, task.number, task.attempt, HERE, design=task.design, outcome=outcome))

    def end_oldest(self, outcome=None):
        self.end(wait_for(lambda: next(iter(self.running.copy()), None)), outcome)

    def counts(self):
        return Counter(name for name, _ in self.running.copy())

    def reaches(self, **counts):
        wait_for(lambda: self.counts() == Counter(counts), what=f"these runs: {counts}")

    def log(self, uid, number, worker):
        return LogPiece("step 7: diverging", "")

    trouble = staticmethod(lambda: None)
    with_mail = set


class Channel:
    def __init__(self, cluster, uid):
        self.cluster, self.uid = cluster, uid

    def send(self, plan, tasks):
        for task in tasks:
            if self.cluster.pending is None:
                self.cluster.start(task, plan.study)
            else:
                self.cluster.pending[task.number] = task, plan.study

    def recall(self, numbers):
        for number in set(numbers) & set(self.cluster.pending or ()):
            self.cluster.inboxes[self.uid](self.cluster.pending.pop(number)[0].withdrawn())

    def recover(self, plan, tasks):
        for task in tasks:
            if (plan.study.name, task.number) not in self.cluster.running:
                self.cluster.inboxes[self.uid](task.withdrawn())
        self.cluster.listening[self.uid] = self.cluster.inboxes[self.uid]

    def close(self):
        self.cluster.listening.pop(self.uid, None)

    def settle(self, closed, fates):
        self.cluster.verdicts |= {(self.uid, number): verdict for number, verdict in closed.items()}

    tick = staticmethod(lambda *_: None)
    held_up = False


class Site(Catalog):
    def submit(self, name, needs=None, owner=None, **changes):
        evaluator = STUDY["evaluator"] | ({"needs": needs} if needs else {})
        stored, _ = open_study(
            self.database, Offer(parse_study(STUDY | {"name": name, "evaluator": evaluator} | changes), {})
        )
        self.execute(sa.update(studies).where(studies.c.name == name).values(owned_by=owner))
        return stored.uid

    def serve(self, pool, address="redis://here:6379/0", lease=30, notify=None, **resources):
        return Service(self.database, pool, lease, address=address, rules=Rules(resources, notify))

    def execute(self, statement):
        with self.database.writing() as connection:
            result = connection.execute(statement)
            return result.all() if result.returns_rows else None

    def when(self, name, **expected):
        """The study's summary, once it has these values."""
        return wait_for(lambda: expected.items() <= (now := self.status(name)).items() and now, what=str(expected))


@contextlib.contextmanager
def opened(location, monkeypatch):
    monkeypatch.setattr(service, "_ROUND_SECONDS", (0.05, 0.05))
    monkeypatch.setattr(waiting, "DELAYS", dict.fromkeys(waiting.DELAYS, 0.0))
    with contextlib.closing(Database(location)) as database:
        yield Site(database)


@pytest.fixture
def site(tmp_path, monkeypatch):
    with opened(str(tmp_path / "site.db"), monkeypatch) as found:
        yield found


@pytest.fixture
def any_site(db, monkeypatch):
    """On each kind of database."""
    with opened(db, monkeypatch) as found:
        yield found
