"""Cases and fidelities, in memory."""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evosift
from evosift.coordinator.search.loop.convergence import Convergence
from evosift.coordinator.search.search import Search
from evosift.coordinator.search.surrogates.correction import Correction
from evosift.coordinator.studies.changing.definition import parse_study, parse_unevaluated
from evosift.models.formats.results_csv import read_csv, write_csv

PLANE = {"variables": {"x": {"min": 0, "max": 3}, "y": {"min": 0, "max": 3}}, "objectives": {"f": "minimize"}}
LOADS = PLANE | {
    "cases": {f"load{index}": {"set": {"load": index}} for index in range(5)},
    "constraints": {"stress": {"max": 1}},
}
LEVELS = {"coarse": {"set": {"cells": 5}, "cost": 0.1}, "fine": {"set": {"cells": 50}}}
MESHES = PLANE | {"fidelities": LEVELS}


def frame(design):
    """Loads 1 and 3 govern at the optimum, where x and y are 1.5."""
    x, y = design["x"] + 0.1, design["y"] + 0.1
    along, across = [(0.3, 0.3), (1.2, 0.4), (0.5, 0.2), (0.4, 1.2), (0.1, 0.6)][design["load"]]
    return {"f": x + y, "stress": (along / x + across / y) * (1 - 1 / design.get("cells", math.inf))}


def bowl(design):
    """The coarse mesh looks better than the fine one ever does, and has its optimum elsewhere."""
    x, y, error = design["x"], design["y"], design["cells"] < 50
    return {"f": math.cosh(x - 1) + (y - 2) ** 2 + error * (0.3 * x - 0.2 * y - 1)}


def drive(study, simulate, slots=1):
    optimizer = evosift.Optimizer(study)
    while not optimizer.finished:
        out = list(filter(None, (optimizer.ask() for _ in range(slots))))
        assert out
        for proposal in reversed(out):
            optimizer.tell(proposal, simulate(proposal.design))
    inputs = [tuple(record["design"].items()) for record in optimizer.records]
    assert len(set(inputs)) == len(inputs)
    return optimizer


def cost(optimizer):
    return sum(0.1 if record["fidelity"] == "coarse" else 1 for record in optimizer.records)


def test_a_run_of_one_case_reaches_the_convergence_verdict_as_it_came(monkeypatch):
    found, told, compare = [], [], Convergence.compare

    def noting(self, predicted, objective):
        found.append((objective, told[-1]))
        compare(self, predicted, objective)

    def simulate(design):
        """Load 4 alone governs, and the simulator crashes short of the optimum."""
        x, y = design["x"] + 0.1, design["y"] + 0.1
        told.append(math.nan if x + y < 1.7 else x + y)
        return None if x + y < 1.7 else {"f": x + y, "stress": (design["load"] / 4) ** 4 * (0.4 / x + 0.4 / y)}

    monkeypatch.setattr(Convergence, "compare", noting)
    drive(LOADS | {"budget": {"evaluations": 90, "tolerance": 1e-4}}, simulate)
    heard, meant = np.array(found).T
    assert np.isnan(meant).any()
    assert np.where(np.isfinite(heard), heard, np.nan) == pytest.approx(meant, nan_ok=True)


@pytest.mark.parametrize("seed", [*range(15, 23), 39, 1001])
@pytest.mark.parametrize("slots", [1, 4])
def test_cases_are_skipped_only_for_designs_that_cannot_win(slots, seed):
    """In most of these, a case joins the working set after a design has led without it."""
    optimizer = drive(LOADS | {"budget": 90, "seed": seed}, frame, slots)
    best, designs = optimizer.best, defaultdict(list)
    assert best["outputs"]["f"] == pytest.approx(3.2, rel=2e-3) and best["governing"]["stress"] in ("load1", "load3")
    assert list(best["cases"]) == list(LOADS["cases"]) and len(optimizer.records) <= 90
    for record in optimizer.records:
        designs[record["design"]["x"], record["design"]["y"]].append(record["outputs"])
    skipped = [runs for runs in designs.values() if len(runs) < 5]
    assert len(skipped) > len(designs) / 4
    assert all(runs[0]["f"] >= best["outputs"]["f"] or max(run["stress"] for run in runs) > 1 for runs in skipped)


def runs_by_design(optimizer):
    return Counter((record["design"]["x"], record["design"]["y"]) for record in optimizer.records)


def test_the_initial_design_takes_one_case_and_a_limit_that_is_the_same_in_all_takes_none():
    study = LOADS | {"constraints": {"stress": {"max": 1}, "height": {"max": 2.5}}, "budget": 60}
    optimizer = drive(study, lambda design: frame(design) | {"height": design["y"]})
    assert list(runs_by_design(optimizer).values())[:4].count(1) >= 2
    assert {record["case"] for record in optimizer.records if record["origin"] == "descent"} >= {"load1", "load3"}
    early = [record for record in optimizer.records[5:40] if record["origin"] != "other cases"]
    assert "load0" not in {record["case"] for record in early}


def one_load_governs(design):
    return {"f": math.cosh(design["x"] - 0.5) + (design["y"] - design["x"] ** 2) ** 2 + design["load"]}


WORST = LOADS | {"objectives": {"f": {"minimize": "worst"}}, "constraints": {}}


def test_a_check_waits_while_the_search_improves_but_not_for_long():
    optimizer, least, leads, waited = drive(WORST | {"budget": 70}, one_load_governs), math.inf, [], 0
    counts = runs_by_design(optimizer)
    for record in optimizer.records[8:]:
        if record["case"] == "load4" and record["outputs"]["f"] < least:
            least = record["outputs"]["f"]
            leads.append(counts[record["design"]["x"], record["design"]["y"]])
            waited = 0 if leads[-1] == 5 else waited + 1
            assert waited <= 6
    assert 1 in leads and optimizer.best["outputs"]["f"] == pytest.approx(5, abs=1e-4)


def test_a_design_that_reaches_the_target_is_checked_at_once():
    optimizer = drive(WORST | {"budget": {"evaluations": 70, "target": 5.2}}, one_load_governs)
    reaching = [run for run in optimizer.records if run["case"] == "load4" and run["outputs"]["f"] <= 5.2]
    assert optimizer.stop_reason == "target reached" and len(optimizer.records) == reaching[0]["number"] + 4


def test_the_best_of_an_initial_design_is_not_lost_to_its_estimate():
    """No step can improve on it, since the rest of the space is flat."""
    seen = {}

    def simulate(design):
        place = seen.setdefault((design["x"], design["y"]), len(seen))
        return {"f": 1 - (place == 2), "stress": 0.2 * design["load"]}

    study = LOADS | {"constraints": {"stress": {"max": 1}, "strain": {"max": 1}}, "budget": 90}
    assert drive(study, lambda d: simulate(d) | {"strain": -0.2 * d["load"]}).best["outputs"]["f"] == 0


def test_a_case_that_is_usually_skipped_may_fail():
    def simulate(design):
        return None if design["load"] == 4 and design["x"] < 1.7 else frame(design)

    found = [drive(LOADS | {"budget": 120, "seed": seed}, simulate).best for seed in range(12)]
    assert all(best["design"]["x"] >= 1.7 for best in found)
    assert sum(best["outputs"]["f"] < 3.5 for best in found) >= 9


def test_the_worst_case_is_minimised_on_its_kink():
    def distance(design):
        x, y = [(0, 0), (2, 0), (1, 2), (1, 1), (1, 0.5)][design["load"]]
        return {"f": -((design["x"] - x) ** 2) - (design["y"] - y) ** 2}

    study = LOADS | {"objectives": {"f": {"maximize": "worst"}}, "constraints": {}, "budget": 80}
    best = drive(study, distance).best
    assert best["design"] == pytest.approx({"x": 1, "y": 0.75}, abs=1e-3)
    assert best["outputs"]["f"] == best["cases"][best["governing"]["f"]]["outputs"]["f"]


def test_stagnation_counts_the_runs_of_skipped_designs():
    assert drive(LOADS | {"budget": {"evaluations": 500, "stagnation": 12}}, frame).stop_reason == "stagnation"


@pytest.mark.parametrize("slots", [1, 3])
def test_a_coarse_level_does_most_of_the_work_and_is_never_the_best(slots):
    optimizer = drive(MESHES | {"budget": 14}, bowl, slots)
    counts, best = Counter(record["fidelity"] for record in optimizer.records), optimizer.best
    assert counts["coarse"] > counts["fine"] and 12.9 < cost(optimizer) <= 14 + 1e-9
    assert 1 <= best["outputs"]["f"] < 1.001 and best["outputs"] == bowl(best["design"] | {"cells": 50})


@pytest.mark.parametrize(
    ("coarse", "reason"),
    [(lambda d: {"f": math.sin(1e4 * d["x"] + 3e4 * d["y"])}, "as well without it"), (lambda _: None, "failed")],
)
def test_a_useless_level_is_dropped_with_a_note(coarse, reason):
    optimizer = drive(MESHES | {"budget": 28}, lambda design: (bowl if design["cells"] == 50 else coarse)(design))
    (notice,) = optimizer.notices
    assert notice.startswith("auto dropped coarse after") and reason in notice
    assert optimizer.best["outputs"]["f"] < 1.001


def test_a_level_that_leads_to_better_designs_is_seldom_called_useless():
    notices = [str(drive(MESHES | {"budget": 10, "seed": seed}, bowl).notices) for seed in range(2, 10)]
    assert sum("as well without it" in each for each in notices) <= 2


def test_a_stage_does_not_end_on_the_promise_of_its_first_models():
    """Their design would be little better, and its level would be dropped as useless."""
    studies = [drive(MESHES | {"budget": 14, "seed": seed}, bowl).records for seed in range(24)]
    counts = [Counter(record["fidelity"] for record in records) for records in studies]
    assert sum(each["coarse"] <= each["fine"] for each in counts) <= 1


def test_a_stage_that_finds_nothing_feasible_ends():
    def simulate(design):
        rough = 2 + math.sin(1e4 * design["x"] + 3e4 * design["y"])
        return bowl(design) | {"stress": design["x"] if design["cells"] == 50 else rough}

    optimizer = drive(MESHES | {"constraints": {"stress": {"max": -9}}, "budget": 12}, simulate)
    assert [record["fidelity"] for record in optimizer.records[2:]].index("fine") < 20


def test_a_noisy_study_uses_the_coarse_level_and_reports_a_fine_run():
    noise = np.random.default_rng(0)
    optimizer = evosift.Optimizer(MESHES | {"noisy": True, "budget": 20, "seed": 1})
    while proposal := optimizer.ask():
        optimizer.tell(proposal, {"f": bowl(proposal.design)["f"] + noise.normal(0, 0.003)})
    best = optimizer.best
    assert optimizer.records[best["number"] - 1]["fidelity"] == "fine" and cost(optimizer) <= 20.01
    assert bowl(best["design"] | {"cells": 50})["f"] < 1.02
    assert any(record["origin"] == "promoted" for record in optimizer.records)


def test_the_next_level_takes_over_from_a_useless_one():
    study = MESHES | {"fidelities": {"broken": {"set": {"cells": 1}, "cost": 0.01}, **LEVELS}, "budget": 14}
    optimizer = drive(study, lambda design: None if design["cells"] == 1 else bowl(design))
    assert "dropped broken" in optimizer.notices[0] and optimizer.best["outputs"]["f"] < 1.001


def test_another_algorithm_runs_the_last_level_and_says_so():
    optimizer = drive(MESHES | {"budget": 8, "algorithm": "cma-es"}, bowl)
    assert [record["fidelity"] for record in optimizer.records] == ["fine"] * 8
    assert optimizer.notices == ["cma-es runs only the last fidelity, fine; auto uses them all"]


@pytest.mark.parametrize(("seconds", "dropped"), [(2.0, False), (9.0, True)])
def test_a_cost_that_is_not_given_is_measured(seconds, dropped):
    search = Search(parse_unevaluated(PLANE | {"fidelities": LEVELS | {"coarse": {"set": {"cells": 5}}}, "budget": 12}))
    while run := search.ask():
        search.tell(run.number, bowl(run.design), 10.0 if run.settings == {"fidelity": "fine"} else seconds)
    coarse, fine = search.fidelities().values()
    assert (
        coarse["measured"]
        and coarse["cost"] == seconds / 10
        and 11 < fine["runs"] + coarse["runs"] * seconds / 10 <= 12
    )
    assert ("costs 0.90" in str(search.notices())) == dropped


def test_cases_and_fidelities_together_and_their_export():
    study = LOADS | {"fidelities": LEVELS, "budget": 60}
    optimizer = drive(study, frame, slots=2)
    best = optimizer.best
    assert best["feasible"] and best["outputs"]["f"] == pytest.approx(3.2 * 0.98, rel=0.01) and cost(optimizer) <= 60.01
    parsed = parse_unevaluated(study)
    lines = list(write_csv(parsed, optimizer.records))
    assert ",fidelity,case,combined.f,combined.stress,governing," in lines[0]
    assert f",fine,load0,{best['outputs']['f']},{best['outputs']['stress']},stress: load" in lines[best["number"]]
    assert read_csv("".join(lines).encode(), parsed) == [(run["design"], run["outputs"]) for run in optimizer.records]


def test_a_front_holds_only_fine_runs():
    def both(design):
        return bowl(design) | {"g": (design["x"] - 2.5) ** 2 + (design["y"] - 2) ** 2}

    optimizer = drive(MESHES | {"objectives": {"f": "minimize", "g": "minimize"}, "budget": 14}, both)
    assert len(optimizer.front) >= 5 and cost(optimizer) <= 14.01
    assert all(each["outputs"] == both(each["design"] | {"cells": 50}) for each in optimizer.front)
    assert np.median([abs(each["design"]["y"] - 2) for each in optimizer.front]) < 0.2


def test_a_limited_list_and_a_curve_are_corrected():
    def response(design):
        error = 0.2 * (design["cells"] < 50)
        return {"gain": [design["x"] + design["y"] * t + error for t in (0, 1, 2)], "peak": [0, design["x"] - error]}

    study = MESHES | {"objectives": {"gain": {"match": [1, 3, 5]}}, "constraints": {"peak": {"max": 0.8}}, "budget": 10}
    best = drive(study, response).best
    assert best["feasible"] and best["design"] == pytest.approx({"x": 0.8, "y": 2.12}, abs=0.01)


def test_a_limit_on_a_list_does_not_make_a_fit_begin_again():
    def line(design):
        return {"gain": [design["x"] + design["y"] * t for t in (0, 1, 2)]}

    study = PLANE | {"objectives": {"gain": {"match": [1, 3, 5]}}, "constraints": {"gain": {"max": 99}}, "budget": 8}
    assert [record["origin"] for record in drive(study, line).records[:4]] == ["probe"] * 3 + ["descent"]


@given(st.integers(0, 1000), st.integers(1, 12), st.floats(0.3, 3))
def test_the_correction_meets_its_pairs(seed, count, scale):
    places = np.random.default_rng(seed).uniform(-1, 1, (count, 2))
    coarse = np.stack([np.sin(5 * places), 0 * places], axis=1)
    fine = scale * coarse + places[:, :1, None] + 7
    assert Correction(places, coarse, fine, noisy=False)(places, coarse) == pytest.approx(fine, 1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fidelities": dict(reversed(LEVELS.items()))}, "fidelities.coarse.cost: the last fidelity is the truth"),
        ({"fidelities": {"a": {"set": {"n": 1}, "cost": 0}, "b": {"set": {"n": 2}}}}, "fidelities.a.cost"),
        ({"fidelities": {"a": {"cost": 0.1}, "b": {}}}, "fidelities.b.set: is the same as a's"),
        ({"cases": {"a": {"set": {"cells": 1}}}}, "fidelities.coarse.set.cells: the case a sets this too"),
        (
            {"fidelities": {"a": {"set": {"n": 1}}, "b": {"set": {"n": 2}}}, "repeatable": True},
            "repeatable study needs",
        ),
    ],
)
def test_faulty_fidelities_are_refused(change, message):
    with pytest.raises(evosift.InputError, match=message):
        parse_unevaluated(MESHES | {"budget": 5} | change)


@pytest.mark.parametrize(
    ("values", "message"), [({"cell": 9}, 'no such setting; did you mean "cells"'), ({"cells": 2}, "cells")]
)
def test_a_built_in_problem_takes_only_its_own_settings(values, message):
    with pytest.raises(evosift.InputError, match=message):
        parse_study({"evaluator": {"problem": "bend-duct"}, "budget": 5, "fidelities": {"only": {"set": values}}})
