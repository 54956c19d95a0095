"""An optimizer's results cannot be spoilt by what its caller does with proposals and answers."""

import pytest

import evosift

STUDY = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"a": "minimize"}, "algorithm": "lhs", "budget": 3}


def test_a_changed_proposal_is_refused():
    optimizer = evosift.Optimizer(STUDY)
    proposal = optimizer.ask()
    proposal.design["x"] = 0.5
    with pytest.raises(evosift.InputError, match="another x"):
        optimizer.tell(proposal, {"a": 1})
    assert optimizer.records == []


def test_answers_are_copies_and_the_frame_marks_the_front():
    optimizer = evosift.Optimizer(STUDY | {"objectives": {"a": "minimize", "b": "minimize"}})
    for x, a, b in ((0.1, 1, 2), (0.2, 2, 1), (0.3, 3, 3)):
        optimizer.tell({"x": x}, {"a": a, "b": b})
    for answer in (optimizer.best, optimizer.front[1], optimizer.records[2]):
        answer["design"]["x"] = 99
    designs = optimizer.to_pandas("designs").sort_values("x")
    assert (designs.x.tolist(), designs.front.tolist()) == ([0.1, 0.2, 0.3], [True, True, False])
