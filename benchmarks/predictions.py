"""How often `evosift predict`'s 95% intervals hold a new run, over the built-in problems.

A model learns from a Latin hypercube, or from a search by `auto`. New runs are made anywhere in the space, and for a
search also within 5% of each range around its best design. The model's constants were chosen on the `tuning`
problems alone. `--peer` adds scikit-learn's Gaussian process, on each problem's first two outputs.
"""

import argparse
import functools
import hashlib
import pickle
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import evosift
from benchmarks.search.trial import OUT, print_table
from evosift.coordinator import search
from evosift.coordinator.analysis.answers.dataset import Dataset, Result
from evosift.coordinator.analysis.answers.output import Output
from evosift.coordinator.analysis.answers.response_surface import ResponseSurface
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.surrogates.calibrated import Z95, Estimate
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.evaluators import problems

NEW_RUNS = 300
EXACT = 1e-4  # an error below this share of the output's standard deviation; the model has found the formula


def problem_names(group: str) -> list[str]:
    """Every third is for tuning. The duct is too slow, and load-dispatch has too many variables for a model."""
    names = [name for name in problems.makers() if name not in ("bend-duct", "load-dispatch")]
    return [name for place, name in enumerate(names) if (place % 3 == 0) == (group == "tuning")]


def definition(name: str, **more: Any) -> dict[str, Any]:
    problem = problems.lookup(name)
    return {"variables": problem.variables, "objectives": problem.objectives, "constraints": problem.constraints} | more


@functools.cache
def search_version() -> str:
    sources = sorted(Path(search.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def searched(name: str, seed: int, budget: int) -> Dataset:
    """A search by `auto`. It is deterministic, so it is kept until the search's source changes."""
    study = definition(name, budget=budget, seed=seed)
    path = OUT.parent / "histories" / search_version() / f"{name}-{budget}-{seed}"
    if not path.exists():
        optimizer = evosift.Optimizer(study)
        while proposal := optimizer.ask():
            optimizer.tell(proposal, problems.lookup(name).outputs(proposal.design))
        done = [record for record in optimizer.records if record["state"] == "done"]
        path.parent.mkdir(parents=True, exist_ok=True)
        best = (optimizer.best or {})["number"]
        path.write_bytes(pickle.dumps(sorted(done, key=lambda record: record["number"] != best)))
    return Dataset(parse_unevaluated(study), pickle.loads(path.read_bytes()))


def sampled(name: str, seed: int, budget: int) -> Dataset:
    from scipy.stats.qmc import LatinHypercube

    study = parse_unevaluated(definition(name, budget=budget))
    space = Space(study.variables)
    return Dataset(study, list(run(name, space, LatinHypercube(space.dimension, rng=seed).random(budget))))


def run(name: str, space: Space, points: Floats) -> Iterator[Result]:
    for number, design in enumerate(map(space.decode, points), 1):
        if np.isfinite(list((outputs := problems.lookup(name).outputs(design)).values())).all():
            yield {"number": number, "design": design, "outputs": outputs}


def gaussian_process(surface: ResponseSurface, output: Output, points: Floats) -> Estimate:
    """On the same designs: Matérn 5/2 with a length scale for each variable, a noise term, and a normalised output."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    known, values = surface.data.points[surface.rows], surface.data.columns[output.name][surface.rows]
    kernel = ConstantKernel() * Matern(np.ones(known.shape[1]), (1e-2, 1e3), 2.5) + WhiteKernel(1e-4, (1e-10, 1))
    with warnings.catch_warnings(action="ignore"):
        mean, deviation = GaussianProcessRegressor(kernel, normalize_y=True).fit(known, values).predict(points, True)
    return Estimate(mean, mean - Z95 * deviation, mean + Z95 * deviation)


def measure(name: str, seed: int, peer: bool) -> Iterator[tuple[tuple[str, str], list[float]]]:
    """For each setting, model and output: both coverages, the median relative error, and the seconds taken."""
    rng, size = np.random.default_rng(seed), len(problems.lookup(name).variables)
    budget = min(max(40, 10 * size), 150)
    for source, data in (("Sample", sampled(name, seed, budget)), ("Search", searched(name, seed, budget))):
        surface, cube = ResponseSurface(data), rng.random((NEW_RUNS, size))
        near = data.points[0] + 0.1 * cube - 0.05
        places = {source: cube} | ({"Search, near the best": near} if source == "Search" else {})
        new = {place: Dataset(data.study, list(run(name, data.space, points))) for place, points in places.items()}
        every = np.vstack([each.points for each in new.values()])
        models = {"evosift": ResponseSurface.estimate} | ({"scikit-learn": gaussian_process} if peer else {})
        for output in surface.scalars[: 2 if peer else None]:
            for model, estimate in models.items():
                began = time.process_time()
                found, start = estimate(surface, output, every), 0
                seconds = time.process_time() - began
                for place, fresh in new.items():
                    truth = fresh.columns[output.name]
                    own = Estimate(*(part[start : start + len(truth)] for part in found))
                    start, miss = start + len(truth), np.abs(truth - own.value)
                    spread = np.median(np.abs(truth - np.median(truth))) or truth.std() or 1.0
                    covered = (own.low <= truth) & (truth <= own.high) & np.isfinite(miss)  # not if it is withheld
                    inside = covered.mean(), np.mean(miss <= Z95 * own.error)
                    yield (place, model), [*inside, np.median(np.fmin(miss, np.inf)) / spread, seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", choices=["set-aside", "tuning"], default="set-aside")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--peer", action="store_true")
    parser.add_argument("--each", action="store_true", help="show each problem too")
    arguments = parser.parse_args()
    found: dict[tuple[str, str], dict[str, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
    with threadpool_limits(1), np.errstate(all="ignore"):
        for name in problem_names(arguments.problems):
            for seed in range(1, arguments.seeds + 1):
                for key, figures in measure(name, seed, arguments.peer):
                    found[key][name].append(figures)
    rows = []
    for key, by_problem in found.items():
        outputs, each = np.vstack(list(by_problem.values())), np.array([np.mean(f, 0) for f in by_problem.values()])
        hard = outputs[outputs[:, 2] > EXACT]
        coverages = (f"{share:.1%}" for share in (*each[:, :2].mean(axis=0), hard[:, 0].mean(), each[:, 0].min()))
        below = f"{(each[:, 0] < 0.88).sum()} of {len(each)}"
        error = np.exp(np.log(np.maximum(outputs[:, 2], EXACT)).mean())
        rows.append([*key, *coverages, below, f"{error:.3f}", f"{outputs[:, 3].mean():.3f}"])
        if arguments.each:
            print(*key, *(f"{name} {share:.0%}" for name, share in zip(by_problem, each[:, 0], strict=True)), sep=", ")
    header = ["Data", "Model", "Covered", "By ±1.96 errors", "Without exact fits", "Worst problem", "Below 88%"]
    print_table([*header, "Relative error", "Seconds an output"], rows)


if __name__ == "__main__":
    main()
