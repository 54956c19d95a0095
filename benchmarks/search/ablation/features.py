"""Suites from the benchmarks of cases, of fidelities, and of fronts with few runs."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.quality.problems import coarse_and_least, least_over_cases
from benchmarks.search import level_problems, levels
from benchmarks.search.few_runs.fronts import SETS, Front
from benchmarks.search.trial import started
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated

Searches = dict[str, Callable[[], float]]  # for each problem, a search that gives its loss

_MOST_VARIABLES = 8
_FRONT_RUNS = 60
_LEAST_GAP = 2e-3  # the reference fronts are no more exact


def cases(seed: int) -> Searches:
    """The loss is the cost to the optimum, in percent."""

    def search(name: str) -> float:
        return 100 * float(np.log(levels.with_cases(chosen[name], seed, least_over_cases(name), False)).mean())

    chosen = level_problems.CASES["tuning"]
    return {name: partial(search, name) for name in chosen}


def fidelities(seed: int) -> Searches:
    """The loss is the cost to the optimum, in percent."""

    def search(name: str) -> float:
        problem, least = coarse_and_least(name)
        return 100 * float(np.log(levels.with_fidelities(problem, seed, least, False)).mean())

    chosen = level_problems.with_coarse("tuning")
    return {name: partial(search, name) for name, each in chosen.items() if each.dimension <= _MOST_VARIABLES}


def short_fronts(seed: int, limited: bool = False) -> Searches:
    """The loss is in hundredths of a digit of the hypervolume's gap, as a mean over the last two thirds of the run."""

    def search(front: Front) -> float:
        task = started(front.task, seed)
        study = Search(parse_unevaluated(task.study | {"budget": _FRONT_RUNS, "seed": seed}))
        while proposal := study.ask():
            study.tell(proposal.number, task.simulate(proposal.design))
        rows = study.context.archive.rows
        early = (rows[:count] for count in range(_FRONT_RUNS // 3, _FRONT_RUNS + 1, 10))
        gaps = [1 - front.figures(each.objectives[each.feasible])[0] for each in early]
        return 100 * float(np.log10(np.maximum(gaps, _LEAST_GAP)).mean())

    fronts = [front for front in SETS["tuning"] if front.task.study["constraints"] or not limited]
    return {front.name: partial(search, front) for front in fronts}
