"""The searches of `auto` and of Optuna's `GPSampler`, from the same random start, and their figures."""

import csv
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from benchmarks.search.solvers import SOLVERS
from benchmarks.search.trial import Task, Trial, started
from evosift.coordinator.search.arrays import Floats
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

BUDGETS = 30, 60
_KEPT = Path(__file__).with_name("sampler.csv")


class Judged(Protocol):
    @property
    def task(self) -> Task: ...

    def figures(self, objectives: Floats) -> list[float]: ...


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


def figures(problem: Judged, solver: Callable[[Trial], None], budgets: tuple[int, ...], seed: int) -> Floats:
    """Of one search, with a row for each of these numbers of runs."""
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
    return np.array([problem.figures(results.objectives[:budget][results.feasible[:budget]]) for budget in budgets])


def of_sampler(problem: Judged, seed: int) -> Floats:
    """It does not know its budget, so one search serves for all. Its figures are kept, since it is slow."""
    with _KEPT.open("a+", newline="") as file:
        file.seek(0)
        for name, kept_seed, *kept in csv.reader(file):
            if (name, kept_seed) == (problem.task.name, str(seed)):
                return np.array(kept, dtype=float).reshape(len(BUDGETS), -1)
        found = figures(problem, gp_sampler, BUDGETS, seed)
        csv.writer(file, lineterminator="\n").writerow([problem.task.name, seed, *map("{:.4g}".format, found.flat)])
    return of_sampler(problem, seed)


def of_auto(problem: Judged, seed: int) -> Floats:
    return np.vstack([figures(problem, SOLVERS["auto"], (budget,), seed) for budget in BUDGETS])
