"""Revising a large study beside resuming it, each until the next result. The history is written, and not run."""

import argparse
import contextlib
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from evosift.coordinator.search.search import Search
from evosift.coordinator.store import edits
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing import control, scores
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.driving.service import Service
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.models.evaluation import Evaluation
from evosift.workers.local import LocalPool

VARIABLES = 20


def definition(budget: int, upper: float = 5.0) -> dict[str, Any]:
    return {
        "name": "big",
        "variables": {f"x{index}": {"min": -5, "max": upper} for index in range(VARIABLES)},
        "objectives": {"f": "minimize"},
        "evaluator": {"command": ["sh", "-c", "echo '{\"f\": 1}' > result.json"]},
        "algorithm": "cma-es",
        "repeatable": True,  # so that a slow replay is not given up
        "parallel": 1,
        "budget": {"evaluations": budget},
    }


def write_history(path: Path, size: int) -> None:
    """The steps are those of a real search with one slot, so that a resume can replay them."""
    study = parse_study(definition(size + 1))
    search, runs = Search(study), []
    while len(runs) < size and (proposal := search.ask()):
        outputs, number = {"f": sum(float(value) ** 2 for value in proposal.design.values())}, proposal.number
        search.tell(number, outputs)
        runs.append(Evaluation(number, proposal.design, "done", outputs, asked=2 * number - 1, told=2 * number))
    with contextlib.closing(Database(str(path))) as database:
        open_study(database, Offer(study, {}))
        with control.editing(database, "big") as (connection, stored):
            for run in runs:
                run.simulator = stored.basis.current
            edits.add_runs(connection, stored.uid, runs)
            scores.rescore(connection, stored)
            stored.progress.done, stored.progress.searched = size, stored.progress.epoch


def cpu_seconds(path: Path, size: int, upper: float) -> float:
    copy = shutil.copy(path, path.with_name("copy.db"))
    with contextlib.closing(Database(str(copy))) as database, contextlib.closing(LocalPool(1, path.parent)) as pool:
        began = time.process_time()
        stored, _ = open_study(database, Offer(parse_study(definition(size + 1, upper)), {}, revise=True))
        with Service(database, pool, lease=30) as service:
            service.loop(stored.uid)
            service.wait(stored.uid, 3600)
        seconds, summary = time.process_time() - began, summary_of(database, "big")
    assert summary["counts"]["done"] == size + 1 and not summary["notices"], summary
    assert len(summary["revisions"]) == (upper != 5.0)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=int, default=100_000)
    size = parser.parse_args().results
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        write_history(path := Path(folder) / "big.db", size)
        resuming, revising = cpu_seconds(path, size, 5.0), cpu_seconds(path, size, 4.0)
    print(f"{size} results: resuming takes {resuming:.1f} s of CPU, and narrowing every bound {revising:.1f} s")
    print(f"revising / resuming: {revising / resuming:.2f}")


if __name__ == "__main__":
    main()
