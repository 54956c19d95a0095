"""The HTTP API of a real server, with local slots."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import requests
from prometheus_client.parser import text_string_to_metric_families
from redis import Redis

import evosift
from evosift.models import limits
from tests.support.lab import TOKEN, Lab
from tests.support.servers import Postgres, wait_for

pytestmark = pytest.mark.xdist_group("api")

TRUSS = {"evaluator": {"problem": "three-bar-truss"}, "algorithm": "random", "budget": {"evaluations": 25}}
RIG = {
    "variables": {"x": {"min": 0, "max": 1}},
    "objectives": {"f": "maximize"},
    "evaluator": {"external": True},
    "budget": 4,
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("api")) as lab:
        yield lab.serve("--slots", 2, env={"EVOSIFT_READ_TOKEN": "look"})


def call(server, method, path, token=TOKEN, **arguments):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return requests.request(method, server.url + path, headers=headers, timeout=60, **arguments)


def refusal(response, status):
    assert response.status_code == status, response.text
    assert set(response.json()["error"]) - {"hints"} == {"code", "message", "problems"}
    return response.json()["error"]


def test_submitting_is_safe_to_repeat_and_the_budget_can_be_raised(server):
    study = TRUSS | {"name": "again"}
    with ThreadPoolExecutor(4) as pool:
        codes = pool.map(lambda _: call(server, "POST", "/api/v1/studies", json=study).status_code, range(4))
    assert sorted(codes) == [200, 200, 200, 201]
    assert server.client.wait("again", timeout=60)["counts"]["done"] == 25
    changed = refusal(call(server, "POST", "/api/v1/studies", json=study | {"seed": 2}), 409)
    assert changed["problems"] == [{"field": "seed", "message": "was 1, is now 2"}]
    refusal(call(server, "PATCH", "/api/v1/studies/again", json={"budget": {"evaluations": 3}}), 409)
    refusal(call(server, "POST", "/api/v1/studies/again/pause"), 409)

    assert server.client.extend("again", 31)["state"] in ("running", "finished")
    assert server.client.wait("again", timeout=60)["counts"]["done"] == 31
    numbers, query = [], {"limit": 7}
    while query.get("after", 0) is not None:
        page = call(server, "GET", "/api/v1/studies/again/evaluations", params=query).json()
        numbers += [record["number"] for record in page["evaluations"]]
        query["after"] = page["next"]
    assert numbers == list(range(1, 32))

    metrics = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(call(server, "GET", "/metrics", token="look").text)
        for sample in family.samples
    }
    assert metrics["evosift_evaluations", "done", "again"] == 31
    assert metrics[("evosift_slots",)] == 2


def test_the_servers_two_tokens_come_from_its_environment(server):
    refusal(call(server, "GET", "/api/v1/studies", token=None), 401)
    assert call(server, "GET", "/api/v1/studies", token="look").status_code == 200
    refusal(call(server, "POST", "/api/v1/studies", token="look", json=TRUSS), 403)
    assert call(server, "GET", "/healthz", token=None).json() == {"status": "ok", "database": True, "broker": True}


def test_a_token_is_made_at_the_first_start_and_kept_out_of_logs(lab):
    first = lab.serve(env={"EVOSIFT_TOKEN": ""})
    path = lab.folder / "evosift.db.token"
    token = path.read_text().strip()
    assert path.stat().st_mode & 0o077 == 0
    first.end()
    second = lab.serve(env={"EVOSIFT_TOKEN": ""})
    assert evosift.Client(second.url, token).studies() == []
    assert token not in first.output() + second.output()


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (TRUSS | {"budgte": 3}, 400, 'budgte: unknown key; did you mean "budget"?'),
        (
            TRUSS | {"algorithm": {"name": "cma", "parent": 3}},
            400,
            'algorithm.parent: unknown key; did you mean "parents"?',
        ),
        (TRUSS | {"name": "../up"}, 400, "name: use letters"),
        (RIG | {"name": "r", "evaluator": {"command": ["true"]}}, 403, "--allow-commands"),
        (RIG | {"name": "r", "evaluator": {"python": "os:abort"}}, 403, "--allow-commands"),
        (RIG | {"name": "r", "evaluator": {"command": ["true"]}, "attachments": {"../x": ""}}, 400, "attachments"),
        (RIG | {"name": "r", "warm_start": {"csv": "old.csv"}}, 400, "old.csv did not come with the study"),
        (RIG | {"name": "r", "variables": {f"x{i}": 1 for i in range(limits.VARIABLES + 1)}}, 400, "at most 5000"),
        ("[" * 100_000, 400, "nested"),
        (
            "a: &a [x, x]\n"
            + "".join(f"{'a' * (i + 1)}: &{'a' * (i + 1)} [*{'a' * i}, *{'a' * i}]\n" for i in range(1, 18)),
            400,
            "alias",
        ),
        ("#" * (limits.STUDY_BYTES + 1), 413, "send a larger study as JSON"),
        ('{"name": NaN}', 400, "NaN"),
        ("", 400, "nothing in it"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_bad_study_is_refused_with_its_cause(server, body, status, message):
    response = call(server, "POST", "/api/v1/studies", data=body if isinstance(body, str) else json.dumps(body))
    assert message in refusal(response, status)["message"]


def test_other_errors_have_the_same_format(server):
    refusal(call(server, "POST", "/api/v1/studies", data=b"{" + b" " * limits.BODY_BYTES), 413)
    refusal(call(server, "GET", "/api/v1/nothing"), 404)
    refusal(call(server, "GET", "/api/v1/studies/%00"), 404)
    refusal(call(server, "DELETE", "/api/v1/studies"), 405)
    assert refusal(call(server, "GET", "/api/v1/studies?limit=0"), 400)["problems"][0]["field"] == "limit"


def test_two_thousand_variables_run(server):
    server.client.submit({"name": "wide", "evaluator": {"problem": "sphere", "dimension": 2000}, "budget": 5})
    assert len(server.client.wait("wide", timeout=120)["best"]["design"]) == 2000


def test_a_client_evaluates_by_ask_and_tell(server):
    client = server.client
    client.submit(RIG | {"name": "rig", "parallel": 2})
    first, second = client.ask("rig"), client.ask("rig")
    assert client.ask("rig") is None
    with pytest.raises(evosift.InputError, match='wrote no "f"'):
        client.tell("rig", first["number"], {"g": 1})
    assert client.tell("rig", first["number"], {"f": np.float32(2.5)})["outputs"] == {"f": 2.5}
    assert client.tell("rig", first["number"], {"f": 2.5})["outputs"] == {"f": 2.5}
    assert client.tell("rig", second["number"], None, "specimen broke")["reason"].endswith("specimen broke")
    assert client.tell("rig", client.ask("rig")["number"], {"f": float("nan")})["state"] == "failed"
    client.tell("rig", client.ask("rig")["number"], {"f": 1})
    summary = client.wait("rig", timeout=30)
    assert (summary["counts"]["done"], summary["counts"]["failed"], summary["best"]["number"]) == (2, 2, 1)
    assert client.ask("rig") is None
    with pytest.raises(evosift.InputError, match="no evaluation 9"):
        client.tell("rig", 9, {"f": 1})


def test_an_unanswered_proposal_is_offered_again_and_a_late_answer_still_counts(server):
    client = server.client
    client.submit(RIG | {"name": "slow", "evaluator": {"external": True, "expires": 0.5}, "parallel": 1})
    first = client.ask("slow")
    assert wait_for(lambda: client.ask("slow")) == first
    wait_for(lambda: client.status("slow")["interrupted"] == 2)
    client.cancel("slow")
    assert client.tell("slow", 1, {"f": 3})["state"] == "done"
    assert client.status("slow")["best"]["outputs"] == {"f": 3}


def test_proposals_survive_a_restart_of_the_server(lab):
    server = lab.serve()
    server.client.submit(RIG | {"name": "rig"})
    proposal = server.client.ask("rig")
    server.kill()
    client = lab.serve().client
    assert client.ask("rig")["number"] == 2
    assert client.tell("rig", 1, {"f": 1})["design"] == proposal["design"]


def test_one_broken_study_does_not_stop_the_others(lab):
    lab.write("plugin/broken-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: broken\nVersion: 1\n")
    lab.write("plugin/broken-1.dist-info/entry_points.txt", "[evosift.algorithms]\nbroken = broken:Broken\n")
    source = "from evosift.coordinator.search.algorithms.random_search import RandomSearch\n"
    lab.write("plugin/broken.py", source + "class Broken(RandomSearch):\n    def tell(self, *_): 1 / 0\n")
    client = lab.serve(env={"PYTHONPATH": str(lab.folder / "plugin")}).client
    client.submit(TRUSS | {"name": "bad", "algorithm": "broken", "budget": 900})
    client.submit(TRUSS | {"name": "good", "budget": 100})
    broken = client.wait("bad", timeout=60)
    assert (broken["state"], broken["error"]) == (
        "failed",
        "broken cannot go on: it raised ZeroDivisionError: division by zero",
    )
    assert (broken["counts"]["running"], broken["counts"]["queued"]) == (0, 0)
    assert client.wait("good", timeout=60)["counts"]["done"] == 100


def test_health_follows_the_broker_and_the_database(lab, request):
    redis, postgres = lab.redis(), Postgres()
    request.addfinalizer(postgres.remove)
    server = lab.serve("--broker", redis.url, "--db", postgres.new_database())
    with Redis.from_url(redis.url) as client:
        client.config_set("maxmemory", 1)
    wait_for(lambda: not call(server, "GET", "/healthz").json()["broker"])
    for part, name in ((redis, "broker"), (postgres, "database")):
        part.stop()
        wait_for(lambda name=name: not call(server, "GET", "/healthz").json()[name])
        assert call(server, "GET", "/healthz").status_code == 503
        assert f"evosift_{name}_up 0.0" in call(server, "GET", "/metrics").text
        assert call(server, "GET", "/api/v1/studies").status_code == (503 if part is postgres else 200)
        part.start()
        wait_for(lambda: call(server, "GET", "/healthz").status_code == 200)


def test_the_api_matches_its_openapi_document(lab):
    server = lab.serve()
    server.client.submit(TRUSS | {"name": "truss"})
    server.client.submit({"name": "front", "evaluator": {"problem": "zdt1"}, "algorithm": "random", "budget": 9})
    server.client.submit(RIG | {"name": "rig", "budget": 500})
    # A study can match the schema and still be wrong (min above max), and short forms are read generously.
    settings = '[dictionaries]\nnames = {values = ["truss", "front", "rig"]}\n[parameters]\n'
    lab.write("schemathesis.toml", settings + '"path.name" = {dictionary = "names", probability = 0.8}\n')
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    command += ["-H", f"Authorization: Bearer {TOKEN}", "--seed=1", "--max-examples=6", "--phases=examples,fuzzing"]
    command += ["--exclude-checks=positive_data_acceptance,negative_data_rejection", "--suppress-health-check=all"]
    done = subprocess.run(command, cwd=lab.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"Tested: (\d+)", done.stdout)[1]) >= 15
    assert "Traceback" not in server.output()
