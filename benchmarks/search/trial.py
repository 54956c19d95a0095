"""One run of one solver on one problem, counted in the same way for every solver."""

import argparse
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators import problems
from evosift.models.outcome import Outcome, Outputs
from evosift.models.variable import Design

OUT = Path(__file__).parents[1] / "out" / "search"
GAP = 1e-4
_MOST_REPEATS = 20_000  # calls in a row for known designs, after which a peer counts as stuck


@dataclass(frozen=True)
class Task:
    """`study` holds the variables, the objective and the constraints. A run ends once it reaches `target`."""

    name: str
    study: dict[str, Any]
    simulate: Callable[[Design], Outputs | None]
    best_known: float
    target: float


def built_in(name: str) -> Task:
    """A built-in problem, to be solved to within `GAP` (relative) of its best known value."""
    problem = problems.lookup(name)
    assert problem.best_known is not None
    study = {"variables": problem.variables, "objectives": problem.objectives, "constraints": problem.constraints}
    return Task(name, study, problem.outputs, problem.best_known, problem.best_known + GAP * abs(problem.best_known))


def started(task: Task, seed: int) -> Task:
    """With a start for all solvers: its own, or a random design that does not fail, off the bounds by a tenth."""
    space, rng = Space(parse_unevaluated(task.study | {"budget": 1}).variables), np.random.default_rng([seed, 1])
    while "start" not in task.study:
        design = space.decode(space.snap(rng.uniform(0.1, 0.9, space.dimension)))
        if not Outcome.of(task.simulate(design), list(task.study["objectives"])).failed:
            task = replace(task, study=task.study | {"start": design})
    return task


class Over(Exception):
    """The budget is spent or the target reached. Not every peer can be stopped in another way."""


class Trial:
    """`trace` holds the best feasible objective after each evaluation."""

    def __init__(self, task: Task, budget: int, seed: int) -> None:
        self.task, self.budget, self.seed = task, budget, seed
        self.study = task.study | {"budget": budget, "seed": seed}
        self.definition = parse_unevaluated(self.study)
        self.space, self.goals = Space(self.definition.variables), Problem.of(self.definition)
        self.rng = np.random.default_rng(seed)
        self.trace: list[float] = []
        self._required = self.definition.required_outputs
        self.failures = 0
        self._results: dict[bytes, Population] = {}
        self._repeats = 0

    @property
    def over(self) -> bool:
        stuck = self._repeats > _MOST_REPEATS
        return bool(self.trace) and (self.trace[-1] <= self.task.target or len(self.trace) >= self.budget or stuck)

    def evaluate(self, design: Design) -> Outputs | None:
        if self.over:  # a peer may swallow the exception
            raise Over
        outcome = Outcome.of(self.task.simulate(design), self._required)
        best, limits = self.trace[-1] if self.trace else np.inf, self.definition.constraints
        if not outcome.failed and all(limit.margin(outcome.outputs[name]) >= 0 for name, limit in limits.items()):
            best = min(best, outcome.outputs[self._required[0]])
        self.trace.append(best)
        self.failures += outcome.failed
        if self.over:
            raise Over
        return None if outcome.failed else outcome.outputs

    def at(self, point: Floats) -> Population:
        """The result at a point of the unit cube. A design, with its integers rounded, is paid for only once."""
        points = self.space.snap(np.array([point], dtype=float))
        key = points.tobytes()
        if self.over:
            raise Over
        self._repeats = self._repeats + 1 if key in self._results else 0
        if key not in self._results:
            outputs = self.evaluate(self.space.decode(points[0]))
            self._results[key] = (
                self.goals.failures(points) if outputs is None else self.goals.measured(points, outputs)
            )
        return self._results[key]

    @cached_property
    def start(self) -> Floats | None:
        return self.space.encode(self.definition.starts[0]) if self.definition.starts else None

    @cached_property
    def scales(self) -> Floats:
        """What a peer's outputs are divided by: each one's size at the start. A lone objective is left as it is."""
        if self.start is None or not self.goals.constrained:
            return np.ones(len(self.goals.goals))
        sizes = np.abs(self.at(self.start).outputs[0])
        return np.where(np.isfinite(sizes) & (sizes > 1e-9), sizes, 1.0)

    def run(self, solver: Callable[["Trial"], None]) -> Floats:
        with suppress(Over), threadpool_limits(1):
            solver(self)
        return np.array(self.trace)


def stored(path: Path, compute: Callable[[], Floats], again: bool) -> Floats:
    """Runs are deterministic, so each is computed once and kept."""
    if again or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, compute())
    return np.load(path)


def padded(traces: Iterable[Floats], length: int) -> Floats:
    """One row for each trace, cut to `length` or continued at its last value."""
    return np.array([np.pad(trace[:length], (0, max(0, length - len(trace))), "edge") for trace in traces])


def command_line(description: str | None, solvers: Iterable[str]) -> argparse.ArgumentParser:
    parser, names = argparse.ArgumentParser(description=description), list(solvers)
    parser.add_argument("--solvers", nargs="+", choices=names, default=names)
    parser.add_argument("--again", nargs="+", choices=names, default=[], help=f"ignore their runs kept in {OUT}")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw the convergence curves")
    return parser


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
