"""The units of outputs."""

import pytest

from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.revisions import needing_revision
from evosift.evaluators.simulator import declare
from evosift.models.errors import InputError


def study(reading=None, limit=None, **more):
    written = {
        "name": "beam",
        "variables": {"x": {"min": 0, "max": 1}},
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 200, "unit": limit}},
        "evaluator": {"command": ["true"], "outputs": {"mass": {"key": "m", "unit": reading}, "stress": {"key": "s"}}},
        "budget": 5,
    }
    return parse_study(written | more)


def test_units_are_gathered_and_spoil_no_run(tmp_path):
    plain, labelled = study(), study("kg", "MPa", units={"cost": "EUR", "mass": "kg"})
    assert labelled.output_units == {"cost": "EUR", "mass": "kg", "stress": "MPa"}
    assert {name[:6] for name in declare(labelled, tmp_path).version.differences(declare(plain, tmp_path).version)} == {
        "units."
    }
    assert needing_revision(plain, labelled) == []
    added = study(variables={"x": {"min": 0, "max": 1}, "unit": 3})
    assert needing_revision(plain, added) == [("variables.unit", "was added")]


def test_two_units_for_one_output_are_refused():
    with pytest.raises(InputError, match=r'units\.stress: is "Pa" here and "MPa" elsewhere'):
        study(limit="MPa", units={"stress": "Pa"})
