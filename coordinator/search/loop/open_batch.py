"""A batch on its way through the search: its points as runs, and their responses as they come."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.question import Question


class OpenBatch:
    """Its runs are each of `settings` for the first point, then for the next.

    `algorithm` waits for the results, if any does. `rejected` is each point's violation of the cheap constraints.
    Those points are never run.
    """

    def __init__(self, question: Question, batch: Batch, algorithm: Algorithm[Any] | None = None) -> None:
        self.batch, self.algorithm = batch, algorithm
        self._problem = question.problem
        self.points = question.space.snap(batch.points)
        self.values = batch.values.copy() if isinstance(batch, Draws) else question.space.values(self.points)
        self.rejected = question.cheap.violation_of(self.values) if question.cheap else None
        self.keys: list[bytes] = []  # of each point, where the search remembers designs
        cases = len(self._problem.cases)
        self.level = question.final.start // cases if batch.fidelity is None else batch.fidelity
        self.settings = [self.level * cases + case for case in batch.cases or range(cases)]
        self.size = self.missing = len(self.points) * len(self.settings)
        self.taken = 0  # runs that have been proposed, or have been found needless
        self._responses = np.zeros((self.size, len(self._problem.names)))
        self._results: Population | None = None

    @property
    def rest_of_design(self) -> int:
        """How many runs the point that is next has still to be given."""
        return len(self.settings) - self.taken % len(self.settings)

    def place(self, run: int) -> tuple[int, int]:
        """A run's point, by its row, and its setting."""
        index, column = divmod(run, len(self.settings))
        return index, self.settings[column]

    def is_rejected(self, run: int) -> bool:
        return self.rejected is not None and bool(self.rejected[self.place(run)[0]])

    def is_drawn(self, run: int) -> bool:
        return isinstance(self.batch, Draws) and bool(self.batch.drawn[self.place(run)[0]])

    def fill(self, runs: Sequence[int] | slice | int, responses: Floats | float, count: int = 1) -> None:
        self._responses[runs] = responses
        self.missing -= count

    def fill_all(self, responses: Floats, results: Population) -> None:
        """A short cut for responses that have been judged already."""
        self._responses[:] = responses
        self._results, self.missing = results, 0

    def results(self) -> Population:
        """Row for row, with the points as they were asked for. A point that lacks a case may count as failed."""
        results = self._results
        if results is None and len(self.settings) < len(self._problem.cases):
            results = self._problem.failures(self.points)
        elif results is None:
            results = self._problem.judge(
                self.points, self._responses.reshape(len(self.points), len(self._problem.cases), -1)
            )
            if self.rejected is not None:
                results.violation = np.where(self.rejected > 0, self.rejected, results.violation)
        results.points = self.batch.points.copy()
        return results

    def first_objective(self) -> float:
        """Of the first point, to be minimised, over the cases that were run. It is not finite for a failure."""
        if len(self.settings) == len(self._problem.cases):
            return float(self.results().objectives[0, 0])
        cases = [setting % len(self._problem.cases) for setting in self.settings]
        goal, responses = self._problem.goals[0].of_cases(cases), self._responses[: len(cases), 0]
        if not np.isfinite(responses).all():
            return np.nan
        return float(goal.measure.over_cases.value(goal.signed(responses[list(map(cases.index, goal.cases))])))
