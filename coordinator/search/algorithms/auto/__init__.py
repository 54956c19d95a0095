"""The default algorithm, which is two algorithms on the same surrogates and the same trust region.

settings.py  every tuned number, with front_settings.py and level_settings.py
sampling.py  the initial design, and other points that fill the space
single/      one objective: start at portfolio.py
fitting.py   the same, where that objective is a misfit
pareto/      several objectives: start at search.py
restated.py  either of them, on a problem with a limit for each case and element
cases/       around that: runs only the cases that matter
fidelities/  around that: lets a coarse level do most of the work
correction.py  what both of those learn: one run's responses from another's
"""

from typing import Any, ClassVar

from evosift.coordinator.search.algorithm import Algorithm, Context, Options
from evosift.coordinator.search.algorithms.auto.cases.search import GoverningCases
from evosift.coordinator.search.algorithms.auto.fidelities.levels import Levels
from evosift.coordinator.search.algorithms.auto.fitting import FitPortfolio
from evosift.coordinator.search.algorithms.auto.pareto.search import ParetoSearch
from evosift.coordinator.search.algorithms.auto.restated import WithinLimits
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.algorithms.auto.single.portfolio import Portfolio

__all__ = ["Auto"]


class Auto(Algorithm[Options]):
    """Model-based search that needs no tuning and never waits for a generation: the default.

    `create` gives the algorithm that suits the number of objectives. A benchmark may replace `settings`.
    """

    several_objectives = model_based = True
    settings: ClassVar[Settings] = Settings()

    @classmethod
    def create(cls, context: Context, options: Any) -> Algorithm[Any]:
        def plain(context: Context, settings: Settings) -> Algorithm[Any]:
            if context.problem.objectives > 1:
                return ParetoSearch(context, options, settings)
            return (FitPortfolio if context.problem.is_fit else Portfolio)(context, options, settings)

        def at_last_fidelity(settings: Settings) -> Algorithm[Any]:
            if len(context.problem.cases) > 1 and not context.noisy:
                return GoverningCases(context, options, settings, plain)
            if context.problem.constrained:
                return WithinLimits(context, options, settings, plain)
            return plain(context, settings)

        if context.coarse:
            return Levels(context, options, cls.settings, plain, at_last_fidelity)
        return at_last_fidelity(cls.settings)
