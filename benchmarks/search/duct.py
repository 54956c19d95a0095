"""The bend duct's least loss after each number of OpenFOAM runs, starting from the plain bend."""

import tempfile
import threading
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.search.plots import draw
from benchmarks.search.solvers import trace
from benchmarks.search.trial import Task, command_line, padded, print_table
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.evaluators.problems import duct
from evosift.evaluators.runner import Runner
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

_SEEDS = {"auto": range(1, 8), "cobyqa": (1,), "lq-cma-es": (1,)}  # COBYQA draws no random number
_BUDGET = 100
_PAPER = 1.0363  # its best after 500 evaluations
_STUDY = parse_study({"evaluator": {"problem": duct.NAME}, "budget": _BUDGET})


def simulate(runner: Runner, design: Design) -> Outputs | None:
    with tempfile.TemporaryDirectory() as scratch:
        outcome = runner.evaluate(_STUDY, 1, design, source=None, folder=Path(scratch, "1"), stop=threading.Event())
    return None if outcome.failed else outcome.outputs


def main() -> None:
    arguments = command_line(__doc__, _SEEDS).parse_args()
    study = {"evaluator": {"problem": duct.NAME}, "start": duct.BASELINE}
    rows, curves = [], {}
    with closing(Runner()) as runner:
        task = Task(duct.NAME, study, partial(simulate, runner), _PAPER, -np.inf)
        for solver in arguments.solvers:
            again = solver in arguments.again
            traces = padded((trace(solver, task, _BUDGET, seed, again) for seed in _SEEDS[solver]), _BUDGET)
            curves[solver] = median = np.median(traces, axis=0)
            reached = str(np.argmax(median <= _PAPER) + 1) if median[-1] <= _PAPER else f"over {_BUDGET}"
            each = ", ".join(f"{loss:.4f}" for loss in traces[:, -1])
            rows.append([solver, f"{median[49]:.4f}", f"{median[-1]:.4f}", each, reached])
    print_table(["Solver", "After 50", f"After {_BUDGET}", "Each seed", f"Evaluations to {_PAPER}"], rows)
    if arguments.plot:
        draw(arguments.plot, {duct.NAME: curves}, "least loss (median)", ("linear", "linear"), (1.03, 1.14))


if __name__ == "__main__":
    main()
