"""The numerics under uncertainty, against answers that are known in closed form."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from evosift import Optimizer
from evosift.coordinator.search.problem.demands import Demands
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.uncertainty.counts import Sample
from evosift.coordinator.search.uncertainty.model import fit
from evosift.coordinator.search.uncertainty.process import Kernel
from evosift.coordinator.search.uncertainty.tables import worked
from evosift.coordinator.search.uncertainty.tails import mixture_sample, quantile
from evosift.coordinator.search.uncertainty.verdicts import Candidate, Jury
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.reduction import Reduced

NORMAL = {"normal": {"mean": 0, "deviation": 1}}
quick = settings(max_examples=15, deadline=None, derandomize=True)


def modelled(simulate, limit, count=40, size=2, width=1.5, seed=0, tests=True, **more):
    """The model of so many runs of `simulate(*inputs)`, which gives the limited output, or None for a crash.

    With `tests`, it also has the runs beside the crashes that are in doubt.
    """
    study = {"variables": dict.fromkeys("abcdef"[:size], NORMAL), "constraints": {"g": {"max": limit}}, "budget": 9}
    study = parse_unevaluated(study | more)
    question, observations = Question(study), []
    normals = width * np.random.default_rng(seed).normal(size=(count, size))
    rows = list(question.scatter.drawn_values(np.empty((count, 0)), normals))
    while rows:
        for values in rows:
            value, key = simulate(*values), b"%d" % len(observations)
            run = question.problem.run(None if value is None else question.reducer.reduce({"g": value}, {}))
            observations.append(question.problem.observe(key, question.space.points(values), [[run]]))
        model = fit(question.problem, question.scatter, Demands.of(study, question.problem), observations)
        rows = []
        while tests and (test := model.crashes.test(map(question.space.points, rows))):
            rows += list(test.values)
    return model


def failures(model):
    """The least, the estimated and the most."""
    value, low, high = 1 - model.probabilities(np.empty(0), [(0,)])[0]
    return high, value, low


@quick
@given(st.integers(0, 1000), st.integers(1, 5), st.integers(0, 2), st.integers(1, 3))
def test_the_gradient_of_a_kernels_cost_agrees_with_differences(seed, axes, ridges, columns):
    rng = np.random.default_rng(seed)
    data = rng.uniform(-0.5, 0.5, (15, axes)), rng.random(15), rng.normal(size=(15, columns))
    numbers = rng.normal(size=5 + axes * (1 + ridges))

    def cost(numbers):
        return Kernel(numbers[: 5 + axes], numbers[5 + axes :].reshape(axes, ridges)).cost(*data)

    expected = optimize.approx_fprime(numbers, lambda each: cost(each)[0], 1e-6)
    assert cost(numbers)[1] == pytest.approx(expected, abs=1e-3)


@quick
@given(st.integers(0, 1000), st.integers(1, 20), st.floats(1, 5))
def test_a_weighted_sample_has_the_right_tail_at_its_anchor_and_opposite_it(seed, size, radius):
    direction = stats.uniform_direction(size).rvs(random_state=seed) if size > 1 else np.ones(1)
    draws, weights = mixture_sample(radius * direction[None], np.ones(1), 8192)
    assert weights @ (draws @ direction > radius) == pytest.approx(stats.norm.sf(radius), rel=0.1)
    assert quantile(-draws @ direction, weights, stats.norm.cdf(radius)) == pytest.approx(radius, abs=0.08)


@pytest.mark.parametrize(
    ("simulate", "limit", "size", "truth"),
    [
        (lambda a, b: a + b, 4.75 * 2**0.5, 2, stats.norm.sf(4.75)),
        (lambda a, b: a * a, 9, 2, 2 * stats.norm.sf(3)),  # it has no slope at the mean, and two tails
        (lambda a, b, c: a * a + b * b + c * c, 20, 3, stats.chi2.sf(20, 3)),  # its tail is all round
        (lambda a, b: 1e6 + np.exp(a / 2), 1e6 + np.e, 2, stats.norm.sf(2)),
        (lambda a, b: a, -1, 2, stats.norm.sf(-1)),
    ],
)
def test_an_interval_is_narrow_and_holds_the_truth(simulate, limit, size, truth):
    least, _, most = failures(modelled(simulate, limit, size=size))
    assert 0.75 * truth < least <= truth <= most < 1.25 * truth


@pytest.mark.parametrize(
    ("simulate", "limit", "truth"),
    [(lambda *x: sum(x), 4.75 * 6**0.5, stats.norm.sf(4.75)), (lambda a, b, *_: a * a + b * b, 24, np.exp(-12))],
)
def test_a_rare_tail_among_six_inputs_is_measured_within_a_tenth(simulate, limit, truth):
    least, _, most = failures(modelled(simulate, limit, count=60, size=6))
    assert 0.9 * truth < least <= truth <= most < 1.1 * truth


@pytest.mark.parametrize("count", [8, 18])
def test_intervals_from_few_runs_include_the_models_error(count):
    def simulate(a, b, c):
        return a + np.sin(1.5 * b) + 0.3 * b * c

    truth = np.mean(simulate(*np.random.default_rng(0).normal(size=(3, 400_000))) > 3)
    found = [failures(modelled(simulate, 3, count=count, size=3, seed=seed)) for seed in range(20)]
    assert sum(least <= truth <= most for least, _, most in found) >= 18


def test_nothing_is_known_of_an_input_that_was_never_varied():
    assert failures(modelled(lambda a, b: a + b, 9, width=np.array([1, 0])))[::2] == (0, 1)


@pytest.mark.parametrize(("tests", "lowest", "highest"), [(True, 0.05, 0.3), (False, 0, 0.5)])
def test_crashes_by_chance_count_as_failures(tests, lowest, highest):
    model = modelled(lambda a, b: None if a * 1e6 % 1 < 0.15 else a + b, 9, count=200, width=1, tests=tests)
    least, _, most = failures(model)
    assert lowest <= least < 0.15 < most < highest


def test_a_crash_that_was_not_tested_may_be_by_chance_and_may_be_beyond_an_edge():
    least, _, most = failures(modelled(lambda a, b: None if a > 2.5 else a + b, 9, count=60, seed=1, tests=False))
    assert least < stats.norm.sf(2.5) and most > 0.05


def test_the_edge_of_the_crashes_is_in_doubt_between_the_runs():
    least, _, most = failures(modelled(lambda a, b: None if a > 1.4 else a + b, 9))
    assert 0.02 < least < stats.norm.sf(1.4) < most < 0.2


def test_jumps_that_look_like_noise_count_as_failures():
    assert failures(modelled(lambda a, b: a + b + 9 * (a * 1e6 % 1 < 0.03), 6, count=200, width=1))[2] > 0.03


def test_sensitivities_are_the_shares_of_the_variance():
    shares = modelled(lambda a, b, c: 2 * a + a * b, 9, size=3).sensitivities(np.empty(0))[0]
    assert shares == pytest.approx([1, 0.2, 0], abs=0.03)


def test_a_lone_input_has_all_of_the_variance():
    assert modelled(lambda a: a * a, 9, size=1).sensitivities(np.empty(0))[0] == pytest.approx([1])


def test_correlated_inputs_whose_effects_cancel_keep_their_order():
    model = modelled(lambda a, b: 0.7 * a - b, 9, correlations=[{"between": ["a", "b"], "value": 0.9}])
    assert model.sensitivities(np.empty(0))[0] == pytest.approx([0.49, 1], abs=0.03)


def test_a_model_that_a_sample_has_shown_to_be_too_hopeful_is_asked_for_more():
    """Its runs show a + b. The sample, which it has not learnt from, says that the limit breaks in 20%."""
    limits = {"g": {"max": 4, "probability": 0.99}}
    study = parse_unevaluated({"variables": dict.fromkeys("ab", NORMAL), "constraints": limits, "budget": 9})
    question, point = Question(study), np.empty(0)
    problem, rows = question.problem, np.vstack([[0, 0], 2 * np.random.default_rng(0).normal(size=(20, 2))])
    runs = [problem.run(question.reducer.reduce({"g": row.sum()}, {})) for row in rows]
    seen = [problem.observe(r.tobytes(), question.space.points(r), [[run]]) for r, run in zip(rows, runs, strict=True)]
    sample = Sample(np.zeros((50, 1)), np.arange(50)[:, None] < 10, np.zeros(50, bool))
    trusting, warned = (
        Jury(problem, question.scatter, Demands.of(study, problem), seen, False, [Candidate(1, point, seen[0], each)])
        for each in (None, sample)
    )
    assert trusting.supports(point, seen[0]) and not warned.supports(point, seen[0])
    assert 1 - warned.model.demands.chances[0].probability == pytest.approx(0.01 * 0.00234 / 0.2, rel=0.1)
    warned.examine(other := Candidate(2, point, seen[1]))
    assert other.violation and other.probabilities["g"].low == 0


def searched(variables, simulate, probability, budget=45, slots=1, **more):
    limits = {"g": {"max": 1, "probability": probability}}
    study = {"variables": variables, "objectives": {"f": "minimize"}, "constraints": limits}
    optimizer, running = Optimizer(study | {"budget": budget, "seed": 0} | more), []
    while not optimizer.finished:
        if len(running) < slots and (proposal := optimizer.ask()):
            running.append(proposal)
        elif running:
            optimizer.tell(running[0], simulate(**running.pop(0).design))
    return optimizer


def area(deviation=None):
    return {"min": 1, "max": 6} | ({"scatter": {"normal": deviation}} if deviation else {})


LOAD = {"normal": {"mean": 2, "deviation": 0.4}}


@pytest.mark.parametrize(("deviation", "probability", "slots"), [(0.1, 0.999999, 1), (1e-4, 0.99, 1), (0.1, 0.9, 100)])
def test_the_search_ends_by_itself_just_inside_the_limit(deviation, probability, slots):
    optimizer = searched({"a": area(deviation)}, lambda a: {"f": a, "g": 3 / a}, probability, slots=slots)
    least = 3 + deviation * stats.norm.ppf(probability)
    assert optimizer.stop_reason == "converged" and optimizer.best["feasible"]
    assert least <= optimizer.best["design"]["a"] <= 1.005 * least


@pytest.mark.parametrize(("size", "measure"), [(1e200, "mean"), (1e-200, {"quantile": 0.9}), (1e30, "deviation")])
def test_outputs_may_have_any_size(size, measure):
    more = {"objectives": {"f": {"minimize": measure}}, "constraints": {"g": {"max": size, "probability": 0.99}}}
    best = searched({"a": area(0.1)}, lambda a: {"f": size * a * a, "g": size * 3 / a}, 0.99, budget=20, **more).best
    assert best["feasible"] and 3.2326 <= best["design"]["a"] <= 3.25
    assert best["distributions"]["f"]["deviation"] / size == pytest.approx(0.648, rel=0.02)
    assert best["distributions"]["g"]["importance"] == [["a", 1]]


@pytest.mark.parametrize("stand_in", [99999, 1e6, 1e20, -1e300])
def test_a_huge_number_among_ordinary_ones_stands_for_a_crash(stand_in):
    least, _, most = failures(modelled(lambda a, b: stand_in if a > 1.4 else a + b, 9))
    assert 0.02 < least < stats.norm.sf(1.4) < most < 0.2


def test_a_rare_loss_in_the_objective_is_no_crash():
    study = {"variables": {"a": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 9}
    problem = Question(parse_unevaluated(study)).problem
    runs = [problem.run(Reduced({"f": value})) for value in (1, 2, 3, 1e6, 1e20)]
    designs = [problem.observe(b"%d" % n, np.zeros(1), [[run]]) for n, run in enumerate(runs)]
    assert worked(problem, designs).tolist() == [True, True, True, True, False]


def test_a_huge_number_in_a_case_without_that_limit_is_no_crash():
    study = {"variables": {"a": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 9}
    study |= {
        "cases": {"A": {"set": {"k": 0}}, "B": {"set": {"k": 1}}},
        "constraints": {"g": {"max": 1, "cases": ["A"]}},
    }
    problem = Question(parse_unevaluated(study)).problem
    pairs = (0.5, 0.5), (2, 1e20), (1e20, 0.5)
    runs = [[[problem.run(Reduced({"f": 1, "g": g}))] for g in pair] for pair in pairs]
    designs = [problem.observe(b"%d" % n, np.zeros(1), own) for n, own in enumerate(runs)]
    assert worked(problem, designs).tolist() == [True, True, False]


def test_a_huge_number_on_the_safe_side_of_a_limit_is_no_crash():
    assert failures(modelled(lambda a, b: -1e6 if a < -1.4 else a + b, 9))[0] < 0.01


@pytest.mark.parametrize("answer", [{"g": 1e6}, {"f": 1e20}])
def test_a_stand_in_steers_the_search_as_a_crash_does(answer):
    def best(gives_up):
        def simulate(a, load):
            outputs = {"f": a, "g": load / a}
            return gives_up and outputs | gives_up if load > 1.2 * a else outputs

        return searched({"a": area(), "load": LOAD}, simulate, 0.99, budget=20).best

    found = best(answer)
    assert found["feasible"] and found["design"] == best(None)["design"]


def test_an_input_that_is_harmless_at_its_mean_moves_the_optimum():
    best = searched({"a": area(), "e": NORMAL}, lambda a, e: {"f": a, "g": (2 + 0.2 * e * e) / a}, 0.9973).best
    assert best["feasible"] and 3.8 <= best["design"]["a"] <= 3.8 * 1.015


def test_a_design_keeps_its_distance_from_crashes():
    def simulate(a, load):
        return None if load > a else {"f": a, "g": load / a / 2}

    best = searched({"a": area(), "load": LOAD}, simulate, 0.99).best
    assert best["feasible"] and 2.93 <= best["design"]["a"] <= 3


@pytest.mark.parametrize(("least", "probability"), [(1.25, 0.99), (0.85, 0.999)])
def test_crashes_on_the_safe_side_of_an_input_are_found(least, probability):
    def simulate(a, load):
        return None if load < least else {"f": a, "g": load / a}

    assert not searched({"a": area(), "load": LOAD}, simulate, probability, budget=25).best["feasible"]


def test_one_crash_by_chance_is_not_taken_for_an_edge():
    numbers = itertools.count(1)
    optimizer = searched(
        {"a": area(0.1)}, lambda a: None if next(numbers) == 2 else {"f": a, "g": 3 / a}, 0.99, budget=20
    )
    assert not optimizer.best["feasible"] and optimizer.best["probabilities"]["g"]["low"] < 0.9


def test_a_front_is_filled_between_its_ends():
    objectives = {"f": "minimize", "g": {"minimize": {"quantile": 0.9}}}
    front = searched({"a": area(), "load": LOAD}, lambda a, load: {"f": a, "g": load / a}, 0.9, objectives=objectives)
    areas = np.sort([each["design"]["a"] for each in front.front])
    assert 2.512 <= areas[0] <= 2.55 and areas[-1] > 5.9 and np.diff(areas).max() < 0.6


@pytest.mark.quality
def test_the_end_of_a_front_is_not_needlessly_bad_in_the_other_objective():
    def simulate(a, b, load):
        return {"f": a, "h": 1 / a + (b - 3) ** 2 / 9, "g": load / a}

    variables, objectives = {"a": area(), "b": area(), "load": LOAD}, {"f": "minimize", "h": "minimize"}
    fronts = (searched(variables, simulate, 0.9, objectives=objectives, seed=seed).front for seed in range(4))
    assert np.mean([max(abs(each["design"]["b"] - 3) for each in front) for front in fronts]) < 0.6


def test_a_papers_method_gives_more_of_a_front_than_its_ends():
    more = {"objectives": {"f": "minimize", "h": "minimize"}, "algorithm": "ea"}
    optimizer = searched({"a": area(0.1)}, lambda a: {"f": a, "h": 1 / a, "g": 2 / a}, 0.9, budget=60, **more)
    areas = sorted(each["design"]["a"] for each in optimizer.front)
    assert areas[0] < 2.5 and areas[-1] > 5.5 and np.diff(areas).max() < 2.5


def test_a_papers_method_stops_at_its_target():
    budget = {"evaluations": 100, "target": 4}
    runs = []
    searched({"a": area(0.1)}, lambda a: runs.append(a) or {"f": a, "g": 3 / a}, 0.9, budget=budget, algorithm="pso")
    assert len(runs) < 50


def test_a_search_ends_when_noise_keeps_its_runs_from_teaching_more():
    def simulate(a, load):
        return {"f": a, "g": load / a + 0.6 * np.sin(1e6 * load)}

    assert searched({"a": area(), "load": LOAD}, simulate, 0.9, budget=200).stop_reason == "converged"


def test_an_input_that_no_design_uses_need_not_be_varied():
    rib = {"value": 1, "scatter": {"normal": 0.1}, "when": {"kind": "b"}}
    variables = {"a": area(0.1), "kind": {"value": "a"}, "rib": rib}
    assert searched(variables, lambda a, **_: {"f": a, "g": 3 / a}, 0.99).best["feasible"]


def test_a_design_whose_outputs_never_change_is_run_nominally():
    assert searched({"a": area(0.1)}, lambda a: {"f": 1, "g": 0}, 0.99).best["feasible"]
