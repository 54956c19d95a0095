"""How often a study says `converged` while a better optimum is hidden: by an edit, or in another choice.

A search may always miss a basin. So each count stands beside that of a plain study, which has no stale runs and no
other choice. A study ends as soon as it has found the better optimum.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.few_runs.problems import SETS, Single
from benchmarks.search.trial import print_table
from evosift.coordinator.search.loop.stale_runs import StaleRuns
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators.problems.problem import box
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

_BUDGET = {"evaluations": 600, "tolerance": 1e-3}
_DECOY = 0.02  # the other choice's gap, as a share of the median random design's
_SIZES = {"tuning": (2, 4, 7), "set-aside": (3, 5, 6, 10)}

Runs = list[tuple[Design, Outputs | None]]
Ending = tuple[bool, int]  # whether it said `converged` without the better optimum, and after how many runs it ended


def search(study: dict[str, Any], simulate: Callable[[Design], Any], stale: Runs) -> tuple[Runs, Ending]:
    found, runs = Search(parse_unevaluated(study)), list[Any]()
    earlier, proposal = StaleRuns(found.study, found.question, found.context), None
    for design, outputs in stale:
        earlier.add(design, None, outputs or {}, 1)
    if stale:
        proposal = found.request(min(stale, key=lambda run: (run[1] or {})["f"])[0], "recheck")
    while proposal := proposal or found.ask():
        runs.append((proposal.design, simulate(proposal.design)))
        found.tell(proposal.number, runs[-1][1])
        proposal = None
    return runs, (found.stop_reason == "converged", len(runs))


def after_an_edit(n: int, seed: int) -> tuple[Ending, Ending]:
    """A bowl is shallow along one or two variables. The edit adds a dip there, and changes nothing at the old best."""
    rng = np.random.default_rng([seed, n])
    old, new, shallow = rng.uniform(0.05, 0.3, n), rng.uniform(0.7, 0.9, n), np.arange(n) <= seed % 2
    old, width = np.where(shallow, old, rng.uniform(0.2, 0.8, n)), rng.uniform(0.03, 0.06) * shallow.sum()

    def bowl(design: Design, depth: float = 0) -> Outputs:
        x = np.array(list(design.values()))
        dip = depth * np.exp(-((x - new)[shallow] ** 2).sum() / width)
        return {"f": float(1 + np.where(shallow, 0.05, 1) @ (x - old) ** 2 - dip)}

    study = {"variables": box([(0, 1)] * n), "objectives": {"f": "minimize"}, "budget": _BUDGET, "seed": seed}
    stale, study["budget"] = search(study, bowl, [])[0], _BUDGET | {"target": 0.95}
    edited, plain = (search(study, lambda design: bowl(design, 0.3), each)[1] for each in (stale, []))
    return edited, plain


def in_a_choice(problem: Single, seed: int) -> tuple[Ending, Ending]:
    """One choice is the problem. The other is an easy bowl, whose least value is only a little worse."""
    task, decoy = problem.task, _DECOY * problem.usual_gap

    def simulate(design: Design) -> Outputs | None:
        if design.get("kind") == "easy":
            easy = task.best_known + decoy + problem.usual_gap * (design["easy"] - 0.3) ** 2
            return {"f": easy} | dict.fromkeys(task.study["constraints"], -1)
        return task.simulate({name: design[name] for name in task.study["variables"]})

    variables = {name: each | {"when": {"kind": "hard"}} for name, each in task.study["variables"].items()}
    variables |= {"kind": {"choices": ["easy", "hard"]}, "easy": {"min": 0, "max": 1, "when": {"kind": "easy"}}}
    plain = task.study | {"budget": _BUDGET | {"target": task.best_known + 0.9 * decoy}, "seed": seed}
    return search(plain | {"variables": variables}, simulate, [])[1], search(plain, simulate, [])[1]


def _row(label: str, endings: list[tuple[Ending, Ending]]) -> list[str]:
    wrong, runs = np.transpose(endings, (2, 1, 0))
    return [label, str(len(endings)), *map(str, wrong.sum(axis=1)), *map("{:.0f}".format, runs.mean(axis=1))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["edit", "choice"])
    parser.add_argument("--problems", choices=SETS, default="set-aside")
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    options = parser.parse_args()
    seeds = range(1, options.seeds + 1)
    if options.kind == "edit":
        found = {f"{n} variables": [after_an_edit(n, seed) for seed in seeds] for n in _SIZES[options.problems]}
    else:
        found = {each.task.name: [in_a_choice(each, seed) for seed in seeds] for each in SETS[options.problems]}
    found["All"] = [ending for endings in found.values() for ending in endings]
    header = ["Problem", "Studies", "Wrong", "Wrong in a plain study", "Runs", "Runs of a plain study"]
    print_table(header, map(_row, found, found.values()))


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
