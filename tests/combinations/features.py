"""One small problem, and the features that can be added to it.

To add a feature, write a function that changes a `Scenario`, and mark it with `@feature`. It is then tested with each
of the others. If a question may go unanswered because of it, name the question and a part of the reason.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tests.combinations import shapes
from tests.combinations.gradients import gradients

TIMES = np.linspace(0.25, 2, 8)
MEASURED = 0.8 * TIMES + 0.7 * np.sin(2 * TIMES) + 0.02 * np.cos(9 * TIMES)


def base(d):
    """The least cost is at (0.8, 0.7), which the limit on the stress does not allow."""
    return {"cost": 1 + (d["x"] - 0.8) ** 2 + (d["y"] - 0.7) ** 2, "stress": d["x"] + 0.6 * d["y"] + 0.2 * d["y"] ** 2}


@dataclass
class Scenario:
    """The simulator's true outputs are those of `base`, after each of the `changes`. All of these take arrays too."""

    study: dict = field(
        default_factory=lambda: {
            "name": "study",
            "variables": {"x": {"min": 0, "max": 1}, "y": {"min": 0, "max": 1}},
            "objectives": {"cost": "minimize"},
            "constraints": {"stress": {"max": 1}},
            "budget": 30,
        }
    )
    changes: list[Callable] = field(default_factory=list)  # each takes the inputs and the outputs, and gives new ones
    tied: dict[str, Callable] = field(default_factory=dict)  # the variables that an equality decides, given the others
    derived: dict[str, Callable] = field(default_factory=dict)  # the variables that have an expression
    noise: float = 0.0  # the standard deviation of each number in the cost, the stress and the curve
    fails: Callable = lambda d: np.False_
    before: list[Callable] = field(default_factory=list)  # each takes the study, and gives one that is run first
    refusals: list[tuple[str, str]] = field(default_factory=list)

    def true(self, inputs):
        outputs = base(inputs)
        for change in self.changes:
            outputs |= change(inputs, outputs)
        return outputs


FEATURES = {}


def feature(function):
    FEATURES[function.__name__] = function
    return function


def scenario_with(names):
    scenario = Scenario()
    for name in FEATURES:
        if name in names:
            FEATURES[name](scenario)
    return scenario


@feature
def lists(s):
    """A list has its elements along the first axis. Two of these meet at the optimum."""
    s.changes.append(lambda d, o: {"stress": np.array([o["stress"], 0.35 + d["x"] ** 2 + d["y"] ** 2, d["y"] / 2])})


@feature
def fits(s):
    """To a curve, and to one target value."""
    s.study["objectives"] = {"curve": {"match": MEASURED.tolist()}, "span": {"match": 1.4}}
    s.changes.append(lambda d, o: {"span": d["x"] + d["y"]})
    s.changes.append(lambda d, o: {"curve": np.array([d["x"] * t + d["y"] * np.sin(2 * t) for t in TIMES])})


@feature
def several_objectives(s):
    s.study["objectives"] |= {"reach": "maximize"}
    s.study["budget"] += 10
    s.changes.append(lambda d, o: {"reach": 2 + d["x"] - 0.3 * d["y"] ** 2})


@feature
def cases(s):
    """The cost is a mean as an objective, but has a limit in each case. The stress has none in the last case."""
    s.study["cases"] = {"light": {"set": {"load": 0}, "weight": 3}, "heavy": {"set": {"load": 1}}}
    s.study["cases"] |= {"crash": {"set": {"load": 2}, "weight": 0.5}}
    s.study["constraints"]["stress"]["cases"] = ["light", "heavy"]
    s.study["constraints"]["cost"] = {"max": 1.6}
    s.study["budget"] *= 3

    def loaded(d, o):
        scaled = {"curve": o["curve"] * (1 + 0.05 * d["load"])} if "curve" in o else {}
        return scaled | {"cost": o["cost"] + 0.3 * d["load"] * d["y"], "stress": o["stress"] * (0.95 + 0.1 * d["load"])}

    s.changes.append(loaded)


@feature
def worst_case(s):
    """No mean needs every case, so the search runs most designs only in the cases that govern."""
    if "cases" not in s.study:
        cases(s)
    if "cost" in s.study["objectives"]:
        s.study["objectives"]["cost"] = {"minimize": "worst"}
    s.refusals += [(question, "a model needs") for question in ("a model", "predict", "predict off the equality")]


@feature
def equalities(s):
    """On an output, so the search also runs designs that miss it."""
    s.study["variables"]["z"] = {"min": -1, "max": 2}
    s.study["constraints"]["level"] = {"equals": 1.5, "tolerance": 1e-3}
    s.study["budget"] += 10
    s.tied["z"] = lambda d: 1.5 - d["x"] - d["y"] ** 2
    s.changes.append(lambda d, o: {"level": d["x"] + d["y"] ** 2 + d["z"], "cost": o["cost"] + 0.05 * d["z"]})


@feature
def mixtures(s):
    """An equality among the variables, so no run leaves it."""
    s.study["variables"]["w"] = {"min": 0, "max": 2}
    s.study["constraints"]["total"] = {"expression": "x + y + w", "equals": 2}
    s.tied["w"] = lambda d: 2 - d["x"] - d["y"]
    s.changes.append(lambda d, o: {"cost": o["cost"] + 0.05 * d["w"]})
    s.refusals += [("a model", "a model needs")] * ("cases" in s.study)  # a quick search leaves few with all cases
    s.refusals += [(question, "total") for question in ("predict off the equality", "limits", "tolerance")]


@feature
def computed_limits(s):
    """A limit that depends on the design, which the optimum meets; an expression of outputs; and a forbidden band.

    The first is on an output that follows a tied variable.
    """
    s.study["constraints"] |= {"heat": {"max": "1 - x"}, "reserve": {"expression": "strength - stress", "min": 0}}
    s.study["constraints"]["tone"] = {"outside": [0.1, 0.3]}
    s.study["variables"]["gap"] = {"expression": "0.8 * y"}
    s.derived["gap"] = lambda d: 0.8 * d["y"]
    s.changes.append(lambda d, o: {"heat": d["gap"], "strength": 1.5 + 0.1 * d["x"], "tone": d["y"]})


@feature
def integers_and_labels(s):
    s.study["variables"] |= {"ribs": {"min": 1, "max": 3, "type": "integer"}, "alloy": {"choices": ["tin", "zinc"]}}
    s.study["budget"] += 20
    s.study["start"] = {"x": 0.4, "alloy": "tin"}  # and the middle of the others

    def built(d, o):
        extra = 0.1 * (d["ribs"] - 2) ** 2 + 0.15 * (d["alloy"] == "tin")
        return {"cost": o["cost"] + extra, "stress": o["stress"] + extra / 2}

    s.changes.append(built)


@feature
def fidelities(s):
    """The coarse model flatters every design."""
    s.study["fidelities"] = {"coarse": {"set": {"error": 0.05}, "cost": 0.3}, "fine": {"set": {"error": 0}}}

    def coarse(d, o):
        return {name: o[name] * (1 - d["error"] * (1 + d["x"])) for name in ("cost", "stress", "curve") if name in o}

    s.changes.append(coarse)
    s.refusals.append(("a model", "at the fidelity fine"))


@feature
def noise(s):
    s.study["noisy"] = True
    s.study["budget"] *= 2
    s.noise = 0.002
    s.refusals += [("limits", "too few, or too rough"), ("tolerance", "too few, or too rough")]


@feature
def failures(s):
    s.fails = lambda d: (d["y"] > 0.65) | (d["x"] < 0.3)


@feature
def warm_start(s):
    s.study["warm_start"] = {"study": "sample"}
    s.before.append(lambda study: study | {"name": "sample", "warm_start": None, "algorithm": "lhs", "budget": 12})


@feature
def revision(s):
    """The limit was looser at first, so the best design of that time is no longer feasible."""

    def looser(study):
        limits = study["constraints"] | {"stress": study["constraints"]["stress"] | {"max": 1.2}}
        return study | {"constraints": limits, "budget": study["budget"] // 3}

    s.before.append(looser)
    s.study["budget"] += s.study["budget"] // 3


feature(shapes.architectures)
feature(shapes.periodic)
feature(gradients)  # last, since it looks at the variables and the outputs that the others have added
