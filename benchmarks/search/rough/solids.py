"""A steel plate, by CalculiX, on a mesh that is made anew for each design. Units are N, mm and tonnes."""

import itertools
import re

import numpy as np

from benchmarks.search.rough.task import YES, run, task
from evosift.models.outcome import Outputs

_LENGTH, _ELEMENT = 300, 22


def _plate(knee: float, heights: list[float], step: str) -> tuple[float, str | None]:
    """The area of a plate that is clamped at one end and tapers in two spans, and the results of the `step`."""
    columns = np.unique(
        [x for a, b in ((0, knee), (knee, _LENGTH)) for x in np.linspace(a, b, 2 + int((b - a) / _ELEMENT))]
    )
    depth, rows = np.interp(columns, [0, knee, _LENGTH], heights), 2 + int(max(heights) / _ELEMENT / 1.5)
    numbers = 1 + np.arange(len(columns) * rows).reshape(-1, rows)
    lines = ["*NODE, NSET=NALL"]
    lines += [f"{n}, {columns[i]:.8f}, {depth[i] * j / (rows - 1):.8f}" for (i, j), n in np.ndenumerate(numbers)]
    lines += ["*ELEMENT, TYPE=CPS4, ELSET=EALL"]
    lines += [f"{n}, {n}, {n + rows}, {n + rows + 1}, {n + 1}" for n in numbers[:-1, :-1].flat]
    lines += ["*NSET, NSET=TIP", str(numbers[-1, 0]), "*BOUNDARY", *(f"{n}, 1, 2" for n in numbers[0])]
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", "210000, 0.3", "*DENSITY", "7.85e-9"]
    lines += ["*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL", "5", "*STEP", step, "*END STEP", ""]
    return float(np.trapezoid(depth, columns)), run(["ccx", "job"], "job.inp", "\n".join(lines), "job.dat")


def _rows(text: str, width: int) -> np.ndarray:
    """The lines that hold so many numbers, and nothing else."""
    lines = (line.split() for line in text.splitlines() if re.fullmatch(r"[-+.E\d ]+", line))
    return np.array([line for line in lines if len(line) == width], dtype=float)


def bracket(knee: float, root: float, middle: float, tip: float) -> Outputs | None:
    """The least area under a load at the tip. Stress and deflection jump whenever the mesh gains a row or a column."""
    step = "*STATIC\n*CLOAD\nTIP, 2, -2000\n*NODE PRINT, NSET=TIP\nU\n*EL PRINT, ELSET=EALL\nS"
    area, text = _plate(knee, [root, middle, tip], step)
    if not text:
        return None
    xx, yy, _, xy = _rows(text, 8)[:, 2:6].T
    stress = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max()
    return {"f": area, "stress": stress, "deflection": -_rows(text, 4)[0, 2]}


def tuned_blade(knee: float, root: float, middle: float, tip: float) -> Outputs | None:
    """The least area with a high first frequency, and no mode near two exciting ones: the feasible set is in pieces."""
    area, text = _plate(knee, [root, middle, tip], "*FREQUENCY\n3")
    if not text:
        return None
    modes = _rows(text, 5)[:3, 3]
    near = any(abs(mode / exciting - 1) < 0.12 for mode, exciting in itertools.product(modes, (2200, 4400)))
    return {"f": area, "first": modes[0], "quiet": float(near)}


_BOUNDS = {"knee": (40, 260), "root": (20, 120), "middle": (10, 100), "tip": (6, 60)}
TASKS = [
    task(bracket, 13625.42, {"stress": {"max": 150}, "deflection": {"max": 1.2}}, **_BOUNDS),
    task(tuned_blade, 9199.923, {"first": {"min": 700}, "quiet": YES}, **_BOUNDS),
]
