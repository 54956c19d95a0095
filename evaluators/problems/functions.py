"""Test functions without constraints: the usual ones, the four of Pátek (2009), and two from the lecture notes."""

from collections.abc import Callable

import numpy as np

from evosift.evaluators.problems.problem import Array, Maker, Problem, box
from evosift.models.errors import InputError

_SCHWEFEL_DEPTH = 418.9828872724338
_JUDGE = np.array(
    [
        [286, 973, 384, 276, 973, 543, 957, 948, 543, 797, 936, 889, 6, 828, 399, 617, 939, 784, 72, 889],
        [645, 585, 310, 58, 455, 779, 259, 202, 28, 99, 142, 296, 175, 180, 842, 39, 103, 620, 158, 704],
        [4284, 4149, 3877, 533, 2211, 2389, 2145, 3231, 1998, 1379, 2106, 1428, 1011, 2179, 2858, 1388, 1651, 1593, 1046, 2152],  # noqa: E501
    ]
) / 1000  # fmt: skip


def _sphere(x: Array) -> Array:
    return (x**2).sum(axis=1)


def _ellipsoid(x: Array) -> Array:
    return (np.logspace(0, 6, x.shape[1]) * x**2).sum(axis=1)


def rosenbrock(x: Array) -> Array:
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(axis=1)


def rastrigin(x: Array) -> Array:
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def _ackley(x: Array) -> Array:
    return 20 - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=1))) + (np.e - np.exp(np.cos(2 * np.pi * x).mean(axis=1)))


def _griewank(x: Array) -> Array:
    return 1 + _sphere(x) / 4000 - np.cos(x / np.sqrt(np.arange(1, x.shape[1] + 1))).prod(axis=1)


def schwefel_sum(x: Array) -> Array:
    return -(x * np.sin(np.sqrt(np.abs(x)))).sum(axis=1)


def _schwefel(x: Array) -> Array:
    return _SCHWEFEL_DEPTH * x.shape[1] + schwefel_sum(x)


def _egg_holder(x: Array) -> Array:
    this, lifted = x[:, :-1], x[:, 1:] + 47
    terms = lifted * np.sin(np.sqrt(np.abs(lifted + this / 2))) + this * np.sin(np.sqrt(np.abs(this - lifted)))
    return -terms.sum(axis=1)


def _patek_rastrigin(x: Array) -> Array:
    return (x**2 - 10 * np.cos(2 * np.pi * x**2)).sum(axis=1)


def _patek_ackley(x: Array) -> Array:
    """The paper misprints the sine's argument, which is the next variable."""
    this, following = x[:, :-1], x[:, 1:]
    return (np.exp(-0.2) * np.hypot(this, following) + 3 * (np.cos(2 * this) + np.sin(2 * following))).sum(axis=1)


def _judge(x: Array) -> Array:
    (a, b, c), x1, x2 = _JUDGE, x[:, :1], x[:, 1:]
    return ((x1 + x2 * a + x2**2 * b - c) ** 2).sum(axis=1)


def _goldberg_richardson(x: Array) -> Array:
    """As Goldberg and Richardson (1987) give it; the lecture notes misprint it."""
    return (np.sin(5.1 * np.pi * x + 0.5) ** 6 * np.exp(-4 * np.log(2) * (x - 0.0667) ** 2 / 0.64)).prod(axis=1)


def _scalable(
    summary: str,
    function: Callable[[Array], Array],
    bounds: tuple[float, float],
    best: Callable[[int], float | None] = lambda _: 0.0,
    sizes: tuple[int, int] = (1, 10),
    way: str = "minimize",
) -> Maker:
    """`best` gives the best value for a number of variables. `sizes` are the least number and the default."""

    def make(dimension: int | None) -> Problem:
        count = dimension or sizes[1]
        if count < sizes[0]:
            raise InputError.at("evaluator.dimension", f"this problem needs at least {sizes[0]} variables")
        return Problem(summary, box([bounds] * count), lambda x: {"f": function(x)}, {"f": way}, {}, best(count))

    return make


PROBLEMS: dict[str, Maker] = {
    "sphere": _scalable("A round bowl.", _sphere, (-5.12, 5.12)),
    "ellipsoid": _scalable("A bowl with a condition number of a million.", _ellipsoid, (-5, 5)),
    "rosenbrock": _scalable("A narrow, curved valley.", rosenbrock, (-5, 10), sizes=(2, 10)),
    "rastrigin": _scalable("A bowl with a regular grid of local minima.", rastrigin, (-5.12, 5.12)),
    "ackley": _scalable("A rippled plain with one deep funnel.", _ackley, (-32.768, 32.768)),
    "griewank": _scalable("A wide bowl with fine ripples that couple the variables.", _griewank, (-600, 600)),
    "schwefel": _scalable("Deep minima far apart, with the best near a corner.", _schwefel, (-500, 500)),
    "egg-holder": _scalable(
        "Rugged and not separable, with its best on a bound.",
        _egg_holder,
        (-512, 512),
        lambda count: -959.6406627 if count == 2 else None,
        (2, 30),
    ),
    "patek-rastrigin": _scalable(
        "Pátek's Rastrigin function, with cos(2πx²) and no offset.",
        _patek_rastrigin,
        (-5.12, 5.11),
        lambda count: -10.0 * count,
        (1, 30),
    ),
    "patek-schwefel": _scalable(
        "Pátek's Schwefel function, with wider bounds and no offset.",
        schwefel_sum,
        (-512, 511),
        lambda count: -_SCHWEFEL_DEPTH * count,
        (1, 30),
    ),
    "patek-ackley": _scalable(
        "Pátek's Ackley function, a sum over neighbouring pairs.", _patek_ackley, (-30, 30), lambda _: None, (2, 30)
    ),
    "judge": lambda _: Problem(
        "A least-squares fit with one local minimum, 20.482337, beside the global one.",
        box([(-100, 100)] * 2),
        lambda x: {"f": _judge(x)},
        best_known=16.08173013,
    ),
    "goldberg-richardson": _scalable(
        "Five peaks of falling height along each axis.",
        _goldberg_richardson,
        (0, 1),
        lambda count: 0.9999999245**count,
        (1, 2),
        "maximize",
    ),
}
