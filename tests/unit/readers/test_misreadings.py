"""Files that tempt a reader to give a wrong number: by kind, each with its right value or its refusal."""

import pytest

from tests.support.reading import Doubted, check

NONE = "wrote no"
STEPS = "RESULTS\n\nStep 1\n id  s\n 1  2.5\n 2  3.5\n\nStep 2\n id  s\n 1  9.5\n 2  0.5\n"
NAMED = STEPS.replace("Step 1", "Gust").replace("Step 2", "Hard landing")
SWEEP = "time\tV(out)\n" + "".join(f"Step Information: R={n}K  (Run: {n}/2)\n0\t0\n1e-3\t{5 * n - 1}\n" for n in (1, 2))
SECTIONS = [
    (STEPS, "after: RESULTS, column: s, take: sum", Doubted("occurrence: all, take: sum} reads 16")),
    (STEPS, "after: RESULTS, column: 2, take: max, occurrence: first", 3.5),
    (NAMED, "after: RESULTS, column: s, take: max", Doubted("after: Hard landing, column: s, take: max} reads 9.5")),
    (NAMED, "after: RESULTS, column: s, take: max, occurrence: first", 3.5),
    (NAMED, "after: RESULTS, column: s, take: max, occurrence: all", Doubted("Hard landing")),
    (
        STEPS.replace("Step 1", "Table for the set WEB").replace("Step 2", "Table for the set CAP"),
        "after: RESULTS, column: s, take: sum, occurrence: all",
        16,
    ),
    (SWEEP, "column: V(out), take: max, occurrence: all", 9),
    (SWEEP, "after: R=2K, column: V(out), take: sum", 9),
    (NAMED, "after: Gust, column: s, take: max", 3.5),
    (STEPS, "after: Step 1, column: s, take: max", 3.5),
    (
        "Tally\n cell 2\n  1.0  0.5\n  total  0.5\n\n cell 3\n  1.0  0.7\n  total  0.7\n",
        "after: Tally, row: total",
        Doubted("occurrence"),
    ),
    ("Tally 1\n Cell 4\n   Flux   1.5\nHeating tally\n   Dose   2.5\n", "after: Cell 4, row: Dose", NONE),
    (
        " moves (vx) for A and time 1.0\n\n 1 2.5\n\n total force (fx,fy) for B and time 1.0\n\n 3.5 4.5\n",
        "after: moves, column: fy",
        NONE,
    ),
    (
        "   Box-X    Box-Y\n  6.5000   6.5000\n\n  Total virial (kJ/mol)\n  28.500   1.5000\n",
        "column: Box-X, take: last",
        Doubted("may go on"),
    ),
    ("Region 11\n flux 2.5\nRegion 12\n flux 3.5\n", "after: Region 1, row: flux", "no line holds"),
    ("Time = 1.5\nCd = 2.5\n", "after: Time = 1, key: Cd", "no line holds"),
    ("Time = 1.00\nCd = 2.5\nTime = 1.5\nCd = 3.5\n", "after: Time = 1, key: Cd", 2.5),
    ("Time = 0.50\nCd = 2.5\nTime = 0.55\nCd = 3.5\n", "after: Time = 0.5, key: Cd", 2.5),
    ("Wing\nspan = 3\n\nTail\nmass = 2.5\n", "after: Wing, key: mass", "only outside the section"),
    ("WING\nspan = 3.5\nTAIL\nmass = 2.5\n", "after: WING, key: mass", NONE),
    ("1. Wing\n  span = 3\n2. Tail\n  mass = 2.5\n", "after: Wing, key: mass", NONE),
    ("hub:\n  inertia: 0.05\nmass: 905.25\n", "after: hub, key: mass", NONE),
    ("Final results\n\nMasses\n mass = 2.5\n", "after: Final results, key: mass", 2.5),
    ("Pump Summary\n\nLink Flow Summary\n\n link  flow\n A   2.5\n", "after: Pump Summary, column: flow", "ends at"),
    (" Pumps:\n (empty)\n\n Links:\n link  flow\n A   2.5\n", "after: Pumps, column: flow", "ends at"),
    (
        " loads (fx,fy) at time 1.0\n\n moves of set B (vx,vy) at time 1.0\n\n 1 2.5 3.5\n",
        "after: loads, column: 3",
        NONE,
    ),
    (
        "".join(
            f"{'*' * 9}   Volume\n{name:9}       m3\n{'*' * 9}   ------\nError ....   {n}.5\n\n"
            for n, name in enumerate(["Rain", "Flow"])
        ),
        "after: Rain, key: Error",
        0.5,
    ),
]
PARTS = "part,mass\nwing,12.5\ntail,4.0\n"
TOTALS = [
    *(
        (f"{PARTS}{label},16.5\n", "column: mass, take: sum", 16.5)
        for label in ("All", "Wing total", "Sum of parts", "Summe")
    ),
    *((f"{PARTS}{label},16.5\n", "column: mass, take: sum", Doubted("totals")) for label in ("", "Aircraft")),
    (f"{PARTS}Wing total,16.5\nfin,1\nrib,2\nTail total,3\nGrand Total,19.5\n", "column: mass, take: sum", 19.5),
    ("part,mass\nspar,10\nrib,5\n,15\n", "column: mass, take: sum", Doubted("totals")),
    ("part,mass\nassembly,18\nspar,10\nrib,5\nskin,3\n", "column: mass, take: sum", Doubted("totals")),
    (f"{PARTS}Max,31.5\n", "column: mass, take: max", Doubted("totals: keep, take: max} reads 31.5")),
    (f"{PARTS}Max,12.5\nMin,4.0\n", "column: mass, take: sum", 16.5),
    (f"{PARTS}total temperature,300.5\n", "column: mass, take: max", Doubted("totals")),
    (f"{PARTS}System,8.25\n", "column: mass, take: sum", Doubted("totals")),
    (f"{PARTS}Fuel system,8.25\n", "column: mass, take: sum", 24.75),
    ("part,mass\nTotal,16.5\nwing,12.5\ntail,4.0\n", "column: mass, take: sum", 16.5),
    ("id  mass\n 1  12.5\n 2   4.0\n    16.5\n", "column: mass, take: sum", Doubted("totals")),
    ("node   type   depth\n5      pit     1.25\nJ1     tank    2.50\n", "column: depth, take: max", 2.5),
]
BARS = "  BAR    SA1    AXIAL\n  ID.    SB1   STRESS\n    1    1.5      0.5\n         3.5\n"
BARS += "    2    4.5      0.7\n         2.5\n    3    0.5      0.1\n         0.5\n END\n"
NO_ROWS = [
    ("part     v\nrib 1    5.5\nsheet 2  20.5\nspar 3   1.5\n", "column: v, take: max", 20.5),
    *(
        (f"name,v\na,5.5\n{label},20.5\nc,3.5\n", "column: v, take: sum", 29.5)
        for label in ("#2 bolt", "% load", "Note: b")
    ),
    (BARS, "column: SA1, take: sum", 6.5),
    (BARS, "column: SB1, take: max", 3.5),
    ("t,v,,t,v\n1,2.5,,1,9.5\n2,4.5,,2,8.5\n", "column: 2, take: max", 4.5),
    (
        "it   cd\n 1  0.9\n 2  0.5\n\n reversed flow at the outlet\n 3  0.4\n\nit   cd\n 4  0.2\n",
        "column: cd, take: sum",
        2,
    ),
    (
        "         Flood    Ponded\nNode  10^6 gal  1000 ft3\n" + "-" * 24 + "\n10       0.135     0.250\n",
        "column: Ponded",
        0.25,
    ),
    ("  rc\n  AC Analysis  Fri Jan  1 09:31:56  2027\n-----\nn   f\n0   2.5\n", "column: 2", 2.5),
]
PULSE = "P\n0,0\n1,0\n1.1,100\n1.2,0\n10,0\n"
TIMES = [
    ("Time = 0\nP = 9\nTime = 1\nP = 0\nTime = 9\nP = 0\nTime = 10\n", "key: P, take: mean", Doubted("reads 0.5;")),
    ("t,P\n0,9\n1,0\n0.5,0\n9,0\n", "column: P, take: mean", Doubted("over: rows")),
    ("t,P\n0,9\n1,0\n,0\n9,0\n", "column: P, take: mean", Doubted("over: rows")),
    ("t,P\n0,9\n1,0\n0,3\n1,0\n", "column: P, take: mean", 3),
    ("cpu time,time,P\n1,0,9\n2,1,0\n3,9,0\n", "column: P, take: mean", Doubted("reads 0.5;")),
    ("time = 0 s\nP = 9\ntime = 30 s\nP = 0\ntime = 1 min\nP = 0\n", "key: P, take: mean, over: time", 2.25),
    ("time = 0\ntime = 1\nP = 5\ntime = 2\nP = 6\nP = 7\n", "key: P, over: time, at: 1", NONE),
    ('{"h": [{"t": 0, "P": 9}, {"t": 1, "P": 0}, {"t": 9, "P": 0}]}', "key: h.*.P, take: mean", Doubted("reads 0.5;")),
    ("t = 0 P = 9\nt = 1 P = 0\nt = 9 P = 0\n", "key: P, take: mean", Doubted("reads 0.5;")),
    ("Time_Iter,Cur_Time,P\n0,0,1\n1,1,2\n2,9,6\n", "column: P, take: mean", Doubted("Cur_Time")),
    (
        "Heads at 0:00 hrs\n node  h\n 7  1.5\n\nHeads at 2:00 hrs\n node  h\n 7  3.5\n",
        "row: 7, column: h, over: Heads at, at: 3600",
        2.5,
    ),
    *(
        (f"{name},{PULSE}", "column: P, take: mean", Doubted("reads 1;"))
        for name in ("sec", "t_s", "SimTime", "Elapsed (h)", "day")
    ),
    (f"x,{PULSE}", "column: P, take: mean", 20),
    (
        "datetime,P\n2031-01-01 00:00,0\n2031-01-01 01:00,9\n2031-01-01 10:00,0\n",
        "column: P, take: mean",
        Doubted("reads 4.5;"),
    ),
    ("date,P\n03/01/2031,1\n04/01/2031,2\n05/01/2031,6\n", "column: P, take: mean", 3),
    ("date,P\n03/01/2031,1\n03/02/2031,2\n03/03/2031,6\n", "column: P, take: mean", 3),
    ("date,P\n03/01/2031,1\n03/02/2031,2\n03/20/2031,6\n", "column: P, take: mean", Doubted("uneven")),
    (
        "Date/Time,P\n 01/13  12:00:00,1\n 01/13  24:00:00,3\n 01/15  12:00:00,3\n",
        "column: P, take: mean, over: 1",
        2.75,
    ),
    (
        "Step 1 time = 0.5\n node ux\n 7 1.5\nStep 2 time = 1.5\n node ux\n 7 3.5\n",
        "row: 7, column: ux, over: time, at: 1",
        2.5,
    ),
]
PHASES = [
    ("n,Crank angle (deg)\n1,0\n2,270\n", "column: 2, take: mean", 135),
    ("f,Phase (rad)\n1,3.1\n2,-3.1\n", "column: 2, over: 1, at: 1.25", 3.1207963),
    ("f,vp(out)\n1,3.1\n2,-3.1\n", "column: 2, over: 1, at: 1.25", Doubted("radians")),
    ("t,heading\n1,350\n2,20\n", "column: 2, take: mean, period: 360", 5),
    *(
        (f"f,{name}\n1,170\n2,-170\n", "column: 2, over: 1, at: 1.25", 175)
        for name in ("phase", "Phase (deg)", "angS21", "VP(OUT)", "S21 Phase", "ph(v(out))")
    ),
    ("f,phase\n1,350\n2,20\n", "column: phase, take: mean", 5),
    ("f,phase\n1,-100\n2,-400\n", "column: phase, take: mean", -250),
    ("t,Phase A\n1,170\n2,-170\n", "column: Phase A, take: mean", 0),
]
KEYS = [
    ("total is 1,234.50 dollars\n", "after: total is, line: 0, field: 1", 1234.5),
    ("Re 2.5 e 5 and 1,5\n", "line: 1, field: 2", 250_000),
    ("  1.5E+12\n", "line: 1, characters: [1, 8]", "only a part"),
    (" 12345.678\n", "line: 1, characters: [4, 10]", "only a part"),
    ("1234567890\n", "line: 1, characters: [6, 10]", 67890),
    ('RES\n{"f": 1000}\nRES\n{"f": 200}\n', "after: RES, take: max", Doubted("occurrence")),
    ("STEP 1\nf = 5\nSTEP 2\n", "after: STEP, occurrence: all", "but the last"),
    ('{"l": {"a": {"s": 1}, "b": {"s": 2}}}', "key: l.*.s, take: sum", 3),
    ("<?xml version='1.0'?><r><u>1 2 3</u><u>4 5 6</u></r>", "key: u, element: 2, take: sum", 7),
    (
        "Total CL: 0.3 | Friction: 0.1\nTotal CD: 0.2 | Friction: 0.5\n",
        "after: Total CL, key: Friction, take: first",
        0.1,
    ),
    ("fc: mag(v(out))=top/sqrt(2) AT 1591.5\n", "key: fc", Doubted("reads 1591.5")),
    ("mass=9.5kg cost=$1800\n", "key: cost", 1800),
    ("gain=12.5dB f=1200Hz\n", "", 1200),
    ("mass=9.5kg cost=$1800\n", "line: 1, characters: [19, 22]", "only a part"),
    ("bw=12000Hz\n", "line: 1, characters: [4, 7]", "only a part"),
    *((f"f = {items}\n", "element: 2", 2) for items in ("1, 2, 3", "1,2,3", "{1.5, 2, 3}", "array([1.5, 2, 3])")),
    ("f = 1, 2, 3\n", "", Doubted("element")),
    ("f = 1.5\n$ f = 2.5\n# f = 3.5\n", "take: last", 2.5),
    ("Iter 1 f = 0.5\nIter 2 f = 0.25\n", "take: last", 0.25),
    ('{"it": 1, "f": 0.5}\n{"it": 2, "f": 0.25}\n', "take: last", 0.25),
]
UNITS = [
    ("f = 30 s\nf = 2 hours\n", "unit: s, take: max", 7200),
    ("f = 1.2 kN m\n", "unit: N m", 1200),
    ("f = 1.2 t\n", "unit: kg", 1200),
    ("f = 2 min 30 s\n", "unit: s", "not a number"),
    *(
        (f"f = {value}\n", "unit: MPa", 1200)
        for value in ("1.2 GPa.", "1.2 +/- 0.1 GPa", "1.2 kN/mm2", "1.2 GPA", "12000 bar")
    ),
    ("f (GPa) = 1.2\n", "key: f (GPa), unit: MPa", 1200),
    ("f = 1.2 GPa\n", "line: 1, characters: [5, 7], unit: MPa", 1200),
    *((f"t,{name}\n1,1.2\n", "column: 2, unit: MPa", 1200) for name in ("s/GPa", "s_GPa", "s(top) [GPa]")),
    ("n,t_min\n1,1.2\n", "column: 2, unit: s", 1.2),
    ('{"s": {"value": 1.2, "unit": "GPa"}}', "key: s.value, unit: MPa", 1200),
    ('{"s": "1.2 GPa"}', "key: s", 1.2),
]


@pytest.mark.parametrize(
    "case",
    [*SECTIONS, *TOTALS, *NO_ROWS, *TIMES, *PHASES, *KEYS, *UNITS],
    ids=lambda case: f"{case[0][:30]}: {case[1]}",
)
def test_it_reads_as_by_eye(case):
    check(*case)


def test_yaml_merges_its_mappings():
    check("base: &b {m: 2.5, n: 1}\nhub: {<<: *b, n: 2}\n", "key: 'hub.m'", 2.5, "out.yaml")
    check("base: &b {m: 2.5, n: 1}\nhub: {<<: *b, n: 2}\n", "key: 'hub.n'", 2, "out.yaml")
