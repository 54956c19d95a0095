"""Steps, ordered choices, choices with properties, and vectors."""

import threading
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evosift import Optimizer
from evosift.cli.settings import design_with
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators.attempt import Attempt
from evosift.evaluators.inputs.templates import Template
from evosift.evaluators.readers.protocols import EXCHANGES
from evosift.models.designs import with_properties
from evosift.models.errors import InputError
from evosift.models.formats.results_csv import read_csv, read_designs, write_csv
from evosift.models.schema import validate
from evosift.models.study import Study
from evosift.models.variable import Variable

ALLOYS = {"steel": {"E": 210e9, "rho": 7850, "code": "S235"}, "aluminium": {"E": 70e9, "rho": 2700, "code": "AW6082"}}
KINDS = {
    "wall": {"min": 1, "max": 4, "step": 0.1, "unit": "mm"},
    "pipe": {"choices": [25, 15, 40, 20, 32]},
    "alloy": {"choices": ALLOYS},
    "height": {"min": 5, "max": 80, "size": 3},
    "load": {"value": [1, 2, 4]},
}
DESIGN = {"wall": 2.3, "pipe": 20, "alloy": "steel", "height": [10.0, 20.5, 30.0], "load": [1, 2, 4]}


def study_of(variables=KINDS, **others):
    return parse_unevaluated({"variables": variables, "objectives": {"f": "minimize"}, "budget": 50, **others})


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(-9999, 9999), st.integers(1, 999), st.integers(1, 40), st.integers(-30, 12), st.booleans())
def test_stepped_values_are_the_decimals_that_people_write(first, stride, count, power, log):
    wanted = [float(Decimal(first + stride * index).scaleb(power)) for index in range(count + 1)]
    step, scale = float(Decimal(stride).scaleb(power)), "log" if log and first > 0 else "linear"
    variable = Variable(min=wanted[0], max=wanted[-1] + step * (first % 2) / 2, step=step, scale=scale)
    space = Space({"x": variable})
    values = space.values(space.every_point())
    assert values[:, 0].tolist() == wanted
    assert set(space.values(np.linspace(-0.1, 1.1, 50)[:, None])[:, 0]) <= set(wanted)
    assert not space.outside(values).any() and not any(map(variable.objection, wanted))
    assert space.outside(values + step / 3).all() and variable.objection(wanted[0] + step / 3)


def test_a_value_that_binary_arithmetic_has_blurred_is_on_its_step():
    question = Question(study_of(start=DESIGN | {"wall": 23 * 0.1}))
    assert question.runs_of(DESIGN | {"wall": 23 * 0.1}) == [DESIGN]
    thirds = Space({"x": Variable(min=0, max=1, step=1 / 3)})
    assert thirds.values(thirds.every_point())[[0, -1], 0].tolist() == [0, 1]


def test_numbers_are_searched_in_order_unless_they_are_labels():
    sizes = {"choices": ["S", "M", "L"]}
    variables = {
        "a": KINDS["pipe"],
        "b": KINDS["pipe"] | {"ordered": False},
        "c": sizes,
        "d": sizes | {"ordered": True},
    }
    space = Space(study_of(variables).variables)
    assert space.categorical.tolist() == [False, True, True, False]
    assert space.decode(np.zeros(4)) == {"a": 15, "b": 25, "c": "S", "d": "S"}


def test_a_definition_survives_being_stored():
    study = study_of(KINDS | {"bolt": {"choices": {"12": {"area": 84.3}, "8": {"area": 36.6}}, "size": 2}})
    assert validate(Study, study.to_json()) == study
    assert with_properties(study.variables, {"bolt": [12, 8]}) == {"bolt": [12, 8], "bolt.area": [84.3, 36.6]}


@pytest.mark.parametrize(
    ("variables", "others", "message"),
    [
        ({"x": {"min": 0, "max": 1, "step": 2}}, {}, "variables.x.step: is wider than the range"),
        ({"x": {"min": 0, "max": 1, "step": 1e-300}}, {}, "variables.x.step: is too fine"),
        ({"x": {"min": 0, "max": 9, "step": 1.5, "type": "integer"}}, {}, "needs a whole number"),
        ({"x": {"choices": [1, 2], "step": 1}}, {}, "step needs min and max"),
        ({"x": {"min": 0, "max": 1, "ordered": True}}, {}, "ordered goes with choices"),
        ({"x": {"choices": {"a": {"E": 1}, "b": {"e": 1}}}}, {}, 'choices.a: "e" is missing, which b has'),
        ({"x": {"choices": {"a": 1, "b": 2}}}, {}, "choices.a: expected its properties"),
        ({"x": KINDS["height"] | {"size": 3000}, "y": KINDS["height"] | {"size": 3000}}, {}, "the limit is 5,000"),
        (KINDS | {"height[1]": 3}, {}, 'has a part called "height[1]"'),
        (
            KINDS,
            {"start": DESIGN | {"wall": 2.34}},
            "start.wall: 2.34 is not on a step of 0.1 from 1; the nearest is 2.3",
        ),
        (KINDS, {"start": DESIGN | {"height": [5, 6]}}, "start.height: expected 3 values"),
        (KINDS, {"start": DESIGN | {"height": [5, 6, 99]}}, "start.height: element 2: 99 is outside"),
        (KINDS, {"start": DESIGN | {"wall": [2]}}, "start.wall: expected one value"),
        (KINDS, {"cases": {"a": {"set": {"load": 1}}}}, "a case cannot set"),
        (KINDS, {"constraints": {"c": {"expression": "height[3]", "max": 1}}}, "elements are height[0] to height[2]"),
        (KINDS, {"constraints": {"c": {"expression": "height + diff(load)", "max": 1}}}, "2 elements cannot be"),
        (KINDS, {"constraints": {"c": {"expression": "sum(wall)", "max": 1}}}, "sum takes a vector"),
        (KINDS, {"constraints": {"c": {"expression": "alloy.code", "max": 1}}}, "can be a word"),
    ],
)
def test_a_fault_is_named(variables, others, message):
    with pytest.raises(InputError) as caught:
        study_of(variables, **others)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{wall}} {{pipe}} {{alloy}} {{alloy.E:.1e}} {{alloy.code}}", "2.3 20 steel 2.1e+11 S235"),
        ("{{height}}|{{height[1]}}|{{ 2 * height[0] + alloy.rho }}", "10.0 20.5 30.0|20.5|7870"),
        ("{{height:.0f,}}|{{load:\\n}}|{{height * load:;}}", "10, 20, 30|1\n2\n4|10; 41; 120"),
        ("{{sum(height)}} {{max(load)}} {{mean(diff(load))}}", "60.5 4 1.5"),
        ("{{user.name}} {{items[0]}}", "{{user.name}} {{items[0]}}"),
    ],
)
def test_templates(text, filled):
    study = study_of()
    template = Template(text, ("{{", "}}"), study.numeric_variables)
    assert template.fill(with_properties(study.variables, DESIGN)) == filled


def test_cheap_constraints_hold_at_every_element_and_see_properties():
    constraints = {
        "taper": {"expression": "diff(height)", "max": 0},
        "mass": {"expression": "alloy.rho * wall * sum(height / load)", "max": 5e5},
    }
    start = {"wall": 2, "pipe": 40, "alloy": "aluminium", "height": 20, "height[2]": 10}
    data = {"variables": KINDS, "objectives": {"f": "maximize"}, "constraints": constraints, "start": start}
    optimizer = Optimizer(data | {"budget": 12})
    while proposal := optimizer.ask():
        optimizer.tell(proposal, {"f": sum(proposal.design["height"])})
    assert optimizer.records[0]["design"]["height"] == [20, 20, 10]
    assert len(optimizer.records) == 12
    for record in optimizer.records:
        design, outputs = record["design"], record["outputs"]
        assert list(design) == list(KINDS) and len(str(design["wall"])) == 3
        assert outputs["taper"] == max(np.diff(design["height"])) <= 0
        mass = ALLOYS[design["alloy"]]["rho"] * design["wall"] * sum(np.divide(design["height"], [1, 2, 4]))
        assert outputs["mass"] == pytest.approx(mass) and mass <= 5e5 + 1e-6


def test_a_vector_has_a_column_for_each_element_and_is_read_back():
    study = study_of()
    text = "".join(write_csv(study, [{"number": 1, "state": "done", "design": DESIGN, "outputs": {"f": 1.5}}]))
    assert text.startswith("number,state,wall,pipe,alloy,height[0],height[1],height[2],load[0],load[1],load[2],f,")
    assert read_csv(text.encode(), study) == [(DESIGN, {"f": 1.5})]
    by_hand = "Wall [mm];pipe;alloy;height[2];height[1];height[0]\n2,3000000000000003;20;Steel;30;20,5;10\n"
    assert read_designs(by_hand.encode(), study) == [DESIGN]
    assert read_designs(by_hand.replace("[mm]", "[cm]").replace("2,3000000000000003", "0,23").encode(), study) == [
        DESIGN
    ]
    with pytest.raises(InputError, match="no column 'wall'"):
        read_designs(by_hand.replace("[mm]", "[kg]").encode(), study)


def test_set_takes_a_list_one_value_or_an_element():
    def height(*settings):
        return design_with(study_of(), {"design": DESIGN}, settings)["height"]

    assert height("height=6,7,8") == height("height=[6, 7, 8]") == height("height=6 7 8") == [6, 7, 8]
    assert (height("height[1]=9"), height("height[1]=9", "height=6")) == ([10, 9, 30], [6, 9, 6])
    for setting, message in (("height[3]=9", r"height\[0\] to height\[2\]"), ("height=6,7", "expected 3 values")):
        with pytest.raises(InputError, match=message):
            height(setting)


@pytest.mark.parametrize(
    ("protocol", "written"),
    [
        ("nomad", "2.3 20 steel 10.0 20.5 30.0 1 2 4"),
        ("easy", "9 2.3 20 steel 10.0 20.5 30.0 1 2 4"),
        ("dakota", "12 variables 1.000000000000000e+01 height_0 2.050000000000000e+01 height_1"),
        ("dakota", "2.300000000000000e+00 wall 1 load_0 2 load_1 4 load_2 2.100000000000000e+11 alloy_E"),
    ],
)
def test_other_tools_protocols_get_each_element(tmp_path, protocol, written):
    study = study_of(evaluator={"command": ["solver"], "protocol": protocol})
    attempt = Attempt(study, 1, with_properties(study.variables, DESIGN), None, tmp_path, threading.Event())
    (exchange := EXCHANGES[protocol](attempt)).write()
    assert written in " ".join((tmp_path / exchange.design_file).read_text().split())


@pytest.mark.parametrize("algorithm", ["auto", "cma-es", "ga", "sa"])
def test_listed_sizes_and_steps_are_searched_as_integers_are(algorithm):
    sizes = [4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 22, 25]

    def history(variable, values):
        data = {"variables": {"x": variable | {"size": 3}}, "objectives": {"f": "minimize"}, "algorithm": algorithm}
        optimizer, places = Optimizer(data | {"budget": 12}), []
        while proposal := optimizer.ask():
            places.append([values.index(value) for value in proposal.design["x"]])
            optimizer.tell(proposal, {"f": sum((place - 7) ** 2 for place in places[-1])})
        return places

    whole = history({"min": 0, "max": 11, "type": "integer"}, list(range(12)))
    assert history({"choices": sizes[::-1]}, sizes) == whole
    assert history({"min": 0, "max": 2.75, "step": 0.25}, [index / 4 for index in range(12)]) == whole
