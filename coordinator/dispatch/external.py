"""Evaluations that an HTTP client makes, by ask and tell."""

import contextlib
import time
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Future, InvalidStateError
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from evosift.models.messages import Fates, Place, Started, Task, Verdict, WorkerInfo
from evosift.workers.plan import Plan
from evosift.workers.pool import Inbox

T = TypeVar("T")


@dataclass
class Ask:
    """A client's wish for a design. It is answered with None if there is none to give now."""

    client: str
    answer: Future[Task | None]


def answer(future: Future[T], value: T) -> None:
    with contextlib.suppress(InvalidStateError):  # the client has given up
        future.set_result(value)


class ExternalChannel:
    """Each waiting `Ask` is a free slot. A proposal is out until it is told or it `expires`."""

    held_up = False

    def __init__(self, uid: str, inbox: Inbox) -> None:
        self.asks: deque[Ask] = deque()
        self._uid = uid
        self._inbox = inbox
        self._expires: float | None = None
        self._out: dict[int, tuple[Task, float]] = {}

    def send(self, plan: Plan, tasks: list[Task]) -> None:
        self._expires = plan.study.evaluator.expires
        for task in tasks:
            ask = self.asks.popleft()
            self._out[task.number] = task, time.monotonic()
            self._inbox(Started(self._uid, task.number, task.attempt, Place("external", ask.client)))
            self._inbox(partial(answer, ask.answer, task))

    def refuse(self) -> None:
        """Answer the asks that are left over."""
        while self.asks:
            answer(self.asks.popleft().answer, None)

    def recover(self, plan: Plan, tasks: list[Task]) -> None:
        self._expires = plan.study.evaluator.expires
        self._out = {task.number: (task, time.monotonic()) for task in tasks}

    def recall(self, numbers: list[int]) -> None:
        """A task is sent only to a client that waits for it."""

    def settle(self, closed: Mapping[int, Verdict], fates: Fates) -> None:
        for number in closed:
            self._out.pop(number, None)

    def dismiss(self, attempts: Collection[tuple[int, int]]) -> None:
        """A client's failures are believed."""

    def avoid(self, workers: Sequence[str]) -> None:
        """No client is set aside."""

    def tick(self) -> bool:
        for task, since in list(self._out.values()):
            if self._expires is not None and time.monotonic() - since > self._expires:
                del self._out[task.number]
                self._inbox(task.interrupted(f"no answer came within {self._expires:g} s"))
        return self._expires is not None and bool(self._out)

    def close(self) -> None:
        self.refuse()


class NoPool:
    """The pool of a coordinator whose only study is evaluated by its caller."""

    def open(self, uid: str, inbox: Inbox) -> ExternalChannel:
        return ExternalChannel(uid, inbox)

    def workers(self) -> list[WorkerInfo]:
        return []

    def with_mail(self) -> set[str]:
        return set()

    def log(self, uid: str, number: int, worker: str | None, after: str | None = None) -> None:
        return None

    def decide(self, uid: str, fates: Fates) -> None:
        """It has no folders."""

    def trouble(self) -> None:
        return None

    def close(self) -> None:
        """It holds nothing."""
