"""What a study knows of its latest failures: which are doubted, and which are given back."""

from collections.abc import Iterable
from dataclasses import asdict

from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.studies.driving.outages.streaks import WINDOW, Run, Streaks
from evosift.coordinator.studies.driving.scheduler import Scheduler
from evosift.coordinator.studies.driving.state import STOPPED, StudyState
from evosift.models.evaluation import Evaluation
from evosift.models.health import Health, quoted
from evosift.models.variable import Design

_MOST_RETURNS = 10  # a design that seems to meet an outage this often is taken to cause it
_KINDS = 50


class Evidence:
    """Its `health` is committed with the study, so another coordinator carries on from there.

    A study whose evaluator has no environment is not `enabled`, and gathers none.
    """

    def __init__(self, store: OwnedStudy, state: StudyState, scheduler: Scheduler, enabled: bool) -> None:
        self._state, self._scheduler, self._enabled = state, scheduler, enabled
        self.health = health = Health.of(state.progress.health)
        self.streaks = Streaks()
        self.news = True  # whether a doubted failure may be seen differently now
        self._stale: set[int] = set()  # failures of an earlier version of the simulator
        self._told_too_soon: list[int] = []
        if enabled:
            # Doubts outlast a change of the simulator, unless it was mended after they had stopped the study.
            watched, stopped = self.watched(), health.tried_blind not in (None, state.progress.excused)
            for item in filter(_is_evidence, store.latest(WINDOW, watched)):
                current = not item.age and (item.score or item.state == "failed")
                if current or (item.number in watched and not stopped):
                    self._add(item)
                    if item.number in self._stale and item.told is not None and health.tried_blind is None:
                        self._told_too_soon.append(item.number)
        health.doubted = [number for number in health.doubted if number in self.streaks.runs]

    def heard(self, result: Evaluation) -> None:
        stale_success = result.state == "done" and result.age
        if self._enabled and _is_evidence(result) and not stale_success:
            self._add(result)
            self.streaks.trim(self.watched())
            self.news = True
            if result.state == "failed":
                self.health.doubted.append(result.number)
                self.save()

    def references(self) -> list[Design]:
        return self.streaks.references(self._state.study.evaluator.timeout)

    def watched(self) -> set[int]:
        return {*self.health.doubted, *(number for inquiry in self.health.inquiries for number in inquiry.numbers)}

    def stale_doubts(self) -> set[int]:
        """The search forgets a stale run that it is told. It could then repeat a design that is given back."""
        return self._stale & self.watched() if self._stale else set()

    def take_back_stale(self) -> None:
        """The search was told these doubted failures before the simulator changed, and must wait for them after all."""
        for item in [self._state.evaluation(number) for number in self._told_too_soon]:
            self._scheduler.take_back(item)
            self._state.told(item.number, None)
        self._told_too_soon = []

    def give_back(self, numbers: Iterable[int]) -> None:
        """It reads all before it changes anything, so it can be called again after trouble with the database.

        Two inquiries may name one failure. Once it is given back, its number stands for another run, which may succeed.
        """
        runs, health = self.streaks.runs, self.health
        items = [self._state.evaluation(number) for number in sorted(set(numbers)) if number in runs]
        for item in (item for item in items if item.state == "failed"):
            if sum(attempt.get("outage", False) for attempt in item.attempts) < _MOST_RETURNS:
                run = runs.pop(item.number)
                self._scheduler.take_back(item)
                self._state.reopen(item, f"its environment failed: it {run.reason}{quoted(run.line)}")
        settled = {item.number for item in items}
        health.doubted = [number for number in health.doubted if number not in settled]
        for inquiry in health.inquiries:
            inquiry.numbers = [number for number in inquiry.numbers if number not in settled]

    def save(self) -> None:
        if self.references():
            self.health.tried_blind = None
        self.health.kinds = dict(list(self.health.kinds.items())[-_KINDS:])
        if self._enabled and (stored := asdict(self.health)) != self._state.progress.health:
            self._state.progress.health, self._state.urgent = stored, True

    def _add(self, item: Evaluation) -> None:
        self.streaks.add(Run.of(item))
        (self._stale.add if item.age else self._stale.discard)(item.number)


def _is_evidence(item: Evaluation) -> bool:
    """A design that kills its workers is the business of `attempts`, and a run that a user stopped says nothing."""
    return (
        bool(item.attempts)
        and not item.excluded
        and item.cause not in ("interrupted", STOPPED)
        and not item.key("doubt")
    )
