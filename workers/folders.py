"""The work folder: where each evaluation runs, and which of those folders are kept."""

import contextlib
import itertools
import math
import os
import shutil
import stat
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from evosift.evaluators.inputs.system_text import folder_name
from evosift.evaluators.process import disk
from evosift.models.errors import InputError
from evosift.models.messages import CHECKS_FROM, Fates, Finished, Surplus, Task, Verdict
from evosift.workers.file_cache import FileCache
from evosift.workers.ledger import Ledger, State
from evosift.workers.room import Room

_REST = 50  # between reviews, for each second that one took


class WorkFolder:
    """`STUDY/NUMBER/` holds an evaluation. Names that begin with a dot are evosift's own."""

    def __init__(self, root: Path, private: bool = True, slots: int = 1) -> None:
        """What is made in a `private` one is for this user alone; or for its group too, if `root` is setgid."""
        self.root = root.absolute()
        self._studies: dict[str, Path] = {}
        self._lock = threading.Lock()
        self._running: set[Path] = set()
        self._review_at = 0.0
        # Measuring or removing a large case can take longer than a lease, so nobody waits for it.
        self._keeper = ThreadPoolExecutor(1)
        try:
            self.root.mkdir(0o700 if private else 0o777, parents=True, exist_ok=True)
            self._mode = 0o777 if not private else 0o770 if self.root.stat().st_mode & stat.S_ISGID else 0o700
        except OSError as error:
            raise InputError(
                f"{root}: the work folder cannot be made: {error.strerror}; choose another --work-dir"
            ) from None
        if not os.access(self.root, os.W_OK):
            raise InputError(f"{root}: the work folder cannot be written; choose another --work-dir")
        self.files = FileCache(self.root)
        self._ledger = Ledger(self.root, self.made(".kept"))
        self._room = Room(self.root, self._ledger, slots)

    def made(self, name: str) -> Path:
        """A folder directly in this one."""
        (folder := self.root / name).mkdir(self._mode, parents=True, exist_ok=True)
        return folder

    @property
    def surplus(self) -> Surplus:
        """As it was at the last review. Asking for it has the next one made."""
        if time.monotonic() >= self._review_at:
            self._review_at = math.inf
            self._later(self._review)
        return self._room.surplus

    def has_room(self) -> bool:
        return self._room.fits(1)

    def admits(self, folder: Path) -> bool:
        """Whether a run in this folder fits beside those that are running. It is then one of them, until it ends."""
        with self._lock:
            if admitted := self._room.fits(len(self._running) + 1):
                self._running.add(folder)
        return admitted

    def ended(self, folder: Path) -> None:
        with self._lock:
            self._running.discard(folder)

    def is_over_quota(self) -> bool:
        if over := disk.is_over_quota(self.root):
            self._room.met_quota(self._running.copy())
        return over

    def fresh(self, name: str, task: Task) -> Path:
        """A path for an attempt, with nothing there yet."""
        if task.study not in self._studies:
            self._studies[task.study] = self._study_folder(folder_name(name), task.study)
        stem = f"check-{task.number - CHECKS_FROM}" if task.number > CHECKS_FROM else str(task.number)
        names = (f"{stem}.{n}" if n > 1 else stem for n in itertools.count(task.attempt))
        return next(path for path in (self._studies[task.study] / name for name in names) if not path.exists())

    def remove_if_empty(self, folder: Path) -> bool:
        """A function may have written nothing."""
        try:
            folder.rmdir()
        except OSError:
            return False
        return True

    def discard(self, folder: str | None) -> None:
        if folder is not None and Path(folder).parent.parent == self.root:
            self._later(shutil.rmtree, folder, True)

    def interrupted(self, task: Task, folder: Path, keep: str, stopped: bool) -> None:
        """Half a run is worth a look if it was `stopped`. Otherwise the disk may be at fault, and need the room."""
        if keep == "auto" and stopped:
            self._ledger.add("spare", task.study, folder)
        elif keep != "all":
            self.discard(str(folder))

    def close(self) -> None:
        """Wait until the discarded folders are gone."""
        self.files.close()
        self._keeper.shutdown()

    def finished(self, report: Finished) -> None:
        """List a run's folder as it is now, unless that waits for the coordinator's verdict."""
        if report.place.folder is not None and not _depends_on_rank(report) and report.keep != "none":
            state: State = "spare" if report.keep == "auto" else "staying"
            self._room.add(self._ledger.add(state, report.study, Path(report.place.folder)))

    @contextlib.contextmanager
    def reading_again(self, task: Task) -> Iterator[None]:
        """What evosift itself writes to a kept folder is not a user's work."""
        folder = Path(task.reading["folder"]) if task.reading else None
        taken = folder is not None and self._ledger.take_spare(task.study, folder)
        try:
            yield
        finally:
            if folder is not None and taken:
                self._ledger.add("spare", task.study, folder)

    def judge(self, report: Finished, verdict: Verdict) -> None:
        """Apply `keep` to an evaluation that is now in the database."""
        if report.place.folder is None or not (report.keep == "none" or _depends_on_rank(report)):
            return
        if report.keep == "none" or verdict not in (Verdict.BEST, Verdict.HELD):
            self.discard(report.place.folder)
        else:
            state = "held" if verdict is Verdict.HELD else "staying"
            self._later(self._ledger.add, state, report.study, Path(report.place.folder))

    def undecided(self) -> dict[str, list[int]]:
        """By study, the evaluations whose folders wait for the coordinator's word."""
        numbers = {study: list(map(int, offered)) for study, offered in self._room.surplus.items()}
        for entry in self._ledger.entries("held"):
            numbers.setdefault(entry.study, []).append(entry.number)
        return numbers

    def decide(self, study: str, fates: Fates) -> None:
        if fates:
            self._later(self._decide, study, fates)

    def _decide(self, study: str, fates: Fates) -> None:
        for entry in (*self._ledger.entries("spare", study), *self._ledger.entries("held", study)):
            if entry.number in fates:
                (self._ledger.keep if fates[entry.number] else self._ledger.remove)(entry)
        if self._room.surplus:
            self._review()

    def _review(self) -> None:
        began = time.monotonic()
        try:
            self._room.review(self._running.copy())
        finally:
            self._review_at = time.monotonic() + _REST * (time.monotonic() - began)

    def _later(self, function: Callable[..., object], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # this has been closed
            self._keeper.submit(function, *arguments)

    def _study_folder(self, name: str, uid: str) -> Path:
        """Named after the study, unless a study of that name from another database was here first."""
        folder = self.made(name)
        with (folder / ".study").open("a") as marker:  # slots that come at once all append, and the first one counts
            if not marker.tell():
                marker.write(uid)
        return folder if (folder / ".study").read_text().startswith(uid) else self.made(f"{name}-{uid[:8]}")


def _depends_on_rank(report: Finished) -> bool:
    """A check of the environment is no run of the study, and is worth keeping only if it failed."""
    ranked = report.keep == "failed-and-best" or (report.keep == "auto" and report.number > CHECKS_FROM)
    return ranked and not report.outcome.failed
