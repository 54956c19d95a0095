import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.evaluators.errors import Failure
from evosift.evaluators.inputs.templates import Template
from tests.support.evaluating import study_with

DESIGN = {"x": 0.1 + 0.2, "n": 3, "το υλικό": "steel", "on": True, "big": 123456.789}
NUMERIC = {name: not isinstance(value, str) for name, value in DESIGN.items()}


def fill(text, delimiters=("{{", "}}"), **values):
    return Template(text, delimiters, NUMERIC).fill(DESIGN | values)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{x}} {{ n }} {{το υλικό}} {{on}}", "0.30000000000000004 3 steel true"),
        ("[{{x:8.3f}}{{n:4d}}{{big:%11.3E}}{{το υλικό:>6}}]", "[   0.300   3  1.235E+05 steel]"),
        ("{{big:8}}{{x:8}}{{n:3}}", "123456.8     0.3  3"),
        ("{{2 * n}} {{n / 2}} {{n * 2:03d}}", "6 1.5 006"),
        ("R1 a b {{{n}}*scale}", "R1 a b {3*scale}"),
        ("{{on:d}} {{on:.1f}} {{on:>5}}", "1 1.0  true"),
        ("{{2 * n:.3}} {{n:.3}} {{x:0}}", "6.0 3.0 0.30000000000000004"),
        (r"\{{x}}", "{{x}}"),
    ],
)
def test_placeholders(text, filled):
    assert fill(text) == filled


@pytest.mark.parametrize(
    "text",
    [
        "a $x; b ${x}; c #eval{ $x * 2 }; d ${{ x * 2 }}; inlet { type patch; }} #{ code #}",
        ".param gain={x*2} r={{1}}",
        'echo ${a:-${x}} {x,n} $((x)) "%x%" <x> @x@',
        "int a[2][2] = {{1, 2}, {3, 4}};",
        "{{__import__('os').system('true')}}",
    ],
)
def test_other_languages_are_left_alone(text):
    assert fill(text) == text


def test_other_delimiters():
    assert fill(r"{n} \{n} ${n}", ("{", "}")) == "3 {n} ${n}"
    assert fill("@n@@n@ {{n}}", ("@", "@")) == "33 {{n}}"
    assert fill("<<n:2d>>", ("<<", ">>")) == " 3"


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{n=7} { n = 7.5 } {n=1k} {n=2*pi} {n=7:03d} {το υλικό='a:b'}", "3 3 3 3 003 steel"),
        ("{force=50} {force} {force / 4} {force:.1f}", "50 50 12.5 50.0"),
        ("{e=2.0} {e} {r=4.7k} {r} {d=-1.5D+03} {d / 3} {flag=True}", "2.0 2.0 4.7k 4.7k -1.5D+03 -500 True"),
        ('{name="a: b"} {name} {other=το υλικό} {other:>6}', "a: b a: b steel  steel"),
        ("{area = n**2} {area = area + 1} {area} {turn = 2 * pi:.2f} {pi=3} {2*pi}", "9 10 10 6.28 3 6"),
        (r"\{a=5\} \{a=5} {a == 5} {a=1, b=2} { a = 1; }", "{a=5} {a=5} {a == 5} {a=1, b=2} { a = 1; }"),
    ],
)
def test_defaults_as_in_dprepro(text, filled):
    assert fill(text, ("{", "}")) == filled


def test_a_defined_name_follows_the_design_and_stands_for_its_variables():
    template = Template("{{word=το υλικό}} {{twice=2*n}} {{twice + 1}} {{c=1}}", ("{{", "}}"), NUMERIC)
    assert template.names == {"το υλικό", "n"}
    assert [template.fill(DESIGN | {"n": n}) for n in (1, 2)] == ["steel 2 3 1", "steel 4 5 1"]


def test_a_variable_may_be_named_pi():
    assert Template("{{2 * pi}}", ("{{", "}}"), {"pi": True}).fill({"pi": 4}) == "8"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{m}}", "no such variable"),
        ("{{x:q}}", "not a format"),
        ("{{n:.3d}}", "not a format"),
        ("{{x:+s}}", "not a format"),
        ("{{x=1, n=2}}", "the default '1, n=2' is not"),
        ("{{x==1}}", "the default '=1' is not"),
        ("{{a=x + m}}", "'m' is not a variable"),
        ("{{a}} {{a=1}}", "no such variable"),
        ("{{r=1k}} {{2 * r}}", "can be a word"),
        ("a\rb\r{{m}}", "line 3"),
        ("{{x.real}}", "x has no properties"),
        ("{{το υλικό:f}}", "word"),
    ],
)
def test_faulty_placeholders(text, message):
    with pytest.raises(ValueError, match=message):
        fill(text)


@pytest.mark.parametrize(
    ("text", "reason"),
    [("{{big:8.3f}}", "does not fit in 8 columns"), ("{{x:d}}", "not a whole number"), ("{{log(-x)}}", "undefined")],
)
def test_a_value_that_cannot_be_written_fails_the_design(text, reason):
    with pytest.raises(Failure, match=reason):
        fill(text)


@given(st.floats(-1e99, 1e99), st.integers(12, 30))
def test_a_bare_width_is_filled_with_the_digits_that_fit(value, width):
    text = fill(f"{{{{x:{width}}}}}", x=value)
    assert len(text) == width and "." in text
    assert float(text) == pytest.approx(value, rel=10.0 ** (9 - width), abs=1e-300)
    assert float(fill("{{x}}", x=value)) == value


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        (
            "{{2 * t:8}}|{{t:<4}}|{{n / 2:4}}|{{2.0 * n:4}}|{{a = 2 * t:3}}|{{a + 1:3}}",
            "      4.|2.  |  2.|  8.| 4.| 5.",
        ),
        ("{{gauge:4}}|{{2 * gauge:4}}|{{c=2.0:4}}|{{2 * c:4}}", "  1.|  2.|  2.|  4."),
        ("{{t:6.3g}}|{{t:2g}}|{{1000 * t:8.2g}}|{{t:g}}", "   2.0|2.| 2.0e+03|2"),
        ("{{2 * n + 1:4}}|{{n^2:4}}|{{ceil(t):4}}|{{2 * t:4d}}|{{2 * t}}|{{n:4g}}", "   9|  16|   2|   4|4|   4"),
    ],
)
def test_a_real_number_in_a_fixed_width_has_a_point_even_if_it_is_whole(text, filled):
    variables = {
        "t": {"min": 1, "max": 3},
        "n": {"min": 1, "max": 9, "type": "integer"},
        "gauge": {"choices": [1, 1.5]},
    }
    study = study_with({"command": "solver"}, variables=variables)
    assert Template.of(study, text).fill({"t": 2.0, "n": 4, "gauge": 1}) == filled


def test_arithmetic_on_constants_is_worked_out():
    assert fill("{2*pi} {1/4} {1e3} {sqrt(16)}\n \\% a = 1", ("{", "}")) == "6.283185307179586 0.25 1000 4\n % a = 1"
    assert fill("{{1/4}} {{0}} {{-1}}") == "0.25 {{0}} {{-1}}"
