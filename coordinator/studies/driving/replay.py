"""A search whose every step is on record, so that another process can rebuild it."""

import heapq
import math
import time
from collections.abc import Callable, Collection, Iterator
from typing import Any

from evosift.coordinator.search.search import Proposal, Search
from evosift.coordinator.store.owned_study import OwnedStudy, PastRun
from evosift.coordinator.studies.driving.fit import publish_fit
from evosift.coordinator.studies.driving.state import StudyState
from evosift.models.curves import values_in
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outputs
from evosift.models.schema import validate
from evosift.models.study import Budget
from evosift.models.variable import Design

# A replay that takes longer is given up for a restart from the archive, unless the study is repeatable.
_PATIENCE_SECONDS = 300.0
_AT_ONCE = 2_000
_USUAL_VALUES = 500  # among a run's outputs; of runs with longer curves, fewer are loaded at once


class _GiveUp(Exception):
    """Carries the reason."""


class AlgorithmError(Exception):
    """The algorithm raised, and the search that held it must not be used again."""

    def __init__(self, error: Exception) -> None:
        super().__init__(f"it raised {type(error).__name__}: {error}")


class RecordedSearch:
    """Built by replaying the store. `checkpoint` is called along the way, and may raise to abandon it."""

    _budget: Budget | None
    _waiting: bool  # the last ask gave nothing, and nothing has happened since

    def __init__(self, store: OwnedStudy, state: StudyState, checkpoint: Callable[[], None]) -> None:
        self._store = store
        self._state = state
        self._checkpoint = checkpoint
        self._changes = store.changes()
        if state.progress.searched != state.progress.epoch:  # the question has changed, and no step answers it
            self._replay(None)
            self._mark_restart()
            state.progress.searched = state.progress.epoch
            return
        try:
            self._replay(max((step for step, budget in self._changes if budget is None), default=0))
        except (_GiveUp, AlgorithmError) as reason:
            self._replay(None)
            self.note_restart(str(reason))

    def _mark_restart(self) -> None:
        """Record that no replay is to ask the algorithm for the steps so far."""
        self._step += 1
        self._state.change((self._step, None))

    def note_restart(self, reason: str) -> None:
        self._mark_restart()
        progress = self._state.progress
        when = f"after {progress.done + progress.failed} evaluations"
        progress.notices["replay"] = f"{when} the algorithm restarted from the stored results: {reason}"

    @property
    def in_flight(self) -> Collection[int]:
        return self.search.in_flight

    @property
    def noise_proved(self) -> bool:
        return self.search.noise_proved

    def requested(self) -> Proposal | None:
        """The next run that a user asked for, whatever the reasons to stop."""
        while self._state.requests:
            request = self._state.take_request()
            if proposal := self.search.request(request.design, request.origin, request.free, request.again):
                self._step += 1
                self._state.propose(proposal, self._step, request)
                self._publish()
                return proposal
        return None

    def ask(self) -> Proposal | None:
        if self._waiting or self.search.stop_reason is not None:
            return None
        self._step += 1
        proposal = self._ask()
        if proposal is None:
            self._waiting = True
        else:
            self._state.propose(proposal, self._step)
        self._publish()
        return proposal

    def tell(self, number: int) -> None:
        """Tell the search a result from `untold`."""
        self._state.told(number, self._step + 1)
        self._step += 1
        self._tell(self.untold.pop(number))
        publish_fit(self._state, self.search)
        self._publish()

    def follow(self, budget: Budget) -> None:
        publish_fit(self._state, self.search)  # a replay, or a new budget, may be all that has happened
        if budget != self._budget:
            self._step += 1
            self._state.change((self._step, budget.model_dump(exclude_none=True)))
            self._set_budget(budget)

    def _publish(self) -> None:
        """Keep the summary's account of cases and fidelities up to date."""
        progress = self._state.progress
        if len(self.search.question.settings) > 1 or progress.fidelities:
            progress.fidelities = self.search.fidelities()
            progress.notices |= {f"search.{subject}": text for subject, text in self.search.notices().items()}

    def _ask(self) -> Proposal | None:
        try:
            return self.search.ask()
        except Exception as error:
            raise AlgorithmError(error) from error

    def _tell(self, run: Evaluation | PastRun) -> None:
        self._waiting = False
        try:
            if self._counts(run):
                self.search.tell(run.number, self._noted(run), _seconds(run))
            else:
                self.search.drop(run.number)
        except Exception as error:
            raise AlgorithmError(error) from error

    def _counts(self, run: Evaluation | PastRun) -> bool:
        """The search learns nothing from a stale run, a replaced one, or one that lacks a needed output."""
        if run.age or run.excluded not in (None, "excluded"):
            return False
        return run.outputs is None or self.search.question.accepts(run.outputs, run.design)

    def _noted(self, run: Evaluation | PastRun) -> Outputs | None:
        """What the search is told. To it an excluded design has failed, so that it does not ask for it again."""
        if run.number > 0:
            self.told_done += run.outputs is not None
            self.told_failed += run.outputs is None
        return None if run.excluded else run.outputs

    def _set_budget(self, budget: Budget) -> None:
        self._budget = budget
        self.search.set_budget(budget)
        self._waiting = False

    def _replay(self, restarted: int | None) -> None:
        """The algorithm is asked again only for the steps after its last restart; with None, for none."""
        self.search = Search(self._state.study, retired=self._state.basis.retired)
        self.untold: dict[int, Evaluation | PastRun] = {}  # finished runs
        self.told_done = self.told_failed = self._step = self._last_past = 0
        self._budget = None
        self._waiting = False
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for step, kind, item in self._steps(math.inf if restarted is None else restarted):
            self._checkpoint()
            live = restarted is not None and step > restarted
            if live and time.monotonic() > deadline and not self._state.study.repeatable:
                raise _GiveUp("replaying them would have taken too long")
            if live and step > self._step + 1 and any(self._ask() is not None for _ in range(self._step + 1, step)):
                raise _GiveUp(_DIVERGED)
            self._step = step
            if kind == "ask" and live and not item.requested:
                proposal = self._ask()
                if proposal is None or proposal.design != item.design:
                    raise _GiveUp(_DIVERGED)
            elif kind == "ask":
                self.search.adopt(item.design, item.free)
            elif kind == "tell":
                self._tell(item)
            elif kind == "change" and item is not None:
                self._set_budget(validate(Budget, item))
        self._step = max(self._step, self._last_past)

    def _steps(self, restarted: float) -> Iterator[tuple[int, str, Any]]:
        """Every recorded step, in order. Only the evaluations in flight at a step are held in memory.

        A warm start, and the runs that were told before the restart, are loaded many at a time instead.
        """
        later: list[tuple[int, str, Any]] = [(step, "change", budget) for step, budget in self._changes]
        past: list[tuple[Design, Outputs | None]] = []
        widest = _USUAL_VALUES
        for row in self._store.history():
            widest = max(widest, values_in(row.outputs))
            asked, told = row.asked, row.told
            is_past = asked is None or (told is not None and told < restarted)
            if past and (not is_past or len(past) * widest >= _AT_ONCE * _USUAL_VALUES):
                self._checkpoint()
                self.search.load(past)
                past = []
            if is_past:
                past += [(row.design, self._noted(row))] if self._counts(row) else []
                if asked is not None:
                    self.search.skip(row.free, row.design, _seconds(row) if self._counts(row) else None)
                    self._last_past = max(self._last_past, told or 0)
                continue
            assert asked is not None
            while later and later[0][0] < asked:
                yield heapq.heappop(later)
            yield asked, "ask", row
            if told is not None:
                heapq.heappush(later, (told, "tell", row))
            elif row.state in ("done", "failed"):
                self.untold[row.number] = row
        if past:
            self.search.load(past)
        yield from sorted(later, key=lambda entry: entry[0])


def _seconds(run: Evaluation | PastRun) -> float | None:
    """From the stored times, so that a replay measures the same costs."""
    return None if run.outputs is None or run.started is None or run.finished is None else run.finished - run.started


_DIVERGED = "replaying them led to other designs (another release of evosift, or other numerical libraries?)"
