"""Problems on ngspice and CalculiX. Each has a formula with the same numbers, so that the truth can be sampled."""

from typing import Any

import numpy as np

from benchmarks.reliability.task import Task, Values, given, made, study
from benchmarks.search.rough.task import run

_E24 = [10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91]
_LOW_PASS = np.array([200, 400, 600, 800, 1000, 4000.0])  # Hz
_BAND_PASS = np.array([300, 900, 950, 1000, 1050, 1100, 3300.0])


def gains_by_ngspice(circuit: str, frequencies: Any) -> Any:
    """In decibels, at the node `out`."""
    sweeps = "\n".join(f"ac lin 1 {each} {each}\nwrdata out db(out)" for each in frequencies)
    deck = f"title\nv in 0 ac 1\n{circuit}\n.control\nset appendwrite\n{sweeps}\nquit\n.endc\n.end\n"
    return np.loadtxt((run(["ngspice", "-n", "-b", "deck"], "deck", deck, "out") or "").splitlines())[:, 1]


def decibels(response: Any, frequencies: Any) -> Any:
    """`response` takes the Laplace variable, in units for kilohms and nanofarads."""
    return np.array([20 * np.log10(np.abs(response(2j * np.pi * each * 1e-6))) for each in frequencies])


def low_pass(r1: Any, r2: Any, r3: Any, c1: Any, c2: Any, c3: Any) -> Values:
    """A Sallen-Key stage and a buffered RC stage, of E24 parts: the most damping at 4 kHz, with a flat pass band."""
    gains = decibels(lambda s: 1 / (1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2) / (1 + s * r3 * c3), _LOW_PASS)
    return {"f": 60 + gains[-1], "band": gains[:-1]}


def low_pass_by_ngspice(r1: float, r2: float, r3: float, c1: float, c2: float, c3: float) -> Values:
    stage = f"r1 in a {r1}k\nr2 a b {r2}k\nc1 a c {c1}n\nc2 b 0 {c2}n\ne1 c 0 b 0 1"
    gains = gains_by_ngspice(f"{stage}\nr3 c out {r3}k\nc3 out 0 {c3}n", _LOW_PASS)
    return {"f": 60 + gains[-1], "band": gains[:-1].tolist()}


def band_pass(r1: Any, r2: Any, r3: Any, c1: Any, c2: Any) -> Values:
    """A multiple-feedback band-pass filter: the least leak outside its band."""
    shunt = 1 / r1 + 1 / r2
    gains = decibels(lambda s: s * c1 / r1 / (s**2 * c1 * c2 + s * (c1 + c2) / r3 + shunt / r3), _BAND_PASS)
    return {"f": 10 ** (gains[0] / 20) + 10 ** (gains[-1] / 20), "band": gains[1:-1]}


def band_pass_by_ngspice(r1: float, r2: float, r3: float, c1: float, c2: float) -> Values:
    circuit = f"r1 in a {r1}k\nr2 a 0 {r2}k\nc1 a b {c1}n\nc2 a out {c2}n\nr3 b out {r3}k\ne1 out 0 0 b 1e9"
    gains = gains_by_ngspice(circuit, _BAND_PASS)
    return {"f": 10 ** (gains[0] / 20) + 10 ** (gains[-1] / 20), "band": gains[1:-1].tolist()}


_JOINTS = np.array([(720, 360), (720, 0), (360, 360), (360, 0), (0, 360), (0, 0.0)])
_BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
_SPANS = np.array([_JOINTS[end] - _JOINTS[start] for start, end in _BARS])
_LENGTHS = np.linalg.norm(_SPANS, axis=1)
_STRETCH = np.array(
    [np.outer(np.eye(6)[b] - np.eye(6)[a], span).ravel()[:8] for (a, b), span in zip(_BARS, _SPANS, strict=True)]
)
_STRETCH /= _LENGTHS[:, None]  # of each bar, by each free displacement


def _truss_outputs(areas: Any, modulus: Any, moves: Any) -> Values:
    stresses = np.moveaxis(moves @ _STRETCH.T / _LENGTHS, -1, 0) * modulus
    return {"f": 0.1 * areas @ _LENGTHS, "stress": stresses, "sag": -np.moveaxis(moves[..., [1, 3]], -1, 0)}


def truss(outer: Any, inner: Any, modulus: Any, **bars: Any) -> Values:
    """The ten-bar truss, in inches and kips."""
    areas = np.stack([bars[f"a{number}"] for number in range(10)], axis=-1)
    stiffness = (areas / _LENGTHS) @ np.einsum("bi,bj->bij", _STRETCH, _STRETCH).reshape(10, 64)
    loads = np.multiply.outer(-outer / modulus, np.eye(8)[3]) + np.multiply.outer(-inner / modulus, np.eye(8)[7])
    moves = np.linalg.solve(stiffness.reshape(*areas.shape[:-1], 8, 8), loads[..., None])[..., 0]
    return _truss_outputs(areas, modulus, moves)


def truss_by_calculix(outer: float, inner: float, modulus: float, **bars: float) -> Values | None:
    areas = np.array([bars[f"a{number}"] for number in range(10)])
    lines = ["*NODE, NSET=NALL", *(f"{number}, {x}, {y}, 0" for number, (x, y) in enumerate(_JOINTS, 1))]
    for bar, (start, end) in enumerate(_BARS):
        lines += [f"*ELEMENT, TYPE=SPRINGA, ELSET=B{bar}", f"{bar + 1}, {start + 1}, {end + 1}"]
        lines += [f"*SPRING, ELSET=B{bar}", "", f"{modulus * areas[bar] / _LENGTHS[bar]:.9e}"]
    lines += ["*BOUNDARY", "NALL, 3", "5, 1, 2", "6, 1, 2", "*STEP", "*STATIC", "*CLOAD"]
    lines += [f"2, 2, {-outer:.9e}", f"4, 2, {-inner:.9e}", "*NODE PRINT, NSET=NALL", "U", "*END STEP", ""]
    if not (text := run(["ccx", "job"], "job.inp", "\n".join(lines), "job.dat")):
        return None
    moves = np.loadtxt(text.strip().splitlines()[-6:])[:4, 1:3].ravel()
    return {name: value.tolist() for name, value in _truss_outputs(areas, modulus, moves).items()}


def _parts(low: float, high: float, tolerance: str) -> Values:
    values = [each for power in (100, 10, 1, 0.1) for part in _E24 if low <= (each := round(part / power, 3)) <= high]
    return {"choices": values, "scatter": {"uniform": tolerance}}


_LOW = {name: _parts(4.7, 47, "1%") for name in ("r1", "r2", "r3")}
_LOW |= {"c1": _parts(10, 100, "5%"), "c2": _parts(1, 10, "5%"), "c3": _parts(4.7, 47, "5%")}
_BAND = {
    name: made(*ends, normal="0.5%") | {"scale": "log"}
    for name, ends in {"r1": (5, 100), "r2": (0.5, 20), "r3": (20, 200)}.items()
}
_BAND |= {name: made(5, 25, normal="2%") for name in ("c1", "c2")}
_TRUSS = {f"a{number}": made(0.5, 45, normal="3%") for number in range(10)}
_TRUSS |= {
    "outer": given("lognormal", 100, 8),
    "inner": given("lognormal", 100, 8),
    "modulus": given("normal", 1e4, 300),
}

TASKS = [
    Task(
        "low-pass",
        study(_LOW, {"band": {"min": -1, "max": 1}}, together=0.99),
        low_pass,
        {"r1": 27, "r2": 5.1, "r3": 11, "c1": 75, "c2": 2.4, "c3": 27},
        low_pass_by_ngspice,
    ),
    Task(
        "band-pass",
        study(_BAND, {"band": {"min": -2, "max": 2}}, together=0.99),
        band_pass,
        {"r1": 67.63, "r2": 1.543, "r3": 120.49, "c1": 17.469, "c2": 8.086},
        band_pass_by_ngspice,
    ),
    Task(
        "truss",
        study(_TRUSS, {"stress": {"min": -25, "max": 25}, "sag": {"max": 2}}, 0.99),
        truss,
        {
            f"a{number}": area
            for number, area in enumerate([38.02, 0.5, 27.35, 18.12, 0.5, 0.5, 8.84, 26.33, 25.94, 0.5])
        },
        truss_by_calculix,
    ),
]
