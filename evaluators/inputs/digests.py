"""Digests of files and folders. A file is read once, and then known by its status."""

import contextlib
import functools
import hashlib
import os
import stat
import threading
import time
from collections.abc import Callable, Container, Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from evosift.models import limits
from evosift.models.keys import digest

CLUTTER = {"__pycache__", ".git", ".DS_Store"}
_REMEMBERED = 200_000
_QUICK_SECONDS = 0.001
_REST = 100  # a slow look is not repeated until so many times its own duration have passed

Stamp = tuple[int, int, int, int]
_known: dict[str, tuple[Stamp, str]] = {}
_reading_large = threading.Lock()


def stamp_of(status: os.stat_result) -> Stamp:
    """What was read from a file holds for as long as this stays."""
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def is_settled(stamp: Stamp) -> bool:
    """A file that changed within the last tick of its file system's clock may change again, and keep its status."""
    tick = 20_000_000 if stamp[2] % 10**9 else 2 * 10**9
    return not 0 <= time.time_ns() - stamp[2] < tick


def of_file(path: str, stamp: Stamp, memory: Path | None = None) -> str:
    """`memory` is a folder in which the digests of large files outlast this process."""
    if (known := _known.get(path)) and known[0] == stamp:
        return known[1]
    settled = is_settled(stamp)
    found = _of_large(path, stamp, memory, settled) if stamp[0] > limits.UPLOAD_BYTES else of_beginning(path, stamp[0])
    if len(_known) >= _REMEMBERED:
        _known.clear()
    if settled:
        _known[path] = stamp, found
    return found


def of_beginning(path: str, size: int) -> str:
    found = hashlib.sha256()
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123
        while size > 0 and (piece := file.read(min(size, 2**20))):
            found.update(piece)
            size -= len(piece)
    return found.hexdigest()[:12]


def _of_large(path: str, stamp: Stamp, memory: Path | None, settled: bool) -> str:
    """Slots that want the same file wait for the first."""
    note = memory and memory / digest(list(stamp))
    with _reading_large:
        if (known := _known.get(path)) and known[0] == stamp:
            return known[1]
        with contextlib.suppress(OSError):
            if note and (found := note.read_text()):
                return found
        found = of_beginning(path, stamp[0])
        if settled:
            _known[path] = stamp, found
            with contextlib.suppress(OSError):
                if note:
                    note.parent.mkdir(exist_ok=True)
                    note.write_text(found)
        return found


def files_in(
    folder: str, follow_links: bool = True, clutter: Container[str] = CLUTTER, folders: bool = False
) -> Iterator[tuple[str, os.stat_result]]:
    """Each file below a folder, by its name there; and if wanted, the `folders`, with a slash at the end.

    What cannot be read is passed over.
    """
    waiting: list[tuple[str, tuple[int, ...]]] = [("", (os.stat(folder).st_ino,))]  # noqa: PTH116
    while waiting:
        prefix, above = waiting.pop()
        with contextlib.suppress(OSError), os.scandir(f"{folder}/{prefix}") as found:
            for entry in found:
                try:
                    status = entry.stat(follow_symlinks=follow_links)
                except OSError:
                    continue
                if entry.name in clutter:
                    continue
                if stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode):
                    yield prefix + entry.name, status
                elif stat.S_ISDIR(status.st_mode) and status.st_ino not in above:
                    waiting.append((f"{prefix}{entry.name}/", (*above, status.st_ino)))
                    if folders:
                        yield waiting[-1][0], status


class Tree(NamedTuple):
    """The digest of a file or a folder, with its size, that of its largest file, and its number of files."""

    digest: str
    size: int
    largest: int
    files: int


def of_tree(name: str, path: str, memory: Path | None = None, suffix: str = "") -> Tree | None:
    """Of the files whose names end in `suffix`. None if nothing is there."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    if not stat.S_ISDIR(status.st_mode):
        return _of_files(name, path, [("", stamp_of(status))] * stat.S_ISREG(status.st_mode), memory)
    last, stamps = _last_tree((name, path, suffix)), _stamps_in(path, suffix)
    if (known := last.found) and known[0] == stamps:
        return known[1]
    settled = all(is_settled(stamp) for _, stamp in stamps)
    tree = _of_files(f"{name}/", f"{path}/", stamps, memory)
    last.found = (stamps, tree) if settled and tree.files == len(stamps) else None
    return tree


def _stamps_in(folder: str, suffix: str) -> list[tuple[str, Stamp]]:
    return [(name, stamp_of(own)) for name, own in files_in(folder) if name.endswith(suffix)]


def _of_files(name: str, path: str, stamps: list[tuple[str, Stamp]], memory: Path | None) -> Tree:
    listing, sizes = [], [0]
    for below, stamp in sorted(stamps):
        with contextlib.suppress(OSError):
            listing.append((name + below, of_file(path + below, stamp, memory)))
            sizes.append(stamp[0])
    return Tree(digest(listing), sum(sizes), max(sizes), len(listing))


@dataclass
class _Look:
    lock: threading.Lock = field(default_factory=threading.Lock)
    found: Any = None
    seconds: float = float("inf")  # that the quickest look took, since the first also reads the files
    until: float = 0.0


@functools.lru_cache(maxsize=4096)
def _last_look(_subject: Hashable) -> _Look:
    return _Look()


@functools.lru_cache(maxsize=64)
def _last_tree(_subject: Hashable) -> _Look:
    """While no file's status changes, a folder's digest need not be put together again."""
    return _Look()


def recently(subject: Hashable, look: Callable[[], Any], afresh: bool) -> tuple[Any, bool]:
    """What `look` gives, and whether that is only assumed, because a slow look was taken a moment ago."""
    last = _last_look(subject)
    with last.lock:
        if not afresh and time.monotonic() < last.until:
            return last.found, True
        began, first = time.monotonic(), last.seconds == float("inf")
        last.found = look()
        ended = time.monotonic()
        last.seconds = min(2 * last.seconds, ended - began)
        last.until = 0.0 if first or last.seconds < _QUICK_SECONDS else ended + _REST * last.seconds
        return last.found, False
