from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators import problems
from evosift.models.outcome import Outcome


def solve(data, simulate=None):
    """Run a study in memory, one design at a time. Gives the search, and each design with its outputs."""
    study = parse_unevaluated(data)
    simulate = simulate or problems.lookup(study.evaluator.problem, study.evaluator.dimension).outputs
    search, history = Search(study), []
    while proposal := search.ask():
        outcome = Outcome.of(simulate(proposal.design), study.required_outputs)
        history.append((proposal.design, None if outcome.failed else outcome.outputs))
        search.tell(proposal.number, history[-1][1])
    return search, history
