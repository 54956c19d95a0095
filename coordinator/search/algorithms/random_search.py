"""Random search."""

from evosift.coordinator.search.algorithm import Algorithm, Batch, Options
from evosift.coordinator.search.population import Population

_BATCH = 32


class RandomSearch(Algorithm[Options]):
    """Uniform random designs: the baseline that any other algorithm should beat."""

    several_objectives = True

    def ask(self) -> Batch:
        return Batch(self.context.space.sample(self.context.rng, _BATCH))

    def tell(self, batch: Batch, results: Population) -> None:
        """Results change nothing."""
