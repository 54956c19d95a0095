"""How a study got on: its results thinned for plotting, the best so far, the front, and each origin's share."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from evosift.coordinator.analysis.history import History, Kind, evenly
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.pareto import compromise, hypervolume, non_dominated, reference_point
from evosift.models.evaluation import AFTER_EDIT

_POINTS = 900  # of each kind
_STEPS = 300
_FRONT = 600
_ORIGINS = 32
_IDLE_SECONDS = 60
_LEAST_RECENT = 10
_RUN_AGAIN = ("recheck", AFTER_EDIT)  # origins
_LABELS = {kind.value: kind.label for kind in Kind}


def describe(history: History, revisions: Sequence[dict[str, Any]] = ()) -> dict[str, Any]:
    """Of designs. A line has the `count` of runs, the `seconds`, the design's `number` and the `value` at each step."""
    designs, runs, clock = history.designs, history.results, _running_seconds(history)
    results, counts, seconds = designs.results, _counts(history), clock[designs.places]
    total = int(history.counts.max(initial=0))

    def line(places: Ints, values: Floats) -> dict[str, Any]:
        kept = evenly(np.arange(len(places)), _STEPS)
        at = places[kept]
        return {
            "count": counts[at],
            "seconds": seconds[at],
            "number": results["number"][at],
            "value": values[kept],
        }

    def best_line(objective: int, among: Mask) -> dict[str, Any]:
        places = _improvements(designs.costs[:, objective], among)
        return line(places, results["values"][places, objective])

    def revision(number: int, after: int) -> dict[str, Any]:
        before = (runs["number"] > 0) & (runs["number"] <= after)
        return {"number": number, "count": before.sum(), "seconds": clock[before].max(initial=0)}

    usable = results["number"][np.isfinite(results["violation"]) & (results["kind"] <= Kind.STALE)].tolist()
    others = np.setdiff1d(results["number"][designs.done], results["number"][designs.ranking[:1]]).tolist()
    # What the scorer passed over was nearer only by luck, or breaks a cheap constraint.
    least = results["violation"][designs.ranking[:1]].sum()
    trusted = np.isin(results["kind"], (Kind.FEASIBLE, Kind.INFEASIBLE)) & (results["violation"] >= least)
    closer = _improvements(results["violation"], trusted)
    volumes, front = _hypervolumes(history, total), designs.front
    several = len(designs.signs) > 1 and len(front)
    return {
        "total": total,
        "seconds": clock.max(initial=0),
        "kinds": {kind.label: (results["kind"] == kind).sum() for kind in Kind if kind <= Kind.FAILED},
        "points": _points(history, _sample(history), seconds),
        "best": [best_line(objective, designs.feasible) for objective in range(len(designs.signs))],
        "violation": line(closer, results["violation"][closer]),
        "hypervolume": volumes and line(*volumes),
        "front": _points(history, evenly(designs.front, _FRONT), seconds),
        "compromise": results["number"][front[compromise(designs.costs[front])]] if several else None,
        "first": min(others or usable, default=None),
        "last": max(usable, default=None),
        "revisions": [revision(each["number"], each["after"]) for each in revisions],
        "trend": _trend(history, total, volumes, closer),
        "origins": [
            {
                "name": name,
                "colour": colour,
                "count": own.sum(),
                "failed": (own & (results["kind"] == Kind.FAILED)).sum(),
                "leaders": own[designs.front].sum(),
            }
            | {"best": best_line(0, own & designs.feasible)}
            for name, colour, own in _origins(history)
        ],
        "predictions": _predictions(history),
        "spared": history.table["spared"].sum(),
    }


def _counts(history: History) -> Ints:
    """For each design's result, how many runs the study had paid for by then."""
    return history.counts[history.designs.places]


def _sample(history: History) -> Ints:
    """Each kind is thinned on its own, so that a rare failure is not lost among the rest."""
    limit = 2 * _POINTS // max(2, len(history.designs.signs))
    kinds = history.designs.results["kind"]
    return np.sort(np.concatenate([evenly(np.flatnonzero(kinds == kind), limit) for kind in Kind]))


def _points(history: History, places: Ints, seconds: Floats) -> dict[str, Any]:
    chosen = history.designs.results[places]
    return {
        "number": chosen["number"],
        "kind": [_LABELS[kind] for kind in chosen["kind"].tolist()],
        "count": _counts(history)[places],
        "seconds": seconds[places],
        "values": chosen["values"].T,
        "violation": None if history.designs.feasible.any() else chosen["violation"],
    }


def _improvements(costs: Floats, among: Mask) -> Ints:
    """Where a cost is below all before it."""
    places = np.flatnonzero(among)
    least = np.minimum.accumulate(costs[places])
    return places[least < np.r_[np.inf, least[:-1]]]


def _running_seconds(history: History) -> Floats:
    """When each result came, leaving out the long gaps in which nothing ran, such as a pause."""
    finished, seconds = history.results["finished"], np.zeros(len(history.results))
    started = np.fmin(history.results["started"], finished)
    order = np.argsort(started)[: np.isfinite(started).sum()]
    if len(order):
        gaps = np.r_[0, started[order][1:] - np.maximum.accumulate(finished[order])[:-1]]
        seconds[order] = finished[order] - started[order[0]] - np.cumsum(np.where(gaps > _IDLE_SECONDS, gaps, 0))
    return seconds.round(3)


def _hypervolumes(history: History, total: int) -> tuple[Ints, Floats] | None:
    """The front's volume at some of the results, always up to the reference point of the present front."""
    objectives = history.study.objectives
    if len(objectives) < 2 or not len(front := history.designs.costs[history.designs.front]):
        return None
    if not np.isfinite(corner := reference_point(front)).all():
        return None
    counts = np.r_[
        np.linspace(0, total, 81 if len(objectives) <= 3 else 6).round(), total - _recent(total), _last_rerun(history)
    ]
    places = np.unique(np.searchsorted(_counts(history), counts, side="right") - 1)
    places = places[places >= history.designs.feasible.argmax()]
    feasible = np.flatnonzero(history.designs.feasible)
    volumes = growing_hypervolumes(history.designs.costs[feasible], feasible.searchsorted(places, "right"), corner)
    return (places, volumes) if np.isfinite(volumes).all() else None


def growing_hypervolumes(costs: Floats, counts: Ints, corner: Floats) -> Floats:
    """Of the first so many rows, for each of the rising `counts`."""
    volumes, kept = [], costs[:0]
    if len(corner) == 2:  # one sorting serves every count, and sorting is nearly all the work
        order = costs[:, 0].argsort()
        widths = np.diff(np.minimum(costs[order, 0], corner[0]), append=corner[0])
        heights = np.maximum(corner[1] - costs[order, 1], 0)
        return np.array([(widths * np.maximum.accumulate(heights * (order < count))).sum() for count in counts])
    for first, last in itertools.pairwise([0, *counts]):
        kept = np.vstack([kept, costs[first:last]])
        kept = kept[non_dominated(kept)]
        volumes.append(hypervolume(kept, corner))
    return np.array(volumes)


def _recent(total: int) -> int:
    """How many of the latest results count as recent."""
    return min(total, max(_LEAST_RECENT, total // 5))


def _last_rerun(history: History) -> int:
    """Its count. A design that is run again after an edit only gets back what the study had."""
    origins = [code for code, label in enumerate(history.labels) if label in _RUN_AGAIN]
    return int(_counts(history)[np.isin(history.designs.results["origin"], origins)].max(initial=0))


def _trend(history: History, total: int, volumes: tuple[Ints, Floats] | None, closer: Ints) -> dict[str, Any]:
    """What the recent results gained. Whether more runs are likely to help is for the summary's `outlook` to say."""
    if not history.designs.feasible.any() or not len(history.designs.signs):
        measure, places, costs = "violation", closer, history.designs.results["violation"][closer]
    elif volumes is not None:
        measure, places, costs = "hypervolume", volumes[0], -volumes[1]
    else:
        places = _improvements(history.designs.costs[:, 0], history.designs.feasible)
        measure, costs = "objective", history.designs.costs[places, 0]
    trend = {"measure": measure, "window": _recent(total), "since": None, "gain": None, "share": None}
    trend["only_first"] = len(places) == 1 and measure != "hypervolume"  # the first result is no gain on anything
    if not len(places):
        return trend
    counts = _counts(history)[places]
    latest = _counts(history)[history.designs.front].max(initial=0) if measure == "hypervolume" else counts[-1]
    again = _last_rerun(history)
    start = max(total - _recent(total), again)
    trend |= {"window": total - start, "only_reruns": bool(again and latest <= again)}
    before = costs[-1 if trend["only_reruns"] else max(int(np.searchsorted(counts, start, side="right")) - 1, 0)]
    gain = before - costs[-1]
    return trend | {"since": total - latest, "gain": gain, "share": gain / abs(before) if before else None}


def _origins(history: History) -> list[tuple[str, int, Mask]]:
    """The demes, or the parts of an algorithm, with "deme 2" before "deme 10".

    Each has a colour: its place in the order in which they first proposed a design, which no later origin changes.
    """
    if not len(history.designs.signs):
        return []
    codes, firsts = np.unique(history.table["origin"], return_index=True)
    colours = [code for code in codes[np.argsort(firsts)] if code]
    origins = history.designs.results["origin"]
    named = [(name, code) for code in np.unique(origins) if (name := history.labels[code])]
    named.sort(key=lambda item: re.sub(r"\d+", lambda digits: digits[0].zfill(9), item[0]))
    return [(name, colours.index(code), origins == code) for name, code in named[:_ORIGINS]]


def _predictions(history: History) -> list[dict[str, Any]]:
    """For each objective, what a surrogate expected of a design before it was evaluated, against what came."""
    described = []
    for objective, name in enumerate(history.study.objectives):
        found = history.designs.results[
            history.designs.done & np.isfinite(history.designs.results["predicted"][:, objective])
        ]
        if len(found):
            shown = evenly(found, _POINTS // max(2, len(history.designs.signs)))
            pairs = {"exact": shown["values"][:, objective], "predicted": shown["predicted"][:, objective]}
            error = np.median(np.abs(found["values"][:, objective] - found["predicted"][:, objective]))
            described.append({"name": name, "total": len(found), "number": shown["number"], "error": error} | pairs)
    return described
