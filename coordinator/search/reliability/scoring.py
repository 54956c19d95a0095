"""Scoring under uncertainty. A run's own outputs are luck, so only a design has a score, and the model gives it."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from evosift.coordinator.search.problem.demands import YIELD, Demands, Statistic
from evosift.coordinator.search.problem.goals import Goal
from evosift.coordinator.search.problem.limits import Limits
from evosift.coordinator.search.problem.measures import Mean
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.scorer import DesignRuns, Scorer, cheap_values
from evosift.coordinator.search.reliability import distributions, samples
from evosift.coordinator.search.reliability.samples import Samples, by_name
from evosift.coordinator.search.uncertainty.counts import Sample
from evosift.coordinator.search.uncertainty.verdicts import Candidate, Jury, informed_model
from evosift.models.basis import Basis
from evosift.models.evaluation import Evaluation, Score
from evosift.models.reduction import Reduced
from evosift.models.study import Study

_MOST_FURTHER = 20  # outputs that the study does not name, and whose distributions are given
_AT_ONCE = 500


class UncertainScorer(Scorer):
    """A design's score is on its nominal runs. Every further run may change it, so it is worked out only by `settle`.

    A run at drawn inputs has no objectives in its score. It never leads, even if its inputs could be a design.
    """

    def __init__(self, study: Study, basis: Basis | None = None) -> None:
        super().__init__(study, basis)
        assert self.question.scatter is not None
        self._study, self._scatter, self._samples = study, self.question.scatter, Samples(study, self.question)
        self._demands = Demands.of(study, self.question.problem)
        self.groups = self._keeps_whole = True
        self._earliest: dict[bytes, tuple[int, bool]] = {}  # by key: the first run's number, and whether it was drawn
        self._led: set[int] = set()  # the runs that did so at the last verdict
        self._observed: dict[DesignRuns, Observation] = {}
        self._plain: dict[DesignRuns, Score] = {}  # without a verdict
        self._candidates: dict[DesignRuns, Candidate] = {}
        self._jury: Jury | None = None
        self._first: int | None = None  # the best design, or the first of the front
        self._current: list[DesignRuns] = []  # what the jury has seen

    @property
    def leaders(self) -> list[int]:
        return list(self._leading)

    @property
    def best(self) -> None:
        """A fit has no confidence intervals here, so nothing needs it."""

    def score(self, runs: Iterable[Evaluation]) -> dict[int, Score]:
        return self.add(runs) | self.settle()

    def add(self, runs: Iterable[Evaluation]) -> dict[int, Score]:
        changed: dict[int, Score] = {}
        finished = (run for run in runs if run.has_result)
        while chunk := list(itertools.islice(finished, _AT_ONCE)):
            located = [
                pair for pair in zip(chunk, self.question.locate([r.design for r in chunk]), strict=True) if pair[1]
            ]
            designs = []
            for run, location in located:
                assert location is not None
                self._note_draw(run, location.key)
                if usable := self._reduced(run):
                    designs.append(self._file(*usable, location))
            for design in dict.fromkeys(designs):
                if design.location.setting in self.question.final:
                    self._observed[design], self.unsettled = self._observe(design), True
                if numbers := design.numbers:
                    self._plain[design] = Score(numbers[0], stale=design.age > 0)
                    changed |= dict.fromkeys(numbers, self._plain[design])
        return self._with_reductions(changed)

    def settle(self) -> dict[int, Score]:
        if not self.unsettled:
            return {}
        changed = {number: self._plain[design] for design in self._candidates for number in design.numbers}
        self.unsettled, self._leading, self._candidates, self._jury = False, {}, self._new_candidates(), None
        if not self._candidates:
            return self._with_reductions(changed)
        observations = [self._observed[design] for design in self._current]
        candidates = list(self._candidates.values())
        self._jury = Jury(self.question.problem, self._scatter, self._demands, observations, self._noisy, candidates)
        leaders = self._jury.leaders(candidates)
        first = min(leaders, key=lambda each: [] if each.objectives is None else each.objectives.tolist())
        self._first, self._led = first.number, {each.number for each in leaders}
        for design, candidate in self._candidates.items():
            if candidate.objectives is not None:
                score = self._score(design, candidate, described=candidate is first)
                changed |= dict.fromkeys(design.numbers, replace(score, combined=None))
                changed[score.first] = replace(score, leader=candidate in leaders)
                self._leading |= {score.first: score} if candidate in leaders else {}
        return self._with_reductions(changed)

    def describe(self, number: int | None) -> dict[str, Any] | None:
        """All that is known of the best design, or of the one with this nominal run. None for any other run."""
        number = self._first if number is None else number
        for design, candidate in self._candidates.items():
            if number in design.numbers and self._jury:
                if candidate.probabilities is None:
                    self._jury.examine(candidate)
                combined = self._score(design, candidate, described=False).combined or {}
                head = {
                    "number": candidate.number,
                    "feasible": not (candidate.violation or design.age),
                    "stale": design.age > 0,
                }
                return head | combined | {"distributions": self._distributions(candidate, further=True)}
        return None

    def _note_draw(self, run: Evaluation, key: bytes) -> None:
        """A draw is known by its inputs, so it stays one when it is run again."""
        own = run.number, run.draw is not None
        self._earliest[key] = min(self._earliest.get(key, own), own)
        self._led |= {run.number} if run.leader else set()
        if run.draw:
            self._samples.note(run.number, key, run.draw, stale=run.age > 0)

    def _observe(self, design: DesignRuns) -> Observation:
        point = self._scatter.inputs.points(design.location.values)
        return replace(super()._observe(design), point=point, eligible=not design.location.violation)

    def _new_candidates(self) -> dict[DesignRuns, Candidate]:
        """Those of the latest version of the simulator that has any. Its runs become the `_current` ones."""
        nominal = [each for each, seen in self._observed.items() if seen.complete]
        nominal = [each for each in nominal if not self._earliest[each.location.key][1]]
        rows = np.array([each.location.values for each in nominal]).reshape(-1, self._scatter.inputs.dimension)
        values, allowed = self._scatter.as_designs(rows)
        age = min((each.age for each in itertools.compress(nominal, allowed)), default=0)
        self._current = sorted((each for each in self._observed if each.age == age), key=_first_number)
        points = zip(nominal, self._scatter.designs.points(values), allowed, strict=True)
        return {
            each: Candidate(
                each.numbers[0], point, self._observed[each], self._sample_of(each), each.numbers[0] in self._led
            )
            for each, point, ok in points
            if ok and each.age == age
        }

    def _sample_of(self, design: DesignRuns) -> Sample | None:
        def observed(key: bytes) -> Observation | None:
            runs = self._designs.get((key, design.age))
            return self._observed.get(runs) if runs else None

        return self._samples.of(design.location.key, observed)

    def _score(self, design: DesignRuns, candidate: Candidate, described: bool) -> Score:
        assert candidate.objectives is not None
        problem, designs = self.question.problem, self._scatter.designs
        values = self._scatter.as_designs(design.location.values[None])[0]
        objectives, (derived,) = (
            (problem.signs * candidate.objectives).tolist(),
            cheap_values(self._scatter.cheap, designs, values),
        )
        derived = {name: each for name, each in (derived or {}).items() if name not in problem.columns} or None
        combined = self._combined(design, candidate.nominal, objectives, derived or {})
        combined["design"] = self.question.design(designs.design(values[0]))
        nominal = problem.signs * problem.results([candidate.nominal]).objectives[0]
        combined["nominal"] = dict(zip(self._study.objectives, nominal.tolist(), strict=True))
        combined["measures"] = dict(zip(self._study.objectives, map(_named, self._demands.statistics), strict=True))
        if candidate.probabilities is not None:
            asked = {chance.name: chance.probability for chance in self._demands.chances}
            combined |= by_name({name: each._asdict() for name, each in candidate.probabilities.items()})
            combined["required"] = by_name({YIELD: None} | asked)
            combined["modelled"] = bool(self._jury and self._jury.model) or not problem.goals
            combined["contradicted"] = any(each.contradicted for each in self._candidates.values())
        if candidate.sample:
            combined["verification"] = samples.describe(candidate.sample, self._demands, candidate.contradicted)
        if described:
            combined["distributions"] = self._distributions(candidate, further=self._study.only_uncertain)
        return Score(candidate.number, objectives, candidate.violation, False, derived, combined, design.age > 0)

    def _distributions(self, candidate: Candidate, further: bool) -> dict[str, Any]:
        """Of the outputs that the study names, and perhaps of `further` ones too, as the mean of their cases."""
        problem, names, found = self.question.problem, self._scatter.names, {}
        if self._jury and self._jury.model:
            found = distributions.describe(self._jury.model, problem, names, candidate.point)
        if not (outputs := self._further_outputs() if further else []):
            return found
        weights = [case.weight for case in self._study.cases.values()] or [1.0]
        cases = tuple(case for case in problem.cases if weights[case])
        aims = [Goal(name, 1.0, 0.0, Mean.by([weights[case] for case in cases]), cases) for name in outputs]
        other = Problem(outputs, aims, Limits([]), problem.cases)
        observations = [
            other.observe(
                each.location.key, self._observed[each].point, [list(map(other.run, _bare(r))) for r in each.runs]
            )
            for each in self._current
        ]
        model = informed_model(other, self._scatter, Demands((Statistic(),) * len(aims), (), (), {}), observations)
        return found | (distributions.describe(model, other, names, candidate.point) if model else {})

    def _further_outputs(self) -> list[str]:
        """Those that are a number in every run that worked."""
        runs = [run.outputs for each in self._current for own in each.runs for run in own.values() if run]
        names = (name for name in runs[0] if name not in self.question.problem.columns)
        numeric = (name for name in names if all(type(outputs.get(name)) in (int, float) for outputs in runs))
        return list(itertools.islice(numeric, _MOST_FURTHER))


def _bare(runs: dict[int, Reduced | None]) -> Iterator[Reduced | None]:
    return (run and Reduced(run.outputs) for _, run in sorted(runs.items()))


def _first_number(design: DesignRuns) -> int:
    return min(number for runs in design.runs for number in runs)


def _named(statistic: Statistic) -> str:
    return f"quantile {statistic.level:g}" if statistic.kind == "quantile" else statistic.kind
