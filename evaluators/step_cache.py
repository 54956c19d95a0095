"""The files that cached steps wrote, by the key of their inputs. Processes that share the folder share the cache."""

import contextlib
import fcntl
import filecmp
import json
import logging
import os
import shutil
import stat
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple, Protocol

from evosift.evaluators.errors import Interrupted
from evosift.evaluators.inputs.digests import files_in
from evosift.evaluators.step_files import is_folder, remove
from evosift.models.errors import InputError
from evosift.models.fields import inside_name
from evosift.models.keys import digest

log = logging.getLogger(__name__)

SIZE_SETTING = "EVOSIFT_STEP_CACHE_GB"
_DEFAULT_BYTES, _SHARE_OF_DISK = 10 * 10**9, 0.1
_LEAST_BYTES = 16 * 2**10  # that an entry takes on a disk
_WAIT_SECONDS = 0.02
_PIECE_BYTES = 2**17


class Piece(NamedTuple):
    """Of a file of an entry. A symbolic link's `data` is where it leads."""

    name: str
    mode: int
    start: int
    data: bytes


class Peers(Protocol):
    """The caches of other workers."""

    def have(self, key: str) -> None:
        """Let them know that this cache has the entry."""

    def fetch(self, key: str, stop: threading.Event) -> Iterable[Piece]:
        """The entry's pieces, once one of them has it. Without any, they wait for this cache to get it."""


@dataclass(frozen=True)
class Made:
    """What a step did to its folder and its log. It holds for as long as the files that the step `named` do."""

    written: list[str]
    removed: list[str]
    named: dict[str, str]
    grown: list[str]  # of the named files, under the step
    turn: int
    seconds: float
    size: int = 0


class Shelf:
    """One key's entry. Whoever has this holds its lock."""

    def __init__(self, cache: "StepCache", path: Path) -> None:
        self._cache, self._path = cache, path
        self.fits = True  # an entry from another worker may be used once, and not be kept

    def made(self) -> Made | None:
        """None unless the entry is whole."""
        try:
            return Made(**json.loads((self._path / "made").read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def restore(self, made: Made, folder: Path) -> bytes | None:
        """Gives the step's log. None if the entry has lost a file, and nothing was restored."""
        files = (f"files/{name}" for name in made.written if not is_folder(name))
        if not all(os.path.lexists(self._path / name) for name in ("log", *files)):
            return None
        remove(folder, made.removed)
        for name in made.written:
            _copy(name, self._path / "files", folder)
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
                    _copy(name, folder, self._path / "files")
                (self._path / "log").write_bytes(log)
                (self._path / "made").write_text(json.dumps(vars(made) | {"size": size}))
        except OSError:
            shutil.rmtree(self._path / "files", ignore_errors=True)

    def receive(self, pieces: Iterable[Piece]) -> None:
        """Take an entry from another worker. Its `made` comes last, so one that is cut short is not whole."""
        sizes: dict[str, int] = {}
        try:
            for name, mode, start, data in pieces:
                path = self._path / inside_name(name)
                if start != sizes.get(name, 0) or not path.resolve().is_relative_to(self._path.resolve()):
                    raise ValueError("a piece is missing, or out of place")
                if not sizes:
                    shutil.rmtree(self._path / "files", ignore_errors=True)
                sizes[name] = start + len(data)
                path.parent.mkdir(parents=True, exist_ok=True)
                if stat.S_ISLNK(mode):
                    path.symlink_to(os.fsdecode(data))
                else:
                    with path.open("ab" if start else "wb") as file:
                        file.write(data)
                    path.chmod(mode & 0o777 | stat.S_IWUSR)
            if sizes:
                made = Made(**json.loads((self._path / "made").read_bytes()))
                for name in (*made.written, *made.removed):
                    inside_name(name)
                if sum(sizes.values()) < made.size - _LEAST_BYTES:
                    raise ValueError("a piece is missing")
                self.fits = self._cache.make_room(made.size)
        except (OSError, ValueError, TypeError):
            (self._path / "made").unlink(missing_ok=True)

    def has_same(self, written: list[str], folder: Path) -> bool:
        """Whether a new run of the step gave these of its files again, byte for byte."""
        ours = self._path / "files"
        return len(filecmp.cmpfiles(ours, folder, written, shallow=False)[0]) == len(written)

    def has_served(self, design: str, number: int) -> bool:
        """Whether another evaluation of this design has used the entry. This one has, from now on."""
        with (self._path / f"design-{design}").open("a+") as file:
            file.seek(0)
            if not (first := file.read()):
                file.write(str(number))
        return first not in ("", str(number))


class StepCache:
    """The entries that were used longest ago go when it passes its size."""

    def __init__(self, make_folder: Callable[[], Path]) -> None:
        self._make_folder = make_folder
        try:
            self._limit = int(float(os.environ[SIZE_SETTING]) * 10**9) if SIZE_SETTING in os.environ else None
        except (ValueError, OverflowError):
            raise InputError(f"{SIZE_SETTING}: expected a number of gigabytes, such as 50") from None
        self.peers: Peers | None = None
        self.repeatable: set[str] = set()  # the steps of noisy studies that have given the same files twice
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
            shelf = Shelf(self, path)
            try:
                if self.peers and not (path / "made").exists():
                    shelf.receive(self.peers.fetch(path.name, stop))
                yield shelf
            finally:
                if not (shelf.fits and (path / "made").exists()):
                    _remove(path)
                elif self.peers:
                    self.peers.have(path.name)

    @property
    def _root(self) -> Path:
        return self._make_folder()

    @cached_property
    def is_usable(self) -> bool:
        """Some network file systems have no locks. Slots would then spoil each other's entries."""
        with (self._root / "identity").open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH)
            except OSError as error:
                log.warning("steps are not cached, since files in %s cannot be locked: %s", self._root, error.strerror)
                return False
        return True

    @cached_property
    def identity(self) -> str:
        """The same for all workers that share the folder."""
        with (self._root / "identity").open("a+") as file:  # those that come at once all append, and the first counts
            if not file.tell():
                file.write(uuid.uuid4().hex)
            file.seek(0)
            return file.read(32)

    def pieces(self, key: str) -> Generator[Piece, None, None] | None:
        """An entry for another worker: nothing if it is not whole, and None while it is in use."""
        path = self._root / key
        if not (key.isalnum() and path.exists()):
            return _pieces(path, None)
        return _pieces(path, lock) if (lock := _locked(path)) else None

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
        for path in filter(Path.is_dir, self._root.iterdir()):
            if not (path / "made").exists() and (lock := _locked(path)):
                with lock:
                    if not (path / "made").exists():  # its writer was killed
                        _remove(path)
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


def _pieces(path: Path, lock: IO[bytes] | None) -> Generator[Piece, None, None]:
    if lock is None:
        return
    with lock:
        found = dict(files_in(str(path), follow_links=False, clutter=())) if (path / "made").exists() else {}
        for name in sorted(found.keys() - {"lock"}, key=lambda name: name == "made"):
            if stat.S_ISLNK(mode := found[name].st_mode):
                yield Piece(name, mode, 0, bytes((path / name).readlink()))
                continue
            with (path / name).open("rb") as file:
                for start in range(0, max(1, found[name].st_size), _PIECE_BYTES):
                    yield Piece(name, mode, start, file.read(_PIECE_BYTES))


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


def _copy(name: str, source: Path, target: Path) -> None:
    """Not a hard link, since a later step may change the file where it is."""
    path = target / name
    (path if is_folder(name) else path.parent).mkdir(parents=True, exist_ok=True)
    if not is_folder(name):
        path.unlink(missing_ok=True)
        shutil.copy(source / name, path, follow_symlinks=False)
