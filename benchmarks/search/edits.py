"""The runs that `auto` needs after an edit of the simulator, against those of a new study of the edited one.

A first study spends its budget. Then the simulator is edited, and the old best design is run again, as a stored study
does. Each figure is the number of runs from there until the best design is feasible and within 0.1% of the new
optimum, which SLSQP finds. It is the geometric mean over the seeds, and a search that never gets there counts its
whole budget. Each seed has its own edit. An edit is left out if the old best design is still good enough.
"""

import argparse
import shutil
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks.search.level_problems import (
    CASES,
    Model,
    _bowl,
    _built_in,
    _fin,
    _oscillator,
    _reactor,
    _slide,
    _tapered_beam,
    _valley,
)
from benchmarks.search.levels import optimum, study_of
from benchmarks.search.trial import OUT, print_table, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.loop.stale_runs import StaleRuns
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated

_GAP = 1e-3
_SIZE = 0.02  # of a small edit
_DESIGNS = 15  # in a budget, times n + 1


def _in_one_case(group: str, name: str, case: int = 0) -> tuple[int, Model]:
    return CASES[group][name].dimension, partial(CASES[group][name].model, case)


PROBLEMS: dict[str, dict[str, tuple[int, Model]]] = {
    "tuning": {
        "welded beam": (4, _built_in("welded-beam")),
        "valley": (4, _valley),
        "amplifier": _in_one_case("tuning", "amplifier (worst)"),
        "g09": (7, _built_in("g09")),
        "oscillator": (7, partial(_oscillator, 40)),
        "bowl": (8, partial(_bowl, 1)),
        "ten bars": _in_one_case("tuning", "ten bars"),
        "g07": (10, _built_in("g07")),
        "beam": (12, partial(_tapered_beam, 80)),
    },
    "set-aside": {
        "suspension": _in_one_case("set-aside", "suspension (worst)", 1),
        "column": _in_one_case("set-aside", "column"),
        "heat sink": _in_one_case("set-aside", "heat sink", 1),
        "pipes": _in_one_case("set-aside", "pipes", 1),
        "slide": (6, partial(_slide, 100)),
        "mast": _in_one_case("set-aside", "mast"),
        "reactor": (10, partial(_reactor, 60)),
        "bowl again": (12, partial(_bowl, 7)),
        "fin": (15, partial(_fin, 100)),
    },
}


def _load(model: Model, n: int, rng: np.random.Generator) -> Model:
    """Each output grows or falls by about 2%. A limit is taken to be a ratio, less 1."""
    factors = 1 + _SIZE * rng.choice([-1, 1]) * rng.uniform(0.5, 1.5, len(model(np.full(n, 0.5))))

    def edited(point: Floats) -> dict[str, float]:
        pairs = zip(model(point).items(), factors, strict=True)
        return {name: value * factor + (name != "f") * (factor - 1) for (name, value), factor in pairs}

    return edited


def _mesh(model: Model, n: int, rng: np.random.Generator) -> Model:
    """The same, by a share that varies with the design."""
    count = len(model(np.full(n, 0.5)))
    slopes, phases = 3 * rng.normal(size=(count, n)) / np.sqrt(n), rng.uniform(0, 6, count)

    def edited(point: Floats) -> dict[str, float]:
        pairs = zip(model(point).items(), 2**0.5 * _SIZE * np.sin(slopes @ point + phases), strict=True)
        return {name: value + share * (value + (name != "f")) for (name, value), share in pairs}

    return edited


def _shape(model: Model, n: int, rng: np.random.Generator) -> Model:
    """Each variable acts as if it were about 2% larger or smaller."""
    factors = 1 + _SIZE * rng.choice([-1, 1], n) * rng.uniform(0.5, 1.5, n)
    return lambda point: model(point * factors)


def _everything(model: Model, n: int, rng: np.random.Generator) -> Model:
    """The variables change places, and run the other way."""
    order = np.roll(np.arange(n), rng.integers(1, n))
    return lambda point: model(1 - point[order])


def _objective(model: Model, n: int, rng: np.random.Generator) -> Model:
    """The same for the objective alone."""
    other = _everything(model, n, rng)
    return lambda point: model(point) | {"f": other(point)["f"]}


EDITS: dict[str, Callable[[Model, int, np.random.Generator], Model]] = {
    "load": _load,
    "mesh": _mesh,
    "shape": _shape,
    "objective": _objective,
    "everything": _everything,
}


def _best(rows: Floats, n: int) -> Floats:
    return np.asarray(rows[np.lexsort((rows[:, n], np.maximum(rows[:, n + 1 :], 0).sum(axis=1)))[0]])


def search(model: Model, n: int, seed: int, earlier: list[Floats], least: float = -np.inf) -> Floats:
    """A row for each run: its point, and then its outputs. `earlier` has those of each former simulator."""
    study: dict[str, Any] = study_of(model, n, seed, _DESIGNS * (n + 1))
    found, rows = Search(parse_unevaluated(study)), []
    variables, names = list(study["variables"]), ["f", *study["constraints"]]
    stale = StaleRuns(found.study, found.question, found.context)
    for age, runs in zip(range(len(earlier), 0, -1), earlier, strict=True):
        for row in runs.tolist():
            stale.add(dict(zip(variables, row, strict=False)), None, dict(zip(names, row[n:], strict=True)), age)
    proposal = None
    if earlier:
        best = _best(earlier[-1], n)[:n]
        proposal = found.request(dict(zip(variables, best.tolist(), strict=True)), "recheck")
    while proposal := proposal or found.ask():
        point = np.array(list(proposal.design.values()))
        outputs = {name: float(value) for name, value in model(point).items()}
        found.tell(proposal.number, outputs)
        rows.append([*point, *outputs.values()])
        if outputs["f"] - least <= _GAP * abs(least) < np.inf and max(rows[-1][n + 1 :], default=0) <= 0:
            break
        proposal = None
    return np.array(rows)


def runs(name: str, n: int, model: Model, edit: str, in_a_row: int, seed: int) -> tuple[int, int, int]:
    """After the last of so many edits; the same from the old best design alone; and in a new study."""
    folder, rng = OUT / "edits" / name, np.random.default_rng([seed, 5])

    def kept(label: str, compute: Callable[[], Any]) -> Floats:
        return stored(folder / f"{label}-{seed}.npy", compute, again=False)

    earlier = [kept("first", partial(search, model, n, seed, []))]
    for count in range(1, in_a_row + 1):
        model = EDITS[edit](model, n, rng)
        least = float(kept(f"{edit}-{count}-optimum", partial(optimum, [model], n)))
        earlier.append(search(model, n, seed, earlier, least))
    alone = kept(f"{edit}-{in_a_row}-alone", partial(search, model, n, seed, [_best(earlier[-2], n)[None]], least))
    return len(earlier[-1]), len(alone), len(kept(f"{edit}-{in_a_row}", partial(search, model, n, seed, [], least)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"What it compares with is kept in {OUT / 'edits'}.")
    parser.add_argument("--problems", choices=list(PROBLEMS), default="set-aside")
    parser.add_argument("--edits", nargs="+", choices=EDITS, default=list(EDITS))
    parser.add_argument("--in-a-row", type=int, default=1, help="edits of one kind, each followed by a search")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--again", action="store_true", help="forget those, as you must after a change of auto")
    arguments, rows = parser.parse_args(), []
    if arguments.again:
        shutil.rmtree(OUT / "edits", ignore_errors=True)
    means: dict[str, list[Floats]] = {edit: [] for edit in arguments.edits}
    for name, (n, model) in PROBLEMS[arguments.problems].items():
        rows.append([name, str(n)])
        for edit in arguments.edits:
            counts = [runs(name, n, model, edit, arguments.in_a_row, seed + 1) for seed in range(arguments.seeds)]
            means[edit] += [gmean(moved)] if (moved := [each for each in counts if each[0] > 1]) else []
            rows[-1].append("{:.0f} / {:.0f} / {:.0f}".format(*means[edit][-1]) if moved else "")
    shares = (gmean(each)[:2] / gmean(each)[2] for each in means.values())
    rows.append(["As shares of a new study", "", *("{:.2f} / {:.2f}".format(*each) for each in shares)])
    print_table(["Problem (with stale runs / without / new study)", "Variables", *arguments.edits], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
