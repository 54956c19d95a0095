"""Tables 5.2, 5.6 and 5.10 of Lakafosis (2021) and its hybrid, at the paper's settings, and what screening saves."""

import argparse
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.trial import print_table
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.in_memory import solve
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators import problems

Settings = dict[str, Any]
CLOSE = 1e-4  # the relative gap at which the evaluations of cma and macma are compared


@dataclass(frozen=True)
class Row:
    """`paper` is its median (the hybrid's mean), and `target` the relative gap that ours must not exceed."""

    problem: str
    algorithm: Settings
    budget: int
    paper: float
    target: float

    @property
    def best_known(self) -> float:
        return problems.lookup(self.problem).best_known or 0.0

    def gap(self, value: Any) -> Any:
        return value / self.best_known - 1


def _cma(parents: int, offspring: int, step: float, mutation: float) -> Settings:
    sizes = {"parents": parents, "offspring": offspring}
    return sizes | {"step_size": step, "mutation_probability": mutation, "final_learning_rate": 1}


def _breeding(offspring: int, crossover: float) -> Settings:
    operators = {"coding": "binary", "bits": 10, "crossover_probability": crossover, "mutation_probability": 0.05}
    return {"parents": 5, "offspring": offspring} | operators


def _chapter_five(problem: str, budget: int, cma: Settings, dmaea: Settings, medians: list[float]) -> list[Row]:
    papers_gap = medians[2] / (problems.lookup(problem).best_known or 0.0) - 1
    return [
        Row(problem, {"name": "cma"} | cma, budget, medians[0], 1e-3 if problem == "speed-reducer" else 1e-5),
        Row(problem, {"name": "macma"} | cma, budget, medians[1], 1e-5),
        Row(problem, {"name": "dmaea"} | dmaea, budget, medians[2], 1.5 * papers_gap),
    ]


def table() -> list[Row]:
    truss = _cma(5, 20, 1, 0.05), _breeding(15, 0.8), [263.895843376, 263.895843391, 263.966]
    beam = _cma(5, 25, 1, 0.05), _breeding(20, 0.85) | {"migration_interval": 3}, [1.724852343, 1.72485376, 1.784855]
    reducer = _cma(10, 75, 3, 0), _breeding(15, 0.8), [2994.6002, 2994.47164, 3001.845]
    hybrid = {"name": "maea-cma", "ea": reducer[1]} | reducer[0] | {"step_size": None}
    return [
        *_chapter_five("three-bar-truss", 1500, *truss),
        *_chapter_five("welded-beam", 3000, *beam),
        *_chapter_five("speed-reducer", 7000, *reducer),
        Row("speed-reducer", hybrid, 5000, 2994.4722, 1e-5),
    ]


def curve(row: Row, algorithm: Settings, seed: int, gap: float | None = None) -> Floats:
    """The best feasible objective after each evaluation. With `gap`, the run ends once it is that close."""
    budget = {"evaluations": row.budget, "target": gap and row.best_known * (1 + gap)}
    study = {"evaluator": {"problem": row.problem}, "algorithm": algorithm, "budget": budget, "seed": seed}
    formula = problems.lookup(row.problem).formula
    assert formula is not None
    search = solve(parse_unevaluated(study), np.errstate(all="ignore")(formula))
    results = search.context.archive.rows
    return np.minimum.accumulate(np.where(results.feasible, results.objectives[:, 0], np.inf))


def _statistics(row: Row, finals: Floats) -> list[str]:
    values = (finals.min(), finals.max(), finals.mean(), np.median(finals), row.paper)
    gaps = (finals.std(), row.gap(np.median(finals)), row.target)
    return [row.problem, row.algorithm["name"], *(f"{v:.9g}" for v in values), *(f"{g:.1e}" for g in gaps)]


def _saving(row: Row, algorithm: Settings, curves: list[Floats], seeds: range) -> list[str]:
    """Median evaluations to one gap, by the same algorithm without and with screening."""
    gap = CLOSE if algorithm["name"] == "macma" else row.gap(row.paper)
    plain = [curve(row, algorithm | {"screening": False}, seed, gap) for seed in seeds]
    without, with_it = (
        np.median([np.argmax(row.gap(run) <= gap) + 1 if row.gap(run[-1]) <= gap else np.inf for run in runs])
        for runs in (plain, curves)
    )
    counts = [f"{count:,.0f}" if count <= row.budget else f"over {row.budget:,}" for count in (without, with_it)]
    share = 1 - with_it / min(without, row.budget)
    saved = "-" if np.isinf(with_it) else f"{'over ' * int(np.isinf(without))}{share:.0%}"
    return [row.problem, algorithm["name"], f"{gap:.1e}", *counts, saved]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--sizes-only", action="store_true", help="leave all but parents and offspring at the defaults")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    results, savings, missed = [], [], False
    for row in table():
        algorithm = row.algorithm
        if arguments.sizes_only:
            algorithm = {key: algorithm[key] for key in ("name", "parents", "offspring")}
        curves = [curve(row, algorithm, seed) for seed in seeds]
        finals = np.array([run[-1] for run in curves])
        results.append(_statistics(row, finals))
        missed |= row.gap(np.median(finals)) > row.target
        if algorithm["name"] in ("macma", "dmaea"):
            savings.append(_saving(row, algorithm, curves, seeds))
    header = ["Problem", "Algorithm", "Best", "Worst", "Mean", "Median", "Paper", "Deviation", "Median gap", "Target"]
    print_table(header, results)
    print()
    print_table(["Problem", "Algorithm", "To a gap of", "Without screening", "With screening", "Saved"], savings)
    return int(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
