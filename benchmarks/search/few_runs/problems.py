"""Public test problems of 2 to 7 variables. Where the usual box has the optimum in its middle, the box is moved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.search.trial import Task, Trial, built_in
from evosift.coordinator.search.arrays import Floats
from evosift.evaluators import problems
from evosift.evaluators.problems.problem import at_most_zero, box, numbered
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

SOLVED = 1e-4  # a smaller gap counts as this one
Bounds = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Single:
    """A problem with one objective."""

    task: Task

    def figures(self, objectives: Floats) -> list[float]:
        """The gap that these feasible results, a row each, leave: 1 is as poor as the median random design."""
        left = (objectives.min(initial=np.inf) - self.task.best_known) / self.usual_gap
        return [float(np.clip(left, SOLVED, 1))]

    @cached_property
    def usual_gap(self) -> float:
        trial = Trial(self.task, 1000, 0)
        values = [trial.at(point).objectives[0, 0] for point in trial.space.sample(trial.rng, 500)]
        return float(np.median(np.abs(np.subtract(values, self.task.best_known))))


def _formula(name: str, function: Callable[[Floats], object], bounds: Bounds, least: float) -> Single:
    """The function gives the objective, or a list of it and the limits, which hold at or below 0."""

    def simulate(design: Design) -> Outputs:
        objective, *limits = np.atleast_1d(np.array(function(np.array(list(design.values()))), dtype=float)).tolist()
        return {"f": objective} | numbered("g", *limits)

    limits = len(simulate({str(axis): high for axis, (_, high) in enumerate(bounds)})) - 1
    study = {"variables": box(bounds), "objectives": {"f": "minimize"}, "constraints": at_most_zero(limits)}
    return Single(Task(name, study, simulate, least, -np.inf))


def _in_box(name: str, bounds: Bounds) -> Single:
    """A built-in function whose least value is 0."""
    problem = problems.lookup(name, len(bounds))
    return _formula(name, lambda x: problem.outputs(dict(zip(problem.variables, x, strict=True)))["f"], bounds, 0)


def _built_in(name: str) -> Single:
    task = built_in(name)
    return Single(Task(name, task.study, task.simulate, task.best_known, -np.inf))


_HARTMANN_3 = (
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
_HARTMANN_6 = (
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)
_SHEKEL = np.tile([[4, 4], [1, 1], [8, 8], [6, 6], [3, 7]], 2), np.array([0.1, 0.2, 0.2, 0.4, 0.4])


def _hartmann(x: Floats) -> float:
    widths, centres = (np.array(each)[:, : len(x)] for each in (_HARTMANN_3 if len(x) == 3 else _HARTMANN_6))
    return float(-np.exp(-(widths * (x - centres / 1e4) ** 2).sum(axis=1)) @ [1, 1.2, 3, 3.2])


def _branin(x: Floats) -> float:
    valley = x[1] - 5.1 * (x[0] / 2 / np.pi) ** 2 + 5 * x[0] / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / 8 / np.pi) * np.cos(x[0]) + 10)


def _goldstein_price(x: Floats) -> float:
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    return float(first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b)))


def _camel(x: Floats) -> float:
    a, b = x
    return float((4 - 2.1 * a * a + a**4 / 3) * a * a + a * b + (4 * b * b - 4) * b * b)


def _levy(x: Floats) -> float:
    w = (x + 3) / 4
    inner = ((w - 1) ** 2 * (1 + 10 * np.sin(np.pi * w + 1) ** 2))[:-1].sum()
    return float(np.sin(np.pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2))


def _michalewicz(x: Floats) -> float:
    return float(-np.sin(x) @ np.sin(np.arange(1, len(x) + 1) * x * x / np.pi) ** 20)


def _styblinski_tang(x: Floats) -> float:
    return float((x**4 - 16 * x * x + 5 * x).sum() / 2)


def _gramacy(x: Floats) -> list[float]:
    a, b = x
    return [a + b, 1.5 - a - 2 * b - np.sin(2 * np.pi * (a * a - 2 * b)) / 2, a * a + b * b - 1.5]


def _g24(x: Floats) -> list[float]:
    return [-x.sum(), x[1] - np.polyval([2, -8, 8, 0, 2], x[0]), x[1] - np.polyval([4, -32, 88, -96, 36], x[0])]


def _bird(x: Floats) -> float:
    (sin, _), (_, cos) = np.sin(x), np.cos(x)
    return float(sin * np.exp((1 - cos) ** 2) + cos * np.exp((1 - sin) ** 2) + (x[0] - x[1]) ** 2)


def _holder_table(x: Floats) -> float:
    return float(-abs(np.sin(x[0]) * np.cos(x[1]) * np.exp(abs(1 - np.hypot(*x) / np.pi))))


def _dixon_price(x: Floats) -> float:
    return float((x[0] - 1) ** 2 + np.arange(2, len(x) + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2)


def _mccormick(x: Floats) -> float:
    return float(np.sin(x.sum()) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1)


SETS: dict[str, list[Single]] = {
    "tuning": [
        _formula("branin, tilted", lambda x: _branin(x) + 5 * x[0], [(-5, 10), (0, 15)], -16.64402),
        _formula("hartmann 3", _hartmann, [(0, 1)] * 3, -3.86278),
        _formula("hartmann 6", _hartmann, [(0, 1)] * 6, -3.32237),
        _formula("goldstein-price", _goldstein_price, [(-2, 2)] * 2, 3),
        _formula("styblinski-tang 3", _styblinski_tang, [(-5, 5)] * 3, -39.166166 * 3),
        _formula("levy", _levy, [(-10, 10)] * 4, 0),
        _formula("michalewicz 2", _michalewicz, [(0, np.pi)] * 2, -1.8013034),
        _formula("bird", _bird, [(-2 * np.pi, 2 * np.pi)] * 2, -106.764537),
        _formula("gramacy", _gramacy, [(0, 1)] * 2, 0.599788),
        _in_box("ackley", [(-15, 30)] * 4),
        _in_box("rosenbrock", [(-2, 2)] * 4),
        _built_in("welded-beam"),
    ],
    "set-aside": [
        _formula("branin", _branin, [(-5, 10), (0, 15)], 0.397887),
        _formula("six-hump camel", _camel, [(-3, 3), (-2, 2)], -1.0316285),
        _formula("hartmann 4", _hartmann, [(0, 1)] * 4, -3.72984),
        _formula(
            "shekel", lambda x: -(1 / (((x - _SHEKEL[0]) ** 2).sum(1) + _SHEKEL[1])).sum(), [(0, 10)] * 4, -10.1532
        ),
        _formula("holder table", _holder_table, [(-10, 10)] * 2, -19.2085),
        _formula("alpine 2", lambda x: -np.prod(np.sqrt(x) * np.sin(x)), [(0, 10)] * 3, -(2.8081312**3)),
        _formula("mccormick", _mccormick, [(-1.5, 4), (-3, 4)], -1.913223),
        _formula("dixon-price", _dixon_price, [(-4, 7)] * 5, 0),
        _formula("g24", _g24, [(0, 3), (0, 4)], -5.508013),
        _in_box("rastrigin", [(-3, 5.12)] * 3),
        _in_box("schwefel", [(-500, 500)] * 2),
        _built_in("speed-reducer"),
    ],
}
