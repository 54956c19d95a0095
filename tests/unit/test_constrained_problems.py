"""Each best known value is confirmed by a solver that has nothing to do with evosift."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from evosift.evaluators import problems
from evosift.evaluators.problems.constrained import PROBLEMS


def slsqp(problem, low, high, start):
    """The objective where SLSQP ends, or infinity if that is not feasible."""

    def outputs(points):
        with np.errstate(all="ignore"):
            columns = problem.formula(low + points * (high - low))
        slack = [-columns[name] for name, limit in problem.constraints.items() if "max" in limit]
        for sign in (1, -1):
            slack += [1e-4 + sign * columns[name] for name, limit in problem.constraints.items() if "equals" in limit]
        return np.column_stack([columns["f"], *slack])

    def gradients(point):
        steps = 1e-7 * np.eye(len(point))
        return np.ascontiguousarray(((outputs(point + steps) - outputs(point - steps)) / 2e-7 / scale).T)

    scale = np.median(np.abs(outputs(np.random.default_rng(0).random((50, len(low))))), axis=0) + 1e-3
    found = minimize(
        lambda point: outputs(point[None])[0, 0] / scale[0],
        start,
        jac=lambda point: gradients(point)[0],
        bounds=[(0, 1)] * len(low),
        constraints={
            "type": "ineq",
            "fun": lambda point: (outputs(point[None])[0] / scale)[1:],
            "jac": lambda point: gradients(point)[1:],
        },
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 80},
    )
    values = outputs(found.x[None])[0]
    return values[0] if (values / scale)[1:].min() > -1e-10 else np.inf


@pytest.mark.parametrize("name", PROBLEMS)
def test_slsqp_reaches_the_best_known_value_and_nothing_lower(name):
    problem, rng = problems.lookup(name), np.random.default_rng(1)
    low, high = (np.array([v[end] for v in problem.variables.values()], dtype=float) for end in ("min", "max"))
    whole = [i for i, v in enumerate(problem.variables.values()) if v.get("type") == "integer"]
    # Thicker plates only add to a vessel's cost, and thinner ones cannot hold its volume.
    ranges = [range(12, 17), range(6, 10)] if name == "pressure-vessel" else [range(2)] * len(whole)
    found = []
    for values in itertools.product(*ranges):
        low[whole] = high[whole] = values
        found += [slsqp(problem, low, high, rng.random(len(low))) for _ in range(1 if whole else 8)]
    assert min(found) == pytest.approx(problem.best_known, rel=1e-7)
