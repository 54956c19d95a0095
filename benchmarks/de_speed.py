"""The CPU time that DE/rand/1/bin takes for an evaluation of Rastrigin's function: evosift, SciPy and pymoo."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize as pymoo_minimize
from scipy.optimize import differential_evolution

import evosift
from benchmarks.search.trial import print_table
from evosift.coordinator.search.arrays import Floats

CASES = ((10, 20), (30, 150), (100, 500))  # variables and members
GENERATIONS = 100
REPEATS = 3
BOUND = 5.12


class Rastrigin:
    """Takes one design, or designs as columns, and counts them."""

    evaluations = 0

    def __call__(self, x: Floats) -> Any:
        self.evaluations += x.size // len(x)
        return (x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=0)


def _evosift(function: Rastrigin, variables: int, members: int, vectorized: bool = True) -> None:
    algorithm = {"name": "de", "parents": members, "weight": 0.5, "crossover_rate": 0.9}
    evosift.minimize(function, [(-BOUND, BOUND)] * variables, members * GENERATIONS, algorithm, vectorized=vectorized)


def _scipy(function: Rastrigin, variables: int, members: int) -> None:
    first = np.random.default_rng(1).uniform(-BOUND, BOUND, (members, variables))
    settings = {"strategy": "rand1bin", "mutation": 0.5, "recombination": 0.9, "maxiter": GENERATIONS - 1, "tol": 0}
    bounds = [(-BOUND, BOUND)] * variables
    differential_evolution(
        function, bounds, init=first, polish=False, vectorized=True, updating="deferred", rng=1, **settings
    )


def _pymoo(function: Rastrigin, variables: int, members: int) -> None:
    problem = Problem(n_var=variables, xl=-BOUND, xu=BOUND)
    problem._evaluate = lambda x, out: out.update(F=function(x.T))
    algorithm = DE(pop_size=members, variant="DE/rand/1/bin", F=0.5, CR=0.9)
    pymoo_minimize(problem, algorithm, ("n_gen", GENERATIONS), seed=1)


def _microseconds(solver: Callable[[Rastrigin, int, int], None], variables: int, members: int) -> float:
    function, began = Rastrigin(), time.process_time()
    solver(function, variables, members)
    return 1e6 * (time.process_time() - began) / function.evaluations


def main() -> int:
    solvers = (_evosift, _scipy, _pymoo, partial(_evosift, vectorized=False))
    rows, met = [], True
    for case in CASES:
        times = np.min([[_microseconds(solver, *case) for solver in solvers] for _ in range(REPEATS)], axis=0)
        ratios = times[1:3] / times[0]
        rows.append([*map(str, case), *(f"{t:.1f}" for t in times), *(f"{ratio:.1f}" for ratio in ratios)])
        met &= bool(ratios.min() >= 1)
    header = ["Variables", "Members", "evosift", "SciPy", "pymoo", "evosift, not vectorised"]
    print_table([*header, "SciPy / evosift", "pymoo / evosift"], rows)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
