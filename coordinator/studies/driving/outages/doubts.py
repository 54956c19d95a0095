"""When doubted failures are worth an inquiry, and what the study must hold back until it is settled."""

from collections.abc import Collection

from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.studies.driving.outages import streaks
from evosift.coordinator.studies.driving.outages.evidence import Evidence
from evosift.coordinator.studies.driving.outages.inquiries import Inquiries
from evosift.coordinator.studies.driving.outages.streaks import Run, names_the_environment
from evosift.coordinator.studies.driving.scheduler import Scheduler
from evosift.coordinator.studies.driving.state import StudyState
from evosift.models.messages import Task


class Outages:
    """A study's watch for outages."""

    def __init__(self, store: OwnedStudy, state: StudyState, scheduler: Scheduler, enabled: bool) -> None:
        self._store, self._state = store, state
        self._evidence = evidence = Evidence(store, state, scheduler, enabled)
        self._inquiries = Inquiries(state, evidence)
        self._health, self._streaks = evidence.health, evidence.streaks
        self.heard, self.hear_check = evidence.heard, self._inquiries.hear_check

    @property
    def busy(self) -> bool:
        return bool(self._health.inquiries or self._health.doubted)

    @property
    def held(self) -> list[str]:
        """The workers that are to get no evaluation."""
        return sorted(inquiry.worker for inquiry in self._health.inquiries if inquiry.held)

    def tasks(self) -> list[Task]:
        """The checks that should be out."""
        checks = (each.check for each in self._health.inquiries if each.check and each.check.passed is None)
        expected = self._state.expected_seconds
        return [Task(self._store.uid, check.number, 1, check.design, expected, check.worker) for check in checks]

    def withheld(self) -> set[int]:
        """The failures that the search is not to be told yet. A repeatable study waits until each is settled."""
        health = self._health
        given_up = not self._evidence.references() and health.tried_blind == self._state.progress.excused
        if self._state.study.repeatable:
            return set() if given_up else self._evidence.watched()
        held = [inquiry for inquiry in health.inquiries if inquiry.held and inquiry.stage != "outage"]
        alike = (number for number in health.doubted if any(self._streaks.runs[number].kind == e.kind for e in held))
        stale = set() if given_up else self._evidence.stale_doubts()
        return {*alike, *stale, *(number for inquiry in held for number in inquiry.numbers)}

    def advance(self, workers: Collection[str], idle: bool) -> None:
        """Act on the news. `workers` can take this study's runs, and `idle` says that no evaluation is out."""
        self._evidence.take_back_stale()
        self._inquiries.conclude()
        if self._evidence.news:
            self._examine()
        if idle and (self._state.study.repeatable or self._evidence.stale_doubts()):
            self._go_blind(workers)
        self._inquiries.pursue(workers)
        self._evidence.save()

    def objects_to_ending(self, workers: Collection[str]) -> bool:
        """Whether the last failures must be checked first. They need not be a long streak if their kind is new."""
        self._examine()
        self._go_blind(workers)
        inquiries, ordered = self._inquiries, self._streaks.in_order(())
        for run in {run.worker: run for run in ordered}.values() if self._evidence.references() else ():
            if run.cause is None or run.kind in self._health.kinds or inquiries.unsettled() or inquiries.of(run.worker):
                continue
            streak = streaks.streak_around(run, ordered)
            if self._streaks.is_new(run.kind, streak) and (len(streak) >= streaks.SHORTEST or inquiries.may_waste()):
                inquiries.open(run, streak)
        self._evidence.save()
        return bool(self._inquiries.unsettled())

    def stop(self) -> None:
        """The study is over."""
        self._inquiries.drop_all()
        self._evidence.save()

    def _examine(self) -> None:
        """Settle each doubted failure, or leave it for when an inquiry has ended or a design has worked."""
        doubted, ordered = list(self._health.doubted), self._streaks.in_order(self._state.in_state("running"))
        for number in doubted if self._evidence.references() else ():
            if number in self._health.doubted:
                self._examine_one(self._streaks.runs[number], ordered)
        self._evidence.news = False

    def _examine_one(self, run: Run, ordered: list[Run]) -> None:
        health, inquiries = self._health, self._inquiries
        own, known = inquiries.of(run.worker), health.kinds.get(run.kind)
        if own and own.stage == "outage":
            self._evidence.give_back([run.number])
            own.held = True
            return
        streak = streaks.streak_around(run, ordered)
        long = len(streak) >= streaks.long_streak(health.longest)
        if own:
            own.held |= long
        elif long or known == "environment":
            inquiries.open(run, streak)
        elif all(inquiry.kind != run.kind for inquiry in inquiries.unsettled()):
            may_waste = inquiries.may_waste() or not (health.wasted or inquiries.unsettled())  # the first alarm is free
            hinted = known is None and names_the_environment(run.line)
            eager = hinted or (known is None and self._state.study.repeatable)
            enough = self._streaks.threshold(streak, health.longest, may_waste)
            if (hinted and may_waste) or (eager and inquiries.may_waste()) or len(streak) >= enough:
                inquiries.open(run, streak)
            elif not (eager and inquiries.unsettled()):  # else the allowance may soon have room again
                health.doubted.remove(run.number)

    def _go_blind(self, workers: Collection[str]) -> None:
        """With no design that works, try a failed one: elsewhere, later, or since the study was started again."""
        health, excused = self._health, self._state.progress.excused
        if self._evidence.references() or health.inquiries or not health.doubted or health.tried_blind == excused:
            return
        run = self._streaks.runs[health.doubted[-1]]
        failed_on = {self._streaks.runs[number].worker for number in health.doubted}
        if (untried := sorted(set(workers) - failed_on)) or names_the_environment(run.line) or excused:
            inquiry = self._inquiries.open(run, streaks.streak_around(run, self._streaks.in_order(())))
            inquiry.stage, inquiry.worker = "blind", next(iter(untried), run.worker)
        else:
            health.tried_blind = excused
