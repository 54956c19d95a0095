"""Wait for studies on a server, and draw the best objective of each against the number of evaluations.

The server's token is taken from EVOSIFT_TOKEN. It needs matplotlib.
"""

import argparse
from itertools import accumulate

from matplotlib.figure import Figure

import evosift


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--server", default="http://127.0.0.1:8765")
    parser.add_argument("-o", "--output", default="convergence.png")
    arguments = parser.parse_args()
    client, figure = evosift.Client(arguments.server), Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name in arguments.names:
        (objective,) = client.wait(name)["objectives"]
        runs = client.evaluations(name, "done")
        best = list(accumulate((run["outputs"][objective] for run in runs), min))
        axes.step([run["number"] for run in runs], best, where="post", label=name)
        print(f"{name}: from {best[0]:.4f} to {best[-1]:.4f}")
    axes.set(xlabel="evaluations", ylabel=f"least {objective} so far")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(arguments.output, dpi=110)


if __name__ == "__main__":
    main()
