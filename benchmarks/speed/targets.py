"""The targets, and the verdict on each."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from benchmarks.speed.features import FIRST, WAIT
from benchmarks.speed.measuring import Cost

HALVED = ("status", "report", "importance")
_LEAST_GROWTH = 4  # of a study at ten times the size; with less, a quadratic cost would hardly stand out
_CLOSE = 0.9  # of a target: one measurement does not decide a figure above this
Key = tuple[str, float, str, str]  # the axis, its multiple, the interface and the feature


class Row(NamedTuple):
    """`size` is that of what grows along the axis. A feature that failed has no cost `now`.

    A study may be run `beside_release`. An answer that was `refused` took other work than one that was given.
    """

    size: int
    now: Cost | None
    release: Cost | None = None
    beside_release: bool = False
    refused: bool = False


Figures = dict[Key, Row]
Verdict = Literal["holds", "undecided", "missed"]


class Check(NamedTuple):
    """A `figure` may be at `most` so large. It is of the first of the `rows`, and the `wording` has a place for it."""

    target: str
    rows: tuple[Key, ...]
    figure: float
    most: float
    wording: str


def checks(figures: Figures) -> Iterator[Check]:
    for key, (size, now, old, _, refused) in figures.items():
        axis, times, interface, feature = key
        if now is None:
            continue
        if feature == WAIT:
            yield Check("waiting", (key,), 100 * now.cpu, 2, "{} per cent of a core")
            continue
        if old and _is_halved(key):
            yield Check("release", (key,), now.cpu / old.cpu, 0.5, "{} of the release's time")
        if (
            axis == "front"
            and (single := figures.get(other := ("results", *key[1:])))
            and single.now
            and single.refused == refused
        ):
            yield Check("front", (key, other), now.cpu / single.now.cpu, 2, "{} times the time of one objective")
        if (
            (small := figures.get(other := (axis, times / 10, interface, feature)))
            and small.now
            and small.refused == refused
        ):
            growth = max(large / usual for large, usual in zip(now, small.now, strict=True))
            most = size * math.log(size) / (small.size * math.log(small.size))
            wording = f"grew {{}} times, for a size of {size:,} after {small.size:,}"
            yield Check("growth", (key, other), growth, most, wording)


def tally(figures: Figures) -> str:
    """A part of the benchmark may lack the rows that a target compares."""
    counts = Counter(check.target for check in checks(figures))
    return ", ".join(f"{target} {counts[target]}" for target in ("release", "front", "growth", "waiting"))


def in_doubt(figures: Figures) -> list[Check]:
    return [check for check in checks(figures) if check.figure > _CLOSE * check.most]


def verdicts(figures: Figures, rounds: Sequence[Figures] = ()) -> Iterator[tuple[Verdict, str]]:
    """Each with its figure. Where there are further `rounds`, those alone decide.

    The first measurement would bias them, since it chose the rows. An excess within two standard errors is undecided.
    """
    failed = (key for each in (figures, *rounds) for key, row in each.items() if row.now is None)
    yield from (("missed", f"{_name(key)}: failed") for key in dict.fromkeys(failed))
    for key, (size, _, old, beside_release, _) in figures.items():
        if beside_release and _is_halved(key) and not old:
            yield "missed", f"{_name(key)}: not compared, since the release failed"
        small = figures.get((key[0], key[1] / 10, *key[2:]))
        if key[3] == FIRST and small and size < _LEAST_GROWTH * small.size:
            yield "missed", f"{_name(key)}: a size of {size:,} after {small.size:,} is too small to show its growth"
    later = [check for each in rounds for check in checks(each)]
    for check in in_doubt(figures):
        logs = [math.log(each.figure) for each in later if (each.target, each.rows) == (check.target, check.rows)]
        if len(logs) < 2:
            least, figure, shown = check.figure, check.figure, f"{check.figure:.2f}"
        else:
            mean, error = statistics.fmean(logs), statistics.stdev(logs) / math.sqrt(len(logs))
            least, figure = math.exp(mean - 2 * error), math.exp(mean)
            shown = f"{figure:.2f} ± {figure * error:.2f}"
        verdict: Verdict = "missed" if least > check.most else "undecided" if figure > check.most else "holds"
        yield verdict, f"{_name(check.rows[0])}: {check.wording.format(shown)} (target {check.most:.3g})"


def _is_halved(key: Key) -> bool:
    return key[2] == "command" and key[3] in HALVED


def _name(key: Key) -> str:
    axis, times, interface, feature = key
    return f"{interface} {feature}, {axis} x{times:g}"
