"""A coordinator, a worker or a client of another release gets one clear message."""

import sys

import pytest

from evosift.models.release import RELEASE
from tests.support.servers import wait_for

STUDY = {"name": "s", "evaluator": {"problem": "sphere", "dimension": 2}, "budget": 3}
OTHER = "from evosift.models import release; release.RELEASE = '9.9'; from evosift.cli import main; main()"


@pytest.fixture
def other(lab, monkeypatch):
    """Calls one of the lab's methods with a program of release 9.9."""

    def call(method, *arguments, **keywords):
        with monkeypatch.context() as patch:
            patch.setattr(lab, "command", [sys.executable, "-P", "-c", OTHER])
            return method(*arguments, **keywords)

    return call


def test_a_client_of_another_release_changes_nothing(lab, other):
    server = lab.serve()
    error = other(lab.call, "submit", lab.write("s.json", STUDY), "--server", server.url, code=1).stderr
    assert error == (
        f"the server {server.url} has evosift {RELEASE}, and this client has 9.9; install the same release on both\n"
    )
    assert server.client.studies() == []


def test_a_worker_of_another_release_is_named_and_runs_nothing(lab, other):
    redis = lab.redis()
    server = lab.serve("--broker", redis.url)
    stranger = other(lab.worker, redis.url)
    server.client.submit(STUDY)
    words = f"the worker has evosift 9.9, and the coordinator has {RELEASE}; install the same release on both"
    wait_for(lambda: any(words in notice for notice in server.client.status("s")["notices"]))
    assert [worker["trouble"] for worker in server.client.workers()] == [words]
    lab.worker(redis.url)
    assert server.client.wait("s", timeout=120)["counts"]["done"] == 3
    workers = {server.client.evaluation("s", number)["attempts"][-1]["worker"] for number in (1, 2, 3)}
    assert not any(name.endswith(f"-{stranger.pid}") for name in workers)
