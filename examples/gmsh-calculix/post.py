"""From CalculiX's part.dat to the whole link's mass, and its greatest von Mises stress under the load."""

import json
import math
from pathlib import Path

LOAD = 20_000  # N
DENSITY = 7.85e-3  # g/mm3


def table(title: str) -> list[list[float]]:
    """The rows of numbers under a title."""
    block = Path("part.dat").read_text().split(title)[1].split("\n\n")[1]
    return [[float(word) for word in line.split()] for line in block.splitlines()]


def von_mises(xx: float, yy: float, zz: float, *shear: float) -> float:
    return math.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * sum(each**2 for each in shear))


force = 2 * table("total force")[0][0]
stress = max(von_mises(*row[2:]) for row in table("stresses")) * LOAD / force
mass = 4 * DENSITY * sum(volume for _, volume in table("volume (element"))
Path("result.json").write_text(json.dumps({"mass": mass, "stress": stress}))
