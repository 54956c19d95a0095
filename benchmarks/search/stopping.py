"""How often `converged` is wrong, and what it saves.

A verdict is wrong if the same study, with its whole budget and no tolerance, ends better by more than the tolerance.
Those long runs are the other benchmarks' own, and are read from their cache. The simulators are deterministic, so the
last column counts runs that were lost to the check for noise, and alarms that were false.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.bbob import bbob
from benchmarks.search.solvers import trace
from benchmarks.search.trial import Task, built_in, print_table, started
from evosift import Optimizer
from evosift.coordinator.search.loop.convergence import USUAL_TOLERANCE
from evosift.evaluators.problems import constrained, engineering
from evosift.models.outcome import Outcome

_GROUPS = "built-in", "bbob", "rough", "rough-unseen"
_FUNCTIONS = 1, 3, 5, 9, 11, 16, 18, 20, 22, 24  # the rule is not tuned on these, though the search is


class Verdict(NamedTuple):
    settled: bool
    missed: float  # what the long run gained beyond it, as a share
    saved: float  # of the budget
    checks: int
    alarm: bool


def _studies(group: str, seeds: range) -> Iterator[tuple[Task, int, int]]:
    """Each with its budget and its seed."""
    if group == "built-in":
        tasks = map(built_in, [*engineering.PROBLEMS, *constrained.PROBLEMS])
        yield from ((started(task, seed), 200, seed) for task in tasks for seed in seeds)
    elif group == "bbob":
        yield from ((bbob(f, 5, i), 500, 100 * i + f) for f in _FUNCTIONS for i in range(4, 4 + len(seeds)))
    else:
        from benchmarks.search.rough.__main__ import TASKS, UNSEEN

        tasks = (task for task in TASKS if (task.name in UNSEEN) == (group == "rough-unseen"))
        yield from ((started(t, seed), 40 * len(t.study["variables"]), seed) for t in tasks for seed in seeds)


def _verdict(task: Task, budget: int, seed: int, tolerance: float | None, again: bool) -> Verdict:
    """Without a tolerance, the study is left as soon as its summary says that more runs are unlikely to help."""
    optimizer = Optimizer(task.study | {"budget": {"evaluations": budget, "tolerance": tolerance}, "seed": seed})
    required, settled = [*task.study["objectives"], *task.study.get("constraints", {})], False
    while not settled and (proposal := optimizer.ask()):
        outcome = Outcome.of(task.simulate(proposal.design), required)
        optimizer.tell(proposal, None if outcome.failed else outcome.outputs)
        settled = (optimizer.outlook or {})["settled"]
    records, missed = optimizer.records, 0.0
    if settled:
        value = (optimizer.best or {})["outputs"][required[0]]
        missed = (value - trace("auto", task, budget, seed, again)[-1]) / abs(value)
    checks = sum(record["origin"] == "noise check" for record in records)
    return Verdict(settled, missed, 1 - len(records) / budget, checks, "noisy" in str(optimizer.notices))


def _row(verdicts: list[Verdict], tolerance: float) -> list[str]:
    settled, missed, saved, checks, alarms = np.transpose(verdicts)
    wrong = missed[missed > tolerance]
    losses = f"{np.median(wrong):.1%}, {wrong.max():.1%}" if len(wrong) else ""
    counts = (f"{count:.0f}" for count in (len(verdicts), settled.sum(), len(wrong)))
    return [*counts, losses, f"{saved.mean():.0%}", f"{checks.sum():.0f}, {alarms.sum():.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=_GROUPS, default=_GROUPS)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--tolerance", type=float, default=USUAL_TOLERANCE, help="0 for none: the summary's advice")
    parser.add_argument("--again", action="store_true", help="ignore the long runs that are kept")
    arguments = parser.parse_args()
    rows, tolerance = [], arguments.tolerance or None
    for group in arguments.groups:
        with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
            studies = _studies(group, range(101, 101 + arguments.seeds))
            verdicts = [_verdict(*study, tolerance, arguments.again) for study in studies]
        rows.append([group, *_row(verdicts, tolerance or USUAL_TOLERANCE)])
    header = ["Problems", "Studies", "Settled", "Wrong", "Missed: median, most", "Runs saved", "Checks, alarms"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
