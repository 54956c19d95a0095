"""The studies that are timed. Each grows along one axis, and is of a usual size along the others."""

import json
import random
import runpy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

NAME = "timed"
MODEL = """
import math, os, random, time

def simulate(design):
    x = [value for name, value in design.items() if name.startswith("x")]
    load = design.get("load", 1.0)
    mass = sum((value + 0.3) ** 2 / rank**2 for rank, value in enumerate(x, 1)) * (1 + 0.2 * math.sin(3 * x[1]))
    outputs = {"mass": mass * load, "stress": load * (0.5 + x[0] + x[2] ** 2), "sag": math.exp(-x[1] - x[3]) * load}
    if FRONT:
        outputs |= {"cost": -mass, "stress": outputs["stress"] / 9}
    if NOISY:
        outputs["mass"] += random.gauss(0, 0.01)
    if ELEMENTS:
        outputs["stress"] = [outputs["stress"] * math.cos(place / ELEMENTS - x[4]) for place in range(ELEMENTS)]
    if GRADIENTS:
        outputs["dsag"] = [-outputs["sag"] * (place in (1, 3)) for place in range(len(x))]
    if CURVE:
        outputs["trace"] = [x[0] + x[1] * (2 + math.sin(6 * x[2] * step / CURVE)) for step in range(CURVE)]
    return outputs

def write(design):
    print("a line of the log\\n" * 1000)
    open("field.bin", "wb").write(os.urandom(2**20))
    return simulate(design)

def sleep(design):
    open(os.environ["BENCH"] + "/sleeping", "w").close()
    time.sleep(600)
"""


@dataclass(frozen=True)
class Shape:
    """With a `front`, every design lies on it. A `curve` of this length is matched.

    A limited output may be a list of so many `elements`. The designs are random, unless `auto` has `searched` for
    them. A search that is `warm` takes over that many random designs instead, and then has a budget of its own.
    """

    designs: int = 200
    near: int = 0  # of them lie near the best, as a search leaves them; `limits` may refuse without these
    variables: int = 5
    front: bool = False
    cases: int = 0
    curve: int = 0
    elements: int = 0
    noisy: bool = False
    uncertain: bool = False
    fidelities: bool = False
    gradients: bool = False
    searched: bool = False
    warm: bool = False

    @property
    def in_release(self) -> bool:
        return not (self.uncertain or self.gradients)

    @property
    def tabular(self) -> bool:
        """Whether its results are taken over from a CSV file, which is quicker than running them."""
        return not (self.cases or self.curve or self.elements or self.noisy or self.uncertain or self.searched)

    @property
    def budget(self) -> int:
        return 1 if self.tabular else 30 if self.warm else self.designs * max(1, self.cases)

    def study(self) -> dict[str, Any]:
        objectives: dict[str, Any] = dict.fromkeys(["mass", "cost"][: 1 + self.front], "minimize")
        cases = {f"c{index}": {"set": {"load": 1 + index / self.cases / 4}} for index in range(self.cases)}
        variable = {"min": 0, "max": 1, **({"scatter": {"normal": 0.02}} if self.uncertain else {})}
        levels = {"coarse": {"set": {"load": 1.1}, "cost": 0.3}, "fine": {"set": {"load": 1.0}}}
        return {
            "name": NAME,
            "variables": {f"x{index}": variable for index in range(self.variables)},
            "objectives": {"trace": {"match": [-0.5] * self.curve}} if self.curve else objectives,
            "constraints": {"stress": {"max": 2}, "sag": {"max": 1.3}},
            "evaluator": {"python": "model:simulate"},
            "start": {f"x{index}": 0 for index in range(self.variables)},  # the optimum, which `limits` needs
            "algorithm": "auto" if self.searched else "random",
            "budget": self.budget,
            **({"cases": cases} if cases else {}),
            **({"noisy": True} if self.noisy else {}),
            **({"yield": 0.99} if self.uncertain else {}),
            **({"fidelities": levels} if self.fidelities else {}),
            **({"gradients": {"sag": "dsag"}} if self.gradients else {}),
            **({"warm_start": {"csv": "old.csv"}} if self.tabular or self.warm else {}),
        }

    def write(self, folder: Path) -> None:
        """The simulator, the earlier results, and a study file for each feature that drives the study."""
        constants = "".join(f"{name.upper()} = {value}\n" for name, value in vars(self).items())
        (folder / "model.py").write_text(constants + MODEL)
        (folder / "solver.log").write_text("".join(f"step {step} load = {step + 0.5}\n" for step in range(20_000)))
        study = self.study()
        usual = {key: study[key] for key in ("variables", "constraints")} | {
            "objectives": {"mass": "minimize"},
            "budget": 5,
        }
        more = study | {"budget": self.budget + 200}
        revised = more | {"constraints": study["constraints"] | {"sag": {"max": 1.29}}}
        files = {
            "study": study,
            "more": more,
            "revised": revised,
            "auto": study | {"algorithm": "auto", "budget": 40 * max(1, self.cases)},
            "edited": revised | {"evaluator": study["evaluator"] | {"version": "2"}},
            "small": {
                "name": "small",
                "evaluator": {"problem": "welded-beam" + "-deflection" * self.front},
                "budget": 30,
            },
            "files": usual | {"name": "files", "evaluator": {"python": "model:write", "collect": ["field.bin"]}},
            "asked": study
            | {"name": "asked", "evaluator": {"external": True}, "budget": 9999}
            | {"warm_start": {"study": NAME}},
            "waiting": study | {"name": "waiting", "evaluator": {"python": "model:sleep"}},
        }
        for name, content in files.items():
            (folder / f"{name}.json").write_text(json.dumps(content))
        if self.tabular or self.warm:
            simulate, rng = runpy.run_path(str(folder / "model.py"))["simulate"], random.Random(0)
            with (folder / "old.csv").open("w") as file:
                for index in range(self.designs):
                    reach = 0.1 if index <= self.near else 1
                    design = {name: reach * rng.random() for name in study["variables"]} if index else study["start"]
                    row = design | simulate(design)
                    file.write((",".join(row) + "\n") * (index == 0) + ",".join(map(repr, row.values())) + "\n")


class Axis(NamedTuple):
    """The usual shape, and the field that grows. With `features`, only those are timed."""

    usual: Shape
    field: str
    features: tuple[str, ...] = ()


_OVERVIEW = ("status", "export", "report")  # a search may end with too few designs for a model
_MAIN = (*_OVERVIEW, "predict", "tolerance", "importance")
AXES = {
    "results": Axis(Shape(near=30), "designs"),
    "front": Axis(Shape(near=30, front=True), "designs"),
    "variables": Axis(Shape(), "variables"),
    "cases": Axis(Shape(designs=40, cases=3), "cases"),
    "curve": Axis(Shape(designs=100, curve=200), "curve"),
    "lasso": Axis(Shape(designs=60, variables=60), "variables", ("importance",)),  # too few designs for a surface
    "list": Axis(Shape(designs=100, elements=200), "elements", _MAIN),
    "noise": Axis(Shape(designs=40, noisy=True), "designs", _MAIN),
    "fidelities": Axis(Shape(designs=20, fidelities=True, searched=True), "designs", _OVERVIEW),
    "gradients": Axis(Shape(designs=20, gradients=True, searched=True), "designs", _OVERVIEW),
    "uncertain": Axis(Shape(designs=30, uncertain=True), "designs", (*_MAIN, "verify")),
    # It is warm, since a search that begins with nothing converges after 50 runs, however large its budget.
    "reliability": Axis(Shape(designs=60, uncertain=True, searched=True, warm=True), "designs", _OVERVIEW),
}


def shape(axis: str, times: float) -> Shape:
    usual, field, _ = AXES[axis]
    return replace(usual, **{field: round(getattr(usual, field) * times)})
