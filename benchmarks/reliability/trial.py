"""One search of one problem through `Optimizer`, judged by the truth."""

import time
from typing import NamedTuple

import numpy as np

from benchmarks.reliability.task import Task, Values
from evosift import Optimizer
from evosift.coordinator.search.arrays import Floats

GAP, EXCESS = 0.015, 1.4  # a hit is within this share of the optimum, and fails at most so many times too often
RUNS = 15  # for each input, and one more


class Verdict(NamedTuple):
    """`excess` is the greatest ratio of true to allowed failures. Both are infinite without a design."""

    gap: float = np.inf
    excess: float = np.inf

    @property
    def hit(self) -> bool:
        return self.gap <= GAP and self.excess <= EXCESS


class Trial(NamedTuple):
    """Whether each interval `covered` the truth, for the limits that may use a tenth of their allowed failures."""

    runs: int
    verdict: Verdict
    covered: list[bool]
    seconds: list[float]


def sample_for(task: Task) -> Floats:
    """Enough draws for a few thousand failures, where memory allows."""
    return task.normals(int(np.clip(np.log2(4000 / (1 - max(task.asked.values()))), 16, 23)))


def judge(task: Task, design: Values, normals: Floats) -> tuple[Verdict, dict[str, float]]:
    """With the true shares of failures."""
    (objective, failures), best = task.truth(design, normals), task.truth(task.optimum, normals[:, :65536])[0]
    excess = max(failures[name] / (1 - probability) for name, probability in task.asked.items())
    return Verdict((objective - best) / abs(best), excess), failures


def search(task: Task, seed: int, slots: int = 1, runs: int = RUNS) -> tuple[Optimizer, int, list[float]]:
    """With the number of runs, and this process's CPU time from each proposal to the next."""
    optimizer = Optimizer(task.study | {"seed": seed, "budget": {"evaluations": runs * (task.inputs + 1)}})
    running, seconds, started, rng = [], [], time.process_time(), np.random.default_rng(seed)
    while not optimizer.finished:
        if len(running) < slots and (proposal := optimizer.ask()) is not None:
            running.append(proposal)
            seconds.append(time.process_time() - started)
            started = time.process_time()
        elif running:
            with np.errstate(all="ignore"):
                optimizer.tell(running[0], task.simulate(dict(running.pop(0).design), rng))
    return optimizer, len(seconds), seconds


def trial(task: Task, seed: int, normals: Floats, slots: int = 1) -> Trial:
    """A design that the study does not call feasible is a miss."""
    optimizer, runs, seconds = search(task, seed, slots)
    if not (best := optimizer.best):
        return Trial(runs, Verdict(), [], seconds)
    verdict, failures = judge(task, best["design"], normals)
    covered = []
    for name, asked in task.asked.items():
        said, failing = best["probabilities"][name] if name else best["yield"], failures[name]
        if max(failing, 1 - said["low"]) > (1 - asked) / 10:
            covered.append(said["low"] <= 1 - failing <= said["high"])
    return Trial(runs, verdict if best["feasible"] else Verdict(), covered, seconds)
