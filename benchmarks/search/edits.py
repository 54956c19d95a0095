"""The runs that `auto` needs after an edit of the simulator, against those of a new study of the edited one.

A first study spends its budget. Then the simulator is edited, and the old best design is run again, as a stored study
does. Each figure is the number of runs from there until the best design is feasible and within 0.1% of the new
optimum, which SLSQP finds. It is the geometric mean over the seeds, and a search that never gets there counts its
whole budget. A run is of one case, and a coarse one counts at its cost. Each seed has its own edit, which is the
same in all cases and fidelities. An edit is left out if the old best design is still good enough.
"""

import argparse
import shutil
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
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
    with_coarse,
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


_PLAIN: dict[str, dict[str, tuple[int, Model]]] = {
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


@dataclass(frozen=True)
class Simulator:
    """It has a model for each case, or for each fidelity, which the input `part` picks. `more` is for its study."""

    dimension: int
    models: list[Model]
    more: dict[str, Any] = field(default_factory=dict)
    as_list: bool = False  # whether its limits are the elements of one list

    @property
    def costs(self) -> Floats:
        levels = self.more.get("fidelities", {}).values()
        return np.array([level.get("cost", 1) for level in levels] or [1] * len(self.models))

    def study(self, seed: int) -> dict[str, Any]:
        budget = _DESIGNS * (self.dimension + 1) * len(self.more.get("cases", [0]))
        listed = {"constraints": {"g": {"max": 0}}} if self.as_list else {}
        return study_of(self.models[0], self.dimension, seed, budget, **self.more, **listed)

    def least(self) -> float:
        counted = self.models if "cases" in self.more else self.models[-1:]
        return optimum(counted, self.dimension, self.more.get("objectives", {}).get("f", {}).get("minimize", "mean"))


def simulators(kind: str, group: str) -> dict[str, Simulator]:
    if kind == "cases":
        cases = {f"case{part}": {"set": {"part": part}} for part in range(5)}
        return {
            name: Simulator(
                each.dimension,
                [partial(each.model, part) for part in range(5)],
                {"cases": cases, "objectives": {"f": {"minimize": each.combine}}},
            )
            for name, each in CASES[group].items()
        }
    if kind == "fidelities":
        return {
            name: Simulator(
                each.dimension,
                [each.coarse, each.fine],
                {"fidelities": {"coarse": {"set": {"part": 0}, "cost": each.cost}, "fine": {"set": {"part": 1}}}},
            )
            for name, each in with_coarse(group).items()
        }
    found = {name: Simulator(n, [model], as_list=kind == "lists") for name, (n, model) in _PLAIN[group].items()}
    limits = {name: len(each.models[0](np.full(each.dimension, 0.5))) - 1 for name, each in found.items()}
    return {name: each for name, each in found.items() if kind == "plain" or limits[name] > 1}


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


def search(simulator: Simulator, seed: int, earlier: list[Floats], least: float = -np.inf) -> Floats:
    """A row for each run: whether its design ended as the best, its part, its point, and its outputs.

    `earlier` has those of each former simulator.
    """
    n, study = simulator.dimension, simulator.study(seed)
    found, rows = Search(parse_unevaluated(study)), []
    variables, names = list(study["variables"]), list(simulator.models[0](np.full(n, 0.5)))
    labels = [setting.labels for setting in found.question.settings]

    def inputs(point: list[float], part: int) -> dict[str, Any]:
        return dict(zip(variables, point, strict=True)) | ({"part": part} if len(labels) > 1 else {})

    def outputs(values: list[float]) -> dict[str, Any]:
        return {"f": values[0], "g": values[1:]} if simulator.as_list else dict(zip(names, values, strict=True))

    stale, archive = StaleRuns(found.study, found.question, found.context), found.context.archive
    for age, runs in zip(range(len(earlier), 0, -1), earlier, strict=True):
        for _, part, *row in runs.tolist():
            stale.add(inputs(row[:n], int(part)), labels[int(part)], outputs(row[n:]), age)
    bests = [runs[runs[:, 0].argmax(), 2 : 2 + n].tolist() for runs in earlier[-1:]]
    rechecks = [found.request(inputs(best, part), "recheck") for best in bests for part in found.question.final]
    for proposal in chain(filter(None, rechecks), iter(found.ask, None)):
        point, part = np.array([proposal.design[name] for name in variables]), proposal.design.get("part", 0)
        values = [float(value) for value in simulator.models[part](point).values()]
        found.tell(proposal.number, outputs(values))
        rows.append([0, part, *point, *values])
        if archive.best.feasible.any() and archive.best.objectives[0, 0] - least <= _GAP * abs(least) < np.inf:
            break
    table = np.array(rows)
    table[:, 0] = np.isclose(table[:, 2 : 2 + n], archive.best.points[0], rtol=0, atol=1e-14).all(axis=1)
    return table


def costs(folder: Path, simulator: Simulator, edit: str, in_a_row: int, seed: int) -> list[float] | None:
    """After the last of so many edits; the same from the old best design alone; and in a new study."""

    def kept(label: str, compute: Callable[[], Any]) -> Floats:
        return stored(folder / f"{label}-{seed}.npy", compute, again=False)

    earlier, rng = [kept("first", partial(search, simulator, seed, []))], np.random.default_rng([seed, 5])
    for count in range(1, in_a_row + 1):
        same = [deepcopy(rng) for _ in simulator.models[1:]] + [rng]
        models = [
            EDITS[edit](model, simulator.dimension, own) for model, own in zip(simulator.models, same, strict=True)
        ]
        simulator = replace(simulator, models=models)
        least = float(kept(f"{edit}-{count}-optimum", simulator.least))
        earlier.append(search(simulator, seed, earlier, least))
    if earlier[-1][:, 0].all():
        return None
    best = earlier[-2][earlier[-2][:, 0] > 0]
    alone = kept(f"{edit}-{in_a_row}-alone", partial(search, simulator, seed, [best], least))
    new = kept(f"{edit}-{in_a_row}", partial(search, simulator, seed, [], least))
    return [float(simulator.costs[rows[:, 1].astype(int)].sum()) for rows in (earlier[-1], alone, new)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"What it compares with is kept in {OUT / 'edits'}.")
    parser.add_argument("--kind", choices=["plain", "cases", "lists", "fidelities"], default="plain")
    parser.add_argument("--problems", choices=list(_PLAIN), default="set-aside")
    parser.add_argument("--edits", nargs="+", choices=EDITS, default=list(EDITS))
    parser.add_argument("--in-a-row", type=int, default=1, help="edits of one kind, each followed by a search")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--again", action="store_true", help="forget those, as you must after a change of auto")
    options, rows = parser.parse_args(), []
    folder, seeds = OUT / "edits" / options.kind, range(1, options.seeds + 1)
    if options.again:
        shutil.rmtree(folder, ignore_errors=True)
    means: dict[str, list[Floats]] = {edit: [] for edit in options.edits}
    for name, simulator in simulators(options.kind, options.problems).items():
        rows.append([name, str(simulator.dimension)])
        for edit in options.edits:
            found = [costs(folder / name, simulator, edit, options.in_a_row, seed) for seed in seeds]
            means[edit] += [gmean(moved)] if (moved := list(filter(None, found))) else []
            rows[-1].append("{:.0f} / {:.0f} / {:.0f}".format(*means[edit][-1]) if moved else "")
    shares = (gmean(each)[:2] / gmean(each)[2] for each in means.values())
    rows.append(["As shares of a new study", "", *("{:.2f} / {:.2f}".format(*each) for each in shares)])
    print_table(["Problem (with stale runs / without / new study)", "Variables", *options.edits], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
