"""The standard CMA-ES update, with negative weights. Equation numbers are those of Hansen's tutorial (2016)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.space import Space

FULL_COVARIANCE_LIMIT = 100  # variables; above it a full matrix takes too many evaluations to learn
CONDITION = 1e-14  # the least eigenvalue of a covariance, as a share of the greatest
FINEST_STEP = 1e-13
_WIDEST_STEP = 0.5


def usual_size(dimension: int) -> int:
    """The default number of offspring."""
    return 4 + int(3 * math.log(dimension))


@dataclass(frozen=True)
class _Rates:
    weights: Floats  # best first; those of the parents sum to 1, and the rest are negative
    parents: int
    mass: float  # the variance effective selection mass
    step_path: float
    damping: float
    path: float
    rank_one: float
    rank_mu: float


@functools.lru_cache(maxsize=64)
def _rates(n: int, size: int, diagonal: bool) -> _Rates:
    """The tutorial's default parameters. A diagonal has less to learn, so it learns faster (Ros and Hansen, 2008)."""
    weights, parents = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1)), size // 2
    good, bad = weights[:parents], weights[parents:]
    mass, bad_mass = (float(part.sum() ** 2 / (part @ part)) for part in (good, bad))
    boost = (n + 2) / 3 if diagonal else 1.0
    rank_one = boost * 2 / ((n + 1.3) ** 2 + mass)
    rank_mu = min(1 - rank_one, boost * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
    negative = min(1 + rank_one / rank_mu, 1 + 2 * bad_mass / (mass + 2), (1 - rank_one - rank_mu) / (n * rank_mu))
    step_path = (mass + 2) / (n + mass + 3)
    return _Rates(
        weights=np.concatenate([good / good.sum(), -negative * bad / bad.sum()]),
        parents=parents,
        mass=mass,
        step_path=step_path,
        damping=1 + step_path + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1),
        path=1 / (1 + math.sqrt(n)) if diagonal else (4 + mass / n) / (n + 4 + 2 * mass / n),
        rank_one=rank_one,
        rank_mu=rank_mu,
    )


class Strategy:
    """A normal distribution that learns from ranked points, of any number and from any source.

    A discrete axis is stretched so that its deviation stays above a share of a cell, or it would freeze.
    """

    def __init__(self, space: Space, mean: Floats, step: float, diagonal: bool) -> None:
        n = space.dimension
        self.mean, self.step, self.generations = mean, step, 0
        self._diagonal, self._space = diagonal, space
        self._covariance = self._root = self._inverse_root = np.ones(n) if diagonal else np.eye(n)
        self._path, self._step_path = np.zeros(n), np.zeros(n)
        # About one discrete variable of an offspring still changes, however many there are.
        share = min(0.35, 0.5 / math.sqrt(2 * math.log(1 + np.count_nonzero(space.discrete)) + 1))
        self._least = np.where(space.discrete, share / np.maximum(space.levels, 1), 0.0)
        self._stretched = bool(space.discrete.any())
        self._undecomposed = 0.0
        self._scales = self._new_scales()

    @property
    def deviations(self) -> Floats:
        return self._scales * np.sqrt(self._variances)

    @property
    def whitening(self) -> Floats:
        """What makes its steps standard normal: `steps @ matrix`, or `steps * vector` for a diagonal."""
        return self._inverse_root / (self._scales if self._diagonal else self._scales[:, None])

    @property
    def collapsed(self) -> bool:
        """Whether its steps are lost in rounding, or are all within the stretch of discrete axes."""
        return bool((self.step**2 * self._variances < np.maximum(self._least / 10, FINEST_STEP) ** 2).all())

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.mean + self._scales * self._times(rng.standard_normal((count, len(self.mean))), self._root)

    def update(self, ranked: Floats) -> None:
        """Learn from two or more points, best first."""
        n = len(self.mean)
        rates = _rates(n, len(ranked), self._diagonal)
        steps = self._space.offsets(ranked, self.mean) / self._scales
        whitened = self._times(steps, self._inverse_root)
        lengths = np.sqrt(np.einsum("ij,ij->i", whitened, whitened)) + 1e-100
        # A repaired or a late point may be far less likely than any sample: it is drawn in (Hansen, 2011).
        shares = np.minimum(1, (math.sqrt(n) + 2 * n / (n + 2)) / lengths[: rates.parents])
        weights = rates.weights[: rates.parents] * shares
        shift = weights @ steps[: rates.parents]
        mean = self.mean + self._scales * shift  # eq. 42
        self.mean = np.where(self._space.periodic, mean % 1, np.clip(mean, 0, 1))
        self.generations += 1

        rate = rates.step_path
        self._step_path *= 1 - rate
        self._step_path += math.sqrt(rate * (2 - rate) * rates.mass) * (weights @ whitened[: rates.parents])  # eq. 43
        length = math.sqrt(self._step_path @ self._step_path) / (math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
        self.step *= math.exp(min(1.0, rate / rates.damping * (length - 1)))  # eq. 44
        steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self.generations))

        negative = rates.weights[rates.parents :] * n / lengths[rates.parents :] ** 2  # eq. 46
        self._adapt(rates, steps, np.concatenate([weights * shares, negative]), shift, steady)
        self.step = min(max(self.step, FINEST_STEP / 2), _WIDEST_STEP / math.sqrt(self._variances.max()))
        self._scales = self._new_scales()

    def _adapt(self, rates: _Rates, steps: Floats, weights: Floats, shift: Floats, steady: bool) -> None:
        fading = rates.path * (2 - rates.path)
        self._path = path = (1 - rates.path) * self._path + steady * math.sqrt(fading * rates.mass) * shift  # eq. 45
        kept = 1 - rates.rank_one * (1 - (not steady) * fading) - rates.rank_mu * rates.weights.sum()
        if self._diagonal:
            learnt = rates.rank_one * path**2 + rates.rank_mu * weights @ steps**2
        else:
            learnt = rates.rank_one * path[:, None] * path + (steps.T * (rates.rank_mu * weights)) @ steps
        self._covariance = kept * self._covariance + learnt  # eq. 47
        self._undecomposed += rates.rank_one + rates.rank_mu
        if self._diagonal or self._undecomposed > 0.5 / len(path):
            self._decompose()

    def _decompose(self) -> None:
        """Also moves the covariance's size into the step, so that neither can drift out of range."""
        values, vectors = (self._covariance, None) if self._diagonal else np.linalg.eigh(self._covariance)
        size = max(values.max(), CONDITION)
        roots = np.sqrt(np.maximum(values / size, CONDITION))
        self.step *= math.sqrt(size)
        self._path /= math.sqrt(size)
        self._undecomposed = 0.0
        if vectors is None:
            self._root, self._inverse_root = roots, 1 / roots
        else:
            self._root, self._inverse_root = (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T
        self._covariance = self._times(self._root, self._root)

    @property
    def _variances(self) -> Floats:
        return np.maximum(self._covariance if self._diagonal else self._covariance.diagonal(), CONDITION)

    def _new_scales(self) -> Floats:
        return np.maximum(self.step, self._least / np.sqrt(self._variances) if self._stretched else self._least)

    def _times(self, rows: Floats, factor: Floats) -> Floats:
        return rows * factor if self._diagonal else rows @ factor


class Stagnation:
    """Tells when neither the best nor the median of a generation has set a record for a long time."""

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension
        self._records = [(math.inf, math.inf)] * 2
        self._idle = 0

    def reached(self, generation: Population, ranked: Ints) -> bool:
        """Call it once for each generation, with its rows best first."""
        self._idle += 1
        for which, row in enumerate((ranked[0], ranked[len(ranked) // 2])):
            violation, objective = float(generation.violation[row]), float(generation.objectives[row, 0])
            if (violation * (1 + 1e-12), objective + 1e-13 * abs(objective)) < self._records[which]:
                self._records[which], self._idle = (violation, objective), 0
        return self._idle > 20 + 30 * self._dimension / len(ranked)
