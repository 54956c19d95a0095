"""Pictures of the bend duct: the plain bend beside the best design."""

from typing import Any

import numpy as np

from evosift.evaluators.problems import duct
from evosift.models.errors import EvosiftError
from evosift.models.study import Study
from evosift.models.variable import Design


def walls(study: Study, design: Design) -> dict[str, Any] | None:
    """The walls of both shapes, or None for any other study."""
    if study.evaluator.problem != duct.NAME:
        return None
    shapes = [
        {"name": name, "design": shape, "walls": [wall.round(5).tolist() for wall in duct.walls(shape)]}
        for name, shape in (("Baseline", duct.BASELINE), ("Best", design))
    ]
    return {"shapes": shapes, "obstacle": "`evosift report` adds it"}


def with_flows(pictured: dict[str, Any]) -> dict[str, Any]:
    """The same, with each shape solved here by OpenFOAM; or else with the `obstacle` to that."""
    from evosift.evaluators.problems.duct_flow import solve

    try:
        flows = [solve(shape["design"]) for shape in pictured["shapes"]]
    except EvosiftError as error:
        return pictured | {"obstacle": str(error).removeprefix(f"{duct.NAME}: ")}
    shapes = [
        shape
        | {"nodes": flow.nodes.round(4).tolist(), "loss": flow.loss}
        | {"speed": np.linalg.norm(flow.velocity, axis=2).round(3).tolist()}
        for shape, flow in zip(pictured["shapes"], flows, strict=True)
    ]
    return {"shapes": shapes, "obstacle": None}
