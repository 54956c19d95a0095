"""What `minimize`, `Optimizer` and a stored study must agree on, because they share the loop and the decoder."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evosift
from evosift.coordinator.search import in_memory, registry
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.variable import Variable
from tests.support.searching import solve

NARROW = {"variables": {"a": {"min": 0.2, "max": 0.9}, "b": {"min": 0.2, "max": 0.9}}, "objectives": {"f": "minimize"}}


def test_an_optimum_on_a_bound_is_the_bound_itself():
    result = evosift.minimize(lambda x: -x.sum(), [(0.2, 0.9)] * 2, budget=30)
    _, history = solve(NARROW | {"budget": 30}, lambda d: {"f": -(d["a"] + d["b"])})
    assert result.x.tolist() == [0.9, 0.9]
    assert {"a": 0.9, "b": 0.9} in [design for design, _ in history]


@pytest.mark.parametrize("limit", [0.9, 0.41, 0.83])
def test_a_start_on_a_cheap_limit_is_run_as_written(limit):
    study = NARROW | {"constraints": {"wide": {"expression": "a", "min": limit}}, "start": {"a": limit, "b": 0.3}}
    assert evosift.Optimizer(study | {"budget": 1}).ask().design == {"a": limit, "b": 0.3}
    calls = []
    in_memory.solve(parse_unevaluated(study | {"budget": 1}), lambda x: calls.append(x.tolist()) or {"f": 1.0})
    assert calls == [[[limit, 0.3]]]


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.floats(0, 1), st.sampled_from(["linear", "log"]))
def test_the_decoder_keeps_the_bounds_and_the_start(low, width, share, scale):
    high = low + width
    start = min(high, low + share * width)
    variables = {"x": Variable(min=low, max=high, scale=scale)}
    assert Space(variables).values(np.array([[0.0], [1.0]])).tolist() == [[low], [high]]
    space = Space(variables, {"x": start})
    assert space.decode(space.snap(space.encode({"x": start}))) == {"x": start}


@pytest.mark.parametrize("take_over", ["warm", "adopt"])
@pytest.mark.parametrize("name", [name for name in registry.names() if name != "auto"])
def test_a_design_that_was_paid_for_is_never_proposed_again(name, take_over):
    variables = {"a": {"min": 0.2, "max": 0.9}, "b": {"min": 1e-3, "max": 7, "scale": "log"}}
    study = NARROW | {"variables": variables, "algorithm": name, "budget": 60}
    _, paid = solve(study, lambda d: {"f": d["a"] + d["b"]})
    search = Search(parse_unevaluated(study | {"budget": 60 if take_over == "warm" else 120}))
    for design, outputs in paid:
        if take_over == "warm":
            search.warm(design, outputs)
        else:
            search.tell(search.adopt(design), outputs)
    new = 0
    while proposal := search.ask():
        assert proposal.design not in [design for design, _ in paid]
        search.tell(proposal.number, {"f": sum(proposal.design.values())})
        new += 1
    # The same budget gives the same grid, all of which is known.
    assert new == (120 - len(paid) if take_over == "adopt" else 0 if name == "grid" else 60)
