"""The work folder: where each evaluation runs, and which of those folders are kept."""

import contextlib
import itertools
import os
import shutil
import stat
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from evosift.evaluators.inputs.system_text import folder_name
from evosift.evaluators.process import disk
from evosift.models.errors import InputError
from evosift.models.messages import CHECKS_FROM, Finished, Task
from evosift.workers.file_cache import FileCache


class WorkFolder:
    """`STUDY/NUMBER/` holds an evaluation. Names that begin with a dot are evosift's own.

    `.best/UID/NUMBER` lists the folders kept because that evaluation is the best so far; they go when it no longer is.
    """

    def __init__(self, root: Path, private: bool = True) -> None:
        """What is made in a `private` one is for this user alone; or for its group too, if `root` is setgid."""
        self.root = root.absolute()
        self._studies: dict[str, Path] = {}
        # Removing a large case can take longer than a lease, so nobody waits for it.
        self._remover = ThreadPoolExecutor(1)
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

    def made(self, name: str) -> Path:
        """A folder directly in this one."""
        (folder := self.root / name).mkdir(self._mode, parents=True, exist_ok=True)
        return folder

    def has_room(self) -> bool:
        return disk.has_room(self.root)

    def fresh(self, name: str, task: Task) -> Path:
        """A path for an attempt, with nothing there yet."""
        if task.study not in self._studies:
            self._studies[task.study] = self._study_folder(folder_name(name), task.study)
        stem = f"check-{task.number - CHECKS_FROM}" if task.number > CHECKS_FROM else str(task.number)
        names = (f"{stem}.{n}" if n > 1 else stem for n in itertools.count(task.attempt))
        return next(path for path in (self._studies[task.study] / name for name in names) if not path.exists())

    def discard(self, folder: str | None) -> None:
        if folder is not None and Path(folder).parent.parent == self.root:
            self._remover.submit(shutil.rmtree, folder, ignore_errors=True)

    def close(self) -> None:
        """Wait until the discarded folders are gone."""
        self.files.close()
        self._remover.shutdown()

    def judge(self, report: Finished, keep: str, best: bool) -> None:
        """Apply the study's `keep` to an evaluation that is now in the database."""
        folder, keep = report.place.folder, report.keep or keep
        if folder is None or keep == "all" or (keep != "none" and report.outcome.failed):
            return
        if keep == "none" or not best:
            self.discard(folder)
            return
        with contextlib.suppress(OSError):
            listing = self.root / ".best" / report.study
            listing.mkdir(parents=True, exist_ok=True)
            with (listing / str(report.number)).open("a", encoding="utf-8", errors="surrogateescape") as file:
                print(folder, file=file)

    def held(self) -> dict[str, list[int]]:
        """By study, the evaluations whose folders are kept for being the best."""
        held: dict[str, list[int]] = {}
        for path in self.root.glob(".best/*/[0-9]*"):
            held.setdefault(path.parent.name, []).append(int(path.name))
        return held

    def release(self, study: str, numbers: Iterable[int]) -> None:
        """Remove the folders of evaluations that are no longer the best."""
        for number in numbers:
            listing = self.root / ".best" / study / str(number)
            with contextlib.suppress(OSError):
                for folder in listing.read_text("utf-8", "surrogateescape").splitlines():
                    self.discard(folder)
                listing.unlink()

    def _study_folder(self, name: str, uid: str) -> Path:
        """Named after the study, unless a study of that name from another database was here first."""
        folder = self.made(name)
        with (folder / ".study").open("a") as marker:  # slots that come at once all append, and the first one counts
            if not marker.tell():
                marker.write(uid)
        return folder if (folder / ".study").read_text().startswith(uid) else self.made(f"{name}-{uid[:8]}")
