"""`auto` after 30 and after 60 runs, against Optuna's `GPSampler`: the gap of one objective, or a front.

The sampler needs PyTorch and is slow, so its figures are kept in sampler.csv, and only those that are missing there are
computed. `auto` may have more seeds than the sampler, and each solver's figure is a mean over its own.
"""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.search.few_runs import problems
from benchmarks.search.few_runs.searches import BUDGETS, Judged, of_auto, of_sampler
from benchmarks.search.trial import print_table
from evosift.coordinator.search.arrays import Floats


def _variance(figures: Floats) -> Floats:
    """Of each problem's mean over the seeds."""
    return np.asarray(figures.var(axis=1, ddof=1) / figures.shape[1])


def _print_gaps(names: list[str], ours: Floats, theirs: Floats) -> None:
    """Geometric means. A ratio's standard error is a factor."""
    ours, theirs = np.log(ours[..., 0]), np.log(theirs[..., 0])
    means, variances = np.stack([ours.mean(axis=1), theirs.mean(axis=1)], axis=1), _variance(ours) + _variance(theirs)

    def row(label: str, own: Floats, peer: Floats, variance: Floats) -> list[str]:
        columns = np.exp([own, peer, own - peer, np.sqrt(variance)]).T
        return [label, *(cell for a, b, c, d in columns for cell in (f"{a:.2g}", f"{b:.2g}", f"{c:.2f} ×/ {d:.2f}"))]

    rows = [row(name, *pair, variance) for name, pair, variance in zip(names, means, variances, strict=True)]
    rows.append(row("All, with the error from the seeds", *means.mean(axis=0), variances.mean(axis=0) / len(names)))
    between = _variance((means[:, 0] - means[:, 1]).T)
    rows.append(row("All, with the error from the problems", *means.mean(axis=0), between))
    header = [f"{column}, {budget} runs" for budget in BUDGETS for column in ("`auto`", "Sampler", "Ratio")]
    print_table(["Problem", *header], rows)


def _print_fronts(names: list[str], ours: Floats, theirs: Floats) -> None:
    """Means. A hypervolume is bold if it leads by more than two standard errors."""
    own, peer = ours.mean(axis=1), theirs.mean(axis=1)
    leads, errors = own[..., 0] - peer[..., 0], np.sqrt(_variance(ours) + _variance(theirs))[..., 0]

    def cells(own: Floats, peer: Floats, lead: float, error: float) -> list[str]:
        volumes = (f"**{at:.3f}**" if by > 2 * error else f"{at:.3f}" for at, by in ((own[0], lead), (peer[0], -lead)))
        return [" / ".join(volumes), f"{own[1]:.2f} / {peer[1]:.2f}"]

    table = zip(names, own, peer, leads, errors, strict=True)
    rows = [[name, *(cell for budget in map(cells, *each) for cell in budget)] for name, *each in table]
    rows.append(["At least as large", *(cell for count in (leads >= 0).sum(axis=0) for cell in (str(count), ""))])
    header = [f"{figure}, {budget} runs" for budget in BUDGETS for figure in ("Hypervolume", "Ends")]
    print_table(["Problem (`auto` / sampler)", *header], rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.search.few_runs", description=__doc__)
    parser.add_argument("--fronts", action="store_true", help="the problems with several objectives; needs pymoo")
    parser.add_argument("--set", choices=problems.SETS, default="set-aside")
    parser.add_argument("--seeds", type=int, default=8, help="how many of auto; at least 2")
    parser.add_argument("--sampler-seeds", type=int, default=2, help="the same for the sampler")
    options = parser.parse_args(arguments)
    chosen: Sequence[Judged] = problems.SETS[options.set]
    if options.fronts:
        from benchmarks.search.few_runs import fronts

        chosen = fronts.SETS[options.set]
    ours, theirs = (
        np.array([[search(each, seed + 1) for seed in range(seeds)] for each in chosen])
        for search, seeds in ((of_auto, options.seeds), (of_sampler, options.sampler_seeds))
    )
    (_print_fronts if options.fronts else _print_gaps)([each.task.name for each in chosen], ours, theirs)


if __name__ == "__main__":
    main()
