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
        "keep": "all",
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


@pytest.mark.parametrize("command", ["export .csv", "export .json", "report .html", "report .png"])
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
