"""Which variables matter, against formulas whose answers are known."""

import math

import numpy as np
import pytest

from tests.support.histories import Recorder, plain_study


def test_importance_treats_the_two_parts_of_a_symmetric_filter_alike(bench):
    def simulate(design):
        first, second = (math.hypot(1, 3 * design[name] * (0.5 + design["x3"])) for name in ("x1", "x2"))
        return {"f": (math.log(first * second) - 1) ** 2 + 0.1 * (design["x3"] - 0.5) ** 2}

    bench.search(plain_study(4), 60, simulate)
    bench.sample(plain_study(4, name="sample"), 150, simulate)
    for name in ("study", "sample"):
        [fit] = bench.json("importance", name)["fits"]
        intervals = dict(zip(dict(fit["shares"]), fit["intervals"], strict=True))
        assert fit["scope"] == "global"
        if name == "sample" or not fit["reason"]:
            assert intervals["x1"][0] < intervals["x2"][1] and intervals["x2"][0] < intervals["x1"][1]
            assert intervals["x4"][0] < 0.005
    assert intervals["x4"][1] < 0.1 < intervals["x1"][0]
    assert "global, over the whole space" in bench.call("importance", "sample").stdout


@pytest.mark.parametrize("function", [lambda x, y: 3 * x + y, lambda x, y: 1e300 * (x > 0.5) * (2 + y)])
def test_importance_finds_the_variables_that_matter(bench, function):
    bench.sample(plain_study(6), 120, lambda design: {"f": function(design["x5"], design["x2"])})
    [fit] = bench.json("importance")["fits"]
    assert [name for name, _ in fit["shares"][:2]] == ["x5", "x2"]
    assert sum(share for _, share in fit["shares"][2:]) < 0.05
    assert fit["quality"] > 0.85


def test_importance_among_more_variables_than_designs(bench):
    rng = np.random.default_rng(0)
    bench.sample(plain_study(250), 90, lambda d: {"f": 2 * d["x5"] + d["x200"], "noise": rng.random()})
    found, noise = bench.json("importance")["fits"]
    assert [name for name, _ in found["shares"][:2]] == ["x5", "x200"]
    assert found["intervals"][0][0] < 0.8 < found["intervals"][0][1] < 0.9
    assert (found["scope"], noise["shares"]) == ("global", [])

    # In a search, all variables drift together. A few of them must not stand in for the many that matter.
    recorder = Recorder(bench.database, plain_study(250, name="walk"))
    for point in 0.3 + np.cumsum(rng.normal(0.001, 0.005, (120, 250)), axis=0):
        design = {f"x{place}": value for place, value in enumerate(point.tolist(), 1)}
        recorder.add(design, {"f": 2 * design["x5"] + design["x200"], "all": float(point.sum())})
    recorder.commit()
    found, every = bench.json("importance", "walk")["fits"]
    assert (found["scope"], found["shares"][0][0], every["shares"]) == ("steps", "x5", [])


def test_importance_does_not_pretend(bench):
    rng = np.random.default_rng(2)
    bench.sample(plain_study(4), 80, lambda _: {"f": rng.random(), "same": 0.1})
    found = bench.json("importance")
    assert [fit["shares"] for fit in [*found["fits"], *found["local"]]] == [[]] * 4
    assert [fit["reason"][:26] for fit in found["fits"]] == ["the results do not predict", "same does not vary"]
