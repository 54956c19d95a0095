"""Telling a broken environment from bad designs, and giving back the evaluations that it spoilt.

Every failure is recorded first. A streak of them opens an `Inquiry`, whose checks are runs outside the study: they have
no row, and the search never hears of them. A failure that was the environment's becomes an interrupted attempt, and its
evaluation is queued again under its own number. If the search had been told of it, the algorithm restarts.
"""

import logging
from collections.abc import Collection, Iterable
from dataclasses import asdict

from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.studies.driving import streaks
from evosift.coordinator.studies.driving.scheduler import Scheduler
from evosift.coordinator.studies.driving.state import STOPPED, StudyState
from evosift.coordinator.studies.driving.streaks import Run, Streaks, names_the_environment
from evosift.models.evaluation import Evaluation
from evosift.models.health import Check, Health, Inquiry, quoted
from evosift.models.messages import CHECKS_FROM, Finished, Report, Started, Task
from evosift.models.variable import Design

log = logging.getLogger(__name__)

FIRST_WAIT, _LONGEST_WAIT = 2.0, 300.0  # seconds between the checks of an outage, which double
_BLIND_TRIES = 5  # they take 30 s, for which a study that has never worked waits if its log names the environment
# False alarms may cost one check in so many runs. A study is trusted to make its first runs, and gets those in advance.
_RUNS_A_CHECK, _FIRST_RUNS, _FIRST_RUNS_A_CHECK = 30, 40, 20
_MOST_RETURNS = 10  # a design that seems to meet an outage this often is taken to cause it
_MOST_REPEATS = 2  # of a failed design, in one inquiry
_KINDS = 50


class Outages:
    """All that it knows is committed with the study, so another coordinator carries on from there."""

    def __init__(self, store: OwnedStudy, state: StudyState, scheduler: Scheduler, enabled: bool) -> None:
        self._store, self._state, self._scheduler, self._enabled = store, state, scheduler, enabled
        self._health = health = Health.of(state.progress.health)
        self._streaks = Streaks()
        self._stale: set[int] = set()  # failures of an earlier version of the simulator
        self._told_too_soon: list[int] = []
        self._news = True  # whether a doubted failure may be seen differently now
        if enabled:
            # Doubts outlast a change of the simulator, unless it was mended after they had stopped the study.
            watched, stopped = self._watched(), health.tried_blind not in (None, state.progress.excused)
            for item in filter(_is_evidence, store.latest(streaks.WINDOW, watched)):
                current = not item.age and (item.score or item.state == "failed")
                if current or (item.number in watched and not stopped):
                    self._add(item)
                    if item.number in self._stale and item.told is not None and health.tried_blind is None:
                        self._told_too_soon.append(item.number)
        health.doubted = [number for number in health.doubted if number in self._streaks.runs]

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
        given_up = not self._references() and health.tried_blind == self._state.progress.excused
        if self._state.study.repeatable:
            return set() if given_up else self._watched()
        held = [inquiry for inquiry in health.inquiries if inquiry.held and inquiry.stage != "outage"]
        alike = (number for number in health.doubted if any(self._streaks.runs[number].kind == e.kind for e in held))
        stale = set() if given_up else self._stale_doubts()
        return {*alike, *stale, *(number for inquiry in held for number in inquiry.numbers)}

    def _stale_doubts(self) -> set[int]:
        """The search forgets a stale run that it is told. It could then repeat a design that is given back."""
        return self._stale & self._watched() if self._stale else set()

    def heard(self, result: Evaluation) -> None:
        stale_success = result.state == "done" and result.age
        if self._enabled and _is_evidence(result) and not stale_success:
            self._add(result)
            self._streaks.trim(self._watched())
            self._news = True
            if result.state == "failed":
                self._health.doubted.append(result.number)
                self._save()

    def _add(self, item: Evaluation) -> None:
        self._streaks.add(Run.of(item))
        (self._stale.add if item.age else self._stale.discard)(item.number)

    def hear_check(self, report: Report) -> None:
        if not isinstance(report, Started):
            self._state.close(report.number)
        for inquiry in self._health.inquiries:
            if (check := inquiry.check) is None or check.number != report.number or check.passed is not None:
                continue
            if isinstance(report, Finished):
                check.passed, check.line = not report.outcome.failed, streaks.telling_line(report.outcome.log)
                inquiry.reason = report.outcome.reason or inquiry.reason
                self._state.progress.checks += 1
            elif not isinstance(report, Started):
                inquiry.check = None
            elif check.started is None:
                check.started = self._state.progress.seconds
            self._save()

    def advance(self, workers: Collection[str], idle: bool) -> None:
        """Act on the news. `workers` can take this study's runs, and `idle` says that no evaluation is out."""
        health = self._health
        for item in [self._state.evaluation(number) for number in self._told_too_soon]:
            self._scheduler.take_back(item)
            self._state.told(item.number, None)
        self._told_too_soon = []
        for inquiry in list(health.inquiries):
            if inquiry in health.inquiries and inquiry.check and inquiry.check.passed is not None:
                self._conclude(inquiry, inquiry.check)
        if self._news:
            self._examine()
        if idle and (self._state.study.repeatable or self._stale_doubts()):
            self._go_blind(workers)
        for inquiry in list(health.inquiries):
            if inquiry in health.inquiries:
                self._pursue(inquiry, workers)
        self._save()

    def objects_to_ending(self, workers: Collection[str]) -> bool:
        """Whether the last failures must be checked first. They need not be a long streak if their kind is new."""
        self._examine()
        self._go_blind(workers)
        health, ordered = self._health, self._streaks.in_order(())
        for run in {run.worker: run for run in ordered}.values() if self._references() else ():
            if run.cause is None or run.kind in health.kinds or self._unsettled() or self._inquiry_of(run.worker):
                continue
            streak = streaks.streak_around(run, ordered)
            if self._streaks.is_new(run.kind, streak) and (len(streak) >= streaks.SHORTEST or self._may_waste()):
                self._open(run, streak)
        self._save()
        return bool(self._unsettled())

    def stop(self) -> None:
        """The study is over."""
        for inquiry in list(self._health.inquiries):
            self._drop(inquiry)
        self._save()

    def _examine(self) -> None:
        """Settle each doubted failure, or leave it for when an inquiry has ended or a design has worked."""
        health, ordered = self._health, self._streaks.in_order(self._state.in_state("running"))
        for number in list(health.doubted) if self._references() else ():
            if number not in health.doubted:
                continue
            run = self._streaks.runs[number]
            own = self._inquiry_of(run.worker)
            if own and own.stage == "outage":
                self._give_back([number])
                own.held = True
                continue
            streak, known = streaks.streak_around(run, ordered), health.kinds.get(run.kind)
            long = len(streak) >= streaks.long_streak(health.longest)
            if own:
                own.held |= long
            elif long or known == "environment":
                self._open(run, streak)
            elif all(inquiry.kind != run.kind for inquiry in self._unsettled()):
                may_waste = self._may_waste() or not (health.wasted or self._unsettled())
                hinted = known is None and names_the_environment(run.line)
                eager = hinted or (known is None and self._state.study.repeatable)
                enough = self._streaks.threshold(streak, health.longest, may_waste)
                if (hinted and may_waste) or (eager and self._may_waste()) or len(streak) >= enough:
                    self._open(run, streak)
                elif not (eager and self._unsettled()):  # else the allowance may soon have room again
                    health.doubted.remove(number)
        self._news = False

    def _open(self, run: Run, streak: list[Run]) -> Inquiry:
        health = self._health
        numbers = [each.number for each in streak if each.kind == run.kind or health.kinds.get(each.kind) != "design"]
        inquiry = Inquiry(run.worker, run.kind, run.reason, run.line, numbers, run.seconds)
        health.inquiries.append(inquiry)
        health.doubted = [number for number in health.doubted if number not in numbers]
        return inquiry

    def _go_blind(self, workers: Collection[str]) -> None:
        """With no design that works, try a failed one: elsewhere, later, or since the study was started again."""
        health, excused = self._health, self._state.progress.excused
        if self._references() or health.inquiries or not health.doubted or health.tried_blind == excused:
            return
        run = self._streaks.runs[health.doubted[-1]]
        failed_on = {self._streaks.runs[number].worker for number in health.doubted}
        if (untried := sorted(set(workers) - failed_on)) or names_the_environment(run.line) or excused:
            inquiry = self._open(run, streaks.streak_around(run, self._streaks.in_order(())))
            inquiry.stage, inquiry.worker = "blind", next(iter(untried), run.worker)
        else:
            health.tried_blind = excused

    def _pursue(self, inquiry: Inquiry, workers: Collection[str]) -> None:
        """Send the next check when it is due."""
        check, now = inquiry.check, self._state.progress.seconds
        if check and check.started is not None:
            # A check that has long outlived the failures will pass. It may take hours, and the slots need not wait.
            if not check.promising and now - check.started > 2 * inquiry.seconds + FIRST_WAIT:
                check.promising, inquiry.held = True, False
                self._release_others(inquiry)
        elif workers and inquiry.worker not in workers:
            self._drop(inquiry)
            free = [worker for worker in sorted(workers) if not self._inquiry_of(worker)]
            if inquiry.stage != "outage" and free:
                inquiry.worker, inquiry.moved = free[0], True
                self._health.inquiries.append(inquiry)
            else:
                self._doubt_again(inquiry)
        elif check is None and now >= inquiry.due:
            if any(other.check and other.check.started is not None for other in self._like(inquiry)):
                return
            if (design := self._design_for(inquiry)) is None:
                self._drop(inquiry)
                self._doubt_again(inquiry)
            else:
                self._health.issued += 1
                inquiry.check = Check(CHECKS_FROM + self._health.issued, design, inquiry.worker)

    def _design_for(self, inquiry: Inquiry) -> Design | None:
        """None if a revision has left nothing to check, or nothing to check it with."""
        failed = [self._streaks.runs[number].design for number in inquiry.numbers if number in self._streaks.runs]
        if inquiry.stage in ("repeat", "blind"):
            return next(iter(failed), None)
        references = self._references() if failed or inquiry.stage == "outage" else []
        return references[inquiry.tries % len(references)] if references else None

    def _conclude(self, inquiry: Inquiry, check: Check) -> None:
        health, hinted = self._health, names_the_environment(inquiry.line)
        if inquiry.stage in ("control", "outage") and not check.passed:
            self._blame_environment(inquiry)
            if inquiry.stage == "control":
                log.warning("%s: worker %s is set aside: %s", self._state.study.name, inquiry.worker, inquiry.line)
            inquiry.stage, inquiry.line = "outage", check.line
            self._wait(inquiry)
        elif inquiry.stage == "outage":
            self._release_others(inquiry)
            self._drop(inquiry)
        elif inquiry.stage == "control" and inquiry.repeats == _MOST_REPEATS:
            self._blame_designs(inquiry, checks=2 * inquiry.repeats + 1)
        elif inquiry.stage == "control":
            # The outage may have ended just before the check. A long streak is worth a repeat whatever its kind.
            known = health.kinds.get(inquiry.kind)
            likely = known == "environment" or inquiry.moved or (hinted and known is None)
            long = len(inquiry.numbers) >= streaks.long_streak(health.longest)
            if likely or long or (known is None and self._may_waste()):
                inquiry.stage, inquiry.held, inquiry.check = "repeat", False, None
            else:
                self._blame_designs(inquiry, checks=1)
        elif check.passed or (hinted and not names_the_environment(check.line)):
            self._blame_environment(inquiry)
            if check.passed:
                self._streaks.add_reference(Run(0, check.design, check.worker, 0.0, self._took(check), None, "", ""))
            self._drop(inquiry)
        elif inquiry.stage == "repeat" and (inquiry.repeats or self._may_be_new_outage(inquiry, check)):
            inquiry.stage, inquiry.repeats, inquiry.check = "control", inquiry.repeats + 1, None
        elif inquiry.stage == "repeat":
            self._blame_designs(inquiry, checks=2)
        elif hinted and inquiry.tries + 1 < _BLIND_TRIES:
            self._wait(inquiry)
        else:
            health.tried_blind, health.wasted = self._state.progress.excused, health.wasted + (not hinted)
            self._drop(inquiry)
            self._doubt_again(inquiry)
        self._news = True

    def _may_be_new_outage(self, inquiry: Inquiry, check: Check) -> bool:
        other = streaks.pattern(check.line) != streaks.pattern(inquiry.line) and names_the_environment(check.line)
        return other or self._health.kinds.get(inquiry.kind) == "environment"

    def _wait(self, inquiry: Inquiry) -> None:
        inquiry.due = self._state.progress.seconds + min(_LONGEST_WAIT, FIRST_WAIT * 2 ** min(inquiry.tries, 20))
        inquiry.tries, inquiry.held, inquiry.check = inquiry.tries + 1, True, None

    def _blame_environment(self, inquiry: Inquiry) -> None:
        health = self._health
        alike = [number for number in health.doubted if self._streaks.runs[number].kind == inquiry.kind]
        self._give_back([*inquiry.numbers, *alike])
        inquiry.numbers, health.last = [], inquiry.line or inquiry.reason
        health.kinds.setdefault(inquiry.kind, "environment")  # designs and the environment may fail alike

    def _blame_designs(self, inquiry: Inquiry, checks: int) -> None:
        health = self._health
        health.kinds[inquiry.kind] = "design"
        health.wasted, health.longest = health.wasted + checks, max(health.longest, len(inquiry.numbers))
        self._drop(inquiry)

    def _give_back(self, numbers: Iterable[int]) -> None:
        """It reads all before it changes anything, so it can be called again after trouble with the database.

        Two inquiries may name one failure. Once it is given back, its number stands for another run, which may succeed.
        """
        runs, health = self._streaks.runs, self._health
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

    def _doubt_again(self, inquiry: Inquiry) -> None:
        doubted = {*self._health.doubted, *(number for number in inquiry.numbers if number in self._streaks.runs)}
        self._health.doubted, self._news = sorted(doubted), True

    def _release_others(self, inquiry: Inquiry) -> None:
        """One worker's recovery spares the others a check. One that is still broken shows it at its next failure."""
        for other in self._like(inquiry):
            self._drop(other)

    def _drop(self, inquiry: Inquiry) -> None:
        self._health.inquiries.remove(inquiry)
        if inquiry.check is not None:
            self._state.close(inquiry.check.number)
        inquiry.check, self._news = None, True

    def _like(self, inquiry: Inquiry) -> list[Inquiry]:
        """The other workers that are in the same outage."""
        outages = (each for each in self._health.inquiries if each.stage == inquiry.stage == "outage")
        return [each for each in outages if each is not inquiry and each.kind == inquiry.kind]

    def _took(self, check: Check) -> float:
        return 0.0 if check.started is None else self._state.progress.seconds - check.started

    def _may_waste(self) -> bool:
        """Whether the allowance for false alarms has room for one more check, should every open inquiry be one."""
        first = min(self._state.study.budget.evaluations, _FIRST_RUNS) // _FIRST_RUNS_A_CHECK
        promised = sum(2 if inquiry.stage == "repeat" else 1 for inquiry in self._unsettled())
        return self._health.wasted + promised < max(first, self._state.progress.spent // _RUNS_A_CHECK)

    def _unsettled(self) -> list[Inquiry]:
        return [inquiry for inquiry in self._health.inquiries if inquiry.stage != "outage"]

    def _inquiry_of(self, worker: str) -> Inquiry | None:
        return next((inquiry for inquiry in self._health.inquiries if inquiry.worker == worker), None)

    def _references(self) -> list[Design]:
        return self._streaks.references(self._state.study.evaluator.timeout)

    def _watched(self) -> set[int]:
        return {*self._health.doubted, *(number for inquiry in self._health.inquiries for number in inquiry.numbers)}

    def _save(self) -> None:
        if self._references():
            self._health.tried_blind = None
        self._health.kinds = dict(list(self._health.kinds.items())[-_KINDS:])
        if self._enabled and (stored := asdict(self._health)) != self._state.progress.health:
            self._state.progress.health, self._state.urgent = stored, True


def _is_evidence(item: Evaluation) -> bool:
    """A design that kills its workers is the business of `attempts`."""
    return (
        bool(item.attempts)
        and not item.excluded
        and item.cause not in ("interrupted", STOPPED)
        and not item.key("doubt")
    )
