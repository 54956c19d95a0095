"""Published constrained problems: with integers, with equalities, and with constraints of very different scale.

Those named g04 to g13 keep their numbers from the CEC 2006 suite (Liang et al., 2006). Where there are equalities,
the best known value is the least with each held to within the default tolerance, 1e-4.
"""

import numpy as np

from evosift.evaluators.problems.problem import Array, Formula, Maker, Problem, at_most_zero, box, numbered


def _vessel(x: Array) -> dict[str, Array]:
    shell, head, radius, length = (x * [0.0625, 0.0625, 1, 1]).T
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return {"f": cost, **numbered("g", 0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume)}


def _spring(x: Array) -> dict[str, Array]:
    wire, coil, turns = x.T
    limits = numbered(
        "g",
        1 - coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )
    return {"f": (turns + 2) * coil * wire**2, **limits}


def _synthesis(x: Array) -> dict[str, Array]:
    x1, x2, x3, y1, y2, y3, y4 = x.T
    units = (y1 - 1) ** 2 + (y2 - 2) ** 2 + (y3 - 1) ** 2 - np.log(y4 + 1)
    limits = numbered(
        "g",
        y1 + y2 + y3 + x1 + x2 + x3 - 5,
        y3**2 + x1**2 + x2**2 + x3**2 - 5.5,
        y1 + x1 - 1.2,
        y2 + x2 - 1.8,
        y3 + x3 - 2.5,
        y4 + x1 - 1.2,
        y2**2 + x2**2 - 1.64,
        y3**2 + x3**2 - 4.25,
        y2**2 + x3**2 - 4.64,
    )
    return {"f": units + (x1 - 1) ** 2 + (x2 - 2) ** 2 + (x3 - 3) ** 2, **limits}


def _selection(x: Array) -> dict[str, Array]:
    x1, x2, y1, y2, y3 = x.T
    return {
        "f": 2 * x1 + 3 * x2 + 1.5 * y1 + 2 * y2 - 0.5 * y3,
        **numbered("g", x1 + y1 - 1.6, 1.333 * x2 + y2 - 3, y3 - y1 - y2),
        **numbered("h", x1**2 + y1 - 1.25, x2**1.5 + 1.5 * y2 - 3),
    }


def _g04(x: Array) -> dict[str, Array]:
    x1, x2, x3, x4, x5 = x.T
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    f = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    return {"f": f, **numbered("g", u - 92, -u, v - 110, 90 - v, w - 25, 20 - w)}


def _g05(x: Array) -> dict[str, Array]:
    x1, x2, x3, x4 = x.T
    balances = numbered(
        "h",
        1000 * (np.sin(-x3 - 0.25) + np.sin(-x4 - 0.25)) + 894.8 - x1,
        1000 * (np.sin(x3 - 0.25) + np.sin(x3 - x4 - 0.25)) + 894.8 - x2,
        1000 * (np.sin(x4 - 0.25) + np.sin(x4 - x3 - 0.25)) + 1294.8,
    )
    f = 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3
    return {"f": f, **numbered("g", x3 - x4 - 0.55, x4 - x3 - 0.55), **balances}


def _g07(x: Array) -> dict[str, Array]:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x.T
    squares = (x[:, 2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2 @ [1, 4, 1, 2, 5, 7, 2, 1]
    limits = numbered(
        "g",
        4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    )
    return {"f": x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + squares + 45, **limits}


def _g09(x: Array) -> dict[str, Array]:
    x1, x2, x3, x4, x5, x6, x7 = x.T
    first = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2
    limits = numbered(
        "g",
        2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127,
        7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282,
        23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196,
        4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
    )
    return {"f": first + 10 * x5**6 + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7, **limits}


def _g10(x: Array) -> dict[str, Array]:
    x1, x2, x3, x4, x5, x6, x7, x8 = x.T
    limits = numbered(
        "g",
        0.0025 * (x4 + x6) - 1,
        0.0025 * (x5 + x7 - x4) - 1,
        0.01 * (x8 - x5) - 1,
        833.33252 * x4 + 100 * x1 - x1 * x6 - 83333.333,
        1250 * (x5 - x4) + x2 * (x4 - x7),
        1_250_000 + x3 * (x5 - x8) - 2500 * x5,
    )
    return {"f": x1 + x2 + x3, **limits}


def _g13(x: Array) -> dict[str, Array]:
    x1, x2, x3, x4, x5 = x.T
    balances = numbered("h", (x**2).sum(axis=1) - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1)
    return {"f": np.exp(x.prod(axis=1)), **balances}


def _maker(
    summary: str, variables: dict[str, dict[str, float]], formula: Formula, best: float, *, g: int = 0, h: int = 0
) -> Maker:
    """A problem with `g` inequalities and `h` equalities."""
    constraints = at_most_zero(g) | {f"h{i}": {"equals": 0} for i in range(1, h + 1)}
    return lambda _: Problem(summary, variables, formula, constraints=constraints, best_known=best)


PROBLEMS: dict[str, Maker] = {
    "pressure-vessel": _maker(
        "The cheapest pressure vessel, with plates in whole sixteenths of an inch.",
        box([(1, 99), (1, 99), (10, 200), (10, 200)], integers=[1, 2]),
        _vessel,
        6059.714335,
        g=3,
    ),
    "tension-spring": _maker(
        "The lightest coil spring, under deflection, shear and surge limits.",
        box([(0.05, 2), (0.25, 1.3), (2, 15)]),
        _spring,
        0.01266523279,
        g=4,
    ),
    "process-synthesis": _maker(
        "A process with three flows and four yes-or-no decisions (Yuan et al., 1988).",
        box([(0, 1.2), (0, 1.8), (0, 2.5), *[(0, 1)] * 4], integers=[4, 5, 6, 7]),
        _synthesis,
        4.579582402,
        g=9,
    ),
    "process-selection": _maker(
        "A process whose three yes-or-no decisions are tied to its flows by equalities (Kocis and Grossmann, 1988).",
        box([(0, 2), (0, 3), *[(0, 1)] * 3], integers=[3, 4, 5]),
        _selection,
        7.666915907,
        g=3,
        h=2,
    ),
    "g04": _maker(
        "Himmelblau's quadratic problem, with its optimum on three bounds.",
        box([(78, 102), (33, 45), *[(27, 45)] * 3]),
        _g04,
        -30665.53867,
        g=6,
    ),
    "g05": _maker(
        "A cubic cost under three trigonometric balances.",
        box([(0, 1200), (0, 1200), (-0.55, 0.55), (-0.55, 0.55)]),
        _g05,
        5126.496714,
        g=2,
        h=3,
    ),
    "g07": _maker("A quadratic with six active constraints.", box([(-10, 10)] * 10), _g07, 24.30620907, g=8),
    "g09": _maker(
        "A polynomial of degree six, with two active constraints.", box([(-10, 10)] * 7), _g09, 680.6300574, g=4
    ),
    "g10": _maker(
        "A train of heat exchangers, whose constraints differ in scale by a factor of a million.",
        box([(100, 10000), (1000, 10000), (1000, 10000), *[(10, 1000)] * 5]),
        _g10,
        7049.248021,
        g=6,
    ),
    "g13": _maker(
        "An exponential on three curved equalities, with several local optima.",
        box([(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3),
        _g13,
        0.05394151404,
        h=3,
    ),
}
