"""Noisy simulators: how honest and how good the reported best is, and whether noise that is not declared is noticed.

Bias is the reported objective less the true one at that design, in deviations of one run: below 0 is too good. The
error is covered if the truth lies within two reported standard errors. The gap is the true objective's, above the best
known, in deviations too. "Luckiest" is the best single run of the same study.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np

from benchmarks.search.bbob import bbob
from benchmarks.search.trial import Task, built_in, print_table
from evosift import Optimizer
from evosift.coordinator.search.noise.__init__ import NOISE_PROVED
from evosift.evaluators.problems.problem import box
from evosift.models.outcome import Outcome, Outputs
from evosift.models.study import Constraint


class Noisy(NamedTuple):
    """The objective's deviation is `share` of `size`, or of its own value; a limited output's, of its typical size."""

    task: Task
    budget: int
    share: float
    size: float | None = None


def _bowl_and_wall() -> Task:
    def simulate(design: dict[str, Any]) -> Outputs:
        x = np.array(list(design.values()))
        return {"f": 1 + float(((x - 0.7) ** 2).sum()), "g": float(x.sum())}

    study = {"variables": box([(0, 1)] * 3), "objectives": {"f": "minimize"}, "constraints": {"g": {"max": 1.5}}}
    return Task("bowl and wall", study, simulate, 1.12, -np.inf)


def problems() -> dict[str, list[Noisy]]:
    """The confirmation is never tuned on the unseen ones."""
    seen = [
        Noisy(_bowl_and_wall(), 60, 0.03),
        Noisy(bbob(1, 5, 4), 100, 1, 0.5),
        Noisy(built_in("three-bar-truss"), 60, 0.01),
        Noisy(built_in("welded-beam"), 150, 0.01),
        Noisy(built_in("pressure-vessel"), 120, 0.01),
    ]
    unseen = [
        Noisy(bbob(14, 4, 4), 120, 1, 0.1),
        Noisy(built_in("g04"), 120, 0.005),
        Noisy(built_in("process-synthesis"), 120, 0.01),
        Noisy(built_in("speed-reducer"), 200, 0.005),
    ]
    return {"seen": seen, "unseen": unseen}


def _truth(task: Task, design: dict[str, Any]) -> tuple[Outputs | None, bool]:
    limits = {name: Constraint(**limit) for name, limit in task.study.get("constraints", {}).items()}
    outcome = Outcome.of(task.simulate(design), ["f", *limits])
    if outcome.failed:
        return None, False
    return outcome.outputs, all(limit.margin(outcome.outputs[name]) >= 0 for name, limit in limits.items())


def _limit_sizes(task: Task) -> dict[str, float]:
    """Each limited output's median distance from its limit, over random designs."""
    sampler = Optimizer(task.study | {"algorithm": "lhs", "budget": 50})
    found = [outputs for proposal in iter(sampler.ask, None) if (outputs := _truth(task, proposal.design)[0])]
    limits = {name: Constraint(**limit) for name, limit in task.study.get("constraints", {}).items()}
    return {name: float(np.median([abs(each.margin(o[name])) for o in found])) for name, each in limits.items()}


def _study(problem: Noisy, seed: int, **keys: Any) -> Optimizer:
    task, rng, sizes = problem.task, np.random.default_rng([seed, 2]), _limit_sizes(problem.task)
    optimizer = Optimizer(task.study | {"budget": problem.budget, "seed": seed} | keys)
    while proposal := optimizer.ask():
        if outputs := _truth(task, proposal.design)[0]:
            scales = sizes | {"f": problem.size or abs(outputs["f"])}
            outputs = {name: outputs[name] + rng.normal(0, problem.share * size) for name, size in scales.items()}
        optimizer.tell(proposal, outputs)
    return optimizer


def _figures(problem: Noisy, result: dict[str, Any]) -> list[float]:
    """The bias, the gap, and whether it is truly feasible."""
    truth, feasible = _truth(problem.task, result["design"])
    assert truth is not None
    deviation = problem.share * (problem.size or abs(truth["f"]))
    return [
        *np.array([result["outputs"]["f"] - truth["f"], truth["f"] - problem.task.best_known]) / deviation,
        feasible,
    ]


def _row(problem: Noisy, seeds: range, algorithm: str, undeclared: int) -> list[str]:
    limits = {name: Constraint(**limit) for name, limit in problem.task.study.get("constraints", {}).items()}

    def rank(record: dict[str, Any]) -> tuple[float, float]:
        return sum(max(0, -each.margin(record["outputs"][n])) for n, each in limits.items()), record["outputs"]["f"]

    reported, lucky, covered, repeats = [], [], 0, []
    for seed in seeds:
        optimizer = _study(problem, seed, noisy=True, algorithm=algorithm)
        best = optimizer.best or {}
        reported.append(_figures(problem, best))
        lucky.append(_figures(problem, min((each for each in optimizer.records if each["outputs"]), key=rank)))
        truth = problem.task.simulate(best["design"]) or {}
        covered += abs(best["outputs"]["f"] - truth["f"]) <= 2 * best["errors"].get("f", 0)
        repeats.append(best["repeats"])
    noticed = sum(NOISE_PROVED in _study(problem, seed).notices for seed in seeds[:undeclared])

    def cells(figures: list[list[float]]) -> list[str]:
        bias, gap, feasible = np.transpose(figures)
        return [f"{bias.mean():+.2f}", f"{np.median(gap):.1f}", f"{feasible.sum():.0f}/{len(seeds)}"]

    own = [*cells(reported), f"{covered}/{len(seeds)}", f"{np.median(repeats):.0f}"]
    return [f"{problem.task.name}, {problem.budget}", *own, *cells(lucky), f"{noticed}/{len(seeds[:undeclared])}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=["seen", "unseen"], default=["seen", "unseen"])
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--undeclared", type=int, default=5, help="how many of them are also run without `noisy`")
    parser.add_argument("--algorithm", default="auto")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    columns = ["Bias", "Gap", "Feasible", "Covered", "Repeats", "Luckiest: bias", "gap", "feasible", "Noticed"]
    for group in arguments.groups:
        rows = [_row(problem, seeds, arguments.algorithm, arguments.undeclared) for problem in problems()[group]]
        print_table([f"Problem and runs, {group}", *columns], rows)
        print()


if __name__ == "__main__":
    main()
