"""Scoring runs for the record: each design's objectives and violation, and which designs lead."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.estimates import SURE, cautions, deviations_of, typical_deviations, worsened
from evosift.coordinator.search.problem.leaders import Leaders
from evosift.coordinator.search.problem.limits import CheapConstraints
from evosift.coordinator.search.problem.observations import Observation, mean_outputs
from evosift.coordinator.search.problem.question import Location, Question
from evosift.coordinator.search.problem.space import Space
from evosift.models.basis import Basis
from evosift.models.evaluation import Evaluation, Score
from evosift.models.outcome import Outputs
from evosift.models.reduction import Reduced
from evosift.models.study import Study
from evosift.models.terms import MISFIT

_AT_ONCE = 500


@dataclass(eq=False)
class DesignRuns:
    """The runs that one result rests on. `age` is 0 if they are of the current simulator."""

    location: Location
    age: int
    inputs: dict[str, Any]
    runs: list[dict[int, Reduced | None]]  # by case and number; None is a failed run
    score: Score | None = None
    means: Floats | None = None  # only under noise: its row of `Population.outputs`
    repeats: int = 1

    @property
    def numbers(self) -> list[int]:
        """Of the runs that worked."""
        return sorted({number for runs in self.runs for number, run in runs.items() if run})


class Scorer:
    """Derives scores from runs, and from nothing else. The order in which they are added does not matter.

    Where a result may rest on several runs, which are its cases and its repeats under noise, the scorer `groups` them.
    It must then be given them all, the failed ones too. Otherwise the leaders are enough.

    Under noise, designs compete with their means made worse by what chance may have given them: see `caution`.

    A run at a coarse fidelity has no objectives in its score, so it never leads.

    Stale results lead only while there is no current one, and then those of the latest version do.
    """

    def __init__(self, study: Study, basis: Basis | None = None) -> None:
        self._basis = basis or Basis()
        self.question = Question(study, self._basis.retired)
        self.groups = study.noisy or len(study.cases) > 1
        self._noisy = self._keeps_whole = study.noisy  # the second is whether failures and lists count
        self.unsettled = False
        self._deviations: Floats | None = None  # the noise of the simulator, in its latest version that has repeats
        self._repeated: dict[DesignRuns, Floats] = {}  # each one's deviations
        self._cases, self._unmeasured = list(study.cases), study.unmeasured_cases
        self._designs: dict[tuple[bytes, int], DesignRuns] = {}
        self._leading: dict[int, Score] = {}
        self._reductions: dict[int, Outputs] = {}  # by number
        self._last_leader = np.empty(0)
        self._leaders = Leaders(len(study.objectives))
        self._leaders_age = math.inf

    @property
    def leaders(self) -> list[int]:
        """The best design, or the front; each by the number of its first run."""
        return self._leaders.numbers

    @property
    def best(self) -> tuple[int, Floats] | None:
        """With one objective, the best design's number and its `Space.values`."""
        return (self.leaders[-1], self._last_leader) if self.leaders else None

    @property
    def leading_runs(self) -> list[int]:
        """Every run that the leaders rest on."""
        if not self.groups:
            return self.leaders
        return [run for first, score in self._leading.items() for run in (score.combined or {"runs": [first]})["runs"]]

    def score(self, runs: Iterable[Evaluation]) -> dict[int, Score]:
        """Add finished runs. Gives every score that is new or has changed, by the number of its run."""
        changed: dict[int, Score] = {}
        usable = filter(None, map(self._reduced, runs))
        waiting: dict[DesignRuns, None] = {}
        afresh = False
        while chunk := list(itertools.islice(usable, _AT_ONCE)):
            located = zip(chunk, self.question.locate([run.design for run, _ in chunk]), strict=True)
            designs = list(dict.fromkeys(self._file(*run, location) for run, location in located if location))
            # A leader's result may have got worse, so that any other may now lead.
            if any(design.score and design.score.first in self._leading for design in designs):
                afresh = True
                self._clear_leaders(changed)
            self._judge(designs, changed)
            waiting |= dict.fromkeys(designs)
            if not self.groups and len(waiting) > len(self._leading):  # few sorts, and few designs in memory
                self._challenge(waiting, changed)
                waiting = {}
        if self._noisy and self._measure_noise():
            afresh = True
            self._clear_leaders(changed)
        self._challenge(self._designs.values() if afresh else waiting, changed)
        return self._with_reductions(changed) if self._reductions else changed

    def add(self, runs: Iterable[Evaluation]) -> dict[int, Score]:
        """As `score`, but a scorer whose verdicts take long leaves them `unsettled`, until it is told to `settle`."""
        return self.score(runs)

    def settle(self) -> dict[int, Score]:
        return {}

    def _reduced(self, run: Evaluation) -> tuple[Evaluation, Reduced | None] | None:
        """The run, and its outputs with numbers in place of its curves and lists. None if it does not count."""
        if run.excluded or run.outputs is None:
            return (run, None) if self._keeps_whole and run.state == "failed" and not run.excluded else None
        if (reduced := self.question.reducer.usable(run.outputs, run.design)) is None:
            return None
        if reduced.outputs is run.outputs:
            return run, reduced
        self._reductions[run.number] = reduced.outputs
        return run, replace(reduced, comparisons={}) if self._keeps_whole else Reduced(reduced.outputs)

    def _with_reductions(self, changed: dict[int, Score]) -> dict[int, Score]:
        for number in changed.keys() & self._reductions.keys():
            score, reduced = changed[number], self._reductions[number]
            derived = (score.derived or {}) | {n: reduced[n] for n in self.question.reducer.derived if n in reduced}
            changed[number] = replace(score, derived=derived or None, reduced=reduced)
        if not self.groups:  # only a leader's score can change again
            self._reductions = {
                number: self._reductions[number] for number in self._leading.keys() & self._reductions.keys()
            }
        return changed

    def _file(self, run: Evaluation, reduced: Reduced | None, location: Location) -> DesignRuns:
        age = run.age
        final = self.question.final
        if location.setting not in final:
            return DesignRuns(location, age, run.design, [{run.number: reduced} for _ in final])
        design = self._designs.get((location.key, age))
        if design is None:
            design = DesignRuns(location, age, run.design, [{} for _ in final])
            if self.groups:
                self._designs[location.key, age] = design
        design.runs[location.setting - final.start][run.number] = reduced
        return design

    def _measure_noise(self) -> bool:
        """Whether its estimate has changed."""
        age, former = min((design.age for design in self._repeated), default=0), self._deviations
        known = [(deviations, design.repeats) for design, deviations in self._repeated.items() if design.age == age]
        self._deviations = typical_deviations(*zip(*known, strict=True)) if known else None
        return not np.array_equal(former, self._deviations)  # type: ignore[arg-type]

    def _clear_leaders(self, changed: dict[int, Score]) -> None:
        changed.update(self._leading)
        self._leading, self._leaders, self._leaders_age = {}, Leaders(self.question.problem.objectives), math.inf

    def _challenge(self, designs: Iterable[DesignRuns], changed: dict[int, Score]) -> None:
        """A design outside the bounds or the cheap constraints never leads."""
        scored = [
            (design, score)
            for design in designs
            if (score := design.score) and score.violation is not None and not design.location.violation
        ]
        if not scored or (age := min(design.age for design, _ in scored)) > self._leaders_age:
            return
        if age < self._leaders_age:
            self._clear_leaders(changed)
            self._leaders_age = age
        problem, scored = self.question.problem, [(design, score) for design, score in scored if design.age == age]
        if self._deviations is None:
            objectives = problem.signs * np.array([score.objectives for _, score in scored])
            violations = np.array([score.violation for _, score in scored])
        else:
            by_repeats = {count: cautions(problem, count) for count in {design.repeats for design, _ in scored}}
            margins = np.array([by_repeats[design.repeats] for design, _ in scored]) * self._deviations
            objectives, excess = worsened(problem, np.array([design.means for design, _ in scored]), margins)
            violations = problem.limits.total(excess)
        joined, beaten = self._leaders.challenge_all([score.first for _, score in scored], objectives, violations)
        changed.update((number, self._leading.pop(number)) for number in beaten)
        for design, score in (scored[row] for row in joined):
            self._leading[score.first], self._last_leader = score, design.location.values
            changed[score.first] = replace(score, leader=True)

    def _judge(self, designs: list[DesignRuns], changed: dict[int, Score]) -> None:
        if not (designs := [design for design in designs if design.numbers]):
            return
        question, problem = self.question, self.question.problem
        values = np.array([design.location.values for design in designs])
        observations: list[Observation] = []
        if self.groups or question.settings[0].labels:
            results = problem.results(observations := list(map(self._observe, designs)))
        else:
            outputs = [run.outputs for design in designs for run in design.runs[0].values() if run]
            results = problem.judge(values, problem.stacked(outputs)[:, None])
        judged = results.failed.tolist(), (problem.signs * results.objectives).tolist(), results.violation.tolist()
        rows = zip(designs, cheap_values(question.cheap, question.space, values), *judged, strict=True)
        for row, (design, derived, failed, objectives, violation) in enumerate(rows):
            numbers, stale = design.numbers, design.age > 0
            self._repeated.pop(design, None)
            score = Score(numbers[0], derived=derived, stale=stale)
            if scored := not failed and design.location.setting in question.final:
                score = Score(
                    numbers[0], objectives, violation + design.location.violation, False, derived, None, stale
                )
            changed.update(dict.fromkeys(numbers, score))
            if scored and observations:
                combined = self._combined(design, observations[row], objectives, derived or {})
                if self._noisy:
                    combined |= self._estimate(design, observations[row], results[row].outputs[0])
                score = changed[numbers[0]] = replace(score, combined=combined)
            design.score = score

    def _observe(self, design: DesignRuns) -> Observation:
        problem = self.question.problem
        runs = [[problem.run(own[number]) for number in sorted(own)] for own in design.runs]
        return problem.observe(design.location.key, design.location.values, runs)

    def _estimate(self, design: DesignRuns, observation: Observation, means: Floats) -> dict[str, Any]:
        """Its `repeats` and `failures`; and from two repeats on, its standard `errors`, and the limits `in_doubt`."""
        problem, design.means, design.repeats = self.question.problem, means, observation.repeats
        found = {"repeats": design.repeats, "failures": int(observation.failures.sum()), "errors": {}, "in_doubt": []}
        if design.repeats < 2 or not problem.goals:
            return found
        if (deviations := deviations_of(problem, observation)) is not None:
            self._repeated[design] = deviations
        errors = problem.errors(observation)
        at_worst, at_best = (worsened(problem, means[None], way * SURE * errors)[1][0] > 0 for way in (1, -1))
        uncertain = itertools.compress(problem.goals[problem.objectives :], at_worst & ~at_best)
        named = {goal.name: error for goal, error in reversed(list(zip(problem.goals, errors.tolist(), strict=True)))}
        return found | {
            "errors": {name: named[name] for name in problem.names},
            "in_doubt": list(dict.fromkeys(goal.name for goal in uncertain)),
        }

    def _combined(
        self, design: DesignRuns, observation: Observation, objectives: list[float], derived: Outputs
    ) -> dict[str, Any]:
        """Each objective as it is scored, each limited output in its tightest case, and what all cases agree on.

        With cases, also each one's run and its outputs without lists, and the case that governs each output.
        """
        problem = self.question.problem
        done = [{number: run.outputs for number in sorted(own) if (run := own[number])} for own in design.runs]
        cases = [mean_outputs(list(runs.values())) for runs in done]
        for case in np.flatnonzero(observation.counts > 1):  # the measure of the mean, and not the mean of the measure
            for name in next(iter(done[case].values())).keys() & problem.over_elements.keys():
                cases[case][name] = float(observation.responses[case, problem.columns[name]])
        outputs = {name: value for name, value in cases[0].items() if all(case.get(name) == value for case in cases)}
        governing = problem.governing(observation)
        outputs |= {name: cases[case].get(name) for name, case in governing.items()}
        outputs |= {goal.name: value for goal, value in zip(problem.goals, objectives, strict=False)} | derived
        combined = {"design": self.question.design(design.inputs), "outputs": outputs, "runs": design.numbers}
        if not self._cases:
            return combined
        shown: dict[str, Any] = {
            name: {"number": min(runs), "outputs": {k: v for k, v in case.items() if not isinstance(v, list | dict)}}
            for name, runs, case in zip(self._cases, done, cases, strict=True)
        }
        for name in self._unmeasured:
            del shown[name]["outputs"][MISFIT]
        return combined | {"cases": shown, "governing": {name: self._cases[case] for name, case in governing.items()}}


def cheap_values(cheap: CheapConstraints, space: Space, values: Floats) -> list[Outputs | None]:
    """For each row of `space.values`."""
    if not cheap or not (found := cheap.values(space.columns(values))):
        return [None] * len(values)
    table = np.column_stack([np.broadcast_to(np.asarray(column, float), len(values)) for column in found.values()])
    return [{n: v if math.isfinite(v) else None for n, v in zip(found, row, strict=True)} for row in table.tolist()]
