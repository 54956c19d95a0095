"""When a running study's search is told and asked, and when the study is over."""

import heapq
import logging
import math
import time
from collections.abc import Collection, Generator
from dataclasses import dataclass

from evosift.coordinator.search.ordering import next_proposal
from evosift.coordinator.search.search import Proposal
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.studies.changing.scores import RECHECK
from evosift.coordinator.studies.driving.resuming.recorded import AlgorithmError, RecordedSearch
from evosift.coordinator.studies.driving.resuming.replay import Replay
from evosift.coordinator.studies.driving.resuming.turns import Turns
from evosift.coordinator.studies.driving.state import StudyState
from evosift.coordinator.studies.driving.tally import Part, is_in
from evosift.coordinator.studies.notices import note_search
from evosift.coordinator.studies.reading.outlook import as_statistics
from evosift.models import limits
from evosift.models.evaluation import Evaluation

log = logging.getLogger(__name__)

# If so many of the first evaluations all fail, or of those of one case, the evaluator is taken to be broken.
FIRST_FAILURES = 8
_LOG_LINES = 15
# An algorithm that raises is restarted from the archive, this many times.
_RESTARTS = 2
# For these, evaluations that have not started are not worth starting.
_EARLY = (StopReason.TARGET, StopReason.STAGNATION)


@dataclass(frozen=True)
class Ending:
    state: str
    stop_reason: str
    error: str | None = None


class Scheduler:
    """A study is asked only when a slot is free. A repeatable one is asked while under `parallel` are untold."""

    def __init__(self, store: OwnedStudy, state: StudyState, turns: Turns) -> None:
        self._store, self._state, self._turns = store, state, turns
        self._search: RecordedSearch | None = None
        self._replay: Generator[bool, None, RecordedSearch] | None = None
        self._errors, self._last_error = 0, ""
        self.halted = False  # whether even the evaluations that were sent should no longer start

    @property
    def replaying(self) -> bool:
        return self._replay is not None

    @property
    def unprepared(self) -> bool:
        return self._search is None and self._replay is None

    @property
    def noise_proved(self) -> bool:
        return self._search is not None and self._search.search.noise_proved and not self._state.study.noisy

    def prepare(self, deadline: float) -> bool | None:
        """Go on rebuilding the search. None once it is ready; else whether this can be called again at once."""
        if self._search is None:
            replay, self._replay = self._replay or Replay(self._store, self._state, self._turns).run(), None
            try:
                while (at_once := next(replay)) and time.monotonic() < deadline:
                    pass
                self._replay = replay
                return at_once
            except StopIteration as ended:
                search: RecordedSearch = ended.value
            finished = (number for number in search.in_flight if number not in self._state.unfinished)
            search.untold = {number: self._state.evaluation(number) for number in finished}
            self._search = search
        return None

    def abandon_replay(self) -> None:
        if self._replay is not None:
            self._replay.close()
            self._replay = None

    def save(self, leaving: bool) -> None:
        if self._search is not None and self._state.stored.state != "cancelled":
            self._search.save(self._store, leaving)

    def heard(self, result: Evaluation) -> None:
        if self._search is not None:
            self._search.untold[result.number] = result

    def take_back(self, failure: Evaluation) -> None:
        """A failure is to be run again. An algorithm cannot unlearn one that it was told, and so restarts."""
        progress = self._state.progress
        if failure.told is None:
            if self._search is not None:
                self._search.untold.pop(failure.number, None)
            return
        self.restart()
        if self._state.study.repeatable:
            progress.notices["replay"] = (
                "the algorithm restarted from the stored results, since it had been told failures that were the "
                "environment's; another run of this study may take other designs"
            )

    def restart(self) -> None:
        """Have the algorithm start again from the stored results."""
        self.abandon_replay()
        self._search, self._state.progress.searched = None, -1

    def publish(self) -> None:
        """Bring the search's figures and notices into the study's totals."""
        if self._search is not None:
            search, progress = self._search.search, self._state.progress
            progress.searching = self._search.seconds
            figures = (search.statistics() | as_statistics(search.outlook())).items()
            progress.statistics |= {name: float(value) for name, value in figures if math.isfinite(value)}
            note_search(progress.notices, search.notices())

    def wanted(self, sent: Collection[int], withheld: Collection[int]) -> int:
        """How many more evaluations it could send, at most. The search must be ready."""
        search, state = self._search, self._state
        assert search is not None
        study, limit = state.study, self._limit(limits.EVALUATIONS)
        unsent = len(state.requests) + (0 if self.halted else state.progress.cancelled)
        unsent += sum(
            each.number not in sent and (each.requested or not self.halted) for each in state.in_state("queued")
        )
        due = [number for number in search.untold if number not in withheld]
        if study.repeatable and next(iter(search.in_flight), None) not in due:
            due = []
        proposes = (due or search.may_propose) and not self._out_of_time()
        return unsent + (max(0, limit - len(search.in_flight) + len(due)) if proposes else 0)

    def advance(
        self, sent: set[int], room: int, deadline: float, withheld: Collection[int]
    ) -> tuple[list[Evaluation], bool, Ending | None]:
        """Up to `room` evaluations to dispatch; whether the deadline cut this short; and the ending, if this is it.

        The search is not told the results that are `withheld`.
        """
        search, state = self._search, self._state
        assert search is not None
        search.follow(state.study.budget)
        if self._errors > _RESTARTS:  # what is running is paid for, and is waited for
            error = f"{state.study.algorithm.name} cannot go on: {self._last_error}"
            return [], False, None if state.progress.running else Ending("failed", "error", error)
        kept_back = {number: search.untold.pop(number) for number in withheld if number in search.untold}
        try:
            more = self._step(search, room + len(sent), deadline)
        except AlgorithmError as error:
            log.error("%s: the algorithm failed", state.study.name, exc_info=error.__cause__)
            search.mark_restart(str(error))
            self._search, self._errors, self._last_error = None, self._errors + 1, str(error)
            return [], True, None
        finally:
            search.untold |= kept_back
        halt = self._halt(search)
        self.halted = halt is not None
        if halt is None:
            state.revive()
        ready = self._ready(sent, room, requested_only=halt is not None)
        if more or state.progress.running or state.requests or any(item.requested for item in state.in_state("queued")):
            return ready, more, None
        reason = halt or (None if search.in_flight else search.search.stop_reason)
        if (hopeless := self._hopeless(search)) and (halt or not search.in_flight):
            return [], False, self._failure(hopeless[0], search)
        if reason is None:
            return ready, False, None
        if reason is StopReason.NOTHING_ALLOWED:
            names = ", ".join(state.study.design_constraints)
            return [], False, Ending("failed", reason, f"no design was found within the bounds that meets: {names}")
        if state.progress.failed and not state.progress.done:
            return [], False, self._failure(None, search)
        broken = [] if state.has_leader else list(filter(None, search.tally.never_worked(failures=1)))
        return [], False, self._failure(broken[0], search) if broken else Ending("finished", reason)

    def _step(self, search: RecordedSearch, slots: int, deadline: float) -> bool:
        """Whether the deadline cut it short."""
        study = self._state.study
        limit = self._limit(slots)
        if self.halted:  # runs that will never start must not keep a requested one out
            limit += sum(
                not item.requested for item in (*self._state.in_state("queued"), *self._state.in_state("cancelled"))
            )

        def ask() -> Proposal | None:
            # The algorithm restarts when a result is confirmed, and a repeatable study leaves nothing to timing.
            waits = study.repeatable and self._state.progress.unconfirmed and self._state.awaits(RECHECK)
            return search.requested() or (
                None if waits or self._out_of_time() or self._hopeless(search) else search.ask()
            )

        while next_proposal(
            ask, search.tell, search.in_flight, search.untold, limit=limit, repeatable=study.repeatable
        ):
            if time.monotonic() > deadline:
                return True
        return False

    def _limit(self, slots: int) -> int:
        """Of the runs that are proposed and not told."""
        study = self._state.study
        return study.parallel or 1 if study.repeatable else min(slots, study.parallel or slots)

    def _out_of_time(self) -> bool:
        return self._state.progress.seconds >= (self._state.study.budget.seconds or math.inf)

    def _hopeless(self, search: RecordedSearch) -> list[Part]:
        """Failures come sooner than successes, so this stops the asks, and the study only once all are in."""
        return search.tally.never_worked(FIRST_FAILURES + self._state.progress.excused)

    def _halt(self, search: RecordedSearch) -> StopReason | None:
        """A reason to start nothing more, even what has been proposed."""
        reason = search.search.stop_reason
        if reason in _EARLY and not self._state.study.repeatable:
            return reason
        return StopReason.TIME if self._out_of_time() and (reason is None or search.in_flight) else None

    def _ready(self, sent: set[int], room: int, requested_only: bool) -> list[Evaluation]:
        """Last attempts run one at a time, so that a design that kills workers takes no other with it."""
        state = self._state
        ready: list[Evaluation] = []
        last = max(2, state.study.attempts - 1)
        suspect_out = None
        for item in state.in_state("queued"):
            if len(ready) == room:
                break
            if item.number in sent or (requested_only and not item.requested):
                continue
            if item.interruptions >= last:
                if suspect_out is None:
                    suspect_out = any(state.unfinished[number].interruptions >= last for number in sent)
                if suspect_out:
                    continue
                suspect_out = True
            ready.append(item)
        return ready

    def _failure(self, part: Part, search: RecordedSearch) -> Ending:
        """Its example is the first failure since the study was last started."""
        progress, failures = self._state.progress, enumerate(self._state.failures())
        what, count = (f" of the {' '.join(part)}", search.tally.failed[part]) if part else ("", progress.failed)
        lines = [f"no evaluation{what} succeeded, of the first {count}"]
        ranked = ((place < progress.excused, place, run) for place, run in failures if is_in(part, run.settings))
        for *_, example in heapq.nsmallest(1, ranked):
            record = example.record()
            where = f"; see {record['folder']} on {record['host']}" if record["folder"] else ""
            lines.append(f"evaluation {example.number} {example.reason}{where}")
            if tail := (example.log or "").splitlines()[-_LOG_LINES:]:
                lines += ["the end of its log:", *(f"  {line}" for line in tail)]
        return Ending("failed", "every evaluation failed", "\n".join(lines))
