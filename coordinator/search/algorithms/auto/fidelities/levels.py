"""Uses each coarse fidelity while it helps, from the cheapest up, and then the last one alone."""

from collections import deque
from collections.abc import Callable
from typing import Any

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options, Purpose
from evosift.coordinator.search.algorithms.auto.fidelities.front import GuidedFront
from evosift.coordinator.search.algorithms.auto.fidelities.guided import GuidedSearch
from evosift.coordinator.search.algorithms.auto.fidelities.optimum import GuidedOptimum
from evosift.coordinator.search.algorithms.auto.restated import Create
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.population import Population


class Levels(Algorithm[Options]):
    """`create` makes a search of one coarse level, and `alone` that of the last level, which ends the study.

    After a small edit the stale runs are a free coarse model, so the last level first takes the steps that they show.
    """

    def __init__(
        self,
        context: Context,
        options: Options,
        settings: Settings,
        create: Create,
        alone: Callable[[Settings], Algorithm[Any]],
    ) -> None:
        super().__init__(context, options)
        self._settings, self._create, self._alone = settings, create, alone
        self._unused = deque(context.coarse)
        self._notices: dict[str, str] = {}
        self._asked: dict[Batch, GuidedSearch | Algorithm[Any]] = {}
        self._search = self._next_search(settings)
        self._after_edit = alone(settings) if context.stale and context.problem.objectives == 1 else None

    def ask(self) -> Batch | None:
        if isinstance(self._search, GuidedSearch) and self._after_edit and self.context.stale.agrees:
            batch, self.context.progress.searches_owed = self._after_edit.ask(), True
            if batch and batch.purpose not in (Purpose.GEOMETRY, Purpose.FILL):  # a coarse level does those cheaper
                self._asked[batch] = self._after_edit
                return batch
            self._after_edit = None
        batch = self._search.ask()
        while batch is None and isinstance(self._search, GuidedSearch) and self._search.dropped:
            level = self._search.level
            when = f"after {len(level.context.runs)} runs of it and {len(self.context.runs)} at the last fidelity"
            self._notices[f"fidelity {level.name}"] = f"auto dropped {level.name} {when}: {self._search.dropped}"
            radius, dimension = self._search.radius(), self.context.space.dimension
            self._search = self._next_search(self._settings.with_radius(radius, dimension))
            batch = self._search.ask()
        if batch is not None:
            self._asked[batch] = self._search
        if isinstance(self._search, GuidedSearch):  # the searches that a verdict needs are made at the last fidelity
            self.context.progress.searches_owed = bool(self.context.space.categorical.any() or self.context.stale)
        self.converged = isinstance(self._search, Algorithm) and self._search.converged
        return batch

    def tell(self, batch: Batch, results: Population) -> None:
        if (search := self._asked.pop(batch)) in (self._search, self._after_edit):
            search.tell(batch, results)

    def statistics(self) -> dict[str, float]:
        return self._search.statistics() if isinstance(self._search, Algorithm) else {}

    def notices(self) -> dict[str, str]:
        return self._notices

    def _next_search(self, settings: Settings) -> GuidedSearch | Algorithm[Any]:
        if not self._unused:
            return self._alone(settings)
        kind = GuidedOptimum if self.context.problem.objectives == 1 else GuidedFront
        return kind(self.context, self._unused.popleft(), self._settings, self._create)
