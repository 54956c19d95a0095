"""Median evaluations until a feasible design is within 1e-4 (relative) of the best known."""

import numpy as np

from benchmarks.search.plots import draw
from benchmarks.search.solvers import trace
from benchmarks.search.trial import GAP, built_in, command_line, padded, print_table
from evosift.coordinator.search.arrays import Floats
from evosift.evaluators.problems import constrained, engineering

# Seeds and budget. The peers that cost most per evaluation get fewer of both.
_RUNS = {
    "auto": (20, 500),
    "cma-es": (3, 5000),
    "pycma": (5, 5000),
    "cobyqa": (3, 500),
    "optuna-tpe": (1, 500),
    "pymoo-de": (3, 5000),
}


def _cell(needed: Floats, budget: int) -> str:
    median, solved = np.median(needed), np.isfinite(needed).sum()
    text = f"{median:,g}" if np.isfinite(median) else f"over {budget:,}"
    return text if solved == len(needed) else f"{text} ({solved}/{len(needed)})"


def main() -> None:
    parser = command_line(__doc__, _RUNS)
    parser.add_argument("--first-seed", type=int, default=101)
    arguments = parser.parse_args()
    rows, panels, medians = [], {}, {}
    for task in map(built_in, [*engineering.PROBLEMS, *constrained.PROBLEMS]):
        row, curves = [task.name], {}
        for solver in arguments.solvers:
            count, budget = _RUNS[solver]
            seeds = range(arguments.first_seed, arguments.first_seed + count)
            traces = [trace(solver, task, budget, seed, solver in arguments.again) for seed in seeds]
            needed = np.array([len(run) if run[-1] <= task.target else np.inf for run in traces])
            row.append(_cell(needed, budget))
            medians[solver, task.name] = min(np.median(needed), budget)
            gaps = (np.median(padded(traces, budget), axis=0) - task.best_known) / abs(task.best_known)
            curves[solver] = np.clip(gaps, GAP / 2, 10)  # no feasible design is off the top of the plot
        rows.append(row)
        panels[task.name] = curves
    print_table(["Problem", *arguments.solvers], rows)
    if {"auto", "pycma"} <= set(arguments.solvers):
        ratios = [medians["auto", name] / medians["pycma", name] for name in constrained.PROBLEMS]
        print(f"\nauto / pycma, geometric mean over the last {len(ratios)}: {np.exp(np.log(ratios).mean()):.3f}")
    if arguments.plot:
        draw(arguments.plot, panels, "median relative gap of the best feasible design", ("log", "log"), (GAP, 3))


if __name__ == "__main__":
    main()
