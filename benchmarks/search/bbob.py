"""BBOB's 24 functions: the share of 51 targets, from 1e2 to 1e-8, reached in one run of 100n evaluations."""

from dataclasses import replace

import numpy as np

from benchmarks.search.plots import draw
from benchmarks.search.solvers import trace
from benchmarks.search.trial import Task, command_line, padded, print_table
from evosift.coordinator.search.arrays import Floats
from evosift.evaluators.problems.problem import box

_TARGETS = np.logspace(2, -8, 51)
_GROUPS = {"f1-5": 0, "f6-9": 5, "f10-14": 9, "f15-19": 14, "f20-24": 19}
_SOLVERS = "auto", "cma-es", "pycma", "lq-cma-es", "cobyqa", "optuna-tpe", "pymoo-de"
_SLOW = {"optuna-tpe": 5}  # the most variables at which a solver is run


def bbob(function: int, dimension: int, instance: int) -> Task:
    from cocoex import BareProblem

    problem = BareProblem("bbob", function, dimension, instance)
    study = {"variables": box([(-5, 5)] * dimension), "objectives": {"f": "minimize"}}
    name, best = f"bbob-f{function}-n{dimension}-i{instance}", problem.best_value()
    return Task(name, study, lambda design: {"f": problem(list(design.values()))}, best, best + _TARGETS[-1])


def _started(task: Task, seed: int) -> Task:
    """With one start for all solvers, near the middle. Some functions have a good value at the very middle."""
    names = task.study["variables"]
    start = np.random.default_rng([seed, 1]).uniform(-1, 1, len(names)).tolist()
    return replace(task, study=task.study | {"start": dict(zip(names, start, strict=True))})


def shares(solver: str, dimension: int, instances: list[int], again: bool) -> Floats:
    """For each function, the share of targets reached after each evaluation."""
    budget, curves = 100 * dimension, []
    for function in range(1, 25):
        tasks = {100 * instance + function: bbob(function, dimension, instance) for instance in instances}
        runs = (trace(solver, _started(t, seed), budget, seed, again) - t.best_known for seed, t in tasks.items())
        gaps = padded(runs, budget)
        curves.append((gaps[:, :, None] <= _TARGETS).mean(axis=(0, 2)))
    return np.array(curves)


def main() -> None:
    parser = command_line(__doc__, _SOLVERS)
    parser.add_argument("--dimensions", nargs="+", type=int, default=[5, 10, 20])
    parser.add_argument("--instances", nargs="+", type=int, default=[4, 5, 6], help="Optuna runs only the first")
    arguments = parser.parse_args()
    rows, panels = [], {}
    for n in arguments.dimensions:
        curves = {}
        for solver in (solver for solver in arguments.solvers if n <= _SLOW.get(solver, n)):
            instances = arguments.instances[: 1 if solver in _SLOW else None]
            by_function = shares(solver, n, instances, solver in arguments.again)
            curves[solver] = curve = by_function.mean(axis=0)
            groups = [f"{part.mean():.2f}" for part in np.split(by_function[:, -1], list(_GROUPS.values())[1:])]
            rows.append([str(n), solver, f"{curve[20 * n - 1]:.3f}", f"{curve[-1]:.3f}", *groups])
        panels[f"{n} variables"] = curves
    print_table(["n", "Solver", "20n", "100n", *_GROUPS], rows)
    if arguments.plot:
        draw(arguments.plot, panels, "share of targets reached", ("linear", "linear"), (0, 0.6))


if __name__ == "__main__":
    main()
