"""Limits that are computed from numbers with few printed digits: infeasible repeats, and the gap that is left.

A repeat is an infeasible design within 1e-6 of each range of an earlier design. The figures are means over the seeds.
"""

import argparse
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.search.trial import Task, Trial, built_in, print_table
from evosift import Optimizer
from evosift.models.outcome import Outputs
from evosift.models.variable import Design


def _printed(value: float, digits: int) -> float:
    return float(f"{value:.{digits - 1}e}")


def plate(digits: int) -> Task:
    """The largest elliptic hole in a plate. Two printed components of the stress are combined."""

    def simulate(design: Design) -> Outputs:
        a, b = design["a"], design["b"]
        stress = 84 * (1 + 2 * b / a) * 30 / (30 - b)
        return {"f": -math.pi * a * b, "g": math.hypot(_printed(stress, digits), _printed(0.05 * stress, digits)) - 190}

    variables = {"a": {"min": 4, "max": 30}, "b": {"min": 4, "max": 20}}
    study = {"variables": variables, "objectives": {"f": "minimize"}, "constraints": {"g": {"max": 0}}}
    return Task("plate", study, simulate, -835.854257, -np.inf)


def printed(name: str, digits: int) -> Task:
    """A built-in problem. Its objective is printed, and each limit is a printed number less an allowance."""
    task, allowance = built_in(name), math.e

    def simulate(design: Design) -> Outputs:
        shifts = dict.fromkeys(task.study["constraints"], allowance)
        outputs = task.simulate(design) or {}
        return {n: _printed(value + shifts.get(n, 0), digits) - shifts.get(n, 0) for n, value in outputs.items()}

    return Task(name, task.study, simulate, task.best_known, -np.inf)


TASKS: dict[str, tuple[Callable[[int], Task], int]] = {
    "plate": (plate, 60),
    "three-bar-truss": (partial(printed, "three-bar-truss"), 60),
    "tension-spring": (partial(printed, "tension-spring"), 100),
    "g04": (partial(printed, "g04"), 60),
}


def repeats_and_gap(task: Task, budget: int, seed: int) -> tuple[int, float]:
    trial = Trial(task, budget, seed)
    optimizer, seen, repeats, best = Optimizer(trial.study), [], 0, np.inf
    while proposal := optimizer.ask():
        optimizer.tell(proposal, outputs := task.simulate(proposal.design))
        point = trial.space.encode(proposal.design)
        if (result := trial.goals.measured(point[None], outputs or {})).feasible[0]:
            best = min(best, result.objectives[0, 0])
        else:
            repeats += any(np.abs(point - other).max() < 1e-6 for other in seen)
        seen.append(point)
    return repeats, (best - task.best_known) / abs(task.best_known)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--digits", nargs="+", type=int, default=[3, 4, 6, 8, 11, 17])
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    arguments = parser.parse_args()

    def cell(name: str, digits: int) -> str:
        (make, budget), seeds = TASKS[name], range(1, arguments.seeds + 1)
        repeats, gap = np.mean([repeats_and_gap(make(digits), budget, seed) for seed in seeds], axis=0)
        return f"{repeats:.1f}, {gap:.0e}"

    rows = ([name, *(cell(name, digits) for digits in arguments.digits)] for name in arguments.problems)
    print_table(["Problem", *(f"{digits} digits" for digits in arguments.digits)], rows)


if __name__ == "__main__":
    main()
