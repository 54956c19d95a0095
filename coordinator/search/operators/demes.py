"""Several populations that share the archive, evolve side by side, and pass their best members round a ring."""

from collections.abc import Sequence
from typing import Any, Protocol

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options
from evosift.coordinator.search.population import Population


class Deme(Protocol):
    """What migration needs of a population."""

    deme: int  # its place in the ring
    generations: int
    arrivals: Population | None

    def screened(self) -> Algorithm[Any]:
        """The algorithm to ask and tell."""

    def emigrants(self, count: int) -> Population:
        """Copies of the best members."""


class Demes(Algorithm[Any]):
    """Asks the demes in turn. None waits for another, so each can have a batch open.

    After every `interval` generations of its own, a deme sends so many `migrants` to the next.
    """

    def __init__(
        self, context: Context, options: Options, methods: Sequence[Deme], interval: int, migrants: int
    ) -> None:
        super().__init__(context, options)
        self._methods, self._interval, self._migrants = methods, interval, migrants
        self._demes = [method.screened() for method in methods]
        self._sent_at = [0] * len(methods)
        self._owners: dict[Batch, int] = {}
        self._turn = 0
        for index, method in enumerate(methods):
            method.deme = index

    def ask(self) -> Batch | None:
        for _ in self._demes:
            index, self._turn = self._turn, (self._turn + 1) % len(self._demes)
            batch = self._demes[index].ask()
            self._migrate(index)
            if batch is not None:
                batch.origin = f"deme {index + 1}"
                self._owners[batch] = index
                return batch
        self.converged = not self._owners and all(deme.converged for deme in self._demes)
        return None

    def tell(self, batch: Batch, results: Population) -> None:
        self._demes[self._owners.pop(batch)].tell(batch, results)

    def statistics(self) -> dict[str, float]:
        return merge_statistics(self._demes)

    def _migrate(self, index: int) -> None:
        method = self._methods[index]
        if method.generations - self._sent_at[index] >= self._interval:
            self._sent_at[index] = method.generations
            self._methods[(index + 1) % len(self._methods)].arrivals = method.emigrants(self._migrants)


def merge_statistics(parts: Sequence[Algorithm[Any]]) -> dict[str, float]:
    """The parts' counts added up, and their rank correlations averaged."""
    reports = [part.statistics() for part in parts]
    figures = {}
    for name in sorted({name for report in reports for name in report}):
        values = [report[name] for report in reports if name in report]
        figures[name] = sum(values) / len(values) if name == "rank_correlation" else sum(values)
    return figures
