"""No study is called converged before it has looked where an edit, or another choice, may hide a better optimum."""

import pytest
from scipy.optimize import rosen

from benchmarks.search.hidden_optima import after_an_edit, search

UNIT = {"min": 0, "max": 1}
TWO_CHOICES = {"c": {"choices": ["p", "q"]}, "x": UNIT | {"when": {"c": "p"}}}


def ending(y, simulate, seed, **more):
    variables = TWO_CHOICES | {"y": y | {"when": {"c": "q"}}}
    budget = {"evaluations": 600, "tolerance": 1e-3, "target": 1.3}
    study = {"variables": variables, "objectives": {"f": "minimize"}, "budget": budget, "seed": seed}
    runs, (converged, count) = search(study | more, simulate, [])
    return converged, count, runs[-1][1]["f"]


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_dip_that_an_edit_adds_far_away_is_found(seed):
    (converged, runs), _ = after_an_edit(4, seed)
    assert not converged and runs < 100


def test_a_choice_is_not_dismissed_where_its_violation_has_a_local_minimum():
    def simulate(d):
        if d["c"] == "p":
            return {"f": 1.5 + (d["x"] - 0.3) ** 2, "g": -1}
        return {"f": 1 + 0.01 * d["y"][0], "g": rosen(d["y"]) - 0.3}

    converged, _, last = ending({"min": -2, "max": 3, "size": 4}, simulate, 1, constraints={"g": {"max": 0}})
    assert not converged and last < 1.3


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_choice_is_not_dismissed_for_the_basin_in_its_middle(seed):
    def simulate(d):
        a, b = d["y"]
        basins = 2 + 30 * ((a - 0.45) ** 2 + (b - 0.5) ** 2), 1 + 30 * ((a - 0.95) ** 2 + (b - 0.9) ** 2)
        return {"f": 1.5 + (d["x"] - 0.3) ** 2 if d["c"] == "p" else min(basins)}

    converged, _, last = ending(UNIT | {"size": 2}, simulate, seed)
    assert not converged and last < 1.3


def test_a_choice_with_one_basin_does_not_long_hold_up_the_verdict():
    def simulate(d):
        return {"f": 1.5 + (d["x"] - 0.3) ** 2 if d["c"] == "p" else 2 + sum((y - 0.4) ** 2 for y in d["y"])}

    converged, count, _ = ending(UNIT | {"size": 2}, simulate, 1)
    assert converged and count < 80
