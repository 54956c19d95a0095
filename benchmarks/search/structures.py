"""Structures of 50 to 100 variables, whose outputs come with exact derivatives, as from an adjoint solver.

Each has the least mass, within limits on its stresses and on its deflection. The limits are lists that hold at or
below 0.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats


class Smooth(NamedTuple):
    """`values` gives the objective, the inequalities and then so many `equalities`. `slopes` has a row for each."""

    low: Floats
    start: Floats
    high: Floats
    values: Callable[[Floats], Floats]
    slopes: Callable[[Floats], Floats]
    equalities: int = 0


def _by_complex_steps(values: Callable[[Floats], Floats], x: Floats) -> Floats:
    return np.transpose([values(x + 1e-30j * axis).imag / 1e-30 for axis in np.eye(len(x))])


def beam(segments: int) -> Smooth:
    """Vanderplaats's stepped cantilever, in N and cm. Each segment has a width and a height, of at most 20 widths."""
    load, modulus, length = 5e4, 2e7, 500.0
    arms = length * (1 - np.arange(segments + 1) / segments)

    def values(x: Floats) -> Floats:
        width, height = x[:segments], x[segments:]
        stress = 6 * load * arms[:-1] / (width * height**2)
        deflection = 4 * load / modulus * (-np.diff(arms**3) / (width * height**3)).sum()
        volume = length / segments * (width * height).sum()
        return np.hstack([volume, stress / 14e3 - 1, height / (20 * width) - 1, deflection / 2.5 - 1])

    low, start, high = np.repeat([[1.0, 5.0], [5.0, 40.0], [10.0, 100.0]], segments, axis=1)
    return Smooth(low, start, high, values, partial(_by_complex_steps, values))


def truss(bays: int, deflection: float) -> Smooth:
    """The ten-bar cantilever truss, made longer: each square bay has five bars. A load hangs from each lower joint."""
    joints = np.array([(bay, level) for bay in range(bays + 1) for level in (0, 1)], dtype=float)
    ends = np.array(
        [(2 * bay + a, 2 * bay + b) for bay in range(bays) for a, b in ((0, 2), (1, 3), (2, 3), (0, 3), (1, 2))]
    )
    spans = joints[ends[:, 1]] - joints[ends[:, 0]]
    lengths, bars = np.linalg.norm(spans, axis=1), np.arange(len(ends))
    strains = np.zeros((len(ends), len(joints), 2))  # of each bar, by each joint's displacement
    strains[bars, ends[:, 1]], strains[bars, ends[:, 0]] = spans, -spans
    strains = strains.reshape(len(ends), -1)[:, 4:] / lengths[:, None] ** 2
    loads = np.tile([0, -2 / bays**2, 0, 0], bays)
    watched = np.vstack([strains, -strains, -np.eye(len(loads))[-3] / (deflection * bays**2)])

    def stiffness(areas: Floats) -> Floats:
        return strains.T * (areas * lengths) @ strains

    def values(areas: Floats) -> Floats:
        return np.append(areas @ lengths, watched @ np.linalg.solve(stiffness(areas), loads) - 1)

    def slopes(areas: Floats) -> Floats:
        forces = strains.T * (lengths * (strains @ np.linalg.solve(stiffness(areas), loads)))
        return np.vstack([lengths, -watched @ np.linalg.solve(stiffness(areas), forces)])

    low, start, high = np.repeat([[0.01], [1.0], [3.0]], len(ends), axis=1)
    return Smooth(low, start, high, values, slopes)


STRUCTURES: dict[str, Callable[[], Smooth]] = {
    "beam 50": partial(beam, 25),
    "truss 50": partial(truss, 10, 0.8),
    "beam 100": partial(beam, 50),
    "truss 80": partial(truss, 16, 1.1),
}
