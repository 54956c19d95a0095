"""The gap of the best feasible design, where dozens of limits are active, and where limits show only as crashes."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.search.solvers import SOLVERS
from benchmarks.search.trial import OUT, Task, Trial, built_in, command_line, print_table, stored
from evosift.coordinator.search.arrays import Floats
from evosift.evaluators.problems.problem import at_most_zero, box
from evosift.models.outcome import Outputs
from evosift.models.variable import Design

_SEEDS = range(101, 106)


def _structure(name: str, bounds: list[tuple[float, float]], start: list[float], analyse, best: float) -> Task:
    """`analyse` gives the volume, and each limited quantity as a share of its limit."""
    variables, limits = box(bounds), at_most_zero(len(analyse(np.array(start))[1]))

    def simulate(design: Design) -> Outputs:
        volume, shares = analyse(np.array(list(design.values()), dtype=float))
        return {"f": float(volume), **dict(zip(limits, (shares - 1).tolist(), strict=True))}

    study = {"variables": variables, "objectives": {"f": "minimize"}, "constraints": limits}
    return Task(name, study | {"start": dict(zip(variables, start, strict=True))}, simulate, best, -np.inf)


def cantilever(steps: int) -> Task:
    """Vanderplaats's stepped cantilever, in N and cm: each step has a width and a height."""
    length, load, modulus = 500, 50_000, 2e7
    arms = np.linspace(length, 0, steps + 1)

    def analyse(x: Floats) -> tuple[float, Floats]:
        width, height = x[:steps], x[steps:]
        stress = 6 * load * arms[:-1] / (width * height**2)
        deflection = (4 * load * -np.diff(arms**3) / (modulus * width * height**3)).sum()
        return width @ height * length / steps, np.array([*stress / 14_000, *height / width / 20, deflection / 2.5])

    bounds, start = [(1, 5)] * steps + [(5, 80)] * steps, [4.0] * steps + [60.0] * steps
    return _structure(f"cantilever-{2 * steps}", bounds, start, analyse, {20: 63_841.64, 50: 63_704.47}[steps])


def truss() -> Task:
    """A cantilever of ten cross-braced bays, 100 cm square, with 10 kN on each lower node: 50 bars, each an area."""
    bays, modulus = 10, 2e7
    nodes = np.array([(100.0 * (node // 2), 100.0 * (node % 2)) for node in range(2 * bays + 2)])
    ends = np.vstack([np.array([(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)]) + 2 * bay for bay in range(bays)])
    spans = nodes[ends[:, 1]] - nodes[ends[:, 0]]
    lengths, bars = np.linalg.norm(spans, axis=1), np.arange(len(ends))
    strains = np.zeros((len(ends), *nodes.shape))  # of each bar, for a unit displacement of each node
    strains[bars, ends[:, 1]], strains[bars, ends[:, 0]] = spans, -spans
    strains = strains[:, 2:].reshape(len(ends), -1) / lengths[:, None] ** 2  # the first two nodes are fixed
    loads = np.tile([0, -10_000.0, 0, 0], bays)

    def analyse(areas: Floats) -> tuple[float, Floats]:
        moves = np.linalg.solve(strains.T * (modulus * areas * lengths) @ strains, loads)
        return areas @ lengths, np.append(np.abs(modulus * strains @ moves) / 14_000, -moves[-3] / 8)

    return _structure("truss-50", [(1, 60)] * len(ends), [45.0] * len(ends), analyse, 37_360.968)


def crashing(name: str, start: list[float], stand_in: float | None = None) -> Task:
    """A built-in problem whose designs past any limit give no outputs, or the `stand_in` for an objective."""
    task = built_in(name)

    def simulate(design: Design) -> Outputs | None:
        outputs = task.simulate(design)
        if all(
            limit.get("min", -np.inf) <= outputs[g] <= limit["max"] for g, limit in task.study["constraints"].items()
        ):
            return {"f": outputs["f"]}
        return None if stand_in is None else {"f": stand_in}

    study = task.study | {"constraints": {}, "start": dict(zip(task.study["variables"], start, strict=True))}
    label = f"{name}-{'crashes' if stand_in is None else 'stand-in'}"
    return replace(task, name=label, study=study, simulate=simulate, target=-np.inf)


BEAM, REDUCER = [0.55, 4, 7, 0.6], [3.58, 0.71, 20, 7.9, 8.2, 3.7, 5.45]


def cases() -> list[tuple[Task, int]]:
    """Each with its budget."""
    return [
        (cantilever(20), 200),
        (truss(), 250),
        (cantilever(50), 500),
        (crashing("welded-beam", BEAM), 300),
        (crashing("speed-reducer", REDUCER), 300),
    ]


def _run(solver: str, task: Task, budget: int, seed: int) -> Floats:
    """The last gap, and the share of runs that failed."""
    trial = Trial(task, budget, seed)
    return np.array([trial.run(SOLVERS[solver])[-1] / task.best_known - 1, trial.failures / budget])


def main() -> None:
    arguments, rows = command_line(__doc__, ["auto", "nomad"]).parse_args(), []
    for task, budget in cases():
        for solver in arguments.solvers:
            if solver == "nomad" and task.study["constraints"]:  # it takes too long with so many variables
                continue
            paths = {seed: OUT / solver / f"gap-{task.name}-{seed}.npy" for seed in _SEEDS}
            again = solver in arguments.again
            runs = [stored(path, partial(_run, solver, task, budget, seed), again) for seed, path in paths.items()]
            gaps, failed = np.transpose(runs)
            figures = f"{np.median(gaps):.3%}", f"{gaps.max():.3%}", f"{np.median(failed):.0%}"
            rows.append([task.name, f"{len(_SEEDS)} × {budget}", solver, *figures])
    print_table(["Problem", "Seeds × budget", "Solver", "Median gap", "Worst", "Crashed"], rows)


if __name__ == "__main__":
    main()
