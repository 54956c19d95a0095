"""An output that says yes or no can be limited like a number."""

import json

import numpy as np
import pytest

from evosift.models.reduction import Reducer
from evosift.models.schema import validate
from evosift.models.study import Study

STUDY = {
    "name": "s",
    "variables": {"x": {"min": 0, "max": 1}},
    "objectives": {"f": "minimize"},
    "constraints": {"broken": {"max": 0}},
    "evaluator": {"external": True},
    "budget": 5,
}


@pytest.mark.parametrize("flag", [False, True, np.True_])
def test_a_limited_flag_is_a_number_and_another_stays_as_it_is(flag):
    outcome = Reducer(validate(Study, STUDY)).outcome({"f": 2, "broken": flag, "meshed": True}, {"x": 0.5})
    assert json.dumps(outcome.outputs) == f'{{"f": 2, "broken": {int(flag)}, "meshed": true}}'


def test_a_flag_that_was_stored_before_it_got_a_limit_counts():
    reduced = Reducer(validate(Study, STUDY)).usable({"f": 2, "broken": True}, {"x": 0.5})
    assert json.dumps(reduced.outputs) == '{"f": 2, "broken": 1}'
