"""Searches on the cases that govern, and runs the others only for a design that can win.

This is constraint generation, the exchange method of semi-infinite programming (Blankenship and Falk 1976): the search
solves the problem of a *working set* of cases, its solution is run in all cases, and a case that it fails joins
the set. It departs from that method in completing designs along the way, whenever the search slows, so that a study
has a good design whenever it stops. And the initial design is run in one case, from which the others are estimated.

Over fewer cases a design can only look better, so one that does not lead in the working set cannot lead in all. That
needs the same objective: a mean that differs between the cases keeps them all in the set, after the initial design.

A design from before a case joined the set *lags*: it lacks that case, so the search no longer sees it. If it may still
lead, it is given the case once the search has stopped gaining, and at the latest before the study ends.
The last runs of the budget go to the best of the designs that they can complete, whether it lags or not.
"""

from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options, Purpose
from evosift.coordinator.search.algorithms.auto.cases.governing import Governing
from evosift.coordinator.search.algorithms.auto.correction import with_estimates
from evosift.coordinator.search.algorithms.auto.restated import Create, Restated
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.trust_region.metric import Frame


class _Contender(NamedTuple):
    """A design that lacks some cases, with its result in those that it has."""

    design: Observation
    result: Population

    @property
    def missing(self) -> int:
        return int(np.count_nonzero(self.design.counts == 0))


class GoverningCases(Algorithm[Options]):
    """`create` makes the search, anew whenever the working set changes. It sees the problem of only those cases."""

    _search: Restated
    _wanted: Batch | None  # by the search, and put off while a design is completed

    def __init__(self, context: Context, options: Options, settings: Settings, create: Create) -> None:
        super().__init__(context, options)
        self._all_settings, self._settings, self._create = settings, settings.cases, create
        self._all = context.problem.cases
        self._governing, self._read = Governing(context.problem), len(context.runs)
        self._complete: deque[Observation] = deque(maxlen=self._settings.most_complete)  # the latest
        self._working: list[int] = []
        self._needed: set[int] = set()  # cases that stay in the set, since a mean needs them
        self._recent: deque[Observation] = deque(maxlen=int(self._settings.memory * (context.space.dimension + 2)))
        self._after_sampling: set[int] | None = None  # the next working set, while the initial design has its own
        self._sampled: set[bytes] = set()  # the points of the initial design
        self._contenders: dict[bytes, _Contender] = {}
        self._restricted: dict[frozenset[int], Problem] = {}  # by the cases that a contender has
        self._completed: set[bytes] = set()
        self._improved = 0, 0  # the archive's length when its leaders last changed, and the number of runs then
        self._pending: deque[Batch] = deque()
        self._asked: dict[Batch, tuple[Restated, Batch]] = {}
        self._restart(self._all)
        self._review(list(context.observations))
        self._drop_beaten()

    def ask(self) -> Batch | None:
        self._update()
        batch = self._next()
        self._note_least_completion()
        return batch

    def _next(self) -> Batch | None:
        if self._pending and self._spare_runs() > 0:
            return self._pending.popleft()
        wanted = self._wanted = self._wanted or self._onto_lagging(self._search.ask())
        if completion := self._completion(wanted):
            return completion
        if wanted is None:
            return None
        if self._after_sampling is not None:
            if wanted.purpose is not Purpose.FILL:
                cases, self._after_sampling = self._after_sampling, None
                self._change(cases | set(self._working))
                self._drop_beaten()
                return self._next()
            self._sampled.update(point.tobytes() for point in self.context.space.snap(wanted.points))
        if (too_few := self._spare_runs() < 0) and self.context.in_flight:
            return None  # what is left is kept for the designs in flight
        self._wanted = None
        batch = replace(wanted, cases=self._all if too_few else self._working)  # all wait for a higher budget
        self._asked[batch] = self._search, wanted
        return batch

    def tell(self, batch: Batch, results: Population) -> None:
        search, wanted = self._asked.pop(batch, (None, batch))
        self._update()
        if search is self._search:
            self._search.tell(wanted, self.context.observed(batch.points[0]), results)
        self._note_least_completion()

    def _onto_lagging(self, wanted: Batch | None) -> Batch | None:
        """A new search does not see the designs that lag, so it may repeat a step. Their runs then serve again."""
        if not (wanted and self._lagging and len(best := self._search.best)):
            return wanted
        points, lagging = wanted.points, np.array(list(self._lagging.values()))
        frame = Frame.plain(self.context.space, points[0])
        apart, length = (squared_distances(frame(points), frame(each)) for each in (lagging, best.points))
        same = apart.min(axis=1) < self._settings.same_step**2 * length.min(axis=1)
        wanted.points = np.where(same[:, None], lagging[apart.argmin(axis=1)], points)
        return wanted

    def _skipped_in_flight(self) -> list[int]:
        return [len(self._all) - len(batch.cases or self._all) for batch in self._asked]

    def _note_least_completion(self) -> None:
        runs = [*(each.missing for each in self._contenders.values()), *self._skipped_in_flight()]
        self.context.progress.least_completion = min(filter(None, runs), default=0)

    def _spare_runs(self) -> int:
        """What would be left of the budget if every design in flight had to be completed, and one more."""
        progress = self.context.progress
        return progress.budget - progress.spent - sum(self._skipped_in_flight()) - len(self._all)

    def _update(self) -> None:
        changed, self._read = self.context.runs.designs_since(self._read), len(self.context.runs)
        if not changed:
            return
        if (improved_at := self.context.archive.improved_at) != self._improved[0]:
            self._improved = improved_at, len(self.context.runs)
        for design in changed:
            self._show(design)
            self._enter(design)
        self._review(changed)
        self._drop_beaten()

    def _drop_beaten(self) -> None:
        best = self.context.archive.best
        self._contenders = {key: each for key, each in self._contenders.items() if _may_lead(each.result, best)}

    def _show(self, design: Observation) -> None:
        """Let the search see a design, once it has the working cases or has failed.

        One of the initial design needs none: it is shown with estimates, which train the models and never lead.
        """
        if design.key in self._shown:
            return
        if design.failed:
            self._search.show([design])
        elif design.has(self._working):
            self._search.show([design])
            self._recent.append(design)
        elif design.point.tobytes() in self._sampled and not self._in_flight(design):
            self._estimates[design.key] = with_estimates(self.context, design, self._working, self._complete)
            self._search.show([self._estimates[design.key]])
        else:
            self._lagging |= {design.key: design.point} if design.eligible else {}
            return
        self._shown.add(design.key)
        self._lagging.pop(design.key, None)

    def _enter(self, design: Observation) -> None:
        """Make a contender of a design that lacks some cases. Its mean over only some is no bound, so is estimated."""
        problem, run = self.context.problem, frozenset(np.flatnonzero(design.counts).tolist())
        judged = design.eligible and not any(run.isdisjoint(goal.cases) for goal in problem.goals)
        if not judged or design.complete or design.failed or design.key in self._completed:
            self._contenders.pop(design.key, None)
            return
        self._restricted[run] = self._restricted.get(run) or problem.restricted(run)
        result = self._restricted[run].results([design])
        if self._needed and not design.has(self._working) and (estimate := self._estimates.get(design.key)):
            means = [not goal.measure.decided_by_one for goal in problem.goals[: problem.objectives]]
            result.objectives[:, means] = self._search.problem.results([estimate]).objectives[:, means]
        self._contenders[design.key] = _Contender(design, result)

    def _in_flight(self, design: Observation) -> bool:
        asked = (point for batch in self._asked for point in self.context.space.snap(batch.points))
        return any(np.array_equal(point, design.point) for point in (*self.context.in_flight.values(), *asked))

    def _completion(self, wanted: Batch | None) -> Batch | None:
        """The remaining cases of the best design that may lead, if they should come before what the search wants."""
        ranked, progress = sorted(self._contenders.values(), key=_rank), self.context.progress
        if self._spare_runs() < len(self._working):
            fitting = (each.design for each in ranked if each.missing <= progress.budget - progress.spent)
            return next((self._complete_now(each) for each in fitting if not self._in_flight(each)), None)
        first = next((each for each in ranked if each.design.has(self._working)), None)
        if first and self._is_due(first.result, wanted):
            return self._complete_now(first.design)
        lagging = [each.design for each in ranked if not each.design.has(self._working)]
        if lagging and self._must_catch_up(lagging):
            return next((self._rest_of(each, self._working) for each in lagging if not self._in_flight(each)), None)
        return None

    def _complete_now(self, design: Observation) -> Batch:
        self._completed.add(design.key)
        return self._rest_of(design, self._all)

    def _rest_of(self, design: Observation, cases: list[int]) -> Batch:
        del self._contenders[design.key]
        return Batch(design.point[None], origin="other cases", cases=[c for c in cases if not design.counts[c]])

    def _must_catch_up(self, lagging: list[Observation]) -> bool:
        runs = sum(int(np.count_nonzero(design.counts[self._working] == 0)) for design in lagging)
        return self._quiet or self._ending(runs)

    @property
    def _quiet(self) -> bool:
        """Whether the study's best has stood for so long that a design which may beat it must wait no more."""
        return self.context.progress.quiet >= (self._recent.maxlen or 0)

    def _is_due(self, result: Population, wanted: Batch | None) -> bool:
        """A design waits only while the next one may well supersede it, and the study is not ending."""
        context, settings, best = self.context, self._settings, self.context.archive.best
        reaches_target = result.feasible[0] and result.objectives[0, 0] <= context.progress.target
        if wanted is None or not len(best) or reaches_target or self._ending(0):
            return True
        if self._after_sampling is not None and wanted.purpose is Purpose.FILL:
            return False
        if self._quiet or context.problem.objectives > 1:
            return True
        if not result.feasible[0] or not best.feasible[0]:
            return bool(result.feasible[0])
        if wanted.predicted is None:
            return False
        promised = result.objectives[0, 0] - wanted.predicted.objectives[:, 0].min()
        gained = best.objectives[0, 0] - result.objectives[0, 0]
        return wanted.purpose is Purpose.GEOMETRY or bool(promised < settings.least_promise * gained)

    def _ending(self, runs: int) -> bool:
        """Whether the study may end before one more design, so many other runs, and a completion."""
        context = self.context
        stagnant = len(context.runs) + len(context.in_flight) - self._improved[1]
        soon_stagnant = stagnant + runs + 2 * len(self._all) >= context.progress.stagnation
        return soon_stagnant or self._spare_runs() < len(self._working) + runs

    def _review(self, changed: list[Observation]) -> None:
        """Choose the working set, add the cases that a completed design failed, and drop those that do not govern."""
        context, governing, best = self.context, self._governing, self.context.archive.best
        complete, chosen = [design for design in changed if design.complete], bool(self._complete)
        for design in complete:
            self._needed |= governing.in_means(design)
        if chosen or len(best):
            self._complete += [design for design in complete if design not in self._complete]
        if not chosen:
            if self._complete:
                leader = min(complete, key=lambda each: np.abs(each.point - best.points[0]).sum())
                known = context.problem.is_fit or context.stale.agrees
                sampling = len(context.observations) < context.space.dimension + 2 and not known
                first = governing.of_all(leader) | context.stale.last_cases()
                self._after_sampling = first if sampling else None
                self._change(governing.most_severe(leader) if sampling else first)
            return
        completed = [design for design in changed if design.key in self._completed]
        found = governing.of_violated([each for each in completed if each.complete], self._working)
        found |= self._needed if self._after_sampling is None else set()
        for design in (design for design in completed if design.failed):
            found |= set(np.flatnonzero(design.failures).tolist())
        if added := found - set(self._working):
            self._fill_in(added)
            self._change(found)
        elif len(self._recent) == self._recent.maxlen:
            self._change(governing.of_near(self._recent, self._working))

    def _change(self, cases: set[int]) -> None:
        """Take this working set, with at least one of the cases of each goal."""
        cases = cases | (self._needed if self._after_sampling is None else set())
        for group in sorted(dict.fromkeys(goal.cases for goal in self.context.problem.goals), key=len):
            if cases.isdisjoint(group):
                cases.add(next((case for case in group if case in self._working), group[0]))
        if sorted(cases) != self._working:
            self._restart(sorted(cases))

    def _fill_in(self, added: set[int]) -> None:
        """The latest designs lack only the new cases, so they are the cheapest data for the new models."""
        count = int(self._settings.filled_in * (self.context.space.dimension + 1))
        designs = [each for each in self._recent if each.eligible and each.point.tobytes() not in self._sampled]
        designs = [design for design in designs if not design.has(list(added))][-count:] if count else []
        if designs and len(designs) * len(added) < self._spare_runs():
            points = np.array([design.point for design in designs])
            self._pending.append(Batch(points, origin="other cases", cases=sorted(added)))

    def _restart(self, working: list[int]) -> None:
        context, settings = self.context, self._all_settings
        latest = np.array([design.point for design in self._recent][-(context.space.dimension + 2) :])

        def create(restated: Context) -> Algorithm[Any]:
            if len(latest) <= 2 or not restated.archive.leaders:
                return self._create(restated, settings)
            radius = float(np.median(np.linalg.norm(latest - restated.archive.best.points[0], axis=1)))
            return self._create(restated, settings.with_radius(radius, context.space.dimension))

        self._working, self._search = working, Restated(context, context.problem.restricted(working), create)
        self._shown: set[bytes] = set()
        self._estimates: dict[bytes, Observation] = {}  # those of the shown designs that lacked a working case
        self._lagging: dict[bytes, Floats] = {}  # the points of those that are not shown
        self._wanted = None
        for design in context.observations:
            self._show(design)
            self._enter(design)
        self._recent.clear()


def _rank(contender: _Contender) -> tuple[float, float]:
    return contender.result.violation[0], contender.result.objectives[0, 0]


def _may_lead(result: Population, leaders: Population) -> bool:
    """Whether no leader is as good as this one result."""
    if not len(leaders) or result.violation[0] != leaders.violation[0]:
        return not len(leaders) or bool(result.violation[0] < leaders.violation[0])
    return not (leaders.objectives <= result.objectives).all(axis=1).any()
