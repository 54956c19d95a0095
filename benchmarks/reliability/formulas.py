"""Problems that are formulas. The first six are from the literature on reliability-based design."""

from typing import Any

import numpy as np

from benchmarks.reliability.task import Task, Values, given, made, study
from evosift.evaluators.problems.engineering import speed_reducer as reducer_outputs

THREE_SIGMA = 0.99865
SAFE, BELOW = {"min": 0}, {"max": 0}


def youn_choi(x1: Any, x2: Any) -> Values:
    second = (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1
    return {"f": x1 + x2, "g1": x1**2 * x2 / 20 - 1, "g2": second, "g3": 80 / (x1**2 + 8 * x2 + 5) - 1}


def speed_reducer(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any, x6: Any, x7: Any) -> Values:
    return reducer_outputs(np.array(np.broadcast_arrays(x1, x2, x3, x4, x5, x6, x7), float).T)


def short_column(b: Any, h: Any, force: Any, moment: Any, strength: Any) -> Values:
    return {"f": b * h, "g": 1 - 4 * moment / (b * h**2 * strength) - (force / (b * h * strength)) ** 2}


def cantilever(w: Any, t: Any, strength: Any, modulus: Any, x: Any, y: Any) -> Values:
    deflection = 4e6 / (modulus * w * t) * np.hypot(y / t**2, x / w**2)
    return {"f": w * t, "g1": strength - 600 * y / (w * t**2) - 600 * x / (w**2 * t), "g2": 2.2535 - deflection}


def side_impact(**inputs: Any) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11 = (inputs[f"x{number}"] for number in range(1, 12))
    values = [
        1.16 - 0.3717 * x2 * x4 - 0.00931 * x2 * x10 - 0.484 * x3 * x9 + 0.01343 * x6 * x10,
        28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 0.0207 * x5 * x10 + 6.63 * x6 * x9 - 7.7 * x7 * x8 + 0.32 * x9 * x10,
        (33.86 + 2.95 * x3 + 0.1792 * x10 - 5.057 * x1 * x2 - 11 * x2 * x8 - 0.0215 * x5 * x10)
        + (22 * x8 * x9 - 9.98 * x7 * x8),
        46.36 - 9.9 * x2 - 12.9 * x1 * x8 + 0.1107 * x3 * x10,
        (0.261 - 0.0159 * x1 * x2 - 0.188 * x1 * x8 - 0.019 * x2 * x7 + 0.0144 * x3 * x5 + 0.0008757 * x5 * x10)
        + (0.08045 * x6 * x9 + 0.00139 * x8 * x11 + 0.00001575 * x10 * x11),
        (0.214 + 0.00817 * x5 - 0.131 * x1 * x8 - 0.0704 * x1 * x9 + 0.03099 * x2 * x6 - 0.018 * x2 * x7)
        + (0.0208 * x3 * x8 + 0.121 * x3 * x9 - 0.00364 * x5 * x6 + 0.0007715 * x5 * x10)
        + (0.00121 * x8 * x11 - 0.0005354 * x6 * x10),
        0.74 - 0.61 * x2 - 0.163 * x3 * x8 + 0.001232 * x3 * x10 - 0.166 * x7 * x9 + 0.227 * x2**2,
        4.72 - 0.5 * x4 - 0.19 * x2 * x3 - 0.0122 * x4 * x10 + 0.009325 * x6 * x10 + 0.000191 * x11**2,
        10.58 - 0.674 * x1 * x2 - 1.95 * x2 * x8 + 0.02054 * x3 * x10 - 0.0198 * x4 * x10 + 0.028 * x6 * x10,
        16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6 + 0.0432 * x9 * x10 - 0.0556 * x9 * x11 - 0.000786 * x11**2,
    ]
    weight = 1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5 + 2.73 * x7
    return {"f": weight} | {f"g{number}": value for number, value in enumerate(values, 1)}


def tilted_strut(width: Any, depth: Any, load: Any, tilt: Any, offset: Any) -> Values:
    """The tilt and the offset are harmless at their means. Together they decide the strut, at one failure in 10,000."""
    bending = 6 * load * np.hypot(40 * tilt / depth, offset / width) ** 2
    return {"f": width * depth + 2 * depth, "stress": (load + bending) / (width * depth)}


def steady_output(a: Any, b: Any, c: Any, heat: Any, wear: Any) -> Values:
    """The least deviation lies where two effects of the heat cancel, and not where the output is least."""
    output = 10 + a * np.sin(b) + heat * (a - 1.5 * np.cos(c)) + wear * (0.4 + (b - 1) ** 2) + 0.3 * heat**2 * c
    return {"f": output, "power": a**2 + b + c + 0.5 * wear}


def shaft(**inputs: Any) -> Values:
    """Ten diameters of a stepped cantilever, each with a load of its own: 20 inputs."""
    diameters, loads = ([inputs[f"{letter}{number}"] for number in range(10)] for letter in "dp")
    moments = [sum(load * (far - near + 1) for far, load in enumerate(loads) if far >= near) for near in range(10)]
    stresses = [moment / diameter**3 for moment, diameter in zip(moments, diameters, strict=True)]
    sag = sum(stress / diameters[near] * (10 - near) for near, stress in enumerate(stresses))
    return {"f": sum(each**2 for each in diameters), "stress": np.array(stresses), "sag": sag}


def shaft_limits(**inputs: Any) -> Values:
    """The same, with each stress as an output of its own."""
    outputs = shaft(**inputs)
    return {"f": outputs["f"], "sag": outputs["sag"]} | _numbered("stress", outputs["stress"], 0)


def cliff(x1: Any, x2: Any) -> Values:
    """Youn and Choi's problem, where the simulator crashes beyond the first limit. The optimum lies on that edge."""
    outputs = youn_choi(x1, x2)
    return {"f": np.where(outputs["g1"] < 0, np.nan, outputs["f"]), "g2": outputs["g2"], "g3": outputs["g3"]}


def sinking_column(**inputs: Any) -> Values:
    """The short column, whose solver crashes near the limit load. That edge is curved, and decides the optimum."""
    outputs = short_column(**inputs)
    return outputs | {"f": np.where(outputs["g"] < 0.1, np.nan, outputs["f"])}


_ALLOYS = {"steel": (1.0, 1.0, 1.0), "alloy": (0.62, 0.55, 0.2), "titanium": (1.5, 1.9, 1.6), "iron": (0.8, 0.7, 1.4)}


def vessel(metal: str, ribs: Any, wall: Any, radius: Any, pressure: Any, quality: Any) -> Values:
    """With a label and an integer. The simulator crashes where the wall buckles, which is near the optimum."""
    price, strength, damping = _ALLOYS[metal]
    stress = pressure * radius / (wall * (1 + 0.12 * ribs / (1 + 0.1 * ribs))) / (strength * quality)
    cost = price * (wall * (radius + 30 / radius) + 0.18 * ribs) + 0.2 / damping
    return {"f": np.where(radius / wall > 8.5 + ribs, np.nan, cost), "stress": stress, "room": radius - 0.5 * wall}


def curved_limit(x1: Any, x2: Any) -> Values:
    """Youn and Choi's problem with a strongly curved second limit."""
    along, across = 0.9063 * x1 + 0.4226 * x2 - 6, 0.4226 * x1 - 0.9063 * x2
    cost = -((x1 + x2 - 10) ** 2) / 30 - (x1 - x2 + 10) ** 2 / 120
    return youn_choi(x1, x2) | {"f": cost, "g2": 1 - along**2 - along**3 + 0.6 * along**4 - across}


def welded_beam(weld: Any, length: Any, height: Any, width: Any, load: Any) -> Values:
    direct, reach = load / (np.sqrt(2) * weld * length), np.hypot(length, weld + height) / 2
    twist = (
        load
        * (14 + length / 2)
        * reach
        / (2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4))
    )
    buckling = 4.013 * 30e6 * height * width**3 / 6 / 14**2 * (1 - height / 28 * np.sqrt(30 / 48))
    return {
        "f": 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length),
        "shear": np.sqrt(direct**2 + direct * twist * length / reach + twist**2),
        "stress": 84 * load / (width * height**2),
        "sag": 4 * load * 14**3 / (30e6 * height**3 * width),
        "buckling": load / buckling,
        "overhang": weld - width,
    }


def spring(wire: Any, coil: Any, turns: Any, load: Any, modulus: Any) -> Values:
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    return {
        "f": (turns + 2) * coil * wire**2,
        "travel": load * coil**3 * turns / (71785 * modulus * wire**4),
        "shear": load * shear,
        "surge": 140.45 * np.sqrt(modulus) * wire / (coil**2 * turns),
    }


def absorber(tuning: Any, damping: Any, mass: Any, speed: Any, stiffness: Any) -> Values:
    """A tuned mass on a machine whose speed wanders. The 95% quantile of the amplitude, with a limit on the stroke."""
    square = speed**2 / stiffness
    damper = tuning**2 + 2j * damping * tuning * np.sqrt(square)
    response = 1 / ((1 - square + 0.04j) * (damper - square) - mass * square * damper)
    return {"f": np.abs(response * (damper - square)) + 30 * mass, "stroke": np.abs(response * square)}


def _numbered(letter: str, values: Any, first: int = 1) -> Values:
    return {f"{letter}{number}": value for number, value in enumerate(values, first)}


_PLANE = _numbered("x", [made(0, 10, normal=0.3)] * 2)
_REDUCER = (2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)
_PANELS = (0.5, 1.5), (1.1, 1.35), (0.5, 1.5), (1, 1.5), (0.875, 2.625), (0.9, 1.2), (0.4, 1.2)
_BARRIER = (0.345, 0.006), (0.192, 0.006), (0, 10), (0, 10)
_CAR = _numbered("x", [made(*each, normal=0.03) for each in _PANELS] + [given("normal", *each) for each in _BARRIER])
_INJURIES = _numbered("g", [{"max": each} for each in (1, 32, 32, 32, 0.32, 0.32, 0.32, 4.01, 9.9, 15.69)])
_COLUMN = {"b": made(5, 15), "h": made(15, 25), "force": given("normal", 500, 100)}
_COLUMN |= {"moment": given("normal", 2000, 400), "strength": given("lognormal", 5, 0.5)}
_BEAM = {"w": made(1, 4), "t": made(1, 4), "strength": given("normal", 4e4, 2e3)}
_BEAM |= {"modulus": given("normal", 2.9e7, 1.45e6), "x": given("normal", 500, 100), "y": given("normal", 1000, 100)}
_STRUT = {"width": made(2, 12, normal=0.02), "depth": made(2, 12, normal=0.02), "load": given("gumbel", 1000, 50)}
_STRUT |= {"tilt": given("normal", 0, 0.02), "offset": given("normal", 0, 0.5)}
_STEADY = {"a": made(0, 3, normal=0.05), "b": made(0, 3, normal=0.05), "c": made(0.3, 3)}
_STEADY |= {"heat": given("normal", 0, 0.5), "wear": given("normal", 0, 0.3)}
_SHAFT = _numbered("d", [made(0.5, 5, normal="1%")] * 10, 0) | _numbered("p", [given("lognormal", 1, 0.2)] * 10, 0)
_VESSEL = {"metal": {"choices": list(_ALLOYS)}, "ribs": {"min": 0, "max": 8, "type": "integer"}}
_VESSEL |= {"wall": made(0.1, 1.5, uniform=0.02), "radius": made(2, 8), "pressure": given("gumbel", 10, 1)}
_VESSEL |= {"quality": given("lognormal", 1, 0.06)}
_WELD = {"weld": made(0.1, 2, normal=0.005), "length": made(0.5, 10, normal=0.05)}
_WELD |= {"height": made(1, 10, normal=0.02), "width": made(0.1, 2, normal=0.002), "load": given("gumbel", 6000, 600)}
_WELD_LIMITS = {"shear": 13600, "stress": 30000, "sag": 0.25, "buckling": 1, "overhang": 0}
_SPRING = {"wire": made(0.05, 0.2, normal="0.5%"), "coil": made(0.25, 1.3, uniform="2%")}
_SPRING |= {"turns": {"min": 2, "max": 15, "type": "integer"}}
_SPRING |= {"load": given("normal", 1, 0.03), "modulus": given("lognormal", 1, 0.02)}
_ABSORBER = {"tuning": made(0.6, 1.3, normal="2%"), "damping": made(0.02, 0.4, lognormal="10%")}
_ABSORBER |= {"mass": made(0.02, 0.2), "speed": given("normal", 1, 0.06), "stiffness": given("lognormal", 1, 0.05)}

TASKS = [
    Task("youn-choi", study(_PLANE, _numbered("g", [SAFE] * 3), THREE_SIGMA), youn_choi, {"x1": 3.4539, "x2": 3.275}),
    Task(
        "speed-reducer",
        study(
            _numbered("x", [made(*each, normal=0.005) for each in _REDUCER]), _numbered("g", [BELOW] * 11), THREE_SIGMA
        ),
        speed_reducer,
        _numbered("x", [3.5765, 0.7, 17, 7.3, 7.7542, 3.3652, 5.3017]),
    ),
    Task(
        "short-column",
        study(_COLUMN, {"g": SAFE}, 0.99379, correlations=[{"between": ["force", "moment"], "value": 0.5}]),
        short_column,
        {"b": 8.652, "h": 25},
    ),
    Task("cantilever", study(_BEAM, {"g1": SAFE, "g2": SAFE}, THREE_SIGMA), cantilever, {"w": 2.4515, "t": 3.8842}),
    Task(
        "side-impact",
        study(_CAR, _INJURIES, 0.9),
        side_impact,
        _numbered("x", [0.5, 1.3091, 0.5, 1.3714, 0.875, 1.2, 0.4]),
    ),
    Task(
        "side-impact-yield",
        study(_CAR, _INJURIES, together=0.9),
        side_impact,
        _numbered("x", [0.5, 1.3475, 0.5, 1.4056, 0.875, 1.2, 0.4]),
    ),
    Task("tilted-strut", study(_STRUT, {"stress": {"max": 100}}, 0.9999), tilted_strut, {"width": 4.39, "depth": 6.21}),
    Task(
        "steady-output",
        study(_STEADY, {"power": {"max": 3.5}}, 0.99, objectives={"f": {"minimize": "deviation"}}),
        steady_output,
        {"a": 1.2664, "b": 0.9367, "c": 0.4827},
    ),
    Task(
        "shaft",
        study(_SHAFT, {"stress": {"max": 2}, "sag": {"max": 28}}, together=0.99),
        shaft,
        _numbered("d", [3.388, 3.222, 3.062, 2.869, 2.679, 2.458, 2.219, 1.944, 1.622, 1.212], 0),
    ),
    Task(
        "shaft-limits",
        study(_SHAFT, _numbered("stress", [{"max": 2}] * 10, 0) | {"sag": {"max": 28}}, together=0.99),
        shaft_limits,
        _numbered("d", [3.388, 3.222, 3.062, 2.869, 2.679, 2.458, 2.219, 1.944, 1.622, 1.212], 0),
    ),
    Task(
        "vessel",
        study(_VESSEL, {"stress": {"max": 120}, "room": {"min": 3}}, together=0.995),
        vessel,
        {"metal": "steel", "ribs": 4, "wall": 0.279, "radius": 3.15},
    ),
    Task(
        "curved-limit",
        study(_PLANE, _numbered("g", [SAFE] * 3), 0.97725),
        curved_limit,
        {"x1": 4.7359, "x2": 1.5522},
    ),
    Task(
        "welded-beam",
        study(_WELD, {name: {"max": limit} for name, limit in _WELD_LIMITS.items()}, 0.999),
        welded_beam,
        {"weld": 0.2347, "length": 4.4363, "height": 10, "width": 0.2513},
    ),
    Task(
        "spring",
        study(_SPRING, {"travel": {"min": 1}, "shear": {"max": 1}, "surge": {"min": 1}}, together=0.99),
        spring,
        {"wire": 0.0557, "coil": 0.4168, "turns": 11},
    ),
    Task(
        "absorber",
        study(_ABSORBER, {"stroke": {"max": 12}}, 0.99, objectives={"f": {"minimize": {"quantile": 0.95}}}),
        absorber,
        {"tuning": 0.9397, "damping": 0.1592, "mass": 0.0958},
    ),
    Task("cliff", study(_PLANE, {"g2": SAFE, "g3": SAFE}, together=0.99), cliff, {"x1": 3.326, "x2": 3.151}),
    Task("sinking-column", study(_COLUMN, {"g": SAFE}, 0.99), sinking_column, {"b": 8.687, "h": 25}),
    # No design is feasible here, so the figures to read are the excess, which should be missing, and the intervals.
    Task("too-flaky", study(_COLUMN, {"g": SAFE}, 0.95), short_column, {"b": 15, "h": 25}, crashes=0.1),
    Task("flaky-column", study(_COLUMN, {"g": SAFE}, 0.8), short_column, {"b": 6.553, "h": 25}, crashes=0.05),
    Task(
        "flaky-cliff",
        study(_PLANE, {"g2": SAFE, "g3": SAFE}, together=0.7),
        cliff,
        {"x1": 3.059, "x2": 2.653},
        crashes=0.1,
    ),
    Task(
        "noisy-column", study(_COLUMN, {"g": SAFE}, 0.99, noisy=True), short_column, {"b": 8.124, "h": 25}, noise=0.01
    ),
]
