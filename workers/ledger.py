"""`.kept/` in the work folder: a list of the runs' folders that are kept, and what each took when its run ended.

An entry is an empty file, `STATE/UID/STUDY/RUN_BYTES_FILES_STAMP`. So one listing gives every size, and workers on
several hosts can share the list without a lock.
"""

import contextlib
import os
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from evosift.models.messages import CHECKS_FROM

# A spare folder may go when the disk runs short. A held one goes unless its design comes to lead. The others stay.
State = Literal["spare", "held", "staying"]


class Usage(NamedTuple):
    """The `stamp` changes with the name, size or time of anything in a folder."""

    bytes: int
    files: int
    stamp: int

    @classmethod
    def of(cls, folder: Path) -> "Usage":
        found = dict(_statuses(folder))
        stamp = sum(zlib.crc32(os.fsencode(f"{name} {s.st_size} {s.st_mtime_ns}")) for name, s in found.items())
        return cls(sum(512 * status.st_blocks for status in found.values()), len(found), stamp)


def _statuses(folder: Path) -> Iterator[tuple[str, os.stat_result]]:
    """By the path inside the folder. Links are not followed."""
    for parent, folders, files in os.walk(folder):
        links = (name for name in folders if os.path.islink(f"{parent}/{name}"))  # noqa: PTH114
        for path in (f"{parent}/{name}" for name in (".", *files, *links)):
            with contextlib.suppress(OSError):
                yield path.removeprefix(str(folder)), os.lstat(path)


class Entry(NamedTuple):
    state: str
    study: str  # its uid
    study_folder: str
    name: str  # of the run's folder, such as "12", "12.2" or "check-1"
    usage: Usage

    @property
    def number(self) -> int:
        stem = self.name.partition(".")[0]
        return CHECKS_FROM + int(stem.removeprefix("check-")) if stem.startswith("check-") else int(stem)


class Ledger:
    """Nothing here raises: a folder that is missing from the list is never removed."""

    def __init__(self, work: Path, root: Path) -> None:
        self._work, self._root = work, root

    def add(self, state: State, study: str, folder: Path) -> Usage:
        entry = Entry(state, study, folder.parent.name, folder.name, Usage.of(folder))
        with contextlib.suppress(OSError):
            self._path(entry).parent.mkdir(parents=True, exist_ok=True)
            self._path(entry).touch()
        return entry.usage

    def entries(self, state: State | Literal["*"] = "*", study: str = "*") -> list[Entry]:
        found = []
        for place in self._root.glob(f"{state}/{study}/*"):
            *_, its_state, uid, study_folder = place.parts
            with contextlib.suppress(OSError, ValueError):
                for name, *figures in (each.split("_") for each in os.listdir(place)):  # noqa: PTH208
                    size, files, stamp = map(int, figures)
                    found.append(Entry(its_state, uid, study_folder, name, Usage(size, files, stamp)))
        return found

    def folder(self, entry: Entry) -> Path:
        return self._work / entry.study_folder / entry.name

    def is_untouched(self, entry: Entry) -> bool:
        """Whether nobody has written to the folder since its run ended."""
        return Usage.of(self.folder(entry))[1:] == entry.usage[1:]

    def take_spare(self, study: str, folder: Path) -> bool:
        """Strike a spare folder off the list, unless someone has written to it. Whether that was done."""
        with contextlib.suppress(OSError):
            self._path(Entry("spare", study, folder.parent.name, folder.name, Usage.of(folder))).unlink()
            return True
        return False

    def keep(self, entry: Entry) -> None:
        """Have the folder stay for good."""
        self.drop(entry)
        if self.folder(entry).exists():
            self.add("staying", entry.study, self.folder(entry))

    def remove(self, entry: Entry) -> None:
        """Delete the folder, unless someone has written to it."""
        if self.is_untouched(entry):
            shutil.rmtree(self.folder(entry), ignore_errors=True)
        self.keep(entry)

    def drop(self, entry: Entry) -> None:
        with contextlib.suppress(OSError):
            self._path(entry).unlink()

    def _path(self, entry: Entry) -> Path:
        return self._root.joinpath(*entry[:3], "_".join(map(str, [entry.name, *entry.usage])))
