"""With cases, no run is paid for twice, and the last runs of the budget complete a design that can win."""

from collections import defaultdict

import numpy as np
import pytest

from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from tests.unit.test_levels import LOADS, drive, frame

BEAM = {
    "variables": {name: {"min": 0.5, "max": 8} for name in "ab"},
    "objectives": {"mass": "minimize"},
    "constraints": {"stress": {"max": 200}},
    "cases": {name: {"set": {"k": k, "m": m}} for name, k, m in [("p", 0.5, 0.5), ("q", 1.5, 0.5), ("r", 0.5, 1.2)]},
}


def beam(design):
    a, b = design["a"], design["b"]
    return {"mass": a + 2 * b, "stress": 240 * (design["k"] / a + design["m"] / b)}


@pytest.fixture(scope="module")
def studies():
    """In about a fifth of them, a search that begins again would take a step that the one before it took."""
    budgets = {seed: 14 + seed % 11 for seed in range(40)}
    return [(drive(BEAM | {"budget": b, "seed": s}, beam, 1 if s % 4 else 3), b) for s, b in budgets.items()]


def test_no_design_is_run_again_when_another_case_begins_to_govern(studies):
    for optimizer, _ in studies:
        for case in BEAM["cases"]:
            points = np.array([(r["design"]["a"], r["design"]["b"]) for r in optimizer.records if r["case"] == case])
            apart = np.linalg.norm(points[:, None] - points, axis=2)
            assert apart[np.triu_indices(len(points), 1)].min(initial=1) > 1e-5


def test_no_runs_are_left_that_could_complete_a_better_design(studies):
    for optimizer, budget in studies:
        designs, left = defaultdict(list), budget - len(optimizer.records)
        for record in optimizer.records:
            designs[record["design"]["a"], record["design"]["b"]].append(record["outputs"])
        better = [runs for runs in designs.values() if runs[0]["mass"] < optimizer.best["outputs"]["mass"]]
        assert left >= 0
        assert all(3 - len(runs) > left for runs in better if all(run["stress"] <= 200 for run in runs))


def test_a_search_that_begins_again_near_the_end_still_completes_its_best_design():
    def finish(search):
        runs = []
        for proposal in iter(search.ask, None):
            runs.append((proposal.design, frame(proposal.design)))
            search.tell(proposal.number, runs[-1][1])
        return runs, search.context.archive.best.objectives[0, 0]

    same = 0
    for seed in range(10):
        study = parse_unevaluated(LOADS | {"budget": 20 + seed, "seed": seed})
        (runs, best), again = finish(Search(study)), Search(study)
        for inputs, _ in (earlier := runs[: 16 + seed]):
            again.skip(False, inputs)
        again.load(earlier)
        later, found = finish(again)
        assert len(later) <= 4
        same += bool(later) and found <= best
    assert same >= 7
