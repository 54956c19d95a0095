"""The outlook of a long study does not go through all its results after each run."""

import evosift
from evosift.coordinator.search.loop import convergence


def test_the_outlook_reads_each_result_a_bounded_number_of_times(monkeypatch):
    read = []
    monkeypatch.setattr(convergence, "coarse_limits", lambda context, _: read.append(len(context.archive)) or [])
    study = {"variables": {"x": {"min": 0, "max": 1}}, "start": {"x": 0}, "algorithm": "random", "budget": 1000}
    optimizer = evosift.Optimizer(study | {"objectives": {"f": "minimize"}, "constraints": {"g": {"max": 2}}})
    while proposal := optimizer.ask():
        optimizer.tell(proposal, {"f": 1 + proposal.design["x"], "g": proposal.design["x"]})
        outlook = optimizer._search.outlook()
    assert outlook["settled"] and read[-1] >= 980
    assert sum(read) < 60 * 1000
