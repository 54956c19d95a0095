"""What a driven study does next: which runs start, and whether it ends.

The search proposes. The watch for outages and the watch on the simulator may each hold runs back, add tasks of their
own, and object to an ending.
"""

import math
import time
from dataclasses import dataclass, field, replace

from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.outages.doubts import Outages
from evosift.coordinator.studies.driving.outbox import ClientOutbox, Outbox
from evosift.coordinator.studies.driving.scheduler import Ending, Scheduler
from evosift.coordinator.studies.driving.shared import Shared
from evosift.coordinator.studies.driving.state import StudyState
from evosift.coordinator.studies.driving.watching import Watcher
from evosift.models.evaluation import Evaluation
from evosift.models.messages import CHECKS_FROM, ERRANDS_FROM, Interrupted, Report, Started, Task
from evosift.workers import capabilities

_ROUND_SECONDS = 0.05  # a slow search sends what it has, rather than leave slots empty until it has filled them all
_FINAL = (StopReason.TARGET, StopReason.TIME, "error")  # no run that is given back would change these endings
_REPEATS = ("rerun", "noise check")  # runs that are made to see whether they give the same again


@dataclass(frozen=True)
class Course:
    """The outcome of one round."""

    ready: list[Evaluation] = field(default_factory=list)  # to be sent, once they are committed
    more: bool = False  # whether the next round is due at once
    polls: bool = False  # whether it is due soon, as the study waits for something that will not wake it
    ending: Ending | None = None


class Steering:
    """It lasts until the study's results mean something else. Each method can be called again after a `StoreError`."""

    def __init__(
        self, store: OwnedStudy, stored: StoredStudy, files: Files, outbox: Outbox, watcher: Watcher, shared: Shared
    ) -> None:
        self._store, self._outbox, self._watcher, self._shared = store, outbox, watcher, shared
        self._external = isinstance(outbox, ClientOutbox)
        self.state = state = StudyState(store, stored, lambda: files)
        watcher.follow(state)
        self.scheduler = Scheduler(store, state, shared.turns)
        has_environment = not (self._external or capabilities.is_formula(stored.study))
        self._outages = Outages(store, state, self.scheduler, has_environment)
        self._stops_due = True

    @property
    def is_busy(self) -> bool:
        """Whether it waits for an errand or a replay, which take seconds rather than as long as a run."""
        errands = any(number > ERRANDS_FROM for number in self._outbox.others)
        return self._running and (
            errands or self.scheduler.replaying or (self._watcher.holds and not self._lacks_workers)
        )

    @property
    def _running(self) -> bool:
        return self.state.stored.state == "running"

    @property
    def _lacks_workers(self) -> bool:
        return not (self._external or self._outbox.has_workers)

    def recover(self) -> None:
        state = self.state
        running = list(state.in_state("running"))
        maybe_out = running if self._external else [*running, *state.in_state("queued")]
        self._outbox.recover([*map(self._task, maybe_out), *self._outages.tasks()], [item.number for item in running])
        if state.stored.state == "cancelled":
            self.end(Ending("cancelled", "cancelled"))

    def follow(self, stored: StoredStudy) -> None:
        """Take up a user's change that leaves the results as they are."""
        self._outbox.follow(stored)
        self.state.follow(stored)
        self._watcher.follow(self.state)
        self._stops_due = True

    def defers(self, report: Report) -> bool:
        return (report.number > CHECKS_FROM or report.number in self.state.unfinished) and self._watcher.defers(report)

    def hear(self, report: Report) -> Evaluation | None:
        """Gives the evaluation if the report gave it a result."""
        if report.number > CHECKS_FROM:
            if not isinstance(report, Started):
                self._outbox.came_back(report.number)
            (self._watcher.hear_errand if report.number > ERRANDS_FROM else self._outages.hear_check)(report)
            return None
        item = self.state.unfinished.get(report.number)
        current = item is not None and report.attempt >= item.current_attempt
        if item is not None and current and item.state != "cancelled":
            (self._outbox.came_back if isinstance(report, Interrupted) else self._outbox.began)(item.number)
        if result := self.state.apply(report):
            self._outbox.came_back(result.number, gone=current)
            self._heard(result)
        return result

    def must_commit(self) -> bool:
        """Whether a replay is about to begin, which reads the steps from the database."""
        return self._running and self.scheduler.unprepared and self.state.dirty

    def has_news(self) -> bool:
        """Whether the totals differ from those that are stored."""
        self.scheduler.publish()
        return self.state.has_new_totals()

    def advance(self) -> Course:
        outbox, watcher = self._outbox, self._watcher
        if self._stops_due:
            self._stop_runs()
        if self._running and self._outages.busy:
            self._outages.advance(self._workers(), idle=not outbox.sent)
        polls = self._running and self._drop_forbidden()
        if not self._running or watcher.holds or watcher.stop() or self._as_it_ended():
            self.scheduler.abandon_replay()
            outbox.stand_back()
            return Course(polls=polls, ending=self._ending_without_search() if self._running else None)
        if self.must_commit():
            outbox.stand_back()
            return Course(more=True)
        if (at_once := self.scheduler.prepare(time.monotonic() + _ROUND_SECONDS)) is not None:
            outbox.stand_back()
            return Course(more=at_once, polls=True)
        return self._search(polls)

    def dispatch(self, course: Course) -> Course:
        """Send what is committed. Gives the course again, with all that the study now waits for."""
        outbox, sent = self._outbox, 0
        outbox.avoid(self._held())
        if self._running:
            outbox.send([*map(self._watcher.dressed, self._outages.tasks()), *self._errands()])
            sent = outbox.send(map(self._task, course.ready))
        outbox.report(sent, course.more)
        recalling = outbox.recall(self._unwanted())
        watching = self._outages.busy or self._watcher.holds or self._watcher.set_aside or self._watcher.stop()
        polls = recalling or sent < len(course.ready) or (self._running and watching and not self._lacks_workers)
        return replace(course, polls=course.polls or bool(polls))

    def end(self, ending: Ending) -> None:
        """Withdraw all that is out. The next commit stores the ending."""
        self.scheduler.abandon_replay()
        self.state.withdraw()
        self._outages.stop()
        self._watcher.end()
        if self._shared.notifies:
            self.state.announce(ending.state, ending.error or ending.stop_reason, once=ending.state != "failed")

    def _search(self, polls: bool) -> Course:
        outbox, scheduler, withheld = self._outbox, self.scheduler, self._outages.withheld()
        wanted = scheduler.wanted(outbox.sent, withheld)
        if held := self._held():
            usable = sum(slots for worker, slots in self._workers().items() if worker not in held)
            wanted = max(0, min(wanted, usable - len(outbox.sent)))
        room, deadline = outbox.room(wanted), math.inf if self._external else time.monotonic() + _ROUND_SECONDS
        ready, more, ending = scheduler.advance(outbox.sent, room, deadline, withheld)
        if not (wanted or held or self._external or ending):  # what the search was just told may have changed that
            more |= scheduler.wanted(outbox.sent, withheld) > 0
        objected = ending and ending.stop_reason not in _FINAL and self._outages.objects_to_ending(self._workers())
        if scheduler.noise_proved:
            self._watcher.note_noise()
        if objected or (ending and self._watcher_objects()):
            ending, polls = None, True
        if ready and self.state.progress.pool != self._shared.address:
            self.state.progress.pool, self.state.urgent = self._shared.address, True
        return Course(ready, more, polls, ending)

    def _unwanted(self) -> list[int]:
        """The queued runs that should not start now, or not as they were sent."""
        paused, halted, outdated = self.state.stored.state == "paused", self.scheduler.halted, self._outbox.outdated
        queued = self.state.in_state("queued") if paused or halted or outdated else ()
        return [each.number for each in queued if paused or each.number in outdated or (halted and not each.requested)]

    def _heard(self, result: Evaluation) -> None:
        self.scheduler.heard(result)
        self._outages.heard(result)
        self._watcher.heard(result)

    def _stop_runs(self) -> None:
        state = self.state
        for number, user in (self._store.to_stop() if state.unfinished else {}).items():
            if (item := state.unfinished.get(number)) and item.state != "cancelled":
                running = item.state == "running" and not self._external
                piece = self._shared.pool.log(self._store.uid, number, item.place.get("worker")) if running else None
                state.stop(item, user, piece.text if piece else "")
                self._outbox.came_back(number, gone=False)
                self._heard(item)
        self._stops_due = False

    def _drop_forbidden(self) -> bool:
        """Whether some are still out."""
        forbidden = self.state.forbidden()
        for number in (number for number in forbidden if number not in self._outbox.sent):
            self.state.drop(number)
            self.scheduler.restart()
        return self._outbox.recall(forbidden)

    def _as_it_ended(self) -> Ending | None:
        """A finished study that was opened only to look at its simulator has nothing to search for."""
        state = self.state
        reason, *then = state.basis.ended or [None]
        unchanged = then == [state.progress.epoch, state.stored.definition["budget"], state.progress.spent]
        return Ending("finished", str(reason)) if unchanged and not state.requests else None

    def _ending_without_search(self) -> Ending | None:
        """What is running is paid for, and is waited for."""
        if stop := self._watcher.stop():
            self._outbox.recall(item.number for item in self.state.in_state("queued"))
            return None if self.state.progress.running else stop
        return None if self._watcher.holds or self._watcher_objects() else self._as_it_ended()

    def _watcher_objects(self) -> bool:
        objects, looks = self._watcher.objects_to_ending()
        self._outbox.send(looks)
        return objects

    def _errands(self) -> list[Task]:
        """While no worker could take one, none is sent, so that the study can sleep."""
        return self._watcher.tasks() if self._outbox.others or not self._lacks_workers else []

    def _workers(self) -> dict[str, int]:
        """The slots of each worker that can take this study's runs."""
        return {name: each.slots for name, each in self._outbox.capable().items() if name not in self.state.basis.odd}

    def _held(self) -> list[str]:
        return sorted({*self._outages.held, *self._watcher.set_aside})

    def _task(self, item: Evaluation) -> Task:
        task = Task(self._store.uid, item.number, item.current_attempt, item.design, self.state.expected_seconds)
        return self._watcher.dressed(task, afresh=item.origin in _REPEATS)
