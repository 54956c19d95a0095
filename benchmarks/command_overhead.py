"""What the runner adds to a trivial command, against a bare `subprocess.run`; and what a no-op function costs."""

import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from evosift.coordinator.studies.changing.definition import parse_study
from evosift.evaluators.runner import Runner

COMMAND = ["sh", "-c", "echo '{\"f\": 1}' > result.json"]
RUNS = 300


def evaluation(runner: Runner, evaluator: dict[str, Any], root: Path) -> Callable[[int], None]:
    aim = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": RUNS}
    study, stop = parse_study({"name": "overhead", "evaluator": evaluator, **aim}), threading.Event()

    def evaluate(number: int) -> None:
        folder = root / f"{study.evaluator.kind}-{number}"
        outcome = runner.evaluate(study, number, {"x": 0.5}, source=root, folder=folder, stop=stop)
        assert outcome.outputs == {"f": 1}, outcome.reason

    return evaluate


def median_milliseconds(*jobs: Callable[[int], object]) -> list[float]:
    """The jobs take turns, so that a change in the machine's load falls on all of them."""
    times: list[list[float]] = [[] for _ in jobs]
    for number in range(RUNS):
        for job, taken in zip(jobs, times, strict=True):
            started = time.perf_counter()
            job(number)
            taken.append(time.perf_counter() - started)
    return [1000 * statistics.median(taken) for taken in times]


def main() -> int:
    with tempfile.TemporaryDirectory() as name, closing(Runner()) as runner:
        root = Path(name)
        (root / "noop.py").write_text("def f(design): return {'f': 1}")
        bare, command = median_milliseconds(
            lambda _: subprocess.run(COMMAND, cwd=root, check=True), evaluation(runner, {"command": COMMAND}, root)
        )
        (function,) = median_milliseconds(evaluation(runner, {"python": "noop:f"}, root))
    allowed = 3 * bare + 10
    print(f"Median wall time of {RUNS} runs")
    print(f"bare subprocess.run  {bare:6.2f} ms")
    print(f"command evaluator    {command:6.2f} ms  (target: 3 x bare + 10 ms = {allowed:.2f} ms)")
    print(f"python evaluator     {function:6.2f} ms")
    return int(command > allowed)


if __name__ == "__main__":
    sys.exit(main())
