"""The files that cached steps wrote, by the key of their inputs. Processes that share the folder share the cache."""

import contextlib
import fcntl
import json
import os
import shutil
import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from evosift.evaluators.errors import Interrupted
from evosift.models.errors import InputError
from evosift.models.keys import Part, digest

SIZE_SETTING = "EVOSIFT_STEP_CACHE_GB"
_DEFAULT_BYTES, _SHARE_OF_DISK = 10 * 10**9, 0.1
_LEAST_BYTES = 16 * 2**10  # that an entry takes on a disk
_WAIT_SECONDS = 0.02


@dataclass(frozen=True)
class Made:
    """What a step did to its folder and its log. It holds for as long as the files that the step `named` do."""

    written: list[str]
    removed: list[str]
    named: dict[str, str]
    size: int = 0


class Shelf:
    """One key's entry. Whoever has this holds its lock."""

    def __init__(self, cache: "StepCache", path: Path) -> None:
        self._cache, self._path = cache, path

    def made(self, named: Mapping[str, Part], written: Collection[str]) -> Made | None:
        """None unless the entry is whole, and the data files that its step named are as they were."""
        try:
            made = Made(**json.loads((self._path / "made").read_bytes()))
        except (OSError, ValueError):
            return None
        same = (name in written or (name in named and named[name].digest == old) for name, old in made.named.items())
        return made if all(same) else None

    def restore(self, made: Made, folder: Path) -> bytes | None:
        """Gives the step's log. None if the entry has lost a file, and nothing was restored."""
        if not all(os.path.lexists(self._path / name) for name in ("log", *(f"files/{n}" for n in made.written))):
            return None
        for name in made.removed:
            (folder / name).unlink(missing_ok=True)
        for name in made.written:
            _copy(self._path / "files" / name, folder / name)
        os.utime(self._path / "made")
        return (self._path / "log").read_bytes()

    def store(self, made: Made, folder: Path, log: bytes) -> None:
        """A step that does not fit is not cached, and its run goes on."""
        (self._path / "made").unlink(missing_ok=True)
        shutil.rmtree(self._path / "files", ignore_errors=True)
        try:
            size = _LEAST_BYTES + len(log) + sum((folder / name).lstat().st_size for name in made.written)
            if self._cache.make_room(size):
                for name in made.written:
                    _copy(folder / name, self._path / "files" / name)
                (self._path / "log").write_bytes(log)
                (self._path / "made").write_text(json.dumps(vars(made) | {"size": size}))
        except OSError:
            shutil.rmtree(self._path / "files", ignore_errors=True)

    def has_served(self, design: str, number: int) -> bool:
        """Whether another evaluation of this design has used the entry. This one has, from now on."""
        with (self._path / f"design-{design}").open("a+") as file:
            file.seek(0)
            if not (first := file.read()):
                file.write(str(number))
        return first not in ("", str(number))


class StepCache:
    """The entries that were used longest ago go when it passes its size."""

    def __init__(self, root: Path) -> None:
        self._root = root
        try:
            self._limit = int(float(os.environ[SIZE_SETTING]) * 10**9) if SIZE_SETTING in os.environ else None
        except (ValueError, OverflowError):
            raise InputError(f"{SIZE_SETTING}: expected a number of gigabytes, such as 50") from None
        self._counting = threading.Lock()
        self._room = 0  # that may be filled before the folder is measured again

    @contextlib.contextmanager
    def shelf(self, key: object, stop: threading.Event) -> Iterator[Shelf]:
        """Waits while another slot runs the same step."""
        path = self._root / f"{digest(key)}{digest([key])}"
        while (lock := _locked(path)) is None:
            if stop.wait(_WAIT_SECONDS):
                raise Interrupted("it was stopped")
        with lock:
            try:
                yield Shelf(self, path)
            finally:
                if not (path / "made").exists():
                    _remove(path)

    def make_room(self, size: int) -> bool:
        """Whether there is room for so many bytes. The cache never takes the last tenth of a disk."""
        with self._counting:
            if size > self._room:
                self._room = self._sweep(size)
            fits = size <= self._room
            self._room -= size * fits
            return fits

    def _sweep(self, wanted: int) -> int:
        entries = []
        for path in self._root.iterdir():
            with contextlib.suppress(OSError, ValueError):
                entries.append(
                    ((path / "made").stat().st_mtime, json.loads((path / "made").read_bytes())["size"], path)
                )
        used, disk = sum(size for _, size, _ in entries), shutil.disk_usage(self._root)
        spare = int(_SHARE_OF_DISK * disk.total) or _DEFAULT_BYTES
        limit = min(_DEFAULT_BYTES, spare) if self._limit is None else self._limit
        limit = min(limit, used + max(disk.free // 2, disk.free - spare)) if disk.total else limit
        portion = max(wanted, limit // 50)  # other processes fill it too, so each takes little at a time
        for _, size, path in sorted(entries) if wanted <= limit else ():
            if used + portion > limit and (lock := _locked(path)):
                with lock:
                    _remove(path)
                used -= size
        return min(portion, limit - used)


def _locked(path: Path) -> IO[bytes] | None:
    """The entry's lock, unless someone has it, or has just removed the entry."""
    with contextlib.suppress(FileNotFoundError, FileExistsError, BlockingIOError), contextlib.ExitStack() as stack:
        path.mkdir(parents=True, exist_ok=True)
        lock = stack.enter_context((path / "lock").open("ab"))
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(lock.fileno()), (path / "lock").stat()):
            stack.pop_all()
            return lock
    return None


def _remove(path: Path) -> None:
    """The lock goes last, so that nobody fills the entry while it is being removed."""
    with contextlib.suppress(OSError):
        (path / "made").unlink(missing_ok=True)
        shutil.rmtree(path / "files", ignore_errors=True)
        for each in sorted(path.iterdir(), key=lambda each: each.name == "lock"):
            each.unlink()
        path.rmdir()


def _copy(source: Path, target: Path) -> None:
    """Not a hard link, since a later step may change the file where it is."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    shutil.copy(source, target, follow_symlinks=False)
