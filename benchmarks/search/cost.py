"""The search's own CPU time per evaluation, on a function that costs next to nothing."""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.bbob import bbob
from benchmarks.search.solvers import SOLVERS
from benchmarks.search.trial import Trial, print_table
from evosift.coordinator.search import registry
from evosift.coordinator.search.loop.context import new_context
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators.problems.problem import box

_FUNCTIONS = 8, 10, 15, 21  # of BBOB: two that the descent solves, and two that need the other parts
_PROPOSALS = 300
_GENERATIONS = 100


def milliseconds(work: Callable[[], int]) -> float:
    """Per evaluation; `work` gives their number."""
    started = time.process_time()
    count = work()
    return 1e3 * (time.process_time() - started) / count


def whole_runs(solver: str, budget: int = 500) -> int:
    return sum(len(Trial(bbob(function, 10, 4), budget, 1).run(SOLVERS[solver])) for function in _FUNCTIONS)


def with_archive(rows: int) -> float:
    """`auto`'s time per proposal after a warm start: half spread over the space, and half gathered at one place."""
    task, rng = bbob(15, 10, 4), np.random.default_rng(1)
    search = Search(parse_unevaluated(task.study | {"budget": _PROPOSALS}))
    gathered = 0.4 + 0.02 * rng.standard_normal((rows // 2, 10))
    for point in np.vstack([rng.random((rows // 2, 10)), gathered]):
        design = search.context.space.decode(point)
        search.warm(design, task.simulate(design))

    def propose() -> int:
        while proposal := search.ask():
            search.tell(proposal.number, task.simulate(proposal.design))
        return _PROPOSALS

    return milliseconds(propose)


def with_curve(points: int, budget: int = 40) -> float:
    """`auto`'s time per proposal in fitting two decays to a curve of this length, the curve's making included."""
    times = np.linspace(0, 4, points)

    def curve(a: float, b: float, c: float, d: float) -> list[float]:
        return (a * np.exp(-b * times) + c * np.exp(-d * times)).tolist()

    objectives = {"y": {"match": curve(1, 0.7, 2, 2.5)}}
    search = Search(parse_unevaluated({"variables": box([(0.1, 3)] * 4), "objectives": objectives, "budget": budget}))

    def propose() -> int:
        while proposal := search.ask():
            search.tell(proposal.number, {"y": curve(*proposal.design.values())})
        return budget

    return milliseconds(propose)


def plain(n: int, designs: bool) -> int:
    """`cma-es` on a sphere: by generations of points, or by named `designs` with the archive and its checks."""
    data = {"variables": box([(0, 1)] * n), "objectives": {"f": "minimize"}, "algorithm": "cma-es"}
    study = parse_unevaluated(data | {"budget": _GENERATIONS * (4 + int(3 * np.log(n)))})
    if designs:
        search = Search(study)
        while proposal := search.ask():
            search.tell(proposal.number, {"f": ((search.context.in_flight[proposal.number] - 0.3) ** 2).sum()})
    else:
        (kind, options), context = registry.choose(study), new_context(study)
        algorithm = kind.create(context, options)
        for _ in range(_GENERATIONS):
            batch = algorithm.ask()
            assert batch is not None
            values = [((point - 0.3) ** 2).sum() for point in batch.points]
            algorithm.tell(batch, context.problem.measured(batch.points, {"f": np.array(values)}))
    return study.budget.evaluations


def pycma(n: int) -> int:
    import cma

    options = {"bounds": [0, 1], "seed": 1, "verbose": -9, "CMA_diagonal": n > 100}
    strategy = cma.CMAEvolutionStrategy(np.full(n, 0.5), 0.2, options)
    for _ in range(_GENERATIONS):
        points = strategy.ask()
        strategy.tell(points, [((point - 0.3) ** 2).sum() for point in points])
    return strategy.countevals


def main() -> None:
    for solver in ("auto", "lq-cma-es"):
        whole_runs(solver, budget=30)  # so that no import is timed
    pairs = {
        "auto / lq-CMA-ES, n = 10": [milliseconds(partial(whole_runs, solver)) for solver in ("auto", "lq-cma-es")],
        "auto with 10,000 / 1,000 results": [with_archive(10_000), with_archive(1_000)],
        "auto with curves of 100,000 / 1,000 points": [with_curve(100_000), with_curve(1_000)],
    }
    for n in (10, 100, 1000):
        peer = min(milliseconds(partial(pycma, n)) for _ in range(3))
        for label, designs in (("by generation", False), ("by design", True)):
            ours = min(milliseconds(partial(plain, n, designs)) for _ in range(3))
            pairs[f"cma-es {label} / pycma, n = {n:,}"] = [ours, peer]
    rows = ([name, f"{first:.3g}", f"{second:.3g}", f"{first / second:.2f}"] for name, (first, second) in pairs.items())
    print_table(["Comparison", "First (ms)", "Second (ms)", "Ratio"], rows)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        main()
