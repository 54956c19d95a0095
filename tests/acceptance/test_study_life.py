"""A study through a working week: its simulator is mended, its question changes, and its user steers it."""

import csv
import io
import json

import pytest

import evosift
from evosift.models.errors import ConflictError, NotFoundError
from tests.support.servers import wait_for

SIMULATOR = """\
import json, os, time
d = json.load(open("design.json"))
with open({calls!r}, "a") as calls:
    print(json.dumps(d), file=calls)
while os.path.exists({calls!r} + ".hold"):
    time.sleep(0.02)
b, h = d["b"], d["h"]
if os.path.exists({calls!r} + ".down"):
    raise SystemExit("the mesh is inverted")
print("deflection =", 1e6 / (b * h**3))
json.dump({{"mass": b * h * d.get("rho", 8) / 1e3, "stress": {factor} * 5e6 / (b * h * h)}}, open("result.json", "w"))
"""
STUDY = {
    "name": "beam",
    "variables": {"b": {"min": 20, "max": 80}, "h": {"min": 20, "max": 100}},
    "objectives": {"mass": "minimize"},
    "constraints": {"stress": {"max": 200}},
    "evaluator": {"command": ["python3", "-IS", "sim.py"], "files": ["sim.py"]},
    "budget": 10,
}


class Bench:
    def __init__(self, lab):
        self.lab, self.log = lab, lab.folder / "calls"
        self.log.touch()
        self.edit(3)

    def edit(self, factor, more=""):
        self.lab.write("sim.py", SIMULATOR.format(calls=str(self.log), factor=factor) + more)

    def write(self, **changes):
        return self.lab.write("study.json", STUDY | changes)

    def run(self, *flags, **changes):
        return self.lab.json("run", self.write(**changes), *flags)

    def calls(self):
        return list(map(json.loads, self.log.read_text().splitlines()))

    def records(self, name="beam"):
        return evosift.load_results(name, db=self.lab.folder / "evosift.db").records

    def switch(self, name, on):
        path = self.log.with_suffix(f".{name}")
        path.touch() if on else path.unlink()


@pytest.fixture
def bench(lab):
    return Bench(lab)


def true_stress(design):
    return 6 * 5e6 / (design["b"] * design["h"] * design["h"])


def distinct(calls):
    return len({(call["b"], call["h"]) for call in calls}) == len(calls)


def test_after_a_mend_only_a_current_result_is_the_best(bench):
    old = bench.run()["best"]
    bench.edit(6)
    summary = bench.run(budget=22)
    assert bench.calls()[10] == old["design"] and len(bench.calls()) == 22
    best = summary["best"]
    assert best["feasible"] and not best["stale"] and best["outputs"]["stress"] == true_stress(best["design"]) <= 200
    assert "sim.py" in summary["notices"][0] and summary["revisions"][0]["after"] == 10
    rows = list(csv.DictReader(io.StringIO(bench.lab.call("export").stdout)))
    assert {(row["feasible"], row["remark"]) for row in rows[:10]} == {("false", "stale")}

    bench.edit(3)  # going back makes the first runs current again, and runs nothing
    assert bench.run(budget=22)["best"] == old and len(bench.calls()) == 22


def test_a_warm_start_from_another_simulator_is_run_again(bench):
    old = bench.run()["best"]
    bench.edit(6)
    summary = bench.run(name="next", warm_start={"study": "beam"}, budget=2)
    assert bench.calls()[10] == old["design"] and summary["best"]["number"] > 0
    assert "another simulator (sim.py)" in summary["notices"][0]


def test_a_harmless_edit_costs_nothing(bench):
    old = bench.run()["best"]
    bench.edit(3, "# a comment\n")
    assert bench.run("--harmless")["best"] == old and len(bench.calls()) == 10
    bench.edit(3, "# another\n")
    assert bench.run()["best"]["number"] == 11  # the budget is spent, and the best is run again all the same
    summary = bench.run("--harmless")
    assert (summary["best"], summary["notices"], len(bench.calls())) == (old, [], 11)


def test_an_edit_under_a_running_study_is_noticed(bench):
    bench.switch("hold", True)
    process = bench.lab.start("run", bench.write(budget=14))
    wait_for(bench.calls)
    bench.edit(6)
    bench.switch("hold", False)
    assert process.wait(120) == 0
    assert [record["stale"] for record in bench.records()] == [True] + [False] * 13


def test_a_revision_keeps_every_run(bench):
    bench.run()
    before, changes = bench.records(), {"constraints": {"stress": {"max": 120}}}
    assert "--revise" in bench.lab.call("run", bench.write(**changes), code=2).stderr
    best = bench.run("--revise", **changes)["best"]
    allowed = [record for record in before if record["outputs"]["stress"] <= 120]
    assert best["number"] == min(allowed, key=lambda record: record["outputs"]["mass"])["number"]
    assert len(bench.calls()) == 10

    changes["variables"] = {"b": {"min": 30, "max": 80}, "h": {"min": 20, "max": 90}, "rho": {"min": 2, "max": 9}}
    assert "was:" in bench.lab.call("run", bench.write(**changes), "--revise", code=2).stderr
    changes["variables"]["rho"]["was"] = 8
    summary = bench.run("--revise", budget=25, **changes)
    assert summary["best"]["feasible"] and summary["best"]["design"]["rho"] < 4 and summary["best"]["design"]["b"] >= 30
    assert [revision["after"] for revision in summary["revisions"]] == [10, 10]
    after = bench.records()
    assert [record["outputs"] for record in after[:10]] == [record["outputs"] for record in before]
    assert not any(record["feasible"] for record in after if record["design"]["b"] < 30)
    assert len({json.dumps(record["design"], sort_keys=True) for record in after}) == len(bench.calls()) == 25

    changes["variables"]["rho"] = 8
    assert bench.run("--revise", budget=25, **changes)["best"]["design"]["rho"] == 8
    bench.lab.call("report")


def test_a_new_output_is_read_from_the_folders_that_were_kept(bench):
    evaluator = STUDY["evaluator"] | {"keep": "all"}
    bench.run(evaluator=evaluator)
    evaluator["outputs"] = {"deflection": "simulator.log"}
    summary = bench.run("--revise", evaluator=evaluator, objectives={"deflection": "minimize"})
    assert len(bench.calls()) == 10 and summary["notices"] == []
    assert summary["best"]["outputs"]["deflection"] == min(1e6 / (d["b"] * d["h"] ** 3) for d in bench.calls())


def test_add_rerun_and_exclude_without_a_server(bench):
    lab, starts = bench.lab, [{"b": 30, "h": 80}, {"b": 40.5, "h": 70}]
    lab.write("starts.csv", "b;h\n30;80\n40,5;70\n")
    study = {"start": {"csv": "starts.csv"}, "budget": 4}
    bench.run(**study)
    assert bench.calls()[:2] == starts

    lab.write("more.csv", "note,h,b\nknown,80,30\nnew,62,20.1\n")
    assert lab.json("add", "beam", "more.csv")["budget"]["evaluations"] == 5
    assert "evaluation 1" in lab.call("add", "beam", "--set", "b=30", "--set", "h=80", code=2).stderr
    assert "outside the bounds" in lab.call("add", "beam", "--set", "b=3", code=2).stderr
    bench.switch("down", True)
    assert bench.run(**study)["counts"]["failed"] == 1
    bench.switch("down", False)
    lab.call("rerun", "beam", "--failed")
    summary = bench.run(**study)
    assert (summary["counts"]["done"], summary["counts"]["failed"], summary["replaced"]) == (5, 0, 1)
    assert summary["best"]["design"] == {"b": 20.1, "h": 62} and len(bench.calls()) == 6

    assert lab.json("exclude", "beam", 6)["best"]["number"] != 6
    assert lab.json("exclude", "beam", 6, "--undo")["best"] == summary["best"]
    assert lab.json("rename", "beam", "girder")["best"] == summary["best"]
    lab.call("delete", "girder", "--yes")
    assert lab.json("status") == []


def test_a_running_study_is_revised_and_steered_on_a_cluster(bench, db):
    lab, redis = bench.lab, bench.lab.redis()
    lab.worker(redis.url, "--allow-commands", "--slots", 2)
    client = lab.serve("--db", db, "--broker", redis.url, "--allow-commands").client
    client.submit(bench.write(budget=6))
    client.wait("beam", timeout=120)
    bench.switch("hold", True)
    client.extend("beam", 12)
    assert client.submit(bench.write(budget=6))["budget"]["evaluations"] == 12
    wait_for(lambda: len(bench.calls()) == 8)

    changes = {"variables": STUDY["variables"] | {"rho": 8}, "constraints": {"stress": {"max": 150}}, "budget": 14}
    with pytest.raises(ConflictError, match="pass revise=True"):
        client.submit(bench.write(**changes))
    client.submit(bench.write(**changes), revise=True)
    client.add("beam", {"b": 21, "h": 99})
    client.rename("beam", "girder")
    bench.switch("hold", False)
    summary = client.wait("girder", timeout=120)
    assert summary["counts"]["done"] == len(bench.calls()) == 14 and distinct(bench.calls())
    assert {"b": 21, "h": 99, "rho": 8} in bench.calls() and summary["best"]["outputs"]["stress"] <= 150

    bench.edit(6)
    bench.switch("hold", True)
    with pytest.raises(ConflictError, match=r"attachments\.sim\.py"):
        client.submit(bench.write(name="girder", **changes))
    stale = client.submit(bench.write(name="girder", **changes), revise=True)["best"]
    assert (stale["number"], stale["stale"], stale["feasible"]) == (summary["best"]["number"], True, False)
    bench.switch("hold", False)
    best = client.wait("girder", timeout=120)["best"]
    assert (best["number"], best["outputs"]["stress"]) == (15, true_stress(stale["design"]))

    bench.switch("hold", True)
    client.rerun("girder", [15])
    wait_for(lambda: len(bench.calls()) == 16)
    client.delete("girder")
    with pytest.raises(NotFoundError):
        client.status("girder")
    wait_for(lambda: not client.workers()[0]["running"])


def test_the_optimizer_takes_earlier_results_and_own_designs(tmp_path):
    (tmp_path / "old.csv").write_text("b,h,mass,stress\n30,80,19,80\n10,80,6,90\n")
    optimizer = evosift.Optimizer(STUDY | {"warm_start": {"csv": str(tmp_path / "old.csv")}, "budget": 2})
    optimizer.tell({"b": 25, "h": 70}, {"mass": 14, "stress": 122})
    assert optimizer.best["design"] == {"b": 25, "h": 70}
    for b in (25, 21, 22, 23):
        optimizer.add({"b": b, "h": 70})
    while not optimizer.finished:
        proposal = optimizer.ask()
        optimizer.tell(proposal, {"mass": proposal.design["b"] / 2, "stress": 150})
    assert [record["design"]["b"] for record in optimizer.records if record["number"] > 0] == [21, 22, 23]
    with pytest.raises(evosift.InputError, match="design: h: the design needs a value"):
        optimizer.add({"b": 30})
