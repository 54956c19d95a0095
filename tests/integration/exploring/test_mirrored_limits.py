"""A limit that is the objective upside down. Two models of one quantity would differ, and that would seem a gain."""

import math

import pytest

from tests.support.histories import plain_study


def mass(design):
    x, y = design.values()
    return ((x + 0.3) ** 2 + (y + 0.3) ** 2 / 4) * (1 + 0.2 * math.sin(3 * y))


def test_nothing_is_gained_where_an_opposite_objective_may_not_get_worse(bench):
    study = plain_study(objectives={"f": "minimize", "g": "minimize"}, start={"x1": 0, "x2": 0}, algorithm="sobol")
    bench.search(study, 40, lambda design: {"f": mass(design), "g": 7 - 3 * mass(design)})
    gains = {key: row["gain"] for key, row in bench.gains().items()}
    assert gains == pytest.approx({("x1", "min"): 0, ("x2", "min"): 0}, abs=1e-8)


def test_a_limit_on_the_objective_gains_its_own_step(bench):
    study = plain_study(constraints={"f": {"min": 0.5}})
    bench.search(study, 30, lambda design: {"f": mass(design)})
    assert bench.gains()["f", "min"]["gain"] == pytest.approx(0.005, rel=1e-6)
