"""The three engineering problems of Lakafosis (2021), chapter 5."""

import numpy as np

from evosift.evaluators.problems.problem import Array, Maker, Problem, at_most_zero, box, numbered

_ROOT2 = np.sqrt(2.0)


def _truss(x: Array) -> dict[str, Array]:
    x1, x2 = x.T
    length, load, allowed = 100.0, 2.0, 2.0
    stiffness = _ROOT2 * x1**2 + 2 * x1 * x2
    stresses = (_ROOT2 * x1 + x2) / stiffness, x2 / stiffness, 1 / (_ROOT2 * x2 + x1)
    return {"f": (2 * _ROOT2 * x1 + x2) * length, **numbered("g", *(load * s - allowed for s in stresses))}


def _beam(x: Array) -> dict[str, Array]:
    x1, x2, x3, x4 = x.T
    load, length, young, shear = 6000.0, 14.0, 30e6, 12e6
    radius = np.sqrt(x2**2 / 4 + ((x1 + x3) / 2) ** 2)
    polar = 2 * _ROOT2 * x1 * x2 * (x2**2 / 12 + ((x1 + x3) / 2) ** 2)
    direct = load / (_ROOT2 * x1 * x2)
    torsion = load * (length + x2 / 2) * radius / polar
    buckling = 4.013 * young * x3 * x4**3 / 6 / length**2 * (1 - x3 / (2 * length) * np.sqrt(young / (4 * shear)))
    bar = 0.04811 * x3 * x4 * (14 + x2)
    limits = numbered(
        "g",
        np.sqrt(direct**2 + direct * torsion * x2 / radius + torsion**2) - 13600,
        6 * load * length / (x4 * x3**2) - 30000,
        x1 - x4,
        0.125 - x1,
        4 * load * length**3 / (young * x3**3 * x4) - 0.25,
        load - buckling,
        0.10471 * x1**2 + bar - 5,
    )
    return {"f": 1.10471 * x1**2 * x2 + bar, **limits}


def speed_reducer(x: Array) -> dict[str, Array]:
    x1, x2, x3, x4, x5, x6, x7 = x.T
    weight = (
        0.7854 * x1 * x2**2 * (3.3333 * x3**2 + 14.9334 * x3 - 43.0934)
        - 1.508 * x1 * (x6**2 + x7**2)
        + 7.4777 * (x6**3 + x7**3)
        + 0.7854 * (x4 * x6**2 + x5 * x7**2)
    )
    ratios = (
        27 / (x1 * x2**2 * x3),
        397.5 / (x1 * x2**2 * x3**2),
        1.93 * x4**3 / (x2 * x3 * x6**4),
        1.93 * x5**3 / (x2 * x3 * x7**4),
        # The paper's eq. 5.29 and 5.30 misprint these two: 745 belongs inside the square.
        np.sqrt((745 * x4 / (x2 * x3)) ** 2 + 16.9e6) / (110 * x6**3),
        np.sqrt((745 * x5 / (x2 * x3)) ** 2 + 157.5e6) / (85 * x7**3),
        x2 * x3 / 40,
        5 * x2 / x1,
        x1 / (12 * x2),
        (1.5 * x6 + 1.9) / x4,
        (1.1 * x7 + 1.9) / x5,
    )
    return {"f": weight, **numbered("g", *(ratio - 1 for ratio in ratios))}


PROBLEMS: dict[str, Maker] = {
    "three-bar-truss": lambda _: Problem(
        "The least volume of a three-bar truss, under stress limits.",
        box([(0, 1), (0, 1)]),
        _truss,
        constraints=at_most_zero(3),
        best_known=263.8958434,
    ),
    "welded-beam": lambda _: Problem(
        "The cheapest welded cantilever, under stress, deflection and buckling limits.",
        box([(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)]),
        _beam,
        constraints=at_most_zero(7),
        best_known=1.724852309,
    ),
    "speed-reducer": lambda _: Problem(
        "The lightest gearbox, with a whole number of teeth.",
        box([(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)], integers=[3]),
        speed_reducer,
        constraints=at_most_zero(11),
        best_known=2994.471066,
    ),
}
