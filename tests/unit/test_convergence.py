import numpy as np
import pytest

from evosift import InputError, Optimizer
from evosift.coordinator.search.loop.context import new_context
from evosift.coordinator.search.loop.convergence import Convergence
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators import problems

PLANE = {"variables": {"x": {"min": -2, "max": 2}, "y": {"min": -2, "max": 2}}, "objectives": {"f": "minimize"}}


def bowl(design, least=1.0):
    return {"f": least + (design["x"] - 0.3) ** 2 + 3 * (design["y"] + 0.5) ** 2}


def finish(study, simulate, evaluations=300, tolerance=1e-3, slots=1):
    optimizer = Optimizer(study | {"budget": {"evaluations": evaluations, "tolerance": tolerance}})
    while not optimizer.finished:
        for proposal in [proposal for _ in range(slots) if (proposal := optimizer.ask())]:
            optimizer.tell(proposal, simulate(proposal.design))
    return optimizer


def settles_after(results, **study):
    """How many of these outputs it takes, from an algorithm that predicts nothing."""
    context = new_context(parse_unevaluated(PLANE | {"budget": 1} | study))
    convergence = Convergence(context)
    convergence.set_tolerance(1e-3)
    for count, outputs in enumerate(results, 1):
        context.archive.add(context.problem.measured(np.zeros((1, 2)), outputs))
        convergence.update()
        if convergence.settled:
            return count
    return None


@pytest.mark.parametrize("slots", [1, 6])
def test_a_constrained_study_ends_early_within_its_tolerance(slots):
    beam = problems.lookup("welded-beam")
    study = {"variables": beam.variables, "objectives": beam.objectives, "constraints": beam.constraints}
    optimizer = finish(study, beam.outputs, slots=slots)
    assert optimizer.stop_reason == "converged" and len(optimizer.records) < 250
    assert optimizer.best["feasible"] and optimizer.best["outputs"]["f"] < 1.001 * beam.best_known


def test_an_objective_whose_best_is_zero_converges():
    optimizer = finish(PLANE, lambda design: bowl(design, 0))
    assert optimizer.stop_reason == "converged" and optimizer.best["outputs"]["f"] < 1e-7


def test_no_step_is_taken_for_a_gain_far_below_the_tolerance():
    truss = problems.lookup("three-bar-truss")
    study = {"variables": truss.variables, "objectives": truss.objectives, "constraints": truss.constraints}

    def polishing(tolerance):
        records = finish(study, truss.outputs, 25, tolerance).records
        return sum(abs(each["outputs"]["f"] / truss.best_known - 1) < 1e-4 for each in records if each["outputs"])

    assert polishing(1e-2) < 2 <= polishing(None)


def test_without_a_tolerance_it_goes_on_and_says_that_it_has_settled():
    assert not finish(PLANE, bowl, 8, None).outlook["settled"]
    optimizer = finish(PLANE, bowl, 100, None)
    assert (optimizer.stop_reason, optimizer.outlook["settled"]) == ("budget spent", True)


def test_cases_a_fit_and_fidelities_converge():
    cases = {"cases": {"low": {"set": {"load": 1}}, "high": {"set": {"load": 2}}}, "constraints": {"g": {"min": 0}}}
    optimizer = finish(PLANE | cases, lambda d: bowl(d) | {"g": d["x"] - 0.25 * d["load"]})
    assert optimizer.stop_reason == "converged" and optimizer.best["outputs"]["f"] == pytest.approx(1.04, rel=1e-3)

    levels = {"fidelities": {"coarse": {"set": {"h": 1}, "cost": 0.1}, "fine": {"set": {"h": 0}}}}
    optimizer = finish(PLANE | levels, lambda d: {"f": bowl(d)["f"] + 0.2 * d["h"] * d["x"]})
    assert optimizer.stop_reason == "converged" and optimizer.best["outputs"]["f"] < 1.001

    times = np.linspace(0, 1, 12)
    measured = 1.2 * np.exp(-0.7 * times) + np.random.default_rng(0).normal(0, 0.01, 12)
    study = PLANE | {"objectives": {"curve": {"match": measured.tolist()}}}
    optimizer = finish(study, lambda d: {"curve": (d["x"] * np.exp(d["y"] * times)).tolist()})
    assert optimizer.stop_reason == "converged" and optimizer.fit["notes"] == []
    assert optimizer.fit["parameters"]["y"]["low"] < -0.7 < optimizer.fit["parameters"]["y"]["high"]


@pytest.mark.parametrize("algorithm", ["cma-es", "de"])
def test_other_algorithms_converge_later(algorithm):
    optimizer = finish(PLANE | {"algorithm": algorithm}, bowl, 20_000)
    assert optimizer.stop_reason == "converged" and optimizer.best["outputs"]["f"] < 1.002


def test_small_gains_add_up_and_a_stand_in_sets_no_scale():
    assert settles_after([{"f": 1 - 1e-6 * count} for count in range(100)]) == 61
    assert settles_after([{"f": 1 - 1e-4 * count} for count in range(300)]) is None
    assert settles_after([{"f": 1e20}] * 9 + [{"f": 1 - 1e-4 * count} for count in range(300)]) is None


def test_it_does_not_settle_with_no_feasible_design_or_while_a_better_one_is_neared():
    limited = {"constraints": {"g": {"max": 0}}}
    assert settles_after([{"f": 1, "g": 1}] * 100, **limited) is None
    start = [{"f": 2, "g": -1}]
    assert settles_after(start + [{"f": 1, "g": 0.8**count} for count in range(100)], **limited) is None
    assert settles_after(start + [{"f": 1, "g": 1 + count} for count in range(100)], **limited) == 61


def test_a_front_settles_when_new_designs_lie_within_the_tolerance_of_old_ones():
    two = {"objectives": {"f": "minimize", "h": "minimize"}}
    assert settles_after([{"f": 1 + x, "h": 2 - x} for x in np.linspace(0, 1, 100)], **two) is None
    assert settles_after([{"f": 1 + x, "h": 2 - x} for x in np.linspace(0, 1e-3, 100)], **two) == 61


@pytest.mark.parametrize(("tolerance", "algorithm"), [(0, "auto"), (1, "auto"), ("tight", "auto"), (0.1, "lhs")])
def test_a_bad_tolerance_is_refused(tolerance, algorithm):
    with pytest.raises(InputError, match=r"budget\.tolerance"):
        Optimizer(PLANE | {"algorithm": algorithm, "budget": {"evaluations": 9, "tolerance": tolerance}})
