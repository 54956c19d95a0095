import math

import numpy as np
import pytest

from benchmarks.search.limits import cantilever
from evosift import Optimizer
from evosift.cli import text
from evosift.coordinator.search.noise import NOISE_PROVED

STUDY = {
    "variables": {"x": {"min": 0, "max": 1}, "y": {"min": 0, "max": 1}},
    "objectives": {"f": "minimize"},
    "constraints": {"g": {"max": 1}},
    "budget": 50,
}
NOISY = STUDY | {"noisy": True}
DEVIATION = 0.02
CASES = {"a": {"set": {"load": 1}}, "b": {"set": {"load": 2}}}


def truth(design):
    """The best is 1.08."""
    return {"f": 1 + (design["x"] - 0.7) ** 2 + (design["y"] - 0.7) ** 2, "g": design["x"] + design["y"]}


def finish(study, simulate=truth, deviation=DEVIATION, slots=1):
    optimizer, rng = Optimizer(study), np.random.default_rng(study.get("seed", 0))
    while not optimizer.finished:
        proposals = [proposal for _ in range(slots) if (proposal := optimizer.ask())]
        assert proposals or optimizer.finished
        for proposal in proposals:
            outputs = simulate(proposal.design)
            optimizer.tell(proposal, outputs and {name: v + rng.normal(0, deviation) for name, v in outputs.items()})
    return optimizer


def told(runs, **study):
    """With these results at each x, and no search."""
    optimizer = Optimizer(NOISY | study)
    for x, outputs in runs.items():
        for each in outputs:
            optimizer.tell({"x": x, "y": 0} | each.pop("inputs", {}), {"g": 0} | each)
    return optimizer


@pytest.mark.quality
def test_the_reported_mean_is_not_biased_and_the_design_is_truly_feasible():
    bests = [finish(NOISY | {"seed": seed}).best for seed in range(10)]
    truths = [truth(best["design"]) for best in bests]
    errors = [best["outputs"]["f"] - true["f"] for best, true in zip(bests, truths, strict=True)]
    assert abs(np.mean(errors)) < 0.5 * DEVIATION
    assert sum(true["g"] <= 1 for true in truths) >= 9
    assert np.median([true["f"] for true in truths]) < 1.08 + 2 * DEVIATION
    assert np.median([best["repeats"] for best in bests]) >= 7


@pytest.mark.parametrize(
    ("changes", "slots"),
    [
        ({}, 64),
        ({"algorithm": "de"}, 1),
        ({"cases": {"a": {"set": {"load": 1}}, "b": {"set": {"load": 2}}}, "budget": 80}, 3),
        ({"constraints": {"g": {"equals": 1, "tolerance": 0.05}, "c": {"expression": "x", "max": 0.4}}}, 1),
        ({"variables": {"x": {"choices": [0.1, 0.4, 0.9]}, "y": {"min": 0, "max": 1, "step": 0.25}}}, 1),
    ],
)
def test_the_best_is_confirmed_inside_the_budget(changes, slots):
    optimizer = finish(NOISY | changes, slots=slots)
    assert len(optimizer.records) == (NOISY | changes)["budget"]
    assert optimizer.best["repeats"] >= 3 and optimizer.best["feasible"]
    assert 0 < optimizer.best["errors"]["f"] < 1.5 * DEVIATION


@pytest.mark.parametrize("budget", [1, 2, 5])
@pytest.mark.parametrize("simulate", [truth, lambda design: None])
def test_a_tiny_budget_is_spent(budget, simulate):
    assert len(finish(NOISY | {"budget": budget}, simulate, slots=2).records) == budget


def test_designs_of_a_front_are_confirmed():
    study = NOISY | {"objectives": {"f": "minimize", "g": "minimize"}, "constraints": {}, "budget": 60}
    assert sum(each["repeats"] >= 3 for each in finish(study).front) >= 3


@pytest.mark.parametrize(
    ("limit", "deviation", "reason"),
    [
        ({"target": 1.07}, DEVIATION, "budget spent"),  # single runs do meet it
        ({"target": 1.2}, DEVIATION, "target reached"),
        ({"stagnation": 15}, DEVIATION, "stagnation"),
        ({"tolerance": 1e-3}, DEVIATION, "budget spent"),
        ({"tolerance": 0.05, "evaluations": 400}, 0.002, "converged"),
    ],
)
def test_every_ending_waits_for_a_confirmation(limit, deviation, reason):
    optimizer = finish(NOISY | {"budget": {"evaluations": 120} | limit}, deviation=deviation)
    assert optimizer.stop_reason == reason and optimizer.best["repeats"] >= 3


def test_a_lucky_run_does_not_displace_a_confirmed_design_but_a_far_better_one_does():
    def best(single):
        return told({0.1: [{"f": f} for f in (0.9, 1, 1.1) * 3], 0.2: [{"f": single}]})

    assert (best(0.75).best["design"]["x"], best(0.75).notices) == (0.1, [])
    assert best(0.3).best["design"]["x"] == 0.2 and "one noisy run" in best(0.3).notices[0]
    assert best(0.75).best["errors"] == {"f": pytest.approx(math.sqrt(0.06 / 8 / 9)), "g": 0}
    assert text.estimate(best(0.75).best, "f") == "1.000 ± 0.029"


def test_a_limit_within_the_noise_is_named_and_a_safer_design_leads():
    edge = [{"f": 1, "g": g} for g in (0.89, 0.99, 1.09)]
    assert "its limit on g" in told({0.1: edge}).notices[0]
    assert told({0.1: edge, 0.2: [{"f": 2, "g": 0.1}]}).best["design"]["x"] == 0.2


def test_the_error_of_a_mean_over_cases_follows_their_weights():
    cases = {"a": {"set": {"load": 1}, "weight": 3}, "b": {"set": {"load": 2}}}
    runs = [{"f": f, "inputs": {"load": load}} for load, f in ((1, 0), (1, 2), (2, 0), (2, 8))]
    assert told({0.1: runs}, cases=cases).best["errors"]["f"] == pytest.approx(math.hypot(0.75 * 1, 0.25 * 4))


def checks(optimizer):
    return sum(record["origin"] == "noise check" for record in optimizer.records)


@pytest.mark.quality
def test_noise_that_was_not_declared_is_noticed_with_one_repeat():
    """The search must first meet a sign of it, which about one study in fifteen does not."""
    optimizers = [finish(STUDY | {"budget": 80} | seed) for seed in ({}, *({"seed": seed} for seed in range(9)))]
    noticed = [optimizer for optimizer in optimizers if checks(optimizer)]
    assert len(noticed) >= 8
    assert all(checks(optimizer) == 1 and optimizer.notices[0] == NOISE_PROVED for optimizer in noticed)
    assert all(len(optimizer.records) == 80 and "repeats" in optimizer.best for optimizer in noticed)
    assert sum(truth(optimizer.best["design"])["g"] <= 1 for optimizer in noticed) >= len(noticed) - 1


@pytest.mark.parametrize("changes", [{"parallel": 4}, {"parallel": 3, "repeatable": True}, {"cases": CASES}])
def test_a_study_goes_on_as_a_noisy_one_with_runs_in_flight(changes):
    optimizers = [finish(STUDY | {"budget": 160, "seed": seed} | changes, slots=4) for seed in range(3)]
    noticed = [optimizer for optimizer in optimizers if NOISE_PROVED in optimizer.notices]
    assert noticed and all(each.best["repeats"] >= 3 and 158 < len(each.records) <= 160 for each in noticed)


def test_two_results_from_elsewhere_warn_of_noise_but_do_not_prove_it():
    optimizer = told({0.1: [{"f": 1}, {"f": 2}]}, noisy=False)
    assert "`noisy: true`" in optimizer.notices[0] and "repeats" not in optimizer.best


def test_noise_is_noticed_where_the_search_lingers_without_contracting():
    def noticed(seed):
        rng = np.random.default_rng(seed)
        study = {"variables": {name: {"min": -5, "max": 5} for name in "abcde"}, "objectives": {"f": "minimize"}}
        optimizer = Optimizer(study | {"budget": 100, "seed": seed})
        while proposal := optimizer.ask():
            optimizer.tell(proposal, {"f": sum((x - 1) ** 2 for x in proposal.design.values()) + rng.normal(0, 0.5)})
        return NOISE_PROVED in optimizer.notices

    assert sum(map(noticed, range(8))) >= 5


@pytest.mark.parametrize(
    ("roughness", "most"),
    [
        (lambda f, x: f, 0),
        (lambda f, x: round(f, 3), 0),
        (lambda f, x: f + (x > 0.45), 0),
        (lambda f, x: f + 0.02 * math.sin(1e9 * f), 1),  # as good as noise, until it is repeated
    ],
)
def test_a_deterministic_simulator_raises_no_alarm(roughness, most):
    optimizer = finish(STUDY | {"budget": 80}, lambda d: truth(d) | {"f": roughness(truth(d)["f"], d["x"])}, 0)
    assert checks(optimizer) <= most and optimizer.notices == []


@pytest.mark.quality
def test_following_many_limits_is_no_sign_of_noise():
    task = cantilever(20)
    studies = (task.study | {"budget": 250, "seed": seed} for seed in (1, 2))
    assert [checks(finish(study, task.simulate, 0)) for study in studies] == [0, 0]


def test_the_choice_keeps_clear_of_a_noisy_yes_or_no_limit():
    rng, optimizer = np.random.default_rng(0), Optimizer(NOISY | {"constraints": {"g": {"max": 0}}})
    while proposal := optimizer.ask():
        f, g = np.array(list(truth(proposal.design).values())) + rng.normal(0, DEVIATION, 2)
        optimizer.tell(proposal, {"f": f, "g": float(g > 1)})
    assert truth(optimizer.best["design"])["g"] < 1 and optimizer.best["repeats"] >= 3


def test_the_repeats_of_a_list_are_averaged_before_its_worst_element_is_taken():
    best = told({0.1: [{"f": 1, "g": [1.2, 0]}, {"f": 1, "g": [0, 1.4]}]}).best
    assert best["feasible"] and (best["outputs"]["g"], best["errors"]["g"]) == pytest.approx((0.7, 0.7))


def test_lists_of_unequal_length_are_averaged_by_their_worst_elements():
    assert told({0.1: [{"f": 1, "g": [0.5, 0]}, {"f": 1, "g": [0, 0.7, 0]}]}).best["outputs"]["g"] == pytest.approx(0.6)


def test_the_misfit_is_that_of_the_mean_curve():
    runs = [{"y": [0, 4]}, {"y": [2, 2]}]
    assert told({0.1: runs}, objectives={"y": {"match": [1, 2]}}).best["outputs"]["misfit"] == pytest.approx(1)


@pytest.mark.parametrize(("crashes", "best", "failures"), [(3, 0.5, 3), (4, 0.2, 0)])
def test_a_design_has_failed_when_most_of_its_runs_have(crashes, best, failures):
    optimizer = told({0.5: [{"f": f} for f in (1, 1.01, 1.02)], 0.2: [{"f": f} for f in (2, 2.01, 2.02)]})
    for _ in range(crashes):
        optimizer.tell({"x": 0.5, "y": 0}, None)
    assert (optimizer.best["design"]["x"], optimizer.best["failures"]) == (best, failures)
    assert ("3 of the best design's 6 runs failed" in str(optimizer.notices)) == bool(failures)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_front_lies_along_its_limit(seed):
    study = NOISY | {"objectives": {"f": "minimize", "h": "minimize"}, "seed": seed}
    front = finish(study, lambda d: {"f": d["x"], "h": d["y"], "g": 2 - d["x"] - d["y"]}).front
    x, y = np.array([list(each["design"].values()) for each in front]).T
    assert len(front) >= 6 and np.ptp(x) > 0.6 and 1 < np.median(x + y) < 1.15 and (x + y).min() > 1 - DEVIATION
