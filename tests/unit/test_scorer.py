from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

import evosift
from evosift.coordinator.search.problem.scorer import Scorer
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.evaluation import Evaluation

STUDY = {
    "variables": {"x": {"min": 0, "max": 3}},
    "objectives": {"drag": "minimize"},
    "constraints": {"stress": {"min": -5, "max": 5}, "lift": {"min": 1}},
    "budget": 60,
}
CASES = STUDY | {
    "cases": {"cruise": {"set": {"alpha": 2}, "weight": 3}, "climb": {"set": {"alpha": 8}}},
    "constraints": {"stress": {"min": -5, "max": 5}, "lift": {"min": 1, "cases": ["climb"]}},
}


def run(number, x, drag, stress=0.0, lift=2.0, **settings):
    return Evaluation(number, {"x": x, **settings}, "done", {"drag": drag, "stress": stress, "lift": lift})


def scored(study, runs):
    scorer = Scorer(parse_unevaluated(study))
    return scorer.score(runs), scorer.leaders


def test_the_same_runs_answer_another_question():
    runs = [run(1, 1.0, 4.0, stress=1), run(2, 2.0, 3.0, stress=6), run(3, 2.5, 3.5, stress=2)]
    assert scored(STUDY, runs)[1] == [3]
    assert scored(STUDY | {"constraints": {}}, runs)[1] == [2]
    scores, leaders = scored(STUDY | {"variables": {"x": {"min": 0, "max": 2}}}, runs)
    assert leaders == [1] and [scores[n].violation for n in (1, 2, 3)] == [0, 1, 0.5]


def test_a_design_outside_the_bounds_never_leads():
    scores, leaders = scored(STUDY, [run(1, 3.001, 0.0), run(2, 1.0, 9.0, stress=50)])
    assert leaders == [2] and scores[1].violation > 0


def test_cases_combine_by_weight_and_by_the_worst():
    cruise, climb = run(1, 1.0, 2.0, stress=-4.5, lift=0.0, alpha=2), run(2, 1.0, 6.0, stress=3.0, lift=1.5, alpha=8)
    scores, leaders = scored(CASES, [cruise])
    assert leaders == [] and scores[1].objectives is None
    scores, leaders = scored(CASES, [cruise, climb])
    assert leaders == [1] and (scores[1].leader, scores[2].leader) == (True, False)
    outputs = {"drag": 3.0, "stress": -4.5, "lift": 1.5}
    assert scores[1].combined == {
        "design": {"x": 1.0},
        "outputs": outputs,
        "runs": [1, 2],
        "cases": {"cruise": {"number": 1, "outputs": cruise.outputs}, "climb": {"number": 2, "outputs": climb.outputs}},
        "governing": {"stress": "cruise", "lift": "climb"},
    }


def test_a_repeat_can_cost_a_lucky_design_its_lead():
    scores, leaders = scored(STUDY | {"noisy": True}, [run(1, 1.0, 1.0), run(2, 2.0, 2.0), run(3, 1.0, 5.0)])
    assert leaders == [2] and [scores[n].leader for n in (1, 2, 3)] == [False, True, False]
    assert scores[1].objectives == scores[3].objectives == [3.0]


SMALL = st.integers(0, 3)


@given(st.lists(st.tuples(SMALL, SMALL, st.integers(3, 7), SMALL, st.sampled_from([2, 8])), max_size=14), st.randoms())
@pytest.mark.parametrize("study", [STUDY, CASES, CASES | {"noisy": True}])
@pytest.mark.parametrize("objectives", [{"drag": "minimize"}, {"drag": "minimize", "lift": "maximize"}])
def test_scores_do_not_depend_on_the_order_of_the_runs(study, objectives, rows, random):
    study = study | {"objectives": objectives}
    runs = [run(number, *map(float, row[:4]), alpha=row[4]) for number, row in enumerate(rows, 1)]
    scores, leaders = scored(study, runs)
    assert {number for number, score in scores.items() if score.leader} == set(leaders)
    random.shuffle(runs)
    scorer, cache = Scorer(parse_unevaluated(study)), {}
    for each in runs:
        cache |= scorer.score([each])
    assert cache == scores


def wing(design):
    x, alpha = design["x"], design["alpha"]
    return {"drag": (x - alpha / 4) ** 2, "stress": x, "lift": x * alpha / 9}


@pytest.mark.parametrize(("algorithm", "spared"), [("auto", 4), ("cma-es", 0)])
def test_each_case_is_a_run_and_no_design_is_left_half_run(algorithm, spared):
    """Only `auto`'s initial design, of `spared` designs, may be run in fewer cases."""
    optimizer = evosift.Optimizer(CASES | {"budget": 121, "algorithm": algorithm})
    while not optimizer.finished:
        out = list(filter(None, (optimizer.ask() for _ in range(3))))
        for proposal in reversed(out):
            optimizer.tell(proposal, wing(proposal.design))
    runs = [(record["design"]["x"], record["case"]) for record in optimizer.records]
    counts = list(Counter(x for x, _ in runs).values())
    assert len(set(runs)) == len(runs) >= 120 and set(counts[spared:]) == {2}
    assert optimizer.best["design"] == {"x": pytest.approx(9 / 8, abs=0.02)}  # where the lift in climb is just enough


def test_a_design_that_failed_in_one_case_is_not_run_in_the_others():
    optimizer = evosift.Optimizer(CASES | {"budget": 30, "algorithm": "random"})
    while proposal := optimizer.ask():
        optimizer.tell(proposal, None if proposal.design["x"] > 2 else wing(proposal.design))
    failed = [record for record in optimizer.records if record["state"] == "failed"]
    assert failed and {record["case"] for record in failed} == {"cruise"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cases": {"a": {"set": {"x": 1}}}}, "cases.a.set.x: this is a free variable"),
        ({"cases": {"a": {"set": {"u": 1}}, "b": {}}}, 'cases.b.set: "u" is missing, which a sets'),
        ({"cases": {"a": {"set": {"u": 1}}, "b": {"set": {"u": 1.0}}}}, "cases.b.set: is the same as a's"),
        ({"cases": {"a": {"weight": 0}}}, "cases: every weight is 0"),
        ({"constraints": {"lift": {"min": 1, "cases": ["clim"]}}}, 'is not a case; did you mean "climb"'),
        ({"constraints": {"c": {"expression": "alpah", "max": 1}}}, "constraints.c.expression: .*did you mean .alpha"),
        ({"budget": 1}, "budget.evaluations: counts runs, and one design takes 2"),
    ],
)
def test_faulty_cases_are_refused(change, message):
    with pytest.raises(evosift.InputError, match=message):
        parse_unevaluated(CASES | {"constraints": {}} | change)


@pytest.mark.parametrize(
    ("objective", "value"), [({"minimize": "worst"}, 6.0), ({"maximize": "worst"}, 2.0), ({"minimize": "mean"}, 3.0)]
)
def test_an_objective_may_take_the_worst_case(objective, value):
    runs = [run(1, 1.0, 2.0, alpha=2), run(2, 1.0, 6.0, alpha=8)]
    scores, _ = scored(CASES | {"objectives": {"drag": objective}}, runs)
    assert scores[1].objectives == [value] and scores[1].combined["outputs"]["drag"] == value


@pytest.mark.parametrize(
    ("limit", "value", "feasible"),
    [
        ({"max": 0.3}, 0.2 + 0.1, True),
        ({"min": -0.3}, -0.2 - 0.1, True),
        ({"max": 0.3}, 0.3 + 1e-14, False),
        ({"equals": 2e-12}, 1e-13, False),
        ({"equals": 2e-12}, 2.0001e-12, True),
        ({"equals": -2e9}, -2.0001e9, True),
        ({"equals": 0}, 9e-5, True),
        ({"equals": 2e9, "tolerance": 1e-4}, 2e9 + 1, False),
    ],
)
def test_a_limit_is_judged_by_its_own_size(limit, value, feasible):
    study = STUDY | {"constraints": {"stress": limit}}
    assert (scored(study, [run(1, 1.0, 1.0, stress=value)])[0][1].violation == 0) == feasible
    assert (parse_unevaluated(study).constraints["stress"].margin(value) >= 0) == feasible


@pytest.mark.parametrize(
    ("expression", "most", "feasible"),
    [
        ("a + b", 0.3, True),
        ("a + b - 0.3", 0, True),
        ("1e6 * (a + b - c)", 0, True),
        ("max(diff(h))", 0.1, True),
        ("a + b - 0.29999999999999", 0, False),
        ("1e-15 * (a + b)", 2e-16, False),
    ],
)
def test_rounding_does_not_break_a_cheap_constraint(expression, most, feasible):
    variables = {name: {"min": 0, "max": 20} for name in "abc"} | {"h": {"min": 0, "max": 20, "size": 2}}
    study = STUDY | {"variables": variables, "constraints": {"sum": {"expression": expression, "max": most}}}
    design = {"a": 0.2, "b": 0.1, "c": 0.3, "h": [10.2, 10.3]}
    assert (scored(study, [Evaluation(1, design, "done", {"drag": 1})])[1] == [1]) == feasible


def test_a_sample_fails_on_any_output_that_is_not_finite():
    optimizer = evosift.Optimizer({"variables": STUDY["variables"], "algorithm": "lhs", "budget": 6})
    while proposal := optimizer.ask():
        optimizer.tell(proposal, {"y": float("nan") if proposal.design["x"] > 2 else 1, "note": None})
    assert Counter(record["state"] for record in optimizer.records) == {"done": 4, "failed": 2}
