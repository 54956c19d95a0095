"""What `auto` saves by knowing a study's cases or fidelities, against `auto` on one number.

With cases, the peer is a script that runs all five and reports the worst, or the mean. With fidelities, it runs only
the fine model. Each figure is the cost, in fine runs, until the best design is feasible and within the gap of the
optimum, which SLSQP finds. It is the geometric mean over the seeds, and a search that never gets there counts its
whole budget.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks.search.level_problems import CASES, Model, WithCases, WithCoarse, biased, with_coarse
from benchmarks.search.trial import GAP, OUT, print_table, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated

GAPS = (1e-2, GAP)
_CASES = 5
_DESIGNS = 40  # for each variable, in the budget

Simulate = Callable[[dict[str, Any], Floats], dict[str, float]]


def optimum(models: list[Model], n: int, combine: str = "mean") -> float:
    """The least of several SLSQP runs. The last unknown bounds the objective, so that a worst case has no kink."""

    def table(x: Floats) -> Floats:
        return np.array([list(model(x[:-1]).values()) for model in models])

    def slacks(x: Floats) -> Floats:
        values = table(x) / sizes
        aims = values[:, 0] if combine == "worst" else values[:, :1].mean(axis=0)
        return np.concatenate([x[-1] - aims, -values[:, 1:].ravel()])

    sizes = np.abs(table(np.full(n + 1, 0.5))).max(axis=0) + 1e-3
    limits, bounds = {"type": "ineq", "fun": slacks}, [(0, 1)] * n + [(None, None)]
    starts = np.random.default_rng(0).uniform(0.3, 0.7, (4, n + 1))
    options = {"ftol": 1e-13, "maxiter": 300}
    found = [minimize(lambda x: x[-1], x, bounds=bounds, constraints=limits, options=options).x for x in starts]
    return float(min(x[-1] for x in found if slacks(x).min() > -1e-7) * sizes[0])


def study_of(model: Model, n: int, seed: int, budget: int, **more: Any) -> dict[str, Any]:
    names = list(model(np.full(n, 0.5)))
    return {
        "variables": {f"x{i}": {"min": 0, "max": 1} for i in range(n)},
        "objectives": {"f": "minimize"},
        "constraints": {name: {"max": 0} for name in names[1:]},
        "budget": budget,
        "seed": seed,
    } | more


def costs(study: dict[str, Any], simulate: Simulate, least: float) -> Floats:
    """For each of the gaps."""
    search = Search(parse_unevaluated(study))
    found, spent = np.full(len(GAPS), float(study["budget"])), 0.0
    while spent < found[-1] and (proposal := search.ask()):
        point = np.array([proposal.design[name] for name in study["variables"]])
        outputs = {name: float(value) for name, value in simulate(proposal.design, point).items()}
        search.tell(proposal.number, outputs if np.isfinite(list(outputs.values())).all() else None)
        spent += study["fidelities"]["coarse"]["cost"] if proposal.design.get("coarse") else 1
        best = search.context.archive.best
        if len(best) and best.feasible[0]:
            found = np.where(best.objectives[0, 0] - least <= np.array(GAPS) * abs(least), np.fmin(found, spent), found)
    return found


def with_cases(problem: WithCases, seed: int, least: float, script: bool) -> Floats:
    n, first = problem.dimension, partial(problem.model, 0)

    def all_five(_: dict[str, Any], point: Floats) -> dict[str, float]:
        runs = [problem.model(case, point) for case in range(_CASES)]
        worst = {name: max(run[name] for run in runs) for name in runs[0]}
        return worst if problem.combine == "worst" else worst | {"f": np.mean([run["f"] for run in runs])}

    if script:
        return _CASES * costs(study_of(first, n, seed, _DESIGNS * n), all_five, least)
    cases = {f"case{case}": {"set": {"case": case}} for case in range(_CASES)}
    study = study_of(
        first, n, seed, _CASES * _DESIGNS * n, cases=cases, objectives={"f": {"minimize": problem.combine}}
    )
    return costs(study, lambda design, point: problem.model(design["case"], point), least)


def with_fidelities(problem: WithCoarse, seed: int, least: float, single: bool) -> Floats:
    levels = {"coarse": {"set": {"coarse": True}, "cost": problem.cost}, "fine": {"set": {"coarse": False}}}
    n = problem.dimension
    study = study_of(problem.fine, n, seed, _DESIGNS * n, fidelities={} if single else levels)
    return costs(study, lambda design, point: (problem.coarse if design.get("coarse") else problem.fine)(point), least)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["cases", "fidelities", "useless"])
    parser.add_argument("--problems", choices=list(CASES), default="set-aside")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--again", action="store_true", help=f"ignore the peer's runs that are kept in {OUT}")
    arguments = parser.parse_args()
    chosen: dict[str, Any] = CASES[arguments.problems] if arguments.kind == "cases" else with_coarse(arguments.problems)
    rows, ratios = [], []
    for place, (name, problem) in enumerate(chosen.items()):
        n, folder, run = problem.dimension, OUT / "levels" / name, with_fidelities
        if arguments.kind == "cases":
            run, models = with_cases, [partial(problem.model, case) for case in range(_CASES)]
            find = partial(optimum, models, n, problem.combine)
        else:
            find = partial(optimum, [problem.fine], n)
        if arguments.kind == "useless":
            kind = ("unrelated", "noise")[place % 2]
            name, problem = f"{name.split(',')[0]}, {kind}", biased(problem.fine, n, kind, problem.cost)
        least, seeds = float(stored(folder / "optimum.npy", find, again=False)), range(1, arguments.seeds + 1)
        peer = gmean(
            [stored(folder / f"{s}.npy", partial(run, problem, s, least, True), arguments.again) for s in seeds]
        )
        ours = gmean([run(problem, seed, least, False) for seed in seeds])
        ratios.append(ours / peer)
        rows.append([name, str(n), *(f"{a:.0f} / {b:.0f} = {a / b:.2f}" for a, b in zip(ours, peer, strict=True))])
    rows.append(["Geometric mean", "", *(f"{ratio:.2f}" for ratio in gmean(ratios))])
    print_table(["Problem", "Variables", *(f"To {gap:g}" for gap in GAPS)], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
