"""An airfoil, by NeuralFoil."""

import neuralfoil
import numpy as np

from benchmarks.search.rough.task import YES, task
from evosift.models.outcome import Outputs


def glider_airfoil(nose: float, middle: float, tail: float, camber: float, aft: float, angle: float) -> Outputs | None:
    """The least drag for its lift, with lift to spare 3° higher. It crashes where the network doubts its answer."""
    stations = np.linspace(0, 1, 8)
    half, mean = np.interp(stations, [0, 0.5, 1], [nose, middle, tail]), camber + (aft - camber) * stations
    shape = {"upper_weights": mean + half, "lower_weights": mean - half, "leading_edge_weight": 0, "TE_thickness": 0}
    flow = neuralfoil.get_aero_from_kulfan_parameters(shape, angle + np.array([0, 3]), 2e5, model_size="medium")
    lift = flow["CL"]
    if flow["analysis_confidence"].min() < 0.9 or lift[0] < 0.1:
        return None
    return {"f": 100 * flow["CD"][0] / lift[0], "moment": flow["CM"][0], "unstalled": float(lift[1] - lift[0] < 0.2)}


TASKS = [
    task(
        glider_airfoil, 1.099638, {"moment": {"min": -0.1}, "unstalled": YES}, nose=(0.08, 0.3), middle=(0.1, 0.3),
        tail=(0.03, 0.3), camber=(-0.05, 0.35), aft=(-0.1, 0.4), angle=(0, 10),
    ),
]  # fmt: skip
