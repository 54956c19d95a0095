"""A search of its own for each choice of each label, since a run at a poor point says little of its choice."""

from dataclasses import dataclass, field

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto.sampling import Sampler
from evosift.coordinator.search.algorithms.auto.settings import ChoiceSettings
from evosift.coordinator.search.algorithms.auto.single.fresh_start import FreshStart, NewSearch
from evosift.coordinator.search.algorithms.auto.single.local_search import LocalSearch
from evosift.coordinator.search.algorithms.labels import Choice, choices
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.operators.ranking import order
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.trust_region import cheap_constraints, stand_ins

_AT_ONCE = 8  # choices that may have runs in flight


@dataclass
class _Trial:
    """How far a choice's search has come."""

    hops: int = 0
    steps: int = 0  # of its local searches
    in_flight: int = 0  # of the hops, the neighbours and the fresh starts
    paused: bool = False
    mark: Population | None = None  # its best result at its last real gain
    marked_at: int = 0  # and its steps by then
    search: LocalSearch | None = None
    neighbours: list[Floats] | None = None  # of the search's end, that are still to be run
    tried: set[bytes] = field(default_factory=set)  # the integers and choices at which its searches have ended
    fresh: FreshStart | None = None
    ends: list[Population] = field(default_factory=list)  # of its first search, and of each fresh start
    confirmed: bool = False  # whether two of those are its best optimum


class ChoiceSearches:
    """The best design is first run with each other choice. Then they take turns, the most promising first.

    A local search begins at the choice's best result. When it has ended, its integers are moved by one, each in turn.
    If that gains, another search follows.

    A search that seems unable to catch up is only *paused*, since a curved valley looks the same. When there is time,
    it goes on until it converges, or has long gained nothing. Its end may be only a local optimum, so fresh starts
    follow, until two searches have ended at its best optimum.
    """

    def __init__(self, context: Context, settings: ChoiceSettings, sampler: Sampler, new_search: NewSearch) -> None:
        self._context, self._settings, self._new_search = context, settings, new_search
        self._sampler = sampler
        self._open = {choice: _Trial() for choice in choices(context.space)}
        self._asked: dict[Batch, _Trial] = {}

    def waiting(self) -> list[Choice]:
        """The choices whose search has not ended. Those of the best design have the main search."""
        if not self._open:
            return []
        space, best = self._context.space, self._context.archive.best.points
        used, levels = space.used(best[0]), np.floor(best[0] * space.levels)
        return [choice for choice in self._open if not (used[choice.axis] and levels[choice.axis] == choice.level)]

    def ask(self, governing: bool, resume: bool) -> tuple[Batch, LocalSearch | None] | None:
        """The next design of a choice that is `governing`, or of one that is not, and the search that made it.

        The paused searches take part only if they may `resume`.
        """
        waiting = [choice for choice in self.waiting() if self._context.space.governing[choice.axis] == governing]
        waiting = [choice for choice in waiting if resume or not self._open[choice].paused]
        if not waiting:
            return None
        for choice in (choice for choice in waiting if not self._open[choice].hops):
            if batch := self._hop(choice):
                return batch, None
        ranked, busy = self._ranked(), 0
        rows = {choice: np.flatnonzero(choice.among(self._context.space, ranked.points)) for choice in waiting}
        turn = int(self._context.space.used(self._context.archive.best.points).sum()) + 2

        def place(choice: Choice) -> tuple[bool, int, int, Choice]:
            trial = self._open[choice]
            return trial.paused, trial.steps // turn, rows[choice].min(initial=len(ranked)), choice

        for choice in sorted(rows.keys() & self._open.keys(), key=place):
            if found := self._next(choice, ranked[rows[choice][:1]]):
                return found
            if (busy := busy + (choice in self._open)) >= _AT_ONCE:
                break
        return None

    def tell(self, batch: Batch, result: Population) -> None:
        if trial := self._asked.pop(batch, None):
            trial.in_flight -= 1
            if trial.fresh:
                trial.fresh.tell(batch, result)

    def release(self, search: LocalSearch) -> bool:
        """Give up a search that has found the best design. False if it is none of these."""
        for trial in (trial for trial in self._open.values() if trial.search is search):
            trial.search, trial.paused, trial.mark = None, False, None
            return True
        return False

    def _ranked(self) -> Population:
        """The results that may be a search's centre, best first."""
        archive = self._context.archive
        rows = stand_ins.as_failures(self._context, archive.rows)
        rows = rows[archive.eligible & ~rows.failed]
        return rows[order(rows)]

    def _next(self, choice: Choice, best: Population) -> tuple[Batch, LocalSearch | None] | None:
        """None while it waits for results, when it is paused, and when its search has ended."""
        trial = self._open[choice]
        if trial.neighbours:
            return self._propose(trial, trial.neighbours.pop()), None
        if trial.in_flight:
            return None
        if not len(best):
            return (batch, None) if (batch := self._hop(choice)) else None
        if trial.fresh and (batch := self._ask_fresh(trial, trial.fresh, best)):
            return batch, None
        if trial.search is None or (trial.neighbours is not None and self._key(best.points[0]) not in trial.tried):
            trial.search, trial.neighbours, trial.mark = self._new_search(self._context, best), None, None
        if trial.neighbours is None and not self._exhausted(trial, best):
            search, size = trial.search, self._context.space.used(best.points).sum()
            outrun = search.evaluations > size and search.pace.outrun(self._context.archive.best)
            lagging, search.finished = search.finished or outrun, False
            if lagging and not trial.paused:
                trial.paused = True
                return None
            if batch := search.ask():
                trial.steps += 1
                return batch, search
            if not search.finished:
                return None
        if trial.neighbours is None:
            trial.neighbours = self._neighbours(best.points[0], trial)
            return self._next(choice, best)
        space = self._context.space
        may_hide_more = (space.used(best.points) & ~space.discrete).any() and not self._context.noisy
        if may_hide_more and not trial.confirmed and len(trial.ends) <= self._settings.most_restarts:
            trial.ends = trial.ends or [best]
            trial.fresh = FreshStart(self._context, self._sampler, self._new_search, [best, *trial.ends])
            trial.paused, trial.mark = True, None
        else:
            del self._open[choice]
        return None

    def _ask_fresh(self, trial: _Trial, fresh: FreshStart, best: Population) -> Batch | None:
        """None when it has ended."""
        centre = fresh.search.centre if fresh.search else best
        returned = any(map(fresh.has_reached, trial.ends)) and not np.array_equal(centre.points, best.points)
        if not (returned or (fresh.search and self._exhausted(trial, centre))) and (batch := fresh.ask()):
            trial.steps += 1
            return self._send(trial, batch)
        trial.fresh = None
        arrived = fresh.has_reached(best) or not self._gains(best, centre)
        trial.confirmed = arrived and not all(self._gains(best, end) for end in trial.ends)
        trial.ends.append(centre)
        return None

    def _exhausted(self, trial: _Trial, best: Population) -> bool:
        """Whether it has long closed next to nothing of its violation, or of its gap to the best design."""
        if trial.mark is None or self._gains(best, trial.mark):
            trial.mark, trial.marked_at = best, trial.steps
        return trial.steps - trial.marked_at > self._patience(best.points)

    def _gains(self, result: Population, other: Population) -> bool:
        """Whether it closes a real share of the other's violation, or of its gap to the best design."""
        share, leader = self._settings.least_progress, self._context.archive.best
        before, now, aim = (float(each.objectives[0, 0]) / 4 for each in (other, result, leader))
        better = bool(result.feasible[0]) and before - now > share * (now - aim)
        return better or bool(result.violation[0] < (1 - share) * other.violation[0])

    def _patience(self, point: Floats) -> float:
        space = self._context.space
        return self._settings.patience * (int(np.count_nonzero(space.used(point) & ~space.categorical)) + 1)

    def _hop(self, choice: Choice) -> Batch | None:
        """While all its designs fail, it has further ones. It is paused after as many as an initial design has."""
        context, trial = self._context, self._open[choice]
        points = choice.designs(context, context.archive.best.points[0])
        if trial.hops >= min(len(points), self._patience(points[:1])):
            del self._open[choice]
            return None
        trial.hops += 1
        trial.paused = trial.hops > context.space.used(points[:1]).sum() + 1
        return self._propose(trial, points[1 - trial.hops])

    def _neighbours(self, centre: Floats, trial: _Trial) -> list[Floats]:
        context, space = self._context, self._context.space
        axes = space.discrete & ~space.categorical & space.used(centre)
        steps = np.diag(1 / np.maximum(space.levels, 1))[axes]
        trial.tried.add(self._key(centre))
        points = cheap_constraints.allowed(context, space.snap(centre + np.vstack([steps, -steps])))
        return [point for point in points if self._key(point) not in trial.tried]

    def _propose(self, trial: _Trial, point: Floats) -> Batch:
        return self._send(trial, Batch(point[None], origin="hop"))

    def _send(self, trial: _Trial, batch: Batch) -> Batch:
        self._asked[batch] = trial
        trial.in_flight += 1
        return batch

    def _key(self, point: Floats) -> bytes:
        space = self._context.space
        return (space.values(point)[space.discrete] + 0.0).tobytes()
