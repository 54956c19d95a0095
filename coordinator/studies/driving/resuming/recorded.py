"""A search whose every step is on record, so that another process can rebuild it."""

import contextlib
import logging
import math
import time
from collections.abc import Collection, Iterator
from typing import Any

from evosift.coordinator.search.pickling import PicklingError
from evosift.coordinator.search.search import Proposal, Search
from evosift.coordinator.store.database import StoreError
from evosift.coordinator.store.owned_study import OwnedStudy, PastRun, Snapshot
from evosift.coordinator.studies.driving.fit import publish_fit
from evosift.coordinator.studies.driving.resuming import snapshot
from evosift.coordinator.studies.driving.state import StudyState
from evosift.coordinator.studies.driving.tally import Tally
from evosift.coordinator.studies.notices import note_search
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outputs
from evosift.models.schema import validate
from evosift.models.study import Budget

log = logging.getLogger(__name__)

LEAST_UNSAVED = 0.1  # seconds of searching that are worth a snapshot
# One is due when a restart would replay this share of the search, and that took so many times as long as a snapshot.
_UNSAVED_SHARE, _SEARCH_PER_SNAPSHOT = 0.02, 2
_TIME_PER_SNAPSHOT = 100  # beside a slow simulator it is due sooner: after so many times as long as the last one took
_LARGEST_BYTES = 128 * 2**20
_STORED = "search", "step", "tally", "seconds", "_budget", "_waiting", "_saving_took"


class AlgorithmError(Exception):
    """The algorithm raised, and the search that held it must not be used again."""

    def __init__(self, error: Exception) -> None:
        super().__init__(f"it raised {type(error).__name__}: {error}")


class RecordedSearch:
    """Each ask, tell and change of budget takes the next `step`, which the study's state stores.

    The methods that begin with `take` only pass a step on to the search. A replay calls those.
    """

    def __init__(self, state: StudyState) -> None:
        self._state = state
        self.search = Search(state.study, retired=state.basis.retired)
        self.search.note_removed(state.basis.removed)
        self.untold: dict[int, Evaluation] = {}  # finished runs
        self.tally = Tally(state.study)  # of the runs that were told
        self.step = 0
        self.seconds = 0.0  # of CPU time, which the steps have taken
        self._budget: Budget | None = None
        self._waiting = False  # the last ask gave nothing, and nothing has happened since
        self._saved = self._saving_took = self._save_at = 0.0  # `_saved` is the `seconds` of the last snapshot

    @property
    def in_flight(self) -> Collection[int]:
        return self.search.in_flight

    @property
    def may_propose(self) -> bool:
        return not self._waiting and self.search.stop_reason is None

    def mark_restart(self, reason: str | None = None) -> None:
        """Record that no replay is to ask the algorithm for the steps so far. A `reason` is shown to the user."""
        self.step += 1
        self._state.change((self.step, None))
        progress, self.seconds = self._state.progress, 0.0
        progress.searching, self._state.urgent = 0.0, True
        if reason:
            when = f"after {progress.done + progress.failed} evaluations"
            progress.notices["replay"] = f"{when} the algorithm restarted from the stored results: {reason}"

    def requested(self) -> Proposal | None:
        """The next run that a user asked for, whatever the reasons to stop."""
        while self._state.requests:
            request = self._state.take_request()
            if proposal := self.search.request(request.design, request.origin, request.free, request.again):
                self.search.note_draw(proposal.number, proposal.design, request.draw)
                self.step += 1
                self._state.propose(proposal, self.step, request)
                self._publish()
                return proposal
        return None

    def ask(self) -> Proposal | None:
        if not self.may_propose:
            return None
        self.step += 1
        proposal = self.take_ask()
        if proposal is None:
            self._waiting = True
        else:
            self._state.propose(proposal, self.step)
        self._publish()
        return proposal

    def tell(self, number: int) -> None:
        """Tell the search a result from `untold`."""
        self._state.told(number, self.step + 1)
        self.step += 1
        self.take_result(self.untold.pop(number))
        publish_fit(self._state, self.search)
        self._publish()

    def follow(self, budget: Budget) -> None:
        publish_fit(self._state, self.search)  # a replay, or a new budget, may be all that has happened
        if budget != self._budget:
            self.step += 1
            self._state.change((self.step, stored := budget.model_dump(exclude_none=True)))
            self.take_budget(stored)

    def take_ask(self) -> Proposal | None:
        with self._searching():
            return self.search.ask()

    def take_result(self, run: Evaluation | PastRun) -> None:
        self._waiting = False
        with self._searching():
            if self.counts(run):
                self.search.tell(run.number, self.noted(run), duration(run))
            else:
                self.search.drop(run.number)

    def take_budget(self, stored: dict[str, Any]) -> None:
        self._budget, self._waiting = validate(Budget, stored), False
        self.search.set_budget(self._budget)

    def counts(self, run: Evaluation | PastRun) -> bool:
        """The search learns nothing from a stale run, a replaced one, or one that lacks a needed output."""
        if run.age or run.excluded not in (None, "excluded"):
            return False
        return run.outputs is None or self.search.question.accepts(run.outputs, run.design)

    def noted(self, run: Evaluation | PastRun) -> Outputs | None:
        """What the search is told. To it an excluded design has failed, so that it does not ask for it again."""
        if run.number > 0:
            self.tally.add(run.settings, worked=run.outputs is not None)
        return None if run.excluded else run.outputs

    def save(self, store: OwnedStudy, leaving: bool) -> None:
        """Store a snapshot if one is due, as it is sooner when the loop is `leaving`. All steps must be committed."""
        unsaved, began, began_cpu = self.seconds - self._saved, time.monotonic(), time.thread_time()
        behind = unsaved >= max(_UNSAVED_SHARE * self.seconds, _SEARCH_PER_SNAPSHOT * self._saving_took)
        if unsaved < LEAST_UNSAVED or not (leaving or behind or began >= self._save_at):
            return
        study, self._saved = self._state.study, math.inf  # a search that cannot be stored is not tried again
        try:
            taken = snapshot.dumps({name: vars(self)[name] for name in _STORED}, study, store.uid, self.step)
        except PicklingError as error:
            log.debug("%s: its search can only be resumed by replay: %s", study.name, error)
            return
        if len(taken.content) <= _LARGEST_BYTES:
            with contextlib.suppress(StoreError):
                store.save_snapshot(taken)
            self._saved, self._saving_took = self.seconds, time.thread_time() - began_cpu
            self._save_at = began + _TIME_PER_SNAPSHOT * (time.monotonic() - began)

    def restore(self, stored: Snapshot, restarted: int) -> bool:
        """Go on from a snapshot, in place of the first step. False if it is unusable, or older than `restarted`."""
        study = self._state.study
        try:
            found = snapshot.loads(stored, study, self._state.stored.uid)
        except PicklingError as error:
            log.warning("%s: the snapshot of its search is not used: %s", study.name, error)
            return False
        if stored.step < restarted:
            return False
        vars(self).update(found)
        # After a restart all studies are busy at once, so none is to store a snapshot that it does not need.
        self._saved, self._save_at = self.seconds, time.monotonic() + _TIME_PER_SNAPSHOT * self._saving_took
        return True

    def _publish(self) -> None:
        """Keep the summary's account of cases and fidelities up to date."""
        progress = self._state.progress
        if len(self.search.question.settings) > 1 or progress.fidelities:
            progress.fidelities = self.search.fidelities()
            note_search(progress.notices, self.search.notices())

    @contextlib.contextmanager
    def _searching(self) -> Iterator[None]:
        began = time.thread_time()
        try:
            yield
        except Exception as error:
            raise AlgorithmError(error) from error
        self.seconds += time.thread_time() - began


def duration(run: Evaluation | PastRun) -> float | None:
    """From the stored times, so that a replay measures the same costs."""
    return None if run.outputs is None or run.started is None or run.finished is None else run.finished - run.started
