"""`lhs`, `sobol` and `grid`."""

import itertools
from collections import Counter

import numpy as np
import pytest

from evosift import Optimizer
from evosift.models.errors import InputError
from evosift.models.terms import SAMPLERS

UNIT = {"min": 0, "max": 1}
MIXED = {
    "x": UNIT | {"size": 2},
    "rate": {"min": 1e-6, "max": 1e-2, "scale": "log"},
    "wall": {"min": 1, "max": 1.3, "step": 0.1},
    "alloy": {"choices": {"steel": {"rho": 7850}, "tin": {"rho": 7300}}},
}


def sample(algorithm, variables, budget, known=(), **others):
    optimizer = Optimizer({"variables": variables, "algorithm": algorithm, "budget": budget, **others})
    for design in known:
        optimizer.tell(design, {})
    proposals = list(iter(optimizer.ask, None))  # none waits for a result
    for proposal in proposals:
        optimizer.tell(proposal, {"y": 1.0} if proposal.number % 5 else None)
    assert optimizer.finished and optimizer.best is None and optimizer.front == []
    return [proposal.design for proposal in proposals]


def assert_stratified(designs):
    count = len(designs)
    shares = np.array([[*design["x"], (np.log10(design["rate"]) + 6) / 4] for design in designs])
    assert (np.arange(count) == np.sort((shares * count).astype(int), axis=0).T).all()
    assert Counter(design["wall"] for design in designs) == dict.fromkeys([1, 1.1, 1.2, 1.3], count // 4)
    assert Counter(design["alloy"] for design in designs) == {"steel": count // 2, "tin": count // 2}


@pytest.mark.parametrize("algorithm", ["lhs", "sobol"])
def test_each_variable_is_covered_evenly_even_if_the_search_starts_again(algorithm):
    designs = sample(algorithm, MIXED, 16)
    assert_stratified(designs)
    assert_stratified(designs[:7] + sample(algorithm, MIXED, 9, known=designs[:7]))
    assert_stratified(designs + sample(algorithm, MIXED, 16, known=designs))


def test_a_grid_has_round_values_and_every_combination():
    variables = MIXED | {"x": {"min": -0.2, "max": 0.4}}
    designs = sample({"name": "grid", "levels": {"x": 7, "rate": 3}}, variables, 500)
    values = [-0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4], [1e-6, 1e-4, 1e-2], [1, 1.1, 1.2, 1.3], ["steel", "tin"]
    assert [tuple(design.values()) for design in designs] == list(itertools.product(*values))


def test_a_grid_is_as_fine_as_the_budget_allows_in_every_case():
    designs = sample("grid", {"x": UNIT, "y": UNIT}, 55, cases={"a": {"set": {"u": 1}}, "b": {"set": {"u": 2}}})
    assert len(designs) == 50 and {design["y"] for design in designs} == {0, 0.25, 0.5, 0.75, 1}


@pytest.mark.parametrize("size", [8, 100])
def test_a_grid_that_the_budget_cuts_short_still_varies_everything(size):
    corners = np.array([design["x"] for design in sample("grid", {"x": UNIT | {"size": size}}, 40)])
    assert len(corners) == 40 and (np.ptp(corners, axis=0) == 1).all()


@pytest.mark.parametrize("algorithm", SAMPLERS)
@pytest.mark.parametrize("limit", [{"max": 0.5}, {"equals": 1}])
def test_cheap_constraints_cost_no_budget(algorithm, limit):
    limited = {"c": {"expression": "sum(x)", **limit}}
    options = {"name": algorithm} | ({"levels": 11} if algorithm == "grid" else {})
    points = np.array([d["x"] for d in sample(options, {"x": UNIT | {"size": 2}}, 30, constraints=limited)])
    assert len(points) == (30 if algorithm != "grid" else 21 if "max" in limit else 11)
    assert (np.abs(points.sum(axis=1) - 1) <= 1e-4 if "equals" in limit else points.sum(axis=1) <= 0.5).all()
    assert (np.ptp(points, axis=0) > 0.3).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algorithm": "doe", "objectives": {"f": "minimize"}}, "use lhs"),
        ({"algorithm": "doe"}, "lhs, sobol, grid"),
        ({"algorithm": {"name": "grid", "levels": {"rat": 3}}}, 'algorithm.levels.rat: .*did you mean "rate"'),
        ({"algorithm": {"name": "grid", "levels": 1}}, "algorithm.levels: should be greater than or equal to 2"),
        ({"budget": {"evaluations": 9, "stagnation": 3}}, "budget.stagnation: needs an objective"),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Optimizer({"variables": MIXED, "algorithm": "lhs", "budget": 9} | changes)
