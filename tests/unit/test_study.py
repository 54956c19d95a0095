import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.studies.changing.definition import differences, parse_study
from evosift.models.errors import InputError
from evosift.models.outcome import Outcome

STUDY = {
    "name": "bracket",
    "variables": {
        "thickness": {"min": 0.1, "max": 2},
        "ribs": {"min": 2, "max": 9, "type": "integer"},
        "damping": {"min": 1e-6, "max": 1e-2, "scale": "log"},
        "alloy": {"choices": ["steel", "aluminium"]},
        "span": 3,
    },
    "objectives": {"mass": "minimize"},
    "constraints": {"balance": {"equals": 0, "tolerance": 1e-4}, "stress": {"max": 30000}},
    "evaluator": {"command": ["python3", "simulate.py"], "timeout": 3600},
    "algorithm": {"name": "cma", "parents": 3},
    "budget": {"evaluations": 200},
    "start": {"thickness": 1, "ribs": 3, "damping": 1e-3, "alloy": "steel"},
}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6) | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=5,
)


def changed(path, value):
    study = place = json.loads(json.dumps(STUDY))
    *parents, last = path.split(".")
    for key in parents:
        place = place[key]
    place[last] = value
    return study


def paths(data, prefix=""):
    for key, value in data.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from paths(value, f"{prefix}{key}.")


def test_a_study_survives_being_stored():
    study = parse_study(STUDY)
    assert parse_study(json.loads(json.dumps(study.to_json()))) == study
    assert study.required_outputs == ["mass", "stress", "balance"]


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("variables.ribs", {"min": 9, "max": 2}, "variables.ribs: min (9) is above max (2)"),
        ("variables.ribs.max", 2.5, "variables.ribs: an integer variable needs whole numbers"),
        ("variables.ribs.type", "int", "variables.ribs.type: 'int' is not known; did you mean \"integer\"?"),
        ("variables.ribs.lower", 2, 'variables.ribs.lower: unknown key; did you mean "min"?'),
        ("variables.ribs.min", True, "variables.ribs.min: expected a number, not true"),
        ("variables.damping.min", 0, "variables.damping: scale: log needs min above 0"),
        ("variables.alloy.choices", ["a", "a"], "variables.alloy: a choice is listed twice"),
        ("objectives.mass", "minimise", 'did you mean "minimize"?'),
        ("constraints.stress", {}, "constraints.stress: give min, max or both, or else equals"),
        ("budget", {}, "budget.evaluations: this key is required"),
        ("budget.evaluations", 0, "budget.evaluations: should be greater than or equal to 1 (got 0)"),
        ("algorithm.name", "cmaes", "algorithm.name: 'cmaes' is not known; did you mean \"cma-es\"?"),
        ("start.ribs", 12, "start.ribs: 12 is outside the bounds 2 to 9"),
        ("start.alloy", "steal", 'did you mean "steel"?'),
        ("evaluator", {"problem": "welded_beam"}, 'did you mean "welded-beam"?'),
        ("evaluator", {"problem": "welded-beam"}, "welded-beam has no such variable"),
    ],
)
def test_a_wrong_study_names_the_field_and_the_cause(path, value, message):
    with pytest.raises(InputError) as raised:
        parse_study(changed(path, value))
    assert message in str(raised.value)


@given(st.sampled_from(list(paths(STUDY))), JSON)
def test_any_value_anywhere_is_taken_or_refused_in_words(path, value):
    try:
        study = parse_study(changed(path, value))
    except InputError as error:
        assert error.problems
        assert str(error).encode()
    else:
        assert parse_study(json.loads(json.dumps(study.to_json(), allow_nan=False))) == study


def test_a_built_in_problem_supplies_what_the_study_leaves_out():
    study = parse_study({"evaluator": {"problem": "three-bar-truss"}, "variables": {"x2": 0.4}, "budget": 5})
    assert (study.name, list(study.variables), len(study.constraints)) == ("three-bar-truss", ["x1", "x2"], 3)
    assert study.variables["x2"].fixed == 0.4
    with pytest.raises(
        InputError, match=r"objectives\.mass: three-bar-truss has no such output; expected one of: f, g1"
    ):
        parse_study({"evaluator": {"problem": "three-bar-truss"}, "objectives": {"mass": "minimize"}, "budget": 5})


def test_differences_name_each_change():
    other = changed("variables.ribs.max", 12) | {"constraints": {"stress": {"max": 30000}}}
    assert differences(parse_study(STUDY), parse_study(other)) == [
        ("variables.ribs.max", "was 9, is now 12"),
        ("constraints.balance", "was removed"),
    ]


@given(st.dictionaries(st.sampled_from(["f", "g", "\0", "\ud800"]), JSON))
def test_an_outcome_is_plain_finite_json_or_a_failure(outputs):
    outcome = Outcome.of(outputs, ["f"])
    assert json.dumps(vars(outcome), allow_nan=False, ensure_ascii=False).encode()
    value = outputs.get("f")
    assert outcome.failed == (type(value) not in (int, float) or not abs(value) < 2**1023 * 2)
