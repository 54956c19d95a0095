"""A study's open inquiries: sending their checks, and acting on what these show."""

import logging
from collections.abc import Collection

from evosift.coordinator.studies.driving.outages import streaks
from evosift.coordinator.studies.driving.outages.evidence import Evidence
from evosift.coordinator.studies.driving.outages.stages import Finding, Move, next_move
from evosift.coordinator.studies.driving.outages.streaks import Run
from evosift.coordinator.studies.driving.state import StudyState
from evosift.models.health import Check, Inquiry
from evosift.models.messages import CHECKS_FROM, Finished, Report, Started
from evosift.models.variable import Design

log = logging.getLogger(__name__)

FIRST_WAIT, _LONGEST_WAIT = 2.0, 300.0  # seconds between the checks of an outage, which double
# False alarms may cost one check in so many runs. A study is trusted to make its first runs, and gets those in advance.
_RUNS_A_CHECK, _FIRST_RUNS, _FIRST_RUNS_A_CHECK = 30, 40, 20


class Inquiries:
    """Each worker has one at most."""

    def __init__(self, state: StudyState, evidence: Evidence) -> None:
        self._state, self._evidence = state, evidence
        self._health, self._streaks = evidence.health, evidence.streaks

    def of(self, worker: str) -> Inquiry | None:
        return next((inquiry for inquiry in self._health.inquiries if inquiry.worker == worker), None)

    def unsettled(self) -> list[Inquiry]:
        return [inquiry for inquiry in self._health.inquiries if inquiry.stage != "outage"]

    def may_waste(self) -> bool:
        """Whether the allowance for false alarms has room for one more check, should every open inquiry be one."""
        first = min(self._state.study.budget.evaluations, _FIRST_RUNS) // _FIRST_RUNS_A_CHECK
        promised = sum(2 if inquiry.stage == "repeat" else 1 for inquiry in self.unsettled())
        return self._health.wasted + promised < max(first, self._state.progress.spent // _RUNS_A_CHECK)

    def open(self, run: Run, streak: list[Run]) -> Inquiry:
        health = self._health
        numbers = [each.number for each in streak if each.kind == run.kind or health.kinds.get(each.kind) != "design"]
        inquiry = Inquiry(run.worker, run.kind, run.reason, run.line, numbers, run.seconds)
        health.inquiries.append(inquiry)
        health.doubted = [number for number in health.doubted if number not in numbers]
        return inquiry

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
            self._evidence.save()

    def conclude(self) -> None:
        """Move on each inquiry whose check has ended."""
        for inquiry in list(self._health.inquiries):
            if inquiry in self._health.inquiries and (check := inquiry.check) and check.passed is not None:
                self._move(inquiry, check)
                self._evidence.news = True

    def pursue(self, workers: Collection[str]) -> None:
        for inquiry in list(self._health.inquiries):
            if inquiry in self._health.inquiries:
                self._pursue(inquiry, workers)

    def drop_all(self) -> None:
        for inquiry in list(self._health.inquiries):
            self._drop(inquiry)

    def _move(self, inquiry: Inquiry, check: Check) -> None:
        health = self._health
        match next_move(found := Finding(inquiry, check, health, self.may_waste())):
            case Move.TO_CONTROL:
                inquiry.stage, inquiry.repeats, inquiry.check = "control", inquiry.repeats + 1, None
            case Move.TO_REPEAT:
                inquiry.stage, inquiry.held, inquiry.check = "repeat", False, None
            case Move.TO_OUTAGE:
                self._blame_environment(inquiry)
                if inquiry.stage == "control":
                    log.warning("%s: worker %s is set aside: %s", self._state.study.name, inquiry.worker, inquiry.line)
                inquiry.stage, inquiry.line = "outage", check.line
                self._wait(inquiry)
            case Move.TRY_LATER:
                self._wait(inquiry)
            case Move.RECOVERED:
                self._release_others(inquiry)
                self._drop(inquiry)
            case Move.ENVIRONMENT_FAILED:
                self._blame_environment(inquiry)
                if check.passed:
                    self._streaks.add_reference(
                        Run(0, check.design, check.worker, 0.0, self._took(check), None, "", "")
                    )
                self._drop(inquiry)
            case Move.DESIGNS_FAILED:
                self._blame_designs(inquiry, checks=2 * inquiry.repeats + (2 if inquiry.stage == "repeat" else 1))
            case Move.UNDECIDED:
                health.tried_blind, health.wasted = self._state.progress.excused, health.wasted + (not found.hinted)
                self._drop(inquiry)
                self._doubt_again(inquiry)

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
            free = [worker for worker in sorted(workers) if not self.of(worker)]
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
        references = self._evidence.references() if failed or inquiry.stage == "outage" else []
        return references[inquiry.tries % len(references)] if references else None

    def _wait(self, inquiry: Inquiry) -> None:
        inquiry.due = self._state.progress.seconds + min(_LONGEST_WAIT, FIRST_WAIT * 2 ** min(inquiry.tries, 20))
        inquiry.tries, inquiry.held, inquiry.check = inquiry.tries + 1, True, None

    def _blame_environment(self, inquiry: Inquiry) -> None:
        health = self._health
        alike = [number for number in health.doubted if self._streaks.runs[number].kind == inquiry.kind]
        self._evidence.give_back([*inquiry.numbers, *alike])
        inquiry.numbers, health.last = [], inquiry.line or inquiry.reason
        health.kinds.setdefault(inquiry.kind, "environment")  # designs and the environment may fail alike

    def _blame_designs(self, inquiry: Inquiry, checks: int) -> None:
        health = self._health
        health.kinds[inquiry.kind] = "design"
        health.wasted, health.longest = health.wasted + checks, max(health.longest, len(inquiry.numbers))
        self._drop(inquiry)

    def _doubt_again(self, inquiry: Inquiry) -> None:
        doubted = {*self._health.doubted, *(number for number in inquiry.numbers if number in self._streaks.runs)}
        self._health.doubted, self._evidence.news = sorted(doubted), True

    def _release_others(self, inquiry: Inquiry) -> None:
        """One worker's recovery spares the others a check. One that is still broken shows it at its next failure."""
        for other in self._like(inquiry):
            self._drop(other)

    def _drop(self, inquiry: Inquiry) -> None:
        self._health.inquiries.remove(inquiry)
        if inquiry.check is not None:
            self._state.close(inquiry.check.number)
        inquiry.check, self._evidence.news = None, True

    def _like(self, inquiry: Inquiry) -> list[Inquiry]:
        """The other workers that are in the same outage."""
        outages = (each for each in self._health.inquiries if each.stage == inquiry.stage == "outage")
        return [each for each in outages if each is not inquiry and each.kind == inquiry.kind]

    def _took(self, check: Check) -> float:
        return 0.0 if check.started is None else self._state.progress.seconds - check.started
