"""Compares `auto` with a stored run of the release, on the same problems and seeds.

A search scores the digits of its best design: -log10 of its gap to the optimum, as a mean over the budget. The change
is the mean difference from the release, with its standard error, and above 0 is better. The gate fails if all classes
together lose more than two standard errors, or one of them more than three: among so many classes, one would often
lose two by chance. The cost is a proposal's CPU time over the release's. A busy machine can double it, so only a
class that costs three times as much fails.
"""

import argparse
import csv
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.quality.problems import CLASSES
from benchmarks.quality.trial import Result, search

RELEASE = Path(__file__).with_name("release.csv")
SEEDS = 60
_FIRST_SEED = 301
_MOST_COST = 3.0

Key = tuple[str, str, int]  # the class, the problem and the seed


def run(key: Key) -> Result:
    kind, name, seed = key
    return search(CLASSES[kind][name](seed), seed)


def run_all(keys: list[Key], processes: int) -> Iterator[tuple[Key, Result]]:
    with ProcessPoolExecutor(processes) as pool:
        for done, pair in enumerate(zip(keys, pool.map(run, keys), strict=True), 1):
            if sys.stderr.isatty():
                print(f"{done} of {len(keys)} searches", end="\r", file=sys.stderr)
            yield pair


def read(path: Path) -> dict[Key, Result]:
    with path.open(newline="") as file:
        _, *rows = csv.reader(file)
    return {(kind, name, int(seed)): Result(float(a), int(b), float(c)) for kind, name, seed, a, b, c in rows}


def write(path: Path, results: Iterable[tuple[Key, Result]]) -> None:
    with path.open("w", newline="", buffering=1) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["class", "problem", "seed", *Result._fields])
        table.writerows((*key, *result) for key, result in results)


def compare(label: str, pairs: list[tuple[Result, Result]], allowed: float) -> tuple[str, bool]:
    """A row of the report on these pairs of an old and a new result, and whether they lose over `allowed` errors."""
    (old, old_count, old_cost), (new, new_count, new_cost) = np.transpose(pairs, (1, 2, 0))
    change = float(np.mean(new - old))
    error = float(np.std(new - old, ddof=1) / np.sqrt(len(pairs))) if len(pairs) > 1 else np.inf
    cost = (new_cost.sum() / new_count.sum()) / (old_cost.sum() / old_count.sum())
    worse = not change >= -allowed * error or (np.isfinite(allowed) and cost > _MOST_COST)  # a NaN fails too
    verdict = "the same" if abs(change) <= 2 * error else "better" if change > 0 else "perhaps worse"
    figures = f"{len(pairs)} | {old.mean():.2f} | {new.mean():.2f} | {change:+.3f} ± {error:.3f} | {cost:.2f}"
    return f"| {label} | {figures} | {'WORSE' if worse else verdict} |", worse


def report(old: dict[Key, Result], new: dict[Key, Result], by_problem: bool = False) -> bool:
    """Prints the comparison, and tells whether the gate holds."""
    print("| Problems | Searches | Digits before | Digits now | Change | Cost | Verdict |\n" + "| --- " * 7 + "|")
    groups: dict[tuple[str, ...], list[tuple[Result, Result]]] = {}
    for key, result in new.items():
        for group in (key[:1], key[:2])[: 1 + by_problem]:
            groups.setdefault(group, []).append((old[key], result))
    rows = [compare(": ".join(group), pairs, 3 if len(group) == 1 else np.inf) for group, pairs in groups.items()]
    rows.append(compare("all", [(old[key], result) for key, result in new.items()], 2))
    print(*(row for row, _ in rows), sep="\n")
    return not any(worse for _, worse in rows)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.quality", description=__doc__)
    parser.add_argument("--classes", nargs="+", choices=CLASSES, default=list(CLASSES))
    parser.add_argument("--seeds", type=int, default=SEEDS, help="how many")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--by-problem", action="store_true", help="also report each problem")
    parser.add_argument("--store", type=Path, metavar="CSV", help="write the figures there, and compare nothing")
    parser.add_argument("--against", type=Path, metavar="CSV", default=RELEASE, help="figures that --store wrote")
    options = parser.parse_args(arguments)
    seeds = range(_FIRST_SEED, _FIRST_SEED + options.seeds)
    keys = [(kind, name, seed) for seed in seeds for kind in options.classes for name in CLASSES[kind]]
    if not keys:
        parser.error("--seeds must be at least 1")
    if options.store:
        write(options.store, run_all(keys, options.processes))
        return 0
    old = read(options.against)
    if missing := [key for key in keys if key not in old]:
        parser.error(f"{options.against} lacks {missing[0]}; give fewer --seeds, or store the figures again")
    return int(not report(old, dict(run_all(keys, options.processes)), options.by_problem))


if __name__ == "__main__":
    sys.exit(main())
