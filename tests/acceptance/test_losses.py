"""With default settings, no command overwrites, takes over or deletes what a user has."""

import signal

import pytest

import evosift
from evosift.models.errors import ConflictError
from tests.support.servers import wait_for

DECK = "echo f = {{x}}; echo {{x}} > step-{{x}}.txt"
STUDY = {
    "name": "s",
    "variables": {"x": {"min": 0, "max": 9, "type": "integer"}},
    "objectives": {"f": "minimize"},
    "evaluator": {
        "command": "sh deck.sh",
        "templates": "deck.sh",
        "result": "simulator.log",
        "collect": "*.*",
    },
    "algorithm": "random",
    "start": [{"x": 5}, {"x": 2}],
    "budget": 2,
}


@pytest.fixture
def finished(lab):
    lab.write("deck.sh", DECK)
    lab.call("run", lab.write("study.json", STUDY))
    return lab


def test_delete_without_a_terminal_needs_yes(finished):
    assert "Add --yes" in finished.call("delete", "s", code=2).stderr
    assert finished.json("status", "s")["counts"]["done"] == 2
    finished.call("delete", "s", "--yes")
    assert finished.json("status") == []


def test_fetch_mixes_no_designs_and_replaces_no_file_that_differs(finished):
    lab = finished
    for number in ([], [], [1]):
        lab.call("fetch", "s", *number)
    assert sorted(map(str, (path.relative_to(lab.folder) for path in lab.folder.glob("s-files/*/step*")))) == [
        *("s-files/1/step-5.txt", "s-files/2/step-2.txt")
    ]
    assert "deck.sh exists, and differs" in lab.call("fetch", "s", "-o", ".", code=2).stderr
    assert ((lab.folder / "deck.sh").read_text(), list(lab.folder.glob("step*"))) == (DECK, [])
    lab.call("fetch", "s", "-o", ".", "--force")
    assert (lab.folder / "deck.sh").read_text() == DECK.replace("{{x}}", "2")


@pytest.mark.parametrize("command", ["export .csv", "report .html"])
def test_an_export_or_a_report_replaces_only_an_earlier_one_and_keeps_its_mode(finished, command):
    (command, suffix), lab = command.split(), finished
    path = lab.write(f"out{suffix}", "number,state,x,f,my notes\n")
    path.chmod(0o600)
    assert "--force" in lab.call(command, "s", "-o", path, code=2).stderr
    assert "my notes" in path.read_text()
    lab.call(command, "s", "-o", path, "--force")
    lab.call("exclude", "s", 1)
    before = path.read_bytes()
    lab.call(command, "s", "-o", path)
    assert (path.read_bytes() != before, path.stat().st_mode & 0o777) == (True, 0o600)


def test_an_export_that_was_edited_or_is_another_studys_is_not_replaced(finished):
    lab = finished
    lab.call("run", lab.write("other.json", STUDY | {"name": "other"}))
    lab.call("export", "s", "-o", path := lab.write("out.csv", ""))
    assert "--force" in lab.call("export", "other", "-o", path, code=2).stderr
    path.write_bytes(edited := path.read_bytes() + b"3,by hand\n")
    assert "--force" in lab.call("export", "s", "-o", path, code=2).stderr
    assert path.read_bytes() == edited


def test_a_tell_that_differs_is_refused_and_the_way_out_corrects_it(lab):
    client = lab.serve().client
    client.submit(STUDY | {"evaluator": {"external": True}, "start": {"x": 5}, "budget": 1})
    first = client.ask("s")
    client.tell("s", 1, {"f": 8.2})
    assert client.tell("s", 1, {"f": 8.2})["outputs"] == {"f": 8.2}
    for outputs in ({"f": 0.82}, None):
        with pytest.raises(ConflictError, match="rerun evaluation 1"):
            client.tell("s", 1, outputs)
    client.rerun("s", [1])
    again = wait_for(lambda: client.ask("s"))
    client.tell("s", again["number"], {"f": 0.82})
    assert (again["design"], client.wait("s", 60)["best"]["outputs"]) == (first["design"], {"f": 0.82})

    optimizer = evosift.Optimizer({key: STUDY[key] for key in ("variables", "objectives", "budget")})
    proposal = optimizer.ask()
    optimizer.tell(proposal, {"f": 8.2})
    optimizer.tell(proposal, {"f": 8.2})
    with pytest.raises(evosift.InputError, match="another result"):
        optimizer.tell(proposal, {"f": 0.82})


def test_an_orderly_stop_of_a_worker_costs_no_attempt(lab):
    redis, go = lab.redis(), lab.folder / "go"
    client = lab.serve("--broker", redis.url, "--allow-commands").client
    command = ["sh", "-c", f"until test -e {go}; do sleep 0.1; done; echo f = 1"]
    evaluator = {"command": command, "result": "simulator.log"}
    client.submit(STUDY | {"evaluator": evaluator, "start": {"x": 5}, "budget": 1, "attempts": 1})
    for stop in (signal.SIGTERM, signal.SIGINT):
        worker = lab.worker(redis.url, "--allow-commands")
        wait_for(lambda: client.status("s")["counts"]["running"])
        worker.send_signal(stop)
        worker.wait(60)
        wait_for(lambda: not client.status("s")["counts"]["running"])
    go.touch()
    lab.worker(redis.url, "--allow-commands")
    summary = client.wait("s", 60)
    assert (summary["counts"]["done"], summary["interrupted"]) == (1, 2)


def test_a_copy_in_another_folder_does_not_take_the_study_over_but_a_moved_one_goes_on(lab):
    for folder, deck in (("a", DECK), ("same", DECK), ("b", DECK.replace("f = ", "f = -"))):
        lab.write(f"{folder}/deck.sh", deck)
        lab.write(f"{folder}/study.json", STUDY)
    best = lab.json("run", "a/study.json")["best"]
    assert lab.json("run", "same/study.json")["best"] == best
    error = lab.call("run", "b/study.json", code=2).stderr
    assert f"is run from {lab.folder}/a, with another simulator" in error
    assert lab.json("status", "s")["best"] == best

    (lab.folder / "a").rename(lab.folder / "moved")
    lab.call("run", "moved/study.json")
    lab.write("moved/deck.sh", DECK.replace("f = ", "f = 1"))
    assert lab.json("run", "moved/study.json")["best"]["outputs"] == {"f": 12}
    assert lab.json("run", "b/study.json", "--revise")["best"]["outputs"]["f"] < 0


def test_a_study_is_not_started_again_from_another_folder(lab):
    lab.write("plate/deck.sh", DECK)
    study, top = lab.write("plate/study.json", STUDY), lab.folder
    lab.folder = top / "elsewhere"
    lab.folder.mkdir()
    lab.call("run", study)
    for lab.folder in (top, top / "plate"):
        assert f"--db {top}/elsewhere/evosift.db" in lab.call("run", study, code=2).stderr
        assert not (lab.folder / "evosift.db").exists()
    assert "carrying on" in lab.call("run", study, "--db", top / "elsewhere/evosift.db").stderr
    assert "starting a new study" in lab.call("run", study, "--db", "evosift.db").stderr
    assert "carrying on" in lab.call("run", study).stderr


def test_check_keeps_a_folder_that_the_user_wrote_to(lab):
    lab.write("deck.sh", DECK)
    study = lab.write("study.json", STUDY)
    lab.call("check", study)
    lab.call("check", study)
    lab.write("runs/s/check/notes.txt", "mine")
    assert "is kept as runs/s/checked-1" in lab.call("check", study).stdout
    assert [path.parent.name for path in lab.folder.glob("runs/s/*/notes.txt")] == ["checked-1"]
    assert sorted(path.name for path in lab.folder.glob("runs/s/c*")) == ["check", "checked-1"]


def test_a_result_and_its_files_stand_until_a_repeat_succeeds(lab):
    lab.write("deck.sh", f"test ! -e {lab.folder}/crash || exit 3; echo f = {{{{x}}}}$MORE")
    study = lab.write("study.json", STUDY)
    best = lab.json("run", study)["best"]
    assert lab.json("rerun", "s", 2)["best"] == best
    lab.write("crash", "")
    summary = lab.json("run", study)
    assert (summary["best"], summary["best_folders"][0]["files"] > 0) == (best, True)
    assert any("evaluation 2 stands" in notice for notice in summary["notices"])
    (lab.folder / "crash").unlink()
    lab.env["MORE"] = ".5"
    lab.call("rerun", "s", 2)
    summary = lab.json("run", study)
    assert (summary["best"]["number"], summary["best"]["outputs"], summary["replaced"]) == (4, {"f": 2.5}, 2)
    assert (summary["counts"]["done"], summary["counts"]["failed"], summary["notices"]) == (2, 0, [])
