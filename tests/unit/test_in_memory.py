import tracemalloc

import numpy as np
import pytest

from evosift.coordinator.search import in_memory, registry
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from tests.support.populations import cube_study, sphere
from tests.support.searching import solve

MIXED = {
    "variables": {
        "rate": {"min": 1e-3, "max": 10, "scale": "log"},
        "span": 2.5,
        "ribs": {"min": 2, "max": 9, "type": "integer"},
        "gauge": {"choices": [7, 1.5, 3]},
        "x": {"min": -1, "max": 1},
        "y": {"min": 0.2, "max": 0.9},  # 0.2 + (0.9 - 0.2) is below 0.9
    },
    "objectives": {"f": "maximize"},
    "constraints": {"g": {"max": 5}, "room": {"expression": "ribs + x", "min": 3}},
    "start": {"rate": 0.3, "ribs": 8, "gauge": 3, "x": 0.1, "y": 0.3},
}


def mixed(designs):
    """`** 2` would not do: it can round differently for one number and for an array."""
    rate, span, ribs, gauge, x, y = designs.T
    return {"f": np.where(x < -0.8, np.nan, ribs - np.square(rate - span) - gauge - x * x + y), "g": ribs + x}


def run(study, formula=lambda x: {"f": sphere(x)}, forget=False):
    calls = []
    search = in_memory.solve(parse_unevaluated(study), lambda x: calls.append(x.tolist()) or formula(x), forget)
    return search, search.stop_reason, calls


@pytest.mark.parametrize("name", registry.names())
def test_it_evaluates_what_a_study_would(name):
    study = MIXED | {"algorithm": name, "budget": 150}
    _, history = solve(study, lambda d: {k: float(v) for k, v in mixed(np.array([*d.values()], dtype=float)).items()})
    _, reason, calls = run(study, mixed)
    assert [design for call in calls for design in call] == [list(design.values()) for design, _ in history]
    assert reason == (StopReason.GRID_COMPLETE if name == "grid" else StopReason.BUDGET)


@pytest.mark.parametrize("forget", [False, True])
def test_a_batch_is_one_call_and_the_budget_cuts_the_last(forget):
    _, _, calls = run(cube_study(8, algorithm={"name": "de", "parents": 20}, budget=50), forget=forget)
    assert list(map(len, calls)) == [20, 20, 10]


def test_forgetting_keeps_the_best_and_the_constraints():
    search, _, calls = run(MIXED | {"algorithm": "pso", "budget": 3001}, mixed, forget=True)
    designs = np.concatenate(calls)
    outputs, best = mixed(designs), search.context.archive.best
    assert len(designs) == 3001 and (outputs["g"] >= 3).all()
    again = mixed(search.context.space.table(search.context.space.values(best.points)))
    assert -best.objectives[0, 0] == np.nanmax(outputs["f"][outputs["g"] <= 5]) == again["f"]


def test_forgetting_takes_constant_memory_though_every_batch_improves():
    peaks = []
    for budget in (4_000, 16_000):
        study, calls = parse_unevaluated(cube_study(200, budget=budget)), iter(range(budget))
        tracemalloc.start()
        in_memory.solve(study, lambda x, calls=calls: {"f": -next(calls)}, forget=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("algorithm", ["auto", "macma", "maea-cma", {"name": "de", "screening": True}])
def test_a_surrogate_keeps_the_whole_archive(algorithm):
    search, _, _ = run(cube_study(algorithm=algorithm, budget=30), forget=True)
    assert len(search.context.archive) == 30


@pytest.mark.parametrize("forget", [False, True])
@pytest.mark.parametrize(("limit", "designs"), [(100, 16), (2, 6)])
def test_a_small_space_is_exhausted(limit, designs, forget):
    variables = dict.fromkeys("ab", {"min": 0, "max": 3, "type": "integer"})  # noqa: RUF024
    constraints = {"sum": {"expression": "a + b", "max": limit}}
    _, reason, calls = run(cube_study(algorithm="de", variables=variables, constraints=constraints), forget=forget)
    assert (reason, sum(map(len, calls))) == (StopReason.EXHAUSTED, designs)


def test_a_collapsed_population_still_spends_the_budget_on_new_designs():
    _, reason, calls = run(cube_study(1, algorithm={"name": "de", "base": "best", "parents": 3}, budget=150))
    assert (reason, len(np.unique(np.concatenate(calls)))) == (StopReason.BUDGET, 150)


@pytest.mark.parametrize("forget", [False, True])
@pytest.mark.parametrize(
    ("study", "reason"),
    [
        ({"algorithm": "de", "budget": {"evaluations": 5000, "target": 1e-4}}, StopReason.TARGET),
        ({"budget": {"evaluations": 5000, "stagnation": 100}}, StopReason.STAGNATION),
        ({"algorithm": {"name": "sa", "temperature": 1, "final_temperature": 0.1}}, StopReason.CONVERGED),
        ({"variables": {"x": 0.5}}, StopReason.EXHAUSTED),
        ({"algorithm": "de", "constraints": {"never": {"expression": "x0", "min": 2}}}, StopReason.NOTHING_ALLOWED),
    ],
)
def test_other_reasons_to_stop(study, reason, forget):
    search, found, _ = run(cube_study(**study), forget=forget)
    assert found == reason and search.context.progress.spent < 1000
