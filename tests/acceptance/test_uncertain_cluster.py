"""A study under uncertainty on PostgreSQL, Redis and a Celery worker."""

import signal
from statistics import NormalDist

from tests.support.servers import wait_for

MODEL = "def f(design):\n    return {'mass': design['wall'], 'stress': design['load'] / design['wall']}\n"
STUDY = {
    "name": "plate",
    "variables": {"wall": {"min": 1, "max": 4}, "load": {"normal": {"mean": 200, "deviation": 20}}},
    "objectives": {"mass": "minimize"},
    "constraints": {"stress": {"max": 100, "probability": 0.9}},
    "evaluator": {"python": "plate:f"},
    "budget": 45,
}


def test_it_survives_a_killed_coordinator_and_is_verified(lab, postgres):
    lab.write("plate.py", MODEL)
    redis = lab.redis()
    options = "--db", postgres.new_database(), "--broker", redis.url, "--allow-commands", "--lease", 2
    server = lab.serve(*options)
    lab.worker(redis.url, "--allow-commands", "--slots", 3)
    server.client.submit(lab.write("plate.json", STUDY))
    wait_for(lambda: server.client.status("plate")["counts"]["done"] >= 4)
    server.send_signal(signal.SIGKILL)
    server.wait(30)
    client = lab.serve(*options).client
    best = client.wait("plate", timeout=200)["best"]
    wall, claim = best["design"]["wall"], best["probabilities"]["stress"]
    truth = NormalDist(200, 20).cdf(100 * wall)
    assert best["feasible"] and best["design"]["load"] == 200 and 0.9 <= truth < 0.93
    assert abs(claim["value"] - truth) < 0.01

    before = len(client.evaluations("plate"))
    client.verify("plate", 40, at=best["number"])
    summary = client.wait("plate", timeout=200)
    drawn = [run for run in client.evaluations("plate")[before:] if run["design"]["wall"] == wall]
    counted = summary["best"]["verification"]
    assert counted["runs"] == len(drawn) == summary["free"] == 40
    assert counted["probabilities"]["stress"]["broken"] == sum(run["outputs"]["stress"] > 100 for run in drawn)
