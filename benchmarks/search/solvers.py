"""evosift's algorithms and their peers, each with one setting for all problems.

Peers see the unit cube, and outputs that are divided by their sizes at the start. Those that have no integers get them
rounded. A peer that stops early starts again from a random point.
"""

import itertools
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.search.trial import OUT, Over, Task, Trial, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated

_FAILED = 1e10  # what a peer is told of a failed design
_STEP = 0.2
_MEMBERS = 30


def _evosift(trial: Trial, **algorithm: Any) -> None:
    search = Search(parse_unevaluated(trial.study | {"algorithm": algorithm}))
    while proposal := search.ask():
        search.tell(proposal.number, trial.evaluate(proposal.design))


def _scaled(trial: Trial, point: Floats) -> list[Floats]:
    """The objectives, the inequalities and the equalities."""
    scaled = np.minimum(trial.at(point).outputs[0] / trial.scales, _FAILED)
    return np.split(scaled, [1, 1 + trial.goals.inequalities])


def _objective(trial: Trial, point: Floats) -> float:
    return float(_scaled(trial, point)[0][0])


def _bands(trial: Trial) -> Floats:
    """The equalities' scaled tolerances."""
    return trial.goals.limits.tolerances / trial.scales[1 + trial.goals.inequalities :]


def _inside(trial: Trial) -> Floats:
    """How far each scaled inequality is tightened for a peer that nears it from outside, and would never be feasible.

    It is 1e-6 in the output's own unit, within bounds: more would put some targets out of reach.
    """
    return np.clip(1e-6 / trial.scales[1 : 1 + trial.goals.inequalities], 1e-8, 1e-6)


def _inequalities(trial: Trial, point: Floats) -> Floats:
    """Every constraint as g <= 0; an equality is two."""
    _, inequalities, equalities = _scaled(trial, point)
    return np.concatenate([inequalities, equalities - _bands(trial), -equalities - _bands(trial)])


def _starts(trial: Trial) -> Iterator[Floats]:
    if trial.start is not None:
        yield trial.start
    while not trial.over:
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
        return np.concatenate(_scaled(trial, point)[1:])

    lower = np.repeat([-np.inf, 0], [trial.goals.inequalities, trial.goals.equalities])
    upper = np.append(-_inside(trial), np.zeros(trial.goals.equalities))
    for start in _starts(trial):
        minimize(
            partial(_objective, trial),
            start,
            method="COBYQA",
            bounds=[(0, 1)] * len(start),
            constraints=[NonlinearConstraint(limited, lower, upper)] if trial.goals.constrained else [],
            options={"initial_tr_radius": _STEP, "final_tr_radius": 1e-9},
        )


def _slsqp(trial: Trial) -> None:
    """With forward differences, which move an integer by one unit."""
    from scipy.optimize import minimize

    steps = np.where(trial.space.discrete, 1 / np.maximum(trial.space.levels, 1), 1e-7)
    limits = [
        {"type": "ineq", "fun": lambda point: -_scaled(trial, point)[1] - _inside(trial)},
        {"type": "eq", "fun": lambda point: _scaled(trial, point)[2]},
    ]
    for start in _starts(trial):
        options = {"eps": steps, "ftol": 1e-9, "maxiter": trial.budget}
        bounds = [(0, 1)] * len(start)
        minimize(partial(_objective, trial), start, method="SLSQP", bounds=bounds, constraints=limits, options=options)


class _Grid:
    """The unit cube for a peer that knows integers: such an axis counts its values from 0 to `upper`."""

    def __init__(self, trial: Trial) -> None:
        self.integer, self._levels = trial.space.discrete, np.maximum(trial.space.levels, 1)
        self.upper = np.where(self.integer, self._levels - 1.0, 1.0)

    def of(self, point: Floats) -> Floats:
        return np.where(self.integer, np.minimum(np.floor(point * self._levels), self.upper), point)

    def point(self, place: Floats) -> Floats:
        return np.where(self.integer, (place + 0.5) / self._levels, place)


def _nomad(trial: Trial) -> None:
    """Its defaults, with the progressive barrier. It is told which designs failed."""
    import PyNomad

    grid = _Grid(trial)

    def blackbox(x: Any) -> bool:
        try:  # an exception cannot pass through NOMAD, but it soon stops when every design fails
            point = grid.point(np.array([x.get_coord(axis) for axis in range(x.size())]))
            if trial.at(point).failed[0]:
                return False
        except Over:
            return False
        x.setBBO(" ".join(map(str, [_objective(trial, point), *_inequalities(trial, point).tolist()])).encode())
        return True

    for start in _starts(trial):
        parameters = [
            "BB_OUTPUT_TYPE OBJ" + " PB" * (trial.goals.inequalities + 2 * trial.goals.equalities),
            f"BB_INPUT_TYPE ( {' '.join(np.where(grid.integer, 'I', 'R'))} )",
            f"MAX_BB_EVAL {trial.budget - len(trial.trace) + 1}",
            f"SEED {trial.seed}",
            "DISPLAY_DEGREE 0",
        ]
        PyNomad.optimize(blackbox, grid.of(start).tolist(), [0.0] * len(start), grid.upper.tolist(), parameters)


def _egobox(trial: Trial) -> None:
    """From the start and a Latin hypercube of its usual size. SLSQP, not the slower COBYLA, maximises its criterion."""
    os.environ.update(RAYON_NUM_THREADS="1", EGOBOX_LOG="off")
    import egobox

    grid = _Grid(trial)
    kinds = [egobox.XType.INT if whole else egobox.XType.FLOAT for whole in grid.integer]
    axes = [egobox.XSpec(kind, [0, upper]) for kind, upper in zip(kinds, grid.upper.tolist(), strict=True)]
    limits = [egobox.CstrSpec.leq(-inside, inside) for inside in _inside(trial)]
    limits += [egobox.CstrSpec.eq(0, band) for band in _bands(trial)]

    def outputs(places: Floats) -> Floats:
        table = np.array([np.concatenate(_scaled(trial, grid.point(place))) for place in places])
        return np.where(table < _FAILED, table, np.nan)

    for start in _starts(trial):
        seed = int(trial.rng.integers(2**31))
        places = np.vstack([grid.of(start), egobox.lhs(axes, max(4, len(start)), seed=seed)])
        optimiser = egobox.Egor(
            axes, cstr_specs=limits, x_doe=places, infill_optimizer=egobox.InfillOptimizer.SLSQP, seed=seed
        )
        try:
            optimiser.minimize(outputs, max_iters=trial.budget, stop_on_error=True)
        except RuntimeError:  # it wraps whatever the function raises
            if not trial.over:
                raise


def _optuna(trial: Trial) -> None:
    import optuna

    def objective(attempt: Any) -> float:
        point = np.array([attempt.suggest_float(name, 0, 1) for name in trial.space.names])
        attempt.set_user_attr("g", _inequalities(trial, point).tolist())
        return _objective(trial, point)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda attempt: attempt.user_attrs["g"]) if trial.goals.constrained else None
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=trial.seed, constraints_func=limits))
    study.enqueue_trial(dict(zip(trial.space.names, next(_starts(trial)).tolist(), strict=True)))
    study.optimize(objective)


def _pymoo(trial: Trial) -> None:
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    count = trial.goals.inequalities + 2 * trial.goals.equalities
    limits = [lambda point: np.maximum(_inequalities(trial, point), 0).sum()] if count else []
    problem = FunctionalProblem(trial.space.dimension, partial(_objective, trial), constr_ieq=limits, xl=0, xu=1)
    members = np.array(list(itertools.islice(_starts(trial), _MEMBERS)))
    minimize(problem, DE(pop_size=_MEMBERS, sampling=members), ("n_eval", 2 * trial.budget), seed=trial.seed)


SOLVERS: dict[str, Callable[[Trial], None]] = {
    "auto": partial(_evosift, name="auto"),
    "cma-es": partial(_evosift, name="cma-es"),
    "pycma": _pycma,
    "lq-cma-es": partial(_pycma, surrogate=True),
    "cobyqa": _cobyqa,
    "slsqp": _slsqp,
    "nomad": _nomad,
    "egobox": _egobox,
    "optuna-tpe": _optuna,
    "pymoo-de": _pymoo,
}


def trace(solver: str, task: Task, budget: int, seed: int, again: bool = False) -> Floats:
    """The best feasible objective after each evaluation of one run."""
    with warnings.catch_warnings(action="ignore"):
        path = OUT / solver / f"{task.name}-{budget}-{seed}.npy"
        return stored(path, lambda: Trial(task, budget, seed).run(SOLVERS[solver]), again)
