"""`evosift limits`, `tolerance` and `importance` after a search by `auto`, against the problems' own formulas.

A gain is checked by solving the formula again with SciPy's SLSQP, from the best design, with that limit relaxed.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.predictions import problem_names, sampled, searched
from benchmarks.search.trial import print_table
from evosift.coordinator.analysis.answers import active_limits, importance, tolerance
from evosift.coordinator.analysis.answers.dataset import Dataset, Unsupported
from evosift.coordinator.analysis.answers.response_surface import ResponseSurface
from evosift.coordinator.search.arrays import Floats
from evosift.evaluators import problems
from evosift.evaluators.problems import constrained, engineering

Verdict = bool | None  # whether a figure is right; None if it is withheld


def formula(name: str, values: Floats) -> Any:
    return (problems.lookup(name).formula or dict)(np.atleast_2d(values))


def solved(name: str, data: Dataset, relaxed: dict[str, Any] | None) -> float:
    """The true optimum next to the best design, with whole numbers held."""
    space, start = data.space, data.values[0]
    low, high = np.where(space.discrete, start, space.values(np.outer([0, 1], np.ones(space.dimension))))
    unit, ends = np.where(space.discrete, 1, high - low), {}
    for output, limit in data.study.constraints.items():
        ends[output, 1] = limit.max if limit.equals is None else limit.equals + limit.tolerance
        ends[output, -1] = limit.min if limit.equals is None else limit.equals - limit.tolerance
    if relaxed and relaxed["kind"] == "bound":
        (low if relaxed["side"] == "min" else high)[space.names.index(relaxed["name"])] = relaxed["relaxed"]
    elif relaxed:
        step = relaxed["relaxed"] - relaxed["limit"]
        ends[relaxed["name"], int(np.sign(step))] += step  # type: ignore[operator]

    def rows(x: Floats) -> Floats:
        found = formula(name, start + x * unit)
        limited = (sign * (end - found[output][0]) for (output, sign), end in ends.items() if end is not None)
        return np.array([found["f"][0], *limited])

    slopes = np.array([rows(1e-6 * axis) - rows(0 * axis) for axis in np.eye(len(start))]) / 1e-6
    scales = np.linalg.norm(slopes, axis=0) + 1e-12
    found = minimize(
        lambda x: rows(x)[0] / scales[0],
        0 * start,
        method="SLSQP",
        jac="3-point",
        bounds=list(zip((low - start) / unit, (high - start) / unit, strict=True)),
        constraints={"type": "ineq", "fun": lambda x: (rows(x) / scales)[1:]},
        options={"ftol": 1e-13, "maxiter": 200},
    )
    return rows(found.x)[0]


def gains(name: str, data: Dataset) -> Iterator[Verdict]:
    """Right: within 10% of the true gain, or within 1% of the largest."""
    opening = sorted(data.results, key=lambda result: result["number"])[:30]
    typical = {n: np.percentile([abs(r["outputs"][n]) for r in opening], 75) for n in data.study.constraints}
    rows = active_limits.describe(data, data.results[0], "f", typical)["limits"]
    optimum = solved(name, data, None)
    true = [optimum - solved(name, data, row) for row in rows]
    for row, gain in zip(rows, true, strict=True):
        yield None if row["reason"] else abs(row["gain"] - gain) <= max(0.1 * gain, 0.01 * max(true))


def moves(name: str, data: Dataset) -> Iterator[Verdict]:
    """Right: both ends of the worst case under 1% are within 10% of its true width."""
    start, surface = data.values[0], ResponseSurface(data)
    widths = tolerance.widths(data, start, None, {})
    inside = np.random.default_rng(1).uniform(-1, 1, (5000, len(start)))
    true = formula(name, start + np.vstack([inside, np.sign(inside)]) * widths)
    for row in tolerance.describe(surface, data.results[0], widths)["outputs"]:
        low, high = true[row["name"]].min(), true[row["name"]].max()
        slack = max(0.1 * (high - low), 1e-3 * surface.spread(surface.outputs[row["name"]]))
        yield None if row["reason"] else max(abs(row["low"] - low), abs(row["high"] - high)) <= slack


def shares(name: str, data: Dataset) -> Iterator[Verdict]:
    """Right: the interval holds the formula's own share, to half a percentage point."""
    space, found = data.space, importance.describe(data, lambda: ResponseSurface(data))
    regions = importance.regions(space, data.points[0], np.random.default_rng(1).random((20_000, space.dimension)))
    for fit in [*found["fits"], *found["local"]]:
        if fit["reason"]:
            yield from [None] * space.dimension
            continue
        points, output = regions[fit["scope"]], fit["name"]
        clip = importance.clipping(formula(name, space.values(points))[output])
        true = importance.total_effects(lambda p: clip(formula(name, space.values(p))[output]), points)  # noqa: B023
        for (variable, _), (low, high) in zip(fit["shares"], fit["intervals"], strict=True):
            yield low - 0.005 <= true[space.names.index(variable)] / true.sum() <= high + 0.005


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", choices=["set-aside", "tuning"], default="set-aside")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--each", action="store_true", help="show each problem too")
    arguments, rows = parser.parse_args(), []
    every = [name for name in problem_names(arguments.problems) if len(problems.lookup(name).variables) <= 12]
    limited = [name for name in every if name in engineering.PROBLEMS | constrained.PROBLEMS]
    checks = [
        ("Gains of limits", gains, searched, limited),
        ("Worst cases under 1%", moves, searched, every),
        ("Shares, from a search", shares, searched, every),
        ("Shares, from a sample", shares, sampled, every),
    ]
    for title, check, source, names in checks:
        verdicts, refused = [], 0
        for name, seed in ((name, seed) for name in names for seed in range(1, arguments.seeds + 1)):
            budget = min(max(40, 10 * len(problems.lookup(name).variables)), 150)
            try:
                own = list(check(name, source(name, seed, budget)))
            except Unsupported:
                own, refused = [], refused + 1
            verdicts += own
            if arguments.each:
                print(title, name, "".join("-" if each is None else "+" if each else "X" for each in own) or "refused")
        counts = verdicts.count(True), verdicts.count(False), verdicts.count(None)
        rows.append([title, *map(str, counts), f"{refused} of {len(names) * arguments.seeds}"])
    print_table(["Figures", "Right", "Wrong", "Withheld", "Studies refused"], rows)


if __name__ == "__main__":
    with threadpool_limits(1), np.errstate(all="ignore"):
        main()
