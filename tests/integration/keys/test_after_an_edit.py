"""A stored study learns from the runs that an edit has made stale, and never counts one."""

import numpy as np
import pytest

import evosift
from tests.support.desk import Desk, deck

SIZES = [f"x{index}" for index in range(5)]
LOADS = np.array([1, 0.8, 0.6, 0.4, 0.2])
MEMBERS = {
    "name": "members",
    "variables": {name: {"min": 0.2, "max": 3} for name in SIZES},
    "objectives": {"mass": "minimize"},
    "constraints": {"sag": {"max": 3}},
}
FIRST = 45  # runs before the first edit
FEW = 7  # a new study would spend these on its initial design


def members(load=1.0, order=1):
    def simulate(design):
        sizes = np.array([design[name] for name in SIZES])[::order]
        return {"mass": sizes.sum(), "sag": design.get("load", load) * (LOADS / sizes).sum()}

    return simulate


def least_mass(load):
    return load * np.sqrt(LOADS).sum() ** 2 / 3


@pytest.fixture
def run(tmp_path):
    def run(simulate, budget, **changes):
        study = MEMBERS | {"budget": budget} | changes
        return evosift.run(study, function=simulate, db=tmp_path / "evosift.db", revise=True, progress=False)

    return run


def assert_solved(results, load):
    best = results.summary["best"]
    assert best["feasible"] and not best["stale"]
    assert least_mass(load) * (1 - 1e-9) <= best["outputs"]["mass"] <= least_mass(load) * 1.003


def test_a_few_runs_follow_each_of_several_edits(run):
    """About one edit in 25 needs a few runs more, so each is judged by the median of three seeds."""

    def excesses(**study):
        run(members(), FIRST, **study)
        for count, load in enumerate([1.02, 1.05, 1.03], 1):
            best = run(members(load), FIRST + count * FEW, **study).summary["best"]
            assert best["feasible"] and not best["stale"]
            yield best["outputs"]["mass"] / least_mass(load) - 1

    found = np.array([list(excesses(name=f"seed-{seed}", seed=seed)) for seed in range(3)])
    assert found.min() >= -1e-9 and np.median(found, axis=0).max() <= 0.003


@pytest.mark.quality
def test_an_edit_that_was_a_mistake_does_not_cost_the_runs_before_it(run):
    """About one search in 16 ends just short, so the middle one of three is judged."""
    ends = []
    for seed in (1, 2, 3):
        for load, budget in (1, FIRST), (102, FIRST + 3), (1.02, FIRST + 3 + 2 * FEW):
            results = run(members(load), budget, name=f"seed-{seed}", seed=seed)
        ends.append(results)
    assert_solved(sorted(ends, key=lambda each: each.summary["best"]["outputs"]["mass"])[1], 1.02)


def test_the_runs_with_another_fixed_value_help(run):
    def loaded(load):
        return {"variables": MEMBERS["variables"] | {"load": {"value": load}}}

    run(members(), FIRST, **loaded(1.0))
    assert_solved(run(members(), FIRST + FEW, **loaded(1.02)), 1.02)


def test_the_runs_of_a_case_that_set_another_value_help(run):
    def cases(load):
        return {"cases": {"light": {"set": {"load": 0.5}}, "heavy": {"set": {"load": load}}}}

    run(members(), FIRST + 20, **cases(1.0))
    assert_solved(run(members(), FIRST + 20 + 2 * FEW, **cases(1.02)), 1.02)


def test_a_study_goes_on_alike_after_a_restart(run, monkeypatch):
    monkeypatch.setenv("EVOSIFT_SNAPSHOT_KEY", "too short")  # so each step is replayed
    run(members(), FIRST)
    run(members(1.02), FIRST + 2)
    results = run(members(1.02), FIRST + FEW)
    assert_solved(results, 1.02)
    assert not any("restarted" in notice for notice in results.summary["notices"])


@pytest.mark.quality
def test_stale_runs_that_mislead_are_set_aside(run):
    """In about one search of ten, the first new runs happen to agree with them."""
    begun_afresh = 0
    for study in ({"name": f"seed-{seed}", "seed": seed} for seed in range(3)):
        run(members(), FIRST, **study)
        results = run(members(3, order=-1), 2 * FIRST, constraints={"sag": {"max": 9}}, **study)
        assert_solved(results, 1)
        begun_afresh += [record["origin"] for record in results.records[FIRST + 1 : FIRST + 7]] == ["spread"] * 6
    assert begun_afresh >= 2


@pytest.mark.quality
def test_an_edited_template_with_several_slots(tmp_path):
    def write(load):
        sag = " + ".join(f"{share} / {{{{{name}}}}}" for share, name in zip(LOADS, SIZES, strict=True))
        mass = " + ".join(f"{{{{{name}}}}}" for name in SIZES)
        desk.write({"deck.sh": f"awk 'BEGIN {{ printf \"mass = %.17g\\nsag = %.17g\\n\", {mass}, {load} * ({sag}) }}'"})

    desk = Desk(tmp_path)
    desk.study = MEMBERS | {"evaluator": deck(outputs=dict.fromkeys(["mass", "sag"], "simulator.log"), keep="none")}
    write(1)
    desk.run(budget=FIRST)
    write(1.02)
    desk.run(slots=2, budget=FIRST + 2 * FEW)
    assert_solved(evosift.load_results("members", db=desk.db), 1.02)


@pytest.mark.quality
def test_an_edit_with_narrower_bounds(run):
    run(members(), FIRST)
    narrower = {name: {"min": 0.3, "max": 1.4} for name in SIZES}
    results = run(members(1.02), FIRST + 2 * FEW, variables=narrower)
    assert_solved(results, 1.02)
    assert "random" not in {record["origin"] for record in results.records}


@pytest.mark.quality
def test_going_back_to_near_an_earlier_load(run):
    run(members(), FIRST)
    run(members(1.5, order=-1), FIRST + 20)
    assert_solved(run(members(1.02), FIRST + 20 + 2 * FEW), 1.02)


@pytest.mark.quality
def test_a_front_keeps_its_end_on_a_limit(run):
    def lightest(load, budget):
        front = run(members(load), budget, objectives={"mass": "minimize", "sag": "minimize"}).summary["front"]
        assert not any(member["stale"] for member in front)
        return min(member["outputs"]["mass"] for member in front) / least_mass(load)

    before = lightest(1, 60)
    assert lightest(1.02, 90) < before + 0.02
