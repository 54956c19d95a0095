"""Rebuilding a study's search: from its last snapshot, if it has one, and by taking the steps after that again."""

import heapq
import math
from collections.abc import Generator, Iterator
from typing import Any

from evosift.coordinator.search.loop.stale_runs import StaleRuns
from evosift.coordinator.store.owned_study import OwnedStudy, PastRun
from evosift.coordinator.studies.driving.resuming.recorded import AlgorithmError, RecordedSearch, duration
from evosift.coordinator.studies.driving.resuming.turns import Turns
from evosift.coordinator.studies.driving.state import StudyState
from evosift.models.outcome import Outputs, values_in
from evosift.models.terms import SAMPLERS
from evosift.models.variable import Design

# A replay that takes no more than these seconds, or this share of the search's time, is always made.
SHORT_SECONDS, _SHORT_SHARE = 0.25, 0.15
# A longer one may keep the study waiting for as long as one of its runs takes, but within these bounds.
PATIENCE_SECONDS = 5.0, 300.0
_AT_ONCE = 2_000
_USUAL_VALUES = 500  # among a run's outputs; of runs with longer curves, fewer are loaded at once
_DIVERGED = "replaying them led to other designs (another release of evosift, or other numerical libraries?)"
_TOO_LONG = "replaying them would have taken too long"

Step = tuple[int, str, Any]  # its number; "ask", "tell" or "change"; and its run or budget


class _GiveUp(Exception):
    """Carries the reason."""


class Replay:
    """The state must have no uncommitted step. Results may come in meanwhile, and be committed."""

    def __init__(self, store: OwnedStudy, state: StudyState, turns: Turns) -> None:
        self._store, self._state, self._turns = store, state, turns
        self._changes = store.changes()

    def run(self) -> Generator[bool, None, RecordedSearch]:
        """Pauses after each step, and says whether it can go on at once. Closing it abandons the replay."""
        progress, reason = self._state.progress, None
        if progress.searched == progress.epoch:  # else the question has changed, and no step answers it
            try:
                return (yield from self._resume())
            except (_GiveUp, AlgorithmError) as error:
                reason = str(error)
        self._store.drop_snapshot()
        yield from self._take_steps(search := RecordedSearch(self._state), restarted=math.inf)
        search.mark_restart(reason)
        progress.searched = progress.epoch
        return search

    def _resume(self) -> Generator[bool, None, RecordedSearch]:
        restarted = max((step for step, budget in self._changes if budget is None), default=0)
        search, snapshot = RecordedSearch(self._state), self._store.snapshot()
        if snapshot and not search.restore(snapshot, restarted):
            self._store.drop_snapshot()  # the steps may now be numbered otherwise than it has them
        whole, began = self._state.progress.searching, search.seconds
        steps, short = self._take_steps(search, restarted), max(SHORT_SECONDS, _SHORT_SHARE * whole)
        while max(whole, search.seconds) - began <= short:  # an earlier release has stored no time
            if not next(steps, False):
                return search
            yield True
        yield from self._in_turn(search, steps, left=max(0.0, whole - search.seconds))
        return search

    def _in_turn(self, search: RecordedSearch, steps: Iterator[bool], left: float) -> Iterator[bool]:
        """It gives up as soon as it is seen that the wait would be too long, which is mostly before it begins."""
        study, turns, (least, most) = self._state.study, self._turns, PATIENCE_SECONDS
        deadline = turns.spent + min(most, max(least, self._state.progress.longest))
        with turns.in_line(self, left):
            while turns.spent + left <= deadline or study.repeatable or study.algorithm.name in SAMPLERS:
                if first := turns.is_first(self):
                    before = search.seconds
                    if not next(steps, False):
                        return
                    left = turns.spend(self, search.seconds - before)
                yield first
        raise _GiveUp(_TOO_LONG)

    def _take_steps(self, search: RecordedSearch, restarted: float) -> Iterator[bool]:
        """The algorithm is asked again only for the steps after it last `restarted`."""
        past, last = _Past(search), 0
        for step, kind, item in self._steps(search.step, restarted):
            if kind == "past":
                past.add(item)
                last = max(last, step)
            else:
                past.load()
                _take(search, (step, kind, item), live=step > restarted)
            yield True
        past.load()
        search.step = max(search.step, last)

    def _steps(self, after: int, restarted: float) -> Iterator[Step]:
        """The recorded steps `after` one, in order. Only the evaluations in flight at a step are held in memory.

        A warm start's run, and one that was told before the restart, has one step of the kind "past" instead.
        """
        later: list[Step] = [(step, "change", budget) for step, budget in self._changes if step > after]
        for row in self._store.history(after):
            if row.asked is None or (row.told is not None and row.told < restarted):
                yield row.told or 0, "past", row
                continue
            while later and later[0][0] < row.asked:
                yield heapq.heappop(later)
            if row.asked > after:
                yield row.asked, "ask", row
            if row.told is not None:
                heapq.heappush(later, (row.told, "tell", row))
        yield from sorted(later, key=lambda entry: entry[0])


def _take(search: RecordedSearch, step: Step, live: bool) -> None:
    """A step that no record claims was an ask that gave nothing."""
    number, kind, item = step
    if live and any(search.take_ask() is not None for _ in range(search.step + 1, number)):
        raise _GiveUp(_DIVERGED)
    search.step = number
    if kind == "ask" and live and not item.requested:
        proposal = search.take_ask()
        if proposal is None or proposal.design != item.design:
            raise _GiveUp(_DIVERGED)
    elif kind == "ask":
        search.search.adopt(item.design, item.free)
        search.search.note_draw(item.number, item.design, item.draw)
    elif kind == "tell":
        search.take_result(item)
    elif item is not None:
        search.take_budget(item)


class _Past:
    """Runs that the algorithm only has to know of. They are loaded many at a time."""

    def __init__(self, search: RecordedSearch) -> None:
        self._search = search
        self._runs: list[tuple[Design, Outputs | None]] = []
        self._widest = _USUAL_VALUES
        self._stale = StaleRuns(search.search.study, search.search.question, search.search.context)

    def add(self, run: PastRun) -> None:
        self._widest = max(self._widest, values_in(run.outputs))
        if len(self._runs) * self._widest >= _AT_ONCE * _USUAL_VALUES:
            self.load()
        if counts := self._search.counts(run):
            self._runs.append((run.design, self._search.noted(run)))
            self._search.search.note_draw(run.number, run.design, run.draw)
        if run.outputs is not None and not run.excluded:
            self._stale.add(run.design, run.settings, run.outputs, run.age)
        if run.asked is not None:
            self._search.search.skip(run.free, run.design, duration(run) if counts else None)

    def load(self) -> None:
        if self._runs:
            self._search.search.load(self._runs)
            self._runs = []
