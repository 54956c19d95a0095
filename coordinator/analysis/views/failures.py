"""Failures by cause, and what the designs of one cause have in common."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from evosift.coordinator.analysis.history import History, Kind, affordable, early_first, evenly
from evosift.coordinator.analysis.views.detail import setting_of
from evosift.models.designs import flat
from evosift.models.evaluation import Evaluation
from evosift.models.study import Study

_CAUSES = 12
_LATEST = 6
_LOG_LINES = 8
_LEAST_DONE = 10
_RARE = 0.3  # a trait that more of the successful designs have explains little
_CHANCE = 0.01


def describe(history: History) -> dict[str, Any]:
    runs = history.results[history.results["kind"] != Kind.EXCLUDED]
    failed, worked = runs[runs["cause"] > 0], runs[(runs["cause"] == 0) & (runs["kind"] != Kind.STALE)]
    codes, counts = np.unique(failed["cause"], return_counts=True)
    commonest = codes[np.argsort(-counts, kind="stable")][:_CAUSES]
    sample = early_first(worked["number"], affordable(history.study, 300))
    done = list(history.evaluations(sample)) if len(failed) else []
    return {
        "total": len(failed),
        "stale": (failed["kind"] == Kind.STALE).sum(),
        "causes": len(codes),
        "groups": [_group(history, failed[failed["cause"] == code], done) for code in commonest],
    }


def _group(history: History, runs: Any, done: list[Evaluation]) -> dict[str, Any]:
    """A stale failure says nothing of the designs that work today, so it has no part in a trait."""
    numbers, stale = runs["number"], runs["kind"] == Kind.STALE
    failed = list(history.evaluations(evenly(numbers, affordable(history.study, 100))))
    latest = failed[-1]
    return {
        "cause": history.labels[runs["cause"][0]],
        "count": len(numbers),
        "stale": stale.sum(),
        "settings": list(dict.fromkeys(filter(None, map(setting_of, failed)))),
        "latest": numbers[::-1][:_LATEST],
        "reason": latest.reason,
        "log": "\n".join((latest.log or "").rstrip().splitlines()[-_LOG_LINES:]),
        "trait": common_trait(history.study, [item for item in failed if not item.age], done),
    }


def common_trait(study: Study, failed: list[Evaluation], done: list[Evaluation]) -> dict[str, Any] | None:
    """The bound, choice or host that all of `failed` share and the fewest of `done` do, unless it may be chance."""
    # Only runs of the same cases and levels can show what sets the failed designs apart.
    settings = [item.settings for item in failed]
    done = [item for item in done if item.settings in settings]
    traits = list(_traits(study, failed, done)) if len(done) >= _LEAST_DONE else []
    if not traits:
        return None
    name, relation, value, shared = min(traits, key=lambda trait: trait[3])
    # The chance that, of designs drawn alike, all the failed ones would fall among so few.
    places = np.arange(1, len(failed) + 1)
    chance = np.prod((shared + places) / (len(done) + places))
    if shared > _RARE * len(done) or chance * (2 * len(study.scalars) + 1) > _CHANCE:
        return None
    counts = {"checked": len(failed), "shared": shared, "done": len(done)}
    return {"name": name, "relation": relation, "value": value} | counts


def _traits(study: Study, failed: list[Evaluation], done: list[Evaluation]) -> Iterator[tuple[Any, str, Any, int]]:
    """Each thing that is true of all the failed, with how many of the done it is true of. A host has no name."""
    hosts = {_host(item) for item in failed}
    if len(hosts) == 1 and None not in hosts and all(map(_host, done)):
        yield None, "=", _host(failed[0]), sum(_host(item) in hosts for item in done)
    failing, working = ([flat(item.design) for item in items] for items in (failed, done))
    for name, variable in study.scalars.items():
        bad: list[Any] = [design.get(name) for design in failing]
        good: list[Any] = [design.get(name) for design in working]
        if len(set(bad)) == 1:
            yield name, "=", bad[0], good.count(bad[0])
        if variable.min is not None and all(isinstance(value, int | float) for value in bad + good):
            low, high = min(bad), max(bad)
            yield name, "≥", low, sum(value >= low for value in good)
            yield name, "≤", high, sum(value <= high for value in good)


def _host(item: Evaluation) -> str | None:
    return item.attempts[-1].get("host") if item.attempts else None
