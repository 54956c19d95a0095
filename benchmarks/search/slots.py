"""`auto`'s time to a target with many slots, on a simulated clock, in units of the mean run time."""

import argparse
import heapq
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.search.bbob import bbob
from benchmarks.search.trial import OUT, Task, Trial, built_in, print_table, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.search import Proposal, Search

_SIGMA = 0.7  # of the logarithm of the run time
_SEEDS = {1: 9, 8: 9, 32: 3, 256: 1}  # by number of slots


def clocked(task: Task, slots: int, seed: int) -> Floats:
    """The time to the target (infinite if it is missed), the evaluations until then, and the share of busy slots."""
    trial, running = Trial(task, 1000 + 40 * slots, seed), list[tuple[float, int, Proposal]]()
    now = busy = 0.0

    def solve(trial: Trial) -> None:
        nonlocal now, busy
        search = Search(trial.definition)
        while True:
            while len(running) < slots and (proposal := search.ask()):
                ends = now + trial.rng.lognormal(-(_SIGMA**2) / 2, _SIGMA)
                heapq.heappush(running, (ends, proposal.number, proposal))
            busy += len(running) * (running[0][0] - now)
            now, number, proposal = heapq.heappop(running)
            search.tell(number, trial.evaluate(proposal.design))

    trace = trial.run(solve)
    return np.array([now if trace[-1] <= task.target else np.inf, len(trace), busy / now / slots])


def tasks() -> list[Task]:
    names = "three-bar-truss", "welded-beam", "speed-reducer", "tension-spring", "g09"
    valley = bbob(8, 5, 4)
    return [*map(built_in, names), replace(valley, target=valley.best_known + 1e-4)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--again", action="store_true", help=f"ignore the runs kept in {OUT}")
    again = parser.parse_args().again
    rows, speedups, busy = [], [], []
    for task in tasks():
        times = []
        for slots, count in _SEEDS.items():
            paths = {seed: OUT / "slots" / f"{task.name}-{slots}-{seed}.npy" for seed in range(101, 101 + count)}
            runs = np.array([stored(path, partial(clocked, task, slots, seed), again) for seed, path in paths.items()])
            times.append(np.median(runs[:, 0]))
            busy += runs[:, 2].tolist()
        speedups.append(times[0] / np.array(times))
        rows.append([task.name, *(f"{time:.1f}" for time in times)])
    rows.append(["Speed-up, geometric mean", *(f"{gain:.1f}" for gain in np.exp(np.log(speedups).mean(axis=0)))])
    print_table(["Slots", *map(str, _SEEDS)], rows)
    print(f"\nThe least share of busy slots in any run: {min(busy):.1%}")


if __name__ == "__main__":
    main()
