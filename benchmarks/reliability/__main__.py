"""The search under uncertainty, with 15(n + 1) runs for n inputs, judged by sampling the formulas.

A hit is a design that is called feasible, lies within 1.5% of the best known, and fails at most 1.4 times as often as
is allowed. Runs and gaps are medians, and the excess of failures is the greatest. Times are of the CPU, in seconds.
"""

import argparse

import numpy as np

from benchmarks.reliability import formulas, parts, peer, programs, unseen
from benchmarks.reliability.task import Task
from benchmarks.reliability.trial import sample_for, trial

TASKS = formulas.TASKS + programs.TASKS + unseen.TASKS + parts.TASKS
_BETTER = -0.005  # a feasible design with a lower gap shows that the best known is not the optimum


def _ours(task: Task, seeds: int, slots: int) -> list[object]:
    normals = sample_for(task)
    trials = [trial(task, seed, normals, slots) for seed in range(seeds)]
    verdicts, seconds = [each.verdict for each in trials], [time for each in trials for time in each.seconds]
    covered = [each for one in trials for each in one.covered]
    better = any(each.gap < _BETTER and each.excess <= 1 for each in verdicts)
    return [
        f"{sum(each.hit for each in verdicts)}/{seeds}",
        f"{np.median([each.runs for each in trials]):.0f}",
        f"{np.median([each.gap for each in verdicts]):.2%}" + " (beats the best known)" * better,
        f"{max((each.excess for each in verdicts if each.excess < np.inf), default=np.nan):.2f}",
        f"{sum(covered)}/{len(covered)}",
        f"{np.mean(seconds):.2f}",
        f"{max(seconds):.2f}",
    ]


def _dakotas(task: Task) -> list[object]:
    earliest, runs, verdict, setting = peer.by_dakota(task)
    return [earliest, verdict.hit, runs, f"{verdict.gap:.2%}", f"{verdict.excess:.2f}", setting]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"of {', '.join(task.name for task in TASKS)}")
    parser.add_argument("--aside", action="store_true", help="the problems that were set aside, in place of the others")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--slots", type=int, default=1)
    parser.add_argument("--dakota", action="store_true", help="run Dakota, on the problems that its method takes")
    parser.add_argument("--polish", action="store_true", help="print the local optimum near each best known design")
    given = parser.parse_args()
    tasks = [each for each in TASKS if (each.name in given.problems if given.problems else each.aside == given.aside)]
    ours = "hits | runs | gap | excess | covered | mean time | longest"
    print(
        "problem | inputs |",
        "design"
        if given.polish
        else "first hit | ends on a hit | runs | gap | excess | setting"
        if given.dakota
        else ours,
    )
    for task in filter(peer.suits, tasks) if given.dakota else tasks:
        row = (
            [task.polished(17)]
            if given.polish
            else _dakotas(task)
            if given.dakota
            else _ours(task, given.seeds, given.slots)
        )
        print(task.name, task.inputs, *row, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
