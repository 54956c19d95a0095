"""`auto` with several objectives, on fronts that are known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from evosift.coordinator.search.algorithms.auto.front_settings import IndicatorSettings
from evosift.coordinator.search.algorithms.auto.pareto.indicator import Front
from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.problem.pareto import hypervolume, non_dominated
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators.problems.problem import box, numbered
from tests.unit.test_algorithm_contract import run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FIRST, SECOND = np.array([0.2, 0.7, 0.3]), np.array([0.8, 0.6, 0.9])
# Squared distances from two points, in units of that between them, have the front √f1 + √f2 = 1.
WHOLE = 5 / 6


def new_search(budget, dimension=3, count=2, **study):
    goals = {f"f{i + 1}": "minimize" for i in range(count)}
    usual = {"variables": box([(0, 1)] * dimension), "objectives": goals, "budget": budget, "seed": 1}
    return Search(parse_unevaluated(usual | study))


def wells(design):
    x = np.array([value for name, value in design.items() if name.startswith("x")])
    first, second = np.resize(FIRST, len(x)), np.resize(SECOND, len(x))
    return numbered("f", *(((x - well) ** 2).sum() / ((first - second) ** 2).sum() for well in (first, second)))


def volume(search):
    return hypervolume(search.context.archive.best.objectives, [1, 1])


def leading(search, history):
    """The designs of `history`, which are the archive's last rows, that are on the front."""
    archive = search.context.archive
    rows = enumerate(history, len(archive) - len(history))
    return [proposal.design for row, (proposal, _) in rows if row in archive.leaders]


@pytest.mark.parametrize("dimension", [1, 3, 8])
def test_it_covers_a_front_inside_the_bounds(dimension):
    search = new_search(40 + 8 * dimension, dimension)
    run(search, wells)
    assert volume(search) > WHOLE - 0.025


@pytest.mark.parametrize(("small", "large"), [(1e-9, 1e12), (1e-120, 1e120)])
def test_the_objectives_units_and_directions_do_not_matter(small, large):
    search = new_search(60, objectives={"f1": "minimize", "f2": "maximize"})
    history = run(search, lambda d: {"f1": small * wells(d)["f1"], "f2": large * (5 - wells(d)["f2"])})
    assert hypervolume([list(wells(design).values()) for design in leading(search, history)], [1, 1]) > WHOLE - 0.025
    errors = [abs(p.predicted["f2"] - outputs["f2"]) for p, outputs in history if p.origin == "front"]
    assert np.median(errors) < 1e-3 * large


def test_outputs_near_the_limits_of_a_float():
    search = new_search(50, constraints={"g": {"max": 0}})

    def simulate(d):
        return {
            "f1": 1e308 if d["x1"] > 0.9 else 1e-300 * d["x1"],
            "f2": -1e300 * d["x1"],
            "g": 1e250 * (d["x2"] - 0.5),
        }

    run(search, simulate)
    assert search.context.archive.best.feasible.all()


def test_ten_objectives():
    centres = np.random.default_rng(0).uniform(0.2, 0.8, (10, 4))
    search = new_search(80, 4, 10)
    run(search, lambda d: numbered("f", *(((list(d.values()) - centres) ** 2).sum(axis=1) * 10.0 ** np.arange(10))))
    assert len(search.context.archive.leaders) > 45
    # As many random designs would come within about 0.04 of each least value.
    assert np.median(search.context.archive.best.objectives.min(axis=0) / 10.0 ** np.arange(10)) < 0.02


def test_it_makes_headway_with_more_variables_than_evaluations():
    search = new_search(90, 300)
    run(search, wells)
    opening = hypervolume(search.context.archive.rows.objectives[:30], [1, 1])
    assert volume(search) > opening + 0.01


def test_objectives_that_agree_are_minimised_together():
    search = new_search(50)
    run(search, lambda d: {"f1": wells(d)["f1"], "f2": math.exp(wells(d)["f1"])})
    assert search.context.archive.best.objectives[:, 0].max() < 1e-5


@pytest.mark.parametrize("slope", [0, 1])
def test_flat_objectives(slope):
    search = new_search(40)
    assert len(run(search, lambda d: {"f1": 7.0, "f2": slope * wells(d)["f2"]})) == 40
    assert search.context.archive.best.objectives[0, 1] < 1e-3


def test_integers_and_choices():
    extra = {"ribs": {"min": 1, "max": 30, "type": "integer"}, "alloy": {"choices": ["steel", "tin", "brass", "lead"]}}
    search = new_search(110, variables=box([(0, 1)] * 2) | extra)
    run(search, lambda d: {k: f + ((d["ribs"] - 21) / 10) ** 2 + (d["alloy"] != "tin") for k, f in wells(d).items()})
    assert volume(search) > WHOLE - 0.04


def test_a_grid_yields_its_whole_front_long_before_it_is_exhausted():
    search = new_search(70, variables=box([(0, 9)] * 3, integers=[1, 2, 3]))

    def simulate(design):
        return wells({name: value / 9 for name, value in design.items()})

    history = run(search, simulate)
    every = [list(simulate(dict(zip(["x1", "x2", "x3"], x, strict=True))).values()) for x in np.ndindex(10, 10, 10)]
    assert volume(search) > hypervolume(every, [1, 1]) - 0.005
    assert not any(proposal.origin == "random" for proposal, _ in history)


def test_a_small_space_is_exhausted():
    search = new_search(50, variables={"x1": {"choices": [0.1, 0.5, 0.9]}, "x2": {"choices": [0.0, 0.6, 0.7]}})
    assert len(run(search, wells, slots=3)) == 9


def shortfall_on(constraint, seed=1):
    """From the hypervolume of the true front, which is a quarter of a circle."""
    search = new_search(80, constraints={"g": constraint}, seed=seed)

    def simulate(d):
        return {"f1": d["x1"], "f2": d["x2"], "g": d["x1"] ** 2 + d["x2"] ** 2 + 0.3 * math.sin(3 * d["x3"])}

    run(search, simulate)
    return 1 - 0.7 * math.pi / 4 - volume(search)


CHEAP = {"expression": "x1**2 + x2**2 + 0.3 * sin(3 * x3)"}


@pytest.mark.parametrize("constraint", [{"min": 1}, CHEAP | {"min": 1}, CHEAP | {"equals": 1}])
def test_a_front_that_lies_on_a_constraint(constraint):
    assert shortfall_on(constraint) < 0.025


@pytest.mark.quality
def test_a_front_on_a_simulated_equality_does_not_stay_a_single_design():
    """No mutation meets the equality. Without restarts, over one search in four ends at one end, 0.287 short."""
    shortfalls = sorted(shortfall_on({"equals": 1}, seed) for seed in range(12))
    assert shortfalls[3] < 0.025 and shortfalls[-2] < 0.25


def test_with_no_feasible_design_the_violation_is_minimised():
    search = new_search(40, constraints={"g": {"max": -1}})
    run(search, lambda d: {"f1": d["x1"], "f2": -d["x1"], "g": wells(d)["f1"]})
    assert search.context.archive.best.violation[0] == pytest.approx(1, abs=0.01)


def test_it_keeps_out_of_a_region_that_fails():
    search = new_search(90)
    history = run(search, lambda d: None if d["x1"] + d["x3"] > 1.3 else wells(d))
    assert volume(search) > 0.77
    assert sum(outputs is None for _, outputs in history) < 30


def test_every_design_fails():
    assert len(run(new_search(30), lambda design: None)) == 30


def test_noise():
    search, rng = new_search(80, noisy=True), np.random.default_rng(0)
    history = run(search, lambda d: {name: f + rng.normal(0, 0.02) for name, f in wells(d).items()})
    assert hypervolume([list(wells(design).values()) for design in leading(search, history)], [1, 1]) > WHOLE - 0.08


def test_results_out_of_order_replay_alike():
    first, again, other = (run(new_search(40, seed=seed), wells, slots=8) for seed in (3, 3, 4))
    assert first == again != other


def test_256_designs_in_flight_keep_apart():
    search = new_search(1000)
    for _ in range(20):
        proposal = search.ask()
        search.tell(proposal.number, wells(proposal.design))
    proposals = [search.ask() for _ in range(256)]
    points = np.array(list(search.context.in_flight.values()))
    assert np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(256, 1)].min() > 1e-3
    for proposal in proposals:
        search.tell(proposal.number, wells(proposal.design))
    assert volume(search) > WHOLE - 0.01


def test_a_large_warm_start_is_sampled_and_built_on():
    search = new_search(25)
    for x in [*np.random.default_rng(0).random((5000, 3)).tolist(), [9.0, 0.5, 0.5]]:
        design = numbered("x", *x)
        search.warm(design, wells(design))
    before = volume(search)
    assert len(Snapshot(search.context, Settings(), np.empty((0, 2)), np.ones(3)).rows) < 1000
    history = run(search, wells)
    assert len(leading(search, history)) >= 15 and volume(search) > before + (WHOLE - before) / 10
    assert "spread" not in {proposal.origin for proposal, _ in history}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 5).flatmap(lambda m: arrays(float, (9, m), elements=st.integers(0, 6), fill=st.nothing())))
def test_gain_is_positive_just_for_what_joins_the_front_and_the_corner_bounds_it(rows):
    new, old = rows[:1], rows[1:]
    front = Front(IndicatorSettings(), old[non_dominated(old)], old, old[:0])
    scaled = front.scaled(new)
    assert (front.gain(scaled)[0] > 0) == (not (old <= new).all(axis=1).any())
    assert (front.corner(scaled[0]) - scaled).min() == pytest.approx(front.gain(scaled)[0])
    assert (front.lag(front.members) == 0).all()
