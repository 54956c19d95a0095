"""The experiments that Jakubowski (2016) planned: how each bound repair biases a random walk, and what it costs CMA."""

import argparse
from collections.abc import Callable
from itertools import pairwise
from typing import Any, get_args

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import lakafosis
from benchmarks.search.trial import print_table
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.in_memory import solve
from evosift.coordinator.search.loop.context import new_context
from evosift.coordinator.search.operators.bounds import Repair, RepairName
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.study import Study

REPAIRS = get_args(RepairName)
BANDS = (0, 0.02, 0.1, 0.25, 0.4, 0.5)  # of the distance to the nearer bound
STEPS: dict[str, Callable[[np.random.Generator, tuple[int, ...]], Floats]] = {
    "normal": lambda rng, shape: rng.normal(0, 0.1, shape),
    "uniform": lambda rng, shape: rng.uniform(-0.125, 0.125, shape),
}
# The optimum's distance from the nearer bound in every variable, and the objective's slope across that bound.
PLACES = {"inside": (0.3, 0.0), "near": (0.01, 0.0), "on": (0.0, 0.0), "pressed against": (0.0, 0.01)}
DIMENSION, BUDGET, TARGET = 10, 15_000, 1e-8


def _study(dimension: int, **rest: Any) -> Study:
    variables = {f"x{i}": {"min": 0, "max": 1} for i in range(dimension)}
    return parse_unevaluated({"variables": variables, "objectives": {"f": "minimize"}, "budget": 1} | rest)


def walk_density(method: RepairName, steps: str) -> Floats:
    """How often 1,000 walkers in a square are found in each band, relative to a uniform density."""
    context = new_context(_study(2))
    repair, points, visits = Repair(context, method), np.full((1000, 2), 0.5), np.zeros(len(BANDS) - 1)

    def move() -> Floats:
        return points + STEPS[steps](context.rng, points.shape)

    for step in range(600):
        points = repair(move(), points, move)
        if step >= 100:
            visits += np.histogram(np.minimum(points, 1 - points), BANDS)[0]
    return visits / visits.sum() / (2 * np.diff(BANDS))


def evaluations_needed(method: RepairName, place: str, condition: float, seed: int) -> float:
    """By `cma` on a rotated ellipsoid; infinite if the budget does not suffice."""
    rng, (distance, slope) = np.random.default_rng(seed), PLACES[place]
    inwards = rng.choice([-1.0, 1.0], DIMENSION)
    optimum = 0.5 - inwards * (0.5 - distance)
    axes = np.linalg.qr(rng.normal(size=(DIMENSION, DIMENSION)))[0] * np.geomspace(1, condition**0.5, DIMENSION)

    def formula(x: Floats) -> dict[str, Floats]:
        return {"f": (((x - optimum) @ axes) ** 2).sum(axis=1) + slope * ((x - optimum) @ inwards)}

    algorithm, budget = {"name": "cma", "bound_repair": method}, {"evaluations": BUDGET, "target": TARGET}
    search = solve(_study(DIMENSION, algorithm=algorithm, budget=budget, seed=seed), formula, forget=True)
    return search.context.progress.spent if search.stop_reason == StopReason.TARGET else np.inf


def median_gap(method: RepairName, row: lakafosis.Row, seeds: range) -> float:
    finals = [lakafosis.curve(row, row.algorithm | {"bound_repair": method}, seed)[-1] for seed in seeds]
    return row.gap(np.median(finals))


def _cell(needed: list[float]) -> str:
    median = float(np.median(needed))
    return f"{median:,.0f}" if np.isfinite(median) else "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=15)
    seeds = range(1, parser.parse_args().seeds + 1)
    bands = [f"{low:g}-{high:g}" for low, high in pairwise(BANDS)]
    for steps in STEPS:
        print(f"\nDensity of a walk with {steps} steps, by distance to the nearer bound\n")
        print_table(["Repair", *bands], ([m, *(f"{d:.2f}" for d in walk_density(m, steps))] for m in REPAIRS))
    for condition in (1, 1000):
        print(f"\nMedian evaluations of cma to {TARGET:g}, condition {condition}; - is over {BUDGET:,}\n")
        rows = (
            [m, *(_cell([evaluations_needed(m, place, condition, seed) for seed in seeds]) for place in PLACES)]
            for m in REPAIRS
        )
        print_table(["Repair", *PLACES], rows)
    print("\nMedian relative gap of cma at the settings of Lakafosis (2021)\n")
    studies = [row for row in lakafosis.table() if row.algorithm["name"] == "cma"]
    rows = ([m, *(f"{median_gap(m, row, seeds):.0e}" for row in studies)] for m in REPAIRS)
    print_table(["Repair", *(row.problem for row in studies)], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
