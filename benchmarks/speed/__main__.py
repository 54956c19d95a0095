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
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed.bench import Bench, copy_of
from benchmarks.speed.features import ALONE, FEATURES, FIRST, ONCE, WAIT
from benchmarks.speed.measuring import Cost
from benchmarks.speed.studies import AXES, shape

_HALVED = ("status", "report", "importance")
_REPEATABLE = {*_HALVED, "help", "list"}
_COMPARED = ("results", "front")  # with each other, where a millisecond counts
_LEAST_GROWTH = 4  # of a study at ten times the size; with less, a quadratic cost would hardly stand out
Task = tuple[str, str]  # an interface and a feature
Key = tuple[str, float, str, str]  # the axis, its multiple, the interface and the feature


class Row(NamedTuple):
    """`size` is that of what grows along the axis. A feature that failed has no cost `now`."""

    size: int
    now: Cost | None
    release: Cost | None = None


def is_timed(axis: str, times: float, feature: str, given: argparse.Namespace) -> bool:
    if feature in ONCE:
        return (axis, times) == ("results", given.times[0])
    if only := AXES[axis].features:
        return feature in only
    return feature != "verify" and (feature != WAIT or shape(axis, times).tabular)


def measure(axis: str, times: float, given: argparse.Namespace) -> Iterator[tuple[Key, Row]]:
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
        field = AXES[axis].field
        size = 0 if field in ("designs", "cases") else getattr(sized, field)
        for tasks, rounds in _in_rounds(wanted, given.repeats, axis in _COMPARED):
            costs, earlier = ({task: list[Cost]() for task in tasks} for _ in range(2))
            failed = set[Task]()
            for turn, task in itertools.product(range(rounds), tasks):
                for bench in (now, *old) if turn and task == tasks[0] and task[0] == "http" else ():
                    bench.forget_server()
                try:
                    costs[task].append(now.measure(*task))
                except (subprocess.CalledProcessError, OSError):
                    traceback.print_exc()
                    failed.add(task)
                try:
                    earlier[task] += [bench.measure(*task) for bench in old if task not in ALONE]
                except (subprocess.CalledProcessError, OSError) as error:
                    print(f"{given.against} is left out from here on: {error}", file=sys.stderr)
                    old = []
            if ("command", FIRST) in failed:
                yield (axis, times, "command", FIRST), Row(size, None)
                return
            size = size or now.results()
            for task in tasks:
                least = None if task in failed else min(costs[task])
                yield (axis, times, *task), Row(size, least, min(earlier[task], default=None))


def _in_rounds(wanted: list[Task], repeats: int, compared: bool) -> Iterator[tuple[list[Task], int]]:
    """A server keeps what it has computed, so its requests are repeated together, each time with a new server."""
    requests = [task for task in wanted if task[0] == "http" and task[1] != WAIT]
    for task in dict.fromkeys([("command", FIRST), *wanted]):
        if task not in requests:
            yield [task], repeats if task[0] == "command" and task[1] in _REPEATABLE else 1
        elif task == requests[0]:
            yield requests, repeats if compared else 1


def missed(figures: dict[Key, Row]) -> Iterator[str]:
    for (axis, times, interface, feature), (size, now, old) in figures.items():
        name = f"{interface} {feature}, {axis} x{times:g}"
        if now is None:
            yield f"{name}: failed"
            continue
        if feature == WAIT:
            yield from [f"{name}: {now.cpu:.1%} of a core"] * (now.cpu >= 0.02)
            continue
        if old and interface == "command" and feature in _HALVED and now.cpu > old.cpu / 2:
            yield f"{name}: {now.cpu / old.cpu:.2f} of the release's time"
        single = figures.get(("results", times, interface, feature)) if axis == "front" else None
        if single and single.now and now.cpu > 2 * single.now.cpu:
            yield f"{name}: {now.cpu / single.now.cpu:.1f} times the time of one objective"
        if (small := figures.get((axis, times / 10, interface, feature))) and small.now:
            growth = max(large / usual for large, usual in zip(now, small.now, strict=True))
            if growth > size * math.log(size) / (small.size * math.log(small.size)):
                yield f"{name}: grew {growth:.1f} times, for a size of {size:,} after {small.size:,}"
            if feature == FIRST and size < _LEAST_GROWTH * small.size:
                yield f"{name}: a size of {size:,} after {small.size:,} is too small to show its growth"


def _cells(row: Row) -> str:
    _, now, old = row
    if now is None:
        return f"{'failed':>8}"
    then = (f"{old.cpu:.3f}", f"{now.cpu / old.cpu:.2f}", f"{old.megabytes:.0f}") if old else ("",) * 3
    return f"{now.cpu:8.3f}{then[0]:>8}{then[1]:>7}{now.megabytes:7.0f}{then[2]:>8}"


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
    figures: dict[Key, Row] = {}
    print(f"{'':44}{'size':>7}{'CPU s':>8}{'release':>8}{'ratio':>7}{'MB':>7}{'release':>8}")
    for axis, times in itertools.product(given.axes, given.times):
        for key, row in measure(axis, times, given):
            figures[key] = row
            print(f"{f'{axis} x{times:g}':18}{key[2]:9}{key[3]:17}{row.size:7}{_cells(row)}", flush=True)
    print(*(misses := [f"missed: {each}" for each in missed(figures)]) or ["every target holds"], sep="\n")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
