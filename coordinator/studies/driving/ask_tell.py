"""Ask and tell for a study that its caller evaluates. Each call waits for the commit of the study's loop."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from evosift.coordinator.dispatch import external
from evosift.coordinator.store import queries
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.driving.loop import StudyLoop
from evosift.coordinator.studies.driving.service import Service
from evosift.models.errors import ConflictError, InputError, UnavailableError
from evosift.models.evaluation import Evaluation
from evosift.models.messages import Finished, Task
from evosift.models.outcome import Outcome
from evosift.models.reduction import Reducer

T = TypeVar("T")
_PATIENCE_SECONDS = 50.0


def ask(service: Service, name: str, client: str) -> dict[str, Any]:
    stored = _external_study(service, name)
    task: Task | None = None
    if stored.state == "running":
        task = _through_loop(service, stored, lambda loop, answer: loop.post(external.Ask(client, answer)))
    if task is None:
        return {"number": None, "design": None, "state": queries.stored_study(service.database, name).state}
    return {"number": task.number, "design": task.design, "state": "running"}


def tell(
    service: Service, name: str, number: int, outputs: dict[str, Any] | None, reason: str | None
) -> dict[str, Any]:
    stored = _external_study(service, name)
    evaluation = queries.evaluation(service.database, name, number)
    outcome = _outcome(stored, evaluation, outputs, reason)
    if not evaluation.has_result:
        deliver(service, stored, evaluation, outcome)
        evaluation = queries.evaluation(service.database, name, number)  # another tell may have been quicker
    if not evaluation.agrees_with(outcome):
        raise ConflictError(
            f"evaluation {number} has another result already, which stands. To correct it, rerun evaluation {number}: "
            "a later ask then gives its design again, and what you tell for that replaces this result"
        )
    return evaluation.record(whole=True)


def deliver(service: Service, stored: StoredStudy, evaluation: Evaluation, outcome: Outcome) -> None:
    """Return once the outcome is in the database."""
    attempt = evaluation.attempts[-1]["attempt"] if evaluation.attempts else 1
    report = Finished(stored.uid, evaluation.number, attempt, design=evaluation.design, outcome=outcome)

    def hand_over(loop: StudyLoop, answer: Future[None]) -> None:
        loop.post(report)
        loop.post(lambda: external.answer(answer, None))

    _through_loop(service, stored, hand_over)


def _external_study(service: Service, name: str) -> StoredStudy:
    stored = queries.stored_study(service.database, name)
    if not stored.study.evaluator.external:
        raise ConflictError(f"{name} has an evaluator of its own; ask and tell need `evaluator: {{external: true}}`")
    return stored


def _outcome(stored: StoredStudy, run: Evaluation, outputs: dict[str, Any] | None, reason: str | None) -> Outcome:
    """A missing or mistyped output is refused, not failed: the client still has the measurement, and can tell again."""
    if outputs is None:
        return Outcome.failure("reported failed", f"was reported as failed{f': {reason}' if reason else ''}")
    required = stored.study.required_outputs
    outcome = Reducer(stored.study).outcome(outputs, run.design)
    mistyped = Outcome.of(outputs, required, lists=stored.study.list_outputs).failed
    if mistyped and not any(outputs.get(name, 0) is None for name in required):
        raise InputError.at("outputs", f"the client {outcome.reason}; for a failed design, send null")
    return outcome


def _through_loop(service: Service, stored: StoredStudy, post: Callable[[StudyLoop, Future[T]], None]) -> T:
    deadline, posted_to = time.monotonic() + _PATIENCE_SECONDS, None
    answer: Future[T] = Future()
    while time.monotonic() < deadline and not answer.done():
        loop = service.loop(stored.uid)
        if loop is None:
            raise UnavailableError(f"another coordinator is driving {stored.name}; try again")
        if loop is not posted_to and not answer.done():  # the first time, or that loop ended without answering
            post(posted_to := loop, answer)
        try:
            return answer.result(timeout=0.25)
        except TimeoutError:
            continue
    if answer.cancel():
        raise UnavailableError(f"{stored.name} is busy resuming, or its database is away; try again")
    return answer.result()
