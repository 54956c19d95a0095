"""What every algorithm in the registry must do, alone and with each shared part that it has an option for."""

import math
from typing import get_args

import numpy as np
import pytest

from evosift.coordinator.search import registry
from evosift.coordinator.search.operators.bounds import RepairName
from evosift.coordinator.search.operators.ranking.constraints import HANDLINGS
from evosift.coordinator.search.search import Search
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.constraints import ROUNDING
from evosift.models.errors import InputError
from evosift.models.terms import SAMPLERS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PLANE = {"x": {"min": -2, "max": 3}, "y": {"min": -1, "max": 4}}
BLIND = ("random", *SAMPLERS)  # results do not steer these
UNIFORM_QUARTILE = 2.0  # of `bowl` over the plane


def option_fields(name):
    return registry.lookup(name).options_type.model_fields


def variants(*choices):
    """Each algorithm with each set of options that it has, and that is not its default anyway."""
    cases = []
    for name in registry.names():
        try:
            fields = option_fields(name)
        except ImportError:  # the plain case reports it
            fields = {}
        for options in choices:
            if options.keys() <= fields.keys() and (
                not options or any(fields[key].default != value for key, value in options.items())
            ):
                label = "-".join([name, *(f"{key}={value}" for key, value in options.items())])
                cases.append(pytest.param({"name": name, **options}, id=label))
    return pytest.mark.parametrize("algorithm", cases)


alone = variants({})
with_parts = variants({}, {"screening": True}, {"demes": 2})
with_all_parts = variants({}, {"screening": True}, {"demes": 2}, {"screening": True, "demes": 2})


def bowl(design):
    return {"f": (design["x"] - 1) ** 2 + (design["y"] - 2) ** 2}


def new_search(algorithm, budget, **study):
    """`auto` thinks hardest about each design and needs the fewest, so it gets a smaller budget."""
    budget = min(budget, 40) if algorithm["name"] == "auto" else budget
    study = {"variables": PLANE, "objectives": {"f": "minimize"}, "algorithm": algorithm, "budget": budget} | study
    return Search(parse_unevaluated(study))


def run(search, simulate, slots=1):
    """Keep the slots full and finish evaluations in a shuffled order. Checks what holds for every study."""
    rng, running, history = np.random.default_rng(0), [], []
    while True:
        while len(running) < slots and (proposal := search.ask()):
            running.append(proposal)
        if not running:
            break
        proposal = running.pop(rng.integers(len(running)))
        history.append((proposal, simulate(proposal.design)))
        search.tell(proposal.number, history[-1][1])

    assert search.finished
    assert len(history) == search.study.budget.evaluations or search.stop_reason != StopReason.BUDGET
    assert len(history) <= search.study.budget.evaluations
    designs = [proposal.design for proposal, _ in history if proposal.origin != "noise check"]
    assert len(designs) >= len(history) - 1
    assert search.study.noisy or len({tuple(design.values()) for design in designs}) == len(designs)
    for name, variable in search.study.variables.items():
        assert all(variable.objection(design[name]) is None for design in designs)
    assert search.context.archive.rows.exact.all()
    assert all(map(math.isfinite, search.statistics().values()))
    return history


def best_of(search, history):
    proposal, outputs = history[search.context.archive.leaders[0]]
    return proposal.design, outputs


@alone
def test_it_is_described(algorithm):
    assert registry.lookup(algorithm["name"]).__doc__
    assert [name for name, field in option_fields(algorithm["name"]).items() if not field.description] == []


@with_parts
def test_it_closes_in_on_a_minimum_by_itself(algorithm):
    search = new_search(algorithm, 400)
    history = run(search, bowl)
    values = [outputs["f"] for _, outputs in history]
    assert best_of(search, history)[1]["f"] == min(values) < 0.1
    assert algorithm["name"] in BLIND or np.quantile(values[len(values) // 2 :], 0.25) < UNIFORM_QUARTILE / 2
    # The search steps in with random designs when an algorithm has nothing new to offer.
    assert sum(proposal.origin == "random" for proposal, _ in history) <= len(history) / 10


@with_parts
def test_one_variable_maximised(algorithm):
    search = new_search(algorithm, 120, variables={"x": {"min": 0, "max": 1}}, objectives={"f": "maximize"})
    history = run(search, lambda design: {"f": -((design["x"] - 0.3) ** 2)})
    assert best_of(search, history)[0]["x"] == pytest.approx(0.3, abs=0.05)


@with_parts
def test_every_kind_of_variable(algorithm):
    variables = {
        "rate": {"min": 1e-6, "max": 1, "scale": "log"},
        "ribs": {"min": 2, "max": 9, "type": "integer"},
        "alloy": {"choices": ["steel", "brass", "tin"]},
        "span": 2.5,
    }
    search = new_search(algorithm, 200, variables=variables)
    history = run(
        search, lambda d: {"f": math.log10(d["rate"] * 1e3) ** 2 + abs(d["ribs"] - 4) + (d["alloy"] != "tin")}
    )
    assert {(type(p.design["ribs"]), p.design["span"]) for p, _ in history} == {(int, 2.5)}
    assert best_of(search, history)[1]["f"] < 2


@with_parts
def test_a_small_space_ends_the_study(algorithm):
    variables = {"x": {"min": 0, "max": 3, "type": "integer"}, "y": {"choices": [0, 2, 5]}}
    search = new_search(algorithm, 100, variables=variables)
    history = run(search, bowl)
    assert search.stop_reason in (StopReason.EXHAUSTED, StopReason.CONVERGED)
    assert search.stop_reason == StopReason.CONVERGED or len(history) == 12
    assert best_of(search, history)[0] == {"x": 1, "y": 2}


@with_parts
def test_constraints(algorithm):
    constraints = {
        "sum": {"max": 2},
        "gap": {"equals": 1, "tolerance": 1},
        "corner": {"expression": "x * y", "min": -1},
    }
    search = new_search(algorithm, 300, constraints=constraints)
    history = run(search, lambda d: bowl(d) | {"sum": d["x"] + d["y"], "gap": d["y"] - d["x"]})
    _, outputs = best_of(search, history)
    assert outputs["sum"] <= 2 and 0 <= outputs["gap"] <= 2
    assert 0.5 - 1e-9 <= outputs["f"] < 2
    assert all(p.design["x"] * p.design["y"] >= -1 for p, _ in history)


@variants(*({"constraint_handling": name} for name in HANDLINGS))
def test_each_constraint_handling_leads_to_the_limit(algorithm):
    search = new_search(algorithm, 400, constraints={"sum": {"max": 2}})
    history = run(search, lambda d: bowl(d) | {"sum": d["x"] + d["y"]})
    assert best_of(search, history)[1]["sum"] <= 2 * (1 + ROUNDING)
    # A smooth penalty has its minimum a little outside the limit.
    assert min(outputs["f"] for _, outputs in history if outputs["sum"] < 2.1) < 1.2


@with_parts
def test_no_feasible_design(algorithm):
    search = new_search(algorithm, 120, constraints={"g": {"max": -1}})
    history = run(search, lambda design: {"f": design["x"], "g": bowl(design)["f"]})
    assert best_of(search, history)[1]["g"] == pytest.approx(min(outputs["g"] for _, outputs in history))


@with_all_parts
def test_failed_designs(algorithm):
    search = new_search(algorithm, 250)
    history = run(search, lambda d: None if d["x"] > 1.2 or int(d["y"] * 1e6) % 5 == 0 else bowl(d))
    assert any(outputs is None for _, outputs in history)
    assert best_of(search, history)[1]["f"] < 1


@with_parts
def test_every_design_fails(algorithm):
    search = new_search(algorithm, 150)
    assert len(run(search, lambda design: None)) >= 40
    assert search.context.archive.leaders == []


@with_parts
def test_a_flat_objective(algorithm):
    search = new_search(algorithm, 200)
    assert len(run(search, lambda design: {"f": 7.0})) >= 20
    assert search.stop_reason in (StopReason.BUDGET, StopReason.CONVERGED, StopReason.GRID_COMPLETE)


@with_parts
def test_outputs_of_extreme_size(algorithm):
    search = new_search(algorithm, 120, constraints={"g": {"max": 0}})
    history = run(search, lambda d: {"f": 1e300 if d["x"] > 2 else 1e-300 * bowl(d)["f"], "g": 1e200 * (d["y"] - 3)})
    _, outputs = best_of(search, history)
    assert outputs["f"] < 1e-298 and outputs["g"] <= 0


@with_all_parts
def test_results_out_of_order_replay_alike(algorithm):
    first, again, other = (run(new_search(algorithm, 150, seed=seed), bowl, slots=40) for seed in (3, 3, 4))
    assert [p.number for p, _ in first] != sorted(p.number for p, _ in first)
    assert first == again
    assert algorithm["name"] == "grid" or [p.design for p, _ in first] != [p.design for p, _ in other]


@with_parts
def test_the_starting_design_comes_first(algorithm):
    start = {"x": 3.0, "y": 0.1}
    history = run(new_search(algorithm, 80, start=start), bowl, slots=4)
    assert next(p.design for p, _ in history if p.number == 1) == start


@with_parts
def test_a_warm_start_is_searched_from(algorithm):
    search = new_search(algorithm, 40)
    near = np.random.default_rng(0).normal([1, 2], 0.1, (400, 2)).tolist()
    for x, y in [*near, [50.0, 2.0]]:
        search.warm({"x": x, "y": y}, bowl({"x": x, "y": y}))
    search.warm({"x": 0.0, "y": 0.0}, None)
    values = [outputs["f"] for _, outputs in run(search, bowl)]
    assert algorithm["name"] in BLIND or np.quantile(values, 0.25) < 0.4 * UNIFORM_QUARTILE


@alone
def test_a_noisy_study(algorithm):
    search, noise = new_search(algorithm, 120, noisy=True), np.random.default_rng(0)
    history = run(search, lambda design: {"f": bowl(design)["f"] + noise.normal(0, 0.01)})
    assert bowl(best_of(search, history)[0])["f"] < 1


@variants(*({"bound_repair": name} for name in get_args(RepairName)))
def test_each_bound_repair_with_the_optimum_in_a_corner(algorithm):
    search = new_search(algorithm, 150)
    history = run(search, lambda design: {"f": design["x"] - design["y"]})
    assert best_of(search, history)[1]["f"] < -4


@variants({}, {"screening": True}, {"demes": 2}, {"pareto_ranking": "spea"})
def test_several_objectives_give_a_front_or_a_refusal(algorithm):
    study = {"objectives": {"f": "minimize", "h": "maximize"}, "constraints": {"g": {"min": 0.5}}}
    if not registry.lookup(algorithm["name"]).several_objectives:
        with pytest.raises(InputError, match="cannot take several objectives"):
            new_search(algorithm, 200, **study)
        return
    search = new_search(algorithm, 200, **study)
    history = run(search, lambda d: None if d["x"] > 2.5 else bowl(d) | {"h": -math.hypot(*d.values()), "g": d["y"]})
    front = sorted((o["f"], o["h"], o["g"]) for _, o in map(history.__getitem__, search.context.archive.leaders))
    assert len(front) >= 5 and all(g >= 0.5 for _, _, g in front)
    assert [h for _, h, _ in front] == sorted(h for _, h, _ in front)
