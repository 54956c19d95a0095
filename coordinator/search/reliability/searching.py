"""What the ask-and-tell loop does differently under uncertainty: its algorithm, its start, and its endings."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from evosift.coordinator.search import registry
from evosift.coordinator.search.algorithm import Algorithm, Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.loop.course import Course
from evosift.coordinator.search.loop.endings import Endings
from evosift.coordinator.search.loop.stalls import Stalls
from evosift.coordinator.search.problem.demands import Demands
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.reliability.measured import OnMeasures, Sampling, over_designs, spread_normals
from evosift.coordinator.search.reliability.samples import Samples
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.search.uncertainty.search import UncertainSearch
from evosift.coordinator.search.uncertainty.settings import FIRST_DRAWS
from evosift.coordinator.search.uncertainty.verdicts import Candidate, Jury
from evosift.models.study import Study
from evosift.models.terms import SAMPLERS
from evosift.models.variable import Design


class UnderUncertainty(Course):
    """The algorithms search on the model's measures, and every design's first run is its nominal one."""

    breaks_stalls = False
    endings: "_Verdicts"

    def __init__(self, study: Study, question: Question, context: Context) -> None:
        assert question.scatter
        self._question, scatter = question, question.scatter
        self._scatter, self._demands, designs = scatter, Demands.of(study, context.problem), scatter.designs
        self._start = np.clip(designs.encode(designs.rounded(study.starts[0])), 0, 1) if study.starts else None
        super().__init__(study, context, forget=False)
        if scatter.cheap and not self.first_batch():
            stalls = Stalls(over_designs(context, scatter, context.problem))
            if stalls.escape(lambda _: True) is None and stalls.exhausted:
                self.endings.gave_up = StopReason.NOTHING_ALLOWED

    def first_batch(self) -> Draws | None:
        """The nominal run of the start, or of the only design, whose draws give the unnamed outputs a model too."""
        scatter, start = self._scatter, self._start
        if not scatter.designs.dimension:
            count = FIRST_DRAWS * (len(scatter.names) + 1) * (self._study.algorithm.name == "auto")
            normals = spread_normals(self._context.rng.spawn(1)[0], len(scatter.names))[:count]
            normals = np.vstack([np.full(len(scatter.names), np.nan), normals])
            return Draws.of(scatter, np.empty((len(normals), 0)), normals, "start")
        if start is None or scatter.cheap.violation(start[None])[0]:
            return None
        return Draws.of(scatter, start[None], origin="start")

    def algorithm(self, context: Context) -> Algorithm[Any]:
        kind, options = registry.choose(self._study)
        name, scatter = self._study.algorithm.name, self._scatter
        if name == "auto" and context.problem.goals:
            self.endings.search = UncertainSearch(context, scatter, self._demands, self.endings.jury, self._start)
            return self.endings.search
        if not scatter.designs.dimension:
            return Sampling(context, scatter, latin=name == "lhs")
        return OnMeasures(context, scatter, self._demands, self._start, kind, options, samples=name in SAMPLERS)

    def notices(self, begun: bool) -> dict[str, str]:
        found = {}
        if not self._scatter.designs.dimension:
            key = self._context.space.keys(self._scatter.nominal_values(np.empty((1, 0))))[0]
            if (nominal := self._context.runs.design(key)) and nominal.failed:
                way = "Mend the simulator for those inputs, or move an input's mean a little"
                found["nominal"] = f"the run at the nominal inputs failed, and no figures are given without it. {way}"
        return found

    def note_nominal(self, values: Floats) -> None:
        self.endings.note_nominal(values)

    def note_draw(self, number: int, inputs: Design, draw: dict[str, Any]) -> None:
        for run in filter(None, self._question.locate([inputs])):
            self.endings.note_draw(number, run.key, draw)

    def _new_endings(self, forget: bool) -> "_Verdicts":
        return _Verdicts(self._context, self._scatter, self._demands, Samples(self._study, self._question))


class _Verdicts(Endings):
    """A target and stagnation are judged by the verdict on each design that is run nominally, and never by a draw.

    If a verification shows that a design does not hold, the `search` goes on, even after it had ended.
    """

    def __init__(self, context: Context, scatter: Scatter, demands: Demands, samples: Samples) -> None:
        super().__init__(context, math.inf, optimises=False)
        self._scatter, self._demands, self._samples = scatter, demands, samples
        self.search: UncertainSearch | None = None
        self._verifying: set[int] = set()  # the numbers of the draws that were noted since the last verdict on them
        self._jury: tuple[int, Jury] | None = None  # with the count of the runs that it knows
        self._unjudged: dict[bytes, Floats] = {}  # the points of designs, by the keys of their nominal runs
        self._best: list[Candidate] = []
        self._judged = 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_jury": None}

    def jury(self) -> Jury:
        context = self._context
        if self._jury is None or self._jury[0] != len(context.runs):
            observations = list(context.observations)
            jury = Jury(context.problem, self._scatter, self._demands, observations, context.noisy, self._sampled())
            self._jury = len(context.runs), jury
        return self._jury[1]

    def note_draw(self, number: int, key: bytes, draw: dict[str, Any]) -> None:
        self._samples.note(number, key, draw)
        self._verifying.add(number)

    def note_nominal(self, values: Floats) -> None:
        """The search has made a design's nominal run, at these `Scatter.inputs.values`."""
        designs, (nominal,) = self._scatter.as_designs(values[None])
        if nominal:
            self._unjudged[self._context.space.keys(values[None])[0]] = self._scatter.designs.points(designs[0])

    def note_result(self, cost: float) -> None:
        self._stagnant_cost += cost

    def reason(self, needed: int) -> StopReason | None:
        return None if self._verifying else super().reason(needed)

    def awaits_verification(self, needed: int) -> bool:
        if self._verifying and self._verifying.isdisjoint(self._context.in_flight):
            self._verifying.clear()
            self._best = [each for each in self._best if self.jury().supports(each.point, each.nominal)]
            if self.gave_up is StopReason.CONVERGED and self.search and self.search.reopen():
                self.gave_up = None
        return bool(self._verifying and super().reason(needed))

    def goal_reached(self) -> StopReason | None:
        progress = self._context.progress
        if self._unjudged and (progress.target > -math.inf or progress.stagnation < math.inf):
            self._judge()
        for best in self._best[:1]:
            if not best.violation and best.objectives is not None and best.objectives[:1].sum() <= progress.target:
                return StopReason.TARGET
        return StopReason.STAGNATION if self._best and self._stagnant_cost >= progress.stagnation else None

    def _judge(self) -> None:
        context, candidates = self._context, [Candidate(each.number, each.point, each.nominal) for each in self._best]
        earlier = self._judged
        for key, point in self._unjudged.items():
            if (nominal := context.runs.design(key)) and nominal.complete:
                self._judged += 1
                candidates.append(Candidate(self._judged, point, nominal))
        self._unjudged = {}
        if self._judged > earlier:
            self._best = self.jury().leaders(candidates)
            self._stagnant_cost *= all(each.number <= earlier for each in self._best)

    def _sampled(self) -> list[Candidate]:
        found, runs, scatter = [], self._context.runs, self._scatter
        for key in self._samples.records:
            if (nominal := runs.design(key)) and nominal.complete and (sample := self._samples.of(key, runs.design)):
                found.append(Candidate(0, scatter.nearest(nominal.point), nominal, replace(sample, of_best=False)))
        return found
