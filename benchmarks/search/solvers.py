"""evosift's algorithms and their peers, each with one setting for all problems.

Peers see the unit cube, with integers rounded, and start again from a random point whenever they stop early.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.search.trial import OUT, Task, Trial, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.definition import parse_unevaluated

_FAILED = 1e10  # what a peer is told of a failed design
_STEP = 0.2


def _evosift(trial: Trial, **algorithm: Any) -> None:
    search = Search(parse_unevaluated(trial.study | {"algorithm": algorithm}))
    while proposal := search.ask():
        search.tell(proposal.number, trial.evaluate(proposal.design))


def _objective(trial: Trial, point: Floats) -> float:
    result = trial.at(point)
    return _FAILED if result.failed[0] else float(result.objectives[0, 0])


def _inequalities(trial: Trial, point: Floats) -> Floats:
    """Every constraint as g <= 0; an equality is two."""
    result, tolerances = trial.at(point), trial.goals.limits.tolerances
    both = [result.inequalities[0], result.equalities[0] - tolerances, -result.equalities[0] - tolerances]
    return np.nan_to_num(np.concatenate(both), posinf=_FAILED, neginf=_FAILED)


def _starts(trial: Trial) -> Iterator[Floats]:
    if trial.definition.start:
        yield trial.space.encode(trial.definition.start)
    while True:
        yield trial.rng.uniform(0.1, 0.9, trial.space.dimension)


def _pycma(trial: Trial, surrogate: bool = False) -> None:
    """With restarts that double the population (IPOP), and an augmented Lagrangian for constraints."""
    import cma

    objective, size = partial(_objective, trial), 4 + int(3 * np.log(trial.space.dimension))
    for restart, start in enumerate(_starts(trial)):
        seed = int(trial.rng.integers(1, 2**31))
        options = {"bounds": [0, 1], "seed": seed, "verbose": -9, "popsize": size * 2**restart}
        if trial.goals.constrained:
            cma.fmin_con2(objective, start, _STEP, lambda x: list(_inequalities(trial, x)), options=options)
        else:
            (cma.fmin_lq_surr2 if surrogate else cma.fmin2)(objective, start, _STEP, options)


def _cobyqa(trial: Trial) -> None:
    from scipy.optimize import NonlinearConstraint, minimize

    def limited(point: Floats) -> Floats:
        result = trial.at(point)
        return np.minimum(np.concatenate([result.inequalities[0], result.equalities[0]]), _FAILED)

    # It approaches a limit from outside, so it is given one just inside: feasible means feasible here.
    lower, upper = np.repeat([[-np.inf, 0], [-1e-6, 0]], [trial.goals.inequalities, trial.goals.equalities], axis=1)
    for start in _starts(trial):
        minimize(
            partial(_objective, trial),
            start,
            method="COBYQA",
            bounds=[(0, 1)] * len(start),
            constraints=[NonlinearConstraint(limited, lower, upper)] if trial.goals.constrained else [],
            options={"initial_tr_radius": _STEP, "final_tr_radius": 1e-9},
        )


def _optuna(trial: Trial) -> None:
    import optuna

    def objective(attempt: Any) -> float:
        point = np.array([attempt.suggest_float(name, 0, 1) for name in trial.space.names])
        attempt.set_user_attr("g", _inequalities(trial, point).tolist())
        return _objective(trial, point)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda attempt: attempt.user_attrs["g"]) if trial.goals.constrained else None
    optuna.create_study(sampler=optuna.samplers.TPESampler(seed=trial.seed, constraints_func=limits)).optimize(
        objective
    )


def _pymoo(trial: Trial) -> None:
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    count = trial.goals.inequalities + 2 * trial.goals.equalities
    limits = [lambda point: np.maximum(_inequalities(trial, point), 0).sum()] if count else []
    problem = FunctionalProblem(trial.space.dimension, partial(_objective, trial), constr_ieq=limits, xl=0, xu=1)
    minimize(problem, DE(pop_size=30), ("n_eval", 2 * trial.budget), seed=trial.seed)


SOLVERS: dict[str, Callable[[Trial], None]] = {
    "auto": partial(_evosift, name="auto"),
    "cma-es": partial(_evosift, name="cma-es"),
    "pycma": _pycma,
    "lq-cma-es": partial(_pycma, surrogate=True),
    "cobyqa": _cobyqa,
    "optuna-tpe": _optuna,
    "pymoo-de": _pymoo,
}


def trace(solver: str, task: Task, budget: int, seed: int, again: bool = False) -> Floats:
    """The best feasible objective after each evaluation of one run."""
    with warnings.catch_warnings(action="ignore"):
        path = OUT / solver / f"{task.name}-{budget}-{seed}.npy"
        return stored(path, lambda: Trial(task, budget, seed).run(SOLVERS[solver]), again)
