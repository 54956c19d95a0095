"""How long others wait on SQLite, while one result of a large study is excluded and all are scored again."""

import argparse
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.revising import write_history
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing import control
from tests.support.lab import Lab

OTHER = {"name": "other", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 5}


def longest(call: Callable[[], Any], during: Future[Any]) -> float:
    found = 0.0
    while not during.done():
        began = time.monotonic()
        call()
        found = max(found, time.monotonic() - began)
        time.sleep(0.1)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=int, default=30_000)
    size = parser.parse_args().results
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab, ThreadPoolExecutor(3) as pool:
        write_history(path := lab.folder / "evosift.db", size)
        control.cancel(Database(str(path)), "big")  # so that no search starts
        client = lab.serve().client
        client.submit(OTHER | {"evaluator": {"external": True}})
        began, edit = time.monotonic(), pool.submit(client.exclude, "big", [7])
        calls = {"a status": lambda: client.status("other"), "a change of another study": lambda: client.pause("other")}
        waits = {name: pool.submit(longest, call, edit) for name, call in calls.items()}
        edit.result()
        seconds = time.monotonic() - began
        print(f"{size} results: the edit takes {seconds:.2f} s")
        for name, wait in waits.items():
            print(f"the longest wait for {name}: {wait.result():.2f} s, or {wait.result() / seconds:.2f} of the edit")


if __name__ == "__main__":
    main()
