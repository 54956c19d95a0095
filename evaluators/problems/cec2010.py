"""The problems of Vardakis (2016): C01-C09 of the CEC 2010 suite (Mallipeddi and Suganthan), and a load dispatch.

cec2010.json holds his tables: the shifts (rounded to about six digits), the matrices of C06 and C08, each plant's
costs a, b, c and least and most output, and each hour's demand. Equalities hold within 1e-4, the default tolerance.
"""

import functools
import json
from collections.abc import Callable
from importlib import resources

import numpy as np

from evosift.evaluators.problems.functions import rastrigin, rosenbrock, schwefel_sum
from evosift.evaluators.problems.problem import Array, Maker, Problem, box, numbered
from evosift.models.errors import InputError

_Outputs = dict[str, Array]
_C06_OFFSET = 483.6106156535


@functools.cache
def _table(name: str) -> Array:
    return np.array(json.loads((resources.files(__package__) / "cec2010.json").read_bytes())[name], dtype=float)


def _rotated(z: Array, problem: str) -> Array:
    # Unlike a BLAS product, this gives a design the same last digits in a batch of any size.
    return np.einsum("ij,jk->ik", z, _table(f"rotation-{problem}-{z.shape[1]}"))


def _c01(z: Array) -> _Outputs:
    squares, count = np.cos(z) ** 2, z.shape[1]
    bump = ((squares**2).sum(axis=1) - 2 * squares.prod(axis=1)) / np.sqrt((np.arange(1, count + 1) * z**2).sum(axis=1))
    return {"f": -np.abs(bump), "g1": 0.75 - z.prod(axis=1), "g2": z.sum(axis=1) - 7.5 * count}


def _c02(z: Array) -> _Outputs:
    mean = rastrigin(z) / z.shape[1]
    return {"f": z.max(axis=1), "g1": 10 - mean, "g2": mean - 15, "h1": rastrigin(z - 0.5) / z.shape[1] - 20}


def _c03(z: Array) -> _Outputs:
    return {"f": rosenbrock(z), "h1": (np.diff(z) ** 2).sum(axis=1)}


def _c04(z: Array) -> _Outputs:
    half = z.shape[1] // 2
    balances = (
        (z * np.cos(np.sqrt(np.abs(z)))).mean(axis=1),
        (np.diff(z[:, :half]) ** 2).sum(axis=1),
        ((z[:, half:-1] ** 2 - z[:, half + 1 :]) ** 2).sum(axis=1),
        z.sum(axis=1),
    )
    return {"f": z.max(axis=1), **numbered("h", *balances)}


def _c05(z: Array) -> _Outputs:
    second = (-z * np.cos(0.5 * np.sqrt(np.abs(z)))).mean(axis=1)
    return {"f": z.max(axis=1), "h1": schwefel_sum(z) / z.shape[1], "h2": second}


def _c06(z: Array) -> _Outputs:
    return _c05(_rotated(z + _C06_OFFSET, "c06") - _C06_OFFSET) | {"f": z.max(axis=1)}


def _ripples(y: Array) -> Array:
    return 0.5 - np.exp(-0.1 * np.sqrt((y**2).mean(axis=1))) - 3 * np.exp(np.cos(0.1 * y).mean(axis=1)) + np.e


def _c07(z: Array) -> _Outputs:
    return {"f": rosenbrock(z + 1), "g1": _ripples(z)}


def _c08(z: Array) -> _Outputs:
    return {"f": rosenbrock(z + 1), "g1": _ripples(_rotated(z, "c08"))}


def _c09(z: Array) -> _Outputs:
    return {"f": rosenbrock(z + 1), "h1": -schwefel_sum(z)}


def _shifted(
    number: int, summary: str, formula: Callable[[Array], _Outputs], bounds: tuple[float, float], best: float
) -> Maker:
    """`best` is for 10 variables; where it is 0, it holds for 30 too."""

    def make(dimension: int | None) -> Problem:
        count = dimension or 10
        if count not in (10, 30):
            raise InputError.at("evaluator.dimension", f"this problem has 10 or 30 variables, not {count}")
        shift = _table("shifts")[number - 1, :count]
        limited = [name for name in formula(np.ones((1, count))) if name != "f"]
        return Problem(
            summary,
            box([bounds] * count),
            lambda x: formula(x - shift),
            constraints={name: {"max" if name.startswith("g") else "equals": 0} for name in limited},
            best_known=best if count == 10 or best == 0 else None,
        )

    return make


def _dispatch(_: int | None) -> Problem:
    """Eq. 4.1 and 4.2. The variables run through the plants for the first hour, then for the second, and so on."""
    plants, demand = _table("plants"), _table("demand")
    a, b, c, least, most = np.tile(plants, (len(demand), 1)).T.copy()
    names, fixed_cost = [f"supply{hour}" for hour in range(1, len(demand) + 1)], c.sum()

    def formula(x: Array) -> _Outputs:
        supply = np.einsum("ijk->ji", x.reshape(len(x), len(demand), len(plants)))
        cost = np.einsum("ij,ij,j->i", x, x, a) + np.einsum("ij,j->i", x, b) + fixed_cost
        return {"f": cost, **dict(zip(names, supply, strict=True))}

    return Problem(
        "The cheapest output of 25 power plants that meets the demand in each of 24 hours.",
        box(zip(least.tolist(), most.tolist(), strict=True)),
        formula,
        constraints={name: {"min": wanted} for name, wanted in zip(names, demand.tolist(), strict=True)},
        best_known=4_896_395.95,
    )


PROBLEMS: dict[str, Maker] = {
    "cec2010-c01": _shifted(1, "Keane's bump.", _c01, (0, 10), -0.7473104),
    "cec2010-c02": _shifted(2, "The largest variable, on a level set of Rastrigin's.", _c02, (-5.12, 5.12), -2.27771),
    "cec2010-c03": _shifted(3, "Rosenbrock's valley, with all variables equal.", _c03, (-1000, 1000), 0),
    "cec2010-c04": _shifted(4, "The largest variable, under four equalities.", _c04, (-50, 50), -1e-5),
    "cec2010-c05": _shifted(5, "The largest variable, under two rugged equalities.", _c05, (-600, 600), -483.6106),
    "cec2010-c06": _shifted(6, "C05 with its equalities rotated.", _c06, (-600, 600), -578.66),
    "cec2010-c07": _shifted(7, "Rosenbrock's valley, under a rippled inequality.", _c07, (-140, 140), 0),
    "cec2010-c08": _shifted(8, "C07 with its inequality rotated.", _c08, (-140, 140), 0),
    "cec2010-c09": _shifted(9, "Rosenbrock's valley, under a rugged equality.", _c09, (-500, 500), 0),
    "load-dispatch": _dispatch,
}
