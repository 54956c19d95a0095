"""Seats and messages with a real server, Redis and a worker."""

import itertools
import json

from tests.support.servers import wait_for

# It notes the seats that it takes and gives back, and does not end before the test lets it.
SOLVER = """
echo "+$SEATS" >> "$LOG"
until [ -e "$LOG.go" ]; do sleep 0.1; done
sleep 0.2
echo "-$SEATS" >> "$LOG"
echo f = {{x}} > out.txt
"""


def study(lab, name, seats, budget, resource="abaqus"):
    evaluator = {
        "command": ["sh", "-c", SOLVER],
        "result": "out.txt",
        "env": {"SEATS": str(seats), "LOG": str(lab.folder / "seats")},
        "needs": {resource: seats},
    }
    question = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}}
    return question | {"name": name, "evaluator": evaluator, "algorithm": "random", "budget": budget}


def test_seats_hold_and_messages_arrive_though_the_server_is_killed(lab):
    broker, log, told = lab.redis().url, lab.write("seats", ""), lab.write("told", "")
    arguments = "--broker", broker, "--allow-commands", "--resource", "abaqus=3", "--notify", "cat >> told"
    lab.worker(broker, "--allow-commands", "--slots", 6)
    server = lab.serve(*arguments)
    server.client.submit(study(lab, "small", 1, budget=9))
    wait_for(lambda: server.client.status("small")["counts"]["running"] == 3)
    server.client.submit(study(lab, "big", 3, budget=2, resource="abaqs"))
    wait_for(lambda: server.client.status("big")["waiting_for"] == "resource")
    server.client.submit(study(lab, "big", 3, budget=2) | {"priority": 2})
    server.kill()
    server.wait()
    client = lab.serve(*arguments).client
    wait_for(lambda: client.status("big")["waiting_for"] == "seats")
    lab.write("seats.go", "")
    wait_for(lambda: len(told.read_text().splitlines()) == 2, 120)
    changes = list(map(int, log.read_text().split()))
    assert (max(itertools.accumulate(changes)), len(changes)) == (3, 22)
    assert [change for change in changes if change > 0].index(3) <= 6
    messages = list(map(json.loads, told.read_text().splitlines()))
    assert {(each["study"], each["event"], each["summary"]["counts"]["done"]) for each in messages} == {
        ("small", "finished", 9),
        ("big", "finished", 2),
    }
