"""A whole search in one process, for a formula that is cheap and takes a batch of designs in one call."""

from collections.abc import Callable

from evosift.coordinator.search import registry
from evosift.coordinator.search.algorithms.random_search import RandomSearch
from evosift.coordinator.search.algorithms.sa import Sa
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import PopulationMethod
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.search import Formula, Search
from evosift.models.study import Study


def solve(
    study: Study, formula: Formula, forget: bool = False, observe: Callable[[Population], object] | None = None
) -> Search:
    """The search at its end. Every variable must be a number.

    With `forget`, an algorithm that reads the archive only when it starts runs in constant memory, so a design may be
    evaluated twice. `observe` is shown the results of each call of the formula, and ends the search by giving True.
    """
    search = Search(study, forget and can_forget(study), picklable=False)
    while (results := search.evaluate(formula)) is not None:
        if observe and observe(results) is True:
            break
    return search


def can_forget(study: Study) -> bool:
    """Screening, a front and the tests for an early end need every result, and whole numbers soon repeat."""
    kind, options = registry.choose(study)
    screened = getattr(options, "screening", False)
    watched = study.budget.stagnation or study.budget.tolerance
    needed = screened or len(study.objectives) > 1 or watched or Space(study.variables).discrete.all()
    return issubclass(kind, PopulationMethod | Sa | RandomSearch) and not needed
