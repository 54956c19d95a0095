"""Celery's own command line and Flower, against a real worker."""

import json
import subprocess
import sys
import urllib.request

from tests.acceptance.test_redis import ACL, MANUAL, set_user
from tests.support.servers import free_port, listening, wait_for

CELERY = [sys.executable, "-P", "-m", "celery", "-A", "evosift.celery"]
CHANNELS = MANUAL.partition("## Celery's tools")[2].partition("ACL SETUSER evosift ")[2].partition("\n")[0].split()
SCRIPT = 'while [ ! -e "$GO" ]; do sleep 0.1; done; [ {{x}} = 1 ] && echo "f = 7" > out'


def test_they_see_a_worker_whose_slots_are_all_busy(lab):
    redis = lab.redis()
    url = set_user(redis, *ACL)
    assert "lets this user have no channels" in lab.call("worker", "--broker", url, "--events", code=2).stderr
    set_user(redis, *CHANNELS)
    lab.env |= {"EVOSIFT_BROKER": url, "GO": str(lab.folder / "go")}
    port = free_port()

    def celery(*arguments):
        return subprocess.run([*CELERY, *arguments], env=lab.env, capture_output=True, text=True, check=True).stdout

    def flower(path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{port}/api/{path}", timeout=60) as response:
            return json.load(response)

    def states():
        return sorted(task["state"] for task in flower("tasks").values() if task["state"] != "REJECTED")

    command = [*CELERY, "flower", "--address=127.0.0.1", f"--port={port}"]
    with subprocess.Popen(command, env=lab.env | {"FLOWER_UNAUTHENTICATED_API": "true"}) as process:
        try:
            wait_for(lambda: listening(port), 120, "Flower")
            worker = lab.worker(url, "--allow-commands", "--slots", 2, "--events")
            study = {"name": "wing", "variables": {"x": {"choices": [1, 2]}}, "objectives": {"f": "minimize"}}
            study |= {"evaluator": {"command": ["sh", "-c", SCRIPT], "result": "out"}, "algorithm": "grid", "budget": 2}
            lab.start("run", lab.write("wing.json", study))
            wait_for(lambda: states() == ["STARTED", "STARTED"], 120)

            ((name, active),) = json.loads(celery("inspect", "--timeout", "3", "active", "--json")).items()
            assert name.startswith("evosift@") and name.endswith(f"-{worker.pid}")
            assert sorted((t["kwargs"]["study"], t["kwargs"]["task"]["number"]) for t in active) == [
                ("wing", 1),
                ("wing", 2),
            ]
            assert "pong" in celery("inspect", "--timeout", "60", "--destination", name, "ping")
            stats = json.loads(celery("inspect", "--timeout", "60", "--destination", name, "stats", "--json"))
            assert stats[name]["pool"]["max-concurrency"] == 2 and "PASSWORD" not in str(stats)

            lab.write("go", "")
            wait_for(lambda: states()[:2] == ["FAILURE", "SUCCESS"])
            shown = {task["args"]: task["result"] or task["exception"] for task in flower("tasks").values()}
            assert shown["('wing', 1)"] == "{'f': 7.0}" and "ended with exit code 1" in shown["('wing', 2)"]
        finally:
            process.terminate()
    subprocess.run([*CELERY, "control", "shutdown"], env=lab.env, capture_output=True)
    assert worker.wait(60) == 0 and "Traceback" not in worker.output()
