"""The one verdict on designs under uncertainty. A design is feasible only if each interval lies above what is asked."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.demands import Demands
from evosift.coordinator.search.problem.leaders import Leaders
from evosift.coordinator.search.problem.limits import LARGEST
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.reliability.samples import Probability, Sample
from evosift.coordinator.search.uncertainty.model import UncertainModel, fit

_AT_A_TIME = 40  # designs, since each takes the model some milliseconds
_LEAST_VIOLATION = 1e-12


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
    contradicted: list[str] = field(default_factory=list)


def informed_model(
    problem: Problem, scatter: Scatter, demands: Demands, observations: Sequence[Observation]
) -> UncertainModel | None:
    """None until the runs show the effect of each input that scatters, as those from before a revision do not."""
    model = fit(problem, scatter, demands, observations)
    return model if model and model.informed else None


class Jury:
    """Judges by one model of all the `observations`. While they are too few for one, nothing is feasible."""

    def __init__(
        self, problem: Problem, scatter: Scatter, demands: Demands, observations: Sequence[Observation], noisy: bool
    ) -> None:
        self._problem, self._demands, self._noisy, self._observations = problem, demands, noisy, observations
        self.model = informed_model(problem, scatter, demands, observations) if problem.goals else None
        self._margins: dict[Candidate, Floats] = {}  # of each chance, at or below 0 where the model supports it
        self._nominal: dict[Candidate, float] = {}  # the violation of what must hold at the nominal inputs
        self._modelled: dict[Candidate, dict[str, Probability]] = {}
        self.too_hopeful: set[str] = set()  # the groups for which a sample shows that the model promises too much

    def leaders(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Give these their verdicts, or the likely ones if they are many. Gives the best one, or the front."""
        judged = self._shortlist(candidates)
        for candidate, sample in (sampled := [(each, each.sample) for each in judged if each.sample]):
            figures = ((name, sample.probability(goals)) for name, goals in self._demands.groups.items())
            self.too_hopeful |= {
                name for name, counted in figures if counted.high < self._by_model(candidate)[name].low
            }
        for candidate in judged if self.too_hopeful else ():
            candidate.violation = self._violation(candidate, dict.fromkeys(self.too_hopeful, 0.0))
        for candidate, _ in sampled:
            self.examine(candidate)
        while unexamined := [each for each in self._leading(judged) if each.probabilities is None]:
            for candidate in unexamined:
                self.examine(candidate)
        return self._leading(judged)

    def examine(self, candidate: Candidate) -> None:
        """Work out its probabilities. They have the last word on whether it is feasible."""
        if candidate not in self._margins:
            self._measure([candidate])
        found = dict(self._by_model(candidate))
        for name, modelled in found.items():
            if candidate.sample:
                found[name] = self._with_sample(candidate, candidate.sample, name, modelled)
            elif name in self.too_hopeful:
                found[name] = modelled._replace(low=0.0)
        candidate.probabilities = found
        candidate.violation = self._violation(candidate, {name: each.low for name, each in found.items()})

    def _with_sample(self, candidate: Candidate, sample: Sample, name: str, modelled: Probability) -> Probability:
        """The model has learnt from the sample, so what it had promised before is tested too."""
        counted = sample.probability(self._demands.groups[name])
        if contradicts := counted.excludes(modelled) or counted.excludes(sample.promised.get(name, modelled)):
            candidate.contradicted.append(name)
        refutes = any(each.name == name and counted.high < each.probability for each in self._demands.chances)
        if contradicts or refutes or name in self.too_hopeful or self.model is None:
            return counted
        if counted.low > modelled.low:
            return counted._replace(value=min(max(modelled.value, counted.low), counted.high))
        return modelled

    def _shortlist(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Measure the latest, and some from all ranks by their nominal runs; and then those that rank near the best."""
        results = self._problem.results([each.nominal for each in candidates])
        ranked = [candidates[row] for row in np.lexsort((results.objectives[:, :1].sum(axis=1), results.violation))]
        latest = sorted(candidates, key=lambda each: each.number)[-_AT_A_TIME:]
        chosen = [*(each for each in candidates if each.sample or each.led), *latest]
        self._measure(judged := list(dict.fromkeys(chosen + ranked[:: len(ranked) // _AT_A_TIME + 1])))
        first = max(0, ranked.index(self._leading(judged)[0]) - _AT_A_TIME // 2)
        if near := [each for each in ranked[first : first + _AT_A_TIME] if each not in self._margins]:
            self._measure(near)
        return judged + near

    def _by_model(self, candidate: Candidate) -> dict[str, Probability]:
        if candidate not in self._modelled:
            groups = self._demands.groups
            if self.model is None:
                broke = Sample.of(self._problem, [candidate.nominal]).broken
                rows = [[1.0 - broke(goals), 0.0 if goals else 1.0, 1.0] for goals in groups.values()]
            else:
                rows = self.model.probabilities(candidate.point, list(groups.values())).tolist()
            self._modelled[candidate] = {name: Probability(*row) for name, row in zip(groups, rows, strict=True)}
        return self._modelled[candidate]

    def _measure(self, candidates: Sequence[Candidate]) -> None:
        problem, points = self._problem, np.array([each.point for each in candidates])
        results = problem.results([each.nominal for each in candidates])
        if self.model is None:
            objectives, margins = (
                self._unmodelled(results.objectives),
                np.ones((len(points), len(self._demands.chances))),
            )
        else:
            objectives, margins = self.model.measures(points)
            results = problem.predicted(points, self.model.nominal(points)) if self._noisy else results
        excess = problem.limits.excess(results.inequalities, results.equalities)
        columns = [place - problem.objectives for place in self._demands.nominal]
        for row, candidate in enumerate(candidates):
            unknown = _LEAST_VIOLATION * (self.model is None and bool(problem.goals))
            self._nominal[candidate] = float(np.fmin(excess[row, columns], LARGEST).sum()) + unknown
            self._margins[candidate] = np.nan_to_num(np.fmin(margins[row], LARGEST))
            candidate.objectives = np.clip(np.nan_to_num(objectives[row], nan=LARGEST), -LARGEST, LARGEST)
            candidate.violation = self._violation(candidate, {})

    def _unmodelled(self, nominal: Floats) -> Floats:
        """The nominal value stands in for a mean or a quantile, and the deviation among all runs for a deviation."""
        runs = self._problem.results([each for each in self._observations if each.complete]).objectives
        of_spread = np.array([each.kind == "deviation" for each in self._demands.statistics], dtype=bool)
        return np.where(of_spread, self._problem.signs * runs.std(axis=0), nominal)

    def _violation(self, candidate: Candidate, lows: dict[str, float]) -> float:
        """A chance is judged by the low end of its interval if that is known, and otherwise by its margin."""
        violation = self._nominal[candidate]
        for chance, margin in zip(self._demands.chances, self._margins[candidate].tolist(), strict=True):
            if chance.name not in lows:
                violation += max(margin, 0.0)
            elif (short := chance.probability - lows[chance.name]) > 0:
                violation += margin if margin > 0 else short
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
