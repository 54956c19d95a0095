"""The ways of handling constraints: Vardakis (2016), sections 2.3.2 and 3, and Lakafosis (2021), section 2.3.1."""

from collections import deque

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.operators.ranking.options import RankingOptions
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.limits import LARGEST

_WIDEST = 1e100


class Feasibility:
    """Deb's rules, and the base of the other handlings."""

    def __init__(self, context: Context, options: RankingOptions) -> None:
        self.context = context
        self.options = options

    def judge(self, population: Population) -> tuple[Floats, Floats]:
        """Each row's infeasibility, which decides first, and its objectives, which decide between equals."""
        return population.violation, population.objectives

    def advance(self, population: Population, leader_feasible: bool) -> None:
        """Move the schedule on by a generation."""

    def excess(self, population: Population) -> Floats:
        """By row and constraint; 0 for a failed row, which ranks last whatever the handling."""
        excess = self.context.problem.limits.excess(population.inequalities, population.equalities)
        excess[population.failed] = 0.0
        return excess


class Epsilon(Feasibility):
    """Eq. 3.24: a violation up to the level counts as none. The level falls with the budget, by eq. 3.29-3.32."""

    _level = 0.0
    _first: float | None = None

    def judge(self, population: Population) -> tuple[Floats, Floats]:
        violation = population.violation
        return np.where((violation <= self._level) & ~population.failed, 0.0, violation), population.objectives

    def advance(self, population: Population, leader_feasible: bool) -> None:
        if self._first is None:
            if population.failed.all():
                return
            violations = population.violation[~population.failed]
            self._first = float(np.quantile(violations, self.options.epsilon_quantile, method="lower"))
        elapsed = self.context.progress.fraction / self.options.epsilon_until
        if elapsed >= 1 or not self._first:
            self._level = 0.0
            return
        power = max(3.0, (-5 - np.log10(self._first)) / np.log10(0.05))
        self._level = self._first * (1 - elapsed) ** (power if elapsed <= 0.95 else 0.3 * power + 0.7 * 3)


class Death(Feasibility):
    """Eq. 2.13: an infeasible design is judged only by how many constraints it violates."""

    def judge(self, population: Population) -> tuple[Floats, Floats]:
        violated = np.where(population.failed, population.violation, (self.excess(population) > 0).sum(axis=1))
        return violated, np.where(population.feasible[:, None], population.objectives, 0.0)


class Penalty(Feasibility):
    """Adds a weighted penalty to every objective. Where the sum is too large for a number, the violation decides."""

    default_weight = 1.0
    factor = 1.0  # of the weight, by the schedule

    def judge(self, population: Population) -> tuple[Floats, Floats]:
        weight = (self.options.penalty_weight or self.default_weight) * self.factor
        with np.errstate(over="ignore"):
            penalty = weight * self.terms(self.excess(population)).sum(axis=1)
        dead = population.failed | (penalty > LARGEST)
        return np.where(dead, population.violation, 0.0), population.objectives + np.where(dead, 0.0, penalty)[:, None]

    def terms(self, excess: Floats) -> Floats:
        return excess**2


class Static(Penalty):
    """Eq. 2.7, with one level of violation."""

    default_weight = 1e6


class Linear(Static):
    """Eq. 3.21."""

    def terms(self, excess: Floats) -> Floats:
        return excess


class Dynamic(Penalty):
    """Eq. 2.8, with C = 0.5 and α = β = 2."""

    _generation = 0

    def advance(self, population: Population, leader_feasible: bool) -> None:
        self._generation += 1
        self.factor = (0.5 * self._generation) ** 2


class Annealing(Penalty):
    """Eq. 2.9, cooling from τ = 1 to 1e-6 over the budget."""

    def advance(self, population: Population, leader_feasible: bool) -> None:
        self.factor = 1 / (2 * 1e-6**self.context.progress.fraction)


class Adaptive(Penalty):
    """Eq. 2.10 and 2.11, with k = 3, β1 = 2 and β2 = 3."""

    def __init__(self, context: Context, options: RankingOptions) -> None:
        super().__init__(context, options)
        self._recent: deque[bool] = deque(maxlen=3)

    def advance(self, population: Population, leader_feasible: bool) -> None:
        self._recent.append(leader_feasible)
        if self._recent.count(leader_feasible) == self._recent.maxlen:
            self.factor = max(self.factor / 2, 1e-12) if leader_feasible else min(self.factor * 3, 1e30)


class Tracking(Penalty):
    """A quadratic penalty that needs no weight, and so does not depend on units.

    Each constraint has a weight of its own, which keeps the best design as far outside that limit as the population is
    wide. A method that moves one variable at a time can thus slide along the limit, and can always step back inside.
    """

    _GROWTH = 1.3  # of a weight, in a generation
    _weights: Floats | None = None

    def advance(self, population: Population, leader_feasible: bool) -> None:
        known = population[population.exact & ~population.failed]
        if len(known) < 2:
            return
        reach = _spread(np.hstack([known.inequalities, known.equalities]))
        if self._weights is None:
            self._weights = np.clip(_spread(known.objectives).max() / reach / reach, 1 / LARGEST, LARGEST)
        infeasibility, objectives = self.judge(known)
        excess = self.excess(known)[np.lexsort((objectives[:, 0], infeasibility))[0]]
        growth = np.where(excess > reach, self._GROWTH, np.where(excess > 0, 1 / self._GROWTH, 1.0))
        self._weights = np.clip(self._weights * growth, 1 / LARGEST, LARGEST)

    def terms(self, excess: Floats) -> Floats:
        return excess**2 * (Static.default_weight if self._weights is None else self._weights)


def _spread(columns: Floats) -> Floats:
    """Each column's median absolute deviation, within limits that keep the weights finite."""
    columns = np.clip(columns, -_WIDEST, _WIDEST)
    return np.maximum(np.median(np.abs(columns - np.median(columns, axis=0)), axis=0), 1 / _WIDEST)


class Exponential(Penalty):
    """Lakafosis's eq. 2.8-2.10: a penalty that jumps to 1 at the limit, and is infinite from the relaxed limit on."""

    def __init__(self, context: Context, options: RankingOptions) -> None:
        super().__init__(context, options)
        names = [goal.name for goal in context.problem.goals[context.problem.objectives :]]
        self._relaxation = np.array([options.relaxation.get(name, 0.0) for name in names])

    def advance(self, population: Population, leader_feasible: bool) -> None:
        largest = self.excess(population)[population.exact].max(axis=0, initial=0.0)
        self._relaxation = np.where(self._relaxation > 0, self._relaxation, 2 * np.minimum(largest, LARGEST))

    def terms(self, excess: Floats) -> Floats:
        room = self._relaxation - excess
        exponent = np.divide(excess, room, out=np.full_like(excess, np.inf), where=room > 0)
        return np.where(excess > 0, np.exp(exponent), 0.0)


HANDLINGS: dict[str, type[Feasibility]] = {
    "feasibility": Feasibility,
    "epsilon": Epsilon,
    "exponential": Exponential,
    "static": Static,
    "linear": Linear,
    "dynamic": Dynamic,
    "annealing": Annealing,
    "adaptive": Adaptive,
    "tracking": Tracking,
    "death": Death,
}
