"""`auto`'s gap after 30 and after 60 runs, over that of Optuna's `GPSampler`, from the same random start.

Figures are geometric means over seeds and problems. The sampler needs PyTorch and is slow, so its gaps are kept in
sampler.csv, and only those that are missing there are computed. It does not know its budget, so one search gives both
of its gaps. `auto` searches once for each budget.
"""

import argparse
import csv
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.search.few_runs.problems import SETS, Single
from benchmarks.search.solvers import SOLVERS
from benchmarks.search.trial import Trial, print_table, started
from evosift.coordinator.search.arrays import Floats
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

BUDGETS = 30, 60
_KEPT = Path(__file__).with_name("sampler.csv")


def gp_sampler(trial: Trial) -> None:
    """It is told the constraints, the integers, and that there is no noise. It scales each output itself."""
    import optuna

    space, count = trial.space, trial.goals.objectives
    axes = list(zip(space.names, space.levels.tolist(), strict=True))

    def objective(attempt: Any) -> list[float]:
        point = [(attempt.suggest_int(x, 0, n - 1) + 0.5) / n if n else attempt.suggest_float(x, 0, 1) for x, n in axes]
        outputs = trial.at(np.array(point)).outputs[0]
        attempt.set_user_attr("g", outputs[count:].tolist())
        return list(outputs[:count])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda attempt: attempt.user_attrs["g"]) if trial.goals.constrained else None
    sampler = optuna.samplers.GPSampler(seed=trial.seed, deterministic_objective=True, constraints_func=limits)
    study = optuna.create_study(directions=["minimize"] * count, sampler=sampler)
    assert trial.start is not None
    study.enqueue_trial({x: int(at * n) if n else at for (x, n), at in zip(axes, trial.start.tolist(), strict=True)})
    study.optimize(objective, n_trials=2 * trial.budget)  # a design that it repeats costs no run


def gaps(problem: Single, solver: Callable[[Trial], None], budgets: tuple[int, ...], seed: int) -> list[float]:
    """Of one search, after each of these numbers of runs."""
    task, seen = started(problem.task, seed), list[Any]()

    def simulate(design: Design) -> Outputs | None:
        seen.append(task.simulate(design))
        return seen[-1]  # type: ignore[no-any-return]

    trial = Trial(replace(task, simulate=simulate), max(budgets), seed)
    with warnings.catch_warnings(action="ignore"):
        trial.run(solver)
    names = trial.definition.required_outputs
    results = trial.goals.measured(
        np.empty((len(seen), 0)), {name: [row[name] if row else np.nan for row in seen] for name in names}
    )
    return [problem.gap(results.objectives[:budget][results.feasible[:budget]]) for budget in budgets]


def sampler_gaps(problem: Single, seed: int) -> list[float]:
    with _KEPT.open("a+", newline="") as file:
        file.seek(0)
        for name, kept_seed, *kept in csv.reader(file):
            if (name, kept_seed) == (problem.task.name, str(seed)):
                return list(map(float, kept))
        found = gaps(problem, gp_sampler, BUDGETS, seed)
        csv.writer(file, lineterminator="\n").writerow([problem.task.name, seed, *(f"{gap:.4g}" for gap in found)])
    return found


def auto_gaps(problem: Single, seed: int) -> list[float]:
    return [gaps(problem, SOLVERS["auto"], (budget,), seed)[0] for budget in BUDGETS]


def _row(label: str, logs: Floats) -> list[str]:
    """From the gaps' logarithms, by seed or problem, solver and budget. The ratio's standard error is a factor."""
    ratios = logs[:, 0] - logs[:, 1]
    errors = ratios.std(axis=0, ddof=1) / np.sqrt(len(ratios))
    columns = np.exp([*logs.mean(axis=0), ratios.mean(axis=0), errors]).T
    return [label, *(cell for a, b, c, d in columns for cell in (f"{a:.2g}", f"{b:.2g}", f"{c:.2f} ×/ {d:.2f}"))]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.search.few_runs", description=__doc__)
    parser.add_argument("--set", choices=SETS, default="set-aside")
    parser.add_argument("--seeds", type=int, default=4, help="how many; at least 2")
    options = parser.parse_args()
    chosen, seeds = SETS[options.set], range(1, options.seeds + 1)
    logs = np.log([[[auto_gaps(each, seed), sampler_gaps(each, seed)] for seed in seeds] for each in chosen])
    rows = [_row(each.task.name, own) for each, own in zip(chosen, logs, strict=True)]
    header = [f"{column}, {budget} runs" for budget in BUDGETS for column in ("`auto`", "Sampler", "Ratio")]
    print_table(["Problem", *header], [*rows, _row("All", logs.mean(axis=1))])


if __name__ == "__main__":
    main()
