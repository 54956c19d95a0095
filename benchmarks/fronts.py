"""The median hypervolume of the feasible front of all that a solver evaluated, on problems with several objectives.

Objectives are scaled from the front's ideal point, 0, to its nadir point, 1. The reference point is 1.1 in each.
For a seed, every solver evaluates the same start first.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np

from benchmarks.search.bbob import bbob
from benchmarks.search.trial import OUT, Task, Trial, print_table, started, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.pareto import hypervolume, non_dominated
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators import problems
from evosift.evaluators.problems.problem import at_most_zero, box, numbered
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

_FIRST_SEED = 101
_FAILED = 1e10  # what a peer is told of a failed design
# Ideal and nadir points. For the other problems they are those of a long run of NSGA-II.
_BUILT_IN = {
    "zdt1": [(0, 0), (1, 1)],
    "zdt2": [(0, 0), (1, 1)],
    "zdt3": [(0, -0.773), (0.852, 1)],
    "dtlz2": [(0, 0, 0), (1, 1, 1)],
    "two-bar-truss": [(0.004, 8433), (0.0516, 1e5)],
    "welded-beam-deflection": [(2.381, 0.000439), (36.42, 0.01576)],
}
_FROM_PYMOO: dict[str, dict[str, int]] = {
    "carside": {},
    "srn": {},
    "ctp1": {},
    "dtlz7": {"n_var": 8, "n_obj": 3},
    "wfg2": {"n_var": 8, "n_obj": 2},
    "wfg7": {"n_var": 12, "n_obj": 5},
}
_RUGGED: dict[str, dict[str, int]] = {"kursawe": {}, "zdt4": {"n_var": 4}, "wfg4": {"n_var": 8, "n_obj": 2}}
_BBOB_PAIRS = [(1, 8, 10), (2, 14, 10), (6, 13, 5), (15, 21, 5)]  # two functions, and the number of variables


def _task(name: str, variables: Any, objectives: int, limits: Any, simulate: Callable[[Design], Any]) -> Task:
    goals = {f"f{i + 1}": "minimize" for i in range(objectives)}
    return Task(name, {"variables": variables, "objectives": goals, "constraints": limits}, simulate, np.nan, -np.inf)


def _from_pymoo(name: str, sizes: dict[str, int]) -> Task:
    from pymoo.problems import get_problem

    problem = get_problem(name, **sizes)

    def simulate(design: Design) -> Any:
        objectives, limits = problem.evaluate(np.array(list(design.values())), return_values_of=["F", "G"])
        return numbered("f", *objectives) | numbered("g", *limits)

    variables = box(zip(problem.xl.tolist(), problem.xu.tolist(), strict=True))
    return _task(name, variables, problem.n_obj, at_most_zero(problem.n_ieq_constr), simulate)


def _bbob_pair(first: int, second: int, dimension: int) -> Task:
    """Each function has its optimum at a random place inside the box."""
    parts: list[Any] = [bbob(first, dimension, 2), bbob(second, dimension, 4)]

    def simulate(design: Design) -> Any:
        return numbered("f", *(part.simulate(design)["f"] for part in parts))

    return _task(f"bbob-f{first}-f{second}", parts[0].study["variables"], 2, {}, simulate)


def tasks() -> Iterator[Task]:
    for name in _BUILT_IN:
        problem = problems.lookup(name)
        yield _task(name, problem.variables, len(problem.objectives), problem.constraints, problem.outputs)
    yield from starmap(_from_pymoo, _FROM_PYMOO.items())
    yield from starmap(_bbob_pair, _BBOB_PAIRS)
    yield from starmap(_from_pymoo, _RUGGED.items())


def _outputs(trial: Trial, point: Floats) -> Floats:
    return np.minimum(trial.at(point).outputs[0], _FAILED)


def _evosift(name: str, trial: Trial, slots: int = 1) -> None:
    search, running = Search(parse_unevaluated(trial.study | {"algorithm": {"name": name}})), []
    while not search.finished:
        while len(running) < slots and (proposal := search.ask()):
            running.append(proposal)
        if running:
            done = running.pop(trial.rng.integers(len(running)))
            search.tell(done.number, trial.evaluate(done.design))


def _nsga2(trial: Trial, members: int = 40) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    goals = trial.goals
    problem = ElementwiseProblem(
        n_var=trial.space.dimension, n_obj=goals.objectives, n_ieq_constr=goals.inequalities, xl=0.0, xu=1.0
    )
    problem._evaluate = lambda x, out: out.update(
        zip("FG", np.split(_outputs(trial, x), [goals.objectives]), strict=True)
    )
    first = {}
    if trial.start is not None:
        first["sampling"] = np.vstack([trial.start, trial.rng.random((members - 1, trial.space.dimension))])
    minimize(problem, NSGA2(members, **first), ("n_eval", 2 * trial.budget), seed=trial.seed)


def _optuna(trial: Trial) -> None:
    import optuna

    count = trial.goals.objectives

    def objective(attempt: Any) -> list[float]:
        outputs = _outputs(trial, np.array([attempt.suggest_float(name, 0, 1) for name in trial.space.names]))
        attempt.set_user_attr("g", outputs[count:].tolist())
        return outputs[:count].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda attempt: attempt.user_attrs["g"]) if trial.goals.constrained else None
    sampler = optuna.samplers.TPESampler(seed=trial.seed, constraints_func=limits)
    study = optuna.create_study(directions=["minimize"] * count, sampler=sampler)
    if trial.start is not None:
        study.enqueue_trial(dict(zip(trial.space.names, trial.start.tolist(), strict=True)))
    study.optimize(objective)


# The solver, its budget, and its numbers of seeds: on the built-in problems, and on the others.
_SOLVERS: dict[str, tuple[Callable[[Trial], None], int, tuple[int, int]]] = {
    "auto": (partial(_evosift, "auto"), 300, (5, 3)),
    "auto-16-slots": (partial(_evosift, "auto", slots=16), 300, (1, 0)),
    "optuna-tpe": (_optuna, 300, (3, 1)),
    "nsga2": (_nsga2, 2000, (11, 5)),
    **{name: (partial(_evosift, name), 2000, (1, 0)) for name in ("cma", "macma", "ea", "maea")},
}


def front(task: Task, solver: Callable[[Trial], None], budget: int, seed: int) -> Floats:
    """The feasible front of one run."""
    seen: list[Outputs | None] = []

    def simulate(design: Design) -> Outputs | None:
        seen.append(task.simulate(design))
        return seen[-1]

    trial = Trial(replace(task, simulate=simulate), budget, seed)
    with warnings.catch_warnings(action="ignore"):
        trial.run(solver)
    columns = {name: np.array([row[name] for row in seen if row]) for name in trial.definition.required_outputs}
    results = trial.goals.measured(np.empty((len(columns["f1"]), 0)), columns)
    objectives = results.objectives[results.feasible]
    return objectives[non_dominated(objectives)]


def volume(task: Task, objectives: Floats) -> float:
    """The hypervolume of a front, on the problem's own scale."""
    if task.name in _BUILT_IN:
        ideal, nadir = np.array(_BUILT_IN[task.name])
    else:
        long_run = partial(front, task, partial(_nsga2, members=100), 8000, 1)
        reference = stored(OUT / "fronts" / "reference" / f"{task.name}.npy", long_run, False)
        ideal, nadir = reference.min(axis=0), reference.max(axis=0)
    return hypervolume((objectives - ideal) / (nadir - ideal), [1.1] * len(ideal))


def volumes(task: Task, name: str, again: bool) -> list[float]:
    """The hypervolume of each seed's run."""
    solver, budget, seeds = _SOLVERS[name]

    def run(seed: int) -> Floats:
        path = OUT / "fronts" / name / f"{task.name}-started-{seed}.npy"
        return stored(path, partial(front, started(task, seed), solver, budget, seed), again)

    return [volume(task, run(_FIRST_SEED + index)) for index in range(seeds[task.name not in _BUILT_IN])]


def main() -> None:
    parser, names = argparse.ArgumentParser(description=__doc__), list(_SOLVERS)
    parser.add_argument("--solvers", nargs="+", choices=names, default=names)
    parser.add_argument("--again", nargs="+", choices=names, default=[], help=f"ignore their runs kept in {OUT}")
    arguments = parser.parse_args()

    def row(task: Task) -> list[str]:
        runs = (volumes(task, name, name in arguments.again) for name in arguments.solvers)
        cells = (f"{np.median(each):.4f}" if each else "" for each in runs)
        return [task.name, f"{len(task.study['variables'])}, {len(task.study['objectives'])}", *cells]

    header = [f"{name} ({_SOLVERS[name][1]:,})" for name in arguments.solvers]
    print_table(["Problem", "Variables, objectives", *header], map(row, tasks()))


if __name__ == "__main__":
    main()
