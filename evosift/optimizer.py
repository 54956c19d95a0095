"""Ask and tell, in memory."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from evosift.coordinator.search.search import Proposal, Search
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.studies.definition import parse_unevaluated
from evosift.coordinator.studies.front import describe_front
from evosift.coordinator.studies.scoring import Scorer
from evosift.models.errors import InputError
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outcome


class Optimizer:
    """Proposes the designs of a study that the caller evaluates. Nothing is stored.

    `study` is what a study file holds, and needs no `name` or `evaluator`. Several proposals may be out at once, up to
    the study's `parallel`, and may be told in any order.
    """

    def __init__(self, study: Mapping[str, Any]) -> None:
        self._study = parse_unevaluated(dict(study) if isinstance(study, Mapping) else study)
        if self._study.warm_start is not None:
            raise InputError.at("warm_start", "this needs a stored study; use evosift run, or a server")
        self._search = Search(self._study)
        self._scorer = Scorer(self._study)
        self._evaluations: dict[int, Evaluation] = {}
        self._untold: set[int] = set()
        self._began = time.monotonic()

    @property
    def stop_reason(self) -> str | None:
        """Why nothing more will be proposed, or None while there is more."""
        limit = self._study.budget.seconds
        out_of_time = limit is not None and time.monotonic() - self._began >= limit
        reason = self._search.stop_reason or (StopReason.TIME if out_of_time else None)
        return reason and reason.value

    @property
    def finished(self) -> bool:
        """Whether nothing more will be proposed, and every proposal has been told."""
        self._catch_up()
        return self.stop_reason is not None and not self._search.context.in_flight

    @property
    def best(self) -> dict[str, Any] | None:
        """The best design, as in a study's summary: `design`, `outputs`, `feasible` and `number`."""
        return self._leaders()["best"]

    @property
    def front(self) -> list[dict[str, Any]]:
        """With several objectives, the feasible designs that no other dominates, each shaped like `best`."""
        leaders = self._leaders()
        return leaders.get("front", [leaders["best"]] if leaders["best"] and leaders["best"]["feasible"] else [])

    @property
    def records(self) -> list[dict[str, Any]]:
        """Every result so far, shaped as in the export."""
        return [item.record() for item in self._evaluations.values() if item.has_result]

    def ask(self) -> Proposal | None:
        """The next proposal, with its `number` and `design`. None while results are needed first, or once finished."""
        limit = self._study.parallel or (1 if self._study.repeatable else float("inf"))
        while True:
            room = len(self._search.context.in_flight) < limit and self.stop_reason is None
            if room and (proposal := self._search.ask()):
                self._evaluations[proposal.number] = Evaluation(
                    proposal.number, proposal.design, origin=proposal.origin, predicted=proposal.predicted
                )
                return replace(proposal, design=dict(proposal.design))
            if not self._tell_oldest():
                return None

    def tell(self, proposal: Proposal, outputs: Mapping[str, Any] | None) -> None:
        """Give a proposal its outputs. None, or an output that is NaN or infinite, makes it a failed design.

        A missing output raises `InputError`, and the proposal can be told again. Of two tells, the first stands.
        """
        evaluation = self._evaluations.get(getattr(proposal, "number", 0))
        if evaluation is None:
            raise InputError("tell takes a proposal that this optimizer's ask gave")
        if evaluation.has_result:
            return
        self._scorer.fill(evaluation, self._outcome(evaluation.number, outputs))
        self._scorer.challenge(evaluation)
        if self._study.repeatable:
            self._untold.add(evaluation.number)
        else:
            self._search.tell(evaluation.number, evaluation.outputs)

    def _outcome(self, number: int, outputs: Mapping[str, Any] | None) -> Outcome:
        if outputs is None:
            return Outcome.failure("reported failed", "was reported as failed")
        required = self._study.required_outputs
        outcome = Outcome.of(outputs, required)
        if not isinstance(outputs, Mapping) or any(name not in outputs for name in required):
            raise InputError(f"evaluation {number} {outcome.reason}; tell a dict with {required}, or None if it failed")
        return outcome

    def _tell_oldest(self) -> bool:
        """A repeatable search hears its results in the order of the asks, and only when it can be asked no further."""
        oldest = next(iter(self._search.context.in_flight), 0)
        if oldest not in self._untold:
            return False
        self._untold.remove(oldest)
        self._search.tell(oldest, self._evaluations[oldest].outputs)
        return True

    def _catch_up(self) -> None:
        while self.stop_reason is not None and self._tell_oldest():
            pass

    def _leaders(self) -> dict[str, Any]:
        return describe_front(self._study.objectives, [self._evaluations[n].brief() for n in self._scorer.leaders])
