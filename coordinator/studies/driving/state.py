"""A driven study's unfinished evaluations and totals: in memory, and what of them is still to be committed."""

import json
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.scoring import new_scorer
from evosift.coordinator.search.search import Proposal
from evosift.coordinator.store.messages import Message
from evosift.coordinator.store.owned_study import Change, OwnedStudy
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing.standing import Files, Judge
from evosift.coordinator.studies.driving.notifying import message
from evosift.coordinator.studies.driving.retention import Retention
from evosift.coordinator.studies.notices import CLEARED_FILES, note_outcome
from evosift.models.evaluation import Evaluation, EvaluationState, Request, Score
from evosift.models.messages import Fates, Finished, Interrupted, Report, Verdict
from evosift.models.outcome import Outcome
from evosift.models.units import changed_prefix

STOPPED = "stopped"  # the cause of a run's failure, if a user stopped it
_RECENT = 50
_MARGIN = 1.25  # on the longest recent evaluation, when saying how long the next may take
_RUNS_PER_VERDICT = 5  # times as long as a verdict takes, at least, passes before the next


def _is_of(report: Finished, item: Evaluation) -> bool:
    """Whether it is this design's result. Since it was sent, a revision may have added values, or rounded them."""
    return any(
        design.items() <= item.design.items() for design in (report.design, report.design | report.outcome.moved)
    )


class StudyState:
    """The first result for an evaluation wins, whichever attempt it comes from; later ones change nothing."""

    def __init__(self, store: OwnedStudy, stored: StoredStudy, files: Callable[[], Files]) -> None:
        self._files, self._judge = files, Judge(stored, files)
        self.stored, self.study = stored, stored.study
        self.progress = stored.progress
        self.basis = stored.basis
        self.requests = deque(store.requests())
        self._taken: int | None = None  # the id of the last request that is taken, until that is committed
        self.unfinished = {item.number: item for item in store.unfinished()}
        self._store = store
        self._scorer = new_scorer(self.study, self.basis)
        self._scores = self._outdated_scores(store.results() if self._scorer.groups else store.leaders())
        self._retention = Retention(store, self.study)
        self._forbidden = self._no_longer_allowed() if self.basis.revisions else set()
        self._changed: dict[int, Evaluation] = {}
        self._changes: list[Change] = []
        self._closed: set[int] = set()
        self._stale: set[int] = set()
        self._dismissed: set[tuple[int, int]] = set()  # the number and attempt of the environment's failures
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT)  # (study's seconds, duration) of each
        self._stopped: set[int] = set()
        self._messages: list[Message] = []
        self._verdict_at = self._verdict_took = 0.0
        self._opened_at, self._clock = self.progress.seconds, time.monotonic()
        self._stored_totals = self._totals()
        self.urgent = stored.state == "running" and self.progress.clocked is None  # whether a commit is due at once

    @property
    def dirty(self) -> bool:
        return bool(self._changed or self._scores or self._closed or self._changes or self._taken)

    def has_new_totals(self) -> bool:
        return self._totals() != self._stored_totals

    def read_clock(self) -> None:
        """Count the time since the last call, if the study is running."""
        before, self._clock = self._clock, time.monotonic()
        self.progress.seconds += self._clock - before if self.stored.state == "running" else 0.0

    def announce(self, event: str, reason: str, once: bool) -> None:
        """Have the next commit store a message. With `once`, not if the last was the same, with no result since."""
        key = event if event == "cancelled" else f"{event} after {self.progress.done + self.progress.failed}"
        if not (once and self.progress.announced == key):
            self._messages.append(message(self.stored, event, reason))
            self.progress.announced, self.urgent = key, True

    def failures(self) -> Iterator[Evaluation]:
        """By number, but those that are not committed yet come last."""
        yield from (item for item in self._store.failures() if item.number not in self._changed)
        yield from (item for _, item in sorted(self._changed.items()) if item.state == "failed")

    @property
    def has_leader(self) -> bool:
        return bool(self._scorer.leading_runs)

    @property
    def best(self) -> tuple[int, Floats] | None:
        return self._scorer.best

    @property
    def expected_seconds(self) -> float:
        return min(_MARGIN * self.progress.longest, self.study.evaluator.timeout or float("inf"))

    def in_state(self, state: EvaluationState) -> Iterator[Evaluation]:
        return (
            (item for item in self.unfinished.values() if item.state == state)
            if getattr(self.progress, state)
            else iter(())
        )

    def follow(self, stored: StoredStudy) -> None:
        """Take up a user's change that leaves the results as they are."""
        self.stored, self.study, self.urgent = stored, stored.study, True
        self.progress.excused = stored.progress.excused
        vars(self.basis).update(vars(stored.basis))
        self._judge, self.progress.unread = Judge(stored, self._files), stored.progress.unread
        self.requests = deque(each for each in self._store.requests() if (each.id or 0) > (self._taken or 0))
        self.progress.requested = len(self.requests)

    def awaits(self, *origins: str) -> bool:
        """Whether a run that was asked for in one of these ways is still to come."""
        unfinished = (item.origin for item in self.unfinished.values() if item.requested)
        return any(each.origin in origins for each in self.requests) or any(each in origins for each in unfinished)

    def take_request(self) -> Request:
        request = self.requests.popleft()
        self._taken, self.progress.requested = request.id, len(self.requests)
        return request

    def propose(self, proposal: Proposal, step: int, request: Request | None = None) -> None:
        item = Evaluation(proposal.number, proposal.design, origin=proposal.origin, asked=step)
        item.predicted, item.spared, item.settings = proposal.predicted, proposal.spared, proposal.settings
        self.unfinished[item.number] = self._changed[item.number] = item
        item.requested, item.free = request is not None, request is not None and request.free
        item.draw = request.draw if request else proposal.draw
        if request is not None and request.replaces is not None:
            item.replaces, item.excluded = request.replaces, "repeat"
        self.progress.queued += 1
        self.progress.free += item.free
        self.urgent = True

    def evaluation(self, number: int) -> Evaluation:
        item = self._changed.get(number) or self._store.evaluation(number)
        assert item is not None
        return item

    def told(self, number: int, step: int | None) -> None:
        item = self._changed[number] = self.evaluation(number)
        item.told = step

    def reopen(self, item: Evaluation, reason: str) -> None:
        """Queue a failure again that was the environment's. It stays on record as an interrupted attempt."""
        item.attempts.sort(key=lambda attempt: attempt["attempt"])
        for attempt in (attempt for attempt in item.attempts if attempt["state"] == "finished"):
            attempt.update(state="interrupted", reason=reason, outage=True)
            self._dismissed.add((item.number, attempt["attempt"]))
        self._move(item, "queued")
        item.cause = item.reason = item.log = item.simulator = item.keys = item.finished = item.told = None
        item.age, item.redo = 0, None
        self.unfinished[item.number], self.urgent = item, True
        self._closed.discard(item.number)
        self.progress.reopened += 1
        self.progress.interrupted += 1
        self.progress.excused = min(self.progress.excused, self.progress.failed)

    def take_dismissed(self) -> set[tuple[int, int]]:
        """The failed attempts that their workers may forget, now that the last commit has them."""
        dismissed, self._dismissed = self._dismissed, set()
        return dismissed

    def change(self, change: Change) -> None:
        self._changes.append(change)

    def apply(self, report: Report) -> Evaluation | None:
        """Take in a report. Gives the evaluation if that gave it a result."""
        item = self.unfinished.get(report.number)
        if item is None:
            if 0 < report.number <= self.progress.spent:
                self.close(report.number)
        elif isinstance(report, Finished) and not _is_of(report, item):
            self._stale.add(item.number)
            self.urgent = True
        elif isinstance(report, Finished) and report.outcome.failed and item.met_outage(report.attempt):
            self._dismissed.add((item.number, report.attempt))
            self.urgent = True
        elif isinstance(report, Finished):
            self._finish(item, report)
            return item
        elif item.state == "cancelled":
            self.close(item.number)
        elif report.attempt >= item.current_attempt:
            if isinstance(report, Interrupted):
                self._interrupt(item, report)
                return item if item.has_result else None
            self._attempt(item, report)
            self._move(item, "running")
        return None

    def withdraw(self) -> None:
        """Cancel all that is unfinished."""
        for item in self.unfinished.values():
            if item.attempts and item.attempts[-1]["state"] == "running":
                self._stop(item.attempts[-1], "its study ended")
            self._move(item, "cancelled")
            self.close(item.number)

    def stop(self, item: Evaluation, user: str, log: str) -> None:
        """A run that a user stops has failed. Its folder is kept, as any failure's is."""
        reason = f"was stopped by {user}"
        for attempt in (attempt for attempt in item.attempts if attempt["state"] == "running"):
            attempt.update(state="interrupted", reason=f"it {reason}", finished=time.time())
            attempt["folder"] = None if self.study.evaluator.keep == "none" else attempt.get("folder")
        self._record(item, Outcome.failure(STOPPED, reason, log))
        self._stopped.add(item.number)
        self.urgent = True

    def forbidden(self) -> list[int]:
        """The runs that wait to be started, though the study has been revised and no longer allows them."""
        return [n for n in self._forbidden if n in self.unfinished and self.unfinished[n].state != "running"]

    def drop(self, number: int) -> None:
        """Withdraw a run for good, at no cost. The search must then be built again."""
        item = self.unfinished.pop(number)
        self._move(item, "cancelled")
        self.progress.free += not item.free
        item.free, item.age, item.reason = True, 1, "was withdrawn, since the revised study does not allow its design"
        self.close(number)

    def _no_longer_allowed(self) -> set[int]:
        items, names = list(self.unfinished.values()), self.study.inputs.keys()
        allowed = self._scorer.question.allows([item.design for item in items])
        return {item.number for item, ok in zip(items, allowed, strict=True) if not ok or item.design.keys() != names}

    def revive(self) -> None:
        for item in list(self.in_state("cancelled")):
            self._move(item, "queued")
            self._closed.discard(item.number)

    def commit(self, ending: dict[str, Any]) -> tuple[dict[int, Verdict], Fates]:
        """Write all changes. Gives the evaluations that are now closed, and the fates of folders that were held."""
        self.read_clock()
        # From then on its coordinator's beat shows how long the study runs, so an idle one needs no commit.
        self.progress.clocked = time.time() if self.stored.state == "running" and not ending else None
        self._settle(last=bool(ending) or not self.unfinished)
        changed = list(self._changed.values())
        leaders = set(self._scorer.leading_runs)
        keeping = self._retention.plan(leaders, self._scores, None if ending else len(self.unfinished))
        self._store.commit(
            self.stored.revision,
            self.progress,
            changed,
            self._scores,
            self._changes,
            self._taken,
            ending,
            keeping,
            self._messages,
        )
        self.stored.state, self._stored_totals = ending.get("state", self.stored.state), self._totals()
        ranked, fates = self._retention.committed(keeping)
        verdicts = dict.fromkeys(self._stale, Verdict.STALE) | dict.fromkeys(self._closed, Verdict.RECORDED)
        verdicts |= dict.fromkeys(self._closed & leaders, Verdict.BEST) | ranked
        verdicts |= dict.fromkeys(self._closed & self.unfinished.keys(), Verdict.WITHDRAWN)
        verdicts |= dict.fromkeys(self._stopped, Verdict.STOPPED)
        self._changed, self._changes, self._scores, self._messages, self._stopped = {}, [], {}, [], set()
        self._closed, self._stale, self.urgent, self._taken = set(), set(), False, None
        if keeping.cleared and CLEARED_FILES not in self.progress.notices.values():
            self.progress.notices["collected"], self.urgent = CLEARED_FILES, True
        return verdicts, fates

    def _settle(self, last: bool) -> None:
        """A verdict that takes long is not renewed after each run of a simulator that is quicker than that."""
        began, pause = time.monotonic(), _RUNS_PER_VERDICT * self._verdict_took
        if not self._scorer.unsettled or not (last or max(began - self._verdict_at, self.progress.longest) >= pause):
            return
        before = set(self._scorer.leaders)
        self._scores |= self._scorer.settle()
        self.progress.verdicts += 1
        if not before.issuperset(self._scorer.leaders):
            self.progress.improved = self.progress.done + self.progress.failed
        self._verdict_at = time.monotonic()
        self._verdict_took = self._verdict_at - began

    def _totals(self) -> str:
        """Without the times, which are not worth a commit of their own."""
        return json.dumps(vars(self.progress) | dict.fromkeys(("seconds", "searching", "clocked")))

    def _outdated_scores(self, runs: Iterable[Evaluation]) -> dict[int, Score]:
        """Score these runs again, and give the scores that differ from the cache's."""
        cached: dict[int, Score | None] = {}

        def noted() -> Iterator[Evaluation]:
            for run in runs:
                cached[run.number] = run.score
                yield run

        fresh = self._scorer.score(noted())
        return {number: score for number, score in fresh.items() if score != cached[number]}

    def _attempt(self, item: Evaluation, report: Report) -> dict[str, Any]:
        attempt = next((attempt for attempt in item.attempts if attempt["attempt"] == report.attempt), None)
        if attempt is None:
            attempt = {"attempt": report.attempt, "state": "running", "started": time.time()}
            item.attempts.append(attempt)
            item.started = attempt["started"]
        if report.place.worker is not None:
            attempt.update(vars(report.place))
        return attempt

    def _stop(self, attempt: dict[str, Any], reason: str) -> None:
        """Its worker will delete its folder, unless all are kept."""
        attempt.update(state="interrupted", reason=reason, finished=time.time())
        if self.study.evaluator.keep != "all":
            attempt["folder"] = None

    def _interrupt(self, item: Evaluation, report: Interrupted) -> None:
        if item.state == "running" or report.place.worker is not None:
            self._attempt(item, report).update(
                state="interrupted", reason=report.reason, finished=time.time(), counts=report.counts
            )
            self.progress.interrupted += 1
        self._move(item, "queued")
        self.urgent = True
        if item.interruptions >= self.study.attempts:
            reason = f"was interrupted {item.interruptions} times, the last time because {report.reason}"
            self._record(item, Outcome.failure("interrupted", reason))

    def _finish(self, item: Evaluation, report: Finished) -> None:
        now, winner = time.time(), self._attempt(item, report)
        for attempt in item.attempts:
            if attempt["state"] == "running" and attempt is not winner:
                self._stop(attempt, "another attempt finished first")
        winner.update(state="finished", reason=None, counts=False, finished=now)
        if report.seconds is not None:
            winner["started"] = min(winner["started"], now - report.seconds)
        item.started = winner["started"]
        item.design = item.design | report.outcome.moved
        report = replace(report, outcome=self._with_same_units(report.outcome))
        self._record(item, report.outcome)
        self._retention.finished(item, report, self.study.evaluator.keep)
        self._recent.append(
            (self.progress.seconds, now - winner["started"] if report.seconds is None else report.seconds)
        )
        self._update_pace()

    def _with_same_units(self, outcome: Outcome) -> Outcome:
        """A run that prints another prefix than the earlier ones did is in doubt, until the study names the unit."""
        printed = {name: unit for name, unit in outcome.units.items() if name not in self.study.output_units}
        if outcome.failed or not (reason := changed_prefix(self.progress.units, printed)):
            return outcome
        keys = outcome.keys | {"failed_in": self.basis.version.steps}
        return replace(outcome, outputs={}, cause="another unit", reason=reason, doubt=True, keys=keys)

    def _record(self, item: Evaluation, outcome: Outcome) -> None:
        self._move(item, "failed" if outcome.failed else "done")
        item.conclude(outcome)
        if outcome.sighting is not None:
            item.simulator = self.basis.find(outcome.sighting.of_run)
        else:
            item.simulator = self.basis.current if item.number > self.basis.since else self.basis.previous
        item.age, item.unconfirmed, item.redo = self._judge.standing(item)
        self.progress.count(item)
        note_outcome(self.progress.notices, outcome.warnings, item.number)
        item.finished = time.time()
        repeated = set(self._scorer.leaders) if self.study.noisy or self.study.uncertain else None
        self._scores |= (scored := self._scorer.add([item]))
        leads = item.number in scored and scored[scored[item.number].first].leader
        # Another run of a leader changes nothing by itself, and a poor one may hand the lead to another design.
        if leads if repeated is None else not repeated.issuperset(self._scorer.leaders):
            self.progress.improved = self.progress.done + self.progress.failed
        if leads:
            self._retention.led((scored[scored[item.number].first].combined or {}).get("runs", [item.number]))
        self.progress.add_outputs(self.study, outcome.outputs)
        del self.unfinished[item.number]
        # The worker's spool holds the result meanwhile, so it may wait a moment for the proposal that follows it.
        self._closed.add(item.number)

    def _update_pace(self) -> None:
        full = len(self._recent) == _RECENT
        elapsed = self.progress.seconds - (self._recent[0][0] if full else self._opened_at)
        self.progress.rate = (len(self._recent) - full) / elapsed if elapsed > 0 else None
        self.progress.longest = max(0.0 if full else self.progress.longest, *(seconds for _, seconds in self._recent))

    def _move(self, item: Evaluation, state: EvaluationState) -> None:
        vars(self.progress)[item.state] -= 1
        vars(self.progress)[state] += 1
        item.state = state
        self._changed[item.number] = item

    def close(self, number: int) -> None:
        """Have the workers stop and forget this run, after the next commit."""
        self._closed.add(number)
        self.urgent = True
