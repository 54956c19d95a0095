"""How long a status takes for one user, and for 20 who poll and submit at once.

Each user has a token, asks for the status of their latest study once a second, and submits a new one every ten
seconds. The studies run a command of two seconds, with the default algorithm. The two take turns on one server.
"""

import argparse
import itertools
import random
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import evosift
from tests.support.lab import Lab

POLL_SECONDS, SUBMIT_SECONDS = 1.0, 10.0
STUDY = {
    "variables": {name: {"min": -1, "max": 2} for name in "xyz"},
    "objectives": {"f": "minimize"},
    "evaluator": {"command": ["sh", "-c", "sleep 2; echo f = {{x}} > out.txt # {{y}} {{z}}"], "result": "out.txt"},
    "budget": 4,
}
_numbers = itertools.count()


def user(client: evosift.Client, seed: int, stop: threading.Event) -> list[float]:
    """The seconds that each status took."""
    rng, times, names, due = random.Random(seed), [], [], 0.0
    stop.wait(rng.uniform(0, POLL_SECONDS))
    while not stop.is_set():
        if time.monotonic() > due:
            due = time.monotonic() + SUBMIT_SECONDS * rng.uniform(0.5, 1.5)
            names.append(client.submit(STUDY | {"name": f"s{next(_numbers)}"})["name"])
        stop.wait(POLL_SECONDS * rng.uniform(0.5, 1.5))
        began = time.perf_counter()
        client.status(names[-1])
        times.append(time.perf_counter() - began)
    for name in names:
        client.wait(name)
    return times


def crowd(clients: list[evosift.Client], seconds: float) -> list[float]:
    stop = threading.Event()
    with ThreadPoolExecutor(len(clients)) as pool:
        running = [pool.submit(user, client, next(_numbers), stop) for client in clients]
        time.sleep(seconds)
        stop.set()
        return [each for future in running for each in future.result()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=12, help="of each turn")
    parser.add_argument("--db", default="evosift.db", help="or the URL of an empty PostgreSQL database")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        server = lab.serve("--db", given.db, "--allow-commands", "--slots", given.users)
        tokens = (server.client.add_token(f"user{number}")["token"] for number in range(given.users))
        clients = [evosift.Client(server.url, token) for token in tokens]
        crowd(clients, 2)  # the server imports some modules only when they are first needed
        rounds = [(crowd(clients[:1], given.seconds), crowd(clients, given.seconds)) for _ in range(given.rounds)]
    one, many = (list(itertools.chain(*times)) for times in zip(*rounds, strict=True))
    print(f"{'a status, ms':16}{'1 user':>10}{f'{given.users} users':>10}{'ratio':>8}")
    measures = {"median": statistics.median, "mean": statistics.mean}
    for name, measure in (measures | {"90th percentile": lambda times: statistics.quantiles(times, n=10)[-1]}).items():
        print(f"{name:16}{1000 * measure(one):10.1f}{1000 * measure(many):10.1f}{measure(many) / measure(one):8.2f}")
    ratios = (statistics.median(crowded) / statistics.median(alone) for alone, crowded in rounds)
    print(f"the median's ratio in each round: {', '.join(f'{ratio:.2f}' for ratio in ratios)} (target: 2 or less)")


if __name__ == "__main__":
    main()
