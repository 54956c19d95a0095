"""Running a built-in formula in memory, for the reproductions."""

from typing import Any

import numpy as np

from evosift.coordinator.analysis.comparison import formula_of
from evosift.coordinator.search.in_memory import solve
from evosift.coordinator.studies.changing.definition import parse_unevaluated

Settings = dict[str, Any]


def best_value(problem: str, algorithm: Settings, budget: int, seed: int, **more: Any) -> float:
    """The least objective of a feasible design, or infinity. A design that is repeated costs budget again."""
    study = {"evaluator": {"problem": problem}, "algorithm": algorithm, "budget": budget, "seed": seed} | more
    checked = parse_unevaluated(study)
    formula = formula_of(checked)
    assert formula is not None
    best = solve(checked, np.errstate(all="ignore")(formula), forget=True).context.archive.best
    return float(best.objectives[0, 0]) if best.feasible.any() else np.inf
