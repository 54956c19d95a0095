"""One small file for each thing that a table or a line may do."""

import pytest

from evosift.evaluators.process.log import CUT_MARK
from evosift.models.errors import InputError
from evosift.models.reading import Reading
from evosift.models.schema import validate
from tests.support.reading import Doubted, check, read

STEPS = "load 1\n 1 180.0\n 2 -190.0\n\nload 2\n 1 18.0\n 2 -19.0\n"
SPICE = "Index   frequency       v(b)\n-----\n0\t2.0e+02\t3.0e-01,\t-4.0e-01\t\n1\t2.0e+03\t6.0e-02,\t8.0e-02\t\n"
FORCE = "# Time \t(total_x total_y total_z)\t(p_x p_y p_z)\n1   \t(2.5 -0.5 0)\t(3 4 12)\n"
RODS = """\
   ELEMENT     AXIAL      SAFETY     ELEMENT     AXIAL      SAFETY
     ID.      STRESS      MARGIN       ID.      STRESS      MARGIN
       1    1.00E+02                     2    9.00E+02
       3    2.00E+02                     4   -3.00E+02
       5   -4.00E+02
 END OF JOB
"""
EXTREMES = """\
    NODE     S1           S2
       1  0.12345E+03-0.20000E+02
       2 -0.52345E+03-0.30000E+02

 MINIMUM VALUES
 NODE          2            2
 VALUE  -0.52345E+03-0.30000E+02
"""
KEYS = "Case 1\nm = 5\nCase 2\nm = 3\n"
# A text, a reading, and its value or the words of its refusal.
CASES = [
    (RODS, "column: AXIAL STRESS, take: max", 900),
    (RODS, "column: AXIAL STRESS, take: sum", 500),
    (RODS, "column: AXIAL STRESS, take: last", "side by side"),
    (RODS, "column: 2, take: max", Doubted("side by side")),
    (EXTREMES, "column: 3, take: mean", -25),
    (STEPS, "after: load, column: 2, take: max-abs", Doubted("occurrence")),
    (STEPS, "after: load, column: 2, take: max-abs, occurrence: last", 19),
    (STEPS, "after: load, column: 2, take: max-abs, occurrence: all", 190),
    (STEPS, "after: load, column: 2, take: last", -19),
    (STEPS, "after: load, column: 1, take: max", 2),
    (STEPS, "after: load 1, column: 2, take: max", 180),
    (STEPS, "after: load, column: 2, take: max, occurrence: 3", "only 2"),
    (STEPS + "\nload 3\n", "after: load, column: 2, take: max", "no such table below it"),
    (STEPS + "\nload 3\n", "after: load, column: 2, take: max, occurrence: all", "no such table below it"),
    (STEPS, "column: 2, take: min, occurrence: 2", -19),
    (KEYS, "after: Case, key: m", Doubted("occurrence")),
    (KEYS, "after: Case, key: m, occurrence: first", 5),
    (KEYS, "after: Case, pattern: m =, occurrence: all, take: sum", 8),
    (KEYS, "key: m, occurrence: 2", 3),
    ("S\nSTEP 1\nid s\n1 5.5\n2 6.5\n", "after: S, column: 2, take: max", 6.5),
    ("Out\nTIME 9.5\n\nid s\n1 5.5\n2 6.5\n", "after: Out, column: 2, take: max", 6.5),
    ("Out\nmass 3.5\n\nid s\n1 5.5\n2 6.5\n", "after: Out, column: 2", 3.5),
    ("Out\niterations 12\nid s\n1 5.5\n2 6.5\n", "after: Out, column: 2", 12),
    ("t f\n1 2.5\n2 3.5\nforces\n1 9.5\n2 8.5\n", "column: f, take: max", "occurrence: first"),
    ("t f\n1 2.5\n2 3.5\nforces\n1 9.5\n2 8.5\n", "column: f, take: max, occurrence: all", 9.5),
    ("t f\n1 2.5\n2 3.5\nmesh refined\n3 9.5\n4 8.5\n", "column: f, take: last", "occurrence: all"),
    ("t f\n1 2.5\n2 3.5\nmesh was refined\n3 9.5\n", "column: f, take: last", 9.5),
    ("T\n1 2.5\n2 3.5\nset B\n3 9.5\n", "after: T, column: 2, take: max", Doubted("may go on")),
    ("# t f\n1 2.5\n2 3.5\n# restart\n3 9.5\n", "column: f, take: sum", 15.5),
    ("# t f\n1 2.5\n2 3.5\n# t f\n2 3.75\n3 9.5\n", "column: f, take: last", 9.5),
    ("# a\n1 2.5\n2 3.5\n# b\n1 9.5\n2 0.5\n", "after: '# a', column: 2, take: max", 3.5),
    ("1 2.5\n2 3.5\n# hot\n3 1.5\n4 0.5\n", "after: hot, column: 2, take: max", 1.5),
    ("a b\n1 2.5\n2 3.5\n\nc d\n1 7.5\n2 8.5\n", "column: 2, take: max", "choose a table"),
    ("t,f\n1,2\n2,3\nx,y\n3,4\n4,5\n", "column: f, take: last", 3),
    ("case,f\na,2\nb,failed\nc,1\n", "column: f, take: min", "not a number"),
    ("t,f\n1,2\n2,\n", "column: f, take: last", Doubted("blank")),
    ("t,f,g\n1,2,3\n2,4\n3,5,6\n", "column: f, take: max", "2 cells, not 3"),
    ("time,1,2\n0.5,7.5,8.5\n1.5,6.5,9.5\n", "column: 2, take: min", 6.5),
    ("t,f,g\ns,1,m\n0.5,7.5,8.5\n1.5,6.5,9.5\n", "column: f, take: min", 6.5),
    ("Node   Mode 1   Mode 2\n   1     0.25     0.75\n   2     0.50     0.90\n", "column: Mode 2, take: max", 0.9),
    ("  n      a      b\n  1    5.5\n  2           6.5\n", "column: b", 6.5),
    ("n a b\n1 5.5 2.5\n2 6.5\n3 1.5 1.5\n", "column: b, take: max", "2 cells, not 3"),
    ("t (s) Force (N)\n1 5.5\n", "column: Force", 5.5),
    ("t [s] Force [N]\n1 5.5\n", "column: 'Force [N]'", 5.5),
    ("time  force\n(s)   (N)\n1.0   5.5\n", "column: force", 5.5),
    ('"drag-rfile"\n("Iteration" "wing drag")\n1 0.52\n2 0.45\n', "column: wing drag, take: last", 0.45),
    ('VARIABLES = "x", "Cp"\nZONE I=2\n0.0 1.5\n1.0 -2.5\n', "column: Cp, take: min", -2.5),
    ("ITEM: ATOMS id type x\n1 1 0.5\n2 1 1.5\n", "column: x, take: max", 1.5),
    ("+---+----+\n| it| CD |\n+---+----+\n|  1| 0.5|\n|  2| 0.4|\n+---+----+\n", "column: 2, take: last", 0.4),
    ("│ it │ CD  │\n├────┼─────┤\n│ 1  │ 0.5 │\n│ 2  │ 0.4 │\n", "column: CD, take: last", 0.4),
    ("   a     b\n0  1.5  2.5\n1  3.5  4.5\n", "column: a, take: max", 3.5),
    ("n a b\n1 1.000E+00-2.500E+00\n2 3.000E+00 4.000E+00\n", "column: b, take: min", -2.5),
    ("n Re\n1 2.5 e 5\n2 1.0 e 6\n", "column: Re, take: max", 1e6),
    ("n share\n1 12.5%\n2 7%\n", "column: share, take: sum", 19.5),
    ("part      cost\nwing   1,234.5\ntail     800.0\n", "column: 2, take: max", 1234.5),
    ("f\n1,5\n2,5\n", "column: f, take: sum", 4),
    ("part   mass      cost\nwing   1.5 kg    20.0\ntail   2.5 kg    30.0\n", "column: cost, take: sum", 50),
    ("n f\n1 3\n2 -4\n", "column: f, take: rms", 12.5**0.5),
    ("n f\n1 3.5\n2 4.5\nTotal 8.0\n", "column: f, take: sum", 8),
    ("n f\n1 3.5\n2 4.5\nTotal 8.0\n", "column: f, take: last", Doubted("totals: keep")),
    ("n f\n1 3.5\n2 4.5\nBoth 8.0\n", "column: f, take: sum", Doubted("totals: skip")),
    ("n f\n1 3.5\n2 4.5\n2 rows written\n", "column: f, take: last", 4.5),
    ("n f g\n1 3.5 1.0\n2 diverged\n", "column: f, take: last", "cells"),
    ("t f\n1 2.5\n2 nan\n", "column: f, take: max", "not a finite number"),
    ("t f g\n1 2.5 1.5\n2 3.5 2.", "column: f, take: last", 3.5),
    ("  t     f     g\n  1   2.5   1.5\n  2   3.", "column: f, take: last", "2 cells, not 3"),
    ("stresses (elem, pnt.,sxx,syy) for time 1.0\n\n 1 1 5.5 6.5\n 1 2 7.5 0.5\n", "column: sxx, take: max", 7.5),
    ("moves (vx,vy) for time 1.0\n\n 7 5.5 6.5\n", "column: vx", 5.5),
    ("T\nn f\n1 3.5\n2 4.5\n\fT\nn f\nMaximum 4.5\nNode 20\n", "after: T, column: f, take: sum", 8),
    ("t f\n1 2.5\n\n# mesh refined\n2 3.5\n", "column: f, take: sum", 6),
    ("t;f\n1;1 234,5\n2;2,5\n", "column: f, take: last", 2.5),
    *((f"t,f,note\n1,2.5,{note}\n2,3.5,c\n", "column: f, take: sum", 6) for note in ("a; b", "ran 3 4", "page 3")),
    ("n f\nA1 2.5\n2 3.5\n3 1.5\n", "column: f, take: sum", 7.5),
    ("n f\ntime 9.5\n2 3.5\n3 1.5\n", "column: 2, take: sum", 5),
    ("  n    f\n  1  2.5\n  2  3.5\n--------\n     6.0\n", "column: f, take: sum", 6),
    ("n f\n---\n1 2.5\n---\n2 3.5\n---\n3 1.5\n---\n", "column: f, take: sum", 7.5),
    ("STEP 1\n1 2.5\n2 3.5\nSTEP 12\n1 7.5\n2 8.5\n", "after: STEP 1, column: 2, take: max", 3.5),
    ("t f\n1 2.5\n1 2.5\n#\n1 3.5\n", "column: f, take: sum", 8.5),
    ("ELEMENT  PT SEC FOOT-   MISES\n             PT NOTE\n\n       1   1   5        12.5\n", "column: MISES", 12.5),
    ("id           alloy    n\n1            steel    5\n2            brass    7\n", "column: n, take: sum", 12),
    (FORCE, "column: total_x", 2.5),
    (FORCE, "column: p_z", 12),
    (FORCE, "column: 5, part: magnitude", 13),
    ("# Time\tmean(U)\n1\t(3 4 0)\n", "column: mean(U)", "for a vector"),
    ("# Time\tmean(U)\n1\t(3 4 0)\n", "column: mean(U), part: magnitude", 5),
    (SPICE, "column: 2, take: first", 200),
    (SPICE, "column: 3, take: first", Doubted("part")),
    (SPICE, "column: 3, take: max, part: magnitude", 0.5),
    (SPICE, "column: v(b), take: max", "add part"),
    (SPICE, "column: v(b), take: last, part: dB", -20),
    (SPICE, "column: frequency, take: last, part: dB", "not complex"),
    ("Freq.\tV(out)\n1.0e+01\t(-6.0e+00dB,-4.5e+01°)\n", "column: V(out), part: phase", -45),
    ("Freq.\tV(out)\n1.0e+01\t3.0e+00,-4.0e+00\n", "column: V(out), part: magnitude", 5),
    ("w,z\n1,(3+4j)\n", "column: z, part: imaginary", 4),
    *((f"f = {z}", "", "add part") for z in ("0.3,-0.4", "3.0e-01,4.0e-01", "0.3, 0.4", "(0.3,0.4)", "0.3 + 0.4i")),
    *((f"f = {z} V", "part: magnitude", 0.5) for z in ("0.3,-0.4", "(0.3, 0.4)", "0.3-0.4j", "0.3 - j0.4", "0.5∠30°")),
    ("f = 0.3,-0.4", r"pattern: 'f = ([^,]+)'", Doubted("part: real")),
    ("f = 1.5, 20 iterations", "", 1.5),
    ("f = 1.5, g = 2.5", "", 1.5),
    ("f = 1.5 / 2.5", "", 1.5),
    ("f = 1.5 + 2.5 in all", "", 1.5),
    ("(f = 1.5)", "pattern: f =", 1.5),
    ("f = 1.5, 2.5, 3.5", "", "more than one number"),
    ("f = [1.5, 2.5, 3.5]", "", "more than one number"),
    ("f = 1,5", "", 1.5),
    ("f = 1\u00a0500,75", "", 1500.75),
    ("f = 1\u202f234\u202f567", "", 1234567),
    ("f = 1,5e-3", "", 0.0015),
    ("f = 1.234,5", "", 1234.5),
    ("f = 1,234.5", "", 1234.5),
    ("f = 2.5 E+03", "", 2500),
    ("f = 2.5E 03", "", 2500),
    ("f = 2.5 x 10^-3 m", "", 0.0025),
    ("f = 2.5 e", "", 2.5),
    ("f = 12.5 %", "", 12.5),
    ("f [kg] = 2.5", "", 2.5),
    ("f ......... 2.5", "", 2.5),
    ("f: x=1 y=2", "", "not a number"),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0][:30]}: {case[1]}")
def test_it_reads_as_by_eye(case):
    check(*case)


def test_a_row_in_the_log_does_not_stand_in_for_a_missing_key():
    log = "model    R\nf        0\nl        1e-05\nError: measure f failed\n"
    assert 'write row: "f"' in read(log, {}, "simulator.log").reason
    assert read(log, {"row": "f"}, "simulator.log").outputs == {"f": 0}


@pytest.mark.parametrize(
    "head",
    [
        "Page {}     SOLVER 4.2     JOB 17",
        "\n          - {} -",
        "\fSOLVER    sheet {}",
        "\f   {}",
        "1",
        "1    JOB              leaf {}",
        "1    JOB   CPU  0.{}5  PAGE {}\n     TITLE\n0\n0     LOAD A          SUBCASE 1",
        " *** SOLVER ***   PAGE {}   10:00:0{}  12/20/26\n      TIME =  1.000000E+00",
    ],
)
@pytest.mark.parametrize("repeated", ["  MOTIONS\n\n  ID  TYPE    T1\n", "  ID  TYPE    T1\n", ""])
@pytest.mark.parametrize("column", ["T1", 3])
def test_pages_are_one_table(head, repeated, column):
    headings = ["  MOTIONS\n\n  ID  TYPE    T1\n", repeated, repeated]
    pages = (f"{head.format(n, n)}\n{top}  {n}1     G   1.5\n  {n}2     G   2.5\n" for n, top in enumerate(headings, 1))
    outcome = read("".join(pages), {"after": "MOTIONS", "column": column, "take": "sum"})
    assert outcome.outputs == {"f": 12}, outcome


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        ({"column": "f", "take": "last"}, 9.5),
        ({"column": "f", "take": "first"}, 1.5),
        ({"column": "f", "take": "sum", "last": 2}, 18),
        ({"column": "f", "take": "sum", "last": 3}, None),
        ({"column": "f", "take": "max"}, None),
        ({"after": "t f", "column": "f", "take": "max"}, None),
        ({"key": "m", "take": "last"}, None),
    ],
)
def test_a_cut_log_gives_only_what_the_cut_cannot_change(reading, expected):
    outcome = read(f"m = 1\nt f\n1 1.5\n2 2.5\n3 3{CUT_MARK}8 8.5\n9 9.5\n", reading, "simulator.log")
    assert outcome.outputs.get("f") == expected and outcome.cause == (None if expected else "log too long")


@pytest.mark.parametrize(
    ("reading", "problem"),
    [
        ({"occurrence": 0}, "occurrence: expected all, first, last, or a number from 1"),
        ({"occurrence": True}, "occurrence: expected all"),
        ({"row": "a", "key": "b"}, "row goes alone or with column"),
        ({"expression": "1", "part": "real"}, "reads no file"),
    ],
)
def test_a_faulty_reading_is_explained(reading, problem):
    with pytest.raises(InputError, match=problem):
        validate(Reading, reading)


def test_digits_of_another_script_make_no_complex_value():
    check("f z\n1 1+2j\n2 -\u0663+0.1j\n", "column: z, part: phase, take: last", "which is not a number")


def test_a_row_with_a_quoted_blank_and_too_many_cells_is_refused():
    check(
        't  p  q\n0.0  -512.25   12.5\n2.0  -514.75  -10.5\n4.0  -513.5 "" 3.0 4.0\n', "column: p, take: last", "line 4"
    )
