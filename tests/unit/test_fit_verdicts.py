"""What a fit's summary says of parameters that the data determines only in part."""

import numpy as np
import pytest

from evosift.coordinator.search.confidence import describe_fit
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from tests.unit.test_calibration import DECAY, NOISE, T, fitted

WIDE = {"min": 0.5, "max": 5}


@pytest.mark.parametrize("seed", range(8))
def test_a_fit_is_still_described_when_its_best_design_was_run_again(seed):
    """As in a check for noise. The repeat's point comes from its values, and may differ in its last bit."""
    study = {"variables": DECAY, "objectives": {"y": {"match": 3 * np.exp(-2 * T) + NOISE}}, "budget": 14, "seed": seed}
    search = Search(parse_unevaluated(study))

    def run(proposal):
        search.tell(proposal.number, {"y": (proposal.design["a"] * np.exp(-proposal.design["k"] * T)).tolist()})

    for proposal in iter(search.ask, None):
        run(proposal)
    values = search.context.space.values(search.context.archive.best.points[0])
    before = describe_fit(search.context, values)
    run(search.request(dict(zip(DECAY, values.tolist(), strict=True)), "noise check", again=True))
    assert describe_fit(search.context, values)["deviation"] == pytest.approx(before["deviation"])


def test_three_parameters_that_act_as_one_are_named_together():
    variables = DECAY | {"b": WIDE, "c": WIDE}
    fit = fitted(variables, 3 * np.exp(-2 * T) + NOISE, lambda a, k, b, c: a * b / c * np.exp(-k * T), 60).fit
    assert fit["indistinguishable"] == [["a", "b", "c"]] and fit["parameters"]["k"]["error"]


@pytest.mark.parametrize("seed", range(4))
def test_a_parameter_with_a_small_effect_has_an_interval_if_the_data_is_exact_enough(seed):
    """The misfit falls by decades in a step, which must not be taken for a jump."""

    def model(a, k, b):
        return a * np.exp(-k * T) + 0.003 * b * np.sin(9 * T)

    fit = fitted(DECAY | {"b": WIDE}, model(3, 2, 2) + NOISE / 100, model, 40, seed=seed).fit
    assert fit["parameters"]["b"]["low"] < 2 < fit["parameters"]["b"]["high"] and fit["notes"] == []


def test_a_parameter_that_is_not_determined_is_named_with_the_one_that_can_stand_in_for_it():
    def model(a, b):
        return a * T + b * (T + 0.01 * T**2)

    variables = {"a": {"min": -50, "max": 50}, "b": {"min": 1, "max": 3}}
    data = model(3, 2) + NOISE - np.polynomial.Polynomial.fit(T, NOISE, 2)(T)
    assert fitted(variables, data, model, 30).fit["indistinguishable"] == [["a", "b"]]
