"""Every feature through the command line, HTTP and Python, at a usual size and ten times that, beside a release.

It gives CPU time and peak memory, which depend little on other work. A missed target makes it exit with 1.
"""

import argparse
import contextlib
import itertools
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.bench import Bench, copy_of
from benchmarks.speed.features import ALONE, FEATURES, FIRST, ONCE, WAIT
from benchmarks.speed.measuring import Cost
from benchmarks.speed.studies import AXES, shape

_HALVED = ("status", "report", "importance")
_REPEATABLE = {*_HALVED, "help", "list"}
_COMPARED = ("results", "front")  # with each other, where a millisecond counts
Task = tuple[str, str]  # an interface and a feature
Key = tuple[str, float, str, str]  # the axis, its multiple, the interface and the feature
Figures = dict[Key, tuple[Cost, Cost | None]]  # now, and in the release


def is_timed(axis: str, times: float, feature: str, given: argparse.Namespace) -> bool:
    if feature in ONCE:
        return (axis, times) == ("results", given.times[0])
    if only := AXES[axis].features:
        return feature in only
    return feature != "verify" and (feature != WAIT or shape(axis, times).tabular)


def measure(axis: str, times: float, given: argparse.Namespace) -> Iterator[tuple[Key, tuple[Cost, Cost | None]]]:
    """The two versions take turns. What is repeated counts with its least time."""
    sized = shape(axis, times)
    sources = [None, copy_of(given.against)] if sized.in_release and not given.alone else [None]
    wanted = [
        (interface, feature)
        for interface in reversed(FEATURES)  # since some commands change the study
        for feature in FEATURES[interface]
        if interface in given.interfaces and feature in given.features and is_timed(axis, times, feature, given)
    ]
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        now, *old = (
            stack.enter_context(Bench(Path(folder, str(place)), sized, source, given.limit))
            for place, source in enumerate(sources)
        )
        for tasks, rounds in _in_rounds(wanted, given.repeats, axis in _COMPARED):
            costs, earlier = ({task: list[Cost]() for task in tasks} for _ in range(2))
            for turn, task in itertools.product(range(rounds), tasks):
                for bench in (now, *old) if turn and task == tasks[0] and task[0] == "http" else ():
                    bench.forget_server()
                costs[task].append(now.measure(*task))
                try:
                    earlier[task] += [bench.measure(*task) for bench in old if task not in ALONE]
                except (subprocess.CalledProcessError, OSError) as error:
                    print(f"{given.against} is left out from here on: {error}", file=sys.stderr)
                    old = []
            yield from (((axis, times, *task), (min(costs[task]), min(earlier[task], default=None))) for task in tasks)


def _in_rounds(wanted: list[Task], repeats: int, compared: bool) -> Iterator[tuple[list[Task], int]]:
    """A server keeps what it has computed, so its requests are repeated together, each time with a new server."""
    requests = [task for task in wanted if task[0] == "http" and task[1] != WAIT]
    for task in dict.fromkeys([("command", FIRST), *wanted]):
        if task not in requests:
            yield [task], repeats if task[0] == "command" and task[1] in _REPEATABLE else 1
        elif task == requests[0]:
            yield requests, repeats if compared else 1


def missed(figures: Figures) -> Iterator[str]:
    for (axis, times, *task), (now, old) in figures.items():
        name = f"{' '.join(task)}, {axis} x{times:g}"
        if task[1] == WAIT:
            yield from [f"{name}: {now.cpu:.1%} of a core"] * (now.cpu >= 0.02)
            continue
        if old and task[0] == "command" and task[1] in _HALVED and now.cpu > old.cpu / 2:
            yield f"{name}: {now.cpu / old.cpu:.2f} of the release's time"
        if axis == "front" and (single := figures.get(("results", times, *task))) and now.cpu > 2 * single[0].cpu:
            yield f"{name}: {now.cpu / single[0].cpu:.1f} times the time of one objective"
        if AXES[axis].field == "designs" and (small := figures.get((axis, times / 10, *task))):
            count = shape(axis, times).designs
            growth = max(large / usual for large, usual in zip(now, small[0], strict=True))
            yield from [f"{name}: grew {growth:.0f} times"] * (growth > 10 * math.log(count) / math.log(count / 10))


def main(arguments: list[str] | None = None) -> int:
    features = list(dict.fromkeys(itertools.chain(*FEATURES.values())))
    parser = argparse.ArgumentParser(description=__doc__)
    for name, choices in (("axes", list(AXES)), ("interfaces", list(FEATURES)), ("features", features)):
        parser.add_argument(f"--{name}", nargs="+", choices=choices, default=choices, metavar="NAME", help=str(choices))
    parser.add_argument("--times", nargs="+", type=float, default=[1, 10], help="multiples of the usual size")
    parser.add_argument("--against", default="352c0cf", metavar="COMMIT")
    parser.add_argument("--alone", action="store_true", help="leave the release out")
    parser.add_argument("--repeats", type=int, default=3, help="of the rows that a target compares")
    parser.add_argument("--limit", type=float, default=300, help="seconds for one feature")
    given = parser.parse_args(arguments)
    figures: Figures = {}
    print(f"{'':42}{'CPU s':>8}{'release':>8}{'ratio':>7}{'MB':>7}{'release':>8}")
    for axis, times in itertools.product(given.axes, given.times):
        for key, (now, old) in measure(axis, times, given):
            figures[key], label = (now, old), f"{f'{axis} x{times:g}':16}{key[2]:9}{key[3]:17}"
            then = (f"{old.cpu:.3f}", f"{now.cpu / old.cpu:.2f}", f"{old.megabytes:.0f}") if old else ("",) * 3
            print(f"{label}{now.cpu:8.3f}{then[0]:>8}{then[1]:>7}{now.megabytes:7.0f}{then[2]:>8}", flush=True)
    print(*(misses := [f"missed: {each}" for each in missed(figures)]) or ["every target holds"], sep="\n")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
