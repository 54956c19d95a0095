"""The search keeps to the values that a template's formats can write."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from evosift.coordinator.search.search import Search
from evosift.evaluators.inputs.examination import examine
from evosift.evaluators.inputs.formats import Format
from evosift.evaluators.inputs.templates import Template
from evosift.models.designs import flat, rounded, with_roundings
from evosift.models.errors import InputError
from evosift.models.rounding import Rounding
from tests.support.evaluating import study_with

WALL = {"min": 1, "max": 5}
LOAD = {"min": 0.01, "max": 1e5, "scale": "log"}
RIBS = {"min": 1, "max": 900, "type": "integer"}
PIPE = {"choices": [1.25, 1.5, 2]}


def kept(deck, variable, other=None, command="sh deck", **parts):
    variables = {"x": variable} | ({} if other is None else {"y": other})
    study = study_with({"command": command, "templates": ["deck"]}, variables=variables, **parts)
    roundings = examine(study, None, {"deck": deck})
    return study.model_copy(update={"variables": with_roundings(study.variables, roundings)})


def proposals(study):
    search = Search(study)
    while proposal := search.ask():
        yield proposal.design
        search.tell(
            proposal.number, {"f": sum((np.log(abs(x) + 1) - 1.2) ** 2 for x in flat(proposal.design).values())}
        )


@pytest.mark.parametrize(
    ("deck", "variable", "rounding"),
    [
        ("{{x:.1f}}", WALL, Rounding(decimals=1)),
        ("{{x:%10.4f}}", WALL, Rounding(decimals=4)),
        ("{{x:f}}", WALL, Rounding(decimals=6)),
        ("{{x:d}}", WALL, Rounding(decimals=0)),
        ("{{x:.2E}}", LOAD, Rounding(digits=3)),
        ("{{x:g}}", LOAD, Rounding(digits=6)),
        ("{{x:.3}}", LOAD, Rounding(digits=3)),
        ("{{x:<4}}", WALL, Rounding(width=4)),
        ("{{x=2:.1f}}", WALL, Rounding(decimals=1)),
        ("{{x}} {{x:.3f}} {{x:.1f}} {{x:.1e}}", WALL, Rounding(decimals=1, digits=2)),
        ("{{x / 1000:.5f}}", WALL, Rounding(decimals=2)),
        ("{{-1e-9 * x:.1e}}", WALL, Rounding(digits=2)),
        ("{{metres = x / 1000}} {{metres:.5f}}", WALL, Rounding(decimals=2)),
        ("{{2 * x:.1f}}", WALL, Rounding(step=0.05)),
        ("{{x:.1f}} {{x / 2:.1f}}", WALL, Rounding(step=0.2)),
        ("{{x:.1f}} {{2 * x:.1f}}", WALL, Rounding(decimals=1)),
        ("{{x + 273.15:.1f}}", WALL, Rounding(step=0.1, origin=-273.15)),
        ("{{x:.1e}}", RIBS, Rounding(decimals=0, digits=2)),
        ("{{x / 2:d}}", RIBS, Rounding(step=2)),
        ("* wall {{x}}\nt {{x:.1f}}", WALL, Rounding(decimals=1)),
        ("* wall {{x:.1f}}\nt {{x:.2f}}", WALL, Rounding(decimals=2)),
        ("GRID* {{x}}\n*      1.0E3 {{x:8.1f}}", WALL, Rounding(decimals=1)),
        ("** wall {{x:.1f}}\nt {{x}}", WALL, None),
        ("{{x}} {{x:20}} {{x:.16e}} {{(x - 3)^2:.6f}} {{round(x):d}} {{x / 4:.3f}}", WALL, None),
        ("{{x:5d}} {{x:.0f}} {{x / 10:.1f}} {{x:3}}", RIBS, None),
        ("{{x:.2f}} {{x / 3:.2f}} {{force=50.25:.0f}}", PIPE, None),
        ("{{x:.1f}} {{x / 1000:.4f}}", WALL | {"step": 0.1}, None),
        ("{{x:.4f}}", 3.14159265, None),
        ("{{x / 3:.0f}}", {"choices": [20, 40]}, None),
    ],
)
def test_what_a_format_leaves(deck, variable, rounding):
    assert kept(deck, variable).variables["x"].rounding == rounding


def test_commands_count_too_and_each_element_has_its_own():
    study = kept("{{x:.2f,}} {{2 * y:.0f}}", WALL | {"size": 3}, WALL | {"size": 2}, command="sh deck {{x[1]:.0f}}")
    assert [str(each.rounding) for each in study.scalars.values()] == [
        f"steps of {step}" for step in (0.01, 1, 0.01, 0.5, 0.5)
    ]


@pytest.mark.parametrize(
    ("deck", "variable", "told"),
    [
        ("a\n{{x:.1f}}", PIPE, "deck: line 2: '{{x:.1f}}' rounds x: 1.25 would be simulated as 1.2"),
        ("{{1000 * x:.0f}}", {"choices": [0.00125, 0.002]}, "0.00125 would be simulated as 0.001"),
        ("{{x:.2f}}", {"choices": [1000.001, 1000.002]}, "1000.001 would be simulated as 1000"),
        ("{{x / 25.4:.2f}}", {"choices": [1, 2]}, "which becomes 0.08"),
        ("{{x:.5}}", {"choices": ["steel a", "steel b"]}, "steel a and steel b both give steel"),
        ("{{x.t:.1f}}", {"choices": {"a": {"t": 1.25}, "b": {"t": 2}}}, "1.25 would be simulated as 1.2"),
        ("{{x:.4f}}", 1.5e-5, "1.5e-05 would be simulated as 0"),
        ("{{x:.1f}}", {"value": [1.5, 2.25]}, "2.25 would be"),
        ("{{x:.1f}}", WALL | {"step": 0.25}, "or give x a step that fits"),
        ("{{x:.1e}}", {"min": 1, "max": 10.2, "step": 0.1}, "10.1 would be simulated as 10"),
        ("{{x:.1f}}", {"min": 1.05, "max": 2, "step": 0.1}, "1.05 would be"),
        ("{{x:.2f}}", {"min": 1e-4, "max": 4e-3}, "leaves no value from 0.0001 to 0.004"),
        ("{{x:.0f}}", {"min": 0.6, "max": 1.4}, "leaves only one value, 1,"),
        ("{{sqrt(x):.1f}}", WALL, "rounds away changes of x"),
        ("{{x:.1f}} {{x / 2.54:.1f}}", WALL, "which another placeholder keeps to steps of 0.254"),
    ],
)
def test_what_cannot_be_kept_to_is_refused(deck, variable, told):
    with pytest.raises(InputError) as raised:
        kept(deck, variable)
    assert told in str(raised.value)


def test_a_formula_of_two_variables_must_be_fine_enough_unless_it_rounds_on_purpose():
    for deck in ("{{x * y:.1f}}", "{{x}} {{y}} {{x / y:.0f}}"):
        with pytest.raises(InputError, match=r"put round\(\) around the formula"):
            kept(deck, WALL, WALL)
    for deck in ("{{x * y:.5f}}", "{{x}} {{y}} {{round(x / y):.0f}}", "{{x}} {{y}} {{x + y / 100:.3f}}"):
        assert kept(deck, WALL, WALL).variables["x"].rounding is None


def test_a_case_may_not_be_rounded():
    with pytest.raises(InputError, match=r"0\.85 would be simulated as 0\.8"):
        kept("{{x}} {{mach:.1f}}", WALL, cases={"a": {"set": {"mach": 0.5}}, "b": {"set": {"mach": 0.85}}})


FORMS = st.sampled_from(["{}", ".{}f", ".{}e", ".{}g"]).flatmap(
    lambda form: st.integers(*(4, 14) if form == "{}" else (0, 9)).map(form.format)
)
VALUES = st.builds(lambda digits, power: digits * 10.0**power, st.floats(-9.999, 9.999), st.integers(-30, 30))


@given(FORMS, VALUES)
@settings(max_examples=500, derandomize=True)
def test_a_rounding_gives_what_its_format_writes(text, value):
    form = Format(text, "x", is_number=True)
    try:
        written = float(form.write(value, is_real=True))
    except ValueError:
        assume(False)
    nearest = form.rounding.nearest(value)
    assert nearest == pytest.approx(written, rel=1e-13, abs=0)
    (quick,) = form.rounding.nearest_all(np.array([value]))
    assert abs(quick - value) <= abs(nearest - value) + 1e-15 * abs(value)
    assert form.rounding.nearest(float(quick)) == quick


@pytest.mark.parametrize(
    ("placeholder", "variable", "back"),
    [
        ("x:.1f", {"min": 1.04, "max": 3.96}, float),
        ("x:.3f", {"min": -1.0004, "max": 3.9996}, float),
        ("x:.2f", {"min": 1e-3, "max": 10, "scale": "log"}, float),
        ("x:.1e", LOAD, float),
        ("x:.2g", {"min": -20, "max": 20}, float),
        ("x:5", {"min": -3, "max": 200}, float),
        ("x:d", {"min": 0.5, "max": 60}, float),
        ("x:.1e", RIBS, float),
        ("x / 1000:.4f", WALL, lambda text: pytest.approx(1000 * float(text), rel=1e-14)),
        ("x * 25.4:.0f", WALL, lambda text: pytest.approx(float(text) / 25.4, rel=1e-13)),
        ("x * 2.54:d", {"min": 1, "max": 20}, lambda text: pytest.approx(float(text) / 2.54, rel=1e-13)),
    ],
)
@pytest.mark.parametrize("algorithm", ["auto", "de", "lhs", "grid"])
def test_every_proposal_is_written_as_it_is_and_only_once(placeholder, variable, back, algorithm):
    deck, start = f"{{{{{placeholder}}}}}", 123 if variable is RIBS else 2.3456
    study = kept(deck, variable, algorithm=algorithm, budget=20, start={"x": start})
    designs = list(proposals(study))
    texts = [Template.of(study, deck).fill(design) for design in designs]
    assert [design["x"] for design in designs] == list(map(back, texts))
    assert len(set(texts)) == len(texts) > 10
    assert all(variable["min"] <= design["x"] <= variable["max"] for design in designs)
    assert all(rounded(study.variables, design) == design for design in designs)
    assert designs[0]["x"] == pytest.approx(start, abs=0.03 * start + 0.3)


def test_a_coarse_format_is_searched_as_a_step_is():
    stepped = kept("{{x}} {{y}}", {"min": 1.1, "max": 3.9, "step": 0.1}, WALL, budget=15)
    assert list(proposals(kept("{{x:.1f}} {{y}}", {"min": 1.04, "max": 3.96}, WALL, budget=15))) == list(
        proposals(stepped)
    )
