"""The CPU time of a proposal beside a release's, without gradients and with them.

Each search is run by this checkout and then by the release, in two processes that time only `ask` and `tell`. So both
meet the same load. The release cannot use gradients, and searches the same problems without them, for at most 150
runs. A row is a geometric mean over its searches.
"""

import argparse
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.quality import trial
from benchmarks.quality.problems import CLASSES
from benchmarks.search import cutest
from benchmarks.search.trial import print_table
from benchmarks.speed.bench import ROOT, copy_of

_MOST_RUNS = 150
_SERVER = """
import pickle, sys, time, warnings
from evosift import Optimizer
warnings.simplefilter("ignore")
while sys.stdin.buffer.peek():
    call, *arguments = pickle.load(sys.stdin.buffer)
    began, answer = time.process_time(), None
    if call == "new":
        optimizer, proposals = Optimizer(*arguments), []
    elif call == "front":
        answer = optimizer.front
    elif call == "tell":
        optimizer.tell(proposals[arguments[0]], arguments[1])
    elif proposal := optimizer.ask():
        answer = {"number": len(proposals), "design": proposal.design, "settings": proposal.settings}
        proposals.append(proposal)
    pickle.dump((answer, time.process_time() - began), sys.stdout.buffer)
    sys.stdout.flush()
"""


class Remote:
    """Stands in for `Optimizer`, which runs in the `server`."""

    def __init__(self, server: subprocess.Popen[bytes]) -> None:
        self._server, self._seconds, self._count = server, 0.0, 0

    def milliseconds(self, search: Callable[[], object]) -> float:
        """For each proposal of this search."""
        self._seconds, self._count = 0.0, 0
        with patch.object(trial, "Optimizer", self._new), patch.object(cutest, "Optimizer", self._new):
            search()
        return 1e3 * self._seconds / self._count

    def ask(self) -> SimpleNamespace | None:
        answer = self._call("ask")
        self._count += bool(answer)
        return answer and SimpleNamespace(**answer)

    def tell(self, proposal: SimpleNamespace, outputs: object) -> None:
        self._call("tell", proposal.number, outputs)

    @property
    def front(self) -> object:
        return self._call("front")

    def _new(self, study: object) -> "Remote":
        self._call("new", study)
        return self

    def _call(self, *call: object) -> Any:
        assert self._server.stdin and self._server.stdout
        pickle.dump(call, self._server.stdin)
        self._server.stdin.flush()
        answer, seconds = pickle.load(self._server.stdout)
        self._seconds += seconds * (call[0] in ("ask", "tell"))
        return answer


@contextmanager
def serving(folder: Path) -> Iterator[Remote]:
    """The evosift that is imported from this folder."""
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, env=env, stdin=pipe, stdout=pipe) as server:
        remote = Remote(server)
        for kind, name in (("constrained", "g04"), ("fronts", "welded-beam-deflection")):  # so that no import is timed
            remote.milliseconds(partial(_of_gate, kind, name, 0))
        yield remote


def _of_gate(kind: str, name: str, seed: int) -> None:
    trial.search(CLASSES[kind][name](seed), seed)


def _of_cutest(solver: str, name: str, seed: int) -> None:
    search = cutest.Trial(name, seed, cutest.target(name))
    search.most_runs = min(search.budget, _MOST_RUNS)
    search.run(cutest.SOLVERS[solver])


Pair = tuple[Callable[[int], None], Callable[[int], None]]  # a search for a seed: today's, and the release's
WITHOUT: dict[str, list[Pair]] = {
    kind: [(partial(_of_gate, kind, name),) * 2 for name in names] for kind, names in CLASSES.items()
}
WITH: dict[str, list[Pair]] = {
    label: [(partial(_of_cutest, "auto-gradients", name), partial(_of_cutest, "auto", name)) for name in names]
    for label, names in ({"CUTEst": cutest.CUTEST} | {name: [name] for name in cutest.STRUCTURES}).items()
}


def main() -> None:
    groups = WITHOUT | WITH
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=groups, default=list(groups))
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--against", default="352c0cf", metavar="COMMIT")
    given = parser.parse_args()
    with serving(ROOT) as now, serving(copy_of(given.against)) as release:
        times = {
            label: [
                (now.milliseconds(partial(new, seed)), release.milliseconds(partial(old, seed)))
                for new, old in groups[label]
                for seed in range(1, given.seeds + 1)
            ]
            for label in given.problems
        }
    rows = {f"{label}{', with gradients' * (label in WITH)}": pairs for label, pairs in times.items()}
    rows["All without gradients"] = [pair for label in times if label in WITHOUT for pair in times[label]]
    means = {label: np.exp(np.log(pairs).mean(axis=0)) for label, pairs in rows.items() if pairs}
    table = ([label, f"{new:.2f}", f"{old:.2f}", f"{new / old:.2f}"] for label, (new, old) in means.items())
    print_table(["Problems", "Now (ms)", "Release (ms)", "Ratio"], table)


if __name__ == "__main__":
    main()
