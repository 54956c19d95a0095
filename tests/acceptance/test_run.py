"""`evosift run` and the commands around it, as a user types them."""

import csv
import io
import itertools
import json
import signal
import sys

import pytest

from tests.support.servers import wait_for
from tests.support.witness import Witness

SPHERE = {"name": "ball", "evaluator": {"problem": "sphere", "dimension": 3}, "algorithm": "cma", "budget": 40}


def records(lab, *arguments):
    return json.loads(lab.call("export", *arguments, "--format", "json").stdout)["evaluations"]


def script_study(lab, script, **more):
    lab.write("simulate.py", f"import json, sys, time\nx = json.load(open('design.json'))['x']\n{script}")
    evaluator = {"command": [sys.executable, "-S", "simulate.py"], "files": ["simulate.py"]} | more.pop("evaluator", {})
    study = {"name": "s", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 20}
    return lab.write("s.json", study | {"evaluator": evaluator, "algorithm": "random"} | more)


def test_a_study_runs_resumes_extends_and_refuses_a_change(lab, db):
    path = lab.write("ball.json", SPHERE)
    first = lab.json("run", path, "--db", db)
    assert (first["state"], first["stop_reason"]) == ("finished", "budget spent")
    assert first["counts"] == {"done": 40, "failed": 0, "running": 0, "queued": 0}
    before = records(lab, "--db", db)
    assert first["best"]["outputs"]["f"] == min(record["outputs"]["f"] for record in before)
    assert lab.json("run", path, "--db", db) == first

    lab.write("ball.json", SPHERE | {"budget": 60})
    extended = lab.json("run", path, "--db", db)
    assert (extended["counts"]["done"], extended["notices"]) == (60, [])
    assert records(lab, "--db", db)[:40] == before

    lab.write("ball.json", SPHERE | {"budget": 60, "variables": {"x2": {"min": 0, "max": 1}}})
    assert "ball.json: variables.x2.min: was " in lab.call("run", path, "--db", db, code=2).stderr
    assert lab.json("status", "ball", "--db", db) == extended


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_carries_on_and_repeats_nothing_finished(lab, number):
    witness = Witness(lab.folder)
    study = witness.study(24, algorithm="cma-es", repeatable=True, parallel=3)
    path = lab.write("study.json", study)
    witness.hold(after=9)
    run = lab.start("run", path, "--slots", 2)
    wait_for(lambda: witness.count("finish") >= 9)

    def held():
        """How many simulators are held, once nothing else is going on."""
        before, after = (lab.json("status", "study")["counts"] for _ in range(2))
        settled = before == after and witness.count("start") == after["done"] + after["running"]
        return settled and after["running"]

    cut_off = wait_for(held)
    run.send_signal(number)
    assert run.wait(30) == (130 if number == signal.SIGINT else -9)
    wait_for(lambda: not witness.alive(), 10)
    witness.release()

    summary = lab.json("run", path, "--slots", 3)
    assert (summary["counts"]["done"], summary["interrupted"], summary["notices"]) == (24, cut_off, [])
    assert (witness.count("finish"), witness.repeated("start")) == (24, cut_off)
    witness.check(records(lab))
    lab.call("run", path, "--slots", 1, "--db", "calm.db")
    assert [r["design"] for r in records(lab)] == [r["design"] for r in records(lab, "--db", "calm.db")]


def test_another_terminal_can_pause_resume_and_cancel_a_run_but_not_run_it_too(lab):
    witness = Witness(lab.folder, stubborn=True)
    path = lab.write("study.json", witness.study(50))
    witness.hold()
    run = lab.start("run", path, "--slots", 2)
    wait_for(lambda: witness.count("start") == 2)
    assert f"already being driven by process {run.pid}" in lab.call("run", path, code=2).stderr

    assert lab.json("pause")["state"] == "paused"
    wait_for(lambda: "paused" in run.output())
    witness.hold(after=2)
    assert wait_for(lambda: (counts := lab.json("status", "study")["counts"])["done"] == 2 and counts)["running"] == 0
    assert witness.count("start") == 2
    lab.call("resume", "study.json")
    wait_for(lambda: witness.count("start") == 4)

    lab.call("cancel", "study")
    assert run.wait(30) == 1
    assert not witness.alive()
    summary = lab.json("status", "study")
    assert (summary["state"], summary["counts"]) == ("cancelled", {"done": 2, "failed": 0, "running": 0, "queued": 0})
    assert "was cancelled" in lab.call("resume", code=2).stderr


def test_failed_designs_are_kept_with_their_reasons_and_the_search_goes_on(lab):
    script = """
if x < 0.15: print("mesh inverted"); sys.exit(3)
if x < 0.3: time.sleep(600)
if x < 0.45: json.dump({"f": float("nan")}, open("result.json", "w"))
if x > 0.6: json.dump({"f": x, "note": "=1+1"}, open("result.json", "w"))
"""
    summary = lab.json(
        "run", script_study(lab, script, evaluator={"timeout": 3, "keep": "failed-and-best"}, budget=30), "--slots", 4
    )
    assert summary["state"] == "finished"
    assert summary["counts"]["done"] + summary["counts"]["failed"] == 30
    reasons = {0: "exit code 3", 1: "timeout", 2: "not a finite number", 3: "result.json"}
    seen, kept = set(), {summary["best"]["number"]}
    for record in records(lab):
        if (band := int(record["design"]["x"] / 0.15)) in reasons:
            assert reasons[band] in record["reason"]
            assert band or "mesh inverted" in record["log"]
            seen.add(band)
            kept.add(record["number"])
    assert seen == set(reasons)
    assert {int(path.name) for path in (lab.folder / "runs/s").glob("[0-9]*")} == kept
    rows = list(csv.DictReader(io.StringIO(lab.call("export").stdout)))
    assert {row["note"] for row in rows} == {"", "'=1+1"}


@pytest.mark.parametrize(("keep", "folders"), [("all", 5), ("none", 0)])
def test_keep_decides_which_folders_stay(lab, keep, folders):
    lab.call(
        "run", script_study(lab, "json.dump({'f': x}, open('result.json', 'w'))", evaluator={"keep": keep}, budget=5)
    )
    assert len(list((lab.folder / "runs/s").glob("[0-9]*"))) == folders


def test_a_broken_simulator_stops_the_study_and_can_be_mended(lab):
    path = script_study(lab, "print('no licence for solver'); sys.exit(1)")
    done = lab.call("run", path, "--json", code=1)
    assert (json.loads(done.stdout)["state"], json.loads(done.stdout)["counts"]["failed"]) == ("failed", 8)
    assert "evaluation 1 ended with exit code 1" in done.stderr
    assert "no licence for solver" in done.stderr

    script_study(lab, "json.dump({'f': x}, open('result.json', 'w'))")
    assert lab.json("run", path)["counts"] == {"done": 12, "failed": 8, "running": 0, "queued": 0}


def test_a_study_that_never_worked_can_be_corrected_under_its_name(lab):
    script = "json.dump({'drag': x}, open('result.json', 'w'))"
    assert '(it wrote "drag")' in lab.call("run", script_study(lab, script), code=1).stderr
    summary = lab.json("run", script_study(lab, script, objectives={"drag": "maximize"}))
    assert (summary["counts"]["done"], summary["counts"]["failed"]) == (20, 0)
    assert summary["best"]["outputs"]["drag"] == max(record["outputs"]["drag"] for record in records(lab))


def test_a_warm_start_costs_nothing_and_rows_outside_the_bounds_are_never_best(lab):
    lab.call("run", lab.write("ball.json", SPHERE))
    lab.call("export", "-o", "old.csv")
    old = records(lab)
    narrow = SPHERE | {"variables": {"x1": {"min": 3, "max": 5}}, "budget": 5}
    for name, source in (("by-csv", {"csv": "old.csv"}), ("by-study", {"study": "ball"})):
        summary = lab.json("run", lab.write("warm.json", narrow | {"name": name, "warm_start": source}))
        assert (summary["warm_start"], summary["counts"]["done"]) == (40, 5)
        mine = records(lab, name)
        assert [(r["design"], r["outputs"]) for r in mine[:40]] == [(r["design"], r["outputs"]) for r in old]
        inside = [r["outputs"]["f"] for r in mine if 3 <= r["design"]["x1"] <= 5]
        assert summary["best"]["outputs"]["f"] == min(inside) > min(r["outputs"]["f"] for r in old)


def test_a_warm_start_says_how_many_rows_it_left_out(lab):
    lab.write("old.csv", "x1;x2;x3;f\r\n0,5;1;2;5,25\r\n0,5;1;3;10,25\r\n")
    summary = lab.json("run", lab.write("s.json", SPHERE | {"variables": {"x3": 2}, "warm_start": {"csv": "old.csv"}}))
    assert summary["warm_start"] == 1
    assert summary["notices"][0].startswith("1 of the warm start's 2 results were left out")


def test_a_time_limit_ends_the_study_and_more_time_extends_it(lab):
    witness = Witness(lab.folder, seconds=0.2)
    first = lab.json("run", lab.write("study.json", witness.study(0, budget={"evaluations": 1000, "seconds": 2})))
    assert first["stop_reason"] == "time limit reached"
    more = {"evaluations": 1000, "seconds": first["seconds"] + 2}
    second = lab.json("run", lab.write("study.json", witness.study(0, budget=more)))
    assert second["stop_reason"] == "time limit reached"
    assert first["counts"]["done"] < second["counts"]["done"] == witness.count("finish")


def test_several_objectives_give_a_front_in_the_summary_and_the_export(lab):
    summary = lab.json("run", lab.write("z.json", {"evaluator": {"problem": "zdt1"}, "algorithm": "ea", "budget": 80}))
    first, second = summary["objectives"]
    found = {r["number"]: (r["outputs"][first], r["outputs"][second]) for r in records(lab)}
    front = {n for n, a in found.items() if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in found.values())}
    assert {item["number"] for item in summary["front"]} == front
    corners = [*sorted(found[number] for number in front), (summary["reference"][first], None)]
    area = sum((b[0] - a[0]) * (summary["reference"][second] - a[1]) for a, b in itertools.pairwise(corners))
    assert summary["hypervolume"] == pytest.approx(area)
    rows = csv.DictReader(io.StringIO(lab.call("export").stdout))
    assert {int(row["number"]) for row in rows if row["front"] == "true"} == front


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], 'did you mean "run"?'),
        (["run", "absent.yaml"], "absent.yaml: no such file"),
        (["run", "typo.json"], 'typo.json: algoritm: unknown key; did you mean "algorithm"?'),
        (["run", "ball.json", "--db", "ball.json"], "not a database"),
        (["run", "ball.json", "--db", "mysql://user:secret@127.0.0.1/x"], "mysql://127.0.0.1/x is neither"),
        (["run", "ball.json", "--broker", "amqp://127.0.0.1"], "is not a Redis address"),
        (["status", "--db", "absent.db"], "absent.db: no such database"),
        (["status", "--server", "127.0.0.1:1"], "is not a server's address"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(lab, arguments, message):
    lab.write("typo.json", SPHERE | {"algoritm": "cma"})
    study = lab.write("ball.json", SPHERE)
    assert message in lab.call(*arguments, code=2).stderr
    assert json.loads(study.read_text()) == SPHERE
