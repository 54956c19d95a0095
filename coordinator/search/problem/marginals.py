"""From standard normal numbers to each input's own distribution, and the copula that correlates them.

This is the Nataf model. SciPy is imported only when it is needed, since every command loads this module.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.models.distributions import Spread
from evosift.models.errors import InputError

REACH = 6.0  # no input is drawn further out than a normal one this many deviations from its mean
_NODES = 48  # of the Gauss-Hermite rule that gives a correlation


def drawn(spread: Spread, nominal: Floats, normals: Floats) -> Floats:
    """The values that are as far out as these standard `normals`. The two arrays broadcast."""
    normals, size = np.clip(normals, -REACH, REACH), spread.size_at(nominal)
    if spread.family == "normal":
        return nominal + size * normals
    from scipy import special

    if spread.family == "uniform":
        return nominal + size * special.erf(normals / math.sqrt(2))
    if spread.family == "lognormal":
        variance = np.log1p(np.square(size / nominal))
        return nominal * np.exp(np.sqrt(variance) * normals - variance / 2)
    if spread.family == "gumbel":
        return nominal + size * math.sqrt(6) / math.pi * (-np.log(-special.log_ndtr(normals)) - np.euler_gamma)
    shape = _weibull_shape(size / nominal)
    return nominal / special.gamma(1 + 1 / shape) * (-special.log_ndtr(-normals)) ** (1 / shape)


def _weibull_shape(variation: Floats) -> Floats:
    """For a deviation that is this share of the mean."""
    return np.exp(-_weibull_table()(np.log(variation)))


@functools.cache
def _weibull_table() -> "functools.partial[Floats]":
    """The logarithm of 1 / shape, from that of the share. Below the table, the two are proportional."""
    from scipy import special

    inverse = np.geomspace(1e-5, 8, 20_000)
    shares = np.log(np.expm1(special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse))) / 2
    known, found = (np.r_[column[0] - 100, column] for column in (shares, np.log(inverse)))
    return functools.partial(np.interp, xp=known, fp=found)


def copula(names: Sequence[str], spreads: Sequence[Spread], nominal: Floats, correlations: Floats) -> Floats:
    """The matrix that mixes independent normals, so that the inputs have these correlations. Raises `InputError`."""
    found = correlations.copy()
    for one, other in zip(*np.nonzero(np.triu(correlations, 1)), strict=True):
        pair = (spreads[one], float(nominal[one])), (spreads[other], float(nominal[other]))
        try:
            found[one, other] = found[other, one] = _of_normals(*pair, float(correlations[one, other]))
        except ValueError as error:
            raise InputError.at("correlations", f"{names[one]} and {names[other]} {error}") from None
    try:
        return np.asarray(np.linalg.cholesky(found), dtype=float)
    except np.linalg.LinAlgError:
        raise InputError.at("correlations", "are too strong to hold together with these distributions") from None


@functools.lru_cache(1024)
def _of_normals(one: tuple[Spread, float], other: tuple[Spread, float], wanted: float) -> float:
    if one[0].family == other[0].family == "normal":
        return wanted
    from scipy import optimize, special

    nodes, weights = special.roots_hermitenorm(_NODES)
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
    first, second = np.repeat(nodes, _NODES), np.tile(nodes, _NODES)

    def correlation(of_normals: float) -> float:
        mixed = of_normals * first + math.sqrt(1 - of_normals**2) * second
        values = [drawn(spread, np.array(mean or 1.0), z) for (spread, mean), z in ((one, first), (other, mixed))]
        covariance = np.cov(values, aweights=weights, ddof=0)
        return float(covariance[0, 1] / math.sqrt(covariance[0, 0]) / math.sqrt(covariance[1, 1]))

    if not (least := correlation(-1)) < wanted < (most := correlation(1)):
        raise ValueError(f"have distributions whose correlation can only lie between {least:.3g} and {most:.3g}")
    return float(optimize.brentq(lambda each: correlation(each) - wanted, -1, 1))
