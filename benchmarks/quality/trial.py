"""One search of one problem, through `Optimizer`, and its score."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve

from evosift import Optimizer

Json = dict[str, Any]
_READINGS = 20  # of the gap, evenly spread over the budget


@dataclass(frozen=True)
class Task:
    """`gap` takes the optimizer's `front`, and gives what is left to gain: 1 is poor, and `solved` is as good as 0."""

    study: Json
    simulate: Callable[[Json], Json | None]
    gap: Callable[[list[Json]], float]
    solved: float = 1e-4
    slots: int = 1
    noisy: bool = False  # a good design may then be given up again, so the search always runs to its end


class Result(NamedTuple):
    digits: float  # -log10 of the gap, as a mean over the budget, since a user may stop at any time
    proposals: int
    cost: float  # the CPU time of all asks and tells, in units of `reference_seconds`


def search(task: Task, seed: int) -> Result:
    budget, rng = task.study["budget"], np.random.default_rng([seed, 3])
    costs = {name: level.get("cost", 1) for name, level in task.study.get("fidelities", {}).items()}
    optimizer, running, gaps = Optimizer(task.study | {"seed": seed}), [], []
    spent, seconds, proposals = 0.0, 0.0, 0

    def timed(call: Callable[..., Any], *arguments: Any) -> Any:
        nonlocal seconds
        began = time.process_time()
        answer = call(*arguments)
        seconds += time.process_time() - began
        return answer

    def gap() -> float:
        front = optimizer.front
        return float(np.clip(task.gap(front), task.solved, 1)) if front else 1.0

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        while len(gaps) < _READINGS and (task.noisy or task.solved not in gaps):
            while len(running) < task.slots and (proposal := timed(optimizer.ask)):
                running.append(proposal)
            if not running:
                break
            done = running.pop(rng.integers(len(running)))
            timed(optimizer.tell, done, task.simulate(done.design))
            spent, proposals = spent + costs.get((done.settings or {}).get("fidelity"), 1), proposals + 1
            while len(gaps) < min(_READINGS, int(_READINGS * spent / budget)):
                gaps.append(gap())
        gaps += [gap()] * (_READINGS - len(gaps))
    return Result(round(abs(float(np.log10(gaps).mean())), 4), proposals, round(seconds / reference_seconds(), 1))


def reference_seconds() -> float:
    """The CPU time of a fixed piece of small array work, by which times from two machines can be compared."""
    points, times = np.random.default_rng(0).random((60, 8)), []
    for _ in range(5):
        began = time.process_time()
        for _ in range(10):
            distances = np.linalg.norm(points[:, None] - points, axis=2)
            sorted(solve(distances**3 + np.eye(len(points)), points).ravel().tolist())
        times.append(time.process_time() - began)
    return float(np.median(times))
