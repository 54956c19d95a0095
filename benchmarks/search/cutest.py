"""Runs until a feasible design is near the optimum, on 52 constrained problems of CUTEst and on four structures.

Every solver has the problem's own start, and each output divided by its size there, if that is above 1. Inequalities
then hold within 1e-6, and equalities within 1e-4. SLSQP works in the unit cube. The optimum is the one that it reaches
with exact gradients. Near is within 1e-3 of the gap between the start and the optimum, where that gap is held between
1% and 100% of the optimum's size, or of 1. The budget is 30(n + 1), and a miss counts as twice that. A run that also
gives gradients counts as one.
"""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.search.structures import STRUCTURES, Smooth
from benchmarks.search.trial import OUT, Over, command_line, print_table, stored
from evosift import Optimizer
from evosift.coordinator.search.arrays import Floats
from evosift.evaluators.problems.problem import box

CUTEST = """AVGASA BIGGSC4 CAMSHAPE CVXQP1 DEMBO7 HATFLDH HIMMELP5 HONG HS101 HS103 HS104 HS106 HS114 HS116 HS118 HS119
HS18 HS23 HS34 HS36 HS41 HS53 HS54 HS59 HS60 HS62 HS65 HS67 HS68 HS70 HS71 HS72 HS74 HS75 HS76I HS80 HS83 HS85 HS87 HS95
HS97 HS99 LAUNCH OPTPRLOC PORTFL1 QC READING3 ROBOT SVANBERG SYNTHES1 SYNTHES3 TWOBARS""".split()  # noqa: SIM905
UNSEEN = sorted({*CUTEST[::3], "beam 100", "truss 80"} - {"CVXQP1", "LAUNCH"})  # `auto` is never tuned on these
_FIRST_SEED = 101
_PUBLISHED = {"HS72": 727.5888453, "ROBOT": 5.46283877}  # the optima of those where SLSQP finds nothing feasible
_INEQUALITY, _EQUALITY, _GAP = 1e-6, 1e-4, 1e-3


def _from_cutest(name: str) -> Smooth:
    """Without its fixed variables. The linear constraints are outputs like the others."""
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load

    given = s2mpj_load(name)
    free, start = given.xl < given.xu, np.clip(given.x0, given.xl, given.xu)

    def whole(x: Floats) -> Floats:
        point = start.copy()
        point[free] = x
        return point

    def values(x: Floats) -> Floats:
        x = whole(x)
        return np.hstack(
            [given.fun(x), given.aub @ x - given.bub, given.cub(x), given.aeq @ x - given.beq, given.ceq(x)]
        )

    def slopes(x: Floats) -> Floats:
        x = whole(x)
        rows = given.grad(x), given.aub, given.jcub(x), given.aeq, given.jceq(x)
        return np.vstack([np.reshape(each, (-1, len(x))) for each in rows])[:, free]

    return Smooth(given.xl[free], start[free], given.xu[free], values, slopes, given.m_linear_eq + given.m_nonlinear_eq)


@cache
def problem(name: str) -> Smooth:
    """With its outputs scaled."""
    given = STRUCTURES[name]() if name in STRUCTURES else _from_cutest(name)
    sizes = np.maximum(1, np.abs(given.values(given.start)))
    return given._replace(values=lambda x: given.values(x) / sizes, slopes=lambda x: given.slopes(x) / sizes[:, None])


class Trial:
    """Counts each design once, and raises `Over` at the budget, or at a feasible objective of at most `target`."""

    def __init__(self, name: str, seed: int, target: float = -np.inf) -> None:
        self.problem, self.seed, self.target = problem(name), seed, target
        self.budget, self.best = 30 * (len(self.problem.start) + 1), np.inf
        self.most_runs = self.budget  # after which it is cut short
        self.first_equality = len(self.problem.values(self.problem.start)) - self.problem.equalities
        self.runs: dict[bytes, Floats] = {}

    def at(self, point: Floats) -> list[Floats]:
        """The objective, the inequalities and the equalities."""
        if new := (key := point.tobytes()) not in self.runs:
            self.runs[key] = self.problem.values(point)
        objective, inequalities, equalities = parts = np.split(self.runs[key], [1, self.first_equality])
        if new and (inequalities <= _INEQUALITY).all() and (np.abs(equalities) <= _EQUALITY).all():
            self.best = min(self.best, objective[0])
        if self.best <= self.target or len(self.runs) >= self.most_runs:
            raise Over
        return parts

    def slopes(self, point: Floats) -> list[Floats]:
        objective, *limits = np.split(self.problem.slopes(point), [1, self.first_equality])
        return [objective[0].copy(), *limits]  # SLSQP misreads a gradient that is not contiguous

    def run(self, solver: Callable[["Trial"], object]) -> float:
        """The runs that it needed."""
        with suppress(Over), threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            solver(self)
        return len(self.runs) if self.best <= self.target else 2 * self.budget


def _slsqp(trial: Trial, exact: bool, once: bool = False) -> None:
    """When it stops early, it starts again from a random point, unless it is to run `once`."""

    low, width = trial.problem.low, trial.problem.high - trial.problem.low

    def part(place: int, sign: int) -> dict[str, Callable[[Floats], Floats] | None]:
        slopes = (lambda point: sign * width * trial.slopes(low + width * point)[place]) if exact else None
        return {"fun": lambda point: sign * trial.at(low + width * point)[place], "jac": slopes}

    limits = [{"type": "ineq", **part(1, -1)}, {"type": "eq", **part(2, 1)}]
    start, rng = (trial.problem.start - low) / width, np.random.default_rng(trial.seed)
    bounds, options = [(0, 1)] * len(start), {"ftol": 1e-12, "maxiter": trial.budget}
    while True:
        minimize(x0=start, method="SLSQP", bounds=bounds, constraints=limits, options=options, **part(0, 1))
        if once:
            return
        start = rng.uniform(0.1, 0.9, len(start))


def _auto(trial: Trial, exact: str = "") -> None:
    """`exact` has the outputs that come with gradients: the objective f, the inequalities g and the equalities h."""
    low, start, high = (each.tolist() for each in trial.problem[:3])
    names = [name for name, part in zip("fgh", trial.at(trial.problem.start), strict=True) if len(part)]
    limits = {"g": {"max": 0}, "h": {"equals": 0, "tolerance": _EQUALITY}}
    variables = box(zip(low, high, strict=True))
    study = {"variables": variables, "start": dict(zip(variables, start, strict=True)), "objectives": {"f": "minimize"}}
    study["constraints"] = {name: limits[name] for name in names[1:]}
    study |= {"gradients": {name: f"d{name}" for name in names if name in exact}} if exact else {}
    optimizer = Optimizer(study | {"budget": trial.budget, "seed": trial.seed})
    while proposal := optimizer.ask():
        x = np.array(list(proposal.design.values()))
        outputs = dict(zip("fgh", trial.at(x), strict=True))
        outputs |= zip(("df", "dg", "dh"), trial.slopes(x), strict=True) if exact else ()
        optimizer.tell(proposal, outputs | {"f": outputs["f"][0]})


SOLVERS: dict[str, Callable[[Trial], object]] = {
    "auto": _auto,
    "slsqp": partial(_slsqp, exact=False),
    "auto-objective-gradient": partial(_auto, exact="f"),
    "auto-gradients": partial(_auto, exact="fgh"),
    "slsqp-gradients": partial(_slsqp, exact=True),
}


def target(name: str) -> float:
    def optimum() -> Floats:
        if name in _PUBLISHED:
            given = _from_cutest(name)
            return _PUBLISHED[name] / np.maximum(1, np.abs(given.values(given.start)[:1]))
        trial = Trial(name, 0)
        trial.most_runs = trial.budget = 10 * trial.budget
        trial.run(partial(_slsqp, exact=True, once=True))
        return np.array([trial.best])

    best = float(stored(OUT / "cutest" / f"{name}.npy", optimum, again=False)[0])
    size, first = abs(best) or 1.0, problem(name).values(problem(name).start)[0]
    return best + _GAP * float(np.clip(abs(first - best), 0.01 * size, size))


def measure(solver: str, name: str, seed: int, again: bool) -> Floats:
    """The runs that were needed, whether the problem was solved, and the CPU seconds for each run."""

    def search() -> Floats:
        trial, began = Trial(name, seed, target(name)), time.process_time()
        needed = trial.run(SOLVERS[solver])
        return np.array([needed, needed <= trial.budget, (time.process_time() - began) / len(trial.runs)])

    return stored(OUT / "cutest" / solver / f"{name}-{seed}.npy", search, again)


def main() -> None:
    parser = command_line(__doc__, SOLVERS)
    parser.add_argument("--problems", nargs="+", choices=[*CUTEST, *STRUCTURES], default=CUTEST)
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    arguments = parser.parse_args()
    solvers, names = arguments.solvers, arguments.problems
    seeds = range(_FIRST_SEED, _FIRST_SEED + arguments.seeds)
    found = [[[measure(s, name, seed, s in arguments.again) for seed in seeds] for s in solvers] for name in names]
    needed, solved, seconds = np.moveaxis(found, -1, 0)  # each by problem, solver and seed
    groups = {name: [name] for name in names} | {"Geometric mean": names, "Of those set aside": UNSEEN}
    rows = []
    for label, members in groups.items():
        if (chosen := np.isin(names, members)).any():
            rows.append([label, *(f"{each:.1f}" for each in np.exp(np.log(needed[chosen]).mean(axis=(0, 2))))])
    rows.append(["Solved", *(f"{each:g}" for each in solved.mean(axis=2).sum(axis=0).round(1))])
    rows.append(["CPU ms for a run", *(f"{1e3 * each:.1f}" for each in np.exp(np.log(seconds).mean(axis=(0, 2))))])
    print_table(["Problem", *solvers], rows)


if __name__ == "__main__":
    main()
