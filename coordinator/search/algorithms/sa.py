"""Simulated annealing with a step length for each variable, from the NTUA lecture notes on stochastic optimisation.

Where the source is silent, or is not followed:

- It starts from the best earlier result or the starting design, else from the best of five random designs. Each epoch
  starts from the best design so far.
- It spends the whole budget unless `tolerance` or `final_temperature` is set.
"""

import math
from collections import deque
from collections.abc import Generator

import numpy as np
from pydantic import Field

from evosift.coordinator.search.algorithm import Batch, Context, Steps, Stepwise
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.operators.bounds import BoundOptions, Repair
from evosift.coordinator.search.operators.ranking import Ranking, RankingOptions
from evosift.coordinator.search.population import Population
from evosift.models.schema import Number, Whole

_EPOCHS = 40  # that the default lengths fit into the budget
_CALM_EPOCHS = 4
_STARTS = 5  # random designs, of which the best is the start if the study gives none
_STEP_GAIN = 2.0  # C
_SHORTEST, _LONGEST = 1e-15, 2.0


class SaOptions(RankingOptions, BoundOptions):
    temperature: Number | None = Field(
        None,
        gt=0,
        description="The first temperature, in the objective's units. The default is the median rise of the first"
        " moves that go uphill, which are refused.",
    )
    cooling: Number = Field(0.5, gt=0, lt=1, description="r: what multiplies the temperature after each epoch.")
    step: Number = Field(
        1, gt=0, le=_LONGEST, description="D: the first width of a move's interval, as a share of the variable's range."
    )
    sweeps: Whole | None = Field(
        None,
        ge=1,
        description="Ns: the moves along each variable before its step is adjusted. The default is 20, or down to 2 if"
        " the budget would not last 40 epochs.",
    )
    adjustments: Whole | None = Field(
        None, ge=1, description="NT: the adjustments in an epoch. The default fits 40 epochs into the budget."
    )
    final_temperature: Number | None = Field(None, gt=0, description="Stop at this temperature.")
    tolerance: Number | None = Field(
        None, ge=0, description="Stop when four epochs in a row end feasible, and within this of the best objective."
    )


def adjusted(lengths: Floats, acceptance: Floats) -> Floats:
    """Longer steps where over 60% of the moves were accepted, and shorter ones where under 40% were."""
    growth = 1 + _STEP_GAIN * np.maximum(acceptance - 0.6, 0) / 0.4
    shrinkage = 1 + _STEP_GAIN * np.maximum(0.4 - acceptance, 0) / 0.4
    return np.clip(lengths * growth / shrinkage, _SHORTEST, _LONGEST)


class Sa(Stepwise[SaOptions]):
    """Simulated annealing, one variable at a time, with step lengths that adapt. It uses one slot."""

    options_type = SaOptions

    def __init__(self, context: Context, options: SaOptions) -> None:
        super().__init__(context, options)
        self.ranking = Ranking(context, options)
        self.repair = Repair(context, options.bound_repair)
        self.lengths: Floats = np.full(context.space.dimension, options.step)
        self.temperature = options.temperature or 0.0  # 0 until it has been measured
        self.current = self.best = context.archive.best
        self._rises: list[float] = []
        self._ends: deque[Population] = deque(maxlen=_CALM_EPOCHS)  # of the latest epochs
        self._accepted = np.zeros(context.space.dimension)  # moves, since the steps were adjusted
        self._swept = self._sweeps = self._adjustments = 0

    def steps(self) -> Steps:
        if not self._sweeps:
            self.checkpoint()
            yield from self._begin()
        while not self.converged:
            self.checkpoint()
            if self._swept % self._sweeps == 0:
                self.ranking.advance(Population.join([self.current, self.best]))
            for axis in range(len(self._accepted)):
                self._accepted[axis] += yield from self._move(axis)
            self._swept += 1
            if self._swept % self._sweeps == 0:
                self._adjust()
            if self._swept % (self._sweeps * self._adjustments) == 0:
                self._end_epoch()

    def _begin(self) -> Steps:
        context, options = self.context, self.options
        if not len(self.best):
            starts = context.space.sample(context.rng, _STARTS) if context.start is None else context.start[None].copy()
            results = yield Batch(starts)
            self.current = self.best = results[self.ranking.best(results)]
        room = context.progress.budget / (_EPOCHS * len(self.lengths))
        self._sweeps = options.sweeps or min(max(round(room / 2), 2), 20)
        self._adjustments = options.adjustments or max(1, round(room / self._sweeps))

    def _adjust(self) -> None:
        self.lengths = adjusted(self.lengths, self._accepted / self._sweeps)
        self._accepted[:] = 0
        if self._rises:
            self.temperature, self._rises = sorted(self._rises)[len(self._rises) // 2], []

    def _end_epoch(self) -> None:
        self._ends.append(self.current)
        self.temperature *= self.options.cooling
        self.converged = 0 < self.temperature <= (self.options.final_temperature or 0) or self._calm()
        self.current = self.best

    def _move(self, axis: int) -> Generator[Batch, Population, bool]:
        def draw() -> Floats:
            points = self.current.points.copy()
            points[0, axis] += (self.context.rng.random() - 0.5) * self.lengths[axis]
            return points

        trial = yield Batch(self.repair(draw(), self.current.points, draw))
        if self.ranking.better(self.current, trial)[0] and not self._climbs(trial):
            return False
        self.current = trial
        if not self.ranking.better(self.best, trial)[0]:
            self.best = trial
        return True

    def _climbs(self, worse: Population) -> bool:
        """Metropolis's rule, with chance exp(−rise / T), in a form that cannot overflow."""
        here, there = self.ranking.cost(Population.join([self.current, worse])).tolist()
        if not math.isfinite(rise := there - here):
            return False
        if not self.temperature:
            self._rises.append(rise)
        return rise < self.temperature * self.context.rng.exponential()

    def _calm(self) -> bool:
        if self.options.tolerance is None or len(self._ends) < _CALM_EPOCHS:
            return False
        latest = Population.join([*self._ends, self.best])
        return bool(latest.feasible.all() and np.ptp(latest.objectives / 2) <= self.options.tolerance / 2)
