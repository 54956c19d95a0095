"""The sets of problems on which a part is switched off, and the loss that each measures. Less is better."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchmarks import fronts
from benchmarks.quality import trial as gate
from benchmarks.quality.problems import CLASSES
from benchmarks.search.ablation import features
from benchmarks.search.ablation.features import Searches
from benchmarks.search.bbob import bbob
from benchmarks.search.limits import cantilever, truss
from benchmarks.search.solvers import SOLVERS
from benchmarks.search.trial import Task, Trial, built_in
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.pareto import hypervolume
from evosift.evaluators.problems import constrained, engineering
from evosift.evaluators.problems.problem import box
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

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


def _on_grid(seed: int) -> Task:
    """A turned valley of 5 integers, along which a step in one variable seldom gains."""
    rng = np.random.default_rng([seed, 7])
    axes, optimum = np.linalg.qr(rng.normal(size=(5, 5)))[0] * np.logspace(0, 1, 5), rng.integers(3, 18, 5)

    def simulate(design: Design) -> Outputs:
        return {"f": float(np.square((np.array(list(design.values())) - optimum) @ axes).sum())}

    variables = {f"x{index}": {"min": 0, "max": 20, "type": "integer"} for index in range(5)}
    return Task("valley-on-grid", {"variables": variables, "objectives": {"f": "minimize"}}, simulate, 0, 0)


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


def _log_evaluations(task: Task, trace: Floats) -> float:
    """In percent, so that a small difference reads as a share. A miss counts as twice the budget."""
    return 100 * np.log(len(trace) * (1 if trace[-1] <= task.target else 2))


def _log_gap(task: Task, trace: Floats) -> float:
    """Of the best feasible design, as a mean over the run: the user may stop at any time."""
    return 100 * float(np.log(np.maximum(trace / task.best_known - 1, _LEAST_GAP)).mean())


def _targets_missed(task: Task, trace: Floats) -> float:
    return 100 * float(np.mean(trace[-1] - task.best_known > _TARGETS))


def _hypervolume(task: Task, front: Floats) -> float:
    """In percent of the box up to the reference point."""
    return -100 * fronts.volume(task, front) / 1.1 ** front.shape[1]


def _unit_hypervolume(task: Task, front: Floats) -> float:
    return -100 * hypervolume(front, np.ones(front.shape[1]))


@dataclass(frozen=True)
class Suite:
    tasks: Callable[[int], list[Task]]  # for a seed
    budget: int
    loss: Callable[[Task, Floats], float] = _targets_missed
    run: Callable[[Task, int, int], Floats] = _trace

    def __call__(self, seed: int) -> Searches:
        return {task.name: partial(self._search, task, seed) for task in self.tasks(seed)}

    def _search(self, task: Task, seed: int) -> float:
        return self.loss(task, self.run(task, self.budget, seed))


def _of_gate(kind: str, seed: int) -> Searches:
    """The loss is in hundredths of a digit."""

    def search(name: str) -> float:
        return -100 * gate.search(CLASSES[kind][name](seed), seed).digits

    return {name: partial(search, name) for name in CLASSES[kind]}


def _short_fits(seed: int) -> Searches:
    """The gate's fits, with a budget of 3(n + 1) designs, which ends before they have settled."""

    def search(name: str) -> float:
        task = CLASSES["fits"][name](seed)
        budget = 3 * (len(task.study["variables"]) + 1) * max(1, len(task.study.get("cases", ())))
        return -100 * gate.search(replace(task, study=task.study | {"budget": budget}), seed).digits

    return {name: partial(search, name) for name in CLASSES["fits"]}


def _of_bbob(functions: Iterable[int], *sizes: int) -> Callable[[int], list[Task]]:
    return lambda seed: [bbob(function, size, seed) for function in functions for size in sizes]


SUITES: dict[str, Callable[[int], Searches]] = {
    **{f"gate-{kind}": partial(_of_gate, kind) for kind in CLASSES},
    "constrained": Suite(
        lambda seed: [built_in(name) for name in (*engineering.PROBLEMS, *constrained.PROBLEMS)], 250, _log_evaluations
    ),
    "limits": Suite(lambda seed: [cantilever(20), truss()], 200, _log_gap),
    "failures": Suite(lambda seed: [_failing(function, seed) for function in (1, 2, 6, 8, 10, 14)], 150),
    "bbob": Suite(_of_bbob(range(1, 25), 4), 400),
    "wide": Suite(_of_bbob((1, 2, *range(5, 15)), 10), 200),
    "scaled": Suite(lambda seed: [_badly_scaled(bowl, seed) for bowl in _BOWLS], 280),
    "long": Suite(_of_bbob((6, 8, 10, 12, 13), 8), 600),
    "narrow": Suite(_of_bbob((6, 10, 13), 14), 900),
    "rugged": Suite(_of_bbob((3, 4, 7, 15, 16, 17, 18), 4), 400),
    "turned": Suite(_of_bbob((7, 15, 17, 18), 10), 1000),
    "basins": Suite(_of_bbob((20, 21, 22), 2, 3), 300),
    "choices": Suite(lambda seed: [_with_choices(function, seed, 2) for function in (1, 2, 8)], 150),
    "only-choices": Suite(
        lambda seed: [_with_choices(function, seed, 5) for function in (1, 2, 8)], 150, _log_evaluations
    ),
    "integers": Suite(lambda seed: [_on_grid(seed)], 100, _log_evaluations),
    "fronts": Suite(lambda seed: [task for task in fronts.tasks() if task.name in _FRONTS], 150, _hypervolume, _front),
    "short-fits": _short_fits,
    "cases": features.cases,
    "fidelities": features.fidelities,
    "short-fronts": features.short_fronts,
    "limited-fronts": partial(features.short_fronts, limited=True),
    "equality": Suite(lambda seed: [_on_equality(size, seed) for size in range(3, 8)], 80, _unit_hypervolume, _front),
}
