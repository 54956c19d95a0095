import csv
import io
import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.models.errors import InputError
from evosift.models.formats.numerals import is_number, read_number
from evosift.models.formats.results_csv import read_csv, write_csv
from tests.support.evaluating import study_with

VARIABLES = {"πάχος": {"min": 0, "max": 1}, "n": {"min": 1, "max": 9, "type": "integer"}, "m": {"choices": ["Al", 1]}}
STUDY = study_with({"external": True}, variables=VARIABLES | {"load": 5})
ROWS = [
    ({"πάχος": 0.5, "n": 2, "m": "Al", "load": 5}, {"f": 1234.5}),
    ({"πάχος": 7.0, "n": 3, "m": 1, "load": 5}, None),
]
CLEAN = "πάχος,n,m,f\n0.5,2,Al,1234.5\n7,3,1,\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.replace("f\n", "f\nmm,-,,kg\n").encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "sep=;\nπάχος;n;m;f\n0,5;2;Al;1.234,5\n7;3;1;NaN\n".encode(),
        'Runs of n, May\n\n ΠΆΧΟΣ , N,M , F,,\n,,,\n"0,5", 2 , al, "1234,5"\n7,3,"1,0"\n\n'.encode(),
        "state,f,m,n,πάχος\ndone,1.2345D3,Al,2,.5\nfailed,9,1,3,7\n".encode(),
    ],
)
def test_files_as_people_save_them(data):
    assert read_csv(data, STUDY) == ROWS


def test_what_is_ambiguous_must_be_stated():
    with pytest.raises(InputError, match=r"line 1: .* encoding: cp1253"):
        read_csv(CLEAN.encode("cp1253"), STUDY)
    assert read_csv(CLEAN.encode("cp1253"), STUDY, "cp1253") == ROWS
    data = "πάχος;n;m;f\n1;2;Al;1.234".encode()
    with pytest.raises(InputError, match=r"""line 2: "f" is '1\.234', where the mark may set off thousands"""):
        read_csv(data, STUDY)
    assert [read_csv(data, STUDY, decimal=mark)[0][1]["f"] for mark in ".,"] == [1.234, 1234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is nothing in it"),
        pytest.param("\n" * 2**21, "more than 1,048,576 lines", id="blank"),
        ("παχος,n,m,f\n", "there is no column 'πάχος'; did you mean \"παχος\""),
        ("πάχος,n,m,f,f\n", "both column 4 and column 5"),
        ("πάχος,n,m,f\n0,5,2,Al,1", "line 2: there are 5 cells under 4 headers"),
        ("πάχος,n,m,f\n\n,2,Al,1", 'line 3: "πάχος" is empty'),
        ("πάχος,n,m,f\n1,2.5,Al,1", "not a whole number"),
        ("πάχος,n,m,f\n1,2,Al,3 kg", "line 2: \"f\" is '3 kg', which is not a number"),
        ("πάχος;n;m;f\n0.5;2;Al;1,5", 'the decimal mark here is "."'),
        ('πάχος,n,m,f,note\n1,2,Al,3,"open\n1,2,Al,4,b\n', "line 2: a quote is left open"),
    ],
)
def test_errors(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_csv(text.encode(), STUDY)


NAMES = st.sampled_from(["a", "A", "state", "State", "front", "design.state", "outputs.a", "=a", "'a", "a;+b", 'π,"'])
TEXT = st.text("a1=+-@';,\" ", max_size=5)
FINITE = st.floats(-1e300, 1e300)
CHOICES = st.lists(TEXT | st.sampled_from([1, "1", 2.5, False, "false"]), min_size=2, max_size=4, unique=True)


@given(
    st.lists(NAMES, min_size=2, max_size=2, unique=True), st.lists(NAMES, min_size=2, unique=True), CHOICES, st.data()
)
def test_an_export_holds_no_formula_and_imports_back_unchanged(inputs, outputs, choices, data):
    variables = dict(zip(inputs, [{"min": 0, "max": 1}, {"choices": choices}], strict=True))
    study = study_with({"external": True}, variables=variables, objectives={outputs[0]: "minimize"})
    further = TEXT | FINITE | st.integers(-9, 9) | st.booleans() | st.lists(TEXT | FINITE, max_size=2)
    results = st.fixed_dictionaries({outputs[0]: FINITE}, optional=dict.fromkeys(outputs[1:], further))
    design = st.fixed_dictionaries({inputs[0]: FINITE, inputs[1]: st.sampled_from(choices)})
    rows = data.draw(st.lists(st.tuples(design, st.none() | results), max_size=3))
    records = [
        {"number": 1, "state": "done" if found else "failed", "design": given, "outputs": found, "reason": "=1\n@a"}
        for given, found in rows
    ]
    text = "".join(write_csv(study, records, outputs[1:]))
    assert read_csv(text.encode(), study) == rows
    header, *body = csv.reader(io.StringIO(text))
    assert len(set(header)) == len(header)
    for cell in (cell for row in (header, *body) for cell in row):
        assert is_number(cell) or not re.search(r"(^|[;\n]) *[=+@-]", cell)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_in_every_spelling(value):
    text = f"{value:.16e}"
    mantissa, exponent = text.split("e")
    for spelling in (repr(value), text.replace("e", "D"), f"{mantissa}{int(exponent):+04d}"):
        assert read_number(spelling) == read_number(spelling.replace(".", ","), ",") == value


@pytest.mark.parametrize("header", ["%id  πάχος  n  m  f", "# id πάχος n m f", "id\tπάχος  n m f"])
def test_columns_split_by_spaces(header):
    assert read_csv(f"{header}\n1  0.5  2  Al  1234.5\n# again\n2  7 3 1 NA\n".encode(), STUDY)[1] == ROWS[1]
    with pytest.raises(InputError, match="line 2: there are 4 cells under 5 headers"):
        read_csv(f"{header}\n1  0.5  2  Al\n".encode(), STUDY)


def test_unfinished_rows_are_left_out_and_counted():
    text = "πάχος,n,m,f,state\n0.5,2,Al,1234.5,COMPLETE\n1,1,Al,0.1,PRUNED\n7,3,1,9,FAIL\n,,,,WAITING\n"
    left_out = Counter()
    assert read_csv(text.encode(), STUDY, left_out=left_out) == ROWS
    assert left_out == {"they were not finished (pruned)": 1, "they were not finished (waiting)": 1}


@pytest.mark.parametrize(
    ("last", "why"),
    [
        ("1,1,Al,0.1,timed out\n", "not finished (timed out)"),
        ("1,1,,,FAIL\n", "before they"),
        ("1,1,Al,0.", "cut short"),
    ],
)
def test_a_last_row_that_did_not_end_well_is_left_out(last, why):
    left_out = Counter()
    assert read_csv(f"πάχος,n,m,f,state\n0.5,2,Al,1234.5,ok\n{last}".encode(), STUDY, left_out=left_out) == ROWS[:1]
    assert left_out.total() == 1 and why in next(iter(left_out))


@pytest.mark.parametrize(
    "text",
    [
        "wall,f\nm,GPa\n0.002,1.2\n",
        "wall [m];f (GPa)\n0,002;1,2\n",
        "number,value,params_wall,state\n0,1200,2,COMPLETE\n",
        "number,wall,f\n1,2,1200\nAverage,2,1200\n",
    ],
)
def test_the_headers_and_units_of_other_tools(text):
    study = study_with({"external": True}, variables={"wall": {"min": 1, "max": 4, "unit": "mm"}}, units={"f": "MPa"})
    assert read_csv(text.encode(), study) == [({"wall": 2}, {"f": 1200})]


def test_an_unconfirmed_row_is_marked_and_still_read():
    design, outputs = ROWS[0]
    records = [{"state": "done", "design": design, "outputs": outputs, word: True} for word in ("unconfirmed", "stale")]
    text = "".join(write_csv(STUDY, records, remarks=True))
    assert ",unconfirmed\r\n" in text and read_csv(text.encode(), STUDY) == ROWS[:1]


@pytest.mark.parametrize("header", ["", "πάχος,n,m,f\n" + "1,2,Al,3\n" * 200])
def test_an_endless_row_is_refused(header):
    with pytest.raises(InputError, match="the row has too many cells"):
        read_csv((header + "1," * 10_000_000).encode(), STUDY)
