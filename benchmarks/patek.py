"""Table 6 of Pátek (2009): six methods and four add-ons on four functions of 30 variables, in 10,000 evaluations."""

import argparse
import sys

import numpy as np

from benchmarks.formulas import Settings, best_value
from benchmarks.search.trial import print_table

FUNCTIONS = ("patek-rastrigin", "patek-schwefel", "egg-holder", "patek-ackley")
TARGET = 0.9  # of the paper's distance from its random search

# The paper gives no settings. These were chosen on seeds from 100 on.
SETTINGS: dict[str, Settings] = {
    "de": {"parents": 15, "weight": 0.6, "crossover_rate": 0.1},
    "soma": {"parents": 25, "perturbation": 0.2},
    "sea": {"parents": 40, "bound_repair": "projection"},
    "pso": {"parents": 50, "max_speed": 0.3, "social": 1},
    "gpso": {"parents": 10, "scatter_distance": 1e-4},
    "depso": {"parents": 20, "max_speed": 0.5, "social": 1, "crossover": "exp", "crossover_rate": 0.5},
}
EXCEPTIONS: dict[tuple[str, str], Settings] = {("sea", "egg-holder"): {"mates": 3}}
ADD_ONS: dict[str, Settings] = {
    "": {},
    "random change": {"random_change": 0.0008},
    "sequential": {"sequential": True},
    "perturbation": {"perturbation": 0.3},
    "predator": {"predator_fear": 0.1},
}
PAPER = {
    ("random", ""): (24.899, -4239.3, -6189.8, 332.40),
    ("de", ""): (-300.00, -12475.0, -13674.7, -85.399),
    ("de", "random change"): (-300.00, -12529.4, -13960.1, -86.044),
    ("de", "sequential"): (-300.00, -12495.1, -13604.4, -85.642),
    ("de", "predator"): (-261.93, -12541.2, -14065.7, -65.229),
    ("soma", ""): (-298.87, -12085.0, -15957.0, -75.879),
    ("soma", "random change"): (-299.58, -12449.8, -19318.7, -77.399),
    ("soma", "sequential"): (-299.08, -11761.2, -15955.0, -76.129),
    ("soma", "predator"): (-275.74, -12343.0, -17085.2, -62.677),
    ("sea", ""): (-80.975, -6093.2, -7806.0, 219.29),
    ("sea", "random change"): (-285.57, -11086.7, -14315.1, -32.729),
    ("sea", "sequential"): (-90.471, -5492.8, -8737.6, 194.58),
    ("sea", "perturbation"): (-277.47, -11623.9, -17585.2, -33.233),
    ("sea", "predator"): (-173.35, -8695.0, -12219.6, 63.358),
    ("pso", ""): (-261.18, -9059.7, -11688.5, -44.317),
    ("pso", "random change"): (-282.54, -10579.9, -13157.8, -73.808),
    ("pso", "sequential"): (-265.43, -9277.7, -12625.2, 1.6100),
    ("pso", "perturbation"): (-197.67, -7287.0, -7391.9, 9.7463),
    ("pso", "predator"): (-159.93, -9664.6, -12255.4, -17.174),
    ("gpso", ""): (-256.64, -9164.1, -13608.6, 49.781),
    ("gpso", "random change"): (-300.00, -11636.3, -15262.0, -83.657),
    ("gpso", "sequential"): (-248.00, -8760.2, -14373.2, 92.056),
    ("gpso", "perturbation"): (-249.83, -10208.9, -13869.6, -15.905),
    ("gpso", "predator"): (-137.32, -10730.8, -15429.7, 32.621),
    ("depso", ""): (-259.21, -9709.3, -12446.7, -36.955),
    ("depso", "random change"): (-287.77, -11615.6, -15141.7, -76.790),
    ("depso", "sequential"): (-258.65, -9669.2, -13087.3, 2.0080),
    ("depso", "perturbation"): (-276.42, -9978.9, -13505.8, -65.949),
    ("depso", "predator"): (-162.13, -9789.4, -13535.0, 15.181),
}


def _mean(method: str, add_on: str, function: str, runs: int) -> float:
    settings = SETTINGS.get(method, {}) | EXCEPTIONS.get((method, function), {}) | ADD_ONS[add_on]
    return float(np.mean([best_value(function, {"name": method} | settings, 10_000, seed + 1) for seed in range(runs)]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--sequential-runs", type=int, default=3, help="these cost twenty times as much")
    arguments = parser.parse_args()
    baseline, rows, shares = np.array(PAPER["random", ""]), [], {}
    for (method, add_on), paper in PAPER.items():
        runs = arguments.sequential_runs if add_on == "sequential" else arguments.runs
        means = np.array([_mean(method, add_on, function, runs) for function in FUNCTIONS])
        label = f"`{method}`, {add_on}" if add_on else f"`{method}`"
        cells = zip(means, paper, (1, 0, 0, 1), strict=True)
        rows.append([label, *(f"{ours:,.{digits}f} ({theirs:,.{digits}f})" for ours, theirs, digits in cells)])
        if method in SETTINGS and not add_on:
            shares[label] = (means - baseline) / (paper - baseline)
    print_table(["Method", *FUNCTIONS], rows)
    print()
    print_table(["Method", *FUNCTIONS], ([label, *(f"{s:.0%}" for s in share)] for label, share in shares.items()))
    return int(np.min(list(shares.values())) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
