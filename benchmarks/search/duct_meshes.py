"""The bend duct on two meshes: the cost, in fine runs, until a fine run reaches the paper's best loss.

A coarse run is charged at its share of the cells. With --measured, it is charged at its share of the time, which is
about a half, since much of a run is spent starting OpenFOAM.
"""

import argparse
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

from benchmarks.search.trial import print_table
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.evaluators.problems import duct
from evosift.evaluators.runner import Runner

_PAPER = 1.0363


def row(runner: Runner, cells: int, seed: int, measured: bool) -> list[str]:
    share = None if measured else (cells / 30) ** 2
    fidelities = {"coarse": {"set": {"cells": cells}, "cost": share}, "fine": {"set": {"cells": 30}}}
    data = {"evaluator": {"problem": duct.NAME}, "start": duct.BASELINE, "fidelities": fidelities, "seed": seed}
    search = Search(study := parse_study(data | {"budget": {"evaluations": 45, "target": _PAPER}}))
    while run := search.ask():
        with tempfile.TemporaryDirectory() as scratch:
            began, folder = time.monotonic(), Path(scratch, "1")
            outcome = runner.evaluate(study, 1, run.design, source=None, folder=folder, stop=threading.Event())
            search.tell(run.number, None if outcome.failed else outcome.outputs, time.monotonic() - began)
    coarse, fine = search.fidelities().values()
    loss, cost = search.context.archive.best.objectives[0, 0], fine["runs"] + coarse["runs"] * coarse["cost"]
    return [str(seed), f"{coarse['runs']} at {coarse['cost']:.2f}", str(fine["runs"]), f"{cost:.1f}", f"{loss:.4f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=12, help="across the coarse mesh; the fine one has 30")
    parser.add_argument("--measured", action="store_true")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    with closing(Runner()) as runner:
        rows = (row(runner, arguments.cells, seed, arguments.measured) for seed in arguments.seeds)
        print_table(["Seed", "Coarse runs", "Fine runs", "Cost", "Loss"], rows)


if __name__ == "__main__":
    main()
