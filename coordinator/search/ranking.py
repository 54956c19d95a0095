"""Which of several results is better."""

import numpy as np

from evosift.coordinator.search.arrays import Ints, Mask
from evosift.coordinator.search.population import Population


def order(population: Population) -> Ints:
    """Best first, with one objective: the feasible by objective, the infeasible by violation, then the failed."""
    return np.lexsort((population.objectives[:, 0], population.violation, population.failed))


def better(these: Population, those: Population) -> Mask:
    """Row by row, whether `these` come strictly before `those` in that order."""
    by_objective = (these.violation == those.violation) & (these.objectives[:, 0] < those.objectives[:, 0])
    return np.where(these.failed == those.failed, (these.violation < those.violation) | by_objective, those.failed)
