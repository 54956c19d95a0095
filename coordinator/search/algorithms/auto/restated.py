"""`auto`'s search of a problem that is derived from the study's: by part, and for some cases or a coarse fidelity."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.by_part import by_part
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem

Create = Callable[[Context, Settings], Algorithm[Any]]


class Restated:
    """The search that `create` makes, which knows only the observations that it is shown.

    The first one that did not fail shows which outputs are lists, and how long. If a limit has several parts, the
    search then begins again, with a column for each of them.
    """

    def __init__(self, context: Context, problem: Problem, create: Callable[[Context], Algorithm[Any]]) -> None:
        self.problem, self.context, self._create = problem, context.restated(problem), create
        self.shown: list[Observation] = []  # by row of the context's archive
        self._search: Algorithm[Any] | None = None
        self._asked: set[Batch] = set()
        self._has_example = False

    @property
    def best(self) -> Population:
        return self.context.archive.best

    def show(self, observations: Iterable[Observation]) -> None:
        for observation in observations:
            if not self._has_example and observation.has(self.problem.cases):
                self._take_example(observation)
            self.shown.append(observation)
            self.context.observations.add(observation)
            self.context.archive.add(self.context.problem.results([observation]), observation.eligible)

    def ask(self) -> Batch | None:
        self._search = self._search or self._create(self.context)
        if batch := self._search.ask():
            self._asked.add(batch)
        return batch

    def tell(self, batch: Batch, observation: Observation | None, results: Population) -> None:
        """Of a batch's one point. Without an observation it was never run, and the study's `results` say why."""
        if self._search is None or batch not in self._asked:
            return
        self._asked.remove(batch)
        problem = self.context.problem
        own = problem.failures(batch.points) if observation is None else problem.results([observation])
        own.points, own.violation[own.failed] = batch.points.copy(), results.violation[own.failed]
        self._search.tell(batch, own)

    def _take_example(self, example: Observation) -> None:
        self._has_example = True
        if (split := by_part(self.problem, example)) is not self.problem:
            failures, self.shown, self.context = self.shown, [], self.context.restated(split)
            self._search, self._asked = None, set()
            self.show(failures)


class WithinLimits(Algorithm[Options]):
    """Of all the results of a study that has limits. The problem is restated only where that changes it.

    That is where a limit has several parts, and on a noisy front. Few of its designs are repeated, so each must lie
    far enough inside the limits for one run to show that they hold.
    """

    def __init__(self, context: Context, options: Options, settings: Settings, create: Create) -> None:
        super().__init__(context, options)
        self._create: Callable[[Context], Algorithm[Any]] = lambda each: create(each, settings)
        self._margin = settings.pareto.noisy_margin
        self._plain = self._create(context)
        self._restated: Restated | None = None
        self._has_example, self._margins = False, np.zeros(context.problem.inequalities)

    def ask(self) -> Batch | None:
        self._catch_up()
        return (self._restated or self._plain).ask()

    def tell(self, batch: Batch, results: Population) -> None:
        self._catch_up()
        if self._restated:
            self._restated.tell(batch, self.context.observed(batch.points[0]), results)
        else:
            self._plain.tell(batch, results)

    def _catch_up(self) -> None:
        context, problem, archive = self.context, self.context.problem, self.context.archive
        if not self._has_example and not archive.rows.failed.all():
            self._has_example, example = True, context.runs.result(int(archive.rows.failed.argmin()))
            if by_part(problem, example) is not problem:
                self._restated = Restated(context, problem, self._create)
        if problem.objectives > 1 and context.progress.noise is not None:
            margins = self._margin * context.progress.noise[problem.objectives :][: problem.inequalities]
            if not np.array_equal(margins, self._margins):
                self._margins, self._restated = margins, Restated(context, problem.tightened(margins), self._create)
        if self._restated:
            self._restated.show(map(context.runs.result, range(len(self._restated.shown), len(archive))))
