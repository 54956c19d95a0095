"""Measured files as instruments write them, and curves that end early, turn back or pass 180°."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evosift.coordinator.studies.changing.revisions import needing_revision
from evosift.evaluators.readers import rows
from evosift.models.errors import InputError
from evosift.models.formats.dates import read_moments
from evosift.models.reduction import Reducer
from tests.unit.test_curves import measured, misfit, study

DAY = 86_400
MARCH = 1_930_089_600  # 2031-03-01


@pytest.mark.parametrize("gap", ["NA", "N/A", "n.a.", "#N/A", "#DIV/0!", "null", "-", "--", "", "NaN", "<NA>"])
@pytest.mark.parametrize("mark", [",", ";", "\t"])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_gap_is_left_out(gap, mark, place):
    rows = [f"{n}{mark}{gap if n == place else n + 0.5}" for n in range(3)]
    x = [n for n in range(3) if n != place]
    assert measured("\n".join([f"t{mark}q", *rows]).encode()) == {"x": x, "y": [n + 0.5 for n in x]}


def test_a_usual_mark_for_a_gap_must_be_explained():
    data = b"t,q\n1,2.0\n2,-9999\n3,3.0\n4,bad\n"
    with pytest.raises(InputError, match=r"line 3 has -9999, .* missing: \[-9999\] reads 2 values from 2 to 3"):
        measured(data.removesuffix(b"4,bad\n"))
    assert measured(data, missing=[-9999, "bad"]) == {"x": [1, 3], "y": [2, 3]}
    assert measured(data, missing="bad")["y"] == [2, -9999, 3]
    with pytest.raises(InputError, match=r"line 5 has 'bad', .* missing: \[-9999, bad\] reads 2 values"):
        measured(data, missing=[-9999])
    with pytest.raises(InputError, match=r"missing: \[-99, 99.9\] reads 1 values? from"):
        measured(b"t,q\n1,2.0\n2,-99\n3,99.9\n")
    assert measured(b"t,q\n1,90\n2,91\n3,99\n")["y"] == [90, 91, 99]
    assert measured(b"t,q\n1,850\n2,999\n3,1100\n")["y"] == [850, 999, 1100]


@pytest.mark.parametrize(
    ("days", "keys"),
    [
        (["2031-03-01", "2031-03-02"], {}),
        (["2031-03-01T01:00:00+01:00", "2031-03-01 24:00"], {}),
        (["01.03.2031 00:00", "02.03.2031 00:00"], {}),
        (["1-Mar-2031", "2 March 2031"], {}),
        (["2031-03-01 01:00+01", "2031-03-02 01:00+01"], {}),
        (["3/1/2031 12:00 AM", "3/2/2031 12:00 AM"], {"dates": "month-first"}),
    ],
)
@pytest.mark.parametrize("mark", [",", "\t", "    "])
def test_dates_are_seconds(days, keys, mark):
    data = "date{0}flow\n{1}{0}2.5\n{2}{0}3.5\n".format(mark, *days).encode()
    assert measured(data, **keys) == {"x": [MARCH, MARCH + DAY], "y": [2.5, 3.5]}


@pytest.mark.parametrize("keys", [{}, {"over": "Date"}, {"over": "Time", "column": "q"}])
def test_a_date_and_the_time_beside_it_are_one(keys):
    data = b"Date,Time,q\n2031-03-01,01:00,2.5\n2031-03-03,01:00,3.5\n"
    assert measured(data, **keys)["x"] == [MARCH + 3600, MARCH + 2 * DAY + 3600]


def test_the_order_of_day_and_month_is_not_guessed():
    with pytest.raises(InputError, match=r"line 2 has '03/01/2031', .* dates: day-first reads"):
        measured(b"d,q\n03/01/2031,1\n03/02/2031,2\n")
    assert measured(b"d,q\n03/01/2031,1\n03/14/2031,2\n")["x"] == [MARCH, MARCH + 13 * DAY]
    assert read_moments(["23:59:30.5", "00:00:30", "13:00", "00:30"]) == [
        DAY - 29.5,
        DAY + 30,
        DAY + 46_800,
        2 * DAY + 1800,
    ]


@given(st.lists(st.datetimes().filter(lambda moment: moment.year > 1970), min_size=1, max_size=3))
def test_any_moments_come_back(moments):
    right = [(np.datetime64(moment) - np.datetime64(0, "s")) / np.timedelta64(1, "s") for moment in moments]
    assert read_moments([moment.isoformat() for moment in moments]) == pytest.approx(right, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "X,A,B,Start,Increment,\nSequence,Volt,Volt,-1.0e-06,2.0e-09\n0,0.5,4.5,\n1,0.7,3.5,\n",
            {"column": "B", "over": 1},
        ),
        (
            "X,A,B,Start,Increment,\nSequence,Volt,Volt,-1.0e-06,2.0e-09\n0,0.5,4.5,\n1,0.7,3.5,\n",
            {"column": 3, "over": 1},
        ),
        ("Model,Scope 9\nRecord Length,1000\nSample Interval,1e-09\nProbe,10\n\nTIME,CH1\n0,4.5\n1,3.5\n", {}),
        ("Points:,2,\nScale:,0.5,\nx-axis,1\nsecond,Volt\n+0.0E+00,+4.5E+00\n+1.0E+00,+3.5E+00\n", {}),
        ("Record Length,2,,0,4.5,\nSample Interval,1e-9,,1,3.5,\n", {"column": 5, "over": 4}),
        ("Scope,1,Waveform\nSegments,1,SegmentSize,2\n#1,01-Jan-2031 10:00:00,0\nTime,Ampl\n0,4.5\n1,3.5\n", {}),
        ("Channels\t1\n***End_of_Header***\t\nX_Value\tVolts\tComment\n0.0\t4.5\n1.0\t3.5\n", {}),
        ('"","t","q"\n"1",0,4.5\n"2",1,3.5\n', {}),
        ("X,CH1,Start,Increment,\nSequence,Volt,-0.5,0.5,\n1,4.5,\n3,3.5,\n", {}),
        ("Length,2.0,,0.0,4.5,\n,,,1.0,3.5,\n", {"column": 5, "over": 4}),
        ("s;F\n0;4,5\n1;3,5\nMittelwert;4\n", {"missing": "Mittelwert"}),
        ("t,q\n00:00.0,4.5\n00:01.0,3.5\n", {}),
        ("cold\nt q\n0 1.5\n1 2.5\n\nhot\nt q\n0 4.5\n1 3.5\n", {"after": "hot"}),
    ],
)
def test_what_stands_above_the_data_is_skipped(text, keys):
    assert measured(text.encode(), **keys) == {"x": [0, 1], "y": [4.5, 3.5]}


@pytest.mark.parametrize(
    ("text", "keys", "axis"),
    [
        ("time (s),q\n0,4.5\n1,3.5\n", {}, "time (s)"),
        ("time (s),q\n0,4.5\n1,3.5\n", {"axis": "age"}, "age"),
        ("n,hour,q\n1,0,4.5\n2,1,3.5\n", {"over": 2, "column": 3}, "hour"),
        ("X,CH1,Start,Increment,\nSequence,Volt,-0.5,0.5,\n1,4.5,\n3,3.5,\n", {}, "time"),
        (f"{'t' * 300},q\n0,4.5\n1,3.5\n", {}, "t" * 100),
        ("sep=,\nt,q\n0,4.5\n1,3.5\n", {}, "t"),
        ("0,4.5\n1,3.5\n", {}, None),
    ],
)
def test_the_axis_is_named_as_in_the_file_and_its_name_needs_no_revision(text, keys, axis):
    read = study({"match": "m.csv", **keys}, {"m.csv": text.encode()})
    assert read.matches["gain"].axis == axis
    assert needing_revision(study({"match": {"x": [0, 1], "y": [4.5, 3.5]}}), read) == []


def test_a_second_table_is_not_passed_over():
    with pytest.raises(InputError, match="keep one table in the file, or name it with after"):
        measured(b"cold\nt q\n0 1.5\n1 2.5\n\nhot\nt q\n0 4.5\n1 3.5\n")


def test_the_data_is_scaled_to_the_unit_of_the_output():
    fitted = study({"match": "m.csv"}, {"m.csv": b"t [s],u [mV]\n0,250\n1,500\n"}, units={"gain": "V"})
    assert fitted.matches["gain"].match.y == [0.25, 0.5]


def test_each_row_has_its_own_unit():
    files = {"m.csv": b"t,u,unit\n0,NA,mV\n1,1.5,V\n2,950,mV\n"}
    assert study({"match": "m.csv"}, files, units={"gain": "V"}).matches["gain"].match.y == [1.5, 0.95]
    with pytest.raises(InputError, match="the units V and mV differ"):
        measured(files["m.csv"])


def test_a_gap_in_any_column_leaves_the_row_out():
    data = b"t,q,s\n-9999,1.5,0.1\n1,2.5,-9999.0\n2,3.5,0.1\n"
    assert measured(data, missing=-9999, deviation="s") == {"x": [2], "y": [3.5], "deviation": [0.1]}


def test_an_endless_row_is_refused():
    with pytest.raises(InputError, match="line 1: the row has too many cells"):
        measured(b"1.5," * 5_000_000)


def test_one_number_is_a_target():
    assert misfit({"match": 20}, 17) == 9


def test_a_curve_may_end_a_hair_early():
    data = {"match": {"x": [0, 0.5, 1], "y": [0, 1, 2]}}
    assert misfit(data, {"x": [0, 0.5, 0.99996], "y": [0, 1, 2]}) == 0
    assert Reducer(study(data)).outcome({"gain": {"x": [0, 0.999], "y": [0, 2]}}, {}).cause == "gain does not cover"


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(1, 9), min_size=2, max_size=5), st.integers(2, 9), st.integers(2, 9))
def test_a_loop_is_compared_branch_by_branch(tips, simulated, sampled):
    """Along the path, y is the distance travelled, so each branch has other values at the same x."""
    corners = np.array([0, *(tip * (-1) ** n for n, tip in enumerate(tips))])
    travelled = np.concatenate([[0], np.abs(np.diff(corners)).cumsum()])

    def path(steps):
        along = np.arange(steps * len(tips) + 1) / steps
        return {
            key: np.interp(along, range(len(corners)), at).tolist() for key, at in (("x", corners), ("y", travelled))
        }

    assert misfit({"match": path(sampled)}, path(simulated)) == pytest.approx(0, abs=1e-18)


def test_noise_in_a_measured_loop_is_no_branch():
    data = {"x": [0, 5, 4.99, 10, 5, 0], "y": [0, 5, 4.99, 10, 15, 20]}
    assert misfit({"match": data}, {"x": [0, 10, 0], "y": [0, 10, 20]}) == pytest.approx(0)


def test_phases_are_compared_across_180_degrees():
    data, curve = {"x": [1, 2, 3], "y": [170, 179.5, -170]}, {"x": [1, 3], "y": [170, -170]}
    assert misfit({"match": data, "period": 360}, curve) == pytest.approx(0.25)
    named = study({"match": "m.csv", "column": "Phase (deg)"}, {"m.csv": b"f,Phase (deg)\n1,170\n"})
    assert named.matches["gain"].period == 360
    evaluator = {"command": "true", "outputs": {"gain": {"column": 2, "over": 1, "part": "phase"}}}
    reducer = Reducer(study({"match": data}, evaluator=evaluator))
    assert reducer.reduce({"gain": curve}, {}).outputs["misfit"] == pytest.approx(0.25)


def test_a_wide_row_is_not_split_again_for_each_column(monkeypatch):
    calls, kind = [], rows._kind
    monkeypatch.setattr(rows, "_kind", lambda word: calls.append(word) or kind(word))
    with pytest.raises(InputError, match="502 columns"):
        measured(("2.5 0" + "   (1.5)" * 500 + "\n").encode(), column="gain")
    assert len(calls) < 10 * 502


@pytest.mark.parametrize("head", ["time", "Time (s)", "TIME [ms]", "time_s", "Time/s", "Timestamp"])
def test_a_lone_column_of_times_is_not_taken_for_the_values(head):
    data = f"{head}\n0.1\n0.2\n0.4\n".encode()
    with pytest.raises(InputError, match=r"only times.*column: .* reads 3 values"):
        measured(data)
    assert measured(data, column=1) == measured(data.replace(head.encode(), b"drop time")) == {"y": [0.1, 0.2, 0.4]}


def test_times_beside_another_column_may_be_what_was_measured():
    assert measured(b"size,time\n1,0.5\n2,0.7\n", over="size") == {"x": [1, 2], "y": [0.5, 0.7]}
    with pytest.raises(InputError, match="only times"):
        measured(b'time\n""\n0.2\n0.4\n')


@pytest.mark.parametrize("top", ["gain\n<0.1", "<0.1", "gain\nabout 0.1", "gain\n(dB)\n> 5"])
def test_a_rough_first_value_of_a_lone_column_is_not_taken_for_a_header(top):
    data, word = f"{top}\n0.2\n0.4\n".encode(), top.splitlines()[-1]
    with pytest.raises(InputError, match=f"line {len(top.splitlines())} has '{word}', which is not a number"):
        measured(data)
    assert measured(data, missing=[word]) == {"y": [0.2, 0.4]}


@pytest.mark.parametrize("top", ["gain\n(dB)", "rig\nrun 1", "sensor 1.2", "gain\n[10^3 Pa]"])
def test_a_header_of_a_lone_column_may_hold_a_number(top):
    assert measured(f"{top}\n0.2\n0.4\n".encode()) == {"y": [0.2, 0.4]}
