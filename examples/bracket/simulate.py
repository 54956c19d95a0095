"""A ribbed cantilever bracket, by beam theory. Reads design.json and writes result.json, as any simulator may."""

import json
from pathlib import Path

LENGTH, WIDTH, RIB_HEIGHT, RIB_WIDTH = 30.0, 12.0, 2.5, 0.3  # cm
LOAD, SHAKING = 6000.0, 2.0  # N
ALLOYS = {"steel": (7.85e-3, 21e6), "aluminium": (2.7e-3, 7e6)}  # kg/cm³, N/cm²

design = json.loads(Path("design.json").read_text())
thickness, damping = design["thickness"], design["damping"]
density, modulus = ALLOYS[design["alloy"]]

plate, ribs = WIDTH * thickness, design["ribs"] * RIB_WIDTH * RIB_HEIGHT
offset = (thickness + RIB_HEIGHT) / 2
inertia = (plate * thickness**2 + ribs * RIB_HEIGHT**2) / 12 + plate * ribs / (plate + ribs) * offset**2
to_rib_tips = RIB_HEIGHT / 2 + plate / (plate + ribs) * offset

result = {
    "mass": density * LENGTH * (plate + ribs) + 40 * damping,  # the damping layer has weight too
    "stress": LOAD * LENGTH * to_rib_tips / inertia,
    "vibration": SHAKING * LENGTH**3 / (3 * modulus * inertia) / (2 * damping),
}
print(f"{design['alloy']}, {design['ribs']} ribs: {result['mass']:.3f} kg")
Path("result.json").write_text(json.dumps(result))
