"""Keeping a driven study true to its simulator: what the workers see of it, and what must be read or run again."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import kept_folders, requests, versions
from evosift.coordinator.studies.changing.review import review
from evosift.coordinator.studies.changing.scores import RECHECK
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.errands import Errands
from evosift.coordinator.studies.driving.scheduler import Ending
from evosift.coordinator.studies.driving.state import StudyState
from evosift.coordinator.studies.notices import as_notice
from evosift.models import remedies
from evosift.models.errors import listed
from evosift.models.evaluation import AFTER_EDIT, Evaluation
from evosift.models.keys import Sighting
from evosift.models.messages import ERRANDS_FROM, GONE, Finished, Interrupted, Report, Started, Task, WorkerInfo

Workers = Mapping[str, WorkerInfo]
_LOOK_SECONDS = 3.0  # between looks at a worker that is set aside
_PATIENCE_SECONDS = 8.0  # for a worker's first answer, where the study can go on without it
_SUBJECTS = ("stale", "reading", "collected", "unfinished")  # of the notices that `write` may change
_EDITS_IN_A_ROW = 4  # under one run after another, of a named file that earlier runs left alone
_CHANGES_IN_A_ROW = 8  # with no run in between, after which the simulator is taken never to hold still


class Watcher:
    """Lasts as long as the study's loop. It changes the study as a user would, in a transaction: see `write`."""

    _state: StudyState

    def __init__(self, store: OwnedStudy, files: Callable[[], Files], workers: Callable[[], Workers]) -> None:
        self._store, self._files, self._workers = store, files, workers
        self._errands = Errands(store)
        self.deferred: list[Report] = []  # they tell of a change, and are heard once the study has taken it in
        self._heard: dict[str, float] = {}  # when each worker last told of its simulator, in this turn
        self._running: set[str] = set()  # those that have accepted a task in this turn
        self._differing: dict[str, float] = {}  # since when each worker that is set aside has been
        self._turn = -1
        self._touched: dict[str, int] = {}  # parts that changed under the latest runs, and the first turn of that
        self._changes = 0
        self._assumed = self._review_due = self._ending = self._noise = self._revised = False
        self.owes_review = False  # whether `write` has left that to a call of `review`
        self._notices: dict[str, str | None] = {}  # as `write` left them
        self._reviewed: object = None
        self._read = 0  # folders that gave a result, of those that are being read again
        self._unreadable: dict[int, Finished] = {}
        self._stop: Ending | None = None

    def follow(self, state: StudyState) -> None:
        """Take up the study as the database has it now."""
        self._state, basis = state, state.basis
        if basis.turn != self._turn:
            self._review_due |= basis.uncompared
            self._turn, self._heard, self._running = basis.turn, {}, set()
        same = (each for each in basis.versions.values() if not basis.changed(each, basis.version))
        self._accepted = [] if basis.version.partial else sorted({each.before_running for each in same})
        self._errands.load(state.progress.unread > 0)
        self._doubts = [run for n in state.progress.doubts[:1] if (run := self._store.evaluation(n))]
        unreviewed = basis.rescore or state.progress.unread > 0
        self._review_due |= (unreviewed and not self._errands.reading) or bool(state.progress.repeats)

    @property
    def set_aside(self) -> list[str]:
        return sorted(self._state.basis.odd)

    @property
    def holds(self) -> bool:
        """Whether no run may start, since it is not yet known which results count."""
        return self._state.basis.unverified or self._errands.reading or bool(self._errands.read or self.deferred)

    @property
    def due(self) -> bool:
        """Whether there is something to `write`."""
        return bool(self.deferred) or self._errands.batch_is_due or self._review_due

    def dressed(self, task: Task, afresh: bool = False) -> Task:
        basis = self._state.basis
        return replace(task, accepted=self._accepted, turn=basis.turn, written=basis.written, afresh=afresh)

    def defers(self, report: Report) -> bool:
        """Whether the report must wait until the study has taken in what it says of the simulator."""
        if isinstance(report, Started):
            self._changes = 0
            self._running.add(report.place.worker or "")
        if (seen := _sighting(report)) is None:
            return False
        if seen.turn == self._turn:
            self._heard[seen.worker], self._assumed = time.monotonic(), seen.assumed
        restless = self._restless(seen) if isinstance(report, Finished) and report.number < ERRANDS_FROM else []
        if restless or versions.is_news(self._state.basis, seen, bool(self._peers(seen.worker)), _succeeded(report)):
            self.deferred.append(report)
            return True
        return False

    def hear_errand(self, report: Report) -> None:
        self._errands.hear(report)
        self._state.close(report.number)

    def heard(self, result: Evaluation) -> None:
        progress = self._state.progress
        self._doubts += [result] * result.in_doubt
        if result.origin == RECHECK and progress.unconfirmed:
            self._review_due |= not self._state.awaits(RECHECK)
        self._review_due |= result.redo is not None or bool(progress.repeats)

    def note_noise(self) -> None:
        """A repeat gave another result, so the study goes on as a noisy one."""
        self._noise = self._review_due = True

    @property
    def has_readings(self) -> bool:
        return bool(self._errands.read)

    def write(self, connection: Connection, stored: StoredStudy) -> None:
        """It can be called again after trouble with the database."""
        for report in self.deferred:
            if seen := _sighting(report):
                stored.basis.written += [n for n in self._restless(seen, note=False) if n not in stored.basis.written]
                peers, live = self._peers(seen.worker, stored), self._workers()
                versions.follow(connection, stored, self._files, seen, peers, live, _succeeded(report))
        read = self._errands.read
        has_outputs = bool(read) and kept_folders.take_readings(connection, stored, read)
        emptied = bool(read) and not self._errands.reading
        if finished := emptied and (has_outputs or stored.basis.rescore):
            stored.progress.notices.pop("reading", None)
            if example := next(iter((self._unreadable | _failures(self._errands.read)).items()), None):
                text = f"evaluation {example[0]}, when its folder was read again, {example[1].outcome.reason}"
                stored.progress.notices["reading"] = as_notice(text)
        stored.basis.noisy |= self._noise
        revised = requests.settle_repeats(connection, stored) or finished or self._noise
        self._revised = revised
        due = revised or emptied or self._review_due or stored.basis.written != self._state.basis.written
        self.owes_review = due and bool(read)
        if due and not read:
            self.review(connection, stored)
        self._notices = _notices(stored)

    def review(self, connection: Connection, stored: StoredStudy) -> None:
        """After readings it has a transaction of its own, which can be a draft: a draft has no collected files."""
        review(connection, stored, self._files, revised=self._revised, final=self._ending)
        self._notices = _notices(stored)

    def written(self, state: StudyState, turn: int) -> list[Report]:
        """After `write`, with the study as it is since, and its `turn` before. Gives the reports to hear now."""
        reports, read, self.deferred, self._review_due = self.deferred, self._errands.read, [], False
        self._errands.committed()
        for subject, text in self._notices.items():  # the state keeps its own, unless the results have changed
            state.progress.notices.pop(subject, None)
            state.progress.notices |= {subject: text} if text else {}
        self._ending = self._noise = False
        self._unreadable |= _failures(read)
        self._read += sum(not each.outcome.failed for each in read.values())
        self.follow(state)
        self._changes += state.basis.turn > turn
        self._differing = {name: self._differing.get(name, time.monotonic()) for name in state.basis.odd}
        if self._changes >= _CHANGES_IN_A_ROW:
            self._stop = _never_still(state.progress.notices.get("stale", "the simulator changed"))
        if read and not self._errands.reading:
            self._judge_readings()
        return reports

    def tasks(self) -> list[Task]:
        """The errands to send now."""
        basis, workers, errands = self._state.basis, self._workers(), self._errands
        if not (basis.unverified or basis.odd or errands.reading or errands.looking()):
            return []
        for number in errands.recall(workers):
            self._state.close(number)
        asked, now, looks = errands.looking(), time.monotonic(), list[str | None]()
        if basis.unverified or basis.odd:
            free = (name for name, each in workers.items() if len(each.running) < each.slots and name not in asked)
            new = {*self._heard, *self._running}
            looks += [
                n for n in free if n not in new or (n in basis.odd and now - self._heard.get(n, 0) > _LOOK_SECONDS)
            ]
        if basis.unverified and not (looks or asked or basis.odd):
            looks.append(None)
        usable = {} if basis.unverified else {name: each for name, each in workers.items() if name not in basis.odd}
        return list(map(self.dressed, [*map(errands.look, looks), *errands.readings(basis, usable)]))

    def stop(self) -> Ending | None:
        """Why the study cannot go on until its user has mended something. A run that the user asked for goes first."""
        state, odd = self._state, self._state.basis.odd
        if odd and (workers := self._workers()) and all(n in odd and n not in state.basis.workers for n in workers):
            name = min(workers)
            return Ending("failed", "error", f"{odd[name]} (on worker {name})")
        if self.holds or not (self._stop or self._doubts) or state.awaits("rerun", AFTER_EDIT):
            return None
        return self._stop or _in_doubt(self._doubts[0].number, self._doubts[0].reason, self._doubts[0])

    def objects_to_ending(self) -> tuple[bool, list[Task]]:
        """Whether the results must be looked at once more, and any errand for that."""
        progress, errands = self._state.progress, self._errands
        if self._assumed and self._workers() and not errands.looking():
            self._assumed = False
            return True, [self.dressed(errands.look(None))]
        waiting = errands.looking(_PATIENCE_SECONDS) - set(self._state.basis.odd)
        if (progress.stale or progress.unconfirmed) and self._reviewed != (now := (progress.spent, progress.epoch)):
            self._reviewed, self._review_due, self._ending = now, True, True
        return self.due or bool(waiting) or (None in errands.looking() and bool(self._workers())), []

    def end(self) -> None:
        for number in self._errands.recall(None):
            self._state.close(number)
        self._stop, self._touched, self._changes = None, {}, 0

    def _peers(self, worker: str, stored: StoredStudy | None = None) -> list[str]:
        """The other live workers that have the current version. For a short while, those not yet heard are taken to."""
        basis = (stored or self._state).basis
        if not (basis.odd or basis.unverified or stored):
            return []
        patient = time.monotonic() - self._differing.get(worker, time.monotonic()) < _PATIENCE_SECONDS
        others = [name for name in self._workers() if name != worker and name not in basis.odd]
        accepting = self._running if self._accepted and basis.turn == self._turn else ()
        known = [name for name in others if name in accepting or versions.agrees(basis, name)]
        return known or [name for name in others if patient and name not in basis.workers]

    def _restless(self, seen: Sighting, note: bool = True) -> list[str]:
        """The named files that the simulator proves to write to. If it writes to any other part, the study stops.

        A user's edit falls into the runs of one moment. The simulator's falls into those that begin after them, too.
        """
        touched = [name for name in seen.touched if name not in self._state.basis.written]
        patience = dict.fromkeys(self._state.basis.steady, _EDITS_IN_A_ROW)
        again = [name for name in touched if seen.turn >= self._touched.get(name, seen.turn) + patience.get(name, 1)]
        parts = seen.of_run.parts
        if note and (touched or not seen.assumed):
            self._touched = {name: self._touched.get(name, seen.turn) for name in touched}
            if inputs := [name for name in again if parts[name].role != "named"]:
                self._stop = _never_still(f"{listed(inputs)} changed during one run after another")
        return [name for name in again if parts[name].role == "named"]

    def _judge_readings(self) -> None:
        """If the new reading fails on all that there is, it would fail on new runs too."""
        state, failures = self._state, self._unreadable
        if doubts := [(number, each) for number, each in failures.items() if each.outcome.doubt]:
            self._stop = _in_doubt(doubts[0][0], doubts[0][1].outcome.reason, self._store.evaluation(doubts[0][0]))
        elif failures and not (self._read or state.progress.current):
            number, example = next(iter(failures.items()))
            lines = [
                f"no kept folder could be read again, of {len(failures)}, so nothing new was run",
                f"evaluation {number} {example.outcome.reason}",
                f"Correct the study or undo the change. If the folders lack the output, {remedies.RERUN_STALE}",
            ]
            self._stop = Ending("failed", "reading failed", "\n".join(lines))
        self._unreadable, self._read = {}, 0


def _notices(stored: StoredStudy) -> dict[str, str | None]:
    return {subject: stored.progress.notices.get(subject) for subject in _SUBJECTS}


def _sighting(report: Report) -> Sighting | None:
    if isinstance(report, Finished):
        return report.outcome.sighting
    return report.sighting if isinstance(report, Interrupted) else None


def _succeeded(report: Report) -> bool:
    return isinstance(report, Finished) and report.number < ERRANDS_FROM and not report.outcome.failed


def _failures(read: Mapping[int, Finished]) -> dict[int, Finished]:
    return {number: each for number, each in read.items() if each.outcome.cause not in (None, GONE)}


def _in_doubt(number: int, reason: str | None, run: Evaluation | None) -> Ending:
    where = f"Its folder is {run.folder} on {run.place.get('host')}. " if run and run.folder else ""
    advice = "Mend the reading and run the study again: this run is then read from its folder, at no cost"
    return Ending("failed", "doubtful reading", f"evaluation {number} {reason}\n{where}{advice}")


def _never_still(what: str) -> Ending:
    lines = [
        f"{what}, so no two runs get the same inputs",
        "If the simulator writes to a link, list that under files instead, or have it write elsewhere. "
        "If this is the answer to `version`, give a command that always prints the same",
    ]
    return Ending("failed", "inputs keep changing", "\n".join(lines))
