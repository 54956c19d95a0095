"""The gate's problems, by class. Each is made for a seed. After a change here, store the release's figures again."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import moocore
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from benchmarks.quality.trial import Json, Task
from benchmarks.search import fit_problems, level_problems, levels, limits
from evosift.evaluators import problems

Floats = NDArray[np.float64]
Maker = Callable[[int], Task]
_CASES = {f"case{case}": {"set": {"case": case}} for case in range(5)}
_WITH_CASES = level_problems.CASES["tuning"] | level_problems.CASES["set-aside"]
_FITS = fit_problems.TUNED_ON | fit_problems.SET_ASIDE
# The ideal point, the nadir point, and the whole front's hypervolume between them, up to 1.1 in each objective.
_FRONTS = {
    "zdt3": ((0, -0.773), (0.852, 1), 0.7275),
    "dtlz2": ((0, 0, 0), (1, 1, 1), 0.8075),
    "two-bar-truss": ((0.004, 8433), (0.0516, 1e5), 1.07),
    "welded-beam-deflection": ((2.381, 0.000439), (36.42, 0.01576), 1.16),
}


def _cube(size: int) -> Json:
    return {f"x{i}": {"min": 0, "max": 1} for i in range(size)}


def _point(design: Json) -> Floats:
    return np.array([value for name, value in design.items() if name.startswith("x")], dtype=float)


def _above(least: float, scale: float | None = None) -> Callable[[list[Json]], float]:
    return lambda front: (front[0]["outputs"]["f"] - least) / (scale or abs(least))


def _study(variables: Json, budget: int, **more: object) -> Json:
    return {"variables": variables, "objectives": {"f": "minimize"}, "budget": budget, **more}


def moved(name: str, size: int, budget: int, seed: int, turned: bool = True, width: float = 8) -> Task:
    """A built-in function whose least value is 0, with that point moved to a random place, and its axes turned."""
    rng, problem = np.random.default_rng([seed, 1]), problems.lookup(name, size)
    optimum = rng.uniform(0.2, 0.8, size)
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0] if turned else np.eye(size)

    def simulate(design: Json) -> Json:
        place = width * axes @ (_point(design) - optimum) + (name == "rosenbrock")
        return problem.outputs(dict(zip(problem.variables, place.tolist(), strict=True)))

    usual = np.median([simulate(dict(zip(_cube(size), row, strict=True)))["f"] for row in rng.random((30, size))])
    return Task(_study(_cube(size), budget), simulate, _above(0, float(usual)), solved=1e-8)


def built_in(name: str, budget: int, seed: int) -> Task:
    problem = problems.lookup(name)
    study = _study(problem.variables, budget, constraints=problem.constraints)
    return Task(study, problem.outputs, _above(problem.best_known))


def borrowed(make: Callable[[], limits.Task], budget: int, seed: int) -> Task:
    task = make()
    return Task(task.study | {"budget": budget}, task.simulate, _above(task.best_known))


def with_labels(name: str, count: int, budget: int, seed: int) -> Task:
    """Of five variables, `count` take six unordered values. The optimum's is among them."""
    task, rng = moved(name, 5, budget, seed), np.random.default_rng([seed, 1])
    values = {
        variable: dict(zip("abcdef", rng.permutation([best, *rng.random(5)]).tolist(), strict=True))
        for variable, best in zip(_cube(count), rng.uniform(0.2, 0.8, 5), strict=False)
    }
    variables = _cube(5) | {variable: {"choices": list("abcdef")} for variable in values}
    return replace(
        task,
        study=task.study | {"variables": variables},
        simulate=lambda design: task.simulate(design | {key: own[design[key]] for key, own in values.items()}),
        solved=1e-6,
    )


def failing(name: str, budget: int, seed: int) -> Task:
    """It fails beyond a random plane through the optimum, and a slope leads over that plane."""
    task, rng = moved(name, 4, budget, seed), np.random.default_rng([seed, 1])
    optimum, normal = rng.uniform(0.2, 0.8, 4), rng.normal(size=4)
    normal *= np.sign(normal @ (optimum - 0.5))  # so the middle does not fail

    def simulate(design: Json) -> Json | None:
        height = (_point(design) - optimum) @ normal
        return None if height > 0 else {"f": task.simulate(design)["f"] - 10 * height}

    return replace(task, simulate=simulate, solved=1e-6)


def front(name: str, budget: int, seed: int) -> Task:
    problem, (ideal, nadir, whole) = problems.lookup(name), _FRONTS[name]

    def gap(members: list[Json]) -> float:
        truths = [problem.outputs(member["design"]) for member in members]
        table = np.array([[truth[objective] for objective in problem.objectives] for truth in truths])
        return 1 - moocore.hypervolume((table - ideal) / np.subtract(nadir, ideal), ref=[1.1] * len(ideal)) / whole

    study = _study(problem.variables, budget, objectives=problem.objectives, constraints=problem.constraints)
    return Task(study, problem.outputs, gap)


@cache
def least_over_cases(name: str) -> float:
    problem = _WITH_CASES[name]
    return levels.optimum([partial(problem.model, case) for case in range(5)], problem.dimension, problem.combine)


def _limits_of(outputs: Json) -> Json:
    return {name: {"max": 0} for name in outputs if name != "f"}


def with_cases(name: str, budget: int, seed: int) -> Task:
    problem = _WITH_CASES[name]
    study = _study(
        _cube(problem.dimension),
        budget,
        objectives={"f": {"minimize": problem.combine}},
        constraints=_limits_of(problem.model(0, np.full(problem.dimension, 0.5))),
        cases=_CASES,
    )
    return Task(study, lambda design: problem.model(design["case"], _point(design)), _above(least_over_cases(name)))


@cache
def coarse_and_least(name: str) -> tuple[level_problems.WithCoarse, float]:
    problem = (level_problems.with_coarse("tuning") | level_problems.with_coarse("set-aside"))[name]
    return problem, levels.optimum([problem.fine], problem.dimension)


def with_fidelities(name: str, budget: int, seed: int) -> Task:
    problem, least = coarse_and_least(name)
    study = _study(
        _cube(problem.dimension),
        budget,
        constraints=_limits_of(problem.fine(np.full(problem.dimension, 0.5))),
        fidelities={"coarse": {"set": {"coarse": True}, "cost": problem.cost}, "fine": {"set": {"coarse": False}}},
    )
    return Task(study, lambda d: (problem.coarse if d["coarse"] else problem.fine)(_point(d)), _above(least))


def as_list(make: Maker, seed: int) -> Task:
    """All of the task's limits become the elements of one list."""
    task = make(seed)

    def simulate(design: Json) -> Json:
        outputs = task.simulate(design)
        return {"f": outputs["f"], "g": [float(outputs[name]) for name in task.study["constraints"]]}

    return replace(task, study=task.study | {"constraints": {"g": {"max": 0}}}, simulate=simulate)


def with_noise(make: Maker, deviations: Json, seed: int, declared: bool = True) -> Task:
    """The gap is the true one, plus a tenth for each deviation by which the design truly breaks a noisy limit."""
    task, rng = make(seed), np.random.default_rng([seed, 2])
    cases = [case["set"] for case in task.study.get("cases", {}).values()] or [{}]

    def simulate(design: Json) -> Json:
        outputs = task.simulate(design)
        noise = {name: rng.normal(0, size, np.shape(outputs[name])) for name, size in deviations.items()}
        return outputs | {name: np.add(outputs[name], each).tolist() for name, each in noise.items()}

    def gap(members: list[Json]) -> float:
        if len(task.study["objectives"]) > 1:
            return task.gap(members)
        truths = [task.simulate(members[0]["design"] | case) for case in cases]
        limited = set(deviations) & set(task.study.get("constraints", {}))
        excess = max([0, *(np.max(truth[name]) / deviations[name] for truth in truths for name in limited)])
        return abs(task.gap([{"outputs": {"f": np.mean([truth["f"] for truth in truths])}}])) + excess / 10

    return Task(task.study | {"noisy": declared}, simulate, gap, noisy=True)


def bowl_and_wall(budget: int, seed: int) -> Task:
    def simulate(design: Json) -> Json:
        return {"f": 1 + float(((_point(design) - 0.7) ** 2).sum()), "g": float(_point(design).sum()) - 1.5}

    return Task(_study(_cube(3), budget, constraints={"g": {"max": 0}}), simulate, _above(1.12))


def fit(name: str, budget: int, seed: int) -> Task:
    """The gap is a share of that at the start, as in Moré and Wild (2009)."""
    problem, rng = _FITS[name], np.random.default_rng([seed, 1])
    low, truth, high = np.transpose(problem.parameters)
    exact = problem.model(truth)
    data = exact + problem.noise * exact.std() * rng.standard_normal(len(exact))
    share = rng.uniform(0.2, 0.8, len(truth))
    start = low * (high / low) ** share if problem.log else low + share * (high - low)
    least = 2 * least_squares(lambda values: problem.model(values) - data, truth, bounds=(low, high), x_scale=high).cost

    def excess(values: Floats) -> float:
        return float(np.square(problem.model(values) - data).sum() - least)

    scale = "log" if problem.log else "linear"
    variables = {f"x{i}": {"min": a, "max": b, "scale": scale} for i, (a, _, b) in enumerate(problem.parameters)}
    first = dict(zip(variables, start.tolist(), strict=True))
    return Task(
        _study(variables, budget, objectives={"y": {"match": data.tolist()}}, start=first),
        lambda design: {"y": problem.model(_point(design)).tolist()},
        lambda members: excess(_point(members[0]["design"])) / excess(start),
        solved=1e-7,
    )


def in_slots(make: Maker, seed: int) -> Task:
    """Four runs are out at once, and end in a random order."""
    return replace(make(seed), slots=4)


def _each(make: Callable[..., Task], budgets: dict[str, int]) -> dict[str, Maker]:
    return {name: partial(make, name, budget) for name, budget in budgets.items()}


CLASSES: dict[str, dict[str, Maker]] = {
    "smooth": {
        "ellipsoid 4": partial(moved, "ellipsoid", 4, 100),
        "ellipsoid 10, along the axes": partial(moved, "ellipsoid", 10, 140, turned=False),
        "rosenbrock 4": partial(moved, "rosenbrock", 4, 140, width=4),
        "rosenbrock 8": partial(moved, "rosenbrock", 8, 160, width=4),
        "rosenbrock 3, in slots": partial(in_slots, partial(moved, "rosenbrock", 3, 120, width=4)),
    },
    "constrained": {
        **_each(built_in, {"welded-beam": 80, "tension-spring": 100, "g04": 40, "g05": 60, "g07": 100}),
        **_each(built_in, {"g09": 120, "g10": 120, "g13": 100}),
        "welded-beam, in slots": partial(in_slots, partial(built_in, "welded-beam", 100)),
    },
    "rugged": {
        "rastrigin 3, along the axes": partial(moved, "rastrigin", 3, 240, turned=False),
        "rastrigin 2": partial(moved, "rastrigin", 2, 160),
        "ackley 4": partial(moved, "ackley", 4, 200, width=40),
        "griewank 3": partial(moved, "griewank", 3, 160, width=200),
    },
    "discrete": {
        **_each(built_in, {"speed-reducer": 60, "pressure-vessel": 100, "process-synthesis": 100}),
        **_each(built_in, {"process-selection": 80}),
        "two labels": partial(with_labels, "sphere", 2, 100),
        "only labels": partial(with_labels, "sphere", 5, 80),
    },
    "failures": {
        **_each(failing, {"sphere": 100, "rosenbrock": 100}),
        "welded-beam": partial(borrowed, partial(limits.crashing, "welded-beam", limits.BEAM), 120),
        "welded-beam, stand-in": partial(borrowed, partial(limits.crashing, "welded-beam", limits.BEAM, 1e6), 100),
    },
    "fronts": {
        **_each(front, {"zdt3": 120, "dtlz2": 100, "welded-beam-deflection": 60}),
        "two-bar-truss, in slots": partial(in_slots, partial(front, "two-bar-truss", 60)),
    },
    "cases": {
        **_each(with_cases, {"three bars": 120, "absorber (worst)": 160, "wing (mean)": 200, "column": 160}),
        **_each(with_cases, {"suspension (worst)": 120, "pipes": 200}),
        "shaft, in slots": partial(in_slots, partial(with_cases, "shaft", 200)),
    },
    "fidelities": {
        **_each(with_fidelities, {"welded beam, wavy": 30, "valley, shifted": 40, "fin, 10 cells": 30}),
        **_each(with_fidelities, {"wing, scaled": 30}),
        "bowl, rippled, in slots": partial(in_slots, partial(with_fidelities, "bowl, rippled", 40)),
    },
    "noise": {
        "bowl and wall": partial(with_noise, partial(bowl_and_wall, 60), {"f": 0.03, "g": 0.01}),
        "bowl and wall, undeclared": partial(
            with_noise, partial(bowl_and_wall, 60), {"f": 0.03, "g": 0.01}, declared=False
        ),
        "sphere 5": partial(with_noise, partial(moved, "sphere", 5, 80), {"f": 0.5}),
        "three-bar-truss": partial(with_noise, partial(built_in, "three-bar-truss", 60), {"f": 2, "g1": 0.01}),
        "three bars, with cases": partial(with_noise, partial(with_cases, "three bars", 200), {"g0": 0.01, "g2": 0.01}),
        "g04, as a list": partial(with_noise, partial(as_list, partial(built_in, "g04", 60)), {"f": 30, "g": 0.02}),
        "two-bar-truss, a front": partial(with_noise, partial(front, "two-bar-truss", 60), {"f1": 5e-4, "f2": 1e3}),
    },
    "fits": _each(fit, {"growth": 40, "epidemic": 60, "two-decays": 80, "ladder": 80, "dose": 60, "three-lines": 100}),
    "lists": {
        "welded-beam": partial(as_list, partial(built_in, "welded-beam", 80)),
        "g07": partial(as_list, partial(built_in, "g07", 100)),
        "speed-reducer": partial(as_list, partial(built_in, "speed-reducer", 60)),
        "stepped beam, with cases": partial(as_list, partial(with_cases, "stepped beam", 200)),
        "heat sink, with fidelities": partial(as_list, partial(with_fidelities, "heat sink, shifted", 30)),
    },
}
