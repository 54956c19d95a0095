"""A study whose last steps miss a limit by a hair does not lose what they have gained."""

import math

from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators import problems
from evosift.models.study import Budget

SPRING = problems.lookup("tension-spring")


def share_lost(seed):
    """Of the lead of the second such step in a row, after which one run is left. None if there is no such step."""
    study = {"variables": SPRING.variables, "objectives": SPRING.objectives, "constraints": SPRING.constraints}
    search, best, misses, near = Search(parse_unevaluated(study | {"budget": 30, "seed": seed})), math.inf, 0, None
    while proposal := search.ask():
        outputs = SPRING.outputs(proposal.design)
        search.tell(proposal.number, outputs)
        excess = max(outputs[name] for name in SPRING.constraints)
        best = min(best, outputs["f"]) if excess <= 0 else best
        if proposal.origin == "descent" and not near:
            misses = misses + 1 if 0 < excess < 0.1 * (best / outputs["f"] - 1) < math.inf else 0
            if misses == 2:
                near = outputs["f"], best
                search.set_budget(Budget(evaluations=proposal.number + 1))
    return near and (best - near[0]) / (near[1] - near[0])


def test_the_last_design_steps_back_inside_the_limits():
    lost = [share for share in map(share_lost, range(40)) if share is not None]
    assert len(lost) >= 8 and sum(share > 0.5 for share in lost) <= len(lost) / 3
