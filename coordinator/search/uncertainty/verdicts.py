"""The one verdict on designs under uncertainty. A design is feasible only if each interval lies above what is asked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.demands import Demands
from evosift.coordinator.search.problem.leaders import Leaders
from evosift.coordinator.search.problem.limits import LARGEST
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.uncertainty.counts import Probability, Sample
from evosift.coordinator.search.uncertainty.model import UncertainModel, fit
from evosift.coordinator.search.uncertainty.settings import AT_A_TIME, CONFIDENCE

_LEAST_VIOLATION = 1e-12
_LEAST_FAILURES = 1e-6


@dataclass(eq=False)
class Candidate:
    """A design that has been run at its nominal inputs, first as this `number`. The rest is the verdict on it.

    `objectives` are to be minimised. `probabilities` are by `Demands.groups`, and are worked out only for a design that
    leads or has a `sample`. Those that are `contradicted` lie elsewhere by the model than by the sample.
    One that has `led` before is always judged again.
    """

    number: int
    point: Floats
    nominal: Observation
    sample: Sample | None = None
    led: bool = False
    objectives: Floats | None = None
    violation: float = np.inf
    probabilities: dict[str, Probability] | None = None
    contradicted: set[str] = field(default_factory=set)


def informed_model(
    problem: Problem, scatter: Scatter, demands: Demands, observations: Sequence[Observation]
) -> UncertainModel | None:
    """None until the runs show the effect of each input that scatters, as those from before a revision do not."""
    model = fit(problem, scatter, demands, observations)
    return model if model and model.informed else None


class Jury:
    """Judges by one model of all the `observations`, and by the samples of those `candidates` that have one.

    While the runs are too few for a model, only a sample makes a design feasible. That is also so once a sample has
    shown that the model promises too much. The model is then asked for as many times fewer failures as it fell short
    by, so that the search moves inwards, to a design that is worth verifying.
    """

    def __init__(
        self,
        problem: Problem,
        scatter: Scatter,
        demands: Demands,
        observations: Sequence[Observation],
        noisy: bool,
        candidates: Iterable[Candidate] = (),
    ) -> None:
        self._problem, self._demands, self._noisy, self._observations = problem, demands, noisy, observations
        self._sampled = {each.nominal.key: each for each in candidates if each.sample}
        self._others: dict[bytes, Candidate] = {}  # that `supports` was asked about
        self.fitted = fit(problem, scatter, demands, observations) if problem.goals else None
        self._margins: dict[Candidate, Floats] = {}  # of each chance, at or below 0 where the model supports it
        self._nominal: dict[Candidate, float] = {}  # the violation of what must hold at the nominal inputs
        self._modelled: dict[Candidate, dict[str, Probability]] = {}

    @cached_property
    def model(self) -> UncertainModel | None:
        """The `fitted` one, once it is `informed`, with what is asked of it."""
        if self.fitted is None or not self.fitted.informed:
            return None
        asked = {each.name: each.probability for each in self._demands.chances}
        for name, allowed in ((name, 1 - each) for name, each in asked.items() if self._trust(name) < 1):
            asked[name] = 1 - max(allowed * self._trust(name), min(allowed, _LEAST_FAILURES))
        return self.fitted.asked_for(asked)

    def leaders(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Give these their verdicts, or the likely ones if they are many. Gives the best one, or the front."""
        judged = self._shortlist(candidates)
        for candidate in (each for each in judged if each.sample):
            self.examine(candidate)
        while unexamined := [each for each in self._leading(judged) if each.probabilities is None]:
            for candidate in unexamined:
                self.examine(candidate)
        return self._leading(judged)

    def examine(self, candidate: Candidate) -> None:
        """Work out its probabilities. They have the last word on whether it is feasible."""
        if candidate not in self._margins:
            self._measure([candidate])
        found = self._intervals(candidate, list(self._demands.groups))
        lows = {name: each.low for name, each in found.items()}
        candidate.violation = self._violation(candidate, lows)
        unproved = [name for name in found if not candidate.sample and self._trust(name) < 1]
        candidate.probabilities = found | {name: found[name]._replace(low=0.0) for name in unproved}

    def supports(self, point: Floats, nominal: Observation | None) -> bool:
        """Whether nothing speaks against a design. Without its `nominal` run, it is taken to hold at those inputs."""
        if nominal is None or not (nominal.failed or nominal.complete):
            return self.shortfall(point, CONFIDENCE) <= 0
        candidate = self._sampled.get(nominal.key) or self._others.setdefault(nominal.key, Candidate(0, point, nominal))
        if nominal.failed or self._nominal_violations([candidate])[0]:
            return False
        asked = self._asked(candidate)
        return all(each.low >= asked[name] for name, each in self._intervals(candidate, list(asked)).items())

    def shortfall(self, point: Floats, lean: float) -> float:
        """By how many standard deviations a new design's worst interval misses what is asked."""
        if self.model is None:
            return np.inf
        chances = self.model.demands.chances
        lows = self.model.probabilities(point, [chance.goals for chance in chances], lean)[:, 1]
        return float((ndtri([chance.probability for chance in chances]) - ndtri(lows)).max(initial=-1))

    def _asked(self, candidate: Candidate) -> dict[str, float]:
        demands = self.model.demands if self.model and not candidate.sample else self._demands
        return {each.name: each.probability for each in demands.chances}

    def _trust(self, name: str) -> float:
        """The model's most failures over those that were counted, where a sample proves more. Otherwise 1."""
        shares = [1.0]
        for candidate in self._sampled.values():
            assert candidate.sample
            counted = candidate.sample.probability(self._demands.groups[name])
            if counted.high < (promised := self._by_model(candidate, [name])[name].low):
                shares.append((1 - promised) / (1 - counted.value))
        return min(shares)

    def _intervals(self, candidate: Candidate, names: Sequence[str]) -> dict[str, Probability]:
        found, sample = self._by_model(candidate, names), candidate.sample
        return {n: self._with_sample(candidate, sample, n, each) for n, each in found.items()} if sample else found

    def _with_sample(self, candidate: Candidate, sample: Sample, name: str, modelled: Probability) -> Probability:
        """The model has learnt from the sample, so what it had promised before is tested too."""
        counted = sample.probability(self._demands.groups[name])
        contradicts = counted.excludes(modelled) or counted.excludes(sample.promised.get(name, modelled))
        candidate.contradicted |= {name} if contradicts else set()
        refutes = any(each.name == name and counted.high < each.probability for each in self._demands.chances)
        if contradicts or refutes or self._trust(name) < 1 or self.model is None:
            return counted
        if counted.low > modelled.low:
            return counted._replace(value=min(max(modelled.value, counted.low), counted.high))
        return modelled

    def _shortlist(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Measure the latest, and some from all ranks by their nominal runs; and then those that rank near the best."""
        results = self._problem.results([each.nominal for each in candidates])
        ranked = [candidates[row] for row in np.lexsort((results.objectives[:, :1].sum(axis=1), results.violation))]
        latest = sorted(candidates, key=lambda each: each.number)[-AT_A_TIME:]
        chosen = [*(each for each in candidates if each.sample or each.led), *latest]
        self._measure(judged := list(dict.fromkeys(chosen + ranked[:: len(ranked) // AT_A_TIME + 1])))
        first = max(0, ranked.index(self._leading(judged)[0]) - AT_A_TIME // 2)
        if near := [each for each in ranked[first : first + AT_A_TIME] if each not in self._margins]:
            self._measure(near)
        return judged + near

    def _by_model(self, candidate: Candidate, names: Sequence[str]) -> dict[str, Probability]:
        known = self._modelled.setdefault(candidate, {})
        if groups := {name: self._demands.groups[name] for name in names if name not in known}:
            if self.fitted is None or not self.fitted.informed:
                broke = Sample.of(self._problem, [candidate.nominal]).broken
                rows = [[1.0 - broke(goals), 0.0 if goals else 1.0, 1.0] for goals in groups.values()]
            else:
                rows = self.fitted.probabilities(candidate.point, list(groups.values())).tolist()
            known |= {name: Probability(*row) for name, row in zip(groups, rows, strict=True)}
        return {name: known[name] for name in names}

    def _measure(self, candidates: Sequence[Candidate]) -> None:
        if self.model is None:
            objectives = self._unmodelled(self._problem.results([each.nominal for each in candidates]).objectives)
            margins = np.ones((len(candidates), len(self._demands.chances)))
        else:
            objectives, margins = self.model.measures(np.array([each.point for each in candidates]))
        self._nominal |= zip(candidates, self._nominal_violations(candidates).tolist(), strict=True)
        for row, candidate in enumerate(candidates):
            self._margins[candidate] = np.nan_to_num(np.fmin(margins[row], LARGEST))
            candidate.objectives = np.clip(np.nan_to_num(objectives[row], nan=LARGEST), -LARGEST, LARGEST)
            candidate.violation = self._violation(candidate, {})

    def _nominal_violations(self, candidates: Sequence[Candidate]) -> Floats:
        """Of what must hold at the nominal inputs. Under noise, the model knows that better than one run does."""
        problem, points = self._problem, np.array([each.point for each in candidates])
        if self.model and self._noisy:
            results = problem.predicted(points, self.model.nominal(points))
        else:
            results = problem.results([each.nominal for each in candidates])
        excess = problem.limits.excess(results.inequalities, results.equalities)
        columns = [place - problem.objectives for place in self._demands.nominal]
        unknown = _LEAST_VIOLATION * (self.model is None and bool(problem.goals))
        return np.asarray(np.fmin(excess[:, columns], LARGEST).sum(axis=1) + unknown)

    def _unmodelled(self, nominal: Floats) -> Floats:
        """The nominal value stands in for a mean or a quantile, and the deviation among all runs for a deviation."""
        runs = self._problem.results([each for each in self._observations if each.complete]).objectives
        sizes = np.abs(runs).max(axis=0, initial=1e-300)
        of_spread = np.array([each.kind == "deviation" for each in self._demands.statistics], dtype=bool)
        return np.where(of_spread, self._problem.signs * (runs / sizes).std(axis=0) * sizes, nominal)

    def _violation(self, candidate: Candidate, lows: dict[str, float]) -> float:
        """A chance is judged by the low end of its interval if that is known, and otherwise by its margin."""
        violation = self._nominal[candidate]
        for (name, asked), margin in zip(
            self._asked(candidate).items(), self._margins[candidate].tolist(), strict=True
        ):
            if name not in lows:
                violation += max(margin, 0.0)
            elif (short := asked - lows[name]) > 0:
                violation += margin if margin > 0 else short
            violation += _LEAST_VIOLATION * (not candidate.sample and self._trust(name) < 1)
        return violation

    def _leading(self, judged: Sequence[Candidate]) -> list[Candidate]:
        """A design that was verified as the best, and still holds, gives way only to one run or sampled since."""
        if not self._problem.objectives:
            return [min(judged, key=lambda each: (each.violation, each.number))]
        upheld = [each.sample.last for each in judged if each.sample and each.sample.of_best and not each.violation]
        if upheld and self._problem.objectives == 1:
            judged = [each for each in judged if each.sample or each.number > max(upheld)]
        leaders, numbers = Leaders(self._problem.objectives), [each.number for each in judged]
        objectives, violations = np.array([each.objectives for each in judged]), [each.violation for each in judged]
        return [judged[row] for row in leaders.challenge_all(numbers, objectives, np.array(violations))[0]]
