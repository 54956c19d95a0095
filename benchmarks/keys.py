"""What keys add to an evaluation's overhead: with no link, with a 2 GB linked mesh, and with 20,000 linked files.

A study of a trivial command is run in this process, in rounds that take turns with and without keys. Without, the
simulator is looked at once and no run's keys are made. The figure is CPU time, that of the simulators included.
"""

import argparse
import contextlib
import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.foreground import run_study
from evosift.evaluators.inputs.declared import Declared, listing
from evosift.evaluators.simulator import Simulator
from evosift.models.keys import Sighting

TARGET = 1.10


def write_study(folder: Path, links: list[str], runs: int) -> None:
    (folder / "deck.sh").write_text("echo f = {{x}}")
    evaluator = {"command": ["sh", "deck.sh"], "templates": ["deck.sh"], "links": links, "result": "simulator.log"}
    study: dict[str, Any] = {"name": "s", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}}
    study |= {"algorithm": "random", "evaluator": evaluator, "budget": runs}
    (folder / "study.json").write_text(json.dumps(study))


@contextlib.contextmanager
def without_keys() -> Iterator[None]:
    """The study's files are still listed for each run, since they must be copied."""
    look, first = Simulator.look, dict[Simulator, Sighting]()

    def look_once(self: Simulator, folder: Path, afresh: bool = False) -> Sighting:
        listing(self.study, self.source)
        if self not in first:
            first[self] = Sighting(look(self, folder, afresh).version)
        return first[self]

    with (
        mock.patch.object(Simulator, "look", look_once),
        mock.patch.object(Simulator, "look_again", lambda _, before: before),
        mock.patch.object(Declared, "keys", lambda *_: []),
    ):
        yield


def cpu_seconds() -> float:
    """Of this process and all its descendants."""
    own = psutil.Process()
    return time.process_time() + sum(own.cpu_times()[2:4])


def milliseconds(folder: Path, runs: int) -> float:
    """For each evaluation of a new study."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        began = cpu_seconds()
        placement = Placement(f"{scratch}/s.db", None, 1, Path(scratch), None, 15.0)
        summary: dict[str, Any] = run_study(LocalStudy.read(folder / "study.json"), placement)
        assert summary["counts"]["done"] == runs, summary
        return 1000 * (cpu_seconds() - began) / runs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=6)
    options, worst = parser.parse_args(), 0.0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "mesh").open("wb") as mesh:
            mesh.truncate(2 * 10**9)
        for number in range(20_000):
            (folder / "library" / str(number // 200)).mkdir(parents=True, exist_ok=True)
            (folder / "library" / str(number // 200) / str(number)).write_text(str(number))
        time.sleep(0.1)
        print("links               first look   without keys   with keys   ratio")
        for title, links in (("none", []), ("a 2 GB mesh", ["mesh"]), ("20,000 files", ["library"])):
            write_study(folder, links, options.runs)
            local, began = LocalStudy.read(folder / "study.json"), time.process_time()
            Simulator(local.study, folder).look(folder / "0")
            first, times = time.process_time() - began, []
            milliseconds(folder, options.runs)  # the first study also imports and compiles
            for number in range(options.rounds):
                found = {}
                for with_keys in (True, False) if number % 2 else (False, True):
                    with contextlib.nullcontext() if with_keys else without_keys():
                        found[with_keys] = milliseconds(folder, options.runs)
                times.append((found[False], found[True]))
            ratios = [keyed / without for without, keyed in times]
            ratio, error = statistics.mean(ratios), statistics.stdev(ratios) / len(ratios) ** 0.5
            without, keyed = map(statistics.mean, zip(*times, strict=True))
            print(f"{title:<18} {first:9.2f} s {without:11.2f} ms {keyed:8.2f} ms   {ratio:.3f} ± {error:.3f}")
            worst = max(worst, ratio)
    print(f"target: at most {TARGET}")
    return int(worst > TARGET)


if __name__ == "__main__":
    raise SystemExit(main())
