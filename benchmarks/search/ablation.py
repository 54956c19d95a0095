"""What each part of `auto` is worth: the change in a score when it is switched off, with its standard error.

Runs with and without a part have the same problems and seeds, and the error is that of their differences.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import fronts
from benchmarks.search.bbob import bbob
from benchmarks.search.limits import cantilever, truss
from benchmarks.search.solvers import SOLVERS
from benchmarks.search.trial import OUT, Task, Trial, built_in, print_table, stored
from evosift.coordinator.search.algorithms.auto import Auto
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.pareto import hypervolume
from evosift.coordinator.search.surrogates.rbf import ROUGH
from evosift.coordinator.search.surrogates.warp import IDENTITY
from evosift.evaluators.problems import constrained, engineering
from evosift.evaluators.problems.problem import box
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

_FIRST_SEED = 201
_TARGETS = np.logspace(2, -8, 51)
_LEAST_GAP = 1e-4
_FRONTS = "zdt3", "dtlz2", "welded-beam-deflection", "ctp1", "wfg2", "bbob-f2-f14", "bbob-f6-f13", "kursawe"
_BOWLS: dict[str, Callable[[Floats], Floats]] = {
    "lopsided": lambda x: np.expm1(4 * x) - 4 * x,
    "two-sided": lambda x: x**2 * np.where(x > 0, 1, 3),
    "pointed": lambda x: np.abs(x) ** 1.5,
    "steep": lambda x: x**2 + 20 * x**4,
    "conical": lambda x: np.hypot(1, 20 * x) - 1,
}

# For each part, the suites in which it acts, and the settings that switch it off.
PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "warps": ("constrained bbob", {"models.warps": (IDENTITY,)}),
    "kernel choice": ("constrained bbob", {f"{part}.kernels": (ROUGH,) for part in ("models", "local", "evolution")}),
    "metric": ("constrained bbob fronts", {"local.metric.learning_rate": 0, "pareto.metric.most_variables": 0}),
    "curvature": ("wide", {"local.metric.curvature_weight": 0}),
    "gain": ("narrow", {"local.metric.full_gain": 1, "local.metric.weight_power": 0}),
    "scales": ("scaled wide", {"local.metric.most_obliquity": 0}),
    "support": ("narrow", {"local.least_support": 0}),
    "growing models": ("long", {"local.remembered_share": 0}),
    "geometry steps": (
        "constrained bbob wide limits",
        {"local.variance_after_poor_step": np.inf, "local.variance_before_contraction": np.inf},
    ),
    "margins": ("constrained", {"local.largest_margin": 0}),
    "restoration": ("constrained limits", {"local.restoration_period": np.inf}),
    "barrier": ("failures", {"local.barrier.memory": 0}),
    "discrete moves": ("choices only-choices", {"portfolio.discrete_weight": 0, "portfolio.urgent_weight": 0}),
    "success reward": ("rugged failures", {"portfolio.scheduler.success_reward": 0}),
    "choices": ("choices", {"portfolio.label_weight": 0}),
    "survey": ("basins", {"survey.most_variables": 0}),
    "poll": ("rugged basins", {"portfolio.poll_weight": 0}),
    "ripples": ("rugged", {"local.pace.steepness": np.inf, "local.pace.plateau_step": np.inf}),
    "sweep": ("rugged", {"portfolio.sweep_weight": 0}),
    "evolution": ("rugged turned", {"portfolio.evolution_weight": 0, "portfolio.rippled_evolution_weight": 0}),
    "restarts": ("constrained basins", {"portfolio.restart_weight": 0}),
    "abandoning": (
        "basins",
        {"local.settled_radius": 0, "evolution.hopeless_gap": np.inf, "evolution.idle_shrinkage": 0},
    ),
    "exploration": ("fronts", {"pareto.exploration": 0}),
    "front restarts": ("fronts equality", {"pareto.restart_share": 0}),
    "line starts": ("fronts", {"pareto.step.line_starts": 0, "pareto.step.gap_starts": (0, 0, 0)}),
}


def changed(settings: Any, path: str, value: Any) -> Any:
    """A copy, in which the field with this dotted name has another value."""
    name, _, rest = path.partition(".")
    return replace(settings, **{name: changed(getattr(settings, name), rest, value) if rest else value})


def without(part: str | None) -> Settings:
    settings = Settings()
    for path, value in PARTS[part][1].items() if part else ():
        settings = changed(settings, path, value)
    return settings


def _failing(function: int, seed: int) -> Task:
    """A BBOB function of 4 variables that fails beyond a random plane through its optimum."""
    from cocoex import BareProblem

    task, optimum = bbob(function, 4, seed), BareProblem("bbob", function, 4, seed).best_parameter()
    normal = np.random.default_rng(seed).standard_normal(4)
    normal *= np.sign(normal @ optimum)  # so the middle does not fail

    def simulate(design: Design) -> Outputs | None:
        height = (np.array(list(design.values())) - optimum) @ normal
        # The slope moves the free optimum into the failures, and leaves the best that is allowed where it was.
        outputs = task.simulate(design)
        return None if height > 0 or outputs is None else {"f": outputs["f"] - height}

    return replace(task, name=f"failing-{task.name}", simulate=simulate)


def _with_choices(function: int, seed: int, count: int) -> Task:
    """A BBOB function of 5 variables, of which `count` take six unordered values. The optimum's is among them."""
    from cocoex import BareProblem

    task, optimum = bbob(function, 5, seed), BareProblem("bbob", function, 5, seed).best_parameter()
    variables, rng, values = dict(task.study["variables"]), np.random.default_rng(seed), {}
    for name, best in zip(list(variables)[:count], optimum, strict=False):
        values[name] = dict(zip("abcdef", rng.permutation([best, *rng.uniform(-5, 5, 5)]).tolist(), strict=True))
        variables[name] = {"choices": list(values[name])}

    def simulate(design: Design) -> Outputs | None:
        return task.simulate(design | {name: own[design[name]] for name, own in values.items()})

    study = task.study | {"variables": variables}
    return replace(task, name=f"{count}-choices-{task.name}", study=study, simulate=simulate)


def _badly_scaled(bowl: str, seed: int) -> Task:
    """A sum of 14 bowls, one for each variable, whose weights span five decades."""
    rng = np.random.default_rng(seed)
    optimum, weights = rng.uniform(0.1, 0.9, 14), 10 ** rng.uniform(0, 5, 14)

    def simulate(design: Design) -> Outputs:
        return {"f": float(weights @ _BOWLS[bowl](np.array(list(design.values()), dtype=float) - optimum))}

    study = {"variables": box([(0, 1)] * len(optimum)), "objectives": {"f": "minimize"}}
    return Task(f"badly-scaled-{bowl}", study, simulate, 0, _TARGETS[-1])


def _on_equality(size: int, seed: int) -> Task:
    """Two of the variables are the objectives, on a random curved surface that no mutation stays on."""
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, size - 2)

    def simulate(design: Design) -> Outputs:
        first, second, *rest = np.array(list(design.values()), dtype=float).tolist()
        return {"f1": first, "f2": second, "h": first**2 + second**2 + 0.3 * np.sin(3 * np.array(rest) + phases).mean()}

    study = {"variables": box([(0, 1)] * size), "objectives": dict.fromkeys(["f1", "f2"], "minimize")}
    return Task(f"equality-{size}", study | {"constraints": {"h": {"equals": 1}}}, simulate, np.nan, -np.inf)


def _trace(task: Task, budget: int, seed: int) -> Floats:
    return Trial(task, budget, seed).run(SOLVERS["auto"])


def _front(task: Task, budget: int, seed: int) -> Floats:
    return fronts.front(task, SOLVERS["auto"], budget, seed)


def _log_evaluations(task: Task, trace: Floats, whole: Floats) -> float:
    """In percent, so that a small difference reads as a share. A miss counts as twice the budget."""
    return 100 * np.log(len(trace) * (1 if trace[-1] <= task.target else 2))


def _log_gap(task: Task, trace: Floats, whole: Floats) -> float:
    """Of the best feasible design, as a mean over the run: the user may stop at any time."""
    return 100 * float(np.log(np.maximum(trace / task.best_known - 1, _LEAST_GAP)).mean())


def _targets_reached(task: Task, trace: Floats, whole: Floats) -> float:
    return 100 * float(np.mean(trace[-1] - task.best_known <= _TARGETS))


def _hypervolume(task: Task, front: Floats, whole: Floats) -> float:
    """In percent of the box up to the reference point."""
    return 100 * fronts.volume(task, front) / 1.1 ** front.shape[1]


def _unit_hypervolume(task: Task, front: Floats, whole: Floats) -> float:
    return 100 * hypervolume(front, np.ones(front.shape[1]))


@dataclass(frozen=True)
class Suite:
    heading: str
    tasks: Callable[[int], list[Task]]  # for a seed
    budget: int
    run: Callable[[Task, int, int], Floats]
    score: Callable[[Task, Floats, Floats], float]  # of a run, given that of the whole algorithm


SUITES = {
    "constrained": Suite(
        "Constrained: 100 ln(evaluations)",
        lambda seed: [built_in(name) for name in (*engineering.PROBLEMS, *constrained.PROBLEMS)],
        250,
        _trace,
        _log_evaluations,
    ),
    "limits": Suite("Many limits: 100 ln(gap)", lambda seed: [cantilever(20), truss()], 200, _trace, _log_gap),
    "failures": Suite(
        "Failures: % of targets",
        lambda seed: [_failing(function, seed) for function in (1, 2, 6, 8, 10, 14)],
        150,
        _trace,
        _targets_reached,
    ),
    "bbob": Suite(
        "BBOB: % of targets",
        lambda seed: [bbob(function, 4, seed) for function in range(1, 25)],
        400,
        _trace,
        _targets_reached,
    ),
    "wide": Suite(
        "Wide: % of targets",
        lambda seed: [bbob(function, 10, seed) for function in (1, 2, *range(5, 15))],
        200,
        _trace,
        _targets_reached,
    ),
    "scaled": Suite(
        "Badly scaled: % of targets",
        lambda seed: [_badly_scaled(bowl, seed) for bowl in _BOWLS],
        280,
        _trace,
        _targets_reached,
    ),
    "long": Suite(
        "Long: % of targets",
        lambda seed: [bbob(function, 8, seed) for function in (6, 8, 10, 12, 13)],
        600,
        _trace,
        _targets_reached,
    ),
    "narrow": Suite(
        "Narrow: % of targets",
        lambda seed: [bbob(function, 14, seed) for function in (6, 10, 13)],
        900,
        _trace,
        _targets_reached,
    ),
    "rugged": Suite(
        "Rugged: % of targets",
        lambda seed: [bbob(function, 4, seed) for function in (3, 4, 7, 15, 16, 17, 18)],
        400,
        _trace,
        _targets_reached,
    ),
    "turned": Suite(
        "Turned ripples: % of targets",
        lambda seed: [bbob(function, 10, seed) for function in (7, 15, 17, 18)],
        1000,
        _trace,
        _targets_reached,
    ),
    "basins": Suite(
        "Basins: % of targets",
        lambda seed: [bbob(function, size, seed) for function in (20, 21, 22) for size in (2, 3)],
        300,
        _trace,
        _targets_reached,
    ),
    "choices": Suite(
        "Choices: % of targets",
        lambda seed: [_with_choices(function, seed, 2) for function in (1, 2, 8)],
        150,
        _trace,
        _targets_reached,
    ),
    "only-choices": Suite(
        "Only choices: 100 ln(evaluations)",
        lambda seed: [_with_choices(function, seed, 5) for function in (1, 2, 8)],
        150,
        _trace,
        _log_evaluations,
    ),
    "fronts": Suite(
        "Fronts: % hypervolume",
        lambda seed: [task for task in fronts.tasks() if task.name in _FRONTS],
        150,
        _front,
        _hypervolume,
    ),
    "equality": Suite(
        "Equality: % hypervolume",
        lambda seed: [_on_equality(size, seed) for size in range(3, 8)],
        80,
        _front,
        _unit_hypervolume,
    ),
}


def differences(name: str, part: str, seed: int) -> list[float]:
    """For each of the suite's problems, the score without the part, less that with it."""
    suite, found = SUITES[name], []
    for task in suite.tasks(seed):
        runs = []
        for off in (None, part):
            path = OUT / "ablation" / (off or "whole") / f"{task.name}-{seed}.npy"
            with patch.object(Auto, "settings", without(off)), warnings.catch_warnings(action="ignore"):
                runs.append(stored(path, partial(suite.run, task, suite.budget, seed), again=False))
        found.append(suite.score(task, runs[1], runs[0]) - suite.score(task, runs[0], runs[0]))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"After a change, delete {OUT / 'ablation'}.")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--seeds", type=int, default=2, help="how many; a seed is also BBOB's instance")
    arguments = parser.parse_args()
    found: dict[tuple[str, str], list[float]] = {}
    for seed in range(_FIRST_SEED, _FIRST_SEED + arguments.seeds):
        for name in arguments.suites:
            for part in (part for part in arguments.parts if name in PARTS[part][0].split()):
                found.setdefault((part, name), []).extend(differences(name, part, seed))
    cells = {key: f"{np.mean(d):+.1f} ± {np.std(d, ddof=1) / np.sqrt(len(d)):.1f}" for key, d in found.items()}
    rows = ([part, *(cells.get((part, name), "") for name in arguments.suites)] for part in arguments.parts)
    print_table(["Without", *(SUITES[name].heading for name in arguments.suites)], rows)


if __name__ == "__main__":
    main()
