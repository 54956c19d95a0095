"""Sections, totals, wrapped records, lists, units and times: one small file for each, with several readings."""

import pytest

from tests.support.reading import Doubted, check

FILES = [
    (
        '"Time_Iter","Inner_Iter",       "rms[Rho]"       ,       "CD"       \n0, 0, -3.1, 0.05\n0, 1, -3.3, 0.03\n',
        {"column: CD, take: last": 0.03},
    ),
    (
        "% Model,coil.mph\n% Version,6.1\n% freq (Hz),Inductance (H)\n50,0.0125\n100,0.0121\n",
        {"column: Inductance, take: last": 0.0121, "column: 2, take: first": 0.0125},
    ),
    (
        "! 2-port\n"
        "# GHz S MA R 50\n"
        "! freq magS11 angS11 magS21 angS21\n"
        "1.0 0.50 -170.0 0.80 20.0\n"
        "2.0 0.25 175.0 0.90 10.0\n",
        {"column: magS11, take: min": 0.25, "column: 4, take: max": 0.9},
    ),
    (
        's,C,kW\nTime,"TC 1",HRR\n 0.0000000E+000, 2.0000000E+001, 0.0\n 1.0000000E+000, 2.5000000E+001, 10.0\n',
        {"column: TC 1, take: max": 25, "column: HRR, take: last": 10},
    ),
    (
        'Model:  "tip"\n'
        " #    time      energy\n"
        " #    [s]       [J]\n"
        "    0.0     1.0\n"
        "    0.5     2.0\n"
        "\n"
        "\n"
        "    0.0     5.0\n"
        "    0.5     7.0\n",
        {"column: energy, take: max": 7},
    ),
    (
        "| part | mass (kg) | cost |\n"
        "|:--|--:|--:|\n"
        "| wing | 12.5 | 300 |\n"
        "| tail | 4.0 | 120 |\n"
        "| **Total** | 16.5 | 420 |\n",
        {"column: mass, take: sum": 16.5, "row: tail, column: cost": 120},
    ),
    (
        "Bauteil;Masse\nFlügel;12,5\nLeitwerk;4,25\nRumpf;100,5\nFlugzeug;117,25\n",
        {"column: Masse, take: sum": Doubted("totals"), "column: Masse, take: sum, totals: skip": 117.25},
    ),
    (
        "  Zone        Heat      Flow\n"
        "  inlet      12.50      1.20\n"
        "  wall        3.25      0.10\n"
        "             -----     -----\n"
        "             15.75      1.30\n",
        {"column: Heat, take: sum": 15.75},
    ),
    (
        "  Zone        Heat      Flow\n"
        "  inlet      12.50      1.20\n"
        "  wall        3.25      0.10\n"
        "  ==========================\n"
        "  Domain     15.75      1.30\n"
        "  Imbalance   0.01      0.00\n",
        {"column: Heat, take: sum": 15.75},
    ),
    (
        "SUMMARY OF LOADS\n"
        "\n"
        "  None were applied.\n"
        "\n"
        "SUMMARY OF REACTIONS\n"
        "\n"
        "  node    fx\n"
        "  1      2.5\n"
        "  2      3.5\n",
        {
            "after: SUMMARY OF LOADS, column: fx, take: max": "ends at line",
            "after: SUMMARY OF LOADS, column: 2, take: max": "ends at line",
        },
    ),
    (
        "[rotor]\nmass = 14.5\n[hub]\ninertia = 0.05\n[tower]\nmass = 905.25\n",
        {"after: '[hub]', key: mass": "wrote no", "after: rotor, key: mass": 14.5, "after: tower, key: mass": 905.25},
    ),
    ("=== Wing ===\nspan = 3.5\n\n=== Tail ===\nmass = 2.5\n", {"after: Wing, key: mass": "wrote no"}),
    ("wing\n{\n    span 3.5;\n}\ntail\n{\n    mass 2.5;\n}\n", {"after: wing, pattern: 'mass'": "wrote no"}),
    ("Wing\n  span = 3.5\nTail\n  mass = 2.5\n", {"after: Wing, key: mass": "wrote no"}),
    ("Part: wing\nspan = 3.5\nPart: tail\nmass = 2.5\n", {"after: 'Part: wing', key: mass": "wrote no"}),
    (
        "Results for wing\n id  s\n 1  2.5\n\nResults for tail\n id  u\n 1  3.5\n",
        {"after: Results for wing, column: u": "ends at line"},
    ),
    (
        "$DATA1 SOURCE='X' VERSION='Y'\n"
        ".TITLE 'a'\n"
        " tpd              tr               temper           alter#\n"
        " 1.0e-10          failed           25.0000          1\n",
        {"column: tpd": 1e-10, "column: tr": "not a number"},
    ),
    (
        "$DATA1 SOURCE='X'\n"
        ".TITLE 'a'\n"
        " a1   a2   a3\n"
        " a4   a5   a6\n"
        " temper  alter#\n"
        " 1.5  2.5  3.5\n"
        " 4.5  failed  6.5\n"
        " 25.0  1\n",
        {"column: a6": 6.5, "column: a1": 1.5},
    ),
    (
        " id   x      y      z\n"
        "      vx     vy     vz\n"
        "  1   1.5    2.5    3.5\n"
        "      0.1    0.2    0.3\n"
        "  2   4.5    5.5    6.5\n"
        "      0.4    0.5    0.6\n",
        {"column: x, take: min": Doubted("wrap"), "column: vy, take: max": Doubted("wrap")},
    ),
    (
        " rise   fall   delay\n power  peak   swing\n 4.1e-11  3.8e-11  6.4e-11\n 1.7e-04  8.2e-04  1.2\n",
        {"column: rise, take: last": Doubted("wrap")},
    ),
    (
        'TITLE = "w"\n'
        "VARIABLES = X, Y, CP\n"
        'ZONE T="a", I=2, F=POINT\n'
        "0.0 0.0 1.0\n"
        "1.0 0.1 -0.5\n"
        'ZONE T="b", I=2, F=POINT\n'
        "0.0 0.0 1.0\n"
        "1.0 -0.1 -0.9\n",
        {"column: CP, take: min, occurrence: all": -0.9, "column: CP, take: min, occurrence: first": -0.5},
    ),
    (
        "# Column 1: time (s)\n# Column 2: drag force (N)\n# Column 3: lift (N)\n0.0 1.5 7.5\n1.0 2.5 8.5\n",
        {"column: lift, take: last": 8.5, "column: 2, take: last": 2.5},
    ),
    (
        "t=0.1 drag=0.9 lift=0.2\n"
        "t=0.2 drag=0.8 lift=0.3\n"
        "[12:00:01] INFO mass = 3.5 kg\n"
        "elapsed: 350ms\n"
        "Result -> stress = 1.2 GPa\n",
        {
            "key: drag, take: last": 0.8,
            "key: stress, unit: MPa": 1200,
            "key: elapsed, unit: s": 0.35,
            "key: mass": "wrote no",
        },
    ),
    (
        " keff = 1.02345 +/- 0.00012\n"
        " k-effective (Collision)     = 1.16143 +/- 0.00123\n"
        " Combined k-effective        = 1.16000 +/- 0.00100\n",
        {"key: keff": 1.02345, "key: Combined k-effective": 1.16},
    ),
    (
        "  cell   mass     volume\n     1   2.5000   1.0E+00\n     2   ******   2.0E+00\n     3   1.5000   3.0E+00\n",
        {"column: volume, take: sum": 6, "column: mass, take: max": "not a number"},
    ),
    (
        "  Pipe      Flow    Speed     Loss\n  P1      812.40     2.15-20481.66\n  P2      455.10     1.30     1.18\n",
        {"column: Speed, take: max": 2.15, "column: Loss, take: min": -20481.66},
    ),
    (
        "date,flow\n2031-03-01,2.0\n2031-03-02,4.0\n2031-03-05,4.0\n",
        {
            "column: flow, take: mean": Doubted("uneven"),
            "column: flow, take: mean, over: date": 3.75,
            "column: flow, over: date, at: '2031-03-01 12:00'": 3,
        },
    ),
    (
        "Date        Time      Level\n2031-03-01  23:00:00  2.0\n2031-03-02  01:00:00  4.0\n",
        {"column: Level, over: Time, at: '2031-03-02'": 3},
    ),
    ('step,stress,note\n1,2.5,"two\nlines"\n2,9.5,ok\n3,1.5,ok\n', {"column: stress, take: max": 9.5}),
    ('step,"stress\n[MPa]"\n1,2.5\n2,9.5\n', {"column: stress, take: max": 9.5}),
    (
        "step,time,stress\n1,0.5,31.25\nunload,1.0,1244.5\n3,1.5,47.1\nfinal,2.0,5.0\n",
        {"column: stress, take: max": 1244.5, "column: stress, take: last": Doubted("totals")},
    ),
    (
        "  Name      Flow      Head\n  J1        5.00    120.50\n  R1       -8.00    125.00  Reservoir\n",
        {"column: Flow, take: max": 5},
    ),
    ("    Step   Temp   Press\n1  300.5  1.25\n2  301.5  1.50\n", {"column: Temp, take: max": 301.5}),
    (
        "  *****\n  Spill\n  *****\n\n  Nothing spilled.\n\n"
        "  *****\n  Drain\n  *****\n\n  pit   volume\n  A       2.5\n",
        {"after: Spill, column: volume": "ends at line 8, 'Drain'", "after: Drain, column: volume": 2.5},
    ),
    (
        " Cell 4\n   Flux      1.5 +/- 0.1\n   Dose      2.5 +/- 0.2\n Cell 5\n   Flux      3.5 +/- 0.1\n Cell 6\n",
        {"after: Cell 4, row: Dose": 2.5, "after: Cell 5, row: Flux": 3.5, "after: Cell 5, row: Dose": "no table"},
    ),
    (
        " bin\n  1.0E+00   4.00000E-02 0.0011\n    total   5.00000E-02 0.0009\n",
        {"row: total": 0.05, "row: total, column: 3": 0.0009},
    ),
    (
        "  pit     flow    volume\n  A       0.25      2.50\n  B       0.75      4.25\n"
        "  ----------\n  All     0.50      6.75\n",
        {"column: volume, take: sum": 6.75, "column: flow, take: mean": 0.5, "column: flow, row: All": 0.5},
    ),
    (
        "STEP= 3\nID  U\n 7 -2.5\n 9 -1.5\nSTEP= 3\nID  U\n 2  0.5\n 8  1.5\nSTEP= 4\nID  U\n 7  4.5\n",
        {"column: U, take: sum, occurrence: first": -2, "column: U, take: sum, occurrence: 2": 4.5},
    ),
    (
        "       Torque Loss (avg, W) Slip (nominal)\n  1.25000e+01   2.50000e+00    7.50000e-02\n",
        {"column: Torque": 12.5, "column: Loss": 2.5, "column: Slip": 0.075},
    ),
    (
        "     energy  =  -1.5 Ry\n     energy  =  -1.7 Ry\n!    energy  =  -1.75 Ry\n  band   gap   EG  =  2.25 eV\n",
        {"key: energy, take: last": -1.75, "key: EG": 2.25},
    ),
    ("kinetic  energy = 1.5\npotential  energy = 2.5\n", {"key: energy, take: last": Doubted("key: kinetic energy")}),
    (
        "K (idx, [1: 4]) = [ 1.25E+00 0.002 1.5E+00 0.004 ];\n",
        {
            "key: K, element: 3": 1.5,
            "key: K, part: magnitude": Doubted("element: 1} reads 1.25"),
            "key: K, take: max": 1.5,
        },
    ),
    ("f z\n1 0.6-0.8i\n2 -0.25\n", {"column: z, part: magnitude, take: last": 0.25}),
    (
        "f z\n1 -1+0.1j\n2 -1-0.1j\n",
        {"column: z, part: phase, take: mean": 180, "column: z, part: phase, over: f, at: 1.5": 180},
    ),
    (
        "t,P\n0,0\n1,0\n1,30\n2,30\n2,0\n10,0\n",
        {
            "column: P, take: mean": Doubted("over: t} reads 3;"),
            "column: P, take: mean, over: rows": 10,
            "column: P, take: rms, over: t": 90**0.5,
            "column: P, take: mean, over: t, last: 4": 30 / 9,
        },
    ),
    ("t,P\n0,1\n0.333,2\n0.667,6\n1,3\n", {"column: P, take: mean": 3}),
    (
        "s = 950 MPa\ns = 1.2 GPa\n",
        {"key: s, take: max": Doubted("unit: MPa} reads 1200"), "key: s, take: min, unit: kPa": 950_000},
    ),
    (
        "s = 2 kN/mm2\nP = 3 MW\n",
        {"key: s, unit: N/m^2": 2e9, "key: s, unit: bar": 2e4, "key: s, unit: W": 2, "key: P, unit: mW": Doubted("MW")},
    ),
    (
        "day,q\n03/04/2031,1\n05/04/2031,3\n",
        {"column: q, over: day, at: '2031-04-04'": Doubted("dates: day-first")},
    ),
    (
        "RESULT\nname: a, 1.5, 2.5\n  812.40123456.00-7.25\nEND\n",
        {
            "after: RESULT, line: 1, field: 4": 2.5,
            "after: name, line: 0, field: 2": 1.5,
            "after: END, line: -1, characters: [9, 17]": 123456,
            "line: -2, characters: [19, 22]": "only a part of a number",
            "line: 2, field: 9": "has 4 fields",
            "line: 9, field: 1": "no line 9",
        },
    ),
    (
        '{"out": {"aero.drag": 0.5, "a": {"b": 1}, "a.b": 2, "v": [3, 4]}}',
        {
            "key: out.aero.drag": 0.5,
            "key: out.aero.drg": "{key: out.aero.drag} reads 0.5",
            "key: out.a.b": Doubted("two values"),
            "key: out.v, element: 2": 4,
            "key: out.a": "holds no number",
        },
    ),
]
CASES = [(text, reading, expected) for text, readings in FILES for reading, expected in readings.items()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0][:20]}: {case[1]}")
def test_it_reads_as_by_eye(case):
    check(*case)
