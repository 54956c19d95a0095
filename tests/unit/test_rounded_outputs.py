"""A limit that is computed from printed numbers does not hold a search on one barely infeasible design."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.search.digits import plate, printed, repeats_and_gap
from evosift import Optimizer
from evosift.coordinator.search.trust_region.resolution import Resolution


@pytest.mark.parametrize("digits", [5, 6, 17])
def test_a_barely_infeasible_design_is_not_repeated(digits):
    repeats, gaps = np.transpose([repeats_and_gap(plate(digits), 30, seed) for seed in range(1, 9)])
    assert repeats.mean() <= 3
    assert gaps.max() < 6e-5


@pytest.mark.parametrize("seed", [2, 5, 6])
def test_converged_means_within_the_tolerance(seed):
    task = plate(6)
    optimizer = Optimizer(task.study | {"budget": {"evaluations": 100, "tolerance": 1e-4}, "seed": seed})
    while proposal := optimizer.ask():
        optimizer.tell(proposal, task.simulate(proposal.design))
    assert optimizer.stop_reason == "converged"
    assert optimizer.best["outputs"]["f"] == pytest.approx(task.best_known, rel=1e-4)


def test_a_poor_model_is_not_taken_for_rounding():
    assert repeats_and_gap(printed("tension-spring", 17), 100, seed=1)[1] < 1e-4


def stopped(limit, seed, runs=170, **more):
    """A bar of least mass, whose `limit` is a function of its stress."""
    variables = {"width": {"min": 1, "max": 9}, "height": {"min": 1, "max": 9}}
    study = {"variables": variables, "objectives": {"mass": "minimize"}, "constraints": {"stress": {"max": 12.5}}}
    optimizer = Optimizer(study | more | {"budget": {"evaluations": runs, "tolerance": 1e-3}, "seed": seed})
    while proposal := optimizer.ask():
        width, height, load = proposal.design["width"], proposal.design["height"], proposal.design.get("load", 600)
        optimizer.tell(proposal, {"mass": 2 * width + height, "stress": limit(load / (width * height**2))})
    return optimizer


@pytest.mark.parametrize("seed", [1, 2])
def test_a_limit_with_too_few_digits_for_the_tolerance_gives_no_verdict(seed):
    optimizer = stopped(lambda stress: float(f"{stress:.2g}"), seed)
    assert optimizer.stop_reason == "budget spent"
    assert not optimizer.outlook["settled"]
    assert ["values of stress do not show how near" in notice for notice in optimizer.notices] == [True]


@pytest.mark.parametrize("limit", [float, lambda stress: float(f"{stress:.5g}")], ids=["exact", "five digits"])
def test_a_limit_with_enough_digits_does(limit):
    optimizer = stopped(limit, seed=1)
    assert (optimizer.stop_reason, optimizer.notices) == ("converged", [])


def test_the_notice_stays_when_a_later_gain_puts_the_verdict_off():
    optimizer = stopped(lambda stress: 2.5 * np.ceil(stress / 2.5), seed=1)
    assert optimizer.stop_reason == "budget spent"
    assert ["in place of a count" in notice for notice in optimizer.notices] == [True]


@pytest.mark.parametrize(("digits", "ending"), [(2, "budget spent"), (17, "converged")])
def test_designs_that_were_run_only_in_the_governing_case_show_the_steps(digits, ending):
    cases = {"full": {"set": {"load": 600}}, "half": {"set": {"load": 300}}}
    stops = [stopped(lambda stress: float(f"{stress:.{digits}g}"), seed, 250, cases=cases) for seed in (2, 3)]
    assert [each.stop_reason for each in stops] == [ending] * 2


HIDDEN = {
    "flag": lambda stress: 12.5 + (stress > 12.5),
    "clipped": lambda stress: max(stress, 12.5),
    "squared": lambda stress: 12.5 + max(stress - 12.5, 0) ** 2,
}


@pytest.mark.parametrize("limit", HIDDEN.values(), ids=HIDDEN)
def test_a_limit_that_is_the_same_wherever_it_is_met_gives_no_verdict(limit):
    optimizer = stopped(limit, seed=11, runs=250)
    assert (optimizer.stop_reason, optimizer.outlook["settled"]) == ("budget spent", False)
    assert ["a flag or a clipped value" in notice for notice in optimizer.notices] == [True]


@pytest.mark.parametrize(("names", "edge", "least"), [("xy", 0.1, 1), ("x", 0.7, 1.04)], ids=["idle", "one variable"])
def test_a_flag_that_hides_no_gain_lets_the_study_converge(names, edge, least):
    study = {"variables": {name: {"min": 0, "max": 1} for name in names}, "objectives": {"f": "minimize"}}
    optimizer = Optimizer(
        study | {"constraints": {"bad": {"max": 0}}, "budget": {"evaluations": 250, "tolerance": 1e-3}, "seed": 1}
    )
    while proposal := optimizer.ask():
        squares = sum((value - 0.5) ** 2 for value in proposal.design.values())
        optimizer.tell(proposal, {"f": 1 + squares, "bad": int(proposal.design["x"] < edge)})
    assert (optimizer.stop_reason, optimizer.notices) == ("converged", [])
    assert optimizer.best["outputs"]["f"] == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize(("error", "steps"), [(1e-4, 1), (1e-2, 2)])
def test_an_error_that_would_end_the_search_early_is_taken_for_rounding_only_when_it_recurs(error, steps):
    merit = SimpleNamespace(warp=np.asarray, columns=np.array([1]), scales=np.ones(2), passed=lambda row: row[1:] > 0)
    predicted, found = (SimpleNamespace(outputs=np.array([[0, value]])) for value in (0.0, error))
    resolution = Resolution(2)
    for _ in range(steps):
        assert not resolution.sizes.any()
        resolution.learn(merit, SimpleNamespace(log_axes=None), error, predicted, found)
    assert resolution.sizes[1] > error


def test_the_notice_comes_with_the_end_of_a_budget_that_is_too_small_for_a_verdict():
    assert ["a flag or a clipped value" in notice for notice in stopped(HIDDEN["flag"], 11, runs=50).notices] == [True]


@pytest.mark.parametrize(
    ("limit", "more"),
    [
        (lambda d: [(d["x"] * d["y"] - 0.25) * share for share in (0, 0.5, 1)], {}),
        (lambda d: (d["x"] * d["y"] - 0.25) * d["load"], {"cases": {f"c{k}": {"set": {"load": k}} for k in (0, 1)}}),
        (lambda d: d["x"] ** 2 - 1, {}),
    ],
    ids=["an element", "a case", "a bound"],
)
def test_a_smooth_limit_that_every_feasible_design_just_meets_is_no_flag(limit, more):
    study = {"variables": {name: {"min": 0, "max": 1} for name in "xy"}, "objectives": {"f": "minimize"}, "seed": 1}
    optimizer = Optimizer(
        study | more | {"constraints": {"g": {"min": 0}}, "budget": {"evaluations": 300, "tolerance": 1e-3}}
    )
    while proposal := optimizer.ask():
        design = proposal.design
        optimizer.tell(proposal, {"f": 1 + (design["x"] - 0.2) ** 2 + (design["y"] - 0.2) ** 2, "g": limit(design)})
    assert (optimizer.stop_reason, optimizer.notices) == ("converged", [])


def test_a_variable_that_the_best_design_does_not_use_hides_no_flag():
    variables = {name: {"min": 0, "max": 1} for name in "xy"} | {"rib": {"choices": ["with", "without"]}}
    variables["t"] = {"min": 0, "max": 1, "when": {"rib": "with"}}
    study = {"variables": variables, "objectives": {"f": "minimize"}, "constraints": {"bad": {"max": 0}}, "seed": 1}
    optimizer = Optimizer(study | {"budget": {"evaluations": 120, "tolerance": 1e-3}})
    while proposal := optimizer.ask():
        x, y, rib = (proposal.design[name] for name in ("x", "y", "rib"))
        optimizer.tell(proposal, {"f": 1 + x + y + (rib == "with"), "bad": int(x * y < 0.25)})
    assert ["a flag or a clipped value" in notice for notice in optimizer.notices] == [True]
