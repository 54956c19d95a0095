"""How the coordinator sees a place where evaluations run."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Protocol

from evosift.models.messages import Fates, LogPiece, Report, Task, Verdict, WorkerInfo
from evosift.workers.plan import Plan

# Takes reports from any thread. A function handed over among them is called once those before it are committed.
Inbox = Callable[[Report | Callable[[], None]], None]


class Channel(Protocol):
    """One study's link to a pool, used by one thread. Every task sent is answered by `Finished` or `Interrupted`."""

    held_up: bool  # its tasks cannot reach a worker yet, so other studies may have their slots

    def send(self, plan: Plan, tasks: list[Task]) -> None: ...

    def recover(self, plan: Plan, tasks: list[Task]) -> None:
        """Answer for tasks that an earlier coordinator may have sent, and deliver the results that it left behind."""

    def recall(self, numbers: list[int]) -> None:
        """Hand back those of these tasks that no slot has taken yet, as far as that can be done now."""

    def settle(self, closed: Mapping[int, Verdict], fates: Fates) -> None:
        """Stop and forget evaluations that are committed as ended. `fates` are those of folders that were held."""

    def dismiss(self, attempts: Collection[tuple[int, int]]) -> None:
        """Forget these failures, each a number and an attempt, though their evaluations stay open."""

    def avoid(self, workers: Sequence[str]) -> None:
        """From now on, keep the tasks that name no worker away from these."""

    def tick(self) -> bool:
        """Whether it has work of its own left. While it has, or a task is out, this is called about twice a second."""

    def close(self) -> None:
        """Let go. Attempts that cannot go on without this coordinator are stopped and reported first."""


class Pool(Protocol):
    def open(self, uid: str, inbox: Inbox) -> Channel: ...

    def workers(self) -> list[WorkerInfo]:
        """The live workers, without waiting on any network."""

    def with_mail(self) -> set[str]:
        """The uids of studies for which reports may be waiting."""

    def log(self, uid: str, number: int, worker: str | None, after: str | None = None) -> LogPiece | None:
        """Of a run that is, or just was, on that worker, as `logs.read` gives it. None if it cannot be had."""

    def decide(self, uid: str, fates: Fates) -> None:
        """Answer for folders of a worker's `surplus`. One that gets no answer is offered again."""

    def trouble(self) -> str | None:
        """What is wrong with the pool as a whole, if anything."""

    def close(self) -> None: ...
