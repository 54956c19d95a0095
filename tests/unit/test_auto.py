"""`auto` and `cma-es` on whole studies: the usual ones, and the awkward ones."""

import math

import numpy as np
import pytest

from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators import problems
from evosift.evaluators.problems.problem import box
from evosift.models.outcome import Outcome
from tests.support.searching import solve

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("algorithm", ["auto", "cma-es"])


def study(variables, budget, **rest):
    variables = box([(-1, 1)] * variables) if isinstance(variables, int) else variables
    return {"variables": variables, "objectives": {"f": "minimize"}, "budget": budget, **rest}


def vector(design):
    return np.array(list(design.values()), dtype=float)


def bowl(design):
    return {"f": float(((vector(design) - 0.3) ** 2).sum())}


def best(search):
    leader = search.context.archive.best
    assert leader.feasible[0]
    return leader.objectives[0, 0]


def overlapped(data, simulate, slots):
    """Keeps `slots` designs in flight, and finishes them in a shuffled order. Gives the search and its proposals."""
    search, rng, flying, proposals = Search(parse_unevaluated(data)), np.random.default_rng(0), [], []
    while not search.finished:
        while len(flying) < slots and search.stop_reason is None:
            flying.append(search.ask())
            assert flying[-1] is not None, "a slot was left idle"
            proposals.append(flying[-1])
        proposal = flying.pop(rng.integers(len(flying)))
        outcome = Outcome.of(simulate(proposal.design), search.study.required_outputs)
        search.tell(proposal.number, None if outcome.failed else outcome.outputs)
    return search, proposals


@pytest.mark.parametrize(
    ("name", "budget"),
    [
        ("three-bar-truss", 20),
        ("welded-beam", 45),
        ("speed-reducer", 55),
        ("g05", 60),
        ("g10", 150),
        ("pressure-vessel", 200),
        ("process-selection", 100),
    ],
)
def test_constrained_problems_are_solved_in_few_evaluations(name, budget):
    target = problems.lookup(name).best_known * (1 + 1e-4)
    data = {"evaluator": {"problem": name}, "budget": {"evaluations": budget, "target": target}}
    assert sum(solve(data | {"seed": seed})[0].stop_reason == "target reached" for seed in (1, 2, 3)) >= 2


def test_a_rotated_narrow_valley_is_followed():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]

    def valley(design):
        z = turn @ (vector(design) - 0.3)
        return {"f": float(np.logspace(0, 6, 4) @ (z**2 + z**4))}

    assert best(solve(study(4, {"evaluations": 300, "target": 1e-9}), valley)[0]) <= 1e-9


def test_badly_scaled_variables_that_act_on_their_own_are_solved_quickly():
    def wobbly(design):
        z = vector(design) - 0.3
        return {"f": float(np.logspace(0, 5, 8) @ (z**2 * (1 + 0.15 * np.sin(7 * np.log(np.abs(z) + 1e-30)))))}

    assert np.median([best(solve(study(8, 150, seed=seed), wobbly)[0]) for seed in range(3)]) < 1e-5


def test_a_deeper_basin_is_found_after_the_first_is_spent():
    def basins(design):
        x = vector(design)
        return {"f": min((x**2).sum(), 3 * ((x - 0.75) ** 2).sum() - 0.2)}

    data = study(2, {"evaluations": 250, "target": -0.1999}, start={"x1": 0.01, "x2": 0})
    assert best(solve(data, basins)[0]) <= -0.1999


def test_an_optimum_on_the_bounds_is_hit_exactly():
    search, _ = solve(study(5, 25), lambda design: {"f": float(vector(design) @ [1, -2, 3, -4, 5])})
    assert best(search) == -15


def test_choices_integers_and_reals_together():
    variables = {
        "alloy": {"choices": list("abcde")},
        "ribs": {"min": 1, "max": 30, "type": "integer"},
        "gap": {"min": 1e-4, "max": 1, "scale": "log"},
    }

    def part(design):
        offset = {"a": 3, "b": 1, "c": 4, "d": 0, "e": 2}[design["alloy"]]
        return {"f": offset + (design["ribs"] - 20 - offset) ** 2 / 20 + (math.log10(design["gap"]) + 2) ** 2}

    assert best(solve(study(variables, {"evaluations": 120, "target": 1e-4}), part)[0]) <= 1e-4


@pytest.mark.parametrize("variable", [{"min": 0, "max": 9, "type": "integer"}, {"choices": [4, 9, 0, 7, 1, 5]}])
def test_a_space_with_no_real_variable(variable):
    data = study(dict.fromkeys("abcdef", variable), {"evaluations": 200, "target": 0})
    assert best(solve(data, lambda design: {"f": float(np.abs(vector(design) - 7).sum())})[0]) == 0


def test_it_follows_the_edge_of_a_region_that_fails():
    def cliff(design):
        return None if vector(design).sum() > 0.6 else bowl(design)

    assert best(solve(study(4, {"evaluations": 150, "target": 0.092}), cliff)[0]) <= 0.092  # the least is 0.09


def test_it_steers_away_from_a_region_that_fails():
    _, history = solve(study(3, 200), lambda design: None if design["x1"] < 0 else bowl(design))
    assert sum(outputs is None for _, outputs in history) < 40  # half of all designs fail


@pytest.mark.parametrize("seed", range(12))
def test_failures_at_random_do_not_stop_it(seed):
    rng, data = np.random.default_rng(seed), study(4, 80, seed=seed)
    assert best(solve(data, lambda design: None if rng.random() < 0.3 else bowl(design))[0]) < 1e-8


@pytest.mark.quality
def test_a_round_bowl_of_many_variables_is_not_stretched_by_chance():
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((16, 16)))[0]

    def simulate(design):
        squared = float(np.linspace(1, 3, 16) @ ((vector(design) - 0.3) @ axes) ** 2)
        return {"f": squared + 0.1 * squared**2}

    assert np.median([best(solve(study(16, 70, seed=seed), simulate)[0]) for seed in range(7)]) < 0.02


@pytest.mark.quality
def test_noise_is_averaged_out():
    """One run is off by 0.067 in the median, so a model that passed through the runs could not do as well."""

    def error_and_truth(seed):
        rng, data = np.random.default_rng(seed), study(4, 200, noisy=True, seed=seed)
        _, proposals = overlapped(data, lambda design: {"f": bowl(design)["f"] + rng.normal(0, 0.1)}, slots=1)
        last = [proposal for proposal in proposals[-60:] if proposal.predicted]
        truths = np.array([bowl(proposal.design)["f"] for proposal in last])
        return np.median(np.abs([proposal.predicted["f"] for proposal in last] - truths)), np.median(truths)

    error, truth = np.median([error_and_truth(seed) for seed in range(7)], axis=0)
    assert error < 0.05 and truth < 0.06


@pytest.mark.parametrize("limit", [{"max": 0.6}, {"equals": 0.6}])
def test_a_cheap_constraint_is_followed_and_never_paid_for(limit):
    data = study(4, 50, constraints={"sum": {"expression": "x1 + x2 + x3 + x4", **limit}})
    search, history = solve(data, bowl)
    assert best(search) == pytest.approx(0.09, abs=1e-4)
    assert len(history) == 50
    assert max(vector(design).sum() for design, _ in history) <= 0.6001


def test_warm_rows_outside_the_bounds_train_the_model():
    search, rng = Search(parse_unevaluated(study(3, 8))), np.random.default_rng(0)
    for values in rng.uniform(1.01, 3, (30, 3)) * rng.choice([-1, 1], (30, 3)):
        design = dict(zip(search.context.space.names, values.tolist(), strict=True))
        search.warm(design, bowl(design))
    while proposal := search.ask():
        search.tell(proposal.number, bowl(proposal.design))
    assert best(search) < 1e-4


def test_proposals_say_where_they_came_from_and_what_was_expected():
    _, proposals = overlapped(study(3, 30), bowl, slots=1)
    steps = [proposal for proposal in proposals if proposal.origin == "descent"]
    assert proposals[0].origin == "spread"
    assert steps[-1].predicted["f"] == pytest.approx(bowl(steps[-1].design)["f"], abs=1e-4)


@pytest.mark.parametrize(("slots", "budget"), [(2, 45), (8, 100)])
@pytest.mark.quality
def test_probes_in_flight_do_not_keep_a_search_from_contracting(slots, budget):
    """At a vertex the last steps are far shorter than the radius, and none is taken until that has shrunk.

    Over nine searches in ten get there in time, and only half if they wait for their probes.
    """
    problem, data = problems.lookup("g04"), {"evaluator": {"problem": "g04"}, "budget": budget}
    found = [best(overlapped(data | {"seed": seed}, problem.outputs, slots)[0]) for seed in range(14)]
    assert sum(value == pytest.approx(problem.best_known, rel=1e-7) for value in found) >= 10


@pytest.mark.parametrize(("slots", "budget"), [(8, 100), (256, 600)])
def test_no_slot_waits_and_a_replay_proposes_the_same(slots, budget):
    problem = problems.lookup("speed-reducer")
    data = {"evaluator": {"problem": "speed-reducer"}, "budget": budget}
    (search, proposals), (_, again) = (overlapped(data, problem.outputs, slots) for _ in range(2))
    assert proposals == again
    assert len({tuple(proposal.design.values()) for proposal in proposals}) == budget
    assert best(search) == pytest.approx(problem.best_known, rel=1e-4)


AWKWARD = {
    "one variable": (study(1, 80), bowl),
    "five evaluations": (study(10, 5), bowl),
    "flat": (study(3, 80), lambda design: {"f": 1.0}),
    "stairs": (study(3, 80), lambda design: {"f": float(np.floor(3 * vector(design)).sum())}),
    "all fail": (study(3, 80), lambda design: None),
    "nearly all fail": (study(3, 80), lambda design: bowl(design) if design["x1"] > 0.9 else None),
    "never feasible": (study(3, 80, constraints={"g": {"max": -1}}), lambda d: bowl(d) | {"g": d["x1"] ** 2}),
    "constant constraint": (study(3, 80, constraints={"g": {"equals": 2}}), lambda d: bowl(d) | {"g": 1.0}),
    "huge": (
        study(3, 80, constraints={"g": {"max": 0}}),
        lambda d: {"f": 1e300 * d["x1"], "g": 1e300 if d["x2"] > 0 else -1e-300},
    ),
    "huge in places": (study(3, 80), lambda design: {"f": 1e300} if design["x1"] > 0.4 else bowl(design)),
    "tiny": (study(3, 80), lambda design: {"f": 1e-300 * bowl(design)["f"]}),
    "undefined cheap constraint": (study(3, 40, constraints={"c": {"expression": "log(x1)", "max": -2}}), bowl),
    "cheap constraint on integers": (
        study(box([(0, 20)] * 4, [1, 2, 3, 4]), 30, constraints={"c": {"expression": "x1+x2+x3+x4", "equals": 9}}),
        bowl,
    ),
    "many choices": (study({"a": {"choices": list(range(1000))}, "b": {"min": 0, "max": 1}}, 80), bowl),
    "wide integers": (study(box([(-(2**52), 2**52), (1, 10**6)], [1, 2]), 100), bowl),
    "noisy switches": (study(box([(0, 1)] * 2, [1, 2]), 60, noisy=True), bowl),
    "150 variables": (study(150, 50), bowl),
    "2,000 variables": (study(2000, 70), bowl),
}


@both
@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_study_spends_its_budget(case, algorithm):
    data, simulate = AWKWARD[case]
    search, history = solve(data | {"algorithm": algorithm}, simulate)
    assert (search.stop_reason, len(history)) == ("budget spent", data["budget"])


@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_study_keeps_its_slots_busy(case):
    data, simulate = AWKWARD[case]
    assert len(overlapped(data, simulate, slots=7)[1]) == data["budget"]


@both
def test_a_small_space_is_exhausted(algorithm):
    search, history = solve(study(box([(0, 3)] * 3, [1, 2, 3]), 100, algorithm=algorithm), bowl)
    assert (search.stop_reason, len(history)) == ("space exhausted", 64)


@pytest.mark.parametrize("stand_in", [1e20, 1e300])
def test_a_huge_stand_in_steers_the_search_as_a_crash_does(stand_in):
    def designs(answer):
        data = study(3, 40, start={"x1": -0.2, "x2": 0, "x3": 0})
        _, history = solve(data, lambda design: answer if vector(design).sum() > 0.3 else bowl(design))
        return [design for design, _ in history]

    assert designs({"f": stand_in}) == designs(None)


def test_an_output_that_is_huge_by_its_unit_is_modelled():
    assert best(solve(study(3, 30), lambda design: {"f": 1e20 * (1 + bowl(design)["f"])})[0]) < 1.000001e20


def test_with_many_active_limits_the_best_feasible_design_keeps_up():
    def beam(design):
        width, height = vector(design).reshape(2, -1)
        shares = [*np.linspace(1, 0.3, 6) / (width * height**2), *height / width / 2]
        return {"f": width @ height, **{f"g{index}": share for index, share in enumerate(shares)}}

    limits, variables = {f"g{index}": {"max": 1} for index in range(12)}, box([(0.2, 2)] * 12)
    search, _ = solve(study(variables, 60, constraints=limits, start=dict.fromkeys(variables, 1.5)), beam)
    assert best(search) < 1.02 * (2 * (np.linspace(1, 0.3, 6) / 4) ** (2 / 3)).sum()
