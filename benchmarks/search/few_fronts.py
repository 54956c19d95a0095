"""Fronts from 30 and from 60 runs: `auto` against Optuna's Gaussian-process sampler, from the same random start.

A hypervolume is a share of the whole front's, which a long run of NSGA-II gives. Objectives are scaled from that
front's ideal point, 0, to its nadir point, 1, and the reference point is 1.1 in each. The *ends* are the most by which
a front stops short of the ideal point in any objective, on the same scale. Both are means over the seeds.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.trial import OUT, print_table, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.pareto import hypervolume
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated

BUDGETS = 30, 60


class Task(NamedTuple):
    """`outputs` takes rows of the unit cube, and gives the objectives, and then what must not be above 0."""

    dimension: int
    objectives: int
    outputs: Callable[[Floats], Floats]


def _from_pymoo(name: str, **sizes: int) -> Task:
    from pymoo.problems import get_problem

    problem = get_problem(name, **sizes)

    def outputs(points: Floats) -> Floats:
        inside = problem.xl + np.maximum(points, 1e-9) * (problem.xu - problem.xl)
        return np.hstack(problem.evaluate(inside, return_values_of=["F", "G"]))

    return Task(problem.n_var, problem.n_obj, outputs)


def _written(formula: Callable[..., list[Any]], low: list[float], high: list[float], objectives: int = 2) -> Task:
    def outputs(points: Floats) -> Floats:
        return np.column_stack(formula(*(low + points * np.subtract(high, low)).T))

    return Task(len(low), objectives, outputs)


def _branin_currin(u: Floats, v: Floats) -> list[Floats]:
    x, y = 15 * u - 5, 15 * v
    branin = (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10
    ratio = np.polyval([2300, 1900, 2092, 60], u) / np.polyval([100, 500, 4, 20], u)
    return [branin, -np.expm1(-0.5 / (v + 1e-12)) * ratio]


def _bowls(*x: Floats) -> list[Floats]:
    """Two skewed bowls, whose optima lie inside the box."""
    rng, points, found = np.random.default_rng(len(x)), np.column_stack(x), []
    for _ in range(2):
        axes = np.linalg.qr(rng.normal(size=(len(x), len(x))))[0] * np.geomspace(1, 4, len(x))
        z = (points - rng.uniform(0.15, 0.85, len(x))) @ axes
        found.append((np.exp(z) - z - 1).sum(axis=1))
    return found


def _four_bars(a: Floats, b: Floats, c: Floats, d: Floats) -> list[Floats]:
    return [200 * (2 * a + 2**0.5 * b + c**0.5 + d), 0.01 * (2 / a + 8**0.5 / b - 8**0.5 / c + 2 / d)]


def _disc_brake(inner: Floats, outer: Floats, force: Floats, faces: Floats) -> list[Floats]:
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    limits = [20 - (outer - inner), force / (3.14 * squares) - 0.4, 2.22e-3 * force * cubes / squares**2 - 1]
    torque = 2.66e-2 * force * faces * cubes / squares
    return [4.9e-5 * squares * (faces - 1), 9.82e6 * squares / (force * faces * cubes), *limits, 900 - torque]


def _fonseca(*x: Floats) -> list[Floats]:
    return [-np.expm1(-sum((each + side / len(x) ** 0.5) ** 2 for each in x)) for side in (-1, 1)]


def _poloni(x: Floats, y: Floats) -> list[Floats]:
    def waves(x: Any, y: Any) -> Floats:
        first = 0.5 * np.sin(x) - 2 * np.cos(x) + np.sin(y) - 1.5 * np.cos(y)
        return np.array([first, 1.5 * np.sin(x) - np.cos(x) + 2 * np.sin(y) - 0.5 * np.cos(y)]).T

    return [1 + ((waves(1, 2) - waves(x, y)) ** 2).sum(axis=1), (x + 3) ** 2 + (y + 1) ** 2]


def _i_beam(height: Floats, width: Floats, web: Floats, flange: Floats) -> list[Floats]:
    clear = height - 2 * flange
    inertia = web * clear**3 + 2 * width * flange * (4 * flange**2 + 3 * height * clear)
    stress = 1.8e5 * height / inertia + 1.5e4 * width / (clear * web**3 + 2 * flange * width**3)
    return [2 * width * flange + web * clear, 6e4 / inertia, stress - 16]


TASKS: dict[str, dict[str, Callable[[], Task]]] = {
    "tuning": {
        "zdt1": partial(_from_pymoo, "zdt1", n_var=5),
        "zdt3": partial(_from_pymoo, "zdt3", n_var=4),
        "two-bar truss": partial(_from_pymoo, "truss2d"),
        "welded beam": partial(_from_pymoo, "welded_beam"),
        "srn": partial(_from_pymoo, "srn"),
        "osy": partial(_from_pymoo, "osy"),
        "kursawe": partial(_from_pymoo, "kursawe"),
        "branin-currin": partial(_written, _branin_currin, [0, 0], [1, 1]),
        "bowls 4": partial(_written, _bowls, [0] * 4, [1] * 4),
        "dtlz2": partial(_from_pymoo, "dtlz2", n_var=5, n_obj=3),
    },
    "set-aside": {
        "zdt2": partial(_from_pymoo, "zdt2", n_var=4),
        "bnh": partial(_from_pymoo, "bnh"),
        "tnk": partial(_from_pymoo, "tnk"),
        "four bars": partial(_written, _four_bars, [1, 2**0.5, 2**0.5, 1], [3] * 4),
        "disc brake": partial(_written, _disc_brake, [55, 81, 1000, 11], [80, 110, 3000, 20]),
        "I-beam": partial(_written, _i_beam, [10, 10, 0.9, 0.9], [80, 50, 5, 4.9]),
        "fonseca": partial(_written, _fonseca, [-2] * 3, [2] * 3),
        "poloni": partial(_written, _poloni, [-np.pi] * 2, [np.pi] * 2),
        "bowls 6": partial(_written, _bowls, [0] * 6, [1] * 6),
        "car side": partial(_from_pymoo, "carside"),
    },
}


def _start(task: Task, seed: int) -> Floats:
    return np.random.default_rng([seed, 1]).uniform(0.1, 0.9, task.dimension)


def auto(task: Task, budget: int, seed: int) -> Floats:
    """Gives the outputs of each run, as `sampler` does."""
    start, seen = _start(task, seed), []
    names, variables = [f"y{i}" for i in range(task.outputs(start[None]).size)], [f"x{i}" for i in range(len(start))]
    study = {
        "variables": {name: {"min": 0, "max": 1} for name in variables},
        "objectives": dict.fromkeys(names[: task.objectives], "minimize"),
        "constraints": {name: {"max": 0} for name in names[task.objectives :]},
        "start": dict(zip(variables, start.tolist(), strict=True)),
    }
    search = Search(parse_unevaluated(study | {"budget": budget, "seed": seed}))
    while proposal := search.ask():
        seen.append(task.outputs(np.array([list(proposal.design.values())]))[0])
        search.tell(proposal.number, dict(zip(names, seen[-1].tolist(), strict=True)))
    return np.array(seen)


def sampler(task: Task, budget: int, seed: int) -> Floats:
    """It takes no account of its budget, so one run serves for all."""
    import optuna

    names, seen = [f"x{i}" for i in range(task.dimension)], []

    def objective(attempt: Any) -> list[float]:
        seen.append(task.outputs(np.array([[attempt.suggest_float(name, 0, 1) for name in names]]))[0])
        attempt.set_user_attr("g", seen[-1][task.objectives :].tolist())
        return list(seen[-1][: task.objectives].tolist())

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    constrained = task.outputs((start := _start(task, seed))[None]).size > task.objectives
    limits = (lambda attempt: attempt.user_attrs["g"]) if constrained else None
    chosen = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True, constraints_func=limits)
    study = optuna.create_study(directions=["minimize"] * task.objectives, sampler=chosen)
    study.enqueue_trial(dict(zip(names, start.tolist(), strict=True)))
    study.optimize(objective, n_trials=budget)
    return np.array(seen)


def whole_front(task: Task) -> Floats:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    limits = task.outputs(np.full((1, task.dimension), 0.5)).size - task.objectives
    problem = Problem(n_var=task.dimension, n_obj=task.objectives, n_ieq_constr=limits, xl=0.0, xu=1.0)
    problem._evaluate = lambda x, out: out.update(
        zip("FG", np.split(task.outputs(x), [task.objectives], axis=1), strict=True)
    )
    return np.array(minimize(problem, NSGA2(200), ("n_gen", 150), seed=1).F)


def judge(name: str, task: Task, outputs: Floats) -> Floats:
    """The share of the hypervolume, and the shortfall at the ends."""
    whole = stored(OUT / "few-fronts" / f"{name}.npy", partial(whole_front, task), again=False)
    feasible = outputs[(outputs[:, task.objectives :] <= 0).all(axis=1), : task.objectives]
    found, best = ((each - whole.min(axis=0)) / np.ptp(whole, axis=0) for each in (feasible, whole))
    corner = [1.1] * task.objectives
    share = hypervolume(found, corner) / hypervolume(best, corner) if len(found) else 0.0
    return np.array([share, max(found.min(axis=0, initial=1).max(), 0)])


def sampler_runs(name: str, task: Task, seed: int) -> Floats:
    return stored(OUT / "few-fronts" / f"{name}-{seed}.npy", partial(sampler, task, BUDGETS[-1], seed), again=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", choices=list(TASKS), default="set-aside")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--sampler-seeds", type=int, default=2, help=f"it is slow, so its runs are kept in {OUT}")
    arguments, rows, wins = parser.parse_args(), [], []
    for name, make in TASKS[arguments.problems].items():
        task, row = make(), []
        peer = [sampler_runs(name, task, seed) for seed in range(1, arguments.sampler_seeds + 1)]
        for budget in BUDGETS:
            runs = [auto(task, budget, seed) for seed in range(1, arguments.seeds + 1)]
            ours, theirs = (np.mean([judge(name, task, run[:budget]) for run in each], axis=0) for each in (runs, peer))
            row += [f"{a:.3f} / {b:.3f}" for a, b in zip(ours, theirs, strict=True)]
            wins.append(ours[0] >= theirs[0])
        rows.append([name, f"{task.dimension}, {task.objectives}", *row])
    counts = np.reshape(wins, (-1, len(BUDGETS))).sum(axis=0)
    rows.append(["At least as large", "", *(cell for count in counts for cell in (str(count), ""))])
    header = [f"{figure} after {budget}" for budget in BUDGETS for figure in ("Hypervolume", "Ends")]
    print_table(["Problem (auto / sampler)", "Variables, objectives", *header], rows)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
