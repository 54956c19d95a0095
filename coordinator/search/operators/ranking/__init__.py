"""Which of several results is better.

`order` and `better` are the plain feasibility-first rule for one objective. An algorithm that lets the user choose
takes `RankingOptions`, and asks its own `Ranking`.
"""

from evosift.coordinator.search.operators.ranking.options import ConstraintHandling, ParetoOptions, RankingOptions
from evosift.coordinator.search.operators.ranking.ranking import Ranking, better, order

__all__ = ["ConstraintHandling", "ParetoOptions", "Ranking", "RankingOptions", "better", "order"]
