"""Redis as people really have it: old, restricted, full, far away, and failing over. No trouble may be silent."""

import base64
import hashlib
import json
import os
import random
import re
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from redis import Redis

from evosift.models.errors import InputError
from evosift.workers.broker import _LOCK_SECONDS, Broker
from tests.support import servers
from tests.support.programs import missing
from tests.support.relay import Relay
from tests.support.servers import wait_for
from tests.support.witness import Witness

LEASE = 2
MANUAL = (Path(__file__).parents[2] / "docs/redis.md").read_text()
ACL = re.search(r"ACL SETUSER evosift (.*?)\n```", MANUAL, re.DOTALL)[1].replace("\\\n", "").replace("'", "").split()
COMMANDS = [rule[1:] for rule in ACL if rule.startswith("+")]


def admin(redis):
    return Redis.from_url(redis.url, protocol=2, single_connection_client=True)


def set_user(redis, *rules):
    admin(redis).execute_command("ACL", "SETUSER", "evosift", *rules)
    return f"redis://evosift:PASSWORD@127.0.0.1:{redis.port}/1"


def relay(lab, redis, rate=None):
    lab.servers.append(Relay(redis.port, rate))
    return lab.servers[-1]


def cluster(lab, url, *worker_options):
    server = lab.serve("--broker", url, "--allow-commands", "--lease", LEASE)
    return server, lab.worker(url, "--allow-commands", *worker_options)


def health(server):
    try:
        response = urllib.request.urlopen(f"{server.url}/healthz", timeout=60)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, json.load(response)["broker"]


def says(server, words, study="study"):
    """Waits for all three signs of trouble."""
    wait_for(lambda: words in str(server.client.status(study)["notices"]), what=f"a notice of {words}")
    wait_for(lambda: health(server) == (503, False))
    assert words in server.output()


def finishes(server, evaluations, study="study"):
    summary = server.client.wait(study, timeout=90)
    assert (summary["counts"]["done"], summary["notices"]) == (evaluations, [])
    wait_for(lambda: health(server) == (200, True))
    assert "Traceback" not in server.output()
    return summary


def with_file(size, name="study"):
    """A study whose simulator fails unless the file has come whole."""
    data = random.Random(1).randbytes(size)
    script = f"echo '{hashlib.md5(data).hexdigest()}  mesh' | md5sum -c && echo '{{\"f\": 1}}' > result.json"
    return {
        "name": name,
        "variables": {"x": {"min": 0, "max": 1}},
        "objectives": {"f": "minimize"},
        "evaluator": {"command": ["sh", "-c", script], "files": ["mesh"]},
        "algorithm": "random",
        "budget": 2,
        "attachments": {"mesh": {"base64": base64.b64encode(data).decode()}},
    }


@pytest.mark.parametrize("command", [["serve", "--port", 0], ["worker"]], ids=["serve", "worker"])
def test_the_commands_refuse_a_redis_that_cannot_work(lab, command):
    clustered, plain = lab.redis("--cluster-enabled", "yes", "--cluster-port", servers.free_port()), lab.redis()
    for url, cause in [
        (clustered.url, "is in cluster mode"),
        (set_user(plain, *ACL, "-brpop"), "does not let this user run BRPOP"),
    ]:
        process = lab.start(*command, "--broker", url)
        assert process.wait(60) == 2
        assert cause in process.output()


def test_each_right_in_the_manual_is_checked_at_the_start(lab):
    redis = lab.redis()
    assert Broker(set_user(redis, *ACL)).check() is None
    assert not Redis(port=redis.port, db=1).keys()
    for command in COMMANDS:
        with pytest.raises(InputError, match=f"does not let this user run {command.upper()};"):
            Broker(set_user(redis, *ACL, f"-{command}")).check()
    with pytest.raises(InputError, match="does not let this user use the keys"):
        Broker(set_user(redis, *ACL, "resetkeys", "~other:*")).check()


def test_cluster_mode_is_found_without_info_and_in_any_database(lab):
    redis = lab.redis("--cluster-enabled", "yes", "--cluster-port", servers.free_port())
    limited = set_user(redis, *ACL)
    with pytest.raises(InputError, match="is in cluster mode"):
        Broker(limited.removesuffix("/1")).check()
    with pytest.raises(InputError, match=r"is in cluster mode|has no database of that number"):  # Redis, or Valkey 9
        Broker(limited).check()


def test_a_renamed_command_and_a_replica_are_refused(lab, monkeypatch):
    primary = lab.redis("--rename-command", "EVAL", "")
    with pytest.raises(InputError, match="has no command EVAL"):
        Broker(primary.url).check()
    monkeypatch.setattr("evosift.workers.broker._FAILOVER_SECONDS", 0.5)
    with pytest.raises(InputError, match="is a read-only replica"):
        Broker(lab.redis("--replicaof", "127.0.0.1", primary.port).url).check()


def test_the_manuals_rights_are_enough_and_the_loss_of_one_is_told(lab):
    redis, witness = lab.redis(), Witness(lab.folder)
    server, worker = cluster(lab, set_user(redis, *ACL))
    set_user(redis, "-lpush")  # only dispatch needs it
    server.client.submit(witness.study(3))
    says(server, "does not let this user run LPUSH")

    set_user(redis, "+lpush", "-xadd")  # only workers need it
    says(server, f"{worker.pid} cannot take work: the broker redis://127.0.0.1:{redis.port}/1 does not let")
    assert [(each["state"], "XADD" in each["trouble"]) for each in server.client.workers()] == [("cut off", True)]

    set_user(redis, "+xadd", "-xread")  # only the reading of reports needs it
    says(server, "does not let this user run XREAD")

    admin(redis).execute_command("ACL", "LOG", "RESET")
    set_user(redis, "+xread")
    assert finishes(server, 3)["interrupted"] == 0
    assert witness.count("start") == 3
    assert {entry["object"] for entry in admin(redis).acl_log()} <= {"xread", "info", "client|setinfo"}


def test_maxclients_is_told_by_the_coordinator_and_by_a_worker(lab):
    redis, witness = lab.redis(), Witness(lab.folder)
    server, worker = cluster(lab, redis.url)
    client = admin(redis)
    (consumer,) = wait_for(lambda: [each for each in client.client_list() if each["psub"] == "1"])
    client.config_set("maxclients", 1)
    client.client_kill_filter(_id=consumer["id"])
    server.client.submit(witness.study(2))
    says(server, "raise its maxclients")
    wait_for(lambda: re.search("this worker cannot take work: .* raise its maxclients", worker.output()))
    client.config_set("maxclients", 1000)
    finishes(server, 2)
    wait_for(lambda: [each["state"] for each in server.client.workers()] == ["ready"])


def test_a_worker_takes_no_commands_from_a_redis_that_has_lost_its_password(lab):
    redis, witness = lab.redis(), Witness(lab.folder)
    client, url = admin(redis), f"redis://default:PASSWORD@127.0.0.1:{redis.port}/0"
    client.config_set("requirepass", "PASSWORD")
    lab.open_broker = False
    worker = lab.worker(url, "--allow-commands")
    wait_for(lambda: any(each["psub"] == "1" for each in client.client_list()))
    client.config_set("requirepass", "")
    time.sleep(_LOCK_SECONDS)  # for which the worker trusts its last look
    lab.start("run", lab.write("study.json", witness.study(1)), "--broker", redis.url)
    wait_for(lambda: re.search("cannot take work: .* also serves clients that give no password", worker.output()))
    assert witness.count("start") == 0


class OldRedis(servers.Redis):
    def start(self):
        self.program = Path(sys.prefix) / "redis-5.0/bin/redis-server"
        if not self.program.exists():
            missing("Redis 5.0")
        super().start()


def test_an_older_redis_is_refused_by_its_version(lab, monkeypatch):
    monkeypatch.setattr("evosift.workers.broker._OLDEST_REDIS", (100, 0))
    with pytest.raises(InputError, match=r"is Redis \d+\.\d+\.\d+; evosift needs 100\.0 or later"):
        Broker(lab.redis().url).check()


def test_the_oldest_redis_works_when_a_worker_dies(lab):
    lab.servers.append(redis := OldRedis(lab.folder / "old"))
    assert admin(redis).info()["redis_version"].startswith("5.0.")
    witness = Witness(lab.folder)
    server, worker = cluster(lab, redis.url)
    witness.hold(after=3)
    server.client.submit(witness.study(8))
    wait_for(lambda: witness.count("start") == 4)
    worker.kill()
    wait_for(lambda: not witness.alive())
    witness.release()
    second = lab.worker(redis.url, "--allow-commands")
    summary = finishes(server, 8)
    assert summary["interrupted"] == 1
    wait_for(lambda: not admin(redis).smembers("evosift:mail"))
    assert "broker" not in server.output() + second.output()


@pytest.mark.parametrize("follows", [True, False], ids=["replica follows", "replica is stale"])
def test_a_failover_behind_one_address(lab, follows):
    old, witness = lab.redis("--repl-diskless-sync-delay", 0), Witness(lab.folder)
    new = lab.redis("--replicaof", "127.0.0.1", old.port)
    address = relay(lab, old)
    server, worker = cluster(lab, address.url, "--slots", 2)
    witness.hold(after=2)
    server.client.submit(witness.study(10))
    wait_for(lambda: witness.count("start") == witness.count("finish") + 2 >= 4)
    wait_for(lambda: admin(new).keys("evosift:lease:*"))
    admin(new).replicaof("NO", "ONE")
    if follows:  # the address moves at once, so nothing ever fails for long
        address.target = new.port
        admin(old).replicaof("127.0.0.1", new.port)
    else:
        admin(old).replicaof("127.0.0.1", old.port)  # of itself, so it never hears of the new primary's writes
        says(server, "is a read-only replica")
        wait_for(lambda: "is a read-only replica" in worker.output())
        address.target = new.port
    witness.release()
    assert finishes(server, 10)["interrupted"] == 0
    assert witness.count("start") == 10


def test_a_worker_takes_work_after_redis_is_replaced_behind_a_silent_connection(lab):
    """This needs kombu 5.7."""
    old, new, witness = lab.redis(), lab.redis(), Witness(lab.folder)
    address = relay(lab, old)
    server, _ = cluster(lab, address.url)
    server.client.submit(witness.study(1, name="before"))
    finishes(server, 1, "before")
    wait_for(lambda: any(each["cmd"] == "brpop" for each in admin(old).client_list()))
    address.target = new.port
    address.silence()
    old.stop()
    server.client.submit(witness.study(2))
    finishes(server, 2)


def test_large_files_cross_a_slow_link_both_ways(lab):
    """They take 8 s each way, which is longer than the socket's timeout, the lease and the worker's patience."""
    link = relay(lab, lab.redis(), rate=5e6)
    server = lab.serve("--broker", link.url, "--allow-commands", "--lease", LEASE)
    server.client.submit(with_file(30 * 2**20))
    first = lab.worker(link.url, "--allow-commands")
    wait_for(lambda: link.carried > 45 * 2**20)
    first.terminate()  # it leaves without fetching the rest
    assert first.wait(60) == 0
    lab.worker(link.url, "--allow-commands", "--idle-exit", 6)
    assert finishes(server, 2)["interrupted"] == 0
    assert link.carried < 110 * 2**20  # 40 MiB as text: once up, and less than twice down
    assert "broker" not in server.output()


@pytest.mark.parametrize("policy", ["noeviction", "volatile-lru"])
def test_files_that_do_not_fit_in_redis_are_told_and_stop_no_other_study(lab, policy):
    redis = lab.redis("--maxmemory", "6mb", "--maxmemory-policy", policy)
    server, _ = cluster(lab, redis.url)
    server.client.submit(with_file(6 * 2**20))
    says(server, "has no room for the 8.0 MiB that the files of study take")
    server.client.submit(with_file(1000, "small"))
    assert server.client.wait("small", timeout=60)["counts"]["done"] == 2
    admin(redis).config_set("maxmemory", 0)
    finishes(server, 2)


def test_a_worker_marks_the_files_that_it_uses_and_removes_the_others(lab):
    redis, witness = lab.redis(), Witness(lab.folder)
    unused = lab.write("runs/.files/unused/mesh", "").parent
    os.utime(unused, (0, 0))
    server, _ = cluster(lab, redis.url)
    witness.hold()
    server.client.submit(witness.study(2))
    wait_for(lambda: witness.count("start") and not unused.exists())
    (used,) = lab.folder.glob("runs/.files/*")
    os.utime(used, (0, 0))
    witness.release()
    finishes(server, 2)
    assert used.stat().st_mtime > 0
