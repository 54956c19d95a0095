"""Kept folders on a real disk that is too small for them all."""

import shutil

import pytest

from tests.support.faults import filled, small_disk
from tests.support.programs import missing
from tests.support.servers import wait_for

XS = [20, 10, *range(30, 46), 11, 12]  # two that lead, many poor ones, and two that come close
WRITE = "head -c 2000000 /dev/zero > field"
STUDY = {
    "name": "s",
    "variables": {"x": {"min": 0, "max": 99, "type": "integer"}},
    "objectives": {"f": "minimize"},
    "algorithm": "random",
}


@pytest.fixture
def work(lab):
    with small_disk(lab.folder / "disk", "32m") as mounted:
        yield lab.folder / "disk" if mounted else missing("the right to mount a small disk")


def study(xs, command=WRITE, **evaluator):
    evaluator |= {"command": ["sh", "-c", f"{command}; echo f = {{{{x}}}}"], "result": "simulator.log"}
    return STUDY | {"evaluator": evaluator, "start": [{"x": x} for x in xs], "budget": len(xs)}


def says_full(client):
    return any("is full" in notice for notice in client.status("s")["notices"])


@pytest.mark.parametrize("place", ["local", "worker"])
def test_the_least_useful_folders_go_and_the_summary_says_so(lab, work, place):
    if place == "local":
        client = lab.serve("--allow-commands", "--work-dir", work).client
    else:
        client = lab.serve("--allow-commands", "--broker", (redis := lab.redis()).url).client
        lab.worker(redis.url, "--allow-commands", "--work-dir", work)
    client.submit(study(XS[:4]))
    client.wait("s", 60)
    (work / "s/4/notes.txt").write_text("mine")
    client.add("s", {"x": 99})
    client.wait("s", 60)
    client.submit(study(XS) | {"budget": len(XS) + 1}, revise=True)
    summary = client.wait("s", 200)
    assert (summary["counts"]["done"], summary["interrupted"]) == (len(XS) + 1, 0)

    def kept():
        named = {run["design"]["x"]: run["number"] for run in client.evaluations("s") if run["folder"]}
        there = {int(path.name) for path in work.glob("s/[0-9]*")}
        return there == set(named.values()) and len(there) <= 8 and set(named)

    assert {20, 10, 31, 99, 11, 12} <= (stayed := wait_for(kept))
    assert f"the folders of the {len(XS) + 1 - len(stayed)} least useful runs" in client.status("s")["notices"][-1]


def test_a_disk_that_is_filled_by_others_or_by_a_runaway_simulator_costs_no_folder(lab, work):
    client = lab.serve("--allow-commands", "--work-dir", work).client
    runaway = f"if test {{{{x}}}} = 99; then cat /dev/zero > field; sleep 2; else {WRITE}; fi"
    client.submit(study([1, 2, 3, 99], runaway) | {"attempts": 1})
    assert client.wait("s", 60)["counts"]["failed"] == 1
    wait_for(lambda: not (work / "s/4").exists())
    with filled(work):
        client.add("s", {"x": 4})
        wait_for(lambda: says_full(client))
    assert client.wait("s", 60)["counts"]["done"] == 4
    assert sorted(path.name for path in work.glob("s/[0-9]*")) == ["1", "2", "3", "5"]


def test_a_worker_stops_before_folders_that_must_stay_fill_its_disk(lab, work):
    client = lab.serve("--allow-commands", "--work-dir", work, "--slots", 3).client
    client.submit(study(range(20), keep="all"))
    wait_for(lambda: says_full(client))
    assert shutil.disk_usage(work).free >= 4 * 2**20

    def finishes():
        for run in client.evaluations("s", "done"):
            shutil.rmtree(run["folder"], ignore_errors=True)
        return (summary := client.status("s"))["state"] == "finished" and summary

    assert wait_for(finishes)["interrupted"] == 0
