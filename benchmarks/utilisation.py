"""How busy the slots are kept, by the simulators' own clocks."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import evosift
from benchmarks.throughput import locked_redis
from tests.support.lab import Lab
from tests.support.servers import wait_for

SLEEPER = """
import math, random, time


def f(design):
    began = time.time()
    time.sleep({mean} * random.Random(str(design)).lognormvariate(-0.7**2 / 2, 0.7))
    x = list(design.values())
    value = sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in zip(x, x[1:]))
    return {{"f": value, "began": began, "ended": time.time()}}
"""


def study(lab: Lab, name: str, mean: float, evaluations: int, algorithm: Any = "auto") -> Path:
    """Rosenbrock's function of 10 variables, with log-normal run times (sigma 0.7)."""
    lab.write("sleeper.py", SLEEPER.format(mean=mean))
    variables = {f"x{index}": {"min": -2, "max": 2} for index in range(10)}
    definition = {"name": name, "variables": variables, "objectives": {"f": "minimize"}, "algorithm": algorithm}
    return lab.write(f"{name}.json", definition | {"evaluator": {"python": "sleeper:f"}, "budget": evaluations})


def spans(records: list[dict[str, Any]]) -> Any:
    return np.array([(record["outputs"]["began"], record["outputs"]["ended"]) for record in records])


def busy(times: Any, slots: int, start: float, end: float) -> float:
    return float(np.diff(np.clip(times, start, end)).sum() / (slots * (end - start)))


def local(lab: Lab, evaluations: int) -> None:
    for name, algorithm in (("auto", "auto"), ("generations", {"name": "cma-es", "offspring": 8})):
        lab.call("run", study(lab, name, 1.0, evaluations, algorithm), "--slots", 8)
        times = spans(evosift.load_results(name, db=lab.folder / "evosift.db").records)
        share = busy(times, 8, times.min(), times.max())
        print(f"{name}: 8 slots, {evaluations} evaluations of 1 s: {share:.1%} busy")


def cluster(lab: Lab, slots: int, evaluations: int) -> None:
    """Four workers share the slots, and four studies the evaluations."""
    broker = locked_redis(lab)
    server = lab.serve("--broker", broker, "--allow-commands")
    for _ in range(4):
        lab.worker(broker, "--allow-commands", "--slots", slots // 4)
    wait_for(lambda: len(server.client.workers()) == 4)
    before = sum(psutil.Process(server.pid).cpu_times()[:2])
    psutil.cpu_times_percent()
    names = [server.client.submit(study(lab, f"study-{index}", 5.0, evaluations // 4))["name"] for index in range(4)]
    for name in names:
        server.client.wait(name)
    cost = (sum(psutil.Process(server.pid).cpu_times()[:2]) - before) / evaluations
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
    each = [spans(server.client.evaluations(name)) for name in names]
    times = np.vstack(each)
    # From when every slot has started its evaluator's process, until the first study has nothing left to start.
    start, end = np.sort(times[:, 0])[2 * slots], min(own[:, 0].max() for own in each)
    share = busy(times, slots, start, end)
    print(f"auto: {slots} slots, {evaluations:,} evaluations of 5 s: {share:.1%} busy for {end - start:.0f} s")
    print(f"  with the start and the tail: {busy(times, slots, times.min(), times.max()):.1%}")
    print("  each study's share of the slots:", ", ".join(f"{busy(own, slots, start, end):.0%}" for own in each))
    print(f"  the coordinator spends {cost * 1000:.1f} ms of CPU on an evaluation, its proposal included")
    print(f"  the host took {stolen:.0f}% of the cores' time for other machines")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("where", choices=["local", "cluster"])
    parser.add_argument("--slots", type=int, default=256, help="of the cluster")
    parser.add_argument("--evaluations", type=int, help="400 in local slots, and 4,000 on the cluster")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        if arguments.where == "local":
            local(lab, arguments.evaluations or 400)
        else:
            cluster(lab, arguments.slots, arguments.evaluations or 4000)


if __name__ == "__main__":
    main()
