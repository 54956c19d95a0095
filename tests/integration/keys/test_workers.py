"""The same on Celery workers, whose files and environments the coordinator cannot see."""

import json

import pytest

from tests.support.desk import STUDY, deck, solver
from tests.support.servers import wait_for

EVALUATOR = deck(outputs={"f": {"column": 2}})
DECK = 'echo run >> "$CALLS"; sleep 0.1; echo 1 {{x * LOAD}} {{x * LOAD * 2}}'


@pytest.fixture
def cluster(lab):
    lab.env["CALLS"] = str(lab.folder / "calls")
    redis = lab.redis()
    lab.client = lab.serve("--broker", redis.url, "--allow-commands", "--allow-open-broker").client
    lab.join = lambda name, **env: lab.worker(
        redis.url,
        "--allow-commands",
        "--allow-open-broker",
        "--evaluators",
        name,
        "--work-dir",
        f"{name}-work",
        env=env,
    )
    lab.calls = lambda: (lab.folder / "calls").read_text().split()
    return lab


def install(lab, name, load, evaluator=EVALUATOR):
    lab.write(f"{name}/wing/evaluator.yaml", json.dumps(evaluator))
    lab.write(f"{name}/wing/deck.sh", DECK.replace("LOAD", str(load)))


def finish(lab, **changes):
    lab.client.submit(lab.write("study.json", STUDY | {"evaluator": {"use": "wing"}} | changes), revise=True)
    return lab.client.wait("s", timeout=120)


def factor(summary):
    return round(summary["best"]["outputs"]["f"] / summary["best"]["design"]["x"], 9)


def test_an_installed_evaluator_is_watched_and_a_worker_that_differs_is_named(cluster):
    install(cluster, "a", 3)
    install(cluster, "b", 4)
    cluster.join("a")
    assert factor(finish(cluster)) == 3
    odd = cluster.join("b")
    wait_for(lambda: len(cluster.client.workers()) == 2)
    summary = finish(cluster, budget=10)
    assert factor(summary) == 3 and len(cluster.calls()) == 10
    assert [f"-{odd.pid} is set aside" in notice and "deck.sh" in notice for notice in summary["notices"]] == [True]

    install(cluster, "a", 4)
    summary = finish(cluster, budget=10)
    assert (
        factor(summary) == 4 and len(cluster.calls()) == 11 and not any("aside" in each for each in summary["notices"])
    )

    for name in "ab":
        install(cluster, name, 3, deck(outputs={"f": {"column": 3}}))
    assert factor(finish(cluster, budget=10)) == 6 and len(cluster.calls()) == 11
    assert [record["stale"] for record in cluster.client.evaluations("s")] == [False] * 10 + [True]


def test_steps_are_cached_and_redone_on_workers(cluster):
    mesh = {
        "command": [
            "sh",
            "-c",
            "echo mesh >> $CALLS; sleep 0.3; echo 3 > mesh; head -c 3000000 /dev/zero > big; ln -s big link",
        ],
        "reads": [],
        "makes": ["mesh"],
    }
    evaluator = {"steps": [mesh, "sh solve.sh", "sh post.sh"], "templates": ["solve.sh"], "files": ["post.sh"]}
    evaluator |= {"result": "simulator.log", "keep": "all", "env": {"LICENCE_KEY": "${SEAT}"}}
    cluster.write(
        "solve.sh",
        "echo solve >> $CALLS; sleep 0.3; echo {{x}} > dat; echo $LICENCE_KEY > seat; [ $(wc -c < link) = 3000000 ]",
    )
    cluster.write("post.sh", solver("$(cat dat) * $(cat mesh)", "post"))
    for name in "ab":
        (cluster.folder / name).mkdir()
    lacking = cluster.join("a")
    assert "${SEAT} is not set" in finish(cluster, evaluator=evaluator)["error"]
    lacking.end()
    for name in "ab":
        cluster.join(name, SEAT="known-to-workers-only")
    wait_for(lambda: len(cluster.client.workers()) == 2)
    assert factor(finish(cluster, evaluator=evaluator, budget=6)) == 3
    assert all(list(cluster.folder.glob(f"{name}-work/s/*/mesh")) for name in "ab")
    cluster.write("post.sh", solver("$(cat dat) * $(cat mesh) * 2", "post"))
    assert factor(finish(cluster, evaluator=evaluator, budget=6)) == 6
    finish(cluster, evaluator=evaluator | {"collect": "seat"}, budget=6)
    assert b"known" not in cluster.client.file("s", 1, "seat")
    assert [cluster.calls().count(word) for word in ("mesh", "solve", "post")] == [1, 6, 12]
