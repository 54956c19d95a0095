"""No study is called converged before it has looked where an edit, or another choice, may hide a better optimum."""

import numpy as np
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


def test_a_choice_is_not_dismissed_for_the_basin_in_its_middle():
    """The deeper basin has a fifth of the area. About one study in forty misses it."""

    def simulate(d):
        a, b = d["y"]
        basins = 2 + 30 * ((a - 0.45) ** 2 + (b - 0.5) ** 2), 1 + 30 * ((a - 0.95) ** 2 + (b - 0.9) ** 2)
        return {"f": 1.5 + (d["x"] - 0.3) ** 2 if d["c"] == "p" else min(basins)}

    endings = [ending(UNIT | {"size": 2}, simulate, seed) for seed in range(1, 31)]
    assert sum(not converged and last < 1.3 for converged, _, last in endings) >= 27


def test_a_choice_with_one_basin_does_not_long_hold_up_the_verdict():
    def simulate(d):
        return {"f": 1.5 + (d["x"] - 0.3) ** 2 if d["c"] == "p" else 2 + sum((y - 0.4) ** 2 for y in d["y"])}

    converged, count, _ = ending(UNIT | {"size": 2}, simulate, 1)
    assert converged and count < 80


def test_the_best_pair_of_ingredients_may_share_none_with_the_second_best():
    rng = np.random.default_rng(5)
    properties, prices = rng.random((6, 3)), rng.random(6)

    def simulate(d):
        return {"f": float(1 + 20 * np.sum((d["w"] @ properties - [0.5, 0.45, 0.55]) ** 2) + 0.3 * prices @ d["w"])}

    limits = {"total": {"expression": "sum(w)", "equals": 1}, "used": {"expression": "sum(ceil(w))", "max": 2}}
    study = {"variables": {"w": UNIT | {"size": 6}}, "objectives": {"f": "minimize"}, "constraints": limits, "seed": 3}
    runs, _ = search(study | {"budget": {"evaluations": 300, "tolerance": 1e-3, "target": 1.4}}, simulate, [])
    assert runs[-1][1]["f"] < 1.4


def test_a_choice_that_a_coarse_level_misranks_is_searched_with_steps_of_the_usual_length():
    def simulate(d):
        return {"f": 1.5 + (d["x"] - 0.3) ** 2 if d["c"] == "p" else 1 + 40 * (d["y"] - 0.85) ** 2 + 2 * d["coarse"]}

    levels = {"coarse": {"set": {"coarse": 1}, "cost": 0.1}, "fine": {"set": {"coarse": 0}}}
    study = {"variables": TWO_CHOICES | {"y": UNIT | {"when": {"c": "q"}}}, "objectives": {"f": "minimize"}, "seed": 1}
    study |= {"fidelities": levels, "budget": {"evaluations": 300, "tolerance": 1e-3}}
    runs, (converged, _) = search(study, simulate, [])
    fine = [outputs["f"] for design, outputs in runs if not design["coarse"]]
    assert converged and min(fine) < 1.01 and len(fine) < 90
