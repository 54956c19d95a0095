"""What each part of `auto` is worth: how much the loss grows when it is switched off, with its standard error.

Searches with and without a part have the same problems and seeds, and the error is that of their differences.
"""

import argparse
import ast
import warnings
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.search.ablation.parts import PARTS, settings_with
from benchmarks.search.ablation.suites import SUITES
from benchmarks.search.trial import OUT, print_table, stored
from evosift.coordinator.search.algorithms.auto import Auto

_FIRST_SEED = 201
_KEPT = OUT / "ablation"


def loss(search: Callable[[], float], label: str, part: str, changes: dict[str, Any]) -> float:
    with patch.object(Auto, "settings", settings_with(changes)), warnings.catch_warnings(action="ignore"):
        return float(stored(_KEPT / part / f"{label}.npy", lambda: np.array(search()), again=False))


def row(part: str, changes: dict[str, Any], suite: str, seeds: range) -> list[str]:
    searches = {f"{suite}/{name}-{seed}": search for seed in seeds for name, search in SUITES[suite](seed).items()}
    growth = [loss(each, label, part, changes) - loss(each, label, "whole", {}) for label, each in searches.items()]
    error = np.std(growth, ddof=1) / np.sqrt(len(growth))
    return [part, suite, f"{np.mean(growth):+.1f} ± {error:.1f}", f"{np.count_nonzero(growth)} of {len(growth)}"]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"After a change, delete {_KEPT}.")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--seeds", type=int, default=2, help="how many; a seed is also BBOB's instance")
    parser.add_argument("--set", nargs="+", metavar="NAME=VALUE", help="try these settings together, in place of parts")
    given = parser.parse_args(arguments)
    parts = {part: (PARTS[part][0].split(), PARTS[part][1]) for part in given.parts}
    if given.set:
        changes = {name: ast.literal_eval(value) for name, value in (each.split("=") for each in given.set)}
        parts = {" ".join(given.set): (given.suites, changes)}
    seeds = range(_FIRST_SEED, _FIRST_SEED + given.seeds)
    rows = (
        row(part, off, suite, seeds) for part, (own, off) in parts.items() for suite in own if suite in given.suites
    )
    print_table(["Without", "Problems", "Loss", "Searches changed"], rows)


if __name__ == "__main__":
    main()
