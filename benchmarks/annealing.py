"""The lecture notes' test of simulated annealing: from the Judge function's local minimum to its global one."""

import sys

import numpy as np

from benchmarks.formulas import Settings, best_value
from benchmarks.search.trial import print_table

LOCAL_MINIMUM = {"x1": 2.498576, "x2": -0.982604}
SETTINGS: dict[str, Settings] = {
    "the notes'": {"temperature": 5, "sweeps": 20, "adjustments": 5, "step": 0.005, "tolerance": 1e-6},
    "the defaults": {},
}


def main() -> int:
    rows, met = [], True
    for label, settings in SETTINGS.items():
        ends = [
            best_value("judge", {"name": "sa"} | settings, 6000, seed, start=LOCAL_MINIMUM) for seed in range(1, 11)
        ]
        escaped = sum(end < 16.082 for end in ends)
        rows.append([label, f"{escaped} of 10", f"{np.median(ends):.6f}"])
        met &= escaped >= 9
    print_table(["Settings", "Seeds that end below 16.082", "Median"], rows)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
