"""Every feature through the command line, HTTP and Python, at a usual size and ten times that, beside a release.

It gives CPU time and peak memory, which depend little on other work. A row that is near its target or past it is
measured again in several rounds. A target that those miss makes it exit with 1.
"""

import argparse
import contextlib
import itertools
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.bench import Bench, copy_of
from benchmarks.speed.features import ALONE, FEATURES, FIRST, ONCE, WAIT, leads_to
from benchmarks.speed.measuring import Cost
from benchmarks.speed.studies import AXES, shape
from benchmarks.speed.targets import HALVED, Figures, Key, Row, in_doubt, tally, verdicts

_REPEATABLE = {*HALVED, "help", "list"}
_COMPARED = ("results", "front")  # with each other, where a millisecond counts
Task = tuple[str, str]  # an interface and a feature


def is_timed(axis: str, times: float, feature: str, given: argparse.Namespace) -> bool:
    if feature in ONCE:
        return (axis, times) == ("results", given.times[0])
    if feature == "minimize":  # it takes only the number of variables from the study
        return axis == "variables"
    if only := AXES[axis].features:
        return feature in only
    return feature != "verify" and (feature != WAIT or shape(axis, times).tabular)


def tasks_of(axis: str, times: float, given: argparse.Namespace) -> list[Task]:
    return [
        (interface, feature)
        for interface in reversed(FEATURES)  # since some commands change the study
        for feature in FEATURES[interface]
        if interface in given.interfaces and feature in given.features and is_timed(axis, times, feature, given)
    ]


def measure(
    axis: str, times: float, wanted: list[Task], alone: bool, given: argparse.Namespace
) -> Iterator[tuple[Key, Row]]:
    """The two versions take turns. What is repeated counts with its least time."""
    sized = shape(axis, times)
    sources = [None, copy_of(given.against)] if sized.in_release and not alone else [None]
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
                refused = task[1] == "limits" and task[0] in now.refused
                release = min(earlier[task], default=None)
                yield (axis, times, *task), Row(size, least, release, len(sources) > 1, refused)


def _in_rounds(wanted: list[Task], repeats: int, compared: bool) -> Iterator[tuple[list[Task], int]]:
    """A server keeps what it has computed, so its requests are repeated together, each time with a new server."""
    requests = [task for task in wanted if task[0] == "http" and task[1] != WAIT]
    for task in dict.fromkeys([("command", FIRST), *wanted]):
        if task not in requests:
            yield [task], repeats if task[0] == "command" and task[1] in _REPEATABLE else 1
        elif task == requests[0]:
            yield requests, repeats if compared else 1


def measure_again(figures: Figures, given: argparse.Namespace) -> Figures:
    """One round of the rows in doubt, on new studies. Rows that are compared are now close in time."""
    doubts, found = in_doubt(figures), Figures()
    keys = {key for check in doubts for key in check.rows}
    beside_release = {check.rows[0][:2] for check in doubts if check.target == "release"}
    for study in sorted({key[:2] for key in keys}, key=lambda study: study[::-1]):
        own = [key[2:] for key in keys if key[:2] == study]
        wanted = [task for task in tasks_of(*study, given) if any(leads_to(task, each) for each in own)]
        found |= measure(*study, wanted, study not in beside_release, given)
    return found


def _cells(row: Row) -> str:
    now, old = row.now, row.release
    if now is None:
        return f"{'failed':>8}"
    then = (f"{old.cpu:.4f}", f"{now.cpu / old.cpu:.2f}", f"{old.megabytes:.0f}") if old else ("",) * 3
    return f"{now.cpu:8.4f}{then[0]:>8}{then[1]:>7}{now.megabytes:7.0f}{then[2]:>8}" + "  refused" * row.refused


def main(arguments: list[str] | None = None) -> int:
    features = list(dict.fromkeys(itertools.chain(*FEATURES.values())))
    shown = argparse.ArgumentDefaultsHelpFormatter
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__, formatter_class=shown)
    for name, choices, meaning in (
        ("axes", list(AXES), "the kinds of study, each named for what grows"),
        ("interfaces", list(FEATURES), "the ways to call evosift"),
        ("features", features, f"what is timed; `{FIRST}` always is, since it makes the study"),
    ):
        parser.add_argument(f"--{name}", nargs="+", choices=choices, default=choices, metavar="NAME", help=meaning)
    parser.add_argument("--times", nargs="+", type=float, default=[1, 10], help="multiples of the usual size")
    parser.add_argument("--against", default="352c0cf", metavar="COMMIT", help="the release to compare with")
    parser.add_argument("--alone", action="store_true", help="leave the release out")
    parser.add_argument("--repeats", type=int, default=3, help="of the rows that a target compares")
    parser.add_argument("--rounds", type=int, default=6, help="of the rows that are near a target or past it")
    parser.add_argument("--limit", type=float, default=300, help="seconds for one feature")
    given = parser.parse_args(arguments)
    figures: Figures = {}
    names = f"{'study':18}{'through':9}{'feature':17}"
    print(f"{names}{'size':>7}{'CPU s':>8}{'old s':>8}{'ratio':>7}{'MB':>7}{'old MB':>8}")
    for axis, times in itertools.product(given.axes, given.times):
        for key, row in measure(axis, times, tasks_of(axis, times, given), given.alone, given):
            figures[key] = row
            print(f"{f'{axis} x{times:g}':18}{key[2]:9}{key[3]:17}{row.size:7}{_cells(row)}", flush=True)
    print(*(f"at first: {text}\n" for _, text in verdicts(figures)), sep="", end="", flush=True)
    found = list(verdicts(figures, [measure_again(figures, given) for _ in range(given.rounds)]))
    print(*(f"{word}: {text}" for word, text in found), f"checks by target: {tally(figures)}", sep="\n")
    words = {word for word, _ in found}
    if words <= {"holds"}:
        print("every target that was checked holds")
    return "missed" in words


if __name__ == "__main__":
    sys.exit(main())
