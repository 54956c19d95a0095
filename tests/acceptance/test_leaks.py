"""With default settings, no secret reaches another user of the host, of Redis or of the read token."""

import json
import os
import stat
from pathlib import Path

import pytest

import evosift
from evosift.models.secrets import MASK
from tests.support.lab import TOKEN
from tests.support.servers import wait_for

STUDY = {"name": "s", "variables": {"t": {"min": 1, "max": 4}}, "objectives": {"f": "minimize"}, "algorithm": "random"}
SCRIPT = """set -x; : "$LICENCE_KEY" "$DB_PASSWORD" "$AWS_SECRET_ACCESS_KEY" "$2"
env > env.txt; test {{t:.17g}} != 1 && echo f = 1"""


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def test_no_answer_of_the_server_holds_a_secret_and_a_masked_definition_can_be_revised(lab):
    lab.env |= {"DB_PASSWORD": "hush-asked-for", "AWS_SECRET_ACCESS_KEY": "hush-inherited"}
    server = lab.serve("--allow-commands")
    evaluator = {
        "command": ["sh", "run.sh", "--password", "hush-argument"],
        "templates": ["run.sh"],
        "env": {"LICENCE_KEY": "hush-in-study", "DB_PASSWORD": "${DB_PASSWORD}", "MESH": "coarse"},
        "result": "simulator.log",
        "collect": ["env.txt"],
    }
    files = {"attachments": {"run.sh": SCRIPT}}
    client = server.client
    client.submit(STUDY | {"evaluator": evaluator, "start": [{"t": 1}, {"t": 2}], "budget": 2} | files)
    assert client.wait("s", 60)["counts"] == {"done": 1, "failed": 1, "running": 0, "queued": 0}

    shown = client.definition("s")
    assert shown["evaluator"]["env"] == {"LICENCE_KEY": MASK, "DB_PASSWORD": "${DB_PASSWORD}", "MESH": "coarse"}
    assert client.submit(shown | files)["revisions"] == []
    with pytest.raises(evosift.InputError, match="stands for a value that is not known here"):
        client.submit(shown | files | {"name": "copy"})
    shown["evaluator"]["env"]["LICENCE_KEY"] = "hush-renewed"
    with pytest.raises(evosift.InputError, match="LICENCE_KEY: has another secret") as refusal:
        client.submit(shown | files)
    client.submit(shown | files, revise=True, harmless=True)

    lab.call("report", "s", "--server", server.url)
    seen = [client.status("s"), client.definition("s"), client.evaluation("s", 1), client.evaluation("s", 2)]
    texts = [json.dumps(seen), *client.export("s", "json"), *client.export("s"), str(refusal.value), server.output()]
    texts += [(lab.folder / "s.html").read_text(), client.file("s", 2, "env.txt").decode()]
    assert [text for text in texts if "hush-" in text] == []
    assert f"+ : {MASK} {MASK} {MASK} {MASK}\n" in seen[2]["log"]
    assert "hush-in-study" in (lab.folder / "runs/s/2/env.txt").read_text()  # the simulator had the real one


def test_a_server_keeps_its_database_its_runs_and_its_token_from_other_users(lab):
    del lab.env["EVOSIFT_TOKEN"]
    (lab.folder / "runs").mkdir()
    server = lab.serve("--allow-commands")
    token = (lab.folder / "evosift.db.token").read_text().strip()
    client = evosift.Client(server.url, token)
    evaluator = {"command": "sh -c 'echo f = 1'", "files": ["licence.key"], "result": "simulator.log"}
    client.submit(STUDY | {"evaluator": evaluator, "budget": 1, "attachments": {"licence.key": "hush-licence"}})
    client.wait("s", 60)
    assert token not in server.output()
    assert [mode(lab.folder / name) for name in ("evosift.db", "runs/s", "runs/.spool", "runs/s/1/licence.key")] == [
        *(0o600, 0o700, 0o700, 0o600)
    ]
    client.delete("s")
    assert b"hush-licence" not in (lab.folder / "evosift.db").read_bytes()


def test_a_setgid_work_folder_is_shared_with_its_group_and_a_local_run_follows_the_umask(lab):
    (shared := lab.folder / "shared").mkdir()
    shared.chmod(0o2775)
    lab.worker(lab.redis().url, "--work-dir", "shared")
    lab.worker(lab.redis().url, "--work-dir", "own")
    assert (mode(shared / ".spool") & 0o777, mode(lab.folder / "own")) == (0o750, 0o700)
    evaluator = {"command": "sh -c 'echo f = 1'", "result": "simulator.log"}
    lab.call("run", lab.write("s.json", STUDY | {"evaluator": evaluator, "budget": 1}))
    assert (mode(lab.folder / "evosift.db"), mode(lab.folder / "runs/s")) == (0o644, 0o755)
    evaluator["env"] = {"API_TOKEN": "hush-hush"}
    lab.call("run", lab.write("s.json", STUDY | {"evaluator": evaluator, "budget": 1}), "--db", "secret.db")
    assert mode(lab.folder / "secret.db") == 0o600


@pytest.mark.parametrize("command", [["worker"], ["serve", "--port", "0"]])
def test_with_commands_a_redis_that_lets_anyone_in_is_refused(lab, command):
    redis = lab.redis("--user", "evosift", "on", ">hush", "~*", "+@all")
    error = lab.call(*command, "--allow-commands", "--broker", redis.url, code=2).stderr
    assert "is given no password" in error
    assert "--allow-open-broker" in error
    with_password = redis.url.replace("//", "//evosift:hush@")
    assert "also serves clients" in lab.call(*command, "--allow-commands", "--broker", with_password, code=2).stderr


def test_a_worker_takes_nothing_from_an_open_redis_that_was_away_at_its_start(lab):
    lab.open_broker, redis = False, lab.redis("--user", "evosift", "on", ">hush", "~*", "+@all")
    redis.stop()
    worker = lab.worker(redis.url.replace("//", "//evosift:hush@"), "--allow-commands")
    redis.start()
    evaluator = {"command": ["touch", str(lab.folder / "ran")]}
    stranger = lab.start(
        "run", lab.write("s.json", STUDY | {"evaluator": evaluator, "budget": 1}), "--broker", redis.url
    )
    wait_for(lambda: "also serves clients" in worker.output() and "also serves clients" in stranger.output())
    assert not (lab.folder / "ran").exists()


def test_a_locked_redis_is_taken_and_its_password_is_not_in_the_process_list(lab):
    lab.open_broker, url = False, lab.redis("--requirepass", "hush").url.replace("//", "//:hush@")
    server, worker = lab.serve("--broker", url, "--allow-commands"), lab.worker(url, "--allow-commands")
    evaluator = {"command": "sh -c 'sleep 1; echo f = 1'", "result": "simulator.log"}
    study = lab.write("s.json", STUDY | {"evaluator": evaluator, "budget": 2})
    client = lab.start("submit", study, "--wait", "--server", server.url, f"--token={TOKEN}")
    wait_for(server.client.studies)
    titles = [Path(f"/proc/{process.pid}/cmdline").read_text() for process in (server, worker, client)]
    assert all("evosift" in title and "hush" not in title and TOKEN not in title for title in titles), titles
    assert client.wait(60) == 0


def test_a_copied_mask_does_not_reach_a_simulator_that_runs_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    evaluator = {"command": ["sh", "-c", "touch ../../../ran; echo f = {{t}}"], "env": {"LICENCE_KEY": MASK}}
    with pytest.raises(evosift.InputError, match=r"not known here, at \S*LICENCE_KEY"):
        evosift.run(STUDY | {"evaluator": evaluator | {"result": "simulator.log"}, "budget": 2})
    assert not list(tmp_path.rglob("ran"))
