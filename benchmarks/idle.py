"""What idle studies cost a server: a third wait for their client, a third for a worker, and a third are paused."""

import argparse
import contextlib
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

from benchmarks.speed.measuring import median_ms, peak_mb
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing import control
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.opening import Offer, open_study
from tests.support.lab import Lab
from tests.support.servers import wait_for

QUESTION = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 50}
EVALUATORS: list[dict[str, Any]] = [{"external": True}, {"use": "absent"}, {"external": True}]
SHORT = {"evaluator": {"problem": "sphere", "dimension": 2}, "algorithm": "random", "budget": 50}


def add_studies(db: str, first: int, count: int) -> None:
    with contextlib.closing(Database(db)) as database:
        for index in range(first, count):
            study = parse_study(QUESTION | {"name": f"idle-{index}", "evaluator": EVALUATORS[index % 3]})
            open_study(database, Offer(study, {}))
            if index % 3 == 2:
                control.pause(database, study.name)


def measure(lab: Lab, db: str, count: int, seconds: float, arguments: list[Any]) -> dict[str, float]:
    server = lab.serve("--db", db, *arguments)
    client, process = server.client, psutil.Process(server.pid)

    def cpu() -> float:
        return float(sum(process.cpu_times()[:2]))

    def load(seconds: float) -> float:
        before = cpu()
        time.sleep(seconds)
        return (cpu() - before) / seconds

    wait_for(lambda: process.num_threads() > count and load(3) < 0.12, 3600)
    figures = {"to take them up, CPU s": cpu(), "idle, % of a core": 100 * load(seconds)}
    figures["a status, ms"] = median_ms(lambda: client.status("idle-0"))
    began = time.monotonic()
    client.submit(SHORT | {"name": f"short-{count}"})
    wait_for(lambda: client.status(f"short-{count}")["state"] == "finished", 600)
    figures |= {"a study of 50 runs, s": time.monotonic() - began, "peak memory, MB": peak_mb(server.pid)}
    began = time.monotonic()
    server.terminate()
    server.wait()
    return figures | {"to stop, s": time.monotonic() - began}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="*", default=[1, 300, 3000])
    parser.add_argument("--seconds", type=float, default=60, help="for which the load is measured")
    parser.add_argument("--db", help="an empty PostgreSQL database, in place of a SQLite file")
    parser.add_argument("--broker", action="store_true", help="with Redis and a worker")
    given, columns = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        db, arguments = given.db or f"{folder}/evosift.db", ["--slots", 2]
        if given.broker:
            lab.worker(url := lab.redis().url, *arguments)
            arguments = ["--broker", url]
        for first, count in zip([0, *given.counts], given.counts, strict=False):
            add_studies(db, first, count)
            columns.append(measure(lab, db, count, given.seconds, arguments))
    print(f"{'idle studies':28}" + "".join(f"{count:10,}" for count in given.counts))
    for name in columns[0]:
        print(f"{name:28}" + "".join(f"{column[name]:10.2f}" for column in columns))


if __name__ == "__main__":
    main()
