"""Problems with several objectives.

ZDT is from Zitzler, Deb and Thiele (2000), DTLZ2 from Deb, Thiele, Laumanns and Zitzler (2002), and the two
structures from Deb (2001).
"""

from collections.abc import Callable

import numpy as np

from evosift.evaluators.problems.problem import Array, Formula, Maker, Problem, at_most_zero, box, numbered
from evosift.models import limits
from evosift.models.errors import InputError


def _zdt(shape: Callable[[Array, Array], Array]) -> Formula:
    """`shape` takes f1 / g and f1. The front is where g is 1: every variable but the first is 0."""

    def formula(x: Array) -> dict[str, Array]:
        f1, g = x[:, 0], 1 + 9 * x[:, 1:].mean(axis=1)
        return numbered("f", f1, g * shape(f1 / g, f1))

    return formula


def _dtlz2(x: Array) -> dict[str, Array]:
    radius = 1 + ((x[:, 2:] - 0.5) ** 2).sum(axis=1)
    latitude, longitude = np.pi / 2 * x[:, :2].T
    across = radius * np.cos(latitude)
    return numbered("f", across * np.cos(longitude), across * np.sin(longitude), radius * np.sin(latitude))


def _truss(x: Array) -> dict[str, Array]:
    left_area, right_area, height = x.T
    left, right = np.hypot(4, height), np.hypot(1, height)
    stress = np.maximum(20 * left / left_area, 80 * right / right_area) / height
    return {**numbered("f", left_area * left + right_area * right, stress), "g1": stress - 1e5}


def _beam(x: Array) -> dict[str, Array]:
    weld, length, height, width = x.T
    radius = np.hypot(length, weld + height) / 2
    polar = np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = 6000 / (np.sqrt(2) * weld * length)
    torsion = 6000 * (14 + length / 2) * radius / polar
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    excess = numbered(
        "g",
        np.sqrt(direct**2 + torsion**2 + direct * torsion * length / radius) - 13600,
        504_000 / (width * height**2) - 30000,
        weld - width,
        6000 - 64746.022 * (1 - 0.0282346 * height) * height * width**3,
    )
    return {**numbered("f", cost, 2.1952 / (width * height**3)), **excess}


def _minimized(count: int) -> dict[str, str]:
    return {f"f{i}": "minimize" for i in range(1, count + 1)}


def _in_unit_cube(summary: str, formula: Formula, objectives: int = 2, usual: int = 10) -> Maker:
    def make(dimension: int | None) -> Problem:
        count = usual if dimension is None else dimension
        if not objectives <= count <= limits.VARIABLES:
            raise InputError.at("evaluator.dimension", f"must be from {objectives} to {limits.VARIABLES}, not {count}")
        return Problem(summary, box([(0, 1)] * count), formula, _minimized(objectives))

    return make


PROBLEMS: dict[str, Maker] = {
    "zdt1": _in_unit_cube("Two objectives with a convex front.", _zdt(lambda ratio, _: 1 - np.sqrt(ratio))),
    "zdt2": _in_unit_cube("Two objectives with a concave front.", _zdt(lambda ratio, _: 1 - ratio**2)),
    "zdt3": _in_unit_cube(
        "Two objectives with a front in five pieces.",
        _zdt(lambda ratio, f1: 1 - np.sqrt(ratio) - ratio * np.sin(10 * np.pi * f1)),
    ),
    "dtlz2": _in_unit_cube("Three objectives whose front is an eighth of a sphere.", _dtlz2, objectives=3, usual=12),
    "two-bar-truss": lambda _: Problem(
        "The volume of a two-bar truss against its greatest stress, which has a limit.",
        box([(0, 0.01), (0, 0.01), (1, 3)]),
        _truss,
        _minimized(2),
        at_most_zero(1),
    ),
    "welded-beam-deflection": lambda _: Problem(
        "The cost of a welded cantilever against its deflection, under stress and buckling limits.",
        box([(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)]),
        _beam,
        _minimized(2),
        at_most_zero(4),
    ),
}
