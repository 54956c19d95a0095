"""A result counts only while the study would give its design the same inputs."""

import os
import threading

import pytest

from evosift.evaluators import runner
from evosift.models.errors import InputError
from tests.support.desk import deck, solver
from tests.support.evaluating import eventually

X = "{{x}}"


def is_true(summary, load):
    best = summary["best"]
    return not best["stale"] and best["outputs"]["f"] == pytest.approx(best["design"]["x"] * load)


def test_a_variable_of_the_environment_must_be_set_and_is_watched_but_not_stored(desk, monkeypatch):
    desk.write({"deck.sh": solver(f"{X} * $LOAD")})
    with pytest.raises(InputError, match=r"evaluator.env.LOAD: \$\{DESIGN_LOAD\} is not set"):
        desk.run(evaluator=deck(env={"LOAD": "${DESIGN_LOAD}", "SLOT": "${SIMULATOR_SLOT}", "T": "${TMPDIR:-/tmp}"}))
    monkeypatch.setenv("DESIGN_LOAD", "3")
    desk.run()
    monkeypatch.setenv("TMPDIR", str(desk.folder))
    assert desk.run()["notices"] == []
    monkeypatch.setenv("DESIGN_LOAD", "5.0000000000000000001")
    assert is_true(desk.run(), 5) and b"5.0000000000000000001" not in (desk.folder / "evosift.db").read_bytes()


def test_a_renewed_licence_changes_nothing(desk, monkeypatch):
    for key in ("first-key", "second-key"):
        monkeypatch.setenv("WORD", key)
        desk.write({"deck.sh": f": {desk.folder}/license.dat\n{solver(X)}", "license.dat": key})
        desk.run(evaluator=deck(env={"LICENCE_KEY": "${WORD}", "API_TOKEN": key}))
    assert desk.calls() == {"run": 4} and desk.stale() == []


@pytest.mark.parametrize("write", ["echo run >> $1", "date +%N > $1"])
def test_a_file_that_a_command_names_may_be_its_log(desk, write):
    desk.write({"deck.sh": f"{write}\n{solver(X)}"})
    evaluator = deck(command=["sh", "deck.sh", str(desk.folder / "history")])
    for budget in (5, 7):
        summary = desk.run(evaluator=evaluator, budget=budget, slots=2)
    assert summary["notices"] == [] and desk.calls() == {"run": 7} and desk.stale() == []


def test_a_named_file_that_is_edited_under_two_runs_in_a_row_is_still_an_input(desk):
    edit = "n=$(wc -l < $CALLS); case $n in 2|3) echo $n > $1;; esac\n"
    desk.write({"deck.sh": solver(f"{X} * $(cat $1)") + edit, "load": "1\n"})
    summary = desk.run(evaluator=deck(command=["sh", "deck.sh", str(desk.folder / "load")]), budget=5)
    assert is_true(summary, 3) and desk.stale() == [1, 2, 3]


def test_a_folder_that_a_command_names_may_be_its_archive(desk):
    desk.write({"deck.sh": f"echo 1 > $1/{X}\n{solver(X)}", "archive/old": "1"})
    summary = desk.run(evaluator=deck(command=["sh", "deck.sh", str(desk.folder / "archive")]))
    assert (summary["revisions"], desk.stale(), len(list(desk.folder.glob("archive/*")))) == ([], [], 5)


def test_a_simulator_that_writes_to_its_link_is_stopped(desk):
    desk.write({"deck.sh": "echo more >> data/cache\n" + solver(X), "data/cache": ""})
    summary = desk.run(evaluator=deck(links=["data"]), budget=9)
    assert (summary["state"], desk.calls()) == ("failed", {"run": 2}) and "data changed" in summary["error"]


def test_a_link_that_is_edited_under_a_run_spoils_that_run_for_good(desk):
    edit = '[ "$(wc -l < $CALLS)" = 2 ] && echo 5 > load; true\n'
    desk.write({"deck.sh": solver(f"{X} * $(cat load)") + edit, "load": "3\n"})
    assert is_true(desk.run(evaluator=deck(links=["load"]), budget=5), 5) and desk.stale() == [1, 2]
    desk.write({"load": "3\n"})
    assert is_true(desk.run(), 3) and desk.stale() == [2, 3, 4, 5]


def test_a_number_that_becomes_a_placeholder_leaves_the_runs_current(desk):
    desk.write({"deck.sh": solver(f"{X} * 3")})
    desk.run(evaluator=deck())
    desk.write({"deck.sh": solver(X + " * {{load}}")})
    summary = desk.run(variables=desk.study["variables"] | {"load": {"choices": [2, 3], "was": 3}})
    assert desk.calls() == {"run": 4} and desk.stale() == [] and not summary["best"]["unconfirmed"]


@pytest.mark.parametrize(
    "evaluator", [deck(), pytest.param({"use": "wing"}, marks=pytest.mark.quality)], ids=["own", "installed"]
)
def test_a_default_is_what_the_runs_had(desk, evaluator):
    text, free = solver(X + " * {{load=3}}"), desk.study["variables"]
    block = "{command: [sh, deck.sh], templates: [deck.sh], result: simulator.log}"
    desk.write({"deck.sh": text, "installed/wing/deck.sh": text, "installed/wing/evaluator.yaml": block})
    desk.run(evaluator=evaluator)
    assert is_true(desk.run(variables=free | {"load": 8}, budget=6), 8)
    assert is_true(desk.run(name="t", variables=free | {"load": 1}), 1)
    assert is_true(desk.run(variables=free), 3)
    assert is_true(desk.run(name="u", warm_start={"study": "s"}, budget=1), 3)


@pytest.mark.parametrize(("load", "more"), [(3, {}), (8, {}), (8, {"g": {"key": "f"}})])
def test_a_new_value_that_only_the_design_file_carries_is_confirmed(desk, load, more):
    script = "import json, os\nd = json.load(open('design.json'))\nprint('run', file=open(os.environ['CALLS'], 'a'))\n"
    desk.write({"sim.py": script + "print('f =', d['x'] * d.get('load', 3))"})
    desk.run(evaluator=deck(command=["python3", "-IS", "sim.py"], templates=[], files=["sim.py"]))
    desk.study["evaluator"]["outputs"] |= more
    summary = desk.run(variables=desk.study["variables"] | {"load": load})
    assert is_true(summary, load) and not summary["best"]["unconfirmed"] and desk.calls() == {"run": 5}


def test_a_corrected_property_spoils_only_the_runs_with_that_choice(desk):
    def run(**alloys):
        choices = {name: {"E": value} for name, value in alloys.items()}
        return desk.run(variables={"x": {"choices": [1, 2]}, "alloy": {"choices": choices}}, algorithm="grid")

    desk.write({"deck.sh": solver(X + " * {{alloy.E}}")})
    desk.study["evaluator"] = deck()
    run(tin=2, lead=3)
    run(tin=2, lead=4, gold=9)
    assert {record["design"]["alloy"] for record in desk.records() if record["stale"]} == {"lead"}


def test_imported_rows_are_run_before_they_lead(desk):
    desk.write({"deck.sh": solver(X), "old.csv": "x,f\n2,0.5\n1.01,1.01\n3,3\n"})
    summary = desk.run(evaluator=deck(), warm_start={"csv": "old.csv"}, budget=1)
    best = summary["best"]
    assert (best["design"], best["number"], best["unconfirmed"], summary["notices"]) == ({"x": 1.01}, 2, False, [])
    assert desk.calls() == {"run": 2}


def test_a_file_of_another_simulators_rows_is_given_up(desk):
    desk.write({"deck.sh": solver(X), "old.csv": "x,f\n" + "".join(f"{1 + n / 20},{n / 100}\n" for n in range(60))})
    summary = desk.run(evaluator=deck(), warm_start={"csv": "old.csv"}, budget=1)
    assert is_true(summary, 1) and desk.calls() == {"run": 3} and "did not hold" in summary["notices"][0]


def test_of_an_imported_front_a_few_are_run(desk):
    rows = "".join(f"{1 + n / 20},{1 + n / 20},{-1 - n / 20}\n" for n in range(60))
    desk.write({"deck.sh": solver(X), "old.csv": f"x,f,g\n{rows}"})
    evaluator = deck(outputs={"f": "simulator.log", "g": {"expression": "-f"}})
    aims = {"f": "minimize", "g": "minimize"}
    summary = desk.run(evaluator=evaluator, objectives=aims, warm_start={"csv": "old.csv"}, budget=1)
    assert desk.calls() == {"run": 5} and not summary["best"]["unconfirmed"]
    assert [each["unconfirmed"] for each in summary["front"]].count(True) == 55 and "55 of" in summary["notices"][0]
    desk.run()
    assert not desk.calls()


def test_queued_runs_that_a_revision_forbids_cost_nothing(desk):
    desk.write({"deck.sh": 'echo {{mesh}} >> "$CALLS"; [ {{mesh}} = 80 ] || sleep 60; echo f = {{x}}'})
    stop, path = threading.Event(), desk.folder / "calls"
    threading.Thread(
        target=lambda: eventually(lambda: path.exists() and path.read_text().count("\n") == 3) and stop.set()
    ).start()
    desk.run(evaluator=deck(), variables={"x": {"min": 1, "max": 4}, "mesh": 20}, slots=3, stop=stop)
    summary = desk.run(variables={"x": {"min": 1, "max": 2}, "mesh": 80})
    assert desk.calls() == {"20": 3, "80": 4} and summary["counts"] == {
        "done": 4,
        "failed": 0,
        "running": 0,
        "queued": 0,
    }
    assert desk.run(budget=6)["counts"]["done"] == 6 and desk.calls() == {"80": 2}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"links": ["case"], "outputs": {"f": "case/out.txt"}}, "lies under the link"),
        ({"links": ["case"], "outputs": {"f": "*/out.txt"}}, "lies under the link"),
        ({"links": ["case"], "result": "case/out.txt"}, "lies under the link"),
        ({"files": ["case/out.txt"], "outputs": {"f": "case/*.txt"}}, "is an input"),
    ],
)
def test_an_old_file_never_passes_for_a_result(desk, keys, message):
    desk.write({"deck.sh": solver(X), "case/out.txt": "f = 0"})
    with pytest.raises(InputError, match=message):
        desk.run(evaluator=deck(**keys))
    assert not desk.calls()


def test_a_pattern_for_an_output_does_not_cross_folders(desk):
    desk.write({"deck.sh": f"({solver(X + ' * $(cat data/load.dat)')}) > job.dat", "data/load.dat": "3"})
    assert is_true(desk.run(evaluator=deck(files=["data/load.dat"], outputs={"f": "*.dat"})), 3)


def test_a_run_that_ends_on_a_full_disk_is_run_again(desk, monkeypatch):
    full = desk.folder / "full"
    desk.write(
        {"deck.sh": f'[ -e "$CALLS" ] || {{ echo cut >> "$CALLS"; touch {full}; echo f = 0; exit; }}\n{solver(X)}'}
    )
    monkeypatch.setattr(runner, "has_room", lambda _: not (full.exists() and not os.remove(full)))  # noqa: PTH107
    summary = desk.run(evaluator=deck())
    assert is_true(summary, 1) and (summary["interrupted"], desk.calls()) == (1, {"cut": 1, "run": 4})
