"""Problems from the literature on reliability-based design, which were set aside while the search was tuned."""

from typing import Any

import numpy as np

from benchmarks.reliability.programs import decibels, gains_by_ngspice
from benchmarks.reliability.task import Task, Values, given, made, study

_LADDER = np.array([200, 400, 550, 700, 850, 1000, 2000.0])  # Hz


def steel_column(**inputs: Any) -> Values:
    """An I-section under three loads, in newtons and millimetres. The solver fails where the column buckles."""
    flange, depth = inputs["width"] * inputs["thickness"], inputs["depth"]
    load = inputs["dead"] + inputs["snow"] + inputs["wind"]
    euler = np.pi**2 * inputs["modulus"] * flange * depth**2 / (2 * 7500**2)
    stress = load / flange * (0.5 + inputs["bow"] / depth * euler / (euler - load))
    return {"f": np.where(load < euler, flange + 5 * depth, np.nan), "usage": stress / inputs["strength"]}


def bracket(strut: Any, beam: Any, thickness: Any, length: Any, density: Any, **material: Any) -> Values:
    """A beam that bends, on a strut at 60 degrees that buckles. The least mass, in SI units."""
    load, weight = material["load"], 9.81 * density * beam * thickness * length
    stress = 6 * (load * length / 3 + weight * length / 18) / (beam * thickness**2)
    euler = np.pi**2 * material["modulus"] * thickness * strut**3 / (12 * (4 * length / (3 * np.sqrt(3))) ** 2)
    return {
        "f": density * thickness * length * (4 * np.sqrt(3) / 9 * strut + beam),
        "bending": material["strength"] - stress,
        "buckling": euler - (3 * load + 1.5 * weight),
    }


def two_bars(diameter: Any, height: Any, span: Any, wall: Any, load: Any, modulus: Any) -> Values:
    """Two tubes that meet under a load, in newtons and millimetres."""
    length = np.hypot(span, height)
    stress = load * length / (2 * np.pi * wall * height * diameter)
    critical = np.pi**2 * modulus * (wall**2 + diameter**2) / (8 * length**2)
    return {"f": 2 * np.pi * diameter * wall * length, "stress": stress, "buckling": critical - stress}


def ladder(c1: Any, l2: Any, c3: Any, l4: Any, c5: Any) -> Values:
    """An LC low-pass between two resistors of 1 kΩ, in nanofarads and millihenries: the most damping at 2 kHz."""

    def response(s: Any) -> Any:
        voltage, current = 1, 1 + s * c5
        for coil, capacitor in ((l4, c3), (l2, c1)):
            voltage = voltage + s * coil * current
            current = current + s * capacitor * voltage
        return 2 / (voltage + current)

    gains = decibels(response, _LADDER)
    return {"f": 80 + gains[-1], "band": gains[:-1]}


def ladder_by_ngspice(c1: float, l2: float, c3: float, l4: float, c5: float) -> Values:
    shunts = f"c1 a 0 {c1}n\nc3 b 0 {c3}n\nc5 c 0 {c5}n\nr2 c 0 1k"
    gains = gains_by_ngspice(f"r1 in a 1k\nl2 a b {l2}m\nl4 b c {l4}m\n{shunts}\ne1 out 0 c 0 2", _LADDER)
    return {"f": 80 + gains[-1], "band": gains[:-1].tolist()}


_COLUMN = {"width": made(200, 400, lognormal=3), "thickness": made(10, 30, lognormal=2)}
_COLUMN |= {"depth": made(100, 500, lognormal=5), "bow": given("normal", 30, 10), "dead": given("normal", 5e5, 5e4)}
_COLUMN |= {"snow": given("gumbel", 6e5, 9e4), "wind": given("gumbel", 6e5, 9e4)}
_COLUMN |= {"strength": given("lognormal", 400, 35), "modulus": given("lognormal", 2.1e5, 4200)}
_BRACKET = {name: made(0.05, 0.3, normal="5%") for name in ("strut", "beam", "thickness")}
_BRACKET |= {"length": given("normal", 5, 0.25), "density": given("normal", 7860, 786)}
_BRACKET |= {"load": given("gumbel", 1e5, 1.5e4), "modulus": given("gumbel", 2e11, 1.6e10)}
_BRACKET |= {"strength": given("lognormal", 2.25e8, 1.8e7)}
_BARS = {"diameter": made(20, 100, normal=1), "height": made(200, 1000, normal=5), "span": given("normal", 750, 20)}
_BARS |= {"wall": given("normal", 2.5, 0.1), "load": given("gumbel", 1.5e5, 1.5e4)}
_BARS |= {"modulus": given("lognormal", 2.1e5, 2.1e4)}
_PARTS = {name: made(100, 600, uniform="3%") for name in ("c1", "c3", "c5")}
_PARTS |= {name: made(80, 300, normal="1.5%") for name in ("l2", "l4")}

TASKS = [
    Task(
        "steel-column",
        study(_COLUMN, {"usage": {"max": 1}}, 0.999),
        steel_column,
        {"width": 200, "thickness": 22.58, "depth": 315.2},
        aside=True,
    ),
    Task(
        "bracket",
        study(_BRACKET, {"bending": {"min": 0}, "buckling": {"min": 0}}, 0.97725),
        bracket,
        {"strut": 0.05373, "beam": 0.07659, "thickness": 0.3},
        aside=True,
    ),
    Task(
        "two-bars",
        study(
            _BARS,
            {"stress": {"max": 400}, "buckling": {"min": 0}},
            together=0.995,
            objectives={"f": {"minimize": {"quantile": 0.9}}},
        ),
        two_bars,
        {"diameter": 47.65, "height": 731.4},
        aside=True,
    ),
    Task(
        "ladder",
        study(_PARTS, {"band": {"min": -1}}, together=0.99),
        ladder,
        {"c1": 325.5, "l2": 168.1, "c3": 480.3, "l4": 168.5, "c5": 324.2},
        ladder_by_ngspice,
        aside=True,
    ),
]
