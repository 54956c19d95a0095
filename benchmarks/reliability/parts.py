"""Textbook parts of machines, ships and circuits, which were written after the search was tuned."""

from typing import Any

import numpy as np

from benchmarks.reliability.task import Task, Values, given, made, study


def tube(diameter: Any, wall: Any, load: Any, strength: Any, modulus: Any) -> Values:
    """The cheapest tubular column of 250 cm, which may yield or buckle."""
    stress = load / (np.pi * diameter * wall)
    critical = np.pi**2 * modulus * (diameter**2 + wall**2) / (8 * 250**2)
    return {"f": 9.8 * diameter * wall + 2 * diameter, "yielding": stress / strength, "buckling": stress / critical}


def three_bars(outer: Any, middle: Any, load: Any, angle: Any) -> Values:
    """The stress in each bar, under a load whose angle to the middle bar is uncertain."""
    across, down = load * np.sin(angle) / outer, load * np.cos(angle) / (outer + np.sqrt(2) * middle)
    stresses = [(across + down) / np.sqrt(2), np.sqrt(2) * down, (across - down) / np.sqrt(2)]
    return {"f": 2 * np.sqrt(2) * outer + middle, "stress": np.array(stresses)}


def girder(height: Any, width: Any, web: Any, flange: Any, down: Any, side: Any, strength: Any) -> Values:
    """An I-beam of 200 cm that bends about both axes, in kilonewtons and centimetres."""
    inner = height - 2 * flange
    strong, weak = (width * height**3 - (width - web) * inner**3) / 12, (2 * flange * width**3 + inner * web**3) / 12
    stress = 50 * (down * height / (2 * strong) + side * width / (2 * weak))
    return {"f": 2 * width * flange + web * inner, "usage": stress / strength, "sag": down * 200**3 / (9.6e5 * strong)}


def bulkhead(flange: Any, depth: Any, web: Any, plate: Any, head: Any) -> Values:
    """A tanker's corrugated bulkhead, in centimetres. `head` is a factor on the pressure."""
    pitch = flange + np.sqrt(np.abs(web**2 - depth**2))
    return {
        "f": 5.885 * plate * (flange + web) / pitch,
        "modulus": plate * depth * (0.4 * flange + web / 6) / (8.94 * head * pitch),
        "plating": np.array([plate - 0.0156 * np.sqrt(head) * each - 0.15 for each in (flange, web)]),
        "slant": web - depth,
    }


def heat_sink(height: Any, fin: Any, base: Any, power: Any, air: Any, transfer: Any) -> Values:
    """Twelve aluminium fins of 100 mm on a base, in millimetres: the least mass that keeps a chip cool."""
    slenderness = np.sqrt(2 * transfer / (200 * fin * 1e-3)) * height * 1e-3
    area = 12 * 2 * 0.1 * height * 1e-3 * np.tanh(slenderness) / slenderness
    return {"f": 0.27 * (12 * height * fin + 80 * base), "chip": air + power * (1 / (transfer * area) + 0.6 / base)}


def clutch(inner: Any, outer: Any, faces: Any, force: Any, friction: Any) -> Values:
    """A brake of several discs, in newtons and millimetres. The spring that presses them has a mass too."""
    area, radius = np.pi * (outer**2 - inner**2), 2 / 3 * (outer**3 - inner**3) / (outer**2 - inner**2)
    mass = 1.17e-5 * area * (faces + 1) + 3e-4 * force
    return {"f": mass, "torque": friction * force * faces * radius / 1000, "pressure": force / area}


def converter(coil: Any, capacitor: Any, frequency: Any, supply: Any, resistance: Any) -> Values:
    """A buck converter to 5 V, in microhenries, microfarads and megahertz: the least size and loss."""
    current = 5 * (1 - 5 / supply) / (coil * frequency)
    ripple = current * (1 / (8 * capacitor * frequency) + resistance / np.sqrt(capacitor))
    return {"f": 0.6 * coil**0.75 + 0.05 * capacitor + 0.02 * frequency * supply**2, "ripple": ripple, "swing": current}


def pipe(wool: Any, foam: Any, conductivity: Any, steam: Any, price: Any) -> Values:
    """Mineral wool and then foam round a steam pipe, in metres. The foam insulates better, but must stay cool."""
    middle, outer = 0.1 + wool, 0.1 + wool + foam
    outside = np.log(outer / middle) / 0.025 + 1 / (10 * outer)
    loss = (steam - 15) / (np.log(middle / 0.1) / conductivity + outside)
    cost = 900 * (middle**2 - 0.01) + 1100 * (outer**2 - middle**2)
    return {"f": cost + price * loss, "joint": 15 + loss * outside}


_TUBE = {"diameter": made(2, 14, normal=0.05), "wall": made(0.2, 0.8, normal="3%"), "load": given("gumbel", 2500, 250)}
_TUBE |= {"strength": given("lognormal", 500, 40), "modulus": given("lognormal", 8.5e5, 5e4)}
_BARS = {"outer": made(0.2, 2, normal="2%"), "middle": made(0.05, 2, normal="2%")}
_BARS |= {"load": given("lognormal", 2, 0.2), "angle": given("normal", 0.785, 0.15)}
_GIRDER = {"height": made(20, 80, normal=0.2), "width": made(10, 50, normal=0.2), "web": made(0.9, 5, normal=0.03)}
_GIRDER |= {"flange": made(0.9, 5, normal=0.03), "down": given("gumbel", 600, 60), "side": given("normal", 50, 10)}
_GIRDER |= {"strength": given("lognormal", 16, 1.2)}
_BULKHEAD = {"flange": made(20, 100, normal=0.5), "depth": made(15, 50, normal=0.5), "web": made(40, 100, normal=0.5)}
_BULKHEAD |= {"plate": made(1.05, 3, normal=0.02), "head": given("lognormal", 1, 0.08)}
_SINK = {"height": made(10, 90, normal=0.3), "fin": made(0.4, 3, uniform=0.08), "base": made(1, 10, uniform=0.1)}
_SINK |= {"power": given("normal", 45, 4), "air": given("normal", 30, 5), "transfer": given("lognormal", 25, 4)}
_CLUTCH = {"inner": made(40, 80, normal=0.2), "outer": made(85, 120, normal=0.2)}
_CLUTCH |= {"faces": {"min": 2, "max": 9, "type": "integer"}, "force": made(300, 3000, normal="5%")}
_CLUTCH |= {"friction": given("lognormal", 0.35, 0.05)}
_BUCK = {"coil": made(1, 40, uniform="20%"), "capacitor": made(5, 150, normal="7%")}
_BUCK |= {"frequency": made(0.2, 2, normal="3%"), "supply": given("normal", 12, 1)}
_BUCK |= {"resistance": given("lognormal", 0.06, 0.02)}
_PIPE = {"wool": made(0.01, 0.2, normal=0.003), "foam": made(0.005, 0.12, normal=0.002)}
_PIPE |= {"conductivity": given("lognormal", 0.05, 0.005), "steam": given("normal", 260, 12)}
_PIPE |= {"price": given("lognormal", 5, 1.5)}
_WARM_AIR = [{"between": ["power", "air"], "value": 0.5}]
_QUANTILE = {"f": {"minimize": {"quantile": 0.9}}}

TASKS = [
    Task(name, problem, formula, optimum, aside=True)
    for name, problem, formula, optimum in (
        (
            "tube",
            study(_TUBE, {"yielding": {"max": 1}, "buckling": {"max": 1}}, 0.999),
            tube,
            {"diameter": 5.384, "wall": 0.4729},
        ),
        ("three-bars", study(_BARS, {"stress": {"max": 2}}, 0.99), three_bars, {"outer": 1.017, "middle": 0.4554}),
        (
            "girder",
            study(_GIRDER, {"usage": {"max": 1}, "sag": {"max": 0.1}}, together=0.99),
            girder,
            {"height": 69.6, "width": 47.94, "web": 0.9, "flange": 0.9},
        ),
        (
            "bulkhead",
            study(_BULKHEAD, {"modulus": {"min": 1}, "plating": {"min": 0}, "slant": {"min": 0}}, together=0.98),
            bulkhead,
            {"flange": 51.67, "depth": 32.08, "web": 51.85, "plate": 1.05},
        ),
        (
            "heat-sink",
            study(_SINK, {"chip": {"max": 85}}, 0.995, correlations=_WARM_AIR),
            heat_sink,
            {"height": 46.14, "fin": 0.4, "base": 2.386},
        ),
        (
            "clutch",
            study(_CLUTCH, {"torque": {"min": 120}, "pressure": {"max": 0.25}}, 0.999),
            clutch,
            {"inner": 80.0, "outer": 86.85, "faces": 9, "force": 736.4},
        ),
        (
            "converter",
            study(_BUCK, {"ripple": {"max": 0.02}, "swing": {"max": 1.2}}, together=0.997),
            converter,
            {"coil": 7.05, "capacitor": 23.45, "frequency": 0.8085},
        ),
        (
            "pipe",
            study(_PIPE, {"joint": {"max": 110}}, 0.999, objectives=_QUANTILE),
            pipe,
            {"wool": 0.1022, "foam": 0.029},
        ),
    )
]
