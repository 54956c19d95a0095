"""One study's jobs, as its loop sees them."""

import contextlib
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from evosift.evaluators import installed
from evosift.evaluators.runner import Runner
from evosift.models.errors import EvosiftError, listed
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.keys import Sighting
from evosift.models.messages import ERRANDS_FROM, Fates, Finished, Interrupted, Report, Task, Verdict
from evosift.workers import errands
from evosift.workers.batch import records
from evosift.workers.batch.records import WITHDRAWN, Order, Record
from evosift.workers.batch.scheduler import Refused, Scheduler
from evosift.workers.batch.tracking import Tracked
from evosift.workers.folders import WorkFolder
from evosift.workers.plan import Plan
from evosift.workers.pool import Channel, Inbox


@dataclass
class Site:
    """What all channels of a pool share. `lock` guards their jobs."""

    name: str
    scheduler: Scheduler
    folders: WorkFolder
    evaluators: Path | None
    trusted: bool
    private: bool
    lock: threading.RLock
    wake: Callable[[], None]
    catch_up: Callable[[], None]
    submitting: Callable[[], bool]
    is_busy: bool = False

    @contextlib.contextmanager
    def busy(self) -> Iterator[None]:
        self.is_busy = True
        try:
            yield
        finally:
            self.is_busy = False


class BatchChannel:
    """`jobs` is replaced and never changed, so any thread may read it."""

    held_up = False

    def __init__(self, site: Site, uid: str, inbox: Inbox, local: Channel) -> None:
        self._site, self.uid, self._inbox, self._local = site, uid, inbox, local
        self._folder = site.folders.made(records.JOBS) / uid
        self.jobs: list[Tracked] = []
        self.is_open = True
        self.submit_at = 0.0
        self._errands: list[Tracked] = []  # an earlier coordinator's, which this one may well send again
        self._turn = 0

    @property
    def due(self) -> list[Tracked]:
        return [job for job in self.jobs if job.due and job.let_go_at is None]

    @property
    def attends(self) -> bool:
        """Whether the study's records need no new channel."""
        return self.is_open or (bool(self.jobs) and all(job.let_go_at is not None for job in self.jobs))

    def send(self, plan: Plan, tasks: list[Task]) -> None:
        for task in tasks:
            self._turn = task.turn
            try:
                spec = self._spec(plan)
                if task.number > ERRANDS_FROM and not _runs_steps(task, spec):
                    self._local.send(plan, [task])
                    continue
                order = self._order(plan, spec, task)
            except (Refused, EvosiftError) as error:
                trouble = f"evaluator.job: {error}" if isinstance(error, Refused) else str(error)
                self._inbox(self._as_trouble(task, trouble))
                continue
            with self._site.lock:
                job = self._same_errand(order) or Tracked(
                    Record.new(self._folder, task.number), order, task, plan, True
                )
                job.task, self.jobs = task, [*self.jobs, job]
        self._site.wake()

    def recover(self, plan: Plan, tasks: list[Task]) -> None:
        awaited, found = {task.number: task for task in tasks}, []
        self._turn = max((task.turn for task in tasks), default=0)
        for stem, kinds in records.listing(self._folder).items():
            record = Record(self._folder, stem)
            if "order" not in kinds or (order := record.order()) is None:
                continue
            job, task = Tracked(record, order, order.task, id=record.read("id")), awaited.get(order.task.number)
            if order.task.number > ERRANDS_FROM:
                self._errands.append(job)
                continue
            if task and task.attempt == order.task.attempt and self._goes_on(job, plan, task):
                del awaited[task.number]
            else:
                job.let_go()
            found.append(job)
        with self._site.lock:
            self.jobs = found
            records.remove_if_unused(self._folder)
        self._site.catch_up()
        self._local.recover(plan, list(awaited.values()))
        self._site.wake()

    def recall(self, numbers: list[int]) -> None:
        with self._site.lock:
            for job in self._awaited(numbers):
                with contextlib.suppress(OSError):
                    if job.started is None and job.result is None and job.withdraw():
                        self.deliver(job, job.task.withdrawn())
        self._site.wake()

    def settle(self, closed: Mapping[int, Verdict], fates: Fates) -> None:
        with self._site.lock:
            for job in (job for job in self.jobs if job.task.number in closed):
                verdict = closed[job.task.number]
                if not isinstance(job.result, Finished):
                    job.let_go()
                elif verdict is not Verdict.WITHDRAWN:
                    self._close(job, verdict)
                    if verdict is Verdict.STALE:
                        self._inbox(job.task.interrupted("its job was of another design"))
        self._local.settle(closed, fates)
        if closed:
            self._site.wake()

    def dismiss(self, attempts: Collection[tuple[int, int]]) -> None:
        with self._site.lock:
            for job in (job for job in self.jobs if (job.task.number, job.task.attempt) in attempts):
                if isinstance(job.result, Finished) and job.result.outcome.failed:
                    self._close(job, Verdict.RECORDED)
        self._local.dismiss(attempts)

    def avoid(self, workers: Sequence[str]) -> None:
        """There is one worker, and it is sent nothing while it is set aside."""

    def tick(self) -> bool:
        return self._site.submitting() or self._site.is_busy

    def close(self) -> None:
        """The jobs go on, and their results wait for the next coordinator."""
        with self._site.lock:
            self.is_open = False
            for job in self._errands:
                job.let_go()
            self.jobs, self._errands = [*self.jobs, *self._errands], []
        self._local.close()

    def collect(self) -> None:
        """Deliver what the jobs have written."""
        jobs = [job for job in self.jobs if self.is_open or job.let_go_at is not None]
        found = records.listing(self._folder) if jobs else {}
        for job in jobs:
            for report in job.collect(found.get(job.record.stem, ())):
                if job.let_go_at is None or (isinstance(report, Finished) and report.number <= ERRANDS_FROM):
                    self.deliver(job, report)

    def deliver(self, job: Tracked, report: Report) -> None:
        if isinstance(report, Finished):
            job.result, job.let_go_at = report, None  # the record stays until the result is committed
            if job.task.reading and (seen := report.outcome.sighting):  # it answers the errand as it was last sent
                report = replace(report, outcome=replace(report.outcome, sighting=replace(seen, turn=job.task.turn)))
        elif isinstance(report, Interrupted):
            job.let_go()
            if report.sighting is not None and (trouble := self._trouble(job, report.sighting)):
                report = self._as_trouble(job.task, trouble)
        self._inbox(replace(report, number=job.task.number))

    def refuse(self, job: Tracked, trouble: str) -> None:
        """The study's jobs that are still to be submitted would fare no better."""
        for each in [job, *self.due]:
            each.due = True
            self.deliver(each, each.refusal(trouble))

    def _awaited(self, numbers: Collection[int]) -> list[Tracked]:
        return [job for job in self.jobs if job.task.number in numbers and job.let_go_at is None]

    def _close(self, job: Tracked, verdict: Verdict) -> None:
        if isinstance(job.result, Finished) and job.let_go_at is None:
            self._site.folders.judge(job.result, verdict)
        job.let_go()

    def _spec(self, plan: Plan) -> EvaluatorSpec:
        study = plan.study
        return (installed.resolve(study, self._site.evaluators)[0] if study.evaluator.use else study).evaluator

    def _order(self, plan: Plan, spec: EvaluatorSpec, task: Task) -> Order:
        site = self._site
        site.scheduler.options(plan.study.evaluator.job, site.trusted)  # an installed evaluator's own are trusted
        return Order(
            task=task,
            study=plan.study.name,
            plan=plan.digest,
            source=str(plan.source.absolute()) if plan.source else None,
            options=site.scheduler.options(spec.job, trusted=True),
            evaluators=str(site.evaluators) if site.evaluators else None,
            private=site.private,
            scheduler=site.name,
            id_variable=site.scheduler.id_variable,
        )

    def _goes_on(self, job: Tracked, plan: Plan, task: Task) -> bool:
        """A job that has not begun gets the study as it is now, and keeps its place in the queue if it can."""
        if (claim := job.record.read("claim")) is not None:
            return claim != WITHDRAWN
        try:
            order = replace(self._order(plan, self._spec(plan), task), study=job.order.study)  # its name must stay
        except (Refused, EvosiftError):
            order = None
        with contextlib.suppress(OSError):  # on a full disk, it stays as it is
            if order is None or order.options != job.order.options:
                return not job.withdraw()
            if replace(order, task=replace(task, turn=job.task.turn)) != job.order:
                job.record.place(order, plan)
                job.order, job.task = order, task
        return True

    def _same_errand(self, order: Order) -> Tracked | None:
        for job in self._errands:
            former = replace(job.order.task, number=order.task.number, turn=order.task.turn)
            if (job.order.plan, former) == (order.plan, order.task):
                self._errands.remove(job)
                return job
        return None

    def _as_trouble(self, task: Task, trouble: str) -> Interrupted:
        """It stops the study, and costs no budget."""
        return replace(task.withdrawn(), sighting=Sighting(trouble=trouble, worker=self._site.name, turn=self._turn))

    def _trouble(self, job: Tracked, seen: Sighting) -> str | None:
        """Why the next job would decline its task too. If the simulator has only changed, this host sees that."""
        if seen.trouble:
            return seen.trouble
        work = self._site.folders.root
        with contextlib.suppress(OSError, EvosiftError), contextlib.closing(Runner(work / errands.DIGESTS)) as runner:
            written = job.record.plan(job.order)
            plan, look = written.prepared(work, self._site.evaluators), replace(job.task, design={})
            here = errands.look(runner, written, plan, look, errands.usual_folder(work, plan.study.name), "")
            if here and here.version.before_running in job.order.task.accepted:
                names = listed(here.version.differences(seen.version))
                return f"job {job.id} found another simulator than this host has; they differ in {names}"
        return None


def _runs_steps(errand: Task, spec: EvaluatorSpec) -> bool:
    """Whether an errand starts the simulator again in a kept folder."""
    reading = errand.reading
    return reading is not None and spec.kind == "command" and reading["step"] < len(spec.all_steps)
