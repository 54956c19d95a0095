"""Which runs are the sample of which design, and what a summary says of one."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

from evosift.coordinator.search.problem.demands import YIELD, Demands
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.uncertainty.counts import Probability, Sample
from evosift.coordinator.search.uncertainty.settings import TAIL
from evosift.models import claims
from evosift.models.study import Study
from evosift.models.uncertainty import limits_digest, scatter_digest


@dataclass
class _Record:
    """What the `draw` of each run of one design's sample says."""

    draws: dict[str, tuple[bytes, int, int]] = field(default_factory=dict)  # by id: key, times drawn, and run's number
    of_best: bool = False
    promises: dict[int, dict[str, Any]] = field(default_factory=dict)  # by the number of the run


class Samples:
    """Designs are known by the keys of their nominal runs. Draws of another scatter than today's do not count."""

    def __init__(self, study: Study, question: Question) -> None:
        self._question, self._scatter, self._limits = question, scatter_digest(study), limits_digest(study)
        self.records: dict[bytes, _Record] = {}

    def note(self, number: int, key: bytes, draw: dict[str, Any], stale: bool = False) -> None:
        """The run with this number and key has this `Evaluation.draw`."""
        if draw.get("scatter") != self._scatter:
            return
        for nominal in filter(None, self._question.locate([draw["design"]])):
            record = self.records.setdefault(nominal.key, _Record())
            record.draws[draw.get("id", key.hex())] = key, draw.get("times", 1), number
            record.of_best |= draw.get("best", False)
            if not stale and draw.get("limits") == self._limits:
                record.promises[number] = draw["promised"]

    def of(self, design: bytes, observed: Callable[[bytes], Observation | None]) -> Sample | None:
        """Of the draws that have ended, if there are any. `observed` finds a draw by its key."""
        record = self.records.get(design, _Record())
        draws = [(observed(key), number) for key, times, number in record.draws.values() for _ in range(times)]
        if not (ended := [(each, number) for each, number in draws if each and (each.complete or each.failed)]):
            return None
        promised = record.promises.get(min(record.promises, default=0), {})
        known = {name: Probability(**each) for name, each in promised.items()}
        sample = Sample.of(self._question.problem, [each for each, _ in ended])
        return replace(sample, last=max(number for _, number in ended), of_best=record.of_best, promised=known)


def runs_to_prove(probability: float) -> int:
    """If none of them breaks a limit."""
    return math.ceil(math.log(TAIL) / math.log(probability))


def by_name(figures: dict[str, Any]) -> dict[str, Any]:
    """Figures for each of `Demands.groups`, as a summary has them."""
    return {"probabilities": {name: each for name, each in figures.items() if name != YIELD}, "yield": figures[YIELD]}


def describe(sample: Sample, demands: Demands, contradicted: Collection[str]) -> dict[str, Any]:
    """`contradicted` names the groups of which the model says something else."""
    asked, figures = {chance.name: chance.probability for chance in demands.chances}, {}
    for name, goals in demands.groups.items():
        found, wanted = sample.probability(goals), asked.get(name)
        shown = wanted and claims.claim(found.low, found.high, wanted)
        figures[name] = found._asdict() | {"broken": sample.broken(goals), "claim": shown}
        figures[name]["contradicts_model"] = name in contradicted
    needed = max(map(runs_to_prove, asked.values()), default=None)
    return {"runs": len(sample.failed), "failed": int(sample.failed.sum()), "runs_to_prove": needed, **by_name(figures)}
