"""Evaluations that `auto` and DFO-LS need for a curve fit, from the same starts.

A run has solved a fit when it has closed all but a share τ of the gap between the start's misfit and the least
(Moré and Wild 2009). A run that never does counts as its whole budget.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from benchmarks.search.fit_problems import SET_ASIDE, TUNED_ON, Fit
from benchmarks.search.trial import OUT, Over, command_line, print_table, stored
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated

TAUS = 1e-5, 1e-7
_BUDGET = 30  # times n + 1


class FitTrial:
    """`gaps` holds the share of the start's gap that is left after each evaluation."""

    def __init__(self, fit: Fit, seed: int) -> None:
        rng, (low, truth, high) = np.random.default_rng(seed), np.transpose(fit.parameters)
        self.model, self.budget = fit.model, _BUDGET * (len(truth) + 1)
        exact = fit.model(truth)
        self.data = exact + fit.noise * exact.std() * rng.standard_normal(len(exact))
        scale = "log" if fit.log else "linear"
        variables = {
            f"p{i}": {"min": a, "max": b, "scale": scale} for i, (a, b) in enumerate(zip(low, high, strict=True))
        }
        self.study = {"variables": variables, "objectives": {"y": {"match": self.data}}, "budget": self.budget}
        self.space = Space(parse_unevaluated(self.study).variables)
        self.start = rng.uniform(0.2, 0.8, len(truth))
        self.study |= {"start": self.space.decode(self.start), "seed": seed}
        self.optimum = least_squares(self.residuals, self.space.points(truth), bounds=(0, 1), xtol=1e-15, gtol=1e-15)
        self._least, self._first = 2 * self.optimum.cost, np.square(self.residuals(self.start)).sum()
        self.gaps: list[float] = []

    def residuals(self, point: Floats) -> Floats:
        return self.model(self.space.values(point)) - self.data

    def evaluate(self, values: Floats) -> Floats:
        curve = self.model(values)
        gap = (np.square(curve - self.data).sum() - self._least) / (self._first - self._least)
        self.gaps.append(min([gap, *self.gaps[-1:]]))
        if gap <= min(TAUS) or len(self.gaps) == self.budget:
            raise Over
        return curve

    def run(self, solver: Callable[["FitTrial"], None]) -> Floats:
        with suppress(Over), threadpool_limits(1):
            solver(self)
        return np.array(
            [
                np.argmax(gaps <= tau) + 1 if gaps[-1] <= tau else np.inf
                for gaps in [np.array(self.gaps)]
                for tau in TAUS
            ]
        )


def auto(trial: FitTrial) -> None:
    search = Search(parse_unevaluated(trial.study))
    while proposal := search.ask():
        curve = trial.evaluate(np.array(list(proposal.design.values())))
        search.tell(proposal.number, {"y": curve.tolist()})


def dfo_ls(trial: FitTrial) -> None:
    """In the unit cube, with its default first radius there. Once it has converged, it starts again elsewhere."""
    import dfols

    start, rng, n = trial.start, np.random.default_rng(0), len(trial.start)
    while True:
        with warnings.catch_warnings(action="ignore"):
            dfols.solve(
                lambda point: trial.evaluate(trial.space.values(point)) - trial.data,
                start,
                bounds=(np.zeros(n), np.ones(n)),
                rhobeg=0.1,
                maxfun=trial.budget,
                user_params={"model.abs_tol": 0.0},
                do_logging=False,
            )
        start = rng.uniform(0.2, 0.8, n)


SOLVERS = {"auto": auto, "dfo-ls": dfo_ls}


def main() -> None:
    parser = command_line(__doc__, SOLVERS)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=["tuned on", "set aside"])
    options = parser.parse_args()
    for title, fits in (("tuned on", TUNED_ON), ("set aside", SET_ASIDE)):
        if options.only in (None, title):
            rows, medians = [], []
            for name, fit in fits.items():
                runs = np.array([_runs(name, fit, each, options.seeds, options.again) for each in options.solvers])
                medians.append(np.median(np.minimum(runs, _BUDGET * (len(fit.parameters) + 1)), axis=1).T.ravel())
                solved = np.isfinite(runs).sum(axis=1).T.ravel()
                cells = [
                    f"{m:g}" + f" ({s})" * bool(s < options.seeds) for m, s in zip(medians[-1], solved, strict=True)
                ]
                rows.append([name, str(len(fit.parameters)), *cells])
            rows.append(["geometric mean", "", *(f"{mean:.1f}" for mean in np.exp(np.log(medians).mean(axis=0)))])
            print_table([title, "n", *(f"{each}, τ = {tau:g}" for tau in TAUS for each in options.solvers)], rows)


def _runs(name: str, fit: Fit, solver: str, seeds: int, again: list[str]) -> list[Floats]:
    def run(seed: int) -> Floats:
        return FitTrial(fit, seed).run(SOLVERS[solver])

    paths = {seed: OUT / "fits" / solver / f"{name}-{seed}.npy" for seed in range(1, seeds + 1)}
    return [stored(path, partial(run, seed), solver in again) for seed, path in paths.items()]


if __name__ == "__main__":
    main()
