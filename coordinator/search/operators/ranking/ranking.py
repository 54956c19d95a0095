"""The order of results: failures last, then by infeasibility, then by the objective or by Pareto fitness."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.operators.ranking.constraints import HANDLINGS
from evosift.coordinator.search.operators.ranking.options import ParetoOptions, RankingOptions
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem import pareto

_Judged = tuple[Mask, Floats, Floats]  # failed, infeasibility, objectives


def order(population: Population) -> Ints:
    """Best first, with one objective: the feasible by objective, the infeasible by violation, then the failed."""
    return np.lexsort((population.objectives[:, 0], population.violation, population.failed))


def better(these: Population, those: Population) -> Mask:
    """Row by row, whether `these` come strictly before `those` in that order."""
    return _before((these.failed, these.violation, these.objectives), (those.failed, those.violation, those.objectives))


def _before(these: _Judged, those: _Judged) -> Mask:
    (failed, infeasibility, objectives), (other_failed, other_infeasibility, others) = these, those
    if objectives.shape[1] == 1:
        dominates = objectives[:, 0] < others[:, 0]
    else:
        dominates = np.logical_and((objectives <= others).all(axis=1), (objectives < others).any(axis=1))
    wins = np.where(infeasibility == other_infeasibility, dominates, infeasibility < other_infeasibility)
    return np.where(failed == other_failed, wins, other_failed)


class Ranking:
    """One algorithm's view of what is better, under the constraint handling that the user chose.

    Some handlings follow a schedule: call `advance` before each generation (`PopulationMethod` does), and compare
    populations afresh instead of keeping costs. `order` and `cost` take predictions at their word; `better`, `best`
    and `elites` never choose one, so whatever is kept through them is exact.
    """

    def __init__(self, context: Context, options: RankingOptions) -> None:
        name = options.constraint_handling if context.problem.constrained else "feasibility"
        self._handling = HANDLINGS[name](context, options)
        self._scheduled = name not in ("feasibility", "static", "linear", "death")
        self._several = context.problem.objectives > 1
        self._plain = not (self._several or context.problem.constrained or context.cheap)
        spea = isinstance(options, ParetoOptions) and options.pareto_ranking == "spea"
        self._fitness = pareto.spea_fitness if spea else pareto.spea2_fitness

    def advance(self, population: Population) -> None:
        """Begin a generation. The first population that is shown here sets the first ε level."""
        if self._scheduled and len(population):
            self._handling.advance(population, bool(population.feasible[self.best(population)]))

    def order(self, population: Population) -> Ints:
        """The rows, best first. Equal rows keep their order."""
        if self._plain:
            return population.objectives[:, 0].argsort(kind="stable")
        infeasibility, merit = self._keys(population)
        return np.lexsort((merit, infeasibility, population.failed))

    def better(self, these: Population, those: Population) -> Mask:
        """Row by row, whether `these` are exact and strictly better (or dominate). Either may be a single row."""
        if self._plain:
            return (these.objectives[:, 0] < those.objectives[:, 0]) & these.exact
        judge = self._handling.judge
        return _before((these.failed, *judge(these)), (those.failed, *judge(those))) & these.exact

    def best(self, population: Population) -> int:
        """The best exact row; any row, if none is exact."""
        if self._plain and population.exact.all():
            return int(population.objectives[:, 0].argmin())
        ranked = self.order(population)
        return int(ranked[population.exact[ranked].argmax()])

    def elites(self, population: Population, count: int) -> Ints:
        """Up to `count` of the best exact rows, best first. A front that has more is thinned evenly."""
        exact = np.flatnonzero(population.exact)
        candidates = population if len(exact) == len(population) else population[exact]
        ranked = self.order(candidates)
        if self._several and 0 < count < len(ranked):
            infeasibility, objectives = self._handling.judge(candidates)
            front = ranked[(infeasibility[ranked] == 0) & ~candidates.failed[ranked]]
            front = front[pareto.non_dominated(objectives[front])]
            if len(front) >= count:
                ranked = front[pareto.thin(objectives[front], count)]
        return exact[ranked[:count]]

    def cost(self, population: Population) -> Floats:
        """One number a row, rising along `order`, for roulette or annealing; +inf for a failed row.

        An infeasible row costs its infeasibility more than the worst feasible one (Vardakis 2016, eq. 2.12), so
        costs compare only within one call: for a move, pass `Population.join([current, trial])`.
        """
        infeasibility, merit = self._keys(population)
        feasible = (infeasibility == 0) & ~population.failed
        worst = merit[feasible].max() if feasible.any() else 0.0
        return np.where(feasible, merit, np.where(population.failed, np.inf, worst + infeasibility))

    def _keys(self, population: Population) -> tuple[Floats, Floats]:
        infeasibility, objectives = self._handling.judge(population)
        if not self._several:
            return infeasibility, objectives[:, 0]
        fitness, feasible = np.zeros(len(population)), (infeasibility == 0) & ~population.failed
        if feasible.any():
            fitness[feasible] = self._fitness(objectives[feasible])
        return infeasibility, fitness
