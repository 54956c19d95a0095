"""What keeps the commands quick, without a clock: what they load, and how often a waiting one reads the front."""

import re
from contextlib import closing

import pytest

from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.reading.reader import state_of
from evosift.models import polling
from tests.support.lab import Lab

STUDY = {"name": "beam", "evaluator": {"problem": "welded-beam"}, "algorithm": "lhs", "budget": 40}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("quick")) as lab:
        lab.call("run", lab.write("study.json", STUDY))
        yield lab


def loaded(lab, *command):
    listing = lab.call(*command, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    return set(re.findall(r"^import time:.*\| +(\S+)$", listing, re.MULTILINE))


def test_a_status_loads_neither_numpy_nor_pydantic(finished):
    modules = loaded(finished, "status", "beam")
    assert "sqlalchemy" in modules
    assert not modules & {"numpy", "pydantic", "yaml", "httpx"}


def test_a_follower_rests_longer_without_news_and_never_after_a_new_state(monkeypatch):
    clock, reads, follower = [0.0], [], polling.Follower()
    monkeypatch.setattr(
        polling, "time", type("Time", (), dict.fromkeys(["monotonic", "thread_time"], lambda: clock[0]))
    )

    def read_at(seconds, stamp, state="running"):
        def read():
            clock[0] += 0.1
            reads.append(seconds)
            return {"state": state}

        clock[0] = seconds
        assert follower.summary({"state": state, "stamp": stamp}, read) == {"state": state}
        return seconds in reads

    assert [read_at(0, "a"), read_at(1, "a"), read_at(50, "a"), read_at(102, "a")] == [True, True, False, True]
    assert [read_at(103, "b"), read_at(107, "b"), read_at(107.2, "b", "finished")] == [False, True, True]


def test_the_passing_of_time_is_no_news(finished):
    with closing(Database(str(finished.folder / "evosift.db"))) as database:
        stored = queries.stored_study(database, "beam")
    before = state_of(stored)
    vars(stored.progress).update(seconds=1e6, searching=1e3, clocked=1e9)
    assert state_of(stored) == before
    stored.progress.running += 1
    assert state_of(stored) != before


def test_a_state_has_a_new_stamp_after_news(tmp_path):
    with Lab(tmp_path) as lab:
        client = lab.serve().client
        client.submit(STUDY | {"budget": 3})
        assert client.wait("beam")["counts"]["done"] == 3
        client.extend("beam", 4)
        before = client.state("beam")
        assert client.wait("beam")["counts"]["done"] == 4
        client.exclude("beam", [1])
        after = client.state("beam")
        assert after["state"] == "finished" and after["stamp"] != before["stamp"]
