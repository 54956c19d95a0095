"""The studies that are timed. Each grows along one axis, and is of a usual size along the others."""

import json
import random
import runpy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

NAME = "timed"
MODEL = """
import math, os, time

def simulate(design):
    x = [value for name, value in design.items() if name.startswith("x")]
    load = design.get("load", 1.0)
    mass = sum((value + 0.3) ** 2 / rank**2 for rank, value in enumerate(x, 1)) * (1 + 0.2 * math.sin(3 * x[1]))
    outputs = {"mass": mass * load, "stress": load * (0.5 + x[0] + x[2] ** 2), "sag": math.exp(-x[1] - x[3]) * load}
    if FRONT:
        outputs |= {"cost": -mass, "stress": outputs["stress"] / 9}
    if CURVE:
        outputs["trace"] = [x[0] + x[1] * (2 + math.sin(6 * x[2] * step / CURVE)) for step in range(CURVE)]
    return outputs

def sleep(design):
    open(os.environ["BENCH"] + "/sleeping", "w").close()
    time.sleep(600)
"""


@dataclass(frozen=True)
class Shape:
    """With a `front`, every design lies on it. A `curve` of this length is matched."""

    designs: int = 200
    variables: int = 5
    front: bool = False
    cases: int = 0
    curve: int = 0

    @property
    def tabular(self) -> bool:
        """Whether its results are taken over from a CSV file, which is quicker than running them."""
        return not (self.cases or self.curve)

    @property
    def budget(self) -> int:
        return 1 if self.tabular else self.designs * max(1, self.cases)

    def study(self) -> dict[str, Any]:
        objectives: dict[str, Any] = dict.fromkeys(["mass", "cost"][: 1 + self.front], "minimize")
        cases = {f"c{index}": {"set": {"load": 1 + index / self.cases / 4}} for index in range(self.cases)}
        return {
            "name": NAME,
            "variables": {f"x{index}": {"min": 0, "max": 1} for index in range(self.variables)},
            "objectives": {"trace": {"match": [-0.5] * self.curve}} if self.curve else objectives,
            "constraints": {"stress": {"max": 2}, "sag": {"max": 1.3}},
            "evaluator": {"python": "model:simulate"},
            "start": {f"x{index}": 0 for index in range(self.variables)},  # the optimum, which `limits` needs
            "algorithm": "random",
            "budget": self.budget,
            **({"cases": cases} if cases else {}),
            **({"warm_start": {"csv": "old.csv"}} if self.tabular else {}),
        }

    def write(self, folder: Path) -> None:
        """The simulator, the earlier results, and a study file for each feature that drives the study."""
        (folder / "model.py").write_text(f"FRONT, CURVE = {self.front}, {self.curve}\n{MODEL}")
        study = self.study()
        more = study | {"budget": self.budget + 200}
        files = {
            "study": study,
            "more": more,
            "revised": more | {"constraints": study["constraints"] | {"sag": {"max": 1.29}}},
            "waiting": study | {"name": "waiting", "evaluator": {"python": "model:sleep"}},
        }
        for name, content in files.items():
            (folder / f"{name}.json").write_text(json.dumps(content))
        if self.tabular:
            simulate, rng = runpy.run_path(str(folder / "model.py"))["simulate"], random.Random(0)
            with (folder / "old.csv").open("w") as file:
                for index in range(self.designs):
                    design = {name: rng.random() for name in study["variables"]} if index else study["start"]
                    row = design | simulate(design)
                    file.write((",".join(row) + "\n") * (index == 0) + ",".join(map(repr, row.values())) + "\n")


# Each axis: the usual shape, and the field that grows.
AXES = {
    "results": (Shape(), "designs"),
    "front": (Shape(front=True), "designs"),
    "variables": (Shape(), "variables"),
    "cases": (Shape(designs=40, cases=3), "cases"),
    "curve": (Shape(designs=100, curve=200), "curve"),
}


def shape(axis: str, times: int) -> Shape:
    usual, field = AXES[axis]
    return replace(usual, **{field: getattr(usual, field) * times})
