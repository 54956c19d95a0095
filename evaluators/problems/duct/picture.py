"""Pictures of the bend duct: the plain bend beside the best design."""

import numpy as np

from evosift.evaluators.problems.duct import shape as duct
from evosift.evaluators.problems.duct.flow import solve
from evosift.evaluators.problems.problem import Picture
from evosift.models.errors import EvosiftError
from evosift.models.variable import Design

_NO_FIELD = "No velocity field here: {}."


def walls(design: Design) -> Picture:
    """The walls of both shapes."""
    baseline, best = ([wall.round(5).tolist() for wall in duct.walls(shape)] for shape in (duct.BASELINE, design))
    return {
        "title": "The duct",
        "design": design,
        "outlines": [
            {"name": "baseline", "style": "baseline", "lines": baseline},
            {"name": "best walls", "style": "best", "lines": best},
        ],
        "area": best[0] + best[1][::-1],
        "fields": [],
        "quantity": "Speed",
        "unit": "m/s",
        "note": _NO_FIELD.format("it is solved for a report that is written where OpenFOAM is installed"),
    }


def add_flows(picture: Picture) -> str | None:
    """Solve each shape here, with OpenFOAM. If that cannot be done, gives a word for the user."""
    try:
        flows = {"Baseline": solve(duct.BASELINE), "Best": solve(picture["design"])}
    except EvosiftError as error:
        obstacle = str(error).removeprefix(f"{duct.NAME}: ")
        picture["note"] = _NO_FIELD.format(obstacle)
        return f"the duct is drawn without its velocity field: {obstacle}"
    picture["note"] = "The flow enters from the left."
    picture["fields"] = [
        {
            "name": name.lower(),
            "caption": f"{name}: loss {flow.loss:.5g}",
            "nodes": flow.nodes.round(4).tolist(),
            "values": np.linalg.norm(flow.velocity, axis=2).round(3).tolist(),
        }
        for name, flow in flows.items()
    ]
    return None
