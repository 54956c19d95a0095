"""Public test problems with several objectives, and how a front is judged.

A hypervolume is a share of the whole front's, which a long run of NSGA-II gives. Objectives are scaled from that
front's ideal point, 0, to its nadir point, 1, and the reference point is 1.1 in each. The *ends* are the most by which
a front stops short of the ideal point in any objective, on the same scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from benchmarks.search.trial import OUT, Task, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.pareto import hypervolume
from evosift.evaluators.problems.problem import box
from evosift.models.outcome import Outputs
from evosift.models.variable import Design


@dataclass(frozen=True)
class Front:
    """`outputs` takes rows of the unit cube, and gives the objectives, and then what must not be above 0."""

    name: str
    dimension: int
    objectives: int
    outputs: Callable[[Floats], Floats]

    @cached_property
    def task(self) -> Task:
        names = [f"y{i}" for i in range(self.outputs(np.full((1, self.dimension), 0.5)).size)]

        def simulate(design: Design) -> Outputs:
            return dict(zip(names, self.outputs(np.array([list(design.values())]))[0].tolist(), strict=True))

        study = {
            "variables": box([(0, 1)] * self.dimension),
            "objectives": dict.fromkeys(names[: self.objectives], "minimize"),
            "constraints": {name: {"max": 0} for name in names[self.objectives :]},
        }
        return Task(self.name, study, simulate, np.nan, -np.inf)

    def figures(self, objectives: Floats) -> list[float]:
        """Of these feasible results, a row each: the share of the hypervolume, and the shortfall at the ends."""
        whole, corner = stored(OUT / "few-runs" / f"{self.name}.npy", self._whole, again=False), [1.1] * self.objectives
        found, best = ((each - whole.min(axis=0)) / np.ptp(whole, axis=0) for each in (objectives, whole))
        share = hypervolume(found, corner) / hypervolume(best, corner) if len(found) else 0.0
        return [share, max(found.min(axis=0, initial=1).max(), 0)]

    def _whole(self) -> Floats:
        limits = len(self.task.study["constraints"])
        problem = Problem(n_var=self.dimension, n_obj=self.objectives, n_ieq_constr=limits, xl=0.0, xu=1.0)
        problem._evaluate = lambda x, out: out.update(
            zip("FG", np.split(self.outputs(x), [self.objectives], axis=1), strict=True)
        )
        return np.array(minimize(problem, NSGA2(200), ("n_gen", 150), seed=1).F)


def _from_pymoo(name: str, known_as: str = "", **sizes: int) -> Front:
    problem = get_problem(known_as or name, **sizes)

    def outputs(points: Floats) -> Floats:
        inside = problem.xl + np.maximum(points, 1e-9) * (problem.xu - problem.xl)
        return np.hstack(problem.evaluate(inside, return_values_of=["F", "G"]))

    return Front(name, problem.n_var, problem.n_obj, outputs)


def _written(name: str, formula: Callable[..., list[Any]], low: list[float], high: list[float]) -> Front:
    def outputs(points: Floats) -> Floats:
        return np.column_stack(formula(*(low + points * np.subtract(high, low)).T))

    return Front(name, len(low), 2, outputs)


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


SETS: dict[str, list[Front]] = {
    "tuning": [
        _from_pymoo("zdt1", n_var=5),
        _from_pymoo("zdt3", n_var=4),
        _from_pymoo("two-bar truss", "truss2d"),
        _from_pymoo("welded beam", "welded_beam"),
        _from_pymoo("srn"),
        _from_pymoo("osy"),
        _from_pymoo("kursawe"),
        _written("branin-currin", _branin_currin, [0, 0], [1, 1]),
        _written("bowls 4", _bowls, [0] * 4, [1] * 4),
        _from_pymoo("dtlz2", n_var=5, n_obj=3),
    ],
    "set-aside": [
        _from_pymoo("zdt2", n_var=4),
        _from_pymoo("bnh"),
        _from_pymoo("tnk"),
        _written("four bars", _four_bars, [1, 2**0.5, 2**0.5, 1], [3] * 4),
        _written("disc brake", _disc_brake, [55, 81, 1000, 11], [80, 110, 3000, 20]),
        _written("I-beam", _i_beam, [10, 10, 0.9, 0.9], [80, 50, 5, 4.9]),
        _written("fonseca", _fonseca, [-2] * 3, [2] * 3),
        _written("poloni", _poloni, [-np.pi] * 2, [np.pi] * 2),
        _written("bowls 6", _bowls, [0] * 6, [1] * 6),
        _from_pymoo("car side", "carside"),
    ],
}
