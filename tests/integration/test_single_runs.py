"""Seeing and stopping one evaluation, from the terminal."""

import json
import subprocess

import pytest

from tests.support.lab import COMMAND, TOKEN
from tests.support.servers import wait_for
from tests.support.serving import cli, serving

SCRIPT = r"""printf '\033[1mbegun\033[0m with %s \007\n' "$LICENCE_KEY"; seq 30000
until [ -e "$GATE" ]; do sleep 0.05; done; echo "f = {{x}}" | tee out.txt"""


@pytest.fixture
def server(tmp_path):
    with serving(tmp_path / "test.db", tmp_path / "runs", slots=1) as server:
        env = {"GATE": str(tmp_path / "gate"), "LICENCE_KEY": "hush-hush-hush"}
        evaluator = {"command": ["sh", "-c", SCRIPT], "result": "out.txt", "env": env}
        study = {"name": "s", "variables": {"x": {"min": 0, "max": 1, "unit": "mm"}}, "objectives": {"f": "minimize"}}
        server.client.submit(study | {"evaluator": evaluator, "algorithm": "random", "start": {"x": 0.5}, "budget": 2})
        wait_for(lambda: server.client.status("s")["counts"]["running"])
        wait_for(lambda: server.client.log("s", 1)["text"].endswith("30000\n"))
        yield server


def test_a_running_evaluation_is_shown_and_its_log_is_followed_to_the_end(server, tmp_path):
    whole = "begun with [secret] \ufffd\n" + "".join(f"{n}\n" for n in range(1, 30001))
    assert server.cli("log", "s").stdout == cli("log", "s", 1, "--db", server.database.path).stdout == whole
    shown = server.cli("show", "s", 1).stdout
    assert shown.startswith("evaluation 1: running\n")
    assert all(part in shown for part in ("  x  0.5 mm\n", "attempt 1: running on ", "  30000\n"))
    assert "1 of 1 slot busy" in (listed := server.cli("workers").stdout)
    assert "  slot 1  s  evaluation 1" in listed
    server.client.rename("s", "t")
    assert "  slot 1  t  evaluation 1" in server.cli("workers").stdout
    server.client.rename("t", "s")
    command = [*COMMAND, "log", "s", "1", "-f", "--server", server.url, "--token", TOKEN]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as follower:
        assert "30000\n" in iter(follower.stdout.readline, "")
        (tmp_path / "gate").touch()
        assert (follower.stdout.read(), follower.stderr.read()) == ("f = 0.5\n", "evaluation 1 is done\n")
    assert "evaluation 1: done, feasible" in server.cli("show", "s", 1).stdout
    assert "has no evaluation 9" in server.cli("log", "s", 9, code=2).stderr


def test_once_the_worker_has_forgotten_a_run_the_stored_end_of_its_log_is_given(server, tmp_path):
    (tmp_path / "gate").touch()
    server.client.wait("s", timeout=60)
    with serving(server.database.path, tmp_path / "other") as other:
        done = other.cli("log", "s", 1)
    assert done.stdout.endswith("30000\nf = 0.5\n")
    assert "this is the end of the log" in done.stderr


def test_a_stopped_evaluation_fails_and_the_study_goes_on(server, tmp_path):
    assert "has no evaluation 9; nothing was stopped" in server.cli("stop", "s", 1, 9, code=2).stderr
    server.cli("stop", "s", 1)
    wait_for(lambda: server.client.status("s")["counts"]["failed"])
    (tmp_path / "gate").touch()
    assert server.client.wait("s", timeout=60)["counts"] == {"done": 1, "failed": 1, "running": 0, "queued": 0}
    record = json.loads(server.cli("show", "s", 1, "--json").stdout)
    assert (record["reason"], len(record["attempts"])) == ("was stopped by the server's token", 1)
    assert "cannot be stopped: its state is done" in server.cli("stop", "s", 2, code=2).stderr
    assert server.cli("history", "s").stdout.endswith("stop    evaluation 1\n")
