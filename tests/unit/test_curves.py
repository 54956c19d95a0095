"""Curves and lists as outputs, measured files, and the misfit."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
from evosift.evaluators.readers.outputs import read_one
from evosift.models.errors import InputError
from evosift.models.reading import Reading
from evosift.models.reduction import Reducer

TABLE = "sweep 1\n  f     gain\n  1.0   0.5\n  2.0   1.5\n  4.0   -2.5\n"
DATA = {"x": [1.0, 2.5, 4000.0], "y": [0.5, -1.25, 3.0]}


def read(text, file="out.txt", **reading):
    found = Found({})
    read_one("gain", Reading(**reading), ResultFile(file, text, None), found)
    return found["gain"]


def study(match, files=None, **rest):
    data = {"variables": {"a": {"min": 0, "max": 1}}, "objectives": {"gain": match}, "budget": 10}
    return parse_unevaluated(data | rest, (files or {}).__getitem__)


def measured(data, **keys):
    match = study({"match": "m.csv", **keys}, {"m.csv": data}).matches["gain"].match
    return match.model_dump(exclude_none=True)


def misfit(match, curve):
    return Reducer(study(match)).reduce({"gain": curve}, {}).outputs["misfit"]


def test_a_column_is_read_as_a_curve_a_list_or_one_value():
    curve = {"x": [1.0, 2.0, 4.0], "y": [0.5, 1.5, -2.5]}
    assert read(TABLE, column=2, over=1) == read(TABLE, column="gain", over="f") == curve
    assert read('{"f": [1, 2, 4], "gain": [0.5, 1.5, -2.5]}', "out.json", over="f") == curve
    assert read("f = 1\ngain = 0.5\nf = 2\ngain = 1.5\nf = 4\ngain = -2.5\n", over="f") == curve
    assert read("f,gain\n1,0.5\n1.5,\n2,1.5\n4,-2.5\n", column="gain", over="f") == curve
    assert read(TABLE, column=2, take="all", last=2) == [1.5, -2.5]
    assert read(TABLE, column=2, over=1, at=3) == -0.5
    with pytest.raises(Failure, match=r"from 1 to 4, which does not cover the place asked for \(4.1\)"):
        read(TABLE, column=2, over=1, at=4.1)
    with pytest.raises(Failure, match="turn back at 4"):
        read(TABLE + TABLE, column=2, over=1, at=3)


@pytest.mark.parametrize(
    "data",
    [
        b"1,0.5\n2.5,-1.25\n4000,3",
        b"f,gain\r\n1,0.5\r\n2.5,-1.25\r\n3,\r\n3.5,NaN\r\n4000,3\r\n,\r\n",
        b"gain,f\n0.5,1\n-1.25,2.5\n3,4000\n",
        b"f,phase,gain\n1,9,0.5\n2.5,8,-1.25\n4000,7,3\n",
        "Prüfstand 2, 20 °C\n\nFrequenz;Pegel\nHz;µV\n1;0,5\n2,5;-1,25\n4000;3\n".encode("cp1252"),
        '"f","gain"\n"1","0,5"\n"2,5","-1,25"\n"4000","3"\n'.encode("utf-8-sig"),
        "f\tgain\n1\t0,5\n2,5\t-1,25\n4000\t3\n".encode("utf-16"),
        b"# f  gain\n 1.0E+00  5.0D-01\n 2.5E+00 -1.25D+00\n 4.0E+03  3.0D+00\n",
    ],
)
def test_measured_files_are_read_as_people_save_them(data):
    assert measured(data) == DATA


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (b"f,a,b\n1,2,3\n2,3,4\n", {}, "say which column was measured"),
        (b"n,f,gain\n0,2,3\n1,3,4\n2,4,5\n", {}, "say which column holds the abscissae"),
        (b"f,gain\n1,2\n,4\n3,5\n", {}, "line 3"),
        (b"f,gain\n1,2\n2,oops\n3,5\n", {}, "oops"),
        (b"f,v\n1 Hz,2\n2 Hz,3\n3 Hz,5\n", {}, "1 Hz"),
        (b"f,v\n1.5,2 V\n2.5,3 V\n3.5,5 V\n", {}, "2 V"),
        (b"f,v\n1,2\n#DIV/0!,3\n3,5\n", {}, "line 3 has '#DIV/0!'"),
        (b"f;gain\n1;1,250\n2;2,500\n", {}, "thousands"),
        (b"f,gain\n1,2\n2,4\n", {"column": "gian"}, 'did you mean "gain"'),
        (b"f,gain,s\n1,2,0.1\n2,4,0\n", {"deviation": "s"}, "deviation: must be above 0, but is 0 at point 2"),
        (b"f,gain\n1,2\n2,-4\n", {"scale": "log"}, "must be above 0"),
        (b"f,gain\n1,2\n2,4\n", {"range": [5, 6]}, "lies from 1 to 2"),
        (b"PK\x03\x04", {}, "workbook"),
        (b"", {}, "no row of numbers"),
    ],
)
def test_an_unclear_measured_file_is_refused(data, keys, message):
    with pytest.raises(InputError, match=r"objectives\.gain") as raised:
        measured(data, **keys)
    assert message in str(raised.value)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=2, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("  ", "."), ("\t", ",")]),
)
def test_any_numbers_come_back_from_a_measured_file(rows, marks):
    lines = (marks[0].join(f"{value:.16e}".replace(".", marks[1]) for value in row) for row in rows)
    x, y = map(list, zip(*rows, strict=True))
    assert measured("\n".join([f"t{marks[0]}v", *lines]).encode()) == {"x": x, "y": y}


def test_the_misfit_is_the_weighted_sum_of_squares_at_the_measured_abscissae():
    line, data = {"x": [4, 0], "y": [9, 1]}, {"x": [3, 1, 2], "y": [8, 1, 5]}  # the line gives 7, 3 and 5
    assert misfit({"match": data}, line) == misfit({"match": data}, [[0, 1], [4, 9]]) == 5
    assert misfit({"match": [8, 1, 5]}, [7, 3, 5]) == 5
    assert misfit({"match": data, "deviation": [0.5, 2, 1], "weight": 3}, line) == pytest.approx(15)
    assert misfit({"match": data, "range": [2, None]}, {"x": [2, 3], "y": [5, 7]}) == 1
    assert misfit({"match": [8, 1], "scale": "log", "deviation": 0.1}, [8, math.e]) == pytest.approx(100)
    assert misfit({"match": [8, 2], "scale": "log", "deviation": [1, 0.2]}, [8, 2 * math.e]) == pytest.approx(100)
    loop = {"x": [0, 1, 0], "y": [0, 1, 0.5]}
    assert misfit({"match": loop}, loop | {"y": [0, 1, 1.5]}) == 1
    assert misfit({"match": {"x": [1e5], "y": [2]}}, {"x": [9e4, 99999.99], "y": [1, 2]}) == 0


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ({"gain": {"x": [1, 3999], "y": [0, 0]}}, "gain does not cover"),
        ({"gain": [1, 2]}, "gain does not cover"),
        ({"gain": [1, math.nan, 2]}, "gain not finite"),
        ({"gain": [1e200, 1, 2]}, "gain not finite"),
        ({"gain": {"x": [1, 5000, 4000], "y": [0, 0, 0]}}, "gain not in order"),
        ({"gain": np.zeros(200_001)}, "gain too long"),
        ({"stress": []}, "stress empty"),
        ({"stress": [[300, 1], [2, 3]]}, "stress not a curve"),
        ({"stress": [1, True]}, "stress not a curve"),
    ],
)
def test_a_curve_that_cannot_be_used_fails_its_design(outputs, cause):
    reducer = Reducer(study({"match": DATA}, constraints={"stress": {"max": 200}}))
    assert reducer.outcome({"gain": [1, 2, 3], "stress": 1} | outputs, {}).cause == cause


def test_a_limited_list_counts_by_its_tightest_element():
    limits = {"band": {"min": -1, "max": 3}, "level": {"equals": 2}}
    reduced = Reducer(study("minimize", constraints=limits)).reduce(
        {"gain": 1, "band": [2, -0.5, 1], "level": {"x": [1, 2], "y": [2.1, 1.5]}, "other": [1.0] * 2000}, {}
    )
    assert reduced.outputs == {"gain": 1, "band": -0.5, "level": 1.5, "other": {"points": 2000, "min": 1, "max": 1}}
    assert Reducer(study("minimize")).outcome({"gain": [1, 2]}, {}).cause == "gain not finite"
