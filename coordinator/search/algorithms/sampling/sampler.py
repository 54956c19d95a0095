"""What the samplers share."""

import math

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options, OptionsT
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.trust_region import cheap_constraints
from evosift.models.errors import InputError
from evosift.models.study import Study

_NUMBERS_AT_ONCE = 2**21
_LEAST_SHARE = 1e-3  # of the space; where the cheap constraints allow less, designs are repaired and not only left out
_TRIALS = 2**13  # to estimate that share
_REPAIRS_AT_ONCE = 64


class SamplerOptions(Options):
    def check(self, study: Study) -> None:
        if study.budget.stagnation is not None and not study.objectives:
            raise InputError.at("budget.stagnation", "needs an objective")
        if study.budget.tolerance is not None:
            cause = f"{study.algorithm.name} only samples, and does not converge; remove it, or use auto"
            raise InputError.at("budget.tolerance", cause)


class Sampler(Algorithm[OptionsT]):
    """Its designs do not depend on results, so all can be run at once."""

    options_type = SamplerOptions
    several_objectives = True

    def __init__(self, context: Context, options: OptionsT) -> None:
        super().__init__(context, options)
        self.most = max(1, _NUMBERS_AT_ONCE // context.space.dimension)  # points in a batch

    @property
    def wanted(self) -> int:
        """How many more designs the budget pays for."""
        progress = self.context.progress
        return max(1, int((progress.budget - progress.spent) // len(self.context.problem.cases)))

    def tell(self, batch: Batch, results: Population) -> None:
        """Results change nothing."""


class SpaceFilling(Sampler[SamplerOptions]):
    """Fills that part of the space which the cheap constraints allow. `share` is about how large it is."""

    def __init__(self, context: Context, options: SamplerOptions) -> None:
        super().__init__(context, options)
        self.share, self._repairing = 1.0, False
        if context.cheap:
            trials = context.space.sample(context.rng, min(_TRIALS, self.most))
            share = float(np.mean(context.cheap.violation(trials) == 0))
            self._repairing = share < _LEAST_SHARE
            self.share = 1.0 if self._repairing else share
            self.most = min(self.most, _REPAIRS_AT_ONCE) if self._repairing else self.most
        self._ever_repaired = False

    def draws_for(self, designs: int) -> int:
        """How many points to draw, to be left with about so many."""
        return min(self.most, math.ceil(designs / self.share))

    def allowed(self, points: Floats) -> Floats:
        """Those that may be run. If there is none, all: the search then finds out whether any design is allowed."""
        points = self.context.space.snap(points)
        kept = cheap_constraints.allowed(self.context, points, len(points) * self._repairing)
        self._ever_repaired |= len(kept) > 0
        self._repairing &= self._ever_repaired
        return kept if len(kept) else points
