"""Circuits, by ngspice."""

import numpy as np

from benchmarks.search.rough.task import YES, run, task
from evosift.coordinator.search.arrays import Floats
from evosift.models.outcome import Outputs

_E12 = np.array([1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2])


def _spice(circuit: str, analysis: str, vectors: str) -> Floats | None:
    """Rows: the frequency or the time, and then each vector."""
    deck = f"title\n{circuit}\n.control\nset wr_singlescale\n{analysis}\nwrdata out {vectors}\nquit\n.endc\n.end\n"
    text = run(["ngspice", "-n", "-b", "deck"], "deck", deck, "out")
    return np.loadtxt(text.splitlines(), ndmin=2).T if text else None


def op_amp(bias: float, pair: float, mirror: float, driver: float, sink: float, miller: float) -> Outputs | None:
    """The least supply current of a two-stage amplifier. It crashes if the gain never crosses 1."""
    circuit = f"""
.model n nmos vto=0.6 kp=110u lambda=0.04 tox=10n cgso=0.3n cgdo=0.3n
.model p pmos vto=-0.7 kp=45u lambda=0.05 tox=10n cgso=0.3n cgdo=0.3n
vdd dd 0 3
vin plus 0 1.3 ac 1
lf out minus 1g
cf minus 0 1
ib dd b {bias}u
m8 b b 0 0 n w=5u l=1u
m5 tail b 0 0 n w=5u l=1u
m1 x minus tail 0 n w={pair}u l=1u
m2 y plus tail 0 n w={pair}u l=1u
m3 x x dd dd p w={mirror}u l=1u
m4 y x dd dd p w={mirror}u l=1u
m6 out y dd dd p w={driver}u l=1u
m7 out b 0 0 n w={sink}u l=1u
cc y out {miller}p
cl out 0 5p"""
    analysis = "op\nlet room = v(tail) - v(b) + 0.6\nac dec 10 100 1g\nlet room = op1.room + 0 * db(out)"
    table = _spice(circuit, analysis, "db(out) cph(out) room")
    if table is None or table[1, 0] < 0 or table[1, -1] > 0:
        return None
    frequency, gain, phase, room = table
    around = np.argmax(gain < 0) - np.arange(2)
    return {
        "f": bias * (2 + sink / 5),
        "gain": gain[0],
        "bandwidth": 10 ** np.interp(0, gain[around], np.log10(frequency[around])) / 1e6,
        "margin": 180 + np.degrees(np.interp(0, gain[around], phase[around])),
        "saturated": float(room[0] < 0.1),
    }


def ladder_filter(c1: float, l2: float, c2: float, c3: float, l4: float) -> Outputs | None:
    """The least worst loss in a low-pass filter's pass band, with a notch to place: kinks and local basins."""
    circuit = f"v in 0 ac 2\nrs in a 1\nc1 a 0 {c1}\nl2 a b {l2}\nc2 a b {c2}\nc3 b 0 {c3}\nl4 b out {l4}\nrl out 0 1"
    if (table := _spice(circuit, "ac lin 100 0.008 0.8", "db(out)")) is None:
        return None
    return {"f": -table[1, :20].min(), "stop": table[1, 39:].max()}


def settling_time(gain: float, integral: float, derivative: float, lag: float) -> Outputs | None:
    """A PID loop round a resonant plant. The time jumps with each swing, and it crashes if it never settles."""
    circuit = f"""
v set 0 pwl 0 0 0.01 1
e1 e 0 set out 1
gi 0 i e 0 1
ci i 0 1
ri i 0 1g
rd out d {lag}
cd d 0 1
b u 0 v = 4 * tanh(({gain} * v(e) + {integral} * v(i) - {derivative / lag} * (v(out) - v(d))) / 4)
r1 u a 0.5
c1 a 0 1
e2 a2 0 a 0 1
r2 a2 m 0.8
l2 m out 1
c2 out 0 1"""
    table = _spice(circuit, "tran 0.2 60 uic", "out")
    if table is None or (last := table[0, np.abs(table[1] - 1) > 0.02].max()) > 55:
        return None
    return {"f": last, "overshoot": table[1].max() - 1}


def stock_amplifier(upper: float, lower: float, collector: float, emitter: float, bypassed: float) -> Outputs | None:
    """A transistor stage whose resistors are rounded to the E12 series, out of the solver's sight: plateaus."""
    stock = np.outer(10.0 ** np.arange(7), _E12).ravel()
    r = [stock[np.abs(np.log(stock / value)).argmin()] for value in (upper, lower, collector, emitter, bypassed)]
    circuit = f"""
.model q npn bf=150 is=1e-14 vaf=80 cjc=4p cje=8p tf=0.4n
vcc cc 0 12
v in 0 ac 1
rs in s 600
cin s b 10u
r1 cc b {r[0]}
r2 b 0 {r[1]}
rc cc c {r[2]}
re e x {r[3]}
rb x 0 {r[4]}
cb x 0 100u
q c b e q
co c out 10u
rl out 0 10k"""
    analysis = "op\nlet drawn = -i(vcc)\nlet room = v(c) - v(e)\nac lin 1 10k 10k"
    if (table := _spice(circuit, analysis, "db(out) op1.drawn op1.room")) is None:
        return None
    gain, drawn, room = table[1:, 0]
    return {"f": 1000 * drawn, "gain": gain, "swings": float(room < 3)}


_AMPLIFIER = {"gain": {"min": 70}, "bandwidth": {"min": 10}, "margin": {"min": 60}, "saturated": YES}
TASKS = [
    task(
        op_amp, 54.14179, _AMPLIFIER, bias=(2, 200), pair=(1, 100), mirror=(1, 100), driver=(2, 400), sink=(2, 200),
        miller=(0.2, 10),
    ),
    task(
        ladder_filter, 0.07894143, {"stop": {"max": -35}}, c1=(0.2, 4), l2=(0.2, 4), c2=(0.02, 2), c3=(0.2, 4),
        l4=(0.2, 4),
    ),
    task(
        settling_time, 2.407598, {"overshoot": {"max": 0.1}}, gain=(0.05, 20), integral=(0.02, 5),
        derivative=(0.05, 20),
        lag=(0.05, 2),
    ),
    task(
        stock_amplifier, 0.2342885, {"gain": {"min": 36}, "swings": YES}, upper=(1e4, 1e6), lower=(2e3, 2e5),
        collector=(500, 5e4), emitter=(2, 500), bypassed=(100, 1e4),
    ),
]  # fmt: skip
