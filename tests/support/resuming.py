"""Every algorithm with its add-ons in several kinds of study, and the history that each gives."""

import math

import numpy as np

from evosift.coordinator.search import registry
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.study import Budget

VARIABLES = {name: {"min": -1, "max": 1} for name in "xyz"}
PLAIN = {"variables": VARIABLES, "objectives": {"f": "minimize"}, "budget": 60, "seed": 3}
LIMIT = {"constraints": {"g": {"max": 0.1}}}
KINDS = {
    "limits": {"constraints": {"g": {"max": 0.1}, "c": {"expression": "x + y", "max": 1}}, "start": {"x": 0.1}},
    "noisy": {"noisy": True},
    "mixed": {"variables": VARIABLES | {"kind": {"choices": ["a", "b"]}, "count": {"min": 1, "max": 5, "step": 1}}},
    "cases": LIMIT | {"cases": {"a": {"set": {"k": 1}}, "b": {"set": {"k": 2}}}},
    "front": {"objectives": {"f": "minimize", "g": "maximize"}},
    "uncertain": {"variables": VARIABLES | {"k": {"normal": {"mean": 1, "deviation": 0.1}}}, "budget": 30},
}
# An algorithm is given those options of a set that it has. Small populations make for many generations.
SMALL = {"parents": 5, "offspring": 6}
OPTIONS = {
    "small": SMALL,
    "demes": SMALL | {"demes": 3, "migration_interval": 1, "screening": True, "constraint_handling": "epsilon"},
    "add-ons": SMALL
    | {"sequential": True, "random_change": 0.1, "predator_fear": 0.2, "bound_repair": "resampling"}
    | {"gradient_probability": 0.9, "regroup_interval": 2, "starts": 2, "coding": "real", "covariance": "diagonal"}
    | {"sweeps": 2, "adjustments": 2, "temperature": 1, "final_temperature": 0.1, "generations": 7},
}


def study_of(name, options, kind):
    fields = registry.lookup(name).options_type.model_fields
    algorithm = {"name": name} | {key: value for key, value in OPTIONS[options].items() if key in fields}
    return parse_unevaluated(PLAIN | {"algorithm": algorithm} | KINDS[kind])


def cases():
    """By algorithm, options and kind of study; without a set of options that adds nothing."""
    for name in registry.names():
        algorithm = registry.lookup(name)
        own = [
            key for key, each in OPTIONS.items() if (each.keys() - SMALL) & algorithm.options_type.model_fields.keys()
        ]
        for options in ["small", *own]:
            yield from ((name, options, kind) for kind in KINDS if kind != "front" or algorithm.several_objectives)


def simulate(proposal, noisy):
    x, y, z, k = (proposal.design.get(name, 1) for name in "xyzk")
    f = (x - 0.3) ** 2 + abs(y) + k * z**2 + math.sin(9 * x) + noisy * 0.05 * math.sin(proposal.number)
    return None if x > 0.7 else {"f": f, "g": 1 - x * x - k * y}


def history(study, slots, after_call=lambda search: search):
    """Runs end in a shuffled order, and the budget is raised once. `after_call` may put another search in its place."""
    search, rng, out, asked = Search(study), np.random.default_rng(0), [], []
    while True:
        while len(out) < slots and (proposal := search.ask()):
            out.append(proposal)
            search = after_call(search)
        if not out:
            return asked, search.stop_reason, search.statistics()
        asked.append(proposal := out.pop(rng.integers(len(out))))
        search.tell(proposal.number, simulate(proposal, study.noisy), 1.0)
        if len(asked) == 40:
            search.set_budget(Budget(evaluations=study.budget.evaluations * 3 // 2))
        search = after_call(search)
