"""The tasks that a study has out, and how many more it may send: by its share of the slots, and by its seats."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from evosift.coordinator.dispatch.external import ExternalChannel
from evosift.coordinator.dispatch.seats import StudySeats
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.shared import Shared
from evosift.models.messages import CHECKS_FROM, ERRANDS_FROM, Fates, Task, Verdict, WorkerInfo
from evosift.workers import capabilities
from evosift.workers.plan import Plan
from evosift.workers.pool import Channel, Inbox


class Outbox:
    """Every task goes through here. In each round of the loop, `room` comes before the asks, and `report` last."""

    _stored: StoredStudy
    _plan: Plan

    def __init__(self, store: OwnedStudy, shared: Shared, channel: Channel, wake: Callable[[], None]) -> None:
        self.channel = channel
        self.sent: set[int] = set()  # evaluations
        self.outdated: set[int] = set()  # those of them that were sent before the evaluator was changed
        self.others: set[int] = set()  # checks and errands, also those that still wait for their seats
        self.lacks: str | None = None  # "seats" or "slot", if the study wanted more than it got in this round
        self.busy = False  # whether the channel has work of its own left
        self.seats = StudySeats(shared.seats, store, wake)
        self._uid, self._shared, self._wake = store.uid, shared, wake
        self._unsent: dict[int, Task] = {}
        self._avoided: list[str] = []
        self._room = 0

    @staticmethod
    def open(
        store: OwnedStudy, shared: Shared, stored: StoredStudy, inbox: Inbox, wake: Callable[[], None]
    ) -> "Outbox":
        if stored.study.evaluator.external:
            return ClientOutbox(store, shared, ExternalChannel(store.uid, inbox), wake)
        return Outbox(store, shared, shared.pool.open(store.uid, inbox), wake)

    def follow(self, stored: StoredStudy, files: Files | None = None) -> None:
        """Without `files`, they are as before."""
        self._stored, study = stored, stored.study
        self.capability = None if study.evaluator.external else capabilities.needed(study)
        if files is None:
            plan = replace(self._plan, study=study)
        else:
            plan = Plan(self._uid, study, files.source, files.attachments or None)
        if self.sent and _what_runs(plan) != _what_runs(self._plan):
            self.outdated = set(self.sent)
        self._plan = plan
        self.seats.follow(stored)

    def capable(self) -> dict[str, WorkerInfo]:
        ready = (worker for worker in self._shared.pool.workers() if worker.state == "ready")
        return {worker.name: worker for worker in ready if self.capability in worker.offers}

    @property
    def has_workers(self) -> bool:
        return self._shared.shares.slots(self.capability or "") > 0

    def recover(self, tasks: list[Task], running: list[int]) -> None:
        """Answer for the tasks that an earlier coordinator may have sent."""
        self.seats.recover([task.number for task in tasks], running)
        self._note_sent(tasks)
        self.channel.recover(self._plan, tasks)

    def room(self, wanted: int) -> int:
        """How many evaluations may go out now, of so many. Checks and errands are the first to get seats."""
        shares, stored, capability = self._shared.shares, self._stored, self.capability or ""
        wanted = 0 if self.channel.held_up else min(wanted, shares.unused(self._uid, capability, len(self.sent)))
        seated = max(0, self.seats.ask(wanted + len(self._unsent)) - len(self._unsent))
        shares.join(self._uid, capability, stored.owned_by, stored.study.priority, self._wake)
        slots = shares.room(self._uid, len(self.sent)) if seated else 0
        self._room = min(seated, slots)
        self.lacks = None if self._room == wanted else "seats" if seated == self._room else "slot"
        return self._room

    def stand_back(self) -> None:
        """In place of `room`, in a round in which no evaluation may start."""
        self.room(0)

    def send(self, tasks: Iterable[Task]) -> int:
        """Gives how many evaluations went out. One that gets no seats must be offered again, but another is kept."""
        evaluations = []
        for task in (task for task in tasks if task.number not in self.sent and task.number not in self.others):
            if task.number <= CHECKS_FROM:
                evaluations.append(task)
            else:
                self.others.add(task.number)
                self._unsent[task.number] = task
        offered = [*self._unsent.values(), *evaluations]
        if not offered:
            return 0
        simulations = [task.number for task in offered if self._simulates(task)]
        refused = set(simulations).difference(self.seats.take(simulations))
        going = [task for task in offered if task.number not in refused]
        self._unsent = {number: task for number, task in self._unsent.items() if number in refused}
        self._note_sent(going)
        if going:
            self.channel.send(self._plan, going)
        return sum(task.number not in refused for task in evaluations)

    def report(self, sent: int, choosing: bool) -> None:
        """So many of the room were `sent`. A study that is still `choosing` designs keeps the rest."""
        if sent < self._room and not choosing:  # it had no more
            self.lacks = None
            self.seats.ask(len(self._unsent))
        out = 0 if self.channel.held_up else len(self.sent)
        self._shared.shares.report(self._uid, out, self.lacks == "slot" or (choosing and sent < self._room))
        self.lacks = "seats" if self._unsent else self.lacks

    def began(self, number: int) -> None:
        self.sent.add(number)

    def came_back(self, number: int, gone: bool = True) -> None:
        """Its simulator may not have `gone` yet."""
        self.sent.discard(number)
        self.outdated.discard(number)
        self.seats.give_back(number, gone)

    def recall(self, numbers: Iterable[int]) -> bool:
        """Have those that no slot has taken handed back. Whether any of them is out."""
        if out := [number for number in numbers if number in self.sent]:
            self.channel.recall(out)
        return bool(out)

    def settle(self, closed: Mapping[int, Verdict], fates: Fates) -> None:
        """After the commit that closed them."""
        for number in (number for number, verdict in closed.items() if verdict is not Verdict.STALE):
            self.came_back(number, gone=False)
            self.others.discard(number)
            self._unsent.pop(number, None)
        self.channel.settle(closed, fates)

    def avoid(self, workers: list[str]) -> None:
        if workers != self._avoided:
            self._avoided = workers
            self.channel.avoid(workers)

    def tick(self) -> bool:
        """Whether it must be called again soon."""
        held_up, self.busy = self.channel.held_up, self.channel.tick()
        if self.channel.held_up != held_up:  # the next round tells the other studies
            self._wake()
        return bool(self.busy or self.sent or self.others)

    def close(self) -> None:
        self._shared.shares.leave(self._uid)
        self.channel.close()

    def _note_sent(self, tasks: list[Task]) -> None:
        for task in tasks:
            (self.sent if task.number <= CHECKS_FROM else self.others).add(task.number)

    def _simulates(self, task: Task) -> bool:
        """A look at the simulator does not, nor a new reading of a folder that runs no step again."""
        return task.number <= ERRANDS_FROM or bool(task.reading and task.reading["step"] < task.reading["steps"])


def _what_runs(plan: Plan) -> object:
    return plan.study.evaluator, plan.attachments, set(plan.study.inputs)


class ClientOutbox(Outbox):
    """Of a study that its client evaluates. Each ask that waits is a free slot."""

    channel: ExternalChannel

    def room(self, wanted: int) -> int:
        return len(self.channel.asks)

    def report(self, sent: int, choosing: bool) -> None:
        if not choosing:
            self.channel.refuse()

    def tick(self) -> bool:
        return self.channel.tick()
