"""The hybrid of Lakafosis (2021), chapter 7.

Where the source is silent, or is not followed:

- The first step size of the second phase is the spread of the best designs, from 0.03 to 0.3.
"""

from typing import Any

from pydantic import Field

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context
from evosift.coordinator.search.algorithms.cma import Cma, MacmaOptions
from evosift.coordinator.search.algorithms.ea import BreedingOptions, Ea, EaOptions
from evosift.coordinator.search.operators.demes import merge_statistics
from evosift.coordinator.search.operators.ranking import ParetoOptions
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import DemeCount, PopulationOptions
from evosift.models.schema import Number

_SHARED = PopulationOptions.model_fields.keys() | ParetoOptions.model_fields.keys()


class MaeaCmaOptions(MacmaOptions):
    """Those of `macma` set the second phase. Bounds, ranking and screening hold for both, and demes for the first."""

    demes: DemeCount = 3
    switch_after: Number = Field(0.4, gt=0, lt=1, description="The share of the budget that the first phase spends.")
    ea: BreedingOptions = Field(
        default_factory=BreedingOptions,
        description="The first phase's sizes, selection, coding, crossover and mutation, named as for ea.",
    )


class MaeaCma(Algorithm[MaeaCmaOptions]):
    """Explores with dmaea, then refines its best design with macma."""

    options_type = MaeaCmaOptions
    several_objectives = True

    def __init__(self, context: Context, options: MaeaCmaOptions) -> None:
        super().__init__(context, options)
        first = EaOptions(**options.model_dump(include=_SHARED), **options.ea.model_dump())
        self._phases: list[Algorithm[Any]] = [Ea.create(context, first)]
        self._open = 0

    def ask(self) -> Batch | None:
        if len(self._phases) == 1 and self.context.progress.fraction >= self.options.switch_after:
            if self._open:
                return None
            self._phases.append(Cma.create(self.context, self.options.model_copy(update={"demes": 1})))
        batch = self._phases[-1].ask()
        if batch is not None:
            self._open += 1
            batch.origin = batch.origin or ("ea", "cma")[len(self._phases) - 1]
        return batch

    def tell(self, batch: Batch, results: Population) -> None:
        self._open -= 1
        self._phases[-1].tell(batch, results)

    def statistics(self) -> dict[str, float]:
        return merge_statistics(self._phases)
