"""Crashes by chance, alone and beside an edge, under uncertainty."""

import zlib

import numpy as np
import pytest
from scipy import stats

import evosift
from benchmarks.reliability import formulas, trial


def best_of(crashes, budget, probability, limit, **more):
    """The greatest x, which scatters by 0.3. `crashes` takes a run's number and its x."""
    study = {"variables": {"x": {"min": 0, "max": 10, "scatter": {"normal": 0.3}}}, "objectives": {"x out": "maximize"}}
    study |= {"constraints": {"c": {"max": limit, "probability": probability}}, "budget": budget}
    optimizer = evosift.Optimizer(study | more)
    while not optimizer.finished:
        proposal = optimizer.ask()
        x = proposal.design["x"]
        optimizer.tell(proposal, None if crashes(proposal.number, x) else {"x out": x, "c": x})
    return optimizer.best


def test_crashes_by_chance_count_even_after_an_edge_has_been_found():
    best = best_of(lambda number, x: x > 7 or number in (14, 17, 20), 45, 0.9, 9.5)
    assert not best["feasible"] and best["probabilities"]["c"]["low"] < 0.85


def test_an_edge_is_found_even_after_crashes_by_chance():
    best = best_of(lambda number, x: x > 9 or number in (1, 3), 60, 0.7, 20)
    assert best["feasible"] and 8 < best["design"]["x"] < 8.85  # at 8.85, the edge alone takes 30%


def test_the_search_goes_on_until_the_rate_of_crashes_is_clear():
    assert best_of(lambda number, _: number in (2, 9), 150, 0.9, 7)["feasible"]


def test_the_interval_allows_for_an_edge_that_bends_where_no_run_has_been():
    (task,) = (each for each in formulas.TASKS if each.name == "cliff")
    found = trial.trial(task, 8, task.normals(16))
    assert found.covered == [True] and found.verdict.excess <= 1 and found.verdict.gap < 0.015


def test_an_easy_search_does_not_end_before_it_could_have_met_frequent_crashes():
    assert not best_of(lambda number, _: number == 30, 40, 0.99, 7)["feasible"]


def test_crashes_that_follow_from_rounded_inputs_are_not_taken_for_an_edge():
    """A mesher fails for a fifth of the geometries, which have two decimals."""
    assert not best_of(lambda _, x: zlib.crc32(b"%.2f" % x) % 5 == 0, 30, 0.95, 7)["feasible"]


@pytest.mark.parametrize("seed", [3, 6, 19])
def test_pockets_of_crashes_may_also_lie_where_no_run_has_been(seed):
    """A mesher fails for a sixth of the geometries. They have one decimal, so the run beside a crash crashes too."""

    def crashes(_, x):
        return zlib.crc32(b"%d %.1f" % (seed, x)) % 6 == 0

    best = best_of(crashes, 40, 0.95, 7, seed=seed)
    draws = stats.norm(best["design"]["x"], 0.3).ppf(np.linspace(0.001, 0.999, 999))
    assert not best["feasible"] or np.mean([crashes(0, x) or x > 7 for x in draws]) <= 0.05


def test_a_papers_method_tests_its_crashes_too():
    best = best_of(lambda _, x: x > 7, 40, 0.9, 9.5, algorithm="pso")
    assert best["feasible"] and 6 < best["design"]["x"] < 6.62
